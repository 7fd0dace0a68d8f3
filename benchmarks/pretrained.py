"""The pretrained policies on test slots. `make results` prints the tables and draws the figure."""

import itertools
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from meco_agents import compare
from meco_agents.plots.figures import ratio_axis, save
from meco_agents.policies.ranges import LIMITS, draw_scenario, quantities, read_ranges
from meco_agents.policies.reference import shipped_ranges
from meco_env import CellChannel
from meco_env.inner import ENVS, simulator_for, style

TDMA = "MECO-TDMA-v0"
SEED = 1


class Table(NamedTuple):
    """`pretrained` and `other_agent` on `slots` slots, with a row for each of the `scenarios`."""

    env_id: str
    other_agent: str
    slots: int
    scenarios: list[dict[str, Any]]


_TDMA_SCENARIOS: list[dict[str, Any]] = [
    {"max_power": 0.2},
    {"noise_power": 4e-14},
    {"mean_gain": 1e-7},
    {"mean_gain": 1e-5},
    {"channel": CellChannel()},
    {"weights": np.geomspace(1, 1000, 30)},
    {"num_users": 5},
    {"num_users": 100},
]
_OFDMA_SCENARIOS = [
    {"num_users": users, "num_subchannels": subchannels}
    for users, subchannels in ((4, 16), (8, 16), (16, 64), (50, 64), (4, 273), (50, 273))
]
_CELLS_SCENARIOS = [{"num_users": 20}, {"num_users": 60}, {"num_cells": 2}, {"num_cells": 9}]
_SERVERS_SCENARIOS = [
    {"num_users": users, "num_cells": cells, "delay_weight": weight}
    for users, cells, weight in itertools.product((10, 30, 100), (1, 4, 9), (0.05, 1, 5))
]
_QUEUES_SCENARIOS: list[dict[str, Any]] = [
    {},
    {"arrival_rate": 1.5},
    {"arrival_rate": 4.5},
    {"num_cells": 2},
    {"num_cells": 9},
]
TABLES = [
    Table(TDMA, "offload_all", 10_000, _TDMA_SCENARIOS),
    Table("MECO-OFDMA-v0", "suboptimal", 300, _OFDMA_SCENARIOS),
    Table("MECO-Deferred-v0", "lookahead", 10_000, [{"num_users": 50}, {"num_users": 100}]),
    Table("MECO-Cells-v0", "greedy", 1000, _CELLS_SCENARIOS),
    Table("MECO-Servers-v0", "refined", 1000, _SERVERS_SCENARIOS),
    Table("MECO-Queues-v0", "priced", 50_000, _QUEUES_SCENARIOS),
]


def _compare(env_id: str, agents: Any, slots: int, options: dict[str, Any]) -> Any:
    """Compare agents with the constraints enforced, if the env has that option."""
    if "constraints" in ENVS[env_id].options:
        options = options | {"constraints": "enforce"}
    return compare(env_id, agents, slots, SEED, options)


def print_defaults() -> None:
    """Print the results of all built-in agents in each default scenario that has no cells."""
    for env_id, entry in ENVS.items():
        if "num_cells" not in entry.options:
            table = _compare(env_id, None, 10_000, {})
            print(env_id)
            print(table[["ratio", "ratio_low", "ratio_high", "feasible"]])


def print_tables() -> None:
    """Print a row for each scenario in `TABLES`."""
    for env_id, other_agent, slots, scenarios in TABLES:
        for options in scenarios:
            table = _compare(env_id, ["pretrained", other_agent], slots, options)
            pretrained, other = table.ratio
            name = ", ".join(f"{key}={str(value)[:12]}" for key, value in options.items())
            row = f"| {env_id} | {name} | {pretrained:.4f} | {other_agent} {other:.4f} |"
            print(row, flush=True)


def _play_random_scenarios(count: int) -> tuple[list[dict[str, float]], list[float]]:
    """Draw new scenarios from the TDMA policy's ranges. Return their quantities and its ratios."""
    rng = np.random.default_rng(2026)
    default = simulator_for(TDMA, {})
    ranges = read_ranges(shipped_ranges(TDMA), ENVS[TDMA].problem)
    scenarios, ratios = [], []
    while len(ratios) < count:
        env_id, options = draw_scenario(default, ranges, rng)
        if "weights" not in options:  # This is the default scenario, which is sometimes drawn.
            continue
        scenarios.append(quantities(simulator_for(env_id, options).problem))
        ratios.append(compare(env_id, "pretrained", 200, SEED, options).ratio.item())
    return scenarios, ratios


def draw_ranges(path: Path, count: int = 200) -> None:
    """Draw the TDMA policy's ratio in random scenarios, against three of their quantities."""
    scenarios, ratios = _play_random_scenarios(count)
    limit_of_scenario = np.array(
        [max((name for name in LIMITS if name in scenario), default="") for scenario in scenarios]
    )
    limits = ("", *LIMITS)
    labels = ("no limit", "cloud cap", "cloud speed", "power limit")

    figure = Figure((11, 3.6), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, quantity in zip(panels, ("gain_db", "load", "num_users"), strict=True):
        x = np.array([scenario[quantity] for scenario in scenarios])
        y = np.array(ratios)
        for limit, colour in zip(limits, style.PALETTE, strict=False):
            chosen = limit_of_scenario == limit
            axes.plot(x[chosen], y[chosen], "o", ms=4, alpha=0.8, color=colour)
        axes.set(xlabel=quantity, xscale="linear" if quantity == "gain_db" else "log")
        axes.xaxis.set_major_formatter("{x:g}")
        ratio_axis(axes, "y", 1.0, max(ratios))
    panels[0].set_ylabel("energy divided by the optimum")
    figure.legend(panels[0].lines, labels, loc="outside right center", frameon=False)

    median, percentile_95 = np.quantile(ratios, [0.5, 0.95])
    title = (
        f"{count} scenarios: median {median:.4f}, 95 % within {percentile_95:.4f}, "
        f"worst {max(ratios):.3f}"
    )
    figure.suptitle(f"pretrained in {title}")
    save(figure, path)
    print(title)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_defaults()
    print_tables()
    draw_ranges(Path("docs/ranges.png"))
