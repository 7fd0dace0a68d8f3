"""Loading the envs that releases before 0.3 pickled. Their simulators held the episodes' state."""

from typing import Any, NamedTuple

import numpy as np

from ..model.costs import Costs
from ..problems.base import problem as problem_module
from ..problems.base.episodes import Episodes
from ..problems.base.slots import Played, SlotEpisodes, costs_info
from ..problems.base.turn_episodes import TurnEpisodes

vars(problem_module)["Played"] = Played  # where those pickles look for it


class PackedInfo:
    """A step's costs in two arrays, `_blocks`, and the rest of its `info`."""

    _blocks: Any
    _dropped: Any
    _more: dict[str, Any]


class PackedPlayed(NamedTuple):
    """A `Played` whose costs are inside its `PackedInfo`."""

    slots: Any
    decision: Any
    reward: Any
    info: PackedInfo
    terminated: bool = False

    def unpacked(self) -> Played:
        numbers, rows = self.info._blocks
        energy, feasible, overload, late, cost = numbers.T
        costs = Costs(energy, feasible > 0, overload, late.astype(np.int64), *rows.swapaxes(0, 1))
        info = costs_info(costs, cost, self.info._dropped) | self.info._more
        return Played(self.slots, self.decision, costs, self.reward, info, self.terminated)


def _episodes(old: dict[str, Any]) -> Episodes | None:
    """Take the episodes' state out of an old simulator's attributes."""
    state, stream, played = old.pop("state", None), old.pop("_stream"), old.pop("played")
    if stream is None:  # it was never reset, or its state already is `Episodes`
        return state
    if isinstance(played, PackedPlayed):
        played = played.unpacked()
    problem = old["problem"]
    members = {"problem": problem, "stream": stream, "state": state, "played": played}
    if "turns" in old:
        turns, user = old["turns"], old.pop("user")
        decided = old.pop("_progress", None) or turns.resume(state, old.pop("_chosen").copy(), user)
        members |= {"turns": turns, "user": user, "users": problem.scenario.users}
        members |= {"decided": decided, "rngs": old.pop("_rngs")}
    episodes = object.__new__(TurnEpisodes if "turns" in old else SlotEpisodes)
    episodes.__setstate__(members)
    return episodes


def upgraded(old: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a `Simulator`, from those in an old pickle."""
    episodes = _episodes(old)
    form = old.pop("turns", old["problem"])
    return old | {"form": form, "episodes": episodes, "record": None}
