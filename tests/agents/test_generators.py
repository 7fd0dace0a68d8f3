"""`seeded` makes draws from the global generators repeat, and leaves no trace."""

import random

import numpy as np
import pytest
import torch

from meco_agents.generators import seeded


def draws():
    return random.random(), np.random.random(), torch.rand(1).item()


def test_a_seed_gives_the_libraries_own_draws():
    random.seed(3), np.random.seed(3), torch.manual_seed(3)
    expected = draws()
    with seeded(3):
        assert draws() == expected


def test_the_states_are_put_back_even_after_an_error():
    with seeded(1):
        expected = draws()
    with seeded(1):
        with pytest.raises(KeyError), seeded(2**40):
            raise KeyError(draws())
        assert draws() == expected
