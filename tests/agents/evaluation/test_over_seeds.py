"""Statistics over training seeds, against values worked out by hand and by enumeration."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import binomtest, mannwhitneyu

from benchmarks import coverage
from meco_agents.evaluation import over_seeds
from meco_agents.evaluation.over_seeds import (
    interquartile_mean,
    probability_of_improvement,
    ratio_over_seeds,
    why_no_interval,
)
from meco_agents.evaluation.results import Sums


def resamples(scores):
    """Every way to resample the seeds within each task."""
    per_task = [itertools.product(runs, repeat=len(runs)) for runs in scores.values()]
    return list(itertools.product(*per_task))


def test_interquartile_mean_by_hand():
    assert interquartile_mean({"a": [-50, 1, 4, 7], "b": [0, 2, 5, 90]}).estimate == 3
    assert interquartile_mean({"a": [-math.inf, 1, 2, 6, 90]}).estimate == 3


def test_interquartile_interval_matches_enumeration():
    scores = {"a": [0.1, 0.25, 0.7], "b": [0.4, 0.93, 1.1]}
    exact = [sum(sorted(a + b)[1:5]) / 4 for a, b in resamples(scores)]
    margin = 4.303 * np.std(exact) * math.sqrt(3 / 2)
    rounded, middle_half = 2.28 / 4, (0.25 / 2 + 0.4 + 0.7 + 0.93 / 2) / 3
    expected = rounded, middle_half - margin, rounded + margin
    assert interquartile_mean(scores) == pytest.approx(expected, abs=0.02)


def test_three_seeds_of_one_task_give_about_students_interval():
    margin = 4.303 / math.sqrt(3)
    assert interquartile_mean({"a": [1, 2, 3]}) == pytest.approx(
        (2, 2 - margin, 2 + margin), abs=0.05
    )


@pytest.mark.parametrize(
    ("scores", "reason"),
    [
        ({"a": [0, 1], "b": [1, 2, 3]}, "at least 3 seeds"),
        ({"a": [0.1] * 3, "b": [0.7] * 3}, "do not vary"),
        ({"a": [-math.inf, 1, 2, 6, 90]}, "infinite"),
    ],
)
def test_an_interquartile_mean_without_an_interval_has_a_reason(scores, reason):
    assert np.isnan(interquartile_mean(scores)[1:]).all() and reason in why_no_interval(scores)
    assert why_no_interval({"a": [1, 2, 3]}) == ""


def test_order_does_not_matter():
    a, b = np.random.default_rng(0).normal(size=(2, 9))
    assert interquartile_mean({"a": a, "b": b}) == interquartile_mean({"b": b[::-1], "a": a})


@pytest.mark.filterwarnings("ignore:an interval needs")
def test_probability_of_improvement_by_hand():
    # Task a has 4 wins and a tie in 6 pairs. Task b has 1 win in 4 pairs.
    found = probability_of_improvement({"a": [1, 2, 3], "b": [0, 5]}, {"b": [4, 6], "a": [0, 2]})
    assert found.estimate == pytest.approx((4.5 / 6 + 1 / 4) / 2)
    x, y = np.random.default_rng(0).integers(5, size=(2, 12))
    found = probability_of_improvement({"a": x}, {"a": y})
    assert found.estimate == pytest.approx(mannwhitneyu(x, y).statistic / 144)


@pytest.mark.parametrize("wins", [0, 2, 6])
def test_improvement_over_a_fixed_rule_has_the_exact_binomial_interval(wins):
    scores = np.where(np.arange(6) < wins, 1, -1)
    found = probability_of_improvement(
        {"a": scores[:3], "b": scores[3:]}, dict.fromkeys("ab", (0,) * 5)
    )
    assert found[1:] == pytest.approx(tuple(binomtest(wins, 6).proportion_ci()))


def test_improvement_has_no_interval_with_two_seeds():
    with pytest.warns(UserWarning, match="at least 3 seeds"):
        estimate, *ends = probability_of_improvement({"a": [1, 2, 3]}, {"a": [0, 0.5]})
    assert estimate == 1 and np.isnan(ends).all()


def test_the_interquartile_mean_of_five_seeds_covers_the_truth(monkeypatch):
    monkeypatch.setattr(over_seeds, "RESAMPLES", 200)
    assert coverage.coverage(coverage.interquartile_mean(coverage.ONE_TASK), 5, 2000) >= 0.93


def in_all_episodes(*ratios):
    """Runs that each have the same ratio in every episode."""
    return [Sums(np.full(5, math.log(ratio)), np.ones(5)) for ratio in ratios]


def test_ratio_over_seeds_by_hand():
    # The logarithms to base 2 are 0, 1 and 2. A table gives t = 4.303 for 2 degrees of freedom.
    margin = 4.303 / math.sqrt(3)
    expected = (2, 2 ** (1 - margin), 2 ** (1 + margin))
    assert ratio_over_seeds(in_all_episodes(1, 2, 4)) == pytest.approx(expected, rel=1e-3)
    assert np.isnan(ratio_over_seeds(in_all_episodes(1, math.nan, 4))).all()


def test_seeds_that_tie_in_all_episodes_give_no_interval():
    assert np.isnan(ratio_over_seeds(in_all_episodes(1.3, 1.3, 1.3))[1:]).all()


def test_one_seed_gives_no_interval_and_says_why():
    with pytest.warns(UserWarning, match="one seed gives no interval, because"):
        estimate, low, high = ratio_over_seeds(in_all_episodes(1))
    assert estimate == 1
    assert np.isnan([low, high]).all()


def test_missing_scores_are_refused():
    with pytest.raises(ValueError, match="without a score"):
        interquartile_mean({"a": [1, math.nan]})
    with pytest.raises(ValueError, match="same tasks"):
        probability_of_improvement({"a": [1, 2]}, {"b": [1, 2]})
