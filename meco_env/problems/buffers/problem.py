"""`MECO-Buffers-v0`: the equations of `model`, with `planner` and the bound `clairvoyant`."""

from functools import cached_property

import numpy as np

from ..._checks import Array
from ...core.problem import Entry
from ...core.slotted.model import Arrays
from . import foresight, model, planner


class Buffers(model.Buffers):
    """Bits wait in buffers, and each user chooses its transmit power and its CPU frequency.

    Description:
        `MECO-Buffers-v0` is the model of Chen and Wang (2020). In each slot of T seconds, each user
        chooses a transmit power p and a CPU frequency f::

            local bits = f T / C          sent bits = B T log₂(1 + p g)
            backlog′   = max(backlog − local bits − sent bits, 0) + arrived bits
            objective  = Σ over users of  power_weight · (p + κ f³) + backlog_weight · backlog′

        Power is paid even if the buffer runs empty. The gain g is the SINR per watt. With
        `receiver="zf"` (zero forcing), no user's action affects another user, and `num_users` must
        not exceed `num_antennas`. With `receiver="mmse"`, users interfere.

        A channel has Rayleigh fading, with `correlation` from one slot to the next. Its mean power
        gain per antenna is 1e-3 · distance⁻³. A Poisson number of packets of 1,000 bits arrives in
        each slot. `distance` and `arrival_rate` are one number, or one for each user. With
        `arrival_rate=None`, the users have 1e6, 2e6, 3e6, 1e6, … bit/s. With `noise_power=None`,
        the noise N0 is 1e-15 W/Hz times `bandwidth`.

    Actions:
        Two values for each user, one user after the other: p, then f. Each is linear from 0 at −1
        to its limit at +1. The limit of p is `max_power`. At the limit of f, κ f³ is
        `max_local_power`.

    Observations:
        Four values for each user, one user after the other. Each is ln(1 + x) − 1, where x is:

        - backlog: the packets that wait.
        - last_gain: the SINR of the **last** slot at half of `max_power`. In the first slot, it is
          the present one without any interference.
        - channel_gain: the present ‖h‖² / N0, times half of `max_power`.
        - arrival_rate: the user's mean number of packets per slot.

        These have no units. The scales are the same for all users, so they can share one policy.

    Rewards:
        0.3 · (1 − objective / typical objective). The typical objective is about that of
        `local_first` with constant arrivals and gains. `reward="objective"` gives minus the
        objective.

    Info:
        `objective` is the sum over the users. The other keys have a value for each user:
        `transmit_power` [W], `local_power` [W], `backlog` [bit] after the arrivals, `gain` [1/W] of
        this slot, and `arrived_bits`.

    Episode End:
        Buffers start empty. An episode is truncated after `horizon` slots.

    Raises:
        ValueError: if an argument is out of range, or if "zf" has more users than antennas.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("meco_env:MECO-Buffers-v0", num_users=2)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0, -1, -1, 1])
        >>> info["transmit_power"], info["local_power"]
        (array([1., 0.]), array([0., 2.]))
    """

    name = "buffers"
    ids = {"MECO-Buffers-v0": Entry("transmit power and CPU frequency, with buffers", {})}
    policies = {
        **model.Buffers.policies,
        "planner": lambda model, seen: model.action(*model.plan.choose(*model.read(seen))),
    }
    reference = "planner"

    def draw(self, rng: np.random.Generator, slots: int, last: Arrays | None) -> Arrays:
        """The gains that no action affects are computed here, for many slots at once."""
        drawn = {"channel": self.draw_fading(rng, slots, None if last is None else last["channel"])}
        drawn["channel_gain"] = super().channel_gain(drawn)
        drawn["arrived_bits"] = self.draw_arrivals(rng, slots)
        if self.receiver == "zf":
            drawn["zf_gain"] = super().zero_forcing_gain(drawn)
        return drawn

    def channel_gain(self, drawn: Arrays) -> Array:
        return drawn["channel_gain"]

    def zero_forcing_gain(self, drawn: Arrays) -> Array:
        return drawn["zf_gain"]

    @cached_property
    def plan(self) -> planner.Plan:
        """The tables of `planner`. They are computed when they are first used."""
        return planner.plan_for(self)

    def clairvoyant(self, drawn: Arrays) -> Array | None:
        """Each episode's objective for the best user who knows all gains, but no arrivals."""
        return foresight.objectives(self, drawn) if self.receiver == "zf" else None

    @property
    def typical_objective(self) -> float:
        """The objective per slot of `local_first`, if arrivals and gains were constant."""
        frequency = self.frequency_for(self.mean_arrivals)
        rest = np.maximum(self.mean_arrivals - self.local_bits(frequency), 0)
        power = self.power_for(rest, self.typical_gain)
        growth = np.maximum(rest - self.sent_bits(self.max_power, self.typical_gain), 0)
        backlog = self.mean_arrivals + growth * self.arguments["horizon"] / 2
        total_power = power + self.local_power(frequency)
        return float(np.sum(self.power_weight * total_power + self.backlog_weight * backlog))
