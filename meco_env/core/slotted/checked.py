"""The checked calls of a user's model on a batch of episodes."""

import functools
from typing import Any

import numpy as np

from ..._checks import Array
from ..action_coding import ActionCoding
from ..layout import Feature, Layout, box_of, by_name
from .calls import ModelCalls, first_bad, locked
from .model import Arrays, SlottedProblem


def summed(values: Array) -> Array:
    """A result's sum in each episode, as a new array."""
    if values.ndim == 1:
        return values.astype(np.float64)
    return np.add.reduce(values, axis=1, dtype=np.float64)


class _Part:
    """The users' part of the observations and the actions, or the shared part.

    Attributes:
        axes: the sizes between the episodes and the values: (users,) or ().
        axis_names: the names of those and of the episodes, for messages.
    """

    def __init__(
        self, features: tuple[Feature, ...], actions: tuple[Feature, ...], *axes: int
    ) -> None:
        self.features, self.axes = features, axes
        self.axis_names = "episodes, users" if axes else "episodes"
        space = box_of(features)
        self.low, self.high = space.low, space.high
        self.coding = ActionCoding(actions)
        self.action_type = np.int64 if self.coding.whole.all() else np.float64


class CheckedModel(ModelCalls):
    """A `SlottedProblem` whose arguments are protected, and whose results are checked."""

    def __init__(self, model: SlottedProblem, layout: Layout) -> None:
        super().__init__(model)
        self._layout = layout
        self._users = _Part(layout.features, layout.actions, layout.users)
        self._shared = _Part(layout.shared_features, layout.shared_actions)

    def start(self, drawn: Arrays, episodes: int) -> dict[str, Array]:
        """The first state."""
        state = self._arrays("start", "the state", self._call("start", drawn=drawn))
        for key, values in state.items():
            if values.shape[:1] != (episodes,):
                needed = f"a first axis of episodes = {episodes}"
                raise self._shape_error("start", repr(key), values, needed)
            self._refuse_nan("start", repr(key), values)
        return state

    def _seen(self, method: str, part: _Part, state: Arrays, drawn: Arrays, episodes: int) -> Array:
        if not part.features:
            return np.empty((episodes, 0), np.float32)
        returned = self._call(method, state=state, drawn=drawn)
        seen = self._array(method, "the observation", returned).astype(np.float32)
        shape = (episodes, *part.axes, len(part.low))
        if seen.shape != shape:
            needed = f"({part.axis_names}, features) = {shape}"
            raise self._shape_error(method, "the observation", seen, needed)
        inside = (seen >= part.low) & (seen <= part.high)
        if np.count_nonzero(inside) < seen.size:
            values, valid = by_name(part.features, seen), by_name(part.features, inside)
            name, low, high, *_ = next(each for each in part.features if not valid[each.name].all())
            self._refuse_nan(method, repr(name), values[name])
            raise self._error(
                method,
                f"returned {name!r} outside its range of {low:g} to {high:g}: "
                f"{first_bad(values[name], ~valid[name])}; widen its Feature, or clip the value",
            )
        return seen.reshape(episodes, -1)

    def observe(self, state: Arrays, drawn: Arrays, episodes: int) -> Array:
        """The observations, as new float32 values shaped (episodes, values)."""
        seen = self._seen("observe", self._users, state, drawn, episodes)
        if not self._shared.features:
            return seen
        shared = self._seen("observe_shared", self._shared, state, drawn, episodes)
        return np.concatenate([seen, shared], axis=1)

    def _call_step(self, state: Arrays, drawn: Arrays, action: Array) -> Any:
        users = self._users
        if not self._layout.shared_actions:
            action = action.astype(users.action_type, copy=False)
            return self._call("step", state=state, drawn=drawn, action=action)
        shape = (len(action), *users.axes, users.coding.size)
        own, shared = np.split(action, [shape[1] * shape[2]], axis=1)
        own, shared = own.astype(users.action_type), shared.astype(self._shared.action_type)
        own = own.reshape(shape)
        return self._call("step", state=state, drawn=drawn, action=own, shared=shared)

    def step(
        self, state: Arrays, drawn: Arrays, action: Array, earlier_results: Arrays | None
    ) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """The next state, the results, and the objective's sum."""
        returned = self._call_step(state, drawn, action)
        if not (isinstance(returned, tuple) and len(returned) == 2):
            raise self._error("step", "must return two dicts: the next state, and the results")
        following = self._arrays("step", "the next state", returned[0])
        self._require_keys("step", following, state)
        for key, values in following.items():
            if values is state[key]:
                continue
            if values.shape != state[key].shape:
                needed = f"{state[key].shape}, as before"
                raise self._shape_error("step", f"the state {key!r}", values, needed)
            self._refuse_nan("step", f"the state {key!r}", values)
            following[key] = locked(values)  # once here, and not again in each call that gets it

        results = self._arrays("step", "the results", returned[1], kinds="biuf")
        if "objective" not in results:
            raise self._error("step", f"must return the result 'objective', got {list(results)}")
        earlier = earlier_results or results
        self._require_keys("step", results, earlier)
        episodes = len(action)
        for key, values in results.items():
            shape = values.shape
            if not (0 < len(shape) < 3 and shape[0] == episodes and values.size):
                usual = (episodes, self._layout.users)
                needed = f"(episodes, users) = {usual}, (episodes,) or (episodes, n)"
                raise self._shape_error("step", f"the result {key!r}", values, needed)
            if shape[1:] != earlier[key].shape[1:]:
                raise self._shape_error("step", f"the result {key!r}", values, "the same always")
        reward = results.get("reward")
        if reward is not None and np.count_nonzero(np.isfinite(reward)) < reward.size:
            self._refuse_nan("step", "'reward'", reward)
            raise self._error("step", "returned an infinite 'reward'")
        return following, results, self._total(results["objective"])

    def _total(self, objective: Array) -> Array:
        total = summed(objective)
        if np.count_nonzero((total >= 0) & (total < np.inf)) < len(total):
            self._refuse_nan("step", "'objective'", objective)
            self._require_amounts("step", "'objective' with a sum that is", total)
        return total

    def refuse_taken_keys(self, results: Arrays, taken: set[str]) -> None:
        """Raise ValueError if a result would be lost in `info`, because the env uses its name."""
        for key in results:
            if key in taken or not isinstance(key, str) or key.startswith("_"):
                raise self._error("step", f"returned a result named {key!r}; give it another name")

    def _pair(self, method: str, what: str, returned: Any) -> tuple[Any, Any]:
        if not (isinstance(returned, tuple) and len(returned) == 2):
            raise self._error(method, f"must return a pair: the users' {what}, and the shared ones")
        return returned

    def _masks(self, part: _Part, returned: Any, episodes: int) -> Array:
        choices = part.coding.choices
        shape = (episodes, *part.axes, part.coding.options)
        if returned is None:
            return np.ones(shape, bool).reshape(episodes, -1)
        masks = self._array("masks", "the masks", returned)
        if masks.shape != shape:
            needed = f"({part.axis_names}, choices) = {shape}"
            raise self._shape_error("masks", "the masks", masks, needed)
        if masks.dtype != bool:
            raise self._error("masks", f"must return booleans, got {masks.dtype}")
        has_option = np.logical_or.reduceat(masks, choices.cumsum() - choices, axis=-1)
        if not has_option.all():
            index = np.argwhere(~has_option)[0]
            whom = f"user {index[1]}" if part.axes else "the system"
            where = f" in its choice {index[-1]}" if len(choices) > 1 else ""
            raise self._error("masks", f"allows no choice for {whom}{where}; it needs at least one")
        return masks.reshape(episodes, -1).copy()

    def masks(self, state: Arrays, drawn: Arrays, episodes: int) -> Array:
        """The allowed options of the users and then of the system, shaped (episodes, options)."""
        returned = self._call("masks", state=state, drawn=drawn)
        is_pair = self._layout.shared_actions and isinstance(returned, tuple)
        if not (is_pair or self._shared.coding.options):
            return self._masks(self._users, returned, episodes)
        own, shared = (None, None) if returned is None else self._pair("masks", "masks", returned)
        return np.hstack(
            [self._masks(self._users, own, episodes), self._masks(self._shared, shared, episodes)]
        )

    def bound(self, method: str, drawn: Arrays, episodes: int) -> Any:
        """The result of "optimum" or "clairvoyant", shaped (episodes,). The latter may be None."""
        returned = self._call(method, drawn=drawn)
        if returned is None and method == "clairvoyant":
            return None
        values = self._array(method, "its result", returned).astype(np.float64)
        if values.shape != (episodes,):
            raise self._shape_error(method, "its result", values, f"(episodes,) = ({episodes},)")
        self._require_amounts(method, "its result", values)
        return values

    def _action(self, method: str, part: _Part, returned: Any, episodes: int) -> Array:
        coding, what = part.coding, "the action" if part.axes else "the shared action"
        if not coding.size:
            return np.empty((episodes, 0))
        action = self._array(method, what, returned)
        shape = (episodes, *part.axes, coding.size)
        if action.shape != shape and (*action.shape, 1) != shape:
            raise self._shape_error(method, what, action, f"({part.axis_names}, values) = {shape}")
        self._refuse_nan(method, what, action)
        if coding.options:
            values = action.reshape(shape).astype(np.float64)
            is_bad = coding.whole & (values != np.rint(values).clip(0, coding.high))
            if is_bad.any():
                rule = f"whole numbers from 0 to {coding.high[np.argwhere(is_bad)[0, -1]]:g}"
                found = first_bad(action, is_bad.reshape(action.shape))
                raise self._error(method, f"must return {rule}, got {found}")
        return action.reshape(episodes, -1)

    def _actions(self, method: str, returned: Any, episodes: int) -> Array:
        """What an agent returned, in the shape that `step` takes."""
        if not self._layout.shared_actions:
            action = self._action(method, self._users, returned, episodes)
            return action.reshape(episodes, self._layout.users, -1)
        own, shared = self._pair(method, "actions", returned)
        own = self._action(method, self._users, own, episodes)
        return np.hstack([own, self._action(method, self._shared, shared, episodes)])

    def policy(self, name: str, seen: Array) -> Array:
        """The plain action of one of the model's policies."""
        returned = self._model.policies[name](self._model, seen)
        return self._actions(f"policies[{name!r}]", returned, len(seen))

    def plan(self, name: str, state: Arrays, drawn: Arrays, episodes: int) -> Array:
        """The plain action of one of the model's planners."""
        method = f"planners[{name!r}]"
        planner = functools.partial(self._model.planners[name], self._model)
        return self._actions(
            method, self._call(method, planner, state=state, drawn=drawn), episodes
        )
