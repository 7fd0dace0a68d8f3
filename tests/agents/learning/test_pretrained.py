"""The shipped weights, and the files that hold policies."""

import json
import sys
from subprocess import check_output

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare, make_agent
from meco_agents.learning.saved import PRETRAINED
from tests.ids import DEFERRED, OFDMA_IDS

TDMA, ENFORCE = "MECO-TDMA-v0", {"constraints": "enforce"}
SHIPPED = PRETRAINED / "tdma-enforce.npz"


@pytest.mark.parametrize(
    ("env_id", "options", "most", "feasible"),
    [
        (TDMA, ENFORCE, 1.01, 1),
        *((TDMA, ENFORCE | {"num_users": users}, 1.05, 1) for users in (10, 20, 40)),
        (TDMA, {}, 1.05, 0.995),
        ("MECO-TDMA-Capped-v0", ENFORCE, 1.03, 1),
        ("MECO-TDMA-Timed-v0", ENFORCE, 1.03, 1),
        (DEFERRED, {}, 0.70, 1),
    ],
)
def test_the_shipped_weights_reach_their_figures(env_id, options, most, feasible):
    row = compare(env_id, "pretrained", 10_000, env_kwargs=options).iloc[0]
    assert row.energy_ratio <= most and row.feasible >= feasible


@pytest.mark.parametrize("env_id", OFDMA_IDS)
def test_in_ofdma_they_beat_the_simple_rule_and_the_papers(env_id):
    table = compare(env_id, ["pretrained", "best_channel", "suboptimal"], 2000)
    assert table.energy_ratio.idxmin() == "pretrained" and table.feasible["pretrained"] == 1
    assert "Capped" in env_id or table.energy_ratio["pretrained"] <= 1.02


def test_reordering_the_users_reorders_the_action():
    env, order = gym.make(TDMA), np.random.default_rng(0).permutation(30)
    agent, blocks = make_agent("pretrained", env), env.reset(seed=0)[0].reshape(30, 6)
    before, after = (agent.predict(b.ravel())[0].reshape(30, 2) for b in (blocks, blocks[order]))
    np.testing.assert_allclose(after, before[order], atol=1e-4)


def test_they_run_without_torch():
    code = "import sys, meco_agents as m; m.compare('MECO-TDMA-v0', slots=5); print(*sys.modules)"
    modules = check_output([sys.executable, "-c", code], text=True).split()
    assert "meco_agents.learning.saved" in modules and "torch" not in modules


def test_options_that_no_policy_fits_get_a_list_of_those_that_exist():
    with pytest.raises(ValueError, match='has one for constraints="enforce".* or .*"penalize"'):
        make_agent("pretrained", gym.make(TDMA, airtime="share"))


def test_a_policy_is_refused_by_another_env_or_other_options():
    with pytest.raises(ValueError, match="is for MECO-TDMA-v0, not for MECO-OFDMA-v0"):
        make_agent(SHIPPED, gym.make("MECO-OFDMA-v0"))
    with pytest.raises(ValueError, match='trained with constraints="enforce"'):
        make_agent(SHIPPED, gym.make(TDMA))


@pytest.mark.parametrize(
    ("arrays", "about", "message"),
    [
        ({}, {"format_version": 2}, "format version 2.*upgrade"),
        ({}, {"format": "other"}, "not a meco policy file"),
        ({}, {"options": 3}, "damaged: 'options'"),
        ({"out": np.float32([np.nan])}, {}, "damaged: 'out'"),
        ({"out": np.float32([1])}, {}, "weights do not fit"),
        ({"out": np.array([{}])}, {}, "damaged.*allow_pickle=False"),
    ],
)
def test_a_damaged_policy_is_refused(tmp_path, arrays, about, message):
    content = dict(np.load(SHIPPED))
    about = json.dumps(json.loads(str(content["about"])) | about)
    np.savez(tmp_path / "policy.npz", **content | arrays | {"about": about})
    with pytest.raises(ValueError, match=message):
        make_agent(tmp_path, gym.make(TDMA, **ENFORCE))


@pytest.mark.parametrize("length", [0, 100, 5000])
def test_a_file_cut_short_is_refused(tmp_path, length):
    (tmp_path / "cut.npz").write_bytes(SHIPPED.read_bytes()[:length])
    with pytest.raises(ValueError, match="cut.npz is damaged"):
        make_agent(tmp_path / "cut.npz", gym.make(TDMA, **ENFORCE))
