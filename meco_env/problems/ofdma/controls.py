"""How an OFDMA action becomes an allocation, and how an allocation becomes an action.

The paper has no actions: this module is what lets an agent choose the variables of P4. A user's
first value says how much it offloads, and its other values compete for the sub-channels. The env
then spreads each user's bits over the sub-channels that it won, by water-filling.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._checks import Array, one_of
from ...compiling.jit import kernel
from ...core.layout import Feature
from ...model.allocation import ownership
from ...model.feasibility import forced
from ...model.matching import cover_all
from ...model.system import Constants
from ...offloading.actions import CONSTRAINTS, OFFLOAD, offload_values, offloaded_bits
from ...offloading.numerics.waterfill import water_fill

BID_RANGE = 2.0  # A bid of 1 adds this much to the logarithm of the user's gains.
_BIDDING_ROUNDS = 200
_OUTBID = 0.002  # the margin by which a raised bid wins


@kernel
def _winners(gain: Array, action: Array, sends: Array, bids: bool) -> Array:
    """Return each sub-channel's owner, shaped (slots, subchannels), or -1 where nobody competes.

    A user competes for a sub-channel if `sends` (slots, users) is true and its gain there is
    positive. The highest score wins, and the higher gain breaks a tie. With `bids`, a user's score
    is its gain times exp(`BID_RANGE` · bid). Otherwise the action holds the scores.
    """
    slots, users, subchannels = gain.shape
    owner, best = np.full((slots, subchannels), -1), np.empty(subchannels)
    for s in range(slots):
        for k in range(users):
            boost = math.exp(BID_RANGE * action[s, k, 1])
            for n in range(subchannels if sends[s, k] else 0):
                score, holder = boost * gain[s, k, n] if bids else action[s, k, 1 + n], owner[s, n]
                if gain[s, k, n] > 0.0 and (
                    holder < 0 or (score, gain[s, k, n]) > (best[n], gain[s, holder, n])
                ):
                    owner[s, n], best[n] = k, score
    return owner


def _covering_bids(gain: Array, sends: Array, must: Array) -> Array:
    """Return bids (slots, users) with which each user who `must` offload wins a sub-channel.

    All bids start at 0. In each round, a user without a sub-channel raises its bid until it wins
    the nearest one. If the users' gains differ too much, no bids from -1 to 1 can serve them all.
    """
    bids = np.zeros(sends.shape)
    with np.errstate(divide="ignore"):
        level = np.log(gain * sends[..., None]) / BID_RANGE
    for _ in range(_BIDDING_ROUNDS):
        scores = level + bids[..., None]
        best = np.nan_to_num(scores.max(axis=1, keepdims=True))
        behind = (best - scores).min(axis=2)
        unserved = must & (behind > 0)
        if not unserved.any():
            break
        bids[unserved] += behind[unserved] + _OUTBID
    return np.clip(bids - bids.max(axis=1, keepdims=True) / 2, -1.0, 1.0)


class Assignment(NamedTuple):
    """An OFDMA decision: each sub-channel's bits and user, both shaped (slots, subchannels)."""

    carried: Array
    owner: Array


@dataclass(frozen=True)
class Controls:
    """The env options that decide what an action means.

    Attributes:
        constraints: with "penalize", a user may offload any part of its task, and a missed limit is
            penalised. With "enforce", each action is mapped to a feasible decision.
        assignment: with "scores", a user gives a score for each sub-channel. With "bids", it gives
            one bid, which scales its gains on all sub-channels.
    """

    constraints: str = "penalize"
    assignment: str = "scores"

    def __post_init__(self) -> None:
        one_of("constraints", self.constraints, CONSTRAINTS)
        one_of("assignment", self.assignment, ("scores", "bids"))

    def actions(self, subchannels: int) -> tuple[Feature, ...]:
        """Return the features of one user's part of an action."""
        size = 1 if self.assignment == "bids" else subchannels
        return OFFLOAD, Feature(self.assignment, -1, 1, size)

    def decide(self, system: Constants, tasks: Array, gain: Array, action: Array) -> Assignment:
        """Return the decision for `action`, which is shaped (slots, users, values per user)."""
        owner, bits = self._owners_and_bits(system, tasks, gain, action)
        return Assignment(water_fill(system, tasks, gain, owner, bits), owner)

    def _owners_and_bits(
        self, system: Constants, tasks: Array, gain: Array, action: Array
    ) -> tuple[Array, Array]:
        """Return each sub-channel's owner, and each user's offloaded bits."""
        enforce, bids = self.constraints == "enforce", self.assignment == "bids"
        sends = (tasks["bits"] > 0) & (action[..., 0] > -1.0)
        if enforce:
            must = forced(system, tasks) > 0
            owner = _winners(gain, action, sends | must, bids)
            cover_all(gain, must, owner)
        else:
            owner = _winners(gain, action, sends, bids)
        held = ownership(owner, gain.shape[1]).sum(axis=2, dtype=np.float64)
        return owner, offloaded_bits(system, tasks, gain, action, held, enforce)

    def as_enforced(self, system: Constants, tasks: Array, gain: Array, action: Array) -> Array:
        """Return the action that does under "penalize" what `action` does under "enforce".

        Bids cannot hand a certain sub-channel to a user, so they are replaced by `_covering_bids`.
        """
        if self.assignment == "bids":
            must = forced(system, tasks) > 0
            sends = must | (tasks["bits"] > 0) & (action[..., 0] > -1.0)
            action = np.stack([action[..., 0], _covering_bids(gain, sends, must)], axis=2)
        enforcing = replace(self, constraints="enforce")
        owner, bits = enforcing._owners_and_bits(system, tasks, gain, action)
        expressed = self.express(system, tasks, gain, owner, bits)
        if self.assignment == "bids":
            return np.stack([expressed[..., 0], action[..., 1]], axis=2)
        return expressed

    def express(
        self, system: Constants, tasks: Array, gain: Array, owner: Array, bits: Array
    ) -> Array:
        """Return the float32 action that gives this decision, for `assignment="scores"` only.

        `owner` is shaped (slots, subchannels), and `bits` (slots, users).
        """
        owns = ownership(owner, gain.shape[1])
        offload = offload_values(system, tasks, bits, self.constraints == "enforce")
        # An owner with nothing to send gets a value just above -1. At -1 it would not compete,
        # and its sub-channels would go to other users.
        offload = np.where(owns.any(axis=2), np.maximum(offload, 2.0**-24 - 1.0), -1.0)
        scores = np.where(owns, 1.0, -1.0)
        return np.concatenate([offload[..., None], scores], axis=-1).astype(np.float32)
