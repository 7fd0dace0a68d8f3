"""The names, ranges and order of the values in an observation and in an action."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space


class Feature(NamedTuple):
    """One or more adjacent values in a user's part of an action or an observation.

    A continuous action must have the range −1 to 1. A discrete action must be the only feature
    of its part, with `low=0`, `size=1` and `whole=True`.

    Attributes:
        name: what the values mean.
        low: their smallest value.
        high: their largest value.
        size: the number of values.
        whole: whether they are whole numbers.

    Example:
        >>> from meco_env import extend
        >>> extend.Feature("server", 0, 3, whole=True)  # four choices per user
        Feature(name='server', low=0, high=3, size=1, whole=True)
    """

    name: str
    low: float
    high: float
    size: int = 1
    whole: bool = False


def by_name(features: tuple[Feature, ...], users: Any) -> dict[str, Any]:
    """Views of each feature's values in `users` (..., values), shaped (..., its size)."""
    views, start = {}, 0
    for feature in features:
        views[feature.name] = users[..., start : start + feature.size]
        start += feature.size
    return views


def box_of(features: tuple[Feature, ...], users: int = 1) -> Box:
    """The Box of these features for each of the `users`, one user after the other."""
    sizes = [feature.size for feature in features]
    low = np.array([feature.low for feature in features], np.float32).repeat(sizes)
    high = np.array([feature.high for feature in features], np.float32).repeat(sizes)
    return Box(np.tile(low, users), np.tile(high, users))


def action_space(actions: tuple[Feature, ...], users: int | None = None) -> Space:
    """The action space of `users` users together, or of a single user if `users` is None."""
    if not actions[0].whole:
        return box_of(actions, users or 1)
    choices = int(actions[0].high) + 1
    if users is None:
        return Discrete(choices)
    return MultiDiscrete([choices] * users)


class Layout(NamedTuple):
    """An observation and an action each hold a part for every user, one after the other.

    Attributes:
        users: the number of parts.
        features: the values in a part of an observation.
        actions: the values in a part of an action.
        encoder: the name of the input encoder that learners use for these features.
    """

    users: int
    features: tuple[Feature, ...]
    actions: tuple[Feature, ...]
    encoder: str | None = None

    @property
    def observation_size(self) -> int:
        """The number of values in a part of an observation."""
        return sum(feature.size for feature in self.features)

    @property
    def action_size(self) -> int:
        """The number of values in a part of an action."""
        return sum(feature.size for feature in self.actions)

    @property
    def outputs(self) -> int:
        """The number of network outputs per user. A discrete action has one for each choice."""
        if self.actions[0].whole:
            return int(self.actions[0].high) + 1
        return self.action_size

    def size_of(self, name: str) -> int:
        """The number of values of an observed feature, or 0 if there is none of that name."""
        return sum(feature.size for feature in self.features if feature.name == name)

    def user_spaces(self) -> tuple[Box, Space]:
        """The spaces of one user's part of an observation, and of an action."""
        return box_of(self.features), action_space(self.actions)

    def observation_space(self) -> Box:
        """The observation Box, with this layout attached for `stated_layout` to read.

        The layout is attached as plain tuples, so that the Box unpickles without meco_env.
        """
        space = box_of(self.features, self.users)
        features = tuple(tuple(feature) for feature in self.features)
        actions = tuple(tuple(feature) for feature in self.actions)
        vars(space)["meco_layout"] = (self.users, features, actions)
        vars(space)["meco_encoder"] = self.encoder
        return space


def stated_layout(observation_space: Any) -> Layout | None:
    """The layout that an env attached to its observation space, or None if there is none."""
    if not hasattr(observation_space, "meco_layout"):
        return None
    users, features, actions = observation_space.meco_layout
    return Layout(
        users,
        tuple(Feature(*feature) for feature in features),
        tuple(Feature(*feature) for feature in actions),
        getattr(observation_space, "meco_encoder", None),
    )
