"""Expected values are BT.2033's own, with the corrections that docs/method/validation.md lists."""

import itertools
import math
from typing import get_args

import pytest

from dttmc.radio.bt2033 import modes, ratios
from dttmc.radio.bt2033.budget import budget
from dttmc.radio.bt2033.cited import NotTabulatedError
from dttmc.radio.bt2033.modes import Mode
from dttmc.radio.bt2033.protection import Load, Tuner, protection
from dttmc.radio.bt2033.reception import reception


@pytest.mark.parametrize(
    ("kind", "frequency_mhz", "noise_dbw", "median_dbuv_m"),
    [
        ("fixed", 200, -129.74, 47.43),
        ("portable_outdoor", 200, -129.74, 58.53),
        ("portable_indoor", 200, -129.74, 69.19),
        ("fixed", 650, -129.07, 54.34),
        ("portable_outdoor", 650, -129.07, 60.24),
        ("portable_indoor", 650, -129.07, 75.98),
    ],
)
def test_the_median_fields_of_tables_12_and_13(kind, frequency_mhz, noise_dbw, median_dbuv_m):
    found = budget(reception(kind, frequency_mhz=frequency_mhz), location_probability=0.95)
    assert found.noise_dbw == pytest.approx(noise_dbw, abs=0.005)
    # The expected figures take 145.76 dB as 145.8.
    assert found.median_field_dbuv_m + 0.037 == pytest.approx(median_dbuv_m, abs=0.01)


def median(kind, frequency_mhz=650, height_loss_db=0, **choices):
    installation = reception(kind, frequency_mhz=frequency_mhz, **choices)
    return budget(installation, location_probability=0.95, height_loss_db=height_loss_db).median_field_dbuv_m


@pytest.mark.parametrize(
    ("kind", "frequency_mhz", "choices", "more_db"),
    [
        ("mobile", 200, {}, 5 - 2.2),
        ("mobile", 500, {}, 2),
        ("mobile", 700, {}, 1),
        ("handheld", 474, {}, 12 - 1),
        ("handheld", 586, {}, 10.5 - 1),
        ("handheld", 858, {"entry_loss": "vehicle"}, 7 - 1 + 6),
        ("portable_outdoor", 200, {"man_made_noise": "rural"}, 5 - 8),
        ("portable_outdoor", 200, {"man_made_noise": "none"}, -8),
        ("portable_outdoor", 650, {"height_loss_db": 17}, 17),
        ("portable_outdoor", 650, {"mode": Mode("QPSK", "1/2", "rayleigh")}, 3.4 - 17.2),
        ("portable_indoor", 650, {"entry_loss": "high"}, 0.4 + 15 + 1.64485 * (math.hypot(5.5, 7) - 5.5)),
    ],
)
def test_annex_3_moves_the_budget_from_the_portable_one(kind, frequency_mhz, choices, more_db):
    difference_db = median(kind, frequency_mhz, **choices) - median("portable_outdoor", frequency_mhz)
    assert difference_db == pytest.approx(more_db, abs=1e-4)


def test_table_11_comes_back_from_the_acs_and_the_assumed_aclr():
    handset, mast = protection("lte_handset"), protection("lte_base_station")
    found = [
        ratios.protection_ratio_db(acs_db=acs_db, aclr_db=aclr_db)
        for (_, acs_db), (_, aclr_db) in zip(handset.acs_db.value, handset.aclr_db.value, strict=True)
    ]
    assert found == pytest.approx([-6, -13, -28, -37, -38, -40, -42, -43, -44], abs=1e-5)
    assert mast.aclr_db is None
    assert mast.acs_db.value[:3] == ((10, 19 + 25), (18, 19 + 33), (26, 19 + 36))
    assert handset.overload_dbm.value[:3] == ((10, -30), (18, -11), (26, -10))
    assert handset.overload_dbm.source == "BT.2033 Table 11"


def test_the_worst_is_taken_over_loads_and_can_tuners_at_each_offset():
    mast = protection("lte_base_station", tuner="silicon")
    assert (dict(mast.acs_db.value)[10], dict(mast.overload_dbm.value)[26]) == (19 + 24, -13)
    can = protection("lte_base_station", tuner="can")
    assert (dict(can.acs_db.value)[34], dict(can.overload_dbm.value)[34]) == (19 + 32, -14)


def test_every_choice_gives_curves_or_names_the_choice_that_has_none():
    refused = set()
    systems = ("dvb_t2", "lte_base_station", "lte_handset")
    for system, tuner, percentile, load in itertools.product(systems, get_args(Tuner), (50, 90), get_args(Load)):
        try:
            found = protection(system, tuner=tuner, percentile=percentile, load=load)
        except NotTabulatedError as error:
            refused.add(error.choice)
        else:
            assert all(35 < acs_db < 100 for _, acs_db in found.acs_db.value)
    assert refused == {"tuner", "percentile", "load"}


def test_note_5():
    assert ratios.noise_allowance_db(10 * math.log10(2)) == pytest.approx(10 * math.log10(2))
    assert ratios.noise_allowance_db(10) == pytest.approx(10 * math.log10(10 / 9))


@pytest.mark.parametrize(("exceeded_dbuv_m", "kind", "field"), [(35, "continuous", 70), (45, "tropospheric", 75)])
def test_the_larger_nuisance_field_applies(exceeded_dbuv_m, kind, field):
    found = ratios.nuisance(
        median_dbuv_m=30, exceeded_dbuv_m=exceeded_dbuv_m, erp_dbw=40, continuous_ratio_db=30, tropospheric_ratio_db=20
    )
    assert (found.kind, found.field_dbuv_m) == (kind, field)


def test_the_measured_mode_needs_no_correction():
    assert modes.correction_db(modes.MEASURED_MODE).value == 0
