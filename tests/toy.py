"""A problem from outside the package: every user owns an equal turn, and picks only its bits."""

import numpy as np

from meco_env import inner


class EqualTurns(inner.IndependentSlots):
    name = "toy"
    ids = {"MECO-Toy-v0": inner.Entry("a fixed, equal turn for every user", {})}
    scenario_options = tuple(
        n for n in inner.SCENARIO_OPTIONS if not n.startswith(("cloud", "max"))
    )
    options = inner.REWARD_OPTIONS
    policies = {"best": lambda self, blocks: self.best_action(self.read(blocks))}

    def __init__(self, options):
        scenario = inner.Scenario(options, self.name)
        super().__init__(options, scenario, actions=(inner.Feature("offload", -1, 1),))
        self.turn = scenario.system.slot_duration / scenario.users

    def decide(self, slots, action):
        least = inner.forced(self.scenario.limits, slots.tasks)
        bits = least + (action[..., 0] + 1) / 2 * (slots.tasks["bits"] - least)
        decision = bits, np.full(bits.shape, self.turn)
        return decision, inner.shared_time_costs(self.scenario.limits, *slots, *decision)

    def best_action(self, slots):
        """Each user sends until one more bit costs what a local one does."""
        (tasks, gain), system = slots, self.scenario.system
        local = tasks["cycles_per_bit"] * tasks["energy_per_cycle"]
        ratio = local * system.bandwidth * gain[..., 0] / (system.noise_power * np.log(2))
        bits = self.turn * system.bandwidth * np.log2(np.maximum(ratio, 1))
        least = inner.forced(self.scenario.limits, tasks)
        share = (bits - least) / np.maximum(tasks["bits"] - least, 1e-9)
        return 2 * share.clip(0, 1)[..., None] - 1

    def bound(self, slots):
        return self.decide(slots, self.best_action(slots))[1].energy


inner.register(EqualTurns)
