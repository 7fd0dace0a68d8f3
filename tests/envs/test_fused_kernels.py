"""A decision in one kernel call has the costs that its parts give when called one by one."""

import gymnasium as gym
import numpy as np
import pytest

from meco_env.model.costs import shared_time_costs
from meco_env.offloading.numerics.airtime import optimal
from meco_env.problems.tdma.problem import Tdma


def played_step(env_id, **options):
    envs = gym.make_vec(env_id, 3, **options)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    envs.step(envs.action_space.sample())
    return envs.simulator.episodes, envs.simulator.problem.scenario.limits


@pytest.mark.parametrize("options", [{}, {"cloud_cycles": 8e9, "penalty": 2}, {"max_power": 0.5}])
def test_a_tdma_step_has_the_costs_of_its_decision(options):
    episodes, limits = played_step("MECO-TDMA-v0", **options)
    played = episodes.played
    costs = shared_time_costs(limits, *played.slots, *played.decision)
    for fused, separate in zip(played.costs, costs, strict=True):
        np.testing.assert_allclose(fused, separate, rtol=1e-12, strict=True)


def test_the_default_tdma_step_runs_decide(monkeypatch):
    decide = Tdma.decide
    monkeypatch.setattr(
        Tdma, "decide", lambda self, slots, a: decide(self, slots, -np.ones_like(a))
    )
    episodes, _ = played_step("MECO-TDMA-v0")
    assert not episodes.played.decision.bits.any()


def test_a_deferred_step_has_the_costs_of_the_optimum_for_its_served_bits():
    episodes, limits = played_step("MECO-Deferred-v0")
    played = episodes.played
    best = optimal(limits, *played.slots)
    costs = shared_time_costs(limits, *played.slots, best.bits, best.airtime)
    for fused, separate in zip(played.costs, costs, strict=True):
        np.testing.assert_allclose(fused, separate, rtol=1e-12, strict=True)
    np.testing.assert_allclose(played.reward, -costs.energy / episodes.state.unit)
