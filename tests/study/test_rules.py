import re

import pytest
import support

from dttmc import InputError

FIXED = support.study()
MOVING = support.study(interferers={"handsets": support.HANDSETS})
SERVED = support.study(wanted=support.BROADCAST)
P1546 = {"model": "p1546", "environment": "rural"}
HATA = {"model": "extended_hata", "environment": "urban"}
WALK = {"share": 0.6, "speed_m_s": 1, "decorrelation_m": 20}
TABLE = [[10, 50], [20, 60]]


def pixels(kind, **keys):
    return {"pixels": {"kind": kind, **keys}}


@pytest.mark.parametrize(
    ("data", "overrides", "message"),
    [
        (FIXED, {"duty_cycle": "50 %"}, "write 0.5"),
        (FIXED, {"duty_cycle": True}, "is true. Write a number"),
        (FIXED, {"duty_cycle": [0.1, 1]}, "use sweep"),
        (FIXED, {"location_probability": 95}, "write 0.95"),
        (FIXED, {"location_probability": 100}, "between 0 and 1"),
        (FIXED, {"victim.frequency_mhz": 690e6}, "not kHz or Hz"),
        (FIXED, {"power_dbm": "\u221210"}, "plain hyphen"),
        (FIXED, {"power_dbm": "23 dBm"}, "a unit"),
        (FIXED, {"loss_db": -100}, "positive number"),
        (FIXED, {"count": 1.5}, "whole number"),
        (FIXED, {"criterion": "c/i"}, "Did you mean C/I"),
        (FIXED, {"propagation": "free_space"}, "model: ...}, with one of: constant, free_space"),
        (FIXED, {"propagation": {}}, "model is missing"),
        (FIXED, {"model": "hata"}, "Use one of: constant"),
        (FIXED, {"model": "free_space"}, "loss_db does not go with model: free_space"),
        (FIXED, {"victim": FIXED["victim"] | {"gain_dbi": 9}}, "Did you mean victim.antenna.gain_dbi"),
        (FIXED, {"victim": FIXED["victim"] | {"keep": "sums"}}, "Did you mean keep"),
        (FIXED, {"interferers": support.HANDSETS}, "no name for its group"),
        (FIXED, {"interferers": {"a.b": support.HANDSETS}}, "Rename the group"),
        (FIXED, {"propagation": P1546 | {"time_percent": 0.5}}, "write 50"),
        (SERVED, {"erp_dbw": 200_000}, "It is in dBW"),
        (SERVED, {"erp_dbw": {400: 7}}, "not an azimuth"),
        (SERVED, {"erp_dbw": {0: 7, 360: 8}}, "two values for one azimuth"),
        (SERVED, {"erp_dbw": {"90": 7, "90.0": 8}}, "two values for one azimuth"),
        (MOVING, {"aclr_db": [50, 60]}, "Write one number, or pairs"),
        (MOVING, {"aclr_db": TABLE[::-1]}, "rising offset"),
        # Pixels
        (FIXED, pixels("points", points=[{"name": "A"}]), "points.0 is incomplete"),
        (FIXED, pixels("points", points=[{"x_km": 1}]), "y_km is missing"),
        (FIXED, pixels("points", points=[{"x_km": 1, "latitude": 1}]), "cannot be given together"),
        (FIXED, pixels("points", points=[{"x_km": 1, "y_km": 1}, {"longitude": 1, "latitude": 1}]), "points.1 mixes"),
        (FIXED, pixels("grid", size_m=100), "Give area; or radius_km"),
        (FIXED, pixels("grid", size_m=100, area="a.geojson"), "crs is missing"),
        (FIXED, pixels("grid", size_m=100, radius_km=1, crs="EPSG:4326"), "pixels.crs"),
        (SERVED, pixels("radial", distances_km=[1], step_km=1), "cannot be given together"),
        (SERVED, pixels("radial", distances_km=[2, 1]), "must rise"),
        (SERVED, pixels("radial", step_km=2, radius_km=1), "1 to 50,000 pixels"),
        (SERVED, pixels("radial", step_km=1e-6, radius_km=1), "1 to 50,000 pixels"),
        # The victim
        (FIXED, {"noise_dbm": None}, "Give noise_dbm; or noise_figure_db"),
        (FIXED, {"criterion": "I/N"}, "sensitivity_dbm is missing"),
        (FIXED, {"criterion": "(N+I)/N", "sensitivity_dbm": -80, "threshold_db": 0}, "never below 0 dB"),
        (FIXED, {"threshold_db": 140}, "No receiver does"),
        (FIXED, {"victim.bandwidth_mhz": 1712}, "victim.bandwidth_mhz is 1712.*both in MHz"),
        (FIXED, {"source.bandwidth_mhz": 1400}, "source.bandwidth_mhz is 1400.*both in MHz"),
        # The wanted side
        (FIXED, {"location_probability": None}, "wanted is incomplete"),
        (FIXED, {"sigma_db": 0}, "Give median_dbm"),
        (FIXED, {"co_channel": "ignore"}, "nothing without transmitters"),
        (SERVED, {"wanted.propagation": None}, "propagation is missing"),
        (SERVED, {"y_km": None}, "transmitters.0.y_km is missing"),
        (SERVED, {"victim.antenna.azimuth_deg": 0}, "faces its server"),
        (SERVED, {"wanted.propagation.sigma_db": 3}, "differs from wanted.sigma_db"),
        (SERVED, {"wanted.propagation": P1546 | {"location_percent": 95}}, "count twice"),
        (SERVED, {"wanted.propagation": P1546, "victim.height_m": 0.5}, "victim.height_m is 0.5.*1 to 3000 m"),
        (SERVED, {"wanted.propagation": HATA, "victim.frequency_mhz": 3500}, "30 to 3000 MHz"),
        # Interferers
        (MOVING, {"aclr_db": None, "acs_db": None}, "nothing would couple"),
        (MOVING, {"aclr_db": 0, "acs_db": 0}, "let in 200 %"),
        (FIXED, {"aclr_db": [[0, 30], [10, 50]]}, "let in 0.1 % of its power, while 100 %"),
        (FIXED, {"analysis.limit": 0.869}, "for 0.869 %, write 0.00869"),
        (MOVING, {"handsets.frequency_mhz": 695}, "aclr_db is a number.*overlap"),
        (MOVING, {"acs_db": [[10, 50], [17, 60]]}, "does not reach the offset of 18 MHz"),
        (MOVING, {"sweep.handsets.frequency_mhz": [708, 718]}, r"offset varies \(18 and 28 MHz\)"),
        (MOVING, {"cases": {"a": {}, "b": {"victim.frequency_mhz": 682, "aclr_db": 70}}}, "acs_db.*offset varies"),
        (FIXED, {"source.antenna.pattern": "bt419"}, "antenna.azimuth_deg is missing"),
        (FIXED, {"victim.antenna.pattern": "bt419"}, "placement.azimuth_deg is missing"),
        (FIXED, {"propagation": P1546 | {"location_percent": 10, "sigma_db": 3}}, "count twice"),
        (FIXED, {"propagation": P1546 | {"ground": {"tx_ground_m": 1}}}, "Give both"),
        (FIXED, {"propagation": P1546 | {"ground": {"square_m": 100}}}, "profile_known"),
        (FIXED, {"propagation": P1546 | {"location_percent": 5, "ground": {"profile_known": True}}}, "square_m"),
        (FIXED, {"propagation": HATA, "distance_km": 101}, "distance_km is 101.*up to 100 km"),
        (FIXED, {"propagation": P1546, "source.height_m": 3001}, "source.height_m is 3001"),
        (MOVING, {"handsets.frequency_mhz": 3500}, "handsets.frequency_mhz is 3500"),
        # Five at 1e-4 per km² fill a circle of sqrt(50,000 / pi) km.
        (MOVING, {"density_per_km2": 1e-4}, "out to 126.157 km"),
        (MOVING, {"duty_cycle": 1e-5}, "out to 126.157 km"),
        # The time window
        (MOVING, {"time_window": {}}, "Give users_per_active; or events"),
        (MOVING, {"time_window": {"events": 5, "users_per_active": 2}}, "cannot be given together"),
        (MOVING, {"time_window": {"events": 5, "motion": [WALK]}}, "n itself"),
        (MOVING, {"time_window": {"users_per_active": 2, "motion": [WALK, WALK]}}, "add up to 1.2"),
    ],
)
def test_refusals(load, data, overrides, message):
    with pytest.raises(InputError, match=message):
        load(data, overrides)


C_I = {"criterion": "C/I", "sensitivity_dbm": -79}


@pytest.mark.parametrize(
    ("data", "overrides", "message"),
    [
        (FIXED, {"propagation": HATA, "distance_km": 50}, "distance_km is 50.*does not advise"),
        (MOVING, {"density_per_km2": 5e-4}, "placement reaches 56.42 km"),
        (MOVING, {"handsets.height_m": 0.5, "sweep.count": [1, 2]}, "height_m is 0.5"),
        (FIXED, {"duty_cycle": 0}, "still checks"),
        (FIXED, {"sensitivity_dbm": -85}, "served only above.*-79.00 dBm"),
        (FIXED, C_I, "noise_dbm has no effect under C/I"),
        (FIXED, {"time_window": {"events": 5}}, "time_window has no effect"),
        (MOVING, {"time_window": {"events": 5, "duration_s": 60}}, "duration_s has no effect beside events"),
        (MOVING, {"time_window": {"users_per_active": 5, "duration_s": 60}}, "duration_s has no effect without"),
        (MOVING, {"victim.antenna.azimuth_deg": 90}, "no effect on an omni"),
        (MOVING, {"handsets.antenna.azimuth_deg": 90}, "no effect on an omni"),
        (
            MOVING,
            {"aclr_db": None, "mechanisms": ["blocking"], "unwanted_loss_at": "interferer"},
            "no effect with acs_db alone",
        ),
        (MOVING, {"below_roof": True, "propagation.sigma_db": 3}, "below_roof has no effect"),
        (SERVED, {"wanted.propagation": HATA | {"below_roof": True}}, "below_roof has no effect"),
        (SERVED, {"wanted.propagation": P1546 | {"clutter_height_m": 15}}, "clutter_height_m has no effect"),
        (FIXED, {"propagation": P1546 | {"sea": "warm"}}, "sea has no effect"),
        (FIXED, {"propagation": P1546 | {"environment": "sea", "location_percent": 5}}, "no effect at sea"),
    ],
)
def test_a_doubt_gets_one_warning(load, data, overrides, message):
    (warning,) = load(data, overrides).warnings
    assert re.search(message, warning)


@pytest.mark.parametrize(
    ("data", "overrides"),
    [
        (FIXED, {"interferers": {}}),
        (FIXED, C_I | {"noise_dbm": None}),
        (FIXED, {"sensitivity_dbm": -79, "sweep.criterion": ["C/I", "C/(N+I)"]}),
        (FIXED, {"time_window": {"events": 5}, "sweep.mobility": ["fixed", "moving"]}),
        (MOVING, {"handsets.antenna.azimuth_deg": 90, "sweep.handsets.antenna.pattern": ["omni", "bt419"]}),
        (MOVING, {"aclr_db": TABLE, "acs_db": TABLE, "sweep.handsets.frequency_mhz": [670, 700, 710]}),
        (MOVING, {"cases": {"a": {}, "b": {"victim.frequency_mhz": 682, "aclr_db": 70, "acs_db": 70}}}),
        (MOVING, {"sweep.density_per_km2": [0, 1], "sweep.duty_cycle": [0, 1]}),
        (MOVING, {"time_window": {"users_per_active": 1, "motion": [WALK | {"share": 0.1}] * 10}}),
    ],
)
def test_valid_studies_pass_without_a_word(load, data, overrides):
    assert load(data, overrides).warnings == ()
