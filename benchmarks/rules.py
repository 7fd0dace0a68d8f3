"""Score rules that need no training, for docs/benchmark.md. Run `python -m benchmarks.rules`."""

from typing import Any

import numpy as np

from meco_agents import Player, benchmark


def by_sign(observation: np.ndarray) -> int:
    """In a TDMA Turns env: offload if the first value is positive."""
    return int(observation[0] > 0)


def by_forecast(observation: np.ndarray) -> int:
    """In the Turns env with a cloud: take the choice with the least forecast cost."""
    return int(np.argmin([0, *observation[-8:]]))


def by_earliest_end(observation: np.ndarray) -> int:
    """In the task graphs env: offload if the task ends no later that way."""
    return int(observation[10] >= 0)


def each_by_sign(observation: np.ndarray) -> np.ndarray:
    """In a TDMA -v1 env: each user offloads if its first value is positive."""
    return np.where(observation[::9] > 0, 1.0, -1.0)


def each_by_sign_without_bids(observation: np.ndarray) -> np.ndarray:
    """The same in the OFDMA -v1 env, with its 8 users."""
    offload = np.where(observation.reshape(8, -1)[:, 0] > 0, 1.0, -1.0)
    return np.column_stack([offload, np.zeros(8)]).ravel()


RULES: dict[str, dict[str, Any]] = {
    "turns-v2": {
        **dict.fromkeys(("tdma", "tdma-capped", "tdma-phones"), by_sign),
        "cloud": by_forecast,
        "graphs": by_earliest_end,
    },
    "continuous-v2": {
        "tdma-capped": each_by_sign,
        "ofdma": each_by_sign_without_bids,
        **dict.fromkeys(("buffers", "battery"), "lyapunov"),
    },
}


def main() -> None:
    for suite, rules in RULES.items():

        def learner(make_env: Any, seed: int, steps: int, rules: Any = rules) -> Any:
            rule = rules[make_env.task]
            return rule if isinstance(rule, str) else Player(rule, make_env())

        runs = benchmark({"rule": learner}, suite, seeds=1, tasks=list(rules), baselines=False).runs
        print(suite, runs[["task", "ratio", "score"]].round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    main()
