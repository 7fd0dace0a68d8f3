"""What decisions cost, and whether they meet the deadline: `evaluate` for kernel arrays."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._elementary import total
from .._jit import formula, kernel, summing
from .._threads import threaded
from .physics import TOLERANCE, forced_bits, least_airtime, local_energy, transmit_energy
from .system import Constants


class Costs(NamedTuple):
    """Outcome's fields for a batch, and more. The first four are a slot's, the rest a user's."""

    energy: Array
    feasible: Array
    overload: Array  # the relative excess
    late_users: Array
    user_energy: Array
    latency: Array
    late_share: Array
    transmit_power: Array


def new_costs(slots: int, users: int) -> Costs:
    """For a kernel to fill in."""
    totals, each = np.empty((2, slots)), np.zeros((4, slots, users))
    feasible, late_users = np.empty(slots, np.bool_), np.empty(slots, np.int64)
    return Costs(totals[0], feasible, totals[1], late_users, each[0], each[1], each[2], each[3])


@summing
def cloud_work(task: Array, bits: Array) -> float:
    """Σ C ℓ: the cycles that one slot's offloaded `bits` take."""
    cycles = 0.0
    for k in range(bits.size):
        cycles += task[k]["cycles_per_bit"] * bits[k]
    return cycles


@summing
def settle(
    system: Constants, task: Array, sent: Array, uplink: float, costs: Costs, s: int
) -> None:
    """Complete slot `s`, whose transmit energies are in `costs`, with computing and deadlines.

    Its `late_share` comes with the bits that did not fit their airtime at full power.
    """
    cycles = cloud_work(task, sent)
    finish = uplink + cycles / system.cloud_speed
    overrun = finish / system.slot_duration - 1.0
    overload = max(cycles / system.cloud_cycles - 1.0, overrun)
    user_energy, latency, late_share = costs.user_energy[s], costs.latency[s], costs.late_share[s]
    energy, late_users, beyond_tasks = 0.0, 0, 0
    for k in range(sent.size):
        bits, forced = task[k]["bits"], forced_bits(system, task[k])
        kept = max(bits - sent[k], 0.0)
        user_energy[k] += local_energy(task[k], kept)
        energy += task[k]["weight"] * user_energy[k]
        work = kept * task[k]["cycles_per_bit"]
        local_time = work / task[k]["cpu_speed"]
        latency[k] = max(local_time if work > 0.0 else 0.0, finish if sent[k] > 0.0 else 0.0)
        late = max(forced, min(sent[k], bits)) if overrun > TOLERANCE else forced - sent[k]
        late = max(late, min(late_share[k], bits))
        late_share[k] = late / bits if late > TOLERANCE * bits else 0.0
        late_users += late > TOLERANCE * bits
        beyond_tasks += sent[k] > bits * (1.0 + TOLERANCE)
    costs.energy[s] = energy
    costs.overload[s] = overload if overload > TOLERANCE else 0.0
    costs.late_users[s] = late_users
    costs.feasible[s] = late_users + beyond_tasks == 0 and overload <= TOLERANCE


@formula
def send(
    system: Constants, bits: float, airtime: float, gain: float, costs: Costs, s: int, k: int
) -> float:
    """Enter the turn of user `k` in slot `s` in `costs`; return the bits that get through."""
    sends = (bits > 0.0) & (airtime > 0.0) & (gain > 0.0)
    sent = min(bits, airtime / least_airtime(system, gain))
    energy = transmit_energy(system, sent, airtime, gain)
    costs.late_share[s, k] = bits - sent if sends else 0.0
    costs.user_energy[s, k] = energy if sends else 0.0
    costs.transmit_power[s, k] = energy / airtime if sends else 0.0
    return sent if sends else 0.0


@threaded(12)
@kernel
def _share_time(
    system: Constants, tasks: Array, gain: Array, bits: Array, airtime: Array, costs: Costs
) -> None:
    slots, users = bits.shape
    sent = np.empty(users)
    for s in range(slots):
        for k in range(users):
            sent[k] = send(system, bits[s, k], airtime[s, k], gain[s, k, 0], costs, s, k)
        settle(system, tasks[s], sent, total(airtime[s]), costs, s)


@kernel
def _share_subchannels(
    system: Constants, tasks: Array, gain: Array, carried: Array, owner: Array, costs: Costs
) -> None:
    slots, users, subchannels = gain.shape
    sent = np.empty(users)
    for s in range(slots):
        sent[:] = 0.0
        for n in range(subchannels):
            k = owner[s, n]
            if k >= 0 and carried[s, n] > 0.0 and gain[s, k, n] > 0.0:
                sent[k] += carried[s, n]
                costs.user_energy[s, k] += transmit_energy(
                    system, carried[s, n], system.slot_duration, gain[s, k, n]
                )
                costs.transmit_power[s, k] = costs.user_energy[s, k] / system.slot_duration
        settle(system, tasks[s], sent, system.slot_duration, costs, s)


def shared_time_costs(
    system: Constants, tasks: Array, gain: Array, bits: Array, airtime: Array
) -> Costs:
    """The costs of `bits` and `airtime`, both (slots, users), on one shared channel."""
    _share_time(system, tasks, gain, bits, airtime, costs := new_costs(*tasks.shape))
    return costs


def subchannel_costs(
    system: Constants, tasks: Array, gain: Array, carried: Array, owner: Array
) -> Costs:
    """The costs of the bits `carried` for the `owner`, both (slots, subchannels)."""
    _share_subchannels(system, tasks, gain, carried, owner, costs := new_costs(*tasks.shape))
    return costs
