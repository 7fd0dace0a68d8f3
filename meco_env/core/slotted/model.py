"""The class that a user subclasses to write a model with state, in plain NumPy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from ..._checks import Array, as_numbers
from ...scenarios.distributions import Replay, from_json
from ..layout import Feature, by_name
from ..objective import Objective
from ..problem import Entry

Arrays = Mapping[str, Array]


class SlottedProblem(ABC):
    """The base class of a model in which time runs in slots, and state may carry over.

    A subclass sets the attributes below, writes `draw`, `start`, `observe` and `step`, and is
    passed to `register`. `draw` and `draw_episode` make one episode's random values. The other
    methods work on a batch of episodes, so the first axis of each array is the episode. They change
    nothing in place. Only what depends on the arguments alone may be kept in `self`.

    The action space is a `Box` if all features are continuous. It is a `MultiDiscrete` if all are
    `whole`, or a `Discrete` if the whole action is one choice. A mix of both is a `Box` with a
    score for each option of a choice, in which the highest allowed score wins. With the env's
    argument `hybrid="dict"`, it is `Dict(choices=MultiDiscrete, values=Box)`. Each flat space has
    the users' values, one user after the other, and then the shared ones.

    The env's default reward is::

        0.3 · (1 − objective / typical_objective)     with `reference`
        −ln(ratio)                                    with `optimum`

    With `reward="objective"` it is minus the objective. If the objective is maximised, that reward
    and the first formula change sign. The env's `reward` may also be a function of `info`.

    Args:
        arguments: the value of each argument in `defaults`. The env passes these.

    Attributes:
        name: the model's name in messages.
        ids: an `Entry` for each env id.
        defaults: the env's arguments and their defaults. It must have `num_users` and `horizon`,
            which is the number of slots in an episode. If one of them is fixed, or follows from
            other arguments, leave it out, and give the class an attribute or property of that name.
        arguments: their values in this env.
        objective: the `Objective` to minimise or to maximise.
        observations: a `Feature` for each value that a user observes. It may be a property.
        actions: a `Feature` for each value that a user chooses. It may be a property.
        shared_observations: a `Feature` for each observed value that belongs to no user, such as
            the servers' queues. `observe_shared` gives them. `observations` may then be empty.
        shared_actions: a `Feature` for each chosen value that belongs to no user, such as a drone's
            heading. `step` gets them as a fourth argument. `actions` may then be empty.
        shared_results: names of results that are not one for each user, even if there are as many
            values as users. It is needed only if the model cannot be made with one more user.
        policies: the reference agents by name. Each is a function of the model and the observations
            (episodes, users, features), where each user's features end with the shared ones. It
            returns the actions (episodes, users, values). With `shared_actions`, it returns a pair
            of those and the shared ones (episodes, values). Without `actions`, the first is None.
        planners: the same, but each is a function `f(model, state, drawn)` of the true state.
        reference: the policy or planner by whose episode objective `compare` divides, or
            "clairvoyant" for each episode's bound. If slots are independent, you can write
            `optimum` instead. `check` may choose another reference.
        refused_policies: why a policy or planner is not valid for these arguments, by its name.
            `check` may set it. Such a policy is no default agent, and asking for it is an error.
        terminates: whether nothing counts after the last slot. By default an episode is truncated.
        drops_tasks: whether the result `dropped` is 1 for a dropped task, 0 for a served one, and
            NaN without a task. Tables and figures then show its mean as the share `dropped`.
        typical_objective: the objective per slot at which the default reward is 0. It may be a
            property. With None, it is the reference's mean in 20 episodes from seed 0.
        labels: for figures and tables, the words and the unit of arguments and results, as in
            `{"backlog": ("Backlog", "bit")}`.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> from meco_env import extend
        >>> class Buffer(extend.SlottedProblem):
        ...     name = "buffer"
        ...     ids = {"Buffer-v0": extend.Entry("tasks that wait", {})}
        ...     defaults = {"num_users": 2, "horizon": 50}
        ...     objective = extend.Objective("cost", "")
        ...     observations = (extend.Feature("waiting", 0, np.inf),)
        ...     actions = (extend.Feature("served", 0, 2, whole=True),)
        ...     policies = {"one": lambda model, seen: np.ones((*seen.shape[:2], 1))}
        ...     reference = "one"
        ...
        ...     def draw(self, rng, slots, last):
        ...         return {"new": rng.poisson(0.8, (slots, self.arguments["num_users"]))}
        ...
        ...     def start(self, drawn):
        ...         return {"waiting": np.full(drawn["new"].shape, 3)}
        ...
        ...     def observe(self, state, drawn):
        ...         return state["waiting"][..., None]
        ...
        ...     def step(self, state, drawn, action):
        ...         left = np.maximum(state["waiting"] - action[..., 0], 0)
        ...         cost = left + action[..., 0] ** 2
        ...         return {"waiting": left + drawn["new"]}, {"objective": cost}
        >>> extend.register(Buffer)
        >>> env = gym.make("Buffer-v0")
        >>> _ = env.reset(seed=0)
        >>> env.step([1, 2])[-1]
        {'objective': 8.0}
    """

    name: ClassVar[str]
    ids: ClassVar[dict[str, Entry]]
    defaults: ClassVar[dict[str, Any]]
    objective: ClassVar[Objective]
    observations: tuple[Feature, ...] = ()
    actions: tuple[Feature, ...] = ()
    shared_observations: tuple[Feature, ...] = ()
    shared_actions: tuple[Feature, ...] = ()
    shared_results: tuple[str, ...] = ()
    policies: ClassVar[Mapping[str, Callable[[Any, Array], Any]]] = {}
    planners: ClassVar[Mapping[str, Callable[[Any, Arrays, Arrays], Any]]] = {}
    reference: str | None = None
    refused_policies: Mapping[str, str] = {}
    terminates: bool = False
    drops_tasks: bool = False
    typical_objective: Any = None
    labels: ClassVar[Mapping[str, tuple[str, str]]] = {}

    def __init__(self, arguments: dict[str, Any]) -> None:
        self.arguments = arguments

    def check(self) -> None:
        """Optional: raise ValueError if an argument is bad. It is called when the env is made.

        It may also put a value in `arguments` in place of a default of None, even `num_users` or
        `horizon`.
        """
        return None

    def number(self, name: str, low: float, high: float, per_user: bool = False) -> Any:
        """Check that an argument is a number within a range, and return it.

        Args:
            name: the argument's name in `defaults`.
            low: its smallest allowed value.
            high: its largest allowed value.
            per_user: whether it may also be one number for each user.

        Returns:
            A float or, with `per_user`, an array shaped (users,).

        Raises:
            ValueError: if it is anything else. The message names the argument.
        """
        values = as_numbers(name, self.arguments[name]).astype(np.float64)
        users = self.arguments["num_users"]
        if values.shape != () and not (per_user and values.shape == (users,)):
            each = f", or one for each of {users} users" if per_user else ""
            raise ValueError(f"{name} must be one number{each}, got shape {values.shape}")
        outside = values[~((values >= low) & (values <= high))]
        if outside.size:
            raise ValueError(f"{name} must be from {low:g} to {high:g}, got {outside[0]:g}")
        return np.full(users, values) if per_user else float(values)

    def replayed(self, name: str, low: float, high: float) -> Array | None:
        """Check an argument that may be a `Replay`. Its columns set `num_users`, if that is None.

        Args:
            name: the argument's name in `defaults`.
            low: the smallest value that its table may hold.
            high: the largest.

        Returns:
            The table, shaped (rows, users), or None if the argument is no `Replay`.

        Raises:
            ValueError: if a value is out of range, or the columns are not one for each user.
        """
        given = from_json(self.arguments[name])
        if not isinstance(given, Replay):
            return None
        table = given.table
        outside = np.argwhere(~((table >= low) & (table <= high)))
        if len(outside):
            row, column = outside[0]
            raise ValueError(
                f"{name} must be from {low:g} to {high:g}, but its Replay has "
                f"{table[row, column]:g} in row {row}, column {column}"
            )
        if self.arguments["num_users"] not in (None, table.shape[1]):
            raise ValueError(
                f"num_users is {self.arguments['num_users']}, but the Replay of {name} is shaped "
                f"{table.shape}; give it a column for each user, or leave out num_users"
            )
        self.arguments |= {name: given, "num_users": table.shape[1]}
        return table

    def observed(self, seen: Array, *names: str) -> list[Array]:
        """Take features out of observations by name, so that a subclass may add others.

        Args:
            seen: the observations that a policy gets, shaped (episodes, users, features).
            *names: names in `observations` or `shared_observations`.

        Returns:
            The values of each name, as float64 shaped (episodes, users). A feature whose `size` is
            above 1 has a third axis.

        Raises:
            ValueError: if `observations` lacks one of the names.
        """
        values = by_name((*self.observations, *self.shared_observations), seen.astype(np.float64))
        for name in names:
            if name not in values:
                raise ValueError(
                    f"an agent of {type(self).__name__} reads the observation {name!r}; keep that "
                    "Feature in observations, or set policies and reference to agents of your own"
                )
        chosen = [values[name] for name in names]
        return [each[..., 0] if each.shape[-1] == 1 else each for each in chosen]

    def draw_episode(self, rng: np.random.Generator) -> Arrays:
        """Optional: draw what is random once for an episode, such as places or a graph.

        Args:
            rng: the generator. Take all random numbers from it.

        Returns:
            Arrays by name, with the same shapes in every episode. They are in `drawn` in every
            slot, shaped (episodes, ...). Setting the env's `np_random` keeps them.
        """
        return {}

    def draw(self, rng: np.random.Generator, slots: int, last: Arrays | None) -> Arrays:
        """Draw everything that is random in the next slots of one episode.

        A model that has `draw_episode` may leave this out.

        Args:
            rng: the generator. Take all random numbers from it.
            slots: how many slots to draw. It is always 64, also where that passes `horizon`.
            last: the draws of the slot before these, or None at the start of the episode.

        Returns:
            At least one array, by name. The first axis of each is the slot.
        """
        return {}

    def start(self, drawn: Arrays) -> Arrays:
        """The state in which the episodes begin. By default there is no state.

        Args:
            drawn: the draws of the first slot, each shaped (episodes, ...).

        Returns:
            Arrays by name, each shaped (episodes, ...).
        """
        return {}

    def observe(self, state: Arrays, drawn: Arrays) -> Array:
        """What the users see before they act. It is required if there are `observations`.

        Args:
            state: the present state.
            drawn: the draws of the present slot.

        Returns:
            The values of `observations`, within their ranges, shaped (episodes, users, features).
        """
        raise NotImplementedError

    def observe_shared(self, state: Arrays, drawn: Arrays) -> Array:
        """What is seen of the system. It is required if there are `shared_observations`.

        Args:
            state: the present state.
            drawn: the draws of the present slot.

        Returns:
            The values of `shared_observations`, within their ranges, shaped (episodes, features).
        """
        raise NotImplementedError

    @abstractmethod
    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        """Play the present slot.

        With `shared_actions`, write `step(self, state, drawn, action, shared)`. `shared` is like
        `action`, but shaped (episodes, values).

        Args:
            state: the present state.
            drawn: the draws of the present slot.
            action: shaped (episodes, users, values). It has floats from −1 to 1, and whole numbers
                for the choices. If all its features are choices, it is an array of integers.

        Returns:
            The next state, with the keys and shapes of `state`, and the results. Each result is
            shaped (episodes, users), (episodes,), or (episodes, n) for servers and the like.
            "objective" is required, and its sum is not negative. A result named "reward" replaces
            the default reward with its sum. In the others, NaN means "does not apply": the mean in
            `compare` omits it, and `info` keeps the NaN.
        """

    def masks(self, state: Arrays, drawn: Arrays) -> Any:
        """Optional, for an action with choices: which options are allowed. By default all are.

        In a Box with scores, only an allowed option can win. In the other spaces the env only
        reports the masks. So `step` must still do something sensible with any option.

        Args:
            state: the present state.
            drawn: the draws of the present slot.

        Returns:
            Booleans shaped (episodes, users, options), with the options of one choice after those
            of the other, and at least one True for each choice. If `shared_actions` has choices, a
            pair of those and the shared ones (episodes, options). None allows all, also in a pair.
        """
        return None

    def optimum(self, drawn: Arrays) -> Array:
        """Optional, in place of `reference`. Writing it says that slots are independent.

        Args:
            drawn: the draws of the present slot.

        Returns:
            The best objective of that slot, summed over the users, shaped (episodes,).
        """
        raise NotImplementedError

    def clairvoyant(self, drawn: Arrays) -> Array | None:
        """Optional, with `reference`: a bound that knows the future. It is a row in `compare`.

        Args:
            drawn: the draws of whole episodes, each shaped (episodes, slots, ...). Those of
                `draw_episode` are the same in each slot, so read them as `drawn[name][:, 0]`.

        Returns:
            A bound on each episode's total objective, shaped (episodes,). None says that there is
            no bound for these arguments.
        """
        return None

    def picture(self, figure: Any, state: Arrays, drawn: Arrays) -> None:
        """Optional: draw the frame of `render`. By default it shows the results over time.

        Args:
            figure: a Matplotlib figure of 10 by 7.5 inches that has only a title.
            state: the present state of one episode, so without the first axis.
            drawn: the draws of its present slot, also without that axis.
        """
        raise NotImplementedError
