"""The shipped weights, and the files that hold policies."""

import json
import sys
from pathlib import Path
from subprocess import check_output

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare, make_agent
from meco_agents.policies.saved import PRETRAINED
from meco_env import CellChannel
from tests.ids import CELLS, DEFERRED, OFDMA_IDS, SERVERS, VARIANTS

TDMA, ENFORCE = "MECO-TDMA-v0", {"constraints": "enforce"}
SHIPPED = PRETRAINED / "tdma.npz"
VERSION_1 = Path(__file__).parents[2] / "stored/release-1/pretrained/tdma-enforce.npz"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("env_id", "options", "most"),
    [
        (TDMA, {}, 1.005),
        *((TDMA, {"num_users": users}, 1.02) for users in (5, 10, 20, 40, 100)),
        *((TDMA, {"mean_gain": gain}, 1.02) for gain in (1e-7, 1e-5)),
        (TDMA, {"noise_power": 4e-14}, 1.02),
        (TDMA, {"channel": CellChannel()}, 1.02),
        (TDMA, {"weights": np.geomspace(1, 1000, 30)}, 1.02),
        (TDMA, {"max_power": 0.2}, 1.03),
        ("MECO-TDMA-Capped-v0", {}, 1.0162),
        ("MECO-TDMA-Timed-v0", {}, 1.0055),
        (OFDMA_IDS[0], {}, 1.0092),
        (OFDMA_IDS[1], {}, 1.011),
        (DEFERRED, {}, 0.47),
        (CELLS, {}, 1.06),
    ],
    ids=str,
)
def test_the_shipped_weights_reach_their_figures(env_id, options, most):
    row = compare(env_id, "pretrained", 10_000 if env_id == DEFERRED else 1000, 1, options).iloc[0]
    assert row.ratio <= most and row.feasible == 1


@pytest.mark.parametrize(
    "size", [{"num_users": 20}, {"num_users": 60}, {"num_cells": 2}, {"num_cells": 9}]
)
def test_in_cells_they_beat_greedy_at_other_sizes(size):
    assert compare(CELLS, ["pretrained", "greedy"], 100, 1, size).ratio.idxmin() == "pretrained"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", [SERVERS, "MECO-Servers-Turns-v0"])
def test_on_shared_servers_they_are_near_the_bound(env_id):
    assert compare(env_id, "pretrained", 300, 1).ratio.item() <= 1.03


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("delay_weight", [0.05, 5])
@pytest.mark.parametrize("cells", [1, 9])
@pytest.mark.parametrize("users", [10, 100])
def test_on_shared_servers_they_are_near_refined_at_other_settings(users, cells, delay_weight):
    options = {"num_users": users, "num_cells": cells, "delay_weight": delay_weight}
    slots = 2000 // users
    pretrained, refined = compare(SERVERS, ["pretrained", "refined"], slots, 1, options).ratio
    assert pretrained <= 1.04 * refined


@pytest.mark.parametrize(("users", "subchannels"), [(4, 16), (16, 64), (50, 273)])
def test_in_ofdma_one_policy_beats_the_papers_at_any_size(users, subchannels):
    size = {"num_users": users, "num_subchannels": subchannels}
    table = compare(OFDMA_IDS[0], [PRETRAINED / "ofdma.npz", "suboptimal"], 30, 1, size)
    assert table.ratio.is_monotonic_increasing


@pytest.mark.parametrize(
    ("env_id", "options"), [each.values for each in VARIANTS if "DMA-v0" in each.id]
)
def test_they_spend_the_same_under_any_options_that_can_express_them(env_id, options):
    if options.get("assignment") == "bids" and options["constraints"] == "penalize":
        return test_options_that_no_policy_fits_get_a_list_of_those_that_exist()
    energies = []
    for given in (options, ENFORCE):
        envs = gym.make_vec(env_id, 50, **given)
        info = envs.step(make_agent("pretrained", envs).predict(envs.reset(seed=0)[0])[0])[4]
        energies.append(info["energy"])
        assert info["feasible"].all()
    np.testing.assert_allclose(
        *energies, rtol=0.01 if options.get("airtime") == "optimal" else 1e-4
    )


@pytest.mark.parametrize("env_id", OFDMA_IDS)
def test_in_ofdma_they_beat_the_simple_rule_and_the_papers(env_id):
    table = compare(env_id, ["pretrained", "best_channel", "suboptimal"], 2000)
    assert table.ratio.idxmin() == "pretrained" and table.feasible["pretrained"] == 1
    assert "Capped" in env_id or table.ratio["pretrained"] <= 1.02


def test_at_a_limit_the_users_with_the_greatest_outputs_go_first():
    tasks = {"bits": 1e5, "cycles_per_bit": 1000, "cpu_speed": 1e9}  # nothing is forced
    env = gym.make(TDMA, num_users=4, cloud_cycles=1.5e8, **tasks, **ENFORCE).unwrapped
    blocks = env.reset(seed=0)[0].reshape(1, 4, -1)
    outputs = np.array([[[1.1, 0], [1.2, 0], [1.05, 0], [-1.2, 0]]])
    action = env.simulator.problem.outputs.action(env.simulator.problem, blocks, outputs)
    np.testing.assert_allclose(action[0, :, 0], [0, 1, -1, -1], atol=1e-5)


def test_reordering_the_users_reorders_the_action():
    env, order = gym.make(TDMA), np.random.default_rng(0).permutation(30)
    agent, blocks = make_agent("pretrained", env), env.reset(seed=0)[0].reshape(30, 6)
    before, after = (agent.predict(b.ravel())[0].reshape(30, 2) for b in (blocks, blocks[order]))
    np.testing.assert_allclose(after, before[order], atol=1e-4)


def test_they_run_without_torch():
    code = "import sys, meco_agents as m; m.compare('MECO-TDMA-v0', slots=5); print(*sys.modules)"
    modules = check_output([sys.executable, "-c", code], text=True).split()
    assert "meco_agents.policies.saved" in modules and "torch" not in modules


def test_options_that_no_policy_fits_get_a_list_of_those_that_exist():
    with pytest.raises(ValueError, match='has one for constraints="enforce"'):
        make_agent("pretrained", gym.make(OFDMA_IDS[0], assignment="bids"))


def test_a_policy_is_refused_by_another_env_or_other_options():
    with pytest.raises(ValueError, match="is for MECO-TDMA-v0, not for MECO-OFDMA-v0"):
        make_agent(SHIPPED, gym.make("MECO-OFDMA-v0"))
    with pytest.raises(ValueError, match='trained with constraints="enforce"'):
        make_agent(VERSION_1, gym.make(TDMA))


@pytest.mark.parametrize(
    ("arrays", "about", "message"),
    [
        ({}, {"format_version": 4}, "format version 4.*upgrade"),
        ({}, {"format": "other"}, "not a meco policy file"),
        ({}, {"ranges": {"load": "a"}}, "damaged: 'load'"),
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
