"""Calling any kind of agent on a batch of observations."""

import inspect
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete, MultiBinary, MultiDiscrete, Space

from meco_env.inner import Array

from ..policies.agent import Agent
from ..policies.wrappers import comes_from


def has_known_predict(agent: Any) -> bool:
    """Whether the agent's `predict` is this package's or Stable-Baselines3's own.

    Such a `predict` takes batches, and its only memory is the state that it returns.
    """
    home = getattr(getattr(agent, "predict", None), "__module__", None) or ""
    return home.partition(".")[0] in ("meco_agents", "stable_baselines3", "sb3_contrib")


def is_memoryless(agent: Any) -> bool:
    """Whether the agent is known to act on the present observation alone."""
    if isinstance(agent, Agent) or not has_known_predict(agent):
        return has_known_predict(agent)
    policy = getattr(agent, "policy", agent)
    return not hasattr(policy, "lstm_actor")  # as sb3-contrib's recurrent policies have


def _action_of_output(values: Array, space: Space) -> Array | None:
    """A network's flat output as an action, or None if it fits the space in no way."""
    shape = space.shape or ()
    if isinstance(space, Discrete | MultiDiscrete):
        sizes = np.ravel(space.nvec if isinstance(space, MultiDiscrete) else space.n)
        if values.size == sizes.sum():  # a value for each choice
            best = [part.argmax() for part in np.split(values, sizes.cumsum()[:-1])]
            return np.reshape(best, shape) + space.start
    needs_integers = isinstance(space, Discrete | MultiDiscrete | MultiBinary)
    if values.size != math.prod(shape) or (needs_integers and (values % 1).any()):
        return None
    return values.reshape(shape).astype(space.dtype)


def _module_as_function(module: Any, space: Space) -> Callable[[Array], Array]:
    """A function from one observation to the action that a torch module gives for it."""
    import torch

    parameter = next(module.parameters(), torch.empty(0))
    dtype, device = parameter.dtype, parameter.device

    def act(observation: Array) -> Array:
        with torch.no_grad():
            output = module(torch.as_tensor(observation[None], dtype=dtype, device=device))
        if isinstance(output, torch.Tensor):
            action = _action_of_output(output.cpu().numpy().ravel(), space)
            if action is not None:
                return action
        raise ValueError(
            f"the torch module's output is no action in {space}, nor a value for each choice; give "
            "a function that makes an action of it: Player(lambda observation: ..., env)"
        )

    return act


@contextmanager
def evaluation_mode(agent: Any) -> Iterator[None]:
    """Within this block, an agent that is a torch module, or a dict of them, does not train."""
    agents = agent.values() if isinstance(agent, Mapping) else [agent]
    modules = [each for each in agents if comes_from(each, "torch")]
    modes = {part: part.training for module in modules for part in module.modules()}
    try:
        for module in modules:
            module.eval()
        yield
    finally:
        for part, training in modes.items():
            part.training = training


def row_of(batch: Any, index: int | slice) -> Any:
    """One row or some rows of a batch, which may be a dict or a tuple of arrays."""
    if isinstance(batch, dict):
        return {key: row_of(part, index) for key, part in batch.items()}
    if isinstance(batch, tuple):
        return tuple(row_of(part, index) for part in batch)
    return batch[index]


class Caller:
    """Calls an agent as its kind needs, keeps its recurrent state and measures its time.

    Args:
        agent: has `predict`, or is a function or a torch module.
        action_space: of one env.
        masks: gives the envs' action masks, with a row for each env, if they have any.

    Attributes:
        seconds: how long the agent has taken so far.
    """

    def __init__(
        self, agent: Any, action_space: Space, masks: Callable[[], Any] | None = None
    ) -> None:
        self.seconds = 0.0
        self._has_predict, self._takes_batches = hasattr(agent, "predict"), has_known_predict(agent)
        is_module = comes_from(agent, "torch") and not self._has_predict
        self._agent: Any = _module_as_function(agent, action_space) if is_module else agent
        self._states: dict[int, Any] = {}
        self._keywords = {"state", "episode_start", "deterministic"}
        self._masks = None
        if self._has_predict:
            parameters = inspect.signature(agent.predict).parameters
            takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
            if not takes_any:
                self._keywords &= set(parameters)
            if takes_any or "action_masks" in parameters:
                self._masks = masks

    def _call(self, index: int, observation: Any, starts: Array, mask: Array | None) -> Any:
        if not self._has_predict:
            return self._agent(observation)
        state = None if starts.all() else self._states[index]
        offered = {"state": state, "episode_start": starts, "deterministic": True}
        keywords = {name: offered[name] for name in self._keywords}
        result = self._predict(observation, keywords, mask)
        if not (isinstance(result, tuple) and len(result) == 2):
            raise ValueError(f"predict must return (action, state), got {type(result).__name__}")
        action, self._states[index] = result
        return action

    def _predict(self, observation: Any, keywords: dict[str, Any], mask: Array | None) -> Any:
        if mask is not None and self._masks:
            try:
                return self._agent.predict(observation, **keywords, action_masks=mask)
            except TypeError as error:
                if "unexpected keyword argument 'action_masks'" not in str(error):
                    raise
                self._masks = None  # It hands its **kwargs on to a model that takes no masks.
        return self._agent.predict(observation, **keywords)

    def actions(self, observations: Any, starts: Array) -> Any:
        """An action for each env. `starts` is True for the envs that were just reset.

        A list holds one observation for each env. An array or a dict of arrays is a batch.
        """
        masks = self._masks() if self._masks else None
        begun = time.perf_counter()
        if self._takes_batches and not isinstance(observations, list):
            actions = self._call(0, observations, starts, masks)
        else:
            actions = []
            for index in range(len(starts)):
                mask = None if masks is None else masks[index]
                start = starts[index : index + 1]
                actions.append(self._call(index, row_of(observations, index), start, mask))
        self.seconds += time.perf_counter() - begun
        return actions


class UsersCaller:
    """Calls the agent of each user of a PettingZoo env. Each user has its own recurrent state.

    Args:
        agent: one that all users share, or a dict with one for each user's name.
        spaces: each user's action space, by its name.
        mask_of: gives the action mask of the user with a name, or None if it has none.
    """

    def __init__(self, agent: Any, spaces: dict[str, Space], mask_of: Callable[[str], Any]) -> None:
        agents = agent if isinstance(agent, Mapping) else dict.fromkeys(spaces, agent)
        self._callers = {
            name: Caller(agents[name], space, partial(lambda user: [mask_of(user)], name))
            for name, space in spaces.items()
        }

    @property
    def seconds(self) -> float:
        """How long all agents have taken so far."""
        return sum(caller.seconds for caller in self._callers.values())

    def actions(self, observations: list[dict[str, Any]], starts: Array) -> list[dict[str, Any]]:
        """The users' actions by name, for their observations by name, in a batch of one env."""
        (seen,) = observations
        return [{name: self._callers[name].actions([seen[name]], starts)[0] for name in seen}]
