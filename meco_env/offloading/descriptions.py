"""The descriptions of the arguments that several problems of the paper's family take."""

from ..core.wording import Description

SHARED = {
    "num_users": Description(
        "Number of users",
        "",
        "the number of users, up to 100,000. None means 30, unless a trace, a `PerUser` or a "
        "`Replay` sets the number.",
    ),
    "bits": Description(
        "Task size",
        "bit",
        "R [bit], the size of a task. This and the next three arguments each take a number, "
        "`(low, high)` for a uniform draw, a `Choice`, a `PerUser` or a `Replay`.",
    ),
    "cycles_per_bit": Description(
        "Work per bit", "cycles/bit", "C [cycles/bit], the work per bit of a task."
    ),
    "energy_per_cycle": Description(
        "Device energy per cycle", "J", "P [J/cycle], the energy per cycle of a user's processor."
    ),
    "cpu_speed": Description(
        "Device processor speed", "cycles/s", "F [cycles/s], the speed of a user's processor."
    ),
    "fixed_devices": Description(
        "Devices fixed for an episode",
        "",
        "whether C, P and F are drawn once per episode, and not in every slot.",
    ),
    "weights": Description(
        "Weight of a user",
        "",
        "β, the weight of a user in the objective. One number, or an array (users,).",
    ),
    "slot_duration": Description(
        "Slot duration", "s", "T [s], the length of a slot. It is also each task's deadline."
    ),
    "bandwidth": Description("Bandwidth", "Hz", "B [Hz], the bandwidth of the uplink."),
    "noise_power": Description(
        "Noise power",
        "W",
        "N0 [W], the noise power in the bandwidth B. None means that it is proportional to B, and "
        "at the default B it is 1e-9, or 1.6e-13 in a cell.",
    ),
    "noise_density": Description(
        "Noise power density",
        "W/Hz",
        "the noise power per hertz [W/Hz]. Give it in place of `noise_power`, and N0 is this "
        "density times B.",
    ),
    "max_power": Description(
        "Maximum transmit power",
        "W",
        "the limit [W] on each user's transmit power. None means no limit.",
    ),
    "mean_gain": Description(
        "Mean channel power gain",
        "",
        "the mean power gain h², as a ratio and not in dB. One number, or an array (users,). None "
        "means 1e-6. It does not apply to a channel that sets its own level, such as a trace.",
    ),
    "channel": Description(
        "Channel model",
        "",
        "a channel model such as `RicianChannel`, or a trace as a `ReplayChannel`. None means "
        "Rayleigh fading that is independent in each slot.",
    ),
    "cloud_cycles": Description(
        "Cloud capacity",
        "cycles/slot",
        "the limit [cycles/slot] on the offloaded work. None means no limit.",
    ),
    "cloud_speed": Description(
        "Cloud speed",
        "cycles/s",
        "the cloud's speed [cycles/s]. Its computing time counts against the slot. None means "
        "that it takes no time. Do not give it together with `cloud_cycles`.",
    ),
    "constraints": Description(
        "Handling of constraints", "", '"penalize" or "enforce". See Actions.'
    ),
    "reward": Description("Reward", "", '"log_ratio", "energy" or a function. See Rewards.'),
    "penalty": Description(
        "Weight of violations in the reward",
        "",
        "the weight of the cost of violations in the reward, at least 0.",
    ),
}

# Where there are several base stations.
STATIONS = SHARED | {
    "num_cells": Description(
        "Number of cells",
        "",
        "the number of cells, up to 256. None means 4, unless `sites` or a trace sets it.",
    ),
    "cell_spacing": Description(
        "Distance between base stations",
        "m",
        "the distance [m] between base stations on a square grid. Users are placed uniformly in "
        "the squares around them.",
    ),
    "positions": Description(
        "Positions of the users",
        "",
        "the users' places [m], shaped (users, 2). None draws them for each episode. A recording "
        "shaped (slots, users, 2) starts at a row that the seed chooses, and repeats after its "
        "end. `load_tracks` reads one from a file.",
    ),
    "sites": Description(
        "Sites of the base stations",
        "",
        "the base stations' places [m], shaped (cells, 2). None means the square grid. "
        "`load_places` converts latitude and longitude.",
    ),
    "speed": Description(
        "Speed of the users",
        "m/s",
        "how fast users move [m/s] between random waypoints. One number, or a range (low, high) "
        "from which each user draws its speed for an episode. With 0, users stay where they are.",
    ),
    "num_users": SHARED["num_users"].with_help(
        "the number of users, up to 5,000. None means 30, unless `positions`, a trace, a "
        "`PerUser` or a `Replay` sets the number."
    ),
    "bandwidth": SHARED["bandwidth"].with_help("B [Hz], the bandwidth of each cell."),
    "mean_gain": SHARED["mean_gain"].with_help(
        "the mean power gain h², only for a `channel` such as `RayleighChannel`, where None means "
        "1e-6. One number, or an array (users,)."
    ),
    "channel": SHARED["channel"].with_help(
        "a channel model, or a `ReplayChannel` shaped (slots, users, cells). It replaces "
        "`cell_spacing`, `positions`, `sites` and `speed`. None means a path loss of 128.1 + 37.6 "
        "log₁₀(km) dB, with 8 dB shadowing and Rayleigh fading."
    ),
}

# Where the objective also includes delay.
DELAY = STATIONS | {
    "bandwidth": SHARED["bandwidth"].with_help(
        "B [Hz], the bandwidth of a cell. One number, or an array (cells,)."
    ),
    "energy_weight": Description("Weight of energy", "1/J", "the cost of one joule, at least 0."),
    "delay_weight": Description(
        "Weight of delay",
        "1/s",
        "the cost of one second, at least 0. The two weights cannot both be 0.",
    ),
    "server_speed": Description(
        "Server speed",
        "cycles/s",
        "S [cycles/s], the speed of a cell's server. One number, or an array (cells,). Here and "
        "in `bandwidth`, two values mean two cells, and not a range.",
    ),
    "backhaul_rate": Description(
        "Backhaul rate",
        "bit/s",
        "H [bit/s], the rate of each cell's own link to the cloud. One number, or an array "
        "(cells,). None means that there is no cloud. The next three arguments need a cloud.",
    ),
    "backhaul_delay": Description(
        "Round trip to the cloud", "s", "d [s], the round trip to the cloud. None means 0.1."
    ),
    "remote_speed": Description(
        "Cloud processor speed",
        "cycles/s",
        "Fc [cycles/s], the speed of the processor that each task gets in the cloud. None means "
        "2e10.",
    ),
    "remote_price": Description(
        "Price of the cloud",
        "1/cycle",
        "what a cycle in the cloud adds to the objective, before the user's weight. None means 0.",
    ),
    "slot_duration": SHARED["slot_duration"].with_help(
        "the time [s] for which users move between slots. It is not a deadline."
    ),
    "noise_power": SHARED["noise_power"].with_help(
        "N0 [W], the noise power in the bandwidth B. One number, or an array (cells,). None means "
        "1.6e-20 W/Hz times B."
    ),
    "cpu_speed": SHARED["cpu_speed"].with_help(
        "F [cycles/s], the speed of a user's processor. It must be positive."
    ),
    "max_power": SHARED["max_power"].with_help("p [W], the power with which every user transmits."),
}
