"""The episodes of a `SlottedProblem`: their draws, their state, and each step's reward and info."""

from collections import deque
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..._checks import Array
from ..episodes import Episodes, Generators, Info, Step
from ..rewards import LARGEST_ENERGY, LARGEST_RATIO, custom_rewards
from .missing import for_info
from .model import Arrays
from .picture import ResultsScene

_REWARD_SCALE = 0.3  # Learners with default settings do best with rewards of about this size.
_SHOWN_SLOTS = 200  # in a picture


def _rows(arrays: Arrays, index: Any) -> dict[str, Array]:
    return {key: values[index] for key, values in arrays.items()}


def _repeated(arrays: Arrays, times: int, axis: int) -> dict[str, Array]:
    return {key: values.repeat(times, axis) for key, values in arrays.items()}


class ModelEpisodes(Episodes):
    """A batch of episodes of a user's model. Its memory does not depend on the horizon.

    Args:
        problem: the `ModelProblem`.
        rngs: each episode takes one seed from its generator. So later episodes do not depend on how
            many slots this one draws.
        copies: how many times each episode appears in the batch. Its copies are adjacent.
        reward: the env's argument of that name.

    Attributes:
        state, drawn: the model's state, and the draws of the slot that is about to be played.
        played: the results of the last step, as the model returned them.
    """

    def __init__(self, problem: Any, rngs: Generators, copies: int, reward: Any) -> None:
        self._problem, self._copies, self._reward = problem, copies, reward
        self._count = len(rngs) * copies
        self._seeders: Generators | None = rngs  # if set, they seed the next block
        self._history: deque[Arrays] | None = None
        self._time = 0
        self._draw_block([None] * len(rngs))
        self.state = problem.checked.start(self.drawn, self._count)

    def _draw_block(self, lasts: list[Any]) -> None:
        if self._seeders is not None:
            self._rngs = [np.random.default_rng(rng.integers(2**63)) for rng in self._seeders]
            self._seeders = None
        block = self._problem.checked.draw(self._rngs, lasts)
        self._block = _repeated(block, self._copies, axis=1) if self._copies > 1 else block
        self._rows_left = len(next(iter(block.values()))) - 1
        self._show_row(0)

    def _show_row(self, row: int) -> None:
        self._row, self.drawn = row, _rows(self._block, row)
        self._optimum: Array | None = None

    def _next_slot(self) -> None:
        if self._rows_left:
            self._rows_left -= 1
            self._show_row(self._row + 1)
        else:
            self._draw_block([_rows(self.drawn, i) for i in range(0, self._count, self._copies)])

    def redraw(self, rngs: Generators) -> None:
        self._seeders, self._rows_left = list(rngs), 0

    def observe(self) -> Array:
        seen = self._problem.checked.observe(self.state, self.drawn, self._count)
        return seen.reshape(self._count, -1)

    def masks(self) -> Array:
        return self._problem.checked.masks(self.state, self.drawn, self._count)

    def step(self, action: Array) -> Step:
        problem = self._problem
        if self._time == problem.horizon:
            raise ResetNeeded(f"the episode is over after its {self._time} slots; call reset()")
        state, results = self._call_step(self.state, self.drawn, action)
        optimum = self._present_optimum()
        step = self._scored(results, optimum)
        self._next_slot()
        self.state, self.played, self._played_optimum = state, results, optimum
        self._time += 1
        if self._history is not None:
            self._history.append(results)
        if self._time < problem.horizon:
            return step
        return step._replace(terminated=problem.terminates, truncated=not problem.terminates)

    def try_actions(self, candidates: Array) -> Step:
        count = len(candidates) // self._count
        state, drawn = _repeated(self.state, count, axis=0), _repeated(self.drawn, count, axis=0)
        _, results = self._call_step(state, drawn, candidates)
        optimum = self._present_optimum()
        return self._scored(results, None if optimum is None else optimum.repeat(count))

    def _call_step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Any, Arrays]:
        checked = self._problem.checked
        following, results = checked.step(state, drawn, action, self.played)
        if self.played is None:  # later steps have the same keys
            checked.refuse_taken_keys(results, self._problem.own_keys)
        return following, results

    def _present_optimum(self) -> Array | None:
        if self._optimum is None and self._problem.has_optimum:
            self._optimum = self._problem.checked.bound("optimum", self.drawn, self._count)
        return self._optimum

    def _info(self, results: Arrays, optimum: Array | None) -> Info:
        objective = self._problem.objective
        total = np.add.reduce(results["objective"], axis=1, dtype=np.float64)
        info = {objective.key: total}
        if optimum is not None:
            info["optimum"] = optimum.copy()
            info[objective.ratio_key] = objective.ratio(total, optimum)
        for key, values in results.items():
            if key != "objective":
                info[key] = for_info(values)
        return info

    def _scored(self, results: Arrays, optimum: Array | None) -> Step:
        objective, info = self._problem.objective, self._info(results, optimum)
        total = info[objective.key]
        if callable(self._reward):
            reward = custom_rewards(self._reward, info)
        elif self._reward == objective.key:
            reward = np.minimum(total, LARGEST_ENERGY) * (1.0 if objective.maximize else -1.0)
        elif "reward" in results:
            reward = np.add.reduce(results["reward"], axis=1, dtype=np.float64)
        elif optimum is not None:
            reward = -np.log(info[objective.ratio_key].clip(1 / LARGEST_RATIO, LARGEST_RATIO))
        else:
            reward = self._against_typical(total)
        return Step(reward, info, total)

    def _against_typical(self, values: Array) -> Array:
        scale = -_REWARD_SCALE if self._problem.objective.maximize else _REWARD_SCALE
        return scale * (1.0 - np.minimum(values / self._problem.typical_objective, LARGEST_ENERGY))

    def own_rewards(self) -> Array:
        if "reward" in self.played:
            return self.played["reward"].astype(np.float64)
        return self._against_typical(self.played["objective"])

    def bound(self) -> Any:
        return self._played_optimum

    def averaged(self, step: Step) -> dict[str, Array]:
        keys = [key for key in self.played if key not in ("objective", "reward")]
        columns = {self._problem.mean_column(key): self.played[key] for key in keys}
        if self._problem.model.drops_tasks and "dropped" in keys:
            columns["dropped"] = self.played["dropped"]
        return columns

    def draws(self) -> dict[str, Array]:
        return self.drawn

    def present(self, name: str, index: int | slice) -> dict[str, Array]:
        return {key: values[index].copy() for key, values in getattr(self, name).items()}

    def sample_info(self) -> Info:
        """The `info` of a step that is only tried. It needs no optimum and no reward."""
        layout = self._problem.layout
        if layout.actions[0].whole:
            action = self.masks().argmax(axis=2)[..., None]
        else:
            action = np.zeros((self._count, layout.users, layout.action_size))
        _, results = self._call_step(self.state, self.drawn, action)
        return self._info(results, np.ones(self._count) if self._problem.has_optimum else None)

    def keep_history(self) -> None:
        self._history = deque(maxlen=_SHOWN_SLOTS)

    def scene(self, index: int) -> ResultsScene:
        history = [_rows(results, index) for results in self._history or ()]
        return ResultsScene(self._problem, history, self._time)
