"""Running jobs in this process, in local workers or on Ray, through joblib."""

import functools
import importlib.util
import os
import socket
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from meco_env.inner import checks

_CONNECT_SECONDS, _ANSWER_SECONDS = 5, 30
_QUIET = {"log_to_driver": False, "logging_level": "error"}
_PROBE = "import ray, sys; ray.init(address=sys.argv[1], log_to_driver=False)"


@functools.cache
def _check_reachable(address: str) -> None:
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


def _start_on_loopback(ray: Any) -> None:
    from unittest import mock

    # Ray's new processes read the variable, and this one read it when it imported Ray.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # on every system: loopback only
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    # With the dashboard off, Ray still starts its process for the statistics module, and with
    # statistics off that module still asks cloud providers' metadata servers where it is.
    with mock.patch("ray._private.node.Node.start_api_server"):
        ray.init("local", include_dashboard=False, _node_ip_address="127.0.0.1", **_QUIET)


@contextmanager
def ray_session(address: str | None) -> Iterator[Any]:
    """Join the cluster at `address`, or run one on loopback, without dashboard or statistics."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    ray = checks.import_extra("ray", "ray")
    with warnings.catch_warnings(action="ignore"):
        if address is None:
            _start_on_loopback(ray)
        else:
            _check_reachable(address)
            ray.init(address, **_QUIET)
    try:
        yield ray
    finally:
        ray.shutdown()


def _end_with(parent: int) -> None:
    """In a worker: end as soon as the process that started it is gone, however that went."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _numbered(function: Callable[..., Any], index: int, arguments: tuple[Any, ...]) -> Any:
    with warnings.catch_warnings(record=True) as caught:
        return index, function(*arguments), [str(warning.message) for warning in caught]


@dataclass(frozen=True)
class Backend:
    """Where jobs run. Arguments and results travel by pickle, so workers need no shared disk."""

    name: str = "local"
    jobs: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        checks.one_of("--backend", self.name, ("local", "ray"))
        if self.jobs not in (None, -1):
            checks.count("--jobs", self.jobs, 1024)
        if self.address is not None and self.name != "ray":
            raise ValueError("--address needs --backend ray")

    @property
    def in_process(self) -> bool:
        return self.name == "local" and self.jobs in (None, 1)

    def check(self) -> None:
        """Refuse a missing extra or a dead address."""
        if self.name == "ray" and importlib.util.find_spec("ray") is None:
            checks.import_extra("ray", "ray")
        if self.address is not None:
            _check_reachable(self.address)

    def run(
        self, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        """Each call's index and result, as they finish."""
        if self.in_process or not calls:
            yield from ((index, function(*arguments)) for index, arguments in enumerate(calls))
            return
        for index, result, messages in self._in_workers(function, calls):
            for message in messages:
                warnings.warn(message, stacklevel=2)
            yield index, result

    def _in_workers(self, function: Callable[..., Any], calls: Sequence[Any]) -> Iterator[Any]:
        import joblib

        tasks = [joblib.delayed(_numbered)(function, *call) for call in enumerate(calls)]
        if self.name == "local":
            with joblib.parallel_config("loky", initializer=_end_with, initargs=(os.getpid(),)):
                yield from joblib.Parallel(self.jobs, return_as="generator_unordered")(tasks)
            return
        with ray_session(self.address) as ray:
            checks.import_extra("ray.util.joblib", "ray").register_ray()
            cores = int(ray.cluster_resources().get("CPU", 1))
            # With one job joblib would run it here, and not on the cluster.
            wave = cores if self.jobs in (None, -1) else min(self.jobs or 1, cores)
            with joblib.Parallel(max(wave, 2), backend="ray", batch_size=1) as parallel:
                for start in range(0, len(tasks), wave):  # this backend returns only whole lists
                    yield from parallel(tasks[start : start + wave])
