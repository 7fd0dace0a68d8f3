"""The clairvoyant bound and the training defaults for the queues problem."""

from typing import Any

from .defaults import PPO_RECIPE, REINFORCE, Defaults, Exploration, Reference, Tuning


def _tuning(env_id: str, settings: dict[str, Any]) -> Tuning:
    return Tuning(steps=1_000_000, epochs=2, gamma=0.98, validation_slots=10_000)


DEFAULTS = Defaults(
    references={"clairvoyant": Reference(bound=lambda problem, drawn: problem.least_costs(drawn))},
    tuning=_tuning,
    # A choice delays only the tasks that arrive while its own is in the system. By default these
    # are about 20: 90 tasks per second, times `greedy`'s latency of 0.22 s. So gamma is 1 - 1 / 20.
    recipe=PPO_RECIPE._replace(gamma=0.95, validation_slots=10_000),
    reinforce=REINFORCE._replace(
        steps=1_000_000,
        envs=1,
        batch_size=16_000,
        learning_rate=7e-3,
        gamma=0.985,
        hidden=32,
        validation_slots=10_000,
        checkpoint_steps=500_000,
    ),
    exploration=Exploration(copies=8, options={"horizon": 250}),
    algo="reinforce",
    validation_scenarios=4,  # each takes 20 whole episodes
)
