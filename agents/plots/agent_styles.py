"""Each agent's colour, marker and line style. Its label sets them, unless they are taken."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matplotlib.colors import to_rgb

from meco_env.inner import style


class Look(NamedTuple):
    """How an agent is drawn. In grey, the marker and the dashes tell agents apart."""

    colour: str
    marker: str
    dashes: Any
    filled: bool = False


# Reference agents have hollow markers. Those of one problem differ in colour and in marker.
_KNOWN = {
    "optimal": Look(style.BLACK, "o", "--"),
    "refined": Look(style.BLACK, "o", "-."),
    "clairvoyant": Look(style.BLACK, "*", ":"),
    "suboptimal": Look(style.ORANGE, "s", "-."),
    "lookahead": Look(style.ORANGE, "s", "--"),
    "priced": Look(style.ORANGE, "D", "-."),
    "equal": Look(style.GREEN, "^", ":"),
    "greedy": Look(style.GREEN, "^", "--"),
    "myopic": Look(style.GREEN, "^", "-."),
    "offload_all": Look(style.RED, "v", "--"),
    "strongest": Look(style.RED, "v", "-."),
    "offload_min": Look(style.PURPLE, "<", "-."),
    "local": Look(style.PURPLE, "<", ":"),
    "relax_round": Look(style.SKY, "D", "--"),
    "best_channel": Look(style.BROWN, ">", ":"),
    "planner": Look(style.BLACK, "o", "-."),
    "lyapunov": Look(style.ORANGE, "s", ":"),
    "coordinate_descent": Look(style.ORANGE, "D", "--"),
    "local_first": Look(style.PURPLE, "<", "--"),
    "offload_first": Look(style.RED, "v", ":"),
    "random": Look(style.GREY, "p", ":"),
    "pretrained": Look(style.BLUE, "P", "-", filled=True),
    "learned": Look(style.BLUE, "o", "-", filled=True),
    "PPO": Look(style.SKY, "s", "-", filled=True),
    "DQN": Look(style.BROWN, "d", "-", filled=True),
}
# All other agents have filled markers. Most colours are from Paul Tol's "muted" scheme.
_COLOURS = (
    *("#332288", "#882255", "#117733", "#999933", "#AA4499", "#44AA99", "#CC6677"),
    *("#EE7733", "#CC3311", "#0077BB", "#555555"),
)
_SIMILAR = 0.3  # Colours that are nearer than this in RGB are hard to tell apart on a thin line.
# No squares or diamonds, because PPO and DQN have them and are in almost every benchmark figure.
_MARKERS = "o^v<>*P"
_SPARE_MARKERS = "Dph"  # These look like others when they are small.
_DASHES = ("-", "--", "-.", ":", (0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (3, 3)))


def _in_order_of(label: str, choices: Sequence[Any]) -> list[Any]:
    """The choices, in an order that the label sets. Python's hash() differs between processes."""
    return sorted(choices, key=lambda choice: hashlib.sha256(f"{label}{choice}".encode()).digest())


def _look_of(label: str, taken: list[Look], own: list[Look]) -> Look:
    """A look that is unlike those `taken` in a figure. The user's labels have those in `own`."""

    def distance(colour: str) -> float:
        return min([_SIMILAR, *(math.dist(to_rgb(colour), to_rgb(look.colour)) for look in taken)])

    markers = [look.marker for look in taken if look.filled]
    marker = min([*_in_order_of(label, _MARKERS), *_SPARE_MARKERS], key=markers.count)
    dashes = [look.dashes for look in own]
    return Look(
        max(_in_order_of(label, _COLOURS), key=distance),
        marker,
        min([*_in_order_of(label, _DASHES[:4]), *_DASHES[4:]], key=dashes.count),
        filled=True,
    )


def line_styles(labels: Iterable[Any]) -> dict[Any, dict[str, Any]]:
    """Return the arguments of `Axes.plot` for each agent of one figure.

    An agent looks the same in every figure, with one exception: if a label of the user's own would
    share a colour, a marker or dashes with another in the figure, it takes its next choice.
    """
    labels = sorted(set(labels), key=str)
    looks = {label: _KNOWN[label] for label in labels if label in _KNOWN}
    own: list[Look] = []
    for label in labels:
        if label not in looks:
            looks[label] = _look_of(str(label), list(looks.values()), own)
            own.append(looks[label])
    return {
        label: {
            "color": look.colour,
            "marker": look.marker,
            "linestyle": look.dashes,
            "markerfacecolor": look.colour if look.filled else "none",
            "markersize": (4 if look.filled else 5) + 2 * (look.marker == "*"),
        }
        for label, look in looks.items()
    }
