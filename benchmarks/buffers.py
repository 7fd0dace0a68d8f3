"""Measure the figures of docs/buffers.md, and draw its picture."""

import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from meco_agents import compare, make_agent

from .baselines import shipped_ppo

ENV = "MECO-Buffers-v0"
PICTURE = Path(__file__).parents[1] / "docs" / "buffers.png"
# Each user's mean objective per slot, from the results stored in github.com/swordest/mec_drl
AUTHORS = {"offload_first": [1.64, 9.51, 20.08], "local_first": [2.52, 7.60, 18.69]}


def play(agent: Any, episodes: int, **options: Any) -> dict[str, np.ndarray]:
    """Return the users' values in `info`, each shaped (slots, episodes, users)."""
    envs = gym.make_vec(ENV, episodes, **options)
    if isinstance(agent, str):
        agent = make_agent(agent, envs)
    observations, _ = envs.reset(seed=0)
    slots, truncated = [], np.zeros(1, bool)
    while not truncated.any():
        actions, _ = agent.predict(observations, deterministic=True)
        observations, _, _, truncated, info = envs.step(actions)
        slots.append(info)
    keys = ("transmit_power", "local_power", "backlog", "gain")
    return {key: np.array([info[key] for info in slots]) for key in keys}


def print_planning_times() -> None:
    for receiver in ("zf", "mmse"):
        env = gym.make(ENV, receiver=receiver)
        start = time.process_time()
        make_agent("planner", env).predict(env.reset(seed=0)[0])
        print(f"{receiver}: planner is ready after {time.process_time() - start:.1f} s of CPU time")


def print_authors_figures() -> None:
    for name, theirs in AUTHORS.items():
        played = play(name, 100, distance=[50, 100, 150], horizon=10_000)
        costs = 5 * (played["transmit_power"] + played["local_power"]) + 5e-4 * played["backlog"]
        ours = costs.mean(axis=(0, 1))
        print(f"{name}: {ours.round(2)} against {theirs}, {(100 * (ours / theirs - 1)).round(1)} %")


def print_table(**options: Any) -> None:
    table = compare(ENV, slots=40_000, seed=1, env_kwargs=options)
    print(f"\n{options}: {table.attrs['heading']}\n{table.round(3).to_string()}", flush=True)


def draw(trained: Any) -> None:
    """Draw the mean powers of the second user against what it observes."""
    import matplotlib.pyplot as plt
    import pandas as pd

    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
    for label, agent in {"planner": "planner", "lyapunov": "lyapunov", "PPO": trained}.items():
        user = {key: values[..., 1] for key, values in play(agent, 500).items()}
        backlog, gain = user["backlog"][:-1].ravel() / 1000, user["gain"][:-1].ravel()
        panels = ("local_power", backlog), ("transmit_power", backlog), ("transmit_power", gain)
        for panel, (power, seen) in zip(axes, panels, strict=True):
            slots = pd.DataFrame({"seen": seen, "power": user[power][1:].ravel()})
            means = slots.groupby(pd.qcut(seen, 15, duplicates="drop"), observed=True).mean()
            panel.plot(means.seen, means.power, ".-", label=label)
    axes[0].set(title="CPU", xlabel="Backlog [kbit]", ylabel="Mean power [W]")
    axes[1].set(title="Transmitter", xlabel="Backlog [kbit]")
    axes[2].set(title="Transmitter", xlabel="Last slot's gain [1/W]")
    axes[0].legend()
    figure.savefig(PICTURE, dpi=100)


def main() -> None:
    print_planning_times()
    print_authors_figures()
    print_table(receiver="zf")
    print_table(receiver="mmse")
    draw(shipped_ppo("buffers"))


if __name__ == "__main__":
    main()
