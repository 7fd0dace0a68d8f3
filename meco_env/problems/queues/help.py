"""The text of `help()` for the envs of this problem, and the description of each argument."""

from ...core.wording import Description, Wording
from ...offloading.descriptions import DELAY
from ...offloading.passages import with_passages
from ...offloading.tiers import TIER_LABELS

DESCRIPTIONS = DELAY | {
    "channel": DELAY["channel"].with_help(
        "a channel model, or a `ReplayChannel` shaped (slots, users, cells). It replaces "
        "`cell_spacing`, `positions`, `sites` and `speed`. None means a path loss of 128.1 + 37.6 "
        "log₁₀(km) dB, with 8 dB shadowing and Rayleigh fading. A model or a trace advances by "
        "one slot for each task, whatever the time between tasks."
    ),
    "cpu_speed": DELAY["cpu_speed"].with_help(
        "F [cycles/s] of a user's processor, drawn once per episode."
    ),
    "arrival_rate": Description(
        "Arrival rate per user",
        "tasks/s",
        "the mean number of tasks per user and second. One positive number, or an array (users,) "
        "or a `PerUser`, in which a user may have 0.",
    ),
    "deadline": Description(
        "Deadline",
        "s",
        "the longest delay [s] of a task that is not dropped. `math.inf` means no limit.",
    ),
    "drop_cost": Description(
        "Cost of a dropped task",
        "",
        "the cost of a dropped task, at least 0. It is multiplied by the user's weight. None "
        "gives 2 · `deadline` · `delay_weight`, or the highest cost that a served task can have "
        "if that is more.",
    ),
    "horizon": Description("Episode length", "steps", "the number of tasks in an episode."),
    "positions": DELAY["positions"].with_help(
        "the users' first places [m], shaped (users, 2). None draws them per episode."
    ),
    "bits": DELAY["bits"].with_help(
        "R [bit], the size of a task. This and the next three arguments each take a number, "
        "`(low, high)` for a uniform draw, a `Choice` or a `PerUser`. This and `cycles_per_bit` "
        "also take a `Replay`, of which each task uses the next row, in its user's column."
    ),
    "energy_per_cycle": DELAY["energy_per_cycle"].with_help(
        "P [J/cycle] of a user's processor, drawn once per episode."
    ),
}

WORDING = Wording(
    step="task",
    note="A dropped task counts at its deadline in the latency. Mean energy is per served task",
    labels={"latency": ("Latency", "s"), "energy": ("Energy", "J")} | TIER_LABELS,
)

TASK_HELP = """\
The task that the next step decides, as a named tuple in SI units.

Its fields are `time` [s], `user`, `bits`, `cycles_per_bit`, `energy_per_cycle` [J], `cpu_speed`
[cycles/s], `weight`, and `gain`, the linear power gains shaped (cells,). In a vector env, each has
a further first axis. Tasks depend only on the seed and the scenario, and never on actions.

Raises:
    gymnasium.error.ResetNeeded: before the first reset.
"""

JOINT_HELP = with_passages("""\
Tasks arrive over time and wait in queues. Each step decides where one task is computed.

Description:
    The id is `MECO-Queues-v0`. Each user's tasks arrive as a Poisson process. Each phone's
    processor, each cell's uplink and each server serves one task at a time, in the order in
    which the tasks arrived. For a task that arrives at time t::

        local:   done = max(t, phone free) + R · C / F       E = R · C · P
        a cell:  sent = max(t, uplink free) + R / r          E = p · R / r
                 done = max(sent, server free) + R · C / S

    Here p is `max_power`, r = B log₂(1 + p h² / N0) with fresh fading for each task, and S is
    `server_speed`. The task costs β (`energy_weight` · E + `delay_weight` · (done − t)). If
    done − t would exceed `deadline`, the task is dropped at once, uses nothing, and costs
    β · `drop_cost`. The aim is the least sum of the costs.

    `MECO-Queues-Cloud-v0` sets `backhaul_rate` and `server_speed=5e9`. Each cell then has a third
    queue, its backhaul to a cloud. E is the same, and β · `remote_price` · R · C is added::

        cloud:   done = max(sent, backhaul free) + R / H + d + R · C / Fc

    There are no slots. So `task` takes the place of `slot`, and `try_actions`, the options of
    `reset` and `parallel_env` are refused.

Actions:
    `Discrete(num_cells + 1)`. The action is 0 to compute locally, or m to send the task to cell
    m. A task that is sent to a cell in which its gain is 0 is dropped. With `deadline=math.inf`
    no task is dropped, so that task is computed locally. `action_masks()` is True for the
    choices that have a gain and meet the deadline, and for all choices if none does. A cloud
    adds the actions `num_cells` + m, for the cloud through cell m.

Observations:
    A float32 Box shaped (8 + 10 · cells,), for any number of users. No value comes from a
    solver, and the queues of other users' phones are not shown.

    The typical time T is that of the mean task on the mean phone, or the deadline if that is
    shorter. The typical cost is the cost of T and of that task's local energy. By default they
    are 0.36 s and 0.432. A choice's first queue is the phone's processor or the cell's uplink.
    First come seven groups with a value for each choice:

    - `cost`: ln(the task's cost / the typical cost).
    - `excess`: ln(the task's cost / its cost with the cheapest choice).
    - `wait`: ln(1 + the wait for the first queue / T).
    - `time`: ln(the time for which the task would occupy that queue / T).
    - `dropped`: 1 if the task would be dropped, and otherwise 0.
    - `rate`: ln(1 + T · the tasks per second that are offered to that queue).
    - `load`: ln(1 + the seconds of work per second that those tasks bring to it).

    A phone is offered all of its user's tasks. A cell is offered the tasks for which it would
    be the cheapest choice if all queues were empty, as a moving average over about the last
    25 · cells tasks, which starts at 0. So `rate` and `load` do not depend on actions. Then
    come three groups with a value for each cell, and one last value:

    - `server_wait`: ln(1 + the wait for the server after the upload / T).
    - `server_time`: ln(1 + the time on the server / T).
    - `gain`: ¼ ln(h² / the scenario's typical gain).
    - `weight`: ln(β / the geometric mean of all weights).

    With a cloud, the shape is (9 + 20 · cells,). Every group has a further value for each of the
    cloud's actions, in which the backhaul takes the place of the server. Before `weight` comes:

    - `remote_time`: ln(1 + (d + R · C / Fc) / T).

    {compression}

Rewards:
    0.1 · (1 − the task's cost / the typical cost). Every episode has the same number of steps,
    so the highest return belongs to the least objective.

Info:
    - `objective`: the task's cost.
    - `energy`, `latency`: its E [J] and done − t [s], without its weight. A dropped task uses
      no energy, and its latency is `deadline`.
    - `dropped`: whether it was dropped.
    - Only with a cloud: `phone_share`, `edge_share` and `cloud_share` are 1 where the task ran,
      and otherwise 0. `payment` is the part of `objective` that pays for the cloud.

Episode End:
    An episode starts with empty queues. It never terminates, and is truncated after `horizon`
    tasks. A further step raises `ResetNeeded`. Shadowing and each phone's P and F stay the same
    for an episode, and so do places unless users move.

    The default 500 tasks arrive in about 5.6 s. Queues need time to fill, so use a longer
    `horizon` to study the steady state. Memory does not grow with it.

Raises:
    TypeError: if an argument is unknown, or belongs to another environment.
    ValueError: if a value is invalid, a list has the wrong length, or both weights are 0.

Example:
    >>> import gymnasium as gym
    >>> import meco_env
    >>> env = gym.make("MECO-Queues-v0", arrival_rate=4.5, deadline=2.0)
    >>> observation, info = env.reset(seed=0)
    >>> task = env.unwrapped.task
    >>> observation, reward, terminated, truncated, info = env.step(0)
    >>> info["latency"] == task.bits * task.cycles_per_bit / task.cpu_speed
    True
""")
