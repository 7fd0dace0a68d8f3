"""`max_power` in the model, the solvers and the envs."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare, make_agent
from meco_env import Allocation, InfeasibleError, ReplayChannel, Slot, System, evaluate, solvers
from meco_env.model.slot import pack
from meco_env.model.system import constants
from meco_env.offloading.numerics.airtime import optimal
from tests.convex import Program
from tests.draws import draw, each, least_bits, log_uniform, with_cap, with_speed
from tests.ids import DEFERRED, OFDMA_IDS, TDMA_IDS, TURNS, V1_IDS, actions

pytestmark = pytest.mark.filterwarnings("ignore:max_power is in watts")
FAMILIES = [
    {"users": 10},
    {"users": 30, "weighted": True},
    {"users": 3, "gain": log_uniform(1e-11, 1e-3), "weighted": True},
    {"users": 6, "bits": 3e5, "cycles_per_bit": 1e3, "energy_per_cycle": 1e-10, "gain": 1e-7},
    {"users": 8, "energy_per_cycle": log_uniform(1e-12, 1e-6), "cpu_speed": log_uniform(5e8, 1e10)},
]


def power(system, slot, allocation):
    """Each user's transmit power [W], or 0 if it sends nothing."""
    with np.errstate(all="ignore"):
        rate = allocation.offloaded_bits / (system.bandwidth * allocation.airtime)
        return np.nan_to_num(system.noise_power / slot.gain * np.expm1(np.log(2) * rate))


def needed(system, slot, limit):
    """The seconds that the forced bits take at the power `limit`, with the cloud's time."""
    rate = system.bandwidth * np.log1p(limit * slot.gain / system.noise_power) / np.log(2)
    cloud = slot.cycles_per_bit / (system.cloud_speed or np.inf)
    return (least_bits(system, slot) * (1 / rate + cloud)).sum()


def limited(slot, cloud, share):
    """A system with a power limit, and with no cloud limit, a cap or a speed (`cloud` 0, 1, 2).

    With `share` 0, the power is barely enough for the forced bits. With 1, it is the highest power
    that the optimum uses without a limit. Other shares are spaced evenly in dB.
    """
    system = (System(), with_cap(System(), slot, 0.5), with_speed(System(), slot, 3))[cloud]
    peak = power(system, slot, solvers.tdma_optimal(system, slot).allocation).max() or 1.0
    low, high = peak * 1e-12, peak * 1.001
    for _ in range(60):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if needed(system, slot, middle) > 0.1 else (low, middle)
    return replace(system, max_power=high * (peak / high) ** share)


@pytest.mark.parametrize("cloud", range(3))
@pytest.mark.parametrize("family", range(len(FAMILIES)))
def test_the_optimum_keeps_the_limit_and_meets_its_dual_bound(family, cloud):
    binding = set()
    for index, slot in enumerate(each(draw(family, 200, **FAMILIES[family]))):
        system = limited(slot, cloud, [0, 1e-9, 1e-3, 0.1, 0.3, 0.6, 0.9, 1.1][index % 8])
        best = solvers.tdma_optimal(system, slot)
        dual_value = optimal(constants(system), *pack(slot)).lower_bound.item()
        assert dual_value == pytest.approx(best.energy, rel=1e-8, abs=0)
        assert best.lower_bound == pytest.approx(best.energy, rel=1e-8, abs=0)
        for solve in (solvers.tdma_optimal, solvers.tdma_suboptimal, solvers.tdma_equal):
            solution = solve(system, slot)
            assert power(system, slot, solution.allocation).max() <= system.max_power * (1 + 1e-6)
            assert evaluate(system, slot, solution.allocation).feasible
            assert solution.energy >= best.energy * (1 - 1e-8)
        bits, used = best.allocation.offloaded_bits, power(system, slot, best.allocation)
        above = best.priority > best.threshold * (1 + 1e-6)
        np.testing.assert_allclose(bits[above], slot.bits[above])
        below = best.priority < best.threshold * (1 - 1e-6)
        np.testing.assert_allclose(bits[below], least_bits(system, slot)[below], atol=1e-3)
        full = used[bits > 0] > 0.999 * system.max_power
        if not full.any():
            binding.add("none")
        elif full.all():
            binding.add("all")
        else:
            binding.add("some")
    assert binding >= {"none", "all"} and ("some" in binding or family == 3)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("cloud", range(3))
def test_it_agrees_with_cvxpy(cloud):
    ratios = []
    for index, slot in enumerate(each(draw(1, 15, 8, weighted=True))):
        system = limited(slot, cloud, 0.05 + index / 16)
        if theirs := Program(system, 8).energy(slot):
            ratios.append(solvers.tdma_optimal(system, slot).energy / theirs)
    assert len(ratios) > 10 and ratios == pytest.approx([1] * len(ratios), rel=1e-4)


def test_a_limit_that_never_binds_changes_nothing():
    slots = draw(0, 500)
    for solve in (solvers.tdma_optimal, solvers.tdma_equal):
        free, capped = solve(System(), slots), solve(System(max_power=1e30), slots)
        np.testing.assert_allclose(capped.energy, free.energy, rtol=1e-12)


def test_bits_that_do_not_fit_at_full_power_are_late():
    system, slot = System(max_power=1e-3), Slot([3e6], 1, 1e-9, 1e12, 1e-6)  # 10 Mbit/s
    outcome = evaluate(system, slot, Allocation([2e6], [0.1]))
    assert not outcome.feasible and outcome.energy == pytest.approx(1e-4 + 2e6 * 1e-9)
    assert evaluate(system, slot, Allocation([1e6], [0.1])).feasible
    with pytest.raises(InfeasibleError, match="need 0.3 s of airtime"):
        solvers.tdma_equal(system, replace(slot, cpu_speed=0))


VARIANTS = [
    (name, {"constraints": constraints, "airtime": airtime})
    for name in TDMA_IDS
    for constraints in ("penalize", "enforce")
    for airtime in ("power", "share", "optimal")
]


@pytest.mark.parametrize(("env_id", "options"), VARIANTS, ids=str)
def test_optimal_reaches_the_bound_and_no_action_exceeds_the_limit(env_id, options):
    envs = gym.make_vec(env_id, 500, max_power=0.2, **options)
    info = envs.step(make_agent("optimal", envs).predict(envs.reset(seed=0)[0])[0])[4]
    assert info["feasible"].all() and info["dropped_users"].any()
    np.testing.assert_allclose(info["energy_ratio"], 1, atol=1e-4)
    for action in (*actions(envs, 2), np.sign(actions(envs, 1)[0]), envs.action_space.high):
        if env_id in V1_IDS:
            envs.reset()
        kept = envs.slot.bits > 0
        info = envs.step(action)[4]
        assert info["transmit_power"].max() == pytest.approx(0.2, rel=1e-6)
        assert info["feasible"].all() == (options["constraints"] == "enforce")
        assert info["latency"][kept & info["feasible"][:, None]].max(initial=0) < 0.1001


@pytest.mark.parametrize("cloud", [{}, {"cloud_cycles": 8e9}, {"cloud_speed": 5e11}])
def test_every_turn_is_cut_back_to_fit(cloud):
    envs = gym.make_vec(TURNS, 200, max_power=0.2, **cloud)
    seen = envs.reset(seed=0)[0]
    for _ in range(30):
        info = envs.step(np.ones(200, int))[4]
    assert info["feasible"].all() and info["transmit_power"].max() == pytest.approx(0.2)
    assert (seen[:, -2:] > 0).all()


def test_the_greatest_need_is_dropped_first_and_counted():
    # At 1 mW these users send 10, 1 and 2 Mbit/s, and so need 15, 150 and 75 ms.
    gains = 1e-6 * (2 ** np.array([[1, 0.1, 0.2]]) - 1)
    options = {"max_power": 1e-3, "channel": ReplayChannel(gains), "bits": 1.5e5, "cpu_speed": 0}
    table = compare(TDMA_IDS[0], ["optimal", "equal"], 5, env_kwargs=options)
    assert table.dropped.tolist() == pytest.approx([1 / 3] * 2)
    env = gym.make(TDMA_IDS[0], **options)
    blocks = env.reset(seed=0)[0].reshape(3, 7)
    assert env.unwrapped.slot.bits.tolist() == [1.5e5, 0, 1.5e5] and blocks[1, 0] == 0
    assert np.exp(2 * blocks[[0, 2], 6]) / 3 == pytest.approx([0.15, 0.75])
    assert env.step(actions(env, 1)[0])[4]["dropped_users"] == 1
    assert "dropped" not in compare(TDMA_IDS[0], "optimal", 5)


def test_bad_limits_are_named():
    for limit in (0, -1, np.nan):
        with pytest.raises(ValueError, match="max_power must be finite and positive"):
            System(max_power=limit)
    with pytest.warns(UserWarning, match="for 23 dBm give 0.2"):
        gym.make(TDMA_IDS[0], max_power=23)
    for env_id, why in ((OFDMA_IDS[0], "sub-channels"), (DEFERRED, "deep fade")):
        with pytest.raises(TypeError, match=f"'max_power' does not apply.*{why}"):
            gym.make(env_id, max_power=0.2)
    with pytest.raises(ValueError, match="max_power does not apply to OFDMA"):
        solvers.ofdma_greedy(System(max_power=0.2), draw(0, 1, 2, 4))
