"""The suites that cannot be run, because their envs were corrected. Their stored runs open."""

from typing import NamedTuple


class RetiredSuite(NamedTuple):
    """What is needed to score a suite's stored runs.

    Attributes:
        successor: the name of the suite to run instead.
        anchors: for each task, the ratios of the agents that score 0 and 1, in that order.
        steps: the budget.
    """

    successor: str
    anchors: dict[str, dict[str, float]]
    steps: int = 100_000


RETIRED = {
    "turns-v1": RetiredSuite(
        "turns-v2",
        {
            "tdma": {"offload_all": 1.27037312134, "optimal": 1.0000534817},
            "tdma-capped": {"offload_all": 1.28599123885, "optimal": 1.00000000119},
            "tdma-phones": {"offload_all": 1.2922048525, "optimal": 1.00000746533},
            "cells": {"greedy": 1.10703696197, "refined": 1.00705759287},
            "servers": {"greedy": 1.15354743398, "refined": 1.0},
            "queues": {"greedy": 1.0, "priced": 0.720300809465},
        },
    ),
    "joint-v1": RetiredSuite(
        "joint-v2",
        {
            "tdma": {"offload_all": 1.27037312134, "optimal": 1.0000000003},
            "tdma-capped": {"offload_all": 1.28816078459, "optimal": 1.00000000119},
            "tdma-timed": {"offload_all": 2.0415703492, "optimal": 1.00000000052},
            "ofdma": {"suboptimal": 1.0962496046, "refined": 1.00054541808},
            "deferred": {"myopic": 1.0, "lookahead": 0.428438978209},
        },
    ),
    "continuous-v1": RetiredSuite(
        "continuous-v2",
        {
            "tdma-capped": {"offload_all": 1.28816078459, "optimal": 1.00000000126},
            "ofdma": {"suboptimal": 1.0962496046, "refined": 1.00054541808},
            "buffers": {"local_first": 1.30508157946, "planner": 1.0},
            "battery": {"greedy": 1.93803080587, "optimal": 1.0},
        },
    ),
}
