"""The envs in which users share one channel by time division."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..problems.base.episodes import Info
from ..problems.base.problem import TURNS
from ..problems.tdma.problem import Tdma
from ..scenarios.channels import Channel
from ..scenarios.scenario import PAPER_TASKS
from .docstrings import fill_docstring
from .registry import first_registration
from .single import MecoEnv, declares_arguments
from .vector import MecoVectorEnv, vector_of

OWN_ARGUMENTS = {
    "airtime": '"power", "share" or "optimal". See Actions.',
    "power_range_db": 'the range [dB] above and below the common level, with `airtime="power"`.',
}


@fill_docstring(**OWN_ARGUMENTS)
class TdmaEnv(MecoEnv):
    """Users share one uplink by time division (TDMA). Each step decides for all users.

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

    Arguments:
        {arguments}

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
    """

    registration = first_registration(Tdma)

    @declares_arguments
    def __init__(
        self,
        render_mode: str | None = None,
        *,
        num_users: int | None = None,
        bits: Any = (1e5, 5e5),
        cycles_per_bit: Any = (500, 1500),
        energy_per_cycle: Any = (0, 2e-10),
        cpu_speed: Any = PAPER_TASKS["cpu_speed"],
        fixed_devices: bool = False,
        weights: ArrayLike = 1.0,
        slot_duration: float = 0.1,
        bandwidth: float = 10e6,
        noise_power: float | None = None,
        noise_density: float | None = None,
        max_power: float | None = None,
        mean_gain: ArrayLike | None = None,
        channel: Channel | None = None,
        cloud_cycles: float | None = None,
        cloud_speed: float | None = None,
        constraints: str = "penalize",
        airtime: str = "power",
        power_range_db: float = 15.0,
        reward: str | Callable[[Info], float] = "log_ratio",
        penalty: float = 10.0,
    ) -> None:
        """Make the env. The class's docstring describes the arguments."""


@fill_docstring(offload_levels="the number of actions, at least 2. None gives a Box.")
class TdmaTurnsEnv(MecoEnv):
    """The TDMA problem, in which each step is one user's decision.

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

    Arguments:
        {arguments}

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
    """

    registration = first_registration(Tdma, TURNS)

    @declares_arguments
    def __init__(
        self,
        render_mode: str | None = None,
        *,
        num_users: int | None = None,
        bits: Any = (1e5, 5e5),
        cycles_per_bit: Any = (500, 1500),
        energy_per_cycle: Any = (0, 2e-10),
        cpu_speed: Any = PAPER_TASKS["cpu_speed"],
        fixed_devices: bool = False,
        weights: ArrayLike = 1.0,
        slot_duration: float = 0.1,
        bandwidth: float = 10e6,
        noise_power: float | None = None,
        noise_density: float | None = None,
        max_power: float | None = None,
        mean_gain: ArrayLike | None = None,
        channel: Channel | None = None,
        cloud_cycles: float | None = None,
        cloud_speed: float | None = None,
        offload_levels: int | None = 2,
    ) -> None:
        """Make the env. The class's docstring describes the arguments."""


@vector_of(TdmaEnv)
class TdmaVectorEnv(MecoVectorEnv):
    """Many `TdmaEnv` episodes in one batch.

    It takes the arguments of `TdmaEnv` and those of `MecoVectorEnv`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("meco_env:MECO-TDMA-v0", num_envs=4)
        >>> observations, infos = envs.reset(seed=0)
        >>> len(observations)
        4
    """


@vector_of(TdmaTurnsEnv)
class TdmaTurnsVectorEnv(MecoVectorEnv):
    """Many `TdmaTurnsEnv` episodes in one batch.

    It takes the arguments of `TdmaTurnsEnv` and those of `MecoVectorEnv`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("meco_env:MECO-TDMA-Turns-v0", num_envs=4)
        >>> observations, infos = envs.reset(seed=0)
        >>> len(observations)
        4
    """
