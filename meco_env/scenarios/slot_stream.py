"""The slot stream, which supplies a batch of episodes with feasible slots."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from .._writable import writable
from ..model.slot import TASK, TASK_FIELDS, Slots
from .dropping import Dropped, drop_tasks
from .geometry import Places
from .rewinding import BlockStart, block_start, state_within_block
from .scenario import Scenario

# Slots are drawn in blocks, which is faster than one at a time. The next two numbers decide which
# slots a seed gives, so changing either of them requires new env ids.
_BLOCK_VALUES = 10_000  # the most numbers in one episode's block, unless one slot has more
_BLOCK_SLOTS = 51  # the most slots in a block

_AHEAD_VALUES = 2000  # the most gains for which `SlotStream.ahead` computes in advance


class _EpisodeSampler:
    """Draws the slots of one episode.

    It takes two seeds from `rng` and makes its own generators from them. So later episodes do not
    depend on how many slots this one draws.
    """

    _block_start: BlockStart | None = None
    _next_rng: np.random.Generator | None = None  # if set, it seeds the blocks from the next one on

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        channel_seed = self._seed_from(rng)
        # A ReplayChannel chooses its first row with the same seed and the same call. So tables and
        # traces of equal length start at the same row.
        self._replay_rows = {
            name: np.random.default_rng(channel_seed).integers(len(table))
            for name, table in scenario.replays.items()
        }
        self.channel_state: Any = None
        self._devices = None
        if scenario.fixed_devices:
            self._devices = scenario.draw_tasks(self._task_rng, 1)[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Unpickled arrays can be read-only, and a channel model may change its state in place.
        keep_generator = {id(self._channel_rng): self._channel_rng}
        self.channel_state = copy.deepcopy(self.channel_state, keep_generator)

    def _seed_from(self, rng: np.random.Generator) -> int:
        """Make the generators of the tasks and of the channel, and return the channel's seed."""
        task_seed, channel_seed = rng.integers(2**63, size=2)
        self._task_rng = np.random.default_rng(task_seed)
        self._channel_rng = np.random.default_rng(channel_seed)
        return channel_seed

    def channel_state_before(self, unused: int, block_slots: int) -> Any:
        """Return the channel's state before the last `unused` slots of the latest block."""
        if unused == 0 or self.channel_state is None:
            return self.channel_state
        used = block_slots - unused
        return state_within_block(self._scenario, self._block_start, block_slots, used)

    def rewind(self, unused: int, channel_state: Any, rng: np.random.Generator) -> None:
        """Take back the last `unused` slots, and draw from `rng` from the next block on.

        `rng` is not used before that block. So if a reset comes first, the new episode is the one
        that `rng` would give to a new env.
        """
        self.channel_state = channel_state
        for name in self._replay_rows:
            self._replay_rows[name] -= unused
        self._next_rng = rng

    def block(self, slots: int) -> tuple[Array, Array]:
        """Return the tasks and the gains of the next slots, before any task is dropped."""
        scenario = self._scenario
        if self._next_rng is not None:
            self._seed_from(self._next_rng)
            self._next_rng = None
        self._block_start = block_start(self._channel_rng, self.channel_state)
        gain, self.channel_state = scenario.draw_gains(self._channel_rng, slots, self.channel_state)
        tasks = scenario.draw_tasks(self._task_rng, slots, self._devices)
        for name, table in scenario.replays.items():
            tasks[name] = table[(self._replay_rows[name] + np.arange(slots)) % len(table)]
            self._replay_rows[name] += slots
        return tasks, gain


def _as_one_batch(tasks: Array, gain: Array) -> Slots:
    """Merge the leading axes (slots, episodes) into one. Contiguous arrays are not copied."""
    return Slots(tasks.reshape(-1, *tasks.shape[2:]), gain.reshape(-1, *gain.shape[2:]))


class SlotStream:
    """Supplies the slots of several episodes that run side by side.

    Each call of `next` returns one slot for each episode. The tasks do not depend on the
    limits. Those that do not fit are dropped: they have 0 bits in the slot, and `dropped_tasks`
    holds them.

    Args:
        scenario: The distribution of the slots.
        rngs: One random generator for each episode.
        copies: How many times each episode appears in the batch. Its copies are adjacent.

    Attributes:
        served: How many times `next` has been called.
        as_drawn: True until the caller replaces a drawn slot with one of its own.
    """

    _dropped_tasks: Dropped | None = None  # of the whole block

    def __init__(
        self, scenario: Scenario, rngs: Sequence[np.random.Generator], copies: int = 1
    ) -> None:
        self._episodes = [_EpisodeSampler(scenario, rng) for rng in rngs]
        self._scenario, self._copies = scenario, copies
        values = scenario.users * (len(TASK_FIELDS) + scenario.subchannels)
        self._block_slots = max(1, min(_BLOCK_SLOTS, _BLOCK_VALUES // values))
        self._cursor = 0  # the next row of the block; at the end, a new one is due
        self.served = 0
        # For each function given to `ahead`: the value of `served` at its first result, and its
        # results from that slot on.
        self._cache: dict[str, tuple[int, Any]] = {}
        self.as_drawn = True

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(writable(state))

    def _draw_block(self) -> None:
        """Draw the next block of every episode, into arrays with the axes (slots, episodes)."""
        batch = (self._block_slots, len(self._episodes))
        tasks = np.empty((*batch, self._scenario.users), TASK)
        gain = np.empty((*batch, self._scenario.users, self._scenario.subchannels))
        # NumPy copies plain floats many times faster than structured records.
        numbers = tasks.view(np.float64)
        for index, episode in enumerate(self._episodes):
            episode_tasks, gain[:, index] = episode.block(self._block_slots)
            numbers[:, index] = episode_tasks.view(np.float64)
        bits = drop_tasks(self._scenario, *_as_one_batch(tasks, gain))
        if self._copies > 1:
            tasks = tasks.repeat(self._copies, axis=1)
            gain = gain.repeat(self._copies, axis=1)
            bits = None if bits is None else bits.repeat(self._copies, axis=0)
        self._set_dropped(tasks, bits)
        self._tasks, self._gain = tasks, gain
        self._cursor = 0

    def _set_dropped(self, tasks: Array, bits: Array | None) -> None:
        """Keep the dropped `bits` of a block of `tasks`, with their costs."""
        if bits is None:
            self._dropped, self._dropped_tasks = np.zeros(tasks.shape[:2], np.int64), None
            return
        bits = bits.reshape(tasks.shape)
        self._dropped = np.count_nonzero(bits, axis=2).astype(np.int64)
        self._any_dropped = self._dropped.any(axis=1).tolist()
        self._dropped_tasks = Dropped.of(tasks, bits)

    def _replace(self, row: int, given: Slots) -> None:
        """Put the `given` slots into a row of the block, and drop their tasks that do not fit."""
        self._tasks[row], self._gain[row] = given
        new = drop_tasks(self._scenario, self._tasks[row], self._gain[row])
        self._dropped[row] = 0
        if new is not None or self._dropped_tasks is not None:
            old = self._dropped_tasks
            bits = np.zeros(self._tasks.shape) if old is None else old.bits.copy()
            bits[row] = 0.0 if new is None else new
            self._set_dropped(self._tasks, bits)
        self._cache.clear()
        self.as_drawn = False

    @property
    def dropped(self) -> Array:
        """The number of dropped tasks in each of the slots that `next` last returned."""
        return self._dropped[self._cursor - 1]

    @property
    def dropped_tasks(self) -> Dropped | None:
        """The dropped tasks of the slots that `next` last returned, or None if there are none."""
        row = self._cursor - 1
        if self._dropped_tasks is None or not self._any_dropped[row]:
            return None
        bits, user_energy, latency, energy = self._dropped_tasks
        return Dropped(bits[row], user_energy[row], latency[row], energy[row])

    def channel_state(self, index: int, previous: bool = False) -> Any:
        """Return the channel model's state for row `index` of the batch, at the block's end.

        `Places` have the positions in the present slot, or with `previous` in the slot before it.
        """
        state = self._episodes[index // self._copies].channel_state
        if isinstance(state, Places):
            return state.earlier(len(self._tasks) - self._cursor + int(previous))
        return state

    def next(self, given: Slots | None = None) -> Slots:
        """Return the next slot of each episode. If slots are `given`, they replace those drawn."""
        if self.served == 0 or self._cursor == len(self._tasks):
            self._draw_block()
        self._cursor += 1
        self.served += 1
        if given is not None:
            self._replace(self._cursor - 1, given)
        return Slots(self._tasks[self._cursor - 1], self._gain[self._cursor - 1])

    def redraw(self, rngs: Sequence[np.random.Generator]) -> None:
        """Discard the slots after those that `next` last returned, and draw them from `rngs`.

        Devices stay, and channels and replayed tables go on from the slots last returned.

        Raises:
            ValueError: If the channel's state at those slots cannot be found. Nothing changes then.
        """
        if self.served == 0:  # the first draw failed, so there is no present slot
            return
        unused = len(self._tasks) - self._cursor
        states = [each.channel_state_before(unused, self._block_slots) for each in self._episodes]
        for episode, state, rng in zip(self._episodes, states, rngs, strict=True):
            episode.rewind(unused, state, rng)
        self._tasks = self._tasks[: self._cursor]
        self._gain = self._gain[: self._cursor]
        self._dropped = self._dropped[: self._cursor]
        self._cache.clear()

    def ahead(self, function: Callable[[Slots], Array]) -> Array:
        """Return `function` of the slots that `next` last returned.

        For a small batch, the overhead of a call is most of its cost. So the function is also
        applied to the next few slots in the same call, and the results are cached under its name.
        A call covers at most the square of the number of slots served so far, so a very short
        episode wastes little work.
        """
        first, results = self._cache.get(function.__name__, (0, ()))
        if self.served - first >= len(results):
            steps = max(min(self.served**2, _AHEAD_VALUES // self._gain[0].size), 1)
            rows = slice(self._cursor - 1, self._cursor - 1 + steps)
            tasks, gain = self._tasks[rows], self._gain[rows]
            values = function(_as_one_batch(tasks, gain))
            first = self.served
            results = values.reshape(len(tasks), -1, *values.shape[1:])
            self._cache[function.__name__] = first, results
        return results[self.served - first]
