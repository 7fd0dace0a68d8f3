"""The bound `clairvoyant`: the best policy of a user who knows all gains, but no future arrivals.

With zero forcing the users are independent, and each has a convex problem. Call the expected cost
of leaving one more bit in the buffer its *price*. The best policy serves bits until a further bit
would cost as much as that. So backward induction needs only the prices, and no search.

The policy is then played on the episode's own arrivals. The mean of its objective is the least
expected objective, and it meets the same luck as the agents with which it is compared.
"""

import warnings
from collections.abc import Mapping

import numpy as np

from .grids import Array, arrival_matrix, backlog_grid
from .model import Buffers

_BACKLOGS = 160  # points of the grid
_EMPTYING = np.linspace(0, 1, 24, endpoint=False) ** 2  # shares of an empty buffer's price
_MOST_USER_SLOTS = 200_000  # The prices of this many need 256 MB.


def _interpolate(wanted: Array, points: Array, values: Array) -> Array:
    """`np.interp` along the last axis, for each episode and user. The points start at 0."""
    wanted = np.minimum(wanted, points[..., -1:])
    # We put the rows end to end, with gaps between them, so that one call does them all.
    lengths = 2 * points[..., -1:]
    starts = lengths.cumsum().reshape(lengths.shape) - lengths
    return np.interp(wanted + starts, (points + starts).ravel(), values.ravel())


def _best_choices(model: Buffers, left: Array, price: Array, gain: Array) -> tuple[Array, ...]:
    """Rising backlogs, and for each of them the price, the sent bits and the local bits.

    Args:
        model: the model, with its arguments.
        left: a grid of the bits that are left after serving, shaped (users, points).
        price: the price of each, shaped (episodes, users, points).
        gain: shaped (episodes, users).
    """
    # A small backlog is served completely, at a lower price than that of an empty buffer.
    price = np.concatenate([price[..., :1] * _EMPTYING, price], axis=-1)
    left = np.concatenate([np.zeros((len(left), len(_EMPTYING))), left], axis=-1)
    sent, local = model.bits_at_price(price, gain[..., None])
    return left + sent + local, price, sent, local


def _play(model: Buffers, drawn: Mapping[str, Array]) -> Array:
    """Compute the prices from the last slot to the first, and then play from the first."""
    episodes, slots, users = drawn["arrived_bits"].shape
    gains = drawn["zf_gain"]
    grids, matrices = [], []
    for mean_bits in model.mean_arrivals:
        grids.append(backlog_grid(slots, mean_bits, model.packet_bits, _BACKLOGS))
        matrices.append(arrival_matrix(grids[-1], mean_bits, model.packet_bits, extend=False))
    grid, arrivals = np.array(grids), np.array(matrices)

    prices = np.full((slots, episodes, users, _BACKLOGS), model.backlog_weight)
    for slot in range(slots - 1, 0, -1):
        backlogs, price, _, _ = _best_choices(model, grid, prices[slot], gains[:, slot])
        later = _interpolate(grid, backlogs, price)
        prices[slot - 1] += (arrivals @ later.transpose(1, 2, 0)).transpose(2, 0, 1)

    total = np.zeros(episodes)
    state = model.start({key: values[:, 0] for key, values in drawn.items()})
    for slot in range(slots):
        backlogs, _, *bits = _best_choices(model, grid, prices[slot], gains[:, slot])
        backlog = state["backlog"][..., None]
        sent, local = (_interpolate(backlog, backlogs, each)[..., 0] for each in bits)
        action = model.action(model.power_for(sent, gains[:, slot]), model.frequency_for(local))
        present = {key: values[:, slot] for key, values in drawn.items()}
        state, results = model.step(state, present, action)
        total += results["objective"].sum(axis=1)
    return total


def objectives(model: Buffers, drawn: Mapping[str, Array]) -> Array | None:
    """Each episode's total objective, or None with a warning if the episodes are too long."""
    episodes, slots, users = drawn["arrived_bits"].shape
    batch = _MOST_USER_SLOTS // (slots * users)
    if batch == 0:
        warnings.warn(
            f"clairvoyant is left out, because horizon · num_users is above {_MOST_USER_SLOTS:,}",
            stacklevel=2,
        )
        return None
    batches = (
        {key: values[first : first + batch] for key, values in drawn.items()}
        for first in range(0, episodes, batch)
    )
    return np.concatenate([_play(model, each) for each in batches])
