"""With random wrappers, agents and scenarios, `compare` equals a loop, or refuses."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from hypothesis import given, settings
from hypothesis import strategies as st
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env

from meco_agents import Player, compare, make_agent
from meco_env.envs.single import TdmaEnv
from tests.agents.evaluation.test_faithful import (
    FEW,
    SAFE,
    TDMA,
    Idling,
    Noisy,
    WalkingAway,
    make,
    played,
    untrained,
)
from tests.ids import TURNS
from tests.loops import acting, hand_loop, vec_loop

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Sticky(gym.ActionWrapper):
    """Plays the action before, in every third step, across episodes."""

    steps, last = 0, None

    def action(self, action):
        self.steps += 1
        if self.steps % 3:
            self.last = action
        return self.last


class EndsInAFade(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        fade = "energy" in info and self.unwrapped.slot.gain.min() < 1e-7
        return observation, reward, terminated or fade, truncated, info


class SkipsAStep(gym.Wrapper):
    """Starts each episode after one step of its own, whose slot the agent never decides."""

    def reset(self, **keywords):
        self.env.reset(**keywords)
        return self.env.reset()


def _mirrored(env):
    if isinstance(env.action_space, gym.spaces.Discrete):
        return wrappers.TransformAction(env, lambda action: 1 - action, env.action_space)
    return wrappers.TransformAction(env, lambda action: -action, env.action_space)


WRAPPERS = {
    "scaled": lambda env: wrappers.TransformObservation(
        env, lambda o: o / 2, env.observation_space
    ),
    "noisy": Noisy,
    "delayed": lambda env: wrappers.DelayObservation(env, 1),
    "mirrored": _mirrored,
    "sticky": Sticky,
    "idling": Idling,
    "skipping": SkipsAStep,
    "ends in a fade": EndsInAFade,
    "time limit": lambda env: wrappers.TimeLimit(env, 4),
    "statistics": lambda env: wrappers.RecordEpisodeStatistics(env, stats_key=str(id(env))),
    "clipped reward": lambda env: wrappers.ClipReward(env, -1, 1),
}


def _agent(kind, env):
    """An agent, and the function that plays it in a loop."""
    discrete = isinstance(env.action_space, gym.spaces.Discrete)

    def as_action(values):
        return int(values[0] > 0) if discrete else np.sign(values[:4])

    def reading(_):
        return as_action(env.unwrapped.slot.gain - 1e-6)

    total = [0.0]

    def summing(observation):
        total[0] += observation[1]
        return as_action(np.sin(total[0] + np.arange(4)))

    if kind in ("model", "reference"):
        agent = untrained(PPO, env) if kind == "model" else make_agent("optimal", env)
        return Player(agent, env), acting(agent)
    act = {"plain": lambda o: as_action(o[1:] - 0.4), "reading": reading, "summing": summing}[kind]
    return Player(act, env), act


# These change the slots, or may end an episode early. With any others, a refusal is a fault.
REFUSABLE = {"idling", "skipping", "ends in a fade", "time limit"}


@settings(max_examples=50)
@given(
    st.sampled_from([TDMA, TURNS]),
    st.lists(st.sampled_from(list(WRAPPERS)), max_size=3),
    st.sampled_from(["plain", "reading", "summing", "model", "reference"]),
    st.booleans(),
    st.booleans(),
)
def test_compare_equals_the_loop_or_refuses(env_id, names, kind, walking, by_env):
    scenario = {"channel": WalkingAway()} if walking else {}

    def build():
        env = make(env_id, **scenario)
        for name in names:
            env = WRAPPERS[name](env)
        return env, *_agent(kind, env)

    # An agent on the joint id sets the length of whole episodes, which keeps this test quick.
    env, agent, _ = build()
    agents = {"mine": agent, "length": make_agent("offload_all", make(**scenario))}
    try:
        if by_env:
            table = compare(env, agents, 12, per_slot=True)
        else:
            table = compare(env_id, agents, 12, 0, FEW | scenario, per_slot=True)
    except ValueError as error:
        reads_env = kind == "reference" and env_id == TURNS and "unchanged" in str(error)
        assert reads_env or (REFUSABLE & set(names) and "a wrapper" in str(error))
        return

    is_plain = set(names) <= {"statistics", "time limit"}
    is_short = is_plain and not walking and (env_id == TURNS or kind in ("model", "reference"))
    assert played(table) == (12, 1) if is_short else played(table)[0] == 20
    env, _, act = build()
    expected = hand_loop(act, env, *played(table))
    np.testing.assert_allclose(table.energy[table.agent == "mine"], expected, rtol=1e-5)


class Halved(TdmaEnv):
    """A subclass that changes the action."""

    def step(self, action):
        return super().step(np.asarray(action) / 2)


class KnowsTheBandwidth(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.factor = np.float32(env.unwrapped.system.bandwidth / 1e7)

    def observation(self, observation):
        return observation * self.factor


class GivesUp(gym.Wrapper):
    """Ends the episode in place of a step, if the first user's gain is low."""

    def step(self, action):
        if self.unwrapped.slot.gain[0] < 1e-6:
            return self.observation_space.sample(), 0.0, False, True, {}
        return self.env.step(action)


class VecNegated(vec_env.VecEnvWrapper):
    def reset(self):
        return -self.venv.reset()

    def step_wait(self):
        observations, *others = self.venv.step_wait()
        return -observations, *others


VEC_WRAPPERS = {
    "negated": VecNegated,
    "stacked": lambda envs: vec_env.VecFrameStack(envs, 2),
    "monitored": vec_env.VecMonitor,
}


@settings(max_examples=40)
@given(
    st.sampled_from([TDMA, TURNS, "MECO-TDMA-v1", "subclass"]),
    st.lists(st.sampled_from([KnowsTheBandwidth, GivesUp, WRAPPERS["scaled"]]), max_size=2),
    st.lists(st.sampled_from(list(VEC_WRAPPERS.values())), max_size=2),
    st.sampled_from([{}, {"bandwidth": 3e6}]),
    st.booleans(),
)
def test_vector_wrappers_subclasses_and_another_scenario(base, layers, vec_layers, scenario, asks):
    env_id = TDMA if base == "subclass" else base
    if env_id == TDMA:  # there an episode that ends at once would have no slot, and is refused
        layers = [layer for layer in layers if layer is not GivesUp]

    def wrap(env):
        for layer in layers:
            env = layer(env)
        if vec_layers:
            env = vec_env.DummyVecEnv([lambda env=env: env])
        for layer in vec_layers:
            env = layer(env)
        return env

    def build(**options):
        if base == "subclass":
            return wrap(wrappers.TimeLimit(Halved(**FEW, **SAFE, **options), 5))
        return wrap(make(env_id, **options))

    def act(observation):
        return int(observation[-11] > 0) if base == TURNS else np.tanh(observation[-8:-4])

    uses_wrap = asks and base != "subclass"
    player = Player(act, make(env_id), wrap) if uses_wrap else Player(act, build())
    agents = {"mine": player, "length": make_agent("offload_all", make(**scenario))}
    is_wrapped = layers or base == "subclass" or set(vec_layers) - {vec_env.VecMonitor}
    if scenario and is_wrapped and not uses_wrap:
        with pytest.raises(ValueError, match="wrap="):
            compare(env_id, agents, 8, 0, FEW | scenario)
    elif GivesUp in layers:
        with pytest.raises(ValueError, match="before it was finished"):
            compare(env_id, agents, 8, 0, FEW | scenario)
    else:
        table = compare(env_id, agents, 8, 0, FEW | scenario, per_slot=True)
        if vec_layers:
            expected = vec_loop(
                lambda seen: np.array([act(seen[0])]), build(**scenario), *played(table)
            )
        else:
            expected = hand_loop(act, build(**scenario), *played(table))
        np.testing.assert_allclose(table.energy[table.agent == "mine"], expected, rtol=1e-5)
