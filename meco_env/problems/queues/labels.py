"""The words that tables and figures use for the queues problem."""

from ..base.wording import Wording

WORDING = Wording(
    step="task",
    note="A dropped task counts at its deadline in the latency. Mean energy is per served task",
    labels={"latency": ("Latency", "s"), "energy": ("Energy", "J")},
)
