"""Every built-in id and the toys', with the combinations of its options."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest

from meco_env.inner import ENVS, is_built_in
from tests import models, toy, toy_delay

_TOYS = (toy.EqualTurns, toy_delay.SplitDelay, *models.MODELS)
OUR_IDS = [name for name, registration in ENVS.items() if is_built_in(registration.problem)]
IDS = [*OUR_IDS, *(name for each in _TOYS for name in each.ids)]
# One id for each env class. The others differ from it only in the value of an argument.
CLASS_IDS = [name for name in IDS if name == next(iter(ENVS[name].form.ids))]
TURNS_IDS = [name for name in IDS if "Turns" in name]
# The ids of a `SlottedProblem`, and those whose tasks and channels a `Scenario` draws.
MODEL_IDS = [name for name in IDS if "state" in ENVS[name].problem.env_attributes]
SCENARIO_IDS = [name for name in IDS if name not in MODEL_IDS]
V1_IDS = [name for name in IDS if name.endswith("-v1")]
SLOT_IDS = [name for name in SCENARIO_IDS if "Queues" not in name]
JOINT_IDS = [name for name in IDS if ENVS[name].all_at_once]
TDMA_IDS = [name for name in JOINT_IDS if "TDMA" in name]
OFDMA_IDS = [name for name in IDS if "OFDMA" in name]
DEFERRED, TURNS = "MECO-Deferred-v0", "MECO-TDMA-Turns-v0"
CELLS, CELLS_TURNS = "MECO-Cells-v0", "MECO-Cells-Turns-v0"
SERVERS = "MECO-Servers-v0"
QUEUES = "MECO-Queues-v0"
QUEUES_IDS = [name for name in IDS if "Queues" in name]
CLOUD_IDS = [name for name in IDS if "Cloud" in name]
BUFFERS, BATTERY, WIRELESS = "MECO-Buffers-v0", "MECO-Battery-v0", "MECO-WirelessPower-v0"
STABILITY = "MECO-Stability-v0"
(TOY,) = toy.EqualTurns.ids


def declared(env_id, name):
    """The value that an id has for an argument by default, or None."""
    return (ENVS[env_id].signature | ENVS[env_id].defaults).get(name)


def with_users(env_id, count):
    """The argument for this many users, unless the id always has one."""
    return {"num_users": count} if "num_users" in ENVS[env_id].options else {}


# An episode is one step.
ONE_STEP_IDS = [name for name in IDS if name in V1_IDS or declared(name, "horizon") == 1]


def objective_of(env_id):
    return ENVS[env_id].problem.objective


def present(env):
    """What the next step decides: a slot, or a task as a list that `==` can compare."""
    env = env.unwrapped
    if hasattr(env, "drawn"):
        return {key: values.tolist() for key, values in env.drawn.items()}
    return [*env.task[:-1], *env.task.gain] if hasattr(env, "task") else env.slot


def stepping(env):
    """The env's `step`. If an episode is one step, it then resets, so it can be called again."""

    def step(action):
        result = env.step(action)
        if env.unwrapped.spec.id in ONE_STEP_IDS:
            return env.reset()[0], *result[1:]
        return result

    return step


def _options(env_id):
    if env_id in QUEUES_IDS:
        return [{}, {"deadline": math.inf}]
    if env_id == DEFERRED:
        return [{}, {"deadline_slots": 1}, {"deadline_slots": 5, "horizon": 7}]
    if env_id == TURNS:
        return [{}, {"offload_levels": 5}, {"offload_levels": None}]
    if env_id in V1_IDS:  # test_ordered.py sets all their options against those of -v0
        other = {"airtime": "power"} if env_id in TDMA_IDS else {"assignment": "scores"}
        return [{"constraints": "enforce"}, {"constraints": "penalize", "reward": "energy"} | other]
    if env_id not in TDMA_IDS + OFDMA_IDS:
        return [{}] + [{"reward": objective_of(env_id).key}] * (env_id in JOINT_IDS)
    if env_id in TDMA_IDS:
        name, values = "airtime", ["power", "share", "optimal"]
    else:
        name, values = "assignment", ["scores", "bids"]
    # The reward does not depend on how the action was read, so the raw one is tried with one way.
    ways = [*itertools.product(["log_ratio"], values), ("energy", values[0])]
    return [
        {"constraints": constraints, "reward": reward, name: value}
        for constraints in ("penalize", "enforce")
        for reward, value in ways
    ]


every_id = pytest.mark.parametrize("env_id", IDS)
every_class = pytest.mark.parametrize("env_id", CLASS_IDS)
every_scenario_id = pytest.mark.parametrize("env_id", SCENARIO_IDS)
every_joint_id = pytest.mark.parametrize("env_id", JOINT_IDS)
VARIANTS = [
    pytest.param(name, options, id="-".join([name, *map(str, options.values())]))
    for name in IDS
    for options in _options(name)
]
every_variant = pytest.mark.parametrize(("env_id", "options"), VARIANTS)
# For what does not depend on a cloud limit.
CLASS_VARIANTS = [case for case in VARIANTS if case.values[0] in CLASS_IDS]
every_class_variant = pytest.mark.parametrize(("env_id", "options"), CLASS_VARIANTS)


def choices(space):
    """How many there are for each value of an action; None in a Box."""
    return getattr(space, "nvec", getattr(space, "n", None))


def actions(env, steps, seed=0):
    rng, shape = np.random.default_rng(seed), (steps, *env.action_space.shape)
    most = choices(env.action_space)
    if isinstance(getattr(env, "single_action_space", None), gym.spaces.MultiDiscrete):
        most = env.single_action_space.nvec  # a batch of these is a Box
    return rng.uniform(-1, 1, shape) if most is None else rng.integers(most, size=shape)
