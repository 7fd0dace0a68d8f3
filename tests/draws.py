"""Seeded slots for the tests, drawn without the package's scenarios."""

from dataclasses import fields, replace

import numpy as np

from meco_env import Slot, System


def draw(seed, slots, users=30, subchannels=None, weighted=False, **overrides):
    """A batch at the paper's settings. An override is a value or a function of (rng, shape)."""
    rng, shape = np.random.default_rng(seed), (slots, users)
    values = {
        "bits": rng.uniform(1e5, 5e5, shape),
        "cycles_per_bit": rng.uniform(500, 1500, shape),
        "energy_per_cycle": rng.uniform(0, 2e-10, shape),
        "cpu_speed": rng.integers(1, 11, shape) * 1e8,
        "gain": rng.exponential(1e-6, (*shape, subchannels) if subchannels else shape),
        "weight": np.exp(rng.uniform(np.log(0.2), np.log(5), shape)) if weighted else 1.0,
    }
    for name, value in overrides.items():
        size = values["gain"].shape if name == "gain" else shape
        values[name] = value(rng, size) if callable(value) else np.broadcast_to(value, size)
    return Slot(**values)


def take(slot, index):
    return Slot(*(getattr(slot, field.name)[index] for field in fields(slot)))


def each(slot):
    return [take(slot, index) for index in range(len(slot.bits))]


def least_bits(system, slot):
    return np.maximum(slot.bits - slot.cpu_speed * system.slot_duration / slot.cycles_per_bit, 0)


def least_cycles(system, slot):
    return (least_bits(system, slot) * slot.cycles_per_bit).sum(axis=-1)


def with_cap(system, slot, share):
    """A cap `share` of the way from one slot's forced load to its whole load."""
    least, most = least_cycles(system, slot), (slot.bits * slot.cycles_per_bit).sum()
    return replace(system, cloud_cycles=max(least + share * (most - least), 1.0))


def with_speed(system, slot, share):
    """A cloud that would need the whole slot for the load of `with_cap`, and a little more."""
    cycles = with_cap(system, slot, share).cloud_cycles
    return replace(system, cloud_speed=1.5 * cycles / system.slot_duration)


def log_uniform(low, high):
    return lambda rng, shape: np.exp(rng.uniform(np.log(low), np.log(high), shape))


def sometimes_zero(value, share=0.3):
    return lambda rng, shape: value * rng.exponential(1, shape) * (rng.random(shape) > share)


OFDMA = System(bandwidth=1e6, noise_power=1e-9)
