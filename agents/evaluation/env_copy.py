"""A working copy of a user's env, with another scenario at its base.

The copy lives in the user's own objects: each layer's attributes are put aside, replaced with
copies, and put back afterwards. So an agent or a lambda that holds the env sees what is being
played, exactly as in the user's own loop, and yet the env ends up as it was.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import gymnasium as gym

from meco_env.inner import Simulator

from ..policies.wrappers import Stack, is_pettingzoo_env, records
from .memory import reachable

# Setting these to False stops NormalizeObservation and VecNormalize from updating statistics.
_LEARNING_SWITCHES = ("update_running_mean", "training")
# These attributes are not copied. The first is a VecEnvWrapper's list of its own methods.
_NOT_COPIED = ("class_attributes", "venv", "_display", "spec", "_cached_spec")


def _copied_attributes(layer: Any, memo: dict[int, Any]) -> dict[str, Any]:
    try:
        return {
            name: value if name in _NOT_COPIED else copy.deepcopy(value, memo)
            for name, value in vars(layer).items()
        }
    except Exception as error:  # an object may refuse to be copied in any way
        raise ValueError(
            f"the {type(layer).__name__} wrapper cannot be copied ({error}); if it only records, "
            "leave it out: Player(agent, env_without_it)"
        ) from None


def learning_switches(layer: Any) -> list[str]:
    """The switches of a layer that are on, and with which its statistics can be frozen."""
    switches = []
    for switch in _LEARNING_SWITCHES:
        is_property = getattr(getattr(type(layer), switch, None), "fset", None)
        if (is_property and getattr(layer, switch)) or vars(layer).get(switch) is True:
            switches.append(switch)
    return switches


def _replace_attributes(layer: Any, attributes: dict[str, Any]) -> None:
    vars(layer).clear()
    vars(layer).update(attributes)


@contextmanager
def working_copies(
    layers: list[Any], agent: Any, replaced: dict[int, Any], frozen: bool = True
) -> Iterator[None]:
    """Within this block, the `layers` hold copies of their attributes.

    An object that the agent or a wrapper's function can reach by itself stays shared with them.

    Args:
        layers: envs and wrappers. Those that only record are left as they are.
        agent: the agent that will play.
        replaced: for the ids of objects, what stands for them in the copies.
        frozen: whether the copies stop updating their running statistics.
    """
    copied = [layer for layer in layers if not records(layer)]
    attributes = [value for layer in copied for value in vars(layer).values()]
    functions = [value for value in attributes if isinstance(value, FunctionType)]
    memo = reachable([agent, *functions], layers)
    memo |= {id(thing): thing for thing in [agent, *layers]} | replaced
    originals = [dict(vars(layer)) for layer in copied]
    copies = [_copied_attributes(layer, memo) for layer in copied]
    try:
        for layer, own_copy in zip(copied, copies, strict=True):
            _replace_attributes(layer, own_copy)
            for switch in learning_switches(layer) if frozen else ():
                setattr(layer, switch, False)
        yield
    finally:
        for layer, original in zip(copied, originals, strict=True):
            _replace_attributes(layer, original)


def connect(stack: Stack, simulator: Simulator, episode_length: int) -> Any:
    """Within `working_copies`: put a scenario at the base, and give the outermost layer.

    Wrappers that only record are passed by, so that a comparison writes nothing to their files.
    """
    env = stack.layers[0]
    vars(env).update(simulator=simulator, render_mode=None)
    for layer in stack.layers[1:]:
        if records(layer):
            continue
        if any(layer is limit for limit in stack.time_limits):
            _replace_attributes(layer, vars(gym.wrappers.TimeLimit(env, episode_length)))
        if not is_pettingzoo_env(layer):
            layer.env = env
        elif not stack.active:  # Then it is our own, and can take any number of users.
            layer.list_agents()
        env = layer
    return env


def connect_vec_wrappers(wrappers: list[Any], venv: Any) -> Any:
    """Within `working_copies`: put a VecEnv's wrappers around `venv`, and give the outermost."""
    for wrapper in wrappers:
        wrapper.venv, wrapper.num_envs = venv, venv.num_envs
        venv = wrapper
    return venv
