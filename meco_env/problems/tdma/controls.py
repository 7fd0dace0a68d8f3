"""How a TDMA action becomes an allocation, and how an allocation becomes an action.

The paper has no actions: this module is what lets an agent choose the paper's ℓ and t. Each user
has one or two values from -1 to 1. The first says how much it offloads. The second says how the
airtime is divided, in the way that the `airtime` option of `Controls` selects.
"""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._checks import Array, amount, one_of
from ...compiling.elementary import dot, log
from ...compiling.jit import formula, kernel
from ...compiling.threads import threaded
from ...core.layout import Feature
from ...model.costs import Costs, fill_shared_time_costs, new_costs, shared_time_costs
from ...model.physics import least_airtime, unit_airtime
from ...model.system import Constants
from ...offloading.actions import (
    CONSTRAINTS,
    OFFLOAD,
    fill_offloaded_bits,
    offload_values,
    offloaded_bits,
)
from ...offloading.numerics.airtime import best_airtime, scale_to, share_out, uplink_time
from ...offloading.numerics.prices import limited
from ...offloading.numerics.rates import (
    BY_SNR,
    in_table,
    look_up,
    step_to_fill,
    time_per_bit_at_snr,
)
from ...offloading.numerics.threshold import airtime_use, typical_level

NATS_PER_DB = math.log(10.0) / 10.0
# Under "enforce", a user who sends gets at least this share, since a share of 0 would make it late.
_LEAST_SHARE = 1e-7


class _Senders(NamedTuple):
    """Working arrays for one slot, each shaped (users,), with the names of `numerics.prices`.

    A user's ln SNR is its `log_snr` plus a level that is the same for all users.
    """

    log_snr: Array
    least_time_per_bit: Array
    time_per_bit: Array
    neg_slope: Array


@formula
def _set_times_per_bit(level: float, bits: Array, senders: _Senders) -> None:
    """Set each user's `time_per_bit` and `neg_slope` at this common `level`, within full power."""
    all_in_table = True
    for k in range(bits.size):
        senders.time_per_bit[k], senders.neg_slope[k] = look_up(BY_SNR, level + senders.log_snr[k])
        all_in_table &= in_table(level + senders.log_snr[k])
    # This loop runs only if some user's SNR is outside the table.
    for k in range(0 if all_in_table else bits.size):
        if bits[k] > 0.0:
            senders.time_per_bit[k], senders.neg_slope[k] = time_per_bit_at_snr(
                level + senders.log_snr[k]
            )
    for k in range(bits.size):
        senders.time_per_bit[k], senders.neg_slope[k] = limited(
            senders.time_per_bit[k], senders.neg_slope[k], senders.least_time_per_bit[k]
        )


@threaded(60)
@kernel
def _decide_by_power(
    limits: tuple,
    enforce: bool,
    log_range: float,
    tasks: Array,
    gain: Array,
    action: Array,
    bits: Array,
    airtime: Array,
    costs: tuple,
) -> None:
    """Fill in the `bits`, the `airtime` and the `costs` of an action that gives relative powers.

    A user's transmit power is proportional to exp(`log_range` · its second action value). Newton's
    method finds the common factor at which the uploads fill the slot exactly.

    No power exceeds the limit. If the bits do not fit at full power, every user gets the same
    fraction of the airtime that it needs.
    """
    system = Constants(*limits)
    fill_offloaded_bits(system, tasks, gain, action, gain[:, :, 0], enforce, bits)
    slots, users = bits.shape
    rows = np.empty((4, users))
    senders = _Senders(rows[0], rows[1], rows[2], rows[3])
    for s in range(slots):
        for k in range(users):
            senders.log_snr[k] = action[s, k, 1] * log_range + log(gain[s, k, 0])
        for k in range(users):
            senders.least_time_per_bit[k] = least_airtime(system, gain[s, k, 0]) / unit_airtime(
                system
            )
            airtime[s, k] = 0.0
        typical, total = typical_level(senders.log_snr, bits[s])
        if total == 0.0:
            continue
        seconds, needed = (
            uplink_time(system, tasks[s], bits[s]),
            dot(bits[s], senders.least_time_per_bit),
        )
        time_budget = max(seconds / unit_airtime(system), needed * (1.0 + 1e-9))
        low, high, stride = -math.inf, math.inf, 1.0
        level = total / time_budget + math.log(-math.expm1(-total / time_budget)) - typical
        for _ in range(200):
            _set_times_per_bit(level, bits[s], senders)
            used, neg_slope, at_limit = airtime_use(
                bits[s], senders.time_per_bit, senders.neg_slope, senders.least_time_per_bit
            )
            step = step_to_fill(used, neg_slope, time_budget - at_limit, 1.0)
            if not min(abs(step), high - low) > 1e-10 * max(1.0, abs(level)):
                break
            low, high = (level, high) if step > 0.0 else (low, level)
            if abs(step) == math.inf:
                step, stride = math.copysign(stride, step), 2.0 * stride
            level = level + step if low < level + step < high else 0.5 * (low + high)
        for k in range(users):
            airtime[s, k] = bits[s, k] * senders.time_per_bit[k]
        scale_to(airtime[s], seconds)

    fill_shared_time_costs(system, tasks, gain, bits, airtime, Costs(*costs))


@kernel
def _airtime_by_share(
    system: Constants, tasks: Array, gain: Array, bits: Array, action: Array, enforce: bool
) -> Array:
    """Return the airtime [s], shaped (slots, users), for an action that gives shares of time.

    A user's airtime is proportional to its second action value plus 1. With `enforce`, each user
    gets at least the airtime that its `bits` need at full power.
    """
    airtime, needed = np.empty(bits.shape), np.zeros(bits.shape[1])
    for s in range(bits.shape[0]):
        for k in range(bits.shape[1]):
            least = _LEAST_SHARE if enforce and bits[s, k] > 0.0 else 0.0
            airtime[s, k] = max(0.5 * (action[s, k, 1] + 1.0), least)
            needed[k] = bits[s, k] * least_airtime(system, gain[s, k, 0]) if enforce else 0.0
        share_out(airtime[s], needed, uplink_time(system, tasks[s], bits[s]))
    return airtime


class Shares(NamedTuple):
    """A TDMA decision: the offloaded bits and the airtime [s], both shaped (slots, users)."""

    bits: Array
    airtime: Array


@dataclass(frozen=True)
class Controls:
    """The env options that decide what an action means.

    Attributes:
        constraints: with "penalize", a user may offload any part of its task, and a missed limit is
            penalised. With "enforce", each action is mapped to a feasible decision.
        airtime: what a user's second value sets. It is a relative transmit power with "power", and
            a share of the slot with "share". With "optimal" there is no second value, and the env
            finds the best airtime.
        power_range_db: with "power", the values -1 and 1 stand for this many dB below and above the
            common power level.
    """

    constraints: str = "penalize"
    airtime: str = "power"
    power_range_db: float = 15.0

    def __post_init__(self) -> None:
        one_of("constraints", self.constraints, CONSTRAINTS)
        one_of("airtime", self.airtime, ("power", "share", "optimal"))
        if amount("power_range_db", self.power_range_db, positive=True) > 200:
            raise ValueError(f"power_range_db must be at most 200, got {self.power_range_db}")

    @property
    def actions(self) -> tuple[Feature, ...]:
        """The features of one user's part of an action."""
        if self.airtime == "optimal":
            return (OFFLOAD,)
        return OFFLOAD, Feature(self.airtime, -1, 1)

    def decide(
        self, system: Constants, tasks: Array, gain: Array, action: Array
    ) -> tuple[Shares, Costs]:
        """Return the decision for `action` (slots, users, values per user), and its costs."""
        enforce = self.constraints == "enforce"
        if self.airtime == "power":  # the default, in one kernel call
            shape, log_range = tasks.shape, self.power_range_db * NATS_PER_DB
            bits, airtime, costs = np.empty(shape), np.empty(shape), new_costs(*shape)
            _decide_by_power(
                tuple(system), enforce, log_range, tasks, gain, action, bits, airtime, tuple(costs)
            )
            return Shares(bits, airtime), costs
        bits = offloaded_bits(system, tasks, gain, action, gain[..., 0], enforce)
        if self.airtime == "share":
            airtime = _airtime_by_share(system, tasks, gain, bits, action, enforce)
        else:
            airtime = best_airtime(system, tasks, gain, bits)
        return Shares(bits, airtime), shared_time_costs(system, tasks, gain, bits, airtime)

    def express(
        self, system: Constants, tasks: Array, gain: Array, bits: Array, airtime: Array
    ) -> Array:
        """Return the float32 action that gives these `bits` and `airtime`: the inverse of `decide`.

        It warns if the powers differ by more than `power_range_db` allows, and clips them.
        """
        values = [offload_values(system, tasks, bits, self.constraints == "enforce")]
        if self.airtime == "power":
            values.append(self._powers(system, gain[..., 0], bits, airtime))
        elif self.airtime == "share":
            longest = np.maximum(airtime.max(axis=1, keepdims=True), 1e-300)
            share = airtime / longest
            # Adding half a float32 step rounds up. If a very short airtime were rounded down to
            # 0, its user would send nothing.
            round_up = np.where(share > 0, 2.0**-25, 0.0)
            values.append(np.minimum(2.0 * share - 1.0 + round_up, 1.0))
        return np.stack(values, axis=-1).astype(np.float32)

    def _powers(self, system: Constants, gain: Array, bits: Array, airtime: Array) -> Array:
        """Return each user's power value, from -1 to 1. All arrays are shaped (slots, users).

        Only ratios of powers matter, so the highest and the lowest are placed evenly around 0.
        """
        sends = (bits > 0) & (airtime > 0)
        rate = bits[sends] * unit_airtime(system) / airtime[sends]
        level = np.zeros(bits.shape)
        level[sends] = (rate + np.log(-np.expm1(-rate)) - np.log(gain[sends])) / NATS_PER_DB
        high = level.max(axis=1, keepdims=True, where=sends, initial=-1e300)
        low = level.min(axis=1, keepdims=True, where=sends, initial=1e300)
        if (high - low).max() > 2 * self.power_range_db:
            warnings.warn(
                f"the agent's transmit powers were clipped to ±{self.power_range_db:g} dB; "
                'raise power_range_db, or use airtime="share"',
                stacklevel=2,
            )
        centred = (level - (high + low) / 2) * sends  # 0 for users who send nothing
        return np.clip(centred / self.power_range_db, -1.0, 1.0)
