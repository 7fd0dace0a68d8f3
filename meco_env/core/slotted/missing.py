"""The results in `info` that hold a NaN, because they do not apply to some user.

The checkers of Gymnasium and PettingZoo play a step twice, and compare the two `info` with `==`. An
ordinary NaN is not equal to itself, so they would say that the env is not deterministic. A mask
under the key `_name` is no way out, because Gymnasium's `SyncVectorEnv` overwrites that key.
"""

from typing import Any

import numpy as np

from ..._checks import Array


class Missing(float):
    """A NaN that is equal to another of its kind, but not to itself."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Missing) and other is not self

    def __hash__(self) -> int:
        return 0


class WithMissing(np.ndarray):
    """An array whose NaNs equal those of another of its kind. Arithmetic gives plain arrays."""

    def __eq__(self, other: Any) -> Any:
        equal = np.asarray(self) == np.asarray(other)
        if isinstance(other, WithMissing) and other is not self:  # x == x still finds the NaNs
            return equal | (np.isnan(self) & np.isnan(other))
        return equal

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def item(self, *index: Any) -> Any:
        """One value, as a Python number."""
        value = super().item(*index)
        return value if value == value else Missing(value)


def for_info(values: Array) -> Array:
    """A copy of a result, so that nobody can change the state through `info`."""
    shown = values.copy()
    return shown.view(WithMissing) if np.count_nonzero(shown != shown) else shown
