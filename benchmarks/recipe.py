"""PPO's recipe against untuned PPO, in time and in result. `make recipe` prints the table."""

import functools
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from meco_agents import compare, make_sb3_vec_env
from meco_agents.policies.problems import defaults_of
from meco_env.inner import ENVS

TDMA = "MECO-TDMA-Turns-v0"
# The arguments of `compare` for each id. They are those of the id's page in the manual.
TESTS = {
    TDMA: {},
    "MECO-Cells-Turns-v0": {},
    "MECO-Servers-Turns-v0": {},
    "MECO-Queues-v0": {"slots": 50_000, "seed": 1},
}
SEEDS = (0, 1, 2)


class Trained(NamedTuple):
    """A model, and the seconds that it took to make its envs, build it and train it."""

    model: PPO
    seconds: float


def untuned(env_id: str, seed: int, steps: int = 50_000) -> PPO:
    return PPO("MlpPolicy", gym.make(env_id), seed=seed, device="cpu").learn(steps)


def with_recipe(env_id: str, seed: int, steps: int | None = None) -> PPO:
    """The call in docs/training.md, with the values that the package has for the id."""
    recipe = defaults_of(ENVS[env_id].problem).recipe
    model = PPO(
        "MlpPolicy",
        make_sb3_vec_env(env_id, recipe.envs),
        learning_rate=lambda remaining: recipe.learning_rate * max(remaining, 0),
        n_steps=recipe.rollout_steps,
        batch_size=recipe.batch_size,
        n_epochs=recipe.epochs,
        gamma=recipe.gamma,
        gae_lambda=recipe.gae_lambda,
        policy_kwargs={"net_arch": list(recipe.mlp_layers)},
        seed=seed,
        device="cpu",
    )
    return model.learn(steps or recipe.steps)


def timed(train: Callable[[], PPO]) -> Trained:
    start = time.perf_counter()
    model = train()
    return Trained(model, time.perf_counter() - start)


def print_row(env_id: str, learner: str, runs: list[Trained], untuned_seconds: float) -> None:
    models = {f"run {index}": run.model for index, run in enumerate(runs)}
    ratios = compare(env_id, models, **TESTS[env_id]).ratio
    slowest = max(run.seconds for run in runs)
    cells = [
        env_id,
        learner,
        ", ".join(f"{ratio:.4f}" for ratio in ratios),
        ", ".join(f"{run.seconds:.1f}" for run in runs),
        f"{slowest / untuned_seconds:.3f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    # No time includes compiling, or the imports that torch makes at its first update.
    untuned(TDMA, 0, steps=1)
    for env_id in TESTS:
        with_recipe(env_id, 0, steps=1)
    print("| id | PPO | ratio for each seed | seconds | longest time / untuned time on TDMA |")
    print("| --- | --- | --- | --- | --- |")
    baseline = timed(functools.partial(untuned, TDMA, 0))
    print_row(TDMA, "untuned", [baseline], baseline.seconds)
    for env_id in TESTS:
        runs = [timed(functools.partial(with_recipe, env_id, seed)) for seed in SEEDS]
        print_row(env_id, "recipe", runs, baseline.seconds)


if __name__ == "__main__":
    main()
