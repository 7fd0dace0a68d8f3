"""The solvers against CVXPY, the envs against other envs, and two cores against one."""

import importlib.util
import statistics
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numba
import numpy as np

from meco_env import Slot, System, solvers
from meco_env.model.slot import pack
from meco_env.model.system import constants
from meco_env.problems.ofdma.relaxation import lower_bound
from meco_env.problems.queues.clairvoyant import least_cost
from meco_env.problems.queues.problem import Queues
from meco_env.problems.queues.tasks import episode_tasks
from tests import models
from tests.convex import Program
from tests.draws import OFDMA, draw, each, least_cycles, take

from .timing import Row, Timer, both_times, step_timer, time_alternately, time_ratio, timer

BATCH = 4096
(_OWN_MODEL,) = models.Backlog.ids
_LARGE_OFDMA = {"num_users": 50, "num_subchannels": 273}


def _cvxpy_timer(system: System, slots: Slot, count: int) -> Timer:
    """Time CVXPY's `solve` on the first `count` slots. The median ignores a rare slow solve."""
    program = Program(system, *slots.gain.shape[1:])
    first_slots = each(take(slots, slice(count)))

    def seconds(slot: Slot) -> float:
        program.load(slot)
        return timer(program.solve)()

    return lambda: statistics.median(map(seconds, first_slots))


def _against_cvxpy(solve: Callable[[], Any], system: System, slots: Slot, count: int) -> str:
    """Time `solve` on a batch of `slots`, against CVXPY on the first `count` of them."""
    with warnings.catch_warnings(action="ignore"):
        timing = time_alternately(_cvxpy_timer(system, slots, count), timer(solve, BATCH))
    return f"{timing.ratio:.0f} × as fast as CVXPY {both_times(timing.second, timing.first)}"


def _tdma_optimum() -> str:
    system, slots = System(), draw(0, BATCH)
    return _against_cvxpy(lambda: solvers.tdma_optimal(system, slots), system, slots, 40)


def _capped_tdma_optimum() -> str:
    """Use only feasible slots in which the cloud's capacity is fully used."""
    system, drawn = System(cloud_cycles=8e9), draw(1, 4 * BATCH)
    feasible = take(drawn, least_cycles(system, drawn) <= system.cloud_cycles)
    at_capacity = np.flatnonzero(solvers.tdma_optimal(system, feasible).cloud_price)
    slots = take(feasible, at_capacity[:BATCH])
    return _against_cvxpy(lambda: solvers.tdma_optimal(system, slots), system, slots, 40)


def _ofdma_bound() -> str:
    slots = draw(2, BATCH, 8, 64)
    return _against_cvxpy(lambda: lower_bound(constants(OFDMA), *pack(slots)), OFDMA, slots, 10)


def _first_slots(env_id: str, count: int, **options: Any) -> tuple[System, Slot]:
    """Return an env's system, and a batch of `count` of its slots."""
    envs: Any = gym.make_vec(env_id, count, **options)
    envs.reset(seed=0)
    return envs.system, envs.slot


def _power_limited_optimum() -> str:
    system, slots = _first_slots("MECO-TDMA-v0", BATCH, max_power=0.5)
    limited = timer(partial(solvers.tdma_optimal, system, slots), BATCH)
    unlimited = timer(partial(solvers.tdma_optimal, System(), slots), BATCH)
    return time_ratio(limited, unlimited, "the time without a limit")


def _ofdma_refined() -> str:
    system, slots = _first_slots("MECO-OFDMA-v0", 10, **_LARGE_OFDMA)
    refined = timer(partial(solvers.ofdma_refined, system, slots), 10)
    return time_ratio(refined, step_timer("MECO-OFDMA-v0", 20, **_LARGE_OFDMA), "an env step")


def _queues_bound() -> str:
    scenario = Queues({}).scenario
    episodes = [episode_tasks(scenario, np.random.default_rng(seed)) for seed in range(3)]
    bound = timer(lambda: [least_cost(scenario, tasks) for tasks in episodes], len(episodes))
    return time_ratio(bound, step_timer("MECO-Queues-v0", 10_000), "an env step")


SOLVER_ROWS = [
    Row("TDMA optimum, 30 users", _tdma_optimum),
    Row("TDMA optimum with the cloud at its capacity", _capped_tdma_optimum),
    Row("TDMA optimum with a power limit of 0.5 W", _power_limited_optimum),
    Row("OFDMA bound, 8 users, 64 sub-channels", _ofdma_bound),
    Row("OFDMA `refined`, 50 users, 273 sub-channels", _ofdma_refined),
    Row("Queues `clairvoyant`, an episode of 500 tasks", _queues_bound),
]


def _against_pendulum(work: Timer) -> str:
    return time_ratio(work, step_timer("Pendulum-v1", 10_000), "Pendulum-v1")


def _step_row(env_id: str, steps: int, detail: str = "", **options: Any) -> Row:
    """Return a row that times `steps` steps of an env. `detail` is added to the row's name."""
    name = f"{env_id}, {detail}" if detail else env_id
    return Row(name, lambda: _against_pendulum(step_timer(env_id, steps, **options)))


def _v1_row(name: str, steps: int, **options: Any) -> Row:
    """Return a row that times a -v1 step with its reset, against -v0 with the same options."""

    def measure() -> str:
        new, old = (
            step_timer(f"{name}-{version}", steps, constraints="enforce", **options)
            for version in ("v1", "v0")
        )
        return time_ratio(new, old, "-v0 with the same options")

    return Row(f"{name}-v1", measure)


def _per_user_step() -> str:
    from meco_agents import make_sb3_vec_env

    envs = make_sb3_vec_env("MECO-TDMA-v1", 64, seed=0, per_user=True, credit="marginal")
    actions = np.random.default_rng(0).uniform(-1, 1, (10, envs.num_envs, 1))
    envs.reset()
    steps = timer(lambda: [envs.step(action) for action in actions], len(actions) * envs.num_envs)
    return _against_pendulum(steps)


def _random_numbers() -> str:
    """Time the random numbers of a default TDMA slot. No step can be faster than this."""

    def draw_batch() -> None:
        rng = np.random.default_rng(0)
        rng.random((BATCH, 30, 4))
        rng.standard_exponential((BATCH, 30))

    return _against_pendulum(timer(draw_batch, BATCH))


def _against_mobile_env() -> str:
    theirs = step_timer("mobile_env:mobile-large-central-v0", 20)
    return time_ratio(step_timer("MECO-TDMA-v0", 5000), theirs, "mobile-large-central-v0")


def _candidates_against_steps(env_id: str, **options: Any) -> str:
    """Time `try_actions` with 100 random candidates on each of 100 slots, against one step."""
    env: Any = gym.make(env_id, **options).unwrapped
    env.action_space.seed(0)
    candidates = np.array([env.action_space.sample() for _ in range(100)])
    try_all = timer(partial(env.try_actions, candidates))

    def per_slot() -> float:
        env.reset(seed=0)
        seconds = []
        for action in candidates:
            seconds.append(try_all())  # the first call on a slot, so it includes the bound
            env.step(action)
        return statistics.mean(seconds)

    return time_ratio(per_slot, step_timer(env_id, 500, **options), "a step")


def _candidates_row(env_id: str, note: str = "", **options: Any) -> Row:
    name = f"`try_actions` with 100 candidates, {env_id}{note}"
    return Row(name, partial(_candidates_against_steps, env_id, **options))


STEP_ROWS = [
    _step_row("MECO-TDMA-v0", 5000),
    _v1_row("MECO-TDMA", 2000, airtime="optimal"),
    _v1_row("MECO-OFDMA", 500, assignment="bids"),
    _step_row("MECO-TDMA-Turns-v0", 6000),
    _step_row("MECO-Deferred-v0", 2000),
    _step_row("MECO-Cells-v0", 500),
    _step_row("MECO-Cells-Turns-v0", 6000),
    _step_row("MECO-Servers-v0", 2000),
    _step_row("MECO-Servers-Turns-v0", 6000),
    _step_row("MECO-Queues-v0", 10_000),
    _step_row("MECO-Queues-v0", 10_000, "moving users", speed=(1, 15)),
    _step_row("MECO-Queues-v0", 500, "per env in a vector env of 256", num_envs=256),
    _step_row("MECO-Buffers-v0", 2000),
    _step_row("MECO-Buffers-v0", 200, "per env in a vector env of 256", num_envs=256),
    _step_row("MECO-Battery-v0", 2000),
    _step_row("MECO-Battery-v0", 256, "per env in a vector env of 256", num_envs=256),
    _step_row("MECO-WirelessPower-v0", 300, "with its optimum"),
    _step_row("MECO-WirelessPower-v0", 300, "30 users", num_users=30),
    _step_row(_OWN_MODEL, 5000, "a `SlottedProblem` with a buffer"),
    _step_row(_OWN_MODEL, 200, "per env in a vector env of 256", num_envs=256),
    _step_row("MECO-OFDMA-v0", 500),
    _step_row("MECO-OFDMA-v0", 20, "50 users, 273 sub-channels", **_LARGE_OFDMA),
    _step_row("MECO-TDMA-v0", 100, "per env in a vector env of 1,024", num_envs=1024),
    _step_row("MECO-Cells-Turns-v0", 60, "per env in a vector env of 1,024", num_envs=1024),
    Row("MECO-TDMA-v1, per user with marginal credit, in 64 envs", _per_user_step),
    Row("only drawing the 150 random numbers of a TDMA slot", _random_numbers),
    _candidates_row("MECO-TDMA-v0"),
    _candidates_row("MECO-Cells-v0", " with one cell", num_cells=1),
    _candidates_row("MECO-Cells-v0"),
]
if importlib.util.find_spec("mobile_env"):
    STEP_ROWS.append(Row("MECO-TDMA-v0 against mobile-env, another problem", _against_mobile_env))


def _on_two_cores(work: Timer) -> str:
    def with_threads(count: int) -> Timer:
        def limited() -> float:
            before = numba.get_num_threads()
            numba.set_num_threads(count)
            try:
                return work()
            finally:
                numba.set_num_threads(before)

        return limited

    if numba.config.NUMBA_NUM_THREADS < 2:
        return "not measured, because Numba may use only one thread"

    timing = time_alternately(with_threads(1), with_threads(2))
    return f"{timing.ratio:.2f} × as fast as on one core"


THREAD_ROWS = [
    Row(
        "TDMA optimum, 16,384 slots",
        lambda: _on_two_cores(timer(partial(solvers.tdma_optimal, System(), draw(0, 16_384)))),
    ),
    Row(
        "OFDMA `refined`, 1,024 slots",
        lambda: _on_two_cores(timer(partial(solvers.ofdma_refined, OFDMA, draw(2, 1024, 8, 64)))),
    ),
    Row("OFDMA vector env of 1,024", lambda: _on_two_cores(step_timer("MECO-OFDMA-v0", 17, 1024))),
    Row("TDMA vector env of 1,024", lambda: _on_two_cores(step_timer("MECO-TDMA-v0", 100, 1024))),
]
