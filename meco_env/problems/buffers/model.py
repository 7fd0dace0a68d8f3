"""The model of Chen and Wang (2020): transmit power and CPU frequency, with task buffers.

To change the model, copy this file. Give the copy another id and class name, and pass the class to
`extend.register`.
"""

import warnings
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from meco_env import extend
from meco_env.problems.buffers import foresight, planner

Array = np.ndarray
Arrays = Mapping[str, Array]

TINY = 1e-30  # It stands for 0 where we divide.


class Buffers(extend.SlottedProblem):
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
    ids = {"MECO-Buffers-v0": extend.Entry("transmit power and CPU frequency, with buffers", {})}
    defaults = {
        "num_users": 3,
        "num_antennas": 4,
        "receiver": "zf",
        "distance": 100.0,
        "correlation": 0.95,
        "arrival_rate": None,
        "slot_duration": 1e-3,
        "bandwidth": 1e6,
        "noise_power": None,
        "cycles_per_bit": 500.0,
        "kappa": 1e-27,
        "max_power": 2.0,
        "max_local_power": 2.0,
        "power_weight": 5.0,
        "backlog_weight": 5e-4,
        "horizon": 200,
    }
    labels = {
        "num_users": ("Number of users", ""),
        "num_antennas": ("Number of antennas", ""),
        "receiver": ("Receiver", ""),
        "distance": ("Distance", "m"),
        "correlation": ("Channel correlation", ""),
        "arrival_rate": ("Arrival rate", "bit/s"),
        "slot_duration": ("Slot duration", "s"),
        "bandwidth": ("Bandwidth", "Hz"),
        "noise_power": ("Noise power", "W"),
        "cycles_per_bit": ("CPU cycles per bit", ""),
        "kappa": ("CPU power coefficient", "W/Hz³"),
        "max_power": ("Transmit power limit", "W"),
        "max_local_power": ("CPU power limit", "W"),
        "power_weight": ("Weight of power", "1/W"),
        "backlog_weight": ("Weight of backlog", "1/bit"),
        "horizon": ("Slots per episode", ""),
        "transmit_power": ("Transmit power", "W"),
        "local_power": ("CPU power", "W"),
        "backlog": ("Backlog", "bit"),
        "gain": ("SINR per watt", "1/W"),
        "arrived_bits": ("Arrivals", "bit"),
    }
    objective = extend.Objective("cost", "")
    observations = (
        extend.Feature("backlog", -1, 50),
        extend.Feature("last_gain", -1, 50),
        extend.Feature("channel_gain", -1, 50),
        extend.Feature("arrival_rate", -1, 50),
    )
    actions = (extend.Feature("power", -1, 1), extend.Feature("frequency", -1, 1))
    policies = {
        "local_first": lambda model, seen: model.local_first(*model.read(seen)),
        "offload_first": lambda model, seen: model.offload_first(*model.read(seen)),
        "lyapunov": lambda model, seen: model.lyapunov(*model.read(seen)),
        "planner": lambda model, seen: model.action(*model.plan.choose(*model.read(seen))),
    }
    reference = "planner"
    packet_bits = 1000.0

    def check(self) -> None:
        """Check the arguments, and keep them as attributes."""
        self.users = int(self.number("num_users", 1, 1000))
        self.antennas = int(self.number("num_antennas", 1, 128))
        self.receiver = self.arguments["receiver"]
        self.distance = self.number("distance", 0.1, 1e5, per_user=True)
        self.correlation = self.number("correlation", 0, 1)
        if self.arguments["arrival_rate"] is None:
            self.arrival_rate = np.resize([1e6, 2e6, 3e6], self.users)
        else:
            self.arrival_rate = self.number("arrival_rate", 0, 1e11, per_user=True)
        self.slot_duration = self.number("slot_duration", 1e-6, 10)
        self.bandwidth = self.number("bandwidth", 1e3, 1e11)
        if self.arguments["noise_power"] is None:
            self.arguments["noise_power"] = 1e-9 * (self.bandwidth / 1e6)
        self.noise_power = self.number("noise_power", 1e-20, 1)
        self.cycles_per_bit = self.number("cycles_per_bit", 0.1, 1e6)
        self.kappa = self.number("kappa", 1e-33, 1e-20)
        self.max_power = self.number("max_power", 0, 1e3)
        self.max_local_power = self.number("max_local_power", 0, 1e3)
        self.power_weight = self.number("power_weight", 0, 1e9)
        self.backlog_weight = self.number("backlog_weight", 0, 1e9)

        self.path_gain = 1e-3 * self.distance**-3
        self.mean_arrivals = self.arrival_rate * self.slot_duration  # bits per slot
        self.max_frequency = (self.max_local_power / self.kappa) ** (1 / 3)

        if self.antennas != self.arguments["num_antennas"]:
            raise ValueError(
                f"num_antennas must be a whole number, got {self.arguments['num_antennas']}"
            )
        if not isinstance(self.receiver, str) or self.receiver not in ("zf", "mmse"):
            raise ValueError(f"receiver must be 'zf' or 'mmse', got {self.receiver!r}")
        if self.receiver == "zf" and self.users > self.antennas:
            raise ValueError(
                f"receiver='zf' needs num_users ≤ num_antennas, got {self.users} users and "
                f"{self.antennas} antennas; raise num_antennas, or use receiver='mmse'"
            )
        if self.receiver == "mmse" and self.users * self.antennas**2 > 200_000:
            raise ValueError("receiver='mmse' needs num_users · num_antennas² ≤ 200,000")
        # With a higher SNR, rounding errors would hide the noise.
        if self.max_power * self.path_gain.max() / self.noise_power > 1e11:
            raise ValueError(
                "the SNR is above 110 dB; raise distance or noise_power, or lower max_power"
            )

    # The equations

    def draw(self, rng: np.random.Generator, slots: int, last: Arrays | None) -> Arrays:
        """The channels, shaped (slots, users, antennas), and the bits that arrive."""
        real, imaginary = rng.standard_normal((2, slots + 1, self.users, self.antennas))
        noise = np.sqrt(self.path_gain / 2)[:, None] * (real + 1j * imaginary)
        channel = np.sqrt(1 - self.correlation**2) * noise[1:]
        before = noise[0] if last is None else last["channel"]
        for present in channel:
            present += self.correlation * before
            before = present
        packets = rng.poisson(self.mean_arrivals / self.packet_bits, (slots, self.users))
        drawn = {
            "channel": channel,
            "channel_gain": (np.abs(channel) ** 2).sum(axis=-1) / self.noise_power,
            "arrived_bits": packets * self.packet_bits,
        }
        if self.receiver == "zf":  # No action affects this gain, so we compute many slots at once.
            inverse = np.linalg.inv(channel.conj() @ channel.swapaxes(-1, -2))  # (HᴴH)⁻¹
            drawn["zf_gain"] = 1 / (self.noise_power * inverse.diagonal(axis1=-2, axis2=-1).real)
        return drawn

    def start(self, drawn: Arrays) -> Arrays:
        zeros = np.zeros_like(drawn["arrived_bits"])
        return {"backlog": zeros, "last_gain": self.gain(drawn, power=zeros)}

    def observe(self, state: Arrays, drawn: Arrays) -> Array:
        seen = np.empty((*state["backlog"].shape, 4))
        seen[..., 0] = state["backlog"] / self.packet_bits
        seen[..., 1] = state["last_gain"] * self.max_power / 2
        seen[..., 2] = drawn["channel_gain"] * self.max_power / 2
        seen[..., 3] = self.mean_arrivals / self.packet_bits
        return np.log1p(seen) - 1

    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        share = (action + 1) / 2
        power = share[..., 0] * self.max_power
        frequency = share[..., 1] * self.max_frequency
        gain = self.gain(drawn, power)
        served = self.local_bits(frequency) + self.sent_bits(power, gain)
        backlog = np.maximum(state["backlog"] - served, 0) + drawn["arrived_bits"]
        local_power = self.local_power(frequency)
        results = {
            "objective": self.power_weight * (power + local_power) + self.backlog_weight * backlog,
            "transmit_power": power,
            "local_power": local_power,
            "backlog": backlog,
            "gain": gain,
            "arrived_bits": drawn["arrived_bits"],
        }
        return {"backlog": backlog, "last_gain": gain}, results

    def gain(self, drawn: Arrays, power: Array) -> Array:
        """Each user's SINR per watt. It has the shape of `power`, whose last axis is the user."""
        if self.receiver == "zf":
            return drawn["zf_gain"]
        channel = drawn["channel"]
        signal = np.einsum("...j,...ja,...jb->...jab", power, channel, channel.conj())  # p h hᴴ
        interference = np.einsum("kj,...jab->...kab", 1 - np.eye(self.users), signal)  # j ≠ k
        covariance = self.noise_power * np.eye(self.antennas) + interference
        filters = np.linalg.solve(covariance, channel[..., None])[..., 0]
        return (channel.conj() * filters).sum(axis=-1).real

    def local_bits(self, frequency: Array | float) -> Array:
        return np.multiply(frequency, self.slot_duration / self.cycles_per_bit)

    def local_power(self, frequency: Array) -> Array:
        return self.kappa * frequency**3

    def sent_bits(self, power: Array | float, gain: Array) -> Array:
        return self.bandwidth * self.slot_duration / np.log(2) * np.log1p(power * gain)

    # The same equations backwards, for the agents

    def read(self, seen: Array) -> tuple[Array, Array]:
        """The backlog [bit] and the last gain [1/W] in observations."""
        values = np.expm1(seen.astype(np.float64) + 1)
        gain = values[..., 1] / max(self.max_power / 2, TINY)
        return values[..., 0] * self.packet_bits, np.maximum(gain, TINY)

    def frequency_for(self, bits: Array) -> Array:
        """The frequency that computes these bits, or else its limit."""
        return np.minimum(bits / self.local_bits(1.0), self.max_frequency)

    def power_for(self, bits: Array, gain: Array) -> Array:
        """The power that sends these bits, or else its limit."""
        bits = np.minimum(bits, self.sent_bits(self.max_power, gain))
        return np.expm1(bits * np.log(2) / (self.bandwidth * self.slot_duration)) / gain

    def action(self, power: Array, frequency: Array) -> Array:
        """The action that stands for this power and this frequency."""
        shares = power / max(self.max_power, TINY), frequency / max(self.max_frequency, TINY)
        return np.clip(2 * np.stack(shares, axis=-1) - 1, -1, 1)

    def bits_at_price(self, price: Array, gain: Array) -> tuple[Array, Array]:
        """The sent and the local bits that minimise power_weight · power − price · bits."""
        worth = price / max(self.power_weight, TINY)  # watts per bit
        power = worth * self.bandwidth * self.slot_duration / np.log(2) - 1 / gain
        frequency = np.sqrt(worth * self.local_bits(1.0) / (3 * self.kappa))
        sent = self.sent_bits(np.clip(power, 0, self.max_power), gain)
        return sent, self.local_bits(np.minimum(frequency, self.max_frequency))

    # The agents. Each gets the last slot's gain, because the present one is not known.

    def local_first(self, backlog: Array, gain: Array) -> Array:
        """Compute as much of the backlog as possible, and send the rest."""
        rest = np.maximum(backlog - self.local_bits(self.max_frequency), 0)
        return self.action(self.power_for(rest, gain), self.frequency_for(backlog))

    def offload_first(self, backlog: Array, gain: Array) -> Array:
        """Send as much of the backlog as possible, and compute the rest."""
        rest = np.maximum(backlog - self.sent_bits(self.max_power, gain), 0)
        return self.action(self.power_for(backlog, gain), self.frequency_for(rest))

    def lyapunov(self, backlog: Array, gain: Array) -> Array:
        """Drift plus penalty: minimise V · power_weight · power − backlog · served bits.

        V is packet_bits / backlog_weight. If the bits exceed the backlog, both parts shrink.
        """
        sent, local = self.bits_at_price(self.backlog_weight * backlog / self.packet_bits, gain)
        share = np.minimum(backlog / np.maximum(sent + local, TINY), 1)
        return self.action(self.power_for(share * sent, gain), self.frequency_for(share * local))

    @cached_property
    def plan(self) -> planner.Plan:
        """The tables of `planner`. They are computed when they are first used."""
        if not self.is_original:
            warnings.warn(
                f"{type(self).__name__} has changed equations, so clairvoyant is left out, and "
                "planner, which assumes the original buffers and objective, may be poor. Choose "
                "another reference, or delete this warning from `plan` to keep planner.",
                stacklevel=2,
            )
        return planner.plan_for(self)

    @cached_property
    def is_original(self) -> bool:
        """Whether the solvers' equations apply. They do not in a changed copy of this file."""
        return foresight.has_original_equations(self)

    def clairvoyant(self, drawn: Arrays) -> Array | None:
        """Each episode's objective for the best user who knows all gains, but no arrivals."""
        if self.receiver == "zf" and self.is_original:
            return foresight.objectives(self.arguments, drawn)
        return None

    # The scale of the reward

    @property
    def typical_gain(self) -> Array:
        """Each user's mean gain with "zf". With "mmse", the mean is usually higher."""
        return max(self.antennas - self.users + 1, 1) * self.path_gain / self.noise_power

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
