"""`sweep`, the Python interface to the sweeps of the command line, and its result."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_env.inner import Objective

from ..evaluation.compare import refuse_unknown
from ..evaluation.quantities import quantity_named
from ..evaluation.trial import id_of
from ..files import ResultFiles, check_writable, write_table
from .backends import Backend
from .calls import Store
from .latex import MOST_ROWS, to_latex
from .pivot import pivot
from .run_sweeps import run_sweeps
from .sweep import Sweep
from .sweep_learners import training_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult:
    """What `sweep` returns.

    Attributes:
        table: a pandas DataFrame with a row for each value and agent. It has the columns of
            `compare` except the decision time, and the objective itself with its interval. Each
            `mean_KEY` of a problem's own results has one too: `mean_KEY_low` to `mean_KEY_high`.
            A learner's rows also have `seeds` and `training_steps`.
        key: the env argument that was varied, which is also a column of the table.
        objective: what the env's problem minimises.

    Example:
        >>> from meco_agents import sweep
        >>> swept = sweep("MECO-TDMA-v0", "optimal", vary={"num_users": [5, 10]}, slots=20)
        >>> swept.key, swept.objective.name, len(swept.table)
        ('num_users', 'energy', 2)
    """

    table: Any
    key: str
    objective: Objective

    def __repr__(self) -> str:
        return repr(self.table)

    def plot(self, columns: str | Iterable[str] | None = None) -> "Figure":
        """Draw each agent's results against the varied argument.

        Args:
            columns: the columns of `table` that each get a panel, such as
                `["mean_latency", "mean_energy"]`. By default, the objective and its ratio.

        Returns:
            A Matplotlib figure, as wide as a column of an IEEE paper. Bars are 95 % intervals.

        Raises:
            ValueError: if `columns` is empty, or names one that holds no result.
        """
        from ..plots.sweeps import sweep_figure

        chosen = None
        if columns is not None:
            names = [columns] if isinstance(columns, str) else columns
            if not (chosen := [quantity_named(self.table, name) for name in names]):
                raise ValueError("columns is empty; leave it out for the objective and its ratio")
        return sweep_figure(self.table, self.key, self.objective, chosen)

    def pivot(self, column: str = "ratio") -> Any:
        """One result as a compact table, with a row for each agent and a column for each value.

        Args:
            column: a column of `table`, such as "ratio" or "mean_latency".

        Returns:
            A DataFrame of numbers, in SI units. Its `attrs` hold the intervals and the notes, which
            `to_latex` prints. That still works after you select or reorder rows and columns.

        Raises:
            ValueError: if the column holds no result.
        """
        return pivot(self.table, self.key, quantity_named(self.table, column))


def save_sweeps(results: Mapping[str, SweepResult], folder: Path) -> None:
    """Write each sweep's table and figure into `folder`, as files with that sweep's name."""
    from ..plots.figures import save

    files = ResultFiles(folder)
    for name, result in results.items():
        write_table(folder / f"{name}.csv", result.table, files.add)
        fits = len(result.table) <= MOST_ROWS
        files.add(folder / f"{name}.tex", to_latex(result.table).encode() if fits else None)
        save(result.plot(), folder / f"{name}.png", folder / f"{name}.pdf", write=files.add)
    files.write()


def _key_and_values(vary: Any) -> tuple[str, list[Any]]:
    example = "as in vary={'num_users': [10, 20, 30]}"
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise ValueError(f"vary takes one env argument and its values, {example}; got {vary!r}")
    ((key, given),) = vary.items()
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ValueError(f"vary needs a list of values, {example}; got {given!r}")
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    plain = [value for value in values if isinstance(value, int | float | str | None)]
    if not values or len(set(plain)) < len(plain):
        raise ValueError(f"vary has no value or a repeated value for {key}: {values!r}")
    return key, values


def sweep(
    env_id: Any,
    agents: Any = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    learners: Any = None,
    steps: int | None = None,
    seeds: int | Iterable[int] | None = None,
    slots: int = 1000,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    version: str | None = None,
    backend: str = "local",
    address: str | None = None,
    **unknown: Any,
) -> SweepResult:
    """Compare agents at each value of one env argument, and train learners at each.

    Each value gives the numbers that `compare` gives with that value in `env_kwargs`. All values
    and agents are checked before any is played. Each value gets its own copy of the agents and the
    env, and starts with the global generators seeded, so `jobs` changes no number.

    A learner is trained anew at each value with each seed, exactly as in `benchmark`. Its row joins
    the seeds, as `compare` joins a list of models. With learners, all play the episodes that a
    `Task` has: at least 20, and of 10 slots each if nothing depends on time.

    Args:
        env_id: an env id, or an env, as for `compare`.
        agents: one agent, a list, or a dict from labels to agents, as for `compare`. With
            `learners`, it may be empty.
        vary: one argument of the env and its values, such as `{"num_users": [10, 20, 30]}`.
        learners: a dict from labels to functions `learner(make_env, seed, steps)`, a list of them,
            or one, as for `benchmark`. `make_env` has the value, and `make_env.task` names it.
        steps: the budget of each of their runs. The default is 100,000.
        seeds: how many training seeds, counted from 0, or a list of seeds. The default is 5.
        slots: how many slots each agent plays at each value.
        seed: chooses the test slots.
        env_kwargs: the env's other arguments, as for `gym.make`.
        jobs: how many values or runs take place at the same time, or -1 for one per core.
        out: a folder for the files that `meco sweep` writes. Earlier results in it are kept.
            Without it, nothing is written.
        resume: whether to continue the latest such sweep into `out`. Its finished values and runs
            are reused, so give it only if your code has not changed.
        version: your name for the present state of your code, such as "3". The results that are
            stored with the same version are reused. Without it or `resume`, all work is done.
        backend: "local" or "ray".
        address: the Ray cluster to join. By default, Ray is started on this machine.
        **unknown: only there to explain a misplaced argument in the error.

    Returns:
        A `SweepResult`, with `table`, `plot()` and `pivot()`. If a value makes the scenario
        infeasible, its rows have the `status` "infeasible", a `reason`, and no numbers. So has a
        learner's row, with the `status` "failed", if one of its runs raised an error. If a run
        broke a rule of the benchmark, `status` names it, as in "over budget".

    Raises:
        ValueError: if `vary` is not one argument with different values, if a value is not valid,
            or if an agent cannot be played at one of the values. Also at the first run whose agent
            cannot be played.
        TypeError: if an argument is unknown, or a learner is not a function of three arguments.

    Warns:
        UserWarning: as `compare` does, and if an agent's observation does not show the argument.

    Example:
        >>> from meco_agents import sweep
        >>> swept = sweep("MECO-TDMA-v0", ["optimal"], vary={"num_users": [5, 10]}, slots=20)
        >>> swept.table[["num_users", "agent", "ratio"]].round(3).values.tolist()
        [[5, 'optimal', 1.0], [10, 'optimal', 1.0]]
    """
    refuse_unknown("sweep", unknown)
    key, values = _key_and_values(vary)
    name = id_of(env_id)
    env = name if isinstance(env_id, str) else env_id
    options, training = dict(env_kwargs or {}), training_of(learners, seeds, steps)
    plan = Sweep(name, key, values, agents, options, slots, seed, env, training=training)
    store = Store(out, resume, version)
    if store.folder:
        check_writable(store.folder, folder=True)
    workers = Backend(backend, jobs, address)
    (table,) = run_sweeps([plan], store, workers, lambda done, total: None, print)
    result = SweepResult(table, key, plan.objective)
    if store.folder:
        save_sweeps({"sweep": result}, store.folder)
    return result
