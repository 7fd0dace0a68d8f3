"""The folders that hold compiled kernels, and the removal of old ones.

A cache is laid out like this:

    sources-<digest>/           one folder for each version of the package's source code
        running                 locked by every process that can write here
        installs/<digest>       the path of an installation that used the folder, dated by last use
        machine-<digest>/       the kernels for one CPU and one version of Python, Numba and NumPy

No cache is inside the package, where it would be left behind by `pip uninstall`.
"""

import functools
import hashlib
import os
import platform
import shutil
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numba
import numpy as np

from .locks import try_lock

_PACKAGE = Path(__file__).resolve().parent.parent
# Longer than a job on a cluster may run.
_KEEP_SECONDS = 30 * 24 * 3600
# Files that stay open, and therefore locked, until the process ends.
_held: list[IO[bytes]] = []


def digest(*parts: Any) -> str:
    """Return a short checksum of values that `repr` describes completely."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _sources_name(package: Path) -> str:
    """Return a folder name that changes with any source file that a kernel can depend on.

    The `files` package is left out, because kernels use nothing from it.
    """
    checksum = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if path.parent.name != "files" and path.is_file():
            checksum.update(path.read_bytes())
    return f"sources-{checksum.hexdigest()[:16]}"


# The files are read now, because they may be replaced while this process runs.
_SOURCES = _sources_name(_PACKAGE)


def numba_setting(name: str) -> Any:
    """Return the value of Numba's environment variable `NUMBA_<name>`, or Numba's default."""
    return getattr(getattr(numba, "config", None), name, os.environ.get(f"NUMBA_{name}"))


def _machine_name() -> str:
    """Return a folder name that changes with the CPU and with the compiler."""
    import llvmlite.binding as llvm

    cpu, features = numba_setting("CPU_NAME"), numba_setting("CPU_FEATURES")
    if cpu is None:
        cpu = llvm.get_host_cpu_name()
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell on some systems, and then uses none
            features = llvm.get_host_cpu_features().flatten(), numba_setting("ENABLE_AVX")
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    versions = numba.__version__, np.__version__, llvm.llvm_version_info
    checks = numba_setting("BOUNDSCHECK")
    return f"machine-{digest(llvm.get_process_triple(), cpu, features, python, versions, checks)}"


def _caches() -> list[Path]:
    """Return the places for a cache, the preferred one first."""
    parents = [Path(sys.prefix, "var", "cache")]
    if chosen := numba_setting("CACHE_DIR"):
        parents.insert(0, Path(chosen).absolute())
    if users := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        parents.append(Path(users))
    else:
        with suppress(RuntimeError):  # a user in a container may have no home
            parents.append(Path.home() / ".cache")
    return [parent / "meco-env" for parent in parents]


def _is_writable(folder: Path) -> bool:
    """Whether files can be created in a folder, or else in its nearest parent that exists."""
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        # On Windows, `tempfile` tries new names for hours in a folder that cannot be written
        # (python/cpython#66305). So we try one name ourselves.
        probe = existing / f"{uuid.uuid4().hex}.tmp"
        probe.touch(exist_ok=False)
        probe.unlink(missing_ok=True)
    except (OSError, StopIteration):
        return False
    return True


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that no other process ever reads only a part of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_bytes(content)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _install_name() -> str:
    return digest(platform.node(), str(_PACKAGE))


def _mark_as_used(sources: Path) -> None:
    """Tell other processes that this installation, and this process, need a folder."""
    write_whole(sources / "installs" / _install_name(), os.fsencode(_PACKAGE))
    _held.append((sources / "running").open("a+b"))
    try_lock(_held[-1], shared=True)


def _is_recent(path: Path) -> bool:
    return time.time() - path.stat().st_mtime < _KEEP_SECONDS


def _is_needed(sources: Path) -> bool:
    """Whether an installation or a running process may still use a folder."""
    installs = list((sources / "installs").iterdir())
    try:
        with (sources / "running").open("r+b") as file:
            if not try_lock(file):
                return True
        has_locks = True
    except OSError:
        has_locks = False
    # We cannot see into other machines or containers, so recent use counts as need. The exception
    # is this very installation, if it was changed in place. A read-only one is another image.
    replaced = _install_name() if has_locks and os.access(_PACKAGE, os.W_OK) else None
    if any(_is_recent(install) and install.name != replaced for install in installs):
        return True
    packages = {Path(os.fsdecode(install.read_bytes())) for install in installs}
    return not packages or any(_sources_name(package) == sources.name for package in packages)


def _remove_old_files(cache: Path) -> None:
    """Remove the kernels of sources that nothing needs any more."""
    for sources in cache.glob("sources-*"):
        with suppress(OSError):
            if sources.name != _SOURCES and not _is_needed(sources):
                shutil.rmtree(sources)


class Folders(NamedTuple):
    """Where this process finds kernels, and where it saves them, if it can."""

    readable: list[Path]
    writable: Path | None


@functools.cache
def folders() -> Folders:
    """Return this process's folders: the first one that is writable, and all read-only ones."""
    machine = _machine_name()
    candidates = [cache / _SOURCES / machine for cache in _caches()]
    read_only = [folder for folder in candidates if not _is_writable(folder)]
    writable = next((folder for folder in candidates if folder not in read_only), None)
    if writable is None:
        return Folders(read_only, None)
    with suppress(OSError):
        _mark_as_used(writable.parent)
    return Folders([writable, *read_only], writable)


@functools.cache
def prepare_for_writing(folder: Path) -> None:
    """Create this process's writable folder, and make room by removing old ones."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        _remove_old_files(folder.parent.parent)
