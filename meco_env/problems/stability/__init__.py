"""The stability model: queues must stay short, and each user's mean power within a budget.

Start reading at `model`, which has the equations. `airtime` divides the slot among the users who
offload. `problem` is the shipped env, and `search` finds the choice with the highest value.
"""
