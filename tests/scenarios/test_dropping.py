"""No task vanishes: a task that does not fit runs on its own phone, late, and counts."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare, explain
from meco_env import Replay, ReplayChannel, Slot, parallel_env, solvers
from meco_env.inner import ENVS, Entry
from tests import toy_delay
from tests.ids import SLOT_IDS, TOY, actions

TDMA, TURNS = "MECO-TDMA-v0", "MECO-TDMA-Turns-v0"
FIELDS = ("bits", "cycles_per_bit", "energy_per_cycle", "cpu_speed")
NO_LIMITS = {"cloud_cycles": None, "cloud_speed": None}
LIMITS = [{"cloud_cycles": 5e8}, {"cloud_speed": 1e10}, {"max_power": 0.002}]
# The cloud has room for user 1's 1e8 forced cycles, but not for user 0's 3e8 as well.
SLOT = Slot([4e5, 2e5, 1e5], 1000, 1e-10, 1e9, gain=1e-6, weight=[2, 1, 1])
SMALL = {"num_users": 3, "cloud_cycles": 3.5e8}
LATE_ENERGY, LATE_TIME = 4e5 * 1000 * 1e-10, 4e5 * 1000 / 1e9


def kept_optimum(env):
    kept = Slot([0, 2e5, 1e5], 1000, 1e-10, 1e9, gain=1e-6, weight=[2, 1, 1])
    return solvers.tdma_optimal(env.unwrapped.system, kept).energy


def play_slots(env, count):
    """Yield each slot and its `info`, with the users by number."""
    env.reset(seed=3)
    env.action_space.seed(0)
    for _ in range(count):
        slot, info = env.unwrapped.slot, {}
        while "energy" not in info:
            *_, terminated, truncated, info = env.step(env.action_space.sample())
        places = np.argsort(info.get("user", np.arange(len(slot.bits))))
        per_user = {name: info[name][places] for name in ("user_energy", "latency")}
        yield {name: getattr(slot, name)[places] for name in FIELDS}, info | per_user
        if terminated or truncated:
            env.reset()


def assert_drops_from_the_same_tasks(limited, free):
    dropped_tasks = 0
    for (kept, info), (drawn, _) in zip(play_slots(limited, 60), play_slots(free, 60), strict=True):
        dropped = kept["bits"] != drawn["bits"]
        assert not kept["bits"][dropped].any() and info["dropped_users"] == dropped.sum()
        assert all(np.array_equal(kept[name], drawn[name]) for name in FIELDS[1:])
        cycles = (drawn["bits"] * drawn["cycles_per_bit"])[dropped]
        energy = cycles * drawn["energy_per_cycle"][dropped]
        np.testing.assert_allclose(info["user_energy"][dropped], energy, 1e-12)
        np.testing.assert_allclose(info["latency"][dropped], cycles / drawn["cpu_speed"][dropped])
        assert info["energy"] == pytest.approx(info["user_energy"].sum())
        dropped_tasks += dropped.sum()
    return dropped_tasks


@pytest.mark.parametrize("fixed_devices", [False, True])
@pytest.mark.parametrize("env_id", [name for name in SLOT_IDS if "Deferred" not in name])
def test_the_tasks_are_the_same_for_any_limits(env_id, fixed_devices):
    options = ENVS[env_id].options
    scenario = {"num_users": 6, "fixed_devices": fixed_devices}
    scenario |= {name: None for name in NO_LIMITS if name in options}
    for limit in LIMITS:
        if set(limit) <= set(options) and not ("OFDMA" in env_id and "cloud_speed" in limit):
            limited, free = gym.make(env_id, **scenario | limit), gym.make(env_id, **scenario)
            dropped = assert_drops_from_the_same_tasks(limited, free)
            assert (dropped > 0) == ("DMA" in env_id)


@pytest.mark.parametrize("env_id", [TDMA, "MECO-TDMA-v1", TURNS, TOY, "MECO-OFDMA-v0"])
def test_a_user_without_a_channel_keeps_its_task(env_id):
    gains = np.full((7, 4, 8) if "OFDMA" in env_id else (7, 4), 1e-6)
    outages = gains.copy()
    outages[::2, 1] = 0
    limited, free = (gym.make(env_id, channel=ReplayChannel(each)) for each in (outages, gains))
    assert assert_drops_from_the_same_tasks(limited, free) > 0


def test_too_few_subchannels_drop_the_tasks_with_the_most_forced_bits():
    tasks = {"bits": Replay([[3e5, 2e5, 4e5]]), "cycles_per_bit": 1000, "cpu_speed": 1e9}
    env = gym.make("MECO-OFDMA-v0", num_subchannels=1, **tasks)
    env.reset(seed=0)
    assert env.unwrapped.slot.bits.tolist() == [0, 2e5, 0]


def test_a_limit_that_is_never_reached_changes_no_number():
    loose, free = gym.make(TDMA, cloud_cycles=1e12), gym.make(TDMA)
    for (_, info), (_, same) in zip(play_slots(loose, 60), play_slots(free, 60), strict=True):
        assert info["energy"] == same["energy"] and info["dropped_users"] == 0


def test_a_dropped_task_counts_in_the_energy_the_bound_and_the_reward():
    env = gym.make(TDMA, constraints="enforce", airtime="optimal", render_mode="ansi", **SMALL)
    env.reset(seed=0, options={"slot": SLOT})
    optimum, action = kept_optimum(env) + 2 * LATE_ENERGY, -np.ones(3, np.float32)
    assert f"optimum: {1000 * optimum:.3g} mJ" in env.render()
    tried = env.unwrapped.try_actions([action, -action])
    copied = pickle.loads(pickle.dumps(env))
    _, reward, _, _, info = env.step(action)
    assert info["feasible"] and info["dropped_users"] == 1 and info["late_users"] == 0
    assert info["user_energy"][0] == pytest.approx(LATE_ENERGY)
    assert info["latency"][0] == pytest.approx(LATE_TIME)
    assert info["energy"] == pytest.approx(SLOT.weight @ info["user_energy"])
    assert info["lower_bound"] == pytest.approx(optimum)
    assert reward == pytest.approx(-np.log(info["energy"] / optimum))
    assert reward == tried["reward"][0] == copied.step(action)[1]
    assert "dropped" in env.render()
    assert f"agent: {1000 * info['energy']:.3g} mJ; optimum: {1000 * optimum:.3g}" in env.render()


def test_a_given_slot_replaces_the_drops_of_the_drawn_one():
    env = gym.make("MECO-TDMA-v1", num_users=3, cloud_cycles=1e7, bits=5e5)
    easy = Slot([1e4, 1e4, 1e4], 1000, 1e-10, 1e9, gain=1e-6)
    env.reset(seed=0, options={"slot": easy})
    info = env.step(-np.ones(3, np.float32))[4]
    assert info["dropped_users"] == 0 and info["energy"] == pytest.approx(3e-3)
    env.reset()
    assert env.step(-np.ones(3, np.float32))[4]["dropped_users"] == 3


def test_the_rewards_of_turns_add_up_to_the_saving_on_all_tasks():
    env = gym.make(TURNS, **SMALL)
    env.reset(seed=0, options={"slot": SLOT})
    idle = copy.deepcopy(env)
    least_offloading = [idle.step(0) for _ in range(3)]
    steps = [env.step(1) for _ in range(3)]
    before, after = least_offloading[-1][4]["energy"], steps[-1][4]["energy"]
    assert after == pytest.approx(kept_optimum(env) + 2 * LATE_ENERGY)
    assert [step[1] for step in least_offloading] == pytest.approx([0, 0, 0], abs=1e-9)
    assert sum(step[1] for step in steps) == pytest.approx(10 * np.log(before / after))


@pytest.mark.parametrize(("credit", "expected"), [("own", -2 * LATE_ENERGY), ("marginal", 0)])
def test_a_dropped_user_pays_for_its_task_but_cannot_change_it(credit, expected):
    env = parallel_env(TDMA, credit=credit, constraints="enforce", **SMALL)
    env.reset(seed=0, options={"slot": SLOT})
    rewards = env.step({agent: np.ones(2, np.float32) for agent in env.agents})[1]
    assert rewards["user_0"] == pytest.approx(expected)


class Slowest(toy_delay.SplitDelay):
    name = "slowest"
    ids = {"MECO-Toy-Slowest-v0": Entry("the longest delay", {})}

    def objective_value(self, slots, costs):
        return costs.latency.max(axis=1)


@pytest.mark.parametrize(("problem", "combine"), [(toy_delay.SplitDelay, sum), (Slowest, max)])
@pytest.mark.filterwarnings("ignore:.*encountered in")
def test_an_objective_of_your_own_counts_the_dropped_task(problem, combine):
    class Guarded(problem):  # the toy divides by a rate of 0
        def whole_task_times(self, slots):
            return tuple(np.nan_to_num(each) for each in super().whole_task_times(slots))

    made = Guarded({"num_users": 2})
    slot = Slot([4e5, 2e5], 1000, 1e-10, 1e9, gain=[0, 1e-6])
    episodes = made.start([np.random.default_rng(0)], first=made.first_slot({"slot": slot}))
    info = episodes.step(made.best_action(episodes.state)).info
    upload = 2e5 / (1e7 / 2 * np.log2(1 + 0.2 * 1e-6 / 1e-9))
    expected = combine([LATE_TIME, 1 / (1 / upload + 1 / 0.2)])
    assert [info["objective"][0], info["lower_bound"][0]] == pytest.approx([expected] * 2)


def test_compare_and_explain_count_the_dropped_tasks():
    scenario = {"num_users": 5, "cloud_cycles": 5e8}
    table = compare(TDMA, ["optimal"], slots=50, env_kwargs=scenario)
    assert table.ratio["optimal"] == pytest.approx(1, abs=1e-5) and table.dropped["optimal"] > 0.1
    gap = explain(TDMA, "optimal", slots=50, env_kwargs=scenario).gap
    assert gap == pytest.approx({"offloading": 1, "airtime": 1}, abs=1e-5)


@pytest.mark.parametrize(
    ("base", "name", "rising"),
    [
        ({}, "cloud_cycles", [1e9 * n for n in range(1, 13)]),
        ({"max_power": 0.2}, "mean_gain", [1e-9, 1e-8, 1e-7, 1e-6]),
    ],
)
def test_more_resources_save_energy(base, name, rising):
    energies = []
    for value in rising:
        envs = gym.make_vec(TDMA, 200, **base, **{name: value})
        envs.reset(seed=0)
        energies.append(np.log(envs.step(actions(envs, 1)[0])[4]["lower_bound"]).mean())
    assert (np.diff(energies) <= 1e-9).all() and energies[0] > energies[-1] + 1
