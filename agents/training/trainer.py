"""One training run: learn, validate, keep the best policy, and write a checkpoint each time."""

import contextlib
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from ..evaluation.trial import Trial
from ..files import read_archive, with_ratio_renamed, write_archive, write_progress, write_table
from ..plots.curves import curve_figure
from ..plots.figures import save
from ..policies.problems import OFF_POLICY
from ..policies.ranges import covered
from ..policies.saved import POLICY_FILE, Policy
from ..policies.seeds import CURVE_TABLE
from . import run_folder
from .run_folder import (
    CHECKPOINT_FILE,
    CHECKPOINT_FORMAT,
    CURVE_PDF,
    CURVE_PICTURE,
    LOGS,
)
from .run_settings import RunSettings
from .tuning import build_model
from .validation import reference_ratios, score, validation_trials
from .weights import export_policy, export_state, restore_state

_VALIDATIONS = 20  # a validation is due after each twentieth of a run, if not before

# A point of the learning curve: "steps", "seconds", "ratio" and "feasible".
Row = dict[str, float]
# Takes the share of the run that is done, and the latest row.
Report = Callable[[float, Row], None]
Files = dict[str, bytes]


class _Checkpointed(Exception):
    """Ends a call of the model's `learn` between two updates."""


class _Trainer(BaseCallback):
    """Runs the training. It is also the model's callback, which is how it validates on the way."""

    def __init__(
        self, folder: Path, run: RunSettings, options: dict[str, Any], report: Report
    ) -> None:
        super().__init__()
        self._folder, self._run, self._report = folder, run, report
        self._tuning = run.tuning
        self._steps = run.steps or self._tuning.steps
        self._trials = validation_trials(run, options)
        self._simulator = self._trials[0].simulator
        self._started = time.monotonic()
        self.model = build_model(run, options, self._share_done)
        self._restarts = self._checkpoint_holds_everything()
        # A quantity that has no range of its own still changes with those that have one.
        problems = [trial.simulator.problem for trial in self._trials]
        self._ranges = covered(problems, run.randomize or {})
        self._first = self._present_policy()
        self._best, self._best_loss = self._first, math.inf
        self._share_validated = 0.0  # the share of the run that was done at the last validation
        self._curve: list[Row] = []
        self._references: dict[str, float] = {}

    def train(self) -> None:
        """Train to the end of the run, starting from its checkpoint if there is one."""
        logger = configure(str(self._folder / LOGS), ["tensorboard"])
        self.model.set_logger(logger)
        try:
            self._references = reference_ratios(self._trials[0])
            if (self._folder / CHECKPOINT_FILE).exists():
                self._resume()
            else:
                self._validate()
            self._draw()
            self._started = time.monotonic() - self._curve[-1]["seconds"]
            self._share_validated = self._share_done()
            while self._share_validated < 1.0:
                self._learn()
            self._save()
            self._report(1.0, self._curve[-1])
        finally:
            logger.close()
            if self._curve:
                self._draw()

    def _checkpoint_holds_everything(self) -> bool:
        """False if the learner also depends on a replay buffer, or on unfinished episodes."""
        if self._run.algo == "reinforce":
            return True
        if self._run.algo in OFF_POLICY:
            return False
        return not (self._simulator.in_turns or self._simulator.problem.length)

    def _share_done(self) -> float:
        if self._run.minutes:
            return min((time.monotonic() - self._started) / (60 * self._run.minutes), 1.0)
        if not hasattr(self, "model"):  # a model asks for its learning rate while it is being built
            return 0.0
        return min(self.model.num_timesteps / self._steps, 1.0)

    def _present_policy(self) -> Policy:
        return export_policy(self.model, self._run, self._simulator, self._ranges)

    def _resume(self) -> None:
        path = self._folder / CHECKPOINT_FILE
        about, arrays = read_archive(path, "checkpoint", CHECKPOINT_FORMAT)
        try:
            best_weights = {name: arrays.pop(f"best/{name}") for name in self._best.weights}
            restore_state(self.model, arrays)
            self._curve = _stored_curve(about, self._trials[0])
            self._best = replace(self._best, weights=best_weights)
            self.model.num_timesteps = int(self._curve[-1]["steps"])
        except (KeyError, IndexError, ValueError, RuntimeError) as error:
            raise ValueError(f"{path} does not fit this run's settings: {error}") from None
        # The stored loss may come from a release that scored these slots differently.
        self._best_loss = sum(score(self._best, trial).loss for trial in self._trials)
        if hasattr(self.model, "learning_starts"):  # its replay buffer must fill again first
            self.model.learning_starts += self.model.num_timesteps

    def _learn(self) -> None:
        """Learn up to the next checkpoint, with a seed that depends only on the last checkpoint.

        So a resumed run gives the same result as an uninterrupted one. If a checkpoint does not
        hold all of the learner's state, this learns to the end of the run without a restart.
        """
        done = self.model.num_timesteps
        if done:
            seed = np.random.default_rng([self._run.seed, done]).integers(2**32)
            self.model.set_random_seed(int(seed))
            envs = getattr(self.model, "env", None)
            if envs is not None:
                self.model.set_env(envs, force_reset=True)
        steps = 10**15 if self._run.minutes else self._steps - done
        log_interval = 5 if self._restarts else 50
        with contextlib.suppress(_Checkpointed):
            self.model.learn(steps, self, log_interval=log_interval, reset_num_timesteps=False)
            self._validate()

    def _validate(self) -> None:
        """Score the present policy, keep it if it is the best so far, and write a checkpoint."""
        policy = self._present_policy()
        if not all(np.isfinite(array).all() for array in policy.weights.values()):
            raise ValueError(f"training diverged; {self._folder} keeps the best policy so far")
        scores = [score(policy, trial) for trial in self._trials]
        loss = sum(each.loss for each in scores)
        if loss <= self._best_loss:
            self._best, self._best_loss = policy, loss
        seconds = 0.0
        if self._curve:  # the first validation comes before the clock starts
            seconds = round(time.monotonic() - self._started, 2)
            self._share_validated = self._share_done()
        results = {"ratio": scores[0].ratio, "feasible": scores[0].feasible}
        self._curve.append({"steps": self.model.num_timesteps, "seconds": seconds, **results})
        for name, value in results.items():
            self.model.logger.record(f"validation/{name}", value)
        self.model.logger.dump(self.model.num_timesteps)
        self._save()

    def _save(self) -> None:
        """Write the checkpoint first, because the other files can be made again from it."""
        about = {
            "format": "meco-checkpoint",
            "format_version": CHECKPOINT_FORMAT,
            "curve": self._curve,
            "references": self._references,
            "best_loss": self._best_loss,
        }
        best = {f"best/{name}": array for name, array in self._best.weights.items()}
        write_archive(self._folder / CHECKPOINT_FILE, about, export_state(self.model) | best)
        replace(self._best, untrained=self._best_is_first()).save(self._folder / POLICY_FILE)
        write_table(self._folder / CURVE_TABLE, pd.DataFrame(self._curve), write_progress)

    def _best_is_first(self) -> bool:
        """The weights tell, because a later validation may also come before any update."""
        pairs = zip(self._best.weights.values(), self._first.weights.values(), strict=True)
        # A resumed run draws its first weights again, and another CPU may round them differently.
        return all(np.allclose(best, first, rtol=0, atol=1e-6) for best, first in pairs)

    def _draw(self) -> None:
        figure = _figure([self._curve], self._references, self._trials[0])
        save(figure, self._folder / CURVE_PICTURE, write=write_progress)

    def _on_rollout_start(self) -> None:
        """The model calls this between two updates."""
        new_steps = self.model.num_timesteps - self._curve[-1]["steps"]
        new_share = self._share_done() - self._share_validated
        due = new_share >= 1 / _VALIDATIONS or new_steps >= self._tuning.checkpoint_steps
        if new_steps and due:
            self._validate()
            if self._restarts:
                raise _Checkpointed
        self._report(self._share_done(), self._curve[-1])

    def _on_step(self) -> bool:
        """The model calls this after each step, and stops if it is False."""
        return not self._run.minutes or self._share_done() < 1.0


def _stored_curve(about: dict[str, Any], trial: Trial) -> list[Row]:
    """The learning curve in the description of a checkpoint."""
    if about["format_version"] < 2:
        return with_ratio_renamed(about["curve"], trial.problem.objective)
    return about["curve"]


def _figure(curves: list[list[Row]], references: dict[str, float], trial: Trial) -> Any:
    title = f"{trial.ratio_meaning}, {trial.slots:,} validation {trial.problem.wording.step}s"
    return curve_figure(curves, references, title, trial.problem.objective)


def draw_seeds(out: Path, runs: dict[Path, RunSettings], options: dict[str, Any]) -> None:
    """Draw the curves of finished runs that differ in their seeds as one, into the folder `out`."""
    stored = [
        read_archive(folder / CHECKPOINT_FILE, "checkpoint", CHECKPOINT_FORMAT)[0]
        for folder in runs
    ]
    trial = validation_trials(next(iter(runs.values())), options)[0]
    figure = _figure(
        [_stored_curve(about, trial) for about in stored], stored[0]["references"], trial
    )
    save(figure, out / CURVE_PICTURE, out / CURVE_PDF, write=write_progress)


def train(
    folder: Path, run: RunSettings, options: dict[str, Any], report: Report | None = None
) -> None:
    """Train into `folder`, from its checkpoint if it has one. `options` are the env's arguments."""
    threads = torch.get_num_threads()
    # One thread is no slower for networks this small, and gives the same result on every backend.
    torch.set_num_threads(1)
    try:
        _Trainer(folder, run, options, report or (lambda share, row: None)).train()
    finally:
        torch.set_num_threads(threads)


def train_packed(
    files: Files, run: RunSettings, options: dict[str, Any], send: Callable[[Files], None]
) -> Files:
    """`train` for a worker that does not share the caller's disk.

    It takes the run's files, passes them to `send` after each checkpoint, and returns the last.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sent: list[Row] = []

        def report(share: float, row: Row) -> None:
            if row not in sent:
                sent.append(row)
                send(run_folder.pack(folder))

        run_folder.unpack(folder, files)
        train(folder, run, options, report)
        return run_folder.pack(folder)
