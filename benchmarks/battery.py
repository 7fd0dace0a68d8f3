"""Measure the figures of docs/battery.md, and draw its picture."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

from meco_agents import compare, make_agent
from meco_env.inner import style
from meco_env.problems.battery.induction import grid_for, solve
from meco_env.problems.battery.optimal import plan_of
from meco_env.problems.battery.problem import Battery

from .baselines import shipped_ppo
from .timing import timer

ID = "MECO-Battery-v0"
CAPACITIES = (2e-4, 1e-3, 3e-3, 2e-2)
EPISODES = 1000
PICTURE = Path(__file__).parents[1] / "docs" / "battery.png"


def _model(**arguments: Any) -> Battery:
    model = Battery(Battery.defaults | arguments)
    model.check()
    return model


def print_accuracy(capacity: float) -> None:
    """The induction's value, against a finer grid and against the simulated mean of `optimal`."""
    model = _model(battery_capacity=capacity)
    value, finer = plan_of(model).value, solve(model, grid_for(model, fineness=2)).value
    envs = gym.make_vec(ID, EPISODES, battery_capacity=capacity)
    agent, costs = make_agent("optimal", envs), np.zeros(EPISODES)
    observations, _ = envs.reset(seed=0)
    for _ in range(model.arguments["horizon"]):
        observations, _, _, _, info = envs.step(agent.predict(observations)[0])
        costs += info["objective"] / value
    error = 1.96 * costs.std(ddof=1) / np.sqrt(EPISODES)
    print(
        f"capacity {capacity:g} J: value {value:.5f} s, half the grid {finer / value - 1:+.3%}, "
        f"simulated {costs.mean() - 1:+.2%} ± {error:.2%}",
        flush=True,
    )


def print_comparison(agents: Any, **arguments: Any) -> None:
    """`compare` on 100 episodes with seed 1."""
    table = compare(ID, agents, slots=100_000, seed=1, env_kwargs=arguments)
    columns = ["ratio", "ratio_low", "ratio_high", "mean_latency", "mean_dropped", "mean_battery"]
    print(arguments, table[columns].to_string(float_format="{:.4g}".format), sep="\n", flush=True)


def draw(learner: Any) -> None:
    """The energy that each agent spends on a task in the middle of an episode."""
    env, model = gym.make(ID), _model()
    agents = {name: make_agent(name, env) for name in ("optimal", "lyapunov")} | {"PPO": learner}
    battery, fading = np.meshgrid(np.linspace(0, 3e-3, 200), np.geomspace(0.01, 10, 200))
    column = np.ones((battery.size, 1))
    state = {"battery": battery.reshape(-1, 1), "slots_left": 500 * column}
    gain = model.arguments["mean_gain"] * fading.reshape(-1, 1)
    drawn = {"gain": gain, "task": column > 0, "harvested": 0 * column}
    seen = model.observe(state, drawn)[:, 0].astype(np.float32)

    figure, panels = plt.subplots(1, 3, figsize=(10, 3.5), sharey=True, layout="constrained")
    for axes, (name, agent) in zip(panels, agents.items(), strict=True):
        action, _ = agent.predict(seen, deterministic=True)
        energy = model.step(state, drawn, action[..., None].astype(float))[1]["energy"]
        shown = np.ma.masked_equal(1e6 * energy.reshape(battery.shape), 0)
        mesh = axes.pcolormesh(1e3 * battery, fading, shown, norm=LogNorm(5, 300))
        axes.set(title=name, xlabel="Battery [mJ]", yscale="log", facecolor="lightgrey")
    panels[0].set_ylabel("Gain / mean gain")
    label = "Energy for a task [µJ]; grey: dropped"
    figure.colorbar(mesh, label=label, extend="both", ticks=[10, 30, 100, 300], format="%g")
    figure.savefig(PICTURE, dpi=100)


def main() -> None:
    """Print all figures, and draw the picture."""
    for capacity in CAPACITIES:
        print_comparison(["optimal", "lyapunov", "greedy"], battery_capacity=capacity)
        print_accuracy(capacity)
    model = _model()
    seconds = timer(lambda: solve(model, grid_for(model)))()
    print(f"optimal is ready after {style.with_unit(seconds, 's')}")
    draw(shipped_ppo("battery"))


if __name__ == "__main__":
    main()
