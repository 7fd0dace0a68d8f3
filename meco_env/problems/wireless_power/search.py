"""The best choice of who offloads, by branch and bound. `shares` explains the terms.

If time is bought at a price, instead of being limited, a user who offloads earns `profit` · a. Each
user then simply takes the larger of that and local · a^(1/3). At any price, the best total is an
upper bound on the objective. The search tries a few prices. If no bound rules a branch out, it
splits the branch at a user whose choice changed with the price. Similar users would need very many
branches, so they are taken in order wherever `_goes_first` proves that this loses nothing.
"""

import math

import numpy as np

from ..._checks import Array
from ...compiling.jit import formula, kernel
from .shares import Terms, as_arrays, divide_slot, nats_at

_LOCAL, _OFFLOAD, _FREE = 0, 1, 2
_TOLERANCE = 1e-10  # A branch is left out if it cannot be better by more than this share.
_PRICES = 6  # the most prices that are tried in a branch
_MOST_WORK = 20_000_000  # branches · users² in one slot, which takes about a second


@formula
def _bought(local_sum: float, profit_sum: float, price: float) -> float:
    """The largest local_sum · a^(1/3) + profit_sum · a + price · (1 − a), for a from 0 to 1."""
    net_price = price - profit_sum
    if 3 * net_price <= local_sum:
        return local_sum + profit_sum
    return price + 2 / 3 * local_sum * math.sqrt(local_sum / (3 * net_price))


@formula
def _bound(local: Array, profit: Array, price: float, branch: Array, choice: Array) -> float:
    """Return the upper bound at a price, and fill in the choice that reaches it.

    For each a, the free users with the highest profit / local offload. So only one threshold on
    that quotient has to be tried for each user, and one that nobody reaches.
    """
    users = len(local)
    bound, best_threshold = -1.0, math.inf
    for last in range(users + 1):
        if last < users and branch[last] != _FREE:
            continue
        threshold = profit[last] / local[last] if last < users else math.inf
        local_sum = profit_sum = 0.0
        for k in range(users):
            if _offloads(branch[k], profit[k], local[k], threshold):
                profit_sum += profit[k]
            else:
                local_sum += local[k]
        total = _bought(local_sum, profit_sum, price)
        if total > bound:
            bound, best_threshold = total, threshold
    for k in range(users):
        choice[k] = _offloads(branch[k], profit[k], local[k], best_threshold)
    return bound


@formula
def _offloads(status: int, profit: float, local: float, threshold: float) -> bool:
    return profit / local >= threshold if status == _FREE else status == _OFFLOAD


@kernel
def _search(
    local: Array, worth: Array, snr: Array, best_choice: Array, most_branches: int
) -> float:
    """Fill in the best choice of one slot, and return its objective. NaN says that it gave up."""
    users = len(local)
    profit, airtime = np.empty(users), np.empty(users)
    choice, earlier = np.zeros(users, np.bool_), np.zeros(users, np.bool_)
    stack = np.empty((users + 1, users), np.int8)  # the branches that are still to be searched
    for k in range(users):
        best_choice[k] = False
        stack[0, k] = _FREE if local[k] > 0 and snr[k] > 0 else _LOCAL  # no gain, or no weight
    best, best_price, _ = divide_slot(local, worth, snr, best_choice, airtime)
    if best == 0:
        return best

    top, ceiling = 0, math.inf
    for searched in range(most_branches):
        branch = stack[top]
        price, low, high = best_price, 0.0, math.inf
        split = -1
        for attempt in range(_PRICES):
            for k in range(users):
                if branch[k] != _LOCAL:
                    profit[k] = worth[k] * snr[k] * math.exp(-nats_at(price, worth[k]))
            bound = _bound(local, profit, price, branch, choice)
            if searched == 0:  # This branch holds all choices.
                ceiling = min(ceiling, bound)
            if bound <= best * (1 + _TOLERANCE):
                split = -1
                break
            value, own_price, _ = divide_slot(local, worth, snr, choice, airtime)
            if value > best:
                best, best_price = value, own_price
                for k in range(users):
                    best_choice[k] = choice[k]
            split = _user_to_split(local, branch, choice, earlier if attempt else choice, split)
            for k in range(users):
                earlier[k] = choice[k]
            # The bound is convex in the price, and falls towards this choice's own price.
            low, high = (price, high) if own_price > price else (low, price)
            price = own_price if low < own_price < high else (low + min(high, 2 * price)) / 2

        if split >= 0:
            top += 1  # `split` offloads in the new branch, and stays local in this one.
            for k in range(users):
                stack[top, k] = branch[k]
                if branch[k] == _FREE:
                    if k == split or _goes_first(local, worth, snr, ceiling, k, split):
                        stack[top, k] = _OFFLOAD
                    if k == split or _goes_first(local, worth, snr, ceiling, split, k):
                        branch[k] = _LOCAL
        elif top == 0:
            return best
        else:
            top -= 1
    return math.nan


@formula
def _user_to_split(local: Array, branch: Array, choice: Array, earlier: Array, so_far: int) -> int:
    """The largest user whose choice changed, or else `so_far`, any free user, or −1."""
    user, largest = so_far, 0.0
    for k in range(len(local)):
        if choice[k] != earlier[k] and local[k] > largest:
            user, largest = k, local[k]
        elif user < 0 and branch[k] == _FREE:
            user = k
    return user


@formula
def _goes_first(local: Array, worth: Array, snr: Array, ceiling: float, i: int, j: int) -> bool:
    """Whether user i can take over j's airtime without a loss, in any optimum in which j offloads.

    There, j's rate is at least its local rate. So the swap loses nothing if it multiplies that rate
    by at least local[i] / local[j] ≥ 1. The factor is smallest where j's SNR is highest, and that
    SNR rises with the price. The price is at most the optimum, which is at most `ceiling`.
    """
    if local[i] < local[j] or snr[i] < snr[j] or (local[i] == local[j] and i > j):
        return False
    nats = nats_at(ceiling, worth[j])
    more_nats = math.log1p((1 - snr[i] / snr[j]) * math.expm1(-nats))
    return worth[i] / worth[j] * (1 + more_nats / nats) >= local[i] / local[j] * (1 - 1e-14)


def best_choices(terms: Terms) -> tuple[Array, Array]:
    """Who offloads, shaped (episodes, users), and the objectives, shaped (episodes,)."""
    local, worth, snr = as_arrays(terms)
    episodes, users = local.shape
    choices, objectives = np.empty((episodes, users), bool), np.empty(episodes)
    for i in range(episodes):
        objectives[i] = _search(local[i], worth[i], snr[i], choices[i], _MOST_WORK // users**2)
        if math.isnan(objectives[i]):
            raise ValueError(
                f"num_users={users} is too many to find the exact optimum of this slot, because "
                "many users have almost the same gain and weight; use fewer users, or gains that "
                "differ more"
            )
    return choices, objectives
