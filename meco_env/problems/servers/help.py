"""The text of `help()` for the envs of this problem, and the description of each argument."""

from ...offloading.descriptions import DELAY
from ...offloading.passages import with_passages

DESCRIPTIONS = DELAY | {
    "reward": DELAY["reward"].with_help('"log_ratio", "objective" or a function. See Rewards.'),
    "penalty": DELAY["penalty"].with_help(
        "it has no effect here, because every action is feasible."
    ),
}

JOINT_HELP = with_passages("""\
Each user computes locally or on a cell's shared server. Each step decides for all users.

Description:
    The id is `MECO-Servers-v0`. Each base station has its own band and its own server. Tasks
    cannot be split, and have no deadline. A task's energy E [J] and delay D [s] are::

        local:   E = R · C · P    D = R · C / F
        a cell:  E = p · R / r    D = R / (x · r) + R · C / (y · S)

    Here p is `max_power`, r = B log₂(1 + p h² / N0) is the rate with the cell's whole band, and
    S is its `server_speed`. The env gives each user the best shares x of the band and y of the
    server. The aim is the least Σ β (`energy_weight` · E + `delay_weight` · D).

    `MECO-Servers-Cloud-v0` sets `backhaul_rate`, so a cell can also pass a task on to a cloud.
    E is the same, y is the share of the backhaul, and β · `remote_price` · R · C is added::

        cloud:   D = R / (x · r) + R / (y · H) + d + R · C / Fc

Actions:
    `MultiDiscrete([num_cells + 1] * num_users)`. A user's choice is 0 to compute locally, or m
    to send its task to cell m. A user whose gain in that cell is 0 is refused and computes
    locally, so every action is feasible. `action_masks()` is False for such a cell, unless the
    user is idle. A cloud adds the choices `num_cells` + m, for the cloud through cell m.

Observations:
    A flat float32 Box with one part for each user, shaped ((6 + cells) · users,). No value
    comes from a solver. A user's part holds:

    {user_features}
    - 5 to 4 + cells: ½ ln(h² / the scenario's typical gain), for each cell.
    - 5 + cells: ½ ln(F / mean F), where F is the speed of the user's processor.
    - A cloud adds a value for each cell: ½ ln(the cost of the whole backhaul and of the cloud /
      the cost of computing locally). It leaves out the upload.

    Value 4 is always 0, because there is no deadline.
    {compression}

Rewards:
    - With `reward="log_ratio"`: −ln(objective / bound). It is at most 0.
    - With `reward="objective"`: −objective. No bound is computed.
    - With a function: what it returns for the step's `info`.

    The bound is the optimum up to 10 users and 3 cells without a cloud, and wherever else a short
    exact search finishes. Otherwise it is a Lagrangian dual value, usually within 0.5 % of the
    optimum.

Info:
    {delay_info}

    With `reward="objective"`, `lower_bound` and `ratio` are absent.

Episode End:
    {time_limit}
    Shadowing stays the same for an episode, and so do places unless users move.

Raises:
    TypeError: if an argument is unknown, or belongs to another environment.
    ValueError: if a value is invalid, a list has the wrong length, or both weights are 0.

Example:
    >>> import gymnasium as gym
    >>> import meco_env
    >>> env = gym.make("MECO-Servers-v0", num_users=6, num_cells=2, server_speed=[1e10, 4e10])
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step([0, 1, 2, 2, 2, 0])
    >>> round(info["objective"] - info["energy"] - info["delay"], 9) == 0, info["ratio"] >= 1
    (True, True)
""")

TURNS_HELP = with_passages("""\
The problem of shared servers, in which each step is one user's decision.

Description:
    The id is `MECO-Servers-Turns-v0`, and the problem is that of `MECO-Servers-v0`. In index
    order, each user picks a cell for its whole task, or computes it locally. Users who have not
    decided yet compute locally. The env always gives the best shares of each band and server.
    `MECO-Servers-Cloud-Turns-v0` sets `backhaul_rate`, and poses `MECO-Servers-Cloud-v0`.

Actions:
    `Discrete(num_cells + 1)`. The action is 0 to compute locally, or m to send the task to cell
    m. A user whose gain in that cell is 0 is refused and computes locally, so every action is
    feasible. `action_masks()` is False for such a cell, unless the user is idle. A cloud adds
    the actions `num_cells` + m, for the cloud through cell m.

Observations:
    A float32 Box shaped (3 + 2 · cells,), with values clipped to ±4. A user's local cost is its
    part of the objective if it computes locally. The cost of joining a cell is its own cost
    there, plus the cost of the delay that it causes the cell's other users.

    - 0: the share of users who have not decided yet.
    - 1: ½ ln(this user's local cost / the present objective per user).
    - 2: ln(the present objective / the objective if the later users follow the forecast).
    - For each cell: ln(the cost of joining it now / the local cost).
    - For each cell: the same, if the later users had already followed the forecast.

    So a negative cost feature means that the cell is cheaper than computing locally. Both are 4
    if the gain is 0 or the user is idle. After the last user, all values are 0.

    With a cloud, the shape is (3 + 4 · cells,). Each of the two groups then has a value for each
    action but 0, in their order. The cost of the cloud includes its delay and its price.

    The forecast is made once, before the first turn. It splits each user among its choices, in
    parts proportional to 1 / cost⁵, where the cost is that of joining the other users' parts.
    It passes over the users three times, from the last to the first. So the observation holds
    the result of a heuristic, but nothing from the bound or from `refined`.

Rewards:
    10 · ln(objective before the decision / objective after it). So the highest return belongs
    to the least objective.

Info:
    It is empty in every step but the last, where it has these keys:

    {delay_info}

Episode End:
    {turns_end}

Raises:
    TypeError: if an argument is unknown, or belongs to another environment.
    ValueError: if a value is invalid, a list has the wrong length, or both weights are 0.

Example:
    >>> import gymnasium as gym
    >>> env = gym.make("meco_env:MECO-Servers-Turns-v0", num_users=3, num_cells=2)
    >>> observation, info = env.reset(seed=0)
    >>> for cell in (1, 0, 2):
    ...     observation, reward, terminated, truncated, info = env.step(cell)
    >>> observation.shape, terminated, info["ratio"] >= 1
    ((7,), True, True)
""")
