"""`MECO-Stability-v0`: the equations of `model`, with the highest value of each slot."""

import numpy as np

from ..._checks import Array
from ...core.problem import Entry
from ...core.slotted.model import Arrays
from . import model
from .search import best_choices


def lyapunov(model: model.Stability, seen: Array) -> Array:
    """The choice with the highest value in this slot. It is not the best one in the long run."""
    return best_choices(model.terms(*model.read(seen)))[0]


class Stability(model.Stability):
    """Users keep their queues short, and their mean power within a budget.

    Description:
        `MECO-Stability-v0` is the model of LyDROO (Bi, Huang, Wang and Zhang, 2021). Each user has
        a backlog Q [bit], and an energy debt D [J], which is what it has spent above its budget. In
        a slot of T seconds, it serves r ≤ Q bits with the energy e::

            local:    r ≤ T · cpu_speed / C,    e = κ (C r)³ / T²
            offload:  r = (τ T B / overhead) · log₂(1 + p h / N0),    e = τ T p
            Q' = Q − r + A,    D' = max(D + e − T · power_budget, 0)

        The agent chooses who offloads. The env then chooses the speeds, the powers p ≤ `max_power`
        and the airtimes τ, with Σ τ ≤ 1, that maximise the slot's value Σ ((Q + V w) r − ν D e).
        The objective is the sum of all Q'.

        T is `slot_duration`, C is `cycles_per_bit`, κ is `kappa`, B is `bandwidth`, N0 is
        `noise_power`, w is `weights` and ν is `nu`. The arrivals A are exponential, with the mean
        T · `arrival_rate`. The gains h have Rician fading. `arrival_rate`, `power_budget`,
        `weights` and `distance` are one number, or one for each user. By default the weights are
        1.5, 1, 1.5, …, the users are evenly spaced from 120 to 255 m, and the noise is −174 dBm/Hz.

        With None, V is 10 B T, and ν is 16 (B / the mean budget)². By default they are 2e7 bit and
        1e16 bit²/J². These are LyDROO's V = 20 and ν = 10,000, whose unit of data is the Mbit.

    Actions:
        One choice for each user: 0 computes locally, and 1 offloads.

    Observations:
        Three values for each user: ln(h / its mean), ln(1 + Q / Q₀) and ln(1 + D / D₀). Q₀ is 10/3
        of the mean arrivals in a slot, and D₀ is 0.625 of the budget for a slot. They are 10 Mbit
        and 0.05 J by default. The values are cut to the range from −100 to 100.

    Rewards:
        `share` − 1, which is 0 for the choice of `lyapunov`. `reward="objective"` gives minus the
        objective.

    Info:
        - `objective`: the sum of the backlogs after the arrivals [bit].
        - `backlog` [bit], `rate` [bit/s], `power` [W] and `airtime`: each user's Q', r / T, e / T
          and τ. The budget limits only the mean power, and unstable queues can break it.
        - `weighted_rate`: Σ w r / T [bit/s].
        - `value`: the slot's value [bit²].
        - `share`: `value` divided by the highest value of any choice, or 1 if that is 0.
        - `search_gap`: 0 if that highest value is known, as it always is for up to 12 users. If the
          search reached its limit of work, `share` divides by an upper bound instead. It is then
          too low, by at most `search_gap`.
        - `reward`: the default reward.

    Episode End:
        Q and D start at 0. The episode is truncated after `horizon` slots.

    Raises:
        ValueError: if an argument is out of range, or if there are more than 1,000 users.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("meco_env:MECO-Stability-v0", num_users=2, arrival_rate=1e9)
        >>> observation, info = env.reset(seed=0)
        >>> env.step([0, 0])[-1]["rate"].tolist()  # The queues start empty.
        [0.0, 0.0]
        >>> env.step([0, 0])[-1]["power"].round(2).tolist()
        [0.27, 0.27]
    """

    name = "stability"
    ids = {"MECO-Stability-v0": Entry("stable queues under a power budget (LyDROO)", {})}
    policies = {"lyapunov": lyapunov, **model.Stability.policies}
    reference = "lyapunov"
    labels = {
        **model.Stability.labels,
        "share": ("Share of the highest value", ""),
        "search_gap": ("Gap of the search", ""),
        "reward": ("Reward", ""),
    }

    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        """Add the share of the highest value, and the reward that follows from it."""
        following, results = super().step(state, drawn, action)
        _, found, bound = best_choices(self.terms(state, drawn))
        has_value = bound > 0
        share = np.divide(results["value"], bound, out=np.ones(len(bound)), where=has_value)
        share = np.minimum(share, 1)  # against rounding
        gap = np.divide(bound - found, bound, out=np.zeros(len(bound)), where=has_value)
        return following, {**results, "share": share, "search_gap": gap, "reward": share - 1}
