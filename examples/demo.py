"""PPO with default settings on the paper's TDMA problem, beside the paper's policies.

`make demo` runs this script.
"""

from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from meco_agents import compare, explain

ENV_ID = "MECO-TDMA-v1"


def main(steps: int = 100_000, slots: int = 1000, picture: str = "results/explain.png") -> PPO:
    """Train a model, print its comparison, and draw its decisions beside the optimum's."""
    print(f"Training PPO on {ENV_ID} for {steps:,} steps. This may take a few minutes.", flush=True)
    model = PPO("MlpPolicy", gym.make(ENV_ID), seed=0).learn(steps)

    table = compare(ENV_ID, [model, "optimal", "suboptimal", "equal", "offload_all"], slots=slots)
    print("\nThe ratio is the energy divided by the optimal energy, with its 95 % interval.")
    print(table[["ratio", "ratio_low", "ratio_high", "feasible"]].round(3), end="\n\n")

    explanation = explain(ENV_ID, model, slots=slots)
    print(explanation)
    Path(picture).parent.mkdir(parents=True, exist_ok=True)
    explanation.plot().savefig(picture)
    print(f"\nThe picture is in {picture}")
    return model


if __name__ == "__main__":
    torch.set_num_threads(1)  # more threads do not help so small a network
    main()
