"""Text that the docstrings of several env classes share, and the decorator that inserts it.

A class's docstring is the one source for its `help()` and for the last section of its problem's
page in docs/. The page leaves out the Description, because it gives the model in full.
"""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from ..scenarios.distributions import Choice

_Class = TypeVar("_Class", bound=type)

ARGUMENTS = {
    "render_mode": '"rgb_array", "human", "ansi" or None. See `render`.',
    # The users and their tasks.
    "num_users": (
        "the number of users, up to 100,000. None means 30, unless a trace, a `PerUser` or a "
        "`Replay` sets the number."
    ),
    "bits": (
        "R [bit], the size of a task. This and the next three arguments each take a number, "
        "`(low, high)` for a uniform draw, a `Choice`, a `PerUser` or a `Replay`."
    ),
    "cycles_per_bit": "C [cycles/bit], the work per bit of a task.",
    "energy_per_cycle": "P [J/cycle], the energy per cycle of a user's processor.",
    "cpu_speed": "F [cycles/s], the speed of a user's processor.",
    "fixed_devices": "whether C, P and F are drawn once per episode, and not in every slot.",
    "weights": "β, the weight of a user in the objective. One number, or an array (users,).",
    # The uplink.
    "slot_duration": "T [s], the length of a slot. It is also each task's deadline.",
    "bandwidth": "B [Hz], the bandwidth of the uplink.",
    "noise_power": (
        "N0 [W], the noise power in the bandwidth B. None means that it is proportional to B, and "
        "at the default B it is 1e-9, or 1.6e-13 in a cell."
    ),
    "noise_density": (
        "the noise power per hertz [W/Hz]. Give it in place of `noise_power`, and N0 is this "
        "density times B."
    ),
    "max_power": "the limit [W] on each user's transmit power. None means no limit.",
    "mean_gain": (
        "the mean power gain h², as a ratio and not in dB. One number, or an array (users,). None "
        "means 1e-6. It does not apply to a channel that sets its own level, such as a trace."
    ),
    "channel": (
        "a channel model such as `RicianChannel`, or a trace as a `ReplayChannel`. None means "
        "Rayleigh fading that is independent in each slot."
    ),
    # Several base stations.
    "num_cells": "the number of cells, up to 256. None means 4, unless `sites` or a trace sets it.",
    "cell_spacing": (
        "the distance [m] between base stations on a square grid. Users are placed uniformly in "
        "the squares around them."
    ),
    "positions": (
        "the users' places [m], shaped (users, 2). None draws them for each episode. A recording "
        "shaped (slots, users, 2) starts at a row that the seed chooses, and repeats after its "
        "end. `load_tracks` reads one from a file."
    ),
    "sites": (
        "the base stations' places [m], shaped (cells, 2). None means the square grid. "
        "`load_places` converts latitude and longitude."
    ),
    "speed": (
        "how fast users move [m/s] between random waypoints. One number, or a range (low, high) "
        "from which each user draws its speed for an episode. With 0, users stay where they are."
    ),
    # The cloud.
    "cloud_cycles": "the limit [cycles/slot] on the offloaded work. None means no limit.",
    "cloud_speed": (
        "the cloud's speed [cycles/s]. Its computing time counts against the slot. None means that "
        "it takes no time. Do not give it together with `cloud_cycles`."
    ),
    # Actions and rewards.
    "constraints": '"penalize" or "enforce". See Actions.',
    "reward": '"log_ratio", "energy" or a function. See Rewards.',
    "penalty": "the weight of the cost of violations in the reward, at least 0.",
}

# The descriptions that differ where there are several base stations.
STATION_ARGUMENTS = {
    "num_users": (
        "the number of users, up to 5,000. None means 30, unless `positions`, a trace, a `PerUser` "
        "or a `Replay` sets the number."
    ),
    "bandwidth": "B [Hz], the bandwidth of each cell.",
    "mean_gain": (
        "the mean power gain h², only for a `channel` such as `RayleighChannel`, where None means "
        "1e-6. One number, or an array (users,)."
    ),
    "channel": (
        "a channel model, or a `ReplayChannel` shaped (slots, users, cells). It replaces "
        "`cell_spacing`, `positions`, `sites` and `speed`. None means a path loss of "
        "128.1 + 37.6 log₁₀(km) dB, with 8 dB shadowing and Rayleigh fading."
    ),
}

# Those that differ again where the objective includes delay.
DELAY_ARGUMENTS = STATION_ARGUMENTS | {
    "energy_weight": "the cost of one joule, at least 0.",
    "delay_weight": "the cost of one second, at least 0. The two weights cannot both be 0.",
    "server_speed": (
        "S [cycles/s], the speed of a cell's server. One number, or an array (cells,). Here and in "
        "`bandwidth`, two values mean two cells, and not a range."
    ),
    "slot_duration": "the time [s] for which users move between slots. It is not a deadline.",
    "bandwidth": "B [Hz], the bandwidth of a cell. One number, or an array (cells,).",
    "noise_power": (
        "N0 [W], the noise power in the bandwidth B. One number, or an array (cells,). None "
        "means 1.6e-20 W/Hz times B."
    ),
    "cpu_speed": ARGUMENTS["cpu_speed"] + " It must be positive.",
    "max_power": "p [W], the power with which every user transmits.",
}

# A docstring line that holds only "{name}" is replaced by the passage of that name.
PASSAGES = {
    "offload_action": """
        The action is a flat float32 Box in [−1, 1], with one part for each user.
        Values outside are clipped. A user's first value says how much to offload:

        - With `constraints="penalize"`, −1 is nothing and +1 is the whole task. Late users and an
          overloaded cloud lower the reward.
        - With `constraints="enforce"`, −1 is the forced bits and +1 is the whole task. Bits
          beyond the forced bits are scaled down until they fit the limits, and each user with
          forced bits gets a part of the uplink. So every action is feasible.
        """,
    "user_features": """
        - 0: the task's bits, divided by the largest value in the scenario.
        - 1: its cycles per bit, divided by the largest value in the scenario.
        - 2: ½ ln(C P / (mean C · mean P)), where C P is the local energy per bit.
        - 3: ½ ln(β / the geometric mean of all weights).
        - 4: the forced bits, divided by the task's bits.
        """,
    "ordered_action": """
        The action is a flat float32 Box in [−1, 1], with one part for each user. **Users are listed
        by falling β C P**, their weighted local energy per bit, and by their numbers if that is
        equal. The observation, the action, `slot` and the arrays of `info` all use this order.
        `parallel_env` does not reorder the users.

        A user's first value says how much to offload. −1/3 or less is the least, 1/3 or more
        is the whole task, and it is linear in between.

        - With `constraints="enforce"`, the least is the forced bits. What does not fit the limits
          is scaled back, so every action is feasible.
        - With `constraints="penalize"`, the least is nothing. Late users and an overloaded cloud
          lower the reward.
        """,
    "ordered_features": """
        - 0: ½ asinh(ln υ − L). Here υ = B C P h² / (N0 ln 2) is the energy of a local bit, divided
          by the least energy of a sent bit.
        - 1: the task's bits, divided by their mean in the slot.
        - 2: the forced bits, divided by the task's bits.
        - 3: ½ ln(h² / β), minus its mean in the slot.
        - 4: ½ ln(β C P / its mean in the slot).
        - 5: the task's cycles, divided by `cloud_cycles` / K. It is 0 without that limit.
        - 6: the task's time in the cloud, divided by T / K. It is 0 without `cloud_speed`.
        - 7: the task's airtime at full power, divided by T / K. It is 0 without `max_power`.
        - 8: ½ ln(1 + L), which is the same for all users.

        K is the number of users who have a task and a channel. For the others, values 0 to 7 are 0.
        The total load L is the rate [nat/s/Hz] that would send all their bits within the slot.
        """,
    "ordered_info": """
        - `user`: the number of the user in each place of the order, shaped (users,).
        """,
    "one_slot": """
        An episode is one slot, so every step terminates it. A reset without a seed takes the next
        slot, so correlated channels and traces continue. Fixed devices are drawn again after every
        100 slots.
        """,
    "compression": """
        Most values are of the order of 1. Beyond ±5, a value x is compressed to
        ±(5 + ln(abs(x) − 4)), so that all values lie within ±12. The logarithm of 0 is shown as
        −12.
        """,
    "slot_rewards": """
        - With `reward="log_ratio"`: −ln(energy / bound) − `penalty` · cost. It is at most 0.
        - With `reward="energy"`: −energy [J] − `penalty` · cost. No bound is computed.
        - With a function: what it returns for the step's `info`. No penalty is applied.

        The first two are always finite, because they count a ratio of at most 1e300 and an energy
        of at most 1e30 J. `info` has the true values.
        """,
    "violation_cost": """
        The cost is 0 for a feasible action. Each late user adds (½ + the late share of its task) /
        users. An overloaded cloud adds ½ + the relative excess.

        A late user can save more energy than a small penalty takes away. So, unless `penalty` is 0,
        the reward of an infeasible action is also capped, at the reward for (1 + cost) times the
        energy of a feasible allocation. It never scores as high as the optimum.
        """,
    "costs_info": """
        - `energy`: the weighted sum Σ β E [J]. It is `inf` if it is too large for a float.
        - `user_energy`: each user's energy E [J] without its weight, shaped (users,). It can be
          `inf` too.
        - `transmit_power`: each user's power [W] while it sends, shaped (users,).
        - `latency`: the time [s] until each task is done, shaped (users,). For every user who
          offloads, this is the end of the whole uplink, and not of its own upload. With several
          cells, it is the end of the longest uplink of any cell. The cloud's time, if any, is
          added. If local computing takes longer, that time counts.
        - `feasible`: whether every limit is met, to 1e-6 of the task, the slot or the cloud's cap.
        - `late_users`: the number of users who miss the deadline.
        - `cloud_overload`: the relative excess over the cloud's limit or over the slot's duration.
        - `cost`: the cost of these violations.
        - `dropped_users`: the number of tasks that were dropped so that the rest fit. Such a task
          runs on its own phone, late. Its local energy counts in `energy`, `user_energy` and the
          bound, and its `latency` is its local time. It does not count in `late_users` or `cost`.
        """,
    "bound_info": """
        - `lower_bound`, `energy_ratio`: the bound [J], and the energy divided by it. Both are
          absent with `reward="energy"`.
        """,
    "delay_info": """
        - `objective`: Σ β (`energy_weight` · E + `delay_weight` · D). Tables and pictures call it
          the weighted cost.
        - `lower_bound`, `ratio`: the bound, and the objective divided by it.
        - `energy`, `delay`: the weighted sums Σ β E [J] and Σ β D [s]. They are not means.
        - `user_energy`, `latency`: each user's E [J] and D [s] without weights, shaped (users,).
        - `transmit_power`: each user's power [W], shaped (users,): p if it offloads, otherwise 0.
        - `refused_users`: the number of users who chose a cell in which their gain is 0.
        - `feasible` is always True. `late_users`, `cloud_overload`, `cost` and `dropped_users`
          describe violated limits in other environments, and are always 0. So read `objective`,
          and not `cost`.
        """,
    "time_limit": """
        A step is one slot. An episode never terminates. It is truncated after 100 steps, or after
        the `max_episode_steps` that is given to `gym.make`.
        """,
    "turns_end": """
        An episode is one slot, and it terminates after the last user. A reset without a seed takes
        the next slot, so correlated channels and traces continue. What the joint environment draws
        once per episode (the users' places, shadowing and fixed devices) is drawn again after
        every 100 slots. The sequence of slots starts again at that point.
        """,
    "errors": """
        TypeError: if an argument is unknown, or belongs to another environment.
        ValueError: if a value is invalid.
        """,
}


def as_code(value: Any) -> str:
    """A default as a user would type it."""
    if isinstance(value, Choice):
        return f"Choice([{', '.join(as_code(each) for each in value.values)}])"
    if isinstance(value, tuple):
        return f"({', '.join(as_code(each) for each in value)})"
    if isinstance(value, float):
        return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    if isinstance(value, str):
        return f'"{value}"'
    return repr(value)


def _arguments_section(env_class: type, descriptions: dict[str, str]) -> str:
    """Each argument in the class's signature, with its description and its default."""
    entries = []
    for name, parameter in inspect.signature(env_class).parameters.items():
        entry = f"{name}: {descriptions[name]} Default: `{as_code(parameter.default)}`."
        entries.append(textwrap.fill(entry, 92, subsequent_indent="    ", break_on_hyphens=False))
    return "\n".join(entries)


def fill_docstring(**own_arguments: str) -> Callable[[_Class], _Class]:
    """A class decorator that inserts the `PASSAGES`, and "{arguments}", into the docstring.

    Args:
        **own_arguments: descriptions that this class adds to `ARGUMENTS`, or that replace one.
    """

    def decorate(env_class: _Class) -> _Class:
        if env_class.__doc__ is None:  # python -OO removes docstrings
            return env_class
        passages = {f"{{{name}}}": inspect.cleandoc(text) for name, text in PASSAGES.items()}
        passages["{arguments}"] = _arguments_section(env_class, ARGUMENTS | own_arguments)
        lines = []
        for line in env_class.__doc__.splitlines():
            if line.strip() in passages:
                indent = line[: line.index("{")]
                lines.append(textwrap.indent(passages[line.strip()].strip(), indent))
            else:
                lines.append(line)
        env_class.__doc__ = "\n".join(lines)
        return env_class

    return decorate
