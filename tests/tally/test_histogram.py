"""A histogram against the events that filled it."""

import numpy as np
import pytest
import reference
import support
from scenes import CRITERIA, VICTIM, handsets, source

from dttmc.analysis.scoring.estimates import judge_of
from dttmc.engine.chunk import Victims, simulate
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.tally import dataset
from dttmc.tally.histogram import Bins, ScoredBins

VICTIMS = [*CRITERIA.values(), VICTIM | {"sensitivity_dbm": -76}]
GROUPS = [handsets(10, 2), source(0, 0.2), source(-3, 1), source(12, 8), source(-45, 3), source(-3.3)]
MEDIANS_DBM = np.linspace(-75.9, -40, 16)


def tally_of(cells, lattice, events=range(2048)):
    victims = Victims(1, [PixelInputs.at_levels(MEDIANS_DBM)] * len(cells))
    contents = dataset.Contents(False, (dataset.TOTAL,), lattice, True)
    return simulate(dict(enumerate(cells)), victims, events, seed=1, counting=False, contents=contents)


def scored(load, lattice, sigma_db):
    """For each receiver and interferer: the mean score of the events, and the estimate from their histogram."""
    scenes = [{"victim": victim, "interferers": {"a": group}} for victim in VICTIMS for group in GROUPS]
    base = support.study(wanted={"median_dbm": -70, "sigma_db": sigma_db})
    cells = load(base | {"cases": {f"case {number}": scene for number, scene in enumerate(scenes)}}).cells
    tally = tally_of(cells, lattice)
    for index, (scene, cell) in enumerate(zip(scenes, cells, strict=True)):
        own = tally.isel(cell=index, component=0)
        level_mw, weight = reference.mw(own["interference_dbm"].values), own["weight"].values.astype(float)
        # A step lies 0.0001 dB above the threshold.
        is_step = sigma_db == 0 or not scene["victim"].get("criterion", "C").startswith("C")
        # Kept levels are in single precision, which cannot tell on which side of it an event within 1e-5 dB fell.
        least, most = (
            np.average(reference.lost(base | scene, level_mw / reference.mw(db), MEDIANS_DBM[:, None]), 1, weight)
            for db in is_step * np.array([1.1e-4, 0.9e-4])
        )
        bins = Bins.of(own["histogram"].values, own["start_dbm"].values, float(own["step_db"]))
        each = ScoredBins(bins, judge_of(cell), MEDIANS_DBM)
        estimate = each.mean(each.sums(), float(own["max_weight"]))
        yield np.clip(estimate.value, least, most), estimate


@pytest.mark.parametrize("sigma_db", [0, 1, 2.5, 5.5, 12])
def test_a_window_is_within_its_stated_error(load, sigma_db):
    for expected, estimate in scored(load, "window", sigma_db):
        assert (abs(estimate.value - expected) <= 0.01 * expected + 2e-6).all()


@pytest.mark.parametrize("sigma_db", [0.05, 0.3])
def test_a_window_too_coarse_for_sigma_says_so_in_its_interval(load, sigma_db):
    for expected, estimate in scored(load, "window", sigma_db):
        assert (estimate.value - estimate.below <= expected + 1e-4).all()
        assert (expected - 1e-4 <= estimate.value + estimate.above).all()


@pytest.mark.parametrize("sigma_db", [1, 5.5])
def test_the_fine_lattice_loses_nothing(load, sigma_db):
    for expected, estimate in scored(load, "fine", sigma_db):
        assert estimate.value == pytest.approx(expected, rel=3e-4, abs=1e-9)


def test_batches_add_up_to_the_whole(load):
    cells = load(support.study(interferers={"a": handsets(10)})).cells
    whole = tally_of(cells, "window", range(6000))
    merged = dataset.merge(tally_of(cells, "window", events) for events in (range(1000), range(1000, 6000)))
    assert merged.attrs["events"] == 6000
    for name in ("sums", "histogram"):
        np.testing.assert_allclose(merged[name], whole[name], rtol=1e-9)
    with pytest.raises(ValueError, match="start_dbm"):
        dataset.merge([whole, whole.assign(start_dbm=whole["start_dbm"] + 0.1)])
