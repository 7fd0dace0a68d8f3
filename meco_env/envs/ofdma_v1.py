"""The -v1 envs of the OFDMA problem."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..problems.base.episodes import Info
from ..problems.base.problem import ORDERED
from ..problems.ofdma.problem import Ofdma
from ..scenarios.channels import Channel
from ..scenarios.scenario import PAPER_TASKS
from .docstrings import fill_docstring
from .ofdma import OWN_ARGUMENTS
from .registry import first_registration
from .single import MecoEnv, declares_arguments
from .vector import MecoVectorEnv, vector_of


@fill_docstring(**OWN_ARGUMENTS)
class OfdmaV1Env(MecoEnv):
    """Each sub-channel goes to one user (OFDMA). Learners with default settings work here.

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

    Arguments:
        {arguments}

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
    """

    registration = first_registration(Ofdma, ORDERED)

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
        constraints: str = "enforce",
        assignment: str = "bids",
        reward: str | Callable[[Info], float] = "log_ratio",
        penalty: float = 10.0,
    ) -> None:
        """Make the env. The class's docstring describes the arguments."""


@vector_of(OfdmaV1Env)
class OfdmaV1VectorEnv(MecoVectorEnv):
    """Many `OfdmaV1Env` episodes in one batch.

    It takes the arguments of `OfdmaV1Env` and those of `MecoVectorEnv`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("meco_env:MECO-OFDMA-v1", num_envs=4)
        >>> observations, infos = envs.reset(seed=0)
        >>> len(observations)
        4
    """
