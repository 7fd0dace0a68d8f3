import pytest

from meco_agents.evaluation.results import Results


@pytest.fixture
def energies_of_infeasible_agents(monkeypatch):
    """Keep them in the tables, so that they show how an untrained agent was played."""
    monkeypatch.setattr(Results, "always_feasible", True)
