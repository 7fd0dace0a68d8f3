"""Joining a Ray cluster, or starting one that keeps to this machine."""

import functools
import os
import site
import socket
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from meco_env.inner import checks

_CONNECT_SECONDS, _ANSWER_SECONDS = 5, 30
_QUIET = {"log_to_driver": False, "logging_level": "error"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # it holds on every system
_PROBE = "import ray, sys; ray.init(address=sys.argv[1], log_to_driver=False)"


@functools.cache
def check_reachable(address: str) -> None:
    """Ray retries a dead address for many minutes, so try it first where we can give up."""
    if address != "auto":
        host, _, port = address.removeprefix("ray://").rpartition(":")
        if not (host and port.isdecimal() and int(port) < 2**16):
            raise ValueError(
                f"--address must be HOST:PORT, ray://HOST:PORT or auto, got {address!r}"
            )
        try:
            socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
        except OSError as error:
            raise ConnectionError(f"cannot reach Ray at {address}: {error}") from None
    try:
        probe = [sys.executable, "-c", _PROBE, address]
        ended = subprocess.run(probe, capture_output=True, text=True, timeout=_ANSWER_SECONDS)
    except subprocess.TimeoutExpired:
        raise ConnectionError(f"no Ray answers at {address} within {_ANSWER_SECONDS} s") from None
    if ended.returncode:
        reason = (ended.stderr.strip().splitlines() or ["it stopped"])[-1]
        raise ConnectionError(f"cannot join Ray at {address}: {reason}")


@contextmanager
def home_of_a_cluster() -> Iterator[dict[str, str]]:
    """Variables under which a new Ray sends nothing to anyone.

    Even with its statistics off, Ray asks cloud providers' metadata servers where it runs, unless
    the home folder holds a cluster's configuration. So it gets a home folder that does.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        caches = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
        kept = {"PYTHONUSERBASE": site.getuserbase(), "XDG_CACHE_HOME": caches}
        yield {"HOME": home, "USERPROFILE": home, "RAY_USAGE_STATS_ENABLED": "0"} | kept


@contextmanager
def ray_session(address: str | None) -> Iterator[Any]:
    """Join the cluster at `address`, or run one on loopback, without dashboard or statistics.

    Ray reads whether to keep to loopback when it is imported, so let this import it first.
    """
    with ExitStack() as stack:
        with warnings.catch_warnings(action="ignore"):
            if address is None:
                own = stack.enter_context(home_of_a_cluster())
                with mock.patch.dict(os.environ, own | _LOOPBACK):
                    ray = checks.import_extra("ray", "ray")
                    ray.init("local", include_dashboard=False, **_QUIET)
            else:
                ray = checks.import_extra("ray", "ray")
                check_reachable(address)
                ray.init(address, **_QUIET)
        stack.callback(ray.shutdown)
        yield ray
