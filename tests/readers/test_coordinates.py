import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dttmc.errors import InputError
from dttmc.readers.tables.coordinates import parse_angle, read_angles
from dttmc.readers.tables.table import read_table

SPELLINGS = [
    "{d} {m} {s}{h}",
    "{d}{h}{m:02}'{s:02}\"",
    "{d:03}{h}{m:02}{s:02}",
    "{d}°{m}'{s}\"{h}",
    "{d}° {m}′ {s}″ {h}",
    "{d}º{m}´{s}´´{h}",
    "{d}˚{m}’{s},0”\u00a0{h}",
    "{h}{d}°{m}'{s}.00''",
    "{h} {d} {m} {s}",
    "{d}:{m:02}:{s:02}{h}",
    "{d}-{m:02}-{s:02} {h}",
    "{d}.{m:02}.{s:02}{h}",
    "{d}d{m}m{s}s{h}",
    "{d} deg {m} min {s} sec {word}",
    "{d:02}{m:02}{s:02}{h}",
    "{h}{d:02}{m:02}{s:02}.0",
    "{sign}{d}°{m}'{s}\"",
    "{sign}{d} {m} {s}",
    "{sign}{d}d{m}m{s}s",
    "'{sign}{d}:{m}:{s}",
    "{d}°{minutes:.9f}'{h}",
    "{degrees:.10f}{h}",
    "{degrees:.10f}° {word}",
    "{sign}{degrees:.10f}°",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@settings(max_examples=15)
@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 59), st.sampled_from(["North", "south", "East", "WEST"]))
def test_each_spelling_comes_back(spelling, d, m, s, word):
    h, degrees = word[0].upper(), d + m / 60 + s / 3600
    sign = "−" if h in "SW" else ""
    cell = spelling.format(d=d, m=m, s=s, h=h, word=word, sign=sign, minutes=m + s / 60, degrees=degrees)
    angle = parse_angle(cell, "latitude" if h in "NS" else "longitude")
    assert angle.degrees == pytest.approx(-degrees if sign else degrees, abs=1e-9)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("24 54 21E", "swapped"),
        ("-24 54 21S", "twice"),
        ("N24 54 21S", "twice"),
        ("24 60 00", "60 minutes"),
        ("24 10 75", "60 seconds"),
        ("0045N", "space after the degrees"),
        ("5441.22N", "space after the degrees"),
        ("24.5 30", "fraction"),
        *[(cell, "not a latitude") for cell in ('24°30"', "24D54M21S", "24 54 21 10", "54.687.123", "N", "24O", "٣")],
    ],
)
def test_a_doubtful_angle_is_refused(cell, cause):
    with pytest.raises(ValueError, match=cause):
        parse_angle(cell, "latitude")


@settings(max_examples=500)
@given(
    st.text("0015 9.,:-°'\"NSEWdms", max_size=14) | st.text(), st.sampled_from(["longitude", "latitude"]), st.booleans()
)
def test_any_cell_gives_an_angle_or_a_cause(cell, axis, packed):
    try:
        assert math.isfinite(parse_angle(cell, axis, packed=packed).degrees)
    except ValueError as error:
        assert str(error).startswith(("is not a", "has ", "gives "))


def test_a_column_may_mix_spellings_and_marks(tmp_path):
    (tmp_path / "a.csv").write_text("lat;h\n54,687;1\n54.5;1\n54 30;1\n-0 30 0;1\n54;1\n?;1\n")
    table = read_table(tmp_path / "a.csv", columns=["lat"])
    assert read_angles(table, "lat", "latitude", range(5)).tolist() == [54.687, 54.5, 54.5, -0.5, 54]
    with pytest.raises(InputError, match=r"line 7, column lat: '\?' is not a latitude"):
        read_angles(table, "lat", "latitude")
