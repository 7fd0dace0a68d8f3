"""How an agent's decisions differ from the threshold policy's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from meco_env.inner import ENVS, style

from ..policies.resolver import resolve
from ..policies.seeds import Seeds
from .compare import refuse_unknown
from .contestants import labelled
from .play import play_all
from .results import Results, describe_lengths
from .statistics import feasible_share, geometric_mean, ratio_of
from .trial import make_trial

ALIKE = 0.1  # two offloaded shares this close count as the same decision
_USER_COLUMNS = (
    "priority",
    "threshold",
    "offload_share",
    "optimal_share",
    "bits",
    "forced_bits",
    "offloaded_bits",
    "optimal_bits",
    "airtime",
    "optimal_airtime",
    "feasible",
)


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What `explain` returns. Printing it gives a summary.

    Attributes:
        heading: the agent, the env and the slots that were played.
        gap: two factors, whose product is the energy ratio. "offloading" is the energy of the
            agent's bits with the best airtime for them, divided by the optimum. "airtime" is the
            rest.
        users: a DataFrame with a row for each slot and user: its `priority` and the slot's
            `threshold` [J/s], and the bits and the airtime [s] of the agent and of the optimum.
            `offload_share` and `optimal_share` are shares of the bits that the user is free to
            keep or to send, and NaN if there are none.
        feasible: the share of feasible slots. If it is below 1, both factors of `gap` are NaN.
        note: if there is no energy ratio for that reason, how to get one.

    Example:
        >>> from meco_agents import explain
        >>> why = explain("MECO-TDMA-v0", "optimal", slots=10)
        >>> why.agreement, len(why.users)
        (1.0, 300)
    """

    heading: str
    gap: dict[str, float]
    users: Any
    feasible: float
    note: str = ""

    @property
    def agreement(self) -> float:
        """The share of users whose offloaded share is within 0.1 of the optimum's.

        Users with nothing to decide are left out.
        """
        difference = (self.users.offload_share - self.users.optimal_share).dropna()
        return float((difference.abs() <= ALIKE).mean())

    def __repr__(self) -> str:
        offloading, airtime = self.gap["offloading"], self.gap["airtime"]
        ratio = (
            f"energy ratio {style.as_ratio(offloading * airtime)} = "
            f"{style.as_ratio(offloading)} for offloading x {style.as_ratio(airtime)} for airtime"
        )
        return "\n".join(
            [
                self.heading,
                self.note or ratio,
                f"{style.as_percent(self.feasible)} of slots are feasible",
                f"{style.as_percent(self.agreement)} of users are decided as the optimum does",
            ]
        )

    def plot(self) -> Any:
        """Draw each user's offloaded share against its priority, and the two factors of `gap`.

        Returns:
            A Matplotlib `Figure`. Save it with `savefig`.
        """
        from .explanation_figure import explanation_figure

        return explanation_figure(self)


def _gap(results: Results) -> dict[str, float]:
    total = ratio_of(results)
    if np.isnan(total):
        return {"offloading": total, "airtime": total}
    retimed, bound = results.kept["retimed_energy"], results.reference
    with np.errstate(all="ignore"):
        ratios = np.where(retimed == bound, 1.0, retimed / bound)
    offloading = geometric_mean(ratios, results.counted)
    return {"offloading": offloading, "airtime": total / offloading}


def _users_table(results: Results) -> Any:
    import pandas as pd

    kept = {name: values[results.counted] for name, values in results.kept.items()}
    free = kept["bits"] - kept["forced_bits"]
    free = np.where(free > 0, free, np.nan)
    kept["offload_share"] = np.clip((kept["offloaded_bits"] - kept["forced_bits"]) / free, 0, 1)
    kept["optimal_share"] = np.clip((kept["optimal_bits"] - kept["forced_bits"]) / free, 0, 1)
    slot, user = np.indices(free.shape).reshape(2, -1)
    columns = {"slot": slot, "user": user}
    for name in _USER_COLUMNS:
        is_per_slot = kept[name].ndim == 1
        columns[name] = kept[name][slot] if is_per_slot else kept[name].ravel()
    return pd.DataFrame(columns)


def explain(
    env_id: Any,
    agent: Any,
    slots: int = 1000,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
    **unknown: Any,
) -> Explanation:
    """Play one agent as `compare` does, and set its decisions beside those of the optimum.

    Args:
        env_id: a TDMA id, or an env of one, as for `compare`.
        agent: one agent of any kind that `compare` takes.
        slots: how many slots to play. It is rounded up if whole episodes are played.
        seed: chooses the slots.
        env_kwargs: arguments for the env, as for `gym.make`.
        **unknown: only there to explain a misplaced argument in the error.

    Returns:
        An `Explanation`. Print it for a summary, or call its `plot()`.

    Raises:
        ValueError: if the id's optimum is not the threshold policy, or as `compare` does.
        TypeError: if an argument is unknown.

    Example:
        >>> from meco_agents import explain
        >>> why = explain("MECO-TDMA-v0", "offload_all", slots=100)
        >>> {cause: round(factor, 1) for cause, factor in why.gap.items()}
        {'offloading': 1.3, 'airtime': 1.0}
    """
    refuse_unknown("explain", unknown)
    trial = make_trial(env_id, env_kwargs, slots, seed)
    agents = labelled(agent)
    if not trial.problem.threshold_solver:
        ids = ", ".join(name for name, each in ENVS.items() if each.problem.threshold_solver)
        raise ValueError(f"{trial.env_id} has no threshold policy to explain by; these do: {ids}")
    if len(agents) > 1:
        raise ValueError(f"explain takes one agent, got {len(agents)}; call it for each")
    ((label, given),) = agents.items()
    found = resolve(given, trial.env_id)
    if isinstance(found, Seeds):
        raise found.one_run_needed()
    (row,) = play_all(trial, {label: found}, lambda slot: trial.problem.explain_step(slot.played))
    results = row.results
    heading = f"{label} on {trial.env_id}, {describe_lengths(results.lengths, trial)}"
    note = row.notes.get("note", "")
    return Explanation(heading, _gap(results), _users_table(results), feasible_share(results), note)
