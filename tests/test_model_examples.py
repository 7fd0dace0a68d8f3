"""The two models in examples/, here with one update and a few slots."""

import runpy
from pathlib import Path

import gymnasium as gym
import pytest

from meco_env.inner import ENVS


@pytest.mark.parametrize("name", ["server_and_power", "drone"])
def test_it_prints_ppo_beside_a_greedy_rule_that_beats_random(name, capsys):
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples" / f"{name}.py"))
    try:
        ratio = example["main"](steps=1, slots=20).ratio
    finally:
        del ENVS[example["ENV_ID"]], gym.registry[example["ENV_ID"]]
    assert ratio["greedy"] == 1 and ratio["random"] > 1.5 and ratio["PPO"] > 1
    rows = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert rows[-3:] == ["PPO", "greedy", "random"]
