"""Print the figures of docs/wireless_power.md, and draw its picture."""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

from examples import droo
from meco_agents import compare, make_agent
from meco_env import load_gains

ENV_ID = "MECO-WirelessPower-v0"
AGENTS = ("optimal", "coordinate_descent", "offload_all", "random", "local")
SEEDS, STEPS, SLOTS = (0, 1, 2), 50_000, 3000
PICTURE = Path(__file__).parent.parent / "docs" / "wireless_power.png"


def trained() -> dict[str, Any]:
    """PPO with default settings, and the learner of examples/droo.py."""
    torch.set_num_threads(1)
    agents = droo.players(droo.train(env_id=ENV_ID), gym.make(ENV_ID))
    for seed in SEEDS:
        agents[f"PPO, seed {seed}"] = PPO("MlpPolicy", gym.make(ENV_ID), seed=seed).learn(STEPS)
    return agents


def print_results(agents: dict[str, Any]) -> None:
    """Print each agent's mean objective / optimum, and the half-width of its 95 % interval."""
    slots = compare(ENV_ID, agents, slots=SLOTS, seed=1, per_slot=True)
    for name, shares in (slots.objective / slots.optimum).groupby(slots.agent, sort=False):
        print(f"| {name} | {shares.mean():.5f} ± {1.96 * shares.sem():.5f} |", flush=True)


def check_authors_file(path: Path) -> None:
    """Compare our optimum with the stored one, in every slot of a data file of DROO."""
    from scipy.io import loadmat

    gains, stored = load_gains(path, column="input_h"), loadmat(path)["output_obj"].ravel()
    env: Any = gym.make(ENV_ID, gains=gains, horizon=len(gains)).unwrapped
    env.reset(seed=0)
    ours = np.full(len(gains), np.nan)
    for _ in gains:
        row = env.drawn["row"]
        ours[row] = env.step(np.zeros(gains.shape[1], int))[-1]["optimum"]
    difference = np.abs(ours / stored - 1).max()
    print(f"{path.name}: the largest relative difference in {len(gains)} slots is {difference:.1e}")


def draw(agents: dict[str, Any]) -> None:
    """Draw how often a user offloads, against its gain, for each agent and weight."""
    from matplotlib.figure import Figure

    envs: Any = gym.make_vec(ENV_ID, 4000)
    seen, _ = envs.reset(seed=1)
    gain = envs.unwrapped.drawn["gain"]
    edges = np.geomspace(2e-7, 3e-5, 18)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for (name, agent), style in zip(agents.items(), ("k-", "C0--"), strict=True):
        offloads = agent.predict(seen, deterministic=True)[0]
        for first, axes in enumerate(panels):
            group = gain[:, first::2]
            count = np.histogram(group, edges, weights=offloads[:, first::2])[0]
            share = count / np.histogram(group, edges)[0]
            axes.semilogx(np.sqrt(edges[1:] * edges[:-1]), share, style, label=name)
    for axes, weight in zip(panels, (1, 1.5), strict=True):
        axes.set(title=f"Users with the weight {weight}", xlabel="The user's power gain")
    panels[0].set_ylabel("Share of slots in which it offloads")
    panels[1].legend(loc="lower right")
    figure.savefig(PICTURE, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.wireless_power", description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="only check this data file of DROO")
    if data := parser.parse_args().data:
        check_authors_file(data)
        return
    learners = trained()
    print_results({name: name for name in AGENTS} | learners)
    draw({"optimal": make_agent("optimal", gym.make(ENV_ID)), "PPO": learners["PPO, seed 0"]})


if __name__ == "__main__":
    main()
