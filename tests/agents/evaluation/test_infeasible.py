"""An agent with an infeasible slot has no ratio, so the tables show its violations."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import Player, compare, explain, make_agent, sweep, to_latex
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_agents.plots.distribution import distribution_figure
from meco_agents.policies.saved import Policy
from tests.loops import acting, hand_loop

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TDMA, COLUMNS = "MECO-TDMA-v0", ["mean_late_users", "mean_cost"]
LOCAL = np.full(60, -1, np.float32)


def all_local():
    return Player(lambda observation: LOCAL, gym.make(TDMA, max_episode_steps=1))


def skips_large_tasks(above):
    """It plays the optimum, but does no work in the slots with more bits than `above`."""
    env = gym.make(TDMA, max_episode_steps=1)
    optimal = acting(make_agent("optimal", env))

    def act(observation):
        return LOCAL if env.unwrapped.slot.bits.sum() > above else optimal(observation)

    return Player(act, env)


@pytest.fixture(scope="module")
def lazy():
    env, sizes = gym.make(TDMA), []
    for seed in episode_seeds(0, TEST, 20):
        env.reset(seed=seed)
        sizes.append(env.unwrapped.slot.bits.sum())
    return skips_large_tasks(sorted(sizes)[-2])


def test_one_infeasible_slot_takes_the_ratio_and_the_objective_away(lazy):
    feasible, costs = (hand_loop(lazy.agent, lazy.env, 20, 1, key) for key in ("feasible", "cost"))
    assert sum(feasible) == 19
    agents = {"lazy": lazy, "optimal": "optimal"}
    table = compare(TDMA, agents, 20)
    row = table.loc["lazy"]
    assert row.filter(regex="ratio|energy").isna().all()
    assert (row.feasible, row.mean_cost) == pytest.approx((0.95, np.mean(costs)))
    assert 'constraints="enforce"' in row.note and table.note["optimal"] == ""

    slots = compare(TDMA, agents, 20, per_slot=True)
    means = slots.groupby("agent")[["ratio", "energy"]].mean()
    assert means.loc["lazy"].isna().all() and means.loc["optimal"].notna().all()
    assert slots.cost[:20].tolist() == pytest.approx(costs)
    figure = distribution_figure(slots, table)
    assert [line.get_label() for line in figure.axes[0].lines] == ["optimal"]

    why = explain(TDMA, lazy, 20)
    assert np.isnan(list(why.gap.values())).all() and row.note in str(why)


def test_a_sweep_has_no_number_for_it(lazy):
    swept = sweep(TDMA, {"lazy": lazy, "optimal": "optimal"}, {"penalty": [1.0]}, slots=20)
    assert swept.table.filter(regex="ratio|energy").iloc[0].isna().all()
    assert swept.pivot("energy")[1.0].isna().tolist() == [True, False]
    assert all("to score it" in to_latex(each) for each in (swept, swept.pivot()))
    assert "where it has infeasible slots" in swept.plot().get_suptitle().replace("\n", " ")


def test_one_infeasible_seed_is_not_left_out(lazy):
    agents = {"learner": [skips_large_tasks(np.inf), lazy]}
    row = compare(TDMA, agents, 20).loc["learner"]
    assert row.filter(regex="ratio|energy").isna().all() and "enforce" in row.note
    assert row.feasible == pytest.approx(39 / 40)
    assert compare(TDMA, agents, 20, per_slot=True).ratio.isna().all()


def test_the_advice_of_the_note_gives_a_ratio():
    player = Player(lambda observation: LOCAL, gym.make(TDMA, 1, constraints="enforce"))
    table = compare(TDMA, player, 20)
    assert table.ratio.item() > 1 and "note" not in table


def test_the_means_are_those_of_a_plain_loop():
    env, infos = gym.make(TDMA), []
    for seed in episode_seeds(0, TEST, 20):
        env.reset(seed=seed)
        infos.append(env.step(LOCAL)[-1])
    table = compare(TDMA, {"local": all_local(), "optimal": "optimal"}, slots=20)
    expected = [np.mean([info[key] for info in infos]) for key in ("late_users", "cost")]
    assert table.loc["local", COLUMNS].tolist() == pytest.approx(expected)
    assert table.loc["optimal", COLUMNS].tolist() == [0, 0]
    assert list(table) == [*compare(TDMA, "optimal", slots=20), "note", *COLUMNS]
    assert "Mean late" in to_latex(table) and "has no ratio" in to_latex(table)


def test_a_sweep_has_them_last_where_an_agent_is_never_feasible():
    vary = {"cpu_speed": [1e8, 1e12]}
    table = sweep(TDMA, all_local(), vary, slots=5).table
    assert list(table)[-3:] == ["episodes", *COLUMNS]
    assert table.feasible.tolist() == [0, 1]
    assert table.mean_cost.isna().tolist() == [False, True]
    assert "Mean cost" in to_latex(table)


@pytest.mark.parametrize("command", ["compare", "sweep --vary penalty=1,2"])
def test_the_terminal_shows_them(command, meco, no_drawing):
    options = gym.make(TDMA).unwrapped.simulator.action_options
    weights = {"layer0": np.zeros((180, 60), np.float32), "layer0_bias": LOCAL}
    Policy(TDMA, options, "mlp-tanh", False, {}, weights).save(Path("local.npz"))
    result = meco(f"{command} --agents local.npz --slots 5")
    assert result[0] == 0, result
    assert all(text in str(result) for text in ("mean late users", "mean cost", "has no ratio"))
