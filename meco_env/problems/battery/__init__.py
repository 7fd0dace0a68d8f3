"""The battery problem: a device computes or offloads its tasks with the energy that it harvests.

Start reading at `model`, which has the equations, and `rules`, which has their agents. `problem` is
the shipped env. `induction` computes the least expected cost of each battery level, and `optimal`
is the agent that acts on it.
"""
