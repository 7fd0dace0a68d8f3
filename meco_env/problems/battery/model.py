"""The equations of a device that harvests energy, after Mao, Zhang and Letaief (2016)."""

import functools
import reprlib
from typing import Any

import numpy as np
from scipy.special import lambertw

from ..._checks import Array
from ...core.layout import Feature
from ...core.objective import Objective
from ...core.slotted.model import Arrays, SlottedProblem
from .rules import greedy, lyapunov

LOWEST_GAIN, HIGHEST_GAIN = -12.0, 26.0  # of the observation, which is the lowest at a gain of 0
ROUNDING = 1e-6  # more than float32 can change an observation or an action
TOLERANCE = 1e-4  # A budget may exceed the battery by this share, because actions are rounded.


def nats_for(ratio: Array) -> Array:
    """The x with (exp(x) − 1) / x = ratio, or 0 if the ratio is at most 1."""
    inverse = 1 / np.maximum(ratio, 1.0001)
    exact = -lambertw(-inverse * np.exp(-inverse), -1).real - inverse
    # Lambert's function loses its digits near a ratio of 1. There, ln(ratio) = x / 2 + x² / 24.
    series = np.sqrt(36 + 24 * np.log(np.maximum(ratio, 1))) - 6
    return np.where(ratio > 1.001, exact, series)


class Battery(SlottedProblem):
    """The equations of `MECO-Battery-v0`, to subclass. The agents are `lyapunov` and `greedy`.

    Each of these arrays is shaped (episodes, users):

    - The state has `battery` [J] and `slots_left`.
    - The draws are `gain`, `task` (a boolean) and `harvested` [J].
    - The results are `objective` [s], `energy` [J], `latency` [s], `dropped`, `battery` [J],
      `harvested` [J] and `gain`.

    The action is shaped (episodes, users, 1), and `budget_of` turns it into joules. The agents call
    `serve`, so they follow a change in it, in `local` or in `offload`.

    Args:
        arguments: the value of each argument in `defaults`. The env passes these.

    Example:
        >>> import gymnasium as gym
        >>> from meco_env import extend, models
        >>> class Leaking(models.Battery):
        ...     name, ids = "leaking", {"Leaking-v0": extend.Entry("the battery leaks", {})}
        ...
        ...     def step(self, state, drawn, action):
        ...         return super().step(state | {"battery": 0.9 * state["battery"]}, drawn, action)
        >>> extend.register(Leaking)
        >>> env = gym.make("Leaking-v0", harvest=0, horizon=10)
        >>> _ = env.reset(seed=0)
        >>> env.step([-1.0])[-1]["battery"]
        array([0.0027])
    """

    defaults = {
        "num_users": None,
        "slot_duration": 2e-3,
        "task_probability": 0.6,
        "bits": 1000,
        "cycles_per_bit": 737.5,
        "kappa": 1e-28,
        "cpu_speed": 1.5e9,
        "bandwidth": 1e6,
        "noise_power": None,
        "mean_gain": 1.6e-11,
        "max_power": 1,
        "harvest": (0, 48e-6),
        "battery_capacity": 3e-3,
        "drop_cost": None,
        "horizon": 1000,
    }
    objective = Objective("cost", "s")
    observations = (
        Feature("battery", -1, 1),
        Feature("gain", LOWEST_GAIN, HIGHEST_GAIN),
        Feature("task", 0, 1),
        Feature("time_left", 0, 1),
    )
    actions = (Feature("budget", -1, 1),)
    policies = {"lyapunov": lyapunov, "greedy": greedy}
    reference = "lyapunov"
    terminates = True
    drops_tasks = True
    log: Array | None = None  # the harvests (rows, users), if they are replayed
    labels = {
        "num_users": ("Number of users", ""),
        "slot_duration": ("Slot duration", "s"),
        "task_probability": ("Task probability", ""),
        "bits": ("Task size", "bit"),
        "cycles_per_bit": ("Cycles per bit", ""),
        "kappa": ("Switched capacitance", "J·s²"),
        "cpu_speed": ("Device processor speed", "cycles/s"),
        "bandwidth": ("Bandwidth", "Hz"),
        "noise_power": ("Noise power", "W"),
        "mean_gain": ("Mean power gain", ""),
        "max_power": ("Transmit power limit", "W"),
        "harvest": ("Harvest per slot", "J"),
        "battery_capacity": ("Battery capacity", "J"),
        "drop_cost": ("Cost of a dropped task", "s"),
        "horizon": ("Slots per episode", ""),
        "energy": ("Energy", "J"),
        "latency": ("Latency", "s"),
        "dropped": ("Dropped tasks", ""),
        "battery": ("Battery", "J"),
        "harvested": ("Harvest", "J"),
        "gain": ("Power gain", ""),
    }

    def check(self) -> None:
        """Refuse an argument that is out of range, and fill in those that are None."""
        ranges = {
            "slot_duration": (1e-6, 1e3),
            "task_probability": (0, 1),
            "bits": (1, 1e12),
            "cycles_per_bit": (1e-3, 1e7),
            "kappa": (1e-35, 1e-18),
            "cpu_speed": (1, 1e12),
            "bandwidth": (1, 1e11),
            "mean_gain": (0, 1),
            "max_power": (0, 1e3),
            "battery_capacity": (1e-12, 1e6),
        }
        a = self.arguments
        for name, (low, high) in ranges.items():
            a[name] = self.number(name, low, high)
        if a["noise_power"] is None:
            a["noise_power"] = 1e-13 * (a["bandwidth"] / 1e6)
        if a["drop_cost"] is None:
            a["drop_cost"] = a["slot_duration"]
        a["noise_power"] = self.number("noise_power", 1e-25, 1)
        a["drop_cost"] = self.number("drop_cost", 1e-9, 1e6)

        self.log = self.replayed("harvest", 0, 1e6)
        if self.log is None:
            a["harvest"] = self.checked_harvest_range()
            a["num_users"] = a["num_users"] or 1

    def checked_harvest_range(self) -> tuple[float, float]:
        """`harvest` as (low, high)."""
        harvest = self.arguments["harvest"]
        try:
            low, high = np.broadcast_to(harvest, 2).astype(float, casting="same_kind").tolist()
        except (TypeError, ValueError):
            low = high = np.nan
        if not 0 <= low <= high <= 1e6:
            raise ValueError(
                "harvest must be one number or (low, high), with 0 ≤ low ≤ high ≤ 1e6 J, or a "
                f"log as Replay(table); got {reprlib.repr(harvest)}"
            )
        return low, high

    # The two ways to serve a task.

    def local(self, budget: Any) -> tuple[Array, Array]:
        """The delay and the energy at the highest CPU frequency that the budget pays for."""
        a = self.arguments
        cycles = a["bits"] * a["cycles_per_bit"]
        frequency = np.minimum(np.sqrt(budget / (a["kappa"] * cycles)), a["cpu_speed"])
        delay = cycles / np.maximum(frequency, 1e-100)  # so that 0 gives a very long delay
        return delay, a["kappa"] * cycles * frequency**2

    def offload(self, budget: Any, gain: Any) -> tuple[Array, Array]:
        """The delay and the energy at the highest transmit power that the budget pays for.

        With x = ln(1 + power · gain / noise), the delay is `seconds` / x. So the energy is
        `seconds` · (exp(x) − 1) / (x · gain / noise), and `nats_for` solves that for x.
        """
        a = self.arguments
        seconds = a["bits"] * np.log(2) / a["bandwidth"]
        snr_per_watt = gain / a["noise_power"]
        paid_for = nats_for(budget * snr_per_watt / seconds)
        nats = np.minimum(paid_for, np.log1p(a["max_power"] * snr_per_watt))
        delay = seconds / np.maximum(nats, 1e-100)
        return delay, np.minimum(budget, a["max_power"] * delay)

    def serve(self, budget: Any, gain: Any) -> tuple[Array, Array, Array]:
        """A task's cost, its energy, and whether it is served. It takes the faster way."""
        local_delay, local_energy = self.local(budget)
        offload_delay, offload_energy = self.offload(budget, gain)
        delay = np.minimum(local_delay, offload_delay)
        energy = np.where(local_delay <= offload_delay, local_energy, offload_energy)
        served = delay <= self.arguments["slot_duration"]
        return np.where(served, delay, self.arguments["drop_cost"]), energy * served, served

    # An episode.

    def draw(self, rng: np.random.Generator, slots: int, last: Arrays | None) -> Arrays:
        """The gains, the tasks and the harvests."""
        a = self.arguments
        shape = (slots, a["num_users"])
        drawn = {
            "gain": rng.exponential(a["mean_gain"], shape),
            "task": rng.random(shape) < a["task_probability"],
        }
        if self.log is None:
            return drawn | {"harvested": rng.uniform(a["harvest"][0], a["harvest"][1], shape)}
        share = rng.random(shape)[0, 0]  # as many draws as above, so gains and tasks stay the same
        first = int(share * len(self.log)) if last is None else last["row"] + 1
        rows = (first + np.arange(slots)) % len(self.log)
        return drawn | {"harvested": self.log[rows], "row": rows}

    def start(self, drawn: Arrays) -> Arrays:
        """A full battery, and the whole episode ahead."""
        shape = drawn["gain"].shape
        return {
            "battery": np.full(shape, self.arguments["battery_capacity"]),
            "slots_left": np.full(shape, self.arguments["horizon"]),
        }

    def observe(self, state: Arrays, drawn: Arrays) -> Array:
        """The values of `observations`. `read` is the inverse."""
        a = self.arguments
        seen = np.empty((*drawn["gain"].shape, 4))
        seen[..., 0] = 2 * state["battery"] / a["battery_capacity"] - 1
        snr = a["max_power"] * drawn["gain"] / a["noise_power"]
        seen[..., 1] = np.log10(np.clip(snr / 100, 10**LOWEST_GAIN, 10**HIGHEST_GAIN))
        seen[..., 2] = drawn["task"]
        seen[..., 3] = state["slots_left"] / a["horizon"]
        return seen

    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        """Serve the task, and then harvest."""
        a, task = self.arguments, drawn["task"]
        asked = self.budget_of(action) * task
        affordable = asked <= state["battery"] * (1 + TOLERANCE)
        budget = np.minimum(asked, state["battery"]) * affordable  # 0 drops the task
        cost, energy, served = self.serve(budget, drawn["gain"])
        left = np.maximum(state["battery"] - energy, 0)  # rounding must not make it negative
        battery = np.minimum(left + drawn["harvested"], a["battery_capacity"])
        latency = np.where(served, cost, a["slot_duration"])
        results = {
            "objective": cost * task,
            "energy": energy,
            "latency": np.where(task, latency, np.nan),
            "dropped": np.where(task, ~served, np.nan),
            "battery": battery,
            "harvested": drawn["harvested"],
            "gain": drawn["gain"],
        }
        return {"battery": battery, "slots_left": state["slots_left"] - 1}, results

    # The scales of the agents and of the action.

    @functools.cached_property
    def harvest_per_task(self) -> Array:
        """Each user's mean harvest [J] between two tasks, or the capacity if that is less."""
        a = self.arguments
        if self.log is None:
            mean = np.full(a["num_users"], np.mean(a["harvest"]))
        else:
            mean = self.log.mean(axis=0)
        return np.minimum(mean / max(a["task_probability"], 1e-9), a["battery_capacity"])

    @functools.cached_property
    def slowest_local_energy(self) -> float:
        """The energy with which local computing takes the whole slot."""
        a = self.arguments
        return a["kappa"] * (a["bits"] * a["cycles_per_bit"]) ** 3 / a["slot_duration"] ** 2

    @functools.cached_property
    def budget_range(self) -> tuple[float, float]:
        """The budgets just above the action −1, and at +1. All useful ones are between them."""
        a = self.arguments
        fastest = max(float(self.local(np.inf)[1]), a["max_power"] * a["slot_duration"])
        high = fastest * (1 + ROUNDING)
        rare_gain = max(20 * a["mean_gain"], 1e-100)  # 2 slots in a billion have more
        slowest_offload = a["bits"] * np.log(2) * a["noise_power"] / (a["bandwidth"] * rare_gain)
        return min(self.slowest_local_energy, slowest_offload, high / 10), high

    def budget_of(self, action: Array) -> Array:
        """The budgets [J], shaped (episodes, users), of actions shaped (episodes, users, 1)."""
        low, high = self.budget_range
        share = (action[..., 0] + 1) / 2
        return low * (high / low) ** share * (share > 0)

    # For agents. Both methods round to the safe side, so float32 never makes a task late.

    def action_for(self, budget: Array) -> Array:
        """The inverse of `budget_of`. It rounds the budget up."""
        low, high = self.budget_range
        share = np.log(np.maximum(budget, low) / low) / np.log(high / low)
        return np.where(budget > 0, np.minimum(2 * share - 1 + ROUNDING, 1), -1.0)[..., None]

    def read(self, seen: Array) -> tuple[Array, Array, Array, Array]:
        """The battery [J], the gain, the task and the slots left. It rounds the first two down."""
        a = self.arguments
        charge, level, task, time_left = self.observed(seen, "battery", "gain", "task", "time_left")
        battery = np.maximum(charge + 1 - ROUNDING, 0) / 2 * a["battery_capacity"]
        snr = 100 * 10 ** (level - ROUNDING) * (level > LOWEST_GAIN)
        gain = snr * a["noise_power"] / max(a["max_power"], 1e-100)
        return battery, gain, task > 0.5, np.rint(time_left * a["horizon"]).astype(int)
