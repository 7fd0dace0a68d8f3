"""Version 1 of the set network's inputs: each user's own features, and sums over all users.

Nothing here depends on the order or the number of users or sub-channels. Saved policies were
trained on exactly these inputs, so a change needs a new version.
"""

from collections.abc import Iterator

import numpy as np

from meco_env.inner import Array, Layout, by_name

from .inputs import Encoded, Input, stack_inputs, sum_ahead, total

_NO_GAIN = np.float32(-20)  # the log gain of a user who does not compete for a sub-channel


def encode_slot(observations: Array, layout: Layout) -> Encoded:
    """The inputs where each slot stands alone. Users who have a task are active."""
    seen = by_name(layout.features, observations)
    own = {name: values[..., 0] for name, values in seen.items()}
    active = own["size"] > 0
    return stack_inputs(_slot_inputs(own, seen["gain"], active), active)


def encode_backlog(observations: Array, layout: Layout) -> Encoded:
    """The inputs where bits may wait for later slots. Users who have a backlog are active."""
    seen = by_name(layout.features, observations)
    own = {name: values[..., 0] for name, values in seen.items()}
    active = seen["backlog"].sum(axis=2) > 0
    return stack_inputs(_backlog_inputs(own, seen["backlog"][..., 1:]), active)


def _log(values: Array) -> Array:
    return np.log(values + 1e-6)


def _slot_inputs(own: dict[str, Array], gains: Array, active: Array) -> Iterator[Input]:
    size, cycles_per_bit, forced_share = own["size"], own["load"], own["forced_share"]
    one_channel = gains.shape[2] == 1
    usual_users = 30 if one_channel else 8
    forced = size * forced_share
    forced_cycles = total(forced * cycles_per_bit)
    free_cycles = size * (1 - forced_share) * cycles_per_bit
    cycle_cost = own["local_energy"] + own["weight"] - 0.5 * _log(cycles_per_bit)
    cloud_load = (forced_cycles + sum_ahead(free_cycles, cycle_cost)) / usual_users
    yield Input("the task's bits", size, 4, -2.4)
    yield Input("its cycles per bit", cycles_per_bit, 4, -2.7)
    yield Input("the share of it that must be offloaded", forced_share, 4, -3)
    yield Input("the cycles that may be computed locally", free_cycles, 8, -1)
    yield Input("½ ln of the weighted energy of a local cycle", cycle_cost, 2)
    yield Input("½ ln of the energy of a local bit", own["local_energy"], 2)
    yield Input("½ ln of the weight", own["weight"], 2)
    yield Input("the cloud's load if all users with costlier cycles offload", cloud_load, 15, -5.5)
    yield Input("ln of all users' bits", _log(total(size) / usual_users), 2, 1.5)
    yield Input("ln of all forced bits", _log(total(forced) / usual_users), 2, 1.5)
    yield Input("all forced cycles", forced_cycles / usual_users, 15, -5)
    if one_channel:
        yield Input("½ ln of the gain", own["gain"])
        return
    # There are few users here, so the cycles of a single user matter.
    yield Input("the cloud's load again, on a finer scale", cloud_load - 0.36, 80)
    with_own = cloud_load + free_cycles / usual_users
    yield Input("the same, if this user offloads too", with_own - 0.36, 80)
    yield from _subchannel_inputs(gains, active)


def _subchannel_inputs(gains: Array, active: Array) -> Iterator[Input]:
    """A user leads on a sub-channel if no other active user has a larger gain there."""
    competing = np.where(active[..., None], gains, _NO_GAIN)
    best = competing.max(axis=1, keepdims=True)
    leads = competing == best
    second = np.where(leads, _NO_GAIN, competing).max(axis=1, keepdims=True)
    margin = gains - np.where(leads, second, best)
    users_per_channel = total(active) / gains.shape[2]
    yield Input("the user's best gain", gains.max(axis=2), 2, -1.5)
    for least in (-0.25, 0.0, 0.25):
        wins = users_per_channel * (margin > least).sum(axis=2, dtype=np.float32)
        yield Input("ln(sub-channels led by this margin / an equal share)", np.log(wins + 0.1))
    strength = users_per_channel * (np.exp(gains.clip(max=5)) * leads).sum(axis=2)
    yield Input("ln(sum of amplitudes where it leads / an equal share)", np.log(strength + 0.1))


def _backlog_inputs(own: dict[str, Array], later: Array) -> Iterator[Input]:
    """`later` holds the bits that are due in each of the later slots."""
    due, capacity, waiting = own["backlog"], own["capacity"], later.sum(axis=2)
    yield Input("the bits that have just arrived", own["size"], 4, -2.4)
    yield Input("½ ln of the energy of a local bit", own["local_energy"], 2)
    yield Input("½ ln of the weight", own["weight"])
    yield Input("½ ln of the gain", own["gain"], 2)
    yield Input("the bits that the processor computes per slot", capacity, 5, -0.6)
    yield Input("the bits that are due now", due, 3, -0.5)
    yield Input("the bits that may wait", waiting, 2, -2)
    yield Input("the bits that are due in the next slot", later[..., :1].sum(axis=2), 3, -1)
    yield Input("the processor's spare capacity", np.maximum(capacity - due, 0), 4)
    yield Input("all bits that must be sent now", total(np.maximum(due - capacity, 0)), 1 / 3, -1)
    yield Input("all bits that may wait", total(waiting), 1 / 6, -4)
    yield Input("all bits that have just arrived", total(own["size"]), 1 / 6, -3)
    yield Input("the time left, near the end", np.minimum(20 * own["time_left"], 1), 1, -1)
    yield Input("the time left", own["time_left"], 2, -1)


def encode_ordered(observations: Array, layout: Layout) -> Encoded:
    """The observations of a -v1 id need no encoding. A user without a task is not active."""
    has_task = by_name(layout.features, observations)["size"] > 0
    return Encoded(observations.astype(np.float32), has_task.astype(np.float32))


def encode_plain(observations: Array, layout: Layout) -> Encoded:
    """A `SlottedProblem`'s observations as they are. A row of NaN pads a smaller env."""
    is_user = ~np.isnan(observations[..., :1])
    return Encoded(np.where(is_user, observations, np.float32(0)), is_user.astype(np.float32))
