"""The dimensionless numbers that a slot's optimum depends on.

They let a policy treat slots of very different scales alike. They come directly from the slot,
without running a solver.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..compiling.jit import kernel
from ..model.slot import Slots
from ..model.system import Constants
from .numerics.prices import cycle_airtime, new_terms, price_slot, slot_airtime

_LOG_LIMIT = 1000.0  # replaces an infinite logarithm


class Numbers(NamedTuple):
    """A batch of slots in normalised form. Each field has shape (slots, users), except the last.

    The load of b bits is b ln 2 / (B T). It is the rate [nat/s/Hz] that sends them in one whole
    slot. The difference `log_local - log_base` is ln υ, where υ = B C P h² / (N0 ln 2) is the
    energy to compute one bit locally, divided by the energy to send one bit at a very low rate.

    Attributes:
        load: The load of the whole task. It is 0 for a user whose gains are all 0.
        forced_load: The load of the forced bits. It is 0 for such a user too.
        log_local: ln(β C P), the logarithm of the weighted energy [J] to compute one bit locally.
        cap_use: The share of `cloud_cycles` that one unit of load uses.
        cloud_time: The share of the slot that the cloud needs for one unit of load.
        least_send_time: The share of the slot that sending one unit of load takes at `max_power`.
        log_base: ln(β N0 ln 2 / (B h²)), the logarithm of the weighted energy [J] to send one bit
            at a very low rate. Its shape is (slots, users, subchannels).
    """

    load: Array
    forced_load: Array
    log_local: Array
    cap_use: Array
    cloud_time: Array
    least_send_time: Array
    log_base: Array


@kernel
def _fill(system: Constants, tasks: Array, gain: Array, numbers: Numbers) -> None:
    slots, users, subchannels = gain.shape
    terms, log_base, time_budget = (
        new_terms(users),
        np.empty((subchannels, users)),
        slot_airtime(system),
    )
    for s in range(slots):
        price_slot(system, tasks[s], gain[s], terms, log_base)
        for k in range(users):
            numbers.load[s, k] = terms.most[k] / time_budget
            numbers.forced_load[s, k] = terms.least[k] / time_budget
            numbers.log_local[s, k] = max(np.log(terms.local[k]), -_LOG_LIMIT)
            numbers.cap_use[s, k] = terms.load[k] * time_budget / system.cloud_cycles
            numbers.cloud_time[s, k] = terms.load[k] * cycle_airtime(system)
            numbers.least_send_time[s, k] = (
                terms.least_time_per_bit[k] if terms.most[k] > 0.0 else 0.0
            )
            for n in range(subchannels):
                numbers.log_base[s, k, n] = min(log_base[n, k], _LOG_LIMIT)


def numbers_of(system: Constants, slots: Slots) -> Numbers:
    """Compute the `Numbers` of a batch of slots."""
    per_user = np.empty((6, *slots.tasks.shape))  # all fields but `log_base`
    log_base = np.empty(slots.gain.shape)
    numbers = Numbers._make([*per_user, log_base])
    _fill(system, *slots, numbers)
    return numbers
