"""Reference agents, played through `env.step` from float32 observations."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from meco_agents import make_agent
from meco_env import CellChannel, Choice, solvers
from tests.draws import least_bits
from tests.ids import OFDMA_IDS, TDMA_IDS

pytestmark = pytest.mark.filterwarnings("error")
OFDMA_NAMES = ("refined", "relax_round", "suboptimal", "best_channel", "greedy")


def played(name, env_id, slots, **options):
    """A batch of slots, with their system and the info of the agent's step."""
    envs = gym.make_vec(env_id, slots, **options)
    observations, slot = envs.reset(seed=0)[0], envs.slot
    return envs.system, slot, envs.step(make_agent(name, envs).predict(observations)[0])[-1]


@pytest.mark.parametrize("env_id", TDMA_IDS)
@pytest.mark.parametrize("constraints", ["penalize", "enforce"])
@pytest.mark.parametrize("airtime", ["power", "share", "optimal"])
def test_optimal_reaches_the_bound(env_id, constraints, airtime):
    info = played("optimal", env_id, 1000, constraints=constraints, airtime=airtime)[2]
    assert info["feasible"].all()
    np.testing.assert_allclose(info["energy_ratio"], 1, atol=1e-4)


@pytest.mark.parametrize("env_id", TDMA_IDS)
@pytest.mark.parametrize(
    "options",
    [
        {"weights": np.geomspace(0.1, 10, 30), "bits": Choice([0, 1e5, 4e5])},
        {"channel": CellChannel(radius=200)},
        {"num_users": 1},
        {"energy_per_cycle": 0},
        {"noise_power": 1e-20, "mean_gain": 1e-17},
    ],
)
def test_optimal_does_so_in_other_scenarios(env_id, options):
    info = played("optimal", env_id, 200, airtime="share", **options)[2]
    assert info["feasible"].all()
    np.testing.assert_allclose(info["energy_ratio"], 1, atol=1e-4)


@pytest.mark.parametrize("constraints", ["penalize", "enforce"])
@pytest.mark.parametrize(
    ("env_id", "name"),
    [(env_id, name) for env_id in TDMA_IDS for name in ("suboptimal", "equal")]
    + [(env_id, name) for env_id in OFDMA_IDS for name in OFDMA_NAMES],
)
def test_each_agent_spends_what_its_solver_spends(env_id, name, constraints):
    kind, options = (
        ("tdma", {"airtime": "share"})
        if env_id in TDMA_IDS
        else ("ofdma", {"assignment": "scores"})
    )
    system, slot, info = played(name, env_id, 100, constraints=constraints, **options)
    assert info["feasible"].all()
    expected = getattr(solvers, f"{kind}_{name}")(system, slot).energy
    late = (info["user_energy"] * (slot.bits == 0)).sum(axis=1)  # of the dropped tasks
    np.testing.assert_allclose(info["energy"], expected + late, rtol=1e-4)


@pytest.mark.parametrize("env_id", ["MECO-TDMA-v0", "MECO-OFDMA-v0"])
def test_the_naive_agents_offload_all_or_the_least(env_id):
    # With a channel this good, all energy is local.
    system, slot, least = played("offload_min", env_id, 20, mean_gain=1e6, constraints="enforce")
    kept = (slot.bits - least_bits(system, slot)) * slot.cycles_per_bit * slot.energy_per_cycle
    np.testing.assert_allclose(least["user_energy"], kept, atol=1e-9)
    assert played("offload_all", env_id, 20, mean_gain=1e6)[2]["energy"].max() < 1e-9


def test_stable_baselines3_evaluates_an_agent():
    env = Monitor(gym.make("MECO-TDMA-v0"))
    env.reset(seed=0)
    assert -1e-3 < evaluate_policy(make_agent("optimal", env), env, 2)[0] <= 0


def test_an_agent_needs_only_the_observation():
    observations = gym.make_vec("MECO-TDMA-v0", 3).reset(seed=0)[0]
    agent = make_agent("optimal", gym.make("MECO-TDMA-v0"))
    batch, state = agent.predict(observations)
    assert batch.shape == (3, 60) and batch.dtype == np.float32 and state is None
    assert agent.predict(observations[1])[0].tolist() == batch[1].tolist()
    for bad, message in ((observations[:, 1:], "shape"), (observations * np.nan, "finite")):
        with pytest.raises(ValueError, match=message):
            agent.predict(bad)


@pytest.mark.parametrize(
    ("name", "env_id", "options", "message"),
    [
        ("equal", "MECO-TDMA-v0", {}, 'make the env with airtime="share"'),
        ("refined", "MECO-OFDMA-v0", {"assignment": "bids"}, 'with assignment="scores"'),
        ("optimum", "MECO-TDMA-v0", {}, "did you mean 'optimal'"),
        ("optimal", "MECO-OFDMA-v0", {}, "has no agent 'optimal'"),
        ("clairvoyant", "MECO-Deferred-v0", {}, "a bound, not a playable policy"),
        ("optimal", "CartPole-v1", {}, "must be a MECO env"),
    ],
)
def test_an_agent_that_does_not_fit_is_refused(name, env_id, options, message):
    with pytest.raises(ValueError, match=message):
        make_agent(name, gym.make(env_id, **options))


def test_an_agent_that_must_clip_its_action_warns():
    with pytest.warns(UserWarning, match="clipped to ±1 dB"):
        played("optimal", "MECO-TDMA-v0", 5, power_range_db=1)
