"""Joining a Ray cluster, or starting one that only this machine can reach."""

import functools
import os
import shutil
import site
import socket
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

from meco_env.inner import checks

_CONNECT_SECONDS = 5
_ANSWER_SECONDS = 30
_QUIET = {"log_to_driver": False, "logging_level": "error"}
# Despite its name, this variable makes Ray listen only on loopback on every operating system.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_HOME_VARIABLES = ("HOME", "USERPROFILE")
_TOKEN = Path(".ray", "auth_token")  # in the home folder
_PROBE = "import ray, sys; ray.init(address=sys.argv[1], log_to_driver=False)"


@functools.cache
def check_reachable(address: str) -> None:
    """Raise ConnectionError if no Ray cluster answers at `address`.

    Ray itself retries for many minutes. So we first open the port, and then join the cluster from
    a separate process, which can be stopped after a time limit.
    """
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


@functools.cache
def _temporary_home() -> tempfile.TemporaryDirectory[str]:
    """Return a home folder for Ray, which lasts until this process ends.

    Ray keeps its authentication token in the home folder, and a process reads it only once. So
    every cluster that this process starts must find the same token: the user's, if there is one.
    """
    home = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    Path(home.name, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    if (Path.home() / _TOKEN).is_file():
        (home.name / _TOKEN).parent.mkdir()
        shutil.copy(Path.home() / _TOKEN, home.name / _TOKEN)
    return home


def offline_environment() -> dict[str, str]:
    """Return environment variables with which a new Ray cluster contacts no outside server.

    Even with its statistics off, Ray asks cloud providers' metadata servers where it runs, unless
    the home folder holds a cluster's configuration. So Ray gets a temporary home folder with one.
    The user's packages and caches stay where they are.
    """
    home = _temporary_home().name
    caches = os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    user_folders = {"PYTHONUSERBASE": site.getuserbase(), "XDG_CACHE_HOME": caches}
    return dict.fromkeys(_HOME_VARIABLES, home) | user_folders | {"RAY_USAGE_STATS_ENABLED": "0"}


def _start_local() -> Any:
    """Start Ray on this machine, and return its module. Its jobs get the user's home folder."""
    offline = offline_environment()
    users_own = {name: os.environ.get(name, str(Path.home())) for name in _HOME_VARIABLES}
    token = {"RAY_AUTH_TOKEN_PATH": str(offline["HOME"] / _TOKEN)}
    for_jobs = users_own | {name: os.environ.get(name, path) for name, path in token.items()}
    with mock.patch.dict(os.environ, offline | _LOOPBACK):
        ray = checks.import_extra("ray", "ray")
        ray.init("local", include_dashboard=False, runtime_env={"env_vars": for_jobs}, **_QUIET)
    return ray


@contextmanager
def ray_session(address: str | None) -> Iterator[Any]:
    """Join the cluster at `address`, or start a local one, and yield the `ray` module.

    A local cluster listens only on loopback, and has no dashboard and no usage statistics. Ray
    reads the loopback setting when it is imported, so do not import Ray before calling this.

    If the user has called `ray.init`, that connection is used, and it stays open.
    """
    if (ray := sys.modules.get("ray")) and ray.is_initialized():
        if address is not None:
            raise ValueError(
                "this process is already connected to Ray; leave out address to use that cluster, "
                f"or call ray.shutdown() first to join {address}"
            )
        yield ray
        return
    with warnings.catch_warnings(action="ignore"):
        if address is None:
            ray = _start_local()
        else:
            ray = checks.import_extra("ray", "ray")
            check_reachable(address)
            ray.init(address, **_QUIET)
    try:
        yield ray
    finally:
        ray.shutdown()
