"""The steps that a learner takes in other processes, as with `SubprocVecEnv`.

Each process appends them to a file of its own, and the run's process reads the files.
"""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class LoggedStep(NamedTuple):
    """A step of one env, or of one native vector env.

    Attributes:
        reward: one for each sub-environment.
        ratio, feasible: one for each period that the step finished.
        decisions: the number of agents that acted.
        marginal_credit: whether they were rewarded with marginal credit.
    """

    reward: list[float]
    ratio: list[float]
    feasible: list[bool]
    decisions: int
    marginal_credit: bool


def log_step(folder: str, env: int, step: LoggedStep) -> None:
    """Add a step of the env with this number to the log in a run's folder."""
    line = json.dumps([time.perf_counter_ns(), env, step])
    log = Path(folder, "steps")
    with contextlib.suppress(FileNotFoundError):  # the folder is gone if the run is over
        log.mkdir(exist_ok=True)
        with open(log / str(os.getpid()), "a", encoding="ascii") as file:
            file.write(line + "\n")


class StepLog:
    """Reads the log in a run's folder."""

    def __init__(self, folder: str) -> None:
        self._log = os.path.join(folder, "steps")
        self._bytes_read: dict[str, int] = {}

    def _new_lines(self) -> Iterator[tuple[int, tuple[str, int], LoggedStep]]:
        for process in os.listdir(self._log):
            with open(os.path.join(self._log, process), "rb") as file:
                file.seek(self._bytes_read.setdefault(process, 0))
                for line in file:
                    if not line.endswith(b"\n"):  # it is still being written
                        break
                    self._bytes_read[process] += len(line)
                    moment, env, step = json.loads(line)
                    yield moment, (process, env), LoggedStep(*step)

    def new_rounds(self) -> list[list[LoggedStep]]:
        """The steps since the last call, in rounds in which each env took at most one step.

        A round is sorted by its values, so that it does not matter which process was faster.
        """
        if not os.path.exists(self._log):
            return []
        rounds: list[dict[tuple[str, int], LoggedStep]] = []
        for _, env, step in sorted(self._new_lines(), key=lambda line: line[0]):
            if not rounds or env in rounds[-1]:
                rounds.append({})
            rounds[-1][env] = step
        return [sorted(each.values()) for each in rounds]
