import functools

import pytest

from meco_agents import compare
from meco_agents.experiments.suites import SUITES, TEST_SEED, Anchor


@functools.cache
def references_on_four_slots():
    table = compare("MECO-TDMA-Turns-v0", ["offload_all", "optimal"], slots=4, seed=TEST_SEED)
    return [Anchor(*row) for row in table.ratio.items()]


@pytest.fixture
def few_test_slots(monkeypatch):
    """Shorten the benchmark's tests in this process. Scores stay true only for turns-v2's tdma."""
    for suite in SUITES.values():
        for name, task in suite.tasks.items():
            monkeypatch.setitem(suite.tasks, name, task._replace(slots=4))
    tasks, (baseline, best) = SUITES["turns-v2"].tasks, references_on_four_slots()
    monkeypatch.setitem(tasks, "tdma", tasks["tdma"]._replace(baseline=baseline, best=best))
