"""Who offloads how much, with which radio resources."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, amounts, as_numbers
from .costs import Costs, shared_time_costs, subchannel_costs
from .record import Record
from .slot import Slot, pack
from .system import System, constants


@dataclass(frozen=True, eq=False)
class Allocation(Record):
    """A TDMA decision.

    Attributes:
        offloaded_bits: ℓ, shaped (..., users).
        airtime: t [s], of the same shape.
    """

    offloaded_bits: Array
    airtime: Array
    _wide: ClassVar[bool] = False

    def __init__(self, offloaded_bits: ArrayLike, airtime: ArrayLike) -> None:
        self._freeze("offloaded_bits", amounts("offloaded_bits", offloaded_bits).copy())
        self._freeze("airtime", amounts("airtime", airtime).copy())
        if not self.airtime.ndim or self.airtime.shape != self.offloaded_bits.shape:
            raise ValueError(
                "offloaded_bits and airtime must both have shape (..., users), got "
                f"{self.offloaded_bits.shape} and {self.airtime.shape}"
            )

    def _costs(self, system: System, slot: Slot) -> Costs:
        check_bits(self.offloaded_bits, slot.gain.shape)
        decision = rows(self.offloaded_bits), rows(self.airtime)
        return shared_time_costs(constants(system), *pack(slot), *decision)


@dataclass(frozen=True, eq=False)
class OfdmaAllocation(Record):
    """An OFDMA decision.

    Attributes:
        offloaded_bits: ℓ, shaped (..., users, subchannels); 0 except on a user's own sub-channels.
        owner: each sub-channel's user, shaped (..., subchannels); -1 leaves it idle.
    """

    offloaded_bits: Array
    owner: Array
    _wide: ClassVar[bool] = True  # its slot's gains have a second axis

    def __init__(self, offloaded_bits: ArrayLike, owner: ArrayLike) -> None:
        bits, owners = amounts("offloaded_bits", offloaded_bits), as_numbers("owner", owner)
        if bits.ndim < 2 or owners.shape != bits.shape[:-2] + bits.shape[-1:]:
            raise ValueError(
                "offloaded_bits must have shape (..., users, subchannels) and owner "
                f"(..., subchannels), got {bits.shape} and {owners.shape}"
            )
        users = bits.shape[-2]
        valid = (owners >= -1) & (owners < users) & (owners == np.floor(owners))
        if not valid.all():
            index = np.argwhere(~valid)[0].tolist()
            raise ValueError(
                f"owner is out of range: it must be a user from 0 to {users - 1}, or -1 for idle, "
                f"got {owners[tuple(index)]} at {index}"
            )
        stray = (bits > 0) & ~ownership(owners, users)
        if stray.any():
            index = np.argwhere(stray)[0].tolist()
            raise ValueError(
                f"offloaded_bits{index} is {bits[tuple(index)]:g}, but user {index[-2]} does not "
                f"own sub-channel {index[-1]}"
            )
        self._freeze("offloaded_bits", bits.copy())
        self._freeze("owner", owners.astype(np.int64))

    def _costs(self, system: System, slot: Slot) -> Costs:
        check_bits(self.offloaded_bits, slot.gain.shape)
        decision = rows(self.offloaded_bits.sum(axis=-2)), rows(self.owner)
        return subchannel_costs(constants(system, subchannels=True), *pack(slot), *decision)


def check_bits(bits: Array, shape: tuple[int, ...]) -> None:
    if bits.shape != shape:
        raise ValueError(f"offloaded_bits has shape {bits.shape}; the slot needs {shape}")


def rows(array: Array) -> Array:
    """With its batch as one axis, as kernels take it."""
    return array.reshape(-1, array.shape[-1]).copy()


def ownership(owner: Array, users: int) -> Array:
    """Whether each user owns each sub-channel, shaped (..., users, subchannels)."""
    return owner[..., None, :] == np.arange(users)[:, None]


def by_user(carried: Array, owner: Array, users: int) -> Array:
    """The bits that each sub-channel carries, laid out as (..., users, subchannels)."""
    return np.where(ownership(owner, users), carried[..., None, :], 0.0)
