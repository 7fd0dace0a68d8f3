"""The equations against stored makespans and a loop, and `optimal` against enumeration."""

import itertools
import json
import pickle
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from meco_agents import Player, compare, make_agent, sweep
from meco_env import extend, models
from meco_env.inner import ENVS
from meco_env.problems.task_graphs.graphs import random_graph
from meco_env.problems.task_graphs.search import solve, tables_of

ID = "MECO-TaskGraphs-v0"
every_rule = pytest.mark.parametrize("rules", ["paper", "repaired", "code"])
# Five graphs of our generator, in KB of 8,000 bits, with makespans from an earlier implementation.
STORED = list(map(json.loads, Path(__file__).with_name("graphs.jsonl").read_text().splitlines()))


def graph_of(size, result, edges):
    graph = nx.DiGraph(edges)
    for task, bits in enumerate(zip(size, result, strict=True)):
        graph.add_node(task, size=bits[0], result=bits[1])
    return graph


def odd_graph(rng, tasks):
    """Edges that skip levels, numbers in any order, large results, and tasks without data."""
    pairs = itertools.combinations(rng.permutation(tasks).tolist(), 2)
    density = rng.choice([0.05, 0.2, 0.5])
    size, result = rng.integers(0, 6, (2, tasks)) * 1e5
    size[0] += 1e5
    return graph_of(size, result, [pair for pair in pairs if rng.random() < density])


def play(env, agent, begun=(), seed=0):
    """The observations, the rewards and the infos of an episode."""
    agent, steps = make_agent(agent, env), []
    observation, ended = env.reset(seed=seed)[0], False
    while not ended:
        action = begun[len(steps)] if len(steps) < len(begun) else agent.predict(observation)[0]
        following, reward, ended, _, info = env.step(action)
        steps.append((observation, reward, info))
        observation = following
    return zip(*steps, strict=True)


def makespan(*arguments):
    return sum(info["objective"] for info in list(play(*arguments))[2])


def by_hand(graph, order, plans, rules, link=7e6):
    """The makespan of each of the plans (plans, tasks), straight from the page's equations."""
    phone = uplink = server = downlink = np.zeros(len(plans))
    done, sent = {}, {}
    for task, offload in zip(order, plans.T, strict=True):
        size, result = graph.nodes[task]["size"], graph.nodes[task]["result"]
        parents, zero = list(graph.pred[task]), 0 * phone
        ready = np.max([zero, *(done[each] for each in parents)], axis=0)
        may_send = np.max([zero, *(sent[each] for each in parents)], axis=0)
        local = np.maximum(phone, ready) + size / 8e6
        up = np.maximum(uplink, ready if rules == "paper" else may_send) + size / link
        run = np.maximum(server, up) + size / 8e7
        down = (np.maximum(downlink, run) if rules == "paper" else run) + result / link
        done[task], sent[task] = np.where(offload, down, local), np.where(offload, up, local)
        phone, server = np.where(offload, phone, local), np.where(offload, run, server)
        downlink = np.where(offload, down, downlink)
        if parents or rules != "code":
            uplink = np.where(offload, up, uplink)
    return np.max(list(done.values()), axis=0)


@every_rule
def test_the_stored_makespans(rules):
    names = {
        "local": "all_local",
        "offload_all": "all_remote",
        "heft": "heft",
        "optimal": "optimal",
    }
    for stored in STORED:
        size, result = (8000 * np.array(stored[key]) for key in ("size_kb", "result_kb"))
        env = gym.make(ID, graphs=[graph_of(size, result, stored["edges"])], rules=rules)
        expected = stored["makespan_ms"][rules]
        for agent, key in names.items():
            assert 1000 * makespan(env, agent) == pytest.approx(expected[key], abs=1e-5)
        plan = list(map(int, expected["optimal_plan"]))
        assert 1000 * makespan(env, "local", plan) == pytest.approx(expected["optimal"], abs=1e-5)
        assert env.unwrapped.drawn["number"].tolist() == stored["order"]


@every_rule
def test_optimal_equals_enumeration_and_no_bound_is_above_it(rules):
    rng, unproven = np.random.default_rng(0), 0
    for case in range(48):
        tasks, link = case // 4 + 1, rng.choice([3e6, 7e6, 3e7])
        graph = odd_graph(rng, tasks) if case % 2 else graph_of(*random_graph(rng, tasks))
        env = gym.make(ID, graphs=[graph], rules=rules, link_rate=link)
        found, drawn = makespan(env, "optimal"), env.unwrapped.drawn
        plans = np.array(list(itertools.product([0, 1], repeat=tasks)))
        makespans = by_hand(graph, drawn["number"].tolist(), plans, rules, link)
        best, other = makespans.min(), rng.integers(len(plans))
        assert found == pytest.approx(best, rel=1e-10)
        assert makespan(env, "local", plans[other]) == pytest.approx(makespans[other])
        begun = plans[other, : tasks // 2]
        possible = makespans[(plans[:, : len(begun)] == begun).all(axis=1)]
        assert makespan(env, "optimal", begun) == pytest.approx(possible.min())

        tables = tables_of(
            drawn["times"], drawn["children"], drawn["holds_uplink"], rules == "paper"
        )
        for width in (1, 2, 5):
            plan, value, bound = solve(tables, begun[:0], width, exact_tasks=0)
            assert bound <= best * (1 + 1e-10)
            assert value == pytest.approx(makespans[(plans == plan).all(axis=1)].item())
            unproven += value > best * (1 + 1e-6)
            assert solve(tables, begun[:0], width)[1:] == pytest.approx((best, best), rel=1e-10)
    assert unproven > 3  # So branch and bound had work to do.


def test_the_observation_the_reward_and_the_energy_by_hand():
    graph = graph_of([8e6, 4e6, 12e6], [2e6, 4e6, 8e6], [(0, 1), (0, 2)])
    seen, rewards, infos = play(gym.make(ID, graphs=[graph], link_rate=4e6), "local", [1, 0, 1])
    # The order is 0, 2, 1, the mean l is 1 s, and the first task is back after 2.6 s.
    first = [1, 2, 0.1, 0.5, 0, 0, 0, 0, 1, 2.6, -4.8, 0.5, 0.3, 1, 1, 1.5, 0.5, 1, 1]
    second = [1.5, 3, 0.15, 2, -2.6, -0.6, -0.5, 0, 1.5, 5.15, -10.95, 0.3, 0.2, 0, 0, 0.5, 0, 0, 0]
    assert_allclose(seen[:2], [first, second], atol=1e-6)
    assert_allclose(rewards, [-2.6, -1.5, -0.55])
    energies = [1.258 * 2 + 1.181 * 0.5, 6.4 * 1.5, 1.258 + 1.181]
    assert_allclose([info["energy"].item() for info in infos], energies)


def test_heft_offloads_on_a_tie():
    env = gym.make(ID, graphs=[graph_of([8e6], [0], [])], link_rate=16e6, speedup=2)
    _, _, (info,) = play(env, "heft")
    assert info["offloaded"] == 1 and info["objective"] == 1


def test_tasks_are_numbered_by_name_and_a_parent_comes_first():
    graph = nx.DiGraph([("t10", "t2")])
    graph.add_nodes_from(["t9", "t2", "t1"], size=1e5, result=1e5)
    graph.add_node("t10", size=0, result=0)
    env = gym.make(ID, graphs=[graph])
    env.reset(seed=0)
    assert env.unwrapped.drawn["number"].tolist() == [0, 2, 3, 1]


def test_random_graphs_follow_the_page():
    rng, ratios, roots = np.random.default_rng(0), set(), set()
    for _ in range(300):
        size, result, edges = random_graph(rng, 20)
        graph = graph_of(size, result, edges)
        levels = list(nx.topological_generations(graph))
        level = {task: number for number, tasks in enumerate(levels) for task in tasks}
        assert len(set(edges)) == len(edges) and all(level[b] == level[a] + 1 for a, b in edges)
        assert result.min() >= 4e4 and result.max() <= 4e5
        ratios |= set((result / size).round(9))
        roots.add(len(levels[0]))
    assert ratios == {0.3, 0.4, 0.5} and min(roots) == 1 and 12 <= max(roots) <= 14


@every_rule
def test_a_subclass_has_the_same_episodes_without_the_solver(rules):
    class Plain(models.TaskGraphs):
        name, ids = "plain", {"Plain-v0": extend.Entry("", {})}

    extend.register(Plain)
    try:
        ours, theirs = (
            list(play(gym.make(each, rules=rules), "heft")) for each in (ID, "Plain-v0")
        )
        agents = set(compare("Plain-v0", slots=1, env_kwargs={"num_tasks": 3}).index)
    finally:
        del ENVS["Plain-v0"], gym.registry["Plain-v0"]
    assert_equal(ours[0], theirs[0])
    assert "reward" not in theirs[2][0]
    assert agents == {"heft", "local", "offload_all", "random"}


@pytest.mark.parametrize(("tasks", "reference"), [(8, "optimal"), (31, "clairvoyant")])
def test_compare_says_what_it_divides_by(tasks, reference):
    table = compare(ID, slots=1, env_kwargs={"num_tasks": tasks})
    assert set(table.relative_to) == {reference}
    assert table.ratio.clairvoyant == pytest.approx(1)
    assert 1 - 1e-9 < table.ratio.optimal < min(1.02, table.ratio.heft)


def test_given_graphs_are_all_played_and_are_copied():
    graphs = [graph_of([bits], [0], []) for bits in (8e6, 16e6, 24e6)]
    env = gym.make(ID, graphs=graphs)
    copies = gym.make(env.spec), pickle.loads(pickle.dumps(env))
    graphs[0].nodes[0]["size"] = 1
    played = [[makespan(each, "local", (), seed) for seed in range(12)] for each in (env, *copies)]
    assert played[0] == played[1] == played[2] and set(played[0]) == {1, 2, 3}


def test_given_graphs_in_a_sweep(tmp_path):
    for bits in (8e6, 16e6):  # The second must not reuse the first.
        given = {"graphs": [graph_of([bits], [0], [])]}
        vary = {"local_rate": [8e6, 4e6]}
        swept = sweep(ID, "local", vary, slots=1, env_kwargs=given, out=tmp_path, resume=True)
        assert_allclose(swept.table.objective, [bits / 8e6, bits / 4e6])


ONE = graph_of([1], [1], [])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"num_tasks": 0}, "num_tasks must be a whole number from 1 to 1,000"),
        ({"num_tasks": 2.5}, "num_tasks must be a whole number"),
        ({"link_rate": 0}, "link_rate must be from"),
        ({"speedup": np.nan}, "speedup must be from"),
        ({"rules": "Paper"}, "rules must be one of"),
        ({"graphs": []}, "graphs is empty"),
        ({"graphs": "a.dot"}, "load_graphs"),
        ({"graphs": ["a.dot"]}, "load_graphs"),
        ({"graphs": iter([ONE])}, "must be a list"),
        ({"graphs": [nx.Graph(ONE)]}, "must be a networkx.DiGraph"),
        ({"graphs": [nx.DiGraph()]}, "from 1 to 1,000 tasks"),
        ({"graphs": [ONE], "num_tasks": 20}, "leave out num_tasks"),
        ({"graphs": [ONE, graph_of([1, 1], [1, 1], [])]}, r"graphs\[1\] has 2"),
        ({"graphs": [graph_of([1, 1], [1, 1], [(0, 1), (1, 0)])]}, "cycle: 0 -> 1 -> 0"),
        ({"graphs": [graph_of([1], [1], [(0, "x")])]}, "node 'x' .* no attribute 'size'"),
        ({"graphs": [graph_of([1], [-1], [])]}, "result of node 0"),
        ({"graphs": [graph_of(["1"], [1], [])]}, "must be a number"),
        ({"graphs": [graph_of([0], [1], [])]}, "every size"),
    ],
)
def test_odd_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **arguments)


def test_graphs_with_the_same_names_and_other_sizes_are_another_scenario():
    small, large = ([graph_of([size, 2e5], [1e4, 1e4], [(0, 1)])] for size in (1e5, 9e5))
    agents = {"small": small, "large": large, "copy": pickle.loads(pickle.dumps(large))}
    agents = {name: Player(lambda _: 1, gym.make(ID, graphs=each)) for name, each in agents.items()}
    table = compare(ID, agents, slots=4, env_kwargs={"graphs": large})
    assert table.trained_on.str.startswith("graphs=").tolist() == [True, False, False]
