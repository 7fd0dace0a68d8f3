"""The positions of base stations and users, and the channel gains between them."""

import math
import os
from typing import Any, NamedTuple

import numpy as np

from .._checks import SMALLEST, Array, amount, as_numbers, count
from ..model.units import warn_of_unit
from .channels import RayleighChannel
from .movement import Walk, speed_range
from .place_warnings import warn_of_places
from .scenario import Axis

USERS, CELLS = Axis("num_users", 30, 5_000), Axis("num_cells", 4, 256)
GEOMETRY_DEFAULTS = {"cell_spacing": 500.0, "positions": None, "sites": None, "speed": 0.0}

_MIN_DISTANCE = 10.0  # [m]
_SHADOWING_DB = 8.0  # the standard deviation of the log-normal shadowing


def path_gain(metres: Any) -> Any:
    """Return the linear power gain at a distance [m], without shadowing or fading.

    The loss is 128.1 + 37.6 log₁₀(distance in km) dB, from 3GPP TR 36.814. Distances below 10 m
    count as 10 m.
    """
    return 10.0**-12.81 * (np.maximum(metres, _MIN_DISTANCE) / 1000.0) ** -3.76


def grid(cells: int, spacing: float) -> Array:
    """Return the positions (cells, 2) of base stations on a square grid, row by row."""
    row, column = np.divmod(np.arange(cells), math.ceil(math.sqrt(cells)))
    return spacing * np.stack([column, row], axis=1)


def points(name: str, given: Any) -> Array:
    """Check the argument called `name`, and return it as positions [m] of shape (n, 2).

    The argument `positions` may also be a recording of shape (slots, users, 2).
    """
    if isinstance(given, str | os.PathLike):
        raise ValueError(
            f"{name} must be an array in metres, got {given!r}; read a file with "
            "sites, positions = meco_env.load_places(sites_file, users_file), or with "
            "meco_env.load_tracks if users move"
        )
    if isinstance(given, tuple) and hasattr(given, "positions"):
        raise ValueError(f"{name} must be one array; from load_tracks, give tracks.{name}")
    # Two arrays of equal length would otherwise pass as a recording of two slots.
    if isinstance(given, tuple) and len(given) in (1, 2) and getattr(given[0], "ndim", 0) == 2:
        raise ValueError(
            f"{name} must be one array, got a tuple of arrays; load_places returns one for each "
            "file, so pick one, as in load_places(file)[0]"
        )
    array = as_numbers(name, given).astype(np.float64)
    recorded = name == "positions" and array.ndim == 3
    if not (array.ndim == 2 or recorded) or array.shape[-1] != 2 or not array.size:
        shapes = "(n, 2) or (slots, n, 2)" if name == "positions" else "(n, 2)"
        raise ValueError(f"{name} must have shape {shapes}, in metres, got {array.shape}")
    valid = np.abs(array) < 1e9
    if not valid.all():
        index = np.argwhere(~valid)[0].tolist()
        raise ValueError(f"{name} must be finite metres, got {array[tuple(index)]} at {index}")
    return array


class Places(NamedTuple):
    """The state of one episode's users.

    Attributes:
        positions: The users' positions [m] in the latest slot, shape (users, 2).
        mean_gain: Their gains there, with path loss and shadowing, shape (users, cells).
        shadowing: The factors by which shadowing multiplies the gains, shape (users, cells).
        walk: The movement between waypoints, if there is any. It changes in place.
        slot: If users move, the number of the next slot, or its row in a recording.
        recent: If users move, their positions in the slots last drawn and in the slot before
            those, shape (slots + 1, users, 2).
    """

    positions: Array
    mean_gain: Array
    shadowing: Any = None
    walk: Walk | None = None
    slot: int = 0
    recent: Array | None = None

    def earlier(self, slots: int) -> "Places":
        """Return a copy for drawing, with the `positions` of that many slots before the latest."""
        if self.recent is None:
            return self
        return self._replace(positions=self.recent[-1 - slots])


class Area(NamedTuple):
    """The area that the cells cover: a square with sides of `spacing` [m] around each site."""

    sites: Array
    spacing: float

    def draw(self, rng: np.random.Generator, number: int) -> Array:
        """Draw places (number, 2), each uniformly in the square of a random base station."""
        offsets = self.spacing * (rng.random((number, 2)) - 0.5)
        # Push places that are too close to their base station outwards.
        closest = min(_MIN_DISTANCE, self.spacing / 2)
        distance = np.hypot(offsets[:, 0], offsets[:, 1])
        offsets *= np.maximum(closest / distance, 1)[:, None]
        return self.sites[rng.integers(len(self.sites), size=number)] + offsets


class Geometry:
    """A channel model with path loss, shadowing and Rayleigh fading, for users who may move.

    First positions, speeds and shadowing are drawn once per episode, and fading once per slot.
    A problem without slots calls `place` once per episode, and then `locate`, in place of `draw`.

    Args:
        sites: The positions of the base stations [m], shape (cells, 2).
        spacing: The side [m] of the square around each base station in which users are placed.
        positions: The users' first positions [m], shape (users, 2), or a recording of shape
            (slots, users, 2). If None, they are drawn from the `Area`.
        speed: The lowest and the highest speed [m/s] of users who move between waypoints.
        slot_duration: The time [s] for which they move from one slot to the next.

    Attributes:
        recorded: Whether the positions are a recording.
        stationary: Whether the users stay where they are.
    """

    episodic = True

    def __init__(
        self,
        sites: Array,
        spacing: float,
        positions: Array | None,
        speed: tuple[float, float] = (0.0, 0.0),
        slot_duration: float = 1.0,
    ) -> None:
        self.sites, self._spacing, self._positions = sites, spacing, positions
        self._speed, self._slot_duration = speed, slot_duration
        self.typical_gain = float(path_gain(spacing))
        self.recorded = positions is not None and positions.ndim == 3
        self.stationary = not self.recorded and speed[1] == 0

    def __repr__(self) -> str:
        return "the cells' geometry"

    def _path_gains(self, positions: Array) -> Array:
        """Return the path gains (..., cells) at positions (..., 2)."""
        return path_gain(np.linalg.norm(positions[..., None, :] - self.sites, axis=-1))

    def place(self, rng: np.random.Generator, users: int) -> Places:
        """Start an episode: draw the positions unless they were given, shadowing and speeds."""
        area = Area(self.sites, self._spacing)
        first_row = 0
        if self._positions is None:
            positions = area.draw(rng, users)
        elif self.recorded:
            # A Replay makes the same first draw, so tables of equal length start at the same row.
            first_row = int(rng.integers(len(self._positions)))
            positions = self._positions[first_row]
        else:
            positions = self._positions
        shadowing = 10.0 ** (rng.normal(0.0, _SHADOWING_DB, (users, len(self.sites))) / 10.0)
        walk = None
        if self._speed[1] > 0:
            speeds = np.maximum(rng.uniform(*self._speed, users), SMALLEST)
            walk = Walk(positions, speeds, area.draw)
        mean_gain = self._path_gains(positions) * shadowing
        return Places(positions, mean_gain, shadowing, walk, first_row)

    def locate(
        self, rng: np.random.Generator, places: Places, users: Array, times: Array
    ) -> tuple[Array, Array]:
        """Return the positions (n, 2) and mean gains (n, cells) of `users[i]` at `times[i]` [s].

        `places` comes from `place`. A user may appear several times, and its times must never
        decrease. A recording has slots and no times, so it cannot be asked in this way.
        """
        if self.recorded:
            raise ValueError(
                "positions must have shape (users, 2) here, because there are no slots"
            )
        if places.walk is None:
            return places.positions[users], places.mean_gain[users]
        positions = places.walk.positions(rng, users, times)
        return positions, self._path_gains(positions) * places.shadowing[users]

    def _track(self, rng: np.random.Generator, places: Places, slots: int) -> Array:
        """Return the positions (slots, users, 2) of moving users in the next slots."""
        numbers = places.slot + np.arange(slots)
        if places.walk is None:
            assert self._positions is not None
            return self._positions[numbers % len(self._positions)]
        # The number of waypoints varies. With a generator of their own, `rng` makes the same calls
        # for any number of slots, as `state_within_block` needs.
        waypoint_rng = np.random.default_rng(rng.integers(2**63))
        users = np.arange(len(places.positions))
        times = np.outer(numbers * self._slot_duration, np.ones(len(users)))
        return np.stack([places.walk.positions(waypoint_rng, users, row) for row in times])

    def draw(
        self, rng: np.random.Generator, shape: tuple[int, ...], state: Any
    ) -> tuple[Array, Any]:
        """Return gains of `shape` (slots, users, cells), and the `Places` to pass as next `state`.

        `state` is None at the start of an episode.
        """
        places = state or self.place(rng, shape[1])
        fading, _ = RayleighChannel().draw(rng, shape, None)
        if self.stationary:
            return places.mean_gain * fading, places
        track = self._track(rng, places, shape[0])
        mean_gains = self._path_gains(track) * places.shadowing
        return mean_gains * fading, places._replace(
            positions=track[-1],
            mean_gain=mean_gains[-1].copy(),
            slot=places.slot + shape[0],
            recent=np.concatenate([places.positions[None], track]),
        )


def with_geometry(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options with a `Geometry` as their channel, unless they have a channel already.

    If `positions` or `sites` are given, they also set the number of users or cells.
    """
    given = {name: options[name] for name in GEOMETRY_DEFAULTS if options.get(name) is not None}
    speed = speed_range(given.pop("speed", GEOMETRY_DEFAULTS["speed"]))
    moving = speed[1] > 0
    if options.get("channel") is not None:
        if given or moving:
            name = min(given, default="speed")
            raise ValueError(f"give channel or {name}, not both: a channel replaces the geometry")
        return options
    spacing = given.pop("cell_spacing", GEOMETRY_DEFAULTS["cell_spacing"])
    spacing = amount("cell_spacing", spacing, positive=True)
    warn_of_unit("cell_spacing", spacing)
    places = {name: points(name, value) for name, value in given.items()}
    options = dict(options)
    for name, axis in (("positions", USERS), ("sites", CELLS)):
        if name in places:
            number = places[name].shape[-2]
            if options.get(axis.option) not in (None, number):
                message = f"{axis.option} is {options[axis.option]}, but {name} has {number}"
                if places[name].ndim == 3:
                    message += f"; its shape {places[name].shape} is read as (slots, users, 2)"
                raise ValueError(message)
            if number > axis.most:
                raise ValueError(
                    f"{name} has {number:,} places, but {axis.option} must be a whole number from "
                    f"1 to {axis.most:,}; keep a part of them"
                )
            options[axis.option] = number
    asked = options.get(CELLS.option)
    cells = count(CELLS.option, CELLS.default if asked is None else asked, CELLS.most)
    sites = places.get("sites", grid(cells, spacing))
    slot_duration = 1.0
    if moving:
        slot_duration = amount("slot_duration", options.get("slot_duration", 1.0), positive=True)
    geometry = Geometry(sites, spacing, places.get("positions"), speed, slot_duration)
    if geometry.recorded and moving:
        raise ValueError(
            "give speed or recorded positions, not both: the recording says how users move"
        )
    warn_of_places(places, sites, spacing)
    return options | {"channel": geometry}
