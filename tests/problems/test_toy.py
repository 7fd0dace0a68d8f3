"""What a problem outside the package gets. The suites over every id run on it too."""

import pytest

from meco_agents import compare
from tests.ids import TOY


def test_compare_plays_its_policies_against_its_bound():
    table = compare(TOY, slots=50)
    assert list(table.index) == ["best", "random"] and (table.feasible == 1).all()
    assert table.ratio["best"] == pytest.approx(1) and table.ratio["random"] > 1.1


def test_it_can_be_swept(meco):
    code, out, _ = meco(f"sweep --env {TOY} --vary num_users=2,3 --slots 5")
    assert code == 0 and out.count("best") == 2
