"""A scene as plain text."""

import numpy as np

from ..._checks import Array
from ..._style import with_unit
from .scene import Scene


def _in(values: Array, unit: str) -> list[str]:
    return [with_unit(value, unit) for value in values.tolist()]


def _columns(scene: Scene) -> dict[str, list[str]]:
    if scene.kind == "Deferred":
        columns = {"next gain": [f"{10 * np.log10(gain):.1f} dB" for gain in scene.next_gain]}
        for left, bits in enumerate(scene.backlog.T):
            columns[f"due in {left}" if left else "due now"] = _in(bits, "bit")
        return columns | ({"last served": _in(scene.slot.bits, "bit")} if scene.decisions else {})
    columns = {"task": _in(scene.slot.bits, "bit"), "forced": _in(scene.forced, "bit")}
    if scene.best is not None and scene.kind == "Tdma":
        columns = {"priority": _in(scene.best.priority, "J/s")} | columns
    for decision in scene.decisions:
        columns[f"{decision.label} sends"] = _in(decision.offloaded, "bit")
        if scene.kind == "Tdma":
            columns[f"{decision.label} airtime"] = _in(decision.resources, "s")
    return columns | {"": ["late" * late for late in scene.decisions[0].late.tolist()]}


def as_text(scene: Scene) -> str:
    """A heading, a row for each user, and for OFDMA each sub-channel's user."""
    users = len(scene.forced)
    columns = {"user": [str(user) for user in range(users)]} | _columns(scene)
    lines = ["; ".join([scene.title, *(decision.caption for decision in scene.decisions)])]
    if scene.best is not None and scene.kind == "Tdma":
        lines.append(f"threshold: {with_unit(scene.best.threshold, 'J/s')}")
    order = scene.by_priority() if scene.kind == "Tdma" else range(users)
    widths = [max(map(len, [name, *cells])) for name, cells in columns.items()]
    for row in [list(columns), *([cells[k] for cells in columns.values()] for k in order)]:
        lines.append("  ".join(map(str.rjust, row, widths)).rstrip())
    for decision in scene.decisions if scene.kind == "Ofdma" else ():
        owners = " ".join("." if k < 0 else str(k) for k in decision.resources.tolist())
        lines.append(f"sub-channels, {decision.label}: {owners}")
    return "\n".join(lines) + "\n"
