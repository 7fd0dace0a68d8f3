"""The envs work on the objective that a problem states, which here is a delay."""

from collections import namedtuple

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose

import meco_env
from meco_env import extend
from meco_env.core.layout import Layout
from meco_env.envs.simulator import Simulator
from meco_env.offloading.turns import Turns
from tests.toy_delay import ID, POWER, SplitDelay

OPTIONS = {"num_users": 3, "weights": [1, 2, 3]}
ACTION = np.array([-1.0, 0.0, 1.0])


def weighted_delays(slot, action):
    """From the public slot, without the problem's code."""
    sent = slot.bits * (action + 1) / 2
    rate = 10e6 / 3 * np.log2(1 + POWER * slot.gain / 1e-9)
    local = (slot.bits - sent) * slot.cycles_per_bit / slot.cpu_speed
    return np.array([1, 2, 3]) * np.maximum(sent / rate, local)


def started(**options):
    env = gym.make(ID, **OPTIONS, **options)
    return env, *env.reset(seed=0)


def test_the_info_and_the_reward_are_on_the_delay():
    env, _, blank = started()
    slot = env.unwrapped.slot
    _, reward, _, _, info = env.step(ACTION)
    least = weighted_delays(slot, np.linspace(-1, 1, 200_001)[:, None]).min(axis=0).sum()
    assert info["objective"] == pytest.approx(weighted_delays(slot, ACTION).sum())
    assert info["lower_bound"] == pytest.approx(least, rel=1e-3)
    assert info["ratio"] == pytest.approx(info["objective"] / info["lower_bound"])
    assert reward == pytest.approx(-np.log(info["ratio"]))
    assert "energy_ratio" not in info and list(blank) == list(info)
    check_env(env.unwrapped, skip_render_check=True)


def test_the_raw_reward_is_named_by_the_objective():
    env, _, blank = started(reward="objective")
    _, reward, _, _, info = env.step(ACTION)
    assert reward == -info["objective"] and "lower_bound" not in info and list(blank) == list(info)
    with pytest.raises(ValueError, match="one of 'log_ratio', 'objective', got 'energy'"):
        started(reward="energy")


def test_the_best_policy_reaches_the_bound():
    env, observation, _ = started()
    action = SplitDelay.policies["best"](
        env.unwrapped.simulator.problem, observation.reshape(1, 3, -1)
    )
    assert env.step(action.ravel())[4]["ratio"] == pytest.approx(1, abs=1e-4)


def test_the_vector_env_gives_each_episodes_delay():
    envs = gym.make_vec(ID, 2, **OPTIONS)
    envs.reset(seed=0)
    delays = weighted_delays(envs.unwrapped.slot, ACTION).sum(axis=1)
    _, rewards, _, _, info = envs.step(np.stack([ACTION, ACTION]))
    assert_allclose(info["objective"], delays)
    assert_allclose(rewards, -np.log(delays / info["lower_bound"]))


def test_a_users_own_reward_is_its_weighted_delay():
    env = meco_env.parallel_env(ID, credit="own", **OPTIONS)
    env.reset(seed=0)
    delays = weighted_delays(env.slot, ACTION)
    rewards = env.step(dict(zip(env.agents, ACTION[:, None], strict=True)))[1]
    assert_allclose(list(rewards.values()), -delays)


PartialDecision = namedtuple("PartialDecision", "actions objective observation")


class SplitTurns(Turns):
    ids = {"unregistered": extend.Entry("", {})}
    layout = Layout(1, (extend.Feature("nothing", 0, 1),), (extend.Feature("offload", -1, 1),))

    def begin(self, slots):
        count = len(slots.tasks)
        decided = PartialDecision(
            np.full(slots.tasks.shape, -1.0), np.empty(count), np.zeros((count, 1))
        )
        self.choose(slots, decided, 0, -1.0)
        return decided

    def choose(self, slots, decided, user, action):
        decided.actions[:, user] = action
        decided.objective[:] = self.problem.objective_value(slots, self.settle(slots, decided)[1])

    def settle(self, slots, decided):
        return self.problem.decide(slots, decided.actions[..., None])

    def nearest(self, joint):
        return joint


def test_the_rewards_of_turns_add_up_to_the_fall_in_delay():
    simulator = Simulator(SplitTurns(SplitDelay(OPTIONS), {}))
    simulator.reset([np.random.default_rng(0)])
    before, after = (weighted_delays(simulator.present("slot", 0), a).sum() for a in (-1.0, ACTION))
    total = sum(simulator.step(simulator.checked(action)).reward for action in ACTION[:, None])
    assert_allclose(total, 10 * np.log(before / after))


def test_the_next_slot_of_turns_comes_from_advance():
    class Shrinking(SplitDelay):
        def advance(self, state, played, arrivals):
            tasks = arrivals.tasks.copy()
            tasks["bits"] = state.tasks["bits"] - played.decision[0]
            return extend.Slots(tasks, arrivals.gain)

    simulator, rngs = Simulator(SplitTurns(Shrinking(OPTIONS), {})), [np.random.default_rng(0)]
    simulator.reset(rngs)
    bits = simulator.present("slot", 0).bits
    for action in ACTION[:, None]:
        simulator.step(simulator.checked(action))
    simulator.reset(rngs)
    assert_allclose(simulator.present("slot", 0).bits, bits * (1 - ACTION) / 2)


def test_another_objective_is_never_scored_as_energy():
    class Forgetful(SplitDelay):
        user_objectives = extend.IndependentSlots.user_objectives

    problem = Forgetful({})
    with pytest.raises(NotImplementedError, match="minimises delay, so it must implement"):
        problem.objective_value(None, None)
