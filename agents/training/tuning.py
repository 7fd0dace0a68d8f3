"""The models that `meco train` builds, with their tuned hyperparameters."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from meco_env.inner import (
    ENVS,
    JOINT,
    ORDERED,
    TURNS,
    Simulator,
    checks,
    same_scenario,
    simulator_for,
)

from ..policies.agent import as_keywords
from ..policies.encoders import encoder_of, has_encoder, is_plain
from ..policies.set_policy import SetPolicy, SetSacPolicy, SetTd3Policy
from .choice_policy import ChoicePolicy
from .reinforce import Reinforce, training_simulator
from .run_settings import RunSettings, hyperparameters_of
from .training_env import TrainingEnv
from .vec_env import Sb3VecEnv
from .weights import learns_with_masks

_CLASSES: dict[Any, Any] = {kind.__name__.lower(): kind for kind in (PPO, A2C, SAC, TD3, DDPG, DQN)}
_SET_POLICIES = {
    "ppo": SetPolicy,
    "a2c": SetPolicy,
    "sac": SetSacPolicy,
    "td3": SetTd3Policy,
    "ddpg": SetTd3Policy,
}
_POLICY_ARGUMENTS = ("hidden", "net_arch", "log_std_init")


def training_scenario(run: RunSettings, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The id and the arguments of the env on which a run learns.

    REINFORCE learns discrete choices one user at a time. So it learns those of a joint id on the
    Turns id. For a -v1 id it learns on the -v0 id. In each case its policy then plays on both.
    """
    if run.algo == "reinforce" and not ENVS[run.env].turns:
        problem = simulator_for(run.env, options).problem
        if problem.turns and problem.layout.actions[0].whole:
            return same_scenario(problem, TURNS, {})
        if ENVS[run.env].form.kind == ORDERED:
            return same_scenario(problem, JOINT, {})
    return run.env, options


def _algorithms_for(simulator: Simulator) -> list[str]:
    """The algorithms that can give the env's kind of action."""
    space, layout = simulator.action_space, simulator.layout
    algorithms = ["ppo", "a2c"]
    if isinstance(space, Box):
        algorithms += ["sac", "td3", "ddpg"]
    if isinstance(space, Discrete):
        algorithms.append("dqn")
    if isinstance(space, MultiDiscrete) and simulator.problem.turns:  # see `training_scenario`
        simulator = simulator_for(*same_scenario(simulator.problem, TURNS, {}))
        space, layout = simulator.action_space, simulator.layout
    if has_encoder(layout) and not is_plain(layout):
        needed_space = Discrete if encoder_of(layout).per_choice else Box
        if isinstance(space, needed_space):
            algorithms.append("reinforce")
    return algorithms


def check_algo(run: RunSettings, simulator: Simulator) -> None:
    """Raise ValueError if the run's algorithm cannot give the env's kind of action."""
    algorithms = _algorithms_for(simulator)
    if run.algo in algorithms:
        return
    fix = ""
    if simulator.problem.turns and not simulator.in_turns:
        fix = f"; {run.algo} needs --env {next(iter(simulator.problem.turns.ids))}"
    elif simulator.in_turns and run.algo == "reinforce":
        fix = f"; reinforce needs --env {simulator.problem.id}"
    kind = type(simulator.action_space).__name__
    raise ValueError(f"--algo must be one of {', '.join(algorithms)} for {kind} actions{fix}")


@checks.without_advice()
def build_model(run: RunSettings, options: dict[str, Any], share_done: Callable[[], float]) -> Any:
    """An untrained model for a run.

    Args:
        run: the run's settings.
        options: the env's arguments.
        share_done: gives the share of the run that is done. The learning rate follows it: it rises
            for the share `warm_up`, and then falls linearly to 0.
    """
    values = hyperparameters_of(run, options)
    options = run.options_for("training", options)
    highest_rate, warm_up, envs = map(values.pop, ("learning_rate", "warm_up", "n_envs"))

    def learning_rate(_: float) -> float:
        share = share_done()
        return highest_rate * min(share / warm_up, 1.0) * (1.0 - share)

    if run.algo == "reinforce":
        torch.manual_seed(run.seed)
        simulator = training_simulator(*training_scenario(run, options))
        tuning = run.tuning._replace(envs=envs, **values)
        learner = Reinforce(simulator, run.randomize, tuning, share_done, learning_rate)
        learner.set_random_seed(run.seed)
        return learner

    env = _training_env(run, options, envs)
    policy: Any = _SET_POLICIES.get(str(run.algo)) if run.policy == "set" else "MlpPolicy"
    network = {name: values.pop(name) for name in _POLICY_ARGUMENTS if name in values}
    if env.options:
        choices = env.parts[0].simulator.form.coding.choices
        policy, network["choices"] = ChoicePolicy, choices.tolist()
    if "action_noise" in values:
        shape = env.action_space.shape or ()
        spread = np.full(shape, values["action_noise"])
        values["action_noise"] = NormalActionNoise(np.zeros(shape), spread)
    try:
        model = _CLASSES[run.algo](
            policy, env, learning_rate, policy_kwargs=network, seed=run.seed, device="cpu", **values
        )
    except AssertionError as error:  # Stable-Baselines3 checks its arguments in this way
        defaults = hyperparameters_of(replace(run, hyperparameters=None), options)
        given = {k: v for k, v in (run.hyperparameters or {}).items() if v != defaults[k]}
        raise ValueError(f"{run.algo} refuses --hyper {as_keywords(given)}: {error}") from None
    if run.algo == "dqn":  # Its own schedule does not know the length of a run in minutes.
        schedule = model.exploration_schedule
        model.exploration_schedule = lambda _: schedule(1.0 - share_done())
    return model


def _training_env(run: RunSettings, options: dict[str, Any], envs: int) -> TrainingEnv:
    """The envs to train on, divided equally among the run's numbers of users."""
    sizes = run.size_options
    if envs % len(sizes):
        raise ValueError(f"--hyper n_envs must be a multiple of the {len(sizes)} --sizes")
    parts = [Sb3VecEnv(run.env, envs // len(sizes), options | size) for size in sizes]
    return TrainingEnv(parts, learns_with_masks(run, parts[0].simulator))
