"""What the fourth release added, recorded through its public names alone.

`python -m tests.stored.record_4 FOLDER`, run in commit 7ad18a1, wrote tests/stored/release-4.
tests/test_stability_4.py compares every later commit with those files.
"""

import contextlib
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from meco_agents import Task, benchmark, compare
from tests.stored import record_2
from tests.stored.record_2 import TURNS, _meco
from tests.stored.record_3 import QUEUES, learner

BUFFERS, BATTERY, WIRELESS = "MECO-Buffers-v0", "MECO-Battery-v0", "MECO-WirelessPower-v0"
V1_IDS = [f"MECO-{name}-v1" for name in ("TDMA", "TDMA-Capped", "TDMA-Timed", "OFDMA")]
NEW_IDS = (*V1_IDS, "MECO-OFDMA-Capped-v1", BUFFERS, BATTERY, WIRELESS)

EPISODES = [
    ("MECO-TDMA-v1", {"num_users": 5}),
    ("MECO-TDMA-Capped-v1", {"num_users": 5}),
    ("MECO-OFDMA-v1", {"num_users": 3, "num_subchannels": 8}),
    (BUFFERS, {}),
    (BUFFERS, {"num_users": 3, "receiver": "mmse", "horizon": 30}),
    (WIRELESS, {}),
]
# Each run's env and settings. The default of another argument follows `bandwidth` or `deadline`.
RUNS = {
    "run-bandwidth": (TURNS, {"num_users": 4, "bandwidth": 4e7}),
    "run-buffers": (BUFFERS, {"bandwidth": 2e6, "horizon": 20}),
    "run-deadline": (QUEUES, {"num_users": 3, "num_cells": 1, "horizon": 20, "deadline": 0.3}),
}
TRACE_RUN = f"--env {TURNS} --trace trace.csv --trace-unit db"
SWEEPS = {
    "sweep-bandwidth": "--vary bandwidth=1e7,4e7",
    "sweep-capped": "--set num_users=4 --vary cloud_cycles=4e8,9e9",
}
SWEEP = "sweep --env MECO-TDMA-v0 --agents optimal,equal --slots 20"
OWN_SUITE = {"usual": Task(BUFFERS, {"horizon": 20}, baseline="local_first", best="lyapunov")}


def episodes(index):
    return record_2.episodes(index, EPISODES)


def trained_table(folder, name, options):
    return compare(RUNS[name][0], {name: folder / name}, 30, 3, options)


def record():
    from stable_baselines3 import PPO

    from meco_agents import SetPolicy

    arrays = {}
    for index in range(len(EPISODES)):
        arrays |= episodes(index)
    np.savez_compressed("episodes.npz", **arrays)
    specs = [gym.make(name, num_users=4).spec.to_json() for name in NEW_IDS]
    Path("specs.jsonl").write_text("\n".join(specs) + "\n")

    short = "--steps 200 --slots 5 --agents random --hyper net_arch=[8] --policy mlp"
    ratios = {}
    for name, (env_id, settings) in RUNS.items():
        flags = " ".join(f"--set {key}={value}" for key, value in settings.items())
        _meco(f"train --env {env_id} {flags} {short} --out {name}")
        ratios[name] = trained_table(Path(), name, settings).ratio.iloc[0]
    gains = np.random.default_rng(0).uniform(-70, -50, (40, 2))
    np.savetxt("trace.csv", gains, "%.1f", ",", header="ue1,ue2", comments="")
    _meco(f"train {TRACE_RUN} {short} --out run-trace")
    for name, flags in SWEEPS.items():
        _meco(f"{SWEEP} {flags} --out {name}")

    env = gym.make("MECO-TDMA-v1", num_users=4)
    model = PPO(SetPolicy, env, n_steps=64, policy_kwargs={"hidden": 8}, seed=0).learn(128)
    model.save("set-policy.zip")
    ratios["set-policy"] = compare(env, [model], 30, 3).ratio.iloc[0]
    Path("ratios.json").write_text(json.dumps(ratios, indent=2) + "\n")

    Path("tables").mkdir()
    suites = {"continuous-v1": ("continuous-v1", ["tdma-capped"]), "own": (OWN_SUITE, None)}
    for name, (suite, tasks) in suites.items():
        result = benchmark(
            {"fixed": learner}, suite, 2, "benchmark", tasks=tasks, steps=600, baselines=False
        )
        result.runs.to_csv(f"tables/{name}-runs.csv", index=False)
        result.curves.to_csv(f"tables/{name}-curves.csv", index=False)
    for logs in list(Path().rglob("tensorboard")):
        shutil.rmtree(logs)
    for pattern in ("*.png", "*.pdf", "*.tex", ".lock"):
        for leftover in list(Path().rglob(pattern)):
            leftover.unlink()


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        record()
