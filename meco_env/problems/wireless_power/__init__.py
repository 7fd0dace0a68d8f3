"""The wireless-power model: a base station charges the users, who then compute or offload.

Start reading at `model`. `shares` divides the slot for a given choice of who offloads, `search`
finds the best choice, and `exact` makes sure that only the original model uses that search.
"""
