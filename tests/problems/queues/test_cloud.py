"""Queues with a cloud: the costs against an event simulation, and what the agents see and do."""

import math

import gymnasium as gym
import numpy as np
import pytest
import simpy

from meco_agents import compare
from tests.ids import actions
from tests.problems.queues.test_model import upload_seconds

CLOUD = "MECO-Queues-Cloud-v0"
SHARES = ("phone_share", "edge_share", "cloud_share")


def simulated_delay(system, decided):
    """The delay of the last (task, choice) in two cells, with a SimPy resource for each queue."""
    clock, resources = simpy.Environment(), {}

    def use(name, seconds):
        with resources.setdefault(name, simpy.Resource(clock)).request() as request:
            yield request
            yield clock.timeout(seconds)

    def life(task, choice):
        yield clock.timeout(task.time)
        cycles, cell = task.bits * task.cycles_per_bit, (choice - 1) % 2
        if choice == 0:
            yield from use(("phone", task.user), cycles / task.cpu_speed)
        else:
            yield from use(("uplink", cell), upload_seconds(system, task, cell))
            if choice <= 2:
                yield from use(("server", cell), cycles / 5e9)
            else:
                yield from use(("backhaul", cell), task.bits / system.backhaul_rate[cell])
                yield clock.timeout(0.15 + cycles / 1e10)
        return clock.now - task.time

    lives = [clock.process(life(*each)) for each in decided]
    clock.run()
    return lives[-1].value


@pytest.mark.parametrize("deadline", [0.9, math.inf])
def test_an_event_simulation_gives_the_same_cost_for_every_task(deadline):
    env = gym.make(
        CLOUD,
        num_users=5,
        num_cells=2,
        cell_spacing=250,
        weights=[1, 2, 0.5, 3, 1],
        backhaul_rate=[5e6, 2e7],
        backhaul_delay=0.15,
        remote_speed=1e10,
        remote_price=1e-10,
        energy_weight=3,
        delay_weight=0.5,
        drop_cost=7,
        deadline=deadline,
    ).unwrapped
    observation, _ = env.reset(seed=0)
    accepted = []
    for choice in actions(env, 80):
        task, seen = env.task, env.simulator.problem.seen(observation)
        delay = simulated_delay(env.system, [*accepted, (task, choice)])
        cycles = task.bits * task.cycles_per_bit
        energy = cycles * task.energy_per_cycle
        if choice > 0:
            energy = 0.2 * upload_seconds(env.system, task, (choice - 1) % 2)
        expected = dict.fromkeys((*SHARES, "payment", "energy"), 0)
        if delay > deadline:
            expected |= {"objective": 7 * task.weight, "latency": deadline}
        else:
            payment = task.weight * 1e-10 * cycles * (choice > 2)
            cost = task.weight * (3 * energy + 0.5 * delay) + payment
            expected |= {"objective": cost, "energy": energy, "latency": delay, "payment": payment}
            expected[SHARES[(choice + 1) // 2]] = 1
            accepted.append((task, choice))
        assert env.action_masks()[choice] == (delay <= deadline) or seen.dropped.all()
        observation, *_, info = env.step(choice)
        assert info.pop("dropped") == (delay > deadline)
        assert info == pytest.approx(expected, rel=1e-9)
        assert seen.cost[choice] == pytest.approx(expected["objective"], rel=1e-5)
        parts = seen.wait + seen.time + seen.server_wait + seen.server_time + seen.remote_time
        assert parts[choice] == pytest.approx(delay, rel=1e-5)
    assert len(accepted) > 30 and (len(accepted) < 80) == (deadline < math.inf)


def test_the_agents_use_every_tier_and_priced_beats_greedy():
    table = compare(CLOUD, ["greedy", "priced", "strongest"], 1, env_kwargs={"horizon": 200})
    shares = table[[f"mean_{key}" for key in SHARES]]
    assert np.allclose(shares.sum(axis=1) + table.dropped, 1)
    assert shares.loc[["greedy", "priced"]].min(axis=None) > 0.1
    assert table.ratio_high["priced"] < 1 and table.mean_cloud_share["strongest"] == 0


def test_by_default_a_drop_costs_more_than_the_dearest_task_in_the_cloud():
    env = gym.make(CLOUD, remote_price=1e-8).unwrapped
    assert env.simulator.problem.scenario.drop_cost > 1e-8 * 4e6 * 500
