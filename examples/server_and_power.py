"""A model of your own, in which each user chooses a server and a transmit power.

A task's cost is its delay plus the energy of its upload. The servers' queues belong to no user, so
they are shared observations. Run `python examples/server_and_power.py`.
"""

import gymnasium as gym
import numpy as np
import pandas as pd
import torch
from stable_baselines3 import PPO

from meco_agents import compare
from meco_env import extend

Arrays = dict[str, np.ndarray]
SERVERS = 3
ENV_ID = "ServerAndPower-v0"


def greedy(model: "ServerAndPower", seen: np.ndarray) -> np.ndarray:
    """Each user sends at full power to the server at which its task would be done first, alone."""
    log_snr, queue = model.observed(seen, "log_snr", "queue")
    server = (model.upload_time(np.exp(log_snr)) + queue).argmin(axis=2)
    return np.stack([server, np.ones_like(server)], axis=-1)


class ServerAndPower(extend.SlottedProblem):
    """In each slot of 0.1 s, each user uploads a task of 1 Mbit to one of three servers."""

    name = "server and power"
    ids = {ENV_ID: extend.Entry("each user chooses a server and a power", {})}
    defaults = {"num_users": 3, "horizon": 50, "energy_price": 2.0}
    objective = extend.Objective("cost", "")
    observations = (extend.Feature("log_snr", -5, 5, size=SERVERS),)  # at 1 W, for each server
    shared_observations = (extend.Feature("queue", 0, np.inf, size=SERVERS),)  # work left [s]
    actions = (extend.Feature("server", 0, SERVERS - 1, whole=True), extend.Feature("power", -1, 1))
    policies, reference = {"greedy": greedy}, "greedy"
    labels = {"delay": ("Delay", "s"), "energy": ("Energy", "J"), "queue": ("Queue", "s")}

    def upload_time(self, snr: np.ndarray) -> np.ndarray:
        """The seconds for 1 Mbit in a band of 10 MHz."""
        return 0.1 / np.log2(1 + snr)

    def draw(self, rng: np.random.Generator, slots: int, last: Arrays | None) -> Arrays:
        return {"log_snr": rng.uniform(-1, 4, (slots, self.arguments["num_users"], SERVERS))}

    def start(self, drawn: Arrays) -> Arrays:
        return {"queue": np.zeros((len(drawn["log_snr"]), SERVERS))}

    def observe(self, state: Arrays, drawn: Arrays) -> np.ndarray:
        return drawn["log_snr"]

    def observe_shared(self, state: Arrays, drawn: Arrays) -> np.ndarray:
        return state["queue"]

    def step(self, state: Arrays, drawn: Arrays, action: np.ndarray) -> tuple[Arrays, Arrays]:
        chosen = action[..., :1] == np.arange(SERVERS)  # (episodes, users, servers)
        power = 0.55 + 0.45 * action[..., 1]  # from 0.1 to 1 W
        upload = self.upload_time(power * np.exp(drawn["log_snr"]).sum(axis=2, where=chosen))
        work = state["queue"] + 0.05 * chosen.sum(axis=1)  # a task needs 0.05 s of a server
        delay, energy = upload + (chosen * work[:, None]).sum(axis=2), power * upload
        queue = np.maximum(work - 0.1, 0)
        cost = delay + self.arguments["energy_price"] * energy
        return {"queue": queue}, {
            "objective": cost,
            "delay": delay,
            "energy": energy,
            "queue": queue,
        }


extend.register(ServerAndPower)


def main(steps: int = 30_000, slots: int = 1000) -> pd.DataFrame:
    """Train PPO with default settings, and print it beside the greedy rule and random actions."""
    model = PPO("MlpPolicy", gym.make(ENV_ID), seed=0).learn(steps)
    table = compare(ENV_ID, {"PPO": model, "greedy": "greedy", "random": "random"}, slots=slots)
    print("The ratio is an episode's cost divided by that of greedy, with its 95 % interval.")
    print(table[["ratio", "ratio_low", "ratio_high", "mean_delay", "mean_energy"]].round(3))
    return table


if __name__ == "__main__":
    torch.set_num_threads(1)  # more threads do not help so small a network
    main()
