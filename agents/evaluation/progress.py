"""A bar for a comparison that takes long, shown only on a terminal."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 1.0  # seconds before a bar is worth showing


class ProgressBar:
    """Shows how far one agent has played."""

    def __init__(self) -> None:
        self._label: str | None = None
        self._bar: Any = None

    @contextmanager
    def of(self, label: str) -> Iterator[None]:
        """Show a bar within this block, if it takes long. The bar goes away afterwards."""
        self._label = label if sys.stderr and sys.stderr.isatty() else None
        self._share, self._started = 0.0, time.monotonic()
        try:
            yield
        finally:
            if self._bar:
                self._bar.stop()
            self._label = self._bar = None

    def advance(self, share: float) -> None:
        """Count a further share, from 0 to 1, of the agent's slots as played."""
        if self._label is None:
            return
        self._share += share
        if self._bar is None and time.monotonic() - self._started > _PATIENCE:
            from rich import console, markup, progress

            self._bar = progress.Progress(
                console=console.Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task(markup.escape(self._label), total=1.0)
            self._bar.start()
        if self._bar:
            self._bar.update(self._task, completed=self._share)
