"""The five experiments of the paper's Section VII. docs/paper.md explains the settings."""

from typing import NamedTuple

from .sweep import Sweep

_TDMA = "MECO-TDMA-Capped-v0", ["optimal", "suboptimal", "equal"]
_OFDMA = "MECO-OFDMA-v0", ["refined", "relax_round", "suboptimal", "best_channel", "greedy"]


class Experiment(NamedTuple):
    """One figure of the paper: the name of its output files, and what its sweep needs."""

    name: str
    env_id: str
    agents: list[str]
    key: str
    values: list[float]
    settings: dict[str, float] = {}


# By the figures' numbers in the preprint. The journal prints 5a and 5b as Tables I and II.
FIGURES = {
    "3": Experiment("tdma_cloud_capacity", *_TDMA, "cloud_cycles", [1e9 * n for n in range(3, 13)]),
    "4a": Experiment(
        "tdma_slot_duration", *_TDMA, "slot_duration", [0.05, 0.075, 0.1, 0.125, 0.15, 0.175, 0.2]
    ),
    "4b": Experiment(
        "tdma_users", *_TDMA, "num_users", [5, 10, 15, 20, 25, 30, 35], {"cloud_cycles": 6e9}
    ),
    "5a": Experiment("ofdma_subchannels", *_OFDMA, "num_subchannels", [8, 16, 32, 64, 128, 256]),
    "5b": Experiment(
        "ofdma_users", *_OFDMA, "num_users", [4, 8, 12, 16, 20], {"num_subchannels": 128}
    ),
}


def figures_named(text: str) -> list[str]:
    """The keys of `FIGURES` in a list such as "3,4(a),5". A number alone stands for its parts."""
    chosen = []
    for given in text.split(","):
        number = "".join(filter(str.isalnum, given.lower()))
        found = [each for each in FIGURES if number in (each, each.rstrip("ab"))]
        if not found:
            known = ", ".join(f"{each} ({figure.name})" for each, figure in FIGURES.items())
            raise ValueError(f"the paper has no figure of results {given!r}; it has {known}")
        chosen += found
    return chosen


def paper_sweeps(figures: list[str], slots: int, seed: int) -> dict[str, Sweep]:
    """The sweeps of these figures. Each key is the name of that sweep's output files."""
    return {
        name: Sweep(env_id, key, values, agents, settings, slots, seed, paper_figure=number)
        for number, (name, env_id, agents, key, values, settings) in FIGURES.items()
        if number in figures
    }
