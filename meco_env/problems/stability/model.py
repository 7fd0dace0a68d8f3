"""The equations of stable queues under a power budget, after Bi, Huang, Wang and Zhang (2021)."""

from typing import Any

import numpy as np

from ..._checks import Array
from ...core.descent import switch_until_best
from ...core.layout import Feature
from ...core.objective import Objective
from ...core.slotted.model import Arrays, SlottedProblem
from .airtime import Terms, best_airtimes

MOST_USERS = 1000
DIRECT_SHARE = 0.3  # of the received power, in the Rician fading
LEVEL = 100.0  # No observation is further from 0. A gain of 0 is seen as −LEVEL.
_RANGES = {
    "slot_duration": (1e-6, 1e3),
    "max_power": (0, 1e3),
    "cpu_speed": (0, 1e12),
    "cycles_per_bit": (1e-2, 1e7),
    "kappa": (1e-35, 1e-15),
    "bandwidth": (1, 1e12),
    "overhead": (1, 1e3),
}


def descent(model: "Stability", seen: Array) -> Array:
    """Start with all users local, and switch the user who adds most `value`, until nobody does."""

    def values(rows: Array, choices: Array) -> Array:
        try:
            return model.step(*model.read(seen[rows]), choices[..., None])[1]["value"]
        except KeyError as error:
            raise ValueError(
                f"descent needs {error} to try choices with {type(model).__name__}.step. Let the "
                "method read add it to the state or the draws, and keep the result 'value'"
            ) from error

    return switch_until_best(values, *seen.shape[:2])


class Stability(SlottedProblem):
    """The equations of `MECO-Stability-v0`, to subclass.

    The agents are `descent`, `local` and `offload_all`. Unless stated, each of these arrays is
    shaped (episodes, users):

    - The state has `backlog` [bit] and `energy_debt` [J].
    - The draws are `gain` and `arrived` [bit].
    - The results are `objective` and `backlog` [bit], `rate` [bit/s], `power` [W] and `airtime`,
      and, shaped (episodes,), `weighted_rate` [bit/s] and `value` [bit²].

    The action is shaped (episodes, users, 1), with 1 for a user who offloads. `step` chooses the
    speeds, powers and airtimes with the highest `value`. `descent` tries choices with `step`, and
    follows its `value`, but not a cost that you add only to `objective`. If your `step` needs more
    than this state and these draws, extend `read`.

    Args:
        arguments: the value of each argument in `defaults`. The env passes these.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import extend, models
        >>> class Steady(models.Stability):
        ...     name, ids = "steady", {"Steady-v0": extend.Entry("constant arrivals", {})}
        ...
        ...     def draw(self, rng, slots, last):
        ...         drawn = super().draw(rng, slots, last)
        ...         return drawn | {"arrived": 0 * drawn["arrived"] + 2e6}
        >>> extend.register(Steady)
        >>> env = gym.make("Steady-v0", num_users=2, reward="objective")
        >>> _ = env.reset(seed=0)
        >>> env.step([0, 1])[-1]["backlog"]
        array([2000000., 2000000.])
    """

    defaults = {
        "num_users": 10,
        "arrival_rate": 3e6,
        "power_budget": 0.08,
        "max_power": 0.1,
        "cpu_speed": 3e8,
        "cycles_per_bit": 100.0,
        "kappa": 1e-26,
        "bandwidth": 2e6,
        "overhead": 1.1,
        "noise_power": None,
        "weights": None,
        "distance": None,
        "V": None,
        "nu": None,
        "slot_duration": 1.0,
        "horizon": 500,
    }
    labels = {
        "num_users": ("Number of users", ""),
        "arrival_rate": ("Mean arrival rate of a user", "bit/s"),
        "power_budget": ("Budget for a user's mean power", "W"),
        "max_power": ("Transmit power limit", "W"),
        "cpu_speed": ("Device processor speed", "cycles/s"),
        "cycles_per_bit": ("CPU cycles per bit", ""),
        "kappa": ("CPU energy coefficient", "J·s²"),
        "bandwidth": ("Bandwidth", "Hz"),
        "overhead": ("Bits sent per task bit", ""),
        "noise_power": ("Noise power", "W"),
        "weights": ("Weight of the rate", ""),
        "distance": ("Distance", "m"),
        "V": ("Lyapunov weight of the rates", "bit"),
        "nu": ("Lyapunov weight of the energy debts", "bit²/J²"),
        "slot_duration": ("Slot duration", "s"),
        "horizon": ("Slots per episode", ""),
        "backlog": ("Backlog of a user", "bit"),
        "rate": ("Computation rate", "bit/s"),
        "power": ("Power", "W"),
        "airtime": ("Airtime", ""),
        "weighted_rate": ("Weighted rate", "bit/s"),
        "value": ("Value of the slot", "bit²"),
    }
    objective = Objective("backlog", "bit")
    observations = (
        Feature("gain", -LEVEL, LEVEL),
        Feature("backlog", 0, LEVEL),
        Feature("energy_debt", 0, LEVEL),
    )
    actions = (Feature("offload", 0, 1, whole=True),)
    policies = {
        "descent": descent,
        "local": lambda model, seen: np.zeros(seen.shape[:2], int),
        "offload_all": lambda model, seen: np.ones(seen.shape[:2], int),
    }
    reference = "descent"

    def check(self) -> None:
        """Refuse bad arguments, fill in those that are None, and keep the users' values."""
        a = self.arguments
        users = int(self.number("num_users", 1, MOST_USERS))
        for name, (low, high) in _RANGES.items():
            a[name] = self.number(name, low, high)
        self.arrival_rate = self.number("arrival_rate", 0, 1e13, per_user=True)
        self.power_budget = self.number("power_budget", 1e-9, 1e4, per_user=True)
        usual = {
            "noise_power": 10**-20.4 * a["bandwidth"],  # −174 dBm/Hz
            "weights": [1.0 if user % 2 else 1.5 for user in range(users)],
            "distance": np.linspace(120, 255, users).tolist(),
            "V": 10 * a["bandwidth"] * a["slot_duration"],
            "nu": 16 * (a["bandwidth"] / self.power_budget.mean()) ** 2,
        }
        a |= {name: value for name, value in usual.items() if a[name] is None}
        a["noise_power"] = self.number("noise_power", 1e-25, 1)
        a["V"], a["nu"] = self.number("V", 0, 1e20), self.number("nu", 0, 1e50)
        if 0 < a["V"] < 1e-4 * usual["V"]:
            raise ValueError(
                f"V is in bit, and {a['V']:g} is too small to have an effect. The V = 20 of LyDROO "
                "is in Mbit, so it is V=20e6 here. V=0 ignores the weights"
            )
        if a["nu"] < 1e-6 * usual["nu"]:
            raise ValueError(
                f"nu is in bit²/J², and {a['nu']:g} is too small to keep the power budget. The "
                "ν = 10,000 of LyDROO is in Mbit²/J², so it is nu=1e16 here"
            )
        self.weights = self.number("weights", 0, 1e6, per_user=True)
        distance = self.number("distance", 0.1, 1e6, per_user=True)
        self.mean_gain = 3 * (3e8 / (4 * np.pi * 915e6 * distance)) ** 3
        # The scales of the observations are 10 Mbit and 0.05 J by default.
        self.backlog_scale = 10 / 3 * a["slot_duration"] * (self.arrival_rate.mean() or 1.0)
        self.debt_scale = 0.625 * a["slot_duration"] * self.power_budget

    def draw(self, rng: np.random.Generator, slots: int, last: Arrays | None) -> Arrays:
        """The power gains, with Rician fading, and the bits that arrive at the end of each slot."""
        shape = (slots, self.arguments["num_users"])
        real, imaginary = rng.normal(0, np.sqrt((1 - DIRECT_SHARE) / 2), (2, *shape))
        fading = (np.sqrt(DIRECT_SHARE) + real) ** 2 + imaginary**2
        arrived = self.arrival_rate * self.arguments["slot_duration"] * rng.exponential(size=shape)
        return {"gain": self.mean_gain * fading, "arrived": arrived}

    def start(self, drawn: Arrays) -> Arrays:
        """No backlog, and no debt."""
        shape = drawn["gain"].shape
        return {"backlog": np.zeros(shape), "energy_debt": np.zeros(shape)}

    def observe(self, state: Arrays, drawn: Arrays) -> Array:
        """The values of `observations`. `read` is the inverse."""
        seen = np.empty((*drawn["gain"].shape, 3))
        seen[..., 0] = np.log(np.maximum(drawn["gain"] / self.mean_gain, np.exp(-LEVEL)))
        seen[..., 1] = np.log1p(state["backlog"] / self.backlog_scale)
        seen[..., 2] = np.log1p(state["energy_debt"] / self.debt_scale)
        return np.minimum(seen, LEVEL)

    def read(self, seen: Array) -> tuple[Arrays, Arrays]:
        """The state and the draws that the observations show. The unseen arrivals are 0."""
        gain, backlog, debt = self.observed(seen, "gain", "backlog", "energy_debt")
        state = {
            "backlog": self.backlog_scale * np.expm1(backlog),
            "energy_debt": self.debt_scale * np.expm1(debt),
        }
        gain = self.mean_gain * np.exp(gain) * (gain > -LEVEL)
        return state, {"gain": gain, "arrived": np.zeros(gain.shape)}

    def prices(self, state: Arrays) -> tuple[Array, Array]:
        """What a served bit adds to the slot's value, and what a joule takes from it."""
        a = self.arguments
        return state["backlog"] + a["V"] * self.weights, a["nu"] * state["energy_debt"]

    def local(self, backlog: Array, per_bit: Array, per_joule: Array) -> tuple[Array, Array]:
        """The bits and the energy of local computing, at the speed with the highest value."""
        a = self.arguments
        cubic = a["kappa"] * a["cycles_per_bit"] ** 3 / a["slot_duration"] ** 2
        most = np.minimum(backlog, a["cpu_speed"] * a["slot_duration"] / a["cycles_per_bit"])
        bits = np.minimum(most, np.sqrt(per_bit / np.maximum(3 * cubic * per_joule, 1e-200)))
        return bits, cubic * bits**3

    def link(self, gain: Array) -> tuple[float, Array]:
        """The bits of a whole slot at ln(1 + SNR) = 1, and the joules of one at an SNR of 1."""
        a = self.arguments
        bits = a["bandwidth"] * a["slot_duration"] / (a["overhead"] * np.log(2))
        return bits, a["noise_power"] * a["slot_duration"] / np.maximum(gain, 1e-100)

    def terms(self, state: Arrays, drawn: Arrays) -> Terms:
        """The parts of the slot's value that do not depend on who offloads."""
        a, backlog = self.arguments, state["backlog"]
        per_bit, per_joule = self.prices(state)
        bits, energy = self.local(backlog, per_bit, per_joule)
        unit_bits, unit_energy = self.link(drawn["gain"])
        return Terms(
            need=backlog / unit_bits,
            worth=per_bit * unit_bits,
            cost=per_joule * unit_energy,
            top=np.log1p(a["max_power"] / a["noise_power"] * drawn["gain"]),
            local=per_bit * bits - per_joule * energy,
        )

    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        """Serve the queues with the highest value for this choice. Then new bits arrive."""
        offloads, seconds = action[..., 0] == 1, self.arguments["slot_duration"]
        per_bit, per_joule = self.prices(state)
        local_bits, local_energy = self.local(state["backlog"], per_bit, per_joule)
        airtime, nats = best_airtimes(self.terms(state, drawn), offloads)
        unit_bits, unit_energy = self.link(drawn["gain"])
        sent = np.minimum(unit_bits * airtime * nats, state["backlog"])  # against rounding
        bits = np.where(offloads, sent, local_bits)
        energy = np.where(offloads, unit_energy * airtime * np.expm1(nats), local_energy)

        backlog = state["backlog"] - bits + drawn["arrived"]
        debt = np.maximum(state["energy_debt"] + energy - self.power_budget * seconds, 0)
        rate = bits / seconds
        results = {
            "objective": backlog,
            "backlog": backlog,
            "rate": rate,
            "power": energy / seconds,
            "airtime": airtime,
            "weighted_rate": (self.weights * rate).sum(axis=1),
            "value": (per_bit * bits - per_joule * energy).sum(axis=1),
        }
        return {"backlog": backlog, "energy_debt": debt}, results

    def picture(self, figure: Any, state: Arrays, drawn: Arrays) -> None:
        """Each user's backlog, energy debt and gain before the next slot."""
        bars = {
            "Backlog [Mbit]": state["backlog"] / 1e6,
            "Energy spent above the budget [J]": state["energy_debt"],
            "Power gain / its mean": drawn["gain"] / self.mean_gain,
        }
        panels = figure.subplots(len(bars), sharex=True, gridspec_kw={"hspace": 0.35})
        for axes, (title, values) in zip(panels, bars.items(), strict=True):
            axes.bar(range(len(values)), values)
            axes.set_title(title, loc="left", fontsize=10)
            axes.set_ylim(bottom=0)
        panels[-1].set_xlabel("user")
        panels[-1].locator_params("x", integer=True, min_n_ticks=1)
