import pytest


@pytest.fixture
def few_validations(monkeypatch):
    """In a short run, validating 20 times would take longer than the training itself."""
    monkeypatch.setattr("meco_agents.training.trainer._VALIDATIONS", 3)


@pytest.fixture
def few_scenarios(monkeypatch):
    """A run over ranges validates on 2 drawn scenarios, where it would draw up to 16."""
    from meco_agents.training.validation import defaults_of

    monkeypatch.setattr(
        "meco_agents.training.validation.defaults_of",
        lambda problem: defaults_of(problem)._replace(validation_scenarios=2),
    )
