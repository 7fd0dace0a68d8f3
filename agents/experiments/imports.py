"""Which of the user's modules a run imports while it runs, and whether they have changed since.

A fingerprint is taken before the run, so it cannot know what `importlib` will be asked for.
"""

import ast
import builtins
import contextlib
import hashlib
import importlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from unittest import mock

from .fingerprint import EARLIER_FINGERPRINT, Survey, is_users


class Import(NamedTuple):
    """One of the user's modules, as a run found it.

    Attributes:
        name: its name, or "" if it was loaded from a path and is not in `sys.modules`.
        file: its file, relative to the current folder if it is in there.
        source: a hash of the file's code, without comments.
        state: the fingerprint of its code and values in memory.
        fresh: whether the benchmark loaded it, so that nobody can have changed it before.
    """

    name: str
    file: str
    source: str
    state: str
    fresh: bool

    def contradicts(self, other: "Import") -> bool:
        """Whether the two are different versions of one module."""
        if (self.name, self.file) != (other.name, other.file):
            return False
        both_fresh = self.fresh and other.fresh
        return self.source != other.source or (self.state != other.state and not both_fresh)


def _source_hash(file: str) -> str:
    try:
        code = ast.dump(ast.parse(Path(file).read_bytes()))
    except (OSError, SyntaxError, ValueError):
        return ""
    return hashlib.sha256(code.encode()).hexdigest()


def _file_of(module: ModuleType) -> str:
    path = Path(vars(module).get("__file__") or "").absolute()
    return (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path).as_posix()


def _file_to_import(name: str) -> str | None:
    """The file that importing `name` would run. No package is imported to find it."""
    parent = name.rpartition(".")[0]
    if parent and parent not in sys.modules:
        top = importlib.util.find_spec(name.partition(".")[0])
        for folder in (top and top.submodule_search_locations) or ():
            path = Path(folder, *name.split(".")[1:])
            for file in (path / "__init__.py", path.with_suffix(".py")):
                if file.exists():
                    return str(file)
        return None
    spec = importlib.util.find_spec(name)
    return spec.origin if spec else None


class Imports:
    """The user's modules, each as it was when one benchmark first met it.

    A learner may change a module, for example by appending to a log. It is still the same module.
    """

    def __init__(self) -> None:
        self._seen: dict[str, tuple[ModuleType, Import]] = {}  # by file
        self._surveying = False

    def describe(self, module: ModuleType, fresh: bool = False) -> Import:
        """The record of a module that is in memory."""
        file = _file_of(module)
        name = module.__name__ if sys.modules.get(module.__name__) is module else ""
        key = file if "__file__" in vars(module) and module.__file__ else module.__name__
        if fresh or key not in self._seen:
            was_surveying, self._surveying = self._surveying, True
            try:
                state = Survey(module).fingerprint
            finally:
                self._surveying = was_surveying
            state = state if fresh else EARLIER_FINGERPRINT.get(state, state)
            self._seen[key] = module, Import(name, file, _source_hash(file), state, fresh)
        return self._seen[key][1]

    def is_unchanged(self, stored: Import) -> bool:
        """Whether a run would find the module as the stored run did."""
        try:
            if stored.name in sys.modules or (stored.name and not stored.fresh):
                module = importlib.import_module(stored.name)
                same_source = _source_hash(_file_of(module)) == stored.source
                return same_source and self.describe(module).state == stored.state
            file = (stored.name and _file_to_import(stored.name)) or stored.file
        except Exception:  # the run itself reports a failed import
            return False
        return bool(stored.source) and _source_hash(file) == stored.source

    def finish(self) -> None:
        """Remember that the modules, as the learners have left them, are the same as before."""
        for module, record in self._seen.values():
            EARLIER_FINGERPRINT[Survey(module).fingerprint] = record.state

    @contextlib.contextmanager
    def recording(self, found: list[Import], covered: Iterable[Any]) -> Iterator[None]:
        """Add the modules that are imported within this block to `found`.

        Modules in `covered` are part of the fingerprint, and count only if they are loaded again.
        """
        skipped = {id(each): each for each in covered if isinstance(each, ModuleType)}
        loader = importlib.machinery.SourceFileLoader
        run_module = loader.exec_module

        def note(module: ModuleType, fresh: bool) -> None:
            if is_users(module) and (record := self.describe(module, fresh)) not in found:
                found.append(record)

        def watched(function: Any) -> Any:
            def import_and_note(*arguments: Any, **keywords: Any) -> Any:
                module = function(*arguments, **keywords)
                if id(module) not in skipped and not self._surveying:
                    skipped[id(module)] = module
                    note(module, fresh=False)
                return module

            return import_and_note

        def run_and_note(self: Any, module: ModuleType) -> None:
            skipped[id(module)] = module
            run_module(self, module)
            note(module, fresh=True)

        # Import hooks are not asked for a module that is already loaded. Every import statement
        # calls `__import__`, and `importlib.import_module` calls `_gcd_import`.
        bootstrap = sys.modules["importlib._bootstrap"]
        with (
            mock.patch.object(builtins, "__import__", watched(builtins.__import__)),
            mock.patch.object(bootstrap, "_gcd_import", watched(bootstrap._gcd_import)),
            mock.patch.object(loader, "exec_module", run_and_note),
        ):
            yield
