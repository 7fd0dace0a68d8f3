import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare, make_agent
from meco_agents.evaluation.statistics import interval
from meco_env import ReplayChannel, Slot, System, solvers
from tests.draws import draw

TDMA = "MECO-TDMA-v0"


class Constant:
    """A user's own agent, which takes one observation and no keywords."""

    def __init__(self, offload):
        self.offload, self.seen = offload, []

    def predict(self, observation):
        self.seen.append(observation)
        return np.tile([self.offload, 0], len(observation) // 6), None


def test_the_table_of_a_scenario_with_one_possible_slot():
    fields = {"bits": 3e5, "cycles_per_bit": 1e3, "energy_per_cycle": 1e-10, "cpu_speed": 1e9}
    slot = Slot(**fields | {"bits": [3e5, 3e5], "gain": [1e-6, 1e-9]})
    best, equal = (f(System(), slot).energy for f in (solvers.tdma_optimal, solvers.tdma_equal))
    options = fields | {"channel": ReplayChannel([[1e-6, 1e-9]])}
    table = compare(gym.make(TDMA, 2, **options), ["optimal", "equal", Constant(-1)], 7)
    assert list(table.index) == ["optimal", "equal", "Constant"]
    assert table.ratio.tolist() == pytest.approx([1, equal / best, np.nan], nan_ok=True)
    assert table.median_energy.tolist() == pytest.approx([best, equal, np.nan], nan_ok=True)
    assert table.feasible.tolist() == [1, 1, 0] and (table.decision_time > 0).all()


def test_correction_16_the_ratio_is_a_geometric_mean():
    slots = draw(0, 4000)
    ratios = (
        solvers.tdma_equal(System(), slots).energy / solvers.tdma_optimal(System(), slots).energy
    )
    row = compare(TDMA, "equal", 4000).loc["equal"]
    assert row.ratio == pytest.approx(np.exp(np.log(ratios).mean()), rel=0.06)
    assert row.ratio_low < row.ratio < row.ratio_high < ratios.mean() / 1.3


def test_intervals_cover_the_truth_when_an_episodes_slots_are_alike():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        values = np.exp(rng.normal(size=(100, 1)) + 0.1 * rng.normal(size=(100, 10)))
        low, high = interval(values, np.ones(values.shape, bool))
        covered += low < 1 < high
    assert 88 <= covered <= 99


def test_the_interval_over_episodes_is_students():
    table, slots = (compare(TDMA, "equal", 5, per_slot=each) for each in (False, True))
    logs = np.log(slots.ratio)
    margin = 2.776445 * logs.std() / np.sqrt(5)  # t for 4 degrees of freedom
    expected = np.exp([logs.mean() - margin, logs.mean() + margin])
    assert table[["ratio_low", "ratio_high"]].iloc[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("values", [[[2, 3]], [[1.3], [1.3], [1.3]], [[1], [1]], [[2], [np.inf]]])
def test_episodes_that_show_no_variation_give_no_interval(values):
    assert np.isnan(interval(np.array(values), np.ones_like(values, bool))).all()


def test_the_reference_has_the_ratio_1_for_certain():
    row = compare("MECO-Queues-v0", "greedy", 1, env_kwargs={"horizon": 3}).iloc[0]
    assert row.ratio_low == row.ratio_high == 1


def test_all_agents_get_the_same_slots_and_a_new_seed_gives_others():
    first, second, third = Constant(1), Constant(0), Constant(1)
    env = gym.make(TDMA, max_episode_steps=10)
    assert list(compare(env, {"a": first, "b": second}, 200).index) == ["a", "b"]
    compare(env, third, 200, seed=1)
    assert np.array_equal(first.seen, second.seen) and len(first.seen) == 200
    assert len({seen.tobytes() for seen in first.seen + third.seen}) == 400


def test_an_agent_object_plays_under_its_own_options():
    agent = make_agent("equal", gym.make(TDMA, airtime="share"))
    table = compare(TDMA, ["equal", agent], 50, env_kwargs={"reward": "energy"})
    assert table.ratio.iloc[0] == table.ratio.iloc[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("MECO-TDMA-v7",), "did you mean 'MECO-TDMA-v[01]'"),
        ((TDMA, []), "agents is empty"),
        ((TDMA, [3]), "a name, a path or have predict"),
        ((TDMA, "optimal", 0), "slots .* got 0"),
        ((TDMA, "optimal", 5, -1), "seed .* got -1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(*arguments)
