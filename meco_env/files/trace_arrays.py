"""Reads channel readings from NumPy and MATLAB files. Pickled data is never loaded."""

import contextlib
import io
import math
import warnings
import zipfile
from pathlib import Path

import numpy as np

from .._checks import MAX_VALUES, Array, import_extra, suggestion
from .names import Column, Heading, as_list
from .sources import MAX_FILE_BYTES, content_of, reading, refuse_large, suffix_of
from .trace_tables import Readings, Stated

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
_NUMERIC = (
    "double",
    "single",
    "logical",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
)


def _pick(path: Path, names: list[str], column: Column) -> str:
    """Return the name of the array to read: `column`, or else the file's only array."""
    if not names:
        raise ValueError(f"{path} holds no arrays")
    if column is None and len(names) > 1:
        raise ValueError(f"{path} holds several arrays; name one with column: {', '.join(names)}")
    if column is not None and column not in names:
        raise ValueError(f"{path} has no array {column!r}; {suggestion(str(column), names)}")
    return str(column or names[0])


def _from_hdf5(path: Path, file: io.BytesIO, column: Column) -> tuple[Array, str]:
    """Return an array and its name from a MATLAB v7.3 file, which stores axes in reverse order."""
    h5py = import_extra("h5py", "files")
    try:
        archive = h5py.File(file, "r")
    except OSError as error:
        raise ValueError(
            f"{path} cannot be read ({error}); in MATLAB, save it again with "
            "save('gains.mat', 'name', '-v7')"
        ) from None
    with archive:
        with reading(path):
            own = [n for n in archive if isinstance(archive.get(n, getlink=True), h5py.HardLink)]
            arrays = {n: archive[n] for n in own if isinstance(archive[n], h5py.Dataset)}
            kinds = {
                n: np.bytes_(a.attrs.get("MATLAB_class", "double")).decode()
                for n, a in arrays.items()
            }
        plain = [
            n
            for n, a in arrays.items()
            if kinds[n] in _NUMERIC
            and not (a.external or a.is_virtual or "MATLAB_empty" in a.attrs)
        ]
        name = _pick(path, plain, column)
        refuse_large(path, arrays[name].size > MAX_VALUES)
        with reading(path):
            array = np.asarray(arrays[name]).T
            return array["real"] + 1j * array["imag"] if array.dtype.names else array, name


def _from_matlab(path: Path, file: io.BytesIO, column: Column) -> tuple[Array, str]:
    """Return an array and its name from a MATLAB file older than v7.3.

    Each variable is examined separately, because SciPy cannot list a file that contains an object.
    """
    from scipy.io import loadmat, matlab, whosmat

    with reading(path):
        parts = matlab.varmats_from_mat(file) if matlab.matfile_version(file)[0] else [("", file)]
    arrays: dict[str, tuple[io.BytesIO, tuple[int, ...]]] = {}
    for _, part in parts:
        with contextlib.suppress(TypeError), warnings.catch_warnings(action="ignore"):
            arrays |= {n: (part, shape) for n, shape, kind in whosmat(part) if kind in _NUMERIC}
    name = _pick(path, [name for name in arrays if name and not name.startswith("__")], column)
    refuse_large(path, math.prod(arrays[name][1]) > MAX_VALUES)
    with reading(path):
        return np.asarray(loadmat(arrays[name][0], variable_names=[name])[name]), name


def _from_archive(path: Path, file: io.BytesIO, column: Column) -> tuple[Array, str]:
    """Return an array and its name from an .npz file."""
    with reading(path), zipfile.ZipFile(file) as archive:
        sizes = {part.filename.removesuffix(".npy"): part.file_size for part in archive.infolist()}
    name = _pick(path, list(sizes), column)
    refuse_large(path, sizes[name] > MAX_FILE_BYTES)
    file.seek(0)
    with reading(path), np.load(file, allow_pickle=False) as arrays:
        return np.asarray(arrays[name]), name


def _read_named_array(path: Path, column: Column) -> tuple[Array, str]:
    """Return the array to read and its name. The array of an .npy file has the name ""."""
    content = content_of(path)
    file = io.BytesIO(content)
    if suffix_of(path) == ".npz":
        return _from_archive(path, file, column)
    if suffix_of(path) == ".mat":
        newer = content.startswith((b"MATLAB 7.3", b"\x89HDF"))
        array, name = (_from_hdf5 if newer else _from_matlab)(path, file, column)
        # MATLAB has no one-dimensional arrays, so a single row is one user's readings.
        return array.T if array.ndim == 2 and len(array) == 1 else array, name
    if column is not None:
        raise ValueError(f"{path} holds one array without a name; leave out column={column!r}")
    with reading(path):
        return np.asarray(np.load(file, allow_pickle=False)), ""


def _counts_up(values: Array) -> bool:
    """Return whether the values rise in equal steps, as times do."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def read_array(path: Path, stated: Stated) -> Readings:
    """Return the readings in an .npy, .npz or .mat file."""
    if as_list(stated.user_column) or as_list(stated.subchannel_column):
        raise ValueError(
            f"{path} is an array of (slots, users); leave out user_column and subchannel_column"
        )
    listed = as_list(stated.column)
    if len(listed) > 1:
        raise ValueError(
            f"{path} is not a table, so column can only name one array in it; to keep some of its "
            "users, index the result, as in gains[:, [0, 2]]"
        )
    array, name = _read_named_array(path, listed[0] if listed else None)
    where = f"{path}, array {name!r}" if name else str(path)
    if array.dtype.kind not in "iufc" or array.ndim not in (1, 2, 3) or not array.size:
        raise ValueError(
            f"{where} has type {array.dtype} and shape {array.shape}; save numbers shaped "
            "(slots, users) or (slots, users, subchannels)"
        )
    refuse_large(path, array.size > MAX_VALUES)
    values = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    values = values[:, None] if values.ndim == 1 else values
    if as_list(stated.slot_column):
        if values.ndim != 2 or str(stated.slot_column) not in map(str, range(values.shape[1])):
            raise ValueError(
                f"{where} has shape {array.shape}, and no column {stated.slot_column!r}"
            )
        values = np.delete(values, int(str(stated.slot_column)), axis=1)
    elif values.ndim == 2 and stated.slot_column is None:
        doubt = ""
        if values.shape[1] > max(1000, 10 * len(values)):
            doubt = f"has {values.shape[1]:,} users and fewer slots; it may need transposing"
        elif values.shape[1] > 1 and len(values) > 2 and _counts_up(values[:, 0].real):
            doubt = "has a first column that counts up; slot_column=0 leaves it out"
        if doubt:
            warnings.warn(
                f"{where} {doubt}. If it is right as it is, give slot_column=False", stacklevel=4
            )
    return Readings(
        values,
        lambda index: f"{where}, at {list(index[: array.ndim])}",
        [Heading.of(name)],
        [str(user) for user in range(values.shape[1])],
        {"layout": "array", "readings": f"{name or 'the array'} of shape {array.shape}"},
    )
