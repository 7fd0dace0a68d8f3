"""The kernels behind `evaluate`: what a decision costs, and whether it meets the deadline."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..compiling.elementary import total
from ..compiling.jit import allocating, formula, kernel, summing
from ..compiling.threads import threaded
from .physics import TOLERANCE, forced_bits, least_airtime, local_energy, transmit_energy
from .system import Constants


class Costs(NamedTuple):
    """What a decision costs in each slot of a batch.

    It has the fields of `Outcome`, and also says which limits were missed and by how much. It is a
    named tuple of arrays that always have one batch axis.

    Attributes:
        energy: Σ β E [J], the weighted sum of `user_energy`, of shape (slots,).
        feasible: Whether every limit is met, as booleans of shape (slots,).
        overload: The relative excess over the cloud's capacity or over the slot duration, whichever
            is larger, of shape (slots,). It is the maximum of Σ C ℓ / F − 1 and
            (Σ t + Σ C ℓ / F') / T − 1, or 0 if neither is above 1e-6.
        late_users: The number of users who miss the deadline, as integers of shape (slots,).
        user_energy: E [J], each user's local energy plus its transmit energy, without the weight.
            Its shape is (slots, users).
        latency: The time [s] until each task is done, of shape (slots, users). Offloaded bits are
            done when the whole uplink, and then the cloud's computing, has ended.
        late_share: The share of each task's bits that misses the deadline, from 0 to 1. Its shape
            is (slots, users).
        transmit_power: Each user's power [W] while it transmits, of shape (slots, users).

    Example:
        A user that can compute only half of its task in time offloads nothing.

        >>> import numpy as np
        >>> from meco_env.extend import Scenario, shared_time_costs
        >>> options = {"num_users": 1, "bits": 2e5, "cycles_per_bit": 1000, "cpu_speed": 1e9}
        >>> scenario = Scenario(options, "example")
        >>> tasks = scenario.draw_tasks(np.random.default_rng(0), 1)
        >>> gain, zeros = np.full((1, 1, 1), 1e-6), np.zeros((1, 1))
        >>> costs = shared_time_costs(scenario.limits, tasks, gain, zeros, zeros)
        >>> costs.feasible.tolist(), costs.late_share.tolist()
        ([False], [[0.5]])
    """

    energy: Array
    feasible: Array
    overload: Array
    late_users: Array
    user_energy: Array
    latency: Array
    late_share: Array
    transmit_power: Array


@allocating
def new_costs(slots: int, users: int) -> Costs:
    """Allocate a `Costs` for a kernel to fill in. The fields for each user start at 0."""
    energy, overload = np.empty(slots), np.empty(slots)
    feasible, late_users = np.empty(slots, np.bool_), np.empty(slots, np.int64)
    rows = np.zeros((4, slots, users))
    return Costs(energy, feasible, overload, late_users, rows[0], rows[1], rows[2], rows[3])


@summing
def cloud_work(task: Array, bits: Array) -> float:
    """Return Σ C ℓ: the cycles that the cloud needs for the offloaded `bits` of one slot."""
    cycles = 0.0
    for k in range(bits.size):
        cycles += task[k]["cycles_per_bit"] * bits[k]
    return cycles


@summing
def complete_costs(
    system: Constants, task: Array, sent: Array, uplink: float, costs: Costs, s: int
) -> None:
    """Complete row `s` of `costs`: add the local energy, and check the deadline and the cloud.

    On entry, `costs.user_energy[s]` holds the transmit energies, and `costs.late_share[s]` holds
    the number of bits that did not fit in each user's airtime at full power. `send` writes both.

    Args:
        system: The system's constants.
        task: The tasks of this slot, of shape (users,).
        sent: The bits that each user really sent, of shape (users,).
        uplink: The time [s] at which the last upload ends.
        costs: The record to complete.
        s: The index of the slot in the batch.
    """
    cycles = cloud_work(task, sent)
    finish = uplink + cycles / system.cloud_speed
    overrun = finish / system.slot_duration - 1.0
    overload = max(cycles / system.cloud_cycles - 1.0, overrun)
    user_energy, latency, late_share = costs.user_energy[s], costs.latency[s], costs.late_share[s]
    energy, late_users, users_sending_too_much = 0.0, 0, 0
    for k in range(sent.size):
        bits, forced = task[k]["bits"], forced_bits(system, task[k])
        local_bits = max(bits - sent[k], 0.0)
        user_energy[k] += local_energy(task[k], local_bits)
        energy += task[k]["weight"] * user_energy[k]
        local_cycles = local_bits * task[k]["cycles_per_bit"]
        local_time = local_cycles / task[k]["cpu_speed"]
        latency[k] = max(
            local_time if local_cycles > 0.0 else 0.0, finish if sent[k] > 0.0 else 0.0
        )
        # If the slot overruns, all sent bits are late. Otherwise only unsent forced bits are.
        late_bits = max(forced, min(sent[k], bits)) if overrun > TOLERANCE else forced - sent[k]
        late_bits = max(late_bits, min(late_share[k], bits))
        late_share[k] = late_bits / bits if late_bits > TOLERANCE * bits else 0.0
        late_users += late_bits > TOLERANCE * bits
        users_sending_too_much += sent[k] > bits * (1.0 + TOLERANCE)
    costs.energy[s] = energy
    costs.overload[s] = overload if overload > TOLERANCE else 0.0
    costs.late_users[s] = late_users
    costs.feasible[s] = late_users + users_sending_too_much == 0 and overload <= TOLERANCE


@formula
def send(
    system: Constants, bits: float, airtime: float, gain: float, costs: Costs, s: int, k: int
) -> float:
    """Record the upload of user `k` in slot `s` in `costs`, and return the bits really sent.

    The bits that do not fit in `airtime` at full power are stored in `costs.late_share`, which
    `complete_costs` later turns into a share.
    """
    sends = (bits > 0.0) & (airtime > 0.0) & (gain > 0.0)
    sent = min(bits, airtime / least_airtime(system, gain))
    energy = transmit_energy(system, sent, airtime, gain)
    costs.late_share[s, k] = bits - sent if sends else 0.0
    costs.user_energy[s, k] = energy if sends else 0.0
    costs.transmit_power[s, k] = energy / airtime if sends else 0.0
    return sent if sends else 0.0


@allocating
def fill_shared_time_costs(
    system: Constants, tasks: Array, gain: Array, bits: Array, airtime: Array, costs: Costs
) -> None:
    """Like `shared_time_costs`, for kernels. It fills in a result of `new_costs`."""
    slots, users = bits.shape
    sent = np.empty(users)
    for s in range(slots):
        for k in range(users):
            sent[k] = send(system, bits[s, k], airtime[s, k], gain[s, k, 0], costs, s, k)
        complete_costs(system, tasks[s], sent, total(airtime[s]), costs, s)


@threaded(12)
@kernel
def _shared_time_costs(
    limits: tuple, tasks: Array, gain: Array, bits: Array, airtime: Array, costs: tuple
) -> None:
    fill_shared_time_costs(Constants(*limits), tasks, gain, bits, airtime, Costs(*costs))


@kernel
def _fill_subchannel_costs(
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
        complete_costs(system, tasks[s], sent, system.slot_duration, costs, s)


def shared_time_costs(
    system: Constants, tasks: Array, gain: Array, bits: Array, airtime: Array
) -> Costs:
    """Compute the costs of a batch of TDMA decisions, without checking the arguments.

    `checked.shared_time_costs` is the public form, and describes them.
    """
    costs = new_costs(*tasks.shape)
    _shared_time_costs(tuple(system), tasks, gain, bits, airtime, tuple(costs))
    return costs


def subchannel_costs(
    system: Constants, tasks: Array, gain: Array, carried: Array, owner: Array
) -> Costs:
    """Compute the costs of a batch of OFDMA decisions.

    `carried` is the number of bits on each sub-channel, and `owner` is its user, or -1 if it is
    idle. Both have shape (slots, subchannels).
    """
    costs = new_costs(*tasks.shape)
    _fill_subchannel_costs(system, tasks, gain, carried, owner, costs)
    return costs
