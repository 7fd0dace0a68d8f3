"""Finds and checks the two coordinates of a table of places, and converts them to metres."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..model.degrees import middle_of, project
from .names import Heading, as_name
from .table import Table

_COORDINATES = {
    "latitude": "lat|latitude|latitud|breitengrad|纬度",
    "longitude": "lon|lng|long|longitude|longitud|längengrad|经度",
    "x": "x|easting",
    "y": "y|northing",
}
_METRES_PER_UNIT = dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0) | {"km": 1e3}
_DEGREES = ("°", "deg", "degree", "degrees", "dd")
# Words that may stand beside a coordinate's name. Any other word might change its meaning, as in
# "lat_error", "x (ft)" or "longitude west".
_NEUTRAL_WORDS = (
    "site|user|ue|bs|base|cell|tower|station|server|device|node|gps|geo|pos|position|loc|location|"
    "coord|coordinate|point|decimal|wgs|utm|north|east"
)
_MOVERS = "vehicle|veh|car|taxi|cab|bus|person|pedestrian|walker|agent|uav|drone|track|trajectory"
_SHORT_WORDS = "in|n|e"  # neutral only as separate words, since "late" is no latitude
_MAX_RADIUS = 1e6  # [m]; within it, the projection changes no distance by more than 0.42 %


class Axis(NamedTuple):
    """What a column holds: "latitude", "longitude", "x" or "y", and a unit or ""."""

    coordinate: str
    unit: str

    @property
    def in_degrees(self) -> bool:
        return self.coordinate in ("latitude", "longitude")


class PlaceRows(NamedTuple):
    """A table and its places (rows, 2), as latitude and longitude or as x and y [m]."""

    table: Table
    values: Array
    in_degrees: bool


def axis_of(heading: Heading, *, of_mover: bool = True) -> Axis | None:
    """Return what a heading says, or None if it is no coordinate.

    With `of_mover`, a name such as "vehicle_x" is a coordinate too.
    """
    neutral = f"{_NEUTRAL_WORDS}|{_MOVERS}" if of_mover else _NEUTRAL_WORDS
    words = re.findall(r"[^\W\d_]+|°", f"{heading.name} {as_name(heading.unit)}")
    words = [word for word in words if not re.fullmatch(f"{neutral}|{_SHORT_WORDS}", word)]
    units = [word for word in words if word in _METRES_PER_UNIT or word in _DEGREES]
    rest = " ".join(word for word in words if word not in units)
    for coordinate, pattern in _COORDINATES.items():
        if re.fullmatch(f"({neutral})?({pattern})({neutral})?", rest):
            return Axis(coordinate, units[0] if units else "")
    return None


def has_coordinates(headings: list[Heading]) -> bool:
    found = {axis.coordinate for axis in map(axis_of, headings) if axis}
    return {"latitude", "longitude"} <= found or {"x", "y"} <= found


def coordinate_columns(table: Table, otherwise: str = "") -> dict[int, Axis]:
    """Return the columns of latitude and longitude if there are both, or else those of x and y.

    An error ends with the text `otherwise`, which offers one more way to correct it.
    """
    pairs = (("latitude", "longitude"), ("x", "y"))
    for of_mover, pair in itertools.product((False, True), pairs):
        found: dict[str, dict[int, Axis]] = {coordinate: {} for coordinate in _COORDINATES}
        for column, heading in enumerate(table.headings):
            if axis := axis_of(heading, of_mover=of_mover):
                found[axis.coordinate][column] = axis
        if not all(found[coordinate] for coordinate in pair):
            continue
        for coordinate in pair:
            if len(found[coordinate]) > 1:
                labels = " and ".join(map(table.label, found[coordinate]))
                raise ValueError(
                    f"{table.path} has {coordinate} in {labels}; keep only one{otherwise}"
                )
        return found[pair[0]] | found[pair[1]]
    has = f"its columns are {table.listed()}" if table.has_header else "it has no header"
    raise ValueError(
        f"{table.path} needs the columns latitude and longitude, in degrees north and east, or x "
        f"and y, in metres; {has}{otherwise}"
    )


def _check_degrees(rows: PlaceRows) -> None:
    """Raise ValueError if a latitude or a longitude is impossible."""
    latitude, longitude = rows.values.T
    impossible = (np.abs(latitude) > 90) | (longitude < -180) | (longitude > 360)
    if impossible.any():
        row = int(impossible.argmax())
        fix = "give both in decimal degrees"
        if abs(longitude[row]) <= 90 and abs(latitude[row]) <= 360:
            fix = "the two seem to be swapped"
        raise ValueError(
            f"{rows.table.at(row)}: there is no place with latitude "
            f"{latitude[row]:g} and longitude {longitude[row]:g}; {fix}"
        )


def place_rows(table: Table, columns: dict[int, Axis]) -> PlaceRows:
    """Read and check the two `columns`, and convert kilometres to metres."""
    in_degrees = any(axis.in_degrees for axis in columns.values())
    for column, axis in columns.items():
        if axis.unit and axis.unit not in (_DEGREES if in_degrees else _METRES_PER_UNIT):
            raise ValueError(
                f"{table.path}: {table.label(column)} cannot be in {axis.unit}; name the columns "
                "latitude and longitude for degrees, or x and y for metres"
            )
    coordinates = {column: axis.coordinate for column, axis in columns.items()}
    factors = [_METRES_PER_UNIT.get(axis.unit, 1.0) for axis in columns.values()]
    values = table.finite_numbers(coordinates, small=in_degrees) * factors
    rows = PlaceRows(table, values, in_degrees)
    if in_degrees:
        _check_degrees(rows)
    return rows


def _projected(files: list[PlaceRows], origin: Array) -> tuple[Array, ...]:
    """Project each file's latitudes and longitudes around `origin`."""
    projected = tuple(project(file.values, origin) for file in files)
    radii = [np.linalg.norm(places, axis=1) for places in projected]
    file, radius = max(zip(files, radii, strict=True), key=lambda pair: pair[1].max())
    if radius.max() > _MAX_RADIUS:
        row = int(radius.argmax())
        latitude, longitude = file.values[row]
        raise ValueError(
            f"{file.table.at(row)}: latitude {latitude:g}, longitude {longitude:g} "
            f"is {radius[row] / 1000:,.0f} km from the middle of all places, and a flat map is "
            f"accurate only within {_MAX_RADIUS / 1000:,.0f} km; look for swapped columns, a lost "
            "minus sign or 0 for a missing value, or keep the rows of one region"
        )
    return projected


def in_metres(files: list[PlaceRows]) -> tuple[tuple[Array, ...], Array | None]:
    """Return each file's places (n, 2) in metres east and north of one origin, and that origin.

    The origin is the latitude and longitude of the middle of all places. It is None for files that
    are in metres already.
    """
    with_degrees = [file.table.path for file in files if file.in_degrees]
    with_metres = [file.table.path for file in files if not file.in_degrees]
    if with_degrees and with_metres:
        raise ValueError(
            f"{with_degrees[0]} has latitude and longitude, but {with_metres[0]} has x and y, so "
            "they have no common origin; give all files in the same way"
        )
    if with_metres:
        return tuple(file.values for file in files), None
    origin = middle_of(np.concatenate([file.values for file in files]))
    return _projected(files, origin), origin
