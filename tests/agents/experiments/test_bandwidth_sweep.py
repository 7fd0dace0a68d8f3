"""In a sweep over the bandwidth, the noise follows it."""

import pandas as pd
import pytest

from meco_agents import compare


def test_each_point_has_the_noise_of_its_band(meco, no_drawing, recwarn):
    result = meco("sweep --vary bandwidth=1e7,4e7 --agents equal --slots 30")
    assert result[0] == 0 and "warning" not in str(result) and not recwarn.list
    swept = pd.read_csv("results/sweep/sweep.csv").set_index("bandwidth")
    direct = compare("MECO-TDMA-v1", ["equal"], 30, 0, {"bandwidth": 4e7, "noise_power": 4e-9})
    assert swept.median_energy[4e7] == pytest.approx(direct.median_energy.iloc[0])
