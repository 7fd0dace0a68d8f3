"""Measure the figures of docs/stability.md, and draw its picture."""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO

from meco_agents import compare, make_agent

from .scaling import episode_row
from .timing import step_timer, time_ratio

ID = "MECO-Stability-v0"
STEPS, EPISODES = 100_000, 200
LONG_EPISODES, LONG_SLOTS = 5, 10_000
TEN_TIMES = {"num_users": 100, "bandwidth": 2e7, "V": 2e7, "nu": 1e16}
PICTURE = Path(__file__).parents[1] / "docs" / "stability.png"


def print_results(learner: PPO) -> None:
    """`compare` for all rules with its defaults, and for PPO on more episodes."""
    columns = ["ratio", "ratio_low", "ratio_high", "mean_share", "mean_backlog", "mean_power"]
    many = compare(ID, {"lyapunov": "lyapunov", "PPO": learner}, slots=500 * EPISODES, seed=1)
    for table in (compare(ID), many):
        print(table[columns].to_string(float_format="{:.5g}".format), flush=True)


def user_means(agent: Any, episodes: int, **options: Any) -> dict[str, np.ndarray]:
    """Some results in each slot, as means over the users and the episodes, with seed 1."""
    envs = gym.make_vec(ID, episodes, **options)
    agent = make_agent(agent, envs) if isinstance(agent, str) else agent
    means: dict[str, list[float]] = {"backlog": [], "power": [], "search_gap": []}
    seen, _ = envs.reset(seed=1)
    for _ in range(options["horizon"]):
        seen, *_, info = envs.step(agent.predict(seen, deterministic=True)[0])
        for key, values in means.items():
            values.append(info[key].mean())
    return {key: np.array(values) for key, values in means.items()}


def draw(agents: dict[str, Any]) -> None:
    """Draw the backlog and the power of long episodes, and print their means."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    slots = np.arange(1, LONG_SLOTS + 1)
    for name, agent in agents.items():
        means = user_means(agent, LONG_EPISODES, horizon=LONG_SLOTS)
        backlog, power = means["backlog"] / 1e6, means["power"]
        print(f"{name}, {LONG_SLOTS} slots: {backlog.mean():.1f} Mbit, {power.mean():.4f} W")
        left.loglog(slots, backlog, label=name)
        right.semilogx(slots, power.cumsum() / slots)
    left.axvline(500, color="black", linestyle=":", label="default horizon")
    left.set(xlabel="Slot", ylabel="Backlog of a user [Mbit]")
    right.axhline(0.08, color="black", linestyle="--", lw=1, label="budget")
    right.set(xlabel="Slot", ylabel="Mean power so far [W]", ylim=(0.07, 0.085))
    left.legend(), right.legend(loc="lower right")
    figure.savefig(PICTURE, dpi=110)


def print_costs() -> None:
    """The time of a step, and the time, the memory and the search's gap with 100 users."""
    print("A step:", time_ratio(step_timer(ID, 500), step_timer("Pendulum-v1", 10_000), "Pendulum"))
    print("100 users:", episode_row("", ID, {}, TEN_TIMES).measure())
    gap = user_means("lyapunov", 1, horizon=500, **TEN_TIMES)["search_gap"]
    print(f"The search is cut short in {np.mean(gap > 0):.1%} of slots, by up to {gap.max():.1e}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.stability", description=__doc__)
    parser.add_argument("model", nargs="?", help="a saved PPO model, in place of training one")
    path = parser.parse_args().model
    torch.set_num_threads(1)
    print_costs()
    learner = PPO.load(path) if path else PPO("MlpPolicy", gym.make(ID), seed=0).learn(STEPS)
    print_results(learner)
    draw({"local": "local", "PPO": learner, "lyapunov": "lyapunov"})


if __name__ == "__main__":
    main()
