"""Text that the `help()` of several envs of the paper's family shares."""

import inspect
import textwrap

_PASSAGES = {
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
        - Only with a cloud: `phone_share`, `edge_share` and `cloud_share` are the shares of the
          slot's tasks that ran there, and `payment` is Σ β · `remote_price` · R · C over the tasks
          in the cloud. `objective` includes it.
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


def with_passages(text: str) -> str:
    """Replace each line of `text` that holds only "{name}" by the passage of that name."""
    lines = []
    for line in text.splitlines():
        indent, brace, name = line.partition("{")
        if brace and not indent.strip():
            passage = inspect.cleandoc(_PASSAGES[name.removesuffix("}")])
            line = textwrap.indent(passage.strip(), indent)
        lines.append(line)
    return "\n".join(lines)
