"""The task graphs problem: one user runs or offloads tasks that depend on each other.

Start reading at `model`, which has the episode, and `timing`, which has the equations of one task.
`graphs` draws, checks and orders the graphs. `problem` is the shipped env. `search` finds the best
plan and a bound, and `optimal` is the agent that follows that plan.
"""
