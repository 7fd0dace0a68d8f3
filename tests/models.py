"""Models from outside the package. They use only `extend.SlottedProblem`."""

import numpy as np

from meco_env import extend


class Backlog(extend.SlottedProblem):
    """Bits wait in a buffer, and each user chooses its transmit power."""

    name = "backlog"
    ids = {"Backlog-v0": extend.Entry("bits that wait in a buffer", {})}
    defaults = {"num_users": 4, "horizon": 100, "arrivals": 1.0}  # the env's arguments
    objective = extend.Objective("cost", "")
    observations = (extend.Feature("backlog", 0, 12), extend.Feature("gain", 0, 12))
    actions = (extend.Feature("power", -1, 1),)
    policies = {"full": lambda problem, seen: np.ones((*seen.shape[:2], 1))}
    reference = "full"

    def draw(self, rng, slots, last):
        shape = (slots, self.arguments["num_users"])
        return {
            "gain": rng.exponential(size=shape),
            "arrived": rng.poisson(self.arguments["arrivals"], shape),
        }

    def start(self, drawn):
        return {"backlog": np.zeros_like(drawn["gain"])}

    def observe(self, state, drawn):
        return np.log1p(np.stack([state["backlog"], drawn["gain"]], axis=-1))

    def step(self, state, drawn, action):
        power = action[..., 0] + 1
        sent = np.log2(1 + power * drawn["gain"])
        backlog = np.maximum(state["backlog"] - sent, 0) + drawn["arrived"]
        return {"backlog": backlog}, {
            "objective": power + backlog,
            "power": power,
            "backlog": backlog,
        }


class Tokens(extend.SlottedProblem):
    """A discrete action with masks: each user spends up to two of its tokens on a task."""

    name = "tokens"
    ids = {"Tokens-v0": extend.Entry("tokens that are saved for large tasks", {})}
    defaults = {"num_users": 4, "horizon": 100, "mean_size": 1.0}
    objective = extend.Objective("delay", "s")
    observations = (extend.Feature("tokens", 0, 3), extend.Feature("size", 0, 12))
    actions = (extend.Feature("spent", 0, 2, whole=True),)
    policies = {"one": lambda problem, seen: np.minimum(seen[..., 0], 1)}
    reference = "one"
    terminates = True
    labels = {"mean_size": ("Mean task size", "bit"), "wait": ("Waiting time", "s")}

    def draw(self, rng, slots, last):
        shape = (slots, self.arguments["num_users"])
        size = rng.exponential(self.arguments["mean_size"], shape) * (rng.random(shape) < 0.7)
        return {"size": size, "refill": rng.random(shape) < 0.6}

    def start(self, drawn):
        return {"tokens": np.ones(drawn["size"].shape, int)}

    def observe(self, state, drawn):
        return np.stack([state["tokens"], np.log1p(drawn["size"])], axis=-1)

    def masks(self, state, drawn):
        return np.arange(3) <= state["tokens"][..., None]

    def step(self, state, drawn, action):
        spent = np.minimum(action[..., 0], state["tokens"])
        delay = drawn["size"] / np.array([1, 2, 3])[spent]
        tokens = np.minimum(state["tokens"] - spent + drawn["refill"], 3)
        wait = np.where(drawn["size"] > 0, delay, np.nan)
        return {"tokens": tokens}, {"objective": delay, "wait": wait, "size": drawn["size"]}

    def clairvoyant(self, drawn):
        return drawn["size"].sum(axis=(1, 2)) / 3


class Drifting(Backlog):
    """Correlated draws: the logarithm of each gain is an autoregressive process."""

    name = "drifting"
    ids = {"Drifting-v0": extend.Entry("a buffer, and gains that drift", {})}

    def draw(self, rng, slots, last):
        drawn = super().draw(rng, slots, last)
        level = rng.normal(size=drawn["gain"].shape[1]) if last is None else np.log(last["gain"])
        for slot in range(slots):
            level = 0.99 * level + 0.1 * rng.normal(size=level.shape)
            drawn["gain"][slot] = np.exp(level)
        return drawn


class Tuning(extend.SlottedProblem):
    """Independent slots and an objective to maximise: each user tunes in to its best frequency."""

    name = "tuning"
    ids = {"Tuning-v0": extend.Entry("the most throughput", {})}
    defaults = {"num_users": 4, "horizon": 100}
    objective = extend.Objective("throughput", "bit/s", maximize=True)
    observations = (extend.Feature("frequency", -1, 1),)
    actions = (extend.Feature("frequency", -1, 1),)
    policies = {"exact": lambda problem, seen: seen}

    def draw(self, rng, slots, last):
        shape = (slots, self.arguments["num_users"])
        return {"frequency": rng.uniform(-1, 1, shape), "peak": rng.uniform(1, 2, shape)}

    def observe(self, state, drawn):
        return drawn["frequency"][..., None]

    def step(self, state, drawn, action):
        return {}, {"objective": drawn["peak"] / (1 + (action[..., 0] - drawn["frequency"]) ** 2)}

    def optimum(self, drawn):
        return drawn["peak"].sum(axis=1)


MODELS = (Backlog, Tokens, Drifting, Tuning)
extend.register(*MODELS)
