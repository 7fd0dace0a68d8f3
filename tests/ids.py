"""Every registered id, with every combination of its options."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from tests import toy

IDS = [name for name in gym.registry if name.startswith("MECO-")]
TDMA_IDS = [name for name in IDS if "TDMA" in name]
OFDMA_IDS = [name for name in IDS if "OFDMA" in name]
DEFERRED = "MECO-Deferred-v0"
(TOY,) = toy.EqualTurns.ids
OUR_IDS = [name for name in IDS if name != TOY]


def _options(env_id):
    if env_id == DEFERRED:
        return [{}, {"deadline_slots": 1}, {"deadline_slots": 5, "horizon": 7}]
    if env_id == TOY:
        return [{}, {"reward": "energy"}]
    axes = {"constraints": ["penalize", "enforce"], "reward": ["log_ratio", "energy"]}
    if env_id in TDMA_IDS:
        axes["airtime"] = ["power", "share", "optimal"]
    else:
        axes["assignment"] = ["scores", "bids"]
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


every_id = pytest.mark.parametrize("env_id", IDS)
every_variant = pytest.mark.parametrize(
    ("env_id", "options"),
    [
        pytest.param(name, options, id="-".join([name, *map(str, options.values())]))
        for name in IDS
        for options in _options(name)
    ],
)


def actions(env, steps, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (steps, *env.action_space.shape))
