"""The agents, their spaces and their rewards, where each user is an agent.

If there are shared actions, a further agent takes them. Users without any action are no agents.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from .._checks import Array, one_of
from ..core.action_coding import BOX, ActionCoding
from ..core.episodes import Episodes, Info, Step
from ..core.layout import Layout, box_of, total_size
from ..core.problem import TURNS, Form, Problem

TEAM, OWN, MARGINAL = CREDITS = ("team", "own", "marginal")
SYSTEM = "system"
_MOST_TRIED_VALUES = 1_000_000  # in the observations of all actions that are tried in one call


def user_names(users: int) -> list[str]:
    """The names of the users as agents."""
    return [f"user_{user}" for user in range(users)]


def listed(agents: list[str]) -> str:
    """The agents' names for a message, as in "user_0 to user_2 and system"."""
    users = [name for name in agents if name != SYSTEM]
    span = [f"{users[0]} to {users[-1]}"] if users else []
    return " and ".join(span + agents[len(users) :])


def users_arrays(problem: Problem, info: Info) -> list[str]:
    """The keys of one episode's `info` that have an entry for each user."""
    arrays = [key for key, value in info.items() if isinstance(value, np.ndarray)]
    return [key for key in arrays if key not in problem.shared_keys]


def _acting_users(layout: Layout) -> int:
    return layout.users if layout.actions else 0


def agent_codings(form: Form) -> dict[str, ActionCoding]:
    """The coding of each agent's action, by its name."""
    layout, hybrid = form.layout, form.action_options.get("hybrid", BOX)
    codings = dict.fromkeys(user_names(_acting_users(layout)), ActionCoding(layout.actions, hybrid))
    if layout.shared_actions:
        codings[SYSTEM] = ActionCoding(layout.shared_actions, hybrid)
    return codings


def agent_spaces(form: Form) -> dict[str, tuple[Box, Space]]:
    """Each agent's observation space and action space, by its name. The system sees everything."""
    layout = form.layout
    seen_by_user = layout.features + layout.shared_features
    return {
        name: (layout.observation_space() if name == SYSTEM else box_of(seen_by_user), each.space())
        for name, each in agent_codings(form).items()
    }


def user_spaces(form: Form) -> tuple[Box, Space]:
    """The spaces of the first agent. All users have the same."""
    return next(iter(agent_spaces(form).values()))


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
    if credit == OWN and not form.problem.has_own_rewards:
        raise ValueError(
            f'credit="own" needs an objective or a reward for each user, but that of {form.id} is '
            'for the whole system; use credit="team"'
        )


def refuse_unused_reward(credit: str | None, options: dict[str, Any]) -> None:
    """Raise ValueError if an env's `options` set a reward that no user would get."""
    if credit == OWN and "reward" in options:
        raise ValueError(
            "reward sets the team's reward, and does not apply with "
            'credit="own"; give credit="team"'
        )


def rewards_if_neutral(episodes: Episodes, action: Array, layout: Layout) -> Array:
    """For each agent, the team's reward if only that agent's action were 0. Nothing is played.

    `action` is as `Episodes.step` takes it, and the result is shaped (episodes, agents).
    """
    sizes = [layout.action_size] * _acting_users(layout)
    if layout.shared_actions:
        sizes.append(total_size(layout.shared_actions))
    count, agents = len(action), len(sizes)
    owners = np.arange(agents).repeat(sizes)
    group_size = max(1, _MOST_TRIED_VALUES // (count * layout.flat_size))
    rewards = np.empty((count, agents))
    for first in range(0, agents, group_size):
        group = np.arange(first, min(first + group_size, agents))
        candidates = np.where(owners == group[:, None], 0.0, action.reshape(count, 1, -1))
        step = episodes.try_actions(candidates.reshape(-1, *action.shape[1:]))
        rewards[:, group] = step.reward.reshape(count, -1)
    return rewards


def agent_rewards(
    credit: str, layout: Layout, episodes: Episodes, step: Step, if_neutral: Array | None
) -> Array:
    """Each agent's reward for the last step, shaped (episodes, agents).

    Marginal credit is what an agent added to the team's reward, times the number of agents, and
    compressed. The system's own reward is the team's.
    """
    team, users = step.reward[:, None], _acting_users(layout)
    if if_neutral is not None:
        return np.arcsinh(if_neutral.shape[1] * (team - if_neutral))
    rewards = episodes.own_rewards() if credit == OWN and users else team.repeat(users, axis=1)
    return np.hstack([rewards, team]) if layout.shared_actions else rewards
