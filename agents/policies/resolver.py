"""From a name, a path or an object to an agent.

`resolve` is the one place that says what a text means. `agent_for` then makes the agent for an
env, and `best_interface` says in which env a comparison plays it.
"""

import contextlib
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from meco_env.inner import (
    ENVS,
    JOINT,
    ORDERED,
    TURNS,
    Problem,
    Simulator,
    checks,
    known_id,
    same_scenario,
    simulator_for,
)

from .agent import Agent, as_keywords
from .form_adapters import JointInOrder, JointInTurns, TurnsAsJoint
from .loading import import_agent, load_model
from .ranges import outside
from .reference import PlannerAgent, ReferenceAgent, check_not_refused, playable, references
from .saved import Policy, load_policy, shipped
from .saved_agent import (
    PolicyAgent,
    can_play,
    check_problem,
    fits_problem,
    kind_of,
    warn_if_outside,
)
from .seeds import Seeds, load_models, load_seeds, model_files, seed_folders

PRETRAINED = "pretrained"


def agent_names(problem: Problem | type[Problem], bounds: bool = True) -> list[str]:
    """The names of a problem's agents. With `bounds`, also those that cannot be played."""
    names = list(references(problem)) if bounds else playable(problem)
    shipped_for = {ENVS[policy.env].problem.name for policy in shipped()}
    is_shipped = problem.standard_options() and problem.name in shipped_for
    if is_shipped and PRETRAINED not in problem.refused_policies:
        return [PRETRAINED, *names]
    return names


def resolve(agent: Any, env_id: str, trust_pickle: bool | None = None) -> Any:
    """Find out what a user means by `agent`, and load it if it is in a file.

    A text is tried as one of the id's agent names, then as a path, and then as "module:name".
    `trust_pickle` is the command line's flag.

    Returns:
        The name of a reference agent or "pretrained", a saved `Policy`, the `Seeds` of a folder, or
        the user's own object. Each of these resolves to itself.
    """
    if not isinstance(agent, str | os.PathLike):
        return agent
    names, text = agent_names(ENVS[known_id(env_id)].problem), os.fspath(agent)
    if agent in names:
        return agent
    if text.lower().endswith(".zip") and Path(text).is_file():
        return load_model(Path(text), trust_pickle)
    if text and seed_folders(Path(text)):
        return load_seeds(Path(text))
    if text and model_files(Path(text)):
        return load_models(Path(text), partial(load_model, trusted=trust_pickle))
    if text and Path(text).exists():
        return load_policy(Path(text))
    if re.fullmatch(r"[\w.]{2,}:\w+", text):
        return resolve(import_agent(text), env_id, trust_pickle)
    hint = checks.suggestion(text, names)
    raise ValueError(f"{env_id} has no agent {text!r}, nor is that a file; {hint}")


def nearest_pretrained(simulator: Simulator, playable: bool = False) -> Policy:
    """The shipped policy for a scenario: a specialist within its range, or else the general one.

    With `playable`, a specialist must also suit the simulator's action options.
    """
    check_not_refused(PRETRAINED, simulator.problem)
    policies = [policy for policy in shipped() if fits_problem(policy, simulator)]
    general = max(policies, key=lambda policy: len(policy.training.get("randomize") or ()))
    for policy in policies:
        if policy is general or outside(simulator.problem, policy.ranges):
            continue
        if not playable or can_play(policy, simulator):
            return policy
    return general


def is_rounded_in_turns(
    name: Any, problem: Problem | type[Problem], arguments: dict[str, Any]
) -> bool:
    """Whether a reference agent is a solver that the Turns id with these arguments cannot follow.

    With no limit, a solver's users send all or nothing, except for one, so rounding loses next to
    nothing. Under a cloud or power limit, rounding can lose a few percent.
    """
    reference = references(problem).get(name) if isinstance(name, str) else None
    limited = any(arguments.get(limit) for limit in ("cloud_cycles", "cloud_speed", "max_power"))
    return bool(reference and reference.is_solver and limited)


def best_interface(found: str | Policy, simulator: Simulator) -> tuple[Any, str, dict[str, Any]]:
    """How a resolved name or policy is best played on a simulator's scenario.

    Returns:
        The name or policy to play, the kind of its form, and its action options. A named
        agent stays in a Turns id if that can represent its decisions. Otherwise all users act at
        once, with the options that represent them exactly.
    """
    problem = simulator.problem
    reference = references(problem).get(found) if isinstance(found, str) else None
    if isinstance(found, str) and simulator.in_turns:
        inexpressible = reference and reference.required_options
        if not (inexpressible or is_rounded_in_turns(found, problem, problem.given)):
            return found, TURNS, simulator.action_options
    if reference and simulator.layout.is_mixed:
        # Scores cannot express a choice that the masks forbid, which keeps "random" from one.
        return found, JOINT, {"hybrid": "box" if found == "random" else "dict"}
    if reference:
        return found, JOINT if simulator.in_turns else simulator.form.kind, reference.exactly
    policy = found if isinstance(found, Policy) else nearest_pretrained(simulator)
    check_problem(policy, simulator)
    return policy, kind_of(policy), policy.options


def _reference_agent(name: str, simulators: Callable[[], list[Simulator]]) -> Agent:
    simulator = simulators()[0]
    options, problem = simulator.action_options, simulator.problem
    reference = references(problem)[name]
    if reference.bound:
        raise ValueError(f"{name!r} is a bound, not a playable policy; compare() reports it")
    if not reference.required_options.items() <= options.items():
        as_joint = f"as {problem.id} " if simulator.in_turns else ""
        raise ValueError(
            f"{name!r} cannot be expressed with {as_keywords(options)}; make the env {as_joint}"
            f"with {as_keywords(reference.required_options)}"
        )
    if name in problem.planners:
        return PlannerAgent(simulators, name)
    any_action_fits = name == "random" and options.get("constraints") != "penalize"
    if simulator.form.kind != JOINT and not any_action_fits:
        adapter = JointInTurns if simulator.in_turns else JointInOrder
        return adapter(ReferenceAgent(Simulator(problem), name), simulators)
    return ReferenceAgent(simulator, name)


def _across_forms(policy: Policy, simulators: Callable[[], list[Simulator]]) -> Agent:
    """A policy of a -v0 joint id in another form, or a policy of a Turns id in that joint id."""
    simulator = simulators()[0]
    kinds = kind_of(policy), simulator.form.kind
    if kinds == (JOINT, ORDERED):
        return JointInOrder(PolicyAgent(Simulator(simulator.problem), policy), simulators)
    own = simulator_for(*same_scenario(simulator.problem, kind_of(policy), policy.options))
    if kinds == (JOINT, TURNS) and policy.options.get("constraints", "enforce") == "enforce":
        return JointInTurns(PolicyAgent(own, policy), simulators)
    if kinds == (TURNS, JOINT) and own.layout.actions == simulator.layout.actions:
        return TurnsAsJoint(PolicyAgent(own, policy), simulator)
    raise ValueError(f"the policy is for {policy.env}; make that env, or give it to compare")


@checks.without_advice()
def agent_for(
    found: str | Policy, simulators: Callable[[], list[Simulator]], check_range: bool = True
) -> Agent:
    """The agent of a resolved name or policy, under an env's own action options.

    Args:
        found: from `resolve`.
        simulators: gives the env's simulators as they are now.
        check_range: warn if a policy was not trained on such a scenario.
    """
    simulator = simulators()[0]
    if isinstance(found, str) and found != PRETRAINED:
        return _reference_agent(found, simulators)
    policy = found if isinstance(found, Policy) else nearest_pretrained(simulator, playable=True)
    check_problem(policy, simulator)
    if kind_of(policy) != simulator.form.kind:
        agent = _across_forms(policy, simulators)
    elif isinstance(found, str) and not can_play(policy, simulator):
        raise ValueError(
            f"no pretrained policy fits {as_keywords(simulator.action_options)}; "
            f"{simulator.problem.id} has one for {as_keywords(policy.options)}"
        )
    else:
        agent = PolicyAgent(simulator, policy)
    if check_range:
        warn_if_outside(policy, simulator)
    return agent


def _simulators_of(env: Any) -> list[Simulator]:
    simulators: list[Any] = [getattr(getattr(env, "unwrapped", None), "simulator", None)]
    if simulators[0] is None and hasattr(env, "get_attr"):  # another library's vector env
        with contextlib.suppress(AttributeError):
            simulators = list(dict.fromkeys(env.get_attr("simulator")))
    if not isinstance(simulators[0], Simulator):
        raise ValueError(f"env must be a MECO env, as gym.make returns it, got {env!r}")
    return simulators


def make_agent(name: str | os.PathLike[str], env: Any) -> Agent:
    """Make a reference agent, the pretrained agent or a saved policy for an env.

    On `MECO-TDMA-Turns-v0`, "optimal" and "suboptimal" round the solver's bits to the env's
    levels. Under a cloud or power limit this costs up to a few percent. `compare` plays them
    exactly instead, in the joint id.

    Args:
        name: a reference agent such as "optimal" (`meco list` shows them), "pretrained", or the
            path of a saved `policy.npz` or of its run folder.
        env: a MECO env, single or vector, with or without wrappers. `compare` plays the agent
            without them, unless it is in a `Player`.

    Returns:
        An agent whose `predict(observation)` gives `(action, None)`, as a Stable-Baselines3 model
        does. It takes one observation or a batch, in the layout of the env without wrappers.
        A model's planner reads the state of `env`, so it takes only that env's present observation.

    Raises:
        ValueError: if the name is unknown, or if the env's action options cannot express the
            agent. The message names options that can.

    Example:
        >>> import gymnasium as gym
        >>> from meco_agents import make_agent
        >>> env = gym.make("MECO-TDMA-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = make_agent("optimal", env).predict(observation)
        >>> round(env.step(action)[-1]["energy_ratio"], 3)
        1.0
    """
    simulators = partial(_simulators_of, env)
    found = resolve(name, simulators()[0].id)
    if isinstance(found, Seeds):
        raise found.one_run_needed()
    if not isinstance(found, str | Policy):
        raise ValueError(f"make_agent takes a name or the path of a saved policy, got {name!r}")
    agent = agent_for(found, simulators)
    agent.made_as = found if isinstance(found, str) else None
    if not agent.in_turns:
        agent.episode_length = getattr(getattr(env, "spec", None), "max_episode_steps", None)
    return agent
