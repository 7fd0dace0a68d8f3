"""The runs that ship with the package. `make baselines` produces them."""

import json
from pathlib import Path

from .run_file import BenchmarkRun, run_from_json
from .suites import OWN

FOLDER = Path(__file__).with_name("baselines")


def shipped_runs(suite: str) -> list[BenchmarkRun]:
    """The runs of learners with default settings. A suite's file has one run on each line."""
    if suite == OWN:
        return []
    path = FOLDER / f"{suite}.jsonl"
    return [run_from_json(json.loads(line), path) for line in path.read_bytes().splitlines()]
