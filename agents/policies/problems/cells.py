"""The training defaults for several cells. The reference policies need no action options."""

from .defaults import CHOICE_REINFORCE, Defaults, choice_tuning

DEFAULTS = Defaults(tuning=choice_tuning, reinforce=CHOICE_REINFORCE)
