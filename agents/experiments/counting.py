"""The envs that a benchmark gives to a learner, and the count of all steps taken in training.

Steps are counted in the simulator at the base of an env. So the envs need no wrapper, and they are
counted under any library's wrappers, as copies, and in other processes.
"""

import contextlib
import functools
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import meco_env
from meco_env.inner import ENVS, MARGINAL, Array, Simulator, Step, register

from ..evaluation.trial import TEST, TRAINING, episode_seeds
from .curve import Curve, Periods, PeriodSums
from .step_log import LoggedStep, StepLog, log_step
from .suites import TEST_SEED, SuiteTask

_TEST_EPISODES = 200  # more than a task of our suites has
_OTHER_PROCESS = "stepped in another process"  # the name of the file that says so


@dataclass
class Tally:
    """What a learner has done in one run.

    Attributes:
        curve: the steps in the envs from `make_env`.
        decisions: those steps as a library counts them: once for each user that is an agent.
        num_envs: the most envs that took a step together.
        marginal_credit: whether users were rewarded with marginal credit.
        uncounted_steps: the steps in other MECO envs of this process.
        tried_actions: the candidates that were scored with `try_actions`.
        other_processes: whether another process did something that is not counted. It is set last.
        generators: how many random generators have been given to envs.
        testing: whether the training is over. Only `tried_actions` counts from then on.
        log: where other processes note their steps.
    """

    curve: Curve
    decisions: int = 0
    num_envs: int = 1
    marginal_credit: bool = False
    uncounted_steps: int = 0
    tried_actions: int = 0
    other_processes: bool = False
    generators: int = 0
    testing: bool = False
    log: StepLog | None = None

    def add(self, reward: Array, finished: Periods | None, decisions: int, marginal: bool) -> None:
        """Count a step that some envs took together."""
        self.curve.add(reward, finished)
        self.decisions += decisions
        self.num_envs = max(self.num_envs, len(reward))
        self.marginal_credit |= marginal

    def collect(self) -> None:
        """Count the steps that other processes have taken. Call it before you read the counts."""
        for steps in self.log.new_rounds() if self.log else ():
            rewards, ratios, feasible, decisions, marginal = zip(*steps, strict=True)
            finished = Periods(np.concatenate(ratios), np.concatenate(feasible))
            self.add(np.concatenate(rewards), finished, sum(decisions), any(marginal))


# The runs in progress, by process and scratch folder. Envs hold only the folder's name, so that a
# copy of an env adds to the same tally.
_TALLIES: dict[tuple[int, str], Tally] = {}


def _tally_of(folder: str) -> Tally | None:
    """The run's tally, or None if the run is over or is in another process."""
    return _TALLIES.get((os.getpid(), folder))


def _state_of(rng: np.random.Generator) -> int | None:
    if isinstance(rng.bit_generator, np.random.PCG64):  # the kind that a seed gives
        return rng.bit_generator.state["state"]["state"]
    return None


@functools.cache
def _test_states() -> set[int | None]:
    """The states of the generators from which the test episodes are drawn."""
    seeds = episode_seeds(TEST_SEED, TEST, _TEST_EPISODES)
    return {_state_of(np.random.default_rng(seed)) for seed in seeds}


class _Watcher:
    """Watches the envs that a learner did not get from `make_env`."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._has_reported = False

    def before_reset(self, rngs: Sequence[np.random.Generator]) -> None:
        """Move a generator far ahead if it would draw a test episode."""
        if (tally := _tally_of(self._folder)) and tally.testing:
            return
        for rng in rngs:
            if _state_of(rng) in _test_states():
                bits: Any = rng.bit_generator
                bits.state = bits.jumped().state

    def after_step(self, simulator: Simulator, step: Step, reference: Array | None) -> None:
        if tally := self._tally():
            tally.uncounted_steps += len(step.reward)

    def after_trying(self, candidates: int) -> None:
        if tally := self._tally():
            tally.tried_actions += candidates

    def _tally(self) -> Tally | None:
        """The run's tally. If it is in another process, leave a file there to say so."""
        tally = _tally_of(self._folder)
        if tally is None and not self._has_reported:
            self._has_reported = True
            with contextlib.suppress(OSError):  # the folder is gone if the run is over
                Path(self._folder, _OTHER_PROCESS).touch()
        return tally


class _Counter(_Watcher):
    """Watches one env from `make_env`, and adds its steps to the curve."""

    def __init__(self, folder: str) -> None:
        super().__init__(folder)
        self._sums = PeriodSums()

    def before_reset(self, rngs: Sequence[np.random.Generator]) -> None:
        super().before_reset(rngs)
        if tally := _tally_of(self._folder):
            tally.collect()  # so that the curve has the steps in their order
        self._sums = PeriodSums()

    def after_step(self, simulator: Simulator, step: Step, reference: Array | None) -> None:
        finished = self._sums.add(simulator.problem, step, reference)
        decisions = simulator.user_rewards.size or len(step.reward)
        marginal = simulator.credit == MARGINAL
        if tally := _tally_of(self._folder):
            tally.add(step.reward, finished, decisions, marginal)
            return
        ratio, feasible = (each.tolist() for each in finished) if finished else ([], [])
        logged = LoggedStep(step.reward.tolist(), ratio, feasible, decisions, marginal)
        log_step(self._folder, id(self), logged)


def _refuse_others(function: str, options: dict[str, Any], allowed: tuple[str, ...]) -> None:
    for name in options:
        if name not in allowed:
            raise TypeError(
                f"{function} takes {', '.join(allowed[:-1])} and {allowed[-1]}, but not {name}: a "
                "task's env is fixed. To change observations or rewards, wrap the env"
            )


class EnvMaker:
    """The `make_env` that a learner gets.

    Attributes:
        task: the task's name.
        baseline, best: the names of the agents whose scores are 0 and 1, or None.
    """

    def __init__(self, name: str, task: SuiteTask, seed: int, folder: str) -> None:
        self.task = name
        self.baseline = task.baseline.agent if task.baseline else None
        self.best = task.best.agent if task.best else None
        self._env_id, self._options = task.env_id, task.options
        self._model = ENVS[task.env_id].problem.source()
        self._seed, self._folder = seed, folder

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Register the user's model in a new process, such as those of `SubprocVecEnv`."""
        vars(self).update(state)
        if self._env_id not in ENVS:
            register(self._model)

    def __call__(self, num_envs: int | None = None, **options: Any) -> Any:
        """The task's env, or its native vector env if `num_envs` is given.

        It is seeded from the run's seed, so a run repeats even if the learner gives it no seed.
        An env that is made in another process needs a seed from the learner.
        """
        _refuse_others("make_env", options, ("num_envs", "autoreset_mode", "render_mode"))
        spec = gym.spec(self._env_id)  # with an id, Gymnasium would call a -v0 id out of date
        env: Any
        if num_envs is None:
            env = gym.make(spec, **self._options, **options)
            env.unwrapped.np_random = self._new_generator()
        else:
            env = gym.make_vec(spec, num_envs, **self._options, **options)
            env.set_attr("np_random", [self._new_generator() for _ in range(num_envs)])
            self._seed_space(env.single_action_space)
        self._seed_space(env.action_space)
        self._count(env.unwrapped.simulator)
        return env

    def parallel(self, **options: Any) -> Any:
        """The task's PettingZoo env, with `credit` as for `meco_env.parallel_env`.

        A slot counts as one step, however many users decide in it.
        """
        _refuse_others("make_env.parallel", options, ("credit", "render_mode"))
        env = meco_env.parallel_env(self._env_id, **self._options, **options)
        env.np_random = self._new_generator()
        for space in env.action_spaces.values():
            self._seed_space(space)
        self._count(env.simulator)
        return env

    def _count(self, simulator: Simulator) -> None:
        simulator.watcher, simulator.scored = _Counter(self._folder), True

    def _seed_space(self, space: gym.Space) -> None:
        space.seed(int(self._new_generator().integers(2**63)))

    def _new_generator(self) -> np.random.Generator:
        tally = _tally_of(self._folder)
        if tally is None:  # other processes cannot agree on a count, and must not draw alike
            return np.random.default_rng()
        tally.generators += 1
        key = (TRAINING, tally.generators)
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))


@contextlib.contextmanager
def counting(name: str, task: SuiteTask, seed: int, tally: Tally) -> Iterator[EnvMaker]:
    """Give a learner's `make_env`. Within this block, all steps in MECO envs go into `tally`."""
    previous = Simulator.watcher
    with tempfile.TemporaryDirectory(prefix="meco-run-") as folder:
        key = os.getpid(), folder
        _TALLIES[key] = tally
        tally.log = log = StepLog(folder)
        Simulator.watcher = _Watcher(folder)
        try:
            yield EnvMaker(name, task, seed, folder)
        finally:
            Simulator.watcher = previous
            del _TALLIES[key]
            tally.other_processes = Path(folder, _OTHER_PROCESS).exists() or bool(log.new_rounds())
