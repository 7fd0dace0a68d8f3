"""The env classes of a problem that has none of its own, such as one that a user registered."""

import inspect
import re
from typing import Any

from gymnasium.vector import VectorEnv

from .docstrings import as_code


def _attribute(name: str) -> property:
    def read(env: Any) -> Any:
        return env.simulator.present(name, env._episode_rows)

    return property(read, doc=f"A copy of `{name}`, as the next step will get it.")


def _constructor(base: Any, defaults: dict[str, Any]) -> Any:
    """An `__init__` that `help` shows with each argument and its default."""

    def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
        base.__init__(self, *args, **kwargs)

    common = inspect.signature(base.__init__)
    parameters = [each for each in common.parameters.values() if each.kind != each.VAR_KEYWORD]
    for name, default in defaults.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    vars(__init__)["__signature__"] = common.replace(parameters=parameters)
    return __init__


def _docstring(registration: Any) -> str:
    problem = registration.problem
    description = inspect.cleandoc(problem.__doc__ or registration.about)
    defaults = problem.argument_defaults()
    if not defaults:
        return f"{description}\n\nIts arguments are render_mode, {', '.join(registration.options)}."
    lines = ["Arguments:", '    render_mode: "rgb_array", "human", "ansi" or None.']
    for name in problem.scenario_options:
        words, unit = problem.wording.labels.get(name, (name.replace("_", " "), ""))
        described = f"{words} [{unit}]" if unit else words
        lines.append(f"    {name}: {described}. Default: `{as_code(defaults[name])}`.")
    lines.append(
        f'    reward: None for the default reward, "{problem.objective.key}" for the raw '
        "objective, or a function of `info`."
    )
    # The arguments come before these sections, as in the other envs.
    start, *end = re.split(r"\n\n(?=Raises:|Example:)", description, maxsplit=1)
    return "\n\n".join([start, "\n".join(lines), *end])


def _vector_docstring(registration: Any) -> str:
    single, env_id = f"{registration.class_name}Env", next(iter(registration.problem.ids))
    return (
        f"Many `{single}` episodes in one batch.\n\n"
        f"It takes the arguments of `{single}` and those of `MecoVectorEnv`.\n\n"
        "Example:\n"
        "    >>> import gymnasium as gym\n"
        f'    >>> envs = gym.make_vec("meco_env:{env_id}", num_envs=4)\n'
        "    >>> len(envs.reset(seed=0)[0])\n"
        "    4\n"
    )


def generated_class(base: type, registration: Any) -> type:
    """A subclass of `MecoEnv` or `MecoVectorEnv`, with the problem's docstring and arguments."""
    problem = registration.problem
    members = {"registration": registration, "__module__": base.__module__}
    is_vector = issubclass(base, VectorEnv)
    members["__doc__"] = (_vector_docstring if is_vector else _docstring)(registration)
    members |= {
        name: _attribute(name) for name in problem.env_attributes if not hasattr(base, name)
    }
    if defaults := problem.argument_defaults():
        members["__init__"] = _constructor(base, defaults)
    return type(registration.class_name + base.__name__.removeprefix("Meco"), (base,), members)
