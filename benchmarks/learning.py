"""Stable-Baselines3's learners with their default settings. `make learning` prints the table.

`python -m benchmarks.learning GROUP...` runs only the named groups of `GROUPS`. The benchmark's
tasks are left to baselines.py.
"""

import sys
import warnings
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
import torch

from meco_agents import Player, compare
from meco_env import CellChannel


class Experiment(NamedTuple):
    """A row of the table: one algorithm on one scenario.

    Attributes:
        algo: the name of a Stable-Baselines3 class, or "constant" for `best_constant_action`.
        steps: the number of training steps. For "constant", the number of training slots.
        options: the env's options.
        seeds: one model is trained for each seed.
        env_id: the env to train and test on.
        algo_options: the algorithm's arguments that differ from its defaults.
        other_sizes: each model is also tested with these numbers of users.
    """

    algo: str
    steps: int
    options: dict[str, Any] = {}
    seeds: tuple[int, ...] = (0,)
    env_id: str = "MECO-TDMA-Turns-v0"
    algo_options: dict[str, Any] = {}
    other_sizes: tuple[int, ...] = ()


_CONTINUOUS = {"offload_levels": None}
_JOINT = {"constraints": "enforce", "airtime": "optimal"}
_REALISTIC = {
    "num_users": 10,
    "max_power": 0.2,
    "noise_power": 1.26e-13,
    "channel": CellChannel(250, 35, exponent=3.76, loss_at_1m_db=15.3, shadowing_db=8),
}
_SEEDS = (0, 1, 2)
GROUPS = {
    "v1": [
        *(
            Experiment("PPO", 100_000, seeds=_SEEDS, env_id=f"MECO-{name}-v1")
            for name in ("TDMA", "TDMA-Timed", "OFDMA")
        ),
        Experiment("PPO", 100_000, env_id="MECO-OFDMA-Capped-v1"),
        Experiment("PPO", 100_000, {"max_power": 0.2}, env_id="MECO-TDMA-v1"),
        Experiment("SAC", 20_000, env_id="MECO-TDMA-v1"),
    ],
    "constant": [Experiment("constant", 2000, env_id="MECO-TDMA-v1")],
    "learners": [
        Experiment("PPO", 50_000, seeds=(0, 1, 2), other_sizes=(20, 40)),
        Experiment("A2C", 50_000, seeds=(0, 1, 2)),
        Experiment("PPO", 50_000, _CONTINUOUS),
        Experiment("SAC", 20_000, _CONTINUOUS),
    ],
    "scenarios": [
        Experiment("PPO", 100_000, {"cloud_speed": 5e11}),
        Experiment("PPO", 100_000, {"channel": CellChannel()}),
        Experiment("PPO", 100_000, {"noise_power": 4e-14}),
    ],
    "realistic": [Experiment("PPO", 100_000, _REALISTIC)],
    "joint": [Experiment("PPO", 200_000, _JOINT, env_id="MECO-TDMA-v0", algo_options={"gamma": 0})],
}


def ratio_text(agent: Any, experiment: Experiment, **changes: Any) -> str:
    """Test an agent in the experiment's scenario, with `changes` to its options."""
    table = compare(experiment.env_id, agent, env_kwargs=experiment.options | changes)
    row = table.iloc[0]
    return f"{row.ratio:.3f}" if row.feasible == 1 else f"no ratio ({row.feasible:.1%} feasible)"


def mean_log_energy(env: Any, candidates: np.ndarray, slots: int, seed: int) -> np.ndarray:
    """Score each candidate action on the same slots of a -v1 env."""
    total = np.zeros(len(candidates))
    for slot in range(slots):
        env.reset(seed=seed if slot == 0 else None)
        total += np.log(env.unwrapped.try_actions(candidates)["energy"])
    return total / slots


def best_constant_action(env: Any, slots: int, seed: int) -> np.ndarray:
    """Search for the one action that is best over many slots of a -v1 env.

    It starts from offloading everything, and improves one value at a time until none changes.
    """
    levels = np.linspace(-1 / 3, 1 / 3, 9, dtype=np.float32)  # from the forced bits to all bits
    action = np.full(env.action_space.shape, levels[-1])
    while True:
        before = action.copy()
        for place in reversed(range(len(action))):
            candidates = np.tile(action, (len(levels), 1))
            candidates[:, place] = levels
            action = candidates[mean_log_energy(env, candidates, slots, seed).argmin()]
        if np.array_equal(action, before):
            return action


def train(experiment: Experiment, seed: int) -> Any:
    env = gym.make(gym.spec(experiment.env_id), **experiment.options)
    if experiment.algo == "constant":
        action = best_constant_action(env, experiment.steps, seed)
        return Player(lambda observation: action, env)
    algorithm = getattr(sb3, experiment.algo)
    return algorithm("MlpPolicy", env, seed=seed, **experiment.algo_options).learn(experiment.steps)


def train_and_test(experiment: Experiment, seed: int) -> str:
    """Train one model, and return its ratios as text."""
    model = train(experiment, seed)
    text = ratio_text(model, experiment)
    others = [
        f"{ratio_text(model, experiment, num_users=users)} at {users} users"
        for users in experiment.other_sizes
    ]
    if others:
        text += f" ({', '.join(others)})"
    return text


def print_row(experiment: Experiment) -> None:
    cells = [
        experiment.env_id,
        str(experiment.options),
        experiment.algo,
        f"{experiment.steps:,}",
        "; ".join(train_and_test(experiment, seed) for seed in experiment.seeds),
        ratio_text("offload_all", experiment),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    print("| id | options | learner | steps | ratio for each seed | offload_all |")
    print("| --- | --- | --- | --- | --- | --- |")
    for group in sys.argv[1:] or GROUPS:
        for experiment in GROUPS[group]:
            print_row(experiment)


if __name__ == "__main__":
    main()
