"""A regulator's job on Lithuania's list as it was published, with invented masts and homes.

It keeps three of the 26 channels: one far from the masts', one beside them, and one that they overlap.
"""

from pathlib import Path

import pandas as pd
import pytest
import support

import dttmc
from dttmc.report.rounding import rounded

FIELD = Path(__file__).parents[3] / "shared" / "reference" / "field"
COLUMNS = {"name": "NAME", "longitude": "LON", "latitude": "LAT", "frequency_mhz": "F_MHZ", "height_m": "H_TRAN"}
STUDY = {
    "name": "lithuania",
    "seed": 1,
    "victim": {
        "preset": "dvb_t2_fixed",
        "frequency_mhz": "all",
        "filter": {
            "insertion_loss_db": 1,
            "rejection_db": [[0, 0], [6, 0], [10, 20], [340, 35]],
            "position": "before_amplifier",
            "fitted_to": "failing",
            "take_up": 0.9,
        },
    },
    "installations": {
        "roof": {"share": 0.55},
        "poor": {"share": 0.1, "noise_figure_db": 9},
        "amplified": {"share": 0.2, "victim.amplifier": {"gain_db": 15, "noise_figure_db": 3, "overload_dbm": -20}},
        "communal": {"share": 0.1, "victim.feeder_loss_db": 2},
        "portable": {"share": 0.05, "preset": "dvb_t2_portable_indoor"},
    },
    "wanted": {
        "transmitters": {
            "file": str(FIELD / "lithuania" / "transmitter_table.csv"),
            "columns": COLUMNS | {"erp_dbw": "ERP_{azimuth}", "polarisation": "POLARIZ"},
            "where": {"CHANNEL": [36, 60, 61]},
        },
        "co_channel": "add",
        "guard_interval_us": 224,
        "symbol_us": 896,
        "propagation": {"model": "p1546", "environment": "rural"},
        "sigma_db": 5.5,
    },
    "pixels": {"kind": "grid", "area": str(FIELD / "lithuania" / "LTU.geojson"), "crs": "EPSG:3035", "size_m": 60_000},
    "interferers": {
        "masts": {
            "mobility": "fixed",
            "system": {"name": "lte_base_station", "beyond_table": "hold"},
            "frequency_mhz": 796,
            "power_dbm": 59,
            "height_m": 30,
            "aclr_db": [[0, 0], [6, 4], [10, 59], [340, 80]],
            "placement": {"kind": "sites", "file": "masts.csv"},
            "propagation": {"model": "p1546", "environment": "rural"},
        }
    },
    "analysis": {
        "population": {
            "file": str(FIELD / "europe" / "pop_2018_10km.csv"),
            "crs": "EPSG:3035",
            "cell_m": 10_000,
            "anchor": "lower_left",
        }
    },
}
MASTS = "name,operator,longitude,latitude\nA,Alpha,25.3,54.7\nB,Beta,23.9,54.9\nC,Beta,21.3,55.7\n"


@pytest.mark.slow
@pytest.mark.skipif(not FIELD.exists(), reason="the field data in ../shared are not there")
def test_check_run_report_and_export_work_and_their_totals_fit_together(cli, tmp_path):
    (tmp_path / "masts.csv").write_text(MASTS)
    support.write(tmp_path / "study.yaml", STUDY)
    for command in (
        ("check", "study.yaml"),
        ("run", "study.yaml", "-o", "out.zarr", "--workers", 1),
        ("report", "out.zarr", "-o", "out.html"),
        ("export", "out.zarr", "-o", "out.xlsx"),
    ):
        status, _, error = cli(*command)
        assert status == 0, error
    result = dttmc.open_result("out.zarr")
    assert result["channel_number"].values.tolist() == [36, 60, 61]
    lost, lost_any = result["population_lost"], result["population_lost_any"].item()
    assert lost.sel(channel=594) < lost.sel(channel=786) < lost.sel(channel=794)
    # A filter that is fitted for one channel may cost another, so the channels' sum is no bound.
    assert lost.max() < lost_any < result["population_served_any"]
    assert result["installation_population_lost_any"].sum() == pytest.approx(lost_any, rel=1e-4)
    assert (result["site_population_lost_any_high"] <= (1 + 1e-6) * result["population_lost_any_high"]).all()
    bounds = (result[f"population_lost_any_{side}"].item() for side in ("low", "high"))
    assert rounded(lost_any, *bounds, "people").interval in Path("out.html").read_text(encoding="utf-8")
    assert any("population_lost_any" in sheet for sheet in pd.read_excel("out.xlsx", sheet_name=None).values())
