"""Running jobs in this process, in local workers through joblib, or on Ray."""

import functools
import importlib.util
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from meco_env.inner import checks

from .ray_cluster import check_reachable, ray_session
from .ray_jobs import Progress, run_on


def _end_with(parent: int) -> None:
    """In a worker: end as soon as the process that started it is gone, however that went."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _with_warnings(function: Callable[..., Any], *arguments: Any) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        return function(*arguments), [str(warning.message) for warning in caught]


def _numbered(function: Callable[..., Any], index: int, arguments: tuple[Any, ...]) -> Any:
    return index, function(*arguments)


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
            check_reachable(self.address)

    def run(
        self, function: Callable[..., Any], calls: Sequence[Any], reporting: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Each call's index and result, as they finish. `reporting` is for Ray: see `run_on`."""
        if self.in_process or not calls:
            yield from ((index, function(*arguments)) for index, arguments in enumerate(calls))
            return
        job = functools.partial(_with_warnings, function)
        for index, news in self._in_workers(job, calls, reporting):
            result, messages = (news, []) if isinstance(news, Progress) else news
            for message in messages:
                warnings.warn(message, stacklevel=2)
            yield index, result

    def _in_workers(self, job: Any, calls: Sequence[Any], reporting: bool) -> Iterator[Any]:
        if self.name == "ray":
            most = self.jobs if self.jobs and self.jobs > 0 else len(calls)
            with ray_session(self.address) as ray:
                yield from run_on(ray, job, calls, most, reporting)
            return
        import joblib  # which also shares the cores among its workers, by NUMBA_NUM_THREADS

        tasks = [joblib.delayed(_numbered)(job, *call) for call in enumerate(calls)]
        with joblib.parallel_config("loky", initializer=_end_with, initargs=(os.getpid(),)):
            yield from joblib.Parallel(self.jobs, return_as="generator_unordered")(tasks)
