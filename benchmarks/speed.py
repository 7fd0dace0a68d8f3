"""The solvers against CVXPY, and the envs against other envs."""

import importlib.util
import statistics
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import gymnasium as gym
import numba
import numpy as np

from meco_env import Slot, System, solvers
from meco_env._style import with_unit
from meco_env.model.slot import pack
from meco_env.model.system import constants
from meco_env.problems.ofdma.relaxation import lower_bound
from tests.convex import Program
from tests.draws import OFDMA, draw, each, least_cycles, take

from .timing import Row, Work, in_turn, stepping, timed

BATCH = 4096


def _clarabel(system: System, slots: Slot, sample: int) -> Work:
    """`solve` alone, on the batch's first slots; the median, so that a stall does not count."""
    program, some = Program(system, *slots.gain.shape[1:]), each(take(slots, slice(sample)))

    def one(slot: Slot) -> float:
        program.load(slot)
        return timed(program.solve, 1)()

    return lambda: statistics.median(map(one, some))


def _against_cvxpy(
    name: str, system: System, slots: Slot, solve: Callable[[], Any], target: int
) -> Row:
    with warnings.catch_warnings(action="ignore"):
        sample = 40 if slots.gain.ndim == 2 else 10
        theirs, ours, ratio = in_turn(_clarabel(system, slots, sample), timed(solve, BATCH))
    times = f"{with_unit(ours, 's')} against {with_unit(theirs, 's')}"
    return Row(name, f"{ratio:.0f} × faster than CVXPY ({times})", f"{target} ×", ratio >= target)


def _where_the_cap_binds(system: System) -> Slot:
    slots = draw(1, 4 * BATCH)
    slots = take(slots, least_cycles(system, slots) <= system.cloud_cycles)
    return take(slots, np.flatnonzero(solvers.tdma_optimal(system, slots).cloud_price)[:BATCH])


def _power_limit_row() -> Row:
    envs: Any = gym.make_vec("MECO-TDMA-v0", BATCH, max_power=0.5)
    envs.reset(seed=0)
    solves = (
        partial(solvers.tdma_optimal, system, envs.slot) for system in (envs.system, System())
    )
    limited, free = (timed(solve, BATCH) for solve in solves)
    return _against_env("P2 optimum at 0.5 W", limited, "the unlimited one", free, 2)


def solver_rows() -> Iterator[Row]:
    free, capped = System(), System(cloud_cycles=8e9)
    plain, binding, wide = draw(0, BATCH), _where_the_cap_binds(capped), draw(2, BATCH, 8, 64)
    name = "P2 optimum, 30 users"
    yield _against_cvxpy(name, free, plain, lambda: solvers.tdma_optimal(free, plain), 800)
    name = "P1 optimum, the cap binding"
    yield _against_cvxpy(name, capped, binding, lambda: solvers.tdma_optimal(capped, binding), 600)
    yield _power_limit_row()
    name = "OFDMA bound, 8 × 64"
    yield _against_cvxpy(name, OFDMA, wide, lambda: lower_bound(constants(OFDMA), *pack(wide)), 300)


def _against_env(name: str, ours: Work, other: str, theirs: Work, most: float | None) -> Row:
    one, two, ratio = in_turn(ours, theirs)
    measured = f"{ratio:.3g} × {other} ({with_unit(one, 's')} against {with_unit(two, 's')})"
    return Row(name, measured) if most is None else Row(name, measured, f"{most} ×", ratio <= most)


def _draw_numbers() -> None:
    rng = np.random.default_rng(0)
    rng.random((BATCH, 30, 4)), rng.standard_exponential((BATCH, 30))


def env_rows() -> Iterator[Row]:
    single, pendulum = stepping("MECO-TDMA-v0", 5000), stepping("Pendulum-v1", 10_000)
    yield _against_env("MECO-TDMA-v0 step", single, "Pendulum-v1", pendulum, 2.5)
    turns = stepping("MECO-TDMA-Turns-v0", 6000)
    yield _against_env("MECO-TDMA-Turns-v0 step", turns, "Pendulum-v1", pendulum, 3)
    cells = stepping("MECO-Cells-v0", 500)
    yield _against_env("MECO-Cells-v0 step", cells, "Pendulum-v1", pendulum, 50)
    vector = stepping("MECO-TDMA-v0", 100, 1024)
    yield _against_env("vector step of 1,024, an env", vector, "Pendulum-v1", pendulum, 0.45)
    floor = timed(_draw_numbers, BATCH)
    yield _against_env(
        "the floor: a slot's 150 random numbers", floor, "Pendulum-v1", pendulum, None
    )
    if importlib.util.find_spec("mobile_env"):
        theirs = stepping("mobile_env:mobile-large-central-v0", 20)
        other = "mobile-large-central-v0, a different problem"
        yield _against_env("MECO-TDMA-v0 step", single, other, theirs, None)


def thread_rows() -> Iterator[Row]:
    plain, wide = draw(0, 4 * BATCH), draw(2, 1024, 8, 64)
    for name, work, least in (
        ("P2 optimum, 16,384 slots", timed(partial(solvers.tdma_optimal, System(), plain), 1), 1.6),
        ("`refined`, 1,024 slots", timed(partial(solvers.ofdma_refined, OFDMA, wide), 1), 1.6),
        ("vector step of 1,024, OFDMA", stepping("MECO-OFDMA-v0", 17, 1024), None),
        ("vector step of 1,024, TDMA", stepping("MECO-TDMA-v0", 100, 1024), None),
    ):
        ratio = in_turn(work, mock.patch.object(numba.config, "NUMBA_NUM_THREADS", 2)(work))[2]
        row = Row(f"{name}, on two cores", f"{ratio:.2f} × as fast as on one")
        yield row._replace(target=f"{least} ×", met=ratio >= least) if least else row
