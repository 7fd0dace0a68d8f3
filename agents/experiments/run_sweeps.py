"""Running sweeps: the points that may be reused are read, and the others measured and stored."""

import contextlib
import functools
from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..messages import say
from .backends import Backend, call_on_copy
from .calls import Call, Store
from .point import Point, Rows, measure
from .point_file import point_files, read_rows, write_rows
from .released_points import released_sweep
from .sweep import Sweep

# The points that are measured in place of a release's are stored under this call.
_AS_RELEASED = Call("released")


@dataclass
class _Work:
    """One point: the file for its rows, the rows once they are known, and a warning for them."""

    point: Point
    path: Path | None = None
    rows: Rows | None = None
    warning: str = ""

    def rows_with_warning(self) -> Rows:
        rows = self.rows or []
        if not self.warning:
            return rows
        return [
            row | {"warning": "; ".join(filter(None, [row.get("warning"), self.warning]))}
            for row in rows
        ]


def _subject(sweep: Sweep) -> list[Any]:
    """What a resumed sweep shares with the call that it continues, apart from who plays."""
    return ["sweep", sweep.env_id, sweep.key, sweep.settings, sweep.slots, sweep.seed]


def _work_of(sweep: Sweep, points: list[Point], store: Store) -> list[_Work]:
    """The sweep's points, with the rows that it may reuse."""
    if not points[0].agents:
        return [_Work(point, rows=[]) for point in points]
    if not store.folder:
        return [_Work(point) for point in points]
    labels = sorted(map(str, points[0].agents))
    subject = [*_subject(sweep), labels, bool(sweep.training)]
    may_be_released = store.resume and not (sweep.training or store.resumed(subject))
    released = released_sweep(store.folder, points) if may_be_released else None
    if released is None:
        call, warning = store.begin(subject), ""
    elif released.rows is None:
        call, points, warning = _AS_RELEASED, released.points, released.warning
    else:
        pairs = zip(released.points, released.rows, strict=True)
        return [_Work(point, None, rows, released.warning) for point, rows in pairs]
    paths = point_files(store.folder, call, points)
    return [
        _Work(point, path, read_rows(path, point), warning)
        for point, path in zip(points, paths, strict=True)
    ]


def _measured(
    points: list[Point], env_ids: list[str], backend: Backend
) -> Generator[tuple[int, Rows], None, None]:
    """Each point's position and its rows, as soon as it is finished."""
    if backend.in_process:
        yield from enumerate(call_on_copy(measure, point) for point in points)
    else:
        yield from backend.run(measure, points, env_ids)


def run_sweeps(
    sweeps: list[Sweep],
    store: Store,
    backend: Backend,
    report_progress: Callable[[int, int], None],
    report_trace: Callable[[str], None],
) -> list[Any]:
    """Play the points and train the runs that are not reused, and return each sweep's table.

    Args:
        sweeps: the sweeps to run.
        store: each point is stored in its subfolder "points" as soon as it is finished, and each
            run of a learner in "runs".
        backend: where the points run.
        report_progress: is called with the number of finished points and the number of all
            points, once at the start and again after each point.
        report_trace: is called once for each trace, with a line that says how it was read.
    """
    backend.check()
    report_once = functools.cache(report_trace)
    checked = [(sweep, sweep.points(report_once)) for sweep in sweeps]
    planned = [sweep.runs(points) for sweep, points in checked]
    by_sweep = [_work_of(sweep, points, store) for sweep, points in checked]
    calls = [
        runs.begin(store, _subject(sweep)) if runs else {}
        for sweep, runs in zip(sweeps, planned, strict=True)
    ]
    total = sum(bool(work.point.agents) for works in by_sweep for work in works)
    missing = [work for works in by_sweep for work in works if work.rows is None]
    reused = total - len(missing)
    if reused or (store.resume and total):
        say(f"reusing {reused} of {total} points from {store.folder}")
    report_progress(reused, total)

    env_ids = [sweep.env_id for sweep in sweeps]
    # Closing the outcomes ends the workers, even after an error here.
    with contextlib.closing(_measured([work.point for work in missing], env_ids, backend)) as new:
        for done, (index, rows) in enumerate(new, start=reused + 1):
            missing[index].rows = rows
            if path := missing[index].path:
                write_rows(path, rows)
            report_progress(done, total)

    tables = []
    for sweep, works, runs, own_calls in zip(sweeps, by_sweep, planned, calls, strict=True):
        rows_by_value = [work.rows_with_warning() for work in works]
        if runs:
            trained = runs.rows(own_calls, store, backend)
            rows_by_value = [a + b for a, b in zip(rows_by_value, trained, strict=True)]
        tables.append(sweep.table(rows_by_value))
    return tables
