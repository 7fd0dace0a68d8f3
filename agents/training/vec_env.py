"""The native vector env, with the `VecEnv` interface of Stable-Baselines3."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from meco_env.inner import (
    MARGINAL,
    OWN,
    Array,
    has_independent_slots,
    known_id,
    refuse_unused_reward,
)

from ..policies.users_vec_env import Step, UsersVecEnv


def _by_env(infos: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn Gymnasium's dict of arrays into a dict for each env. Keys with "_" first are masks."""
    keys = [key for key in infos if not key.startswith("_")]
    columns = [infos[key].tolist() if infos[key].ndim == 1 else infos[key] for key in keys]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


class Sb3VecEnv(VecEnv):
    """An env resets in the step that ends its episode. Statistics are kept as by `Monitor`."""

    def __init__(
        self, env_id: str | Callable[..., Any], num_envs: int, options: dict[str, Any]
    ) -> None:
        # With a spec in place of an id, Gymnasium does not call a -v0 id out of date.
        make = env_id if callable(env_id) else partial(gym.make_vec, gym.spec(known_id(env_id)))
        env = make(num_envs=num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self.env = cast(Any, env)
        self.simulator = self.env.simulator
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)
        self.metadata = self.metadata | {"render_fps": self.env.metadata["render_fps"]}
        self._returns = np.zeros(num_envs)
        self._length = 0  # all episodes start and end together
        self._start = time.time()

    def reset(self) -> Array:
        if any(options != self._options[0] for options in self._options):
            raise ValueError("all sub-environments must be given the same reset options")
        observations, infos = self.env.reset(seed=self._seeds, options=self._options[0])
        self.reset_infos = _by_env(infos) or [{} for _ in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._length = 0.0, 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> Step:
        observations, rewards, terminated, truncated, batch = self.env.step(self._actions)
        self._returns += rewards
        self._length += 1
        cut_short = truncated & ~terminated
        infos = _by_env(batch.get("final_info", batch) | {"TimeLimit.truncated": cut_short})
        if "final_obs" in batch:
            seconds = round(time.time() - self._start, 6)
            for info, last, total in zip(infos, batch["final_obs"], self._returns, strict=True):
                info["terminal_observation"] = last
                info["episode"] = {"r": round(float(total), 6), "l": self._length, "t": seconds}
            self._returns[:], self._length = 0.0, 0
            self.reset_infos = [{} for _ in infos]  # only a reset with a seed has an info
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[Any]:
        return self.env.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return self._select(self.env.get_attr(attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError(f"the sub-environments share {attr_name!r}; set it for all of them")
        setattr(self.env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        return self._select(self.env.call(method_name, *args, **kwargs), indices)

    def _select(self, values: Sequence[Any], indices: Any) -> list[Any]:
        return [values[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


def _by_user(joint: Sb3VecEnv, credit: str | None, options: dict[str, Any]) -> UsersVecEnv:
    simulator = joint.simulator
    if credit is None:
        credit = MARGINAL if has_independent_slots(simulator.form) else OWN
    refuse_unused_reward(credit, options)
    simulator.make_users_agents(credit)
    return UsersVecEnv(joint, [simulator])


def make_sb3_vec_env(
    id: str | Callable[..., Any],
    num_envs: int = 1,
    seed: int | None = None,
    *,
    per_user: bool = False,
    credit: str | None = None,
    **kwargs: Any,
) -> VecEnv:
    """Make a Stable-Baselines3 `VecEnv` that steps all its envs in one call.

    It gives the same results as Stable-Baselines3's `make_vec_env`, but uses the native vector env
    and so is faster. It records episode statistics as `Monitor` does. It needs the "train" extra.

    Args:
        id: the id of a MECO env, such as "MECO-TDMA-v0", or the `make_env` that `benchmark` gives
            to a learner.
        num_envs: the number of envs that run side by side.
        seed: env i gets the seed `seed + i` at the first reset. With None, the seeds are random.
        per_user: give each user a sub-env of its own, so that one model learns a policy that all
            users share. There are then num_envs · users sub-envs, and Stable-Baselines3 counts
            each user's decision as a step. Sub-env `i · users + k` is user k of env i.
        credit: with `per_user`, each user's reward: "team", "own" or "marginal", as for
            `meco_env.parallel_env`. The default is "marginal" where slots are independent, and
            "own" elsewhere.
        **kwargs: the env's arguments, as for `gymnasium.make`. All envs share them.

    Returns:
        A `VecEnv`. Its observations are shaped (num_envs, observation size), its rewards and dones
        are shaped (num_envs,), and its infos are a list with a dict for each env.

    Raises:
        ValueError: if the id is unknown, if an argument has a value that is not valid, or if
            `per_user` is given for an env in which the users do not act at once.
        TypeError: if the env has no argument of a given name.

    Example:
        >>> import numpy as np
        >>> from meco_agents import make_sb3_vec_env
        >>> env = make_sb3_vec_env("MECO-TDMA-v0", num_envs=4, seed=0, num_users=5)
        >>> env.reset().shape
        (4, 30)
        >>> observations, rewards, dones, infos = env.step(np.zeros((4, 10)))
        >>> rewards.shape, len(infos)
        ((4,), 4)
        >>> make_sb3_vec_env("MECO-TDMA-v0", num_envs=4, per_user=True, num_users=5).reset().shape
        (20, 6)
    """
    if not isinstance(per_user, bool):
        raise ValueError(f"per_user must be True or False, got {per_user!r}")
    if credit is not None and not per_user:
        raise ValueError(f"credit={credit!r} sets each user's reward, so it needs per_user=True")
    joint = Sb3VecEnv(id, num_envs, kwargs)
    env = _by_user(joint, credit, kwargs) if per_user else joint
    if seed is not None:
        env.seed(seed)
    return env
