"""The words that tables and figures use for the queues problem."""

from ..base.wording import Wording

WORDING = Wording(
    step="task",
    note=(
        "Mean latency and mean energy leave out the dropped tasks, but the ratio includes their "
        "cost"
    ),
    labels={"latency": ("Latency", "s"), "energy": ("Energy", "J")},
)
