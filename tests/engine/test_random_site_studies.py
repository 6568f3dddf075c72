"""Random studies of real sites, with no `trials`, against counting every sector of every event."""

import numpy as np
import pytest
import support

MODELS = [
    {"model": "p1546", "environment": "suburban", "time_percent": 50, "sigma_db": 5.5},
    {"model": "extended_hata", "environment": "urban"},
    {"model": "jtg56", "environment": "suburban"},
    {"model": "free_space", "sigma_db": 8},
]
HANDSETS = support.HANDSETS | {
    "frequency_mhz": 837,
    "acs_db": 60,
    "placement": support.HANDSETS["placement"] | {"count": 3},
}


def random_study(seed, folder):
    rng = np.random.default_rng(seed)
    count, size_m = rng.integers(15, 60), int(rng.choice([50, 100, 250]))
    sites = np.column_stack([rng.uniform(-4, 4, (count, 2)), rng.choice([796, 806, 816], count)])
    np.savetxt(folder / "sites.csv", sites, "%.3f", ",", header="x_km,y_km,frequency_mhz", comments="")
    placement = {"kind": "sites", "file": "sites.csv", "sectors_deg": [20, 140, 260]}
    masts = {
        "mobility": "fixed",
        "frequency_mhz": 796,
        "bandwidth_mhz": 10,
        "power_dbm": float(rng.uniform(38, 46)),
        "height_m": float(rng.uniform(30, 50)),
        "duty_cycle": float(rng.choice([0.4, 1])),
        "aclr_db": [[10, 59], [30, float(rng.uniform(60, 80))]],
        "acs_db": [[10, 60], [30, float(rng.uniform(60, 80))]],
        "overload_dbm": float(rng.uniform(-20, -5)),
        "antenna": {"pattern": "f1336", "gain_dbi": 15, "beamwidth_deg": 65, "electrical_tilt_deg": 4},
        "propagation": MODELS[seed % len(MODELS)],
        "placement": placement | ({"radius_km": 5} if rng.random() < 0.5 else {}),
    }
    return {
        "seed": seed,
        "victim": {"preset": "dvb_t2_fixed", "frequency_mhz": 786, "antenna": {"azimuth_deg": rng.uniform(0, 360)}},
        "wanted": {"median_dbm": float(rng.uniform(-68, -56)), "sigma_db": float(rng.choice([3, 5.5]))},
        # No verdict is left open, to be sampled further.
        "analysis": {"limit": 1e-6},
        "pixels": {"kind": "grid", "size_m": size_m, "radius_km": 6 * size_m / 1000},
        "interferers": {"masts": masts} | ({"handsets": HANDSETS} if seed % 3 == 0 else {}),
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_the_total_and_every_pixel_agree_with_counting(run, tmp_path, seed):
    study = random_study(seed, tmp_path)
    chosen = run(study)
    # With no radius, counting would leave the weakest sites to their mean.
    study["interferers"]["masts"]["placement"].setdefault("radius_km", 20)
    counted = run(study | {"estimator": "counting", "trials": 4096})
    for name, most_errors in (("area_p_i", 3.5), ("p_i", 4.5)):
        error = np.hypot(*((result[f"{name}_high"] - result[f"{name}_low"]) / 3.92 for result in (chosen, counted)))
        assert np.nanmax(abs(chosen[name] - counted[name]) / error) < most_errors
    # The comparison can tell: counting knows the total to a tenth.
    assert counted["area_p_i_high"] < 1.1 * counted["area_p_i"]
