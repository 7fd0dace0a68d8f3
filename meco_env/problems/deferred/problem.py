"""The deferred problem, with its env id and its reference policies.

The action decides only when bits are served. How the served bits are split between local computing
and offloading is always the optimum of the paper's TDMA problem.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from ..._checks import MAX_VALUES, Array, count
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...core.episodes import Info
from ...core.layout import Feature
from ...core.problem import Entry
from ...core.rewards import LARGEST_ENERGY
from ...core.scoring import EpisodeScoring
from ...model.costs import Costs, fill_shared_time_costs, new_costs, shared_time_costs
from ...model.physics import local_capacity
from ...model.slot import TASK, Slots
from ...model.system import Constants
from ...offloading.numerics.airtime import fill_optimum, optimal
from ...offloading.observations import LIMIT, squeeze
from ...offloading.slots import Played, StreamedSlots, costs_info
from ...scenarios.channels import RayleighChannel, ReplayChannel, channel_of
from ...scenarios.scenario import SCENARIO_DEFAULTS, Scenario, without
from ...scenarios.slot_stream import SlotStream
from .foresight import Foresight
from .help import DESCRIPTIONS, JOINT_HELP
from .lookahead import Lookahead
from .picture import DeferredScene

_ZERO_GAIN = "the deferred env needs gains above 0, or bits that are due could not be sent"


class State(NamedTuple):
    """The state of a batch of episodes before a step.

    Attributes:
        tasks: The devices and the bits that have just arrived, shape (episodes, users).
        gain: The gains in the slot about to be played, shape (episodes, users, 1).
        backlog: The bits not yet served, shape (episodes, users, deadline_slots). Index i of the
            last axis holds the bits that may wait i more slots.
        unit: The energy [J] that gives a reward of -1, shape (episodes,).
        time: The number of slots played so far.
    """

    tasks: Array
    gain: Array
    backlog: Array
    unit: Array
    time: int = 0


class Served(NamedTuple):
    """The decision of one step.

    Attributes:
        bits: The served bits that are offloaded, shape (episodes, users).
        airtime: The time for which each user transmits [s], shape (episodes, users).
        rest: The backlog for the next slot, without that slot's arrivals.
    """

    bits: Array
    airtime: Array
    rest: Array


@formula
def _serve(
    tasks: Array, backlog: Array, action: Array, served: Array, work: Array, rest: Array
) -> None:
    """Write the bits `served` (episodes, users), and the `rest` of the backlog, one slot older.

    `work` receives a copy of `tasks` that has the served bits.

    Bits that are due are always served. Of the others, an `action` (episodes, users, 1) of -1
    serves none and 1 serves all. The oldest bits are served first. `rest` starts at 0.
    """
    episodes, users, deadline = backlog.shape
    for s in range(episodes):
        for k in range(users):
            waiting = 0.0
            for slots_left in range(1, deadline):
                waiting += backlog[s, k, slots_left]
            kept, served[s, k] = 0.5 * (1.0 - action[s, k, 0]) * waiting, backlog[s, k, 0]
            for slots_left in range(deadline - 1, 0, -1):
                rest[s, k, slots_left - 1] = min(kept, backlog[s, k, slots_left])
                kept -= rest[s, k, slots_left - 1]
                served[s, k] += backlog[s, k, slots_left] - rest[s, k, slots_left - 1]
            work[s, k] = tasks[s, k]
            work[s, k]["bits"] = served[s, k]


@formula
def _in_units(energy: Array, unit: Array) -> Array:
    """Divide energies by their episode's `unit`, and cap them to fit in float32."""
    return np.minimum(energy, LARGEST_ENERGY * unit) / unit


@threaded(110)
@kernel
def _play(
    limits: tuple,
    tasks: Array,
    gain: Array,
    backlog: Array,
    unit: Array,
    action: Array,
    results: tuple,
    costs: tuple,
) -> None:
    """Serve the bits that `action` asks for with the least energy, and score that.

    The `results` are the three arrays that `_serve` writes, the offloaded bits, the airtime [s] and
    the reward. The `costs` are filled in too.
    """
    served, work, rest, bits, airtime, reward = results
    episodes = len(served)
    _serve(tasks, backlog, action, served, work, rest)
    unused = np.empty(episodes)  # for the bound and the prices
    fill_optimum(limits, work, gain, (bits, airtime, unused, unused, unused))
    filled = Costs(*costs)
    fill_shared_time_costs(Constants(*limits), work, gain, bits, airtime, filled)
    for s in range(episodes):
        reward[s] = -_in_units(filled.energy[s], unit[s])


@kernel
def _arrive(tasks: Array, arrivals: Array, any_arrive: bool, backlog: Array, new: Array) -> None:
    """Add the bits of `arrivals` to the `backlog`, and write `tasks` with those bits into `new`."""
    episodes, users, deadline = backlog.shape
    for s in range(episodes):
        for k in range(users):
            backlog[s, k, deadline - 1] = arrivals[s, k]["bits"] if any_arrive else 0.0
            new[s, k] = tasks[s, k]
            new[s, k]["bits"] = backlog[s, k, deadline - 1]


@kernel
def _observe_backlog(
    limits: tuple,
    bits_scale: float,
    tasks: Array,
    backlog: Array,
    time_left: float,
    observations: Array,
) -> None:
    """Write this problem's own features at the end of each user's `observations`.

    They are the bits that the user can compute per slot, the fraction of the episode that is left,
    and the backlog. Bits are divided by `bits_scale`.
    """
    episodes, users, deadline = backlog.shape
    system, out = Constants(*limits), observations[:, :, -2 - deadline :]
    for s in range(episodes):
        for k in range(users):
            out[s, k, 0] = squeeze(min(local_capacity(system, tasks[s, k]) / bits_scale, deadline))
            out[s, k, 1] = time_left
            for slots_left in range(deadline):
                out[s, k, 2 + slots_left] = squeeze(backlog[s, k, slots_left] / bits_scale)


def _require_channel(gain: Array) -> None:
    if np.count_nonzero(gain) < gain.size:
        raise ValueError(_ZERO_GAIN)


def _scenario(options: dict[str, Any]) -> Scenario:
    """Build the scenario. Devices last an episode, and by default the fading is correlated."""
    arguments = Deferred.defaults | options
    channel = arguments["channel"]
    if channel is None:
        channel = RayleighChannel(arguments["correlation"])
    elif "correlation" in options:
        raise ValueError("give correlation or channel, not both: a channel model has its own")
    channel = channel_of(channel)
    if isinstance(channel, ReplayChannel) and not channel.gains.all():
        raise ValueError(f"{_ZERO_GAIN}; got 0 at {np.argwhere(channel.gains == 0)[0].tolist()}")
    return Scenario(arguments | {"channel": channel, "fixed_devices": True}, Deferred.name)


class Deferred(StreamedSlots):
    """TDMA in which each task may be served at any time within `deadline_slots` slots.

    Tasks arrive in the first `horizon` slots. The episode lasts until the last of them is due.
    """

    name = "deferred"
    ids = {"MECO-Deferred-v0": Entry("one shared channel, tasks may wait", {})}
    defaults = {
        **without(SCENARIO_DEFAULTS, "cloud_cycles", "cloud_speed", "fixed_devices", "max_power"),
        "correlation": 0.5,
        "horizon": 100,
        "deadline_slots": 3,
    }
    descriptions = DESCRIPTIONS
    env_help = JOINT_HELP
    policies = {
        "myopic": lambda problem, observations: np.ones(observations.shape[:2]),
        "lookahead": lambda problem, observations: problem.lookahead(observations),
    }
    refusals = {"max_power": "in a deep fade, bits that are due could not be sent"}
    scoring = EpisodeScoring("myopic", least_episodes=1)
    terminates = True
    encoder = "backlog"
    scene_class = DeferredScene

    def __init__(self, options: dict[str, Any]) -> None:
        arguments = self.defaults | options
        self.horizon = count("horizon", arguments["horizon"], 1_000_000)
        self.deadline_slots = count("deadline_slots", arguments["deadline_slots"], 100)
        self.length = self.horizon + self.deadline_slots - 1
        actions = (Feature("serve", -1, 1),)
        extra_features = (
            Feature("capacity", 0, LIMIT),
            Feature("time_left", 0, 1),
            Feature("backlog", 0, LIMIT, self.deadline_slots),
        )
        super().__init__(options, _scenario(options), actions, extra_features)

    @cached_property
    def lookahead(self) -> Lookahead:
        return Lookahead(self)

    def foresight(self, tasks: Array, gain: Array) -> Foresight:
        """Return the convex problem of one episode, from the draws of all its slots."""
        return Foresight(self.scenario.limits, Slots(tasks, gain), self.horizon)

    def check_try_actions(self) -> None:
        raise ValueError(
            f"try_actions scores one slot, but in {self.id} an action also affects later "
            "slots; use an id such as MECO-TDMA-v0, or step a copy.deepcopy of this env"
        )

    def _energy(self, slots: Slots) -> Array:
        """Return the least energy [J] of serving all bits of the `slots` now."""
        limits = self.scenario.limits
        best = optimal(limits, *slots)
        return shared_time_costs(limits, *slots, best.bits, best.airtime).energy

    def _myopic_energy(self, state: State, stream: SlotStream) -> Array:
        """Return the energy [J] of serving this slot's arrivals at once, shape (episodes,).

        If possible, many slots are solved in advance, which is faster.
        """
        if self._is_as_drawn(state, stream):
            return stream.ahead(self._energy)
        return self._energy(Slots(state.tasks, state.gain))

    def _is_as_drawn(self, state: State, stream: SlotStream) -> bool:
        """Return whether the state has the stream's slots unchanged."""
        return stream.as_drawn and state.time < self.horizon

    def begin(self, slots: Slots) -> State:
        """Start the episodes. The reward's unit is the energy of mean tasks at the typical gain."""
        count("envs · users · deadline_slots", slots.gain.size * self.deadline_slots, MAX_VALUES)
        backlog = np.zeros((*slots.tasks.shape, self.deadline_slots))
        backlog[..., -1] = slots.tasks["bits"]
        mean_tasks = slots.tasks.view(np.float64).copy().view(TASK)  # faster than copying records
        mean_tasks["bits"] = self.scenario.fields["bits"].mean
        typical_gain = np.full_like(slots.gain, self.scenario.typical_gain)
        _require_channel(typical_gain)
        energy = self._energy(Slots(mean_tasks, typical_gain))
        unit = np.minimum(np.where(energy > 0, energy, 1.0), 1e250)
        return State(*slots, backlog, unit)

    def advance(self, state: State, played: Played, arrivals: Slots) -> State:
        time, backlog = state.time + 1, played.decision.rest
        tasks = np.empty(state.tasks.shape, TASK)
        _arrive(state.tasks, arrivals.tasks, time < self.horizon, backlog, tasks)
        return State(tasks, arrivals.gain, backlog, state.unit, time)

    def observe(self, state: State, stream: SlotStream) -> Array:
        if self._is_as_drawn(state, stream):
            observations = super().observe(state, stream)
        else:
            observations = self.observe_slots(Slots(state.tasks, state.gain))
        time_left = 1.0 - state.time / self.length
        limits, bits_scale = tuple(self.scenario.limits), self.scales.bits
        _observe_backlog(limits, bits_scale, state.tasks, state.backlog, time_left, observations)
        return observations

    def play(self, state: State, action: Array, stream: SlotStream) -> Played:
        tasks, gain, backlog, unit, time = state
        if time == self.length:
            raise ResetNeeded("the episode is over; call reset()")
        _require_channel(gain)
        episodes, users = shape = tasks.shape
        served, work, rest = np.empty(shape), np.empty(shape, TASK), np.zeros(backlog.shape)
        bits, airtime, reward = np.empty(shape), np.empty(shape), np.empty(episodes)
        results, costs = (served, work, rest, bits, airtime, reward), new_costs(episodes, users)
        limits = tuple(self.scenario.limits)
        _play(limits, tasks, gain, backlog, unit, action, results, tuple(costs))
        info = costs_info(costs, np.zeros(episodes), stream.dropped)
        info["myopic_energy"] = self._myopic_energy(state, stream)
        info["served_bits"] = served
        info["backlog"] = np.add.reduce(rest, axis=2)
        last = time + 1 == self.length
        return Played(Slots(work, gain), Served(bits, airtime, rest), costs, reward, info, last)

    def sample_info(self) -> Info:
        per_user = dict.fromkeys(("served_bits", "backlog"), np.empty((1, self.scenario.users)))
        return super().sample_info() | {"myopic_energy": np.empty(1)} | per_user

    def own_rewards(self, state: State, played: Played) -> Array:
        return -_in_units(state.tasks["weight"] * played.costs.user_energy, state.unit[:, None])
