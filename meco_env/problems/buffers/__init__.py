"""The buffers problem: each user chooses its transmit power and its CPU frequency.

Start reading at `model`. `planner` is the reference agent, `foresight` is the bound that knows all
gains, and `grids` has what those two share.
"""
