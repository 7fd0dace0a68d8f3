import cvxpy
import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

from meco_agents import compare, make_agent
from meco_agents.evaluation.play import play_all
from meco_agents.evaluation.trial import make_trial
from meco_env import CellChannel, ReplayChannel, Slot, System, solvers
from tests.ids import DEFERRED


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"deadline_slots": 6, "correlation": 0.9, "num_users": 5},
        {"channel": CellChannel(), "weights": np.linspace(0.5, 2, 8), "num_users": 8},
    ],
)
def test_no_agent_beats_the_clairvoyant_bound_on_any_episode(options):
    trial = make_trial(DEFERRED, options | {"horizon": 5}, 60, 0)
    names = ["clairvoyant", "pretrained", "lookahead", "myopic", "random"]
    bound, *agents = (row.results.objective for row in play_all(trial, names))
    assert bound.shape == (20, 1) and (bound > 0).all()
    assert all((bound <= energy).all() for energy in agents)


def test_with_a_deadline_of_one_slot_nobody_gains():
    options = {"deadline_slots": 1, "horizon": 5}
    table = compare(DEFERRED, ["clairvoyant", "lookahead", "pretrained"], 10, env_kwargs=options)
    np.testing.assert_allclose(table.ratio, 1, atol=1e-3)
    assert table.playable.tolist() == [False, True, True]
    assert "divided by myopic's" in table.attrs["heading"]


def test_the_bound_is_what_a_search_over_whole_episodes_reaches():
    options = {"num_users": 3, "horizon": 3, "bandwidth": 1e6}
    trial = make_trial(DEFERRED, options, 3, 0)
    env = gym.make_vec(DEFERRED, 1, **options)
    env.reset(seed=[next(trial.seeds())])
    slots = []
    for _ in range(5):
        slots.append(env.slot)
        env.step(np.ones((1, 3)))
    arrived = np.cumsum([slot.bits[0] for slot in slots], axis=0)
    due = np.vstack([np.zeros((2, 3)), arrived[:3]])
    devices = slots[0].cycles_per_bit, slots[0].energy_per_cycle, slots[0].cpu_speed

    def log_energy(shares):
        served = [np.zeros(3)]
        for share, least, most in zip(shares.reshape(5, 3), due, arrived, strict=True):
            floor = np.maximum(least, served[-1])
            served.append(floor + share * (most - floor))
        slot = Slot(np.diff(served, axis=0).clip(0), *devices, [slot.gain[0] for slot in slots])
        return np.log(solvers.tdma_optimal(System(bandwidth=1e6), slot).energy.sum())

    found = np.exp(minimize(log_energy, np.full(15, 0.5), bounds=[(0, 1)] * 15).fun)
    assert found * 0.995 <= play_all(trial, "clairvoyant")[0].results.objective[0, 0] <= found


def test_a_solver_failure_is_reported(monkeypatch):
    def fail(*_, **__):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    row = compare(DEFERRED, "clairvoyant", 4, env_kwargs={"horizon": 2}).iloc[0]
    assert row.feasible == 0 and np.isnan(row.ratio) and "solver failed" in row.note


def test_lookahead_saves_energy_and_waits_out_a_deep_fade():
    table = compare(DEFERRED, ["myopic", "lookahead"], 1000)
    assert table.ratio["myopic"] == 1 and table.ratio_high["lookahead"] < 0.7
    env = gym.make(DEFERRED, channel=ReplayChannel([[1e-10, 1e-6, 1e-6, 1e-4]]), cpu_speed=0)
    action = make_agent("lookahead", env).predict(env.reset(seed=0)[0])[0]
    assert action[0] == -1 and action[3] == pytest.approx(1)


@pytest.mark.parametrize(
    "options",
    [
        {"num_users": 50},
        {"num_users": 100},
        {"slot_duration": 0.01},
        {"num_users": 50, "deadline_slots": 8},
    ],
)
def test_lookahead_holds_under_load(options):
    assert compare(DEFERRED, "lookahead", 1000, env_kwargs=options).ratio.item() < 0.7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [
        {"slot_duration": 0.01},
        {"slot_duration": 0.003},
        {"noise_power": 1e-16},
        {"bits": 0},
        {"energy_per_cycle": 0, "cpu_speed": 1e12},
    ],
    ids=str,
)
def test_the_bound_is_found_at_any_load_and_level(options):
    table = compare(DEFERRED, ["clairvoyant", "lookahead"], 30, 0, options | {"horizon": 10})
    assert (table.feasible == 1).all() and 0 < table.ratio.iloc[0] <= table.ratio.iloc[1]


@pytest.mark.filterwarnings("ignore:even the least")
@pytest.mark.parametrize("env_id", [DEFERRED, "MECO-TDMA-v0"])
def test_an_overflow_is_said(env_id):
    with pytest.warns(UserWarning, match="some energies of 'random'.* too large for a float"):
        compare(
            env_id,
            "random",
            5,
            0,
            {"bandwidth": 1e4} | ({} if env_id == DEFERRED else {"constraints": "enforce"}),
        )
