"""The layers of a user's env: the MECO env at its base, and the wrappers around it."""

import math
import pickle
import re
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from meco_env.inner import ENVS, Simulator, user_names

Spaces = tuple[gym.Space, gym.Space]

# Wrappers of these libraries that write files or open windows. A comparison leaves them out.
_RECORDERS = {
    "DataCollector",
    "HumanRendering",
    "Monitor",
    "RecordVideo",
    "RenderCollection",
    "VecMonitor",
    "VecVideoRecorder",
}
# Wrappers of these libraries that only count and check.
_BOOKKEEPERS = {
    "Autoreset",
    "DictInfoToList",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "TimeLimit",
    "VecCheckNan",
}
# Wrappers of these libraries that hold nothing of a scenario but running statistics.
_NORMALISERS = {"NormalizeObservation", "NormalizeReward", "VecNormalize"}
_LIBRARIES = ("gymnasium", "stable_baselines3", "minari")
_FIX = (
    "give its wrappers as a function, Player(agent, wrap=...), or an env that is in this process, "
    "Player(agent, make_env)"
)
_VEC_METHODS = ("reset", "step", "step_async", "step_wait")


def comes_from(thing: Any, package: str) -> bool:
    """Whether `thing` has a class or base class from `package`, which need not be installed."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(thing).__mro__)


def _is_one_of(layer: Any, names: set[str]) -> bool:
    return type(layer).__name__ in names and type(layer).__module__.startswith(_LIBRARIES)


def records(layer: Any) -> bool:
    """Whether a wrapper is known only to write files or to show frames."""
    return _is_one_of(layer, _RECORDERS)


def is_normaliser(layer: Any) -> bool:
    """Whether a layer is one of the libraries' own normalisers, unchanged."""
    return _is_one_of(layer, _NORMALISERS) and not _has_replaced_methods(layer)


def is_vec_normalize(layer: Any) -> bool:
    """Whether a layer is Stable-Baselines3's own `VecNormalize`, unchanged."""
    return is_normaliser(layer) and type(layer).__name__ == "VecNormalize"


def _has_replaced_methods(layer: Any) -> bool:
    return not {"step", "reset", "action_masks"}.isdisjoint(vars(layer))


def _is_ours(module: str) -> bool:
    return module.startswith(("meco_env.", "meco_agents."))


def _is_passive(layer: Any) -> bool:
    """Whether a layer is known to leave observations and actions as a plain MECO env has them."""
    if _has_replaced_methods(layer):
        return False
    return _is_ours(type(layer).__module__) or _is_one_of(layer, _RECORDERS | _BOOKKEEPERS)


class Stack(NamedTuple):
    """One Gymnasium or PettingZoo env, as its layers.

    Attributes:
        layers: the MECO env, and then its wrappers from the inside to the outside.
        time_limits: the TimeLimit wrappers that count the MECO env's own steps. They state the
            scenario's episode length. A TimeLimit further out is a wrapper like any other.
        active: the layers that may change what an agent sees or does, or when an episode ends.
    """

    layers: list[Any]
    time_limits: list[Any]
    active: list[Any]


def is_pettingzoo_env(env: Any) -> bool:
    """Whether `env` is an env or a wrapper of PettingZoo."""
    return comes_from(env, "pettingzoo") and hasattr(env, "step")


def _inside(layer: Any) -> Any:
    """The env that a layer wraps, or None."""
    if isinstance(layer, gym.Wrapper):
        return layer.env
    if not is_pettingzoo_env(layer):
        return None
    values = vars(layer).values()
    envs = {id(v): v for v in values if isinstance(v, gym.Env) or is_pettingzoo_env(v)}
    if len(envs) != 1:
        raise ValueError(
            f"a PettingZoo wrapper must hold one env, but the {type(layer).__name__} holds "
            f"{len(envs)}; derive it from BaseParallelWrapper, and wrap meco_env.parallel_env(...)"
        )
    return envs.popitem()[1]


def _stack(env: Any) -> Stack:
    layers = [env]
    while (inner := _inside(layers[0])) is not None:
        layers.insert(0, inner)
    if not isinstance(getattr(layers[0], "simulator", None), Simulator):
        raise ValueError(f"env must be a MECO env, as gym.make returns it, got {env!r}")
    time_limits: list[Any] = []
    active: list[Any] = []
    for layer in layers:
        if type(layer) is gym.wrappers.TimeLimit:
            (active if active or layer.spec is None else time_limits).append(layer)
        elif not _is_passive(layer):
            active.append(layer)
    return Stack(layers, time_limits, active)


class Layers(NamedTuple):
    """A Gymnasium env or vector env, a PettingZoo env or a VecEnv, as its layers.

    Attributes:
        env_id, action_options: how an agent sees and acts at the base.
        arguments: those that the base was made with.
        base_spaces, spaces: the observation and action spaces of the base, and of the whole. Where
            each user is an agent, the latter are those of the first one.
        episode_length: the steps after which the base's episodes are truncated, if known.
        stack: the Gymnasium or PettingZoo env, or a vector env's first one. It is None if that is
            a plain env in another process, or a row of a native vector env.
        vec_base, vec_wrappers: the innermost vector env or VecEnv, if there is one, and its
            wrappers from the inside to the outside.
        users: if each user is an agent, the spaces of each by its name.
        credit: how the base rewards each user, if it does.
    """

    env_id: str
    action_options: dict[str, Any]
    arguments: dict[str, Any]
    base_spaces: Spaces
    spaces: Spaces
    episode_length: int | None
    stack: Stack | None
    vec_base: Any = None
    vec_wrappers: list[Any] = []
    users: dict[str, Spaces] | None = None
    credit: str | None = None

    @property
    def kind(self) -> str:
        """The kind of the form at the base."""
        return ENVS[self.env_id].form.kind

    @property
    def all(self) -> list[Any]:
        """The layers of the `stack`, and then the `vec_wrappers`."""
        return (self.stack.layers if self.stack else []) + self.vec_wrappers

    @property
    def played_vec_wrappers(self) -> list[Any]:
        """The `vec_wrappers` that an agent plays through. There are none if all are passive."""
        if all(map(_is_passive, self.vec_wrappers)):
            return []
        return [w for w in self.vec_wrappers if not (records(w) or _is_ours(type(w).__module__))]

    @property
    def active(self) -> list[Any]:
        """All layers that may change what an agent sees or does."""
        outside = [wrapper for wrapper in self.vec_wrappers if not _is_passive(wrapper)]
        return (self.stack.active if self.stack else []) + outside


def spaces_of(env: Any) -> Spaces:
    """The observation space and the action space of an env, a VecEnv or a simulator."""
    return env.observation_space, env.action_space


def _spaces_by_user(env: Any) -> dict[str, Spaces]:
    if hasattr(type(env), "agent_iter"):
        raise ValueError(
            f"the {type(env).__name__} is an AEC env, in which agents act one by one; give a "
            "ParallelEnv, such as pettingzoo.utils.aec_to_parallel(env)"
        )
    return {n: (env.observation_space(n), env.action_space(n)) for n in env.possible_agents}


def _layers_of_one(env: Any) -> Layers:
    stack = _stack(env)
    simulator = stack.layers[0].simulator
    limits = [layer.spec.max_episode_steps for layer in stack.time_limits]
    users = _spaces_by_user(env) if is_pettingzoo_env(env) else None
    return Layers(
        simulator.id,
        simulator.action_options,
        simulator.problem.given | simulator.action_options,
        spaces_of(simulator),
        next(iter(users.values())) if users else spaces_of(env),
        None if simulator.form.one_slot_episodes else min(limits, default=None),
        stack,
        users=users,
        credit=simulator.credit,
    )


def _base_out_of_reach(venv: Any) -> Layers:
    """Ask a VecEnv about the base of its envs. A worker dies of a value that it cannot pickle."""
    if getattr(venv, "closed", False) or not venv.has_attr("played_as"):
        raise ValueError(f"the {type(venv).__name__} is closed, or holds no MECO env; {_FIX}")
    for module, name in venv.get_attr("_class_path") if venv.has_attr("_class_path") else ():
        if not _is_ours(module):
            raise ValueError(
                f"the env's own class {name} is in another process, and cannot be copied; give an "
                "env that is in this process, Player(agent, make_env). If that class only does "
                "what a wrapper can do, Player(agent, wrap=...) works too"
            )
    env_id, options = venv.get_attr("played_as")[0]
    arguments = pickle.loads(venv.get_attr("_pickled_arguments")[0])
    length = None
    if not ENVS[env_id].form.one_slot_episodes and venv.has_attr("_max_episode_steps"):
        length = venv.get_attr("_max_episode_steps")[0]
    spaces = spaces_of(venv)
    return Layers(env_id, options, arguments | options, spaces, spaces, length, None)


def _refuse_wrappers_out_of_reach(venv: Any) -> None:
    for text in venv.env_method("__repr__"):
        # A wrapper prints as <Name<...>>, and the base as <Name instance> or <Name<id>>.
        names = re.findall(r"<(\w+)(?=<| instance)", text)[:-1]
        for name in names:
            # Of two time limits, only the outer one can be asked for its length.
            if name not in _RECORDERS | _BOOKKEEPERS or names.count(name) > 1:
                raise ValueError(
                    f"the {name} wrapper is in another process, and cannot be copied; {_FIX}"
                )


def _refuse_own_steps(venv: Any) -> None:
    """A comparison replaces the innermost VecEnv, so what a user added to that would be lost."""
    for method in _VEC_METHODS:
        module = getattr(venv, method, venv.step).__module__
        if not (_is_ours(module) or module.startswith(_LIBRARIES)):
            raise ValueError(
                f"the {type(venv).__name__} has its own {method}, which a comparison cannot play; "
                f"{_FIX}"
            )


def is_vec_env(env: Any) -> bool:
    """Whether `env` is a Stable-Baselines3 VecEnv."""
    return comes_from(env, "stable_baselines3") and hasattr(env, "num_envs")


def _transforms_alike(layer: Any, envs: gym.vector.AsyncVectorEnv) -> bool:
    """Whether a new `TransformObservation` does what the trained one does. It may have learned."""
    if envs.closed:
        return False
    seen = layer.env.observation_space
    probe = np.linspace(-1, 1, math.prod(seen.shape), dtype=np.float32).reshape(seen.shape)
    return np.array_equal(envs.call("observation", probe)[0], layer.observation(probe))


def _layers_in_another_process(envs: gym.vector.AsyncVectorEnv) -> Layers:
    """Make the first sub-environment again in this process, with its running statistics."""
    layers = _layers_of_one(envs.env_fns[0]())
    observing = [layer for layer in layers.active if isinstance(layer, gym.ObservationWrapper)]
    for layer in layers.active:
        is_known = type(layer).__module__.startswith("gymnasium.")
        if type(layer) is gym.wrappers.TransformObservation:  # Only the outermost can be asked.
            is_known = layer is observing[-1] and _transforms_alike(layer, envs)
        if not is_known:
            raise ValueError(
                f"the {type(layer).__name__} is in another process, so what it has learned is out "
                "of reach; train with a SyncVectorEnv, or give Player(agent, wrap=...)"
            )
    normalisers = [layer for layer in layers.active if "obs_rms" in vars(layer)]
    if normalisers and (envs.closed or len(normalisers) > 1):
        raise ValueError(
            "the statistics of NormalizeObservation can be read only from an AsyncVectorEnv that "
            "is open, and has one such wrapper; close it later, or train with a SyncVectorEnv"
        )
    for normaliser in normalisers:
        normaliser.obs_rms = envs.get_attr("obs_rms")[0]
    return layers


def _layers_of_vector(env: gym.vector.VectorEnv) -> Layers:
    base: Any = env
    wrappers: list[Any] = []
    while isinstance(base, gym.vector.VectorWrapper):
        wrappers.insert(0, base)
        base = base.env
    _refuse_own_steps(base)
    if isinstance(base, gym.vector.SyncVectorEnv):
        layers = _layers_of_one(base.envs[0])
    elif isinstance(base, gym.vector.AsyncVectorEnv):
        layers = _layers_in_another_process(base)
    else:
        layers = _layers_of_one(base)._replace(stack=None)
        if not base.simulator.form.one_slot_episodes:
            layers = layers._replace(episode_length=base._max_episode_steps)
    spaces = env.single_observation_space, env.single_action_space
    return layers._replace(spaces=spaces, vec_base=base, vec_wrappers=wrappers)


def layers_of(env: Any, only_base: bool = False) -> Layers:
    """The layers of a Gymnasium env or vector env, a PettingZoo env or a VecEnv.

    With `only_base`, wrappers that are out of reach are passed over.

    Raises:
        ValueError: if there is no MECO env at the base, or if a wrapper is out of reach.
    """
    if isinstance(env, gym.vector.VectorEnv):
        return _layers_of_vector(env)
    if not is_vec_env(env):
        return _layers_of_one(env)
    inner = env
    vec_wrappers: list[Any] = []
    while "venv" in vars(inner):
        vec_wrappers.insert(0, inner)
        inner = inner.venv
    if not is_vec_env(inner):
        raise ValueError(
            f"the VecEnv holds a {type(inner).__name__}, whose envs cannot be reached. For a model "
            "that was trained through SuperSuit, give the PettingZoo env that you gave to "
            "SuperSuit, with its wrappers: Player(model, meco_env.parallel_env(env_id))"
        )
    if hasattr(inner, "envs"):
        layers = _layers_of_one(inner.envs[0])
    else:
        layers = _base_out_of_reach(inner)
        if not only_base:
            _refuse_wrappers_out_of_reach(inner)
    if not only_base:
        _refuse_own_steps(inner)
    if vec_wrappers and _is_ours(type(vec_wrappers[0]).__module__):  # it splits the envs by user
        names = user_names(vec_wrappers[0].num_envs // inner.num_envs)
        users = dict.fromkeys(names, spaces_of(env))
        layers = layers._replace(users=users, credit=vec_wrappers[0].credit)
    return layers._replace(spaces=spaces_of(env), vec_base=inner, vec_wrappers=vec_wrappers)
