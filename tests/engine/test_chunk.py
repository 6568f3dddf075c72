"""Events depend on what is simulated, never on how the work is cut."""

import numpy as np
import pytest
import support
from scipy import stats

from dttmc.engine.chunk import Victims, simulate
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.geo.nearby import PixelGeometry
from dttmc.tally import dataset

MASTS = support.HANDSETS | {"mobility": "fixed", "duty_cycle": 0.4, "height_m": 30}
MASTS["placement"] = MASTS["placement"] | {"density_per_km2": 0.5, "count": 15}
BOTH = support.study(interferers={"handsets": support.HANDSETS, "masts": MASTS})
BOTH["victim"]["antenna"] = {"pattern": "bt419"}


def tally(study, events, pixels=(0,), *, counting=False, tile=1):
    victims = Victims(tile, [PixelInputs.at_levels(np.full(len(pixels), -70.0), number=pixels)] * len(study.cells))
    contents = dataset.Contents(shared=False, components=("total", "fixed"), lattice="fine", events=True)
    return simulate(
        dict(enumerate(study.cells)), victims, events, seed=study.settings.seed, counting=counting, contents=contents
    )


@pytest.mark.parametrize("counting", [False, True])
def test_batches_cut_anywhere_make_the_same_events_and_sums(load, counting):
    study = load(BOTH)
    whole = tally(study, range(9000), counting=counting)
    parts = [
        tally(study, range(*ends), counting=counting)
        for ends in [(0, 1), (1, 200), (200, 4096), (4096, 5000), (5000, 9000)]
    ]
    for name in {"interference_dbm", "weight", "wanted_deviate", "wanted_dbm"} & set(whole):
        assert np.array_equal(np.concatenate([part[name] for part in parts], axis=-1), whole[name])
    merged = dataset.merge(parts)
    assert merged.attrs["events"] == 9000
    for name in ("sums", "histogram"):
        np.testing.assert_allclose(merged[name], whole[name], rtol=1e-11)


def test_a_pixel_is_the_same_in_any_company(load):
    study = load(BOTH)
    many, alone = tally(study, range(300), range(40)), tally(study, range(300), [33])
    assert many.sel(pixel=[33]).identical(alone)


def test_a_pixel_keeps_its_own_tally_when_pixels_are_sorted_by_their_sites(load, tmp_path):
    (tmp_path / "sites.csv").write_text("x_km,y_km\n0,1\n1,0\n0,-1\n20,1\n40,1\n41,0\n")
    masts = MASTS | {"placement": {"kind": "sites", "file": "sites.csv", "radius_km": 5}}
    east_km = np.array([0.0, 20, 40])
    pixels = {"kind": "points", "points": [{"x_km": x, "y_km": 0} for x in east_km.tolist()]}
    study = load(support.study(interferers={"handsets": support.HANDSETS, "masts": masts}, pixels=pixels))
    cells, pixel_geometry = dict.fromkeys(range(2), study.cells[0]), PixelGeometry(east_km, np.zeros(3))
    victims = Victims(
        1, [PixelInputs.at_levels(row, geometry=pixel_geometry) for row in -60.0 - np.arange(6).reshape(2, 3)]
    )
    contents = dataset.Contents(shared=False, components=("total", "fixed"), lattice="window", events=True)
    together, *alone = (
        simulate(cells, each, range(300), seed=1, counting=False, contents=contents)
        for each in (victims, *(victims.part(slice(pixel, pixel + 1)) for pixel in range(3)))
    )
    assert all(together.isel(pixel=[pixel]).identical(own) for pixel, own in enumerate(alone))
    assert together.histogram.any()


def test_a_cell_is_the_same_in_any_sweep(load):
    sweep = {"masts.placement.count": [1, 7, 15], "masts.duty_cycle": [0.4, 1], "handsets.aclr_db": [50, 60]}
    swept = tally(load(BOTH | {"sweep": sweep}), range(500))
    assert swept.isel(cell=9, drop=True).identical(tally(load(BOTH), range(500)).isel(cell=0, drop=True))


def test_another_group_leaves_the_draws_of_the_first_alone(load):
    both = tally(load(BOTH), range(500), counting=True)
    alone = tally(load(BOTH, {"interferers.handsets": None}), range(500), counting=True)
    assert np.array_equal(both.interference_dbm.sel(component="fixed"), alone.interference_dbm.sel(component="total"))
    assert np.array_equal(both.wanted_deviate, alone.wanted_deviate)


def test_the_order_of_groups_in_the_file_changes_nothing(load):
    groups = {"a": support.HANDSETS, "b": support.HANDSETS | {"power_dbm": 20}, "c": MASTS}
    first, second = (load(support.study(interferers=dict(order(groups.items())))) for order in (iter, reversed))
    assert tally(first, range(500)).identical(tally(second, range(500)))


def test_chunks_are_uncorrelated(load):
    study, count = load(BOTH), 20_000
    chunks = [
        tally(study, range(count)),
        tally(study, range(5 * 4096, 5 * 4096 + count)),
        tally(study, range(count), [1]),
        tally(study, range(count), tile=2),
        tally(load(BOTH, {"seed": 2}), range(count)),
    ]
    rows = [chunk.interference_dbm.values[0, 0, 0] for chunk in chunks] + [chunks[0].wanted_deviate.values[0]]
    assert np.abs(np.corrcoef(rows)[np.triu_indices(len(rows), 1)]).max() < 4 / np.sqrt(count)


def one_in_free_space(load, min_distance_km):
    placement = {"kind": "uniform_density", "density_per_km2": 0.01, "count": 1, "min_distance_km": min_distance_km}
    source = support.CONSTANT["interferers"]["source"] | {
        "placement": placement,
        "propagation": {"model": "free_space"},
    }
    return load(support.study(interferers={"source": source}))


def area_share(events, min_distance_km):
    """The share of the ring that is nearer than the interferer, from its level."""
    distance_km = 10 ** ((-10 - events.interference_dbm.values[0, 0, 0].astype(float) - 32.4 - 20 * np.log10(690)) / 20)
    return np.pi * (distance_km**2 - min_distance_km**2) * 0.01


@pytest.mark.parametrize("min_distance_km", [0, 2])
def test_interferers_are_uniform_by_area_beyond_the_protection_distance(load, min_distance_km):
    events = tally(one_in_free_space(load, min_distance_km), range(100_000), counting=True)
    assert stats.kstest(area_share(events, min_distance_km), "uniform").pvalue > 0.001
    assert (events.weight == 1).all()


def test_weights_restore_the_true_law_down_to_the_nearest_part_in_ten_million(load):
    events = tally(one_in_free_space(load, 0), range(400_000))
    share, weight = area_share(events, 0), events.weight.values.ravel().astype(float)
    assert 0 < weight.min() < weight.max() <= 5
    for nearest in (1e-7, 1e-4, 0.1, 0.7, 2):
        terms = weight * (share < nearest)
        error = terms.std() / np.sqrt(terms.size)
        assert abs(terms.mean() - min(nearest, 1)) < 4 * error < 0.04 * nearest
