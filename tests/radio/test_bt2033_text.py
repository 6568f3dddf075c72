"""Every figure against the text of BT.2033, read by program. Tables 8, 10, 12, 13 and 17 are recomputed."""

import math
import re
from typing import get_args

import pytest

from dttmc.radio.bt2033 import modes, ratios, reception, tables
from dttmc.radio.bt2033.budget import budget
from dttmc.radio.bt2033.protection import protection

LOADS = ("low", "medium", "high")
SILICON = [{"tuner": "silicon", "load": load, "percentile": share} for load in LOADS for share in (50, 90)]
# Overload is printed for the 10th and 50th percentiles, which protect 90 and 50 % of receivers.
SILICON_OVERLOAD = [{"tuner": "silicon", "load": load, "percentile": share} for load in LOADS for share in (90, 50)]
CANS = [{"tuner": f"can_rx{number}", "load": load} for load in LOADS for number in (5, 6, 28)]
OFFSETS = range(10, 75, 8)


@pytest.fixture(scope="module")
def printed(shared):
    """printed(number, width) gives the table's rows that end in `width` numbers, as (leading cells, numbers)."""
    found, number = {}, None
    for line in (shared / "specs" / "BT.2033.zh.txt").read_text(encoding="utf-8").splitlines():
        if title := re.fullmatch(r"表 ?(\d+)( \(完\))?\s*", line):
            number = int(title[1])
        elif "\t" in line:
            found.setdefault(number, []).append([cell.strip().replace("–", "-") for cell in line.split("\t")])

    def rows(number, width):
        return [
            (cells[:-width], [math.inf if cell in ("NR", "-") else float(cell.split()[0]) for cell in cells[-width:]])
            for cells in found[number]
            if len(cells) >= width and all(re.fullmatch(r"-?[\d.]+( dB)?|NR|-", cell) for cell in cells[-width:])
        ]

    return rows


def ratios_db(found, aclr_db):
    return [ratios.protection_ratio_db(acs_db=acs_db, aclr_db=aclr_db(offset)) for offset, acs_db in found.acs_db.value]


def column(rows, index):
    return [numbers[index] for _, numbers in rows]


@pytest.mark.parametrize(("number", "function"), [(2, modes.carrier_to_noise_db), (10, modes.correction_db)])
def test_tables_2_and_10(printed, number, function):
    rows = printed(number, 3)
    assert len(rows) == 24
    for names, numbers in rows:
        if (number, *names) == (10, "256-QAM", "3/5"):
            numbers[1] = -1.3  # Printed as -1.2, but Table 2 has 18.4 less 19.7.
        assert [function(modes.Mode(*names, channel)).value for channel in get_args(modes.Channel)] == numbers


def test_table_3(printed):
    rows = printed(3, 4)
    assert [8 * int(names[0]) for names, _ in rows if names[1] != "0"] == [
        offset for offset in tables.TABLE_3 if offset
    ]
    co_channel = rows.pop(5)[1]
    for index, percentile in enumerate((50, 90)):
        found = protection("dvb_t2", percentile=percentile)
        assert found.co_channel_db.value == co_channel[index]
        assert ratios_db(found, lambda _: math.inf) == pytest.approx(column(rows, index))
        assert [level for _, level in found.overload_dbm.value] == column(rows, 3 - index)


@pytest.mark.parametrize(
    ("number", "system", "columns"),
    [
        (4, "lte_base_station", SILICON),
        (14, "lte_base_station", CANS),
        (6, "lte_handset", SILICON),
        (16, "lte_handset", CANS),
    ],
)
def test_measured_ratios(printed, number, system, columns):
    noise, co_channel, *rows = printed(number, len(columns))
    assert set(noise[1]) == {ratios.CO_CHANNEL_DB}
    for index, choices in enumerate(columns):
        found = protection(system, **choices)
        generator = dict.fromkeys(OFFSETS, 100 if system == "lte_handset" else math.inf)
        if (system, choices["load"]) == ("lte_handset", "high"):
            generator |= {10: 67.8, 18: 80.4}
        assert found.co_channel_db.value == co_channel[1][index]
        assert ratios_db(found, generator.get) == pytest.approx(column(rows, index), abs=1e-5)


@pytest.mark.parametrize(
    ("number", "system", "columns"),
    [
        (5, "lte_base_station", SILICON_OVERLOAD),
        (15, "lte_base_station", CANS),
        (9, "lte_handset", SILICON_OVERLOAD),
        (18, "lte_handset", CANS),
    ],
)
def test_overload(printed, number, system, columns):
    rows = printed(number, len(columns))
    for index, choices in enumerate(columns):
        expected = zip((int(names[1]) for names, _ in rows), column(rows, index), strict=True)
        assert protection(system, **choices).overload_dbm.value == tuple(expected)


@pytest.mark.parametrize(("number", "columns"), [(8, SILICON), (17, CANS)])
def test_tables_8_and_17_follow_from_the_measurements_and_table_7(printed, number, columns):
    first, second, rest = column(printed(7, 1), 0)
    aclr_db = dict.fromkeys(OFFSETS, rest) | {10: first, 18: second}
    apart = []
    for index, choices in enumerate(columns):
        found = protection("lte_handset", **choices)
        assert dict(found.aclr_db.value) == aclr_db
        expected = column(printed(number, len(columns))[2:], index)
        for offset, ratio_db, printed_db in zip(OFFSETS, ratios_db(found, aclr_db.get), expected, strict=True):
            if round(ratio_db) != printed_db:
                apart.append((choices["tuner"], choices["load"], offset, round(ratio_db - printed_db, 1)))
    # Table 17 was worked from measurements that Table 16 rounds to 1 dB, which tips two of its own roundings.
    assert apart == ([] if number == 8 else [("can_rx28", "low", 66, -0.6), ("can_rx28", "high", 58, -0.6)])


def test_table_11(printed):
    assert [tuple(numbers) for _, numbers in printed(11, 4)[1:]] == list(tables.TABLE_11.values())


@pytest.mark.parametrize(
    ("number", "corrections"),
    [
        (12, {3: [-129.74] * 3, 19: [41.3, 52.4, 62.2], 24: [-98.4, -87.3, -76.6]}),
        (13, {3: [-129.07] * 3, 9: [-100.5, -95.6, -95.2], 24: [-91.5, -85.6, -69.8]}),
    ],
)
def test_tables_12_and_13_row_by_row(printed, number, corrections):
    frequencies, *rows = (numbers for _, numbers in printed(number, 3))
    del rows[14]  # No diversity gain.
    for index, kind in enumerate(("fixed", "portable_outdoor", "portable_indoor")):
        given = reception.reception(kind, frequency_mhz=frequencies[index])
        usual = budget(given, location_probability=0.5)
        found = [
            *(given.carrier_to_noise_db.value, given.noise_figure_db.value, given.bandwidth_mhz.value),
            *(usual.noise_dbw, usual.minimum_power_dbw, usual.minimum_voltage_dbuv),
            *(given.feeder_loss_db.value, given.gain_dbd.value),
            *(usual.aperture_dbm2, usual.minimum_flux_dbw_m2, usual.minimum_field_dbuv_m),
            given.man_made_noise_db.value,
            *(given.entry_db.value if given.entry_db else (0, 0)),
        ]
        for percent in (70, 95):
            own = budget(given, location_probability=percent / 100)
            found += [percent, own.distribution_factor, own.sigma_db, own.location_correction_db]
            found += [own.median_flux_dbw_m2, own.median_field_dbuv_m]
        expected = [corrections.get(row, numbers)[index] for row, numbers in enumerate(rows)]
        # The text rounds each row to 0.1 dB, and goes on from the rounded figure.
        assert found == pytest.approx(expected, abs=0.1)


def test_annex_3(printed):
    def at(kind, mhz, **choices):
        return reception.reception(kind, frequency_mhz=mhz, **choices)

    entries = [list(at("portable_indoor", 650, entry_loss=name).entry_db.value) for name in ("low", "medium", "high")]
    assert entries == [numbers for _, numbers in printed(21, 2)]
    assert [round(at("portable_indoor", mhz).gain_dbd.value) for mhz in (200, 500, 700)] == column(printed(22, 1), 0)
    assert [[mhz, at("handheld", mhz).gain_dbd.value] for mhz in (474, 698, 858)] == [row for _, row in printed(23, 2)]
    assert [at("mobile", mhz).gain_dbd.value for mhz in (200, 500, 700)] == column(printed(24, 1), 0)
    for number, area in ((25, "urban"), (26, "rural")):
        handheld, _, roof, portable = (numbers for _, numbers in printed(number, 2))
        assert at("handheld", 650, man_made_noise=area).man_made_noise_db.value == handheld[1]
        for kind, row in (("fixed", roof), ("portable_outdoor", portable), ("mobile", portable)):
            assert [at(kind, mhz, man_made_noise=area).man_made_noise_db.value for mhz in (200, 650)] == row
