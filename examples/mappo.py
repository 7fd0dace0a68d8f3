"""MAPPO: all users share one actor, and a critic that sees the whole state helps to train it.

The method is that of Yu et al., "The Surprising Effectiveness of PPO in Cooperative Multi-Agent
Games" (2022). Each user acts on its own observation alone. The critic is used only in training.

`mappo` is a learner for `benchmark`, on any task in which all users act at once. It needs the
"train" and "multiagent" extras. To try it, run: python examples/mappo.py
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium.spaces import Discrete
from torch import Tensor, nn
from torch.distributions import Categorical, Distribution, Independent, Normal

from meco_agents import Player, benchmark

SLOTS_PER_UPDATE = 128
EPOCHS = 10
MINIBATCHES = 4
LEARNING_RATE = 1e-3
GAMMA = 0.95
GAE_LAMBDA = 0.9
CLIP = 0.2


def network(inputs: int, outputs: int) -> nn.Sequential:
    """Two hidden layers. All outputs start near 0."""
    last = nn.Linear(64, outputs)
    nn.init.orthogonal_(last.weight, 0.01)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), last)


class Actor(nn.Module):
    """The policy of one user, for a Box of actions or for a choice among several."""

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        super().__init__()
        self.observation_space, self.action_space = observation_space, action_space
        self.is_discrete = isinstance(action_space, Discrete)
        outputs = int(action_space.n if self.is_discrete else action_space.shape[0])
        self.network = network(observation_space.shape[0], outputs)
        self.log_std = nn.Parameter(torch.full((outputs,), -0.5))

    def distribution(self, observations: Tensor, masks: Tensor) -> Distribution:
        """The distribution of each user's action. `masks` says which choices are allowed."""
        outputs = self.network(observations)
        if self.is_discrete:
            return Categorical(logits=outputs.masked_fill(~masks, -1e9))
        return Independent(Normal(outputs, self.log_std.exp()), 1)

    @torch.no_grad()
    def predict(self, observation: np.ndarray, action_masks: Any = True) -> tuple[np.ndarray, None]:
        """One user's most likely action, as `compare` asks for it."""
        masks = torch.as_tensor(action_masks).bool()
        return self.distribution(torch.as_tensor(observation), masks).mode.numpy(), None


class Slots(NamedTuple):
    """What happened in several slots. Each tensor's first two axes are the slot and the user."""

    observations: Tensor
    masks: Tensor
    states: Tensor  # the critic's input
    actions: Tensor
    log_probabilities: Tensor
    rewards: Tensor
    next_states: Tensor
    terminated: Tensor
    ended: Tensor  # terminated or truncated


def by_user(values: Any, dtype: torch.dtype = torch.float32) -> Tensor:
    """One value for each user, as a tensor."""
    return torch.as_tensor(np.array(list(values)), dtype=dtype)


def critic_input(env: Any, observations: dict[str, np.ndarray]) -> Tensor:
    """For each user, its own observation and then the whole state."""
    return by_user(np.concatenate([own, env.state()]) for own in observations.values())


@torch.no_grad()
def play(env: Any, actor: Actor, now: tuple[Any, Any], slots: int) -> tuple[Slots, Any]:
    """Play on from the observations and infos in `now`. Return the slots, and the new `now`."""
    played = []
    for _ in range(slots):
        observations, infos = now
        seen, state = by_user(observations.values()), critic_input(env, observations)
        masks = by_user((info.get("action_mask", [1]) for info in infos.values()), torch.bool)
        distribution = actor.distribution(seen, masks)
        actions = distribution.sample()
        joint = dict(zip(env.agents, actions.numpy(), strict=True))
        observations, rewards, terminations, truncations, infos = env.step(joint)
        terminated = by_user(terminations.values(), torch.bool)
        ended = terminated | by_user(truncations.values(), torch.bool)
        before = seen, masks, state, actions, distribution.log_prob(actions)
        after = by_user(rewards.values()), critic_input(env, observations), terminated, ended
        played.append(before + after)
        now = env.reset() if ended.all() else (observations, infos)
    return Slots(*map(torch.stack, zip(*played, strict=True))), now


@torch.no_grad()
def advantages_and_returns(critic: nn.Module, slots: Slots) -> tuple[Tensor, Tensor]:
    """Generalised advantage estimation, for each user."""
    values, next_values = critic(slots.states)[..., 0], critic(slots.next_states)[..., 0]
    advantages = slots.rewards + GAMMA * next_values * ~slots.terminated - values
    for slot in reversed(range(len(advantages) - 1)):
        advantages[slot] += GAMMA * GAE_LAMBDA * ~slots.ended[slot] * advantages[slot + 1]
    return advantages, advantages + values


def update(actor: Actor, critic: nn.Module, optimizer: Any, slots: Slots) -> None:
    """Improve both networks with PPO's clipped objective."""
    advantages, returns = advantages_and_returns(critic, slots)
    advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(returns)).chunk(MINIBATCHES):
            distribution = actor.distribution(slots.observations[rows], slots.masks[rows])
            change = distribution.log_prob(slots.actions[rows]) - slots.log_probabilities[rows]
            ratio, advantage = change.exp(), advantages[rows]
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            error = critic(slots.states[rows])[..., 0] - returns[rows]
            optimizer.zero_grad()
            (error.square().mean() - gain.mean()).backward()
            for part in (actor, critic):
                nn.utils.clip_grad_norm_(part.parameters(), 0.5)
            optimizer.step()


def mappo(make_env: Any, seed: int, steps: int, credit: str = "team") -> Player:
    """Train for `steps` slots, and return the actor with its env.

    `credit` is each user's reward, as for `meco_env.parallel_env`.
    """
    torch.manual_seed(seed)
    env = make_env.parallel(credit=credit)
    now = env.reset(seed=seed)
    user = env.agents[0]
    actor = Actor(env.observation_space(user), env.action_space(user))
    critic = network(critic_input(env, now[0]).shape[1], 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], LEARNING_RATE)
    for done in range(0, steps, SLOTS_PER_UPDATE):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - done / steps)
        slots, now = play(env, actor, now, min(SLOTS_PER_UPDATE, steps - done))
        update(actor, critic, optimizer, slots)
    return Player(actor, env)


if __name__ == "__main__":
    result = benchmark({"MAPPO": mappo}, "continuous-v2", tasks=["buffers"], steps=10_000, seeds=2)
    print(result.table())
