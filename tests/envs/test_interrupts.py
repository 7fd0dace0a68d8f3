"""Ctrl-C reaches the caller as KeyboardInterrupt, wherever in a step or a solver it falls."""

import inspect
import itertools
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import pytest

from meco_env import Slot, System
from meco_env.compiling.jit import kernel
from meco_env.solvers import tdma_optimal
from tests.ids import actions, every_id, with_users


def interrupt_each_call(work, prepare=lambda: None, error=KeyboardInterrupt):
    """Run `work` again and again, raising `error` as its first, second, ... function starts.

    Python runs a pending signal's handler at such points. Gives how many there were.
    """
    prepare(), work()
    for point in itertools.count():
        calls = itertools.count()

        def handler(frame, event, _, point=point, calls=calls):
            starts = event == "call" and not frame.f_code.co_flags & inspect.CO_GENERATOR
            if starts and next(calls) == point:
                raise error

        prepare()
        try:
            sys.setprofile(handler)
            work()
        except error:
            continue
        finally:
            sys.setprofile(None)
        assert next(calls) <= point, "the interrupt was lost"
        return point


@every_id
def test_an_interrupted_step_raises_keyboard_interrupt_and_reset_recovers(env_id):
    size = with_users(env_id, 3)
    env, fresh = gym.make(env_id, **size).unwrapped, gym.make(env_id, **size)
    action = actions(env, 1)[0]
    assert interrupt_each_call(lambda: env.step(action), lambda: env.reset(seed=0)) > 10
    env.reset(seed=1), fresh.reset(seed=1)
    assert env.step(action)[1] == fresh.step(action)[1]


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit, TimeoutError])
def test_a_solver_passes_on_whatever_a_signal_handler_raises(error):
    system, slot = System(), Slot([2e5, 3e5], 1000, 1e-10, 1e9, 1e-6)
    assert interrupt_each_call(lambda: tdma_optimal(system, slot), error=error) > 10


def test_ctrl_c_inside_a_callback_of_the_compiler_is_not_lost():
    def press(frame, event, _):
        if event == "call" and "object_cache" in frame.f_code.co_name:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    double = kernel(lambda value: 2 * value)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sys.setprofile(press)
            double(1.5)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, before)
    assert double(1.5) == 3


def test_a_kernel_compiles_in_a_thread_that_cannot_handle_signals():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(kernel(lambda value: 3 * value), 1.5).result() == 4.5
