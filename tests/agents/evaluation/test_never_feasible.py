"""An agent that is never feasible has no ratio, so the tables show its violations."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import Player, compare, sweep, to_latex
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_agents.policies.saved import Policy

pytestmark = pytest.mark.filterwarnings("ignore:.* is feasible in")
TDMA, COLUMNS = "MECO-TDMA-v0", ["mean_late_users", "mean_cost"]
LOCAL = np.full(60, -1, np.float32)


def all_local():
    return Player(lambda observation: LOCAL, gym.make(TDMA))


def test_the_means_are_those_of_a_plain_loop():
    env, infos = gym.make(TDMA), []
    for seed in episode_seeds(0, TEST, 20):
        env.reset(seed=seed)
        infos.append(env.step(LOCAL)[-1])
    with pytest.warns(UserWarning, match="none of the slots, so it has no ratio") as caught:
        table = compare(TDMA, {"local": all_local(), "optimal": "optimal"}, slots=20)
    assert not any("look better" in str(each.message) for each in caught)
    expected = [np.mean([info[key] for info in infos]) for key in ("late_users", "cost")]
    assert table.loc["local", COLUMNS].tolist() == pytest.approx(expected)
    assert table.loc["optimal", COLUMNS].tolist() == [0, 0]
    assert list(table) == [*compare(TDMA, "optimal", slots=20), *COLUMNS]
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
