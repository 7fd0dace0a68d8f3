"""Calls of a user's model that check what it returns. Each error names the method and the key."""

import copy
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ..._checks import Array
from ..layout import Layout, box_of, by_name
from .model import Arrays, SlottedProblem
from .size import require_room

# The slots in each call of `draw`. This decides what a seed gives, so it must never change.
DRAWN_SLOTS = 64


def _locked(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
    return view


def _read_only(argument: Any) -> Any:
    """A view of an array, or of a dict of arrays, through which nothing can be changed."""
    if isinstance(argument, dict):
        return MappingProxyType(
            {key: _locked(each) if each.flags.writeable else each for key, each in argument.items()}
        )
    return _locked(argument) if isinstance(argument, np.ndarray) else argument


def _changed_part(name: str, before: Any, after: Any) -> str | None:
    """The argument, or its key, in which the two versions differ."""
    if isinstance(before, dict):
        for key in before | after:
            if key not in before.keys() & after or not np.array_equal(before[key], after[key]):
                return f"{name}[{key!r}]"
    elif isinstance(before, np.ndarray) and not np.array_equal(before, after):
        return name
    return None


def _first(values: Array, is_bad: Array) -> str:
    """The first bad value and its place, for a message."""
    index = np.argwhere(is_bad)[0].tolist()
    return f"{values[tuple(index)]} at {index}"


class CheckedModel:
    """A `SlottedProblem` whose arguments are protected, and whose results are checked."""

    def __init__(self, model: SlottedProblem, layout: Layout) -> None:
        self._model, self._layout = model, layout
        self._seen_shape = (layout.users, layout.observation_size)
        space = box_of(layout.features)
        self._low, self._high = space.low, space.high

    def _error(self, method: str, fault: str) -> ValueError:
        return ValueError(f"{type(self._model).__name__}.{method} {fault}")

    def _call(self, method: str, **arguments: Any) -> Any:
        """Call a method with read-only arguments. If that fails, copies show what it changed."""
        function = getattr(self._model, method)
        try:
            return function(*map(_read_only, arguments.values()))
        except (ValueError, TypeError, AttributeError):
            copies = copy.deepcopy(arguments)
        result = function(*copies.values())  # an error with another cause is raised again here
        for name in arguments:
            if part := _changed_part(name, arguments[name], copies[name]):
                raise self._error(
                    method,
                    f"changed {part} in place; make a new array or dict instead, as in x = x + 1 "
                    "in place of x += 1",
                )
        return result

    def _arrays(
        self, method: str, what: str, returned: Any, kinds: str = "biufc"
    ) -> dict[str, Any]:
        """A dict of arrays of numbers. `kinds` are the allowed kinds of NumPy's dtypes."""
        if not isinstance(returned, (dict, Mapping)):
            raise self._error(
                method, f"must return {what} as a dict, got {type(returned).__name__}"
            )
        arrays = dict(returned)
        for key, value in arrays.items():
            if type(value) is not np.ndarray or value.dtype.kind not in kinds:
                arrays[key] = self._array(method, repr(key), value, kinds)
        return arrays

    def _array(self, method: str, what: str, value: Any, kinds: str = "biuf") -> Array:
        try:
            array = np.asarray(value)
        except ValueError:  # lists of different lengths
            array = np.asarray(None)
        if array.dtype.kind not in kinds:
            raise self._error(method, f"must return {what} as an array of numbers, got {value!r}")
        return array

    def _shape_error(self, method: str, what: str, values: Array, needed: str) -> ValueError:
        return self._error(method, f"returned {what} with shape {values.shape}; it needs {needed}")

    def _refuse_nan(self, method: str, what: str, values: Array) -> None:
        is_nan = values != values
        if np.count_nonzero(is_nan):
            raise self._error(method, f"returned NaN in {what}: {_first(values, is_nan)}")

    def _require_amounts(self, method: str, what: str, values: Array) -> None:
        is_amount = (values >= 0) & (values < np.inf)
        if np.count_nonzero(is_amount) < values.size:
            self._refuse_nan(method, what, values)
            found = _first(values, ~is_amount)
            raise self._error(method, f"must return {what} finite and not negative, got {found}")

    def _block(self, rng: np.random.Generator, last: Arrays | None, like: Any) -> dict[str, Array]:
        """One episode's next draws. `like` is a slot with the keys and shapes that they need."""
        returned = self._call("draw", rng=rng, slots=DRAWN_SLOTS, last=last)
        block = self._arrays("draw", "the draws", returned)
        if not block:
            raise self._error("draw", "returned no array; it needs at least one")
        self._require_keys("draw", block, like or block)
        for key, values in block.items():
            if values.shape[:1] != (DRAWN_SLOTS,):
                needed = f"a first axis of slots = {DRAWN_SLOTS}"
                raise self._shape_error("draw", repr(key), values, needed)
            if like and values.shape[1:] != like[key].shape:
                raise self._shape_error("draw", repr(key), values, "the same in every call")
        return block

    def _require_room(self, block: Arrays, episodes: int) -> None:
        size = sum(values.nbytes for values in block.values())
        require_room(f"the draws of {type(self._model).__name__}", size, episodes)

    def require_room_for_draws(self, episodes: int) -> None:
        """Raise ValueError if the draws of this many episodes are too large. It draws only one."""
        self._require_room(self._block(np.random.default_rng(0), None, None), episodes)

    def draw(self, rngs: list[np.random.Generator], lasts: list[Any]) -> dict[str, Array]:
        """The next block of each episode, as arrays shaped (`DRAWN_SLOTS`, episodes, ...)."""
        first = self._block(rngs[0], lasts[0], lasts[0])
        self._require_room(first, len(rngs))
        like = {key: values[0] for key, values in first.items()}
        drawn = {key: values[:, None].repeat(len(rngs), axis=1) for key, values in first.items()}
        for episode in range(1, len(rngs)):
            for key, values in self._block(rngs[episode], lasts[episode], like).items():
                dtype = np.promote_types(drawn[key].dtype, values.dtype)  # no float is cut to int
                drawn[key] = drawn[key].astype(dtype, copy=False)
                drawn[key][:, episode] = values
        for key, values in drawn.items():
            self._refuse_nan("draw", repr(key), values)
            values.setflags(write=False)  # once here, and not again in each slot
        return drawn

    def _require_keys(self, method: str, returned: Arrays, expected: Arrays) -> None:
        if returned.keys() != expected.keys():
            key = next(iter(returned.keys() ^ expected.keys()))
            raise self._error(
                method,
                f"returned the keys {list(returned)} after {list(expected)}; {key!r} must be there "
                "always or never",
            )

    def start(self, drawn: Arrays, episodes: int) -> dict[str, Array]:
        """The first state."""
        state = self._arrays("start", "the state", self._call("start", drawn=drawn))
        for key, values in state.items():
            if values.shape[:1] != (episodes,):
                needed = f"a first axis of episodes = {episodes}"
                raise self._shape_error("start", repr(key), values, needed)
            self._refuse_nan("start", repr(key), values)
        return state

    def observe(self, state: Arrays, drawn: Arrays, episodes: int) -> Array:
        """The observations, as new float32 values shaped (episodes, users, features)."""
        returned = self._call("observe", state=state, drawn=drawn)
        seen = self._array("observe", "the observation", returned).astype(np.float32)
        shape = (episodes, *self._seen_shape)
        if seen.shape != shape:
            needed = f"(episodes, users, features) = {shape}"
            raise self._shape_error("observe", "the observation", seen, needed)
        inside = (seen >= self._low) & (seen <= self._high)
        if np.count_nonzero(inside) < seen.size:
            features = self._layout.features
            values, valid = by_name(features, seen), by_name(features, inside)
            name, low, high, *_ = next(each for each in features if not valid[each.name].all())
            self._refuse_nan("observe", repr(name), values[name])
            raise self._error(
                "observe",
                f"returned {name!r} outside its range of {low:g} to {high:g}: "
                f"{_first(values[name], ~valid[name])}; widen its Feature, or clip the value",
            )
        return seen

    def step(
        self, state: Arrays, drawn: Arrays, action: Array, earlier_results: Arrays | None
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The next state and the results."""
        if self._layout.actions[0].whole:
            action = action.astype(np.int64)
        returned = self._call("step", state=state, drawn=drawn, action=action)
        if not (isinstance(returned, tuple) and len(returned) == 2):
            raise self._error("step", "must return two dicts: the next state, and the results")
        following = self._arrays("step", "the next state", returned[0])
        self._require_keys("step", following, state)
        for key, values in following.items():
            if values.shape != state[key].shape:
                needed = f"{state[key].shape}, as before"
                raise self._shape_error("step", f"the state {key!r}", values, needed)
            self._refuse_nan("step", f"the state {key!r}", values)

        results = self._arrays("step", "the results", returned[1], kinds="biuf")
        if "objective" not in results:
            raise self._error("step", f"must return the result 'objective', got {list(results)}")
        self._require_keys("step", results, earlier_results or results)
        for key, values in results.items():
            if values.shape != action.shape[:2]:
                needed = f"(episodes, users) = {action.shape[:2]}"
                raise self._shape_error("step", f"the result {key!r}", values, needed)
        self._require_amounts("step", "'objective'", results["objective"])
        reward = results.get("reward")
        if reward is not None and np.count_nonzero(np.isfinite(reward)) < reward.size:
            self._refuse_nan("step", "'reward'", reward)
            raise self._error("step", "returned an infinite 'reward'")
        return following, results

    def refuse_taken_keys(self, results: Arrays, taken: set[str]) -> None:
        """Raise ValueError if a result would be lost in `info`, because the env uses its name."""
        for key in results:
            if key in taken or not isinstance(key, str) or key.startswith("_"):
                raise self._error("step", f"returned a result named {key!r}; give it another name")

    def masks(self, state: Arrays, drawn: Arrays, episodes: int) -> Array:
        """The allowed choices, shaped (episodes, users, choices)."""
        shape = (episodes, self._layout.users, self._layout.outputs)
        returned = self._call("masks", state=state, drawn=drawn)
        if returned is None:
            return np.ones(shape, bool)
        masks = self._array("masks", "the masks", returned)
        if masks.shape != shape:
            needed = f"(episodes, users, choices) = {shape}"
            raise self._shape_error("masks", "the masks", masks, needed)
        if masks.dtype != bool:
            raise self._error("masks", f"must return booleans, got {masks.dtype}")
        if not masks.any(axis=2).all():
            user = np.argwhere(~masks.any(axis=2))[0, 1]
            raise self._error("masks", f"allows no choice for user {user}; it needs at least one")
        return masks.copy()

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

    def policy(self, name: str, seen: Array) -> Array:
        """The action of one of the model's policies, shaped (episodes, users, values)."""
        method, feature = f"policies[{name!r}]", self._layout.actions[0]
        action = self._array(method, "the action", self._model.policies[name](self._model, seen))
        shape = (*seen.shape[:2], self._layout.action_size)
        if action.shape != shape and (*action.shape, 1) != shape:
            needed = f"(episodes, users, values) = {shape}"
            raise self._shape_error(method, "the action", action, needed)
        self._refuse_nan(method, "the action", action)
        if feature.whole and (is_bad := action != np.rint(action).clip(0, feature.high)).any():
            rule = f"whole numbers from 0 to {feature.high:g}"
            raise self._error(method, f"must return {rule}, got {_first(action, is_bad)}")
        return action.reshape(shape)
