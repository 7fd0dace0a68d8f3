"""The quantities that describe a scenario, such as its load: how to measure and to set each.

docs/training.md defines them. To let training vary a new quantity, add an entry to `QUANTITIES`. It
then applies to every problem that has its `option`.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from meco_env import Choice, PerUser, Replay, inner
from meco_env.inner import ScenarioProblem


@dataclass
class Draft:
    """A scenario that is being drawn.

    Attributes:
        options: the env arguments so far. Each quantity's `apply` changes them.
        wanted: the values that were drawn, by the name of the quantity.
        resized: the given scenario with the wanted sizes, and without a cloud limit.
        no_cloud_limit: the arguments that remove the given scenario's cloud limit.
        rng: the source of any further random numbers.
    """

    options: dict[str, Any]
    wanted: dict[str, float]
    resized: ScenarioProblem
    no_cloud_limit: dict[str, None]
    rng: np.random.Generator


class Quantity(NamedTuple):
    """A number that describes a scenario. If its name ends in "_db", it is in decibels.

    Attributes:
        option: the scenario option that a problem must have for this quantity to apply to it.
        measure: gives its value in a scenario, or None for a limit that is not set there.
        apply: changes a draft so that it has the wanted value. Quantities that depend on each
            other share one function, which is called once. It is None for a size, whose rounded
            value is given to `option` before any other quantity is set.
        least: the smallest value that a range may have.
        chance: for a limit, the probability that a drawn scenario has it. Otherwise None.
        needs_deadline: whether it has a meaning only if tasks must be done within their slot.
    """

    option: str
    measure: Callable[[ScenarioProblem], float | None]
    apply: Callable[[Draft], None] | None = None
    least: float = 1e-9
    chance: float | None = None
    needs_deadline: bool = False


def _db(value: Any) -> Any:
    return 10 * np.log10(np.maximum(value, 1e-300))


def _typical_priority_db(problem: ScenarioProblem) -> float:
    """For a typical user: the energy of a local bit divided by that of the first sent bit."""
    limits, scales = problem.scenario.limits, problem.scales
    log_band = math.log(limits.bandwidth / limits.noise_power)
    return 10 * (scales.log_energy + scales.log_gain + log_band) / math.log(10)


@functools.cache
def _default_priority_db(problem_class: Any) -> float:
    return _typical_priority_db(problem_class({}))


def _gain_db(problem: ScenarioProblem) -> float:
    return _typical_priority_db(problem) - _default_priority_db(type(problem))


def _set_gain(draft: Draft) -> None:
    change_db = draft.wanted["gain_db"] - _gain_db(draft.resized)
    noise_power = draft.resized.scenario.system.noise_power
    draft.options["noise_power"] = np.multiply(noise_power, 10 ** (-change_db / 10)).tolist()
    draft.options.pop("noise_density", None)  # the noise power above already includes it


def _weight_span_db(problem: ScenarioProblem) -> float:
    return float(np.ptp(_db(problem.scenario.weights)))


def _set_weights(draft: Draft) -> None:
    positions = draft.rng.random(draft.resized.scenario.users) - 0.5
    draft.options["weights"] = 10 ** (draft.wanted["weight_span_db"] * positions / 10)


def _load(problem: ScenarioProblem) -> float:
    scenario = problem.scenario
    bits_per_channel = scenario.users * scenario.fields["bits"].mean / scenario.subchannels
    return bits_per_channel / inner.slot_airtime(scenario.limits)


def _cpu_share(problem: ScenarioProblem) -> float:
    fields = problem.scenario.fields
    task_cycles = fields["bits"].mean * fields["cycles_per_bit"].mean
    slot_cycles = fields["cpu_speed"].mean * problem.scenario.system.slot_duration
    return slot_cycles / (task_cycles or 1e-30)


def _scaled_field(problem: ScenarioProblem, name: str, factor: float) -> Any:
    """The env argument that gives a field of the tasks, multiplied by `factor`."""
    field = problem.scenario.fields[name]
    if field.table is not None:
        if field.replayed:
            return Replay(field.table * factor)
        return PerUser(field.table[0] * factor)
    if field.values is not None:
        return Choice(field.values * factor)
    return field.low * factor, field.high * factor


def _set_tasks(draft: Draft) -> None:
    """Set `load` and `cpu_share`. Processors grow with the tasks, so the two are independent."""
    larger = faster = 1.0
    if "load" in draft.wanted:
        larger = draft.wanted["load"] / _load(draft.resized)
    if "cpu_share" in draft.wanted:
        faster = draft.wanted["cpu_share"] / _cpu_share(draft.resized)
    draft.options["bits"] = _scaled_field(draft.resized, "bits", larger)
    draft.options["cpu_speed"] = _scaled_field(draft.resized, "cpu_speed", larger * faster)


def _gain_spread_db(problem: ScenarioProblem) -> float:
    """The standard deviation of the users' mean gains in an episode, averaged over 8 episodes."""
    scenario, rng = problem.scenario, np.random.default_rng(0)
    slots = max(1, min(100, 100_000 // math.prod(scenario.shape)))
    spreads = []
    for _ in range(8):
        means = scenario.draw_gains(rng, slots, None)[0].mean(axis=(0, 2))
        spreads.append(_db(means[means > 0]).std() if means.any() else 0)
    return float(np.mean(spreads))


def _set_gain_spread(draft: Draft) -> None:
    scenario = draft.resized.scenario
    offsets = draft.rng.standard_normal(scenario.users)
    offsets = (offsets - offsets.mean()) / (offsets.std() or 1.0)
    offsets_db = offsets * draft.wanted["gain_spread_db"]
    draft.options["mean_gain"] = scenario.typical_gain * 10 ** (offsets_db / 10)


def _delay_weight(problem: ScenarioProblem) -> float:
    """`delay_weight` divided by `energy_weight`, and at most 1e5."""
    system: Any = problem.scenario.system
    return system.delay_weight / max(system.energy_weight, 1e-5 * system.delay_weight)


def _set_delay_weight(draft: Draft) -> None:
    draft.options.update(energy_weight=1.0, delay_weight=draft.wanted["delay_weight"])


def _server_speedup(problem: ScenarioProblem) -> float:
    system: Any = problem.scenario.system
    return float(np.mean(system.server_speed)) / problem.scenario.fields["cpu_speed"].mean


def _set_server_speed(draft: Draft) -> None:
    system: Any = draft.resized.scenario.system
    faster = draft.wanted["server_speedup"] / _server_speedup(draft.resized)
    draft.options["server_speed"] = np.multiply(system.server_speed, faster).tolist()


def _arrival_rate(problem: ScenarioProblem) -> float:
    scenario: Any = problem.scenario
    return float(scenario.arrival_rates.mean())


def _set_arrival_rate(draft: Draft) -> None:
    scenario: Any = draft.resized.scenario
    factor = draft.wanted["arrival_rate"] / _arrival_rate(draft.resized)
    draft.options["arrival_rate"] = (factor * scenario.arrival_rates).tolist()


class _Demand(NamedTuple):
    """What the users need in a slot, on average.

    Attributes:
        cycles: of all tasks.
        forced_cycles: of the bits that must be offloaded.
        power: at which a typical gain carries those bits and a tenth of the others [W].
    """

    cycles: float
    forced_cycles: float
    power: float


def _demand(problem: ScenarioProblem) -> _Demand:
    """Measure the demand on a fixed sample of the scenario's tasks."""
    scenario = problem.scenario
    tasks = scenario.draw_tasks(np.random.default_rng(0), max(1, 4000 // scenario.users))
    for name, table in scenario.replays.items():
        tasks[name] = table[np.arange(len(tasks)) * len(table) // len(tasks)]
    forced = inner.forced(scenario.limits, tasks)
    sent = (0.9 * forced + 0.1 * tasks["bits"]).sum(axis=1).mean()
    rate = sent / inner.slot_airtime(scenario.limits)
    return _Demand(
        cycles=(tasks["bits"] * tasks["cycles_per_bit"]).sum(axis=1).mean(),
        forced_cycles=(forced * tasks["cycles_per_bit"]).sum(axis=1).mean(),
        power=np.expm1(min(rate, 200)) * scenario.system.noise_power / scenario.typical_gain,
    )


def _cloud_cycles_share(problem: ScenarioProblem) -> float | None:
    limit = problem.scenario.system.cloud_cycles
    if not limit:
        return None
    demand = _demand(problem)
    free_cycles = demand.cycles - demand.forced_cycles
    return (limit - demand.forced_cycles) / (free_cycles or 1.0)


def _cloud_time_share(problem: ScenarioProblem) -> float | None:
    system = problem.scenario.system
    if not system.cloud_speed:
        return None
    return _demand(problem).cycles / system.cloud_speed / system.slot_duration


def _power_margin_db(problem: ScenarioProblem) -> float | None:
    limit = problem.scenario.system.max_power
    if not limit:
        return None
    return _db(limit) - _db(_demand(problem).power)


def _set_limits(draft: Draft) -> None:
    """Set the wanted limits. A scenario has at most one limit on its cloud."""
    options, wanted = draft.options, draft.wanted
    problem_class: Any = type(draft.resized)
    demand = _demand(problem_class(options | draft.no_cloud_limit))
    if "cloud_cycles_share" in wanted:
        spare = wanted["cloud_cycles_share"] * (demand.cycles - demand.forced_cycles)
        options.update(draft.no_cloud_limit, cloud_cycles=demand.forced_cycles + spare)
    elif "cloud_time_share" in wanted:
        seconds = wanted["cloud_time_share"] * draft.resized.scenario.system.slot_duration
        options.update(draft.no_cloud_limit, cloud_speed=demand.cycles / seconds)
    if "power_margin_db" in wanted:
        options["max_power"] = demand.power * 10 ** (wanted["power_margin_db"] / 10)


# They are set in this order. The limits come last, because they depend on the others.
QUANTITIES = {
    "num_users": Quantity("num_users", lambda problem: problem.scenario.users),
    "num_subchannels": Quantity("num_subchannels", lambda problem: problem.scenario.shape[1]),
    "num_cells": Quantity("num_cells", lambda problem: problem.scenario.shape[1]),
    "gain_db": Quantity("noise_power", _gain_db, _set_gain, least=-math.inf),
    "weight_span_db": Quantity("weights", _weight_span_db, _set_weights, least=0),
    "load": Quantity("slot_duration", _load, _set_tasks, needs_deadline=True),
    "cpu_share": Quantity("slot_duration", _cpu_share, _set_tasks, needs_deadline=True),
    "gain_spread_db": Quantity("channel", _gain_spread_db, _set_gain_spread, least=0),
    "delay_weight": Quantity("delay_weight", _delay_weight, _set_delay_weight),
    "server_speedup": Quantity("server_speed", _server_speedup, _set_server_speed),
    "arrival_rate": Quantity("arrival_rate", _arrival_rate, _set_arrival_rate),
    "cloud_cycles_share": Quantity("cloud_cycles", _cloud_cycles_share, _set_limits, chance=0.25),
    "cloud_time_share": Quantity("cloud_speed", _cloud_time_share, _set_limits, chance=0.25),
    "power_margin_db": Quantity(
        "max_power",
        _power_margin_db,
        _set_limits,
        least=-math.inf,
        chance=0.35,
        needs_deadline=True,
    ),
}
