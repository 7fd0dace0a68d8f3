import os
import warnings

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.released")  # so that a failed assert shows its values


@pytest.fixture(autouse=True)
def released_versions_on_purpose():
    """Gymnasium calls a -v0 id out of date if there is a -v1. This also overrides a test's mark."""
    warnings.filterwarnings("ignore", ".*MECO-.* is out of date", DeprecationWarning)


@pytest.fixture
def meco(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives its exit code, stdout and stderr."""
    from meco_agents.cli import run

    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        code = run([*line.split(), *map(str, more)])
        return code, *capsys.readouterr()

    return call


@pytest.fixture
def no_drawing(monkeypatch):
    """Figures are built but saved as empty files. Drawing them takes most of a test's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def released_episodes(monkeypatch):
    """Play the episodes that releases before 0.4 chose, to check `compare` against their tables."""
    from meco_agents.evaluation import trial

    schedule = trial.Trial.schedule
    monkeypatch.setattr(trial, "_least_episodes", lambda problem, _: problem.scoring.least_episodes)
    monkeypatch.setattr(
        trial.Trial, "schedule", lambda self, _=True, length=None: schedule(self, True, length)
    )
