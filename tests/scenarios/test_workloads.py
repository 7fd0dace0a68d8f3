"""Task parameters that are given as PerUser or Replay."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import compare
from meco_env import PerUser, Replay, ReplayChannel
from tests.ids import DEFERRED, OFDMA_IDS, TURNS, actions

TDMA = "MECO-TDMA-v0"
ROWS = np.arange(1.0, 71)[:, None] + [0, 0.25, 0.5]


@pytest.mark.parametrize("env_id", [TDMA, "MECO-TDMA-Capped-v0", OFDMA_IDS[0], DEFERRED, TURNS])
@pytest.mark.parametrize("seed", range(3))
def test_a_table_is_replayed_in_order_and_aligned_with_a_trace(env_id, seed):
    gains = 1e-7 * (ROWS[..., None].repeat(4, 2) if env_id in OFDMA_IDS else ROWS)
    env = gym.make(
        env_id,
        bits=Replay(1e3 * ROWS),
        channel=ReplayChannel(gains),
        cpu_speed=PerUser([1e9, 2e9, 0]),
    )
    env = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    rows = []
    env.reset(seed=seed)
    for action in actions(env, 90):
        slot = env.unwrapped.slot
        assert slot.gain.reshape(3, -1)[:, 0] == pytest.approx(slot.bits * 1e-10)
        assert slot.cpu_speed.tolist() == [1e9, 2e9, 0]
        rows.append(slot.bits)
        if env_id == TURNS:
            env.reset()
        else:
            env.step(action)
    first_row = int(rows[0][0] / 1e3) - 1
    assert np.array_equal(rows, 1e3 * ROWS[(first_row + np.arange(90)) % 70])


@pytest.mark.parametrize(
    ("env_id", "limit"),
    [
        (TDMA, {"cloud_cycles": 4e8}),
        (TDMA, {"cloud_speed": 4e9}),
        (OFDMA_IDS[0], {"num_subchannels": 2}),
    ],
)
def test_a_replayed_task_is_dropped_if_the_rest_then_fit(env_id, limit):
    tasks = {"bits": Replay([[1e5, 3e5, 2e5]]), "cycles_per_bit": 1e3, "cpu_speed": 0}
    env = gym.make(env_id, constraints="enforce", **tasks, **limit)
    env.reset(seed=0)
    assert env.unwrapped.slot.bits.tolist() == [1e5, 0, 2e5]
    info = env.step(actions(env, 1)[0])[4]
    assert info["feasible"] and info["dropped_users"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            lambda: {"cpu_speed": PerUser([1, 2]), "num_users": 3},
            "cpu_speed has values for 2 users",
        ),
        (lambda: {"bits": Replay(ROWS), "cpu_speed": PerUser([1])}, "cpu_speed has values for 1"),
        (lambda: {"bits": Replay(ROWS), "channel": ReplayChannel([[1]])}, "bits has values for 3"),
        (lambda: {"cpu_speed": PerUser([1, -2])}, r"cpu_speed .* got -2.0 at \[1\]"),
        (lambda: {"bits": Replay([[1, 2], [np.nan, 1]])}, r"bits .* got nan at \[1, 0\]"),
        (lambda: {"bits": Replay([1, 2])}, r"shape \(slots, users\)"),
        (lambda: {"bits": Replay("bits.csv")}, "load_gains"),
        (
            lambda: {"cpu_speed": Replay(ROWS), "fixed_devices": True},
            "cpu_speed cannot be a Replay",
        ),
    ],
)
def test_bad_values_name_the_field_and_the_place(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(TDMA, **options())


def test_per_user_and_replay_work_on_the_command_line_and_in_toml(meco):
    Path("in").mkdir()
    np.savetxt("in/bits.csv", 1e3 * ROWS[::-1], delimiter=";", header="a;b;c", comments="")
    Path("in/s.toml").write_text(
        'bits = {replay = "bits.csv", column = "*", unit = "linear"}\n'
        "cpu_speed = {per_user = [1e8, 2e8, 5e8]}"
    )
    options = {"bits": Replay(1e3 * ROWS[::-1]), "cpu_speed": PerUser([1e8, 2e8, 5e8])}
    expected = compare(TDMA, "equal", 20, env_kwargs=options).median_energy.item()
    for flags in (
        "--config in/s.toml",
        "--set bits=Replay(in/bits.csv,column=*,unit=linear) "
        "--set cpu_speed=PerUser([1e8,2e8,5e8])",
    ):
        out = meco(f"compare --agents equal --slots 20 --json {flags}")[1]
        assert json.loads(out)[0]["median_energy"] == expected
    assert "also an input" in meco("compare --config in/s.toml --out in/bits.csv")[2]
