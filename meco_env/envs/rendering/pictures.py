"""A scene on a Matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

from ..._checks import Array
from ..._style import BLACK, BLUE, GREEN, ORANGE, RED, SKY, with_unit
from .scene import Decision, Scene

_MOST_LABELS = 40


def _swatch(axes: Any, colour: Any, label: str) -> None:
    axes.plot([], [], "s", color=colour, ms=9, label=label)


def _bars(axes: Any, low: Any, high: Array, colour: Any, label: str, upright: bool = True) -> None:
    """A bar for each user. Lines draw far faster than patches do."""
    box, inches = axes.get_position(), axes.figure.get_size_inches()
    points = 72 * (box.width * inches[0] if upright else box.height * inches[1])
    draw = axes.vlines if upright else axes.hlines
    width = min(0.75 * points / len(high), 45)
    draw(range(len(high)), low, high, color=colour, linewidth=width)
    _swatch(axes, colour, label)


def _legend(axes: Any) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1.04), frameon=False)


def _user_axis(axes: Any, order: Array, label: str = "") -> None:
    axes.set_xlim(-0.5, len(order) - 0.5)
    step = 1 if len(order) <= _MOST_LABELS else -(-len(order) // (80 // len(str(len(order) * 10))))
    axes.set_xticks(range(0, len(order), step), map(str, order[::step]), fontsize=8)
    axes.set_xlabel(label)


def _split(axes: Any, scene: Scene, decision: Decision, order: Array, upright: bool = True) -> None:
    """Each task's offloaded and local bits, with its forced part and whether it is late."""
    bits, sent = scene.slot.bits[order], decision.offloaded[order]
    _bars(axes, 0, sent, BLUE, "offloaded", upright)
    _bars(axes, sent, bits, ORANGE, "local", upright)
    top, size = bits.max() or 1.0, float(np.clip(240 / len(order), 2.5, 8))
    late = np.where(decision.late[order], bits + 0.08 * top, np.nan)
    for heights, marker, colour, label in (
        (scene.forced[order], "_" if upright else "|", BLACK, "must offload"),
        (late, "x", RED, "late"),
    ):
        points = (range(len(order)), heights)[:: 1 if upright else -1]
        axes.plot(*points, marker, color=colour, ms=size, mew=1 + size / 10, label=label)
    (axes.set_ylim if upright else axes.set_xlim)(0, 1.17 * top)
    (axes.yaxis if upright else axes.xaxis).set_major_formatter(EngFormatter("bit"))


def _priorities(axes: Any, priority: Array, threshold: float) -> None:
    levels = np.append(priority, threshold)
    levels = levels[(levels > 0) & np.isfinite(levels)]
    high = 3 * levels.max() if levels.size else 1.0
    low = max(levels.min() / 3, high * 1e-9) if levels.size else 0.1
    low = min(low, high / 30)
    _bars(axes, low, priority.clip(low, high), GREEN, "priority")
    axes.axhline(np.clip(threshold, low, high), color=BLACK, linestyle="--", label="threshold")
    axes.set(yscale="log", ylim=(low, high))
    axes.yaxis.set_major_formatter(lambda value, _: with_unit(value, "J/s"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_title(f"priorities; threshold {with_unit(threshold, 'J/s')}", loc="left")
    _legend(axes)


def _timeline(axes: Any, scene: Scene, order: Array) -> None:
    duration, speed = scene.system.slot_duration, scene.system.cloud_speed
    _swatch(axes, BLUE, "a user's turn")
    for row, decision in enumerate(scene.decisions):
        users = order[decision.resources[order] > 0]
        turns = decision.resources[users]
        starts = turns.cumsum() - turns
        axes.broken_barh(np.c_[starts, turns], (row - 0.4, 0.8), facecolors=[BLUE, SKY])
        for index in np.flatnonzero(turns > 0.009 * duration * len(str(10 * len(order) - 10))):
            place, colour = (starts[index] + turns[index] / 2, row), ("white", BLACK)[index % 2]
            axes.text(*place, users[index], ha="center", va="center", size=8, color=colour)
        if speed:
            cloud = (turns.sum(), decision.offloaded @ scene.slot.cycles_per_bit / speed)
            axes.broken_barh([cloud], (row - 0.4, 0.8), facecolors=GREEN)
    if speed:
        _swatch(axes, GREEN, "the cloud")
    axes.axvline(duration, color=RED, linestyle=":", label="deadline")
    axes.set_yticks(range(len(scene.decisions)), [decision.label for decision in scene.decisions])
    axes.set(xlim=(0, 1.03 * duration), ylim=(len(scene.decisions) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(EngFormatter("s"))
    axes.set_title("the slot's timeline", loc="left")
    _legend(axes)


def _tdma(figure: Figure, scene: Scene) -> None:
    assert scene.best is not None
    order, heights = scene.by_priority(), [2] * (1 + len(scene.decisions)) + [1.1]
    grid = {"left": 0.09, "right": 0.84, "top": 0.91, "bottom": 0.05, "hspace": 0.7}
    first, *middle, last = figure.subplots(len(heights), height_ratios=heights, gridspec_kw=grid)
    _priorities(first, scene.best.priority[order], scene.best.threshold)
    _user_axis(first, order)
    for axes, decision in zip(middle, scene.decisions, strict=True):
        _split(axes, scene, decision, order)
        _user_axis(axes, order, "user, by priority" * (axes is middle[-1]))
        axes.set_title(decision.caption, loc="left")
    _legend(middle[0])
    _timeline(last, scene, order)


def _ofdma(figure: Figure, scene: Scene) -> None:
    users, subchannels = scene.slot.gain.shape
    grid = {"left": 0.07, "right": 0.84, "top": 0.91, "bottom": 0.08, "hspace": 0.3, "wspace": 0.1}
    rows = figure.subplots(
        len(scene.decisions), 2, squeeze=False, sharey=True, width_ratios=[3, 1], gridspec_kw=grid
    )
    level = 10 * np.log10(np.maximum(scene.slot.gain, scene.slot.gain.max() * 1e-3 or 1e-30))
    size = float(np.clip(min(330 / subchannels, 160 / users), 2.5, 9))
    for (plan, split), decision in zip(rows, scene.decisions, strict=True):
        image = plan.imshow(level, cmap="Greys_r", aspect="auto", interpolation="none", alpha=0.55)
        owned = np.flatnonzero(decision.resources >= 0)
        busy = decision.bits.sum(axis=0)[owned] > 0
        for part, fill, label in ((busy, BLUE, "carries bits"), (~busy, "white", "owned, unused")):
            points = owned[part], decision.resources[owned[part]]
            plan.plot(*points, "s", ms=size, mec=BLUE, mfc=fill)
            split.plot([], [], "s", ms=8, mec=BLUE, mfc=fill, label=label)
        plan.set(ylabel="user", xlabel="sub-channel", ylim=(users - 0.5, -0.5))
        for axis in (plan.xaxis, plan.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        plan.set_title(decision.caption, loc="left")
        _split(split, scene, decision, np.arange(users), upright=False)
        split.xaxis.set_major_locator(MaxNLocator(2))
    _legend(rows[0, 1])
    figure.colorbar(image, figure.add_axes((0.87, 0.08, 0.02, 0.35)), label="gain [dB]")


def _deferred(figure: Figure, scene: Scene) -> None:
    order, deadline = np.arange(len(scene.backlog)), scene.backlog.shape[1]
    grid = {"left": 0.09, "right": 0.84, "top": 0.91, "bottom": 0.08, "hspace": 0.42}
    panels = figure.subplots(2 + len(scene.decisions), gridspec_kw=grid)
    *served, backlog, channel = panels
    for axes, decision in zip(served, scene.decisions, strict=True):
        _split(axes, scene, decision, order)
        axes.set_title(f"served in the last slot: {with_unit(decision.energy, 'J')}", loc="left")
        _legend(axes)
    tops = scene.backlog.cumsum(axis=1)
    for left, colour in enumerate(colormaps["viridis"](np.linspace(0, 0.9, deadline))):
        named = deadline <= 6 or left in (0, deadline // 2, deadline - 1)
        label = (f"due in {left}" if left else "due now") if named else ""
        _bars(backlog, tops[:, left] - scene.backlog[:, left], tops[:, left], colour, label)
    backlog.set_ylim(0, 1.05 * tops.max() or 1000)
    backlog.yaxis.set_major_formatter(EngFormatter("bit"))
    backlog.set_title("backlog, by slots left", loc="left")
    _legend(backlog)
    level = 10 * np.log10(scene.next_gain)
    _bars(channel, level.min() - 3, level, GREEN, "")
    channel.set_ylim(level.min() - 3, level.max() + 3)
    channel.yaxis.set_major_formatter(lambda value, _: f"{value:g} dB")
    channel.set_title("channel gain in the next slot", loc="left")
    for axes in panels:
        _user_axis(axes, order, "user" * (axes is channel))


def draw(figure: Figure, scene: Scene) -> None:
    """Replace what the figure shows."""
    figure.clear()
    figure.suptitle(scene.title, fontweight="bold")
    {"Tdma": _tdma, "Ofdma": _ofdma, "Deferred": _deferred}[scene.kind](figure, scene)
