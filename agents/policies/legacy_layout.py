"""The layouts of set policies that earlier releases stored.

Spaces from the first release state no layout, and those from the second state no encoder. This is
the only module that works out a problem from its bounds or from the names of its features.
"""

from typing import Any

from gymnasium.spaces import Box

from meco_env.inner import Array, Feature, Layout, stated_layout

NEEDS_SPACES = "the set policy needs the spaces of a MECO env as they are"
# In both releases, a user's part starts with these features, and its gains follow.
_TASK_FEATURES = ("size", "load", "local_energy", "weight", "forced_share")


def encoder_name(layout: Layout) -> str | None:
    """The encoder that a layout states, or else the one that earlier releases used for it."""
    if layout.encoder is not None:
        return layout.encoder
    names = {feature.name for feature in layout.features}
    if names >= {*_TASK_FEATURES, "gain"}:
        return "backlog" if "backlog" in names else "slot"
    return None


def _first_release_layout(
    users: int, observation_size: int, action_size: int, deferred: bool
) -> Layout:
    """The layout for these sizes of a user's part. The features' bounds are not needed."""
    sizes = dict.fromkeys(_TASK_FEATURES, 1)
    rest = observation_size - len(_TASK_FEATURES)
    if deferred:
        sizes |= {"gain": 1, "capacity": 1, "time_left": 1, "backlog": rest - 3}
    else:
        sizes["gain"] = rest
    features = tuple(Feature(name, 0, 0, size) for name, size in sizes.items())
    actions = (Feature("action", -1, 1, action_size),)
    return Layout(users, features, actions, "backlog" if deferred else "slot")


def _layout_from_bounds(low: Array, actions: int) -> Layout | None:
    """Find the size of a user's part from how the observation's lower bounds repeat."""
    first_gain = len(_TASK_FEATURES)
    if low.ndim != 1 or low.size <= first_gain:
        return None
    if low[first_gain - 1] != 0 or low[first_gain] >= 0:
        return None
    for size in range(first_gain + 1, low.size + 1):
        users, rest = divmod(low.size, size)
        if rest or actions % users:
            continue
        if (low.reshape(users, size) == low[:size]).all():
            return _first_release_layout(users, size, actions // users, deferred=low[-1] == 0)
    return None


def layout_of(observation_space: Any, action_space: Any) -> Layout:
    """The layout that the spaces state, or else the one that their bounds imply.

    Raises:
        ValueError: if these are not the Box spaces of a MECO env.
    """
    if isinstance(observation_space, Box) and isinstance(action_space, Box):
        actions = action_space.low.size
        layout = stated_layout(observation_space)
        if layout is None or layout.users * layout.action_size != actions:
            layout = _layout_from_bounds(observation_space.low, actions)
        if layout is not None:
            return layout
    raise ValueError(f"{NEEDS_SPACES}, got {observation_space}")


def may_be_stacked(observation_space: Any, layout: Layout) -> bool:
    """Whether a Box that states no layout could also be stacked frames of fewer users.

    Two frames of K users with two action values each look like 2 K users with one value each.
    """
    if stated_layout(observation_space) or encoder_name(layout) == "backlog":
        return False
    for true_action_size in (2, 1 + layout.size_of("gain")):
        frames, rest = divmod(true_action_size, layout.action_size)
        if frames > 1 and rest == 0 and layout.users % frames == 0:
            return True
    return False
