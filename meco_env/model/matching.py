"""A sub-channel for every user who must offload."""

import numpy as np

from .._checks import Array
from .._jit import kernel


@kernel
def cover(gain: Array, must: Array, owner: Array) -> bool:
    """Change `owner` until each user in `must` holds a sub-channel of positive gain, if possible.

    A user without one takes its best among those that can be spared. If zero gains rule all of
    them out, it takes another user's only sub-channel, who looks for the next in turn (an
    augmenting path, found breadth first).
    """
    users, subchannels = gain.shape
    held = np.zeros(users, np.int64)
    for n in range(subchannels):
        if owner[n] >= 0 and gain[owner[n], n] == 0.0:
            owner[n] = -1
        if owner[n] >= 0:
            held[owner[n]] += 1
    queue = np.empty(users, np.int64)
    taker, gives_up = np.empty(users, np.int64), np.empty(users, np.int64)
    for needy in range(users):
        if not must[needy] or held[needy] > 0:
            continue
        taker[:] = -1
        queue[0], head, tail, found, user = needy, 0, 1, -1, needy
        while found < 0:
            if head == tail:
                return False
            user = queue[head]
            head += 1
            for n in range(subchannels):
                holder = owner[n]
                if gain[user, n] == 0.0:
                    continue
                if holder < 0 or not must[holder] or held[holder] > 1:
                    if found < 0 or gain[user, n] > gain[user, found]:
                        found = n
                elif taker[holder] < 0:
                    taker[holder], gives_up[holder], queue[tail] = user, n, holder
                    tail += 1
        if owner[found] >= 0:
            held[owner[found]] -= 1
        owner[found] = user
        while user != needy:
            owner[gives_up[user]] = taker[user]
            user = taker[user]
        held[needy] = 1
    return True


@kernel
def cover_all(gain: Array, must: Array, owner: Array) -> None:
    """`cover` for each slot of a solvable batch."""
    for s in range(len(gain)):
        cover(gain[s], must[s], owner[s])
