import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from meco_env import parallel_env
from tests.ids import CLASS_IDS, JOINT_IDS, ONE_STEP_IDS, V1_IDS, actions, with_users


@pytest.mark.parametrize("env_id", [name for name in JOINT_IDS if name in CLASS_IDS])
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("credit", ["team", "own"])
def test_pettingzoos_own_tests(env_id, credit):
    parallel_api_test(parallel_env(env_id, **with_users(env_id, 4), credit=credit), 120)
    parallel_seed_test(lambda: parallel_env(env_id, **with_users(env_id, 4), credit=credit), 20)


# test_ordered.py has the -v1 ids, whose Gymnasium envs list the users in another order.
@pytest.mark.parametrize(
    "env_id", [name for name in JOINT_IDS if name not in V1_IDS and with_users(name, 4)]
)
def test_a_joint_action_gives_what_the_single_agent_env_gives(env_id):
    users, single = parallel_env(env_id, num_users=4), gym.make(env_id, num_users=4)
    users.reset(seed=0), single.reset(seed=0)
    for action in actions(single, 1 if env_id in ONE_STEP_IDS else 5):
        blocks = action.reshape(users.num_agents, *users.action_space("user_0").shape)
        joint = dict(zip(users.agents, blocks, strict=True))
        seen, rewards, _, _, infos = users.step(dict(reversed(joint.items())))
        observation, reward, _, _, info = single.step(action)
        assert np.concatenate(list(seen.values())).tolist() == observation.tolist()
        assert users.state().tolist() == observation.tolist()
        assert set(rewards.values()) == {reward}
        infos["user_3"].pop("action_mask", None)  # test_credit.py checks it
        own = {k: v[3] if np.ndim(v) else v for k, v in info.items()}
        np.testing.assert_equal(infos["user_3"], own)


def test_each_user_can_pay_for_its_own_energy_and_lateness():
    options = {"num_users": 2, "weights": [2, 1], "cpu_speed": 0, "credit": "own"}
    env = parallel_env("MECO-TDMA-v0", **options)
    env.reset(seed=0)
    _, rewards, _, _, infos = env.step({"user_0": [1, 0], "user_1": [0, 0]})
    assert rewards["user_0"] == -2 * infos["user_0"]["user_energy"]
    assert rewards["user_1"] == pytest.approx(-infos["user_1"]["user_energy"] - 10)


@pytest.mark.parametrize(
    ("joint", "message"),
    [
        ({"user_0": [0, 0]}, "'user_1' has no action"),
        ({"user_0": [0, 0], "user_1": [0, 0], "bob": [0, 0]}, "'bob' is not an agent"),
        ({"user_0": [0, 0, 0], "user_1": [0]}, "user_0's action must have shape"),
        ({"user_0": [0, 0], "user_1": [0, np.nan]}, "user_1's action .* no NaN"),
    ],
)
def test_a_bad_joint_action_names_the_agent(joint, message):
    env = parallel_env("MECO-TDMA-v0", num_users=2)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(joint)


def test_an_id_of_turns_names_its_joint_id():
    with pytest.raises(ValueError, match="use MECO-TDMA-v0"):
        parallel_env("MECO-TDMA-Turns-v0")
