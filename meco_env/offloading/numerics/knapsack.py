"""Sharing the spare cycles of a capped cloud, as a fractional knapsack problem.

Each user has a score, and users are served from the highest score down until the cycles run out.
For the paper's P1, the score is the energy that a user saves per offloaded cycle. The score at
which the cycles run out is then the cloud's price μ, so the search on μ of Algorithm 2 is not
needed. For Algorithm 3, the score is the user's priority.

A user's optional cycles are those of the bits that it may offload, but is not forced to.
"""

from ..._checks import Array
from ...compiling.jit import formula, summing
from .prices import Terms


@summing
def _set_uncapped_bits(terms: Terms, score: Array, bits: Array) -> float:
    """Set `bits` as if the cloud had no cap, and return the optional cycles that they take."""
    demand = 0.0
    for k in range(bits.size):
        least, most = terms.least[k], terms.most[k]
        bits[k] = wanted = most if score[k] > 0.0 else least
        demand += terms.load[k] * (wanted - least)
    return demand


@summing
def _cycles_above_and_at(terms: Terms, score: Array, pivot: float) -> tuple[float, float]:
    """Return the optional cycles of users with a score above `pivot`, and of users equal to it."""
    above, tied = 0.0, 0.0
    for k in range(score.size):
        cycles = terms.load[k] * (terms.most[k] - terms.least[k])
        above += cycles if score[k] > pivot else 0.0
        tied += cycles if score[k] == pivot else 0.0
    return above, tied


@formula
def fill_cloud(terms: Terms, score: Array, spare: float, bits: Array, queue: Array) -> float:
    """Give the cloud's spare cycles to the users of positive score, highest score first.

    The margin is the score at which the cycles run out. Users above it offload everything, users
    below it only their forced bits, and users exactly at it share the cycles that are left. The
    margin is found by quickselect, which takes linear time on average.

    Args:
        terms: the slot.
        score: each user's score, shaped (users,).
        spare: the cloud's cycles that the forced bits leave.
        bits: receives each user's offloaded bits, shaped (users,).
        queue: integer scratch space, shaped (users,). `queue[0]` must be a user, whose score is
            tried first as the margin. The user at the margin is left there for the next call.

    Returns:
        The margin, or 0 if there are enough cycles for all users of positive score.
    """
    if _set_uncapped_bits(terms, score, bits) <= spare:
        return 0.0
    # First try the user who was at the margin in the last call.
    above, tied = _cycles_above_and_at(terms, score, score[queue[0]])
    waiting, margin, share = 0, score[queue[0]], (spare - above) / tied
    if not (margin > 0.0 and 0.0 <= share < 1.0):
        margin, share = 0.0, 1.0
        for k in range(bits.size):
            queue[waiting] = k
            waiting += bits[k] > terms.least[k]
    # Quickselect: the first `waiting` users in the queue may still be at the margin.
    while waiting > 0:
        pivot, above, tied = score[queue[waiting // 2]], 0.0, 0.0
        for i in range(waiting):
            k = queue[i]
            cycles = terms.load[k] * (terms.most[k] - terms.least[k])
            above += cycles * (score[k] > pivot)
            tied += cycles * (score[k] == pivot)
        go_up = above > spare
        if not go_up:
            if above + tied > spare:
                margin, share, queue[0] = pivot, (spare - above) / tied, queue[waiting // 2]
                break
            spare -= above + tied
        else:
            margin, share = pivot, 0.0
        kept = 0
        for i in range(waiting):
            k = queue[i]
            queue[kept] = k
            kept += score[k] > pivot if go_up else score[k] < pivot
        waiting = kept
    for k in range(bits.size):
        least, wanted = terms.least[k], bits[k]
        marginal = least + share * (wanted - least) if score[k] == margin else least
        bits[k] = wanted if score[k] > margin else marginal
    return margin
