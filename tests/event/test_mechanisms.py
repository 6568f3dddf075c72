"""Unwanted emission, blocking, overload, intermodulation and power control, added up by hand."""

import itertools
import math

import numpy as np
import pytest
from events import (
    FREE_SPACE,
    SECTOR,
    at,
    constant,
    estimate,
    free_space_db,
    interference_dbm,
    links,
    power_sum_db,
    study,
)
from scipy import stats

from dttmc import InputError

ADJACENT = {"frequency_mhz": 708, "bandwidth_mhz": 10}
UNWANTED, BLOCKING = {"mechanisms": ["unwanted"]}, {"mechanisms": ["blocking"]}
AT_THE_RECEIVER = {"mechanisms": ["blocking", "overload"]}
# 10 log 8 = 9.03 dB more in the victim's band than in 1 MHz.
BAND_DB = 10 * math.log10(8)
FLOOR = [[0, -50, 1], [100, -50, 1]]
EMISSIONS = {
    "aclr_db": ({"aclr_db": 45}, lambda dbm: dbm - 45),
    "aclr_db by offset": ({"aclr_db": [[10, 37], [20, 47]]}, lambda dbm: dbm - 45),
    "mask": ({"mask": [[0, -64, 0.1], [50, -64, 0.1]]}, lambda dbm: dbm - 54 + BAND_DB),
    "lower side of a mask": (
        {"mask": [[-30, -60, 1], [-5, -60, 1], [5, -20, 1], [30, -20, 1]]},
        lambda dbm: dbm - 60 + BAND_DB,
    ),
    "unwanted_dbm": ({"unwanted_dbm": -42}, lambda dbm: -42),
    "unwanted_dbm by offset": ({"unwanted_dbm": [[8, -10], [28, -30]]}, lambda dbm: -20),
}


def level_dbm(scenario):
    (level,) = np.unique(interference_dbm(scenario).round(4))
    return pytest.approx(level, abs=2e-3)


@pytest.mark.parametrize("floor", [None, FLOOR])
@pytest.mark.parametrize("name", EMISSIONS)
def test_emission_is_never_below_its_floor_whichever_way_it_is_given(cell, name, floor):
    keys, emitted_dbm = EMISSIONS[name]
    scenario = cell(settings=UNWANTED, **ADJACENT, **keys, emission_floor=floor, power_dbm={"uniform": [-30, 30]})
    expected = np.maximum(emitted_dbm(links(scenario, "power_dbm")[0]), -50 + BAND_DB if floor else -np.inf)
    assert interference_dbm(scenario) == pytest.approx(expected - 100, abs=2e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"acs_db": 200},
        {"aclr_db": 30, "power_dbm": -30, "mobility": "fixed"},
        {"frequency_mhz": 690, "power_dbm": -60},
        {"frequency_mhz": {"uniform": [700, 720]}},
        {
            "aclr_db": 30,
            "link": {"height_m": 10, "radius_km": 1, "propagation": constant(20)},
            "power_control": {"kind": "stepped", "threshold_dbm": -100, "range_db": 60, "step_db": 1},
        },
    ],
)
def test_the_floor_is_never_ignored(cell, keys):
    settings = {} if "acs_db" in keys else UNWANTED
    assert level_dbm(cell(settings=settings, **ADJACENT | keys, emission_floor=FLOOR)) == -150 + BAND_DB


@pytest.mark.parametrize("emission", [{"emission_floor": FLOOR}, {"unwanted_dbm": -50 + BAND_DB}])
@pytest.mark.parametrize(("users", "power_dbm"), [(1, 30), (40, 46)])
def test_a_masts_spurious_emission_does_not_grow_with_its_users(load, emission, users, power_dbm):
    sites = {"kind": "hexagonal", "cell_radius_km": 2, "rings": 0}
    masts = ADJACENT | emission | {"mobility": "fixed", "power_dbm": power_dbm, "placement": sites}
    handsets = {"placement": sites | {"handsets_per_sector": users, "network": "masts"}}
    _, alone, _ = load(
        study(groups={"masts": masts, "handsets": handsets}, settings=UNWANTED | {"split": ["group"]})
    ).cells
    assert level_dbm(alone) == -150 + BAND_DB + 10 * math.log10(3)


def test_a_mask_is_integrated_at_each_drawn_frequency(cell):
    mask = [[0, -10, 1], [5, -10, 1], [5, -30, 1], [10, -58, 0.1], [40, -70, 1]]
    scenario = cell(settings=UNWANTED, frequency_mhz={"uniform": [670, 720]}, mask=mask)
    offsets_mhz = links(scenario, "frequency_mhz")[0, :200] - 690
    inside_mhz = np.abs(offsets_mhz[:, None] + np.linspace(-4, 4, 16_001)[:-1] + 0.00025)
    density_db = np.where(inside_mhz < 5, -10, np.interp(inside_mhz, [5, 10, 40], [-30, -48, -70]))
    expected = 10 * np.log10(8 * (10 ** (density_db / 10)).mean(axis=1)) - 100
    assert interference_dbm(scenario)[:200] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("key", ["mask", "emission_floor"])
@pytest.mark.parametrize(
    ("offsets_mhz", "overrides"),
    [
        ((0, 21.9), {}),
        ((14.1, 50), {}),
        ((-21.9, 50), {}),
        ((-50, -14.1), {}),
        ((0, 22), {"victim.bandwidth_mhz": 8.1}),
        ((0, 22), {"source.frequency_mhz": {"uniform": [700, 708.1]}}),
        ((0, 22), {"victim.frequency_mhz": {"values": [[690, 0.999], [682, 0.001]]}}),
        ((0, 22), {"sweep.source.frequency_mhz": [708, 709]}),
    ],
)
def test_a_mask_that_misses_any_of_the_band_is_refused(load, key, offsets_mhz, overrides):
    with pytest.raises(InputError, match=f"{key} does not cover the victim's band"):
        load(study(settings=UNWANTED, **ADJACENT, **{key: [[mhz, -60, 1] for mhz in offsets_mhz]}), overrides)


def test_a_mask_that_just_covers_the_band_is_not(cell):
    assert level_dbm(cell(settings=UNWANTED, **ADJACENT, mask=[[14, -60, 1], [22, -60, 1]])) == -160 + BAND_DB


@pytest.mark.parametrize("as_curve", [False, True])
@pytest.mark.parametrize(
    ("key", "value", "attenuation_db"),
    [("acs_db", 60, 60), ("blocking_ratio_db", 40, 3 + 20 + 40), ("blocking_level_dbm", -30, 20 - 30 + 80)],
)
@pytest.mark.parametrize("victim", [{}, {"criterion": "I/N", "threshold_db": -6, "sensitivity_dbm": -80}])
def test_blocking_in_its_three_modes(cell, victim, key, value, attenuation_db, as_curve):
    given = [[-30, 0], [16, value - 1], [20, value + 1]] if as_curve else value
    assert level_dbm(cell(victim, settings=BLOCKING, **ADJACENT, **{key: given})) == -100 - attenuation_db


@pytest.mark.parametrize("frequency_mhz", [790, {"values": [[770, 0.5], [790, 0.5]]}, {"uniform": [750, 790]}])
def test_each_mechanism_takes_gains_and_loss_at_its_own_frequency(cell, frequency_mhz):
    victim = {"antenna": {"gain_dbi": [[690, 12], [790, 2]]}, "overload_dbm": 0}
    keys = {"antenna": {"gain_dbi": [[690, -5], [790, 15]]}, "frequency_mhz": frequency_mhz, "propagation": FREE_SPACE}
    scenario = cell(victim, aclr_db=[[0, 50], [100, 50]], acs_db=[[0, 52], [100, 52]], **keys)
    own_mhz, received_dbm = (line[0] for line in links(scenario, "frequency_mhz", "received_dbm"))
    whole_dbm = 7 + (own_mhz - 690) / 10 - free_space_db(1, own_mhz)
    assert received_dbm == pytest.approx(whole_dbm, abs=0.01)
    assert interference_dbm(scenario) == pytest.approx(
        power_sum_db(7 - 50 - free_space_db(1), whole_dbm - 52), abs=0.01
    )


@pytest.mark.parametrize("chosen", [["unwanted"], ["blocking"], ["unwanted", "blocking"], ["overload"], None])
def test_the_user_picks_the_mechanisms(cell, chosen):
    settings = {"mechanisms": chosen} if chosen else {}
    scenario = cell({"overload_dbm": -101}, settings=settings, **ADJACENT, aclr_db=50, acs_db=53)
    levels_dbm = {"unwanted": -150, "blocking": -153, "overload": np.inf}
    assert level_dbm(scenario) == power_sum_db(*(levels_dbm[name] for name in chosen or levels_dbm))


@pytest.mark.parametrize("mode", ["own", "shared", "counting"])
@pytest.mark.parametrize("median_dbm", [-70, 0])
def test_overload_does_not_depend_on_the_wanted_level(cell, median_dbm, mode):
    victim, wanted = {"overload_dbm": [[10, -98], [26, -82]]}, {"median_dbm": median_dbm, "sigma_db": 5.5}
    scenario = cell(victim, wanted, settings=AT_THE_RECEIVER, **ADJACENT, acs_db=150, propagation=constant(100, 8))
    result = estimate(scenario, 50_000, mode)
    assert result["p_i"] == pytest.approx(stats.norm.sf(10 / 8), abs=result["p_i_high"] - result["p_i_low"])


AMPLIFIER = {"gain_db": 15, "noise_figure_db": 3}
FILTER = {"rejection_db": 20, "insertion_loss_db": 2}
BEFORE, AFTER = (FILTER | {"position": f"{where}_amplifier"} for where in ("before", "after"))


@pytest.mark.parametrize(
    ("victim", "keys", "most_dbm"),
    [
        ({"overload_dbm": -20}, {}, -20),
        ({"overload_dbm": -20}, {"overload_dbm": -25}, -25),
        ({"overload_dbm": -20}, {"placement": at(1, count=4)}, -26.02),
        ({"overload_dbm": -20}, {"mobility": "fixed", "duty_cycle": 0}, -20),
        ({"overload_dbm": -20, "filter": FILTER}, {}, 2),
        ({"overload_dbm": -20, "amplifier": AMPLIFIER}, {}, -35),
        ({"overload_dbm": -20, "amplifier": AMPLIFIER, "feeder_loss_db": 4}, {}, -31),
        ({"overload_dbm": -20, "amplifier": AMPLIFIER, "filter": AFTER}, {}, -13),
        ({"amplifier": AMPLIFIER | {"overload_dbm": -30}, "feeder_loss_db": 4}, {}, -30),
        ({"amplifier": AMPLIFIER | {"overload_dbm": -30}, "filter": AFTER}, {}, -30),
        ({"amplifier": AMPLIFIER | {"overload_dbm": -30}, "filter": BEFORE}, {}, -8),
    ],
)
def test_the_level_at_the_aerial_that_overloads(load, victim, keys, most_dbm):
    sweep = {"sweep": {"power_dbm": [most_dbm + 99.98, most_dbm + 100.02]}}
    cells = load(study(victim, settings=sweep | AT_THE_RECEIVER, **ADJACENT, acs_db=150, **keys)).cells
    assert [np.isposinf(interference_dbm(each)).mean() for each in cells] == [0, 1]


def test_a_filter_rejects_blocking_and_not_unwanted_emission(cell):
    victim = {"filter": FILTER | {"rejection_db": [[0, 0], [36, 20]]}}
    assert level_dbm(cell(victim, **ADJACENT, aclr_db=60, acs_db=50)) == power_sum_db(-160, -160)


def friis_db(*stages):
    """Of (gain, noise figure) in dB."""
    gains = np.cumprod([1, *(10 ** (gain / 10) for gain, _ in stages[:-1])])
    return 10 * math.log10(1 + sum((10 ** (figure / 10) - 1) / gains[i] for i, (_, figure) in enumerate(stages)))


@pytest.mark.parametrize(
    ("keys", "stages"),
    [
        ({}, [(-4, 4)]),
        ({"filter": FILTER}, [(-4, 4), (-2, 2)]),
        ({"amplifier": AMPLIFIER}, [(15, 3), (-4, 4)]),
        ({"amplifier": AMPLIFIER, "filter": BEFORE}, [(-2, 2), (15, 3), (-4, 4)]),
        ({"amplifier": AMPLIFIER, "filter": AFTER}, [(15, 3), (-2, 2), (-4, 4)]),
    ],
)
def test_the_noise_of_the_chain(cell, keys, stages):
    victim = {"noise_dbm": None, "noise_figure_db": 7, "feeder_loss_db": 4} | keys
    receiver = cell(victim, settings=BLOCKING, **ADJACENT, acs_db=60).victim.receiver
    at_aerial_dbm = -113.975 + BAND_DB + friis_db(*stages, (0, 7))
    assert (receiver.noise_dbm, receiver.sensitivity_dbm - 20) == pytest.approx((at_aerial_dbm - 4,) * 2, abs=1e-3)


@pytest.mark.parametrize("mode", ["own", "shared", "counting"])
def test_a_home_that_the_filter_itself_loses_counts_as_lost(cell, mode):
    scenario = cell({"filter": FILTER}, settings=BLOCKING, **ADJACENT, acs_db=150)
    result, law = estimate(scenario, 100_000, mode), stats.norm(-70, 5.5)
    expected = (law.cdf(-78) - law.cdf(-80)) / law.sf(-80)
    assert result["p_i"] == pytest.approx(expected, abs=result["p_i_high"] - result["p_i_low"] + 1e-5)


MIXING = {"mechanisms": ["intermodulation"]}


def carriers(*pairs, **keys):
    """Of (offset in MHz, level at the receiver in dBm)."""
    return {
        f"carrier{number}": {"frequency_mhz": 690 + mhz, "power_dbm": dbm + 100} | keys
        for number, (mhz, dbm) in enumerate(pairs)
    }


@pytest.mark.parametrize(
    ("victim", "pairs", "expected_dbm"),
    [
        # Appendix 9's measurement: both 50 dB over the sensitivity plus 3 dB, and the product is the noise.
        ({}, [(20, -27), (40, -27)], -100),
        ({}, [(-20, -26), (-40, -27)], -98),
        ({}, [(20, -27), (40, -26)], -99),
        ({}, [(20, -27), (44, -27)], -100),
        ({}, [(20, -27), (44.1, -27)], -np.inf),
        ({}, [(20, -27), (40, -27), (80, -27)], -100 + 10 * math.log10(2)),
        ({"intermodulation_db": [[20, 52], [40, 90]]}, [(20, -27), (40, -27)], -106),
        ({"filter": FILTER}, [(20, -7), (40, -7)], -104),
        ({"amplifier": AMPLIFIER}, [(20, -42), (40, -42)], -115),
    ],
)
def test_a_third_order_product(cell, victim, pairs, expected_dbm):
    assert (
        level_dbm(cell({"intermodulation_db": 50} | victim, groups=carriers(*pairs), settings=MIXING)) == expected_dbm
    )


def test_every_pair_in_a_group_mixes_but_none_with_itself(cell):
    keys = {"frequency_mhz": {"uniform": [650, 730]}, "power_dbm": {"uniform": [60, 80]}, "duty_cycle": 0.8}
    scenario = cell({"intermodulation_db": 50}, settings=MIXING, placement=at(1, count=5), **keys)
    mhz, dbm, is_on = links(scenario, "frequency_mhz", "received_dbm", "on")

    def products_mw(half_band_mhz):
        return sum(
            is_on[i]
            * is_on[j]
            * (abs(2 * mhz[i] - mhz[j] - 690) <= half_band_mhz)
            * 10 ** ((2 * dbm[i] + dbm[j] + 81 - 100) / 10)
            for i, j in itertools.permutations(range(5), 2)
        )

    # A product that lies within single precision's rounding of the channel's edge may fall on either side.
    rounding_mhz = 3 * float(np.spacing(np.float32(730)))
    found_mw, expected_mw = 10 ** (interference_dbm(scenario) / 10), products_mw(4)
    branches = [np.isclose(found_mw, products_mw(4 + by), rtol=1e-3, atol=0) for by in (-rounding_mhz, 0, rounding_mhz)]
    assert np.any(branches, axis=0).all()
    assert 0.3 < (expected_mw > 0).mean() < 0.9


@pytest.mark.parametrize("mode", ["own", "shared", "counting"])
def test_a_product_of_shadowed_carriers_is_log_normal(cell, mode):
    victim = {"intermodulation_db": 50, "criterion": "I/N", "threshold_db": 0, "sensitivity_dbm": -80}
    scenario = cell(victim, groups=carriers((20, -33), (40, -33), propagation=constant(100, 4)), settings=MIXING)
    result = estimate(scenario, 100_000, mode)
    assert result["p_i"] == pytest.approx(
        stats.norm.sf(18 / (4 * math.sqrt(5))), abs=result["p_i_high"] - result["p_i_low"]
    )


STEPPED = {"kind": "stepped", "threshold_dbm": -90, "range_db": 30, "step_db": 4}
OPEN_LOOP = {"kind": "open_loop", "p0_dbm": -80, "alpha": 0.8, "resource_blocks": 10, "range_db": 40}


@pytest.mark.parametrize(
    ("control", "loss_db", "expected_dbm"),
    [
        *(
            (STEPPED, loss, dbm)
            for loss, dbm in [(120, 20), (110, 20), (106.1, 20), (106, 16), (95, 8), (81, -8), (79, -10)]
        ),
        (STEPPED | {"step_db": 0}, 95.5, 5.5),
        (STEPPED | {"step_db": 0.1}, 109.7, 19.7),
        *((OPEN_LOOP, loss, dbm) for loss, dbm in [(120, 20), (100, 10), (50, -20)]),
    ],
)
def test_power_control(cell, control, loss_db, expected_dbm):
    own = {"height_m": 10, "distance_km": 1, "propagation": constant(loss_db)}
    assert level_dbm(cell(power_dbm=20, link=own, power_control=control)) == expected_dbm - 100


@pytest.mark.parametrize(("control", "slope"), [(STEPPED | {"step_db": 0}, 1), (OPEN_LOOP, 0.8)])
@pytest.mark.parametrize(
    ("keys", "own", "added_db"),
    [
        ({"antenna": {"gain_dbi": 3}}, {}, -3),
        ({"antenna": {"gain_dbi": [[600, 0], [780, 6]]}}, {}, -3),
        ({"antenna": {"pattern": "bt419", "azimuth_deg": 130}}, {}, 8),
        ({"body_loss_db": 4}, {}, 4),
        ({"indoor": {"wall_sigma_db": 0}}, {}, 10),
        ({}, {"antenna": SECTOR}, -15),
        ({}, {"antenna": {"pattern": "bt419", "azimuth_deg": 300}}, 4),
        ({}, {"antenna": {"vertical": [[-90, -90], [0, 0], [90, -90]], "tilt_deg": 3}}, 3),
        ({}, {"indoor": {"wall_sigma_db": 0}}, 10),
    ],
)
def test_power_control_acts_on_the_coupling_loss(cell, control, slope, keys, own, added_db):
    link = {"height_m": 10, "distance_km": 1, "azimuth_deg": 90, "propagation": constant(100)} | own
    power_dbm = links(cell(power_dbm=20, link=link, power_control=control, **keys), "power_dbm")
    assert power_dbm[0, 0] == pytest.approx(10 + slope * added_db, abs=0.01)


def test_its_own_path_has_its_own_shadowing_but_the_same_wall(cell):
    own = {"height_m": 10, "distance_km": 1, "propagation": constant(100, 6)}
    scenario = cell(link=own, power_control=STEPPED, propagation=constant(100, 6), indoor={"share": 0.5})
    own_db, shadowing_db, median_db = links(
        scenario, "own_coupling_loss_db", "shadowing_db", "median_loss_db", blocks=8
    )
    assert (own_db - median_db).std() == pytest.approx(math.sqrt(6**2 + 5**2 / 2), rel=0.02)
    assert abs(np.corrcoef(own_db[0], shadowing_db[0])[0, 1]) < 0.025


def test_an_own_link_that_is_noise_limited(cell):
    own = {"height_m": 10, "noise_limited": {"sensitivity_dbm": -90}, "antenna": {"gain_dbi": 15}}
    own["propagation"] = FREE_SPACE | {"sigma_db": 6}
    distance_km = links(cell(link=own, power_control=STEPPED, body_loss_db=4), "own_distance_km")
    assert free_space_db(distance_km.max()) == pytest.approx(90 + 15 - 4 - 1.645 * 6, abs=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"power_dbm": {"uniform": [0, 20]}},
        {"power_dbm": {"values": [[0, 0.999], [20, 0.001], [40, 0]]}},
        {"power_dbm": {"normal": {"mean": 0, "sigma": 5, "max": 20}}},
        {"power_dbm": {"rayleigh": {"sigma": 5, "max": 20}}},
        {
            "power_dbm": 20,
            "power_control": STEPPED,
            "link": {"height_m": 10, "radius_km": 1, "propagation": FREE_SPACE},
        },
    ],
)
def test_a_fixed_interferer_is_checked_at_its_greatest_power(cell, keys):
    assert level_dbm(cell(mobility="fixed", **keys)) == -80
