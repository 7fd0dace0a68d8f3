"""What was really played, as the simulator at the base of an env recorded it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meco_env.inner import Array, Problem, Record, Step, custom_rewards

from .trial import Schedule, Trial

# Values by name. Those of one slot have a row per episode; those of episodes are (episodes, slots).
Values = dict[str, Array]
# Gives further values to keep of a finished slot.
Keep = Callable[[Record], Values]
# The keys of the values that every problem has. No key of an `info` starts with "_".
SLOT_ID, REFERENCE, _OBJECTIVE, _FEASIBLE = "_slot_id", "_reference", "_objective", "_feasible"
_SUM, _COUNT = "_sum of ", "_count of "
_DROPPED, _TASKS = "_dropped", "_tasks"
# The columns that show how far an agent is from being feasible, and their keys in `info`.
VIOLATION_COLUMNS = {"mean_late_users": "late_users", "mean_cost": "cost"}


class Sums(NamedTuple):
    """For each episode, the sum of some values and their number."""

    totals: Array
    counts: Array


class Results(NamedTuple):
    """An agent's results. Arrays are shaped (episodes, periods).

    A period is what one ratio covers: a slot, or a whole episode where slots depend on each other.

    Attributes:
        objective: its value, in the objective's unit. All are NaN if any period is infeasible.
        reference: the value that it is divided by.
        ratio: their ratio. All are NaN if any period is infeasible.
        feasible: whether the period counts and its constraints were met.
        counted: False after the last slot that was asked for.
        decision_time: the agent's seconds per slot.
        kept: the further columns of a table with a row for each period, and what `Keep` gave.
        means: the further columns of the agent's row, which are means over all that it played.
        schedule: the one that was followed.
        lengths: the slots that count in each episode.
        slot_ids: a checksum of each slot that counts, in the order of play.
        sums: for each of the `means` of a problem's own results, what it is the mean of.
        is_reference: whether the agent is the one that ratios are divided by.
    """

    objective: Array
    reference: Array
    ratio: Array
    feasible: Array
    counted: Array
    decision_time: float
    kept: Values
    means: dict[str, float]
    schedule: Schedule
    lengths: Array
    slot_ids: Array
    sums: dict[str, Sums] = {}
    is_reference: bool = False

    @property
    def always_feasible(self) -> bool:
        """Whether the constraints were met in every period."""
        return bool(self.feasible[self.counted].all())

    def unscored_if_infeasible(self) -> "Results":
        """These results, without any objective or ratio unless every period was feasible.

        An infeasible slot leaves work undone, and the feasible ones are the easy ones. So neither
        all slots nor only the feasible ones can be set beside those of another agent.
        """
        if self.always_feasible:
            return self
        unknown = np.full(self.ratio.shape, np.nan)
        return self._replace(objective=unknown, ratio=unknown)


def _checksums(drawn: Values) -> Array:
    """A number for each row of the arrays, which changes with any bit in that row."""
    wide = [array.astype(float) if array.itemsize % 8 else array for array in drawn.values()]
    rows = [np.ascontiguousarray(array).reshape(len(array), -1) for array in wide]
    words = np.concatenate([row.view(np.uint64) for row in rows], axis=1)
    odd_factors = 2 * np.arange(words.shape[1], dtype=np.uint64) + 1
    return (words * odd_factors).sum(axis=1)


def values_of(record: Record, trial: Trial, keep: Keep | None) -> Values:
    """What a comparison keeps of a finished slot."""
    step = record.step
    values = trial.problem.scoring.details(step.info)
    values[SLOT_ID] = _checksums(record.drawn)
    values[_OBJECTIVE], values[REFERENCE] = step.objective, record.reference
    values[_FEASIBLE] = np.full(len(step.reward), step.feasible)
    tasks = record.drawn.get("tasks")
    if tasks is not None and tasks.dtype.names:  # the slots of a `Scenario`
        values[_DROPPED] = step.info["dropped_users"]
        values[_TASKS] = np.count_nonzero(tasks["bits"], axis=1)  # An idle user has no task.
    for column, averaged in record.averaged.items():
        rows = averaged.reshape(len(averaged), -1)
        values[_SUM + column] = np.nansum(rows, axis=1, dtype=float)
        values[_COUNT + column] = (rows == rows).sum(axis=1)
    if trial.reward_function:
        values["reward"] = custom_rewards(trial.reward_function, step.info)
    return values | keep(record) if keep else values


def joined(slots: list[Values]) -> Values:
    """The rows of several `Values`, one after the other."""
    return {key: np.concatenate([values[key] for values in slots]) for key in slots[0]}


def as_one_record(records: list[Record], references: Array) -> Record:
    """The records of one episode, as a record with a row for each slot and these `references`."""
    steps = [record.step for record in records]
    step = Step(
        np.concatenate([each.reward for each in steps]),
        joined([each.info for each in steps]),
        np.concatenate([each.objective for each in steps if each.objective is not None]),
        np.hstack([each.feasible for each in steps]),
    )
    drawn = joined([record.drawn for record in records])
    return Record(step, references, drawn, joined([each.averaged for each in records]), None)


@np.errstate(invalid="ignore")  # the mean of no values is NaN
def _take_means(
    values: Values, counted: Array, problem: Problem
) -> tuple[Values, dict[str, float], dict[str, Sums]]:
    """Take the sums and counts out of `values`.

    Give the means in each period, the means over all, and the sums in each episode.
    """
    totals, by_period, over_all, by_episode = problem.scoring.totals, {}, {}, {}
    for column in [key.removeprefix(_SUM) for key in values if key.startswith(_SUM)]:
        sums, counts = values.pop(_SUM + column), values.pop(_COUNT + column)
        by_period[column] = totals(sums) / totals(counts)
        over_all[column] = float(sums[counted].sum() / counts[counted].sum())
        by_episode[column] = Sums(
            sums.sum(axis=1, where=counted), counts.sum(axis=1, where=counted)
        )
    if _DROPPED in values:
        dropped, tasks = (values.pop(key)[counted].sum() for key in (_DROPPED, _TASKS))
        if dropped:
            over_all["dropped"] = float(dropped / tasks)
    if "reward" in values:
        rewards = values.pop("reward")
        by_period["reward"], over_all["mean_reward"] = totals(rewards), rewards[counted].mean()
    return by_period, over_all, by_episode


def results_of(batches: list[Values], trial: Trial, schedule: Schedule, seconds: float) -> Results:
    """Join batches of episodes, in the order of their seeds. `seconds` is per slot.

    Episodes after those that hold the schedule's slots are left out.
    """
    values = {key: rows[: schedule.episodes] for key, rows in joined(batches).items()}
    lengths = np.full(schedule.episodes, schedule.length)
    if not schedule.whole:
        lengths[-1] -= lengths.sum() - schedule.slots
    counted = np.arange(schedule.length) < lengths[:, None]

    problem, scoring = trial.problem, trial.problem.scoring
    slot_ids = values.pop(SLOT_ID)[counted]
    objective = scoring.totals(values.pop(_OBJECTIVE))
    reference = scoring.totals(values.pop(REFERENCE))
    feasible = scoring.totals(~(values.pop(_FEASIBLE) & counted)) == 0
    means_by_period, means, sums = _take_means(values, counted, problem)
    return Results(
        objective,
        reference,
        np.where(
            np.isinf(reference), np.nan, scoring.ratios(problem.objective, objective, reference)
        ),
        feasible,
        scoring.totals(counted) > 0,
        seconds,
        values | {scoring.key(problem.objective): reference} | means_by_period,
        means,
        schedule,
        lengths,
        slot_ids,
        sums,
    ).unscored_if_infeasible()


def mean_violations(results: Results) -> dict[str, float]:
    """The `VIOLATION_COLUMNS`, as means over all slots. It is empty if they were not kept."""
    if not all(key in results.kept for key in VIOLATION_COLUMNS.values()):
        return {}
    return {
        column: float(results.kept[key][results.counted].mean())
        for column, key in VIOLATION_COLUMNS.items()
    }


def episode_word(trial: Trial) -> str:
    """The user's word for the slots that follow from one seed, which an interval takes as a sample.

    They are no episode if the env ends its episodes after each slot.
    """
    return "sequence" if trial.simulator.form.one_slot_episodes else "episode"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def describe_lengths(lengths: Array, trial: Trial) -> str:
    """What was played, as in "10 episodes of 100 slots" or "100 independent slots"."""
    shortest, longest, step = lengths.min(), lengths.max(), trial.problem.wording.step
    if longest == 1 and not trial.problem.scoring.whole_episodes:
        return _counted(len(lengths), f"independent {step}")
    if trial.simulator.form.one_slot_episodes:
        sequences = _counted(len(lengths), f"independent {episode_word(trial)}")
        return f"{_counted(lengths.sum(), step)} in {sequences}"
    episodes = _counted(len(lengths), "episode")
    if shortest < longest:
        return f"{episodes} of {shortest:,} to {longest:,} {step}s"
    return f"{episodes} of {_counted(longest, step)}"
