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


def _work_of(sweep: Sweep, points: list[Point], store: Store) -> list[_Work]:
    """The sweep's points, with the rows that it may reuse."""
    if not store.folder:
        return [_Work(point) for point in points]
    labels = sorted(map(str, points[0].agents))
    subject = ["sweep", sweep.env_id, sweep.key, sweep.settings, labels, sweep.slots, sweep.seed]
    may_be_released = store.resume and not store.resumed(subject)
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
    """Run the points that are not reused, and return each sweep's table.

    Args:
        sweeps: the sweeps to run.
        store: each point is stored in its subfolder "points" as soon as it is finished.
        backend: where the points run.
        report_progress: is called with the number of finished points and the number of all
            points, once at the start and again after each point.
        report_trace: is called once for each trace, with a line that says how it was read.
    """
    backend.check()
    report_once = functools.cache(report_trace)
    checked = [(sweep, sweep.points(report_once)) for sweep in sweeps]
    by_sweep = [_work_of(sweep, points, store) for sweep, points in checked]
    total = sum(map(len, by_sweep))
    missing = [work for works in by_sweep for work in works if work.rows is None]
    reused = total - len(missing)
    if reused or store.resume:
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
    return [
        sweep.table([work.rows_with_warning() for work in works])
        for sweep, works in zip(sweeps, by_sweep, strict=True)
    ]
