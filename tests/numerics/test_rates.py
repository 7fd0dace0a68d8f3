"""Rates and times per bit (1 / rate), checked against mpmath at high precision."""

import mpmath as mp
import numpy as np
import pytest

from meco_env.offloading.numerics.rates import (
    rate_at_price,
    time_per_bit_at_price,
    time_per_bit_at_snr,
)

POINTS = [*np.random.default_rng(0).uniform(-30, 45, 300), -200, -39.2, -24, 0, 40, 700, 1e4]


def exact_rate(log_price):
    return mp.lambertw((mp.exp(log_price) - 1) / mp.e).real + 1


def test_correction_9_the_rate_keeps_its_digits_at_any_price():
    with mp.workdps(150):
        for point in map(float, POINTS):
            exact = float(exact_rate(point))
            assert rate_at_price(point) == pytest.approx(exact, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("time_per_bit", "rate"),
    [(time_per_bit_at_price, exact_rate), (time_per_bit_at_snr, lambda x: mp.log1p(mp.exp(x)))],
)
def test_the_tabulated_times_per_bit_and_their_slopes(time_per_bit, rate):
    with mp.workdps(150):
        for point in map(float, POINTS):
            value, neg_slope = time_per_bit(point)
            slope = (1 / rate(mp.mpf(point) + mp.mpf("1e-20")) - 1 / rate(point)) * 10**20
            assert value == pytest.approx(float(1 / rate(point)), rel=1e-13, abs=0)
            assert neg_slope == pytest.approx(-float(slope), rel=1e-8, abs=0)
