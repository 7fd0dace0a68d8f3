"""Interprets the names and units in a table's header.

The patterns match names in the form that `as_name` gives.
"""

import re
import unicodedata
from typing import NamedTuple

_SLOT = (
    "t|ts|time|times|timestamp|timestep|timeslot|date|datetime|slot|step|sample|frame|subframe|sfn|"
    "tti|epoch|index|idx|row|elapsed|second|seconds|sec|ms|zeit|temps|tiempo|unnamed:_0|episode|"
    "iteration|iter|round|tick|seq|sim_?time|clock|utc"
)
_NUMBERED = r"_?(id|idx|index|name|no\.?|nr\.?|num|number|#)?"
TIME = re.compile(rf"({_SLOT})(\.?{_NUMBERED}|[_(\[/].*)")
# A column with such a name may count the rows or identify the users. Its values show which.
COUNTER = re.compile(r"#|id|i|n|no\.?|nr\.?")
ROW_NUMBER = re.compile(r"|index|idx|row|unnamed:_0")
# These words may head a column of user labels, or be the name of one user in a wide table.
DEVICE = re.compile("device|dev|node|phone|handset|mobile|terminal|client|sta|station")
USER = re.compile(rf"(user|ue|wd|imsi|imei|rnti|{DEVICE.pattern}){_NUMBERED}")
# What a table of tracks calls the things that move, besides the words in USER.
MOVER = "vehicle|veh|car|taxi|cab|bus|person|pedestrian|walker|agent|uav|drone|track|trajectory"
_MOVER_COLUMN = re.compile(rf"({MOVER}){_NUMBERED}|u?id")
_TIME_COLUMN = re.compile(
    r"t|ts|(time_?)?slot|date|seconds|elapsed|epoch|tracked_at|recorded_at|"
    r"((date|sim|unix|gps|utc|local|timestep)_?)?time_?(stamp|step)?(_?(utc|millis))?"
)
# A drive test gives these names to the base station that serves its one user.
STATION = re.compile(rf"(node|station){_NUMBERED}")
# Names that programs give to columns that have none, as `stem` returns them.
GENERIC = re.compile(r"(col|column|field|var|v|x|_?c|unnamed:)?_?0?")
SUBCHANNEL = re.compile(rf"(sub_?channel|sub_?carrier|sub_?band|sc|p?rb){_NUMBERED}")
# Words that mark a summary row. TOTAL leaves out those that could be a user's name, such as Max.
SUMMARY = re.compile(
    r"(grand_)?(mean|avg|average|totals?|sum|summe|gesamt|mittelwert|moyenne|median|min|max|minimum|"
    r"maximum|std|stdev|std_dev|stddev|var|variance|count|overall)\.?:?"
)
TOTAL = re.compile(r"(grand_)?(mean|avg|average|totals?|sum|summe|gesamt|overall)\.?:?")
_READINGS = {
    "gain": "gain|gains|h|h2|h²|csi",
    "loss": "loss|pathloss|pl|attenuation",
    **{name: name for name in ("rsrp", "rsrq", "rssi", "snr", "sinr", "power", "quality")},
}
_OTHERS = re.compile(
    "distance|dist|range|speed|velocity|lat|latitude|lon|lng|longitude|altitude|height|heading|angle|"
    "pos|position|temp|temperature|humidity|battery|cqi|mcs|pci|cellid|rnti|earfcn|freq|frequency|"
    "bandwidth|throughput|bitrate|latency|delay|seed|run|mean|avg|average|total|sum|std|"
    "cpu|memory|disk"
)
_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "g": 1e9,
    "t": 1e12,
    "µ": 1e-6,
    "u": 1e-6,
    "n": 1e-9,
    "p": 1e-12,
    "f": 1e-15,
}


class Unit(NamedTuple):
    """The `kind` of quantity that a unit measures, and the `factor` that converts it to SI."""

    kind: str
    factor: float = 1.0


_UNITS = {
    **dict.fromkeys(("db", "dbm", "dbw"), Unit("db")),
    **dict.fromkeys(("linear", "lin", "w/w", "mw/mw", "w", "mw", "ratio", "1"), Unit("linear")),
    **dict.fromkeys(("amplitude", "amp", "v/v"), Unit("amplitude")),
    **dict.fromkeys(("s", "ms", "us", "µs", "ns", "sec", "min", "utc"), Unit("time")),
    **dict.fromkeys(
        ("m", "km", "m/s", "km/h", "deg", "°", "°c", "%", "bps", "kbps", "mbps"), Unit("other")
    ),
    **dict.fromkeys(("cycles/bit", "cycle/bit", "cpb"), Unit("cycles_per_bit")),
    **dict.fromkeys(("cycles/byte", "cycle/byte"), Unit("cycles_per_bit", 1 / 8)),
}
_PREFIXED = {
    r"(?i:bits?)": Unit("bits"),
    r"(?i:bytes?)|B": Unit("bits", 8.0),
    r"(?i:j(/cycle)?)": Unit("energy_per_cycle"),
    r"(?i:hz|cycles?/s)": Unit("cpu_speed"),
}


def without_brackets(text: str) -> str:
    """Return `text` without its spaces and its brackets, which may be of any kind."""
    return "".join(letter for letter in text if not (letter.isspace() or _is_bracket(letter)))


def _is_bracket(letter: str) -> bool:
    return letter in "<>«»‹›" or unicodedata.category(letter) in ("Ps", "Pe")


def unit_of(text: str) -> Unit | None:
    """Return the unit that `text` names, with or without brackets, or None if it is unknown."""
    text = without_brackets(text).replace("μ", "µ")
    if text.lower() in _UNITS:
        return _UNITS[text.lower()]
    for pattern, unit in _PREFIXED.items():
        if found := re.fullmatch(rf"(?i:([kmgtµunpf]?)(i?))({pattern})", text):
            prefix = found[1].lower()
            # Case is ignored, so "m" means milli for energies and mega for everything else.
            factor = _PREFIXES.get(prefix, 1e-3 if unit.kind == "energy_per_cycle" else 1e6)
            if found[2]:  # a binary prefix, such as Ki or Mi
                thousands = len(f"{factor:.0f}") // 3
                factor = 1.024**thousands * factor
            return unit._replace(factor=unit.factor * factor)
    return None


def as_name(cell: str) -> str:
    """Return a heading in lower case, with underscores as separators and no comment mark."""
    plain = unicodedata.normalize("NFKC", cell).lstrip("#%\ufeff").strip().casefold()
    return re.sub(r"[\s_-]+", "_", plain) or cell.strip()


def split_unit(cell: str) -> tuple[str, str]:
    """Split a heading into its name and its unit. The unit is "" if there is none.

    The unit is whatever is in round or square brackets at the end. It may also be a known unit in
    any other brackets, or as the last word.
    """
    cell = unicodedata.normalize("NFKC", cell)  # East Asian keyboards type wide brackets
    if found := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]\s*:?", cell):
        return as_name(found[1]), found[2].strip()
    plain = "".join("\0" if _is_bracket(letter) else letter for letter in cell)
    found = re.fullmatch(r"(.+?)\s*\0([^\0\d]+)\0\s*:?", plain)
    if found and unit_of(found[2]):
        return as_name(cell[: found.end(1)]), found[2].strip()
    found = re.fullmatch(r"(.+?)(?:[\s_]+in[\s_]+|\s+/\s+|[\s_]+|(?=dBm?$))([^\s_]{2,}|J)", cell)
    if found and unit_of(found[2]) and not as_name(found[1]).endswith("per"):
        return as_name(found[1]), found[2]
    return as_name(cell), ""


def _words(name: str) -> list[str]:
    return re.findall(r"h2\b|[^\W\d_]+", name)


def reading_kind(name: str) -> str | None:
    """Return the kind of channel reading that a name suggests, such as "rsrp", or None."""
    words = _words(name)
    kinds = [kind for kind, each in _READINGS.items() if any(re.fullmatch(each, w) for w in words)]
    return kinds[-1] if kinds else None


def other_quantity(name: str) -> str | None:
    """Return the word in a name that suggests something other than a channel, such as "speed"."""
    words = _words(name.replace("cell_id", "cellid"))
    if len(words) > 1 and re.search(r"\d", name):
        return None
    return next(filter(_OTHERS.fullmatch, words), None)


def is_mover(name: str) -> bool:
    """Return whether a name is usual for the user column of a table of tracks."""
    return bool(USER.fullmatch(name) or _MOVER_COLUMN.fullmatch(name))


def is_time(name: str) -> bool:
    """Return whether a name is usual for the time column of a table of tracks."""
    return bool(_TIME_COLUMN.fullmatch(name))


def stem(name: str) -> str:
    """Replace each number in a name with 0, so that "ue1" and "ue12" become equal."""
    return re.sub(r"\d+", "0", name)
