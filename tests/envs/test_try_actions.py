"""`try_actions` gives what stepping a copy of the env gives, and changes nothing."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from meco_env.envs.stale_reads import watching_stale_reads
from meco_env.inner import ENVS
from tests.ids import (
    CELLS,
    CELLS_TURNS,
    CLASS_IDS,
    DEFERRED,
    JOINT_IDS,
    MODEL_IDS,
    TURNS,
    VARIANTS,
    actions,
    stepping,
)

SERVED = [name for name in JOINT_IDS if name != DEFERRED]
CASES = [each.values for each in VARIANTS if each.values[0] in SERVED]
for name in [name for name in SERVED if name not in MODEL_IDS and name in CLASS_IDS]:
    CASES.append((name, {"reward": lambda info: -info["latency"].max()}))
    CASES.append((name, {"reward": ENVS[name].problem.objective.key, "penalty": 0}))
    CASES.append((name, {"penalty": 3}))


def assert_equals_stepping(env, candidates):
    tried = env.try_actions(candidates)
    for index, candidate in enumerate(candidates):
        _, reward, _, _, info = copy.deepcopy(env).step(candidate)
        np.testing.assert_equal({k: v[index] for k, v in tried.items()}, info | {"reward": reward})
    assert {len(values) for values in tried.values()} == {len(candidates)}
    return tried


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_it_equals_stepping_copies(env_id, options):
    env = gym.make(env_id, **options).unwrapped
    candidates = actions(env, 3)
    if candidates.dtype == float:
        candidates[0] *= 3  # is clipped
    env.reset(seed=1)
    other = None if env_id in MODEL_IDS else {"slot": env.slot}
    env.reset(seed=0)
    stepping(env)(candidates[0])
    stepping(env)(candidates[1])
    assert_equals_stepping(env, candidates)
    env.reset(options=other)
    assert_equals_stepping(env, candidates)


@pytest.mark.filterwarnings("ignore:about")
def test_it_counts_dropped_tasks():
    env = gym.make("MECO-TDMA-v0", max_power=0.002).unwrapped
    env.reset(seed=0)
    assert assert_equals_stepping(env, actions(env, 3))["dropped_users"].all()


@pytest.mark.parametrize("env_id", SERVED)
def test_it_changes_nothing(env_id):
    env, twin = (gym.make(env_id, render_mode="ansi").unwrapped for _ in range(2))
    env.simulator.scored, env.simulator.record = True, []
    env.reset(seed=0), twin.reset(seed=0)
    for action in actions(env, 4):
        for values in env.try_actions(actions(env, 2, seed=1)).values():
            values[...] = 0
        assert env.render() == twin.render()
        np.testing.assert_equal(stepping(env)(action), stepping(twin)(action))
    assert len(env.simulator.record) == 4
    np.testing.assert_equal(env.reset(), twin.reset())


@pytest.mark.parametrize("reward", ["log_ratio", "energy"])
def test_the_bound_is_computed_once(reward, monkeypatch):
    env = gym.make("MECO-TDMA-v0", reward=reward).unwrapped
    env.reset(seed=0)
    bound, solved = env.simulator.problem.bound, []
    monkeypatch.setattr(
        env.simulator.problem, "bound", lambda slots: solved.append(len(slots.gain)) or bound(slots)
    )
    assert not env.try_actions(actions(env, 20))["feasible"].any()
    assert solved == [1]


@pytest.mark.parametrize(
    ("env_id", "named"), [(TURNS, "MECO-TDMA-v0"), (CELLS_TURNS, CELLS), (DEFERRED, "MECO-TDMA-v0")]
)
def test_other_ids_name_one_that_works(env_id, named):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match=f"use .*{named}"):
        env.try_actions(actions(env, 2))


def test_bad_candidates_are_refused():
    env = gym.make(CELLS, num_users=2).unwrapped
    with pytest.raises(ResetNeeded):
        env.try_actions([[0, 1]])
    env.reset(seed=0)
    for candidates in ([0, 1], 1, np.zeros((0, 2)), [[0, 1, 2]]):
        with pytest.raises(ValueError, match=r"candidates must have shape \(n, 2\)"):
            env.try_actions(candidates)
    for value in (5, 0.5, np.nan):
        with pytest.raises(ValueError, match=r"whole number from 0 to 4.* at \[1, 0\]"):
            env.try_actions([[0, 1], [value, 0]])
    with watching_stale_reads() as stale:
        env.try_actions(np.ones((1, 2), bool))
    assert stale == {CELLS}
