"""Saved policies as agents. They run on NumPy alone, so they do not need torch."""

import warnings
from typing import Any

import numpy as np

from meco_env.inner import ENVS, JOINT, Array, Simulator

from .agent import Agent, as_keywords
from .encoders import (
    encoder_of,
    scale_free_inputs,
    scale_free_size,
    version_1_inputs,
    version_1_size,
)
from .networks import (
    as_action,
    as_choices,
    as_outputs,
    mlp_forward,
    numpy_relu,
    outputs_per_user,
    set_forward,
    set_shapes,
)
from .ranges import outside
from .saved import Policy

Shapes = dict[str, tuple[int, ...]]


def kind_of(policy: Policy) -> str:
    """The kind of the form that the policy was trained on."""
    return ENVS[policy.env].form.kind if policy.env in ENVS else JOINT


def _cloud_limits(arguments: dict[str, Any]) -> list[str]:
    return [name for name in ("cloud_cycles", "cloud_speed") if arguments.get(name)]


def _trained_limits(policy: Policy) -> list[str]:
    return _cloud_limits(ENVS[policy.env].defaults | policy.training.get("settings", {}))


def fits_problem(policy: Policy, simulator: Simulator) -> bool:
    """Whether the policy was trained on the simulator's problem."""
    if policy.env not in ENVS or not isinstance(simulator.problem, ENVS[policy.env].problem):
        return False
    if policy.inputs == 2 or kind_of(policy) != JOINT:
        return True
    # In a -v0 id, inputs of version 1 show no cloud limit. So the kind of limit must be the same.
    return _trained_limits(policy) == _cloud_limits(simulator.problem.given)


def check_problem(policy: Policy, simulator: Simulator) -> None:
    """Raise ValueError if the policy was trained on another problem."""
    if not fits_problem(policy, simulator):
        message = f"the policy is for {policy.env}, not for {simulator.id}"
        if policy.env == simulator.id:
            limit = " and ".join(_trained_limits(policy)) or "no cloud limit"
            message += f" with another kind of cloud: it was trained with {limit}"
        raise ValueError(message)


def can_play(policy: Policy, simulator: Simulator) -> bool:
    """Whether the policy's decisions can be expressed under the env's action options."""
    if policy.inputs == 2 and not simulator.in_turns:
        return simulator.problem.outputs.fit(simulator.problem)
    return policy.options == simulator.action_options


def warn_if_outside(policy: Policy, simulator: Simulator) -> None:
    """Warn if the scenario lies outside the ranges that the policy was trained on."""
    if not policy.ranges:
        return
    found = outside(simulator.problem, policy.ranges)
    if found:
        warnings.warn(
            f"the scenario is outside the range that the policy was trained on: "
            f"{'; '.join(found)}. It may do poorly here; meco train --randomize trains on a range",
            stacklevel=4,
        )


class PolicyAgent(Agent):
    """Plays a saved policy, without exploration noise."""

    def __init__(self, simulator: Simulator, policy: Policy) -> None:
        super().__init__(simulator)
        if not can_play(policy, simulator):
            raise ValueError(
                f"the policy was trained with {as_keywords(policy.options)}, but the env has "
                f"{as_keywords(self.options)}"
            )
        self._policy, self.reads_scenario = policy, policy.reads_scenario
        self._masked_env = simulator if policy.masked else None
        shapes = {name: array.shape for name, array in policy.weights.items()}
        needed = self._set_shapes() if policy.network == "set" else self._mlp_shapes()
        if shapes != needed:
            raise ValueError(
                "the policy's weights do not fit this env: it is damaged, or was trained at "
                "another size. A set policy runs at any size, but cannot move between one "
                "sub-channel and several. An mlp policy runs only at the size of its training"
            )

    def for_env(self, simulator: Simulator) -> Agent:
        return PolicyAgent(simulator, self._policy)

    def _set_shapes(self) -> Shapes:
        """The shapes that a set network of the policy's width needs in this env."""
        layout = self._layout
        hidden = np.size(self._policy.weights.get("first_bias", ()))
        if self._policy.inputs == 1:
            return set_shapes(version_1_size(layout), hidden, outputs_per_user(layout))
        outputs = outputs_per_user(layout)
        if self.problem.outputs.options and not encoder_of(layout).per_choice:
            outputs = 2  # it was trained under those options, whichever this env has
        return set_shapes(scale_free_size(self.problem, layout), hidden, outputs)

    def _mlp_shapes(self) -> Shapes:
        """The shapes that an mlp with the policy's hidden layers needs in this env."""
        weights, layout = self._policy.weights, self._layout
        layers = max(len(weights) // 2, 1)
        sizes = [layout.flat_size]
        for layer in range(layers - 1):
            sizes.append(np.size(weights.get(f"layer{layer}_bias", ())))
        sizes.append(self._coding.options + int(np.sum(~self._coding.whole)))
        shapes: Shapes = {}
        for layer in range(layers):
            shapes[f"layer{layer}"] = (sizes[layer], sizes[layer + 1])
            shapes[f"layer{layer}_bias"] = (sizes[layer + 1],)
        return shapes

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """As `Agent.predict`. A policy for a model with masks makes only the allowed choices.

        It needs `action_masks`, as the env's method of that name gives them, unless `observation`
        is the present one of the env that the agent was made for.
        """
        self._masks = action_masks
        return super().predict(observation)

    def _allowed(self, observations: Array) -> Array:
        shape = (len(observations), self._coding.options)
        if self._masked_env is None:
            return np.ones(shape, bool)
        if self._masks is not None:
            masks = np.atleast_2d(np.asarray(self._masks, bool))
            if masks.shape != shape:
                raise ValueError(f"action_masks must have shape {shape}, got {masks.shape}")
            return masks
        env = self._masked_env
        if env.episodes is None or not np.array_equal(env.observe(), observations):
            raise ValueError(
                "the policy was trained with the env's masks, and this is not the present "
                "observation of its env; give predict action_masks=env.unwrapped.action_masks()"
            )
        return env.action_masks()

    def _actions(self, observations: Array) -> Any:
        policy = self._policy
        if policy.network == "set":
            return super()._actions(observations)
        activation = np.tanh if policy.network == "mlp-tanh" else numpy_relu
        outputs = mlp_forward(policy.weights, observations, activation)
        if self._coding.whole.all():
            return self._coding.encoded(self._coding.best(outputs, self._allowed(observations)))
        outputs = np.tanh(outputs) if policy.squash else outputs
        if self._coding.has_scores:  # They are clipped in training too.
            return outputs.clip(-1.0, 1.0).astype(np.float32)
        return self._coding.encoded(outputs)

    def _act(self, observations: Array) -> Array:
        """The action of a set network."""
        policy, layout = self._policy, self._layout
        if policy.inputs == 2:
            return self._scale_free_action(observations)
        outputs = set_forward(policy.weights, *version_1_inputs(observations, layout), numpy_relu)
        action = as_action(outputs, observations, layout, np.concatenate, policy.squash)
        return np.tanh(action) if policy.squash else action

    def _scale_free_action(self, observations: Array) -> Array:
        encoded = scale_free_inputs(observations, self.problem, self._layout)
        raw = set_forward(self._policy.weights, *encoded, numpy_relu)
        if encoder_of(self._layout).per_choice:
            return as_choices(raw, np.concatenate).argmax(axis=1, keepdims=True)
        return self.problem.outputs.action(
            self.problem, observations, as_outputs(raw, np.concatenate)
        )
