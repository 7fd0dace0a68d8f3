"""The one interface through which every problem is played: `Episodes`, and the `Step` they give."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._writable import writable

Info = dict[str, Any]
Generators = Sequence[np.random.Generator]


class Step(NamedTuple):
    """The result of one step. Each array has a row for each episode.

    Attributes:
        reward: the rewards.
        info: the named metrics, as the env gives them.
        objective: the objective of the slot or the task that this step finished. It is None if the
            step finished none, as in all turns but a slot's last.
        feasible: whether all constraints were met. It is True for a problem without any.
        terminated: whether the episodes ended, and nothing counts after them.
        truncated: whether they ended only because their time is up.
    """

    reward: Array
    info: Info
    objective: Array | None = None
    feasible: Array | bool = True
    terminated: bool = False
    truncated: bool = False


def info_of(infos: Mapping[str, Array], index: int) -> Info:
    """One episode's part of a batch's `info`, with Python numbers for scalars."""
    return {
        key: values[index] if values.ndim > 1 else values.item(index)
        for key, values in infos.items()
    }


def stacked(slots: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    """The values of consecutive slots, as arrays shaped (episodes, slots, ...)."""
    return {key: np.stack([values[key] for values in slots], axis=1) for key in slots[0]}


class Episodes(ABC):
    """Episodes that start together, advance together, and change in place.

    Attributes:
        played: the problem's own record of the last finished slot, if it keeps one.
    """

    played: Any = None

    @abstractmethod
    def observe(self) -> Array:
        """A new float32 array of the observations, shaped (episodes, values)."""

    @abstractmethod
    def step(self, action: Array) -> Step:
        """Play the plain values of an action, shaped (episodes, *`Form.action_shape`)."""

    @abstractmethod
    def masks(self) -> Array:
        """Which discrete choices are allowed, as booleans with a row for each episode."""

    @abstractmethod
    def redraw(self, rngs: Generators) -> None:
        """Keep the present state, and draw all that comes later from `rngs`."""

    @abstractmethod
    def scene(self, index: int) -> Any:
        """What `render` shows of one episode: an object with `title`, `lines` and `draw`."""

    @abstractmethod
    def draws(self) -> dict[str, Array]:
        """What tells the present slot or task from any other. No action has an effect on it."""

    @abstractmethod
    def present(self, name: str, index: int | slice) -> Any:
        """The value of one of the problem's `env_attributes`, for one episode or for several."""

    @abstractmethod
    def sample_info(self) -> Info:
        """Arrays with the keys, the types, and after the first axis the shapes of `Step.info`."""

    def go_on(self, rngs: Generators, first: Any) -> bool:
        """Answer a reset by going on to the next slot, or return False to be replaced."""
        return False

    def keep_history(self) -> None:
        """Is called before the first step, if `scene` will be asked for."""
        return None

    def averaged(self, step: Step) -> dict[str, Array]:
        """For each column of `compare` that is a mean: its values in the last step.

        The mean leaves out a NaN.
        """
        return {}

    def bound(self) -> Array:
        """The bound on the last finished slot's objective, if the problem is scored by slot."""
        raise NotImplementedError

    def own_rewards(self) -> Array:
        """Each user's own reward in the last step, if all users act at once."""
        raise NotImplementedError

    def try_actions(self, candidates: Array) -> Step:
        """The step that each candidate action would give. Nothing changes.

        Each episode has equally many candidates, and those of one episode are adjacent.
        """
        raise NotImplementedError

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(writable(state))
