"""The name under which `.zip` files of meco-env 0.1 store the set policy's class."""

from ..policies.set_policy import SetPolicy as SetPolicy
