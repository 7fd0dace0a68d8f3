"""Running jobs in this process, in local worker processes (with joblib), or on Ray."""

import contextlib
import functools
import importlib.util
import inspect
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from meco_env.inner import ENVS, checks, is_built_in, register

from ..generators import seeded
from .local_workers import run_in_separate_workers
from .pickles import copied, pickled
from .ray_cluster import check_reachable, ray_session
from .ray_jobs import Checkpoint, Crash, JobMaker, run_on_ray
from .users_modules import ModuleState, check_modules, module_states


class _Problems(NamedTuple):
    """The user's own problems. They are registered as they are unpickled, before any env is."""

    classes: list[type]

    def __reduce__(self) -> Any:
        return register, tuple(self.classes)


def _unpickled(job: bytes, modules: dict[str, ModuleState]) -> Any:
    """Load a job in a worker, which imports the modules that it refers to."""
    try:
        return pickle.loads(job)
    except ModuleNotFoundError as error:
        raise ValueError(
            f"a worker cannot import the module {error.name}; install it or copy it to every "
            "machine, in a folder of sys.path, or leave out jobs and backend"
        ) from error
    except Exception as error:  # the user's classes may raise anything
        raise ValueError(
            f"a worker cannot load your code ({type(error).__name__}: {error}); define that "
            "object in a module, or leave out jobs and backend"
        ) from error
    finally:
        check_modules(modules)


def _work(
    path: list[str], modules: dict[str, ModuleState], job: bytes, *progress: Any
) -> tuple[Any, list[str]]:
    """Do a job in a worker. Return its result, and its warnings, which the user would not see.

    `progress` is empty, or the state of a job that reports and its callback.
    """
    sys.path += [folder for folder in path if folder not in sys.path]
    _, function, arguments = _unpickled(job, modules)
    with seeded(0), warnings.catch_warnings(record=True) as caught:
        result = function(*progress[:1], *arguments, *progress[1:])
    check_modules(modules, after_job=True)
    sys.stdout.flush()  # a worker is ended without notice
    return result, [str(warning.message) for warning in caught]


def call_on_copy(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """Call `function` in this process as a worker would, so that it leaves `arguments` unchanged.

    If the copies do not work, it gets the originals, with a warning.
    """
    try:
        with copied(tuple(arguments)) as copies, seeded(0):
            return function(*copies)
    except Exception as error:  # an object's pickle may leave out what it needs
        reason = f"{type(error).__name__}: {error}"
    with seeded(0):
        result = function(*arguments)
    warnings.warn(
        f"a copy of the agents and the env does not work ({reason}), so all values share the "
        "originals; an agent that keeps data carries it from one value to the next",
        stacklevel=2,
    )
    return result


def _job_maker(
    function: Callable[..., Any], calls: Sequence[Sequence[Any]], env_ids: Sequence[str]
) -> JobMaker:
    """Check that all calls can be sent. Each is pickled again when it starts, to save memory."""
    problems = dict.fromkeys(ENVS[env_id].problem for env_id in env_ids)
    own = _Problems([problem.source() for problem in problems if not is_built_in(problem)])
    for arguments in calls:
        pickled((own, function, arguments))
    # A learner's package is the user's own, even if it is installed.
    learners = [each for arguments in calls for each in arguments if inspect.isfunction(each)]
    modules = module_states({str(each.__module__).partition(".")[0] for each in learners})
    path = [os.path.abspath(folder) for folder in sys.path]
    return lambda i: functools.partial(_work, path, modules, pickled((own, function, calls[i])))


@dataclass(frozen=True)
class Backend:
    """Where jobs run. Arguments and results are sent as pickles, so workers need no shared disk.

    Attributes:
        name: "local" or "ray".
        jobs: how many jobs run at the same time, or -1 for one per core. None means one job
            locally, and no limit on Ray.
        address: the Ray cluster to join. If it is None, Ray is started on this machine.
    """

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
        """Whether the jobs run in this process, one after the other."""
        return self.name == "local" and self.jobs in (None, 1)

    def check(self) -> None:
        """Raise an error if Ray is needed but not installed, or if its address does not answer."""
        # Ray is not imported if it is installed, because `ray_session` must import it first.
        if self.name == "ray" and importlib.util.find_spec("ray") is None:
            checks.import_extra("ray", "ray")
        if self.address is not None:
            check_reachable(self.address)

    def run(
        self,
        function: Callable[..., Any],
        calls: Sequence[Any],
        env_ids: Sequence[str] = (),
        reporting: bool = False,
        survive_crashes: bool = False,
    ) -> Generator[tuple[int, Any], None, None]:
        """Call `function` with each tuple of arguments in `calls`.

        Yields each call's index and result, in the order in which the calls finish. The workers
        are new processes. They end when this generator ends or is closed.

        Args:
            function: what each job runs.
            calls: the arguments of each job.
            env_ids: the ids that the jobs use. The workers register the user's own.
            reporting: only for Ray. A job's first argument is its state, and it gets one more, a
                callback for later states. `run_on_ray` says what becomes of them.
            survive_crashes: if True, a call whose worker dies gives a `Crash` as its result, and
                the other calls go on. Otherwise it raises an OSError.

        Raises:
            ValueError: if a call cannot be pickled, or if a worker lacks one of the user's modules,
                or finds another file or other global values in it than this process has.
        """
        if self.in_process or not calls:
            for index, arguments in enumerate(calls):
                yield index, function(*arguments)
            return

        states = [arguments[0] for arguments in calls] if reporting else None
        job = _job_maker(function, [each[1:] if reporting else each for each in calls], env_ids)
        with contextlib.ExitStack() as stack:
            if self.name == "ray":
                ray = stack.enter_context(ray_session(self.address))
                at_once = self.jobs if self.jobs and self.jobs > 0 else len(calls)
                outcomes = run_on_ray(ray, job, len(calls), at_once, states, survive_crashes)
            else:
                outcomes = run_in_separate_workers(job, len(calls), self.jobs or 1, survive_crashes)
            for index, outcome in stack.enter_context(contextlib.closing(outcomes)):
                if not isinstance(outcome, Checkpoint | Crash):
                    outcome, messages = outcome
                    for message in messages:
                        warnings.warn(message, stacklevel=2)
                yield index, outcome
