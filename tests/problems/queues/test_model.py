"""The costs against an event simulation and queueing theory, and the tasks' distribution."""

import math

import gymnasium as gym
import numpy as np
import pytest
import simpy
from scipy import stats

from meco_env import PerUser, RayleighChannel, Replay, ReplayChannel
from meco_env.problems.queues.tasks import episode_tasks
from tests.ids import QUEUES, actions


def all_tasks(seed=0, **options):
    scenario = gym.make(QUEUES, **options).unwrapped.simulator.problem.scenario
    return episode_tasks(scenario, np.random.default_rng(seed))


def upload_seconds(system, task, cell):
    bandwidth = np.broadcast_to(system.bandwidth, task.gain.shape)[cell]
    snr = system.max_power * task.gain[cell] / (1.6e-20 * bandwidth)
    return task.bits / (bandwidth * math.log2(1 + snr))


def simulated_delay(system, decided):
    """The delay of the last (task, choice), with a SimPy resource for each queue."""
    clock, resources = simpy.Environment(), {}

    def use(name, seconds):
        with resources.setdefault(name, simpy.Resource(clock)).request() as request:
            yield request
            yield clock.timeout(seconds)

    def life(task, choice):
        yield clock.timeout(task.time)
        cycles = task.bits * task.cycles_per_bit
        if choice == 0:
            yield from use(("phone", task.user), cycles / task.cpu_speed)
        else:
            yield from use(("uplink", choice), upload_seconds(system, task, choice - 1))
            yield from use(("server", choice), cycles / system.server_speed[choice - 1])
        return clock.now - task.time

    lives = [clock.process(life(*each)) for each in decided]
    clock.run()
    return lives[-1].value


@pytest.mark.parametrize(("deadline", "speed"), [(0.9, 0), (math.inf, (5, 30))])
def test_an_event_simulation_gives_the_same_cost_for_every_task(deadline, speed):
    weights = [1, 2, 0.5, 3, 1]
    env = gym.make(
        QUEUES,
        num_users=5,
        num_cells=2,
        cell_spacing=250,
        arrival_rate=[3, 6, 1, 2, 4],
        weights=weights,
        bandwidth=[1e7, 2e7],
        server_speed=[2e9, 6e9],
        energy_weight=3,
        delay_weight=0.5,
        drop_cost=7,
        deadline=deadline,
        speed=speed,
    ).unwrapped
    env.reset(seed=0)
    accepted = []
    for choice in actions(env, 80):
        task = env.task
        delay = simulated_delay(env.system, [*accepted, (task, choice)])
        if choice == 0:
            energy = task.bits * task.cycles_per_bit * task.energy_per_cycle
        else:
            energy = 0.2 * upload_seconds(env.system, task, choice - 1)
        if delay > deadline:
            expected = {"objective": 7 * weights[task.user], "energy": 0, "latency": deadline}
        else:
            cost = weights[task.user] * (3 * energy + 0.5 * delay)
            expected = {"objective": cost, "energy": energy, "latency": delay}
            accepted.append((task, choice))
        info = env.step(choice)[4]
        assert info.pop("dropped") == (delay > deadline)
        assert info == pytest.approx(expected, rel=1e-9)
    assert len(accepted) > 40 and (len(accepted) < 75) == (deadline < math.inf)


def test_the_mean_local_delay_is_that_of_pollaczek_and_khinchine():
    rate, speed, episodes, horizon = 1.5, 2e9, 40, 6000
    options = {"arrival_rate": rate, "cpu_speed": speed, "deadline": math.inf, "horizon": horizon}
    envs = gym.make_vec(QUEUES, episodes, num_users=2, num_cells=1, **options)
    envs.reset(seed=0)
    delays = [envs.step(np.zeros(episodes))[4]["latency"] for _ in range(horizon)]
    means = np.mean(delays[200:], axis=0)  # the queues start empty

    bits, cycles = stats.uniform(8e5, 3.2e6), stats.uniform(100, 400)
    first, second = (bits.moment(n) * cycles.moment(n) / speed**n for n in (1, 2))
    expected = first + rate * second / (2 * (1 - rate * first))
    assert abs(means.mean() - expected) < 3 * stats.sem(means) < 0.02 * expected


def test_each_user_has_a_poisson_process_and_one_device():
    rates = [1.0, 0.0, 5.0, 0.0]
    tasks = all_tasks(arrival_rate=PerUser(rates), horizon=6000)
    assert set(tasks.user) == {0, 2}
    for user in (0, 2):
        own = tasks.user == user
        gaps = np.diff(tasks.time[own], prepend=0)
        assert stats.kstest(gaps, stats.expon(scale=1 / rates[user]).cdf).pvalue > 0.001
        assert np.ptp(tasks.cpu_speed[own]) == np.ptp(tasks.energy_per_cycle[own]) == 0
        assert stats.kstest(tasks.cycles_per_bit[own], stats.uniform(100, 400).cdf).pvalue > 0.001
        fading = tasks.gain[own] / tasks.gain[own].mean(axis=0)
        assert stats.kstest(fading.ravel(), stats.expon.cdf).pvalue > 0.001


def test_per_user_values_follow_the_user():
    bits, speeds = np.array([1e6, 2e6, 3e6]), np.array([3e9, 1e9, 2e9])
    tasks = all_tasks(bits=PerUser(bits), cpu_speed=PerUser(speeds))
    assert np.array_equal(tasks.bits, bits[tasks.user])
    assert np.array_equal(tasks.cpu_speed, speeds[tasks.user])


def test_a_trace_and_a_replay_give_one_row_for_each_task():
    table = 1e6 + np.arange(700 * 3.0).reshape(700, 3)
    channel = ReplayChannel(1e-16 * np.stack([table, 2 * table], axis=2))
    tasks = all_tasks(bits=Replay(table), channel=channel, horizon=800)
    rows, users = np.divmod(tasks.bits - 1e6, 3)
    assert np.array_equal(users, tasks.user) and (np.diff(rows) % 700 == 1).all()
    assert tasks.gain == pytest.approx(1e-16 * np.outer(tasks.bits, [1, 2]), rel=1e-12, abs=0)


def test_the_gains_of_moving_users_change_and_their_tasks_do_not():
    still, moving = (all_tasks(num_users=1, speed=speed, horizon=200) for speed in (0, 20))
    assert np.array_equal(still.time, moving.time) and np.array_equal(still.bits, moving.bits)
    levels = [np.log(tasks.gain).reshape(4, 50, -1).mean(axis=1) for tasks in (still, moving)]
    assert np.ptp(levels[0], axis=0).max() < 1 < np.ptp(levels[1], axis=0).max()


@pytest.mark.parametrize("options", [{}, {"speed": 30}, {"channel": RayleighChannel(0.9)}], ids=str)
def test_episode_tasks_are_those_that_the_env_shows_with_any_actions(options):
    env = gym.make(QUEUES, horizon=600, **options).unwrapped
    env.reset(seed=4)
    shown = []
    for action in actions(env, 600):
        shown.append(env.task)
        env.step(action)
    expected = all_tasks(4, horizon=600, **options)
    np.testing.assert_equal(list(zip(*shown, strict=True)), list(expected))
