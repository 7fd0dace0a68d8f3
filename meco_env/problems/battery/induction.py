"""Backward induction over one user's battery.

Only the battery carries over from slot to slot. With n slots left and the battery b, the least
expected cost V, and the least expected cost W of the slots after the present one, are

    W(n, b) = mean over the harvest of  V(n − 1, min(b + harvest, capacity))
    V(n, b) = (1 − p) · W(n, b) + p · mean over the gain of
              min over the energies e ≤ b of  cost(e, gain) + W(n, b − e)

Here p is the probability of a task. Between the grid's levels, V and W are linear.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# The limit on horizon · levels. A table of this size has 24 MB, and takes about half a minute.
MOST_ENTRIES = 3_000_000
# The default grid. Neighbouring budgets differ by this factor, unless that gives too few or many.
_BUDGET_FACTOR, _FEWEST_BUDGETS, _MOST_BUDGETS = 1.08, 64, 160
_GAINS, _HARVESTS, _FEWEST_LEVELS = 48, 32, 100


class Grid(NamedTuple):
    """The points at which the induction is computed.

    Attributes:
        levels: of the battery, rising from 0 to the capacity.
        gains, gain_weights: the gains, and the probability of each.
        harvests, harvest_weights: the harvests, and the probability of each.
        budgets: those that are tried at every gain. The whole battery is always tried too.
        corners: further budgets for each gain, shaped (gains, any number).
    """

    levels: Array
    gains: Array
    gain_weights: Array
    harvests: Array
    harvest_weights: Array
    budgets: Array
    corners: Array


class Plan(NamedTuple):
    """The result of the induction.

    Attributes:
        grid: its grid.
        later: W, shaped (horizon, levels). Row n − 1 is for n slots left.
        value: one user's least expected cost of an episode [s].
    """

    grid: Grid
    later: Array
    value: float


def corners(model: Any, gain: Array) -> Array:
    """The budgets at which the cost has a corner or a jump, in a new last axis.

    At these, a way just ends within the slot, or reaches its highest speed. The best budget is
    often one of them, and a fixed grid would miss it.
    """
    a, (_, high) = model.arguments, model.budget_range
    bits_per_hertz = min(a["bits"] / (a["bandwidth"] * a["slot_duration"]), 200)
    power = np.expm1(bits_per_hertz * np.log(2)) * a["noise_power"] / np.maximum(gain, 1e-100)
    budgets = np.empty((*gain.shape, 4))
    budgets[..., 0], budgets[..., 1] = model.slowest_local_energy, power * a["slot_duration"]
    budgets[..., 2], budgets[..., 3] = model.local(high)[1], model.offload(high, gain)[1]
    return np.minimum(budgets * (1 + 1e-8), high)  # rounding must not make the task late


def _levels(model: Any, fineness: int) -> Array:
    """They are closest near an empty and a full battery, where the value bends most."""
    a = model.arguments
    capacity, horizon = a["battery_capacity"], a["horizon"]
    per_slot = np.mean(a["harvest"]) + capacity / horizon  # what a slot can spend on average
    count = fineness * max(_FEWEST_LEVELS, int(20 * np.sqrt(capacity / per_slot)))
    if horizon * count > MOST_ENTRIES * fineness:
        raise ValueError(
            f"horizon={horizon} is too long for 'optimal' with battery_capacity={capacity:g}: its "
            f"table would have {horizon * count:,} entries, and the limit is {MOST_ENTRIES:,}. "
            "Lower horizon or battery_capacity. compare always plays 'optimal', but the env and "
            "the other agents work without it"
        )
    return capacity * (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def grid_for(model: Any, fineness: int = 1) -> Grid:
    """The grid of a scenario. With `fineness=2`, each of its steps is half as wide.

    Raises:
        ValueError: if the scenario needs too large a table.
    """
    a = model.arguments
    levels, capacity = _levels(model, fineness), a["battery_capacity"]

    # The midpoint rule in u, where gain / mean = 14 u⁴. So weak gains, which cost most, are dense.
    u = _midpoints(fineness * _GAINS)
    fading = 14 * u**4
    gains, density = a["mean_gain"] * fading, u**3 * np.exp(-fading)

    # All harvests above the capacity fill the battery, so the last point stands for them.
    low, high = a["harvest"]
    top, count = np.clip(capacity, low, high), fineness * _HARVESTS
    above = (high - top) / (high - low) if high > low else 0.0
    harvests = np.append(low + (top - low) * _midpoints(count), high)
    harvest_weights = np.append(np.full(count, (1 - above) / count), above)

    least, most = np.minimum(model.budget_range, capacity)
    steps = np.clip(np.log(most / least) / np.log(_BUDGET_FACTOR), _FEWEST_BUDGETS, _MOST_BUDGETS)
    budgets = np.append(0.0, np.geomspace(least, most, fineness * int(steps) + 1))
    gain_weights = density / density.sum()
    return Grid(
        levels, gains, gain_weights, harvests, harvest_weights, budgets, corners(model, gains)
    )


def solve(model: Any, grid: Grid) -> Plan:
    """Go backwards from the last slot to the first.

    Each budget is charged in full. That loses nothing: if a task uses less than its budget, then
    that smaller energy is one of the corners.
    """
    levels, gains = grid.levels, grid.gains[:, None]
    probability, horizon = model.arguments["task_probability"], model.arguments["horizon"]
    budget_costs = model.serve(grid.budgets, gains)[0].T[..., None]  # (budgets, gains, 1)
    corner_costs = model.serve(grid.corners, gains)[0][..., None]  # (gains, corners, 1)
    emptying_costs = model.serve(levels, gains)[0]  # (gains, levels)
    after_budgets = levels - grid.budgets[:, None]
    after_corners = levels - grid.corners[..., None]
    after_harvests = levels + grid.harvests[:, None]  # np.interp cuts these to the capacity

    later, value = np.empty((horizon, len(levels))), np.zeros(len(levels))
    for row in later:
        row[:] = grid.harvest_weights @ np.interp(after_harvests, levels, value)
        at_corners = corner_costs + np.interp(after_corners, levels, row, left=np.inf)
        best = np.minimum(emptying_costs + row[0], at_corners.min(axis=1, initial=np.inf))
        futures = np.interp(after_budgets, levels, row, left=np.inf)
        for cost, future in zip(budget_costs, futures, strict=True):
            np.minimum(best, cost + future, out=best)
        value = (1 - probability) * row + probability * (grid.gain_weights @ best)
    return Plan(grid, later, float(value[-1]))
