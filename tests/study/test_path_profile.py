"""`dttmc.path_loss` over a profile."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dttmc

P1812, P452, ITM = {"model": "p1812"}, {"model": "p452"}, {"model": "itm"}
P1546 = {"model": "p1546", "environment": "rural"}
each_model = pytest.mark.parametrize("model", [P1812, P452, P1546, ITM], ids=lambda model: model["model"])
LINK = {"frequency_mhz": 690, "tx_height_m": 100, "rx_height_m": 10}
D = np.linspace(0, 20, 201)
FLAT = {"distance_km": D, "height_m": 0 * D}
HILL = {"distance_km": D, "height_m": 400 * np.exp(-((D - 12) ** 2))}
TREES = HILL | {"clutter_m": np.full(D.size, 15)}
BAY = FLAT | {"zone": np.where((D > 4.95) & (D < 14.95), "sea", "inland")}
POLARISATIONS = {"h": "horizontal", "v": "vertical"}


def loss_db(model, profile, **link):
    return dttmc.path_loss(model, profile=profile, **LINK | link)


def read(shared, name):
    return pd.read_csv(shared / "reference/propagation" / f"{name}.csv")


def test_p1812_gives_the_validation_cases(shared):
    points = read(shared, "p1812_profiles").rename(columns={"d_km": "distance_km", "h_m": "height_m"})
    profiles = dict(list(points.set_index("profile").groupby("profile")))
    for row in read(shared, "p1812_itu_validation").itertuples():
        model = P1812 | {"time_percent": row.time_pct, "polarisation": POLARISATIONS[row.pol]}
        model |= {"latitude": row.lat_mid_deg, "lapse_rate_n_km": row.delta_n_per_km, "refractivity_n": row.n0}
        link = {"frequency_mhz": row.f_mhz, "tx_height_m": row.htg_m, "rx_height_m": row.hrg_m}
        assert loss_db(model, profiles[row.profile], **link) == pytest.approx(row.lb_db, abs=0.001), row


@pytest.mark.parametrize(
    ("model", "level"), [(P1812, P1812), (P452, P452), (P1546, P1546), (ITM, ITM | {"irregularity_m": 0})]
)
def test_a_flat_profile_is_level_land_and_a_hill_casts_a_shadow(model, level):
    level_db = dttmc.path_loss(level, distance_km=20, **LINK)
    # P.1546's correction for the least clearance angle is not quite 0.
    assert loss_db(model, FLAT) == pytest.approx(level_db, abs=0.05)
    assert loss_db(model, HILL) > level_db + 15


@each_model
def test_frequency_and_heights_broadcast(model):
    frequency_mhz, tx_m, rx_m = np.array([200, 700]), np.array([20, 900, 50]), np.array([2, 30])
    link = {"frequency_mhz": frequency_mhz[:, None, None], "tx_height_m": tx_m[:, None], "rx_height_m": rx_m}
    all_db = loss_db(model, HILL, **link)
    assert all_db.shape == (2, 3, 2)
    for f, tx, rx in np.ndindex(all_db.shape):
        one_db = loss_db(model, HILL, frequency_mhz=frequency_mhz[f], tx_height_m=tx_m[tx], rx_height_m=rx_m[rx])
        assert all_db[f, tx, rx] == pytest.approx(one_db, abs=1e-9)
    assert loss_db(model, HILL, rx_height_m=[]).shape == (0,)


@each_model
def test_three_points_will_do_and_no_clutter_or_sea_suits_any_model(model):
    ridge = {"distance_km": [0, 5, 10], "height_m": [0, 300, 0]}
    assert loss_db(model, ridge | {"clutter_m": [0, 0, 0], "zone": ["inland"] * 3}) == pytest.approx(
        loss_db(model, ridge)
    )


def test_a_mapping_a_frame_and_a_dataset_are_alike():
    columns = TREES | {"zone": BAY["zone"]}
    frame = pd.DataFrame(columns)
    indexed = frame.set_index("distance_km")
    lists = {name: values.tolist() for name, values in columns.items()}
    for profile in (lists, frame, frame.astype({"zone": "category"}), indexed, frame.to_xarray(), indexed.to_xarray()):
        assert loss_db(P1812, profile) == loss_db(P1812, columns)


@pytest.mark.parametrize("model", [P1812, P452])
def test_clutter_is_raised_ground_to_a_single_edge(model):
    wall_m = 90.0 * (D == 16)
    clutter_db = loss_db(model, FLAT | {"clutter_m": wall_m})
    assert clutter_db > loss_db(model, FLAT) + 10
    # Only ground moves the smooth Earth and the horizons.
    assert clutter_db == pytest.approx(loss_db(model, FLAT | {"height_m": wall_m}), abs=1)


@pytest.mark.parametrize("model", [P1812, P452])
@pytest.mark.parametrize("zone", ["inland", "coastal", "sea"])
def test_one_zone_throughout_is_the_models_zone(model, zone):
    model, long = model | {"time_percent": 1}, FLAT | {"distance_km": 10 * D}
    assert loss_db(model, long | {"zone": [zone] * D.size}) == pytest.approx(loss_db(model | {"zone": zone}, long))


def test_p1546_takes_the_clutter_at_the_ends():
    wooded = FLAT | {"clutter_m": np.append(np.zeros(D.size - 1), 25)}
    ends = {"frequency_mhz": 600, "tx_height_m": 100, "rx_height_m": 10}
    by_keys = {"model": "p1546", "environment": "suburban", "clutter_height_m": 25}
    found_db = dttmc.path_loss(P1546, profile=wooded, **ends)
    assert found_db == pytest.approx(dttmc.path_loss(by_keys, profile=FLAT, **ends))
    assert found_db > dttmc.path_loss(P1546, profile=FLAT, **ends) + 10


def test_p1546_takes_the_share_of_sea():
    model = P1546 | {"time_percent": 1, "sea": "warm"}
    assert loss_db(model, BAY) == pytest.approx(loss_db(model | {"sea_fraction": 0.5}, FLAT))
    with pytest.warns(dttmc.StudyWarning, match="sea has no effect"):
        loss_db(model, FLAT | {"zone": ["inland"] * D.size})


def test_itm_takes_rounded_distances_as_equally_spaced():
    exact = HILL | {"distance_km": D / 3}
    assert loss_db(ITM, exact | {"distance_km": np.round(D / 3, 3)}) == pytest.approx(loss_db(ITM, exact), abs=0.01)


def test_p1812_joins_a_short_profile_to_free_space():
    def excess_db(length_km):
        yard = {"distance_km": np.array([0, 0.5, 1]) * length_km, "height_m": [30, 0, 0], "clutter_m": [0, 90, 0]}
        return loss_db(P1812, yard) - 32.4 - 20 * np.log10(690 * np.hypot(length_km, 0.12))

    assert excess_db(0.03) == pytest.approx(0, abs=1e-9)
    assert 5 < excess_db(0.1) < excess_db(0.25) - 5
    assert excess_db(0.25 - 1e-9) == pytest.approx(excess_db(0.25 + 1e-9), abs=1e-5)


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("profile.csv", "is a str. Give a mapping"),
        (np.zeros((5, 2)), "is a ndarray"),
        ({"distance_km": D}, "has no height_m"),
        (FLAT | {"clutter": D}, "has clutter, which is none of"),
        (pd.DataFrame(FLAT | {"zones": "sea"}), "has zones, which is none of"),
        (xr.Dataset({"height_m": ("x", D)}, {"x": D}), "has no distance_km"),
        (FLAT | {"height_m": D[1:]}, r"distance_km \(201,\), height_m \(200,\)"),
        (FLAT | {"zone": "sea"}, r"zone \(\)"),
        ({"distance_km": [D, D], "height_m": [D, D]}, "Give one path"),
        ({"distance_km": [0, 1], "height_m": [0, 0]}, "needs 3 points"),
        (FLAT | {"distance_km": D + 1}, "starts at 1 km"),
        (FLAT | {"distance_km": D[::-1]}, "has 19.9 km after 20 km"),
        ({"distance_km": [0, 1, 1, 2], "height_m": [0] * 4}, "has 1 km after 1 km"),
        (FLAT | {"distance_km": 200 * D}, "holds only for up to 3000 km"),
        (FLAT | {"height_m": np.where(D == 3, np.nan, 0)}, "height_m is nan.*Give a number"),
        (FLAT | {"height_m": np.where(D == 3, -32768, 0)}, "height_m is -32768"),
        (FLAT | {"height_m": np.ma.masked_less(D, 1)}, "height_m is not a number"),
        (FLAT | {"height_m": D.astype(str)}, "height_m is not a number"),
        (FLAT | {"clutter_m": -D}, "clutter_m is -0.1"),
        (FLAT | {"zone": ["land"] * D.size}, "has the zone 'land'"),
        (FLAT | {"zone": [4] * D.size}, "has the zone 4"),
        (BAY | {"height_m": -HILL["height_m"]}, "the sea floor"),
    ],
)
def test_a_bad_profile_is_refused(profile, message):
    with pytest.raises(dttmc.InputError, match=message):
        loss_db(P1812, profile)


@pytest.mark.parametrize(
    ("model", "profile", "message"),
    [
        ({"model": "free_space"}, FLAT, "cannot be used by free_space"),
        (P1546, FLAT | {"clutter_m": 15.0 * (D % D[-1] > 0)}, "only between its ends"),
        (P1546 | {"clutter_height_m": 15}, TREES, "clutter_height_m is given"),
        (ITM, TREES, "clutter_m, which itm cannot use"),
        (ITM, BAY, "zones, which itm cannot use"),
        (P1546, FLAT | {"zone": ["coastal"] * D.size}, "knows only land and sea"),
        (ITM, FLAT | {"distance_km": D**1.1}, "itm needs equal ones"),
        (ITM, FLAT | {"distance_km": D / 40}, "itm holds only for 1 to 2000 km"),
        (P1546, {"distance_km": [0, 20, 21], "height_m": [0] * 3}, "no point within 15 km"),
        (ITM | {"irregularity_m": 30}, FLAT, "irregularity_m is given, but the profile decides"),
        (P452 | {"profile_points": 9}, FLAT, "profile_points is given"),
        (P1546 | {"effective_height_m": 30}, FLAT, "effective_height_m is given"),
        (P1546 | {"sea_fraction": 0.1}, BAY, "sea_fraction is given"),
        (P1546 | {"location_percent": 90}, FLAT, "needs the side of the square"),
        (P1812 | {"zone": "coastal"}, BAY, "zone is given"),
        (P1812 | {"rx_clutter": {"method": "terrestrial"}}, TREES, "rx_clutter adds to the profile's clutter"),
        (P452 | {"tx_clutter_loss_db": 5}, TREES, "tx_clutter_loss_db adds to"),
    ],
)
def test_what_a_model_would_ignore_or_count_twice_is_refused(model, profile, message):
    with pytest.raises(dttmc.InputError, match=message):
        loss_db(model, profile)


def test_a_path_has_either_a_distance_or_a_profile():
    with pytest.raises(dttmc.InputError, match="Give distance_km, or a profile"):
        dttmc.path_loss(P1812, **LINK)
    with pytest.raises(dttmc.InputError, match="Give one of the two"):
        dttmc.path_loss(P1812, distance_km=20, profile=FLAT, **LINK)
