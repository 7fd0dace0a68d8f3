"""Playing in a user's own env objects, with another scenario at the base, and restoring them.

An agent or a lambda that holds the env, or shares an object with a wrapper, sees what is being
played, exactly as in the user's own loop. Afterwards each object gets its earlier contents back.
"""

import contextlib
import random
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np

from meco_env.inner import Simulator

from ..policies.wrappers import Layers, Stack, comes_from, is_pettingzoo_env, records, spaces_of

# Setting these to False stops NormalizeObservation and VecNormalize from updating statistics.
_LEARNING_SWITCHES = ("update_running_mean", "training")
# What these attributes of a layer lead to does not change, or is another layer.
_NOT_FOLLOWED = ("class_attributes", "env", "venv", "_display", "spec", "_cached_spec")


def _refill(container: Any, contents: Any) -> None:
    container.clear()
    (container.update if isinstance(container, dict | set) else container.extend)(contents)


def _is_data(thing: Any) -> bool:
    """Whether an object is not code, nor a file, a thread or the like of the standard library."""
    if isinstance(thing, Simulator | type) or hasattr(type(thing), "predict"):
        return False
    package = type(thing).__module__.partition(".")[0]
    is_own = package == "__main__" or package not in sys.stdlib_module_names
    return is_own or isinstance(thing, SimpleNamespace)


def _restore_later(thing: Any, undo: contextlib.ExitStack) -> Iterable[Any]:
    """Have `undo` give one object its present contents back. Return the objects that it holds."""
    if isinstance(thing, dict):
        undo.callback(_refill, thing, dict(thing))
        return thing.values()
    if isinstance(thing, list | set | deque):
        undo.callback(_refill, thing, list(thing))
        return thing
    if isinstance(thing, tuple):
        return thing
    if isinstance(thing, np.ndarray):
        if thing.flags.writeable:
            undo.callback(np.copyto, thing, thing.copy())
    elif isinstance(thing, np.random.Generator):
        undo.callback(setattr, thing.bit_generator, "state", thing.bit_generator.state)
    elif isinstance(thing, random.Random):
        undo.callback(thing.setstate, thing.getstate())
    elif comes_from(thing, "torch") and hasattr(thing, "copy_"):
        undo.callback(thing.detach().copy_, thing.detach().clone())
    elif _is_data(thing):
        if hasattr(thing, "set_state") and hasattr(thing, "get_state"):  # another generator
            undo.callback(thing.set_state, thing.get_state())
        slots = [name for name in getattr(type(thing), "__slots__", ()) if hasattr(thing, name)]
        for name in slots:
            undo.callback(object.__setattr__, thing, name, getattr(thing, name))
        return [getattr(thing, "__dict__", None), *(getattr(thing, name) for name in slots)]
    return ()


def _action_spaces(layers: Layers) -> list[gym.Space]:
    """The spaces from which an agent may sample."""
    spaces: list[Any] = []
    for layer in [*layers.all, layers.vec_base]:
        if is_pettingzoo_env(layer):
            spaces += map(layer.action_space, layer.possible_agents)
        else:
            spaces += [getattr(layer, n, None) for n in ("action_space", "single_action_space")]
    return list({id(space): space for space in spaces if isinstance(space, gym.Space)}.values())


@contextlib.contextmanager
def borrowed(layers: Layers, agent: Any) -> Iterator[None]:
    """Within this block, running statistics are frozen. Afterwards the layers are as they were.

    The agent is left alone, even if a wrapper holds it. So are wrappers that only record.
    """
    played = [layer for layer in layers.all if not records(layer)]
    seen = {id(thing): thing for thing in [agent, *layers.all, layers.vec_base]}
    waiting: list[Any] = list(_action_spaces(layers))
    with contextlib.ExitStack() as undo:
        for layer in played:
            _restore_later(vars(layer), undo)
            waiting += [value for name, value in vars(layer).items() if name not in _NOT_FOLLOWED]
        while waiting:
            if id(thing := waiting.pop()) not in seen:
                seen[id(thing)] = thing
                waiting += _restore_later(thing, undo)
        for layer in played:
            for switch in _LEARNING_SWITCHES:
                is_property = getattr(getattr(type(layer), switch, None), "fset", None)
                if is_property or vars(layer).get(switch) is True:
                    setattr(layer, switch, False)
        yield


def seed_action_spaces(layers: Layers, seed: int) -> None:
    """Within `borrowed`: make `env.action_space.sample()` repeat."""
    for index, space in enumerate(_action_spaces(layers)):
        space.seed(seed + index)


def connect(stack: Stack, simulator: Simulator, episode_length: int) -> Any:
    """Within `borrowed`: put a scenario at the base, and give the outermost layer.

    Wrappers that only record are passed by, so that a comparison writes nothing to their files.
    """
    env = stack.layers[0]
    is_resized = spaces_of(env.simulator) != spaces_of(simulator)  # only a plain env can be
    vars(env).update(simulator=simulator, render_mode=None)
    if is_resized:
        env.observation_space, env.action_space = spaces_of(simulator)
    for layer in stack.layers[1:]:
        if records(layer):
            continue
        if any(layer is limit for limit in stack.time_limits):
            _refill(vars(layer), vars(gym.wrappers.TimeLimit(env, episode_length)))
        if not is_pettingzoo_env(layer):
            layer.env = env
        elif is_resized:
            layer.list_agents()
        env = layer
    return env
