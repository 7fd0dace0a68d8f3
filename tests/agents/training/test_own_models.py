"""`meco train` and the set policy on a user's own `SlottedProblem`."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from meco_agents import Player, SetPolicy, compare, make_agent, make_sb3_vec_env
from meco_agents.policies.saved_agent import PolicyAgent
from meco_agents.training.run_settings import RunSettings
from meco_agents.training.tuning import build_model
from meco_agents.training.weights import export_policy
from meco_env import extend
from meco_env.inner import ENVS
from tests import models

(TOKENS,), (TUNING,) = models.Tokens.ids, models.Tuning.ids
SHORT = "--set horizon=4 --slots 20 --hyper n_envs=4 --hyper n_steps=4 --hyper batch_size=16"


class Aiming(extend.SlottedProblem):
    """Each user has three values to match."""

    name = "aiming"
    ids = {"Aiming-v0": extend.Entry("three continuous values for each user", {})}
    defaults = {"num_users": 2, "horizon": 10}
    objective = extend.Objective("error", "")
    observations = (extend.Feature("size", -1, 1), extend.Feature("gain", -1, 1, 2))
    actions = (extend.Feature("aim", -1, 1, 3),)
    policies = {"still": lambda model, seen: 0 * seen}
    reference = "still"

    def draw(self, rng, slots, last):
        return {"target": rng.uniform(-1, 1, (slots, self.arguments["num_users"], 3))}

    def observe(self, state, drawn):
        return drawn["target"]

    def step(self, state, drawn, action):
        return {}, {"objective": 0.1 + ((action - drawn["target"]) ** 2).sum(axis=2)}


class Choosing(Aiming):
    """Two choices for each user, a shared choice and a shared observation. Option 0 is masked."""

    name = "choosing"
    ids = {"Choosing-v0": extend.Entry("several choices", {})}
    actions = (extend.Feature("a", 0, 2, whole=True), extend.Feature("b", 0, 3, whole=True))
    shared_actions = (extend.Feature("c", 0, 1, whole=True),)
    shared_observations = (extend.Feature("mean", -1, 1),)
    policies = {}
    planners = {"ones": lambda model, state, drawn: model.ones(len(drawn["target"]))}
    reference = "clairvoyant"

    def ones(self, episodes):
        return np.ones((episodes, self.arguments["num_users"], 2)), np.ones((episodes, 1))

    def observe_shared(self, state, drawn):
        return drawn["target"].mean(axis=(1, 2))[:, None]

    def masks(self, state, drawn):
        allowed = np.concatenate(
            [np.arange(each.high + 1) > 0 for each in self.actions if each.whole]
        )
        return np.tile(allowed, (*drawn["target"].shape[:2], 1)), None

    def step(self, state, drawn, action, shared):
        return {}, {"objective": 1 + action[..., 0] + np.abs(shared)}

    def clairvoyant(self, drawn):
        return np.full(len(drawn["target"]), np.prod(drawn["target"].shape[1:3]), float)


class Mixing(Choosing):
    name = "mixing"
    ids = {"Mixing-v0": extend.Entry("a choice and a value", {})}
    actions = (extend.Feature("a", 0, 2, whole=True), extend.Feature("b", -1, 1))
    shared_actions = (extend.Feature("c", -1, 1),)


class Sharing(Aiming):
    name = "sharing"
    ids = {"Sharing-v0": extend.Entry("a shared observation", {})}
    shared_observations = Choosing.shared_observations
    observe_shared = Choosing.observe_shared


@pytest.fixture(scope="module", autouse=True)
def registered():
    own = (Aiming, Choosing, Mixing, Sharing)
    extend.register(*own)
    yield
    for (env_id,) in (model.ids for model in own):
        del ENVS[env_id], gym.registry[env_id]


@pytest.mark.parametrize("env_id", ["Choosing-v0", "Mixing-v0"])
def test_a_run_on_any_kind_of_action_plays_in_compare(env_id, meco, no_drawing, few_validations):
    code, out, error = meco(f"train --env {env_id} {SHORT} --steps 48 --out run --json")
    assert code == 0, error
    ratios = {row["agent"]: row["ratio"] for row in json.loads(out)}
    assert 2 <= ratios["learned"] <= 4 and ratios["ones"] == pytest.approx(3)  # never option 0
    forms = [{}, {"hybrid": "dict"}] if env_id == "Mixing-v0" else [{}]
    for form in forms:
        table = compare(env_id, "run", 20, env_kwargs={"horizon": 4} | form)
        assert table.ratio.item() == pytest.approx(ratios["learned"])


def test_the_dict_form_is_refused_for_training(meco):
    code, _, error = meco("train --env Mixing-v0 --set hybrid=dict")
    assert code == 2 and "no Dict action" in error


@pytest.mark.parametrize(("env_id", "algo"), [("Mixing-v0", "ppo"), ("Mixing-v0", "td3")])
def test_the_saved_policy_gives_the_scores_of_its_model(env_id, algo):
    run, envs = RunSettings(env_id, {}, algo), gym.make_vec(env_id, 5)
    model, seen = build_model(run, {}, lambda: 0.5), envs.reset(seed=0)[0]
    agent = PolicyAgent(envs.simulator, export_policy(model, run, envs.simulator))
    expected = model.predict(seen, deterministic=True)[0]
    np.testing.assert_allclose(agent.predict(seen)[0], expected, atol=1e-6)


def test_choices_have_the_chances_of_a_masked_softmax():
    model = build_model(RunSettings("Choosing-v0", {}), {}, lambda: 0.5)
    torch.nn.init.normal_(model.policy.action_net.weight)
    seen = torch.as_tensor(model.env.reset())
    actions, _, log_chance = model.policy(seen)
    entropy = model.policy.evaluate_actions(seen, actions)[2]
    logits = model.policy.action_net(model.policy.mlp_extractor.policy_net(seen[:, :7]))
    parts = logits.masked_fill(seen[:, 7:] == 0, -np.inf).split([3, 4, 3, 4, 2], dim=1)
    each = [torch.distributions.Categorical(logits=part) for part in parts]
    torch.testing.assert_close(log_chance, sum(map(lambda d, a: d.log_prob(a), each, actions.T)))
    torch.testing.assert_close(entropy, sum(part.entropy() for part in each))
    assert (actions[:, :4] > 0).all() and set(actions[:, 4].tolist()) == {0, 1}


def test_a_saved_policy_keeps_to_the_masks(tmp_path):
    run, env = RunSettings(TOKENS, {}), gym.make(TOKENS)
    policy = export_policy(build_model(run, {}, lambda: 0.5), run, env.unwrapped.simulator)
    policy.weights["layer2_bias"][:] = np.tile([0, 5, 10], 4)  # spend as much as is allowed
    policy.save(tmp_path / "policy.npz")
    agent, seen = make_agent(tmp_path, env), env.reset(seed=0)[0]
    assert agent.predict(seen)[0].tolist() == [1] * 4  # each user starts with one token
    assert agent.predict(0 * seen, action_masks=np.ones(12))[0].tolist() == [2] * 4
    with pytest.raises(ValueError, match="give predict action_masks"):
        agent.predict(0 * seen)


def test_the_set_policy_learns_a_model_and_plays_another_size(tmp_path):
    envs = make_sb3_vec_env("Aiming-v0", 64, seed=0)
    model = PPO(SetPolicy, envs, 1e-2, n_steps=4, batch_size=128, n_epochs=2, gamma=0, seed=0)
    model.learn(4000).save(tmp_path / "model.zip")
    loaded = Player(PPO.load(tmp_path / "model.zip"), gym.make("Aiming-v0"))
    for users in (2, 5):
        table = compare("Aiming-v0", loaded, 50, env_kwargs={"num_users": users})
        assert table.ratio.item() < 0.5


def test_padding_changes_no_action_of_a_smaller_env():
    run = RunSettings("Aiming-v0", {}, sizes=[2, 3])
    model, envs = build_model(run, {}, lambda: 0.5).learn(2048), gym.make_vec("Aiming-v0", 1)
    padded = model.env.reset()[:1]
    agent = PolicyAgent(envs.simulator, export_policy(model, run, envs.simulator))
    expected = model.predict(padded, deterministic=True)[0][:, :6]
    assert run.policy == "set" and np.isfinite(expected).all()
    np.testing.assert_allclose(agent.predict(padded[:, :6])[0], expected, atol=1e-6)


def test_a_run_with_the_set_policy_plays_another_size(meco, no_drawing, few_validations):
    assert RunSettings(TUNING, {}).policy == "mlp"
    assert meco(f"train --env {TUNING} --policy set {SHORT} --steps 160 --out run")[0] == 0
    assert Path("run/policy.npz").exists()
    assert compare(TUNING, "run", 20, env_kwargs={"num_users": 7}).ratio.item() > 1


@pytest.mark.parametrize(
    ("env_id", "reason"),
    [(TOKENS, "has choices"), ("Mixing-v0", "has choices"), ("Sharing-v0", "shared actions or")],
)
def test_the_set_policy_says_why_it_does_not_fit(env_id, reason):
    with pytest.raises(ValueError, match=reason):
        PPO(SetPolicy, gym.make(env_id))
    with pytest.raises(ValueError, match=reason):
        RunSettings(env_id, {}, policy="set")
