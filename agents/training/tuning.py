"""The models that `meco train` builds, with their tuned hyperparameters."""

import math
from collections.abc import Callable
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
from ..policies.encoders import encoder_of, has_encoder
from ..policies.problems import OFF_POLICY, tuning_of
from ..policies.problems.defaults import Tuning
from ..policies.set_policy import SetPolicy, SetSacPolicy, SetTd3Policy
from .reinforce import Reinforce, training_simulator
from .run_folder import RunSettings
from .training_env import TrainingEnv
from .vec_env import Sb3VecEnv

_CLASSES: dict[Any, Any] = {kind.__name__.lower(): kind for kind in (PPO, A2C, SAC, TD3, DDPG, DQN)}
_SET_POLICIES = {
    "ppo": SetPolicy,
    "a2c": SetPolicy,
    "sac": SetSacPolicy,
    "td3": SetTd3Policy,
    "ddpg": SetTd3Policy,
}
_WARM_UP = 0.05  # the learning rate rises for this share of a run, and then falls linearly to 0


def tuning_for(run: RunSettings) -> Tuning:
    """A run's hyperparameters."""
    return tuning_of(run.env, run.settings, run.algo, run.policy, run.tuning_version)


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
    if has_encoder(layout):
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
        share_done: gives the share of the run that is done. The learning rate follows it.
    """
    options = run.options_for("training", options)
    tuning, given = tuning_for(run), dict(run.hyperparameters or {})
    highest_rate = given.pop("learning_rate", tuning.learning_rate)

    def learning_rate(_: float) -> float:
        share = share_done()
        return highest_rate * min(share / _WARM_UP, 1.0) * (1.0 - share)

    if run.algo == "reinforce":
        torch.manual_seed(run.seed)
        simulator = training_simulator(*training_scenario(run, options))
        learner = Reinforce(simulator, run.randomize, tuning, share_done, learning_rate)
        learner.set_random_seed(run.seed)
        return learner
    arguments: dict[str, Any] = {
        "policy": "MlpPolicy",
        "env": _training_env(run, options, tuning),
        "learning_rate": learning_rate,
        "gamma": tuning.gamma,
        "seed": run.seed,
        "device": "cpu",
        "policy_kwargs": {},
    }
    if run.policy == "set" and run.algo in _SET_POLICIES:
        arguments["policy"] = _SET_POLICIES[run.algo]
        arguments["policy_kwargs"]["hidden"] = tuning.hidden
    if run.algo in OFF_POLICY:
        arguments |= _off_policy_arguments(run, arguments["env"], given.pop("action_noise", 0.2))
    else:
        arguments |= _on_policy_arguments(run, arguments["env"], tuning)
        arguments["policy_kwargs"]["log_std_init"] = -1.0
        if run.policy == "mlp":
            arguments["policy_kwargs"]["net_arch"] = list(tuning.mlp_layers)
    if "net_arch" in given:
        arguments["policy_kwargs"]["net_arch"] = given.pop("net_arch")
    try:
        model = _CLASSES[run.algo](**arguments | given)
    except AssertionError as error:  # Stable-Baselines3 checks its arguments in this way
        raise ValueError(f"{run.algo} refuses --hyper {as_keywords(given)}: {error}") from None
    if run.algo == "dqn":
        model.exploration_schedule = lambda _: max(1.0 - 5.0 * share_done(), 0.1)
    return model


def _training_env(run: RunSettings, options: dict[str, Any], tuning: Tuning) -> TrainingEnv:
    """The envs to train on, divided equally among the run's numbers of users."""
    sizes = [{"num_users": size} for size in run.sizes or ()] or [{}]
    # The batch size shrinks with the number of envs, and is whole for multiples of this number.
    group = tuning.envs // math.gcd(tuning.envs, tuning.batch_size)
    num_envs = group * max(tuning.envs // len(sizes) // group, 1)
    parts = [Sb3VecEnv(run.env, num_envs, options | size) for size in sizes]
    return TrainingEnv(parts)


def _on_policy_arguments(run: RunSettings, env: TrainingEnv, tuning: Tuning) -> dict[str, Any]:
    common = {"gae_lambda": tuning.gae_lambda, "ent_coef": tuning.entropy}
    if run.algo == "a2c":
        return common | {"n_steps": 4, "use_rms_prop": False, "normalize_advantage": True}
    batch_size = tuning.batch_size * env.num_envs // tuning.envs
    return common | {
        "n_steps": tuning.rollout_steps,
        "n_epochs": tuning.epochs,
        "batch_size": batch_size,
    }


def _off_policy_arguments(run: RunSettings, env: TrainingEnv, noise: float) -> dict[str, Any]:
    """`noise` is the standard deviation with which TD3 and DDPG explore."""
    observation_size = env.parts[0].simulator.observation_space.low.size
    buffer_size = min(20_000, 10**8 // observation_size)
    common: dict[str, Any] = {
        "buffer_size": buffer_size,
        "learning_starts": 1000,
        "batch_size": 128,
    }
    if run.algo == "dqn":
        return common | {"train_freq": 1, "gradient_steps": 2, "target_update_interval": 1000}
    if run.algo == "sac":
        return common | {"ent_coef": "auto_0.01"}
    shape = env.action_space.shape or ()
    return common | {"action_noise": NormalActionNoise(np.zeros(shape), np.full(shape, noise))}
