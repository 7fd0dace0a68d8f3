"""Local worker processes that are independent of each other, so that a crash loses only one job.

In one pool of several workers, the death of a worker ends the jobs of all the others too. The
workers are new each time, so none holds a module or an environment variable of an earlier call.
"""

import multiprocessing
import os
from collections import deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from typing import Any

from .parent_watch import exit_with_parent
from .ray_jobs import Crash, JobMaker

_THREAD_LIMITS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_DIED = "its process died, by a crash or for lack of memory"


def _prepare(parent_id: int, start_method: str | None) -> None:
    exit_with_parent(parent_id)
    # loky makes itself the default, with which SubprocVecEnv and AsyncVectorEnv cannot start.
    known = start_method in multiprocessing.get_all_start_methods()
    multiprocessing.set_start_method(start_method if known else None, force=True)


def run_in_separate_workers(
    job: JobMaker, calls: int, jobs: int, survive_crashes: bool
) -> Generator[tuple[int, Any], None, None]:
    """Yield each call's index and result, in the order in which the calls finish.

    Args:
        job: gives the function to run for each index.
        calls: how many calls there are.
        jobs: the number of workers, or -1 for one per core.
        survive_crashes: if True, a call whose worker dies gives a `Crash` as its result.
            Otherwise it raises ChildProcessError.
    """
    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    count = min(cpu_count() if jobs == -1 else jobs, calls)
    threads = str(max(1, cpu_count() // count))
    limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}

    def new_worker() -> Any:
        parent = os.getpid(), multiprocessing.get_start_method(allow_none=True)
        return ProcessPoolExecutor(1, initializer=_prepare, initargs=parent, env=limits)

    workers = [new_worker() for _ in range(count)]
    idle, waiting = list(range(count)), deque(range(calls))
    running: dict[Any, tuple[int, int]] = {}  # the call and the worker behind each future
    try:
        while waiting or running:
            while waiting and idle:
                call, worker = waiting.popleft(), idle.pop()
                running[workers[worker].submit(job(call))] = call, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                call, worker = running.pop(future)
                idle.append(worker)
                if isinstance(future.exception(), BrokenExecutor):
                    if not survive_crashes:
                        raise ChildProcessError(f"a job failed: {_DIED}") from future.exception()
                    workers[worker].shutdown(kill_workers=True)
                    workers[worker] = new_worker()
                    yield call, Crash(_DIED)
                else:
                    yield call, future.result()
    finally:
        for executor in workers:
            executor.shutdown(kill_workers=True)
