"""What the generator refuses, and what it warns of."""

import re

import pytest
from events import FREE_SPACE, SECTOR, at, study

from dttmc import InputError

BASE = study(frequency_mhz=708, aclr_db=50, acs_db=50)
HATA = {"model": "extended_hata", "environment": "urban"}
MAST = {"power_dbm": 30, "height_m": 100}
MAP = {"transmitters": [{"x_km": 0, "y_km": 1, "height_m": 100, "erp_dbw": 7}], "sigma_db": 5.5}
OWN = {"height_m": 30, "radius_km": 1, "propagation": FREE_SPACE}
CONTROL = {"kind": "stepped", "threshold_dbm": -90, "range_db": 20, "step_db": 2}
TRAFFIC = {"channels": 1, "users_per_channel": 3, "density_per_km2": 1}
SITES = {"kind": "hexagonal", "cell_radius_km": 1, "rings": 1}
HANDSETS = SITES | {"handsets_per_sector": 1}
AMPLIFIER = {"gain_db": 10, "noise_figure_db": 3}
NO_NOISE = {"criterion": "C/I", "victim.noise_dbm": None, "victim.sensitivity_dbm": -80}
FLAT = [[0, -60, 1], [50, -60, 1]]


def wanted(propagation=FREE_SPACE, **keys):
    return {"wanted": {"link": MAST | keys, "propagation": propagation}}


@pytest.mark.parametrize(
    "overrides",
    [
        {"placement": {"kind": "poisson", "density_per_km2": 1, "radius_km": 1, "min_distance_km": 2}},
        {"placement": {"kind": "poisson", "density_per_km2": 1, "radius_km": 1, "min_distance_km": 1}},
        {"placement": HANDSETS | {"min_distance_km": 5}},
        wanted(radius_km=1, min_distance_km=2),
        wanted(noise_limited={}, min_distance_km=20),
        wanted(traffic_limited=TRAFFIC, min_distance_km=1),
        {"source.link": OWN | {"min_distance_km": 1}},
        {"source.link": OWN | {"min_distance_km": 0.5}, "sweep.link.radius_km": [1, 0.4]},
    ],
)
def test_a_protection_distance_beyond_the_radius_is_refused(load, overrides):
    with pytest.raises(InputError, match=r"min_distance_km is [\d.]+, which leaves no room"):
        load(BASE, overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"mask": FLAT}, "mask cannot be given together with aclr_db"),
        ({"blocking_ratio_db": 30}, "cannot be given together with acs_db"),
        ({"aclr_db": None, "mask": FLAT[::-1]}, "by rising offset"),
        ({"aclr_db": None, "mask": [[0, -60], [50, -60]]}, "mask"),
        ({"source.frequency_mhz": {"uniform": [705, 710]}}, "the offset varies"),
        ({"acs_db": None, "blocking_level_dbm": [[20, -30], [30, -20]]}, "does not reach the offset of 18 MHz"),
        ({"victim.overload_dbm": [[20, -30], [30, -20]]}, "overload_dbm does not reach"),
        ({"filter": {"rejection_db": [[0, 0], [10, 20]]}}, "rejection_db does not reach"),
        ({"aclr_db": None, "unwanted_dbm": -40, "acs_db": None, "source.frequency_mhz": 692}, "the bands overlap"),
        (NO_NOISE | {"acs_db": None, "blocking_ratio_db": 30}, "needs the receiver's C/\\(N\\+I\\)"),
        (NO_NOISE | {"intermodulation_db": 60}, "needs the receiver's noise"),
        (NO_NOISE | {"amplifier": AMPLIFIER}, "needs the receiver's noise"),
        ({"amplifier": AMPLIFIER, "noise_dbm": -110}, "below the thermal noise"),
        ({"amplifier": AMPLIFIER, "filter": {"rejection_db": 20}}, "position is missing"),
        ({"intermodulation_db": 60, "count": 2000}, "every pair of 2,000"),
        ({"aclr_db": None, "mask": [[0, -10, 0.001], [50, -60, 1]]}, "more than the carrier"),
        ({"aclr_db": None, "acs_db": None, "victim.overload_dbm": -20}, "no unwanted emission and no blocking"),
        ({"aclr_db": None, "unwanted_dbm": 42}, "puts 42 dBm in the victim's channel, more than the whole 0 dBm"),
        ({"emission_floor": [[0, 50, 1], [50, 50, 1]]}, "emission_floor puts 59.03 dBm"),
        ({"mechanisms": ["unwanted", "overload"]}, "lists overload, but no key describes it"),
        ({"mechanisms": []}, "nothing would count"),
        ({"mechanisms": ["unwanted", "blokking"]}, "blocking"),
        ({"split": ["group", "group"]}, "twice"),
        ({"split": ["group"], "interferers.all": BASE["interferers"]["source"]}, "Rename it"),
        ({"mobility": "fixed", "source.power_dbm": {"normal": {"mean": 0, "sigma": 3}}}, "no greatest value"),
        ({"mobility": "fixed", "source.power_dbm": {"rayleigh": {"sigma": 3}}}, "no greatest value"),
        ({"power_control": CONTROL}, "link is missing"),
        ({"placement": at(0)}, "the two antennas can be in one place"),
        ({"placement": at(0), "source.height_m": {"uniform": [5, 15]}}, "the two antennas can be in one place"),
        ({"placing": "receiver"}, "link is missing"),
        ({"power_control": CONTROL, "source.link": {"height_m": 30, "radius_km": 1}}, "link.propagation is missing"),
        ({"source.link": OWN | {"distance_km": 1}}, "cannot be given together"),
        ({"source.link": {"height_m": 30}}, "link is incomplete"),
        ({"source.link": OWN | {"radius_km": None, "noise_limited": {}}}, "sensitivity_dbm is missing"),
        ({"source.link": OWN | {"radius_km": 200, "propagation": HATA}}, "reaches 200 km"),
        (wanted(distance_km=1, min_distance_km=0.5), "goes with a radius"),
        (wanted(noise_limited={}, power_dbm=-100), "gives no radius"),
        (wanted(noise_limited={"sensitivity_dbm": -90}), "the victim's own"),
        (wanted(HATA, radius_km=200), "reaches 200 km"),
        ({"wanted": {"link": MAST | {"radius_km": 1}}}, "propagation is missing"),
        ({"wanted": {"location_probability": 0.9, "sigma_db": 5, "fading_db": 3}}, "goes with median_dbm or link"),
        ({"wanted": MAP | {"propagation": FREE_SPACE}, "victim.height_m": {"uniform": [1, 9]}}, "must be a number"),
        ({"relative_to": "wanted_transmitter"}, "the wanted level is given"),
        (
            wanted(radius_km=9) | {"relative_to": "wanted_transmitter", "placement.azimuth_deg": None},
            "bearing from the transmitter",
        ),
        (
            wanted(radius_km=60) | {"placement": at(50, relative_to="wanted_transmitter"), "source.propagation": HATA},
            "reaches 110 km",
        ),
        ({"placement": {"kind": "poisson", "density_per_km2": 1e4, "radius_km": 10}}, "Place fewer"),
        (
            {"placement": {"kind": "closest", "density_per_km2": 1e-5}, "source.propagation": HATA},
            "holds only up to 100",
        ),
        ({"placement": SITES | {"azimuth_deg": 0}}, "goes with separation_km"),
        ({"placement": SITES | {"min_distance_km": 0.1}}, "is for handsets"),
        ({"placement": SITES | {"network": "masts"}}, "names no hexagonal group"),
        ({"placement": SITES, "source.link": OWN}, "always send their power_dbm"),
        ({"placement": HANDSETS, "source.link": OWN}, "the network decides"),
        ({"placement": SITES, "source.antenna": SECTOR | {"azimuth_deg": 0}}, "the network aims"),
        ({"placement": SITES | {"separation_km": 9}, "victim.antenna.pattern": "bt419"}, "azimuth_deg is missing"),
        (
            {
                "placement": SITES,
                "interferers.b": study(placement=HANDSETS | {"network": "source", "rings": 2})["interferers"]["source"],
            },
            "rings differs from that of source",
        ),
        ({"source.antenna": SECTOR}, "Say where the antenna points"),
        ({"source.antenna": SECTOR | {"azimuth_deg": "link"}}, "the group has none"),
        ({"victim.antenna": SECTOR | {"tilt_deg": "link"}}, "there is no transmitter"),
        ({"victim.antenna": {"pattern": "f1336", "gain_dbi": 15}}, "beamwidth_deg is missing"),
        ({"victim.antenna": SECTOR | {"gain_dbi": 0}}, "too low for a sector"),
        ({"victim.antenna": {"pattern": "f699"}}, "0.63 wavelengths"),
        ({"victim.antenna": {"pattern": "table"}}, "needs horizontal, vertical or both"),
        ({"victim.antenna": {"horizontal": [[0, 0], [90, -9]]}}, "never extrapolated"),
        ({"victim.antenna": {"horizontal": [[0, 12], [180, -9]]}}, "relative to gain_dbi"),
        ({"victim.antenna": {"horizontal": [[0, 0], [360, -9]]}}, "two values"),
        ({"victim.antenna": {"gain_dbi": [[470, 9], [694, 12]]}}, "does not reach 708 MHz"),
    ],
)
def test_refusals(load, overrides, message):
    with pytest.raises(InputError, match=message):
        load(BASE, overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"intermodulation_db": 60}, "no product 2 f1 - f2 falls in the band"),
        (
            {"acs_db": None, "mechanisms": ["unwanted"], "filter": {"rejection_db": 20}},
            "no effect on unwanted emission",
        ),
        ({"filter": {"rejection_db": 20, "position": "after_amplifier"}}, "no effect without an amplifier"),
        ({"victim.overload_dbm": -20, "source.overload_dbm": -10}, "every group has its own"),
        ({"victim.indoor": {"building": {"room_m": 5}}}, "no transmitter indoors"),
        ({"source.link": OWN}, "link has no effect without power_control"),
        ({"source.link": OWN, "source.antenna": SECTOR}, "propagation has no effect without power_control"),
        ({"victim.antenna": {"pattern": "bt419", "tilt_deg": 3}}, "tilt_deg has no effect with pattern: bt419"),
        ({"victim.antenna": {"horizontal": [[0, 0], [180, -9]], "join": "sum"}}, "join has no effect"),
        ({"victim.antenna": SECTOR | {"diameter_m": 1}}, "diameter_m has no effect"),
        (
            {"victim.antenna": SECTOR, "victim.frequency_mhz": 200, "source.frequency_mhz": 218},
            "beyond 400 to 6000 MHz",
        ),
    ],
)
def test_each_warning_is_given_once(load, overrides, message):
    (warning,) = load(BASE, overrides).warnings
    assert re.search(message, warning)
