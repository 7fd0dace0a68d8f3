"""Benchmark runs of learners with one agent per user, examples/mappo.py among them."""

from functools import partial

import pytest
import torch
from stable_baselines3 import PPO

from examples import mappo
from meco_agents import benchmark, make_sb3_vec_env


def shared(make_env, seed, steps, **options):
    envs = make_sb3_vec_env(make_env, 2, per_user=True, **options)
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=envs.num_envs, n_epochs=1, seed=seed)
    return model.learn(steps * envs.num_envs // 2)


def runs_of(learners, task="tdma"):
    return benchmark(learners, "joint-v2", seeds=1, tasks=task, steps=8, baselines=False).runs


@pytest.mark.filterwarnings("error:the env of")
def test_a_slot_is_one_step_and_marginal_credit_is_stated(few_test_slots):
    learners = {
        "marginal": shared,
        "team": partial(shared, credit="team"),
        "MAPPO": mappo.mappo,
        "MAPPO, marginal": partial(mappo.mappo, credit="marginal"),
    }
    runs = runs_of(learners)
    assert runs.steps.tolist() == [8] * 4
    assert runs.status.tolist() == ["used marginal credit", "ok", "ok", "used marginal credit"]


def test_the_parallel_env_of_a_task_takes_no_other_scenario():
    runs = runs_of({"a": lambda make_env, *_: make_env.parallel(num_users=2)})
    assert "takes credit and render_mode, but not num_users" in runs.status[0]


def test_mappos_advantages_stop_at_the_end_of_an_episode():
    """The critic's value is its input. Slot 1 is truncated, and slot 2 terminated."""
    states, rewards = torch.tensor([[[1.0]], [[2.0]], [[3.0]]]), torch.ones(3, 1)
    terminated, ended = torch.tensor([[0], [0], [1]]).bool(), torch.tensor([[0], [1], [1]]).bool()
    slots = mappo.Slots(None, None, states, None, None, rewards, states + 1, terminated, ended)
    advantages, _ = mappo.advantages_and_returns(lambda values: values, slots)
    errors = [1 + mappo.GAMMA * 2 - 1, 1 + mappo.GAMMA * 3 - 2, 1 - 3]
    first = errors[0] + mappo.GAMMA * mappo.GAE_LAMBDA * errors[1]
    assert advantages[:, 0].tolist() == pytest.approx([first, *errors[1:]])
