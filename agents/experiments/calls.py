"""Which call a stored run or point belongs to, and so whether it is reused.

Results are stored under their call's name, and a call reuses only those under its own. A new call
gets a new name. Calls with one `version` share a name, and `resume` takes that of the latest call.
A call is recorded before it does any work, so it is the latest even if it was killed at once.
"""

import json
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..files import check_format, write_json
from .digest import digest

CALL_FORMAT = 1


def now() -> str:
    """The present time in ISO 8601, as stored files have it."""
    return datetime.now(UTC).isoformat()


class Call(NamedTuple):
    """What results are stored under. `name` is random, or "" if the user has named a `version`."""

    name: str
    version: str | None = None


class Store:
    """The folder `out` of a call, and what the call may reuse of it. Without `out`, nothing."""

    def __init__(self, out: Any, resume: bool = False, version: Any = None) -> None:
        if not isinstance(resume, bool):
            raise TypeError(f"resume must be True or False, got {resume!r}")
        if version is not None and (type(version) not in (str, int) or version == ""):
            raise TypeError(f'version must be text that is not empty, such as "3", got {version!r}')
        if resume and out is None:
            raise ValueError("resume needs out, the folder of the call that it continues")
        self.folder = None if out is None else Path(out).expanduser().absolute()
        self.version = None if version is None else str(version)
        self.resume = resume and version is None  # a version says which call is meant

    def resumed(self, subject: Any) -> Call | None:
        """The call that `resume` continues: the latest one with this `subject`, if there is one.

        `subject` is any data that says what the call works on, such as a learner's label.
        """
        if not (self.resume and (records := self._records(subject))):
            return None
        path = records[-1]
        try:
            content = json.loads(path.read_bytes())
            call = Call(content["name"], content["version"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{path} is damaged; leave out resume to start again") from None
        check_format(path, content, "call", CALL_FORMAT)
        return call

    def begin(self, subject: Any) -> Call:
        """The call that is resumed, or else a new one, which is recorded as the latest."""
        if resumed := self.resumed(subject):
            return resumed
        unique = uuid.uuid4().hex[:12]
        call = Call(unique if self.version is None else "", self.version)
        if self.folder:
            earlier = self._records(subject)
            number = int(earlier[-1].name.split("-")[1]) + 1 if earlier else 1
            header = {"format": "meco-call", "format_version": CALL_FORMAT, "date": now()}
            path = self.folder / "calls" / f"{digest(subject)}-{number:06}-{unique}.json"
            write_json(path, header | call._asdict())
        return call

    def _records(self, subject: Any) -> list[Path]:
        """The files of the calls with this `subject`, oldest first."""
        pattern = f"calls/{digest(subject)}-{'[0-9]' * 6}-*.json"
        return sorted(self.folder.glob(pattern)) if self.folder else []
