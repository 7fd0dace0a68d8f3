"""Each user's reward, where each user is an agent."""

from typing import Any

import numpy as np

from .._checks import Array, one_of
from ..core.episodes import Episodes, Step
from ..core.problem import TURNS, Form

TEAM, OWN, MARGINAL = CREDITS = ("team", "own", "marginal")
_MOST_TRIED_VALUES = 1_000_000  # in the observations of all actions that are tried in one call


def user_names(users: int) -> list[str]:
    """The names of the users as agents."""
    return [f"user_{user}" for user in range(users)]


def has_independent_slots(form: Form) -> bool:
    """Whether an action has no effect on later slots."""
    return not form.problem.scoring.whole_episodes


def check_credit(form: Form, credit: str) -> None:
    """Raise ValueError unless each user of this form can be an agent, with this `credit`."""
    if form.kind == TURNS:
        raise ValueError(
            f"in {form.id} users act one by one; for all at once, use {form.problem.id}"
        )
    if not form.all_at_once:
        raise ValueError(
            f"in {form.id} tasks arrive one by one, so there is no step in which all users act "
            "at once; use gym.make, where env.unwrapped.task.user says whose task it is"
        )
    if one_of("credit", credit, CREDITS) == MARGINAL and not has_independent_slots(form):
        raise ValueError(
            f'credit="marginal" needs independent slots, but in {form.id} an action can also '
            'affect later slots; use credit="own" or credit="team"'
        )


def refuse_unused_reward(credit: str | None, options: dict[str, Any]) -> None:
    """Raise ValueError if an env's `options` set a reward that no user would get."""
    if credit == OWN and "reward" in options:
        raise ValueError(
            "reward sets the team's reward, and does not apply with "
            'credit="own"; give credit="team"'
        )


def rewards_if_neutral(episodes: Episodes, action: Array, observation_size: int) -> Array:
    """For each user, the team's reward if only that user's action were 0. Nothing is played.

    `action` is shaped (episodes, users, values), and the result (episodes, users).
    """
    count, users, values = action.shape
    group_size = max(1, _MOST_TRIED_VALUES // (count * users * observation_size))
    rewards = np.empty((count, users))
    for first in range(0, users, group_size):
        group = np.arange(first, min(first + group_size, users))
        candidates = action[:, None].repeat(len(group), axis=1)
        candidates[:, np.arange(len(group)), group] = 0
        step = episodes.try_actions(candidates.reshape(-1, users, values))
        rewards[:, group] = step.reward.reshape(count, -1)
    return rewards


def marginal_rewards(step: Step, if_neutral: Array) -> Array:
    """What each user added to the team's reward, times the number of users, and compressed."""
    users = if_neutral.shape[1]
    return np.arcsinh(users * (step.reward[:, None] - if_neutral))
