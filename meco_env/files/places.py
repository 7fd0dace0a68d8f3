"""Reads the places of base stations and users from tables, and converts them to metres."""

from .._checks import Array
from ..model.degrees import look_like_degrees
from .coordinates import PlaceRows, coordinate_columns, has_coordinates, in_metres, place_rows
from .formats import open_table
from .headers import Wanted
from .sources import PathOrFrame, Source, as_sources, is_source
from .times import time_columns


def read_places(source: Source) -> PlaceRows:
    """Read and check one file."""
    table = open_table(source, Wanted(usual=has_coordinates))
    if times := time_columns(table.headings):
        raise ValueError(
            f"{table.path} has the time {table.label(times[0])}. If its rows are users at "
            "different times, read it with load_tracks. If they are separate places, remove or "
            "rename that column"
        )
    columns = coordinate_columns(table)
    rows = place_rows(table, columns)
    has_unit = rows.in_degrees or all(axis.unit for axis in columns.values())
    if not has_unit and look_like_degrees(rows.values):
        raise ValueError(
            f"{table.path}: x and y look like degrees or kilometres; name the columns longitude "
            "and latitude, or state the unit, as in 'x (m)' or 'x (km)'"
        )
    return rows


def has_degrees(path: PathOrFrame) -> bool:
    """Return whether a file gives its places as latitude and longitude."""
    return read_places(*as_sources(path)).in_degrees


def load_places(*files: PathOrFrame) -> tuple[Array, ...]:
    r"""Read places from tables, for the env arguments `sites` and `positions`.

    Each table has a header, and one row for each place. It needs one of these pairs of columns,
    and its other columns are ignored:

    - `latitude` and `longitude` in decimal degrees, also written `lat` and `lon`, `lng` or `long`.
      They are projected around one origin, the middle of the places in all the files. So read
      files that belong together in one call. Distances are within 0.5 % of great-circle distances.
    - `x` and `y` in metres, or `easting` and `northing`. They are returned as they are, except
      that `x (km)` is converted. If a table has both pairs, latitude and longitude are used.

    A table with a time column is refused. Read it with `load_tracks`.

    Args:
        *files: Text tables such as CSV, or `.xlsx` or `.parquet` files. They may be gzipped. A
            pandas DataFrame can take the place of a file.

    Returns:
        A tuple with one array of shape (rows, 2) for each file, also if there is only one file.
        The columns are metres to the east and to the north.

    Raises:
        TypeError: If no file is given, or an argument is neither a path nor a DataFrame.
        FileNotFoundError: If a file does not exist.
        ValueError: If a column or a value is missing or impossible, if some files have degrees and
            others metres, or if a place is over 1,000 km from the middle of all places.
        ImportError: If the format needs the `files` extra, and that is not installed.

    Example:
        >>> import tempfile
        >>> from pathlib import Path
        >>> from meco_env import load_places
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "sites.csv")
        ...     _ = path.write_text("latitude,longitude\n48.10,11.50\n48.11,11.52\n")
        ...     (sites,) = load_places(path)
        >>> sites.round().tolist()
        [[-743.0, -556.0], [743.0, 556.0]]
    """
    if not files or not all(map(is_source, files)):
        raise TypeError(
            "load_places takes one path for each file, as in load_places('sites.csv', 'users.csv')"
        )
    places, _ = in_metres([read_places(source) for source in as_sources(*files)])
    return places
