"""Bipartite matching that gives a sub-channel to every user who must offload."""

import numpy as np

from .._checks import Array
from ..compiling.jit import kernel


@kernel
def cover(gain: Array, must: Array, owner: Array) -> bool:
    """Change `owner` so that each user who must offload holds a sub-channel of positive gain.

    A user without one takes its best spare sub-channel. A sub-channel is spare if it is idle, if
    its owner need not offload, or if its owner holds another. If the user's gain is 0 on all spare
    sub-channels, it takes the only sub-channel of another user, who must then find a new one in
    the same way. This is a breadth-first search for an augmenting path.

    Args:
        gain: The power gains of one slot, of shape (users, subchannels).
        must: Whether each user must offload, of shape (users,).
        owner: The user of each sub-channel, or -1 if it is idle. It is changed in place.

    Returns:
        Whether every user who must offload now holds a sub-channel.
    """
    users, subchannels = gain.shape
    held = np.zeros(users, np.int64)
    for n in range(subchannels):
        if owner[n] >= 0 and gain[owner[n], n] == 0.0:
            owner[n] = -1
        if owner[n] >= 0:
            held[owner[n]] += 1
    queue = np.empty(users, np.int64)
    # On the path, user u gives its sub-channel `gives_up[u]` to the user `taker[u]`.
    taker, gives_up = np.empty(users, np.int64), np.empty(users, np.int64)
    for unserved in range(users):
        if not must[unserved] or held[unserved] > 0:
            continue
        taker[:] = -1
        queue[0], head, tail, spare, user = unserved, 0, 1, -1, unserved
        while spare < 0:
            if head == tail:
                return False
            user = queue[head]
            head += 1
            for n in range(subchannels):
                holder = owner[n]
                if gain[user, n] == 0.0:
                    continue
                if holder < 0 or not must[holder] or held[holder] > 1:
                    if spare < 0 or gain[user, n] > gain[user, spare]:
                        spare = n
                elif taker[holder] < 0:
                    taker[holder], gives_up[holder], queue[tail] = user, n, holder
                    tail += 1
        # `user` takes the spare sub-channel, and the others move along the path.
        if owner[spare] >= 0:
            held[owner[spare]] -= 1
        owner[spare] = user
        while user != unserved:
            owner[gives_up[user]] = taker[user]
            user = taker[user]
        held[unserved] = 1
    return True


@kernel
def cover_all(gain: Array, must: Array, owner: Array) -> None:
    """Apply `cover` to each slot of a batch. Every slot must have a feasible allocation."""
    for s in range(len(gain)):
        cover(gain[s], must[s], owner[s])
