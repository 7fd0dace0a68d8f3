"""`compare` gives what a hand-written loop gives, or it says that it cannot."""

import copy
import dataclasses
import itertools
import random
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from meco_agents import Player, compare, explain, make_agent
from meco_agents.evaluation import progress
from meco_agents.evaluation.trial import TEST, episode_seeds
from meco_env import RayleighChannel, evaluate, solvers
from meco_env.inner import ENVS
from tests.ids import DEFERRED, MODEL_IDS, TURNS
from tests.loops import acting, geometric_mean, hand_loop

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TDMA, V1, FEW = "MECO-TDMA-v0", "MECO-TDMA-v1", {"num_users": 4}
SAFE = {"constraints": "enforce", "airtime": "optimal"}


def make(env_id=TDMA, **options):
    return gym.make(
        env_id, **FEW | (SAFE | {"max_episode_steps": 5} if env_id == TDMA else {}) | options
    )


def played(table):
    return table.attrs["episodes"], table.attrs["episode_length"]


def assert_as_loop(table, act, env, shape):
    assert played(table) == shape
    expected = geometric_mean(hand_loop(act, env, *shape, "energy_ratio"))
    assert table.ratio.iloc[0] == pytest.approx(expected, rel=1e-6)


def untrained(algorithm, env, policy="MlpPolicy"):
    """A model whose actions depend on what it sees."""
    model = algorithm(policy, env, n_steps=8, batch_size=8, seed=0, policy_kwargs={"net_arch": [8]})
    torch.nn.init.normal_(model.policy.action_net.weight, std=1.0)
    return model


class WalkingAway:
    """Gains fall by 0.2 dB in each slot."""

    def draw(self, rng, shape, state):
        time = (state or 0) + np.arange(shape[0])
        return rng.standard_exponential(shape) * 10 ** (-time[:, None] / 50), time[-1] + 1


class OldGains(gym.ObservationWrapper):
    """Shows the gains of the slot before."""

    def reset(self, **keywords):
        self.last = None
        return super().reset(**keywords)

    def observation(self, observation):
        shown = observation.copy()
        if self.last is not None:
            shown[5::6] = self.last
        self.last = observation[5::6]
        return shown


class Noisy(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.rng = np.random.default_rng(5)

    def observation(self, observation):
        return observation + self.rng.normal(0, 0.3, observation.shape).astype(np.float32)


class Idling(gym.Wrapper):
    """Makes the first user of each episode's first slot idle."""

    def reset(self, *, seed=None, options=None):
        self.env.reset(seed=seed)
        slot = self.unwrapped.slot
        return self.env.reset(options={"slot": dataclasses.replace(slot, bits=[0, *slot.bits[1:]])})


class EvenUsersStayLocal(gym.Wrapper):
    def reset(self, **keywords):
        self.user = 0
        return self.env.reset(**keywords)

    def step(self, action):
        self.user += 1
        return self.env.step(action)

    def action_masks(self):
        return np.array([True, self.user % 2 == 1])


@pytest.mark.parametrize(("limit", "shape"), [(None, (20, 100)), (4, (50, 4)), (15, (20, 15))])
def test_a_channel_that_changes_with_time_is_played_in_whole_episodes(limit, shape):
    options = {"channel": WalkingAway(), "max_episode_steps": limit}
    env = make(**options)
    act = acting(make_agent("offload_all", env))
    assert_as_loop(compare(env, "offload_all", 200), act, env, shape)
    assert_as_loop(compare(TDMA, "offload_all", 200, 0, FEW | SAFE | options), act, env, shape)
    # An agent's own episode length counts if the call states none.
    table = compare(TDMA, Player(act, env), 200, 0, FEW | {"channel": WalkingAway()})
    assert_as_loop(table, act, env, shape)
    assert "trained_on" not in table
    assert table.attrs["heading"].endswith(f"{shape[0]} episodes of {shape[1]} slots")


def test_a_wrapper_that_shows_old_gains_is_played_in_whole_episodes_by_all_agents():
    act = acting(make_agent("optimal", make()))
    table = compare(TDMA, [Player(act, OldGains(make())), "offload_all"], 10, 0, FEW)
    assert_as_loop(table, act, OldGains(make()), (20, 5))
    assert_as_loop(table[1:], acting(make_agent("offload_all", make())), make(), (20, 5))
    assert table.ratio.iloc[0] > 1.001


def test_a_maskable_model_gets_the_masks_of_its_wrapper():
    model = untrained(MaskablePPO, EvenUsersStayLocal(make(TURNS)))
    env = EvenUsersStayLocal(make(TURNS))

    def act(observation):
        return model.predict(observation, deterministic=True, action_masks=env.action_masks())[0]

    short = make_agent("offload_all", make())  # Its env sets the length of whole episodes.
    table = compare(TURNS, [model, short], 30, 0, FEW)
    assert_as_loop(table, act, env, (20, 5))
    unmasked = hand_loop(acting(model), env, *played(table), "energy_ratio")
    assert abs(table.ratio.iloc[0] - geometric_mean(unmasked)) > 0.01


def test_a_named_agent_plays_unwrapped_unless_it_is_in_a_player():
    env = Noisy(make())
    agent = make_agent("optimal", env)
    assert compare(env, ["optimal", agent], 20).ratio.tolist() == pytest.approx([1, 1])
    for player in (Player(agent, env), Player("optimal", env), Player("optimal", wrap=Noisy)):
        table = compare(make(), player, 100)
        assert_as_loop(table, acting(agent), Noisy(make()), (20, 5))
        assert table.ratio.iloc[0] > 1.01


def test_a_function_that_reads_an_env_is_right_or_refused():
    env = make()
    env.reset(seed=0)

    def solve(_):
        slot = env.unwrapped.slot
        bits = solvers.tdma_optimal(env.unwrapped.system, slot).allocation.offloaded_bits
        return np.where(bits > 0.999 * slot.bits, 1.0, -1.0)

    own = copy.deepcopy(env.unwrapped.slot)
    tables = compare(TDMA, Player(solve, env), 20, 0, FEW), compare(env, solve, 20)
    assert env.unwrapped.slot.gain.tolist() == own.gain.tolist()
    for other in (make(), make):
        with pytest.raises(ValueError, match="read an env that was not being played.*very env"):
            compare(TDMA, Player(solve, other), 5, 0, FEW)
    for table in tables:
        assert_as_loop(table, solve, env, (20, 5))


def test_a_function_may_read_its_wrappers_and_plan_on_copies_of_its_env():
    env = OldGains(make())

    def plan(_):
        sign = 1.0 if env.last.mean() > -0.3 else -1.0
        actions = [np.full(4, sign), np.array([1.0, -1, 1, -1])]
        future = copy.deepcopy(env)
        assert future.unwrapped.slot.bits.size == 4
        return max(actions, key=lambda action: copy.deepcopy(env).step(action)[1])

    table = compare(TDMA, Player(plan, env), 10, 0, FEW | {"max_episode_steps": 2})
    assert_as_loop(table, plan, env, (20, 2))


@pytest.mark.parametrize("limit", [{"max_power": 0.2}, {"cloud_cycles": 8e9}])
def test_optimal_is_the_optimum_on_the_turns_id_under_a_limit(limit):
    with warnings.catch_warnings(action="ignore"):  # of dropped tasks
        env = gym.make(TURNS, **limit)
        table = compare(TURNS, "optimal", 30, 0, limit, per_slot=True)
    unlimited, least = gym.make(TURNS), []
    for seed in episode_seeds(0, TEST, 30):
        env.reset(seed=seed), unlimited.reset(seed=seed)
        system, kept, drawn = env.unwrapped.system, env.unwrapped.slot, unlimited.unwrapped.slot
        late = (drawn.bits - kept.bits) * drawn.cycles_per_bit * drawn.energy_per_cycle
        best = solvers.tdma_optimal(system, kept).allocation
        least.append(evaluate(system, kept, best).energy + late.sum())
    np.testing.assert_allclose(table.energy, least, rtol=1e-4)


def test_a_recurrent_model_plays_whole_episodes():
    model, state = untrained(RecurrentPPO, make(), "MlpLstmPolicy"), [None]

    def act(observation):
        action, state[0] = model.predict(observation, state[0], deterministic=True)
        return action

    table = compare(TDMA, model, 20, 0, FEW, per_slot=True)
    expected = hand_loop(act, make(), 20, 5, start=lambda: state.__setitem__(0, None))
    np.testing.assert_allclose(table.energy, expected, rtol=1e-5)


def _vec_normalized(env):
    return untrained(PPO, VecNormalize(DummyVecEnv([lambda: env]))).learn(8)


def _clipped(env):
    return untrained(PPO, wrappers.ClipReward(env, -1, 1))


@pytest.mark.parametrize(
    ("env_id", "agent", "shape"),
    [
        (TDMA, lambda env: "optimal", (20, 1)),
        (TDMA, lambda env: untrained(PPO, wrappers.RecordEpisodeStatistics(env)), (20, 1)),
        (TDMA, _vec_normalized, (20, 1)),
        (TDMA, _clipped, (20, 5)),
        (TDMA, lambda env: lambda observation: np.ones(4), (20, 5)),
        (TDMA, lambda env: torch.nn.Linear(24, 4), (20, 5)),
        (V1, lambda env: lambda observation: np.ones(4), (20, 1)),
        (V1, _vec_normalized, (20, 1)),
        (TURNS, lambda env: lambda observation: 1, (20, 1)),
        (V1, lambda env: Player(lambda seen: np.ones(4), Noisy(env)), (20, 100)),
    ],
)
def test_the_kind_of_agent_and_env_decides_on_short_or_whole_episodes(env_id, agent, shape):
    env = make(env_id)
    assert played(compare(env, ["offload_all", agent(env)], 20)) == shape


@pytest.mark.parametrize(
    "draw",
    [
        lambda env: np.random.uniform(-1, 1, 4),
        lambda env: np.array([random.uniform(-1, 1) for _ in range(4)]),
        lambda env: torch.randn(4).numpy(),
        lambda env: env.action_space.sample(),
    ],
)
def test_an_agent_that_samples_repeats_and_leaves_the_generators_alone(draw):
    env = make(V1)

    def next_draw(with_comparison):
        random.seed(1), np.random.seed(1), torch.manual_seed(1), env.action_space.seed(1)
        if with_comparison:
            compare(env, lambda _: draw(env), 5)
        return draw(env).tolist()

    first, second = (compare(env, lambda _: draw(env), 5).ratio.item() for _ in range(2))
    assert first == second and next_draw(True) == next_draw(False)


def test_what_an_agent_shares_with_a_wrapper_is_live_and_is_restored():
    class Remembering(gym.ObservationWrapper):
        def observation(self, observation):
            self.gains[:] = observation[5::6]
            self.log.append(next(self.count))
            return observation

    env, gains, log = Remembering(make()), np.zeros(4), [7]
    env.gains, env.log, env.count, env.lock = gains, log, itertools.count(), threading.Lock()
    table = compare(env, lambda _: np.sign(gains), 10)
    assert env.gains is gains and env.log is log and log == [7] and not gains.any()
    assert_as_loop(table, lambda seen: np.sign(seen[5::6]), make(), (20, 5))


@pytest.mark.parametrize("env_id", ENVS)
def test_the_loop_and_the_batch_give_the_same_row(env_id):
    problem, form = ENVS[env_id].problem, ENVS[env_id].form
    options = {"horizon": 3} if "horizon" in ENVS[env_id].options else {}
    limit = None if options or form.one_slot_episodes or env_id in MODEL_IDS else 3
    env = gym.make(gym.spec(env_id), limit, **options)
    name = next(name for name in reversed(problem.policies) if playable(name, env))
    agent = make_agent(name, env)
    agents = {"batch": Player(agent, env), "loop": lambda seen: agent.predict(seen)[0]}
    table = compare(env, agents, 4).drop(columns="decision_time").select_dtypes("number")
    np.testing.assert_allclose(table.loc["loop"], table.loc["batch"], rtol=1e-5)


def playable(name, env):
    try:
        return bool(make_agent(name, env))
    except ValueError:  # the id's default options cannot express it
        return False


def test_a_long_test_prints_its_progress_off_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.0)
    compare(make(V1), {"mine": lambda _: np.ones(4)}, 4)
    lines = capsys.readouterr().err.splitlines()
    assert lines == [f"playing mine: {share} %" for share in (25, 50, 75, 100)]


def test_an_env_gives_the_table_of_its_id_and_arguments():
    options = {"num_users": 5, "channel": RayleighChannel(0.9), "cloud_speed": 5e11}
    tables = compare(gym.make(TDMA, **options), None, 20), compare(TDMA, None, 20, 0, options)
    np.testing.assert_array_equal(tables[0].ratio, tables[1].ratio)
    assert list(tables[0]) == list(tables[1]) and played(tables[0]) == (20, 1)


def test_a_reward_function_gets_a_column_and_a_caution():
    def reward(info):
        return -info["energy"] - 3 * info["latency"].mean()

    env = make(reward=reward)
    with pytest.warns(UserWarning, match="ratio and the reference agents are still about energy"):
        table = compare(env, ["offload_all", Player(lambda _: 1, make(TURNS))], 20)
    watched = wrappers.RecordEpisodeStatistics(make(reward=reward, max_episode_steps=1))
    episodes = hand_loop(lambda _: np.ones(4), watched, 20, 1, "episode")
    assert table.mean_reward.tolist() == pytest.approx([np.mean([e["r"] for e in episodes])] * 2)
    with pytest.warns(UserWarning, match="has a reward of its own"):
        assert "mean_reward" not in compare(TDMA, Player(lambda _: np.ones(4), env), 5, 0, FEW)


def test_trained_on_names_the_arguments_that_really_differ():
    same = gym.make(TURNS, num_users=30, bandwidth=10_000_000, mean_gain=1e-6, bits=[1e5, 5e5])
    other = gym.make(TURNS, num_users=10, bandwidth=2e7)
    agents = {"same": Player(lambda _: 1, same), "other": Player(lambda _: 1, other)}
    with pytest.warns(UserWarning, match="'other' has num_users=10, bandwidth=2e.07") as caught:
        table = compare(TURNS, agents, 2)
    assert len(caught) == 1 and table.trained_on.tolist() == ["", "num_users=10, bandwidth=2e+07"]
    table = compare(TURNS, agents, 2, 0, {"num_users": 10})
    assert table.trained_on.tolist() == ["num_users=30", "bandwidth=2e+07"]


def test_explain_follows_the_same_rules():
    env, agent = make(), Player("optimal", wrap=OldGains)
    why = explain(env, agent, 50)
    assert why.heading.endswith("20 episodes of 5 slots")
    ratio = compare(env, agent, 50).ratio.iloc[0]
    assert why.gap["offloading"] * why.gap["airtime"] == pytest.approx(ratio) and ratio > 1.001


class Elsewhere(gym.Wrapper):
    """Plays an env of its own making."""

    def reset(self, **keywords):
        self.other = make()
        return self.other.reset(**keywords)

    def step(self, action):
        return self.other.step(action)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: compare(TDMA, num_users=10), TypeError, r"env_kwargs=\{'num_users': 10\}"),
        (lambda: explain(TDMA, "equal", bits=(1, 2)), TypeError, "env_kwargs"),
        (lambda: compare(TDMA, slot=3), TypeError, "did you mean 'slots'"),
        (
            lambda: compare(Elsewhere(make()), lambda _: np.ones(4)),
            ValueError,
            "never let the MECO env",
        ),
        (
            lambda: compare(make(), Player("optimal", wrappers.FrameStackObservation(make(), 2))),
            ValueError,
            "without the Player",
        ),
        (
            lambda: compare(
                make(DEFERRED), Player("myopic", wrappers.TimeLimit(Noisy(make(DEFERRED)), 5))
            ),
            ValueError,
            "ended an episode after 5 of its 102 steps",
        ),
    ],
)
def test_what_cannot_be_played_is_refused_with_the_fix(call, error, message):
    with pytest.raises(error, match=message):
        call()
