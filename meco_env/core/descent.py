"""Coordinate descent over the users' choices of 0 or 1, for a batch of episodes."""

from collections.abc import Callable

import numpy as np

from .._checks import Array

_MOST_CHOICES = 1_000_000  # users' choices that are tried at once, to limit the memory


def switch_until_best(merits: Callable[[Array, Array], Array], episodes: int, users: int) -> Array:
    """Start with all choices at 0, and switch the user who helps most, until nobody helps.

    Args:
        merits: takes each candidate's episode, shaped (candidates,), and its choices, shaped
            (candidates, users). It gives a number for each candidate, and more is better.
        episodes: the size of the batch.
        users: the number of choices in an episode.

    Returns:
        The choices, shaped (episodes, users).
    """
    switches = np.eye(users + 1, users, k=-1, dtype=int)  # The first row switches nobody.
    choice = np.zeros((episodes, users), int)
    waiting = np.arange(episodes)  # the episodes that may still improve
    while len(waiting):
        rows, waiting = np.split(waiting, [max(_MOST_CHOICES // switches.size, 1)])
        candidates = (choice[rows, None] ^ switches).reshape(-1, users)
        best = merits(rows.repeat(users + 1), candidates).reshape(len(rows), -1).argmax(axis=1)
        choice[rows] ^= switches[best]
        waiting = np.append(waiting, rows[best > 0])
    return choice
