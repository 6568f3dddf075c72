"""The models against the programs of others, through `path_loss`. Tolerances are those that the files' READMEs give."""

import csv

import numpy as np
import pytest

import dttmc
from dttmc.radio.propagation import p528, spherical
from dttmc.schema.propagation import PropagationOnly

LINK = ("distance_km", "frequency_mhz", "tx_height_m", "rx_height_m")
NO_LOSS = {"model": "constant", "loss_db": 0}


@pytest.fixture
def rows(shared):
    def number(text):
        try:
            return float(text)
        except ValueError:
            return text

    def rows(name, count):
        with (shared / "reference" / f"{name}.csv").open(newline="") as file:
            found = [{key: number(text) for key, text in row.items()} for row in csv.DictReader(file)]
        assert len(found) >= count
        return found

    return rows


def loss(model, *link):
    return dttmc.path_loss(model, **dict(zip(LINK, link, strict=True)))


def test_hata_srd(rows):
    outdoors = [row for row in rows("seamcat/hata_srd", 210) if row["tx_location"] == row["rx_location"] == "outdoor"]
    agreed = [row for row in outdoors if not row["departure"]]
    assert len(agreed) > 100
    for row in agreed:
        model = {"model": "hata_srd", "environment": row["environment"], "below_roof": row["roof"] == "below"}
        sigma_db = PropagationOnly(propagation=model).propagation.shadowing_db(row["distance_km"], row["frequency_mhz"])
        assert loss(model, *map(row.get, LINK)) == pytest.approx(row["median_loss_db"], abs=2e-6), row
        assert sigma_db == pytest.approx(row["sigma_db"], abs=2e-6), row


def test_spherical_diffraction(rows):
    for row in rows("seamcat/spherical_diffraction", 280):
        model = {
            "model": "spherical_diffraction",
            "time_percent": row["time_percent"],
            "water_vapour_g_m3": row["water_g_m3"],
            "surface_admittance": row["surface_admittance"],
            "lapse_rate_n_km": row["refractivity_gradient_n_km"],
            "layer_percent": row["layer_probability_percent"],
        }
        link = [row[name] for name in LINK]
        clear_db = spherical.clear_path_db(
            distance_km=link[0], frequency_mhz=link[1], water_vapour_g_m3=row["water_g_m3"]
        )
        floored_db = clear_db if row["negative_diffraction_loss"] == "true" else row["loss_db"]
        expected_db = max(floored_db, loss({"model": "free_space"}, *link))
        assert loss(model, *link) == pytest.approx(expected_db, abs=2e-6), row


def test_jtg56(rows):
    """SEAMCAT's free space is 0.04 dB more. It also reads P.1546's curves as if they were for 600 and 1,800 MHz."""
    for row in rows("seamcat5/jtg56", 300):
        model = {"environment": row["environment"], "time_percent": row["time_pct"], "cutoff_m": row["cutoff_m"]}
        found_db = loss({"model": "jtg56"} | model, row["d_km"], row["f_mhz"], row["tx_m"], row["rx_m"])
        assert found_db == pytest.approx(row["lb_db"], abs=0.15 if row["d_km"] < 15 else 0.5), row


def test_ieee80211c(rows):
    """SEAMCAT's free space is 0.04 dB more."""
    for row in rows("seamcat5/ieee80211c", 40):
        model = {"model": "ieee80211c", "breakpoint_m": row["breakpoint_m"]}
        found_db = loss(model, row["d_km"], row["f_mhz"], row["tx_m"], row["rx_m"])
        assert found_db + 0.04 == pytest.approx(row["lb_db"], abs=1e-5), row


def test_p1411(rows):
    for row in rows("propagation/p1411", 50):
        model = {"environment": row["environment"], "location_percent": row["loc_pct"], "transition_m": row["w_m"]}
        found_db = loss({"model": "p1411"} | model, row["d_m"] / 1000, row["f_mhz"], 2, 2)
        assert found_db == pytest.approx(row["lb_db"], abs=1e-5), row


@pytest.mark.parametrize("polarisation", ["horizontal", "vertical"])
def test_p528_and_its_parts(rows, polarisation):
    """The reference's slip has no effect at a tabulated percentage, nor far beyond the horizon, where K is 20 dB."""
    own = [row for row in rows("propagation/p528", 105) if row["pol"] == polarisation[0]]
    column = {name: np.array([row[name] for row in own]) for name in own[0]}
    link = dict(zip(LINK, map(column.get, ("d_km", "f_mhz", "h1_m", "h2_m")), strict=True))
    found = p528.loss(**link, time_percent=column["time_pct"], polarisation=polarisation)
    np.testing.assert_allclose(found.free_space_db, column["free_space_db"], rtol=0, atol=0.05)
    np.testing.assert_allclose(found.absorption_db, column["absorption_db"], rtol=0, atol=0.05)

    beyond_km = column["d_km"] - 4.3 * (np.sqrt(column["h1_m"]) + np.sqrt(column["h2_m"]))
    is_sound = np.isin(column["time_pct"], p528.TABULATED_PERCENTS) | (beyond_km > 250)
    assert is_sound.sum() >= 15
    np.testing.assert_allclose(found.total_db[is_sound], column["lb_db"][is_sound], rtol=0, atol=0.05)
    for index in np.flatnonzero(is_sound)[:5]:
        row = own[index]
        model = {"model": "p528", "time_percent": row["time_pct"], "polarisation": polarisation}
        assert loss(model, row["d_km"], row["f_mhz"], row["h2_m"], row["h1_m"]) == pytest.approx(row["lb_db"], abs=0.05)


def test_p2108_height_gain_at_either_end(rows):
    for row in rows("propagation/p2108_height_gain", 50):
        environment = row["clutter"].replace("water", "sea")
        clutter = {"method": "height_gain", "environment": environment, "clutter_height_m": row["r_m"]}
        clutter |= {} if environment in ("sea", "rural") else {"street_width_m": row["ws_m"]}
        for key, heights_m in (("tx_clutter", (row["h_m"], 500)), ("rx_clutter", (500, row["h_m"]))):
            found_db = loss(NO_LOSS | {key: clutter}, 1, 1000 * row["f_ghz"], *heights_m)
            assert found_db == pytest.approx(row["loss_db"], abs=1e-5), row


def test_p2108_terrestrial(rows):
    for row in rows("propagation/p2108_terrestrial", 50):
        model = NO_LOSS | {"rx_clutter": {"method": "terrestrial", "location_percent": row["loc_pct"]}}
        assert loss(model, row["d_km"], 1000 * row["f_ghz"], 2, 2) == pytest.approx(row["loss_db"], abs=1e-5), row


def test_p2109(rows):
    for row in rows("propagation/p2109", 50):
        entry = {
            "building": row["building"],
            "probability_percent": row["prob_pct"],
            "elevation_deg": row["elevation_deg"],
        }
        found_db = loss(NO_LOSS | {"building_entry": entry}, 1, 1000 * row["f_ghz"], 2, 2)
        assert found_db == pytest.approx(row["loss_db"], abs=1e-5), row
