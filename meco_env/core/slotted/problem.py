"""The `Problem` that stands for a user's `SlottedProblem`.

The two are separate classes, so that a user's own attributes cannot clash with those of the core.
"""

import contextlib
import functools
import hashlib
import warnings
from typing import Any, ClassVar, NoReturn

import numpy as np

from ..._checks import MAX_USERS, MAX_VALUES, Array, amount, count, one_of
from ..action_coding import BOX, HYBRID_FORMS, ActionCoding
from ..episodes import Generators
from ..problem import Problem
from ..scoring import CLAIRVOYANT, EpisodeScoring, Scoring, SlotScoring, step_with_policy
from ..wording import Wording
from .checked import CheckedModel
from .declaration import check_members, how_to_add, layout_of, may_be_mixed, writes
from .draws import DRAWN_SLOTS, CheckedDraws
from .episodes import ModelEpisodes
from .hindsight import HindsightScoring
from .model import SlottedProblem
from .size import peak_bytes, require_room

_COUNTS = {"num_users": MAX_USERS, "horizon": 10**12}  # every model has these, up to such a value
# The default `typical_objective` is a mean over this many episodes, and over at most their first
# slots, so that the first step of a very long episode does not take hours.
_TYPICAL_EPISODES, _TYPICAL_SLOTS = 20, 10_000
_NOT_MIXED = "it is for an action that has both choices and continuous values"
_MEASURED_EPISODES = 16  # The step of a larger batch is first measured on this many.


class ModelProblem(Problem):
    """Plays a `SlottedProblem`. `problem_class_of` makes a subclass for each.

    Attributes:
        model: the user's model, with its arguments.
        checked, draws: call its methods.
        has_optimum: whether its slots are scored against `optimum`.
    """

    model_class: ClassVar[type[SlottedProblem]]
    has_optimum: ClassVar[bool]
    reward_defaults = {"reward": None}
    env_attributes = ("state", "drawn")
    _known_bounds: dict[bytes, Array | None] | None = None

    def __init__(self, options: dict[str, Any]) -> None:
        defaults = self.model_class.defaults
        arguments = {name: options.get(name, default) for name, default in defaults.items()}
        for name, most in _COUNTS.items():
            if arguments.get(name) is not None:
                arguments[name] = count(name, arguments[name], most)
        self.reward = options.get("reward")
        if self.reward is not None and not callable(self.reward):
            one_of("reward", self.reward, (self.objective.key,))
        # A scenario is made again through the first id, whose own arguments must not slip in.
        first_id = next(iter(self.ids.values()))
        self.given = {name: defaults[name] for name in first_id.defaults} | options

        self.model = self.model_class(arguments)
        if "num_users" not in defaults:
            arguments["num_users"] = getattr(self.model, "num_users")  # noqa: B009
        try:
            self.model.check()
        except KeyError as error:
            if advice := how_to_add(self.model_class):
                name = self.model_class.__name__
                raise TypeError(f"{name}.defaults must have {error}{advice}") from error
            raise
        arguments = self.model.arguments
        for name, most in _COUNTS.items():
            value = arguments[name] if name in defaults else getattr(self.model, name)
            arguments[name] = count(name, value, most)
        self.horizon = self.length = arguments["horizon"]
        self.refused_policies = self.model.refused_policies
        if not self.has_optimum and self.model.reference != self.scoring.agent:
            self.scoring = _relative_to(self.model_class, self.model.reference)
        self.terminates = bool(self.model.terminates)
        self.layout = layout_of(self.model, arguments["num_users"])
        self.action_options = self._action_options(options)
        self.checked, self.draws = CheckedModel(self.model, self.layout), CheckedDraws(self.model)
        self.own_keys = {self.objective.key} - {"objective"}
        if self.has_optimum:
            self.own_keys |= {"optimum", self.objective.ratio_key}

    def _action_options(self, options: dict[str, Any]) -> dict[str, Any]:
        name, hybrid = self.model_class.__name__, BOX
        if "hybrid" in self.options:
            hybrid = one_of("hybrid", options.get("hybrid", BOX), HYBRID_FORMS)
        if not self.layout.is_mixed:
            if hybrid != BOX:
                raise ValueError(f"hybrid={hybrid!r} does not apply to {name}: {_NOT_MIXED}")
            return {}
        if "hybrid" not in self.options:
            raise ValueError(
                f"{name} has a mixed action, so it needs the env's argument 'hybrid'; keep that "
                "name out of defaults, and state the actions in the class, or as a property"
            )
        return {"hybrid": hybrid}

    @functools.cached_property
    def coding(self) -> ActionCoding:
        features = self.layout.actions * self.layout.users + self.layout.shared_actions
        return ActionCoding(features, self.action_options.get("hybrid", BOX))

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
        self.draws.require_room(num_envs)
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

    def whole_draws(self, rngs: Generators, steps: int) -> dict[str, Array]:
        return self.start(rngs).skip(steps)

    def remember_bounds(self) -> None:
        self._known_bounds = {}

    def episode_bounds(self, drawn: dict[str, Array]) -> Array | None:
        """The model's `clairvoyant` for a result of `whole_draws`."""
        known, key = {}, b""
        if self._known_bounds is not None:
            # What lasts for the episode is a view with one slot in memory.
            stored = [each if each.strides[1] else each[:, 0] for each in drawn.values()]
            first = next(iter(drawn.values()))
            digest = hashlib.sha256(repr(first.shape).encode())
            for values in stored:
                digest.update(values.tobytes())
            known, key = self._known_bounds, digest.digest()
        if key not in known:
            known[key] = self.checked.bound(CLAIRVOYANT, drawn, len(next(iter(drawn.values()))))
        if known[key] is None and self.scoring.at_end:
            raise ValueError(
                f"{self.model_class.__name__}.clairvoyant returned None, but it is the reference; "
                "for such arguments, set self.reference to an agent's name in check"
            )
        return known[key]

    def _result_shapes(self) -> dict[str, tuple[int, ...]]:
        results = self.start([np.random.default_rng(0)]).sample_results()
        return {key: values.shape[1:] for key, values in results.items()}

    @functools.cached_property
    def user_results(self) -> frozenset[str]:
        """The names of the results that have a value for each user.

        There may be as many servers as users. So the shapes are also read with one user more, if
        the other arguments allow that.
        """
        users = self.layout.users
        keys = {key for key, shape in self._result_shapes().items() if shape == (users,)}
        if "num_users" in self.model_class.defaults:
            with contextlib.suppress(Exception), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                larger = type(self)(self.given | {"num_users": users + 1})
                if larger.layout.users > users:
                    shapes = larger._result_shapes()
                    keys = {key for key in keys if shapes[key] != (users,)}
        return frozenset(keys - set(self.model.shared_results))

    @functools.cached_property
    def shared_keys(self) -> frozenset[str]:
        return frozenset(self._result_shapes()) - self.user_results

    @property
    def has_own_rewards(self) -> bool:
        return not self.layout.actions or not self.user_results.isdisjoint(["objective", "reward"])

    @functools.cached_property
    def typical_objective(self) -> float:
        """The model's own value, or else the mean per slot of its reference or its optimum."""
        stated = self.model.typical_objective
        if stated is not None:
            return amount(f"{self.model_class.__name__}.typical_objective", stated) or 1.0
        rngs = [np.random.default_rng(seed) for seed in range(_TYPICAL_EPISODES)]
        total, slots = 0.0, min(self.horizon, _TYPICAL_SLOTS)
        if self.scoring.at_end:
            bounds: Any = self.episode_bounds(self.whole_draws(rngs, slots))
            return float(bounds.mean() / slots) or 1.0
        episodes = ModelEpisodes(self, rngs, 1, reward=self.objective.key)
        for _ in range(slots):
            if self.has_optimum:
                shape = (len(rngs), *self.action_shape)
                total += episodes.step(np.zeros(shape)).info["optimum"].mean()
            else:
                total += step_with_policy(self, str(self.scoring.agent), episodes).mean()
        return float(total / slots) or 1.0


def _blank_problem(model_class: type[SlottedProblem]) -> ModelProblem:
    return object.__new__(problem_class_of(model_class))


def _policy(name: str, problem: ModelProblem, seen: Array) -> Array:
    return problem.checked.policy(name, seen)


def _planner(name: str, problem: ModelProblem, episodes: ModelEpisodes) -> Array:
    return problem.checked.plan(name, episodes.state, episodes.drawn, episodes.count)


def _cheapest_options(model_class: type[SlottedProblem]) -> dict[str, Any]:
    return {"reward": model_class.objective.key}  # it needs no `typical_objective`


def _relative_to(model_class: type[SlottedProblem], reference: Any) -> Scoring:
    name = model_class.__name__
    if reference == CLAIRVOYANT:
        if not writes(model_class, CLAIRVOYANT):
            raise TypeError(f"{name}.reference is {CLAIRVOYANT!r}, so it must define that method")
        return HindsightScoring(_cheapest_options(model_class))
    one_of(f"{name}.reference", reference, [*model_class.policies, *model_class.planners])
    return EpisodeScoring(reference, options=_cheapest_options(model_class))


def _scoring(model_class: type[SlottedProblem]) -> Scoring:
    """A subclass's own choice of `optimum` or `reference` comes before that of its base class."""
    for each in model_class.__mro__:
        if vars(each).get("optimum") and writes(model_class, "optimum"):
            shown = model_class.objective.key, "optimum", model_class.objective.ratio_key
            return SlotScoring("the optimum", "optimum", _cheapest_options(model_class), shown)
        if vars(each).get("reference") and model_class.reference:
            return _relative_to(model_class, model_class.reference)
    raise TypeError(
        f"{model_class.__name__} must set reference to the name of one of its policies or, if its "
        "slots are independent, define optimum"
    )


@functools.cache
def problem_class_of(model_class: type[SlottedProblem]) -> type[ModelProblem]:
    """The problem of a model. Raises TypeError or ValueError if the model is incomplete."""
    check_members(model_class)
    scoring = _scoring(model_class)
    has_bound = scoring.whole_episodes and writes(model_class, "clairvoyant")
    options: dict[str, Any] = dict(ModelProblem.reward_defaults)
    if may_be_mixed(model_class) and "hybrid" not in model_class.defaults:
        options["hybrid"] = BOX
    members = {
        "__doc__": model_class.__doc__,
        "model_class": model_class,
        "has_optimum": not scoring.whole_episodes,
        "name": model_class.name,
        "ids": model_class.ids,
        "defaults": model_class.defaults | options,
        "options": tuple(options),
        "refusals": {"hybrid": _NOT_MIXED},
        "objective": model_class.objective,
        "scoring": scoring,
        "policies": {name: functools.partial(_policy, name) for name in model_class.policies},
        "planners": {name: functools.partial(_planner, name) for name in model_class.planners},
        "clairvoyant": ModelProblem.episode_bounds if has_bound else None,
        "wording": Wording(labels=model_class.labels),
    }
    return type(model_class.__name__, (ModelProblem,), members)
