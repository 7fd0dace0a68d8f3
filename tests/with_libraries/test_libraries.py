"""Run by `make test-libraries`: docs/libraries.md, and what each library relies on."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from tests.ids import OUR_IDS

PAGE = (Path(__file__).parents[2] / "docs" / "libraries.md").read_text(encoding="utf-8")
START, TIANSHOU, TORCHRL, MINARI = re.findall(r"```py\n(.*?)```", PAGE, re.DOTALL)


def run(snippet):
    namespace = {}
    exec(START + snippet, namespace)
    return namespace


def test_tianshou_learns():
    assert run(TIANSHOU)["tianshou"].ratio.item() < 1.1


def test_torchrl_rolls_out_an_episode_and_its_network_plays():
    made = run(TORCHRL)
    assert made["rollout"]["next", "terminated"].ravel().tolist() == [False] * 29 + [True]
    assert made["torchrl"].feasible.item() == 1


@pytest.mark.parametrize("env_id", OUR_IDS)
def test_torchrl_builds_every_id(env_id):
    from torchrl.envs import GymEnv, check_env_specs

    check_env_specs(GymEnv(env_id))


def test_minari_records_infos_and_recovers_the_env(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    made = run(MINARI)
    episode, env = made["dataset"][0], made["recovered"]
    np.testing.assert_allclose(episode.infos["energy_ratio"][1:], 1, atol=1e-3)
    assert (
        isinstance(env, gym.Env)
        and env.reset(seed=0)[0].tolist() == episode.observations[0].tolist()
    )
    assert env.step(episode.actions[0])[4]["energy"] == episode.infos["energy"][1]
