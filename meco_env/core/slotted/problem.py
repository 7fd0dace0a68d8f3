"""The `Problem` that stands for a user's `SlottedProblem`.

The two are separate classes, so that a user's own attributes cannot clash with those of the core.
"""

import functools
from typing import Any, ClassVar, NoReturn

import numpy as np

from ..._checks import MAX_USERS, MAX_VALUES, Array, amount, count, one_of
from ..episodes import Generators
from ..layout import Feature, Layout
from ..problem import Problem
from ..scoring import EpisodeScoring, Scoring, SlotScoring, step_with_policy
from ..wording import Wording
from .checked import DRAWN_SLOTS, CheckedModel
from .episodes import ModelEpisodes
from .model import SlottedProblem
from .size import peak_bytes, require_room

_MAX_HORIZON = 10**12
# The default `typical_objective` is a mean over this many episodes, and over at most their first
# slots, so that the first step of a very long episode does not take hours.
_TYPICAL_EPISODES, _TYPICAL_SLOTS = 20, 10_000
_MEASURED_EPISODES = 16  # The step of a larger batch is first measured on this many.
# Gymnasium or the env itself takes these arguments.
_TAKEN_ARGUMENTS = ("reward", "render_mode", "num_envs", "max_episode_steps", "autoreset_mode")


def _layout_of(model: SlottedProblem, users: int) -> Layout:
    """The model's features, after checking that an env can have such spaces."""
    name = type(model).__name__
    for member in ("observations", "actions"):
        features = getattr(model, member)
        if not features or not all(isinstance(each, Feature) for each in features):
            raise TypeError(f"{name}.{member} must be a tuple of Features, as in (Feature(...),)")
        names = [each.name for each in features]
        for each in features:
            if names.count(each.name) > 1 or not each.low <= each.high or each.size < 1:
                raise ValueError(
                    f"{name}.{member} has {each}; each Feature needs a name of its own, "
                    "low ≤ high, and a size of at least 1"
                )
    for each in model.actions:
        is_choice = each.whole and len(model.actions) == 1 and (each.low, each.size) == (0, 1)
        if not is_choice and (each.whole or (each.low, each.high) != (-1, 1)):
            raise ValueError(
                f"{name}.actions has {each}; a continuous action must run from -1 to 1, and a "
                "discrete one must be the only Feature, with low=0, size=1 and whole=True"
            )
    return Layout(users, tuple(model.observations), tuple(model.actions))


class ModelProblem(Problem):
    """Plays a `SlottedProblem`. `problem_class_of` makes a subclass for each.

    Attributes:
        model: the user's model, with its arguments.
        checked: calls its methods.
        has_optimum: whether its slots are scored against `optimum`.
    """

    model_class: ClassVar[type[SlottedProblem]]
    has_optimum: ClassVar[bool]
    options = ("reward",)
    reward_defaults = {"reward": None}
    env_attributes = ("state", "drawn")

    def __init__(self, options: dict[str, Any]) -> None:
        defaults = self.model_class.defaults
        arguments = {name: options.get(name, default) for name, default in defaults.items()}
        if arguments["num_users"] is not None:
            arguments["num_users"] = count("num_users", arguments["num_users"], MAX_USERS)
        arguments["horizon"] = count("horizon", arguments["horizon"], _MAX_HORIZON)
        self.horizon = self.length = arguments["horizon"]
        self.reward = options.get("reward")
        if self.reward is not None and not callable(self.reward):
            one_of("reward", self.reward, (self.objective.key,))
        # A scenario is made again through the first id, whose own arguments must not slip in.
        first_id = next(iter(self.ids.values()))
        self.given = {name: defaults[name] for name in first_id.defaults} | options

        self.model = self.model_class(arguments)
        try:
            self.model.check()
        except KeyError as error:
            if advice := _how_to_add(self.model_class):
                name = self.model_class.__name__
                raise TypeError(f"{name}.defaults must have {error}{advice}") from error
            raise
        users = count("num_users", self.model.arguments["num_users"], MAX_USERS)
        self.refused_policies = self.model.refused_policies
        if not self.has_optimum and self.model.reference != self.scoring.agent:
            self.scoring = _relative_to(self.model_class, self.model.reference)
        self.terminates = bool(self.model.terminates)
        self.layout = _layout_of(self.model, users)
        self.action_options = {}
        self.checked = CheckedModel(self.model, self.layout)
        self.own_keys = {self.objective.key} - {"objective"}
        if self.has_optimum:
            self.own_keys |= {"optimum", self.objective.ratio_key}

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank_problem, (self.model_class,), vars(self)

    def __deepcopy__(self, memo: Any) -> "ModelProblem":
        return self  # It holds no episode, and a planner's table may be large.

    @classmethod
    def source(cls) -> type:
        return cls.model_class

    @property
    def scenario(self) -> NoReturn:
        """Only the problems that draw this package's slots have one, and with it a `System`."""
        raise AttributeError(
            f"{self.id} is a SlottedProblem, so it has no system; read env.unwrapped.state and "
            "env.unwrapped.drawn, or env.spec.kwargs for the arguments that you gave"
        )

    def known_arguments(self) -> dict[str, Any]:
        return self.model.arguments | self.given

    def check_size(self, num_envs: int) -> None:
        values = DRAWN_SLOTS * num_envs * self.layout.users
        count(f"{DRAWN_SLOTS} slots · num_envs · num_users", values, MAX_VALUES)
        self.checked.require_room_for_draws(num_envs)
        if num_envs > _MEASURED_EPISODES:
            # The first step may fill caches. The difference leaves out what no episode adds to.
            _, one, many = map(self._step_bytes, (1, 1, _MEASURED_EPISODES))
            each = (many - one) / (_MEASURED_EPISODES - 1)
            require_room(f"a step of {self.model_class.__name__}", each, num_envs)

    def _step_bytes(self, count: int) -> int:
        """The memory that the state, the observations and a step of this many episodes need."""
        episodes = self.start([np.random.default_rng(0)], copies=count)
        return peak_bytes(lambda: (episodes.observe(), episodes.sample_info()))

    def scenario_key(self) -> Any:
        return repr(self.model.arguments)

    def start(self, rngs: Generators, copies: int = 1, first: Any = None) -> ModelEpisodes:
        return ModelEpisodes(self, rngs, copies, self.reward)

    @functools.cached_property
    def typical_objective(self) -> float:
        """The model's own value, or else the mean per slot of its reference or its optimum."""
        stated = self.model.typical_objective
        if stated is not None:
            return amount(f"{self.model_class.__name__}.typical_objective", stated) or 1.0
        rngs = [np.random.default_rng(seed) for seed in range(_TYPICAL_EPISODES)]
        episodes = ModelEpisodes(self, rngs, 1, reward=self.objective.key)
        total, slots = 0.0, min(self.horizon, _TYPICAL_SLOTS)
        for _ in range(slots):
            if self.has_optimum:
                shape = (len(rngs), self.layout.users, self.layout.action_size)
                total += episodes.step(np.zeros(shape)).info["optimum"].mean()
            else:
                total += step_with_policy(self, str(self.scoring.agent), episodes).mean()
        return float(total / slots) or 1.0


def _blank_problem(model_class: type[SlottedProblem]) -> ModelProblem:
    return object.__new__(problem_class_of(model_class))


def _policy(name: str, problem: ModelProblem, seen: Array) -> Array:
    return problem.checked.policy(name, seen)


def _clairvoyant(problem: ModelProblem, drawn: dict[str, Array]) -> Array | None:
    return problem.checked.bound("clairvoyant", drawn, len(next(iter(drawn.values()))))


def _writes(model_class: type[SlottedProblem], method: str) -> bool:
    """Whether the model has its own version of an optional method. None takes one away."""
    return getattr(model_class, method) not in (None, getattr(SlottedProblem, method))


def _cheapest_options(model_class: type[SlottedProblem]) -> dict[str, Any]:
    return {"reward": model_class.objective.key}  # it needs no `typical_objective`


def _relative_to(model_class: type[SlottedProblem], reference: Any) -> Scoring:
    one_of(f"{model_class.__name__}.reference", reference, model_class.policies)
    return EpisodeScoring(reference, options=_cheapest_options(model_class))


def _scoring(model_class: type[SlottedProblem]) -> Scoring:
    """A subclass's own choice of `optimum` or `reference` comes before that of its base class."""
    for each in model_class.__mro__:
        if vars(each).get("optimum") and _writes(model_class, "optimum"):
            return SlotScoring("the optimum", "optimum", _cheapest_options(model_class))
        if vars(each).get("reference") and model_class.reference:
            return _relative_to(model_class, model_class.reference)
    raise TypeError(
        f"{model_class.__name__} must set reference to the name of one of its policies or, if its "
        "slots are independent, define optimum"
    )


def _how_to_add(model_class: type[SlottedProblem]) -> str:
    """Advice for a subclass whose `defaults` lost arguments of its base class, or else ""."""
    for base in model_class.__mro__[1:]:
        if vars(base).get("defaults", {}).keys() - model_class.defaults.keys():
            return f"; to add an argument, write defaults = {base.__name__}.defaults | {{...}}"
    return ""


def _check_members(model_class: type[SlottedProblem]) -> None:
    name = model_class.__name__
    required = ("name", "ids", "defaults", "objective", "observations", "actions")
    missing = [member for member in required if not getattr(model_class, member, None)]
    missing += sorted(model_class.__abstractmethods__)
    if missing:
        raise TypeError(f"{name} must define {', '.join(missing)}")
    defaults = model_class.defaults
    for argument in ("num_users", "horizon"):
        if argument not in defaults:
            raise TypeError(f"{name}.defaults must have {argument!r}{_how_to_add(model_class)}")
    for argument in defaults:
        if argument in _TAKEN_ARGUMENTS or not str(argument).isidentifier():
            raise ValueError(f"{name}.defaults cannot have {argument!r}; give it another name")
    for env_id, entry in model_class.ids.items():
        for argument in entry.defaults:
            if argument not in defaults:
                raise TypeError(f"{name}.ids gives {env_id} {argument!r}, which is not in defaults")
    for policy in model_class.policies:
        if policy in ("random", "pretrained", "clairvoyant"):
            raise ValueError(f"{name}.policies cannot have {policy!r}; give it another name")
    for key, label in model_class.labels.items():
        if isinstance(label, str) or len(label) != 2:
            raise TypeError(f"{name}.labels[{key!r}] must be (words, unit), got {label!r}")


@functools.cache
def problem_class_of(model_class: type[SlottedProblem]) -> type[ModelProblem]:
    """The problem of a model. Raises TypeError or ValueError if the model is incomplete."""
    _check_members(model_class)
    scoring = _scoring(model_class)
    has_bound = scoring.whole_episodes and _writes(model_class, "clairvoyant")
    members = {
        "__doc__": model_class.__doc__,
        "model_class": model_class,
        "has_optimum": not scoring.whole_episodes,
        "name": model_class.name,
        "ids": model_class.ids,
        "defaults": model_class.defaults | ModelProblem.reward_defaults,
        "objective": model_class.objective,
        "scoring": scoring,
        "policies": {name: functools.partial(_policy, name) for name in model_class.policies},
        "clairvoyant": _clairvoyant if has_bound else None,
        "wording": Wording(labels=model_class.labels),
    }
    return type(model_class.__name__, (ModelProblem,), members)
