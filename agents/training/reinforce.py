"""REINFORCE, a policy gradient method that needs no critic.

Each episode is played in several copies, which have the same tasks and gains but different
exploration noise. The advantage of an action is its return, compared with the returns of the other
copies. Discrete actions are sampled. Continuous actions get noise in mirrored pairs, on one of a
user's outputs at a time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from meco_env import inner
from meco_env.inner import Array, Simulator, checks

from ..evaluation.trial import TRAINING
from ..policies.encoders import encoder_of, scale_free_inputs, scale_free_size
from ..policies.networks import as_choices, as_outputs, numpy_relu, outputs_per_user, set_forward
from ..policies.problems import defaults_of
from ..policies.problems.defaults import Tuning
from ..policies.ranges import Ranges, draw_scenario
from ..policies.set_policy import set_weights

_POOL_SIZE = 24  # the number of training scenarios that are in use at one time
_STEPS_PER_SCENARIO = 50  # after this many steps, a scenario is replaced by a new one
# The noise on a user's first and second output at the start. It falls to a third by the end.
_NOISE = np.array([1.2, 0.3])


def training_simulator(env_id: str, options: dict[str, Any]) -> Simulator:
    """The env's simulator, with the action options under which REINFORCE trains."""
    registration = inner.ENVS[env_id]
    if not registration.turns:
        options = options | registration.problem.outputs.options
    return inner.simulator_for(env_id, options)


class _TrainingScenario:
    """A batch of episodes in one scenario, each of which is played in several copies.

    Attributes:
        whole_episodes: whether an action affects later slots, so that episodes are played whole.
        steps: the steps that one update plays: a slot's turns, a whole episode, or a single slot.
        rngs: a random generator for each episode.
        uses: the number of updates that have used this scenario.
    """

    @checks.without_advice()
    def __init__(self, env_id: str, options: dict[str, Any], tuning: Tuning, rng: Any) -> None:
        problem_class = inner.ENVS[env_id].problem
        self.whole_episodes = problem_class.scoring.whole_episodes
        self.exploration = defaults_of(problem_class).exploration
        self.simulator = simulator = training_simulator(env_id, options | self.exploration.options)
        # This reward is the negated objective, whichever that is. It saves computing the lower
        # bound, which is the same in all copies and so would cancel out.
        vars(simulator.problem)["reward"] = simulator.problem.objective.key
        simulator.copies = self.exploration.copies
        self.uses = 0

        scenario = simulator.problem.scenario
        work: float  # what one episode adds to the batch size
        if self.whole_episodes:
            self.steps = simulator.problem.length
            work = simulator.layout.users * simulator.copies * self.steps
        else:
            self.steps = scenario.users if simulator.in_turns else 1
            work = scenario.users * max(1, scenario.subchannels / 20)
        episodes = max(1, round(tuning.batch_size / work))
        self.rngs = [rng] * episodes
        simulator.reset(self.rngs)


def _standardised(returns: Array) -> Array:
    """Standardise `returns`, shaped (steps, episodes, outputs, copies), among the copies.

    The batch's median variance is added to each episode's own. So an episode in which the actions
    make little difference counts less.
    """
    centred = returns - returns.mean(axis=-1, keepdims=True)
    variance = (centred**2).mean(axis=(0, -1), keepdims=True)
    return centred / np.sqrt(variance + np.median(variance, axis=1, keepdims=True) + 1e-24)


def _discounted(rewards: Array, gamma: float) -> Array:
    """The discounted return from each step on, for rewards shaped (steps, episodes)."""
    returns = rewards.copy()
    for step in reversed(range(len(rewards) - 1)):
        returns[step] += gamma * returns[step + 1]
    return returns


def _relative_to_full_episode(returns: Array, share: float) -> Array:
    """Each copy's gain over the others, divided by the cost of a full-length episode.

    A training episode is only `share` of a full one, and the rest is taken to be typical. If the
    gain were divided by the cost of the short episode alone, a deep fade would seem to cost less
    than it does, and the policy would learn to risk it.
    """
    cost = -returns[0].mean(axis=-1, keepdims=True)
    full_cost = np.maximum(share * cost + (1 - share) * np.median(cost), 1e-300)
    gains = (returns - returns.mean(axis=-1, keepdims=True)) / full_cost
    # Without this scaling, scenarios with heavy loads would dominate the gradient.
    return gains / (np.abs(gains).mean() + 1e-12)


class Reinforce:
    """The learner. It has the methods of a Stable-Baselines3 model that `meco train` calls.

    `num_timesteps` counts slots. All copies of a slot count as one.

    Args:
        base: the simulator of the scenario that was given.
        ranges: the ranges to draw training scenarios from, or None to train on `base`'s alone.
        tuning: the hyperparameters.
        share_done: gives the share of the run that is done, from 0 to 1.
        learning_rate: gives the present learning rate. It ignores its argument.
    """

    def __init__(
        self,
        base: Simulator,
        ranges: Ranges | None,
        tuning: Tuning,
        share_done: Callable[[], float],
        learning_rate: Callable[[float], float],
    ) -> None:
        self._base, self._ranges, self._tuning = base, ranges, tuning
        self._share_done, self._learning_rate = share_done, learning_rate
        self._per_choice = encoder_of(base.layout).per_choice
        self._outputs = outputs_per_user(base.layout)
        self.num_timesteps = 0
        inputs = scale_free_size(base.problem, base.layout)
        self.weights = set_weights(inputs, tuning.hidden, self._outputs)
        self._optimiser = torch.optim.Adam(self.weights.parameters(), betas=(0.9, 0.99))

    def set_random_seed(self, seed: int) -> None:
        self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(TRAINING,)))
        self._pool: dict[int, _TrainingScenario] = {}

    def set_logger(self, logger: Any) -> None:
        self.logger = logger

    def get_parameters(self) -> dict[str, Any]:
        return {"policy": self.weights.state_dict(), "optimizer": self._optimiser.state_dict()}

    def set_parameters(self, parameters: dict[str, Any]) -> None:
        self.weights.load_state_dict(parameters["policy"])
        self._optimiser.load_state_dict(parameters["optimizer"])

    def learn(self, steps: int, callback: Any, **unused: Any) -> None:
        """Train for `steps` more slots, or until the callback says to stop."""
        last = self.num_timesteps + steps
        while self.num_timesteps < last and callback.on_step():
            callback.on_rollout_start()
            self._optimiser.param_groups[0]["lr"] = self._learning_rate(0.0)
            self._optimiser.zero_grad()
            for _ in range(self._tuning.envs):
                self._loss(self._next_scenario()).backward()
            torch.nn.utils.clip_grad_norm_(self.weights.parameters(), 2.0)
            self._optimiser.step()

    def _next_scenario(self) -> _TrainingScenario:
        """A scenario from the pool. Building one is slow, so each serves several updates."""
        index = int(self._rng.integers(_POOL_SIZE if self._ranges else 1))
        scenario = self._pool.get(index)
        if scenario is None or scenario.uses * scenario.steps >= _STEPS_PER_SCENARIO:
            if self._ranges:
                env_id, options = draw_scenario(self._base, self._ranges, self._rng)
            else:
                env_id, options = inner.same_scenario(self._base.problem, self._base.form.kind, {})
            scenario = _TrainingScenario(env_id, options, self._tuning, self._rng)
            self._pool[index] = scenario
        elif scenario.steps > 1:
            scenario.simulator.reset(scenario.rngs)
        scenario.uses += 1
        return scenario

    def _loss(self, scenario: _TrainingScenario) -> torch.Tensor:
        """Play a batch, and give the loss whose gradient is the policy gradient."""
        simulator, layout = scenario.simulator, scenario.simulator.layout
        if self._per_choice and scenario.whole_episodes:
            return self._loss_of_choices(scenario)
        rewards, scores, penalty = [], [], torch.zeros(())
        for _ in range(scenario.steps):
            observations = simulator.observe().reshape(-1, layout.users, layout.observation_size)
            if self._per_choice:
                action, score = self._sample_choices(self._forward(observations, simulator))
            else:
                # In a single slot all copies see the same, so one forward pass serves them all.
                distinct = (
                    observations[:: simulator.copies] if scenario.steps == 1 else observations
                )
                outputs = self._forward(distinct, simulator)
                # A weak penalty keeps the output for the offload from saturating.
                excess = (outputs[..., 0].abs() - 4).relu().square().mean()
                penalty = penalty + excess / scenario.steps
                action, score = self._noisy_actions(outputs, observations, scenario)
            rewards.append(simulator.step(action).reward)
            scores.append(score)
        slots = scenario.steps if scenario.whole_episodes else 1
        self.num_timesteps += len(scenario.rngs) * slots
        advantages = self._advantages(np.array(rewards), scenario)
        return 1e-3 * penalty - (advantages * torch.stack(scores)).mean()

    def _loss_of_choices(self, scenario: _TrainingScenario) -> torch.Tensor:
        """`_loss` for episodes of many short steps. NumPy plays, and torch scores them at once."""
        simulator = scenario.simulator
        weights = {name: value.detach().numpy() for name, value in self.weights.items()}
        seen, chosen, rewards = [], [], []
        for _ in range(scenario.steps):
            observations = simulator.observe()[:, None]
            encoded = scale_free_inputs(observations, simulator.problem, simulator.layout)
            logits = as_choices(set_forward(weights, *encoded, numpy_relu), np.concatenate)
            choices = self._draw_choices(logits)
            rewards.append(simulator.step(choices.astype(float)).reward)
            seen.append(encoded)
            chosen.append(choices)
        self.num_timesteps += len(scenario.rngs) * scenario.steps

        inputs, active = (torch.as_tensor(np.concatenate(part)) for part in zip(*seen, strict=True))
        outputs = set_forward(self.weights, inputs, active, torch.relu_)  # type: ignore[arg-type]
        log_chances = as_choices(outputs, torch.cat).log_softmax(-1)
        scores = log_chances[np.arange(len(inputs)), np.concatenate(chosen)]
        # A choice delays only the tasks that come soon after it. Later ones would only add noise.
        returns = _discounted(np.array(rewards), self._tuning.gamma)
        advantages = _standardised(returns.reshape(scenario.steps, len(scenario.rngs), 1, -1))
        return -(torch.as_tensor(advantages.ravel(), dtype=torch.float32) * scores).mean()

    def _draw_choices(self, logits: Array) -> Array:
        """The largest logit after adding Gumbel noise is a sample of their distribution."""
        return (logits + self._rng.gumbel(size=logits.shape)).argmax(-1)

    def _forward(self, observations: Array, simulator: Simulator) -> torch.Tensor:
        encoded = scale_free_inputs(observations, simulator.problem, simulator.layout)
        inputs, active = torch.as_tensor(encoded.inputs), torch.as_tensor(encoded.active)
        return set_forward(self.weights, inputs, active, torch.relu_)  # type: ignore[arg-type]

    def _sample_choices(self, outputs: torch.Tensor) -> tuple[Array, torch.Tensor]:
        """Discrete actions, and their log probabilities."""
        log_chances = as_choices(outputs, torch.cat).log_softmax(-1)
        chosen = self._draw_choices(log_chances.detach().numpy())
        return chosen.astype(float), log_chances[range(len(chosen)), chosen]

    def _noisy_actions(
        self, outputs: torch.Tensor, observations: Array, scenario: _TrainingScenario
    ) -> tuple[Array, torch.Tensor]:
        """Continuous actions, and scores whose gradients point as their log probabilities' do."""
        users = outputs.shape[1]
        noise = self._noise(scenario, users)
        outputs = outputs.repeat_interleave(len(observations) // len(outputs), 0)
        decay = 1 - 2 / 3 * self._share_done()
        size = scenario.exploration.noise * _NOISE[: self._outputs] * decay
        noisy = as_outputs(outputs.detach().numpy() + size * noise, np.concatenate)
        problem = scenario.simulator.problem
        action = problem.outputs.action(problem, observations, noisy)
        scores = (outputs * torch.as_tensor(noise, dtype=torch.float32)).sum((1, 2))
        return action.clip(-1.0, 1.0), scores / users**0.5

    def _noise(self, scenario: _TrainingScenario, users: int) -> Array:
        """Noise shaped (episodes · copies, users, outputs). Each copy has it on one output only."""
        episodes, outputs, exploration = len(scenario.rngs), self._outputs, scenario.exploration
        pairs = exploration.copies // 2 // outputs
        noise = self._rng.standard_normal((episodes, outputs, pairs, 1, users, 1))
        # At a limit, noise on one user's offload may change nothing. Noise that all users share
        # moves the threshold between those who offload and those who do not.
        shared = self._rng.standard_normal((episodes, pairs, 1, 1, 1))
        noise[:, 0] += exploration.shared_noise * shared
        signs = np.array([1.0, -1.0])[:, None, None]
        one_output = np.eye(outputs)[:, None, None, None]
        return (noise * signs * one_output).reshape(episodes * exploration.copies, users, outputs)

    def _advantages(self, rewards: Array, scenario: _TrainingScenario) -> torch.Tensor:
        """The advantage of each action, from rewards shaped (steps, episodes · copies)."""
        # Sum to the end of the episode. A shorter sum would reward putting work off beyond it.
        returns = rewards[::-1].cumsum(axis=0)[::-1]
        groups = returns.reshape(scenario.steps, len(scenario.rngs), self._outputs, -1)
        if scenario.whole_episodes:
            share = min(scenario.steps / self._base.problem.length, 1.0)
            advantages = _relative_to_full_episode(groups, share)
        elif scenario.simulator.in_turns:
            advantages = _standardised(groups)
        else:
            # These returns are negated objectives, which can span many powers of ten.
            advantages = _standardised(-np.log(np.maximum(-groups, 1e-300)))
        return torch.as_tensor(advantages.reshape(returns.shape), dtype=torch.float32)
