"""The episodes of a `SlottedProblem`: their draws, their state, and each step's reward and info."""

from collections import deque
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..._checks import Array
from ..episodes import Episodes, Generators, Info, Step
from ..rewards import LARGEST_ENERGY, LARGEST_RATIO, custom_rewards
from .checked import summed
from .declaration import writes
from .draws import DRAWN_SLOTS, checksums, whole_draws
from .missing import for_info
from .model import Arrays
from .picture import OwnScene, ResultsScene

_REWARD_SCALE = 0.3  # Learners with default settings do best with rewards of about this size.
_SHOWN_SLOTS = 200  # in a picture


def _rows(arrays: Arrays, index: Any) -> dict[str, Array]:
    return {key: values[index] for key, values in arrays.items()}


def _repeated(arrays: Arrays, times: int, axis: int) -> dict[str, Array]:
    return {key: values.repeat(times, axis) for key, values in arrays.items()}


def _seeds(rngs: Generators) -> list[int]:
    return [int(rng.integers(2**63)) for rng in rngs]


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
        count: the number of episodes, with their copies.
        lasting: the part of `drawn` that is from `draw_episode`.
        played_slot: the other draws of the last step.
        played: the results of the last step, as the model returned them.
    """

    def __init__(self, problem: Any, rngs: Generators, copies: int, reward: Any) -> None:
        self._problem, self._copies, self._reward = problem, copies, reward
        self.count = len(rngs) * copies
        self._seeders: Generators | None = None  # if set, they seed the next block
        self._history: deque[Arrays] | None = None
        self._checksums: Array | None = None
        self._time = 0
        seeds = _seeds(rngs)
        lasting = problem.draws.lasting(seeds)
        self.lasting = _repeated(lasting, copies, axis=0) if copies > 1 else lasting
        self._slot: dict[str, Array] = {}
        self.drawn = self.lasting
        self._optimum: Array | None = None
        if problem.draws.has_slots:
            self._rngs = list(map(np.random.default_rng, seeds))
            self._draw_block([None] * len(rngs))
        self.state = problem.checked.start(self.drawn, self.count)

    def _draw_block(self, lasts: list[Any]) -> None:
        if self._seeders is not None:
            self._rngs = list(map(np.random.default_rng, _seeds(self._seeders)))
            self._seeders = None
        block = self._problem.draws.blocks(self._rngs, lasts)
        self._block = _repeated(block, self._copies, axis=1) if self._copies > 1 else block
        self._rows_left = DRAWN_SLOTS - 1
        self._show_row(0)

    def _show_row(self, row: int) -> None:
        self._row, self._slot, self._optimum = row, _rows(self._block, row), None
        self.drawn = self._slot | self.lasting if self.lasting else self._slot

    def _next_slot(self) -> None:
        self.played_slot = self._slot
        if not self._problem.draws.has_slots:
            return
        if self._rows_left:
            self._rows_left -= 1
            self._show_row(self._row + 1)
        else:
            self._draw_block([_rows(self._slot, i) for i in range(0, self.count, self._copies)])

    def skip(self, steps: int) -> dict[str, Array]:
        """Pass this many slots without playing them, and give their `whole_draws`."""
        slots = []
        for _ in range(steps):
            slots.append(self._slot)
            self._next_slot()
        return whole_draws(slots, self.lasting)

    def redraw(self, rngs: Generators) -> None:
        self._seeders, self._rows_left = list(rngs), 0

    def observe(self) -> Array:
        return self._problem.checked.observe(self.state, self.drawn, self.count)

    def masks(self) -> Array:
        problem = self._problem
        if problem.terminates and self._time == problem.horizon:  # nothing is left to choose
            return np.ones((self.count, problem.coding.options), bool)
        return problem.checked.masks(self.state, self.drawn, self.count)

    def step(self, action: Array) -> Step:
        problem = self._problem
        if self._time == problem.horizon:
            raise ResetNeeded(f"the episode is over after its {self._time} slots; call reset()")
        state, results, total = self._call_step(self.state, self.drawn, action)
        optimum = self._present_optimum()
        step = self._scored(results, total, optimum)
        self._next_slot()
        self.state, self.played, self._played_optimum = state, results, optimum
        self._time += 1
        if self._history is not None:
            self._history.append(results)
        if self._time < problem.horizon:
            return step
        return step._replace(terminated=problem.terminates, truncated=not problem.terminates)

    def try_actions(self, candidates: Array) -> Step:
        count = len(candidates) // self.count
        state, drawn = _repeated(self.state, count, axis=0), _repeated(self.drawn, count, axis=0)
        _, results, total = self._call_step(state, drawn, candidates)
        optimum = self._present_optimum()
        return self._scored(results, total, None if optimum is None else optimum.repeat(count))

    def _call_step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Any, Arrays, Array]:
        checked = self._problem.checked
        following, results, total = checked.step(state, drawn, action, self.played)
        if self.played is None:  # later steps have the same keys
            checked.refuse_taken_keys(results, self._problem.own_keys)
        return following, results, total

    def _present_optimum(self) -> Array | None:
        if self._optimum is None and self._problem.has_optimum:
            self._optimum = self._problem.checked.bound("optimum", self.drawn, self.count)
        return self._optimum

    def _info(self, results: Arrays, total: Array, optimum: Array | None) -> Info:
        objective = self._problem.objective
        info = {objective.key: total}
        if optimum is not None:
            info["optimum"] = optimum.copy()
            info[objective.ratio_key] = objective.ratio(total, optimum)
        for key, values in results.items():
            if key != "objective":
                info[key] = for_info(values)
        return info

    def _scored(self, results: Arrays, total: Array, optimum: Array | None) -> Step:
        objective, info = self._problem.objective, self._info(results, total, optimum)
        if callable(self._reward):
            reward = custom_rewards(self._reward, info)
        elif self._reward == objective.key:
            reward = np.minimum(total, LARGEST_ENERGY) * (1.0 if objective.maximize else -1.0)
        elif "reward" in results:
            reward = summed(results["reward"])
        elif optimum is not None:
            reward = -np.log(info[objective.ratio_key].clip(1 / LARGEST_RATIO, LARGEST_RATIO))
        else:
            reward = self._against_typical(total)
        return Step(reward, info, total)

    def _against_typical(self, values: Array) -> Array:
        scale = -_REWARD_SCALE if self._problem.objective.maximize else _REWARD_SCALE
        return scale * (1.0 - np.minimum(values / self._problem.typical_objective, LARGEST_ENERGY))

    def own_rewards(self) -> Array:
        if "reward" in self._problem.user_results:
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
        if not self.lasting:
            return self._slot
        if self._checksums is None:  # so that a large graph is not read again in every slot
            self._checksums = checksums(self.lasting)
        return self._slot | {"_episode": self._checksums}

    def present(self, name: str, index: int | slice) -> dict[str, Array]:
        return {key: values[index].copy() for key, values in getattr(self, name).items()}

    def sample_results(self) -> Arrays:
        """The results of a step that is only tried: with 0, or else the first allowed option."""
        coding = self._problem.coding
        action = np.zeros((self.count, coding.size))
        if coding.options:
            action = coding.joined(coding.best(np.zeros(coding.options), self.masks()), 0.0)
        action = action.reshape(self.count, *self._problem.action_shape)
        return self._call_step(self.state, self.drawn, action)[1]

    def sample_info(self) -> Info:
        ones = np.ones(self.count)
        return self._info(self.sample_results(), ones, ones if self._problem.has_optimum else None)

    def keep_history(self) -> None:
        self._history = deque(maxlen=_SHOWN_SLOTS)

    def scene(self, index: int) -> ResultsScene:
        history = [_rows(results, index) for results in self._history or ()]
        if not writes(self._problem.model_class, "picture"):
            return ResultsScene(self._problem, history, self._time)
        state, drawn = (self.present(name, index) for name in ("state", "drawn"))
        return OwnScene(self._problem, history, self._time, state, drawn)
