"""Trains the learners whose results ship with the benchmark. `make baselines` runs this.

Runs and models are kept in results/baselines, and a finished run is not run again. At the end, the
runs are copied into the package, where each replaces only its own earlier version. With
`--missing`, only the runs that the package lacks are trained. With `--copy-only FOLDER`, none is.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import torch
from stable_baselines3 import PPO

from meco_agents.experiments.backends import Backend
from meco_agents.experiments.one_run import run_once
from meco_agents.experiments.run_file import BenchmarkRun, RunKey, read_run
from meco_agents.experiments.shipped import FOLDER, shipped_runs
from meco_agents.experiments.suites import SUITES
from meco_agents.files import write_whole

from .default_learners import dqn, ppo, sac

LEARNERS: dict[str, dict[str, Any]] = {
    "turns-v2": {"PPO": ppo, "DQN": dqn},
    "joint-v2": {"PPO": ppo},
    "continuous-v2": {"PPO": ppo, "SAC": sac},
}
SEEDS = 5


def all_keys() -> list[RunKey]:
    """Every shipped run, seed by seed."""
    return [
        RunKey(suite, task, learner, seed, SUITES[suite].steps, call="shipped")
        for seed in range(SEEDS)
        for suite, learners in LEARNERS.items()
        for learner in learners
        for task in SUITES[suite].tasks
    ]


def train(key: RunKey, out: Path) -> BenchmarkRun:
    """Do one run, and store it with its model."""
    torch.distributions.Distribution.set_default_validate_args(False)  # faster, same numbers

    def train_and_save(make_env: Any, seed: int, steps: int) -> Any:
        model = LEARNERS[key.suite][key.learner](make_env, seed, steps)
        key.path(out).parent.mkdir(parents=True, exist_ok=True)
        model.save(key.path(out).with_suffix(".zip"))
        return model

    run = run_once(train_and_save, SUITES[key.suite].tasks, key)
    if not run.error:
        run.save(out)
    return run


def shipped_ppo(task: str, out: Path = Path("results/baselines")) -> PPO:
    """The model of `continuous-v2`'s run with PPO and seed 0. It is trained if it is missing."""
    key = RunKey("continuous-v2", task, "PPO", 0, SUITES["continuous-v2"].steps, call="shipped")
    if not key.path(out).exists():
        train(key, out)
    return PPO.load(key.path(out).with_suffix(".zip"), device="cpu")


def shipped_lines(suite: str) -> dict[tuple[Any, ...], bytes]:
    """Each line of a suite's file in the package, by its suite, task, learner and seed."""
    lines = (FOLDER / f"{suite}.jsonl").read_bytes().splitlines(keepends=True)
    return {run.key[:4]: line for run, line in zip(shipped_runs(suite), lines, strict=True)}


def copy_into_package(out: Path) -> None:
    """Put the finished runs into each suite's file, which has a line for each run."""
    for suite in LEARNERS:
        lines, keys = shipped_lines(suite), [key for key in all_keys() if key.suite == suite]
        for key in keys:
            if key.path(out).exists():
                run = read_run(key.path(out))
                run.seconds = None  # a time on this machine cannot be compared with the user's
                lines[key[:4]] = json.dumps(run.as_json(), separators=(",", ":")).encode() + b"\n"
        write_whole(FOLDER / f"{suite}.jsonl", b"".join(lines.get(key[:4], b"") for key in keys))
        print(f"{suite}: the package has {len(lines)} of {len(keys)} runs")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", nargs="?", type=Path, default=Path("results/baselines"))
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--tasks", nargs="+", help="train only on the tasks with these names")
    parser.add_argument("--missing", action="store_true")
    parser.add_argument("--copy-only", action="store_true")
    arguments = parser.parse_args()

    if not arguments.copy_only:
        keys = [key for key in all_keys() if not arguments.tasks or key.task in arguments.tasks]
        if arguments.missing:
            shipped = {key for suite in LEARNERS for key in shipped_lines(suite)}
            keys = [key for key in keys if key[:4] not in shipped]
        calls = [(key, arguments.out) for key in keys if not key.path(arguments.out).exists()]
        for _, run in Backend(jobs=arguments.jobs).run(train, calls):
            print(*run.key[:4], run.ratio, f"{run.seconds:.0f} s", run.status, flush=True)
    copy_into_package(arguments.out)


if __name__ == "__main__":
    main()
