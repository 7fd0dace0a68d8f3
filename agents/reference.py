"""The reference agents: the solvers' policies and three naive ones."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from meco_env._checks import Array
from meco_env.envs.offloading import offload_values, offloaded_bits
from meco_env.envs.simulator import Simulator
from meco_env.model.feasibility import forced
from meco_env.solvers import ofdma_kernels, phases, tdma_kernels
from meco_env.solvers.equal import equal

from .base import Agent
from .lookahead import Lookahead


class SolverAgent(Agent):
    """Solves the slot that it reads from the observation, and expresses the decision."""

    def __init__(self, simulator: Any, policy: Callable[..., tuple[Array, ...]]) -> None:
        super().__init__(simulator)
        self._controls, self._policy = simulator.controls, policy

    def _act(self, blocks: Array) -> Array:
        problem = self._read(blocks)
        return self._controls.express(*problem, *self._policy(*problem)[:2])


class FixedOffload(Agent):
    """Offloads everything or the least, with the best airtime or each sub-channel by gain."""

    def __init__(self, simulator: Any, everything: bool) -> None:
        super().__init__(simulator)
        self._controls, self._width = simulator.controls, simulator.width
        self._everything = everything

    def _act(self, blocks: Array) -> Array:
        limits, tasks, gain = self._read(blocks)
        enforce = self.options["constraints"] == "enforce"
        action = np.zeros((*blocks.shape[:2], self._width))
        least = offload_values(limits, tasks, forced(limits, tasks), enforce)
        action[..., 0] = 1.0 if self._everything else least
        if self._scenario.ofdma:
            return action
        bits = offloaded_bits(limits, tasks, action, gain[..., 0] > 0, enforce)
        airtime = tdma_kernels.best_airtime(limits, tasks, gain, bits)
        return self._controls.express(limits, tasks, gain, bits, airtime)


class Myopic(Agent):
    """Serves each task as it arrives."""

    def _act(self, blocks: Array) -> Array:
        return np.ones(blocks.shape[:2])


class RandomAgent(Agent):
    """Uniform actions, from a generator with a fixed seed."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self._rng = np.random.default_rng(0)

    def _act(self, blocks: Array) -> Array:
        return self._rng.uniform(-1.0, 1.0, (len(blocks), self.action_space.low.size))


class Reference(NamedTuple):
    """How to build an agent, the options that it `needs`, and those that express it `exactly`."""

    build: Callable[[Any], Agent]
    needs: dict[str, str]
    exactly: dict[str, str]


def _solver(policy: Callable[..., Any], exactly: dict[str, str], needed: bool = True) -> Reference:
    return Reference(
        lambda simulator: SolverAgent(simulator, policy),
        exactly if needed else {},
        exactly | {"constraints": "penalize"},
    )


def _naive(exactly: dict[str, str]) -> dict[str, Reference]:
    return {
        "offload_all": Reference(lambda simulator: FixedOffload(simulator, True), {}, exactly),
        "offload_min": Reference(lambda simulator: FixedOffload(simulator, False), {}, exactly),
        "random": Reference(RandomAgent, {}, {}),
    }


_SHARE, _SCORES = {"airtime": "share"}, {"assignment": "scores"}
REFERENCES = {
    "Tdma": {
        "optimal": _solver(tdma_kernels.optimal, _SHARE, needed=False),
        "suboptimal": _solver(tdma_kernels.suboptimal, _SHARE, needed=False),
        "equal": _solver(equal, _SHARE),
        **_naive(_SHARE),
    },
    "Ofdma": {
        "refined": _solver(ofdma_kernels.refined, _SCORES),
        "relax_round": _solver(ofdma_kernels.relax_round, _SCORES),
        "best_channel": _solver(phases.best_channel, _SCORES),
        "suboptimal": _solver(phases.suboptimal, _SCORES),
        "greedy": _solver(phases.greedy, _SCORES),
        **_naive({}),
    },
    "Deferred": {
        "myopic": Reference(Myopic, {}, {}),
        "lookahead": Reference(Lookahead, {}, {}),
        "random": Reference(RandomAgent, {}, {}),
    },
}
