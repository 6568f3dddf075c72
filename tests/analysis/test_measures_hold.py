"""The share of the further measures' 95 % intervals that hold the value found by quadrature. Run with -s to see it."""

import numpy as np
import pytest
import support
from log_normal import QPSK, baseband, eml_db, rise_db
from scipy import stats

from dttmc.analysis.measures import per_pixel
from dttmc.engine.chunk import Victims, simulate
from dttmc.event.pixel_inputs import PixelInputs, WantedLevel
from dttmc.event.wanted import wanted_distribution
from dttmc.tally.dataset import TOTAL, Contents

OUTAGES = [0.5, 0.01, 0.001]
WANTED = {
    "normal": {"median_dbm": -75, "sigma_db": 5.5},
    "constant": {"median_dbm": -75, "sigma_db": 0},
    "drawn": {"median_dbm": {"normal": {"mean": -75, "sigma": 5.5, "max": -35}}},
}


def sampled(scenario, pixels, trials, *, counting, lattice="window", wide=True, median_dbm=-75.0):
    """Pixels that are sampled for themselves are independent repeats."""
    drawn, levels_dbm = wanted_distribution(scenario).is_drawn, np.full(pixels, median_dbm)
    victims = Victims(1, [PixelInputs.at_levels(levels_dbm)])
    contents = Contents(False, (TOTAL,), lattice, drawn, drawn, wide=wide)
    tally = simulate({0: scenario}, victims, range(trials), seed=1, counting=counting, contents=contents)
    if drawn:
        tally["interference_dbm"] = tally["interference_dbm"].isel(component=0, drop=True)
    return per_pixel.sampled_measures(scenario, tally.isel(cell=0), WantedLevel(levels_dbm))


def scenario_of(load, wanted, i_n_db, sigma_db, **analysis):
    changes = {"power_dbm": i_n_db, "source.propagation.sigma_db": sigma_db}
    return load(support.study(wanted=wanted, analysis=analysis), changes).cells[0]


@pytest.mark.slow
@pytest.mark.parametrize("counting", [False, True])
@pytest.mark.parametrize(("i_n_db", "sigma_db"), [(-10, 6), (-25, 12)])
@pytest.mark.parametrize("wanted", WANTED)
def test_the_intervals_hold(load, wanted, i_n_db, sigma_db, counting):
    asked = {"eml": {"outage": OUTAGES}, "distributions": {"quantiles": OUTAGES}, "baseband": QPSK}
    found = sampled(scenario_of(load, WANTED[wanted], i_n_db, sigma_db, **asked), 200, 8192, counting=counting)
    truths = {"i_n_quantile_db": i_n_db + sigma_db * stats.norm.ppf(OUTAGES)}
    if wanted == "constant":
        truths["eml_objective_db"] = rise_db(i_n_db + sigma_db * stats.norm.isf(OUTAGES))
    else:
        truths["eml_objective_db"] = np.array([eml_db(outage, i_n_db, sigma_db) for outage in OUTAGES])
        truths |= baseband(25, 5.5, i_n_db, sigma_db)
    shares = {name: np.mean((found[name][1] <= truth) & (truth <= found[name][2]), 0) for name, truth in truths.items()}
    print(wanted, sigma_db, counting, {name: share.round(3).tolist() for name, share in shares.items()})
    assert min(map(np.min, shares.values())) >= stats.binom.ppf(0.001, 200, 0.95) / 200


@pytest.mark.parametrize(("median_dbm", "i_n_db"), [(-75, -10), (-35, -10), (-10, -10), (-75, 40)])
def test_a_window_bounds_what_lies_outside_it(load, median_dbm, i_n_db):
    scenario = scenario_of(load, WANTED["normal"], i_n_db, 6, eml={"outage": OUTAGES})
    options = {"counting": True, "median_dbm": float(median_dbm)}
    fine, wide, window = (
        sampled(scenario, 3, 20_000, lattice=lattice, wide=is_wide, **options)["eml_objective_db"]
        for lattice, is_wide in (("fine", False), ("window", True), ("window", False))
    )
    assert wide[0] == pytest.approx(fine[0], abs=0.002)
    assert ((window[1] <= fine[0]) & (fine[0] <= window[2])).all()
    if (median_dbm, i_n_db) == (-75, -10):
        assert window[0] == pytest.approx(fine[0], abs=0.002)
