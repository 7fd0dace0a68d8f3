"""The equations of the wireless-power model of Huang, Bi and Zhang (2020)."""

from functools import cached_property

import numpy as np

from ..._checks import Array
from ...core.descent import switch_until_best
from ...core.layout import Feature
from ...core.objective import Objective
from ...core.slotted.model import Arrays, SlottedProblem
from . import shares

TYPICAL_SNR = 0.189  # It sets the scale of the observation. By default, a gain of 3e-6 gives it.
MOST_USERS = 100  # The search for the optimum becomes slow with more.


def _merits(model: "WirelessPower", seen: Array, choices: Array) -> Array:
    """The objective of each row's choices, with the sign that makes more better."""
    try:
        _, results = model.step(*model.read(seen), choices[..., None])
    except KeyError as error:
        raise ValueError(
            f"{type(model).__name__}.step needs {error}, which coordinate_descent does not know. "
            'Let the method read add it to the state or the draws, or set reference = "offload_all"'
            " and take coordinate_descent out of policies"
        ) from error
    return results["objective"].sum(axis=1) * (1 if model.objective.maximize else -1)


def coordinate_descent(model: "WirelessPower", seen: Array) -> Array:
    """Start with all users local, and switch the user who helps most, until nobody helps."""
    episodes, users, _ = seen.shape
    return switch_until_best(lambda rows, tried: _merits(model, seen[rows], tried), episodes, users)


class WirelessPower(SlottedProblem):
    """The equations of `MECO-WirelessPower-v0`, to subclass.

    The agents are `coordinate_descent`, `local` and `offload_all`. There is no state. Each of these
    arrays is shaped (episodes, users):

    - The draw is `gain`.
    - The results are `objective` [bit/s], which is maximised, `rate` [bit/s] and `airtime`.

    The action is shaped (episodes, users, 1), with 1 for a user who offloads. `step` divides the
    slot so that the weighted rates of `terms` are highest. If your rates have another form, divide
    it in your own `step`. `coordinate_descent` tries choices with `step`, so it follows your
    objective. If your `step` needs more than the gains, extend `read`.

    Args:
        arguments: the value of each argument in `defaults`. The env passes these.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import extend, models
        >>> class Shadowed(models.WirelessPower):
        ...     name, ids = "shadowed", {"Shadowed-v0": extend.Entry("behind a wall", {})}
        ...
        ...     def draw(self, rng, slots, last):
        ...         drawn = super().draw(rng, slots, last)
        ...         return drawn | {"gain": drawn["gain"] / 10}
        >>> extend.register(Shadowed)
        >>> env = gym.make("Shadowed-v0", gains=[[4e-6]])
        >>> _ = env.reset(seed=0)
        >>> env.unwrapped.drawn["gain"]
        array([4.e-07])
    """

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
    objective = Objective("weighted computation rate", "bit/s", maximize=True)
    observations = (Feature("gain", 0, 20), Feature("weight", 0, 1))
    actions = (Feature("offload", 0, 1, whole=True),)
    terminates = True
    policies = {
        "coordinate_descent": coordinate_descent,
        "local": lambda model, seen: np.zeros(seen.shape[:2], int),
        "offload_all": lambda model, seen: np.ones(seen.shape[:2], int),
    }
    reference = "coordinate_descent"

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

    def read(self, seen: Array) -> tuple[Arrays, Arrays]:
        """The state and the draws that the observations show. It is the inverse of `observe`."""
        (level,) = self.observed(seen, "gain")
        return {}, {"gain": self.gain_scale * np.expm1(level)}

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
