"""The built-in problems, each in a folder. General code uses them only through `Problem`."""

import pkgutil

# To ship a problem, add its line here.
_CLASSES = (
    "tdma.problem:Tdma",
    "ofdma.problem:Ofdma",
    "deferred.problem:Deferred",
    "cells.problem:Cells",
    "servers.problem:Servers",
    "queues.problem:Queues",
    "buffers.problem:Buffers",
    "battery.problem:Battery",
    "wireless_power.problem:WirelessPower",
    "task_graphs.problem:TaskGraphs",
    "stability.problem:Stability",
)


def built_in() -> list[type]:
    """Import the class of each problem."""
    return [pkgutil.resolve_name(f"{__name__}.{name}") for name in _CLASSES]
