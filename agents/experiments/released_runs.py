"""The migration of run files of formats 1 and 2, which name no call.

They have a hash of the learner's `code` instead, and format 2 also describes the user's `modules`.
"""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

# What a file of format 1 lacks, besides the date.
_SINCE_FORMAT_2: dict[str, Any] = {
    "version": None,
    "scenario": "",
    "num_envs": 1,
    "marginal_credit": False,
    "own_task": None,
}


class Module(NamedTuple):
    """One of the user's modules, as a run of format 2 found it.

    Attributes:
        source, state: hashes of its file, and of its values in memory.
        fresh: whether the benchmark loaded it, so that nobody can have changed its values before.
    """

    name: str
    file: str
    source: str
    state: str
    fresh: bool

    def contradicts(self, other: "Module") -> bool:
        """Whether the two are different versions of one module."""
        if (self.name, self.file) != (other.name, other.file):
            return False
        both_fresh = self.fresh and other.fresh
        return self.source != other.source or (self.state != other.state and not both_fresh)


def is_module(value: Any) -> bool:
    """Whether a value of a file describes a `Module`."""
    types = Module.__annotations__
    return isinstance(value, dict) and {name: type(each) for name, each in value.items()} == types


def upgraded(content: dict[str, Any], path: Path) -> dict[str, Any]:
    """The content of the file `path`, with all keys of today's format."""
    if content["format_version"] == 1:
        written = datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat()
        content = content | _SINCE_FORMAT_2 | {"date": written}
    optional: dict[str, Any] = {"modules": [], "columns": {}, "episode_sums": {}}
    return {"call": content.get("code"), **optional} | content
