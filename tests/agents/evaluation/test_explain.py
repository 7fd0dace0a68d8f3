import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from meco_agents import compare, explain
from tests.agents.evaluation.test_infeasible import all_local
from tests.ids import DEFERRED, TDMA_IDS, TURNS


@pytest.mark.parametrize("env_id", [*TDMA_IDS, TURNS])
@pytest.mark.parametrize("agent", ["offload_all", "equal", "random", "pretrained"])
def test_the_factors_multiply_to_the_ratio(env_id, agent):
    options = {} if env_id == TURNS else {"constraints": "enforce"}
    gap = explain(env_id, agent, 150, 2, options).gap
    expected = compare(env_id, agent, 150, 2, options).ratio.item()
    assert gap["offloading"] * gap["airtime"] == pytest.approx(expected)
    assert gap["offloading"] > 1 and gap["airtime"] > 1 - 1e-9
    assert agent != "offload_all" or gap["airtime"] == pytest.approx(1, abs=1e-5)
    assert agent != "equal" or gap["airtime"] > 1.5


@pytest.mark.parametrize("env_id", TDMA_IDS)
def test_the_optimum_is_a_step_at_its_threshold(env_id):
    why = explain(env_id, "optimal", 101)
    assert list(why.gap.values()) == pytest.approx([1, 1], abs=1e-5) and why.agreement > 0.999
    users = why.users[~np.isclose(why.users.priority, why.users.threshold, 1e-6, 0)]
    assert len(why.users) == 3030 and why.users.slot.max() == 100
    users = users.dropna(subset="offload_share")  # A dropped task leaves nothing to decide.
    np.testing.assert_allclose(users.offload_share, users.priority > users.threshold, atol=1e-3)


def test_an_agent_that_is_never_feasible_is_said_to_be():
    why = explain(TDMA_IDS[0], all_local(), 20)
    assert "no ratio" in str(why) and np.isnan(why.gap["airtime"])
    assert "0.0 % of slots" in why.plot().get_suptitle()


def test_another_problem_is_refused():
    with pytest.raises(ValueError, match="these do: MECO-TDMA-v0"):
        explain(DEFERRED, "myopic")


def test_the_command_writes_the_rows_and_the_picture(meco):
    out = meco("explain --agent offload_all --slots 20 --out users.csv --plot why.png")[1]
    assert "x 1.0000 for airtime" in out and Path("why.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(pd.read_csv("users.csv").offload_share, 1)
    assert json.loads(meco("explain --agent optimal --slots 5 --json")[1])[0]["agreement"] == 1


def test_per_slot_rows_add_up_to_the_table():
    agents = {"equal": "equal", "local": all_local()}
    rows = compare(TDMA_IDS[0], agents, 205, per_slot=True)
    assert rows.groupby("agent").feasible.agg(["size", "sum"]).values.tolist() == [
        [205, 205],
        [205, 0],
    ]
    equal = rows[rows.agent == "equal"]
    np.testing.assert_allclose(equal.energy / equal.lower_bound, equal.ratio)
    mean = np.exp(np.log(equal.ratio).mean())
    assert mean == pytest.approx(compare(TDMA_IDS[0], agents, 205).ratio["equal"])


@pytest.mark.parametrize(
    ("env_id", "slots", "played", "column"),
    [
        ("MECO-TDMA-v1", 200, "200 slots in 100 independent sequences", "sequence"),
        ("MECO-TDMA-Turns-v0", 7, "7 independent slots", "sequence"),
        ("MECO-TDMA-v0", 200, "100 episodes of 2 slots", "episode"),
    ],
)
def test_headings_and_columns_speak_of_episodes_only_if_the_env_has_them(
    env_id, slots, played, column
):
    table = compare(env_id, "offload_all", slots, env_kwargs={"num_users": 3}, per_slot=True)
    assert list(table)[:3] == ["agent", "slot", column] and "energy_ratio" not in table
    assert table.attrs["heading"].endswith(played)
    assert explain(env_id, "offload_all", slots, 0, {"num_users": 3}).heading.endswith(played)


def test_rows_that_are_whole_episodes_say_so():
    table = compare("MECO-Queues-v0", "local", 1, env_kwargs={"horizon": 6}, per_slot=True)
    assert "slot" not in table and table.tasks_in_episode.tolist() == [6] * 20
    assert "Each row is a whole episode" in table.attrs["heading"]
