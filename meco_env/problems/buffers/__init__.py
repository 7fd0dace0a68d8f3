"""The buffers problem: each user chooses its transmit power and its CPU frequency.

Start reading at `model`, which has the equations. `problem` is the shipped env. `planner` is its
reference agent, `foresight` is the bound that knows all gains, and `grids` has what those share.
"""
