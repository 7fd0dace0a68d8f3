"""The paper's problems as CVXPY programs, written without the package's solvers."""

import cvxpy as cp
import numpy as np

from tests.draws import least_bits


class Program:
    """P1, P2, P3 or the relaxation of P4, built once and solved by Clarabel for many slots.

    Resources are shares of the slot (TDMA) or of each sub-channel (OFDMA), and bits are counted
    in what such a resource carries at 1 nat/s/Hz.
    """

    def __init__(self, system, users, subchannels=None):
        shape = (users, subchannels or 1)
        self.system = system
        self.unit = system.bandwidth * system.slot_duration / np.log(2)
        self.noise = cp.Parameter(shape)
        self.local, self.least, self.most, self.cycles = (cp.Parameter(users) for _ in range(4))
        sent, share, grown = (cp.Variable(shape) for _ in range(3))
        self.share = share
        kept, total = cp.Variable(users), cp.sum(sent, axis=1)
        cloud = self.cycles @ total
        limits = [
            cp.ExpCone(sent, share, grown),
            sent >= 0,
            total >= self.least,
            kept == self.most - total,
            kept >= 0,
            cp.sum(share, axis=0) + (cloud if system.cloud_speed else 0) <= 1,
        ]
        if system.cloud_cycles:
            limits.append(cloud <= 1)
        if system.max_power:
            self.top_rate = cp.Parameter(shape)
            limits.append(sent <= cp.multiply(self.top_rate, share))
        energy = cp.sum(cp.multiply(self.noise, grown - share)) + self.local @ kept
        self.problem = cp.Problem(cp.Minimize(energy), limits)

    def load(self, slot):
        """Set the parameters to one slot's."""
        system, gain = self.system, slot.gain.reshape(self.noise.shape)
        local = slot.weight * slot.cycles_per_bit * slot.energy_per_cycle * self.unit
        noise = slot.weight[:, None] * system.slot_duration * system.noise_power / gain
        self.scale = scale = np.median(noise)
        self.noise.value, self.local.value = noise / scale, local / scale
        self.least.value = least_bits(system, slot) / self.unit
        self.most.value = slot.bits / self.unit
        if system.max_power:
            self.top_rate.value = np.log1p(system.max_power * gain / system.noise_power)
        capacity = system.cloud_cycles or (system.cloud_speed or np.inf) * system.slot_duration
        self.cycles.value = slot.cycles_per_bit * self.unit / capacity

    def solve(self):
        """Whether Clarabel reaches its accuracy."""
        try:
            self.problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return False
        return self.problem.status == cp.OPTIMAL

    def energy(self, slot):
        """The least energy of one slot, or None where the solver fails."""
        self.load(slot)
        return self.problem.value * self.scale if self.solve() else None
