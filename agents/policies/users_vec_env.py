"""A Stable-Baselines3 `VecEnv` with a sub-env for each user."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

from meco_env.inner import Array, Simulator, user_spaces, users_arrays

Step = tuple[Array, Array, Array, list[dict[str, Any]]]


class UsersVecEnv(VecEnvWrapper):
    """Splits each env of a joint `VecEnv` by user. Sub-env `i · users + k` is user k of env i.

    Args:
        venv: the joint envs.
        simulators: those at their base, in their order. Each has a `credit`.
    """

    def __init__(self, venv: VecEnv, simulators: list[Simulator]) -> None:
        layout = simulators[0].layout
        if layout.shared_actions or simulators[0].action_options.get("hybrid") == "dict":
            cause = 'Stable-Baselines3 cannot learn hybrid="dict"'
            if layout.shared_actions:
                cause = "its shared actions need another agent"
            raise ValueError(
                f"{simulators[0].id} cannot have a sub-env for each user, because {cause}; train "
                "one agent for all users, or use meco_env.parallel_env"
            )
        self._simulators, self._users, self._layout = simulators, layout.users, layout
        super().__init__(venv, *user_spaces(simulators[0].form))
        self.num_envs = venv.num_envs * layout.users
        self.reset_infos = [{} for _ in range(self.num_envs)]
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(venv.num_envs, int)
        self._start = time.time()

    @property
    def credit(self) -> str | None:
        """How each user is rewarded."""
        return self._simulators[0].credit

    def reset(self) -> Array:
        self._returns[:], self._lengths[:] = 0.0, 0
        observations: Any = self.venv.reset()
        self._split_reset_infos()
        return self._layout.by_user(observations).reshape(self.num_envs, -1)

    def _split_reset_infos(self) -> None:
        self.reset_infos = [own for info in self.venv.reset_infos for own in self._by_user(info)]

    def step_async(self, actions: Array) -> None:
        shape = (self.num_envs, *(self.action_space.shape or ()))
        if np.shape(actions) != shape:
            raise ValueError(
                f"actions must have shape {shape}, with a row for each user, got "
                f"{np.shape(actions)}; each agent decides for one user"
            )
        self.venv.step_async(np.reshape(actions, (self.venv.num_envs, -1)))

    def step_wait(self) -> Step:
        observations: Any
        observations, _, dones, joint_infos = self.venv.step_wait()
        rewards = np.concatenate([each.user_rewards.ravel() for each in self._simulators])
        self._returns += rewards
        self._lengths += 1
        infos = [info for joint in joint_infos for info in self._by_user(joint)]
        seconds = round(time.time() - self._start, 6)
        for env in np.flatnonzero(dones).tolist():
            rows, length = self._rows_of(env), int(self._lengths[env])
            for info, total in zip(infos[rows], self._returns[rows].round(6).tolist(), strict=True):
                info["episode"] = {"r": total, "l": length, "t": seconds}
            self._returns[rows], self._lengths[env] = 0.0, 0
        if dones.any():
            self._split_reset_infos()
        observations = self._layout.by_user(observations).reshape(self.num_envs, -1)
        return observations, rewards.astype(np.float32), dones.repeat(self._users), infos

    def _rows_of(self, env: int) -> slice:
        return slice(env * self._users, (env + 1) * self._users)

    def _by_user(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Each user gets its own entry of the users' arrays, and the other values as they are."""
        infos = [info.copy() for _ in range(self._users)]
        for key in users_arrays(self._simulators[0].problem, info):
            if key == "terminal_observation":
                parts = self._layout.by_user(info[key][None])[0]
            else:
                parts = info[key].tolist()
            for own, part in zip(infos, parts, strict=True):
                own[key] = part
        return infos

    def _for_each_user(self, values: Sequence[Any], indices: Any) -> list[Any]:
        return [values[index // self._users] for index in self._get_indices(indices)]

    def seed(self, seed: int | None = None) -> list[Any]:
        return self._for_each_user(self.venv.seed(seed), None)

    def get_images(self) -> Sequence[Any]:
        return self._for_each_user(self.venv.get_images(), None)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name) for _ in self._get_indices(indices)]
        return self._for_each_user(self.venv.get_attr(attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError(f"the users share {attr_name!r}; set it for all of them")
        self.venv.set_attr(attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        results = self.venv.env_method(method_name, *args, **kwargs)
        if method_name == "action_masks":
            masks = np.reshape(results, (self.num_envs, -1))
            return [masks[index] for index in self._get_indices(indices)]
        return self._for_each_user(results, indices)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return self._for_each_user(self.venv.env_is_wrapped(wrapper_class), indices)


def split_by_user(env: Any, credit: str) -> UsersVecEnv:
    """A `VecEnv` with a sub-env for each user of one Gymnasium env."""
    simulator = env.unwrapped.simulator
    simulator.make_users_agents(credit)
    return UsersVecEnv(DummyVecEnv([lambda: env]), [simulator])
