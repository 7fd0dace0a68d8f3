import functools

import pytest

from meco_agents import Task
from meco_agents.experiments.own_suite import own_suite
from meco_agents.experiments.suites import SUITES


@functools.cache
def references_on_few_slots():
    task = Task("MECO-TDMA-Turns-v0", baseline="offload_all", best="optimal", slots=4)
    return own_suite({"a": task}).tasks["a"].anchors


@pytest.fixture
def few_test_slots(monkeypatch):
    """Shorten the benchmark's tests in this process. Scores stay true only for turns-v2's tdma."""
    for suite in SUITES.values():
        for name, task in suite.tasks.items():
            monkeypatch.setitem(suite.tasks, name, task._replace(slots=4))
    tasks, (baseline, best) = SUITES["turns-v2"].tasks, references_on_few_slots()
    monkeypatch.setitem(tasks, "tdma", tasks["tdma"]._replace(baseline=baseline, best=best))
