"""The wireless-power model: a base station charges the users, who then compute or offload.

Start reading at `model`, which has the equations. `shares` divides the slot for a given choice of
who offloads. `problem` is the shipped env, and `search` finds its best choice.
"""
