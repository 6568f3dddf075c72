import contextlib
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dttmc.errors import InputError, MisreadWarning, StudyWarning
from dttmc.readers.antennas.formats import read_antenna
from dttmc.readers.antennas.lines import MAX_BYTES

pytestmark = pytest.mark.filterwarnings("error")

# Stronger to the right than to the left, and tilted down by 6 degrees.
MSI = """NAME panel
FREQUENCY 800
GAIN 13 dBd
HORIZONTAL 4
0 0
90 10
180 25
270 20
VERTICAL 6
0 3
6 0
90 30
180 25
270 40
354 12
"""
AZ = "30\n0 1.0\n90 0.5\n180 0\n270 0.1\n"
EL = "0 0\n-10 0.1\n0 0.5\n2 1\n90 0.01\n"
TABLE = "azimuth_deg,elevation_deg,gain_dbi\n0,,15\n90,,5\n180,,-10\n-90,,-5\n,-6,15\n,0,12\n,6,3\n"
# The pattern of MSI in the other formats. The cross-polar cut must not count.
NSMA = """REVNUM:,NSMA WG16.99.050
GUNITS:,DBD/DBR
MDGAIN:,13 ! mid-band
ELTILT:,6
PATFRE:,800
NUMCUT:,3
PATCUT:,H
POLARI:,V/V
NUPOIN:,4
-180,-25
-90,-20
0,0
90,-10
PATCUT:,H
POLARI:,V/H
NUPOIN:,2
-180,0
0,0
PATCUT:,V
POLARI:,V/V
NUPOIN:,6
-180,-25
-90,-30
-6,0
0,-3
6,-12
90,-40
ENDFIL:,EOF
"""
PAT = "'panel', 15.0, 2\n0, 0\n90, -10\n180, -25\n270, -20\n999\n1, 5\n0\n90, -40\n6, -12\n0, -3\n-6, 0\n-90, -30\n"
ANT = "\n".join(
    f"{value:.2f}"
    for value in (
        *np.interp(range(360), [0, 90, 180, 270], [0, -10, -25, -20], period=360),
        *np.interp(range(360), [0, 84, 90, 96, 180, 270], [-40, -12, -3, 0, -30, -25], period=360),
    )
)
CATALOGUE = (
    "Name\tGain (dBi)\tPattern\tFREQUENCY\n"
    "panel\t15\t2 0 0 4 0 0 90 10 180 25 270 20 1 0 6 0 3 6 0 90 30 180 25 270 40 354 12 0\t800\n"
)


def read(folder, text, name="a.msi", **options):
    (folder / name).write_bytes(text.encode())
    return read_antenna(folder / name, **options)


def at(cut, *angles_deg):
    return np.interp(angles_deg, *zip(*cut, strict=True)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        MSI,
        "\ufeff\n\n" + MSI.replace("\n", "\r\n").replace(" ", "\t").lower(),
        MSI.replace("13 dBd", "15,15 dBi").replace("90 10", "90,0 10,00"),
        MSI.replace("GAIN 13 dBd", "GAIN (dBi) 15.15").replace("800", "0.79-0.862 GHz"),
        MSI.replace("0 10", "0 -10").replace("0 25\n270 20", "0 -25\n270 -20"),
        MSI.replace(" ", ";").replace("13;dBd", "13 dBd"),
        MSI.replace("354", "-6") + "COMMENT the end\n",
    ],
)
def test_msi_angles_turn_clockwise_and_downwards(tmp_path, text):
    pattern = read(tmp_path, text, frequency_mhz=800)
    assert pattern.gain_dbi == pytest.approx(15.15)
    assert pattern.horizontal == ((0, 0), (90, -10), (180, -25), (270, -20), (360, 0))
    assert pattern.vertical == ((-90, -30), (-6, 0), (0, -3), (6, -12), (90, -40))
    assert len({pattern, read(tmp_path, text)}) == 1


def test_splat_gives_field_ratios_rotation_and_depression(tmp_path):
    (tmp_path / "a.EL").write_text(EL)
    pattern = read(tmp_path, AZ.replace("30", "30 ; rotation"), "a.az")
    assert at(pattern.horizontal, 30, 120, 210, 300) == pytest.approx([0, 20 * math.log10(0.5), -60, -20])
    assert at(pattern.vertical, -90, -2, 10, 90) == pytest.approx([-40, 0, -20, -20])
    assert read_antenna(tmp_path / "a.EL") == pattern


@pytest.mark.parametrize(
    ("name", "text", "gain_dbi"),
    [
        ("a.msi", MSI.replace("HORIZONTAL 4", "HORIZONTAL 4 0").replace("VERTICAL", "Vertical pattern:"), 15.15),
        ("a.adf", NSMA, 15.15),
        ("a.adf", NSMA.replace("DBD/DBR", "DBI/DBR").replace(",", "\t"), 13),
        ("a.pat", PAT, 15),
        ("a.txt", PAT.replace("'", "").replace(", ", ";"), 15),
        ("a.ant", ANT, None),
        ("a.ant", ANT.replace(".", ","), None),
        ("a.ant", "\n".join(ANT.split()[:541]), None),
        ("a.txt", CATALOGUE, 15),
    ],
    ids=range(9),
)
def test_every_format_turns_clockwise_and_tilts_downwards(tmp_path, name, text, gain_dbi):
    pattern = read(tmp_path, text, name, frequency_mhz=800)
    assert pattern.gain_dbi == pytest.approx(gain_dbi)
    assert at(pattern.horizontal, 0, 90, 180, 270) == pytest.approx([0, -10, -25, -20])
    assert at(pattern.vertical, -90, -6, 0, 6) == pytest.approx([-30, 0, -3, -12])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.adf", NSMA.replace("90,-10\n", ""), "3 points, where NUPOIN says 4"),
        ("a.adf", NSMA.replace("DBD/DBR", "DB"), "GUNITS is 'DB'"),
        ("a.adf", NSMA.replace("-6,0\n0,-3\n6,-12", "-6,-12\n0,-3\n16,0"), "peaks 16° above the horizon"),
        ("a.pat", PAT.replace("0, -3\n", ""), "1 vertical slices of 5 points"),
        ("a.pat", PAT.replace("90, -10", "90, 10"), "neither 0 nor its gain"),
        ("a.ant", ANT + "\n-1", "721 values"),
        ("a.ant", "0.5\n1\n" * 180, "a gain, an attenuation or a field ratio"),
        ("a.ant", "\n".join(ANT.split()[:360] + ANT.split()[450:] + ANT.split()[360:450]), "line 361 is the zenith"),
        ("a.txt", CATALOGUE.replace(" 354 12 0", ""), "not one horizontal and one vertical cut"),
        ("a.txt", CATALOGUE + CATALOGUE.split("\n")[1], "lists 2 antennas.*where: {Name: 'panel'}"),
    ],
    ids=range(10),
)
def test_a_vendors_file_that_would_be_misread_is_refused(tmp_path, name, text, cause):
    with pytest.raises((InputError, MisreadWarning), match=cause):
        read(tmp_path, text, name, frequency_mhz=800)


def test_a_gain_may_begin_with_a_decimal_comma(tmp_path):
    assert read(tmp_path, MSI.replace("13 dBd", ",85 dBd")).gain_dbi == pytest.approx(3)


def test_where_chooses_an_antenna_of_a_catalogue(tmp_path):
    text = CATALOGUE + CATALOGUE.split("\n")[1].replace("panel\t15", "other\t9")
    with pytest.warns(StudyWarning, match="keeps 1 of the 2 rows"):
        assert read(tmp_path, text, "a.txt", where={"name": ("Other",)}).gain_dbi == 9


@pytest.mark.parametrize(("angles", "peak_deg"), [("elevation", 2), ("depression", -2)])
def test_the_study_says_what_unnamed_angles_are(tmp_path, angles, peak_deg):
    pattern = read(tmp_path, "Angle,Field\n-90,0.1\n2,1\n90,0.1\n", "a.csv", angles=angles)
    assert (at(pattern.vertical, peak_deg), at(pattern.horizontal, 0, 180)) == ([0], [0, 0])


@pytest.mark.parametrize(
    ("text", "gain_dbi"),
    [
        (TABLE, 15),
        ("Panel 7\n\n" + TABLE.replace(",", ";").replace("gain_dbi", "Gain (dBd)").replace("_deg", ""), 17.15),
        ("Azimuth [°],Elevation [°],Attenuation\n0,,0\n90,,10\n180,,25\n270,,20\n,-6,0\n,0,3\n,6,12\n", None),
    ],
)
def test_a_table_says_what_it_holds(tmp_path, text, gain_dbi):
    pattern = read(tmp_path, text, "a.csv")
    assert pattern.gain_dbi == gain_dbi
    assert at(pattern.horizontal, 0, 90, 270, 360) == [0, -10, -20, 0]
    assert at(pattern.vertical, -6, 0, 6) == [0, -3, -12]


def test_bare_pairs_are_azimuths_and_db(tmp_path):
    pattern = read(tmp_path, "0,0\n60,-16.5\n300,-16.5\n", "a.csv")
    assert (at(pattern.horizontal, 30, 180), at(pattern.vertical, -45)) == ([-8.25, -16.5], [0])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msi", "", "is empty"),
        ("a.msi", MSI[:-7], "line 9: 5 values follow.*6 are expected"),
        ("a.msi", MSI.replace("90 10", "90 n/a"), "line 6: '90 n/a'"),
        ("a.msi", MSI.replace("90 10", "90 -10"), "line 6 is negative and line 7 is positive"),
        ("a.msi", MSI.replace("90 10", "180 10"), "line 7: this direction has another value"),
        ("a.msi", MSI.replace("90 10", "900 10"), "line 6: the angle"),
        ("a.msi", MSI.replace("13 dBd", "high"), "line 3.*not an antenna's gain"),
        ("a.msi", MSI + MSI.replace("800", "900"), "patterns for 800 and 900 MHz"),
        ("a.az", AZ[3:], "begins with a line that holds the rotation"),
        ("a.az", AZ.replace("0.5", "-6"), "line 3: -6 is not a field ratio"),
        ("a.csv", "0,0\n90,10\n", "line 2: 10 may be a gain, an attenuation"),
        ("a.csv", "0,0\n60,-5\n120,-9\n180,-20\n", "no value from 180° to 360°"),
        ("a.csv", TABLE.replace("dbi", "db"), "line 2.*15 is above the peak"),
        ("a.csv", TABLE.replace("90,,5", "90,0,5"), "line 3: give either"),
        ("a.csv", "x,y\n1,2\n", "not those of an antenna's table"),
        pytest.param("a.msi", " " * (MAX_BYTES + 1), "the limit", id="large"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(tmp_path, text, name)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msi", MSI.replace(" dBd", ""), "read as dBd"),
        ("a.msi", MSI.replace("800", "1800"), "for 1800 MHz, but is used at 800"),
        ("a.msi", MSI.replace("0 0\n", "0 3\n"), "horizontal pattern peaks at -3 dB"),
        ("a.msi", MSI[: MSI.index("VERT")], "no vertical pattern"),
        ("a.az", AZ, r"no vertical \(.el\) pattern"),
    ],
)
def test_a_doubtful_file_gets_a_warning(tmp_path, name, text, cause):
    with pytest.warns(StudyWarning, match=cause):
        read(tmp_path, text, name, frequency_mhz=800)


def test_a_gain_needs_no_leading_zero(tmp_path):
    assert read(tmp_path, MSI.replace("13 dBd", ".85 dBd")).gain_dbi == pytest.approx(3)


@pytest.mark.parametrize("minus", "-−–")
def test_a_negative_gain_keeps_its_sign_however_that_is_typed(tmp_path, minus):
    assert read(tmp_path, MSI.replace("13 dBd", f"{minus}3 dBi")).gain_dbi == -3


def test_a_cut_under_an_unknown_heading_is_not_dropped(tmp_path):
    with pytest.raises(MisreadWarning, match="line 5: these numbers stand under no heading"):
        read(tmp_path, MSI.replace("HORIZONTAL 4", "CUT A 4"))


PIECES = st.sampled_from(["", *"0159.,;- \n\te", "1e999", "1e-320", "nan", "360", "\nVERTICAL\n", "\nFREQUENCY 0\n"])


@settings(max_examples=400)
@given(
    st.sampled_from(
        [
            ("a.msi", MSI),
            ("a.az", AZ),
            ("a.el", EL),
            ("a.csv", TABLE),
            ("a.adf", NSMA),
            ("a.pat", PAT),
            ("a.ant", ANT),
            ("a.txt", CATALOGUE),
        ]
    ),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 4), PIECES | st.characters(codec="utf-8")), max_size=4),
)
@pytest.mark.slow
def test_any_damage_gives_a_whole_pattern_or_an_input_error(tmp_path_factory, sample, edits):
    name, text = sample
    for start, length, piece in edits:
        text = text[: start % (len(text) + 1)] + piece + text[start % (len(text) + 1) + length :]
    warnings.simplefilter("ignore", StudyWarning)
    with contextlib.suppress(InputError):
        pattern = read(tmp_path_factory.mktemp("fuzz"), text, name, frequency_mhz=800)
        for cut, ends in ((pattern.horizontal, (0, 360)), (pattern.vertical, (-90, 90))):
            angles, gains = np.array(cut).T
            assert (angles[0], angles[-1], gains.max()) == (*ends, 0)
            assert (np.diff(angles) > 0).all()
            assert np.isfinite(gains).all()


def test_the_real_files(shared):
    folder = shared / "reference/field/antennas"
    with pytest.warns(StudyWarning, match="for 2450 MHz"):
        msi = read_antenna(folder / "anonymous.msi", frequency_mhz=800)
    assert (msi.gain_dbi, len(msi.horizontal), len(msi.vertical)) == (pytest.approx(9.84), 361, 181)
    assert np.diff(at(msi.vertical, -30, 30)) == pytest.approx(17.72 - 12.05)

    low, high = (read_antenna(folder / "Huawei_A104518R1V07.txt", frequency_mhz=mhz) for mhz in (800, 1800))
    assert (low.gain_dbi, len(low.horizontal)) == (None, 361)
    assert (at(low.horizontal, 2), at(low.vertical, -1, 1), at(high.vertical, -1)) == ([-0.005], [-0.07, -0.1], [-0.52])

    splat = read_antenna(folder / "wnju-dt.az")
    assert (len(splat.horizontal), at(splat.horizontal, 0)) == (361, [pytest.approx(20 * math.log10(0.49))])
    assert [angle for angle, db in splat.vertical if db == 0] == [-0.6, -0.4]
