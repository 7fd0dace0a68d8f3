"""The text of `help()` for the envs of this problem, and the description of each argument."""

from ...core.wording import Description
from ...offloading.descriptions import SHARED
from ...offloading.passages import with_passages

DESCRIPTIONS = SHARED | {
    "num_users": SHARED["num_users"].with_help(
        "the number of users, up to 1,000. None means 8, unless a trace, a `PerUser` or a "
        "`Replay` sets the number."
    ),
    "num_subchannels": Description(
        "Number of subchannels",
        "",
        "the number of sub-channels, up to 4,096. None means 64, or a trace's.",
    ),
    "bandwidth": SHARED["bandwidth"].with_help("B [Hz], the bandwidth of one sub-channel."),
    "cloud_speed": SHARED["cloud_speed"].with_help(
        "it must be None here. Limit the cloud with `cloud_cycles`."
    ),
    "assignment": Description("Subchannel assignment rule", "", '"scores" or "bids". See Actions.'),
}

JOINT_HELP = with_passages("""\
Users share the sub-channels of one uplink (OFDMA). Each step decides for all users.

Description:
    In each slot, every user has a task that it must finish before the slot ends. It computes
    some of the bits itself, and sends the rest to an edge cloud. Each sub-channel goes to at
    most one user. A user who sends ℓₙ of its R bits on each of its sub-channels n spends::

        E = Σₙ T · N0 / hₙ² · (2^(ℓₙ / (B T)) − 1) + (R − Σₙ ℓₙ) · C · P    [J]

    The aim is the least weighted energy Σ β E. A user's processor finishes at most F T / C
    bits per slot. The remaining max(R − F T / C, 0) bits must be offloaded, and are called the
    forced bits. The environments differ in their cloud:

    - `MECO-OFDMA-v0` has an unlimited cloud (the paper's problem P4).
    - `MECO-OFDMA-Capped-v0` sets `cloud_cycles=2.2e9`.

Actions:
    {offload_action}

    A user's other values assign the sub-channels:

    - With `assignment="scores"`, there is a score for each sub-channel. The highest score wins,
      and a tie goes to the higher gain. The action's shape is ((1 + sub-channels) · users,).
    - With `assignment="bids"`, there is one bid. Each sub-channel goes to the user with the
      highest ln(gain) + 2 · bid. The shape is (2 · users,).

    A user who offloads nothing takes no sub-channel. A user's bits are spread over its
    sub-channels by water-filling. Bits that have no sub-channel or a gain of 0 are computed
    locally, and may be late.

Observations:
    A flat float32 Box with one part for each user, shaped ((5 + sub-channels) · users,). No
    value comes from a solver. The values are normalised by the scenario, so they do not show
    `mean_gain`, `bandwidth`, `noise_power` or the cloud's limit. The optimum follows from the
    observation only together with the scenario. A user's part holds:

    {user_features}
    - 5 and later: ½ ln(h² / the scenario's typical gain), for each sub-channel.

    {compression}

Rewards:
    {slot_rewards}

    The bound is the least energy if users could share sub-channels. It is not the exact
    optimum, so with few sub-channels no action reaches a ratio of 1.

    {violation_cost}

Info:
    {costs_info}
    {bound_info}

Episode End:
    {time_limit}

Raises:
    {errors}

Example:
    >>> import gymnasium as gym
    >>> env = gym.make(
    ...     "meco_env:MECO-OFDMA-v0", num_users=2, constraints="enforce", assignment="bids"
    ... )
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step([1.0, 0.0, 1.0, 0.0])
    >>> observation.shape, info["feasible"]
    ((138,), True)
""")

V1_HELP = with_passages("""\
Each sub-channel goes to one user (OFDMA). Learners with default settings work here.

Description:
    `MECO-OFDMA-v1` and `MECO-OFDMA-Capped-v1` have the physics, the rewards and the arguments
    of their -v0 ids, which `OfdmaEnv` describes. For one seed, both versions draw the same
    slots. They differ in their defaults, and in how the agent meets a slot.

Actions:
    {ordered_action}

    With `assignment="bids"`, the second value is a bid, and the action's shape is (2 · users,).
    Each sub-channel goes to the sender with the highest h² · exp(0.2 · bid). With "scores", a
    user has a score for each sub-channel, as in `OfdmaEnv`.

Observations:
    A flat float32 Box with one part for each user, shaped (9 · users,). Its values have no
    units, and they show the scenario too. No value comes from a solver. Here h² is a user's
    mean gain over the sub-channels. A user's part holds:

    {ordered_features}

    With `assignment="scores"`, ½ ln(the gain / h²) of each sub-channel follows.

    {compression}

Rewards:
    {slot_rewards}

    The bound is that of `OfdmaEnv`, which may be out of reach.

    {violation_cost}

Info:
    {ordered_info}
    {costs_info}
    {bound_info}

Episode End:
    {one_slot}

Raises:
    {errors}

Example:
    >>> import gymnasium as gym
    >>> import meco_env
    >>> env = gym.make("MECO-OFDMA-v1", num_users=3)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    >>> terminated, info["feasible"], sorted(info["user"].tolist())
    (True, True, [0, 1, 2])
""")
