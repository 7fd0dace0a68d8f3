"""What the names and the units in a header say."""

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
# These may number the rows or the users; the data tell which.
COUNTER = re.compile(r"#|id|i|n|no\.?|nr\.?")
USER = re.compile(
    rf"(user|ue|device|dev|node|phone|mobile|terminal|client|sta|station|wd|imsi|imei){_NUMBERED}"
)
SUBCHANNEL = re.compile(rf"(sub_?channel|sub_?carrier|sub_?band|sc|p?rb){_NUMBERED}")
SUMMARY = re.compile(
    r"(grand_)?(mean|avg|average|totals?|sum|summe|gesamt|mittelwert|moyenne|median|min|max|minimum|"
    r"maximum|std|stdev|std_dev|stddev|var|variance|count|overall)\.?:?"
)
TOTAL = re.compile(r"(grand_)?(mean|avg|average|totals?|sum|summe|gesamt|overall)\.?:?")
_READINGS = {
    "gain": "gain|gains|h|h2|h²|csi",
    "loss": "loss|pathloss|pl|attenuation",
    **{name: name for name in ("rsrp", "rsrq", "rssi", "snr", "sinr", "power")},
}
_OTHERS = re.compile(
    "distance|dist|range|speed|velocity|lat|latitude|lon|lng|longitude|altitude|height|heading|angle|"
    "pos|position|temp|temperature|humidity|battery|cqi|mcs|pci|cellid|rnti|earfcn|freq|frequency|"
    "bandwidth|throughput|bitrate|latency|delay|seed|run|mean|avg|average|total|sum|std"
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
    """What is measured, and the `factor` that gives SI units."""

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


def unit_of(text: str) -> Unit | None:
    """The unit that `text` is, with or without brackets."""
    text = re.sub(r"[\s()\[\]]", "", text).replace("μ", "µ")
    if text.lower() in _UNITS:
        return _UNITS[text.lower()]
    for pattern, unit in _PREFIXED.items():
        if found := re.fullmatch(rf"(?i:([kmgtµunpf]?)(i?))({pattern})", text):
            prefix = found[1].lower()
            factor = _PREFIXES.get(prefix, 1e-3 if unit.kind == "energy_per_cycle" else 1e6)
            factor = 1.024 ** round(len(f"{factor:.0f}") // 3) * factor if found[2] else factor
            return unit._replace(factor=unit.factor * factor)
    return None


def as_name(cell: str) -> str:
    """A column's name without regard to case, spacing and the marks of a comment."""
    plain = unicodedata.normalize("NFKC", cell).lstrip("#%\ufeff").strip().casefold()
    return re.sub(r"[\s_-]+", "_", plain) or cell.strip()


def split_unit(cell: str) -> tuple[str, str]:
    """A heading's name and its unit: what is in brackets at its end, or a unit as a last word."""
    if found := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]\s*:?", cell):
        return as_name(found[1]), found[2].strip()
    found = re.fullmatch(r"(.+?)(?:[\s_]+in[\s_]+|\s+/\s+|[\s_]+|(?=dBm?$))([^\s_]{2,}|J)", cell)
    if found and unit_of(found[2]) and not as_name(found[1]).endswith("per"):
        return as_name(found[1]), found[2]
    return as_name(cell), ""


def _words(name: str) -> list[str]:
    return re.findall(r"h2\b|[^\W\d_]+", name)


def reading_kind(name: str) -> str | None:
    """Which kind of channel reading a column's name speaks of."""
    words = _words(name)
    kinds = [kind for kind, each in _READINGS.items() if any(re.fullmatch(each, w) for w in words)]
    return kinds[-1] if kinds else None


def is_other_quantity(name: str) -> bool:
    """Whether a name is that of something that is logged beside a channel."""
    words = _words(name.replace("cell_id", "cellid"))
    return any(map(_OTHERS.fullmatch, words)) and (len(words) == 1 or not re.search(r"\d", name))


def stem(name: str) -> str:
    return re.sub(r"\d+", "0", name)
