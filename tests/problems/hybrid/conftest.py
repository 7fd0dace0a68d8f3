import gymnasium as gym
import pytest

from meco_env import extend
from meco_env.inner import ENVS


@pytest.fixture
def model_id():
    """Registers a model, or a subclass of it with some other members, and gives its id."""
    added = set()

    def register(base, **members):
        if members:
            base = type("Variant", (base,), {"ids": {"Variant-v0": extend.Entry("", {})}} | members)
        extend.register(base)
        added.update(base.ids)
        return next(iter(base.ids))

    yield register
    for env_id in added:
        del ENVS[env_id], gym.registry[env_id]
