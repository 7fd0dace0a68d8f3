"""What the set network sees of each user: its own block, and sums over all users.

Nothing here depends on the order or the number of users or sub-channels. Saved policies were
trained on exactly these inputs, so a change needs a new policy format version.
"""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space

from meco_env._checks import Array
from meco_env.envs.deferred import BACKLOG, CAPACITY, TIME_LEFT
from meco_env.envs.observation import FORCED_SHARE, GAINS, LOAD, LOCAL_ENERGY, LOG_WEIGHT, SIZE


class Layout(NamedTuple):
    """The blocks of an env's flat observation and action."""

    users: int
    features: int
    width: int
    deferred: bool

    @property
    def subchannels(self) -> int:
        return 1 if self.deferred else self.features - GAINS


def layout_of(observation_space: Space, action_space: Space) -> Layout:
    """The layout, from the pattern that repeats in the observation's lower bounds."""
    if isinstance(observation_space, Box) and isinstance(action_space, Box):
        low, actions = observation_space.low.ravel(), action_space.low.size
        for features in range(GAINS + 1, low.size + 1):
            users, rest = divmod(low.size, features)
            if rest or actions % users or low[FORCED_SHARE] != 0 or low[GAINS] >= 0:
                continue
            if (low.reshape(users, features) == low[:features]).all():
                return Layout(users, features, actions // users, bool(low[-1] == 0))
    raise ValueError(
        f"the set policy needs the spaces of a MECO env as they are, got {observation_space}"
    )


def _total(values: Array) -> Array:
    return values.sum(axis=1, keepdims=True)


def _log(values: Array) -> Array:
    return np.log(values + 1e-6)


def _sum_ahead(values: Array, rank: Array) -> Array:
    """For each user, the sum of `values` over the users of strictly higher `rank`."""
    order = np.argsort(-rank, axis=1)
    values, rank = (np.take_along_axis(array, order, 1) for array in (values, rank))
    before = values.cumsum(axis=1) - values
    before[:, 1:] *= rank[:, 1:] != rank[:, :-1]
    ahead = np.empty_like(before)
    np.put_along_axis(ahead, order, np.maximum.accumulate(before, axis=1), 1)
    return ahead


def _channel_inputs(gains: Array, active: Array) -> list[Array]:
    """A user's gains as a few numbers: how good they are, and how often they lead the others'."""
    rivals = np.where(active[..., None], gains, np.float32(-20))
    top = rivals.max(axis=1, keepdims=True)
    leads = rivals == top
    second = np.where(leads, np.float32(-20), rivals).max(axis=1, keepdims=True)
    margin, scale = gains - np.where(leads, second, top), _total(active) / gains.shape[2]
    wins = [scale * _count(margin > least) for least in (-0.25, 0.0, 0.25)]
    strength = scale * (np.exp(gains.clip(max=5)) * leads).sum(axis=2)
    return [2 * gains.max(axis=2) - 1.5, *(np.log(value + 0.1) for value in (*wins, strength))]


def _count(mask: Array) -> Array:
    return mask.sum(axis=2, dtype=np.float32)


def _slot_inputs(blocks: Array, layout: Layout, active: Array) -> list[Array]:
    size, load, share = (blocks[..., feature] for feature in (SIZE, LOAD, FORCED_SHARE))
    energy, usual_users = blocks[..., LOCAL_ENERGY], 30 if layout.subchannels == 1 else 8
    forced, free = size * share, size * (1 - share)
    per_cycle = energy + blocks[..., LOG_WEIGHT] - 0.5 * _log(load)
    cycles_ahead = (_total(forced * load) + _sum_ahead(free * load, per_cycle)) / usual_users
    inputs = [
        *(4 * size - 2.4, 4 * load - 2.7, 4 * share - 3, 8 * free * load - 1, 2 * per_cycle),
        *(2 * energy, 2 * blocks[..., LOG_WEIGHT], 15 * cycles_ahead - 5.5),
        *(2 * _log(_total(part) / usual_users) + 1.5 for part in (size, forced)),
        15 * _total(forced * load) / usual_users - 5,
    ]
    if layout.subchannels == 1:
        return [*inputs, blocks[..., GAINS]]
    # With few users one user's cycles decide much, so the sums come on a finer scale too.
    inputs += [80 * (cycles_ahead + own - 0.36) for own in (0, free * load / usual_users)]
    return inputs + _channel_inputs(blocks[..., GAINS:], active)


def _backlog_inputs(blocks: Array) -> list[Array]:
    due, waiting = blocks[..., BACKLOG], blocks[..., BACKLOG + 1 :]
    capacity, held = blocks[..., CAPACITY], waiting.sum(axis=2)
    sending = np.maximum(due - capacity, 0)
    return [
        *(4 * blocks[..., SIZE] - 2.4, 2 * blocks[..., LOCAL_ENERGY], blocks[..., LOG_WEIGHT]),
        *(2 * blocks[..., GAINS], 5 * capacity - 0.6, 3 * due - 0.5, 2 * held - 2),
        *(3 * waiting[..., :1].sum(axis=2) - 1, 4 * np.maximum(capacity - due, 0)),
        *(_total(sending) / 3 - 1, _total(held) / 6 - 4, _total(blocks[..., SIZE]) / 6 - 3),
        *(np.minimum(20 * blocks[..., TIME_LEFT], 1) - 1, 2 * blocks[..., TIME_LEFT] - 1),
    ]


def user_inputs(observations: Array, layout: Layout) -> tuple[Array, Array]:
    """The inputs (batch, users, inputs), near unit scale, and 1 for each user who has bits."""
    blocks = observations.reshape(-1, layout.users, layout.features)
    if layout.deferred:
        active, inputs = blocks[..., BACKLOG:].sum(axis=2) > 0, _backlog_inputs(blocks)
    else:
        active = blocks[..., SIZE] > 0
        inputs = _slot_inputs(blocks, layout, active)
    stacked = np.empty((*active.shape, len(inputs)), np.float32)
    for index, values in enumerate(inputs):
        stacked[..., index] = values
    return stacked.clip(-6, 6), active[..., None].astype(np.float32)


def input_size(layout: Layout) -> int:
    """The number of inputs a user."""
    return user_inputs(np.zeros(layout.users * layout.features, np.float32), layout)[0].shape[2]
