"""Training over ranges of scenarios, and what a policy records of them."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare, make_agent
from meco_agents.policies.ranges import draw_scenario, quantities, read_ranges
from meco_agents.policies.reference import shipped_ranges
from meco_env import PerUser
from meco_env.inner import ENVS, simulator_for
from tests.ids import CELLS, CELLS_TURNS, DEFERRED, OFDMA_IDS, SERVERS

TDMA = "MECO-TDMA-v0"


def test_quantities_measure_what_they_say():
    options = {"noise_power": 1e-11, "weights": np.geomspace(1, 100, 30), "cloud_speed": 9e11}
    found = quantities(simulator_for(TDMA, options | {"mean_gain": [1e-7, 1e-5] * 15}).problem)
    expected = {"num_users": 30, "gain_db": 20, "weight_span_db": 20, "load": 9 * np.log(2)}
    expected |= {"cpu_share": 5.5e7 / 3e8, "gain_spread_db": 10, "cloud_time_share": 0.1}
    assert found == pytest.approx(expected, rel=0.02)


@pytest.mark.filterwarnings("ignore:max_power is in watts")
def test_a_drawn_scenario_has_the_quantities_that_were_drawn():
    point = {"num_users": 12, "gain_db": -7, "load": 2, "cpu_share": 0.4, "gain_spread_db": 5}
    limits = {"cloud_cycles_share": 0.5, "cloud_time_share": 0.2, "power_margin_db": 9}
    ranges, rng, seen = (
        {n: [v, v] for n, v in (point | limits).items()},
        np.random.default_rng(0),
        set(),
    )
    for _ in range(40):
        found = quantities(
            simulator_for(*draw_scenario(simulator_for(TDMA, {}), ranges, rng)).problem
        )
        if found["num_users"] == 12:
            seen |= set(found)
            del found["weight_span_db"]
            assert found == pytest.approx({name: ranges[name][0] for name in found}, rel=0.03)
    assert seen > set(limits)


def test_on_shared_servers_the_weight_of_delay_and_the_servers_speed_are_drawn():
    base = simulator_for(SERVERS, {"server_speed": [1e10, 1e10, 2e10, 4e10], "energy_weight": 4})
    assert quantities(base.problem)["delay_weight"] == 0.25
    assert quantities(base.problem)["server_speedup"] == pytest.approx(10)
    assert "load" not in quantities(base.problem)  # the slot is no deadline

    ranges = {"delay_weight": [3, 3], "server_speedup": [5, 5]}
    _, options = draw_scenario(base, ranges, np.random.default_rng(0))
    assert options["delay_weight"] / options["energy_weight"] == pytest.approx(3)
    assert options["server_speed"] == pytest.approx([5e9, 5e9, 1e10, 2e10])


def test_the_joint_servers_id_trains_a_set_policy_that_plays_any_size_on_both_ids(meco, no_drawing):
    flags = "--set num_users=4 --set reward=objective --slots 5 --agents random --out run"
    assert meco(f"train --env {SERVERS} --steps 10 {flags}")[0] == 0
    with pytest.warns(UserWarning, match="num_users is 6, not 4"):
        joint, in_turns = (
            compare(env_id, "run", 5, env_kwargs={"num_users": 6, "num_cells": 2}).ratio.item()
            for env_id in (SERVERS, "MECO-Servers-Turns-v0")
        )
    assert joint == pytest.approx(in_turns)


@pytest.mark.filterwarnings("error")
def test_the_same_slot_in_other_units_gets_the_same_action():
    # A thousand times the bits, the bandwidth and the speed pose the same problem.
    small = {"bits": (1e5, 5e5), "cpu_speed": PerUser([2e8, 5e8, 9e8, 3e8]), "bandwidth": 2e6}
    large = {"bits": (1e8, 5e8), "cpu_speed": PerUser([2e11, 5e11, 9e11, 3e11]), "bandwidth": 2e9}
    envs = gym.make(TDMA, **small), gym.make(TDMA, **large)
    first, second = (make_agent("pretrained", env).predict(env.reset(seed=0)[0])[0] for env in envs)
    np.testing.assert_allclose(first, second, atol=1e-4)


def test_a_run_learns_on_its_ranges_records_them_and_resumes(
    meco, few_validations, few_scenarios, no_drawing
):
    Path("r.toml").write_text("num_users = [4, 12]\ngain_db = [-20, 0]")
    line = "train --randomize r.toml --steps 30000 --set num_users=10 --slots 200 --out run --json"
    learned, naive = (
        row["ratio"]
        for row in json.loads(meco(f"{line} --set mean_gain=1e-8 --agents offload_all")[1])
    )
    assert learned < 1.1 < naive
    with pytest.warns(UserWarning, match="trained on: gain_db is 30, not -20 to 0. It") as caught:
        compare(TDMA, "run", 5, env_kwargs={"num_users": 10, "mean_gain": 1e-3})
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="num_users is 30, not 4 to 12.*max_power is set"):
        make_agent("run", gym.make(TDMA, max_power=5))
    assert meco("train --resume --out run --steps 31000 --slots 5 --agents random")[0] == 0


@pytest.mark.parametrize("env_id", [OFDMA_IDS[0], DEFERRED, CELLS_TURNS])
def test_the_other_problems_train_that_way_too(meco, env_id, few_scenarios, no_drawing):
    Path("r.toml").write_text("num_users = [2, 3]")
    flags = f"--env {env_id} --set num_users=3 --slots 5 --agents random"
    assert meco(f"train --randomize r.toml --steps 10 {flags} --out run")[0] == 0
    env = gym.make(CELLS if env_id == CELLS_TURNS else env_id, num_users=3)
    assert make_agent("run", env).predict(env.reset(seed=0)[0])[0] in env.action_space
    assert "gain_db" in read_ranges(shipped_ranges(env_id), ENVS[env_id].problem)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("num_user = [2, 3]", "", "did you mean 'num_users'"),
        ("load = [3, 2]", "", "load must be [low, high]"),
        ("num_cells = [2, 3]", "", "'num_cells' cannot vary here"),
        ("load = [1, 2]", "--algo ppo", "trains with --algo reinforce"),
        ("load = [1, 2]", "--env MECO-TDMA-Turns-v0", "reinforce needs --env MECO-TDMA-v0"),
    ],
)
def test_bad_ranges_are_named_before_anything_is_written(meco, text, flags, message):
    Path("r.toml").write_text(text)
    assert message in meco(f"train --randomize r.toml {flags}")[2] and not Path("runs").exists()
