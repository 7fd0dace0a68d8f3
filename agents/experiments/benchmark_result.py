"""What `benchmark` returns: its runs, their statistics and their figure."""

import itertools
import math
import warnings
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from meco_env.inner import checks

from ..evaluation import over_seeds
from ..evaluation.columns import average_of
from .run_file import HOW_TO_SCORE, BenchmarkRun
from .suites import OWN, Suite, suite_for_scores

_OWN_NOTE = "not a standard suite"
_OF_EVERY_RUN = ("ratio", "score", "steps", "seconds", "feasible")  # also in the oldest files


def _unused(label: str, taken: Collection[str], kind: str) -> str:
    """`label`, with "(kind)" added if one of the user's learners has that label."""
    while label in taken:
        label = f"{label} ({kind})"
    return label


def _with_notes(table: Any, notes: list[str]) -> Any:
    """The table with a last column `note`, if there is anything to say."""
    return table.assign(note=notes) if any(notes) else table


def _joined(*notes: str) -> str:
    return "; ".join(note for note in notes if note)


def failures(runs: list[BenchmarkRun]) -> str:
    """How many of the runs failed, in words, or "" if none did."""
    failed = sum(bool(run.error) for run in runs)
    return f"{failed} of {len(runs)} runs failed" if failed else ""


def _without_ratio(runs: list[BenchmarkRun]) -> str:
    """How many of the runs have no ratio and why, in words, or "" if all have one."""
    reasons = [failures(runs)]
    if infeasible := sum(run.infeasible for run in runs):
        reasons.append(f"infeasible slots in {infeasible} of {len(runs)} runs: {HOW_TO_SCORE}")
    return _joined(*reasons)


def broken_rules(runs: list[BenchmarkRun]) -> str:
    """Which rules were broken in how many of the runs, in words."""
    counts = Counter(words for run in runs for words in run.warned_of)
    return _joined(*(f"{words} in {count} of {len(runs)} runs" for words, count in counts.items()))


def _suite_of(runs: list[BenchmarkRun]) -> Suite:
    if runs[0].key.suite != OWN:
        return suite_for_scores(runs[0].key.suite)
    described = {run.key.task: run.own_task for run in runs if run.own_task}
    names = sorted(described, key=lambda name: described[name].position)
    return Suite({name: described[name].for_scores() for name in names})


class BenchmarkResult:
    """The runs of a `benchmark`, with their tables and their figure.

    A run's score is ln(a / ratio) / ln(a / b), where a is the ratio of the task's simple baseline
    and b that of its best reference. So the baseline scores 0, and the reference 1.

    A table has a last column `note` if a run failed or broke a rule, or if the tasks or the budget
    were not the standard ones. A `Task` without `baseline` and `best` has no score.

    Args:
        runs: those of the user's learners. `benchmark` and `load_benchmark` make a result.
        shipped: those that ship with the package. A learner is shown if it has all the tasks.

    Attributes:
        runs: a pandas DataFrame with a row for each learner, task and seed. Its columns are
            `learner`, `task`, `seed`, `ratio`, `score`, `steps`, `seconds` (of training), `status`
            and `feasible` (the share of the test slots). `status` is "ok", "failed: " and the
            error, or the rules that the run broke. A run that failed or has an infeasible test
            slot has no `ratio` and no `score`. The other columns of `compare` follow, except the
            decision time. They are NaN for a run that was stored without them.
        curves: a DataFrame with a row for each point of each run's learning curve. Its columns are
            `learner`, `task`, `seed`, `steps`, `reward` (per step), `ratio`, `score` and
            `feasible`. The last three are of the training episodes that ended since the previous
            point, exploration included, or of the slots where those are independent. `ratio` and
            `score` are NaN if none ended, or if one was infeasible.

    Example:
        >>> from meco_agents import benchmark
        >>> learners = {"mine": lambda make_env, seed, steps: "optimal"}
        >>> result = benchmark(learners, tasks=["tdma"], seeds=2, baselines=False)
        >>> result.summary().iqm.round(3).tolist()
        [1.0]
        >>> result.table().note["mine"]
        'not the standard run: 1 of 7 tasks'
    """

    def __init__(self, runs: list[BenchmarkRun], shipped: list[BenchmarkRun]) -> None:
        self._is_own = runs[0].key.suite == OWN
        self._suite_name = "Custom suite, not a standard one" if self._is_own else runs[0].key.suite
        self._suite = _suite_of(runs)
        names = {run.key.task for run in runs}
        self._tasks = {name: task for name, task in self._suite.tasks.items() if name in names}
        self._own_budgets = {run.key.budget for run in runs}
        self._by_learner: dict[str, list[BenchmarkRun]] = {}
        for run in runs:
            self._by_learner.setdefault(run.key.learner, []).append(run)
        own_labels = set(self._by_learner)
        for name in dict.fromkeys(run.key.learner for run in shipped):
            its_runs = [run for run in shipped if run.key.learner == name]
            by_task = [[run for run in its_runs if run.key.task == task] for task in self._tasks]
            if all(by_task):
                label = _unused(name, own_labels, "shipped")
                self._by_learner[label] = list(itertools.chain(*by_task))
        self.runs = self._run_table()
        self.curves = self._curve_table()

    def __repr__(self) -> str:
        return f"{self._suite_name}\n{self.summary().to_string(float_format='%.3f')}"

    def summary(self) -> Any:
        """Each learner's interquartile mean of the scores, over tasks and seeds.

        Returns:
            A DataFrame indexed by learner, with `iqm` and the ends `iqm_low` and `iqm_high` of its
            95 % interval over the seeds. All three are NaN if one of its runs has no ratio. The
            ends are NaN with fewer than 3 seeds, or if the scores do not vary. `note` says why.
        """
        import pandas as pd

        rows, notes = [], []
        for label, runs in self._by_learner.items():
            note = _joined(self._note(runs), self._unscored_note())
            if _without_ratio(runs) or not (scores := self._scores(label)):
                rows.append((math.nan,) * 3)
            else:
                rows.append(over_seeds.interquartile_mean(scores))
                note = _joined(note, over_seeds.why_no_interval(scores))
            notes.append(note)
        index = pd.Index(list(self._by_learner), name="learner")
        table = _with_notes(pd.DataFrame(rows, index, ["iqm", "iqm_low", "iqm_high"]), notes)
        table.attrs["heading"] = (
            f"{self._suite_name}: interquartile mean of the scores, with its 95 % interval. "
            "0 is the simple baseline and 1 the best reference"
        )
        return table

    def table(self, column: str = "ratio") -> Any:
        """One result on the test slots, averaged over the seeds.

        Args:
            column: a result in `runs`, such as "mean_latency", in SI units. Ratios are geometric
                means over the seeds, and lower is better. A median is the median over the seeds,
                and any other result is their mean.

        Returns:
            A DataFrame with a column for each task, and a row for each learner. A value is NaN if
            a run lacks that result. The ratios also have a row for each task's two references.

        Raises:
            ValueError: if no run has that result. The message lists those that they have.
        """
        if column != "ratio":
            return self._table_of(column)
        import pandas as pd

        rows: dict[str, dict[str, float]] = {}
        notes = []
        for label, runs in self._by_learner.items():
            own = self.runs[self.runs.learner == label]
            by_task = own.groupby("task").ratio
            rows[label] = {task: math.exp(np.log(each.values).mean()) for task, each in by_task}
            notes.append(self._note(runs))
        for name, task in self._tasks.items():
            for reference in task.anchors:
                label = _unused(reference.agent, self._by_learner, "reference")
                rows.setdefault(label, {})[name] = reference.ratio
        notes += [""] * (len(rows) - len(notes))
        index = pd.Index(list(rows), name="agent")
        table = _with_notes(pd.DataFrame(list(rows.values()), index, list(self._tasks)), notes)
        table.attrs["heading"] = (
            f"{self._suite_name}: ratios on the test slots, as geometric means over the seeds. "
            "Lower is better"
        )
        for name, task in self._tasks.items():
            if task.relative_to:
                table.attrs["heading"] += f". In {name}, they are relative to {task.relative_to}"
        return table

    def _table_of(self, column: str) -> Any:
        import pandas as pd

        results = [name for name in self.runs.select_dtypes("number") if name != "seed"]
        ends = ("ratio_low", "ratio_high")  # those of single runs do not average to an interval
        checks.one_of("column", column, tuple(name for name in results if name not in ends))
        rows, notes = [], []
        for label, runs in self._by_learner.items():
            by_task = self.runs[self.runs.learner == label].groupby("task")[column]
            rows.append({task: average_of(column, each.to_numpy()) for task, each in by_task})
            lacks = column not in _OF_EVERY_RUN and any(
                not (run.columns or run.error) for run in runs
            )
            notes.append(_joined(self._note(runs), f"stored without {column}" if lacks else ""))
        index = pd.Index(list(self._by_learner), name="agent")
        table = _with_notes(pd.DataFrame(rows, index, list(self._tasks)), notes)
        average = "medians" if column.startswith("median_") else "means"
        table.attrs["heading"] = (
            f"{self._suite_name}: {column.replace('_', ' ')} in SI units, as {average} over the "
            "seeds"
        )
        return table

    def probability_of_improvement(self, first: str, second: str) -> tuple[float, float, float]:
        """The chance that a run of `first` scores above a run of `second`, on a random task.

        Args:
            first, second: the labels of two learners.

        Returns:
            The estimate, and the low and the high end of its 95 % interval. A tie counts as one
            half. `first` is better if the low end is above 0.5. The ends are NaN with fewer than 3
            seeds.

        Raises:
            ValueError: if a label is unknown, if a run of either learner has no ratio, or if
                their tasks differ.

        Warns:
            UserWarning: if a run broke a rule, if the learners had different budgets, or if there
                are too few seeds for an interval.
        """
        budgets = set()
        for label in (first, second):
            runs = self._by_learner[checks.one_of("learner", label, tuple(self._by_learner))]
            if reasons := _without_ratio(runs):
                raise ValueError(f"{label!r} cannot be compared: {reasons}; see runs.status")
            if broken := broken_rules(runs):
                warnings.warn(f"{label!r} broke the benchmark's rules: {broken}", stacklevel=2)
            budgets.add(runs[0].key.budget)
        if len(budgets) > 1:
            steps = " and ".join(f"{budget:,}" for budget in sorted(budgets))
            warnings.warn(f"the two learners had different budgets: {steps} steps", stacklevel=2)
        return over_seeds.probability_of_improvement(self._ranks(first), self._ranks(second))

    def plot(self) -> Any:
        """Draw each task's learning curves and test results, and the scores with their intervals.

        Returns:
            A Matplotlib figure, as wide as a column of an IEEE paper.
        """
        from ..plots.benchmark import benchmark_figure

        own = [
            runs for runs in self._by_learner.values() if runs[0].key.budget in self._own_budgets
        ]
        departures = dict.fromkeys(map(self._departures, own))
        departures = {words.removeprefix(_OWN_NOTE).lstrip("; "): None for words in departures}
        title = _joined(self._suite_name, *departures)
        references = {
            name: {each.agent: each.ratio for each in task.in_training().anchors}
            for name, task in self._tasks.items()
        }
        in_test = {
            name: {each.agent: each.ratio for each in task.anchors}
            for name, task in self._tasks.items()
        }
        return benchmark_figure(self.runs, self.curves, title, references, in_test)

    def _scores(self, label: str) -> dict[str, Any]:
        """A learner's scores on each task that has a score."""
        by_task = self.runs[self.runs.learner == label].groupby("task").score
        return {task: scores.to_numpy() for task, scores in by_task if self._tasks[task].anchors}

    def _ranks(self, label: str) -> dict[str, Any]:
        """For each task, values that are higher for a better run, whether it has a score or not."""
        by_task = self.runs[self.runs.learner == label].groupby("task").ratio
        return {task: -ratios.to_numpy() for task, ratios in by_task} | self._scores(label)

    def _unscored_note(self) -> str:
        names = ", ".join(name for name, task in self._tasks.items() if not task.anchors)
        return names and f"no score for {names}, because the Task has no baseline and best"

    def _departures(self, runs: list[BenchmarkRun]) -> str:
        """How a learner's tasks, seeds and budget differ from the standard ones, or ""."""
        budget, seeds = runs[0].key.budget, Counter(run.key.task for run in runs)
        parts = []
        if len(seeds) < len(self._suite.tasks):
            parts.append(f"{len(seeds)} of {len(self._suite.tasks)} tasks")
        if len(set(seeds.values())) > 1:
            parts.append(f"{min(seeds.values())} to {max(seeds.values())} seeds for a task")
        if self._is_own:
            return _joined(_OWN_NOTE, ", ".join([*parts, f"{budget:,} steps"]))
        if budget != self._suite.steps:
            parts.append(f"{budget:,} steps")
        note = f"not the standard run: {', '.join(parts)}" if parts else ""
        if budget not in self._own_budgets:
            note = _joined(note, f"a shipped result, with the standard {budget:,} steps")
        return note

    def _note(self, runs: list[BenchmarkRun]) -> str:
        return _joined(_without_ratio(runs), broken_rules(runs), self._departures(runs))

    def _run_table(self) -> Any:
        import pandas as pd

        rows, notes = [], []
        for label, runs in self._by_learner.items():
            for run in runs:
                ratio = math.nan if run.ratio is None else run.ratio
                shown = (*_OF_EVERY_RUN, "note")  # `status` says what a note would
                others = {name: each for name, each in run.columns.items() if name not in shown}
                rows.append(
                    {
                        "learner": label,
                        "task": run.key.task,
                        "seed": run.key.seed,
                        "ratio": ratio,
                        "score": self._tasks[run.key.task].score(ratio),
                        "steps": run.steps,
                        "seconds": math.nan if run.seconds is None else run.seconds,
                        "status": run.status,
                        "feasible": math.nan if run.feasible is None else run.feasible,
                    }
                    | others
                )
                notes.append(self._departures(runs))
        table = pd.DataFrame(rows).fillna({"trained_on": "", "warning": ""})
        if "dropped" in table:  # A run has that column only if it dropped a task.
            has_columns = [bool(run.columns) for runs in self._by_learner.values() for run in runs]
            table.loc[has_columns, "dropped"] = table.dropped.fillna(0.0)
        return _with_notes(table, notes)

    def _curve_table(self) -> Any:
        import pandas as pd

        rows = []
        for label, runs in self._by_learner.items():
            for run in runs:
                _, task, _, seed, *_ = run.key
                in_training = self._tasks[task].in_training()
                columns = (run.curve.get(name, []) for name in ("steps", "reward", "ratio"))
                shares = run.curve.get("feasible") or [None] * len(run.curve.get("steps", []))
                for steps, reward, ratio, feasible in zip(*columns, shares, strict=True):
                    ratio = math.nan if ratio is None else ratio
                    score = in_training.score(ratio)
                    rows.append((label, task, seed, steps, reward, ratio, score, feasible))
        names = ["learner", "task", "seed", "steps", "reward", "ratio", "score", "feasible"]
        table = pd.DataFrame(rows, columns=names)
        return table.astype(dict.fromkeys(["reward", "ratio", "score", "feasible"], float))
