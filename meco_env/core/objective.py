"""The quantity that a problem minimises or maximises."""

from typing import NamedTuple

import numpy as np

from .._checks import Array


class Objective(NamedTuple):
    """What a problem minimises or maximises, with the words that tables and figures use for it.

    Attributes:
        name: a few words for headings and axis labels, such as "delay".
        unit: its SI unit, such as "s". It is "" for a weighted sum of different quantities.
        key: the key of its value in a step's `info`. As the env's `reward` argument, it selects
            the raw reward, which is minus the objective, or the objective itself with `maximize`.
        ratio_key: the key in `info` of its ratio to the bound.
        maximize: whether more is better. Only a `SlottedProblem` can have such an objective.

    Example:
        >>> from meco_env import extend
        >>> extend.Objective("delay", "s").key
        'objective'
        >>> float(extend.Objective("rate", "bit/s", maximize=True).ratio(4.0, 5.0))
        1.25
    """

    name: str
    unit: str
    key: str = "objective"
    ratio_key: str = "ratio"
    maximize: bool = False

    def ratio(self, values: Array, references: Array) -> Array:
        """The ratios that tables show. A lower ratio is always better.

        Args:
            values: an agent's objectives, in any shape.
            references: the reference's objectives, in the same shape.

        Returns:
            `values / references`, or the reverse with `maximize`. Here 0 / 0 is 1, and inf / inf
            is inf.
        """
        above, below = (references, values) if self.maximize else (values, references)
        with np.errstate(all="ignore"):
            ratios = np.where(above == below, 1.0, np.divide(above, below))
        return np.where(above == np.inf, np.inf, ratios)

    def quotient(self, value: str, reference: str) -> str:
        """Put `ratio` into words.

        Args:
            value: the words for the agent's objective.
            reference: the words for the reference.
        """
        above, below = (reference, value) if self.maximize else (value, reference)
        return f"{above} divided by {below}"


ENERGY = Objective("energy", "J", key="energy", ratio_key="energy_ratio")
# A weighted sum of energy and delay. Plain "cost" would be confused with info["cost"].
WEIGHTED_COST = Objective("weighted cost", "")
