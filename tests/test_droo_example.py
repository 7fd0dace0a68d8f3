"""examples/droo.py trains and compares, here on a few slots."""

import runpy
from pathlib import Path

import pytest


@pytest.mark.parametrize("options", [{}, {"env_id": "MECO-WirelessPower-v0"}])
def test_candidates_improve_on_the_network(capsys, options):
    example = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "droo.py"))
    example["main"](training_slots=200, test_slots=20, **options)
    rows = [line.rsplit(maxsplit=3) for line in capsys.readouterr().out.splitlines()[-4:]]
    ratios = {row[0]: float(row[1]) for row in rows}
    assert 1 <= ratios["with candidates"] < ratios["network alone"]
