"""The text of `help()` for the envs of this problem, and the description of each argument."""

from ...core.wording import Description
from ...offloading.descriptions import SHARED
from ...offloading.passages import with_passages

DESCRIPTIONS = SHARED | {
    "airtime": Description("Airtime rule", "", '"power", "share" or "optimal". See Actions.'),
    "power_range_db": Description(
        "Range of transmit power",
        "dB",
        'the range [dB] above and below the common level, with `airtime="power"`.',
    ),
    "offload_levels": Description(
        "Number of offloading levels", "", "the number of actions, at least 2. None gives a Box."
    ),
}

JOINT_HELP = with_passages("""\
Users share one uplink by time division (TDMA). Each step decides for all users.

Description:
    In each slot, every user has a task that it must finish before the slot ends. It computes
    some of the bits itself, and sends the rest to an edge cloud. A user who offloads ℓ of its
    R bits in t seconds of airtime spends::

        E = t · N0 / h² · (2^(ℓ / (B t)) − 1) + (R − ℓ) · C · P    [J]

    The aim is the least weighted energy Σ β E. A user's processor finishes at most F T / C
    bits per slot. The remaining max(R − F T / C, 0) bits must be offloaded, and are called the
    forced bits. The environments differ in their cloud:

    - `MECO-TDMA-v0` has an unlimited cloud (the paper's problem P2).
    - `MECO-TDMA-Capped-v0` sets `cloud_cycles=8e9` (P1).
    - `MECO-TDMA-Timed-v0` sets `cloud_speed=5e11` (P3).

Actions:
    {offload_action}

    The argument `airtime` says how the slot's time is divided:

    - With `airtime="power"`, the second value is the user's transmit power, from
      `-power_range_db` to `+power_range_db` relative to a common level. The base station picks
      the level that fills the slot. The action's shape is (2 · users,).
    - With `airtime="share"`, the user's share of the slot is proportional to (second value +
      1) / 2. The shape is (2 · users,).
    - With `airtime="optimal"`, the env computes the best airtime for the chosen bits. There is
      no second value, and the shape is (users,).

    Bits that have no airtime or a gain of 0 are computed locally, and may be late.

Observations:
    A flat float32 Box with one part for each user, shaped (6 · users,), or (7 · users,) with
    `max_power`. No value comes from a solver. The values are normalised by the scenario, so
    they do not show `cloud_cycles` or `cloud_speed`. Nor do they show `mean_gain`, `bandwidth`
    or `noise_power`, except through value 6. The optimum follows from the observation only
    together with the scenario. A user's part holds:

    {user_features}
    - 5: ½ ln(h² / the scenario's typical gain).
    - 6, only with `max_power`: ½ ln(the whole task's airtime at full power / (T / users)).

    {compression}

Rewards:
    {slot_rewards}

    The bound is the exact optimum of the slot.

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
    >>> import meco_env
    >>> env = gym.make("MECO-TDMA-v0", num_users=3, constraints="enforce", airtime="optimal")
    >>> observation, info = env.reset(seed=0)
    >>> best = meco_env.solvers.tdma_optimal(env.unwrapped.system, env.unwrapped.slot)
    >>> observation, reward, terminated, truncated, info = env.step([1.0, 0.0, -1.0])
    >>> info["feasible"], bool(info["energy"] >= best.energy)
    (True, True)
""")

V1_HELP = with_passages("""\
Users share one uplink by time division (TDMA). Learners with default settings work here.

Description:
    `MECO-TDMA-v1`, `MECO-TDMA-Capped-v1` and `MECO-TDMA-Timed-v1` have the physics, the rewards
    and the arguments of their -v0 ids, which `TdmaEnv` describes. For one seed, both versions
    draw the same slots. They differ in their defaults, and in how the agent meets a slot.

Actions:
    {ordered_action}

    With `airtime="optimal"`, the env computes the best airtime for the chosen bits, and the
    action's shape is (users,). With "power" or "share", each user has a second value, as in
    `TdmaEnv`.

Observations:
    A flat float32 Box with one part for each user, shaped (9 · users,). Its values have no
    units, and they show the scenario too. So equal observations have equal optimal decisions.
    No value comes from a solver. A user's part holds:

    {ordered_features}

    {compression}

Rewards:
    {slot_rewards}

    The bound is the exact optimum of the slot.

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
    >>> env = gym.make("MECO-TDMA-v1", num_users=3)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    >>> terminated, info["feasible"], sorted(info["user"].tolist())
    (True, True, [0, 1, 2])
""")

TURNS_HELP = with_passages("""\
The TDMA problem, in which each step is one user's decision.

Description:
    The id is `MECO-TDMA-Turns-v0`, and the problem is that of `MECO-TDMA-v0`. In index order,
    each user picks how many bits to offload. Users who have not decided yet send their forced
    bits, which are those that their processor cannot finish in the slot. The env always
    computes the best airtime. Each decision has its own reward, so learners with default
    settings work here.

Actions:
    `Discrete(offload_levels)`. The levels are evenly spaced, from the user's forced bits to
    its whole task. So by default, 0 offloads only the forced bits and 1 offloads everything.
    With `offload_levels=None`, the action is a Box shaped (1,) from −1 to 1.
    What does not fit the cloud or the power limit is cut back, so every action is feasible.
    An action outside the space is an error.

Observations:
    A float32 Box shaped (11,), for any number of users. No value comes from the optimum. The
    free bits of a task are those that are not forced. The load of some bits is
    bits · ln 2 / (B T), the mean rate [nat/s/Hz] that sends them in one slot. The committed
    load is that of all forced bits and all earlier choices. The remaining demand is what the
    free bits of this user and all later ones would need.

    - 0: asinh(ln υ − the committed load), where υ = B C P h² / (N0 ln 2). It is positive if
      computing a bit locally costs more than sending one more bit at the committed rate.
    - 1: ½ ln(h² / β), relative to the typical value in the slot.
    - 2: ½ ln(β C P), relative to the typical value in the scenario.
    - 3: the free bits, divided by half of the largest task in the scenario.
    - 4: cycles per bit, divided by the largest value in the scenario.
    - 5: ½ ln(1 + the committed load).
    - 6: ln(1 + the load of the free bits of this user and all later ones).
    - 7: the share of users who have not decided yet.
    - 8: remaining demand / (remaining demand + free capacity), in cloud cycles; 0 with an
      unlimited cloud.
    - 9: the same for the airtime at full power; 0 with no power limit.
    - 10: committed load / (committed load + the load that this user can send at full power);
      0 with no power limit.

    Values 0 to 3 are 0 for a user with no free bits.
    {compression}

Rewards:
    10 · ln(energy before the decision / energy after it). An episode's rewards add up to
    10 · ln(first energy / final energy), so the highest return belongs to the least energy.

Info:
    It is empty in every step but the last, where it has these keys:

    {costs_info}
    - `lower_bound`, `energy_ratio`: the exact optimum [J], and the energy divided by it.

Episode End:
    {turns_end}

Raises:
    {errors}

Example:
    >>> import gymnasium as gym
    >>> env = gym.make("meco_env:MECO-TDMA-Turns-v0", num_users=3)
    >>> observation, info = env.reset(seed=0)
    >>> for user in range(3):
    ...     observation, reward, terminated, truncated, info = env.step(1)  # offload all
    >>> terminated, info["feasible"]
    (True, True)
""")
