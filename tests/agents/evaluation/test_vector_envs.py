"""`Player(actor, envs)` with a Gymnasium vector env, as a learner in CleanRL's style has it."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv

from meco_agents import Player, compare, make_agent
from tests.agents.evaluation.test_faithful import FEW, SAFE, TDMA, V1, Noisy, make, played
from tests.loops import hand_loop

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def native(env_id, mode):
    options = SAFE | {"max_episode_steps": 5} if env_id == TDMA else {}
    return gym.make_vec(env_id, 3, autoreset_mode=mode, **FEW, **options)


def as_in_cleanrl(env):
    env = wrappers.RecordEpisodeStatistics(wrappers.FlattenObservation(env))
    env = wrappers.NormalizeObservation(wrappers.ClipAction(env))
    env = wrappers.TransformObservation(env, lambda seen: seen.clip(-10, 10), env.observation_space)
    return wrappers.TransformReward(wrappers.NormalizeReward(env), lambda reward: reward / 2)


def train(envs):
    envs.reset(seed=0)
    for _ in range(4):
        envs.step(np.zeros(envs.action_space.shape, np.float32))
        envs.reset()
    return envs


def check(env_id, envs, transform):
    """Compare an actor behind `envs` with a loop over a plain env, whose observations get this."""
    torch.manual_seed(0)
    actor = torch.nn.Linear(envs.single_observation_space.shape[0], 4)
    agents = {"actor": Player(actor, envs), "length": make_agent("offload_all", make())}
    table = compare(env_id, agents, 10, 0, FEW, per_slot=True)

    def act(seen):
        return actor(torch.as_tensor(transform(seen), dtype=torch.float32)).detach().numpy()

    expected = hand_loop(act, make(env_id), *played(table))
    np.testing.assert_allclose(table.energy[table.agent == "actor"], expected, rtol=1e-4)


def normalised(statistics):
    return lambda seen: (seen - statistics.mean) / np.sqrt(statistics.var + 1e-8)


@pytest.mark.parametrize("env_id", [TDMA, V1])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_native_env_plain_and_inside_wrappers(env_id, mode):
    check(env_id, train(native(env_id, mode)), lambda seen: seen)

    class Halved(gym.vector.VectorWrapper):
        def reset(self, **keywords):
            observations, info = self.env.reset(**keywords)
            return observations / 2, info

        def step(self, actions):
            observations, *others = self.env.step(actions)
            assert observations.shape[0] == actions.shape[0] == 3
            return observations / 2, *others

    envs = wrappers.vector.NormalizeReward(Halved(native(env_id, mode)))
    check(env_id, train(wrappers.vector.RecordEpisodeStatistics(envs)), lambda seen: seen / 2)


@pytest.mark.parametrize("kind", ["native", "sync"])
@pytest.mark.parametrize("env_id", [TDMA, V1])
def test_a_normaliser_outside_is_frozen_and_left_as_it_was(env_id, kind):
    base = SyncVectorEnv([lambda: make(env_id)] * 3)
    envs = wrappers.vector.NormalizeObservation(
        native(env_id, "NextStep") if kind == "native" else base
    )
    with pytest.raises(ValueError, match="are new"):
        check(env_id, envs, None)
    before = pickle.dumps(train(envs).obs_rms)
    check(env_id, envs, normalised(envs.obs_rms))
    assert pickle.dumps(envs.obs_rms) == before and envs.update_running_mean
    assert envs.step(np.zeros((3, 4)))[0].shape[0] == 3


@pytest.mark.parametrize(
    ("kind", "options"), [(SyncVectorEnv, {}), (AsyncVectorEnv, {"context": "fork"})]
)
@pytest.mark.parametrize("env_id", [TDMA, V1])
def test_a_normaliser_inside(env_id, kind, options):
    makers = [lambda: as_in_cleanrl(make(env_id))] * 2
    envs = train(kind(makers, autoreset_mode=AutoresetMode.SAME_STEP, **options))
    statistics = envs.get_attr("obs_rms")[0]
    check(env_id, envs, lambda seen: normalised(statistics)(seen).clip(-10, 10))
    envs.close()


def _counting(env):
    calls = []

    def shifted(seen):
        calls.append(None)
        return seen + np.float32(len(calls))

    return wrappers.TransformObservation(env, shifted, env.observation_space)


@pytest.mark.parametrize(
    ("wrap", "closed"), [(Noisy, False), (_counting, False), (wrappers.NormalizeObservation, True)]
)
def test_what_another_process_has_learned_is_refused(wrap, closed):
    envs = train(AsyncVectorEnv([lambda: wrap(make())], context="fork"))
    if closed:
        envs.close()
    with pytest.raises(ValueError, match="train with a SyncVectorEnv"):
        check(TDMA, envs, None)
    envs.close()
