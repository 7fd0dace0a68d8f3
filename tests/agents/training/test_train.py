"""`meco train` and its run folders."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from meco_agents import make_agent
from meco_agents.files import write_table
from meco_agents.policies.saved_agent import PolicyAgent
from meco_agents.training.run_settings import RunSettings
from meco_agents.training.tuning import build_model
from meco_agents.training.weights import export_policy, export_state, restore_state
from tests.ids import CELLS, DEFERRED, IDS, MODEL_IDS, TURNS, declared, with_users

SMALL = "train --set num_users=3 --slots 20 --agents random --out run"
LEARNERS = [(algo, policy) for algo in ("ppo", "a2c", "sac", "td3") for policy in ("set", "mlp")]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_training_improves_the_policy_and_fills_the_run_folder(meco, few_validations):
    env = "--env MECO-TDMA-v0 --set constraints=enforce"
    code, out, _ = meco(f"train {env} --steps 60000 --slots 300 --json")
    ratios = {row["agent"]: row["ratio"] for row in json.loads(out)}
    assert code == 0 and ratios["optimal"] < ratios["learned"] < ratios["offload_all"]
    folder = Path("runs/MECO-TDMA-v0-1")
    curve, settings = pd.read_csv(folder / "curve.csv"), (folder / "settings.json").read_text()
    assert curve.ratio[0] > 1.5 and curve.steps.iloc[-1] >= 60_000
    assert json.loads(settings)["versions"]["numpy"] == np.__version__
    assert (folder / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert list(folder.glob("tensorboard/events.*"))
    again = json.loads(meco(f"compare {env} --slots 300 --json --agents", folder)[1])
    assert again[0]["ratio"] == ratios["learned"]


@pytest.mark.parametrize(
    ("env_id", "algo", "policy"),
    [(name, *each) for name in ("MECO-TDMA-v0", "MECO-OFDMA-v0", DEFERRED) for each in LEARNERS]
    + [(TURNS, algo, "mlp") for algo in ("ppo", "a2c", "dqn")],
)
def test_saved_arrays_act_as_the_model_does_and_restore_it(env_id, algo, policy):
    options = {"num_users": 3} | ({"num_subchannels": 4} if "OFDMA" in env_id else {})
    run, envs = RunSettings(env_id, options, algo, policy), gym.make_vec(env_id, 5, **options)
    model = build_model(run, options, lambda: 0.5).learn(1100)
    agent = PolicyAgent(envs.simulator, export_policy(model, run, envs.simulator))
    observations, fresh = envs.reset(seed=0)[0], build_model(run, options, lambda: 0.5)
    expected = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(agent.predict(observations)[0], expected, atol=1e-5)
    assert env_id == TURNS or not np.allclose(
        fresh.predict(observations, deterministic=True)[0], expected
    )
    restore_state(fresh, export_state(model))
    np.testing.assert_equal(export_state(fresh), export_state(model))


@pytest.mark.parametrize("env_id", IDS)
def test_every_id_trains(meco, env_id, no_drawing):
    short = "--set horizon=5" if env_id in MODEL_IDS and declared(env_id, "horizon") else ""
    small = SMALL if with_users(env_id, 3) else SMALL.replace("--set num_users=3", "")
    assert meco(f"{small} --steps 1000 --env {env_id} {short}")[0] == 0
    has_mlp = env_id in (CELLS, *MODEL_IDS)
    env = gym.make(env_id, **with_users(env_id, 3 if has_mlp else 5))
    assert make_agent("run", env).predict(env.reset(seed=0)[0])[0] in env.action_space


def test_an_off_policy_run_goes_on_for_longer(meco, no_drawing):
    assert meco(f"{SMALL} --algo sac --policy mlp --steps 64")[0] == 0
    assert meco("train --resume --out run --steps 128 --slots 5")[0] == 0
    assert pd.read_csv("run/curve.csv").steps.tolist() == [0, 32, 64, 96, 128]


def test_seeds_differ_and_give_the_same_in_parallel(meco, no_drawing):
    series = json.loads(meco(f"{SMALL} --steps 10 --seeds 2 --json")[1])
    parallel = json.loads(meco(f"{SMALL} --steps 10 --seeds 2 --json --jobs 2 --overwrite")[1])
    assert len(list(Path().rglob("curve.pdf"))) == 1  # of both seeds together
    assert [row["agent"] for row in series] == ["learned seed-0", "learned seed-1", "random"]
    first, second = (np.load(f"run/seed-{seed}/policy.npz")["out"] for seed in (0, 1))
    assert not np.array_equal(first, second)
    assert [row["median_energy"] for row in series] == [row["median_energy"] for row in parallel]


def test_a_run_is_never_overwritten_unasked_or_by_a_mistake(meco, no_drawing):
    assert meco(f"{SMALL} --minutes 0.005")[0] == 0
    Path("run/notes.txt").write_text("mine")
    before = contents("run")
    for flags, message in (
        ("", "add --resume or --overwrite"),
        ("--overwrite --set bitz=3", "did you mean 'bits'"),
        ("--overwrite --algo dqn", "--algo must be one of"),
        ("--overwrite --steps 5 --minutes 1", "not both"),
        ("--resume --algo sac", "was started with algo 'ppo'"),
    ):
        code, _, err = meco(f"{SMALL} {flags}")
        assert code == 2 and message in err and contents("run") == before
    assert meco(f"{SMALL} --overwrite --steps 10")[0] == 0
    assert Path("run/notes.txt").read_text() == "mine"


def assert_resumes_from_its_checkpoint(meco, steps):
    before = pd.read_csv("run/curve.csv")
    assert meco("compare --agents run --slots 5")[0] == 0
    assert meco("train --resume --out run --slots 5 --agents random")[0] == 0
    after = pd.read_csv("run/curve.csv")
    assert after.head(len(before)).equals(before) and after.steps.is_monotonic_increasing
    assert before.steps.iloc[-1] < steps <= after.steps.iloc[-1]


def test_a_run_resumes_after_ctrl_c(meco, monkeypatch, no_drawing):
    def interrupt(path, table, write):
        if len(table) == 3:
            signal.default_int_handler(signal.SIGINT, None)
        write_table(path, table, write)

    with monkeypatch.context() as patch:
        patch.setattr("meco_agents.training.trainer.write_table", interrupt)
        code, _, err = meco(f"{SMALL} --steps 3000")
    assert code == 130 and "meco train --resume --out run" in err
    assert_resumes_from_its_checkpoint(meco, 3000)


def test_a_killed_run_resumes_and_equals_an_uninterrupted_one(meco, no_drawing):
    command = [sys.executable, "-m", "meco_agents", *SMALL.split(), "--steps", "8000"]
    curve = Path("run/curve.csv")
    with subprocess.Popen(command) as process:
        while not (curve.exists() and len(curve.read_text().splitlines()) > 2):
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert_resumes_from_its_checkpoint(meco, 8000)
    assert meco(f"{SMALL} --steps 8000 --out whole")[0] == 0
    assert pd.read_csv("whole/curve.csv").ratio.equals(pd.read_csv(curve).ratio)


def test_dqn_learns_in_turns_and_its_policy_plays_under_either_id(
    meco, few_validations, no_drawing
):
    line = f"train --env {TURNS} --algo dqn --steps 15000 --agents offload_all --slots 200 --json"
    learned, naive = (row["ratio"] for row in json.loads(meco(f"{line} --out run")[1]))
    assert learned < 1.1 < naive
    again = json.loads(meco("compare --env MECO-TDMA-v0 --agents run --slots 200 --json")[1])
    assert again[0]["ratio"] == learned
    assert "dqn needs --env MECO-TDMA-Turns-v0" in meco("train --algo dqn")[2]
    assert "ppo, a2c, dqn for Discrete" in meco(f"train --env {TURNS} --algo sac")[2]
