"""The figure of a benchmark: curves and test results for each task, and the learners' scores."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..evaluation.over_seeds import Estimate, interquartile_mean
from ..paper_figure import (
    FONT_SIZE,
    SMALL_FONT_SIZE,
    column_figure,
    finish,
    name_ticks,
    paper_style,
)
from .agent_styles import line_styles
from .bands import BAND_NOTE, plot_band
from .figures import drawable, literal, plot_levels, ratio_axis, sparse_markers, steps_axis

_ROW_HEIGHT, _SCORE_HEIGHT = 1.2, 0.17  # inches, for a row of tasks and for a learner's score
_TEST_WIDTH = 0.25  # of the strip with the test results, as a share of the curves' width
_TEST_NOTE = "Curves include exploration. Test: geometric mean over seeds"
References = dict[str, dict[str, float]]  # for each task, the ratios of its reference agents


def _draw_curves(axes: Any, curves: Any, looks: dict[Any, Any], labels: dict[Any, str]) -> None:
    """Draw one task's learning curves. A line has a gap where its training was infeasible."""
    points = curves[np.isfinite(drawable(curves.ratio)) | (curves.feasible < 1)]
    for index, (learner, rows) in enumerate(points.groupby("learner", sort=False)):
        seeds = [(run.steps, drawable(run.ratio)) for _, run in rows.groupby("seed")]
        markers = sparse_markers(index, len(labels))
        plot_band(axes, seeds, label=labels[learner], **looks[learner], **markers)


def _draw_tests(
    axes: Any,
    runs: Any,
    looks: dict[Any, Any],
    labels: dict[Any, str],
    references: dict[str, float],
) -> None:
    """Add a strip on the right, with each learner's test ratio and the references' in the test."""
    start = axes.get_xlim()[1]
    end = (1 + _TEST_WIDTH) * start
    axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= start])
    axes.set_xlim(0, end)
    axes.axvspan(start, end, color="0.92", linewidth=0, zorder=0)
    place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "bottom"}
    axes.text((start + end) / 2, 1.01, "test", size=SMALL_FONT_SIZE, **place)
    for name, ratio in references.items():
        axes.plot([start, end], [ratio, ratio], **looks[name] | {"marker": ""})
    places = np.linspace(start, end, len(labels) + 2)[1:-1]
    for x, (learner, label) in zip(places, labels.items(), strict=True):
        ratios = drawable(runs.ratio[runs.learner == learner])
        if ratios.size and np.isfinite(ratios).all():
            axes.plot(x, np.exp(np.log(ratios).mean()), label=label, zorder=3, **looks[learner])


def _score(runs: Any) -> Estimate:
    """Return the interquartile mean of one learner's runs, all of which have a score."""
    return interquartile_mean({task: rows.score for task, rows in runs.groupby("task")})


def _draw_scores(axes: Any, runs: Any, looks: dict[Any, Any], labels: dict[Any, str]) -> None:
    """Draw a row for each learner. One with a run that has no score gets words instead."""
    has_interval = False
    for row, learner in enumerate(labels):
        own = runs[runs.learner == learner]
        if missing := own.score.isna().sum():
            words = f"{missing} of {len(own)} runs have no score"
        elif math.isfinite((score := _score(own)).estimate):
            colour = looks[learner]["color"]
            axes.plot([score.low, score.high], [row, row], "|-", color=colour, markersize=6)
            axes.plot(score.estimate, row, **looks[learner])
            has_interval |= math.isfinite(score.low)
            continue
        else:
            words = f"score {score.estimate}"
        place = {"transform": axes.get_yaxis_transform(), "ha": "center", "va": "center"}
        axes.text(0.5, row, words, size=SMALL_FONT_SIZE, **place)
    for score_of_reference in (0, 1):
        axes.axvline(score_of_reference, color="black", linestyle=":", linewidth=0.8)
    name_ticks(axes.yaxis, list(labels.values()))
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:g}")
    interval = "with 95 % interval" if has_interval else "(no interval)"
    axes.set_xlabel(f"Score (0: baseline, 1: best reference),\ninterquartile mean {interval}")


def _labels(runs: Any) -> tuple[dict[Any, str], list[str]]:
    """Return each learner's label, with a star if a run's status is not "ok", and notes on them."""
    labels, notes = {}, []
    for learner, rows in runs.groupby("learner", sort=False):
        statuses = dict.fromkeys(status.split(":")[0] for status in rows.status if status != "ok")
        labels[learner] = literal(learner)
        if statuses:
            labels[learner] += " *"
            notes.append(f"* {learner}: {', '.join(statuses)}")
    return labels, notes


def _draw_tasks(
    part: Any,
    runs: Any,
    curves: Any,
    looks: dict[Any, Any],
    labels: dict[Any, str],
    references: References,
    test_references: References,
) -> None:
    """Draw a panel for each task of the `runs`, two in a row."""
    count = runs.task.nunique()
    grid = part.add_gridspec(math.ceil(count / 2), min(count, 2))
    for index, (task, its_runs) in enumerate(runs.groupby("task", sort=False)):
        axes = part.add_subplot(grid[index])
        _draw_curves(axes, curves[curves.task == task], looks, labels)
        steps_axis(axes, its_runs.steps.max())
        plot_levels(axes, references.get(task, {}), looks)
        _draw_tests(axes, its_runs, looks, labels, test_references.get(task, {}))
        axes.set_title(literal(task), x=0.5 / (1 + _TEST_WIDTH))
        if scale := ratio_axis(axes, "y", *axes.dataLim.intervaly):
            axes.set_ylabel(f"({scale})", size=SMALL_FONT_SIZE)
        if index >= count - 2:
            axes.set_xlabel("Training steps")
    part.supylabel("Ratio", size=FONT_SIZE)


def _apart_from(labels: dict[Any, str], references: References | None) -> References:
    """Return the references, with other names for those that are named like a learner."""
    return {
        task: {f"{name} (reference)" if name in labels else name: r for name, r in ratios.items()}
        for task, ratios in (references or {}).items()
    }


@paper_style()
def benchmark_figure(
    runs: Any,
    curves: Any,
    title: str = "",
    references: References | None = None,
    test_references: References | None = None,
) -> Figure:
    """Draw each task's learning curves and test results, and the scores below them.

    Args:
        runs: a row for each run, with "learner", "task", "seed", "steps", "ratio", "score" and
            "status".
        curves: a row for each point of each run's curve, with "learner", "task", "seed", "steps",
            "ratio" and "feasible". A note names the learners and tasks without any ratio.
        title: names the suite, and says so if the run is not the standard one.
        references: they are drawn as horizontal lines. A task with none has no score.
        test_references: the same agents' ratios in the test, which may have another scenario.
    """
    labels, notes = _labels(runs)
    references = _apart_from(labels, references)
    test_references = _apart_from(labels, test_references)
    looks = line_styles([*labels, *(name for ratios in references.values() for name in ratios)])
    points = curves[np.isfinite(drawable(curves.ratio))]
    for learner, its_runs in runs.groupby("learner", sort=False):
        have_points = set(points.task[points.learner == learner])
        if missing := [task for task in its_runs.task.unique() if task not in have_points]:
            notes.append(f"{learner} has no training ratio on {', '.join(missing)}")
    drawn = {*points.task, *runs.task[np.isfinite(drawable(runs.ratio))]}
    scored = runs[[references.get(task) != {} for task in runs.task]]

    heights = [0.2 + _ROW_HEIGHT * math.ceil(len(drawn) / 2)] if drawn else []
    if len(drawn) in (1, 2):
        heights[0] += 0.5
    if len(scored):
        heights.append(0.55 + _SCORE_HEIGHT * len(labels))
    figure = column_figure(sum(heights) or _ROW_HEIGHT)
    grid = figure.add_gridspec(len(heights) or 1, height_ratios=heights or None)
    if drawn:
        part, shown = figure.add_subfigure(grid[0]), runs[runs.task.isin(drawn)]
        _draw_tasks(part, shown, curves, looks, labels, references, test_references)
        notes.insert(0, _TEST_NOTE)
        if points.seed.nunique() > 1:
            notes.insert(0, BAND_NOTE)
    if len(scored):
        scores = (figure.add_subfigure(grid[1]) if drawn else figure).subplots()
        _draw_scores(scores, scored, looks, labels)
    return finish(figure, title, *notes)
