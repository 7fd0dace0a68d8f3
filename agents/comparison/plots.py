"""The pictures of a sweep and of a training run."""

import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, PercentFormatter

from meco_env.inner import style

from ..files import write_whole

_MARKERS = "osD^vP<>"
_UNITS = {
    "slot_duration": "s",
    "bandwidth": "Hz",
    "noise_power": "W",
    "cloud_cycles": "cycles a slot",
    "cloud_speed": "cycles/s",
    "cpu_speed": "cycles/s",
    "energy_per_cycle": "J",
}


def save(figure: Figure, *paths: Path) -> None:
    """Write a figure in the format of each path's suffix."""
    for path in paths:
        buffer = io.BytesIO()
        figure.savefig(buffer, format=path.suffix[1:], dpi=130)
        write_whole(path, buffer.getvalue())


def _literal(text: Any) -> str:
    """Text that Matplotlib neither reads as mathematics nor hides from a legend."""
    text = str(text) if len(str(text)) <= 32 else "…" + str(text)[-31:]
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _drawable(values: Any) -> Any:
    values = np.asarray(values, float)
    return np.where((values > 0) & (values < 1e100), values, np.nan)


def _level_axis(axes: Any, unit: str | None) -> None:
    """A logarithmic axis where the values span a factor of 5, and plain labels either way."""
    low, high = axes.dataLim.intervaly
    if np.isfinite(high) and high > 5 * low > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif np.isfinite(high) and high < 1.02 * low:
        axes.set_ylim(0.99 * low, 1.01 * high)
    axes.yaxis.set_major_formatter(
        lambda v, _: f"{v:g}" if unit is None else style.with_unit(v, unit)
    )
    axes.grid(alpha=0.25)


def _stretch_near_one(axes: Any) -> None:
    """For ratios over a bound: an axis on which the last percent is as visible as a factor of 2."""
    top = max(axes.dataLim.intervaly[1], 1.03)
    axes.set_yscale(
        "function",
        functions=(lambda v: np.arcsinh((v - 1) / 0.01), lambda y: 1 + 0.01 * np.sinh(y)),
    )
    axes.set_yticks([1, 1.01, 1.03, 1.1, 1.3, 2, 5, 20, 100, 1000])
    axes.yaxis.set_major_formatter(lambda v, _: f"{v:g}")
    axes.set_ylim(0.997, 1 + 1.3 * (top - 1))
    axes.grid(alpha=0.25)


def _positions(axes: Any, values: list[Any]) -> list[float]:
    """Where each value of a sweep lies: by size for numbers, evenly for others."""
    numeric = all(
        isinstance(value, int | float) and not isinstance(value, bool) for value in values
    )
    if not numeric:
        axes.set_xticks(range(len(values)), map(_literal, values), rotation=20, ha="right")
        return list(range(len(values)))
    if min(values) > 0 and max(values) >= 16 * min(values):
        axes.set_xscale("log")
        axes.minorticks_off()
    gaps = np.diff(axes.xaxis.get_transform().transform(np.sort(np.array(values, float))))
    if not gaps.size or gaps.min() >= 0.09 * gaps.sum():
        axes.set_xticks(values)
    plain = all(value == 0 or 1e-3 <= abs(value) < 1e4 for value in values)
    axes.xaxis.set_major_formatter((lambda v, _: f"{v:g}") if plain else EngFormatter(sep=""))
    return values


def sweep_figure(table: Any, key: str) -> Figure:
    """Energy and energy ratio with 95 % intervals, and how much was feasible, against `key`."""
    figure = Figure((12, 4), layout="constrained")
    energy, ratio, shares = panels = figure.subplots(1, 3)
    points = table.drop_duplicates(key)
    for axes in panels:
        places = np.array(_positions(axes, points[key].tolist()))
        axes.set_xlabel(f"{key} [{_UNITS[key]}]" if key in _UNITS else key)
        axes.update_datalim(np.c_[places, places], updatey=False)
        for place in places[(points.status != "ok").to_numpy()]:
            where = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "center"}
            axes.text(place, 0.5, "next to no feasible draws", rotation=90, color="grey", **where)
    order = np.argsort(places)
    styles = zip(itertools.cycle(style.PALETTE), itertools.cycle(_MARKERS[:-1]))
    for (label, rows), (colour, marker) in zip(
        table.groupby("agent", sort=False), styles, strict=False
    ):
        rows, look = rows.iloc[order], {"color": colour, "marker": marker, "ms": 5, "mfc": "none"}
        for axes, middle, ends in ((energy, "energy", "energy"), (ratio, "energy_ratio", "ratio")):
            axes.plot(places[order], _drawable(rows[middle]), **look)
            low, high = _drawable(rows[f"{ends}_low"]), _drawable(rows[f"{ends}_high"])
            axes.errorbar(
                places[order], low, [0 * low, high - low], fmt="none", color=colour, capsize=3
            )
        name = _literal(label) + " (a bound)" * (label == "clairvoyant")
        shares.plot(places[order], rows.feasible, label=name, **look)
    draws = points.feasible_draws.iloc[order]
    shares.plot(places[order], draws, "x:", color=style.BLACK, label="task draws")
    other = table.relative_to.dropna().iloc[0] if "relative_to" in table else None
    energy.set_title(f"energy {'an episode' if other else 'a slot'}, geometric mean")
    ratio.set_title("energy over " + (f"{other}'s" if other else "the lower bound"))
    shares.set(title="feasible share", ylim=(-0.05, 1.05))
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    shares.grid(alpha=0.25)
    _level_axis(energy, "J")
    _level_axis(ratio, None)
    figure.legend(loc="outside right center", frameon=False)
    figure.suptitle(f"{table.env.iloc[0]}; bars are 95 % intervals", fontweight="bold")
    return figure


def curve_figure(curve: list[dict[str, float]], references: dict[str, float], title: str) -> Figure:
    """Validation results against training steps, with the reference agents as lines."""
    figure = Figure((8, 5.5), layout="constrained")
    ratio, feasible = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    steps, ratios, shares = (
        [row[n] for row in curve] for n in ("steps", "energy_ratio", "feasible")
    )
    ratio.plot(steps, _drawable(ratios), ".-", color=style.BLUE, label="learned", zorder=3)
    dashes = itertools.cycle(("--", ":", "-."))
    for (name, level), colour in zip(references.items(), itertools.cycle(style.PALETTE[1:])):
        ratio.axhline(float(_drawable(level)), color=colour, linestyle=next(dashes), label=name)
    low, high = ratio.dataLim.intervaly
    if 0.999 < low <= high < 1e4:
        _stretch_near_one(ratio)
    else:
        _level_axis(ratio, None)
    ratio.set(title=title, ylabel="energy ratio on validation slots")
    feasible.plot(steps, shares, ".-", color=style.BLUE)
    feasible.set(xlabel="steps", ylabel="feasible", ylim=(-0.08, 1.08))
    feasible.set_xlim(0, 1.02 * max(steps[-1], 10))
    feasible.yaxis.set_major_formatter(PercentFormatter(1))
    feasible.xaxis.set_major_formatter(EngFormatter(sep=""))
    feasible.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False)
    return figure
