"""The global random generators of Python, NumPy and torch."""

import contextlib
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np


def global_generator(library: str) -> Any:
    """The object behind a library's functions, to which `from random import uniform` is bound."""
    if library == "torch":
        import torch

        return torch.default_generator
    function: Any = random.uniform if library == "random" else np.random.uniform
    return function.__self__


def global_generators() -> list[tuple[str, Any]]:
    """Each library that is in use, and its global generator."""
    libraries = [name for name in ("random", "numpy", "torch") if name in sys.modules]
    return [(name, global_generator(name)) for name in libraries]


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, and put their states back afterwards.

    torch is seeded only if it has been imported, so import it first if the block may do so.
    """
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))
        random.seed(int(seed))
        np.random.seed(seed % 2**32)
        if torch := sys.modules.get("torch"):
            gpus = torch.cuda.device_count() if torch.cuda.is_initialized() else 0
            stack.enter_context(torch.random.fork_rng(devices=range(gpus)))
            torch.manual_seed(seed % 2**64)
        yield
