"""The mlp of PPO and A2C for a `SlottedProblem` whose action is only choices."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor

_FORBIDDEN = -1e8  # a logit. With −inf, the entropy would have no gradient.


class _WithoutMasks(BaseFeaturesExtractor):
    """Takes the masks off the end of the observations, and keeps the latest as `allowed`."""

    def __init__(self, observation_space: Box, options: int) -> None:
        super().__init__(observation_space, observation_space.shape[0] - options)

    def forward(self, observations: Tensor) -> Tensor:
        self.allowed = observations[:, self.features_dim :] > 0
        return observations[:, : self.features_dim]


class _Choices:
    """Independent choices, from logits shaped (batch, choices, options).

    Stable-Baselines3 builds a distribution for each choice, which takes most of a run's time.
    """

    def __init__(self, logits: Tensor) -> None:
        self._log_chances = logits.log_softmax(2)

    def get_actions(self, deterministic: bool = False) -> Tensor:
        if deterministic:
            return self._log_chances.argmax(2)
        chances = self._log_chances.exp()
        return torch.multinomial(chances.flatten(0, 1), 1).reshape(chances.shape[:2])

    def log_prob(self, actions: Tensor) -> Tensor:
        chosen = actions.long().reshape(*self._log_chances.shape[:2], 1)
        return self._log_chances.gather(2, chosen).sum((1, 2))

    def entropy(self) -> Tensor:
        return -(self._log_chances.exp() * self._log_chances).sum((1, 2))


class ChoicePolicy(ActorCriticPolicy):
    """It makes only allowed choices. Its observations end with their masks, from `TrainingEnv`.

    The network does not see the masks, so its weights are those of a plain mlp.

    Args:
        choices: the number of options of each choice.
    """

    def __init__(self, *args: Any, choices: list[int], **kwargs: Any) -> None:
        extractor: dict[str, Any] = {
            "features_extractor_class": _WithoutMasks,
            "features_extractor_kwargs": {"options": sum(choices)},
        }
        super().__init__(*args, **kwargs | extractor)
        self._is_option = torch.as_tensor(np.arange(max(choices)) < np.array(choices)[:, None])

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        allowed: Any = self.features_extractor.allowed
        logits = self.action_net(latent_pi).masked_fill(~allowed, _FORBIDDEN)
        padded = logits.new_full((len(logits), *self._is_option.shape), _FORBIDDEN)
        return _Choices(padded.masked_scatter(self._is_option, logits))
