"""Whether an agent and its wrappers fit the spaces of the scenario that they are to play."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym

from meco_env.inner import SYSTEM, Simulator, agent_spaces, listed, user_spaces

from ..policies.agent import Agent
from ..policies.wrappers import Layers, Spaces, is_vec_normalize, spaces_of
from .calling import has_known_predict


def can_act(agent: Any) -> bool:
    """Whether something is an agent that can be called on an observation."""
    return hasattr(agent, "predict") or callable(agent)


def _brief(space: Any) -> str:
    if isinstance(space, gym.spaces.Box):
        return f"Box({space.low.min():g} to {space.high.max():g}, shape {space.shape})"
    if isinstance(space, gym.spaces.Dict):
        return f"Dict({', '.join(f'{key}={_brief(part)}' for key, part in space.spaces.items())})"
    size = getattr(space, "n", f"shape {space.shape}")
    return f"{type(space).__name__}({size})"


def _is_same_choice(own: gym.Space, needed: gym.Space) -> bool:
    """A stored model may have a `MultiDiscrete` of one choice, where the env has a `Discrete`."""
    return isinstance(needed, gym.spaces.Discrete) and own == gym.spaces.MultiDiscrete([needed.n])


def _misfit_of(agent: Any, spaces: Spaces) -> str:
    """How the agent's own spaces differ from an env's, in kind, shape or bounds; "" if not."""
    for name, needed in zip(("observation_space", "action_space"), spaces, strict=True):
        own = getattr(agent, name, None)
        # Our agents clip what they see, so a wrapper may widen the bounds of observations.
        # They also play through ClipAction, which takes any action.
        unbounded = isinstance(needed, gym.spaces.Box) and not needed.bounded_above.any()
        any_bounds = isinstance(agent, Agent) and (name == "observation_space" or unbounded)
        if isinstance(own, gym.Space) and not any_bounds:
            fits = own == needed or _is_same_choice(own, needed)
        else:
            fits = getattr(own, "shape", None) in (None, needed.shape)
        if not fits:
            return (
                f"the {type(agent).__name__} has an {name} of {_brief(own)}, but the env's is "
                f"{_brief(needed)}"
            )
    return ""


def _resized(agent: Any, simulator: Simulator) -> Any:
    """A set policy with this agent's weights for a simulator of another size, or else None."""
    policy = getattr(agent, "policy", agent)
    if has_known_predict(agent) and hasattr(type(policy), "for_spaces"):
        return policy.for_spaces(*spaces_of(simulator))
    return None


def _check_base(agent: Any, layers: Layers, simulator: Simulator) -> None:
    """Raise ValueError if the agent's wrappers were made around other spaces than `simulator`'s."""
    for own, needed in zip(layers.base_spaces, spaces_of(simulator), strict=True):
        if own != needed:
            raise ValueError(
                f"the {type(agent).__name__}'s env has a space of {_brief(own)}, but the "
                f"scenario's is {_brief(needed)}; give env_kwargs the options that it was made "
                "for, such as env_kwargs={'num_users': ...}, or give compare that env for the id. "
                "Player(agent, wrap=...) makes the wrappers anew for each scenario"
            )


def _advice_if_per_user(agent: Any, simulator: Simulator) -> str:
    """The line to write, if an agent that was given as a joint one has the spaces of one user."""
    if not simulator.form.all_at_once or _misfit_of(agent, user_spaces(simulator.form)):
        return ""
    return (
        "if it decides for one user, give it with an env in which each user is an agent: "
        f"Player(agent, meco_env.parallel_env({simulator.id!r}))"
    )


def _spaces_by_user(agent: Any, layers: Layers, simulator: Simulator) -> dict[str, Spaces]:
    """Each user's spaces, with this simulator at the base of the agent's env."""
    plain: dict[str, Any] = agent_spaces(simulator.form)
    if not layers.active:
        return plain
    # Of all wrappers, only VecNormalize is made to be moved to a VecEnv of another size.
    movable = all(map(is_vec_normalize, layers.active))
    if movable and spaces_of(layers.vec_wrappers[0]) == user_spaces(simulator.form):
        return dict.fromkeys(plain, layers.spaces)
    _check_base(agent, layers, simulator)
    return layers.users or {}


def _check_names(agents: Mapping[str, Any], names: list[str]) -> None:
    faults = [f"has no agent for {name!r}" for name in names if name not in agents]
    faults += [f"has {name!r}, which is no user" for name in agents if name not in names]
    if faults and SYSTEM in names:
        raise ValueError(f"the dict of agents {faults[0]}; give one for each of {listed(names)}")
    if faults:
        raise ValueError(
            f"the dict of agents {faults[0]}; give one for each of {names[0]!r} to {names[-1]!r}, "
            "or one agent that all users share, which plays any number of users"
        )


def _check_users(agent: Any, layers: Layers, simulator: Simulator) -> None:
    """Raise ValueError unless one agent, or a dict with one for each user, fits every user."""
    spaces = _spaces_by_user(agent, layers, simulator)
    if isinstance(agent, Mapping) and layers.vec_wrappers:
        raise ValueError(
            "a dict of agents needs an env that names the users; give "
            f"Player(agents, meco_env.parallel_env({layers.env_id!r}))"
        )
    if SYSTEM in spaces and not isinstance(agent, Mapping):
        raise ValueError(
            f"{layers.env_id} has shared actions, which the agent {SYSTEM!r} takes; give a dict "
            f"with an agent for each of {listed(list(spaces))}"
        )
    agents = agent if isinstance(agent, Mapping) else dict.fromkeys(spaces, agent)
    _check_names(agents, list(spaces))
    for name, own in agents.items():
        if misfit := _misfit_of(own, spaces[name]):
            raise ValueError(
                f"{misfit} for {name}; an agent that decides for all users needs the Gymnasium "
                "env, and any other needs the env that it was trained on, with its wrappers"
            )


def fitted(agent: Any, layers: Layers, simulator: Simulator) -> Any:
    """The agent for its env with this simulator at the base. Raises ValueError if it misfits."""
    if layers.users:
        _check_users(agent, layers, simulator)
        return agent
    if isinstance(agent, Mapping):
        raise ValueError(
            "a dict with an agent for each user needs an env in which each user is an agent; give "
            f"Player(agents, meco_env.parallel_env({layers.env_id!r}))"
        )
    if layers.active:
        _check_base(agent, layers, simulator)
    else:
        agent = _resized(agent, simulator) or agent
    fix = (
        "give Player(agent, env) the env that it was trained on, with its wrappers, and give "
        "env_kwargs the options that it was made for. On the command line, give --env and --set"
    )
    if isinstance(agent, Agent):
        agent, fix = agent.for_env(simulator), "to play it unwrapped, give it without the Player"
    if misfit := _misfit_of(agent, layers.spaces if layers.active else spaces_of(simulator)):
        raise ValueError(f"{misfit}; {_advice_if_per_user(agent, simulator) or fix}")
    return agent
