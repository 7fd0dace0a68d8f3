"""The env classes of each problem. Their signatures and docstrings come from what it declares.

A class's docstring is the one source for its `help()` and for the last section of its problem's
page in docs/. The page leaves out the Description, because it gives the model in full.
"""

import functools
import inspect
import re
import textwrap
from typing import Any

from gymnasium.vector import VectorEnv

from ..core.problem import Problem
from ..core.registry import ENVS, Registration, first_registration
from ..scenarios.distributions import Choice

_RENDER_MODE = '"rgb_array", "human", "ansi" or None. See `render`.'


def _as_code(value: Any) -> str:
    """A default as a user would type it."""
    if isinstance(value, Choice):
        return f"Choice([{', '.join(_as_code(each) for each in value.values)}])"
    if isinstance(value, tuple):
        return f"({', '.join(_as_code(each) for each in value)})"
    if isinstance(value, float):
        return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    if isinstance(value, str):
        return f'"{value}"'
    return repr(value)


def _argument_help(problem: type[Problem], name: str) -> str:
    """An argument's own help, or else its words and its unit."""
    if name in problem.descriptions and problem.descriptions[name].help:
        return problem.descriptions[name].help
    if name == "reward":
        return (
            f'None for the default reward, "{problem.objective.key}" for the raw objective, or a '
            "function of `info`."
        )
    if name == "hybrid" and name in problem.options:
        return (
            'The space of an action with choices and continuous values: "box" has a score for each '
            'option, and "dict" has `choices` and `values`.'
        )
    words, unit = problem.wording.labels.get(name, (name.replace("_", " "), ""))
    return f"{words} [{unit}]." if unit else f"{words}."


def _arguments_section(registration: Registration) -> str:
    entries = [f"render_mode: {_RENDER_MODE} Default: `None`."]
    for name, default in registration.signature.items():
        meaning = _argument_help(registration.problem, name)
        entries.append(f"{name}: {meaning} Default: `{_as_code(default)}`.")
    wrapper = textwrap.TextWrapper(
        96, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
    )
    return "\n".join(["Arguments:", *map(wrapper.fill, entries)])


def _docstring(registration: Registration) -> str:
    text = registration.form.env_help or registration.problem.__doc__ or registration.about
    text = inspect.cleandoc(text)
    if not registration.signature:
        return f"{text}\n\nIts arguments are render_mode, {', '.join(registration.options)}."
    start, *end = re.split(r"\n\n(?=Raises:|Example:)", text, maxsplit=1)
    return "\n\n".join([start, _arguments_section(registration), *end])


def _vector_docstring(registration: Registration) -> str:
    single, env_id = f"{registration.class_name}Env", next(iter(registration.form.ids))
    return (
        f"Many `{single}` episodes in one batch.\n\n"
        f"It takes the arguments of `{single}` and those of `MecoVectorEnv`.\n\n"
        "Example:\n"
        "    >>> import gymnasium as gym\n"
        f'    >>> envs = gym.make_vec("meco_env:{env_id}", num_envs=4)\n'
        "    >>> len(envs.reset(seed=0)[0])\n"
        "    4\n"
    )


def _attribute(problem: type[Problem], name: str) -> property:
    def read(env: Any) -> Any:
        return env.simulator.present(name, env._episode_rows)

    plain = f"A copy of `{name}`, as the next step will get it."
    return property(read, doc=problem.attribute_help.get(name, plain))


def _constructor(base: Any, defaults: dict[str, Any]) -> Any:
    """An `__init__` that `help` shows with each argument and its default.

    It passes on only the arguments that the caller gave, and the problem applies its defaults.
    """

    def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
        """Make the env. The class's docstring describes the arguments."""
        base.__init__(self, *args, **kwargs)

    common = inspect.signature(base.__init__)
    parameters = [each for each in common.parameters.values() if each.kind != each.VAR_KEYWORD]
    for name, default in defaults.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    vars(__init__)["__signature__"] = common.replace(parameters=parameters)
    return __init__


def _class_name(base: type, registration: Registration) -> str:
    return registration.class_name + base.__name__.removeprefix("Meco")


@functools.cache
def _subclass(base: type, problem: type[Problem], kind: str) -> type:
    registration = first_registration(problem, kind)
    describe = _vector_docstring if issubclass(base, VectorEnv) else _docstring
    members: dict[str, Any] = {
        "registration": registration,
        "__module__": base.__module__,
        "__doc__": describe(registration),
    }
    for name in problem.env_attributes:
        if not hasattr(base, name):
            members[name] = _attribute(problem, name)
    if registration.signature:
        members["__init__"] = _constructor(base, registration.signature)
    return type(_class_name(base, registration), (base,), members)


def env_class(base: type, name: str) -> type:
    """The subclass of `MecoEnv` or `MecoVectorEnv` that has this name, such as "TdmaEnv"."""
    for registration in ENVS.values():
        if name == _class_name(base, registration):
            return _subclass(base, registration.problem, registration.form.kind)
    raise AttributeError(f"module {base.__module__!r} has no attribute {name!r}")
