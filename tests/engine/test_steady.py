"""Steady sites against the same sites drawn in full, and against counting."""

import dataclasses

import numpy as np
import pytest

from dttmc.analysis.means import Means
from dttmc.analysis.scoring.estimates import results_from_sums
from dttmc.engine.chunk import Effort, Victims, simulate
from dttmc.event.importance import Proposal
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.steady import probe
from dttmc.geo.nearby import NeighbourIndex, PixelGeometry
from dttmc.tally.dataset import TOTAL, Contents
from dttmc.tally.effort import MOST_EVENTS, Accuracy

SUMS = Contents(False, (TOTAL,), None, False)
MASTS = {
    "mobility": "fixed",
    "frequency_mhz": 796,
    "bandwidth_mhz": 10,
    "power_dbm": 44,
    "height_m": 30,
    "aclr_db": [[10, 59], [30, 75]],
    "acs_db": [[10, 60], [30, 80]],
    "overload_dbm": [[10, -15], [30, -10]],
    "antenna": {"pattern": "f1336", "gain_dbi": 15, "beamwidth_deg": 65, "electrical_tilt_deg": 4},
    "propagation": {"model": "p1546", "environment": "suburban", "time_percent": 50, "sigma_db": 5.5},
}
VICTIM = {"preset": "dvb_t2_fixed", "frequency_mhz": 786, "antenna": {"azimuth_deg": 40}}
# What each kind of study changes: in the group, in its placement, and elsewhere.
KINDS = {
    "usual": ({}, {"radius_km": 8}, {}),
    "whole field": ({}, {}, {}),
    "switched": ({"duty_cycle": 0.3}, {"radius_km": 8}, {}),
    "no shadowing": ({"propagation": {"model": "free_space"}}, {"radius_km": 8}, {}),
    "the model's own shadowing": (
        {"propagation": {"model": "extended_hata", "environment": "urban"}},
        {"radius_km": 8},
        {},
    ),
    "sharp threshold": ({}, {"radius_km": 8}, {"wanted": {"median_dbm": -70, "sigma_db": 0}}),
    "emission in dBm": ({"aclr_db": None, "unwanted_dbm": -10}, {"radius_km": 8}, {}),
}


@pytest.fixture
def network(load, tmp_path):
    """network(kind) is a study of 150 sites of three operators, in 16 km by 16."""

    def network(kind, **settings):
        rng = np.random.default_rng(5)
        lines = ["x_km,y_km,frequency_mhz,power_dbm,height_m"]
        for x_km, y_km in rng.uniform(-8, 8, (150, 2)):
            lines.append(
                f"{x_km:.3f},{y_km:.3f},{rng.choice([796, 806, 816])},{rng.integers(36, 47)},{rng.choice([20, 40])}"
            )
        (tmp_path / "sites.csv").write_text("\n".join(lines))
        group, placement, sections = KINDS[kind]
        masts = (
            MASTS
            | group
            | {"placement": {"kind": "sites", "file": "sites.csv", "sectors_deg": [10, 130, 250]} | placement}
        )
        study = {
            "victim": VICTIM,
            "wanted": {"median_dbm": -62, "sigma_db": 5.5},
            # No verdict is left open, to be sampled further.
            "analysis": {"limit": 0.0001},
            "pixels": {"kind": "grid", "size_m": 100, "radius_km": 0.5},
            "interferers": {"masts": {key: value for key, value in masts.items() if value is not None}},
        }
        return study | sections | settings

    return network


def scattered(cell, count):
    """Pixels of 100 m, all over the network."""
    east_km, north_km = np.random.default_rng(1).uniform(-6, 6, (2, count))
    sides_km = np.broadcast_to(0.1 * np.eye(2)[..., None], (2, 2, count))
    levels_dbm = np.full(count, cell.wanted.median_dbm)
    return Victims(1, [PixelInputs.at_levels(levels_dbm, geometry=PixelGeometry(east_km, north_km, sides_km))])


def p_i_of(cell, victims, events, seed=1, **options):
    options.setdefault("is_stratified", "effort" in options)
    tally = simulate({0: cell}, victims, range(events), seed=seed, counting=False, contents=SUMS, **options)
    sums = tally["sums"].values[0, 0]
    return sums[:, 2] / sums[:, 0], tally


@pytest.fixture
def in_full(monkeypatch):
    """in_full() makes every table count as too short to be steady."""

    def in_full():
        monkeypatch.setattr(probe, "_is_steady", lambda *_: False)

    return in_full


@pytest.mark.parametrize("kind", ["usual", *(pytest.param(kind, marks=pytest.mark.slow) for kind in list(KINDS)[1:])])
def test_steady_sites_give_the_p_i_of_the_same_sites_in_full(load, network, monkeypatch, in_full, kind):
    (cell,) = load(network(kind, trials=1)).cells
    victims = scattered(cell, 80)
    # With no tilt, each site has the same shadowing in both, so little but the approximation differs.
    monkeypatch.setattr(Proposal, "slot", lambda *_: None)
    assert probe.steady_groups(cell, victims.by_cell[0])
    steady, _ = p_i_of(cell, victims, 1024)
    in_full()
    full, _ = p_i_of(cell, victims, 1024)
    # The switches are drawn anew, and a sharp threshold counts whole events.
    is_noisy = kind in ("switched", "sharp threshold")
    assert steady.mean() == pytest.approx(full.mean(), rel=0.01 if is_noisy else 0.003)
    assert steady == pytest.approx(full, rel=0.1 if is_noisy else 0.035, abs=0.004 if is_noisy else 1e-4)


@pytest.mark.parametrize(
    "changed",
    [
        {"height_m": {"uniform": [20, 40]}, "placement": {"kind": "sites", "file": "bare.csv", "sectors_deg": [0]}},
        {"antenna": {"pattern": "f1336", "gain_dbi": 25, "beamwidth_deg": 10}},
        {"indoor": {"share": 0.5, "wall_loss_db": 10, "wall_sigma_db": 5}},
    ],
    ids=["drawn heights", "a narrow beam", "some indoors"],
)
def test_sites_that_draw_more_or_have_narrow_beams_are_not_steady(load, network, tmp_path, changed):
    (tmp_path / "bare.csv").write_text("x_km,y_km\n" + "".join(f"{number},1\n" for number in range(40)))
    study = network("usual", trials=1)
    study["interferers"]["masts"] |= changed
    (cell,) = load(study).cells
    assert not probe.steady_groups(cell, scattered(cell, 2).by_cell[0])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["usual", "whole field"])
def test_a_pixel_is_the_same_among_any_others(load, network, kind):
    (cell,) = load(network(kind)).cells
    victims, effort = scattered(cell, 60), Effort({0: Accuracy(10_000)})
    _, whole = p_i_of(cell, victims, MOST_EVENTS, effort=effort)
    _, part = p_i_of(cell, victims.part(np.arange(3, 60, 7)), MOST_EVENTS, effort=effort)
    assert len(np.unique(whole["trials"])) > 3
    for name in ("sums", "trials", "ceiling"):
        np.testing.assert_array_equal(part[name], whole[name].isel(pixel=slice(3, 60, 7)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["usual", "switched", "the model's own shadowing", "sharp threshold"])
def test_the_ceiling_is_above_p_i(load, network, in_full, kind):
    study = network(kind)
    study["wanted"] = study["wanted"] | {"median_dbm": study["wanted"]["median_dbm"] + 15}
    (cell,) = load(study).cells
    victims = scattered(cell, 40)
    ceiling = p_i_of(cell, victims, MOST_EVENTS, effort=Effort({0: Accuracy(100)}))[1]["ceiling"].values[0]
    in_full()
    full, _ = p_i_of(cell, victims, 2048)
    assert (full <= ceiling).all()
    assert (full[ceiling < 0.3] > 0).any()


@pytest.mark.parametrize("on_earth", [True, False])
def test_pairs_are_the_points_that_each_pixel_sees(on_earth):
    rng = np.random.default_rng(2)
    span, radius_km = (3, 200) if on_earth else (10, 6)
    index = NeighbourIndex(179 + rng.uniform(-span, span, 300), 65 + rng.uniform(-span, span, 300), on_earth)
    pixels = PixelGeometry(179 + rng.uniform(-1, 1, 5), 65 + rng.uniform(-1, 1, 5))
    seen = index.seen(pixels, radius_km)
    expected = seen.pairs(np.arange(len(seen.points))[:, None] < seen.counts)
    expected = expected.chosen(np.lexsort((expected.points, expected.pixels)))
    pairs, _ = index.pairs(pixels, radius_km, np.arange(300), np.tile([0, 300], (5, 1)))
    for found, right, tolerance in zip(pairs, expected, (0, 0, 1e-3, 1e-3, 0.02), strict=True):
        assert found == pytest.approx(right, abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["usual", "whole field", "switched", "sharp threshold"])
def test_with_no_trials_the_totals_and_the_blame_are_those_of_counting(run, network, kind):
    chosen = run(network(kind))
    counted = run(network(kind, estimator="counting", trials=3000))
    assert len(np.unique(chosen["trials"])) > 2
    for name in ("area_p_i", "site_lost_km2", "distance_lost_km2"):
        room = sum((result[name + "_high"] - result[name + "_low"]) / 2 for result in (chosen, counted))
        # The failures that a weak site causes go to a strong one, and are under 1 % of all.
        misplaced = 0.01 * counted[name].sum() if name == "site_lost_km2" else 0
        assert np.maximum(abs(chosen[name] - counted[name]) - 1.2 * room, 0).sum() <= misplaced
    # Nearly every pixel is as precise as 10,000 counted events would make it.
    half_width = ((chosen["p_i_high"] - chosen["p_i_low"]) / 2).values
    aim = 1.96 * np.sqrt(np.maximum(chosen["p_i"].values, 0.0025) / 10_000)
    assert np.mean((half_width < 1.25 * aim)[~np.isnan(aim)]) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "median_dbm"), [("usual", -50), ("usual", -72), ("sharp threshold", -70)])
def test_over_200_seeds_the_intervals_of_a_total_and_of_each_pixel_hold(load, network, in_full, kind, median_dbm):
    study = network(kind)
    study["wanted"] = study["wanted"] | {"median_dbm": median_dbm}
    (cell,) = load(study).cells
    seeds, count = 200, 30
    few = scattered(cell, count)
    # Each repeat of the pixels has other numbers, and so draws of its own, as it would under another seed.
    (repeated,) = few.part(np.tile(np.arange(count), seeds)).by_cell
    repeated = dataclasses.replace(repeated, number=np.arange(seeds * count))
    _, tally = p_i_of(cell, Victims(1, [repeated]), MOST_EVENTS, effort=Effort({0: Accuracy(10_000)}))
    results = results_from_sums(cell, tally.isel(cell=0), repeated.wanted_level(cell), counting=False)
    _, low, high = Means.of(results, "p_i", np.ones(len(repeated)), repeated.number // count).sums()
    in_full()
    truth, _ = p_i_of(cell, few, 65_536, seed=2, is_stratified=True)
    assert 0.93 <= np.mean((low <= truth.sum()) & (truth.sum() <= high)) <= 0.98
    # The mean over the seeds knows a small p_I better than that run does.
    value, low, high = (results[name].reshape(seeds, count) for name in ("p_i", "p_i_low", "p_i_high"))
    held = np.mean((low <= value.mean(axis=0)) & (value.mean(axis=0) <= high), axis=0)
    assert held.mean() >= 0.95
    assert held.min() >= 0.89


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["whole field", "no shadowing"])
def test_a_sample_stands_for_the_weak_sites_of_a_long_table(load, network, tmp_path, monkeypatch, kind):
    study = network(kind, trials=1)
    rng = np.random.default_rng(3)
    sites = np.column_stack([rng.uniform(-30, 30, (900, 2)), rng.choice([796, 806, 816], 900)])
    np.savetxt(tmp_path / "sites.csv", sites, "%.3f", ",", header="x_km,y_km,frequency_mhz", comments="")
    monkeypatch.setattr(Proposal, "slot", lambda *_: None)
    p_i = []
    for radius_km in (None, 60):
        placement = study["interferers"]["masts"]["placement"] | {"radius_km": radius_km}
        study["interferers"]["masts"]["placement"] = {key: value for key, value in placement.items() if value}
        (cell,) = load(study).cells
        p_i.append(p_i_of(cell, scattered(cell, 100), 256)[0])
    assert p_i[0].mean() == pytest.approx(p_i[1].mean(), rel=0.01)
    assert p_i[0] == pytest.approx(p_i[1], rel=0.035)
