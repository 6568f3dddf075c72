"""Every key of the generator changes p_I, on the same draws."""

import pytest
from events import FREE_SPACE, SECTOR, at, estimate, study

from dttmc.schema import antenna
from dttmc.schema import link as ends
from dttmc.schema import victim as front_end

HATA = {"model": "extended_hata", "environment": "urban"}
CUTS = {"horizontal": [[0, 0], [180, -9]], "vertical": [[-90, -20], [0, 0], [90, -20]], "azimuth_deg": 20}
NEAR = {"placement": at({"uniform": [0.005, 0.3]}, "random"), "height_m": 30, "propagation": FREE_SPACE}
ADJACENT = NEAR | {"frequency_mhz": 708, "power_dbm": 10, "aclr_db": 50, "acs_db": 50}
TRAFFIC = {"channels": 20, "users_per_channel": 4, "density_per_km2": 10}
OWN = {"height_m": 30, "radius_km": 1, "propagation": FREE_SPACE, "antenna": {"gain_dbi": 0}}
STEPPED = {"kind": "stepped", "threshold_dbm": -95, "range_db": 20, "step_db": 2}
OPEN_LOOP = {"kind": "open_loop", "p0_dbm": -90, "alpha": 0.9, "resource_blocks": 10, "range_db": 20}
DENSITY = {"density_per_km2": 10}
# These make several cells of one, and analysis/test_filter_programmes.py tries them.
OF_A_PROGRAMME = ("fitted_to", "take_up")
NETWORK = {"kind": "hexagonal", "cell_radius_km": 0.5, "rings": 1}
CUTS_IN_A_CELL = "2 0 0 2 0 0 180 9 1 0 3 0 0 90 20 270 20 0"
FILES = {
    "mast.csv": "elevation_deg,gain_dbi\n-90,-20\n0,0\n90,-20\n",
    "cut.csv": "Angle,Field\n-90,0.1\n2,1\n90,0.5\n",
    "catalogue.txt": f"Name\tGain (dBi)\tPattern\npanel\t12\t{CUTS_IN_A_CELL}\nother\t9\t{CUTS_IN_A_CELL}\n",
}


def adjacent(victim=(), **keys):
    return study(victim, **ADJACENT | keys)


def linked(**keys):
    link = {"power_dbm": 20, "height_m": 50} | keys
    return adjacent(
        {"antenna": {"pattern": "bt419"}},
        wanted={"link": link, "propagation": FREE_SPACE, "fading_db": {"normal": {"mean": 0, "sigma": 4}}},
        placement=at(0.1),
        power_dbm=25,
    )


OPTIONS = [
    (
        adjacent(),
        {
            "victim.body_loss_db": 3,
            "victim.indoor": {},
            "victim.overload_dbm": -55,
            "wanted.fading_db": 3,
            "wanted.max_dbm": -75,
            "transmission_probability": 0.5,
            "activity": 0.5,
            "emission_floor": [[0, -30, 1], [50, -30, 1]],
            "source.overload_dbm": -55,
            "unwanted_loss_at": "interferer",
            "polarisation_discrimination_db": 3,
            "source.body_loss_db": 3,
            "source.indoor": {},
            "mechanisms": ["blocking"],
        },
    ),
    (adjacent(aclr_db=None, mask=[[0, -50, 1], [50, -50, 1]]), {"mask": [[0, -50, 1], [50, -60, 1]]}),
    (
        adjacent(aclr_db=None, unwanted_dbm=-40, acs_db=None, blocking_ratio_db=25),
        {"unwanted_dbm": -42, "blocking_ratio_db": 27},
    ),
    (adjacent(acs_db=None, blocking_level_dbm=-50), {"blocking_level_dbm": -52}),
    (
        adjacent(
            frequency_mhz={"uniform": [700, 730]},
            aclr_db=[[10, 200], [40, 200]],
            acs_db=None,
            blocking_ratio_db=50,
            placement=at(0.1, count=3),
        ),
        {"intermodulation_db": 10},
    ),
    (
        adjacent(
            {
                "amplifier": {"gain_db": 10, "noise_figure_db": 3},
                "filter": {"rejection_db": 3, "insertion_loss_db": 1, "position": "after_amplifier"},
            }
        ),
        {
            "amplifier.gain_db": 20,
            "amplifier.noise_figure_db": 2,
            "amplifier.overload_dbm": -55,
            "filter.rejection_db": 5,
            "filter.insertion_loss_db": 2,
            "filter.position": "before_amplifier",
        },
    ),
    (
        adjacent({"indoor": {"share": 0.9, "building": {"sigma_db": 10}}, "height_m": 24}, indoor={}, power_dbm=50),
        {
            "victim.indoor.share": 0.5,
            "victim.indoor.wall_loss_db": 12,
            "victim.indoor.wall_sigma_db": 15,
            "victim.indoor.building": {"room_m": 9},
            "building.inner_wall_loss_db": 3,
            "building.floor_loss_db": 15,
            "building.floor_factor": 0.3,
            "building.room_m": 5,
            "building.floor_height_m": 4,
            "building.sigma_db": 6,
        },
    ),
    (
        adjacent(antenna=SECTOR | {"azimuth_deg": 0, "gain_dbi": 18}),
        {
            f"source.antenna.{key}": value
            for key, value in {
                "gain_dbi": 17,
                "pattern": "bt419",
                "tilt_deg": 4,
                "electrical_tilt_deg": 4,
                "beamwidth_deg": 90,
                "vertical_beamwidth_deg": 10,
                "side_lobes": "peak",
                "k_a": 0.3,
                "k_h": 0.8,
                "k_v": 0.7,
            }.items()
        },
    ),
    (adjacent({"antenna": {"pattern": "f699", "gain_dbi": 20}}), {"victim.antenna.diameter_m": 1.5}),
    (adjacent({"antenna": {"pattern": "bt419"}}), {"victim.antenna.band": "III"}),
    (
        adjacent({"antenna": CUTS}, placement=at(0.1, 40)),
        {
            "victim.antenna.azimuth_deg": 30,
            "victim.antenna.horizontal": [[0, 0], [180, -18]],
            "victim.antenna.vertical": [[-90, -20], [0, 0], [90, -10]],
            "victim.antenna.join": "sum",
            "victim.antenna.electrical_tilt_deg": 3,
        },
    ),
    (adjacent(), {"victim.antenna.spherical": [[0, 0], [180, -9]], "victim.antenna.file": "mast.csv"}),
    (
        adjacent({"antenna": {"file": "cut.csv", "gain_dbi": 0, "angles": "elevation"}}),
        {"victim.antenna.angles": "depression"},
    ),
    (
        adjacent({"antenna": {"file": "catalogue.txt", "where": {"Name": "panel"}}}),
        {"victim.antenna.where": {"Name": "other"}},
    ),
    (
        linked(radius_km=2),
        {
            "wanted.link.power_dbm": 22,
            "wanted.link.height_m": 300,
            "wanted.link.antenna": {"gain_dbi": 2},
            "wanted.link.radius_km": 1,
            "wanted.link.min_distance_km": 1,
            "wanted.link.azimuth_deg": 0,
            "wanted.link.indoor": {},
            "wanted.sigma_db": 3,
        },
    ),
    (linked(distance_km=1, azimuth_deg=40), {"wanted.link.distance_km": {"uniform": [1, 3]}}),
    (
        linked(noise_limited={}) | {"wanted": linked(noise_limited={})["wanted"] | {"sigma_db": 5}},
        {"wanted.link.noise_limited": {"location_probability": 0.9}, "noise_limited.location_probability": 0.8},
    ),
    (
        linked(traffic_limited=TRAFFIC),
        {
            "wanted.link.traffic_limited": TRAFFIC | {"channels": 9},
            "traffic_limited.channels": 30,
            "traffic_limited.users_per_channel": 5,
            "traffic_limited.density_per_km2": 20,
            "traffic_limited.cluster": 3,
        },
    ),
    (
        adjacent(link=OWN, power_control=STEPPED),
        {
            "source.link.height_m": 300,
            "source.link.antenna": {"gain_dbi": 3},
            "source.link.indoor": {},
            "source.link.propagation": HATA,
            "power_control.threshold_dbm": -90,
            "power_control.range_db": 10,
            "power_control.step_db": 5,
        },
    ),
    (
        adjacent(link=OWN | {"radius_km": None, "noise_limited": {"sensitivity_dbm": -80}}, power_control=STEPPED),
        {"noise_limited.sensitivity_dbm": -85},
    ),
    (
        adjacent(link=OWN, power_control=OPEN_LOOP),
        {
            "power_control.p0_dbm": -88,
            "power_control.alpha": 1,
            "power_control.resource_blocks": 20,
            "power_control.range_db": 10,
        },
    ),
    *(
        (adjacent(placement=DENSITY | keys), {"density_per_km2": 20, "placement.min_distance_km": 0.05} | more)
        for keys, more in [
            ({"kind": "uniform_density", "count": 3}, {"count": 5}),
            ({"kind": "poisson", "radius_km": 0.3}, {"placement.radius_km": 0.5}),
            ({"kind": "closest"}, {}),
        ]
    ),
    (
        linked(radius_km=1) | {"interferers": adjacent(link=OWN, placement=at(0.1), power_dbm=30)["interferers"]},
        {"placement.relative_to": "wanted_transmitter", "placement.placing": "receiver", "placement.count": 2},
    ),
    (adjacent(placement=at(0.1)), {"placement.east_km": 0.05, "placement.north_km": {"uniform": [0, 0.1]}}),
    (
        adjacent(placement=NETWORK),
        {"cell_radius_km": 1, "rings": 2, "separation_km": 0.2, "handsets_per_sector": 2},
    ),
    (adjacent(placement=NETWORK | {"handsets_per_sector": 1}), {"placement.min_distance_km": 0.1}),
    (
        adjacent({"antenna": CUTS}, placement=NETWORK | {"separation_km": 0.1, "azimuth_deg": 0}),
        {"placement.azimuth_deg": 90},
    ),
    (
        study(groups={"a": ADJACENT | {"placement": NETWORK}, "b": ADJACENT | {"placement": NETWORK}}),
        {"b.placement.network": "a"},
    ),
]


@pytest.mark.parametrize(("data", "changes"), OPTIONS, ids=[next(iter(changes)) for _, changes in OPTIONS])
def test_each_key_changes_p_i(load, tmp_path, data, changes):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    cases = {"base": {}} | {f"case{number}": {key: value} for number, (key, value) in enumerate(changes.items())}
    base, *others = (estimate(cell, 2048)["p_i"] for cell in load(data | {"cases": cases}).cells)
    assert 0 < base < 0.99
    assert [key for key, p in zip(changes, others, strict=True) if not abs(p / base - 1) > 1e-3] == []


@pytest.mark.parametrize(
    ("section", "owner"),
    [
        (antenna.Antenna, "antenna"),
        (ends.ReceiverIndoor, "indoor"),
        (ends.Building, "building"),
        (ends.NoiseLimited, "noise_limited"),
        (ends.TrafficLimited, "traffic_limited"),
        (ends.WantedLink, "link"),
        (ends.OwnLink, "link"),
        (ends.Stepped, "power_control"),
        (ends.OpenLoop, "power_control"),
        (front_end.Amplifier, "amplifier"),
        (front_end.Filter, "filter"),
    ],
)
def test_no_key_is_left_out(section, owner):
    tried = {tuple(key.split(".")[-2:]) for _, changes in OPTIONS for key in changes}
    assert {name for name in section.model_fields if (owner, name) not in tried} <= {"kind", *OF_A_PROGRAMME}
