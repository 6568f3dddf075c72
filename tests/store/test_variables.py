"""The table of variables, against what is computed and the keys of a study."""

import numpy as np
import pytest
import support

import dttmc
from dttmc.analysis.scoring import estimates
from dttmc.analysis.totals import area
from dttmc.store.variables import SOLUTION, TABLE, declaration_of

SOURCE = support.CONSTANT["interferers"]["source"]
MAST = {"name": "Hill", "longitude": 10, "latitude": 52, "height_m": 10, "erp_dbw": 7, "frequency_mhz": 690}
GRID = {"kind": "grid", "size_m": 8000, "radius_km": 14, "crs": "EPSG:3035"}
SITES = SOURCE | {"power_dbm": 0, "placement": {"kind": "sites", "file": "sites.csv"}}
FILTER = {"rejection_db": [[0, 0], [4, 9]], "take_up": 0.5}
KINDS = {"usual": {"share": 0.5}, "noisy": {"share": 0.5, "noise_dbm": -99}}
FURTHER_MEASURES = {
    "eml": {"outage": [0.2]},
    "baseband": {"psk_states": 4, "bit_rate_mbit_s": 2, "bits_per_block": 2000},
    "distributions": {"tests": True, "correlation": True},
    "product_approximation": True,
}
# Between them, these hold every variable but a solution's. A new condition in the table may need a key here.
STUDIES = {
    "people": support.study(
        trials=32,
        victim=support.CONSTANT["victim"] | {"frequency_mhz": "all", "filter": FILTER},
        installations=KINDS,
        wanted=support.BROADCAST | {"transmitters": [MAST, MAST | {"frequency_mhz": 698, "multiplex": "B"}]},
        pixels=GRID,
        interferers={"source": SITES | {"bandwidth_mhz": 16, "frequency_mhz": 694}},
        analysis={
            "population": {"file": "people.csv", "cell_m": 0, "people_per_household": 2},
            "regions": "regions.geojson",
        },
        sweep={"power_dbm": [0, -10]},
    ),
    "maps": support.study(
        trials=32,
        wanted=support.BROADCAST | {"transmitters": [MAST]},
        pixels=GRID,
        interferers={"handsets": support.HANDSETS},
        maps={
            "environment": {"from_population": {"urban": 300, "suburban": 80}},
            "density": {"by_environment": {"urban": 2, "suburban": 1, "rural": 1}},
        },
        analysis={"population": {"file": "people.csv", "cell_m": 0}},
        time_window={"events": 5, "disruptions": 1},
        installations=KINDS,
    ),
    "sites": support.study(
        trials=32,
        estimator="counting",
        wanted=support.BROADCAST
        | {"transmitters": [MAST, MAST | {"name": "Dale", "longitude": 14, "erp_dbw": -20}], "co_channel": "interfere"},
        pixels=GRID,
        interferers={"source": SITES},
        installations=KINDS,
    ),
    "points": support.study(
        trials=32,
        wanted=support.BROADCAST | {"transmitters": [MAST], "co_channel": "interfere"},
        pixels={"kind": "points", "points": [{"longitude": 10, "latitude": 52.01}]},
        interferers={
            "source": SOURCE
            | {
                "placement": {"kind": "relative", "distance_km": 60},
                "propagation": {"model": "extended_hata", "environment": "rural"},
            }
        },
    ),
    "measures": support.study(
        trials=2000,
        keep="events",
        wanted=support.BROADCAST,
        pixels={"kind": "radial", "step_km": 6, "radius_km": 12},
        interferers={"handsets": support.HANDSETS},
        analysis=FURTHER_MEASURES,
        split=["group"],
    ),
}


def write_inputs(folder):
    (folder / "sites.csv").write_text("operator,longitude,latitude\nA,10.05,52.02\n")
    (folder / "people.csv").write_text("longitude,latitude,population\n10.01,52.01,90000\n9.95,51.98,200\n")
    (folder / "regions.geojson").write_text(
        '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"name": "All"}, "geometry": '
        '{"type": "Polygon", "coordinates": [[[9.5, 51.7], [10.5, 51.7], [10.5, 52.3], [9.5, 52.3], [9.5, 51.7]]]}}]}'
    )


def computed(result):
    """A variable that nothing computes is stored as NaN, or as its fill value if it is a count or a flag."""
    return {
        name
        for name, array in result.variables.items()
        if (declared := declaration_of(name)) and (array.notnull() & (array != declared.fill)).any()
    }


def test_every_variable_of_the_simplest_study_is_computed(run):
    result = run(support.study(trials=32))
    # It has no transmitter to be the server.
    assert result.data_vars.keys() - computed(result) == {"server"}


@pytest.mark.slow
def test_every_declared_variable_is_computed_in_some_study(run, tmp_path):
    write_inputs(tmp_path)
    names = set(SOLUTION).union(*(computed(run(study)) for study in STUDIES.values()))
    assert [name for declared in TABLE for name in declared.array_names if name not in names] == []


@pytest.mark.parametrize("estimator", ["auto", "counting"])
def test_a_result_of_each_pixel_that_is_not_declared_stops_the_run(run, monkeypatch, estimator):
    results = estimates._p_i_and_p_d
    monkeypatch.setattr(estimates, "_p_i_and_p_d", lambda *given: results(*given) | {"forgotten": np.ones(1)})
    with pytest.raises(NotImplementedError, match="forgotten is computed, but would not be stored"):
        run(support.study(trials=32, estimator=estimator))


def test_a_total_that_is_not_declared_stops_the_run(run, monkeypatch):
    totals = area.cell_totals
    monkeypatch.setattr(area, "cell_totals", lambda *given: totals(*given) | {"forgotten": 1.0})
    with pytest.raises(NotImplementedError, match="forgotten is computed, but would not be stored"):
        run(support.study(trials=32))


def test_no_two_arrays_share_a_name():
    names = [name for declared in TABLE for name in declared.array_names]
    assert len(names) == len(set(names))


def test_a_sweep_may_not_take_the_name_of_something_in_the_result(run, tmp_path):
    victim = {"preset": {"name": "dvb_t2_fixed", "percentile": 50}, "frequency_mhz": 690}
    analysis = {"eml": {"outage": [0.2]}}
    study = support.study(trials=32, victim=victim, interferers={"handsets": support.HANDSETS}, analysis=analysis)
    with pytest.raises(dttmc.InputError, match=r"sweep\.percentile .* Write victim\.preset\.percentile"):
        run(study | {"sweep": {"percentile": [50, 90]}})
    assert not list(tmp_path.glob("*.zarr"))
    result = run(study | {"sweep": {"victim.preset.percentile": [50, 90]}})
    assert result["area_eml_db_percentile"].dims == ("percentile", "victim.preset.percentile")
