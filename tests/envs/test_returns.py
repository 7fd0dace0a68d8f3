"""A learner maximises the return and `compare` reports the ratio, so both must agree."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from meco_agents import make_agent
from meco_env.inner import ENVS
from tests.ids import BATTERY, DEFERRED, OUR_IDS, QUEUES_IDS, declared, objective_of
from tests.playable import agents_for

EPISODES = 16
# The episodes of the problems in which an action affects later slots are cut to these lengths.
HORIZONS = {BATTERY: 200, DEFERRED: 10, **dict.fromkeys(QUEUES_IDS, 200)}
SHORT = {
    name: {"horizon": HORIZONS.get(name, min(declared(name, "horizon"), 40))}
    if declared(name, "horizon")
    else {}
    for name in OUR_IDS
    if ENVS[name].problem.scoring.whole_episodes
}


def play(env_id, name):
    """The mean return, the mean logarithm of the objective, and whether all slots were feasible."""
    envs = gym.make_vec(env_id, EPISODES, **SHORT.get(env_id, {}))
    agent, objective = make_agent(name, envs), objective_of(env_id)
    (observations, _), returns, totals, feasible = envs.reset(seed=0), 0, 0, True
    while True:
        observations, rewards, terminated, truncated, info = envs.step(
            agent.predict(observations)[0]
        )
        returns, totals = returns + rewards, totals + info.get(objective.key, 0)
        feasible &= np.all(info.get("feasible", True))
        is_one_slot = env_id not in SHORT and objective.key in info
        if is_one_slot or terminated.all() or truncated.all():
            return returns.mean(), np.log(totals).mean() * (-1) ** objective.maximize, feasible


@pytest.mark.parametrize("env_id", OUR_IDS)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_mean_return_orders_the_reference_agents_as_the_ratio_does(env_id):
    names = agents_for(gym.make(env_id))
    played = {name: play(env_id, name) for name in names}
    # All agents' ratios have the same divisor. An infeasible agent has none, and ranks last.
    ranked = {name: (log if ok else np.inf, mean) for name, (mean, log, ok) in played.items()}
    pairs = [
        (a, b) for a, b in itertools.permutations(names, 2) if ranked[a][0] < ranked[b][0] - 1e-4
    ]
    assert pairs
    for better, worse in pairs:
        assert ranked[better][1] > ranked[worse][1], (better, worse, played)
