"""A log as the harvest."""

import json

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import Task, benchmark, compare, make_agent, sweep, to_latex
from meco_env import Replay
from meco_env.problems.battery.problem import Battery

ID = "MECO-Battery-v0"
# Each row is different, except for the night. The second user has a much larger panel.
LOG = np.append(np.arange(1, 31) * 2e-6, np.zeros(20))[:, None] * [1, 20]
SHORT = {"harvest": Replay(LOG), "horizon": 10}


def infos(env, seed, agent=None):
    observation, _ = env.reset(seed=seed)
    ended = False
    while not ended:
        action = agent.predict(observation)[0] if agent else np.full(env.action_space.shape, 0.3)
        observation, reward, ended, _, info = env.step(action)
        assert observation in env.observation_space and np.isfinite(reward)
        yield info


def column(played, key):
    return np.array([info[key] for info in played])


def first_row(harvested):
    (row,) = [
        row
        for row in range(len(LOG))
        if np.array_equal(harvested, LOG[(row + np.arange(len(harvested))) % len(LOG)])
    ]
    return row


def test_the_battery_follows_a_loop_over_the_log():
    env = gym.make(ID, harvest=Replay(LOG), horizon=150, battery_capacity=4e-4)
    starts = set()
    for seed in range(4):
        played = list(infos(env, seed))
        row = first_row(column(played, "harvested"))
        starts.add(row)
        battery = np.full(2, 4e-4)
        for slot, info in enumerate(played):
            battery = np.minimum(battery - info["energy"] + LOG[(row + slot) % 50], 4e-4)
            np.testing.assert_allclose(info["battery"], battery, atol=1e-15)
    assert len(starts) > 1


def test_a_constant_log_plays_as_that_number_does():
    envs = [gym.make(ID, harvest=each, horizon=150) for each in (Replay([[3e-5]] * 7), 3e-5)]
    logged, plain = (list(infos(env, 1, make_agent("lyapunov", env))) for env in envs)
    for key in ("objective", "battery", "gain", "reward"):
        np.testing.assert_allclose(column(logged, key), column(plain, key), rtol=1e-9)


def test_a_vector_env_and_a_stored_spec_play_the_same_rows():
    env = gym.make(ID, **SHORT)
    stored = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    envs = gym.make_vec(ID, 3, **SHORT)
    envs.reset(seed=5)
    together = np.array([envs.step(np.zeros((3, 2)))[-1]["harvested"] for _ in range(9)])
    for index in range(3):
        for each in (env, stored):
            alone = column(infos(each, 5 + index), "harvested")
            np.testing.assert_array_equal(together[:, index], alone[:9])


def test_lyapunov_takes_each_users_scale_from_its_column():
    seen = np.random.default_rng(0).uniform([-1, -1, 1, 1], 1, (200, 2, 4)).astype(np.float32)
    both = make_agent("lyapunov", gym.make(ID, **SHORT)).predict(seen.reshape(200, 8))[0]
    for user in range(2):
        alone = make_agent("lyapunov", gym.make(ID, harvest=LOG[:, user].mean()))
        np.testing.assert_allclose(both[:, user], alone.predict(seen[:, user])[0][:, 0], atol=1e-6)


def test_a_log_of_night_alone_has_finite_ratios():
    table = compare(ID, slots=10, env_kwargs={"harvest": Replay([[0.0]] * 3), "horizon": 10})
    assert np.isfinite(table.ratio).all() and (table.mean_harvested == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"harvest": Replay([[1e-5], [-2.0]])}, "has -2 in row 1"),
        ({"harvest": Replay([[np.nan]])}, "has nan in row 0"),
        ({"harvest": Replay(LOG), "num_users": 1}, "a column for each user"),
        ({"harvest": LOG}, r"Replay\(table\)"),
    ],
)
def test_a_bad_log_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **options)


def test_optimal_is_refused():
    for call in (
        lambda: make_agent("optimal", gym.make(ID, **SHORT)),
        lambda: compare(ID, "optimal", env_kwargs=SHORT),
        lambda: sweep(ID, "optimal", {"bits": [500]}, env_kwargs=SHORT),
        lambda: benchmark({"a": print}, {"sun": Task(ID, SHORT, None, "greedy", "optimal")}),
    ):
        with pytest.raises(ValueError, match="independent draw.*lyapunov"):
            call()


def test_tables_divide_by_lyapunov_and_say_so():
    table = compare(ID, slots=10, env_kwargs=SHORT)
    assert list(table.index) == ["lyapunov", "greedy", "random"]
    assert table.ratio["lyapunov"] == 1 and set(table.relative_to) == {"lyapunov"}
    assert "lyapunov's" in table.attrs["heading"]
    swept = sweep(ID, vary={"bits": [1000]}, slots=10, env_kwargs=SHORT)
    np.testing.assert_allclose(swept.table.ratio, table.ratio)
    labels = " ".join(axes.get_ylabel() for axes in swept.plot().axes)
    for text in (to_latex(swept.table), to_latex(swept.pivot()), labels):
        assert "lyapunov's" in text and "optimal" not in text
    assert Battery.reference == "optimal"


def test_a_sweep_over_a_log_and_a_number_names_each_reference():
    vary = {"harvest": [Replay(LOG[:, :1]), 2e-5]}
    table = sweep(ID, vary=vary, slots=10, env_kwargs={"horizon": 3}).table
    assert list(table.relative_to) == ["lyapunov"] * 3 + ["optimal"] * 3
    assert all(row.warning.endswith(row.relative_to) for row in table.itertuples())


def test_a_task_of_a_benchmark_takes_a_log():
    task = Task(ID, SHORT, None, "random", "greedy", slots=10)
    learners = {"mine": lambda make_env, seed, steps: "lyapunov"}
    result = benchmark(learners, {"sun": task}, seeds=1)
    assert result.runs.ratio.tolist() == [1.0]
    assert "In sun, they are relative to lyapunov" in result.table().attrs["heading"]


def test_meco_train_splits_the_log_by_time(meco, no_drawing, monkeypatch):
    np.save("sun.npy", LOG[:30, :1])
    played, draw = set(), Battery.draw

    def recording_draw(self, *arguments):
        played.add(None if self.log is None else (self.log[0, 0], self.log[-1, 0]))
        return draw(self, *arguments)

    monkeypatch.setattr(Battery, "draw", recording_draw)
    flags = "--set harvest=Replay(sun.npy) --set horizon=10 --steps 100 --slots 10 --json"
    code, out, err = meco(f"train --env {ID} {flags}")
    assert code == 0 and "split by time" in err
    assert played - {None} == {(LOG[a, 0], LOG[b, 0]) for a, b in [(0, 20), (21, 23), (24, 29)]}
    assert {row["relative_to"] for row in json.loads(out)} == {"lyapunov"}
