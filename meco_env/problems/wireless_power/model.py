"""The wireless-power model of Huang, Bi and Zhang (2020). You can copy this file and change it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meco_env import extend
from meco_env.problems.wireless_power import exact, shares

Array = NDArray[Any]
Arrays = Mapping[str, Array]

TYPICAL_SNR = 0.189  # It sets the scale of the observation. By default, a gain of 3e-6 gives it.
MOST_USERS = 100  # The search for the optimum becomes slow with more.


def coordinate_descent(model: "WirelessPower", seen: Array) -> Array:
    """Start with all users local, and switch the user who helps most, until nobody helps."""
    gain = model.gain_in(seen)
    episodes, users = gain.shape
    switches = np.eye(users + 1, users, k=-1, dtype=int)  # The first row switches nobody.
    choice = np.zeros((episodes, users), int)
    rows = np.arange(episodes)  # the episodes that may still improve
    while len(rows):
        candidates = (choice[rows, None] ^ switches).reshape(-1, users, 1)
        _, results = model.step({}, {"gain": gain[rows].repeat(users + 1, axis=0)}, candidates)
        best = results["objective"].sum(axis=1).reshape(len(rows), -1).argmax(axis=1)
        choice[rows] ^= switches[best]
        rows = rows[best > 0]
    return choice


class WirelessPower(extend.SlottedProblem):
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
    ids = {"MECO-WirelessPower-v0": extend.Entry("users who are charged by radio (DROO)", {})}
    defaults = {
        "num_users": None,
        "source_power": 3.0,
        "efficiency": 0.7,
        "kappa": 1e-26,
        "cycles_per_bit": 100.0,
        "bandwidth": 2e6,
        "overhead": 1.1,
        "noise_power": None,
        "weights": None,
        "distance": None,
        "gains": None,
        "horizon": 1,
    }
    labels = {
        "num_users": ("Number of users", ""),
        "source_power": ("Charging power", "W"),
        "efficiency": ("Harvesting efficiency", ""),
        "kappa": ("CPU energy coefficient", "J·s²"),
        "cycles_per_bit": ("CPU cycles per bit", ""),
        "bandwidth": ("Bandwidth", "Hz"),
        "overhead": ("Bits sent per task bit", ""),
        "noise_power": ("Noise power", "W"),
        "weights": ("Weight of the rate", ""),
        "distance": ("Distance", "m"),
        "gains": ("Recorded power gains", ""),
        "horizon": ("Slots per episode", ""),
        "rate": ("Computation rate", "bit/s"),
        "airtime": ("Share of the slot", ""),
    }
    objective = extend.Objective("weighted computation rate", "bit/s", maximize=True)
    observations = (extend.Feature("gain", 0, 20), extend.Feature("weight", 0, 1))
    actions = (extend.Feature("offload", 0, 1, whole=True),)
    terminates = True
    policies = {
        "optimal": lambda model, seen: exact.solve(model, model.gain_in(seen))[0].astype(int),
        "coordinate_descent": coordinate_descent,
        "local": lambda model, seen: np.zeros(seen.shape[:2], int),
        "offload_all": lambda model, seen: np.ones(seen.shape[:2], int),
    }

    def check(self) -> None:
        """Refuse bad arguments, fill in those that are None, and keep the values."""
        arguments = self.arguments
        self.gains = None if arguments["gains"] is None else self.checked_gains()
        if arguments["num_users"] is None:
            arguments["num_users"] = 10 if self.gains is None else self.gains.shape[1]
        users = int(self.number("num_users", 1, MOST_USERS))
        if arguments["weights"] is None:
            arguments["weights"] = [1.5 if user % 2 else 1.0 for user in range(users)]
        if self.gains is None:
            if arguments["distance"] is None:
                arguments["distance"] = np.linspace(2.5, 5.2, users).tolist()
            self.distance = self.number("distance", 0.1, 1e4, per_user=True)

        self.source_power = self.number("source_power", 0, 1e4)
        self.efficiency = self.number("efficiency", 0, 1)
        self.kappa = self.number("kappa", 1e-35, 1e-15)
        self.cycles_per_bit = self.number("cycles_per_bit", 1e-2, 1e7)
        self.bandwidth = self.number("bandwidth", 1, 1e12)
        self.overhead = self.number("overhead", 1, 1e3)
        if arguments["noise_power"] is None:
            arguments["noise_power"] = 1e-10 * (self.bandwidth / 2e6)
        self.noise_power = self.number("noise_power", 1e-25, 1)
        self.weights = self.number("weights", 0, 1e6, per_user=True)
        if not self.weights.any():
            raise ValueError("weights must not all be 0")

    def checked_gains(self) -> Array:
        """A copy of the argument `gains`, after checking it."""
        users = self.arguments["num_users"]
        try:
            gains = np.asarray(self.arguments["gains"]).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise ValueError("gains must be real numbers; load_gains reads a file") from None
        if gains.ndim != 2 or gains.size == 0 or gains.shape[1] > MOST_USERS:
            raise ValueError(
                f"gains must be shaped (slots, users), with at most {MOST_USERS} users, "
                f"got {gains.shape}"
            )
        if users not in (None, gains.shape[1]):
            raise ValueError(f"gains has {gains.shape[1]} columns, but num_users is {users}")
        outside = gains[~((gains >= 0) & (gains <= 1))]
        if outside.size:
            raise ValueError(f"gains must be linear power gains from 0 to 1, got {outside[0]:g}")
        if self.arguments["distance"] is not None:
            raise ValueError("distance has no effect with gains; give only one of them")
        return gains

    def draw(self, rng: np.random.Generator, slots: int, last: Arrays | None) -> Arrays:
        """The power gains: Rayleigh fading, or the next rows of `gains`."""
        if self.gains is None:
            mean_gain = 3 * (3e8 / (4 * np.pi * 915e6 * self.distance)) ** 2.8
            return {"gain": mean_gain * rng.exponential(size=(slots, len(mean_gain)))}
        first = rng.integers(len(self.gains)) if last is None else last["row"] + 1
        rows = (first + np.arange(slots)) % len(self.gains)
        return {"gain": self.gains[rows], "row": rows}

    @cached_property
    def gain_scale(self) -> float:
        """The gain with `TYPICAL_SNR`. Its limits keep the observation within its range."""
        power = max(self.efficiency * self.source_power, 1e-100)
        return float(np.clip(np.sqrt(TYPICAL_SNR * self.noise_power / power), 1e-8, 1))

    def observe(self, state: Arrays, drawn: Arrays) -> Array:
        """Each user's gain and weight."""
        gain = np.log1p(drawn["gain"] / self.gain_scale)
        weight = np.full(gain.shape, self.weights / self.weights.max())
        return np.stack([gain, weight], axis=-1)

    def gain_in(self, seen: Array) -> Array:
        """The gains that the observations show. The agents use this inverse of `observe`."""
        return self.gain_scale * np.expm1(seen[..., 0].astype(float))

    def terms(self, gain: Array) -> shares.Terms:
        """The parts of the weighted rates that do not depend on the shares of the slot."""
        local_rate, snr = self.local_rate_and_snr(gain)
        worth = np.full(gain.shape, self.weights * self.bandwidth / (self.overhead * np.log(2)))
        return shares.Terms(self.weights * local_rate, worth, snr)

    def local_rate_and_snr(self, gain: Array) -> tuple[Array, Array]:
        """Each user's local rate if a = 1, and its SNR if a = τ."""
        harvested = self.efficiency * self.source_power * gain
        local_rate = np.cbrt(harvested / self.kappa) / self.cycles_per_bit
        return local_rate, harvested * gain / self.noise_power

    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        """Divide the slot as well as possible for this choice, and compute the rates."""
        offloads = action[..., 0] == 1
        charging, airtime = shares.best_shares(self.terms(drawn["gain"]), offloads)

        local_rate, snr = self.local_rate_and_snr(drawn["gain"])
        snr = snr * charging / np.maximum(airtime, 1e-200)  # no division by 0
        sent = self.bandwidth * airtime / self.overhead * np.log1p(snr) / np.log(2)
        rate = np.where(offloads, sent, local_rate * np.cbrt(charging))
        return {}, {"objective": self.weights * rate, "rate": rate, "airtime": airtime}

    def optimum(self, drawn: Arrays) -> Array:
        """The objective of the best choice."""
        return exact.solve(self, drawn["gain"])[1]
