"""Two pieces of work, timed in turn."""

import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym

# Does some work, and returns the seconds that one unit of it took.
Work = Callable[[], float]


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def timed(call: Callable[[], Any], units: int) -> Work:
    def work() -> float:
        start = time.perf_counter()
        call()
        return (time.perf_counter() - start) / units

    return work


def in_turn(first: Work, second: Work, rounds: int = 9) -> tuple[float, float, float]:
    """The median seconds of each, and the median of first over second, after a warm-up."""
    first(), second()
    pairs = [(first(), second()) for _ in range(rounds)]
    one, two = map(statistics.median, zip(*pairs, strict=True))
    return one, two, statistics.median(a / b for a, b in pairs)


def stepping(env_id: str, steps: int, num_envs: int | None = None, **options: Any) -> Work:
    """Steps of one env with random actions. Resets take their time, and do not count as steps."""
    env: Any
    if num_envs is None:
        env = gym.make(env_id, **options)
    else:
        env = gym.make_vec(env_id, num_envs, autoreset_mode="SameStep", **options)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(min(steps, 20))]
    env.reset(seed=0)

    def play() -> None:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
            if num_envs is None and (terminated or truncated):
                env.reset()

    return timed(play, steps * (num_envs or 1))
