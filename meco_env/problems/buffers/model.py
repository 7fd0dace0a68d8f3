"""The equations of Chen and Wang (2020): transmit power and CPU frequency, with task buffers."""

import numpy as np

from ..._checks import Array
from ...core.layout import Feature
from ...core.objective import Objective
from ...core.slotted.model import Arrays, SlottedProblem

TINY = 1e-30  # It stands for 0 where we divide.


class Buffers(SlottedProblem):
    """The equations of `MECO-Buffers-v0`, to subclass.

    The agents are `lyapunov`, `local_first` and `offload_first`. Each of these arrays is shaped
    (episodes, users), and the channels have a last axis for the antennas:

    - The state has `backlog` [bit] and `last_gain` [1/W].
    - The draws are `channel`, from which all gains follow, and `arrived_bits`. `fading` is a copy
      of the channel from which the next slots go on, so leave it as it is.
    - The results are `objective`, `transmit_power` [W], `local_power` [W], `backlog` [bit], `gain`
      [1/W] and `arrived_bits`.

    The action is shaped (episodes, users, 2). The agents use the equations backwards. So if you
    change `sent_bits`, `local_bits` or `local_power`, change `power_for`, `frequency_for` and
    `bits_at_price` to match.

    Args:
        arguments: the value of each argument in `defaults`. The env passes these.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import extend, models
        >>> class Steady(models.Buffers):
        ...     name, ids = "steady", {"Steady-v0": extend.Entry("constant arrivals", {})}
        ...
        ...     def draw(self, rng, slots, last):
        ...         drawn = super().draw(rng, slots, last)
        ...         return drawn | {"arrived_bits": 0 * drawn["arrived_bits"] + self.mean_arrivals}
        >>> extend.register(Steady)
        >>> env = gym.make("Steady-v0", num_users=2)
        >>> _ = env.reset(seed=0)
        >>> env.step([0, 0, 0, 0])[-1]["backlog"]
        array([1000., 2000.])
    """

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
    objective = Objective("cost", "")
    observations = (
        Feature("backlog", -1, 50),
        Feature("last_gain", -1, 50),
        Feature("channel_gain", -1, 50),
        Feature("arrival_rate", -1, 50),
    )
    actions = (Feature("power", -1, 1), Feature("frequency", -1, 1))
    policies = {
        "local_first": lambda model, seen: model.local_first(*model.read(seen)),
        "offload_first": lambda model, seen: model.offload_first(*model.read(seen)),
        "lyapunov": lambda model, seen: model.lyapunov(*model.read(seen)),
    }
    reference = "lyapunov"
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
        """The channels and the bits that arrive."""
        fading = self.draw_fading(rng, slots, None if last is None else last["fading"])
        arrived = self.draw_arrivals(rng, slots)
        return {"channel": fading.copy(), "fading": fading, "arrived_bits": arrived}

    def draw_fading(self, rng: np.random.Generator, slots: int, before: Array | None) -> Array:
        """Channels shaped (slots, users, antennas). They go on from that of the slot `before`."""
        real, imaginary = rng.standard_normal((2, slots + 1, self.users, self.antennas))
        noise = np.sqrt(self.path_gain / 2)[:, None] * (real + 1j * imaginary)
        channel = np.sqrt(1 - self.correlation**2) * noise[1:]
        previous = noise[0] if before is None else before
        for present in channel:
            present += self.correlation * previous
            previous = present
        return channel

    def draw_arrivals(self, rng: np.random.Generator, slots: int) -> Array:
        """The bits that arrive, shaped (slots, users)."""
        packets = rng.poisson(self.mean_arrivals / self.packet_bits, (slots, self.users))
        return packets * self.packet_bits

    def start(self, drawn: Arrays) -> Arrays:
        zeros = np.zeros(drawn["arrived_bits"].shape)
        return {"backlog": zeros, "last_gain": self.gain(drawn, power=zeros)}

    def observe(self, state: Arrays, drawn: Arrays) -> Array:
        seen = np.empty((*state["backlog"].shape, 4))
        seen[..., 0] = state["backlog"] / self.packet_bits
        seen[..., 1] = state["last_gain"] * self.max_power / 2
        seen[..., 2] = self.channel_gain(drawn) * self.max_power / 2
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

    def channel_gain(self, drawn: Arrays) -> Array:
        """Each user's ‖h‖² / N0 [1/W]."""
        return (np.abs(drawn["channel"]) ** 2).sum(axis=-1) / self.noise_power

    def gain(self, drawn: Arrays, power: Array) -> Array:
        """Each user's SINR per watt. It has the shape of `power`, whose last axis is the user."""
        if self.receiver == "zf":
            return self.zero_forcing_gain(drawn)
        # One covariance R of all signals serves all users. With q = hᴴ R⁻¹ h, the formula of
        # Sherman and Morrison takes a user's own signal out of it again: g = q / (1 − p q).
        rows = drawn["channel"].conj()
        columns = drawn["channel"].swapaxes(-1, -2)
        signals = (columns * power[..., None, :]) @ rows
        filters = np.linalg.solve(signals + self.noise_power * np.eye(self.antennas), columns)
        q = np.einsum("...ka,...ak->...k", rows, filters).real
        return q / (1 - power * q)

    def zero_forcing_gain(self, drawn: Arrays) -> Array:
        """Each user's SINR per watt with "zf". No action affects it."""
        channel = drawn["channel"]
        inverse = np.linalg.inv(channel.conj() @ channel.swapaxes(-1, -2))  # (HᴴH)⁻¹
        return 1 / (self.noise_power * inverse.diagonal(axis1=-2, axis2=-1).real)

    def local_bits(self, frequency: Array | float) -> Array:
        """The bits that are computed in a slot at this frequency [Hz]."""
        return np.multiply(frequency, self.slot_duration / self.cycles_per_bit)

    def local_power(self, frequency: Array) -> Array:
        """The CPU's power [W] at this frequency [Hz]."""
        return self.kappa * frequency**3

    def sent_bits(self, power: Array | float, gain: Array) -> Array:
        """The bits that are sent in a slot with this power [W] and gain [1/W]."""
        return self.bandwidth * self.slot_duration / np.log(2) * np.log1p(power * gain)

    # The same equations backwards, for the agents

    def read(self, seen: Array) -> tuple[Array, Array]:
        """The backlog [bit] and the last gain [1/W] in observations."""
        backlog, gain = self.observed(seen, "backlog", "last_gain")
        gain = np.expm1(gain + 1) / max(self.max_power / 2, TINY)
        return np.expm1(backlog + 1) * self.packet_bits, np.maximum(gain, TINY)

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

    @property
    def typical_gain(self) -> Array:
        """Each user's mean gain with "zf". With "mmse", the mean is usually higher."""
        return max(self.antennas - self.users + 1, 1) * self.path_gain / self.noise_power
