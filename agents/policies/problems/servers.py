"""The training defaults for shared servers. The reference policies need no action options."""

from .defaults import CHOICE_REINFORCE, Defaults, choice_tuning

DEFAULTS = Defaults(
    tuning=choice_tuning, reinforce=CHOICE_REINFORCE._replace(steps=20_000), algo="reinforce"
)
