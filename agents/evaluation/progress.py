"""Showing how far a long comparison has come."""

import multiprocessing
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_BEFORE_BAR = 1.0
_SECONDS_BETWEEN_LINES = 15.0


class Progress:
    """Shows how far one agent has played: as a bar on a terminal, and elsewhere as lines.

    Args:
        bar: False gives lines on a terminal too, for a caller that draws its own bar there. A
            worker process always gives lines.
    """

    def __init__(self, bar: bool = True) -> None:
        self._may_draw = bar
        self._label: str | None = None
        self._bar: Any = None

    @contextmanager
    def of(self, label: str) -> Iterator[None]:
        """Show the progress within this block, if it takes long. A bar goes away afterwards."""
        self._label = label if sys.stderr else None
        self._share, self._last_shown = 0.0, time.monotonic()
        is_worker = multiprocessing.parent_process() is not None
        self._draws = self._may_draw and not is_worker and bool(sys.stderr and sys.stderr.isatty())
        try:
            yield
        finally:
            if self._bar:
                self._bar.stop()
            self._label = self._bar = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Slots that are played within this block do not count."""
        label, self._label = self._label, None
        try:
            yield
        finally:
            self._label = label

    def advance(self, share: float) -> None:
        """Count a further share, from 0 to 1, of the agent's slots as played."""
        if self._label is None:
            return
        self._share = min(self._share + share, 1.0)
        waited = time.monotonic() - self._last_shown
        if self._bar:
            self._bar.update(self._task, completed=self._share)
        elif self._draws and waited > _SECONDS_BEFORE_BAR:
            self._start_bar(self._label)
        elif waited > _SECONDS_BETWEEN_LINES:
            print(f"{self._label}: {100 * self._share:.0f} %", file=sys.stderr, flush=True)
            self._last_shown = time.monotonic()

    def _start_bar(self, label: str) -> None:
        from rich import console, markup, progress

        self._bar = progress.Progress(
            console=console.Console(stderr=True), transient=True, redirect_stdout=False
        )
        self._task = self._bar.add_task(markup.escape(label), total=1.0)
        self._bar.start()
