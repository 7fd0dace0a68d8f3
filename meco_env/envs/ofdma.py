"""The envs in which each sub-channel goes to one user."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..problems.base.episodes import Info
from ..problems.ofdma.problem import Ofdma
from ..scenarios.channels import Channel
from ..scenarios.scenario import PAPER_TASKS
from .docstrings import fill_docstring
from .registry import first_registration
from .single import MecoEnv, declares_arguments
from .vector import MecoVectorEnv, vector_of

OWN_ARGUMENTS = {
    "num_users": (
        "the number of users, up to 1,000. None means 8, unless a trace, a `PerUser` or a `Replay` "
        "sets the number."
    ),
    "num_subchannels": "the number of sub-channels, up to 4,096. None means 64, or a trace's.",
    "bandwidth": "B [Hz], the bandwidth of one sub-channel.",
    "cloud_speed": "it must be None here. Limit the cloud with `cloud_cycles`.",
    "assignment": '"scores" or "bids". See Actions.',
}


@fill_docstring(**OWN_ARGUMENTS)
class OfdmaEnv(MecoEnv):
    """Users share the sub-channels of one uplink (OFDMA). Each step decides for all users.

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

    Arguments:
        {arguments}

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
    """

    registration = first_registration(Ofdma)

    @declares_arguments
    def __init__(
        self,
        render_mode: str | None = None,
        *,
        num_users: int | None = None,
        num_subchannels: int | None = None,
        bits: Any = (1e5, 5e5),
        cycles_per_bit: Any = (500, 1500),
        energy_per_cycle: Any = (0, 2e-10),
        cpu_speed: Any = PAPER_TASKS["cpu_speed"],
        fixed_devices: bool = False,
        weights: ArrayLike = 1.0,
        slot_duration: float = 0.1,
        bandwidth: float = 1e6,
        noise_power: float | None = None,
        noise_density: float | None = None,
        mean_gain: ArrayLike | None = None,
        channel: Channel | None = None,
        cloud_cycles: float | None = None,
        cloud_speed: None = None,
        constraints: str = "penalize",
        assignment: str = "scores",
        reward: str | Callable[[Info], float] = "log_ratio",
        penalty: float = 10.0,
    ) -> None:
        """Make the env. The class's docstring describes the arguments."""


@vector_of(OfdmaEnv)
class OfdmaVectorEnv(MecoVectorEnv):
    """Many `OfdmaEnv` episodes in one batch.

    It takes the arguments of `OfdmaEnv` and those of `MecoVectorEnv`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("meco_env:MECO-OFDMA-v0", num_envs=4)
        >>> observations, infos = envs.reset(seed=0)
        >>> len(observations)
        4
    """
