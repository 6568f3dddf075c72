"""A lone site on a large map is never dropped because its model ends nearby."""

import pytest
import support


def study(size_m, reach_km):
    masts = {
        "mobility": "fixed",
        "frequency_mhz": 690,
        "bandwidth_mhz": 8,
        "power_dbm": 0,
        "height_m": 10,
        "placement": {"kind": "sites", "file": "sites.csv"},
        # 40 dB a decade, and the noise level at the end of the range.
        "propagation": {"model": "table", "loss_db": [[0, 20], [reach_km / 100, 20], [reach_km, 100]]},
    }
    return {
        "trials": 10,
        "victim": {"frequency_mhz": 690, "bandwidth_mhz": 8, "height_m": 10, "noise_dbm": -100, "threshold_db": 20},
        "wanted": {
            "transmitters": [{"x_km": 0, "y_km": 0, "height_m": 1000, "erp_dbw": 65}],
            "propagation": {"model": "p1546", "environment": "rural"},
            "sigma_db": 5.5,
        },
        "pixels": {"kind": "grid", "size_m": size_m, "radius_km": 50},
        "interferers": {"masts": masts},
    }


@pytest.mark.parametrize(
    ("size_m", "reach_km", "message"),
    [(1000, 0.3, "would not reach across its own pixel"), (300, 0.45, "harmed by sites beyond the 0.45 km")],
)
def test_a_site_that_harms_pixels_beyond_its_models_range_is_refused(cli, tmp_path, size_m, reach_km, message):
    (tmp_path / "sites.csv").write_text("x_km,y_km\n30.5,23.5\n")
    status, _, error = cli("check", support.write(tmp_path / "study.yaml", study(size_m, reach_km)))
    assert status == 2
    assert message in error
