"""Stable-Baselines3 policies that treat all users alike.

Stored `.zip` files name this module, its policies and their weights, so those names must stay.
"""

from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from meco_env.inner import Array, Layout, by_name, stated_layout

from .encoders import encoder_of, is_plain, version_1_inputs, version_1_size, why_no_set_policy
from .legacy_layout import NEEDS_SPACES, layout_of, may_be_stacked
from .networks import as_action, outputs_per_user, pool, set_forward, set_shapes


def set_weights(inputs: int, hidden: int, outputs: int) -> nn.ParameterDict:
    """New weights for `set_forward`, with which all outputs are near 0."""
    weights = nn.ParameterDict()
    for name, shape in set_shapes(inputs, hidden, outputs).items():
        weights[name] = nn.Parameter(torch.zeros(shape))
        if not name.endswith("bias"):
            nn.init.orthogonal_(weights[name], 0.01 if name.startswith("out") else 1.0)
    return weights


def _fitting_layout(observation_space: Any, action_space: Any) -> Layout:
    stated = stated_layout(observation_space)
    if stated and is_plain(stated) and (reason := why_no_set_policy(stated)):
        raise ValueError(f'the set policy does not fit this env, because {reason}; use "MlpPolicy"')
    return layout_of(observation_space, action_space)


def _refuse_normalised(observations: Array, layout: Layout) -> None:
    """A user whose task has no positive size counts as idle. A normaliser makes half of them so."""
    seen = by_name(layout.features, observations.reshape(len(observations), layout.users, -1))
    for feature in layout.features:
        if feature.name in ("size", "load") and feature.low == 0 and seen[feature.name].min() < 0:
            raise ValueError(
                f"the set policy reads observations as the env gives them, but a task's "
                f"{feature.name} is negative here; give VecNormalize norm_obs=False, or take out "
                "the wrapper that changes observations"
            )


class SetNetwork(nn.Module):
    """`set_forward` as a torch module. `more_inputs` are added to those of the encoder."""

    def __init__(self, layout: Layout, hidden: int, outputs: int, more_inputs: int = 0) -> None:
        super().__init__()
        self.layout = layout
        self.weights = set_weights(version_1_size(layout) + more_inputs, hidden, outputs)

    def prepare(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The encoder's inputs and its mask of active users, as tensors."""
        values = observations.detach().float().cpu().numpy()
        if not is_plain(self.layout):
            _refuse_normalised(values, self.layout)
        inputs, active = version_1_inputs(values, self.layout)
        device = observations.device
        return torch.as_tensor(inputs, device=device), torch.as_tensor(active, device=device)

    def user_outputs(self, inputs: Tensor, active: Tensor) -> Tensor:
        """The outputs of each user, shaped (batch, users, outputs)."""
        return set_forward(self.weights, inputs, active, torch.relu_)  # type: ignore[arg-type]


class SetActor(SetNetwork):
    """Maps observations to actions, before noise, clipping or tanh."""

    def __init__(self, layout: Layout, hidden: int, squash: bool = True) -> None:
        super().__init__(layout, hidden, outputs_per_user(layout))
        self._squash = squash

    def forward(self, observations: Tensor, prepared: Any = None) -> Tensor:
        """`prepared` is the result of `prepare`, if the caller already has it."""
        if prepared is None:
            prepared = self.prepare(observations)
        outputs = self.user_outputs(*prepared)
        if outputs.requires_grad:
            # Add the gradient of a weak penalty on outputs beyond ±2. Without it, an output that
            # was right early in training saturates, and can never change again.
            excess = (outputs - outputs.clamp(-2, 2)).detach() * (2e-3 / len(outputs))
            outputs.register_hook(lambda gradient: gradient + excess)
        return as_action(outputs, observations, self.layout, torch.cat, self._squash)


def _without_sizes(layout: Layout) -> tuple[Any, ...]:
    if is_plain(layout):  # a model's bounds may follow its number of users
        parts = layout.features, layout.actions, layout.shared_features, layout.shared_actions
        return tuple([(each.name, each.size, each.whole) for each in part] for part in parts)
    features = [feature._replace(size=1) for feature in layout.features + layout.actions]
    return features, layout.encoder


class _AnySize:
    """Lets a policy play other numbers of users and sub-channels."""

    def for_spaces(self: Any, observation_space: Any, action_space: Any) -> Any:
        """A copy for a MECO env that differs only in its size. For any other env it is None."""
        own, other = stated_layout(self.observation_space), stated_layout(observation_space)
        if not own or not other or own == other or _without_sizes(own) != _without_sizes(other):
            return None
        spaces = {"observation_space": observation_space, "action_space": action_space}
        with torch.random.fork_rng(devices=[]):  # New weights are drawn, and then replaced.
            policy = type(self)(**self._get_constructor_parameters() | spaces)
        weights = self.state_dict()
        if any(weights[name].shape != new.shape for name, new in policy.state_dict().items()):
            return None
        policy.load_state_dict(weights)
        return policy


class SetPolicy(_AnySize, ActorCriticPolicy):
    """A Stable-Baselines3 policy for PPO and A2C that treats all users alike.

    One small network is applied to each user, and its hidden layers also see their mean over all
    users. So reordering the users reorders the action in the same way, and the parameters do not
    depend on the number of users or sub-channels. `compare` and `sweep` play it with any number.

    Pass the class to the algorithm, as in `PPO(SetPolicy, env)`, and give the arguments below in
    `policy_kwargs`. The env must be a MECO env in which all users act at once, with a `Box` action
    space. A `SlottedProblem` fits if its actions are continuous and nothing is shared. The policy
    reads observations as the env gives them, so do not normalise or stack them. It needs the
    "train" extra.

    Args:
        *args: the observation space, the action space and the learning rate schedule, which the
            algorithm supplies.
        hidden: the width of the actor's hidden layers. The critic's are half as wide.
        log_std_init: ln of the standard deviation of the exploration noise at the start, on the
            scale of an action, whose values lie in [-1, 1].
        **kwargs: further arguments of Stable-Baselines3's `ActorCriticPolicy`, such as
            `optimizer_class`. Those that shape its networks, such as `net_arch`, have no effect.

    Raises:
        ValueError: if the spaces are not those of such an env, or if `use_sde=True`. In the
            paper's family, `learn` also raises it under `VecNormalize` with `norm_obs=True`.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from meco_agents import SetPolicy, make_sb3_vec_env
        >>> env = make_sb3_vec_env("MECO-TDMA-v0", num_envs=8, seed=0, num_users=5)
        >>> model = PPO(SetPolicy, env, n_steps=8, gamma=0, policy_kwargs={"hidden": 16})
        >>> actions, _ = model.learn(64).predict(env.reset(), deterministic=True)
        >>> actions.shape
        (8, 10)
    """

    def __init__(
        self, *args: Any, hidden: int = 32, log_std_init: float = -1.0, **kwargs: Any
    ) -> None:
        if kwargs.get("use_sde"):
            raise ValueError("the set policy does not support use_sde=True")
        self.hidden = hidden
        kwargs["log_std_init"] = log_std_init
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"hidden": self.hidden}

    def _build(self, lr_schedule: Any) -> None:
        self.layout = _fitting_layout(self.observation_space, self.action_space)
        self._doubtful = may_be_stacked(self.observation_space, self.layout)
        self.actor = SetActor(self.layout, self.hidden, squash=False)
        self.critic = SetNetwork(self.layout, max(self.hidden // 2, 1), 1)
        # All users share one noise level for each of the network's outputs.
        log_stds = [self.log_std_init] * outputs_per_user(self.layout)
        if self.layout.action_size > len(log_stds):
            # Noise on the score of every sub-channel scrambles the assignment, so start with less.
            log_stds[-1] -= 1.5
        self.shared_log_std = nn.Parameter(torch.tensor(log_stds).float())
        settings = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def load_state_dict(self, *args: Any, **kwargs: Any) -> Any:
        """Load weights, as torch's `Module.load_state_dict` does."""
        self._doubtful = False  # a stored model plays with the spaces that it was trained on
        return super().load_state_dict(*args, **kwargs)

    def _distribution(self, obs: Tensor, prepared: Any = None) -> Distribution:
        if self._doubtful:
            raise ValueError(f"{NEEDS_SPACES}: these may be stacked frames; remove the wrappers")
        scores = self.shared_log_std[-1:].repeat(self.layout.action_size - len(self.shared_log_std))
        log_std = torch.cat([self.shared_log_std, scores]).repeat(self.layout.users)
        return self.action_dist.proba_distribution(self.actor(obs, prepared), log_std)

    def _value(self, inputs: Tensor, active: Tensor) -> Tensor:
        mean = pool(self.critic.user_outputs(inputs, active), active)[:, 0]
        return encoder_of(self.layout).value_scale * mean

    def get_distribution(self, obs: Any) -> Distribution:
        """The Gaussian distribution of actions, for observations shaped (batch, values)."""
        return self._distribution(obs)

    def predict_values(self, obs: Any) -> Tensor:
        """The critic's values, shaped (batch, 1), for observations shaped (batch, values)."""
        return self._value(*self.critic.prepare(obs))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and log probabilities. With `deterministic`, actions have no noise."""
        prepared = self.actor.prepare(obs)
        distribution = self._distribution(obs, prepared)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, self._value(*prepared), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """The values of the observations, the log probabilities of `actions`, and the entropy."""
        prepared = self.actor.prepare(obs)
        distribution = self._distribution(obs, prepared)
        return self._value(*prepared), distribution.log_prob(actions), distribution.entropy()


class _SetQ(SetNetwork):
    """The critic of SAC and TD3. Its input is an observation followed by an action."""

    def __init__(self, layout: Layout, hidden: int) -> None:
        super().__init__(layout, hidden, 1, more_inputs=layout.action_size)

    def forward(self, joined: Tensor) -> Tensor:
        layout = self.layout
        split = layout.users * layout.observation_size
        inputs, active = self.prepare(joined[:, :split])
        action = joined[:, split:].reshape(-1, layout.users, layout.action_size)
        return pool(self.user_outputs(torch.cat([inputs, action], -1), active), active)[:, 0]


class _SharedLogStd(nn.Module):
    """One learned noise level for all action values, in place of SAC's layer for it."""

    def __init__(self) -> None:
        super().__init__()
        self.value = nn.Parameter(torch.tensor(-1.0))

    def forward(self, means: Tensor) -> Tensor:
        return self.value.expand_as(means)


class _OffPolicy(_AnySize):
    """Puts set networks into the actor and the critics that SAC and TD3 build."""

    def __init__(
        self, observation_space: Any, action_space: Any, *args: Any, **kwargs: Any
    ) -> None:
        hidden = kwargs.pop("hidden", 32)
        self._size = _fitting_layout(observation_space, action_space), hidden
        super().__init__(observation_space, action_space, *args, **kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"hidden": self._size[1]}  # type: ignore[misc]

    def make_critic(self, features_extractor: Any = None) -> Any:
        critic = super().make_critic(features_extractor)  # type: ignore[misc]
        for index in range(len(critic.q_networks)):
            critic.q_networks[index] = _SetQ(*self._size)
            setattr(critic, f"qf{index}", critic.q_networks[index])
        return critic


class SetSacPolicy(_OffPolicy, SACPolicy):
    """The set policy for SAC."""

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor: Any = super().make_actor(features_extractor)
        actor.latent_pi = SetActor(*self._size)
        actor.mu = nn.Identity()
        actor.log_std = _SharedLogStd()
        return actor


class SetTd3Policy(_OffPolicy, TD3Policy):
    """The set policy for TD3."""

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor = super().make_actor(features_extractor)
        actor.mu = nn.Sequential(SetActor(*self._size), nn.Tanh())
        return actor
