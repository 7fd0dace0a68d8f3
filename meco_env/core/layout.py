"""The names, ranges and order of the values in an observation and in an action."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box


class Feature(NamedTuple):
    """One or more adjacent values in an action or an observation.

    A continuous action must have the range −1 to 1. A choice has `whole=True` and `low=0`, and
    `high` is its last option. With a `size` above 1, the feature is that many choices.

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


def box_of(features: tuple[Feature, ...]) -> Box:
    """The Box of these features."""
    sizes = np.array([feature.size for feature in features], int)
    low = np.array([feature.low for feature in features], np.float32).repeat(sizes)
    high = np.array([feature.high for feature in features], np.float32).repeat(sizes)
    return Box(low, high)


def total_size(features: tuple[Feature, ...]) -> int:
    """The number of values of these features."""
    return sum(feature.size for feature in features)


class Layout(NamedTuple):
    """An observation and an action each hold a part for every user, and then the shared values.

    Attributes:
        users: the number of parts.
        features: the values in a part of an observation.
        actions: the values in a part of an action.
        encoder: the name of the input encoder that learners use for these features.
        shared_features, shared_actions: the values that belong to no user.
    """

    users: int
    features: tuple[Feature, ...]
    actions: tuple[Feature, ...]
    encoder: str | None = None
    shared_features: tuple[Feature, ...] = ()
    shared_actions: tuple[Feature, ...] = ()

    @property
    def has_choices(self) -> bool:
        """Whether any value of an action is discrete."""
        return any(feature.whole for feature in self.actions + self.shared_actions)

    @property
    def is_mixed(self) -> bool:
        """Whether an action has both discrete and continuous values."""
        return len({bool(feature.whole) for feature in self.actions + self.shared_actions}) == 2

    @property
    def is_shared(self) -> bool:
        """Whether any value of an observation or an action belongs to no user."""
        return bool(self.shared_features or self.shared_actions)

    @property
    def flat_size(self) -> int:
        """The number of values in a whole observation."""
        return self.users * self.observation_size + total_size(self.shared_features)

    @property
    def observation_size(self) -> int:
        """The number of values in a part of an observation."""
        return total_size(self.features)

    @property
    def action_size(self) -> int:
        """The number of values in a part of an action."""
        return total_size(self.actions)

    @property
    def outputs(self) -> int:
        """The number of network outputs per user. A discrete action has one for each choice."""
        return sum(each.size * (int(each.high) + 1 if each.whole else 1) for each in self.actions)

    def size_of(self, name: str) -> int:
        """The number of values of an observed feature, or 0 if there is none of that name."""
        return sum(feature.size for feature in self.features if feature.name == name)

    def by_user(self, observations: Any) -> Any:
        """What each user sees of `observations` (rows, values): its part, and the shared values.

        The result is shaped (rows, users, values).
        """
        rows, size = len(observations), self.observation_size
        own = observations[:, : self.users * size].reshape(rows, self.users, size)
        if not self.shared_features:
            return own
        shared = observations[:, None, self.users * size :].repeat(self.users, axis=1)
        return np.concatenate([own, shared], axis=2)

    def observation_space(self) -> Box:
        """The observation Box, with this layout attached for `stated_layout` to read.

        The layout is attached as plain tuples, so that the Box unpickles without meco_env.
        """
        space = box_of(self.features * self.users + self.shared_features)
        vars(space)["meco_layout"] = (self.users, _plain(self.features), _plain(self.actions))
        vars(space)["meco_encoder"] = self.encoder
        if self.is_shared:
            vars(space)["meco_shared"] = _plain(self.shared_features), _plain(self.shared_actions)
        return space


def _plain(features: tuple[Feature, ...]) -> tuple[tuple[Any, ...], ...]:
    return tuple(tuple(feature) for feature in features)


def _features(plain: Any) -> tuple[Feature, ...]:
    return tuple(Feature(*feature) for feature in plain)


def stated_layout(observation_space: Any) -> Layout | None:
    """The layout that an env attached to its observation space, or None if there is none."""
    if not hasattr(observation_space, "meco_layout"):
        return None
    users, features, actions = observation_space.meco_layout
    return Layout(
        users,
        _features(features),
        _features(actions),
        getattr(observation_space, "meco_encoder", None),
        *map(_features, getattr(observation_space, "meco_shared", ())),
    )
