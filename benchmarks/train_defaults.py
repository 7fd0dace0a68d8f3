"""`meco train` against default PPO, on each env of the README's table. `make train-defaults`.

It prints the table of docs/training.md, and fails if `meco train` is worse in any row.
`python -m benchmarks.train_defaults ID...` measures only those envs.
"""

import re
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import gymnasium as gym
import torch

from meco_agents.evaluation.trial import Trial
from meco_agents.experiments.shipped import shipped_runs
from meco_agents.experiments.suites import SUITES, SuiteTask
from meco_agents.policies.saved import load_policy
from meco_agents.training.run_settings import RunSettings
from meco_agents.training.trainer import train
from meco_agents.training.validation import score

from .default_learners import ppo

README = Path(__file__).parents[1] / "README.md"
PPO_STEPS = 100_000
SLOTS = 5000  # the test slots of an env that is no task of a suite


def readme_ids() -> list[str]:
    """The ids in the second column of the README's table of environments."""
    return re.findall(r"^\|[^|]+\| `(MECO-[\w-]+)` \|", README.read_text("utf-8"), re.MULTILINE)


def shipped_tasks() -> Iterator[tuple[str, str, SuiteTask]]:
    """The suite's name, the task's name and the task, wherever PPO may have shipped runs."""
    for suite_name, suite in SUITES.items():
        if suite.steps == PPO_STEPS:
            yield from ((suite_name, name, task) for name, task in suite.tasks.items())
    # That suite is retired, but this env and its test slots are the same.
    yield "turns-v1", "servers", SuiteTask("MECO-Servers-Turns-v0", {}, None, None)


def default_ppo(env_id: str) -> tuple[Trial, list[float]]:
    """The test slots, and default PPO's ratio on them for each seed. Shipped runs come first."""
    for suite, name, task in shipped_tasks():
        if (task.env_id, task.options) == (env_id, {}):
            runs = [run for run in shipped_runs(suite) if run.key.learner == "PPO"]
            if ratios := [run.ratio for run in runs if run.key.task == name]:
                return task.trial(), ratios
    trial = SuiteTask(env_id, {}, None, None, SLOTS).trial()
    return trial, [score(ppo(partial(gym.make, env_id), 0, PPO_STEPS), trial).ratio]


def measure(env_id: str) -> bool:
    """Print a row of the table, and say whether `meco train` is at least as good."""
    trial, ppo_ratios = default_ppo(env_id)
    run, start = RunSettings(env_id, {}), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        train(Path(folder), run, {})
        seconds = time.process_time() - start
        ratio = score(load_policy(Path(folder)), trial).ratio
    target = statistics.geometric_mean(ppo_ratios)
    cells = [
        f"`{env_id}`",
        f"{ratio:.4f}",
        f"{run.tuning.steps:,}",
        f"{seconds:.0f}",
        f"{target:.4f}",
        str(len(ppo_ratios)),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return ratio <= target


def main() -> None:
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    print("| environment | `meco train` | its steps | its CPU seconds | default PPO | its seeds |")
    print("| --- | --- | --- | --- | --- | --- |")
    worse = [env_id for env_id in sys.argv[1:] or readme_ids() if not measure(env_id)]
    if worse:
        sys.exit(f"meco train is worse than default PPO on {', '.join(worse)}")


if __name__ == "__main__":
    main()
