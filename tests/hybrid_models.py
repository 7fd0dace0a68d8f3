"""Small models with mixed and shared actions, episode draws and planners."""

import itertools

import numpy as np

from meco_env import extend
from meco_env.extend import Feature


def _steady(model, seen):
    """Each user takes the shortest queue, and the relay follows the mean gain."""
    gain, queue = model.observed(seen, "gain", "queue")
    own = np.stack([gain - 0.5, queue.argmin(axis=2), 0 * gain + 1, 0 * gain], axis=-1)
    return own, np.stack([0 * gain[:, 0] + 1, gain.mean(axis=1)], axis=-1)


def _informed(model, state, drawn):
    price = drawn["price"]
    zeros = np.zeros_like(drawn["gain"])
    own = np.stack(
        [drawn["gain"] - price[:, :1], zeros + (state["queue"][:, :1] > 1), zeros, zeros], -1
    )
    return own, np.stack([price[:, 0] > 0.5, price[:, 1]], axis=-1)


class Relay(extend.SlottedProblem):
    """Has every kind of feature. There are three servers, and by default also three users."""

    name, ids = "relay", {"Relay-v0": extend.Entry("", {})}
    defaults = {"num_users": 3, "horizon": 6}
    objective = extend.Objective("cost", "")
    observations = (Feature("gain", 0, 1),)
    shared_observations = (Feature("queue", 0, np.inf, size=3),)
    actions = (
        Feature("power", -1, 1),
        Feature("server", 0, 2, whole=True),
        Feature("flags", 0, 1, size=2, whole=True),
    )
    shared_actions = (Feature("mode", 0, 1, whole=True), Feature("heading", -1, 1))
    policies, planners, reference = {"steady": _steady}, {"informed": _informed}, "informed"

    def draw_episode(self, rng):
        return {"price": rng.uniform(size=3)}

    def draw(self, rng, slots, last):
        return {"gain": rng.uniform(size=(slots, self.arguments["num_users"]))}

    def start(self, drawn):
        return {"queue": np.zeros_like(drawn["price"])}

    def observe(self, state, drawn):
        return drawn["gain"][..., None]

    def observe_shared(self, state, drawn):
        return state["queue"]

    def masks(self, state, drawn):
        own = np.ones((*drawn["gain"].shape, 7), bool)
        own[..., 1] = drawn["gain"] > 0.5  # server 1 needs a good channel
        return own, None

    def step(self, state, drawn, action, shared):
        load = (action[..., 1:2] == np.arange(3)).sum(axis=1)
        queue = state["queue"] / 2 + load * drawn["price"]
        cost = (action[..., 0] - drawn["gain"]) ** 2 + action[..., 2] + 2 * action[..., 3]
        cost = cost + (queue**2).sum(axis=1, keepdims=True) + shared[:, :1] + shared[:, 1:] ** 2
        rebate = np.where(np.arange(cost.shape[1]) == 0, -100.0 * (cost.shape[1] - 1), 100.0)
        return {"queue": queue}, {
            "objective": cost + rebate,
            "server": action[..., 1],
            "load": load,
            "heading": shared[:, 1],
        }


class Picking(Relay):
    """The same without shared actions."""

    ids, shared_actions, planners = {"Picking-v0": extend.Entry("", {})}, (), {}
    policies = {"steady": lambda model, seen: _steady(model, seen)[0]}
    reference = "steady"

    def masks(self, state, drawn):
        return super().masks(state, drawn)[0]

    def step(self, state, drawn, action):
        return super().step(state, drawn, action, np.zeros((len(action), 2)))


class Beacon(extend.SlottedProblem):
    """Has only shared features, and independent slots."""

    name, ids = "beacon", {"Beacon-v0": extend.Entry("", {})}
    defaults = {"num_users": 2, "horizon": 6}
    objective = extend.Objective("miss", "")
    shared_observations = (Feature("target", -1, 1),)
    shared_actions = (Feature("aim", -1, 1),)
    policies = {"exact": lambda model, seen: (None, seen[:, 0])}

    def draw(self, rng, slots, last):
        return {"target": rng.uniform(-1, 1, (slots, 1))}

    def observe_shared(self, state, drawn):
        return drawn["target"]

    def step(self, state, drawn, action, shared):
        return {}, {"objective": 1 + (shared - drawn["target"])[:, 0] ** 2, "slot": shared[:, 0]}

    def optimum(self, drawn):
        return np.ones(len(drawn["target"]))


def best_split(sizes):
    """The least makespan of two machines, by enumeration."""
    plans = np.array(list(itertools.product([0, 1], repeat=len(sizes))))
    return np.maximum(plans @ sizes, (1 - plans) @ sizes).min()


class Jobs(extend.SlottedProblem):
    """An episode's jobs go to one of two machines. It has one user, and no draws for each slot."""

    name, ids = "jobs", {"Jobs-v0": extend.Entry("", {})}
    defaults = {"num_jobs": 5}
    num_users, terminates = 1, True
    objective = extend.Objective("makespan", "s")
    observations = (Feature("done", 0, np.inf),)
    actions = (Feature("machine", 0, 1, whole=True),)
    policies = {"first": lambda model, seen: np.zeros(seen.shape)}
    planners = {"earliest": lambda model, state, drawn: state["busy"].argmin(axis=1)[:, None]}
    reference = "clairvoyant"

    @property
    def horizon(self):
        return self.arguments["num_jobs"]

    def draw_episode(self, rng):
        return {"sizes": rng.uniform(1, 2, self.arguments["num_jobs"])}

    def start(self, drawn):
        count = len(drawn["sizes"])
        return {"busy": np.zeros((count, 2)), "done": np.zeros(count, int)}

    def observe(self, state, drawn):
        return state["done"][:, None, None]

    def step(self, state, drawn, action):
        size = np.take_along_axis(drawn["sizes"], state["done"][:, None], axis=1)
        busy = state["busy"] + size * (action[:, 0] == [0, 1])
        longer = busy.max(axis=1) - state["busy"].max(axis=1)
        return {"busy": busy, "done": state["done"] + 1}, {"objective": longer}

    def clairvoyant(self, drawn):
        return np.array([best_split(sizes) for sizes in drawn["sizes"][:, 0]])
