"""The scenario of the queues problem: that of shared servers, with arrival rates and a deadline."""

import math
import numbers
from typing import Any

import numpy as np

from ..._checks import Array, amount, amounts, count
from ...model.delay import local_time, remote_payment, weighted_cost
from ...model.physics import local_energy
from ...scenarios.distributions import Distribution, PerUser
from ...scenarios.stations import DelayScenario

DEVICE_FIELDS = ("energy_per_cycle", "cpu_speed")  # these last for an episode
_MAX_HORIZON = 10**12


def _deadline(given: Any) -> float:
    """Check the `deadline` argument, which may be infinite."""
    if isinstance(given, numbers.Real) and given == math.inf:
        return math.inf
    try:
        return amount("deadline", given, positive=True)
    except ValueError:
        raise ValueError(
            f"deadline must be one positive number of seconds, or math.inf for none, got {given!r}"
        ) from None


def _arrival_rates(given: Any, users: int) -> Array:
    """Check the `arrival_rate` argument, and return a rate for each user."""
    rates = amounts("arrival_rate", given, positive=np.isscalar(given))
    if rates.shape not in ((), (users,)):
        raise ValueError(
            f"arrival_rate must be one value or one for each of {users} users, got shape "
            f"{rates.shape}; change the list or num_users"
        )
    if not rates.any():
        raise ValueError("arrival_rate must be positive for at least one user, but all are 0")
    amounts("the largest arrival_rate", rates.max(), positive=True)
    return np.full(users, rates)


class QueueScenario(DelayScenario):
    """A `DelayScenario` in which each user's tasks arrive as a Poisson process.

    Attributes:
        arrival_rates: Each user's tasks per second, shape (users,).
        deadline: The longest delay [s] of a task that is not dropped. It may be infinite.
        drop_cost: The cost of a dropped task, before its weight. It is infinite if there is no
            deadline, because no task can be dropped then.
        horizon: The number of tasks in an episode.
        num_cells: The number of cells.
        shared_queues: The number of uplinks, servers and backhauls.
        typical_time: The time [s] that the mean task takes on the mean phone, or the deadline if
            that is shorter.
        typical_weight: The geometric mean of the users' weights.
        typical_cost: The cost of the mean task's local energy and of `typical_time`.
    """

    def __init__(self, options: dict[str, Any], name: str, defaults: dict[str, Any]) -> None:
        arguments = defaults | options
        rate = arguments["arrival_rate"]
        if isinstance(rate, PerUser | dict):  # in an EnvSpec's JSON, a PerUser is a dict
            rate = Distribution("arrival_rate", rate).table
            if rate is None or len(rate) > 1:
                raise ValueError("arrival_rate must be one value or one for each user")
            rate = rate[0]
            if options.get("num_users") is None:
                options = options | {"num_users": len(rate)}
        super().__init__(options, name, defaults)
        for field in DEVICE_FIELDS:
            if field in self.replays:
                raise ValueError(
                    f"a phone's {field} lasts for an episode here, so it cannot be a Replay; "
                    "give it as PerUser"
                )
        if getattr(self.channel, "recorded", False) is True:
            raise ValueError(
                "positions must have shape (users, 2) here, because a recording has a row for "
                "each slot and this env has no slots; give speed to move the users"
            )
        self.num_cells = self.subchannels
        self.shared_queues = self.num_cells + self.choices - 1
        self.episodic = True
        self.arrival_rates = _arrival_rates(rate, self.users)
        self.deadline = _deadline(arguments["deadline"])
        self.drop_cost = self._drop_cost(arguments["drop_cost"])
        self.horizon = count("horizon", arguments["horizon"], _MAX_HORIZON)

        self.typical_weight = float(np.exp(np.log(self.weights).mean()))
        task = {field: distribution.mean for field, distribution in self.fields.items()}
        task["weight"] = self.typical_weight
        self.typical_time = min(local_time(task) or 1.0, self.deadline)
        energy = local_energy(task, task["bits"])
        cost = weighted_cost(self.constants, task, energy, self.typical_time)
        self.typical_cost = cost or self.typical_weight

    def _drop_cost(self, given: Any) -> float:
        """Check the `drop_cost` argument. Its default is never below the cost of a served task."""
        if given is not None:
            given = amount("drop_cost", given)
        if self.deadline == math.inf:
            return math.inf
        if given is not None:
            return given
        phone_power = self.fields["energy_per_cycle"].high * self.fields["cpu_speed"].high
        most_energy = max(phone_power, self.constants.max_power) * self.deadline
        task = {"weight": 1.0}
        dearest_served = weighted_cost(self.constants, task, most_energy, self.deadline)
        largest = {field: distribution.high for field, distribution in self.fields.items()}
        dearest_served += remote_payment(self.constants, largest | task)
        return max(weighted_cost(self.constants, task, 0.0, 2 * self.deadline), dearest_served)

    def _user_means(self, field: str) -> Array:
        table = self.fields[field].table
        return np.full(self.users, self.fields[field].mean if table is None else table.mean(axis=0))

    def mean_cycles(self) -> Array:
        """Return the mean of R C for each user's tasks, shape (users,)."""
        return self._user_means("bits") * self._user_means("cycles_per_bit")

    def mean_server_times(self) -> Array:
        """Return the mean task's time [s] on each choice's server or backhaul, shape (choices,)."""
        cycles = np.average(self.mean_cycles(), weights=self.arrival_rates)
        bits = np.average(self._user_means("bits"), weights=self.arrival_rates)
        system = self.constants
        return np.concatenate([[0.0], cycles / system.server_speed, bits / system.backhaul_rate])
