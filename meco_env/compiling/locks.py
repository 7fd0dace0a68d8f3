"""Locks between processes, for the cache of compiled kernels.

They only save work, and no result depends on them. So a system without file locks goes without.
"""

import errno
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

# A process that holds a lock for longer has probably been suspended.
_LONGEST_WAIT_SECONDS = 120


def try_lock(file: IO[bytes], shared: bool = False) -> bool:
    """Lock a file until it is closed. Return False if another process has locked it.

    Raises:
        OSError: if the file cannot be locked at all.
    """
    if sys.platform == "win32":
        raise OSError("Windows has no POSIX file locks")
    import fcntl

    try:
        fcntl.lockf(file, fcntl.LOCK_NB | (fcntl.LOCK_SH if shared else fcntl.LOCK_EX))
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True


@contextmanager
def one_process_at_a_time(path: Path) -> Iterator[None]:
    """Wait until no other process is in a block with this lock file, and then run the block."""
    with ExitStack() as stack:
        with suppress(OSError):
            file = stack.enter_context(path.open("a+b"))
            deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
            while not try_lock(file) and time.monotonic() < deadline:
                time.sleep(0.05)
        yield
