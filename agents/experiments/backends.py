"""Running jobs in this process, in local worker processes (with joblib), or on Ray."""

import functools
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from meco_env.inner import ENVS, checks, is_built_in, register

from ..generators import global_states, starting_from
from .local_workers import run_in_separate_workers
from .parent_watch import exit_with_parent
from .ray_cluster import check_reachable, ray_session
from .ray_jobs import Checkpoint, Crash, run_on_ray
from .sending import CannotSendError, ModuleNeeded, Parcel, opened, pack


class _Problems(NamedTuple):
    """The user's own problems. They are registered as they are unpickled, before any env is."""

    classes: list[type]

    def __reduce__(self) -> Any:
        return register, tuple(self.classes)


class _Needs(NamedTuple):
    """Stands for the result of a job that must start again, with this module of the caller's."""

    module: str


class _Surroundings(NamedTuple):
    """What a local worker takes from the caller anew, because it may have served earlier calls."""

    folder: str
    path: list[str]
    variables: dict[str, str]

    def enter(self) -> None:
        os.chdir(self.folder)
        sys.path[:] = self.path
        for name in os.environ.keys() | self.variables.keys():
            if name.endswith("_THREADS") or name == "ENABLE_IPC":  # joblib sets these
                continue
            if name in self.variables:
                os.environ[name] = self.variables[name]
            else:
                del os.environ[name]
        importlib.invalidate_caches()


def _work(
    states: dict[str, Any], surroundings: _Surroundings | None, first: Any, *rest: Any
) -> tuple[Any, list[str]] | _Needs:
    """Do a job in a worker. Return its result, and its warnings, which the user would not see.

    The job's `Parcel` is `first`, unless the job reports: then its state comes before it.
    """
    if surroundings:
        surroundings.enter()
    parcel, state = (first, ()) if isinstance(first, Parcel) else (rest[0], (first,))
    try:
        with (
            opened(parcel) as (_, function, arguments),
            starting_from(states),
            warnings.catch_warnings(record=True) as caught,
        ):
            result = function(*state, *arguments, *rest[len(state) :])
    except ModuleNeeded as needed:
        return _Needs(*needed.args)
    except CannotSendError as error:
        raise _refusal(error) from error
    return result, [str(warning.message) for warning in caught]


def _refusal(error: CannotSendError) -> ValueError:
    return ValueError(
        f"your code cannot be sent to another process ({error}); make that object inside the "
        "function that uses it, or leave out jobs and backend"
    )


def call_on_copy(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """Call `function` in this process as a worker would, so that it leaves `arguments` unchanged.

    If the copies do not work, it gets the originals, with a warning.
    """
    states = global_states()
    try:
        with opened(pack(tuple(arguments), here=True)) as copies, starting_from(states):
            return function(*copies)
    except Exception as error:  # an object's pickle may leave out what it needs
        reason = f"{type(error).__name__}: {error}"
    with starting_from(states):
        result = function(*arguments)
    warnings.warn(
        f"a copy of the agents and the env does not work ({reason}), so all values share the "
        "originals; an agent that keeps data carries it from one value to the next",
        stacklevel=2,
    )
    return result


def _call_with_index(function: Callable[..., Any], index: int, arguments: tuple[Any, ...]) -> Any:
    return index, function(*arguments)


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
        packages: Collection[str] = (),
        plain: int = 0,
    ) -> Iterator[tuple[int, Any]]:
        """Call `function` with each tuple of arguments in `calls`.

        Yields each call's index and result, in the order in which the calls finish. The workers
        get the problems of `env_ids`. `reporting` applies only to Ray, and `run_on_ray` explains
        it. With `survive_crashes`, a call whose worker dies gives a `Crash` as its result, and the
        other calls go on.

        A worker gets the user's modules and the global generators as they are in this process.
        The installed `packages` count as the user's. Raises ValueError if that is not possible.
        The last `plain` arguments hold nothing of the user's. Calls that differ only in those
        are packed once.
        """
        if self.in_process or not calls:
            for index, arguments in enumerate(calls):
                yield index, function(*arguments)
            return

        problems = {ENVS[env_id].problem for env_id in env_ids}
        own = [problem.source() for problem in problems if not is_built_in(problem)]
        here = _Surroundings(os.getcwd(), list(sys.path), dict(os.environ))
        job = functools.partial(_work, global_states(), here if self.name == "local" else None)
        apart = 1 if reporting else 0  # Ray replaces the first argument, so it is not packed
        waiting = {index: tuple(arguments) for index, arguments in enumerate(calls)}
        modules: set[str] = set()
        while waiting:
            indices, sent = list(waiting), []
            parcels: dict[tuple[int, ...], Parcel] = {}
            for arguments in waiting.values():
                end = len(arguments) - plain
                packed = arguments[apart:end]
                if (ids := tuple(map(id, packed))) not in parcels:
                    try:
                        parcels[ids] = pack((_Problems(own), function, packed), modules, packages)
                    except CannotSendError as error:
                        raise _refusal(error) from None
                sent.append((*arguments[:apart], parcels[ids], *arguments[end:]))
            already_sent = set(modules)
            for position, outcome in self._outcomes(job, sent, reporting, survive_crashes):
                index = indices[position]
                if isinstance(outcome, _Needs):
                    if outcome.module in already_sent:
                        raise _refusal(CannotSendError(f"the module {outcome.module}"))
                    modules.add(outcome.module)
                    continue
                if not isinstance(outcome, Checkpoint):
                    del waiting[index]
                if not isinstance(outcome, Checkpoint | Crash):
                    outcome, messages = outcome
                    for message in messages:
                        warnings.warn(message, stacklevel=2)
                yield index, outcome

    def _outcomes(
        self, job: Any, calls: Sequence[Any], reporting: bool, survive_crashes: bool
    ) -> Iterator[Any]:
        if self.name == "ray":
            return self._run_with_ray(job, calls, reporting, survive_crashes)
        if survive_crashes:
            return run_in_separate_workers(job, calls, self.jobs or 1)
        return self._run_with_joblib(job, calls)

    def _run_with_ray(
        self, job: Any, calls: Sequence[Any], reporting: bool, survive_crashes: bool
    ) -> Iterator[Any]:
        max_running = self.jobs if self.jobs and self.jobs > 0 else len(calls)
        with ray_session(self.address) as ray:
            yield from run_on_ray(ray, job, calls, max_running, reporting, survive_crashes)

    def _run_with_joblib(self, job: Any, calls: Sequence[Any]) -> Iterator[Any]:
        import joblib  # It also sets NUMBA_NUM_THREADS, to divide the cores among its workers.

        delayed = joblib.delayed(_call_with_index)
        tasks = [delayed(job, index, arguments) for index, arguments in enumerate(calls)]
        with joblib.parallel_config("loky", initializer=exit_with_parent, initargs=(os.getpid(),)):
            yield from joblib.Parallel(self.jobs, return_as="generator_unordered")(tasks)
