"""P.528's multipath fading between the percentages of its table, where the reference program is at fault."""

import numpy as np
import pytest
from scipy import stats

import dttmc
from dttmc.radio.propagation import p528
from dttmc.radio.propagation.p528.variability import fade_db


def rice_fade_db(ratio_db, percent):
    """Return the level under the median that a Nakagami-Rice signal exceeds for `percent` of the time."""
    law = stats.rice(np.sqrt(2 / 10 ** (ratio_db / 10)))
    return 20 * np.log10(law.median() / law.isf(percent / 100))


@pytest.mark.parametrize("ratio_db", [-39, -24, -19.5, -11, -3.5, 5])
def test_it_follows_the_nakagami_rice_law(ratio_db):
    """Linear interpolation in the table is itself up to 0.25 dB from the law."""
    percents = np.array([1.2, 3, 7, 12, 25, 45, 51, 55, 65, 82, 91])
    found_db = fade_db(np.full(percents.shape, float(ratio_db)), percents)
    np.testing.assert_allclose(found_db, rice_fade_db(ratio_db, percents), rtol=0, atol=0.25)


@pytest.mark.parametrize("distance_km", [20, 100, 300, 450])
def test_the_loss_is_continuous_and_rises_with_the_percentage(distance_km):
    link = {"distance_km": distance_km, "frequency_mhz": 600, "tx_height_m": 10_000, "rx_height_m": 10}
    # Section 14 bounds the slow changes only under 10 %, so the Recommendation has a step of its own there.
    knots = np.setdiff1d(p528.TABULATED_PERCENTS, [1.0, 10.0, 99.0])
    below_db, above_db = (p528.loss(**link, time_percent=knots + step).total_db for step in (-1e-6, 1e-6))
    np.testing.assert_allclose(below_db, above_db, rtol=0, atol=0.01)
    losses_db = [dttmc.path_loss({"model": "p528", "time_percent": percent}, **link) for percent in (41, 49, 51, 59)]
    assert losses_db == sorted(losses_db)
