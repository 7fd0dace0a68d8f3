"""Channel models."""

import math
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, amount, amounts, per_user
from .encoding import as_text, from_text


class Channel(Protocol):
    """What `channel=` takes. One object serves many envs, so it keeps no state of its own.

    Gains are multiplied by the env's `mean_gain`, unless the model has a `typical_gain` attribute:
    then they are used as they are, and observations are scaled by that value. A model with a
    `shape` attribute, (users,) or (users, subchannels), sets the env's size. One that draws
    something for a whole episode says `episodic = True`, and then starts anew in the Turns ids too.
    """

    def draw(
        self, rng: np.random.Generator, shape: tuple[int, ...], state: Any
    ) -> tuple[Array, Any]:
        """The next power gains, shaped (slots, users[, subchannels]), and the state after them.

        `state` is None at the start of an episode, and then what the last call returned.
        """


def _at_most(name: str, value: Any, most: float) -> float:
    number = amount(name, value)
    if number > most:
        raise ValueError(f"{name} must be from 0 to {most:g}, got {number}")
    return number


@dataclass(frozen=True)
class RicianChannel:
    """Rician fading of mean 1, independent between users and sub-channels.

    Attributes:
        k_factor: the direct path's power over the scattered power (a ratio, not dB).
        correlation: ρ of the scattered amplitude, h ← ρ h + √(1 − ρ²) · noise, from slot to slot.
    """

    k_factor: float = 3.0
    correlation: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "k_factor", amount("k_factor", self.k_factor))
        object.__setattr__(self, "correlation", _at_most("correlation", self.correlation, 1.0))

    def draw(
        self, rng: np.random.Generator, shape: tuple[int, ...], state: Any
    ) -> tuple[Array, Any]:
        if not self.k_factor and not self.correlation:
            return rng.standard_exponential(shape), None
        scatter = rng.standard_normal((shape[0], 2, *shape[1:]))
        if self.correlation:
            scatter[int(state is None) :] *= math.sqrt(1.0 - self.correlation**2)
            for now in scatter:
                if state is not None:
                    now += self.correlation * state
                state = now
            state = state.copy()
        in_phase = scatter[:, 0] + math.sqrt(2.0 * self.k_factor)
        return (in_phase**2 + scatter[:, 1] ** 2) / (2.0 + 2.0 * self.k_factor), state


class RayleighChannel(RicianChannel):
    """Rayleigh fading: Rician with no direct path. Gains in adjacent slots correlate by ρ²."""

    def __init__(self, correlation: float = 0.0) -> None:
        super().__init__(0.0, correlation)

    def __repr__(self) -> str:
        return f"RayleighChannel(correlation={self.correlation})"


@dataclass(frozen=True)
class CellChannel:
    """Users placed uniformly in a ring around the base station, anew for each episode.

    A user at d metres loses `loss_at_1m_db` + 10 · `exponent` · log10(d) dB, plus normal shadowing
    of deviation `shadowing_db` that lasts the episode. Rician fading comes on top.
    """

    episodic: ClassVar[bool] = True
    radius: float = 25.0
    min_distance: float = 2.0
    exponent: float = 2.5
    loss_at_1m_db: float = 30.0
    shadowing_db: float = 4.0
    k_factor: float = 0.0
    correlation: float = 0.0

    def __post_init__(self) -> None:
        RicianChannel(self.k_factor, self.correlation)
        for name, most in (("exponent", 10.0), ("loss_at_1m_db", 200.0), ("shadowing_db", 30.0)):
            _at_most(name, getattr(self, name), most)
        inner = amount("min_distance", self.min_distance, positive=True)
        if inner > amount("radius", self.radius, positive=True):
            raise ValueError(f"min_distance ({inner:g}) must not exceed radius ({self.radius:g})")

    def _path_gain(self, area_share: Any) -> Any:
        squared = self.min_distance**2 + area_share * (self.radius**2 - self.min_distance**2)
        return 10.0 ** (-self.loss_at_1m_db / 10.0) * squared ** (-self.exponent / 2.0)

    @property
    def typical_gain(self) -> float:
        """The path gain at the median distance."""
        return self._path_gain(0.5)

    def draw(
        self, rng: np.random.Generator, shape: tuple[int, ...], state: Any
    ) -> tuple[Array, Any]:
        if state is None:
            users = (shape[1], 1)[: len(shape) - 1]
            shadow = 10.0 ** (rng.normal(0.0, self.shadowing_db, users) / 10.0)
            state = self._path_gain(rng.random(users)) * shadow, None
        level, scatter = state
        fading, scatter = RicianChannel(self.k_factor, self.correlation).draw(rng, shape, scatter)
        return level * fading, (level, scatter)


@dataclass(init=False, repr=False, eq=False)
class ReplayChannel:
    """Recorded power gains, played in order from a seeded offset and wrapping at the end.

    Args:
        gains: linear power gains, shaped (slots, users) or (slots, users, subchannels).
        mean_gain: one value scales the whole trace to that mean, and keeps the differences between
            users. One value a user scales each user to its own mean.
    """

    # Gymnasium writes a dataclass into a spec's JSON as its fields.
    trace: str = cast(str, property(lambda self: as_text(self.gains)))

    def __init__(self, gains: ArrayLike, mean_gain: ArrayLike | None = None) -> None:
        trace = amounts("gains", gains).copy()
        if trace.ndim not in (2, 3) or not trace.size:
            raise ValueError(
                "gains must have shape (slots, users) or (slots, users, subchannels), "
                f"got {trace.shape}"
            )
        if mean_gain is not None:
            target = per_user("mean_gain", mean_gain, trace.shape[1])
            others = (0, 2)[: trace.ndim - 1] if np.ndim(mean_gain) else None
            mean = trace.mean(axis=others, keepdims=True)
            if not mean.all():
                who = f" of user {mean.argmin()}" if others else ""
                raise ValueError(f"gains{who} are all 0, and cannot be scaled to mean_gain")
            trace = trace / mean * target.reshape((-1, 1)[: trace.ndim - 1])
        trace.flags.writeable = False
        self.gains, self.shape = trace, trace.shape[1:]
        # Rayleigh fading has median ln 2 times its mean. So observations of a trace are scaled as
        # those of the default channel are, without letting a few strong readings set the scale.
        self.typical_gain = float(np.median(trace[trace > 0]) / math.log(2)) if trace.any() else 1.0

    def __repr__(self) -> str:
        return f"ReplayChannel(gains of shape {self.gains.shape})"

    def __deepcopy__(self, memo: Any) -> "ReplayChannel":
        return self  # Gymnasium copies every env's arguments, and a trace never changes

    def draw(
        self, rng: np.random.Generator, shape: tuple[int, ...], state: Any
    ) -> tuple[Array, Any]:
        start = int(rng.integers(len(self.gains))) if state is None else state
        return self.gains[(start + np.arange(shape[0])) % len(self.gains)], start + shape[0]


def channel_of(given: Any) -> Channel:
    """The `channel` option: a model, or a shipped one as an EnvSpec's JSON holds it."""
    if isinstance(given, dict):
        for model in (RicianChannel, CellChannel, ReplayChannel):
            if set(given) == {field.name for field in fields(model)}:
                return model(from_text(given["trace"])) if "trace" in given else model(**given)  # type: ignore[arg-type]
    if isinstance(given, type) or not (given is None or callable(getattr(given, "draw", None))):
        raise ValueError(
            "channel must be a channel model such as RayleighChannel() or "
            f"ReplayChannel(gains), got {type(given).__name__}"
        )
    return RayleighChannel() if given is None else given
