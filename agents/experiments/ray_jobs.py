"""Jobs as Ray tasks, which outlive the loss of a worker."""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from meco_env.inner import checks

_LOSSES = 3  # of one job's workers, after which the job itself is the likely cause
_ONE_CORE = {"num_cpus": 1, "runtime_env": {"env_vars": {"NUMBA_NUM_THREADS": "1"}}}
_ON_THE_HEAD = {"num_cpus": 0, "resources": {"node:__internal_head__": 0.001}}


class Progress(NamedTuple):
    """A job's first argument, brought up to date. From it the job can go on elsewhere."""

    state: Any


def _post(mail: Any, index: int, state: Any) -> None:
    mail.put((index, Progress(state)))


def _call(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Exception | None]:
    """An error comes back as it is, without Ray's traceback in its message."""
    try:
        return function(*arguments), None
    except Exception as error:
        return None, error


def run_on(
    ray: Any,
    function: Callable[..., Any],
    calls: Sequence[tuple[Any, ...]],
    most: int,
    reporting: bool,
) -> Iterator[tuple[int, Any]]:
    """Each call's index and result, as they finish, with at `most` so many under way.

    If jobs are `reporting`, their last argument is a function to give their `Progress` to, and
    that comes out as it arrives.
    """
    mail: Any = reporting and checks.import_extra("ray.util.queue", "ray").Queue(0, _ON_THE_HEAD)
    task, errors = ray.remote(max_retries=0, **_ONE_CORE)(_call), ray.exceptions
    latest, losses, waiting = list(calls), [0] * len(calls), iter(range(len(calls)))
    if not ray.cluster_resources().get("CPU"):
        warnings.warn("the Ray cluster has no CPUs; waiting for a worker to join", stacklevel=2)

    def start(index: int) -> Any:
        post = [functools.partial(_post, mail, index)] if reporting else []
        return task.remote(function, *latest[index], *post)

    running: dict[Any, int] = {}
    while True:
        running |= {start(i): i for i in itertools.islice(waiting, most - len(running))}
        if not running:
            return
        ended, _ = ray.wait(list(running), timeout=0.2)
        for index, progress in mail.get_nowait_batch(mail.size()) if reporting else ():
            latest[index] = (progress.state, *latest[index][1:])
            yield index, progress
        for reference in ended:
            index = running.pop(reference)
            try:
                result, error = ray.get(reference)
            except errors.RayTaskError:
                raise
            except errors.RayError as loss:
                losses[index] += 1
                if losses[index] > _LOSSES:
                    reason = str(loss).strip().splitlines()[0]
                    raise ConnectionError(f"a job keeps losing its Ray worker: {reason}") from None
                warnings.warn("a Ray worker was lost; its job goes on elsewhere", stacklevel=2)
                running[start(index)] = index
                continue
            if error:
                raise error
            yield index, result
