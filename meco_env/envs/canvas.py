"""Draws a scene into an image array or into a window."""

import warnings
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .._checks import Array

_SIZE: dict[str, Any] = {"figsize": (10, 7.5), "dpi": 96}


def draw(figure: Figure, scene: Any) -> None:
    """Replace what the figure shows."""
    figure.clear()
    figure.suptitle(scene.title, fontweight="bold")
    scene.draw(figure)


class Image:
    """Frames of 720 by 960 RGB pixels."""

    def __init__(self) -> None:
        self._canvas = FigureCanvasAgg(Figure(**_SIZE))

    def show(self, scene: Any) -> Array:
        draw(self._canvas.figure, scene)
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        self._canvas.figure.clear()


class Window:
    """A pyplot figure, which shows each frame for `seconds`."""

    def __init__(self, seconds: float) -> None:
        from matplotlib import pyplot

        self._pyplot = pyplot
        self._figure = pyplot.figure(**_SIZE)
        self._seconds = seconds
        self._visible = self._figure.canvas.required_interactive_framework is not None
        if self._visible:
            self._figure.show()
        else:
            warnings.warn(
                f"Matplotlib's {pyplot.get_backend()!r} backend cannot open a window; "
                'use render_mode="rgb_array" or "ansi"',
                stacklevel=2,
            )

    def show(self, scene: Any) -> None:
        draw(self._figure, scene)
        if self._visible and self._pyplot.fignum_exists(self._figure.number):
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(self._seconds)

    def close(self) -> None:
        self._pyplot.close(self._figure)
