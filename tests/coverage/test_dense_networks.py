"""Networks of very many masts, against drawing every signal."""

import networks
import numpy as np
import pytest
import support
from reference import mw
from scenes import VICTIM

import dttmc
from dttmc.errors import InputError

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dttmc.errors.StudyWarning")]


def spiral(count, fall_db_per_decade=0):
    """Evenly spread masts about one pixel, and their medians. In free space the kth signal falls as 1/k."""
    ranks = np.arange(1, count + 1)
    places = 2 * np.sqrt(ranks) * np.exp(2.4j * ranks)
    rows = [
        {"x_km": place.real, "y_km": place.imag, "height_m": 10, "erp_dbw": -fall_db_per_decade * np.log10(rank)}
        for rank, place in zip(ranks, places, strict=True)
    ]
    rows = [{key: float(value) for key, value in row.items()} for row in rows]
    wanted = {"transmitters": rows, "co_channel": "add", "guard_interval_us": 448, "symbol_us": 3584}
    pixels = {"kind": "points", "points": [{"x_km": 0, "y_km": 0}]}
    study = support.study(victim=VICTIM, wanted=support.BROADCAST | wanted, pixels=pixels, interferers={})
    useful_mw, _ = networks.signals_mw(study, 0, 0)
    sums_mw, _ = networks.drawn_mw(useful_mw, 0 * useful_mw, count=40_000)
    # The noise is put where 80 % of the drawn locations are served.
    noise_dbm = 10 * np.log10(np.quantile(sums_mw, 0.2) / mw(VICTIM["threshold_db"]))
    return study | {"victim": VICTIM | {"noise_dbm": float(noise_dbm)}}


@pytest.mark.parametrize(("count", "fall_db_per_decade"), [(100, 0), (200, 10)])
def test_the_location_probability_is_within_a_point(count, fall_db_per_decade):
    result = dttmc.run(spiral(count, fall_db_per_decade))
    assert result["location_probability"].item() == pytest.approx(0.8, abs=0.01)


def test_more_masts_of_like_strength_than_a_pixel_keeps_are_refused():
    with pytest.raises(InputError, match="so many masts of like strength"):
        dttmc.run(spiral(300))
