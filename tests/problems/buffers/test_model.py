"""The equations of MECO-Buffers-v0, against plain loops and the authors' figures."""

import math

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import make_agent

ENV = "MECO-Buffers-v0"


def zero_forcing_gain(channels, powers, user):
    """Only the part of a channel that is orthogonal to all the others is received."""
    others = np.delete(channels, user, axis=0).T
    rest = channels[user] - others @ np.linalg.lstsq(others, channels[user], rcond=None)[0]
    return np.linalg.norm(rest) ** 2 / 1e-9


def mmse_gain(channels, powers, user):
    covariance = 1e-9 * np.eye(4, dtype=complex)
    for other, channel in enumerate(channels):
        if other != user:
            covariance += powers[other] * np.outer(channel, channel.conj())
    return (channels[user].conj() @ np.linalg.inv(covariance) @ channels[user]).real


@pytest.mark.parametrize(
    ("receiver", "users", "gain_of"),
    [("zf", 3, zero_forcing_gain), ("mmse", 3, mmse_gain), ("mmse", 6, mmse_gain)],
)
def test_an_episode_equals_a_loop_over_the_users(receiver, users, gain_of):
    env = gym.make(ENV, receiver=receiver, num_users=users, horizon=70, reward="objective")
    rng = np.random.default_rng(0)
    observation, _ = env.reset(seed=0)
    channels = env.unwrapped.drawn["channel"]
    backlogs = [0.0] * users
    gains = [gain_of(channels, np.zeros(users), user) for user in range(users)]
    for slot in range(70):
        channels = env.unwrapped.drawn["channel"]
        for user, seen in enumerate(observation.reshape(users, 4)):
            norm = np.linalg.norm(channels[user]) ** 2 / 1e-9
            known = [backlogs[user] / 1000, gains[user], norm, 1 + user % 3]
            assert seen == pytest.approx(np.log1p(known) - 1, abs=1e-6)

        action = rng.uniform(-1, 1, 2 * users).astype(np.float32)
        observation, reward, terminated, truncated, info = env.step(action)
        powers = action[::2].astype(float) + 1
        frequencies = (action[1::2].astype(float) + 1) / 2 * 2 ** (1 / 3) * 1e9
        cost = 0.0
        for user, (power, frequency) in enumerate(zip(powers, frequencies, strict=True)):
            gains[user] = gain_of(channels, powers, user)
            served = frequency * 1e-3 / 500 + 1000 * math.log2(1 + power * gains[user])
            backlogs[user] = max(backlogs[user] - served, 0) + info["arrived_bits"][user]
            cost += 5 * (power + 1e-27 * frequency**3) + 5e-4 * backlogs[user]
        assert info["gain"] == pytest.approx(gains, rel=1e-9)
        assert info["backlog"] == pytest.approx(backlogs)
        assert info["transmit_power"] == pytest.approx(powers)
        assert info["local_power"] == pytest.approx(1e-27 * frequencies**3)
        assert info["objective"] == pytest.approx(cost)
        assert reward == pytest.approx(-cost)
        assert (terminated, truncated) == (False, slot == 69)


def test_the_draws_have_the_stated_distributions():
    envs = gym.make_vec(ENV, 200, distance=[50, 100, 150])
    envs.reset(seed=0)
    channels, packets = [], []
    for _ in range(130):
        channels.append(envs.unwrapped.drawn["channel"])
        packets.append(envs.step(np.zeros((200, 6)))[-1]["arrived_bits"] / 1000)
    channels = np.array(channels) / np.sqrt(1e-3 / np.array([50, 100, 150]) ** 3)[:, None]
    assert np.mean(abs(channels) ** 2, axis=(0, 1, 3)) == pytest.approx([1, 1, 1], rel=0.05)
    # This holds in every slot, so also from one block of draws to the next.
    changes = np.mean(abs(channels[1:] - 0.95 * channels[:-1]) ** 2, axis=(1, 2, 3))
    assert changes == pytest.approx(1 - 0.95**2, rel=0.1)
    assert np.mean(packets, axis=(0, 1)) == pytest.approx([1, 2, 3], rel=0.03)
    assert np.var(packets, axis=(0, 1)) == pytest.approx([1, 2, 3], rel=0.05)


@pytest.mark.parametrize(
    ("name", "stored"),
    [("offload_first", [1.64, 9.51, 20.08]), ("local_first", [2.52, 7.60, 18.69])],
)
def test_the_baselines_are_near_the_authors_figures(name, stored):
    """These episodes are too short for the 2 % that benchmarks/buffers.py can resolve."""
    envs = gym.make_vec(ENV, 64, distance=[50, 100, 150], horizon=1000)
    agent = make_agent(name, envs)
    observations, _ = envs.reset(seed=0)
    costs = []
    for _ in range(1000):
        observations, *_, info = envs.step(agent.predict(observations)[0])
        costs.append(5 * (info["transmit_power"] + info["local_power"]) + 5e-4 * info["backlog"])
    assert np.mean(costs[100:], axis=(0, 1)) == pytest.approx(stored, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_users": 5}, "num_users ≤ num_antennas"),
        ({"num_antennas": 3.5}, "num_antennas"),
        ({"receiver": "mrc"}, "receiver"),
        ({"receiver": "mmse", "num_users": 500, "num_antennas": 100}, "num_users · num_antennas"),
        ({"distance": [50, 100]}, "distance"),
        ({"distance": 0}, "distance"),
        ({"distance": 1, "noise_power": 1e-18}, "noise_power"),
        ({"correlation": 1.1}, "correlation"),
        ({"arrival_rate": -1}, "arrival_rate"),
        ({"arrival_rate": 1e30}, "arrival_rate"),
        ({"bandwidth": 1}, "bandwidth"),
        ({"max_power": math.nan}, "max_power"),
        ({"kappa": 0}, "kappa"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ENV, **options)


@pytest.mark.parametrize("power", [[2, 0, 0], [2, 2, 0], [2, 2, 2]])
def test_the_mmse_gain_keeps_its_digits_at_a_high_snr(power):
    """At 100 dB, the gain of a user is its zero-forcing gain against those who transmit."""
    env = gym.make("MECO-Buffers-v0", receiver="mmse", noise_power=2e-19).unwrapped
    env.reset(seed=0)
    channels = env.drawn["channel"][np.flatnonzero(power)]
    expected = 1 / (2e-19 * np.linalg.inv(channels.conj() @ channels.T).diagonal().real)
    info = env.step(np.column_stack([np.subtract(power, 1), np.zeros(3)]).ravel())[-1]
    assert info["gain"][: len(channels)] == pytest.approx(expected, rel=1e-4)
