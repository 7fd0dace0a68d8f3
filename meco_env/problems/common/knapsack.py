"""Sharing the cloud's spare cycles in order of merit."""

from ..._checks import Array
from ..._jit import formula
from .prices import Terms


@formula
def fill_cloud(terms: Terms, merit: Array, spare: float, bits: Array, queue: Array) -> float:
    """Set `bits` to the least, then to the most for users of positive merit, best first.

    Users at the margin share what is left of the `spare` cycles. Returns their merit, or 0 if the
    cycles suffice. The margin is found by selection, in linear time; `queue` is scratch space.
    """
    waiting, demand = 0, 0.0
    for k in range(bits.size):
        wants = merit[k] > 0.0
        bits[k] = terms.most[k] if wants else terms.least[k]
        demand += terms.load[k] * (bits[k] - terms.least[k])
        queue[waiting] = k
        waiting += bits[k] > terms.least[k]
    if demand <= spare:
        return 0.0
    margin, share = 0.0, 1.0
    while waiting > 0:
        pivot, above, level = merit[queue[waiting // 2]], 0.0, 0.0
        for i in range(waiting):
            k = queue[i]
            cycles = terms.load[k] * (terms.most[k] - terms.least[k])
            above += cycles * (merit[k] > pivot)
            level += cycles * (merit[k] == pivot)
        go_up = above > spare
        if not go_up:
            if above + level > spare:
                margin, share = pivot, (spare - above) / level
                break
            spare -= above + level
        else:
            margin, share = pivot, 0.0
        kept = 0
        for i in range(waiting):
            k = queue[i]
            queue[kept] = k
            kept += merit[k] > pivot if go_up else merit[k] < pivot
        waiting = kept
    for k in range(bits.size):
        if merit[k] < margin:
            bits[k] = terms.least[k]
        elif merit[k] == margin and margin > 0.0:
            bits[k] = terms.least[k] + share * (terms.most[k] - terms.least[k])
    return margin
