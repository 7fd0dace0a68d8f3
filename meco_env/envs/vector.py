"""The base class of the native vector envs. It wraps a simulator with many episodes."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .._checks import Array, count, one_of
from ..core.episodes import Info
from ..core.registry import Registration, make_form
from ..model import Slot, System
from .actions import only_with_discrete_actions
from .attributes import as_generator, check_assignment, check_wrappers, set_checked
from .classes import env_class
from .display import RENDER_METADATA, Display
from .simulator import Simulator

MAX_ENVS = 32_768
_MODES = [mode.value for mode in AutoresetMode]


def _row(method: Callable[[], Array], index: int) -> Array:
    """One sub-environment's row of a method's result."""
    return method()[index]


class MecoVectorEnv(VectorEnv):
    """What all the native vector envs share. `gym.make_vec` makes them.

    Sub-environment i gives the same results as a single env with the seed `seed + i`. All episodes
    are equally long, so the sub-environments end together and are reset together.

    Args:
        num_envs: the number of sub-environments, up to 32,768.
        max_episode_steps: the number of steps after which episodes are truncated. None means the
            id's own limit, and -1 means no limit.
        autoreset_mode: a Gymnasium `AutoresetMode`, or its value.
        render_mode: "rgb_array", "human", "ansi" or None.
        **options: the arguments of the single env.

    Raises:
        TypeError: if an argument is unknown, or belongs to another env.
        ValueError: if a value is invalid, or a batch would have over 200 million values.
    """

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    registration: Registration
    _episode_rows: int | slice = slice(None)  # this env's part of the simulator's batch

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = count("num_envs", num_envs, MAX_ENVS)
        if max_episode_steps is None:
            max_episode_steps = self.registration.episode_steps
        self._limit: int | None = None
        if max_episode_steps not in (None, -1):
            self._limit = count("max_episode_steps", max_episode_steps, 10**12)

        mode = one_of("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), _MODES)
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._display = Display(render_mode)
        self.render_mode = render_mode

        self.simulator = Simulator(make_form(self.registration, options))
        self.simulator.rendered = render_mode is not None
        self.simulator.problem.check_size(self.num_envs)

        self.single_observation_space = self.simulator.observation_space
        self.single_action_space = self.simulator.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._rngs: list[Any] = [None] * self.num_envs
        self._steps = 0
        self._over = False

    def __setattr__(self, name: str, value: Any) -> None:
        set_checked(self, name, value)

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. Setting it draws a new future for every sub-environment.

        Each one gets a different future. To give each its own generator, pass a list to
        `set_attr("np_random", ...)`. The single env's `np_random` says what stays the same.
        """
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        rng = as_generator(value)
        self._redraw([rng] * self.num_envs)
        self._np_random = rng
        self._np_random_seed = -1  # Gymnasium's value for an unknown seed

    def _redraw(self, rngs: list[np.random.Generator]) -> None:
        self.simulator.redraw(rngs)
        self._rngs = rngs

    @property
    def system(self) -> System:
        """The `System` of all sub-environments: the slot's duration, the uplink and the cloud."""
        return self.simulator.problem.scenario.system

    @property
    def played_as(self) -> tuple[str, dict[str, Any]]:
        """The env id, and the options that decide what an action means, with their values."""
        return self.simulator.id, self.simulator.action_options

    @property
    def _pickled_arguments(self) -> bytes:
        """For `compare`, which asks a VecEnv for this attribute of its envs."""
        return self.simulator.pickled_arguments()

    @property
    def _max_episode_steps(self) -> int | None:
        """For the same purpose. It has the name that it has in Gymnasium's `TimeLimit`."""
        return self._limit

    @property
    def slot(self) -> Slot:
        """The slots that the next step plays, as one `Slot` whose first axis is `num_envs`."""
        return self.simulator.present("slot", slice(None))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, Info]:
        """Start an episode in every sub-environment.

        Args:
            seed: a number, which gives sub-environment i the seed `seed + i`, or a list with a
                seed or None for each. None continues the random draws.
            options: `{"slot": slot}` starts every episode from the same given `Slot`. If there is
                a `reset_mask`, it must be True for all sub-environments.

        Returns:
            The observations, shaped (num_envs, observation size), and `info` as the single env
            gives it, with an array for each key.

        Raises:
            ValueError: if an option, the slot's shape or the number of seeds is wrong.
        """
        check_wrappers(self)
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", [True] * self.num_envs))
        if mask.shape != (self.num_envs,) or not mask.all():
            raise ValueError(
                "the sub-environments end together and are reset together, so reset_mask must be "
                'True for all; for others, give make_vec vectorization_mode="sync"'
            )
        first = self.simulator.problem.first_slot(options)
        seeds: Any = [None] * self.num_envs if seed is None else seed
        if isinstance(seed, numbers.Integral):
            super().reset(seed=int(seed))
            seeds = range(int(seed), int(seed) + self.num_envs)
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed must be one number or {self.num_envs}, got {len(seeds)}")

        rngs = list(self._rngs)
        for index, own_seed in enumerate(seeds):
            if own_seed is not None or rngs[index] is None:
                rngs[index], _ = seeding.np_random(own_seed)
        self._rngs = rngs
        self._steps = 0
        self._over = False

        observations = self.simulator.reset(self._rngs, first)
        info = {} if seed is None else self._masked(self.simulator.blank_info(self.num_envs))
        return observations, info

    def _masked(self, info: Mapping[str, Any]) -> Info:
        """`info` with Gymnasium's masks, which say that every sub-environment has each key."""
        return dict(info) | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        """Play one step in every sub-environment.

        Args:
            actions: an action of the single env for each, stacked along the first axis.

        Returns:
            The observations, rewards, `terminated`, `truncated` and `info`. Every array has a row
            for each sub-environment. By default, the step after an episode's end only resets.

        Raises:
            ValueError: if an action is invalid. The episodes are unchanged, and can go on.
            gymnasium.error.ResetNeeded: before the first reset, or after an episode's end if
                autoreset is disabled.
        """
        checked = self.simulator.checked(actions, (self.num_envs,))

        if self._over:
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise ResetNeeded("the episodes are over, and autoreset is disabled; call reset()")
            observations, info = self.reset()
            rewards = np.zeros(self.num_envs)
            terminated = truncated = False
        else:
            step = self.simulator.step(checked)
            observations = self.simulator.observe()
            rewards, info = step.reward, self._masked(step.info)
            self._steps += 1
            terminated, truncated = step.terminated, step.truncated or self._steps == self._limit
            self._over = terminated or truncated

        if self.render_mode == "human":
            self.render()

        if self._over and self.autoreset_mode == AutoresetMode.SAME_STEP:
            final_observations = np.fromiter(observations, object, self.num_envs)
            info = self._masked({"final_obs": final_observations, "final_info": info})
            observations, _ = self.reset()

        terminations = np.full(self.num_envs, terminated)
        truncations = np.full(self.num_envs, truncated)
        return observations, rewards, terminations, truncations, info

    @only_with_discrete_actions
    def action_masks(self) -> Array:
        """The single env's `action_masks`, with a row for each sub-environment.

        An env with continuous actions does not have this method.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.
        """
        return self.simulator.action_masks()

    def render(self) -> tuple[Any, ...] | None:
        """A tuple with each sub-environment's frame. A window shows only the first one."""
        if self.render_mode in (None, "human"):
            return self._display.show(self.simulator)
        return tuple(self._display.show(self.simulator, index) for index in range(self.num_envs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """A tuple with the attribute `name` of each sub-environment."""
        if name in self.simulator.problem.env_attributes:
            return tuple(self.simulator.present(name, index) for index in range(self.num_envs))
        if name == "np_random":
            return tuple(self._rngs)
        if name == "action_masks":
            masks = self.action_masks
            return tuple(partial(_row, masks, index) for index in range(self.num_envs))
        if name == "spec" and self.spec:
            own = {
                key: v for key, v in self.spec.kwargs.items() if key in self.registration.options
            }
            return (replace(self.spec, kwargs=own, max_episode_steps=self._limit),) * self.num_envs
        if name.endswith("_space"):
            name = f"single_{name}"
        return (getattr(self, name),) * self.num_envs

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """A tuple with the result of the method, or the attribute, for each sub-environment."""
        if name == "get_wrapper_attr":
            return self.get_attr(*args, **kwargs)
        if name == "has_wrapper_attr":
            return (hasattr(self, *args, **kwargs),) * self.num_envs
        if name in ("reset", "step"):
            raise ValueError(
                f"the sub-environments are one batch; call the vector env's own {name}"
            )
        if name == "action_masks":
            return tuple(self.action_masks(*args, **kwargs))
        values = self.get_attr(name)
        if not callable(values[0]):
            return values
        result = values[0](*args, **kwargs)
        if name == "render" and result:
            return result  # it already has a frame for each
        return (result,) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute. The sub-environments share all attributes except `np_random`.

        Raises:
            AttributeError: if `name` is an argument of the env. Make a new env instead.
            ValueError: if the values differ, or their number is wrong.
        """
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if name == "np_random":
            if len(each) != self.num_envs:
                raise ValueError(f"np_random needs {self.num_envs} generators, got {len(each)}")
            self._redraw([as_generator(value) for value in each])
            return
        check_assignment(self, name, each[0] if each else None)
        differ = any(value is not each[0] and value != each[0] for value in each)
        if len(each) != self.num_envs or differ:
            raise ValueError(f"the sub-environments share {name!r}; give one value for all of them")
        setattr(self, name, each[0])

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window or the figure, if there is one."""
        if hasattr(self, "_display"):  # Gymnasium also closes an env whose options were refused
            self._display.close()


def __getattr__(name: str) -> type:
    """Gymnasium's specs name every vector env class as an attribute of this module."""
    return env_class(MecoVectorEnv, name)
