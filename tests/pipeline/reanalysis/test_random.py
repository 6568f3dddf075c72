"""Seeded random studies and changes. A reanalysis equals a fresh run on the same draws."""

import numpy as np
import pytest
import support
from support import BROADCAST, HANDSETS

pytestmark = pytest.mark.slow

SEEDS = 12
TIMING = {"guard_interval_us": 28, "symbol_us": 896}
TWO = [*BROADCAST["transmitters"], {"name": "B", "x_km": 40, "y_km": 0, "height_m": 10, "erp_dbw": 0}]
LINK = {"link": {"power_dbm": 40, "height_m": 100, "radius_km": 20}, "propagation": {"model": "free_space"}}
NEIGHBOUR = {"kind": "relative", "distance_km": 0.4, "azimuth_deg": 40}
MASTS = HANDSETS | {"mobility": "fixed", "power_dbm": 43, "height_m": 30, "duty_cycle": 0.5}


def drawn(rng):
    """A study, and a change to it."""

    def pick(*options):
        return options[rng.integers(len(options))]

    def step(size):
        return round(float(rng.uniform(-size, size)), 2)

    given = support.CONSTANT["wanted"], {"median_dbm": -68, "sigma_db": 5.5}, LINK | {"sigma_db": 5.5}
    network = BROADCAST | {"transmitters": TWO, "co_channel": pick("add", "interfere"), **TIMING}
    wanted = pick(*given, BROADCAST, BROADCAST, network)
    is_map = "transmitters" in wanted
    masts = MASTS | pick({}, {}, {"placement": NEIGHBOUR}, {"acs_db": None, "blocking_ratio_db": 40})
    masts = pick(masts, MASTS | {"placement": {"kind": "sites", "file": "sites.csv"}}) if is_map else masts
    groups = pick({"masts": masts}, {"masts": masts}, {"handsets": HANDSETS}, {"masts": masts, "handsets": HANDSETS})
    groups = {name: {key: own for key, own in group.items() if own is not None} for name, group in groups.items()}
    victim = support.CONSTANT["victim"] | {"antenna": {"pattern": pick("omni", "bt419")}}
    victim |= pick(
        {},
        {},
        {},
        {"overload_dbm": -25},
        {"indoor": {"share": 0.3}},
        {"filter": {"rejection_db": 5, "insertion_loss_db": 1}},
    )
    study = support.study(victim=victim, wanted=wanted, interferers=groups, seed=int(rng.integers(99)))
    study |= {"trials": 3000 if is_map else 30_000, "keep": pick("auto", "auto", "events")}
    study |= pick({}, {}, {"estimator": "counting"}, {"precision": 0.2})
    study |= {"time_window": {"events": 20}} if "handsets" in groups else {}
    if is_map:
        grids = ({"kind": "grid", "size_m": size_m, "radius_km": 20} for size_m in (5000, 750))
        radial = {"kind": "radial", "radius_km": 20, "step_km": 4, "transmitter": "A"}
        study["pixels"] = pick(*grids, radial, {"kind": "edge", "count": 4})
        study["trials"] //= 10 if study["pixels"].get("size_m") == 750 else 1

    power_db = step(10)
    changes = [
        {"threshold_db": 21 + step(4)},
        {"noise_dbm": -100 + step(3)},
        {"sensitivity_dbm": -77 + step(2)},
        {"criterion": "C/I", "sensitivity_dbm": -79},
        {"criterion": pick("I/N", "(N+I)/N"), "threshold_db": 3 + step(2), "sensitivity_dbm": -79},
        {"wanted.sigma_db": 5.5 + step(2)},
        {f"{name}.power_dbm": group["power_dbm"] + power_db for name, group in groups.items()},
        {"analysis.location_probability": 0.7, "analysis.limit": 0.02},
        {"victim.feeder_loss_db": 2},
        {"time_window.events": 60} if "handsets" in groups else {"sweep.threshold_db": [21, 24]},
    ]
    first, second = rng.choice(len(changes), 2, replace=False)
    return study, changes[first] | changes[second]


def disagreements(found, fresh, is_paired):
    """Where the draws and the estimator are the same, so are the estimates. Otherwise the intervals must meet."""
    for name in (name for name in fresh.data_vars if f"{name}_low" in fresh and name in found):
        known = found["status"] == 0 if found[name].dims == found["status"].dims else True
        value, low, high, own, least, most = (
            result[name + end].where(known).values for result in (found, fresh) for end in ("", "_low", "_high")
        )
        if is_paired:
            is_out = abs(value - own) > 0.01 * own + 2e-6 + 0.3 * np.maximum(high - low, most - least)
        else:
            is_out = (low > most + 1e-7) | (high < least - 1e-7)
        # An integrated score may be all but exact, and a count's 95 % interval misses that in up to one pixel in 20.
        if np.mean(is_out) > (0 if is_paired else 0.05):
            yield name


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_change_to_a_random_study(run, analyse, tmp_path, seed):
    (tmp_path / "sites.csv").write_text("x_km,y_km\n1,1\n-6,3\n9,-4\n")
    study, change = drawn(np.random.default_rng(seed))
    run(study, store="source.zarr")
    found = analyse(change)
    fresh = run(study, change)
    for name in ("location_probability", "is_covered", "is_edge", "server", "wanted_dbm"):
        np.testing.assert_allclose(found[name], fresh[name], rtol=1e-9, err_msg=name)
    is_paired = "precision" not in study and ("failures" in found) == ("failures" in fresh)
    assert not list(disagreements(found, fresh, is_paired))
