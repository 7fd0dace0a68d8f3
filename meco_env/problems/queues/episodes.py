"""The state of a batch of episodes: their present block of tasks, and their queues."""

from collections.abc import Sequence

import numpy as np
from gymnasium.error import ResetNeeded

from ..._checks import Array
from ...core.episodes import Episodes, Info, Step
from ...core.layout import Layout, by_name
from ...model.delay import remote_payment, tier_of
from ...offloading.tiers import TIERS, sample_cloud_info
from .picture import QueuesScene, history_length
from .requirements import TIME, attributes_of, requirements_of
from .scenario import QueueScenario
from .step import CHOICE, DONE, LATENCY, OBJECTIVE, REWARD, SPENT_ENERGY, settings_of, step
from .tasks import Task, TaskSampler


class QueueEpisodes(Episodes):
    """The `Episodes` of the queues problem. Its memory does not depend on the horizon.

    Args:
        scenario: The distribution of the tasks.
        layout: The features of an observation.
        rngs: One random generator for each episode.
        copies: How many times each episode appears in the batch. Its copies are adjacent.
    """

    def __init__(
        self,
        scenario: QueueScenario,
        layout: Layout,
        rngs: Sequence[np.random.Generator],
        copies: int,
    ) -> None:
        self._scenario, self._features, self._copies = scenario, layout.features, copies
        self._samplers = [TaskSampler(scenario, rng) for rng in rngs]
        self._settings = settings_of(scenario)
        episodes = len(rngs) * copies
        self._free = np.zeros((episodes, scenario.shared_queues + scenario.users))
        self._offered = np.zeros((episodes, 2, scenario.num_cells))
        self._history = np.zeros((episodes, history_length(scenario), DONE + 1))
        self.observation = np.empty((episodes, layout.observation_size), np.float32)
        tiers = [tier_of(choice, scenario.num_cells) for choice in range(scenario.choices)]
        self._is_in_tier = np.equal.outer(list(TIERS.values()), tiers).astype(float)

        self._use(self._draw_block())
        self._row = self.decided = -1  # so that a step only observes the first tasks
        self.step(np.zeros(episodes))

    def _draw_block(self) -> Task:
        """Draw the next tasks of every episode, with the axes (rows, episodes)."""
        blocks = [sampler.block() for sampler in self._samplers]
        fields = [np.stack(parts, axis=1) for parts in zip(*blocks, strict=True)]
        if self._copies > 1:
            fields = [field.repeat(self._copies, axis=1) for field in fields]
        return Task(*fields)

    def _use(self, tasks: Task) -> None:
        attributes = attributes_of(self._scenario, tasks)
        requirements = requirements_of(self._scenario, tasks)
        self._tasks, self._attributes, self._requirements = tasks, attributes, requirements
        if self._scenario.has_cloud:
            self._payments = remote_payment(self._scenario.constants, tasks._asdict())

    def _next_block(self) -> None:
        """Replace the block by one that starts with the present tasks."""
        pairs = zip(self._tasks, self._draw_block(), strict=True)
        self._use(Task(*(np.concatenate([old[-1:], new]) for old, new in pairs)))
        self._row = 0

    def observe(self) -> Array:
        return self.observation.copy()

    def step(self, choices: Array) -> Step:
        """Decide each episode's task."""
        horizon = self._scenario.horizon
        if self.decided == horizon:
            raise ResetNeeded(f"the episode is over after its {horizon} tasks; call reset()")
        if self._row + 1 == len(self._attributes):
            self._next_block()
        self._row += 1
        self.decided += 1
        results, dropped = np.empty((4, len(choices))), np.empty(len(choices), bool)
        step(
            self._settings,
            self._attributes,
            self._requirements,
            self._row,
            self.decided,
            choices,
            self._free,
            self._offered,
            self._history,
            self.observation,
            results,
            dropped,
        )
        objective = results[OBJECTIVE]
        info = {
            "objective": objective,
            "energy": results[SPENT_ENERGY],
            "latency": results[LATENCY],
            "dropped": dropped,
        }
        if self._scenario.has_cloud:
            info |= self._cloud_info(dropped)
        return Step(results[REWARD], info, objective, True, False, self.decided == horizon)

    def _cloud_info(self, dropped: Array) -> Info:
        """Say where the tasks that were just decided ran, and what they paid."""
        played = self._history[:, (self.decided - 1) % self._history.shape[1], CHOICE]
        shares = self._is_in_tier.take(played.astype(int), axis=1) * ~dropped
        info = dict(zip(TIERS, shares, strict=True))
        return info | {"payment": info["cloud_share"] * self._payments[self._row - 1]}

    def sample_info(self) -> Info:
        amounts = {key: np.empty(1) for key in ("objective", "energy", "latency")}
        of_cloud = sample_cloud_info() if self._scenario.has_cloud else {}
        return amounts | {"dropped": np.empty(1, bool)} | of_cloud

    def averaged(self, step: Step) -> dict[str, Array]:
        dropped = step.info["dropped"]
        return {
            "mean_latency": step.info["latency"],
            "mean_energy": np.where(dropped, np.nan, step.info["energy"]),
            **{f"mean_{key}": step.info[key] for key in TIERS if key in step.info},
            "dropped": dropped,
        }

    def task(self, index: int | slice) -> Task:
        """Return a copy of the task, or of the batch of tasks, to decide."""
        fields = [field[self._row, index] for field in self._tasks]
        return Task(*(field.copy() if field.ndim else field.item() for field in fields))

    def present(self, name: str, index: int | slice) -> Task:
        return self.task(index)

    def draws(self) -> dict[str, Array]:
        return self.task(slice(None))._asdict()

    def masks(self) -> Array:
        """Return the choices that meet the deadline, or all where none does."""
        in_time = by_name(self._features, self.observation)["dropped"] == 0
        in_time &= self._requirements[self._row, :, TIME] < np.inf  # no gain, and no deadline
        return in_time | ~in_time.any(axis=1, keepdims=True)

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        """Discard the tasks after the present ones, and draw them from `rngs`.

        Raises:
            ValueError: If the channel's present state cannot be found. Nothing changes then.
        """
        unused = len(self._attributes) - self._row - 1
        states = [sampler.channel_state_before(unused) for sampler in self._samplers]
        times = self._tasks.time[self._row, :: self._copies]
        for sampler, time, state, rng in zip(self._samplers, times, states, rngs, strict=True):
            sampler.rewind(unused, time, state, rng)
        self._use(Task(*(field[: self._row + 1] for field in self._tasks)))

    def scene(self, index: int) -> QueuesScene:
        """Return the picture of one episode's queues."""
        history = self._history[index]
        oldest_first = np.arange(max(self.decided - len(history), 0), self.decided) % len(history)
        return QueuesScene(self._scenario, history[oldest_first], self.decided, self.task(index))
