"""How the outputs of a trained set policy become the action of an env."""

from typing import Any, ClassVar

from .._checks import Array


class PolicyOutputs:
    """By default, the outputs are the action. A problem with action options has a subclass.

    Attributes:
        options: the action options under which such a policy trains. With them, every action is
            feasible, and can be a good one.
    """

    options: ClassVar[dict[str, Any]] = {}

    def fit(self, problem: Any) -> bool:
        """Whether `action` works with the action options of this problem."""
        return True

    def action(self, problem: Any, seen: Array, outputs: Array) -> Array:
        """The action, for observations and outputs that are both shaped (slots, users, values).

        A user's first output is the first value of its action. The second output, if there is
        one, is the logarithm of a level, such as a transmit power.
        """
        return outputs
