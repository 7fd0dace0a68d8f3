"""Which env each agent plays through, or why it cannot be played."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from meco_env.inner import ENVS, TURNS, Problem, Simulator, checks

from ..generators import seeded
from ..policies.agent import Agent
from ..policies.reference import references
from ..policies.resolver import agent_for, best_interface, is_rounded_in_turns, resolve
from ..policies.saved import Policy
from ..policies.seeds import Seeds
from ..policies.wrappers import Layers, is_normaliser, is_vec_normalize, layers_of
from .batch_runner import BatchRunner, BoundRunner
from .calling import is_memoryless
from .differences import as_arguments, scenario_differences
from .fitting import can_act, fitted
from .loop_runner import LoopRunner
from .normalisers import refuse_lost_vec_normalize, refuse_new_statistics
from .results import Results
from .trial import TEST, Trial


@dataclass(frozen=True)
class Player:
    """An agent together with the env or the wrappers that it was trained on, for `compare`.

    With `env`, that env says how the agent sees and acts: its id, its action options and its
    wrappers. The comparison replaces only the scenario at its base, and leaves the env as it was.
    Of a vector env, it plays the first sub-environment, inside the vector env's own wrappers.

    With `wrap`, the comparison makes a plain env of its scenario, and `wrap` adds the wrappers. It
    is needed on another scenario than the env's, unless the wrappers only keep records or are
    `NormalizeObservation`, `NormalizeReward` or `VecNormalize`. The plain env has the id and the
    action options of `env`, or else of a Stable-Baselines3 model's own env, or else of the
    comparison.

    If `env` is from `meco_env.parallel_env`, or from `make_sb3_vec_env(per_user=True)`, each user
    is an agent, and is called with its own observation. `wrap` then gets an env of that sort.

    Args:
        agent: an object with Stable-Baselines3's `predict`, a function from one observation to
            one action, a torch module, a name such as "optimal", or a path. It may read
            `env.unwrapped.slot` of this same env. With a PettingZoo env, it is one agent that all
            users share, or a dict with an agent for each user's name.
        env: a Gymnasium env or vector env, a PettingZoo `ParallelEnv` or a Stable-Baselines3
            VecEnv, with its wrappers, or a function without arguments that makes one of those.
            With `wrap`, it has no wrappers.
        wrap: a function from an env to the wrapped env or vector env, such as a wrapper's class.
            It is called anew for each scenario.

    Raises:
        ValueError: if the agent is of none of these kinds.
        TypeError: if there is neither `env` nor `wrap`, or `wrap` is not a function.

    Example:
        >>> import gymnasium as gym
        >>> from meco_agents import Player, compare
        >>> always_offload = Player(lambda observation: 1, gym.make("MECO-TDMA-Turns-v0"))
        >>> stacked = lambda env: gym.wrappers.FrameStackObservation(env, 2)
        >>> by_margin = Player(lambda frames: frames[-1, ::9], wrap=stacked)
        >>> agents = {"a": always_offload, "b": by_margin}
        >>> compare("MECO-TDMA-v1", agents, env_kwargs={"num_users": 3}).feasible.tolist()
        [1.0, 1.0]
    """

    agent: Any
    env: Any = None
    wrap: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        if self.env is None and self.wrap is None:
            raise TypeError("a Player needs the agent's env, or its wrappers as wrap=...")
        if self.wrap is not None and not callable(self.wrap):
            raise TypeError(
                f"wrap must be a function from an env to the wrapped env, got {self.wrap!r}"
            )
        if isinstance(self.agent, str | os.PathLike):
            return
        for agent in self.agent.values() if isinstance(self.agent, Mapping) else [self.agent]:
            if not can_act(agent):
                raise ValueError(
                    "a Player's agent must be a name, a path, a function or a torch module, or "
                    f"have predict(), got {agent!r}"
                )


class InPlainEnv(Player):
    """A model in a plain env of the comparison, which the command line's flags describe."""

    def __post_init__(self) -> None:
        """It has neither `env` nor `wrap`."""


class Prepared(NamedTuple):
    """An agent that has been checked against a trial, and is ready to play.

    Attributes:
        simulator: one of the form in which it plays, on the trial's scenario.
        allows_short: whether it is known to carry nothing from one slot to the next.
        own_arguments, own_length: the arguments and the episode length of the env that it
            brought, if it brought one.
        named: whether it is one of this package's named agents, without wrappers.
    """

    trial: Trial
    runner: BatchRunner | BoundRunner | LoopRunner
    simulator: Simulator
    allows_short: bool = True
    own_arguments: dict[str, Any] | None = None
    own_length: int | None = None
    named: bool = False

    @property
    def playable(self) -> bool:
        """False for a bound that no agent can reach."""
        return not isinstance(self.runner, BoundRunner)

    def play(self) -> Results:
        """Play the agent alone."""
        return self.runner.play(self.trial.schedule(self.allows_short))


def prepare_agent(agent: Any, trial: Trial) -> Prepared:
    """Check any agent that `compare` takes, and choose how it is played. Nothing is played yet."""
    agent = resolve(agent, trial.env_id)
    if isinstance(agent, str | Policy):
        return _named(agent, trial)._replace(named=isinstance(agent, str))
    if isinstance(agent, Agent):
        return _from_make_agent(agent, trial)._replace(named=agent.made_as is not None)
    if isinstance(agent, InPlainEnv):
        plain = trial.plain_env(trial.simulator.form.kind, {})
        return _through(agent.agent, layers_of(plain), trial)
    if isinstance(agent, Player) and agent.wrap:
        return _wrapped_anew(agent, agent.wrap, trial)
    if isinstance(agent, Player):
        return _in_own_env(agent.agent, _env_of(agent), trial)
    if not (can_act(agent) or isinstance(agent, Mapping)):
        raise ValueError(f"an agent must be a name, a path or have predict(), got {agent!r}")
    if _env_of_model(agent) is not None:
        return _in_own_env(agent, _env_of_model(agent), trial)
    if trial.layers:
        options = trial.simulator.action_options  # env_kwargs may have changed those of the env
        return _through(agent, trial.layers._replace(action_options=options), trial)
    env = "meco_env.parallel_env(...)" if isinstance(agent, Mapping) else "env"
    raise ValueError(
        f"the {getattr(agent, '__name__', type(agent).__name__)} comes without an env, so its "
        f"action options and wrappers are not known; give Player(agent, {env}) with the env that "
        "it was trained on, or give compare that env in place of the id"
    )


def _check_problem(problem: type[Problem], trial: Trial) -> None:
    if not isinstance(trial.problem, problem):
        raise ValueError(
            f"the agent was made for {next(iter(problem.ids))}, and {trial.env_id} poses another "
            "problem; compare it under its own id"
        )


def _unwrapped(agent: Agent, simulator: Simulator, trial: Trial) -> Prepared:
    runner = BatchRunner(trial, agent, simulator.form.kind, simulator.action_options)
    return Prepared(trial, runner, simulator)


def _named(found: str | Policy, trial: Trial) -> Prepared:
    """A reference agent, a bound, "pretrained" or a saved policy, in the form that suits it."""
    reference = references(trial.problem).get(found) if isinstance(found, str) else None
    if reference and reference.bound:
        if reference.extra:
            checks.import_extra(*reference.extra)
        return Prepared(trial, BoundRunner(trial, reference.bound), trial.simulator)
    found, kind, options = best_interface(found, trial.simulator)
    simulator = trial.simulator_for(kind, options)
    agent = agent_for(found, lambda: [simulator], check_range=trial.purpose == TEST)
    return _unwrapped(agent, simulator, trial)


def _from_make_agent(agent: Agent, trial: Trial, exactly: bool = True) -> Prepared:
    """It takes on the trial's scenario. With `exactly`, a solver is not rounded to turns."""
    _check_problem(type(agent.problem), trial)
    name = agent.made_as or ""
    if exactly and agent.in_turns and is_rounded_in_turns(name, trial.problem, trial.problem.given):
        prepared = _named(name, trial)
    else:
        simulator = trial.simulator_for(agent.kind, agent.options)
        prepared = _unwrapped(agent.for_env(simulator), simulator, trial)
    return prepared._replace(own_arguments=agent.problem.given, own_length=agent.episode_length)


def _env_of(player: Player) -> Any:
    is_factory = callable(player.env) and not hasattr(player.env, "step")
    return player.env() if is_factory else player.env


def _env_of_model(agent: Any) -> Any:
    """The env that a Stable-Baselines3 model has, or None."""
    return agent.get_env() if hasattr(agent, "get_env") else None


def _in_own_env(agent: Any, env: Any, trial: Trial) -> Prepared:
    layers = layers_of(env)
    if isinstance(agent, Agent) and not (layers.active or layers.users):
        prepared = _from_make_agent(agent, trial, exactly=False)
    else:
        prepared = _through(agent, layers, trial)
    return prepared._replace(own_arguments=layers.arguments, own_length=layers.episode_length)


def _base_for_wrap(player: Player) -> Layers | None:
    """The env that gives a `Player` with `wrap` its id and its action options, if there is one."""
    if player.env is not None:
        layers = layers_of(_env_of(player))
        if layers.active:
            raise ValueError(
                f"with wrap=, a Player's env gives only the id and the action options, but this "
                f"one has a {type(layers.active[0]).__name__}; add that in wrap, or leave wrap out"
            )
        return layers
    if _env_of_model(player.agent) is None:
        return None
    layers = layers_of(_env_of_model(player.agent), only_base=True)
    if layers.stack and any(layer is layers.stack.layers[0] for layer in layers.active):
        raise ValueError(
            f"the model's env has its own class {type(layers.active[0]).__name__}, which wrap= "
            "would leave out; give Player(agent, env) without wrap"
        )
    return layers


def _wrapped_anew(player: Player, wrap: Callable[[Any], Any], trial: Trial) -> Prepared:
    """Make the agent's env around a plain env of the trial's scenario."""
    own = _base_for_wrap(player)
    if own:
        _check_problem(ENVS[own.env_id].problem, trial)
        kind, options = own.kind, own.action_options | _rewards(trial, own.kind, own.arguments)
    else:
        kind = trial.simulator.form.kind
        options = _rewards(trial, kind, trial.problem.given)
    plain = trial.plain_env(kind, options, like=own or trial.layers)
    with seeded(trial.seed):
        layers = layers_of(wrap(plain))
    if not any(layer is plain or layer is plain.unwrapped for layer in layers.all):
        raise ValueError("wrap must return the env that it is given, inside wrappers")
    prepared = _through(player.agent, layers, trial, made_anew=True)
    if own:
        return prepared._replace(own_arguments=own.arguments, own_length=own.episode_length)
    return prepared


def _rewards(trial: Trial, kind: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """A wrapper or a planning agent may use the rewards, so they stay those of the user's env."""
    defaults = {} if kind == TURNS else trial.problem.reward_defaults
    return {name: arguments.get(name, value) for name, value in defaults.items()}


def _refuse_wrappers_of_another_scenario(layers: Layers, trial: Trial) -> None:
    """A wrapper may have read the scenario when it was made."""
    others = [layer for layer in layers.active if not is_normaliser(layer)]
    if others and (differences := scenario_differences(trial, layers.arguments)):
        raise ValueError(
            f"the {type(others[0]).__name__} of the agent's env was made for "
            f"{as_arguments(differences)}, which is another scenario; give Player(agent, wrap=...)"
            ", which makes the wrappers anew for each scenario, or give compare the agent's env "
            "in place of the id"
        )


def _through(agent: Any, layers: Layers, trial: Trial, made_anew: bool = False) -> Prepared:
    """The agent in a user's env, whose base gets the trial's scenario."""
    _check_problem(ENVS[layers.env_id].problem, trial)
    simulator = trial.simulator_for(layers.kind, layers.action_options)
    agent = resolve(agent, trial.env_id)
    if isinstance(agent, Seeds):
        raise agent.one_run_needed()
    if isinstance(agent, str | Policy):
        agent = agent_for(agent, lambda: [simulator])
    agents = list(agent.values()) if isinstance(agent, Mapping) else [agent]
    if not made_anew:
        _refuse_wrappers_of_another_scenario(layers, trial)
        for each in agents:
            refuse_lost_vec_normalize(each, layers)
    refuse_new_statistics(layers)
    agent = fitted(agent, layers, simulator)

    options = simulator.action_options | layers.action_options
    memoryless = all(map(is_memoryless, agents)) and all(map(is_vec_normalize, layers.active))
    # The users' rows of a batch are arrays, which a dict of choices and values is not.
    fits_rows = not (layers.users and options.get("hybrid") == "dict")
    if memoryless and fits_rows and not isinstance(agent, Mapping):
        batched = BatchRunner(trial, agent, layers.kind, options, bool(layers.users), layers.active)
        return Prepared(trial, batched, simulator)
    runner = LoopRunner(
        trial, agent, layers, options | _rewards(trial, layers.kind, layers.arguments)
    )
    resets_every_slot = simulator.form.one_slot_episodes and not layers.active
    return Prepared(trial, runner, simulator, allows_short=memoryless or resets_every_slot)
