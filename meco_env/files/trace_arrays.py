"""Channel readings in NumPy and MATLAB files. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._checks import MAX_VALUES, Array, suggestion
from .tables import MAX_FILE_BYTES, check_file
from .trace_tables import Readings

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # damage surfaces as many kinds of error in these readers
        objects = "pickle" in str(error) or "Python objects" in str(error)
        reason = "it is not a plain array, and pickles are never loaded" if objects else error
        raise ValueError(
            f"{path} cannot be read ({reason}); save it again as an array of numbers"
        ) from None


def _pick(path: Path, names: list[str], column: str | None) -> str:
    if not names:
        raise ValueError(f"{path} holds no arrays")
    if column is None and len(names) > 1:
        raise ValueError(f"{path} holds several arrays; name one with column: {', '.join(names)}")
    if column is not None and column not in names:
        raise ValueError(f"{path} has no array {column!r}; {suggestion(column, names)}")
    return column or names[0]


def _refuse_large(path: Path, too_large: bool) -> None:
    if too_large:
        raise ValueError(f"{path} is past the limit of {MAX_VALUES:,} values or 1 GiB; keep a part")


def _from_matlab(path: Path, column: str | None) -> tuple[Array, str]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        if file.read(10).startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise ValueError(
                f"{path} is a MATLAB v7.3 file; in MATLAB, save it again with "
                "save('gains.mat', 'name', '-v7')"
            )
        with _reading(path):
            sizes = {name: math.prod(shape) for name, shape, _ in whosmat(file)}
        name = _pick(path, list(sizes), column)
        _refuse_large(path, sizes[name] > MAX_VALUES)
        with _reading(path):
            array = np.asarray(loadmat(file, variable_names=[name])[name])
    # MATLAB has no arrays of one axis, so a row is a vector: one user's readings.
    return array.T if array.ndim == 2 and len(array) == 1 else array, name


def _from_archive(path: Path, column: str | None) -> tuple[Array, str]:
    with _reading(path), zipfile.ZipFile(path) as archive:
        sizes = {part.filename.removesuffix(".npy"): part.file_size for part in archive.infolist()}
    name = _pick(path, list(sizes), column)
    _refuse_large(path, sizes[name] > MAX_FILE_BYTES)
    with _reading(path), np.load(path, allow_pickle=False) as arrays:
        return np.asarray(arrays[name]), name


def read_array(path: Path, column: str | None) -> Readings:
    """The readings of an .npy, .npz or .mat file."""
    check_file(path)
    if path.suffix.lower() == ".npy":
        if column is not None:
            raise ValueError(f"{path} holds one array without a name; leave out column={column!r}")
        with _reading(path):
            array, where = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False)), str(path)
    else:
        array, name = (_from_matlab if path.suffix.lower() == ".mat" else _from_archive)(
            path, column
        )
        where = f"{path}, array {name!r}"
    if array.dtype.kind not in "iufc" or array.ndim not in (1, 2, 3) or not array.size:
        raise ValueError(
            f"{where} has type {array.dtype} and shape {array.shape}; save numbers shaped "
            "(slots, users) or (slots, users, subchannels)"
        )
    _refuse_large(path, array.size > MAX_VALUES)
    values = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
    return Readings(
        values[:, None] if values.ndim == 1 else values,
        lambda index: f"{where}, user {index[0]}",
        lambda index: f"{where}, at {list(index[: array.ndim])}",
    )
