"""The base class of the Gymnasium envs. It wraps a simulator with one episode."""

from typing import Any

import gymnasium as gym
import numpy as np

from .._checks import Array
from ..core.episodes import Info, info_of
from ..core.registry import Registration, make_form
from ..model import Slot, System
from .actions import only_with_discrete_actions
from .attributes import as_generator, check_assignment, check_wrappers, set_checked
from .classes import env_class
from .display import RENDER_METADATA, Display
from .simulator import Simulator


class MecoEnv(gym.Env[Array, Array]):
    """What all the Gymnasium envs share. Each problem has a subclass that describes its env."""

    metadata = RENDER_METADATA
    registration: Registration
    _episode_rows: int | slice = 0  # this env's part of the simulator's batch

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        self._display = Display(render_mode)
        self.render_mode = render_mode
        self.simulator = Simulator(make_form(self.registration, options))
        self.simulator.rendered = render_mode is not None
        self.observation_space = self.simulator.observation_space
        self.action_space = self.simulator.action_space

    def __setattr__(self, name: str, value: Any) -> None:
        set_checked(self, name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """Set an attribute, as in Gymnasium. Raises AttributeError for an argument of the env."""
        check_assignment(self, name, value)
        return super().set_wrapper_attr(name, value, force=force)

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that decides the slots. Setting it draws a new future.

        The present slot, the backlog, the devices, the places and the channel's memory stay, and
        all later slots are drawn from the new generator. Set it on a `copy.deepcopy` of the env to
        plan without knowing the env's real future.

        Raises:
            ValueError: if it is set, and the present state of your own channel model cannot be
                recovered.
        """
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        rng = as_generator(value)
        self.simulator.redraw([rng])
        self._np_random = rng
        self._np_random_seed = -1  # Gymnasium's value for an unknown seed

    @property
    def system(self) -> System:
        """The `System` that all users share: the slot's duration, the uplink and the cloud.

        It never changes. Together with `slot`, it is the input of the solvers and of `evaluate`.
        """
        return self.simulator.problem.scenario.system

    @property
    def slot(self) -> Slot:
        """The `Slot` that the next step plays: each user's task, device and channel, in SI units.

        Its arrays are shaped (users,), except that `gain` is (users, sub-channels) or
        (users, cells) where the env has those. Read it before `step`, which moves on to the next
        slot. In a Turns env it stays the same for a whole episode.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.
            AttributeError: in the queues env, which has a `task` instead, and in the env of a
                `SlottedProblem`, which has `state` and `drawn`.
        """
        return self.simulator.present("slot", 0)

    @property
    def played_as(self) -> tuple[str, dict[str, Any]]:
        """The env id, and the options that decide what an action means, with their values."""
        return self.simulator.id, self.simulator.action_options

    @property
    def _pickled_arguments(self) -> bytes:
        """For `compare`, which asks a VecEnv for this attribute of its envs."""
        return self.simulator.pickled_arguments()

    @property
    def _class_path(self) -> tuple[str, str]:
        """The module and the name of this env's class, for the same purpose."""
        return type(self).__module__, type(self).__name__

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        """Start an episode.

        Args:
            seed: it decides the slots of this episode and of all later ones. Slots depend only on
                the seed and the scenario, and never on actions. None continues the random draws.
            options: `{"slot": slot}` starts from a given `Slot`, which must have the env's shape.
                The queues env and the env of a `SlottedProblem` take no options.

        Returns:
            The first observation and an `info`. With a seed, `info` has the keys of the first
            step's `info`, with NaN or 0 as values, because some recorders need that. Without a
            seed it is empty, so that nothing is counted for an automatic reset.

        Raises:
            ValueError: if an option is unknown, or the slot has the wrong shape.
            InfeasibleError: in the cells envs, if a task cannot finish locally. The other envs
                drop tasks of the slot until the rest fit.
        """
        check_wrappers(self)
        first = self.simulator.problem.first_slot(options or {})
        super().reset(seed=seed)
        observation = self.simulator.reset([self.np_random], first)[0]
        if self.render_mode == "human":
            self.render()
        if seed is None:
            return observation, {}
        return observation, info_of(self.simulator.blank_info(episodes=1), 0)

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Info]:
        """Play one slot, or one user's decision in a Turns env, or one task in the queues env.

        Args:
            action: an element of `action_space`. Except in a Turns env, values outside a Box are
                clipped.

        Returns:
            The next observation, the reward, `terminated`, `truncated` and `info`, as the class
            describes them. `truncated` is set by the time limit that `gym.make` adds, or by the
            env's `horizon`.

        Raises:
            ValueError: if the action has the wrong shape, holds NaN or is not a valid choice. The
                episode is unchanged, and can go on.
            gymnasium.error.ResetNeeded: before the first reset, or after the episode terminated or
                reached its `horizon`.
        """
        # The simulator plays a batch of episodes, and this env's batch has one.
        simulator = self.simulator
        step = simulator.step(simulator.checked(action))
        if self.render_mode == "human":
            self.render()
        observation, info = simulator.observe()[0], info_of(step.info, 0)
        return observation, step.reward.item(), step.terminated, step.truncated, info

    @only_with_discrete_actions
    def action_masks(self) -> Array:
        """Which choices the next step would accept, as sb3-contrib's `MaskablePPO` reads them.

        An env with continuous actions does not have this method.

        Returns:
            A flat bool array. For a `Discrete` action it has a value for each choice. For a
            `MultiDiscrete` action it has these values for each user, one user after the other,
            and then for any shared choices. A mixed action has them for its choices alone.
            False marks a choice that the env would refuse. Each user has at least one True.
            In the queues env, False marks a choice with which the task would be dropped.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.

        Example:
            >>> import gymnasium as gym
            >>> import meco_env
            >>> env = gym.make("MECO-Cells-v0", num_users=3, num_cells=4)
            >>> _ = env.reset(seed=0)
            >>> env.unwrapped.action_masks().reshape(3, 5)[:, 0].tolist()  # computing locally
            [True, True, True]
        """
        return self.simulator.action_masks()[0]

    def try_actions(self, candidates: Array) -> Info:
        """Score several actions on the slot that the next step plays, without changing the env.

        This works where a step is a whole slot and slots are independent, and in the env of every
        `SlottedProblem`. There it does not show what an action does to later slots. Wrappers do not
        apply. A `reward` function is called once for each candidate.

        Args:
            candidates: n actions, shaped (n, action size). For a `Dict` action, they are a list of
                dicts, or a dict of such arrays. They are checked and clipped as in `step`.

        Returns:
            The `info` that `step` would give, with the further key `reward`. Each value is an
            array whose first axis has the n candidates.

        Raises:
            ValueError: if a candidate is not a valid action, or in a Turns, the deferred or the
                queues env.
            gymnasium.error.ResetNeeded: before the first reset.

        Example:
            >>> import gymnasium as gym
            >>> import meco_env
            >>> env = gym.make("MECO-Cells-v0", num_users=2, num_cells=1)
            >>> _ = env.reset(seed=0)
            >>> candidates = [[0, 0], [0, 1], [1, 0], [1, 1]]
            >>> tried = env.unwrapped.try_actions(candidates)
            >>> *_, info = env.step(candidates[tried["reward"].argmax()])
            >>> round(info["energy_ratio"], 3)
            1.0
        """
        return self.simulator.try_actions(candidates)

    def render(self) -> Any:
        """Show the slot that was just played or, after a reset, the slot about to be played.

        Returns:
            With `render_mode="rgb_array"`, a uint8 image shaped (720, 960, 3). With "ansi", a
            table as a string. With "human", None, and a Matplotlib window shows the image. With
            no render mode, None.

        Raises:
            gymnasium.error.ResetNeeded: if there is a render mode, before the first reset.
        """
        return self._display.show(self.simulator)

    def close(self) -> None:
        """Close the window or the figure, if the env has one."""
        self._display.close()


def __getattr__(name: str) -> type:
    """Gymnasium's specs name every env class as an attribute of this module."""
    return env_class(MecoEnv, name)
