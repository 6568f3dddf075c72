"""The one level that stands for a pixel's weak sites, against their drawn sum."""

import numpy as np
import pytest
from scipy import special

from dttmc.engine import steady
from dttmc.engine.kernels import steady as kernels


@pytest.mark.parametrize(("sigma_db", "most_error"), [(5.5, 0.003), (8.0, 0.008)])
def test_the_rest_fails_as_many_locations_as_its_sites_do_together(sigma_db, most_error):
    # Sixty sites in free space, from 3 σ below a strong one downwards. Two moments alone are 0.008 and 0.06 out.
    medians = (10 ** (-0.3 * sigma_db) * 10 / np.arange(11, 71)).astype(np.float32)
    sites, moments = np.arange(len(medians)), np.empty((5, 1))
    kernels.add_rest(
        np.array([0, 60]), sites + 1, sites, np.ones_like(medians), 1.0, medians, np.float32(sigma_db), moments
    )
    floor, median, rest_sigma_db = steady._shifted_log_normal(*moments[:3, 0])

    events = 40_000
    quantiles = special.ndtri((np.arange(events) + 0.5) / events)
    strong, of_rest, *of_sites = np.random.default_rng(1).permuted(np.tile(quantiles, (62, 1)), axis=1)
    drawn, fitted = (
        medians @ 10 ** (sigma_db * np.array(of_sites) / 10),
        floor + median * 10 ** (rest_sigma_db * of_rest / 10),
    )
    for tolerated_db in (-6, 3, 15):
        right, found = (
            special.ndtr((10 * np.log10(10 ** (sigma_db * strong / 10) + rest) - tolerated_db) / 5.5).mean()
            for rest in (drawn, fitted)
        )
        assert abs(found - right) < most_error * right * (1 - right)
