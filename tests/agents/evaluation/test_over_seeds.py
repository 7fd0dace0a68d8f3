"""Statistics over training seeds, against values worked out by hand and by enumeration."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from meco_agents.evaluation.over_seeds import (
    interquartile_mean,
    probability_of_improvement,
    ratio_over_seeds,
)
from meco_agents.evaluation.results import Sums


def resamples(scores):
    """Every way to resample the seeds within each task."""
    per_task = [itertools.product(runs, repeat=len(runs)) for runs in scores.values()]
    return list(itertools.product(*per_task))


def assert_ends_match(found, exact):
    """The ends lie at the 2.5 % and 97.5 % points of the enumerated values, within 0.5 %."""
    exact = np.array(exact)
    for end, share in [(found.low, 0.025), (found.high, 0.975)]:
        assert np.mean(exact < end - 1e-12) <= share + 0.005
        assert np.mean(exact <= end + 1e-12) >= share - 0.005


def test_interquartile_mean_by_hand():
    assert interquartile_mean({"a": [-50, 1, 4, 7], "b": [0, 2, 5, 90]}).estimate == 3
    assert interquartile_mean({"a": [-math.inf, 1, 2, 6, 90]})[:2] == (3, -math.inf)


def test_interquartile_interval_matches_enumeration():
    scores = {"a": [0.1, 0.25, 0.7], "b": [0.4, 0.93, 1.1]}
    exact = [sum(sorted(a + b)[1:5]) / 4 for a, b in resamples(scores)]
    assert_ends_match(interquartile_mean(scores), exact)


def test_tasks_are_not_resampled_and_order_does_not_matter():
    assert interquartile_mean({"a": [0, 0], "b": [1, 1]}) == (0.5, 0.5, 0.5)
    a, b = np.random.default_rng(0).normal(size=(2, 9))
    assert interquartile_mean({"a": a, "b": b}) == interquartile_mean({"b": b[::-1], "a": a})


def test_probability_of_improvement_by_hand():
    # Task a has 4 wins and a tie in 6 pairs. Task b has 1 win in 4 pairs.
    found = probability_of_improvement({"a": [1, 2, 3], "b": [0, 5]}, {"b": [4, 6], "a": [0, 2]})
    assert found.estimate == pytest.approx((4.5 / 6 + 1 / 4) / 2)
    x, y = np.random.default_rng(0).integers(5, size=(2, 12))
    found = probability_of_improvement({"a": x}, {"a": y})
    assert found.estimate == pytest.approx(mannwhitneyu(x, y).statistic / 144)


def test_improvement_interval_matches_enumeration():
    first, second = {"a": [1, 3, 5, 8]}, {"a": [0, 3, 4]}
    exact = [
        sum((x > y) + (x == y) / 2 for x in xs for y in ys) / 12
        for (xs,) in resamples(first)
        for (ys,) in resamples(second)
    ]
    assert_ends_match(probability_of_improvement(first, second), exact)


def in_all_episodes(*ratios):
    """Runs that each have the same ratio in every episode."""
    return [Sums(np.full(5, math.log(ratio)), np.ones(5)) for ratio in ratios]


def test_ratio_over_seeds_by_hand():
    # The logarithms to base 2 are 0, 1 and 2. A table gives t = 4.303 for 2 degrees of freedom.
    margin = 4.303 / math.sqrt(3)
    expected = (2, 2 ** (1 - margin), 2 ** (1 + margin))
    assert ratio_over_seeds(in_all_episodes(1, 2, 4)) == pytest.approx(expected, rel=1e-3)
    assert np.isnan(ratio_over_seeds(in_all_episodes(1, math.nan, 4))).all()


@pytest.mark.parametrize(
    "call",
    [
        lambda: interquartile_mean({"a": [0], "b": [1, 2]}),
        lambda: probability_of_improvement({"a": [1, 2]}, {"a": [0]}),
        lambda: ratio_over_seeds(in_all_episodes(1)),
    ],
)
def test_one_seed_gives_no_interval_and_says_why(call):
    with pytest.warns(UserWarning, match="one seed gives no interval, because"):
        estimate, low, high = call()
    assert estimate == 1
    assert np.isnan([low, high]).all()


def test_missing_scores_are_refused():
    with pytest.raises(ValueError, match="without a score"):
        interquartile_mean({"a": [1, math.nan]})
    with pytest.raises(ValueError, match="same tasks"):
        probability_of_improvement({"a": [1, 2]}, {"b": [1, 2]})
