"""The records that each problem's file fills in."""

from collections.abc import Callable
from typing import Any, NamedTuple

from meco_env.inner import ENVS, checks, simulator_for


class Reference(NamedTuple):
    """How a reference agent is played.

    Attributes:
        required_options: the action options without which its decisions cannot be expressed at all.
        exactly: the action options under which its decisions are expressed exactly.
        bound: set if this is a bound and not a policy. It takes the problem and the draws of whole
            episodes, shaped (episodes, slots, ...), and gives a bound on each one's objective.
        is_solver: whether it plays the continuous decisions of a solver.
        extra: the optional module that it needs, and the name of the extra that installs it.
    """

    required_options: dict[str, str] = {}
    exactly: dict[str, str] = {}
    bound: Callable[[Any, dict[str, Any]], Any] | None = None
    is_solver: bool = False
    extra: tuple[str, str] | None = None


def solver(exactly: dict[str, str], needed: bool = True) -> Reference:
    """The Reference of a solver. It keeps to the limits, so the env need not enforce them.

    Args:
        exactly: the action options that express its decisions exactly.
        needed: whether it cannot be played under other options.
    """
    required_options = exactly if needed else {}
    return Reference(required_options, exactly | {"constraints": "penalize"}, is_solver=True)


class Tuning(NamedTuple):
    """The hyperparameters of `meco train`.

    Attributes:
        steps: the length of a run.
        envs: the number of envs that run side by side. For REINFORCE, the scenarios per update.
        rollout_steps: the steps that each env plays between two updates of PPO.
        batch_size: the steps per minibatch. For REINFORCE, about the users per scenario and update.
        epochs: the passes of PPO over each rollout.
        learning_rate: the rate before its warm-up and decay are applied.
        gamma: the discount factor. It is 0 where an action has no effect on later steps.
        gae_lambda: the λ of generalised advantage estimation, for PPO and A2C.
        entropy: the weight of the entropy bonus.
        log_std: ln of the noise on continuous actions at the start, for PPO and A2C.
        hidden: the width of the set network.
        mlp_layers: the widths of an mlp's hidden layers, for PPO and A2C.
        validation_slots: the slots that each validation plays.
        checkpoint_steps: a checkpoint is due after this many steps at the latest.
    """

    steps: int = 1_500_000
    envs: int = 128
    rollout_steps: int = 8
    batch_size: int = 256
    epochs: int = 1
    learning_rate: float = 4e-3
    gamma: float = 0.0
    gae_lambda: float = 0.8
    entropy: float = 0.0
    log_std: float = -1.0
    hidden: int = 32
    mlp_layers: tuple[int, ...] = (64, 64)
    validation_slots: int = 1000
    checkpoint_steps: int = 100_000


# PPO where a step is one decision. docs/training.md shows the same values as a call of PPO.
PPO_RECIPE = Tuning(
    steps=160_000,
    envs=256,
    rollout_steps=30,
    batch_size=960,
    epochs=3,
    learning_rate=6e-3,
    # A decision changes the cost of all later users in its slot, however late they come.
    gamma=1.0,
    gae_lambda=1.0,
    mlp_layers=(32, 32),
    validation_slots=300,
)
ORDERED_TUNING = Tuning(steps=200_000, epochs=2, validation_slots=500)  # for the -v1 ids
REINFORCE = Tuning(
    steps=5_000_000,
    envs=4,
    batch_size=1500,
    learning_rate=3e-3,
    hidden=64,
    checkpoint_steps=500_000,
)
# For problems in which each user picks one cell for its whole task.
CHOICE_REINFORCE = REINFORCE._replace(
    steps=60_000, envs=2, batch_size=300, learning_rate=6e-3, hidden=32, validation_slots=300
)


def thorough(recipe: Tuning) -> Tuning:
    """A recipe for the result, and not for speed: a longer run, and more trust in the critic."""
    return recipe._replace(
        steps=1_200_000,
        gamma=min(recipe.gamma, 0.97),
        gae_lambda=0.8,
        mlp_layers=(64, 64),
        checkpoint_steps=200_000,
    )


def choice_tuning(env_id: str, settings: dict[str, Any]) -> Tuning:
    """The hyperparameters for problems in which each user picks one cell for its whole task."""
    if ENVS[env_id].turns:
        return Tuning(steps=600_000, epochs=2, learning_rate=2e-3, gamma=0.97, validation_slots=300)
    return Tuning(steps=300_000, validation_slots=300)


class Exploration(NamedTuple):
    """How REINFORCE explores a problem.

    Attributes:
        copies: how many times each episode is played, each time with other noise.
        noise: a factor on the usual size of the noise on continuous actions.
        shared_noise: the size of a further noise on the offload, which all users share.
        options: env options that hold during training only.
    """

    copies: int = 8
    noise: float = 1.0
    shared_noise: float = 0.4
    options: dict[str, Any] = {}


def _general_tuning(env_id: str, settings: dict[str, Any]) -> Tuning:
    if ENVS[env_id].problem.scoring.whole_episodes:  # later rewards count, so a critic is needed
        return Tuning(
            steps=500_000, envs=64, rollout_steps=32, epochs=4, learning_rate=4e-3, gamma=0.95
        )
    return Tuning()


@checks.without_advice()
def general_ppo(env_id: str) -> Tuning:
    """PPO for a `SlottedProblem`. docs/training.md gives the reasons for these values."""
    simulator = simulator_for(env_id, {})
    is_discrete = simulator.layout.has_choices and not simulator.layout.is_mixed
    tuning = Tuning(
        steps=500_000,
        envs=64,
        rollout_steps=32,
        epochs=4,
        learning_rate=1e-3,
        entropy=0.02 if is_discrete else 0.0,
    )
    if not simulator.problem.scoring.whole_episodes:
        return tuning
    return tuning._replace(
        steps=400_000, envs=16, rollout_steps=128, learning_rate=2e-3, gamma=0.99, gae_lambda=0.95
    )


class Defaults(NamedTuple):
    """All that the agents know about one problem.

    Attributes:
        references: its bounds, and those of its policies that depend on action options.
        tuning: takes an env id and a run's settings, and gives the hyperparameters for the
            learners of Stable-Baselines3, wherever `recipe` does not apply.
        recipe: the hyperparameters for PPO on its id in which a step is one decision.
        reinforce: the hyperparameters for REINFORCE.
        exploration: how REINFORCE explores.
        algo: the algorithm of a run that names none, wherever `recipe` does not apply.
        validation_scenarios: how many are drawn from a run's ranges to validate on.
    """

    references: dict[str, Reference] = {}
    tuning: Callable[[str, dict[str, Any]], Tuning] = _general_tuning
    recipe: Tuning = PPO_RECIPE
    reinforce: Tuning = REINFORCE
    exploration: Exploration = Exploration()
    algo: str = "ppo"
    validation_scenarios: int = 16
