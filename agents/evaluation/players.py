"""How each kind of agent is played as it was trained, or why it cannot be."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from meco_env.inner import ENVS, TURNS, Problem, Simulator, checks

from ..policies.agent import Agent
from ..policies.reference import references
from ..policies.resolver import agent_for, best_interface, is_rounded_in_turns, make_agent, resolve
from ..policies.saved import Policy
from ..policies.wrappers import Layers, comes_from, layers_of, spaces_of
from .batch_runner import BatchRunner, BoundRunner
from .calling import is_memoryless
from .differences import as_arguments, scenario_differences
from .fitting import advice_if_per_user, can_act, check_base, check_users, misfit_of, resized
from .loop_runner import LoopRunner
from .memory import may_hold_scenario
from .results import Keep, Results
from .trial import TEST, Schedule, Trial


@dataclass(frozen=True)
class Player:
    """An agent together with the env or the wrappers that it was trained on, for `compare`.

    With `env`, that env says how the agent sees and acts: its id, its action options and its
    wrappers. The comparison replaces only the scenario at its base, and leaves the env as it was.

    With `wrap`, the comparison makes a plain env of its scenario, and `wrap` adds the wrappers. Use
    this if a wrapper reads the scenario when it is made, or if the agent's env is in another
    process. The plain env has the id and the action options of `env`, or else of a
    Stable-Baselines3 model's own env, or else of the comparison.

    If `env` is from `meco_env.parallel_env`, or from `make_sb3_vec_env(per_user=True)`, each user
    is an agent, and is called with its own observation. `wrap` then gets an env of that sort.

    Args:
        agent: an object with Stable-Baselines3's `predict`, a function from one observation to
            one action, or a torch module. It may read `env.unwrapped.slot` of this same env.
            With `wrap`, it may also be a name such as "optimal". With a PettingZoo env, it is one
            agent that all users share, or a dict with an agent for each user's name.
        env: a Gymnasium env, a PettingZoo `ParallelEnv` or a Stable-Baselines3 VecEnv, with its
            wrappers, or a function without arguments that makes one of those. With `wrap`, it has
            no wrappers.
        wrap: a function from an env to the wrapped env or VecEnv, such as a wrapper's class. It is
            called anew for each scenario.

    Raises:
        ValueError: if the agent is of none of these kinds.
        TypeError: if there is neither `env` nor `wrap`, or `wrap` is not a function.

    Example:
        >>> import gymnasium as gym
        >>> from meco_agents import Player, compare
        >>> always_offload = Player(lambda observation: 1, gym.make("MECO-TDMA-Turns-v0"))
        >>> stacked = lambda env: gym.wrappers.FrameStackObservation(env, 2)
        >>> by_margin = Player(lambda frames: frames[-1, ::9], wrap=stacked)
        >>> table = compare("MECO-TDMA-v1", {"a": always_offload, "b": by_margin}, slots=20)
        >>> table.feasible.tolist()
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
        if self.wrap and isinstance(self.agent, str | os.PathLike):
            return
        for agent in self.agent.values() if isinstance(self.agent, Mapping) else [self.agent]:
            if not can_act(agent):
                raise ValueError(
                    "a Player's agent must have predict(), or be a function or a torch module, got "
                    f"{agent!r}"
                )


class Runner(Protocol):
    """Plays one agent."""

    def play(self, schedule: Schedule, keep: Keep | None = None) -> Results:
        """Play the schedule's slots, or whole episodes if the agent needs them."""


class Prepared(NamedTuple):
    """An agent that has been checked against a trial, and is ready to play.

    Attributes:
        simulator: one of the form in which it plays, on the trial's scenario.
        options: the action options that it plays under.
        layers: the env through which it plays, if it has one.
        own_arguments, own_length: the arguments and the episode length of the env that it
            brought, if it brought one.
        shipped: whether it is one of this package's named agents.
        playable: False for a bound that no agent can reach.
        assumed: whether it came without an env, so that its options are a guess.
        expects_plain_env: whether it is one of this package's agents, and no `Player` has asked
            for its wrappers.
        made_for: if its wrappers may hold values of another scenario, the arguments of that.
        rounded: whether it is a solver whose decisions are rounded to those of a Turns id.
    """

    trial: Trial
    runner: Runner
    simulator: Simulator
    options: dict[str, Any]
    layers: Layers | None = None
    own_arguments: dict[str, Any] | None = None
    own_length: int | None = None
    shipped: bool = False
    playable: bool = True
    assumed: bool = False
    expects_plain_env: bool = False
    made_for: str = ""
    rounded: bool = False

    def play(self) -> Results:
        """Play the agent alone."""
        return self.runner.play(self.trial.schedule())


def _check_problem(problem: type[Problem], trial: Trial) -> None:
    if not isinstance(trial.problem, problem):
        raise ValueError(
            f"the agent was made for {next(iter(problem.ids))}, and {trial.env_id} poses another "
            "problem; compare it under its own id"
        )


def _without_wrappers(agent: Any, trial: Trial, simulator: Simulator) -> Prepared:
    interface = simulator.form.kind, simulator.action_options
    runner: Runner
    if is_memoryless(agent):
        runner = BatchRunner(trial, agent, *interface)
    else:
        runner = LoopRunner(trial, agent, None, *interface)
    return Prepared(trial, runner, simulator, simulator.action_options)


def _own_rewards(trial: Trial, kind: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """A wrapper or a planning agent may use the rewards, so they stay those of the user's env."""
    defaults = {} if kind == TURNS else trial.problem.reward_defaults
    return {name: arguments.get(name, value) for name, value in defaults.items()}


def _made_for(trial: Trial, layers: Layers) -> str:
    """The arguments in which an env differs from the trial, if its wrappers may have kept them."""
    differences = scenario_differences(trial, layers.arguments)
    if not differences:
        return ""
    plain = trial.plain_env(layers.kind, layers.action_options)
    plain.reset(seed=0)
    suspect = any(may_hold_scenario(layer, plain) for layer in layers.active)
    return as_arguments(differences) if suspect else ""


def _dict_needs_users(env_id: str) -> ValueError:
    return ValueError(
        "a dict with an agent for each user needs an env in which each user is an agent; give "
        f"Player(agents, meco_env.parallel_env({env_id!r}))"
    )


def _fitted(agent: Any, layers: Layers, simulator: Simulator) -> Any:
    """A joint agent for this simulator at the base of its env. Raises ValueError if it misfits."""
    check_base(agent, layers, simulator)
    if isinstance(agent, Agent):
        agent = agent.for_env(simulator)
    if misfit := misfit_of(agent, layers.spaces):
        fix = "give Player the env that it was trained on, with its wrappers"
        if isinstance(agent, Agent):
            fix = "to play it without the wrappers, give make_agent(name, env.unwrapped)"
        raise ValueError(f"{misfit}; {advice_if_per_user(agent, simulator) or fix}")
    return agent


def _through(agent: Any, trial: Trial, layers: Layers, options: dict[str, Any]) -> Prepared:
    """The agent in a user's env, whose base gets the trial's scenario and these action options."""
    _check_problem(ENVS[layers.env_id].problem, trial)
    simulator = trial.simulator_for(layers.kind, options)
    if layers.users:
        check_users(agent, layers, simulator)
    elif isinstance(agent, Mapping):
        raise _dict_needs_users(layers.env_id)
    elif not layers.active and (same_weights := resized(agent, simulator)):
        agent = same_weights
    else:
        agent = _fitted(agent, layers, simulator)
    options = simulator.action_options | options
    runner: Runner
    if is_memoryless(agent) and not layers.active:
        runner = BatchRunner(trial, agent, layers.kind, options, per_user=bool(layers.users))
        return Prepared(trial, runner, simulator, simulator.action_options, layers)
    rewards = _own_rewards(trial, layers.kind, layers.arguments)
    runner = LoopRunner(trial, agent, layers, layers.kind, options | rewards)
    made_for = _made_for(trial, layers)
    return Prepared(trial, runner, simulator, simulator.action_options, layers, made_for=made_for)


def _env_of(player: Player) -> Any:
    is_factory = callable(player.env) and not hasattr(player.env, "step")
    return player.env() if is_factory else player.env


def _own_env(agent: Any) -> Any:
    """The env that a Stable-Baselines3 model has, or None."""
    return agent.get_env() if hasattr(agent, "get_env") else None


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
    if _own_env(player.agent) is None:
        return None
    layers = layers_of(_own_env(player.agent), only_base=True)
    for stack in layers.stacks:
        if any(layer is stack.layers[0] for layer in stack.active):
            raise ValueError(
                f"the model's env has its own class {type(stack.layers[0]).__name__}, which wrap= "
                "would leave out; give Player(agent, env) without wrap"
            )
    return layers


def _prepare_with_wrap(player: Player, wrap: Callable[[Any], Any], trial: Trial) -> Prepared:
    """Make the agent's env anew, around a plain env of the trial's scenario."""
    own = _base_for_wrap(player)
    if own:
        _check_problem(ENVS[own.env_id].problem, trial)
        kind, options, arguments = own.kind, own.action_options, own.arguments
    else:
        kind, options, arguments = trial.simulator.form.kind, {}, trial.problem.given
    plain = trial.plain_env(
        kind, options | _own_rewards(trial, kind, arguments), like=own or trial.layers
    )
    wrapped = wrap(plain)
    layers = layers_of(wrapped)
    inside = [layer for stack in layers.stacks for layer in stack.layers] + layers.vec_wrappers
    if not any(layer is plain or layer is plain.unwrapped for layer in inside):
        raise ValueError("wrap must return the env that it is given, inside wrappers")
    agent = player.agent
    if isinstance(agent, str | os.PathLike):
        if layers.users:
            raise ValueError(f"{agent!r} decides for all users, so give it without this Player")
        agent = resolve(agent, trial.env_id)
        if not can_act(agent):
            agent = make_agent(player.agent, wrapped)
    prepared = _through(agent, trial, layers, layers.action_options)
    if own:
        return prepared._replace(own_arguments=own.arguments, own_length=own.episode_length)
    return prepared


def _prepare_player(player: Player, trial: Trial) -> Prepared:
    if player.wrap is not None:
        return _prepare_with_wrap(player, player.wrap, trial)
    layers = layers_of(_env_of(player))
    agent = player.agent
    if isinstance(agent, Agent) and not (layers.active or layers.users):
        prepared = _prepare_own_agent(agent, trial)
    else:
        prepared = _through(agent, trial, layers, layers.action_options)
    return prepared._replace(own_arguments=layers.arguments, own_length=layers.episode_length)


def _prepare_own_agent(agent: Agent, trial: Trial) -> Prepared:
    """An agent of this package, without wrappers. It takes on the trial's scenario."""
    _check_problem(type(agent.problem), trial)
    simulator = trial.simulator_for(agent.kind, agent.options)
    prepared = _without_wrappers(agent.for_env(simulator), trial, simulator)
    return prepared._replace(own_arguments=agent.problem.given, own_length=agent.episode_length)


def _prepare_made_agent(agent: Agent, trial: Trial) -> Prepared:
    """An agent from `make_agent`."""
    rounded = agent.kind == TURNS and is_rounded_in_turns(
        agent.made_as, trial.problem, trial.problem.given
    )
    if agent.wrapped_env is not None:
        prepared = _prepare_player(Player(agent, agent.wrapped_env), trial)
        prepared = prepared._replace(rounded=rounded)
    elif rounded and agent.made_as:
        _check_problem(type(agent.problem), trial)
        prepared = _prepare_at_its_best(agent.made_as, trial)
        prepared = prepared._replace(own_arguments=agent.problem.given)
    else:
        prepared = _prepare_own_agent(agent, trial)
    return prepared._replace(shipped=agent.made_as is not None, expects_plain_env=True)


def _prepare_at_its_best(found: str | Policy, trial: Trial) -> Prepared:
    found, kind, options = best_interface(found, trial.simulator)
    simulator = trial.simulator_for(kind, options)
    agent = agent_for(found, lambda: [simulator], check_range=trial.purpose == TEST)
    return _without_wrappers(agent, trial, simulator)


def _prepare_named(found: str | Policy, trial: Trial) -> Prepared:
    """A reference agent, a bound, "pretrained" or a saved policy."""
    reference = references(trial.problem).get(found) if isinstance(found, str) else None
    if reference and reference.bound:
        if reference.extra:
            checks.import_extra(*reference.extra)
        runner = BoundRunner(trial, reference.bound)
        return Prepared(trial, runner, trial.simulator, {}, playable=False)
    if not (trial.layers and trial.layers.active) or trial.layers.users:
        return _prepare_at_its_best(found, trial)
    simulator = trial.simulator
    if reference and not simulator.in_turns:
        needed = trial.simulator_for(simulator.form.kind, reference.required_options)
        if spaces_of(needed) == spaces_of(simulator):
            simulator = needed
    agent = agent_for(found, lambda: [simulator])
    prepared = _through(agent, trial, trial.layers, simulator.action_options)
    rounded = is_rounded_in_turns(found, trial.problem, trial.problem.given)
    return prepared._replace(rounded=simulator.in_turns and rounded)


def _prepare_without_env(agent: Any, trial: Trial) -> Prepared:
    """A user's agent that brings no env. It gets the call's env, or a plain one that fits it."""
    layers, own = trial.layers, trial.simulator
    if layers and (layers.active or layers.users or not misfit_of(agent, layers.spaces)):
        # A loaded model does not say whether it was trained under VecNormalize.
        assumed = comes_from(agent, "stable_baselines3") and not layers.active_vec_wrappers
        return _through(agent, trial, layers, own.action_options)._replace(assumed=assumed)
    if isinstance(agent, Mapping):
        raise _dict_needs_users(trial.env_id)
    fix = ""
    for kind in dict.fromkeys([own.form.kind, *own.problem.forms()]):
        simulator = trial.simulator_for(kind, {})
        fitting = resized(agent, simulator) or agent
        if not misfit_of(fitting, spaces_of(simulator)):
            return _without_wrappers(fitting, trial, simulator)._replace(assumed=True)
        fix = fix or advice_if_per_user(agent, simulator)
    fix = fix or (
        "give env_kwargs the options that it was made for, or give it with its env and wrappers: "
        "Player(agent, env)"
    )
    raise ValueError(f"{misfit_of(agent, spaces_of(own))}; {fix}")


def prepare_agent(agent: Any, trial: Trial) -> Prepared:
    """Check any agent that `compare` takes, and choose how it is played."""
    agent = resolve(agent, trial.env_id)
    if isinstance(agent, str | Policy):
        prepared = _prepare_named(agent, trial)
        return prepared._replace(shipped=isinstance(agent, str), expects_plain_env=True)
    if isinstance(agent, Player):
        return _prepare_player(agent, trial)
    if isinstance(agent, Agent):
        return _prepare_made_agent(agent, trial)
    if not (can_act(agent) or isinstance(agent, Mapping)):
        raise ValueError(f"an agent must be a name, a path or have predict(), got {agent!r}")
    if _own_env(agent) is not None:
        return _prepare_player(Player(agent, _own_env(agent)), trial)
    return _prepare_without_env(agent, trial)
