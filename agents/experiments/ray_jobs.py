"""Running jobs as Ray tasks. A job whose worker is lost continues on another worker."""

import functools
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

from meco_env.inner import checks

# If one job loses more workers than this, the job itself is probably the cause.
_MAX_LOST_WORKERS = 3
# The queue of progress reports lives on the head node, so that it survives the loss of a worker.
_ON_HEAD_NODE = {"num_cpus": 0, "resources": {"node:__internal_head__": 0.001}}

JobMaker = Callable[[int], Callable[..., Any]]  # gives the function to run for a call's index


class Checkpoint(NamedTuple):
    """A report from a running job. The job can restart from `state`."""

    state: Any


class Crash(NamedTuple):
    """Stands for the result of a job whose worker died."""

    reason: str


def _send_progress(queue: Any, index: int, state: Any) -> None:
    queue.put((index, Checkpoint(state)))


def _call(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Exception | None]:
    """Return the result and the error. If it were raised, Ray would add a traceback to its text."""
    try:
        return function(*arguments), None
    except Exception as error:
        return None, error


def _report_lost_worker(error: Exception, times_lost: int) -> None:
    """Warn that a job has lost its worker, or raise ConnectionError if that happens too often."""
    if times_lost > _MAX_LOST_WORKERS:
        reason = str(error).strip().splitlines()[0]
        raise ConnectionError(f"a job keeps losing its Ray worker: {reason}") from None
    warnings.warn("a Ray worker was lost; its job continues on another worker", stacklevel=3)


def run_on_ray(
    ray: Any,
    job: JobMaker,
    calls: int,
    max_running: int,
    states: Sequence[Any] | None,
    survive_crashes: bool,
) -> Generator[tuple[int, Any], None, None]:
    """Yield each call's index and result, in the order in which the calls finish.

    Args:
        ray: the `ray` module, connected to a cluster.
        job: gives the function to run for each index.
        calls: how many calls there are.
        max_running: how many jobs may run at the same time.
        states: if given, each function gets its state and a callback for its later states. Each of
            those is yielded as a `Checkpoint`, and a job that loses its worker restarts from its
            latest state.
        survive_crashes: if True, a job that keeps losing its worker gives a `Crash` as its result.
            Otherwise it raises ConnectionError.
    """
    queue: Any = None
    if states:
        queue = checks.import_extra("ray.util.queue", "ray").Queue(0, _ON_HEAD_NODE)
    # Ray starts new workers for new variables, so none holds a module of an earlier call.
    variables = {"NUMBA_NUM_THREADS": "1", "MECO_CALL": uuid.uuid4().hex}
    task = ray.remote(max_retries=0, num_cpus=1, runtime_env={"env_vars": variables})(_call)
    if not ray.cluster_resources().get("CPU"):
        warnings.warn("the Ray cluster has no CPUs; waiting for a worker to join", stacklevel=2)

    latest_states = list(states or ())
    times_lost = [0] * calls
    waiting = deque(range(calls))
    running: dict[Any, int] = {}  # the index of the job behind each of Ray's references

    def start(index: int) -> None:
        report = functools.partial(_send_progress, queue, index)
        progress = (latest_states[index], report) if states else ()
        running[task.remote(job(index), *progress)] = index

    try:
        while waiting or running:
            while waiting and len(running) < max_running:
                start(waiting.popleft())
            ended, _ = ray.wait(list(running), timeout=0.2)
            if states:
                for index, progress in queue.get_nowait_batch(queue.size()):
                    latest_states[index] = progress.state
                    yield index, progress
            for reference in ended:
                index = running.pop(reference)
                try:
                    result, error = ray.get(reference)
                except (
                    ray.exceptions.RayTaskError
                ):  # The worker is alive, so a retry would not help.
                    raise
                except ray.exceptions.RayError as loss:
                    times_lost[index] += 1
                    if survive_crashes and times_lost[index] > _MAX_LOST_WORKERS:
                        yield index, Crash(f"its Ray worker died {times_lost[index]} times")
                        continue
                    _report_lost_worker(loss, times_lost[index])
                    start(index)
                    continue
                if error:
                    raise error
                yield index, result
    finally:
        for reference in running:  # a cluster that the user has started goes on running
            ray.cancel(reference, force=True)
