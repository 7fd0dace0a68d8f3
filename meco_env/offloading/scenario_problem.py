"""The base class of the problems whose tasks and channels a `Scenario` draws."""

from typing import Any

import numpy as np

from ..core.layout import Layout
from ..core.problem import Problem
from ..model.slot import check_size
from ..scenarios.scenario import SCENARIO_OPTIONS, Scenario
from ..scenarios.slot_stream import SlotStream
from .observations import scales_of


class ScenarioProblem(Problem):
    """A problem with the tasks, the devices and the channel models of this package.

    Args:
        options: the arguments that the env was given.
        scenario: the distribution of the tasks and of the gains.
        layout: the values in an observation and in an action.
    """

    scenario_options = SCENARIO_OPTIONS

    def __init__(self, options: dict[str, Any], scenario: Scenario, layout: Layout) -> None:
        self.given = options
        self.scenario = scenario
        self.scales = scales_of(scenario)
        self.layout = layout
        self.action_options = {}

    @property
    def stationary(self) -> bool:
        return self.scenario.stationary and not self.length

    @classmethod
    def standard_options(cls) -> tuple[str, ...]:
        return cls.scenario_options

    def known_arguments(self) -> dict[str, Any]:
        return vars(self.scenario.system) | self.given | {"num_users": self.scenario.users}

    def check_size(self, num_envs: int) -> None:
        scenario = self.scenario
        check_size(
            scenario.users, scenario.subchannels if scenario.multichannel else None, num_envs
        )

    def scenario_key(self) -> Any:
        """The scenario's system and first slots."""
        stream = SlotStream(self.scenario, [np.random.default_rng(0)])
        arrays: list[Any] = []
        for _ in range(2):
            arrays += stream.next()
            arrays += stream.dropped_tasks or ()
        return [repr(self.scenario.system), *(array.tobytes() for array in arrays)]
