"""Version 2 of the set network's inputs. They have no units, so one policy serves any scenario.

They are computed from the observation and the env's system, and no solver is called here. Saved
policies were trained on exactly these inputs, so a change needs a new version.

Terms:

- A load is a number of bits in units of B T / ln 2. So the total load of a slot is its mean rate
  in nat/s/Hz.
- Forced bits must be offloaded to meet the deadline. The other bits are free.
- A price is the weighted energy of one more bit.
- υ is a user's local price divided by the price of the first bit that it sends.
"""

from collections.abc import Iterator

import numpy as np

from meco_env.inner import (
    Array,
    Layout,
    Numbers,
    StreamedSlots,
    by_name,
    numbers_of,
    slot_airtime,
    stretch,
)

from .inputs import Encoded, Input, stack_inputs, sum_ahead, total

_TINY = 1e-12
_NO_GAIN = -20  # the log gain of a user who does not compete for a sub-channel


def encode_slot(observations: Array, problem: StreamedSlots, layout: Layout) -> Encoded:
    """A row for each user, where each slot stands alone. Users who have a task are active."""
    slot = numbers_of(problem.scenario.limits, problem.read(observations))
    multichannel = problem.scenario.multichannel
    # This is ln of the price of the first sent bit, at the user's mean gain over the sub-channels.
    least = slot.log_base.min(axis=2, keepdims=True)
    log_base = least - np.log(np.exp(least - slot.log_base).mean(axis=2, keepdims=True))
    inputs = list(_task_inputs(slot, log_base[..., 0], multichannel))
    log_weight = 2 * by_name(layout.features, observations)["weight"][..., 0]
    relative_weight = log_weight - _mean(log_weight, slot.load)
    inputs.append(Input("ln β, relative to the other users", relative_weight, 0.4))
    if multichannel:
        inputs += _subchannel_inputs(slot, (log_base - slot.log_base).astype(np.float32))
    return stack_inputs(inputs, slot.load > 0)


def encode_backlog(observations: Array, problem: StreamedSlots, layout: Layout) -> Encoded:
    """A row for each user, where bits may wait. Users who have a backlog are active."""
    seen = by_name(layout.features, observations)
    slot = numbers_of(problem.scenario.limits, problem.read(observations))
    return stack_inputs(_backlog_inputs(slot, seen, problem), seen["backlog"].sum(axis=2) > 0)


def encode_choices(observations: Array, problem: StreamedSlots, layout: Layout) -> Encoded:
    """A row for each choice except choice 0, with the observed features as they are.

    Each feature must have either one value for each row, or one value that all rows share.
    """
    seen = by_name(layout.features, observations)
    inputs = [Input(f"the observed {name}", values[:, 0]) for name, values in seen.items()]
    return stack_inputs(inputs, np.ones((len(observations), layout.outputs - 1), bool))


def _log(values: Array) -> Array:
    return np.log(values + _TINY)


def _mean(values: Array, weights: Array) -> Array:
    """The weighted mean over the users, shaped (batch, 1)."""
    return total(values * weights) / (total(weights) + 1e-300)


def _demand_up_to(forced: Array, free: Array, rank: Array) -> Array:
    """For each user: all forced demand, the free demand of higher ranks, and half of its own."""
    return total(forced) + sum_ahead(free, rank) + free / 2


def _limit_inputs(limit: str, use: Array, slot: Numbers, saving: Array) -> Iterator[Input]:
    """How full a limit is, if the users who save most per unit of it are served first.

    `use` is the share of the limit that a unit of load takes, and `saving` is the energy that
    sending it saves. All inputs are 0 if the scenario does not have this limit.
    """
    rank = saving / (use + 1e-30)
    forced = slot.forced_load * use
    free = (slot.load - slot.forced_load) * use
    spare = np.maximum(1 - total(forced), 1e-6)
    taken = (sum_ahead(free, rank) + free / 2) / spare
    left = (1 - taken) * spare / (free + _TINY)
    left = np.where(total(use) > 0, left.clip(-2, 2) - 2, 0)
    yield Input(f"the share of {limit} that forced bits take", total(forced), 2)
    yield Input("ln(1 + all free demand / spare capacity)", np.log1p(total(free) / spare))
    yield Input("the share of the spare capacity taken up to this user", np.minimum(taken, 3))
    yield Input("the capacity left then / this user's free demand", left, 0.5)


def _load_inputs(slot: Numbers) -> Iterator[Input]:
    load, forced, channels = slot.load, slot.forced_load, slot.log_base.shape[2]
    yield Input("its load / the mean load", load / (_mean(load, load > 0) + _TINY), 2, -2)
    yield Input("the share of its load that is forced", forced / (load + _TINY), 3, -2)
    yield Input("the root of its share of all load", np.sqrt(load / (total(load) + _TINY)), 4, -1)
    yield Input("ln(all load per channel)", _log(total(load) / channels), 0.8, -0.8)
    yield Input("ln(1 + all forced load per channel)", np.log1p(total(forced) / channels), 1, -1.5)


def _task_inputs(slot: Numbers, log_base: Array, multichannel: bool) -> Iterator[Input]:
    """`log_base` is ln of the price of each user's first sent bit, which grows with β / h²."""
    yield from _load_inputs(slot)

    # Estimate the mean rate if this user and all users with a higher local price offload.
    forced, free = slot.forced_load, slot.load - slot.forced_load
    log_ratio = slot.log_local - log_base
    rank = slot.log_local + np.log1p(log_ratio.clip(0))
    in_cloud = _demand_up_to(forced * slot.cloud_time, free * slot.cloud_time, rank)
    channels = slot.log_base.shape[2]
    rate = _demand_up_to(forced, free, rank) / channels / np.maximum(1 - in_cloud, 0.05)
    yield Input("ln(1 + the estimated mean rate)", np.log1p(rate), 1, -1.5)
    yield Input("ln υ", np.arcsinh(log_ratio), 0.7, -1.2)

    typical = _mean(log_base, slot.load)
    relative = (log_base - typical).clip(-30, 30)
    log_mean_root = _log(_mean(np.exp(relative / 2), slot.load))
    yield Input("ln(β / h²), relative to the other users", relative, 0.3)
    yield Input("its spread over the users", np.sqrt(_mean(relative**2, slot.load)), 0.7, -1.5)
    yield Input("ln of the users' mean of √(β / h²), relative too", log_mean_root, 1, -0.5)

    delay = np.log1p(rate * slot.cloud_time)
    margin = slot.log_local - typical - rate - delay
    own_rate = np.maximum(rate - relative, rate * np.exp(-log_mean_root - relative / 2).clip(max=1))
    yield Input("ln(local price / a typical user's price at the mean rate)", np.arcsinh(margin))
    yield Input("the same with its own price", np.arcsinh(log_ratio - rate - delay))
    yield Input("the same at its own likely rate", np.arcsinh(2 * (log_ratio - own_rate - delay)))
    yield Input("ln of its likely rate", _log(own_rate), 0.7, -0.7)
    yield Input("ln(1 + a bit's time in the cloud / its time in the air)", delay, 3)
    yield Input("the cloud's share of the slot, up to this user", in_cloud, 4)

    excess = log_ratio - np.minimum(own_rate, 1 / (slot.least_send_time + _TINY))
    saving = np.exp((slot.log_local - typical).clip(-50, 50)) * -np.expm1(-excess.clip(-3, 50))
    yield from _limit_inputs("the cloud's cycles", slot.cap_use, slot, saving)
    if not multichannel:
        yield from _power_limit_inputs(slot, own_rate, rank, saving)


def _power_limit_inputs(
    slot: Numbers, own_rate: Array, rank: Array, saving: Array
) -> Iterator[Input]:
    """`slot.least_send_time` is the time per unit of load at full power; 0 without a limit."""
    rate_over_top = own_rate * slot.least_send_time
    time_at_limit = slot.least_send_time * (rate_over_top > 1)
    taken = _demand_up_to(
        slot.forced_load * time_at_limit, (slot.load - slot.forced_load) * time_at_limit, rank
    )
    yield Input("the share of the slot that users at full power take, up to this user", taken, 3)
    time_per_load = slot.least_send_time + slot.cloud_time * (slot.least_send_time > 0)
    yield from _limit_inputs("the slot at full power", time_per_load, slot, saving)
    yield Input("ln(1 + its likely rate / its rate at full power)", np.log1p(rate_over_top), 2)


def _subchannel_inputs(slot: Numbers, strength: Array) -> Iterator[Input]:
    """`strength` is ln(gain / the user's mean gain), shaped (batch, users, sub-channels).

    A user's lead on a sub-channel is its strength minus that of the strongest other user. Its fair
    number of sub-channels is in proportion to its load.
    """
    active, channels = slot.load > 0, strength.shape[2]
    competing = np.where(active[..., None], strength, _NO_GAIN)
    best = competing.max(axis=1, keepdims=True)
    leads = competing == best
    second = np.where(leads, _NO_GAIN, competing).max(axis=1, keepdims=True)
    lead = strength - np.where(leads, second, best)
    lead = np.sort(lead, axis=2)[..., ::-1].clip(-4, 4)  # the largest comes first
    fair = channels * slot.load / (total(slot.load) + _TINY)
    yield Input("ln of its fair number of sub-channels", np.log(fair + 0.1), 0.8, -1.5)
    yield Input("ln of the number of active users", np.log(total(active) + 0.1), 1, -2.5)
    led = ((lead > 0).sum(2) + 0.5) / (fair + 0.5)
    yield Input("ln(sub-channels where it leads / its fair number)", np.log(led), 2)
    for multiple in (0, 0.5, 1, 2):
        place = (multiple * fair - 0.5).clip(0, channels - 1)[..., None]
        below = np.take_along_axis(lead, np.floor(place).astype(int), 2)
        above = np.take_along_axis(lead, np.ceil(place).astype(int), 2)
        yield Input("its last lead if it took this multiple of that", (below + above)[..., 0])
    won = ((np.exp(strength.clip(max=4)) * leads).sum(2) + 1) / (fair + 0.5)
    yield Input("ln(sum of its gains where it leads / its fair number)", np.log(won), 2, -2)


def _backlog_inputs(
    slot: Numbers, seen: dict[str, Array], problem: StreamedSlots
) -> Iterator[Input]:
    """Here all bits are counted in units of the mean task."""
    scenario = problem.scenario
    mean_task = max(scenario.fields["bits"].mean, _TINY)
    backlog = stretch(seen["backlog"]) * problem.scales.bits / mean_task
    capacity = stretch(seen["capacity"])[..., 0] * problem.scales.bits / mean_task
    due, due_next = backlog[..., 0], backlog[..., 1:2].sum(axis=2)
    waiting = backlog[..., 1:].sum(axis=2)
    users, deadline = backlog.shape[1:]
    ones = np.ones(due.shape)

    # On average, the users must send what their processors cannot compute.
    mean_sent = total(np.maximum(1 - capacity, 0)) + _TINY
    rate = mean_sent * mean_task / slot_airtime(scenario.limits)
    log_base = slot.log_base[..., 0]
    typical = _mean(log_base, ones)
    log_mean_gain = np.log(scenario.gain_scale[:, 0])
    fade = 2 * stretch(seen["gain"][..., 0]) - log_mean_gain
    fade += log_mean_gain.mean()
    clipped_fade = fade.clip(-6)
    margin = slot.log_local - typical - rate
    yield Input("ln(its gain / its mean gain)", clipped_fade, 0.8, 0.4)
    yield Input("ln(β / h²), relative to the other users", log_base - typical, 0.4)
    yield Input("ln υ", np.arcsinh(slot.log_local - log_base), 0.7, -1.2)
    yield Input("ln(local price / a typical price of sending)", np.arcsinh(margin))

    local_share = ((capacity - due) / (waiting + _TINY)).clip(0, 1)
    yield Input("the bits that its processor computes per slot", np.minimum(capacity, 3), 3, -0.6)
    yield Input("its bits that are due now", due, 2, -0.5)
    yield Input("its bits that may wait", waiting, 1.5, -2)
    yield Input("the share of those due in the next slot", due_next / (waiting + _TINY), 3, -1)
    yield Input("the share of those that its processor has room for", local_share, 4)

    forced = np.maximum(due - capacity, 0)
    usual = mean_sent + 0.1
    ahead = (total(forced) + sum_ahead(waiting, fade) + waiting / 2) / usual
    yield Input("ln of the mean rate", _log(rate), 0.8, -1)
    yield Input("all forced bits / the mean bits sent", total(forced) / usual, 4, -1)
    yield Input("all bits that may wait, per user", total(waiting) / users, 4, -6)
    yield Input("all bits due in the next slot, per user", total(due_next) / users, 5, -2.5)
    yield Input("bits sent if all with better fading send / the mean", np.minimum(ahead, 4), 2, -2)

    own_rate = np.logaddexp(0, rate + clipped_fade - _mean(clipped_fade, ones))
    time_share = np.minimum(rate / (own_rate + _TINY), 4) / usual  # of the slot, per mean task
    taken = total(forced * time_share)
    yield Input("the share of the slot that forced bits take at the mean price", taken, 4, -1)
    for which, bits in (("the bits due next", due_next), ("all bits", waiting)):
        filled = taken + sum_ahead(bits * time_share, fade) + bits * time_share / 2
        price = np.arcsinh((1 + rate) * (filled - 1) - clipped_fade)
        yield Input(f"ln of its price if users with better fading send {which}", price, 0.7)

    slots_left = np.rint(seen["time_left"][..., 0] * problem.length) - deadline
    yield Input("ln of the number of users", np.log(users) * ones, 1, -3)
    yield Input("the slots until tasks stop arriving", slots_left.clip(-3, 4), 0.5, -2)
    yield Input("ln of the deadline in slots", np.log(deadline) * ones, 2, -2.2)
