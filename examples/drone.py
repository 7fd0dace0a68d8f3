"""A model of your own, in which a drone carries the server, and its heading is a shared action.

The users' places are drawn once for each episode. Each user chooses which share of its task to
offload, and the upload is faster if the drone is near. Run `python examples/drone.py`.
"""

import gymnasium as gym
import numpy as np
import pandas as pd
import torch
from stable_baselines3 import PPO

from meco_agents import compare
from meco_env import extend

Arrays = dict[str, np.ndarray]
ENV_ID = "Drone-v0"
LOCAL_TIME = 1.0  # the seconds that a phone needs for a whole task


def greedy(model: "Drone", seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drone flies to the users' centre, and each user's two parts end at the same time."""
    (offset,) = model.observed(seen, "offset")
    share = LOCAL_TIME / (LOCAL_TIME + model.upload_time(offset))
    heading = np.clip(offset.mean(axis=1) / model.arguments["speed"], -1, 1)
    return 2 * share[..., None] - 1, heading


class Drone(extend.SlottedProblem):
    """A drone starts at the origin, and serves a group of users. Lengths are in units of 100 m."""

    name = "drone"
    ids = {ENV_ID: extend.Entry("a drone carries the server", {})}
    defaults = {"num_users": 3, "horizon": 40, "speed": 0.2}  # the longest move along each axis
    objective = extend.Objective("delay", "s")
    observations = (extend.Feature("offset", -6, 6, size=2),)  # from the drone to the user
    actions = (extend.Feature("share", -1, 1),)
    shared_actions = (extend.Feature("heading", -1, 1, size=2),)  # east and north
    policies, reference = {"greedy": greedy}, "greedy"

    def upload_time(self, offset: np.ndarray) -> np.ndarray:
        """The seconds for a whole task, with free-space loss and the drone at a height of 30 m."""
        snr = 2 / (0.3**2 + (offset**2).sum(axis=-1))
        return 1 / np.log2(1 + snr)

    def draw_episode(self, rng: np.random.Generator) -> Arrays:
        centre = rng.uniform(-2, 2, 2)
        return {"places": centre + rng.uniform(-0.5, 0.5, (self.arguments["num_users"], 2))}

    def start(self, drawn: Arrays) -> Arrays:
        return {"drone": np.zeros((len(drawn["places"]), 2))}

    def observe(self, state: Arrays, drawn: Arrays) -> np.ndarray:
        return drawn["places"] - state["drone"][:, None]

    def step(
        self, state: Arrays, drawn: Arrays, action: np.ndarray, shared: np.ndarray
    ) -> tuple[Arrays, Arrays]:
        drone = np.clip(state["drone"] + self.arguments["speed"] * shared, -3, 3)
        upload = self.upload_time(drawn["places"] - drone[:, None])
        share = (action[..., 0] + 1) / 2
        delay = np.maximum(share * upload, (1 - share) * LOCAL_TIME)
        return {"drone": drone}, {"objective": delay, "offloaded": share}


extend.register(Drone)


def main(steps: int = 30_000, slots: int = 1000) -> pd.DataFrame:
    """Train PPO with default settings, and print it beside the greedy rule and random actions."""
    model = PPO("MlpPolicy", gym.make(ENV_ID), seed=0).learn(steps)
    table = compare(ENV_ID, {"PPO": model, "greedy": "greedy", "random": "random"}, slots=slots)
    print("The ratio is an episode's delay divided by that of greedy, with its 95 % interval.")
    print(table[["ratio", "ratio_low", "ratio_high", "mean_offloaded"]].round(3))
    return table


if __name__ == "__main__":
    torch.set_num_threads(1)  # more threads do not help so small a network
    main()
