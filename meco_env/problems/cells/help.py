"""The text of `help()` for the envs of this problem, and the description of each argument."""

from ...offloading.descriptions import STATIONS
from ...offloading.passages import with_passages

DESCRIPTIONS = STATIONS

JOINT_HELP = with_passages("""\
Each user picks one of several cells for its whole task. Each step decides for all users.

Description:
    The id is `MECO-Cells-v0`. Each base station has its own band and an unlimited server. Tasks
    cannot be split. A user either computes its R bits locally, or sends them to one cell in t
    seconds of airtime::

        local:   E = R · C · P                             [J]
        a cell:  E = t · N0 / h² · (2^(R / (B t)) − 1)     [J]

    The users of a cell share its slot by time division, and the env computes the best airtime
    within the power limit. The aim is the least weighted energy Σ β E. Every task must be able
    to finish locally, so no task has forced bits. Any other scenario is refused.

Actions:
    `MultiDiscrete([num_cells + 1] * num_users)`. A user's choice is 0 to compute locally, or m
    to send its task to cell m. A cell admits users in index order, if their tasks still fit the
    slot at full power. A user who is refused computes locally, so every action is feasible.

    `action_masks()` is False if the task does not fit that cell even when it is alone. Users
    who fit alone can still be refused together.

Observations:
    A flat float32 Box with one part for each user, shaped ((5 + cells) · users,). No value
    comes from a solver. A user's part holds:

    {user_features}
    - 5 and later: ½ ln(h² / the scenario's typical gain), for each cell.

    {compression}

Rewards:
    {slot_rewards}

    The cost is always 0 here. The bound is the Lagrangian dual, with a price for each cell's
    airtime. It is not the exact optimum, and in unusual scenarios it can be far below it. With
    one cell, a search finds the optimum and uses it as the bound, unless it reaches its work
    limit.

Info:
    {costs_info}
    {bound_info}
    - `refused_users`: the number of users that their chosen cell did not admit.

Episode End:
    {time_limit}
    Shadowing stays the same for an episode, and so do places unless users move.

Raises:
    {errors}

Example:
    >>> import gymnasium as gym
    >>> import meco_env
    >>> env = gym.make("MECO-Cells-v0", num_users=6, num_cells=2)
    >>> observation, info = env.reset(seed=0)
    >>> best = meco_env.solvers.cells_refined(env.unwrapped.system, env.unwrapped.slot)
    >>> observation, reward, terminated, truncated, info = env.step(best.allocation.cell)
    >>> info["refused_users"], round(info["energy"] / float(best.energy), 6)
    (0, 1.0)
""")

TURNS_HELP = with_passages("""\
The problem of several cells, in which each step is one user's decision.

Description:
    The id is `MECO-Cells-Turns-v0`, and the problem is that of `MECO-Cells-v0`. In index order,
    each user picks a cell for its whole task, or computes it locally. Users who have not
    decided yet compute locally. The env always computes the best airtime in each cell.

Actions:
    `Discrete(num_cells + 1)`. The action is 0 to compute locally, or m to send the task to cell
    m. If the task does not fit that cell's slot at full power, the user is refused and computes
    locally. So every action is feasible. `action_masks()` is False if the task does not fit in
    the time that earlier users have left in that cell.

Observations:
    A float32 Box shaped (2 + 10 · cells,), clipped to ±4. The load of some bits is
    bits · ln 2 / (B T). The first two values are ln(1 + the task's load), and the share of
    users who have not decided yet. Ten features follow, each with one value for each cell.
    Each later user is counted in the cell where its gain is highest.

    - `cost`: ½ ln(the energy that joining adds now, with the best airtime / the local energy).
      It is 4 if the task does not fit.
    - `margin`: ¼ (ln υ − the cell's load with this and later users), where
      υ = B C P h² / (N0 ln 2).
    - `gain`: ¼ ln(h² / β), relative to the typical value among the cell's users.
    - `need`: the share of the slot that this task needs at full power, at most 1.
    - `filled`: the share of the slot that the admitted users need at full power.
    - `load`: ln(1 + the admitted users' load).
    - `need_to_come`: ln(1 + the share of the slot that later users need at full power).
    - `load_to_come`: ln(1 + the later users' load).
    - `stake`: ½ ln(1 + the later users' local energy / this user's local energy).
    - `cheapest`: 1 if joining adds less energy now than any other choice, including local
      computing, and otherwise 0.

    The last feature is the choice of the `greedy` agent.

Rewards:
    10 · ln(energy before the decision / energy after it). So the highest return belongs to the
    least energy.

Info:
    It is empty in every step but the last, where it has these keys:

    {costs_info}
    - `lower_bound`, `energy_ratio`: the bound [J] of `MECO-Cells-v0`, and the energy divided by
      it. With several cells, the bound is not the exact optimum.
    - `refused_users`: the number of users that their chosen cell did not admit.

Episode End:
    {turns_end}

Raises:
    {errors}

Example:
    >>> import gymnasium as gym
    >>> env = gym.make("meco_env:MECO-Cells-Turns-v0", num_users=3, num_cells=2)
    >>> observation, info = env.reset(seed=0)
    >>> for cell in (1, 0, 2):
    ...     observation, reward, terminated, truncated, info = env.step(cell)
    >>> observation.shape, terminated, info["feasible"]
    ((22,), True, True)
""")
