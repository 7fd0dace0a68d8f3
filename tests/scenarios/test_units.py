"""`noise_density`, and the warnings about values in other units."""

import re

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from meco_agents.policies.ranges import draw_scenario
from meco_agents.settings import env_kwargs, read_config
from meco_env import Choice, PerUser, Replay, Slot, System, inner
from tests.ids import OUR_IDS, SCENARIO_IDS, TOY

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TDMA = "MECO-TDMA-v0"


@pytest.mark.parametrize("env_id", [*(name for name in OUR_IDS if name in SCENARIO_IDS), TOY])
def test_the_noise_follows_the_bandwidth(env_id):
    default = gym.make(env_id).unwrapped.system
    density = default.noise_power / default.bandwidth
    same = gym.make(env_id, noise_density=density).unwrapped.system
    wide = gym.make(env_id, noise_density=density, bandwidth=4 * default.bandwidth).unwrapped.system
    assert_allclose([same.noise_power, wide.noise_power / 4], default.noise_power, rtol=1e-12)
    with pytest.raises(ValueError, match="not both"):
        gym.make(env_id, noise_density=density, noise_power=default.noise_power)
    for given, noise in ({}, 10 * default.noise_power), ({"noise_power": 1e-11}, 1e-11):
        env = gym.make(env_id, bandwidth=10 * default.bandwidth, **given)
        assert_allclose(env.unwrapped.system.noise_power, noise, rtol=1e-12)


def test_the_noise_of_a_system_and_of_each_cell_follows_its_bandwidth():
    assert System().noise_power == 1e-9
    assert_allclose(System(bandwidth=1e8).noise_power, 1e-8)
    assert System(bandwidth=1e8, noise_power=1e-9).noise_power == 1e-9
    cells = gym.make("MECO-Servers-v0", num_cells=2, bandwidth=[1e7, 3e7]).unwrapped.system
    assert_allclose(cells.noise_power, [1.6e-13, 4.8e-13])


@pytest.mark.parametrize("density", [0, -1, np.nan, np.inf, "1e-16", [1e-16, 1e-16], True])
def test_a_bad_density_is_refused(density):
    with pytest.raises(ValueError, match="noise_density must be"):
        gym.make(TDMA, noise_density=density)


def test_a_density_comes_from_a_config_file(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text("noise_density = 1e-16\nbandwidth = 4e7\n")
    system = gym.make(TDMA, **env_kwargs(read_config(path))).unwrapped.system
    assert_allclose(system.noise_power, 4e-9)


def test_training_draws_the_same_noise_from_a_density_as_from_its_power():
    def drawn(**noise):
        base, rng = inner.simulator_for(TDMA, {"bandwidth": 4e7} | noise), np.random.default_rng(0)
        scenarios = [draw_scenario(base, {"gain_db": [-10, 10]}, rng) for _ in range(10)]
        return [
            inner.simulator_for(*each).problem.scenario.system.noise_power for each in scenarios
        ]

    assert_allclose(drawn(noise_density=1e-16), drawn(noise_power=4e-9))


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("cpu_speed", 1, "for 1 GHz give 1e9"),
        ("cpu_speed", (0.5, 2), "for 2 GHz give 2e9; convert its other values"),
        ("cpu_speed", Choice([400, 800]), "for 800 MHz give 8e8"),
        ("cpu_speed", PerUser([1, 1.5]), "for 1.5 GHz give 1.5e9"),
        ("bits", Replay([[0, 2], [1, 0.5]]), "for 2 Mbit give 2e6"),
        ("bits", (100, 500), "for 500 kB give 4e6"),
        ("energy_per_cycle", 1e-27, "1e-9 at 1 GHz"),
        ("cycles_per_bit", 1e9, "cycles per task"),
        ("bandwidth", 10, "for 10 MHz give 1e7"),
        ("bandwidth", 180, "for 180 kHz give 1.8e5"),
        ("slot_duration", 100, "for 100 ms give 0.1"),
        ("noise_power", 4e-21, "noise_density=4e-21"),
        ("noise_density", 1e-9, "noise_power=1e-9"),
        ("max_power", 200, "for 200 mW give 0.2"),
        ("mean_gain", 60, "loss of 60 dB give 1e-6"),
    ],
)
def test_an_absurd_value_warns_once_at_the_users_line(name, value, advice):
    with pytest.warns(UserWarning, match=re.escape(advice)) as caught:
        env = gym.make("MECO-TDMA-v1", **{name: value})
    assert [warning.filename for warning in caught] == [__file__]
    env.reset(seed=0)
    assert env.unwrapped.slot.bits.ndim == 1  # reading the slot does not warn again


@pytest.mark.parametrize("name", ["cloud_cycles", "cloud_speed"])
def test_a_cloud_limit_in_another_unit_warns(name):
    with pytest.warns(UserWarning, match="give 8e9"):
        gym.make(TDMA, **{name: 8})


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("noise_power", -100, "for -100 dBm give 1e-13"),
        ("noise_power", -174, "for -174 dBm/Hz give noise_density=3.98e-21"),
        ("noise_density", -174, "for -174 dBm/Hz give noise_density=3.98e-21"),
        ("max_power", -10, "for -10 dBm give 1e-4"),
        ("mean_gain", -60, "for -60 dB give 1e-6"),
    ],
)
def test_the_error_for_decibels_gives_the_conversion(name, value, advice):
    with pytest.raises(ValueError, match=re.escape(advice)):
        gym.make(TDMA, **{name: value})


@pytest.mark.parametrize(
    "options",
    [
        {"noise_power": 1e-20},
        {"noise_power": 1e-13, "max_power": 2},
        {"noise_density": 4e-21},
        {"energy_per_cycle": 0, "cpu_speed": 0},
        {"bits": 0},
        {"bits": PerUser([0, 1, 3e5])},
        {"bits": (100, 1000), "cpu_speed": 16e6, "energy_per_cycle": 1e-12, "max_power": 1e-3},
        {"bits": 96, "bandwidth": 100, "slot_duration": 600, "cpu_speed": 32768},
        {"bits": 256, "slot_duration": 1e-3},
    ],
)
def test_a_plausible_scenario_does_not_warn(options):
    env = gym.make(TDMA, **options)
    assert env.observation_space.contains(env.reset(seed=0)[0])


def test_a_system_and_a_slot_that_are_built_by_hand_warn():
    with pytest.warns(UserWarning, match="for 10 MHz give 1e7"):
        System(bandwidth=10)
    with pytest.warns(UserWarning, match="for 1 GHz give 1e9"):
        Slot([2e5], 1000, 1e-10, 1, gain=1e-6)
    with pytest.raises(ValueError, match="for -60 dB give 1e-6"):
        Slot([2e5], 1000, 1e-10, 1e9, gain=-60)
