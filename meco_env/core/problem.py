"""The base class of all problems: what the envs and the agents need to know about one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._checks import Array
from .action_coding import ActionCoding
from .episodes import Episodes, Generators, stacked
from .layout import Layout
from .objective import ENERGY, Objective
from .outputs import PolicyOutputs
from .scoring import Scoring
from .wording import Description, Wording

# The kinds of `Form`: the problem itself, its Turns id, and its -v1 ids.
JOINT, TURNS, ORDERED = "joint", "turns", "ordered"


class Entry(NamedTuple):
    """One env id of a problem.

    Attributes:
        about: a few words that describe the id in `meco list`.
        defaults: the arguments that this id passes to the env. It is `{}` for the first id.

    Example:
        >>> from meco_env import extend
        >>> extend.Entry("a capped cloud", {"cloud_cycles": 8e9}).about
        'a capped cloud'
    """

    about: str
    defaults: dict[str, Any]


class Form(ABC):
    """A way in which an agent meets a problem. A problem is its own first form.

    Attributes:
        kind: `JOINT`, `TURNS` or `ORDERED`.
        ids: an `Entry` for each env id that has this form.
        defaults: the arguments that it declares, each with its default. The signature and the
            `help()` of its envs come from these.
        default_options: the problem's options for which this form has other defaults.
        env_help: the text of its envs' `help()`, without the arguments. The default is the
            problem's docstring.
        problem: the problem, with its arguments.
        layout: the values in an observation and in an action.
        action_options: the options that decide what an action means, with their values.
        all_at_once: whether an action decides for all users. Otherwise it is a single number.
        one_slot_episodes: whether each slot ends a Gymnasium episode.
    """

    kind: ClassVar[str] = JOINT
    ids: ClassVar[dict[str, Entry]]
    defaults: ClassVar[dict[str, Any]] = {}
    default_options: ClassVar[dict[str, Any]] = {}
    env_help: ClassVar[str] = ""
    all_at_once: ClassVar[bool] = True
    one_slot_episodes: ClassVar[bool] = False
    problem: Any
    layout: Layout
    action_options: dict[str, Any]

    @cached_property
    def id(self) -> str:
        """The id under which it was made. It is the first of `ids` until `set_id` gives another."""
        return next(iter(self.ids))

    @cached_property
    def coding(self) -> ActionCoding:
        """The space of its actions, and how they become plain values."""
        return ActionCoding(self.layout.actions * self.layout.users, as_number=not self.all_at_once)

    @cached_property
    def action_shape(self) -> tuple[int, ...]:
        """The shape of one episode's action in `Episodes.step`."""
        if self.layout.shared_actions:
            return (self.coding.size,)
        return (self.layout.users, self.layout.action_size) if self.all_at_once else ()

    def set_id(self, env_id: str) -> None:
        """Take one of `ids`. The problem takes its own id in the same position."""
        self.id = env_id
        self.problem.id = list(self.problem.ids)[list(self.ids).index(env_id)]

    @classmethod
    def option_names(cls, problem: Any) -> tuple[str, ...]:
        """The names of the arguments that its envs take besides the problem's scenario options."""
        return problem.options

    @abstractmethod
    def start(self, rngs: Generators, copies: int = 1, first: Any = None) -> Episodes:
        """Start an episode for each generator.

        Args:
            rngs: all that is random in an episode comes from its generator.
            copies: how many times each episode appears in the batch. Its copies are adjacent.
            first: a result of the problem's `first_slot`.
        """

    def list_users_by_number(self) -> None:
        """From the next reset on, do not reorder the users. Only some forms ever do."""
        return None

    def check_try_actions(self) -> None:
        """Raise ValueError, with what to do instead, if the episodes have no `try_actions`."""
        return None


class Problem(Form):
    """A problem with its arguments. It starts episodes, and stores nothing about them.

    Attributes:
        name: the problem's name in messages.
        descriptions: a `Description` of each argument of its forms.
        options: the names of the arguments that do not decide what is played.
        scenario_options: the names of those that do. With `defaults`, they are all the others.
        reward_defaults: those of them that change only the reward, with their defaults.
        refusals: for an option of another problem, the reason why this one does not take it.
        objective: the quantity to minimise or to maximise.
        scoring: what the objective is divided by. The arguments may change its `agent`.
        policies: the reference policies. Each is a function from the problem and observations
            shaped (episodes, users, features) to plain actions.
        planners: the reference agents that read the true state. Each is a function from the
            problem and its `Episodes` to plain actions.
        refused_policies: for each of either kind that is not valid for these arguments, the reason.
        clairvoyant: a method, if there is a bound with hindsight. It takes a result of
            `whole_draws`, and gives each episode's bound, or None.
        threshold_solver: the public solver, if the optimum is the paper's threshold policy.
        turns: the form in which one user decides per step, if there is one.
        ordered: the form of its -v1 ids, if it has any.
        env_attributes: the names under which an env shows what is about to be played.
        attribute_help: the `help()` of such an attribute, by its name.
        wording: the words for its tables and figures.
        outputs: how the outputs of a trained policy become its actions.
        episode_steps: the number of steps after which Gymnasium truncates an episode.
        length: the number of steps after which an episode ends by itself, if it does.
        horizon: how many of those steps bring new work.
        terminates: whether nothing counts after them, so that an episode may not be cut short.
        stationary: whether a slot's place in its episode makes no difference.
        shared_keys: the keys of the arrays in `info` that are not one value for each user.
        has_own_rewards: whether its episodes have `own_rewards`.
        given: the arguments that the problem was made with, without any defaults.
    """

    name: ClassVar[str]
    descriptions: ClassVar[Mapping[str, Description]] = {}
    scenario_options: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[tuple[str, ...]] = ()
    reward_defaults: ClassVar[dict[str, Any]] = {}
    refusals: ClassVar[dict[str, str]] = {}
    objective: ClassVar[Objective] = ENERGY
    scoring: Scoring
    policies: ClassVar[Mapping[str, Callable[[Any, Array], Array]]] = {}
    planners: ClassVar[Mapping[str, Callable[[Any, Any], Array]]] = {}
    refused_policies: Mapping[str, str] = {}
    clairvoyant: ClassVar[Any] = None
    threshold_solver: ClassVar[Any] = None
    turns: ClassVar[Any] = None
    ordered: ClassVar[Any] = None
    env_attributes: ClassVar[tuple[str, ...]]
    attribute_help: ClassVar[Mapping[str, str]] = {}
    wording: ClassVar[Wording] = Wording()
    outputs: ClassVar[PolicyOutputs] = PolicyOutputs()
    episode_steps: ClassVar[int | None] = None
    length: Any = None
    horizon: Any = None
    terminates = False
    stationary: Any = False
    shared_keys: Any = frozenset()
    has_own_rewards: Any = True
    given: dict[str, Any]

    def __init_subclass__(cls) -> None:
        if "defaults" in vars(cls) and "scenario_options" not in vars(cls):
            cls.scenario_options = tuple(name for name in cls.defaults if name not in cls.options)
        if "descriptions" in vars(cls):
            labels = {name: (each.words, each.unit) for name, each in cls.descriptions.items()}
            cls.wording = cls.wording._replace(labels=labels | dict(cls.wording.labels))

    @classmethod
    def check_class(cls) -> None:
        """Raise TypeError or ValueError if the class cannot be registered."""
        missing = [name for name in ("name", "ids") if not getattr(cls, name, None)]
        missing += sorted(cls.__abstractmethods__)
        if missing:
            raise TypeError(f"{cls.__name__} must define {', '.join(missing)}")
        if cls.objective.maximize:
            raise ValueError(f"{cls.__name__} can only minimise; to maximise, use SlottedProblem")

    @property
    def problem(self) -> "Problem":
        """As a `Form`, a problem poses itself."""
        return self

    @property
    def needs_whole_episodes(self) -> bool:
        """Whether an episode that is cut short cannot be scored."""
        return self.terminates or self.scoring.at_end

    @classmethod
    def forms(cls) -> dict[str, Any]:
        """The classes of its forms, by their kinds."""
        return {form.kind: form for form in (cls, cls.turns, cls.ordered) if form}

    @classmethod
    def source(cls) -> type:
        """The class that was given to `register`."""
        return cls

    @classmethod
    def standard_options(cls) -> tuple[str, ...]:
        """The `scenario_options` that are known to mean what they mean in the built-in envs."""
        return ()

    @classmethod
    def mean_column(cls, key: str) -> str:
        """The name of the column in which `compare` gives the mean of a result."""
        return f"mean_{key}_result" if f"mean_{key}" in cls.scenario_options else f"mean_{key}"

    @abstractmethod
    def known_arguments(self) -> dict[str, Any]:
        """The arguments that were given, and those defaults whose values are known."""

    @abstractmethod
    def check_size(self, num_envs: int) -> None:
        """Raise ValueError if a batch of this many episodes would be too large."""

    @abstractmethod
    def scenario_key(self) -> Any:
        """A value that is equal for two problems if their arguments mean the same scenario."""

    def as_enforced(self, seen: Array, action: Array) -> Array:
        """An action that keeps to the limits, as `action` would with `constraints="enforce"`.

        `seen` holds the observations. Both arrays are shaped (episodes, users, values).
        """
        return action

    def first_slot(self, options: dict[str, Any]) -> Any:
        """Check the `options` of a reset, and return what they give as `first` for `start`."""
        if options:
            name = next(iter(options))
            raise ValueError(
                f"unknown reset option {name!r}; {self.id} takes no reset option. To repeat an "
                "episode, give the same seed"
            )

    def whole_draws(self, rngs: Generators, steps: int) -> dict[str, Array]:
        """All that is random in an episode from each generator, shaped (episodes, steps, ...)."""
        episodes, slots = self.start(rngs), []
        for _ in range(steps):
            slots.append(episodes.draws())
            episodes.step(np.zeros((len(rngs), *self.action_shape)))
        return stacked(slots)

    def remember_bounds(self) -> None:
        """From now on, solve the bounds of the same batch of slots only once."""
        return None

    def explain_step(self, played: Any) -> dict[str, Array]:
        """A step's decision and that of the `threshold_solver`, for `explain`."""
        raise NotImplementedError
