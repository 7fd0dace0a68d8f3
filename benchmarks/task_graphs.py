"""The figures and the picture of docs/task_graphs.md. Run `python -m benchmarks.task_graphs`."""

import time
from pathlib import Path

import gymnasium as gym
import matplotlib.image

from meco_agents import compare, make_agent

from .scaling import _peak_bytes, _time_and_memory
from .timing import Row, step_timer, time_alternately, time_ratio

ID = "MECO-TaskGraphs-v0"
PICTURE = Path(__file__).parents[1] / "docs" / "task_graphs.png"


def _step() -> str:
    return time_ratio(step_timer(ID, 200), step_timer("Pendulum-v1", 2000), "Pendulum-v1", 45)


def _ten_times_the_tasks() -> str:
    """Both play 400 steps, so that their resets count."""
    large, small = (step_timer(ID, 400, num_tasks=tasks) for tasks in (200, 20))
    ratio = time_alternately(large, small).ratio
    return _time_and_memory(ratio, _peak_bytes(large) / _peak_bytes(small))


ROWS = [
    Row(f"{ID}, a step", _step),
    Row(f"{ID}, a step with 200 tasks against 20", _ten_times_the_tasks),
]


def draw() -> None:
    """Save the frame after `heft` has decided 16 of 20 tasks."""
    env = gym.make(ID, render_mode="rgb_array")
    agent, (observation, _) = make_agent("heft", env), env.reset(seed=0)
    for _ in range(16):
        observation, *_ = env.step(agent.predict(observation)[0])
    matplotlib.image.imsave(PICTURE, env.render())


def main() -> None:
    draw()
    for row in ROWS:
        print(f"| {row.name} | {row.measure()} |")
    for tasks, graphs in ((20, 500), (50, 100)):
        start = time.process_time()
        table = compare(ID, slots=tasks * graphs, env_kwargs={"num_tasks": tasks})
        print(f"{graphs} graphs of {tasks} tasks: {time.process_time() - start:.1f} s of CPU time")
        print(table[["ratio", "ratio_low", "ratio_high", "median_objective"]].round(4).to_string())


if __name__ == "__main__":
    main()
