"""A scenario: the probability distribution of the slots that an env plays."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import MAX_USERS, Array, amount, amounts, count, per_user, without_advice
from ..model import Slot, System
from ..model.checked import check_batch
from ..model.feasibility import require_solvable, solvable
from ..model.slot import TASK
from ..model.system import PAPER_BAND, Band, constants
from ..model.units import naming_unit, warn_of_unit, warn_unless_sensors
from .channels import Channel, channel_of
from .distributions import Choice, Distribution

# The default distribution of each task parameter. They are drawn in this order.
PAPER_TASKS = {
    "bits": (1e5, 5e5),
    "cycles_per_bit": (500.0, 1500.0),
    "energy_per_cycle": (0.0, 2e-10),
    "cpu_speed": Choice(1e8 * np.arange(1, 11)),
}
# The arguments that a `Scenario` reads, with their defaults.
SCENARIO_DEFAULTS: dict[str, Any] = {
    "num_users": None,
    **PAPER_TASKS,
    "fixed_devices": False,
    "weights": 1.0,
    **{field.name: field.default for field in fields(System)},
    "noise_density": None,
    "mean_gain": None,
    "channel": None,
}
SCENARIO_OPTIONS = tuple(SCENARIO_DEFAULTS)


def without(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    """Return the arguments that have none of these names."""
    return {name: value for name, value in arguments.items() if name not in names}


class Axis(NamedTuple):
    """One axis of a slot's gains, such as the users or the sub-channels.

    Attributes:
        option: The name of the env argument that sets the length of the axis.
        default: The default length.
        most: The largest allowed length.
    """

    option: str
    default: int
    most: int


USERS = Axis("num_users", 30, MAX_USERS)


def _gain_shape(
    channel: Channel, options: dict[str, Any], axes: tuple[Axis, ...], name: str
) -> tuple[int, ...]:
    """Return the length of each axis, from the options, the channel or else the defaults."""
    channel_shape = getattr(channel, "shape", None)
    if channel_shape is None:
        defaults = [axis.default for axis in axes]
    elif len(channel_shape) == len(axes):
        defaults = channel_shape
    else:
        needed = ", ".join(axis.option.removeprefix("num_") for axis in axes)
        raise ValueError(f"channel is {channel!r}, but {name} needs (slots, {needed})")
    shape = []
    for axis, default in zip(axes, defaults, strict=True):
        given = options.get(axis.option)
        length = count(axis.option, default if given is None else given, axis.most)
        if channel_shape is not None and length != default:
            raise ValueError(f"{axis.option} is {length}, but the channel has {default}")
        shape.append(length)
    return tuple(shape)


def system_of(options: dict[str, Any], system_class: Any = System, band: Band = PAPER_BAND) -> Any:
    """Return the options' system. Unless `noise_power` is given, it follows the bandwidth.

    `band` gives the default bandwidth, and the default density of the noise.
    """
    names = [field.name for field in fields(system_class)]
    arguments = band._asdict() | {name: options[name] for name in names if name in options}
    density = options.get("noise_density")
    if options.get("noise_power") is not None:
        if density is not None:
            raise ValueError(
                "give noise_power [W] or noise_density [W/Hz], not both, because noise_power is "
                "noise_density times bandwidth; set the other one to None"
            )
        return system_class(**arguments)

    system = system_class(**arguments | {"noise_power": band.noise_power})  # checks the bandwidth
    if density is not None:
        with naming_unit("noise_density", density):
            density = amount("noise_density", density, positive=True)
        warn_of_unit("noise_density", density)
        band = Band(bandwidth=1.0, noise_power=density)
    power = band.noise_in(np.asarray(system.bandwidth))
    power = amounts("noise_density times bandwidth", power, positive=True)
    with without_advice():  # every value that the user gave has been judged already
        return replace(system, noise_power=power)


class Scenario:
    """A system together with the distributions of its users' tasks and channels.

    The tasks do not depend on the limits. If a slot has no feasible allocation, the env drops tasks
    until the rest fit. A dropped task has 0 bits in the slot. It runs on its own phone, late, and
    the env adds its costs to those of every decision, and to the bound.

    A scenario is built from an env's keyword arguments, and reads these keys:

    - The arguments of `System`, with the same defaults.
    - `noise_density` [W/Hz]: In place of `noise_power`, which is then `noise_density` times
      `bandwidth`. Default: None. If neither is given, the density is that of `band`.
    - `num_users`: Default: 30, unless a trace, a `PerUser` or a `Replay` sets it.
    - `bits` [bit], `cycles_per_bit`, `energy_per_cycle` [J] and `cpu_speed` [cycles/s]: Each is a
      number, `(low, high)` for a uniform distribution, a `Choice`, a `PerUser` or a `Replay`. The
      defaults are (1e5, 5e5), (500, 1500), (0, 2e-10) and a choice of 1e8, 2e8, ..., 1e9.
    - `weights`: β, one positive value or one for each user. Default: 1.
    - `channel`: A channel model. Default: `RayleighChannel()`.
    - `mean_gain`: The mean of h², one positive value or one for each user. Default: 1e-6.
    - `fixed_devices`: If True, only `bits` changes from slot to slot, and the other three task
      parameters are drawn once per episode. Default: False.

    Args:
        options: The env's keyword arguments. Keys that are not listed above are ignored.
        name: The name of the problem, for error messages.
        axes: The axes of one slot's gains. The default is one axis, for the users. OFDMA adds an
            axis for its sub-channels.
        band: The default bandwidth [Hz], and the noise power [W] in it. Default: (1e7, 1e-9).

    Attributes:
        system: The `System`.
        limits: The same system as a named tuple of floats, in which an absent limit is `inf`.
            `forced` and `shared_time_costs` take this form.
        users: The number of users.
        subchannels: The number of gains for each user. It is 1 for one shared channel.
        multichannel: Whether the gains have a second axis, for sub-channels or cells.
        shape: (users, subchannels) if `multichannel` is True, and otherwise (users,).
        weights: β, of shape (users,).
        fields: The distribution of each task parameter, by name. Each has the attributes `low`,
            `high` and `mean`.
        replays: The table of each task parameter that is a `Replay`, by name.
        fixed_devices: The option of that name.
        channel: The channel model.
        gain_scale: The factor by which the channel's gains are multiplied, of shape (users, 1) or
            (1, 1).
        typical_gain: The gain by which observations are scaled.
        episodic: Whether devices or positions are drawn once per episode.
        stationary: Whether all slots of an episode are known to have the same distribution. That
            is not so if users move, and is never known of a channel model of your own.

    Raises:
        ValueError: If an option is invalid, or two options disagree on the number of users.

    Warns:
        UserWarning: If a value seems to be in another unit, such as `cpu_speed=1` (GHz).

    Example:
        >>> from meco_env.extend import Scenario
        >>> scenario = Scenario({"num_users": 4, "bits": (1e5, 3e5)}, "example")
        >>> scenario.shape, scenario.fields["bits"].mean, scenario.limits.cloud_cycles
        ((4,), 200000.0, inf)
    """

    _system_class: type = System

    def __init__(
        self,
        options: dict[str, Any],
        name: str,
        axes: tuple[Axis, ...] = (USERS,),
        band: tuple[float, float] = PAPER_BAND,
    ) -> None:
        self.system = system_of(options, self._system_class, Band(*band))
        self.channel = channel_of(options.get("channel"))

        self.fields: dict[str, Distribution] = {}
        self.replays: dict[str, Array] = {}
        table_users: dict[str, int] = {}  # the number of users of each PerUser and Replay
        for field, default in PAPER_TASKS.items():
            distribution = Distribution(field, options.get(field, default))
            self.fields[field] = distribution
            if distribution.table is not None:
                table_users[field] = distribution.table.shape[1]
                if distribution.replayed:
                    self.replays[field] = distribution.table

        if table_users:  # the first table sets the default number of users
            user_axis = axes[0]._replace(default=next(iter(table_users.values())))
            axes = (user_axis, *axes[1:])
        self.shape = _gain_shape(self.channel, options, axes, name)
        self.multichannel = len(axes) > 1
        self.users = self.shape[0]
        self.subchannels = self.shape[1] if self.multichannel else 1
        for field, users in table_users.items():
            if users != self.users:
                raise ValueError(
                    f"{field} has values for {users} users, but there are {self.users}; num_users, "
                    "a trace and every PerUser and Replay must agree"
                )

        weights = options.get("weights")
        self.weights = per_user("weights", 1.0 if weights is None else weights, self.users)

        self.fixed_devices = options.get("fixed_devices", SCENARIO_DEFAULTS["fixed_devices"])
        if not isinstance(self.fixed_devices, bool | np.bool_):
            raise ValueError(f"fixed_devices must be True or False, got {self.fixed_devices!r}")
        replayed_devices = sorted(set(self.replays) - {"bits"})
        if self.fixed_devices and replayed_devices:
            raise ValueError(
                f"devices are fixed for an episode here, so {replayed_devices[0]} cannot be a "
                "Replay; give it as PerUser"
            )
        self.episodic = self.fixed_devices or getattr(self.channel, "episodic", False)
        is_shipped = type(self.channel).__module__.startswith("meco_env.")
        self.stationary = is_shipped and getattr(self.channel, "stationary", True)
        self.gain_scale, self.typical_gain = self._gain_levels(options.get("mean_gain"))
        self._warn_of_units()
        self._set_limits()

    def _warn_of_units(self) -> None:
        """Warn of task parameters that seem to be in another unit, alone or beside the system."""
        ranges = {name: (field.low, field.high) for name, field in self.fields.items()}
        for name, ends in ranges.items():
            warn_of_unit(name, ends)
        given = {name: value for name, value in vars(self.system).items() if value is not None}
        warn_unless_sensors(given | ranges)

    def _set_limits(self) -> None:
        """Set `limits`. A subclass may override this."""
        self.limits = constants(self.system, subchannels=self.multichannel)

    def _gain_levels(self, mean_gain: Any) -> tuple[Array, float]:
        """Return `gain_scale` and `typical_gain`, given the `mean_gain` option."""
        typical = getattr(self.channel, "typical_gain", None)
        if typical is None:
            with naming_unit("mean_gain", mean_gain):
                means = per_user("mean_gain", 1e-6 if mean_gain is None else mean_gain, self.users)
            warn_of_unit("mean_gain", means)
            geometric_mean = float(np.exp(np.log(means).mean()))
            return means[:, None], geometric_mean
        if mean_gain is not None:
            per_user("mean_gain", mean_gain, self.users)  # an invalid value is reported first
            raise ValueError(
                f"mean_gain does not apply to {self.channel!r}, which sets its own level; "
                "ReplayChannel(gains, mean_gain=...) rescales a trace"
            )
        return np.ones((1, 1)), amount("the channel's typical_gain", typical, positive=True)

    def may_drop(self, gain: Array) -> bool:
        """Find out quickly whether any tasks could make a slot with these gains infeasible.

        Args:
            gain: The linear power gains, of shape (slots, users, subchannels).

        Example:
            >>> import numpy as np
            >>> from meco_env.extend import Scenario
            >>> Scenario({"num_users": 3}, "example").may_drop(np.full((5, 3, 1), 1e-6))
            False
        """
        system = self.system
        limited = system.cloud_cycles or system.cloud_speed or system.max_power
        few_subchannels = self.multichannel and self.users > self.subchannels
        return bool(limited or few_subchannels or not gain.all())

    def _check_slot(self, slot: Slot) -> None:
        """Raise ValueError if the env cannot play a slot that the user gives."""

    def require_solvable(self, slot: Slot) -> None:
        """Check that a slot has a feasible allocation in this scenario's system.

        Args:
            slot: One slot, or a batch of slots.

        Raises:
            InfeasibleError: If a slot has none. The message names the slot and the cause.

        Example:
            >>> from meco_env import Slot
            >>> from meco_env.extend import Scenario
            >>> scenario = Scenario({"num_users": 1}, "example")
            >>> scenario.require_solvable(Slot([2e5], 1000, 1e-10, 1e9, gain=1e-6))
        """
        require_solvable(self.system, slot)

    def solvable(self, tasks: Array, gain: Array | None = None) -> Array:
        """Find out which slots of a batch have a feasible allocation.

        Args:
            tasks: The tasks, of shape (slots, users), as `draw_tasks` returns them.
            gain: The linear power gains, of shape (slots, users, subchannels). Default: None, which
                assumes that the channels are good enough for any task.

        Returns:
            Booleans of shape (slots,).

        Raises:
            ValueError: If `tasks` or `gain` has the wrong shape.

        Example:
            >>> import numpy as np
            >>> from meco_env.extend import Scenario
            >>> scenario = Scenario({"num_users": 3}, "example")
            >>> tasks = scenario.draw_tasks(np.random.default_rng(0), 2)
            >>> scenario.solvable(tasks).tolist()
            [True, True]
        """
        check_batch(tasks, gain, self.subchannels)
        return solvable(self.limits, tasks, gain, self.subchannels if self.multichannel else None)

    def draw_tasks(
        self, rng: np.random.Generator, slots: int, devices: Array | None = None
    ) -> Array:
        """Draw the tasks of several slots, without checking that they are feasible.

        A parameter that is a `Replay` gets its first row in every slot. The env fills in the
        right rows afterwards.

        Args:
            rng: The source of all randomness.
            slots: The number of slots.
            devices: One row of an earlier result, of shape (users,). If it is given, only `bits`
                is drawn, and the other parameters are copied from it. Default: None.

        Returns:
            A structured array of shape (slots, users), as in `Slots.tasks`.

        Example:
            >>> import numpy as np
            >>> from meco_env.extend import Scenario
            >>> scenario = Scenario({"num_users": 3}, "example")
            >>> scenario.draw_tasks(np.random.default_rng(0), 5)["bits"].shape
            (5, 3)
        """
        tasks = np.empty((slots, self.users), TASK)
        if devices is None:
            names = list(self.fields)
        else:
            # NumPy copies plain floats many times faster than structured records.
            tasks.view(np.float64)[:] = np.ascontiguousarray(devices, TASK).view(np.float64)
            names = ["bits"]
        for name in names:
            tasks[name] = self.fields[name].draw(rng, tasks.shape)
        tasks["weight"] = self.weights
        return tasks

    def draw_gains(self, rng: np.random.Generator, slots: int, state: Any) -> tuple[Array, Any]:
        """Draw the power gains of the next slots from the channel model.

        Args:
            rng: The source of all randomness.
            slots: The number of slots.
            state: None at the start of an episode, and afterwards the state from the previous call.

        Returns:
            The linear power gains h², of shape (slots, users, subchannels) and already multiplied
            by `gain_scale`, and the channel's new state.

        Raises:
            ValueError: If the channel model does not return a pair (gains, state), or its gains
                have the wrong shape, are negative or are not finite.

        Example:
            >>> import numpy as np
            >>> from meco_env.extend import Scenario
            >>> scenario = Scenario({"num_users": 3}, "example")
            >>> gain, state = scenario.draw_gains(np.random.default_rng(0), 5, None)
            >>> gain.shape
            (5, 3, 1)
        """
        shape = (slots, *self.shape)
        drawn = self.channel.draw(rng, shape, state)
        if not (isinstance(drawn, tuple) and len(drawn) == 2):
            raise ValueError(f"the channel's draw must return (gains, state), got {type(drawn)}")
        gains, next_state = drawn
        gains = amounts("the channel's gains", gains)
        if gains.shape != shape:
            raise ValueError(f"the channel's gains have shape {gains.shape}, not {shape}")
        return gains.reshape(slots, self.users, -1) * self.gain_scale, next_state
