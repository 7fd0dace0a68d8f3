"""Copies of a job, made by cloudpickle: for a worker, or for this process."""

import contextlib
import inspect
import io
import pickle
import sys
from collections.abc import Iterator
from typing import Any

import cloudpickle

from ..generators import global_generator, global_generators


def _fill_wrapper(wrapper: Any, values: dict[str, Any]) -> None:
    vars(wrapper).update(values, class_attributes=dict(inspect.getmembers(type(wrapper))))


class _Pickler(cloudpickle.Pickler):
    """Adds two kinds of object whose own pickles do not act like the originals.

    Attributes:
        classes: those that were pickled with their code, such as the classes of a notebook.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.classes: list[type] = []
        self._generators = {id(each): library for library, each in global_generators()}
        self._vec_envs = sys.modules.get("stable_baselines3.common.vec_env")

    def reducer_override(self, value: Any) -> Any:
        # After `from random import uniform`, a copy of the generator would miss each run's seed.
        if id(value) in self._generators:
            return global_generator, (self._generators[id(value)],)
        # The pickle of a VecNormalize leaves out the env inside it, and its relatives have none.
        if self._vec_envs and isinstance(value, self._vec_envs.VecEnvWrapper):
            values = vars(value) | {"class_attributes": None}
            return object.__new__, (type(value),), values, None, None, _fill_wrapper
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            self.classes.append(value)
        return reduced


def pickled(job: Any) -> bytes:
    """The pickle of a job. Raises ValueError if it holds something that cannot be pickled."""
    file = io.BytesIO()
    try:
        _Pickler(file).dump(job)
    except Exception as error:  # an object may refuse in any way
        raise ValueError(
            f"your code cannot be sent to another process ({error}); make that object inside the "
            "function that uses it, or leave out jobs and backend"
        ) from error
    return file.getvalue()


@contextlib.contextmanager
def copied(job: Any) -> Iterator[Any]:
    """Give the copy of a job that a worker would get.

    cloudpickle puts the copied methods of a notebook's class into the original class. So the class
    gets its own back afterwards.
    """
    file = io.BytesIO()
    pickler = _Pickler(file)
    pickler.dump(job)
    members = [(kind, *member) for kind in pickler.classes for member in vars(kind).items()]
    try:
        yield pickle.loads(file.getvalue())
    finally:
        for kind, name, member in members:
            if vars(kind).get(name) is not member:
                setattr(kind, name, member)
