"""`compare` gives the energies of a plain loop over the agent's own env, on the same slots."""

import copy
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor

from meco_agents import Player, compare, make_agent, make_sb3_vec_env
from tests.ids import DEFERRED, TURNS
from tests.loops import acting, hand_loop, vec_loop

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.usefixtures("energies_of_infeasible_agents"),
]
TDMA, FEW = "MECO-TDMA-v0", {"num_users": 4}
SLOTS, SHORT, WHOLE = 20, (20, 1), (20, 3)  # episodes, and the slots of each


class AllOrNothing(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.MultiBinary(env.action_space.shape[0])

    def action(self, action):
        return 2.0 * np.asarray(action) - 1


def make(env_id=TDMA, **options):
    return gym.make(env_id, 3 if env_id == TDMA else None, **FEW, **options)


def trained(env):
    """A model whose actions depend on what it sees, and whose env has gathered statistics."""
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.3)
    return model


def loop(act, env, shape=SHORT):
    return hand_loop(act, env, *shape)


def check(agent, expected, env_id=TDMA, **options):
    table = compare(env_id, agent, SLOTS, env_kwargs=FEW | options, per_slot=True)
    np.testing.assert_allclose(table.energy, expected(), rtol=1e-4)


ENVS = {
    "power range": lambda: make(power_range_db=3),
    "enforce": lambda: make(constraints="enforce"),
    "rescaled": lambda: wrappers.RescaleAction(make(), np.float32(0), np.float32(1)),
    "binary": lambda: AllOrNothing(make(airtime="optimal", constraints="enforce")),
    "stacked": lambda: wrappers.FrameStackObservation(make(), 2),
    "turns": lambda: make(TURNS, offload_levels=3),
    "stacked turns": lambda: wrappers.FrameStackObservation(make(TURNS), 3),
}


@pytest.mark.parametrize("name", ENVS)
def test_a_model_plays_under_its_own_options_and_wrappers(name):
    model = trained(ENVS[name]())
    env_id = TURNS if name == "enforce" else TDMA
    shape = WHOLE if name in ("rescaled", "binary", "stacked", "stacked turns") else SHORT
    check(model, lambda: loop(acting(model), ENVS[name](), shape), env_id, max_episode_steps=3)


def test_normalize_observation_is_frozen_and_the_users_env_is_left_alone(tmp_path):
    env = wrappers.NormalizeObservation(make())
    model = trained(Monitor(env, str(tmp_path)))
    before, frozen = (pickle.dumps(env), (tmp_path / "monitor.csv").read_text()), copy.deepcopy(env)
    frozen.update_running_mean = False
    check(model, lambda: loop(acting(model), frozen, WHOLE))
    assert (pickle.dumps(env), (tmp_path / "monitor.csv").read_text()) == before
    model.get_env().close()


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("wrap", [vec_env.VecNormalize, lambda env: vec_env.VecFrameStack(env, 2)])
def test_a_vec_envs_wrappers_count(wrap, native):
    envs = wrap(
        make_sb3_vec_env(TDMA, 3, max_episode_steps=3, **FEW) if native else make_vec_env(make, 3)
    )
    model = trained(envs)

    def expected():
        if isinstance(envs, vec_env.VecNormalize):
            assert envs.training and envs.obs_rms.count == pytest.approx(17 * 3, abs=0.1)
            envs.training = False
            return vec_loop(acting(model), envs, *SHORT)
        return vec_loop(acting(model), envs, *WHOLE)

    check(model, expected)


def test_envs_in_other_processes_play_if_their_wrappers_only_watch():
    forked = {"vec_env_cls": vec_env.SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
    plain, wrapped = (make_vec_env(ENVS[name], 1, **forked) for name in ("enforce", "rescaled"))
    model, other = trained(plain), trained(wrapped)
    check(model, lambda: loop(acting(model), ENVS["enforce"]()))
    with pytest.raises(ValueError, match=r"RescaleAction .* Player\(agent, make_env\)"):
        compare(TDMA, other, env_kwargs=FEW)
    check(Player(other, ENVS["rescaled"]), lambda: loop(acting(other), ENVS["rescaled"](), WHOLE))
    plain.close(), wrapped.close()


def test_a_function_may_read_the_slot_of_its_env():
    env = make(airtime="optimal", constraints="enforce")

    def strong_users(_):
        return np.where(env.unwrapped.slot.gain > 1e-6, 1.0, -1.0)

    check(Player(strong_users, env), lambda: loop(strong_users, env, WHOLE))


@pytest.mark.parametrize("env_id", [TDMA, TURNS])
def test_a_torch_module_gives_actions_or_their_values(env_id):
    env = make(env_id)
    torch.manual_seed(0)
    layer = torch.nn.Linear(env.observation_space.shape[0], 8 if env_id == TDMA else 2)
    module = torch.nn.Sequential(torch.nn.Dropout(0.5), layer)

    def act(observation):
        output = layer(torch.as_tensor(observation)).detach().numpy()
        return output if env_id == TDMA else output.argmax()

    check(Player(module, env), lambda: loop(act, env, WHOLE if env_id == TDMA else SHORT))
    assert module.training
    with pytest.raises(ValueError, match=r"Player\(lambda observation"):
        compare(env_id, Player(torch.nn.Linear(layer.in_features, 5), env), env_kwargs=FEW)


def test_a_recurrent_agents_state_lasts_an_episode():
    class Counting:
        def predict(self, observation, state, episode_start):
            assert episode_start.item() == (state is None)
            return int(bool(state and state % 2)), (state or 0) + 1

    turns = iter(np.tile([0, 1, 0, 1], SLOTS))
    check(Player(Counting(), make(TURNS)), lambda: loop(lambda _: next(turns), make(TURNS)))


@pytest.mark.parametrize("env_id", [TDMA, TURNS])
def test_our_agent_takes_on_the_comparisons_scenario(env_id):
    scenario = {"mean_gain": 1e-7, "cloud_cycles": 8e9}
    table = compare(env_id, ["optimal", make_agent("optimal", gym.make(env_id))], 100, 0, scenario)
    assert table.ratio.iloc[1] == pytest.approx(table.ratio.iloc[0], rel=1e-5)


def test_a_loaded_model_plays_in_the_calls_env_if_its_spaces_fit(tmp_path):
    model = trained(make())
    model.save(tmp_path / "a"), trained(ENVS["rescaled"]()).save(tmp_path / "b")
    for loaded in (PPO.load(tmp_path / "a"), tmp_path / "a.zip"):
        table = compare(make(), loaded, SLOTS, per_slot=True)
        np.testing.assert_allclose(table.energy, loop(acting(model), make()), rtol=1e-4)
    with pytest.raises(ValueError, match=r"action_space of Box\(0 to 1.*Player\(agent, env\)"):
        compare(make(), PPO.load(tmp_path / "b"))


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (lambda: Player(abs, gym.make("CartPole-v1")), "must be a MECO env"),
        (lambda: Player(abs, gym.make(DEFERRED)), "made for MECO-Deferred-v0"),
        (lambda: make_agent("random", gym.make(DEFERRED)), "made for MECO-Deferred-v0"),
        (lambda: Player(trained(make()), make()), "give env_kwargs the options"),
        (lambda: Player(3, make()), "have predict"),
    ],
)
def test_what_cannot_play_as_trained_is_refused(agent, message):
    with pytest.raises(ValueError, match=message):
        compare(TDMA, agent(), 5)


def test_the_command_line_takes_modules_and_trusted_models(meco):
    Path("my_agents.py").write_text(
        "import gymnasium as gym, meco_agents\n"
        f"greedy = meco_agents.Player(lambda observation: 1, gym.make({TURNS!r}))"
    )
    DQN("MlpPolicy", gym.make(TURNS), buffer_size=10).save("model.zip")
    line = (
        f"compare --env {TURNS} --slots 20 --json --agents my_agents:greedy,offload_all,model.zip"
    )
    assert "add --trust-pickle" in meco(line)[2]
    _, out, _ = meco(f"{line} --trust-pickle --plot ratios.png")
    rows = json.loads(out)
    assert rows[0]["ratio"] == pytest.approx(rows[1]["ratio"], rel=1e-5)
    assert rows[2]["options"] == "offload_levels=2" and Path("ratios.png").stat().st_size > 10_000


def test_a_named_agent_plays_through_clip_action():
    player = Player("optimal", wrap=wrappers.ClipAction)
    assert compare(make(), player, 20).ratio.item() == pytest.approx(1, abs=1e-4)


def test_one_number_for_all_users_equals_that_number_for_each():
    player = Player(lambda observation: 1, gym.make(TURNS, num_users=4, weights=np.ones(4)))
    table = compare(TURNS, {"mine": player}, slots=10, env_kwargs={"num_users": 4})
    assert "trained_on" not in table
