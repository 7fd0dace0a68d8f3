"""The env ids, and the problem and the form of each."""

import importlib
from typing import Any, NamedTuple

import gymnasium as gym

from .._checks import suggestion
from .problem import JOINT, TURNS, Form, Problem
from .slotted.model import SlottedProblem
from .slotted.problem import problem_class_of


class Registration(NamedTuple):
    """What an env id stands for.

    Attributes:
        problem: the problem's class.
        about: a few words that describe the id.
        defaults: the arguments that the id passes to the env.
        form: the class of the `Form` in which an agent meets the problem. It may be `problem`.
    """

    problem: type[Problem]
    about: str
    defaults: dict[str, Any]
    form: type[Form]

    @property
    def class_name(self) -> str:
        """The name of the env's class, without "Env" or "VectorEnv" at its end."""
        return self.form.__name__

    @property
    def turns(self) -> bool:
        """Whether a step is one user's part of a slot."""
        return self.form.kind == TURNS

    @property
    def all_at_once(self) -> bool:
        """Whether an action decides for all users. Otherwise it is a single number."""
        return self.form.all_at_once

    @property
    def episode_steps(self) -> int | None:
        """The number of steps after which Gymnasium truncates an episode, if it does."""
        return None if self.form.one_slot_episodes else self.problem.episode_steps

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the arguments that the id takes."""
        return *self.problem.scenario_options, *self.form.option_names(self.problem)

    @property
    def signature(self) -> dict[str, Any]:
        """Those arguments with their defaults, as far as the problem declares them."""
        declared = self.problem.defaults | self.form.default_options | self.form.defaults
        return {name: value for name, value in declared.items() if name in self.options}


ENVS: dict[str, Registration] = {}


def first_registration(problem: type[Problem], kind: str = JOINT) -> Registration:
    """The registration of the first id of one of a problem's forms."""
    form = problem.forms()[kind]
    about, defaults = next(iter(form.ids.values()))
    return Registration(problem, about, defaults, form)


def register(*problems: type) -> None:
    """Make the problems' ids known to Gymnasium, `parallel_env` and `meco_agents`.

    The ids last until the process ends. Registering an id of your own again replaces it, so a
    notebook cell can be run twice.

    Args:
        *problems: subclasses of `SlottedProblem` or `IndependentSlots`, each with a class name of
            its own.

    Raises:
        TypeError: if a problem is not such a class, or lacks a member that it needs.
        ValueError: if an id belongs to a built-in env or to another package, if a problem with
            other ids has the same class name, or if `info` already uses the objective's keys.

    Example:
        docs/extending.md registers a complete problem. An incomplete one is refused:

        >>> from meco_env import extend
        >>> class Mine(extend.IndependentSlots):
        ...     name = "mine"
        ...     ids = {"Mine-v0": extend.Entry("my problem", {})}
        >>> extend.register(Mine)
        Traceback (most recent call last):
        TypeError: Mine must define bound, decide
    """
    for problem in map(_problem_class, problems):
        added = {
            env_id: Registration(problem, about, defaults, form)
            for form in problem.forms().values()
            for env_id, (about, defaults) in form.ids.items()
        }
        _check_names(added)
        for env_id, registration in added.items():
            ENVS[env_id] = registration
            gym.registry.pop(env_id, None)
            gym.register(
                env_id,
                entry_point=f"meco_env.envs.single:{registration.class_name}Env",
                vector_entry_point=f"meco_env.envs.vector:{registration.class_name}VectorEnv",
                max_episode_steps=registration.episode_steps,
                kwargs=registration.defaults,
            )


def _problem_class(problem: Any) -> type[Problem]:
    """The `Problem` of a class that `register` was given. An incomplete one is refused."""
    if not (isinstance(problem, type) and issubclass(problem, Problem | SlottedProblem)):
        raise TypeError(
            f"register takes subclasses of SlottedProblem or IndependentSlots, got {problem!r}"
        )
    if issubclass(problem, SlottedProblem):
        return problem_class_of(problem)
    problem.check_class()
    return problem


def is_built_in(problem: type[Problem]) -> bool:
    """Whether a problem is part of this package, and not the user's own code."""
    return problem.source().__module__.startswith("meco_env.problems.")


def _check_names(added: dict[str, Registration]) -> None:
    """Refuse ids and class names that are taken, because `gym.make` would give the wrong env."""
    for env_id, registration in added.items():
        earlier = ENVS.get(env_id)
        if earlier is None:
            # After a reload of meco_env, Gymnasium still has the ids that it registered before.
            spec = gym.registry.get(env_id)
            taken = spec is not None and not str(spec.entry_point).startswith("meco_env.")
        else:
            taken = is_built_in(earlier.problem) and earlier.problem is not registration.problem
        if taken:
            raise ValueError(
                f"the id {env_id!r} is taken; give {registration.problem.__name__} ids of its own"
            )
        for other_id, other in ENVS.items():
            if other_id not in added and other.class_name == registration.class_name:
                raise ValueError(
                    f"the problem of {other_id!r} is also a class named {registration.class_name}; "
                    "give your class another name"
                )


def known_id(env_id: str) -> str:
    """The id in "id" or "module:id". That module is imported first, as `gym.make` does.

    Raises:
        ValueError: if no problem has the id.
    """
    module, _, name = str(env_id).rpartition(":")
    if module:
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            if error.name is None or not f"{module}.".startswith(f"{error.name}."):
                raise  # the module is there, and lacks something itself
            raise ValueError(f"unknown env {env_id!r}; there is no module {module!r}") from None
    if name not in ENVS:
        raise ValueError(f"unknown env {env_id!r}; {suggestion(name, ENVS)}")
    return name


def _unknown_option(registration: Registration, name: str) -> TypeError:
    """The error for an option that is misspelt, or that belongs to another problem."""
    if not any(name in other.options for other in ENVS.values()):
        # TorchRL tries arguments out, and recognises a refusal by Python's own wording.
        hint = suggestion(name, registration.options)
        return TypeError(f"__init__() got an unexpected keyword argument {name!r}; {hint}")
    label = registration.problem.name
    if registration.turns:
        label += " Turns"
    message = f"option {name!r} does not apply to the {label} env"
    if name in registration.problem.refusals:
        message += f": {registration.problem.refusals[name]}"
    return TypeError(message)


def make_form(registration: Registration, options: dict[str, Any]) -> Form:
    """Make the form of an id, after checking the names of the options."""
    for name in options:
        if name not in registration.options:
            raise _unknown_option(registration, name)
    problem_class: Any = registration.problem  # a subclass's constructor takes only the options
    form_class: Any = registration.form
    problem = problem_class(form_class.default_options | options)
    return problem if form_class is problem_class else form_class(problem, options)


def same_scenario(
    problem: Problem, kind: str, options: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The id and the arguments of an env that has this problem's scenario.

    Args:
        problem: the problem, with the arguments that it was given.
        kind: the env's form.
        options: arguments to add or to replace.
    """
    namesakes = dict(zip(problem.ids, problem.forms()[kind].ids, strict=False))
    env_id = namesakes.get(problem.id, next(iter(namesakes.values())))
    kept = {name: value for name, value in problem.given.items() if name in ENVS[env_id].options}
    return env_id, kept | options
