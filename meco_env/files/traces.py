"""Reads measured channels from files, as linear power gains."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from .._checks import Array, one_of
from .gains import UNITS, as_gains, header_unit
from .names import Column, Columns, as_list, check_columns
from .sources import PathOrFrame, as_sources, is_source, suffix_of
from .trace_arrays import ARRAY_SUFFIXES, read_array
from .trace_tables import Stated, read_table


def _counted(number: int, noun: str) -> str:
    """Return, for example, "1 slot" or "2,000 slots"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _one_user(path: Path, gains: Array) -> Array:
    """Return the gains of one of several files, with shape (slots, 1) or (slots, 1, subchannels).

    Each file is one user, so the columns of an array file are that user's sub-channels.
    """
    if gains.shape[1] == 1:
        return gains
    if gains.ndim == 3 or suffix_of(path) not in ARRAY_SUFFIXES:
        raise ValueError(
            f"{path} holds {gains.shape[1]} users, but each of several files must be one user; "
            "name the readings with column"
        )
    return gains[:, None]


class Trace(NamedTuple):
    """The result of `read_trace`.

    Attributes:
        gains: Linear power gains, shape (slots, users) or (slots, users, subchannels).
        files: For each file, how it was read, in words.
        users: The users' names. If each user has a file, they are the files' names.
        missing: The number of readings that were missing.
    """

    gains: Array
    files: dict[Path, dict[str, str]]
    users: list[str]
    missing: int

    @property
    def summary(self) -> str:
        """One line that gives the trace's size, source, unit and median level."""
        counts = zip(self.gains.shape, ("slot", "user", "sub-channel"), strict=False)
        sizes = " x ".join(_counted(size, name) for size, name in counts)
        units = " and ".join(dict.fromkeys(about["unit"] for about in self.files.values()))
        positive = self.gains[self.gains > 0]
        level = f"{10 * np.log10(np.median(positive)):.1f} dB" if positive.size else "0"
        source = next(iter(self.files)).name if len(self.files) == 1 else f"{len(self.files)} files"
        return f"read {sizes} from {source}; unit {units}; median level {level}"


def _joined(paths: list[Path], parts: list[Array]) -> Array:
    """Return the gains of several files, with one user for each."""
    parts = [_one_user(path, part) for path, part in zip(paths, parts, strict=True)]
    for path, part in zip(paths, parts, strict=True):
        if part.shape[1:] != parts[0].shape[1:]:
            raise ValueError(f"{paths[0]} and {path} have different numbers of sub-channels")
        if len(part) != len(parts[0]):
            raise ValueError(
                f"{paths[0]} has {len(parts[0]):,} slots, but {path} has {len(part):,}; make the "
                "files equally long, or read each by itself and join the slots that you want, as "
                f"in np.hstack([gains[:{min(map(len, parts))}] for gains in each])"
            )
    return np.concatenate(parts, axis=1)


def read_trace(
    path_or_paths: "PathOrFrame | Iterable[PathOrFrame]", unit: str | None, stated: Stated
) -> Trace:
    """Do the work of `load_gains`, and also report how each file was read."""
    given: Any = [path_or_paths] if is_source(path_or_paths) else path_or_paths
    sources = as_sources(*given)
    if not sources:
        raise ValueError("path_or_paths is empty; give at least one file")
    for argument, most in zip(Stated._fields, (None, 2, 1, 1), strict=False):
        check_columns(argument, getattr(stated, argument), most)
    if stated.missing is not None:
        one_of("missing", stated.missing, ("hold", "zero"))
    if unit is not None:
        unit = one_of("unit", unit.lower() if isinstance(unit, str) else unit, UNITS)

    parts, files, total, written = [], {}, 0, set()
    for source in sources:
        is_array = suffix_of(source.path) in ARRAY_SUFFIXES
        readings = read_array(source.path, stated) if is_array else read_table(source, stated, unit)
        written |= {each.with_last_word_as_unit().unit.lower() for each in readings.headings}
        for one, other in (("dBm", "dBW"), ("mW", "W")):
            if {one.lower(), other.lower()} <= written:
                raise ValueError(f"{source.path}: readings in {one} and {other} need one unit")
        found, factors = header_unit(source.path, readings, unit)
        gains, missing = as_gains(readings, found, stated)
        parts.append(gains * factors.reshape(-1, *[1] * (gains.ndim - 2)))
        total += missing
        origin = "as given" if unit else "assumed" if is_array else "from the header"
        about = {"unit": f"{found} ({origin})", "missing readings": f"{missing:,}"}
        files[source.path] = readings.about | about
    if len(parts) == 1:
        return Trace(np.ascontiguousarray(parts[0]), files, readings.users, total)
    paths = [source.path for source in sources]
    return Trace(_joined(paths, parts), files, [path.stem for path in paths], total)


def load_gains(
    path_or_paths: "PathOrFrame | Iterable[PathOrFrame]",
    column: Columns = None,
    unit: str | None = None,
    *,
    slot_column: Columns = None,
    user_column: Column = None,
    subchannel_column: Column = None,
    missing: Literal["hold", "zero"] | None = None,
    na_values: float | str | Iterable[float | str] | None = None,
) -> Array:
    r"""Read measured channels from files, as linear power gains for a `ReplayChannel`.

    You name the columns of a table, by name or by position from 0, and no others are read. Names
    match ignoring case, outer spaces and a unit in brackets. In a wide table, each named column is
    a user. A long table has one reading in each row, and needs `user_column`.

    Args:
        path_or_paths: One file, or a list of equally long files with one user each. A file is a
            text table such as CSV, an `.xlsx` or `.parquet` table, or an `.npy`, `.npz` or `.mat`
            array. It may be gzipped. A pandas DataFrame or Series can take the place of a file.
        column: The readings: a column, a list of columns, or a pattern such as "ue*". It is
            required unless the table has one column. In an `.npz` or `.mat` file, it is the
            array's name.
        unit: How a value x becomes a gain. "linear" gives x, "amplitude" gives `abs(x)**2`, "db"
            gives `10**(x / 10)`, and "loss_db" gives `10**(-x / 10)`. A table needs it, unless
            its header has the unit in brackets. An array is "linear" by default.
        slot_column: The column of times or slot numbers, by which the slots are sorted. A list of
            two gives the date and the time of day. False takes the rows as they come. It is
            required if the table has a column that the call does not name.
        user_column: The column that identifies the user. Users are sorted by number or name.
        subchannel_column: The column that identifies the sub-channel.
        missing: What a missing reading becomes. "hold" takes the reading before, or else the
            first. "zero" gives 0, for an outage or no task. By default, it is an error.
        na_values: Markers of a missing reading, beside an empty cell, NaN and "-". Without it, a
            value that is far from all others is an error. An empty list accepts every value.

    Returns:
        Linear power gains, shape (slots, users) or (slots, users, subchannels). They are not
        rescaled, so received powers in dBm become milliwatts. `ReplayChannel` can rescale them with
        its `mean_gain`.

    Raises:
        TypeError: If a source is neither a path nor a DataFrame.
        FileNotFoundError: If a file does not exist.
        ValueError: If a required argument is not given, if a file is damaged or too large, or if a
            cell is ambiguous, missing or impossible. The message names the line or the argument.
        ImportError: If the format needs the `files` extra, and that is not installed.

    Example:
        >>> import tempfile
        >>> from pathlib import Path
        >>> from meco_env import load_gains
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "trace.csv")
        ...     _ = path.write_text("time,ue1,ue2\n0,-10,-20\n1,-20,-30\n2,-10,\n")
        ...     gains = load_gains(path, "ue*", "db", slot_column="time", missing="hold")
        >>> gains.round(3).tolist()
        [[0.1, 0.01], [0.01, 0.001], [0.1, 0.001]]
    """
    markers = None if na_values is None else as_list(na_values)
    stated = Stated(column, slot_column, user_column, subchannel_column, missing, markers)
    return read_trace(path_or_paths, unit, stated).gains
