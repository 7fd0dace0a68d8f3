"""Measure the figures of docs/cloud.md, and draw its pictures. Run `python -m benchmarks.cloud`."""

import tracemalloc
from pathlib import Path
from typing import Any

import gymnasium as gym
import matplotlib.pyplot as plt

from meco_agents import compare, make_agent

from .timing import step_timer, time_ratio

SERVERS, QUEUES = "MECO-Servers-Cloud-v0", "MECO-Queues-Cloud-v0"
TURNS = "MECO-Servers-Cloud-Turns-v0"
STEPS = {SERVERS: 200, TURNS: 1500, QUEUES: 1500}  # of one timing
DOCS = Path(__file__).parents[1] / "docs"


def print_comparison(env_id: str, agents: list[str], slots: int) -> None:
    """`compare` with seed 1, with the share of the tasks in each tier."""
    table = compare(env_id, agents, slots=slots, seed=1)
    means = ["latency", "energy", "phone_share", "edge_share", "cloud_share"]
    columns = ["ratio", "ratio_low", "ratio_high", *(f"mean_{name}" for name in means), "dropped"]
    shown = table.filter(columns).to_string(float_format="{:.4g}".format)
    print(env_id, shown, sep="\n", flush=True)


def print_speed(env_id: str) -> None:
    """A step against that without a cloud, and the time and memory with ten times the users."""
    steps = STEPS[env_id]

    def timed(**options: Any) -> Any:
        return step_timer(env_id, steps, **options)

    print(env_id, time_ratio(timed(), timed(backhaul_rate=None), "no cloud", 5))
    print("  300 users:", time_ratio(timed(num_users=300), timed(), "30 users", 5))
    for users in (30, 300):
        tracemalloc.start()
        timed(num_users=users)()
        print(f"  {users} users: at most {tracemalloc.get_traced_memory()[1] / 1e6:.2f} MB")
        tracemalloc.stop()


def draw(env_id: str, agent_name: str, steps: int, file: str) -> None:
    """Save the frame after some steps of an agent."""
    env = gym.make(env_id, render_mode="rgb_array")
    agent = make_agent(agent_name, env)
    observation, _ = env.reset(seed=0)
    for _ in range(steps):
        observation = env.step(agent.predict(observation)[0])[0]
    frame: Any = env.render()
    plt.imsave(DOCS / file, frame)


def main() -> None:
    draw(SERVERS, "greedy", 1, "cloud.png")
    draw(QUEUES, "priced", 300, "cloud_queues.png")
    print_comparison(SERVERS, ["refined", "greedy", "strongest", "local"], 1000)
    print_comparison(TURNS, ["refined", "greedy"], 1000)
    print_comparison(QUEUES, ["clairvoyant", "priced", "greedy", "strongest", "local"], 10_000)
    for env_id in STEPS:
        print_speed(env_id)


if __name__ == "__main__":
    main()
