"""The -v1 envs of the TDMA problem."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..problems.base.episodes import Info
from ..problems.base.problem import ORDERED
from ..problems.tdma.problem import Tdma
from ..scenarios.channels import Channel
from ..scenarios.scenario import PAPER_TASKS
from .docstrings import fill_docstring
from .registry import first_registration
from .single import MecoEnv, declares_arguments
from .tdma import OWN_ARGUMENTS
from .vector import MecoVectorEnv, vector_of


@fill_docstring(**OWN_ARGUMENTS)
class TdmaV1Env(MecoEnv):
    """Users share one uplink by time division (TDMA). Learners with default settings work here.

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

    Arguments:
        {arguments}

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
    """

    registration = first_registration(Tdma, ORDERED)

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
        constraints: str = "enforce",
        airtime: str = "optimal",
        power_range_db: float = 15.0,
        reward: str | Callable[[Info], float] = "log_ratio",
        penalty: float = 10.0,
    ) -> None:
        """Make the env. The class's docstring describes the arguments."""


@vector_of(TdmaV1Env)
class TdmaV1VectorEnv(MecoVectorEnv):
    """Many `TdmaV1Env` episodes in one batch.

    It takes the arguments of `TdmaV1Env` and those of `MecoVectorEnv`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("meco_env:MECO-TDMA-v1", num_envs=4)
        >>> observations, infos = envs.reset(seed=0)
        >>> len(observations)
        4
    """
