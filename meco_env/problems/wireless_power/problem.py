"""`MECO-WirelessPower-v0`: the equations of `model`, with the exact optimum of each slot."""

from ..._checks import Array
from ...core.problem import Entry
from ...core.slotted.model import Arrays
from . import model
from .search import best_choices


def optimal(model: model.WirelessPower, seen: Array) -> Array:
    """The best choice of who offloads."""
    _, drawn = model.read(seen)
    return best_choices(model.terms(drawn["gain"]))[0].astype(int)


class WirelessPower(model.WirelessPower):
    """A base station charges its users by radio, and each then computes locally or offloads.

    Description:
        `MECO-WirelessPower-v0` is the model of DROO (Huang, Bi and Zhang, 2020). The base station
        charges all users for a share a of the slot. A user with the power gain h then computes
        locally, or offloads for a share τ of the slot, with a + Σ τ ≤ 1::

            local:    rate = (μ P h a / κ)^(1/3) / C
            offload:  rate = (B τ / overhead) · log₂(1 + μ P a h² / (τ N0))

        The objective is Σ weight · rate, and it is maximised. The agent chooses who offloads, and
        the env computes the best shares. Slots are independent.

        P is `source_power`, μ is `efficiency`, κ is `kappa`, C is `cycles_per_bit`, B is
        `bandwidth` and N0 is `noise_power`. `weights` and `distance` are one number, or one for
        each user. By default there are 10 users, with the weights 1, 1.5, 1, 1.5, …, at distances
        that are evenly spaced from 2.5 to 5.2 m. The gains have Rayleigh fading. With
        `noise_power=None`, the noise is 5e-17 W/Hz times `bandwidth`.

        `gains` takes the place of that fading and of `distance`. It is an array of linear power
        gains, shaped (slots, users), and it sets `num_users`. An episode starts at a random row,
        and the first row follows the last.

    Actions:
        One choice for each user: 0 computes locally, and 1 offloads.

    Observations:
        Two values for each user: ln(1 + h / h₀), and its weight divided by the largest weight. The
        gain h₀ is that with the SNR μ P h₀² / N0 = 0.189, within 1e-8 to 1. It is 3e-6 by default.

    Rewards:
        −ln(`ratio`), which is 0 for the best choice. `reward="objective"` gives the objective.

    Info:
        - `objective`: the weighted sum of the rates [bit/s].
        - `optimum`: the objective of the best choice in this slot [bit/s].
        - `ratio`: `optimum` / `objective`, so lower is better. Papers report the inverse.
        - `rate`: each user's rate, without its weight [bit/s].
        - `airtime`: each user's share τ of the slot. The rest of the slot is for charging.

    Episode End:
        An episode is terminated after `horizon` slots, which is 1 by default.

    Raises:
        ValueError: if an argument is out of range, or if there are more than 100 users. A step
            raises it if so many users are almost equal that the search for the optimum gives up.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("meco_env:MECO-WirelessPower-v0", gains=[[8e-6, 1e-6, 4e-6]])
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([1, 0, 0])
        >>> info["airtime"].round(2).tolist(), round(info["ratio"], 3)
        ([0.39, 0.0, 0.0], 1.063)
    """

    name = "wireless power"
    ids = {"MECO-WirelessPower-v0": Entry("users who are charged by radio (DROO)", {})}
    policies = {"optimal": optimal, **model.WirelessPower.policies}

    def optimum(self, drawn: Arrays) -> Array:
        """The objective of the best choice."""
        return best_choices(self.terms(drawn["gain"]))[1]
