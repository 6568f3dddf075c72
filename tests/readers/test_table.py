import contextlib
import pickle
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dttmc.errors import InputError, MisreadWarning, StudyWarning
from dttmc.readers.tables.table import MissingColumnError, read_table

pytestmark = pytest.mark.filterwarnings("error")


def read(folder, text, columns=("name", "lat", "h"), **options):
    path = folder / "tx.csv"
    path.write_bytes(text.encode())
    return read_table(path, columns=columns, **options)


def column_of(folder, cells, **options):
    text = "name;h\n" + "".join(f"site;{cell}\n" for cell in cells)
    return read(folder, text, ["name", "h"], **options).numbers("h").tolist()


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("name,lat,h\nA,54.5,100\nB,-55.25,80", (2, 3)),
        ("\ufeffname;lat;h\r\nA;54,5;100\r\nB;-55,25;80\r\n", (2, 3)),
        ("h\tlat\tname\n100\t54,5\tA\n80\t-55,25\tB\n", (2, 3)),
        ("name | lat | h\nA | 54.5 | 100\nB | -55.25 | 80\n", (2, 3)),
        ("sep=:\nname:lat:h\nA:54,5:100\nB:-55,25:80\n", (3, 4)),
        ('"name", "lat", "h"\n"A" , "54,5", 100\n"B", "-55,25", "80" ', (2, 3)),
        ("Sites, by name\nExported;2024\n\nname;lat;h\n;;\nA;54,5;100\n \nB;-55,25;80\n;;\n", (6, 8)),
        (" NAME ,Lat,H\u00a0,,\nA,54.5,100,,\nB,-55.25,80\n", (2, 3)),
        ("name,lat,h,note\nA,54.5,100,,\nB,-55.25,80,x,\n", (2, 3)),
        ("# name,lat,h\nA,54.5,100\nB,-55.25,80\n", (2, 3)),
        (",name,lat,h\n0,A,54.5,100\n1,B,-55.25,80\n", (2, 3)),
        ('name,note,lat,h\nA,"two,\nlines",54.5,100\nB,5" pole,-55.25,80\n', (2, 4)),
        ("name;lat;h;version\nA;54,5;100;1.2\nB;-55,25;80;1.3\n", (2, 3)),
    ],
)
def test_layouts_give_the_same_values(tmp_path, text, lines):
    table = read(tmp_path, text)
    assert (len(table), tuple(table.lines)) == (2, lines)
    assert table.texts("name") == ["A", "B"]
    assert table.numbers("lat").tolist() == [54.5, -55.25]
    assert table.numbers("h").tolist() == [100, 80]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n \n", "is empty"),
        ("name,lat,h\n,,\n", "no data below the header on line 1"),
        ("name,lat,h,lat\nA,1,2,3\n", "'lat' appears twice, in columns 2 .* and 4"),
        ("name,LAT,h,Lat\nA,1,2,3\n", "appears twice"),
        ("name,lat,h\nA,54,5,100\n", "line 2: the row has more cells.*decimal comma"),
        ("name,lat,h,,\nA,54,5,100,\n", "line 2: the row has more cells"),
        ("name,lat,h,note\nA,54,5,100,\n", "line 2.*wrong columns"),
        ("name;id;lat;h;note\nA;1;54;100;\nB; north;2;55;80;\n", "line 3.*wrong columns"),
        ("name,lat,h\nA,54,100\nB,80\n", "line 3.*none for column h"),
        ("name,lat,h\nA,54,100\n\ufeffName,Lat,H\nB,55,80\n", "line 3.*repeats the header"),
        ("name,lat,h\nA,54,100\nSubtotal,54,100\nB,55,80\n", "line 3.*total"),
        ("name,lat,h\nA,54,100\nIš viso:,54,100\n", "line 3.*total"),
        ("name,lat,h\nA,54,100\n\nSource: regulator,,\n", "line 4.*footer"),
        ("name,lat,h,f,p\n1,2,3,4,5\nA,54,100,600,H\n", "line 2.*numbers the columns"),
        ("A,54,100\nname,lat,h\nB,55,80\n", "line 1.*above the header"),
        ('name,lat,h,note\nA,54,100,"open\nB,55,80,x\n', "line 2: a quotation mark"),
        ('name,lat,h,note\nA,54,100,"\nB,55,80,"\n', "line 2: a quotation mark"),
        ('name,lat,h\nA,54,"100', "line 2: a quotation mark"),
    ],
)
def test_rows_never_shift_or_vanish(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"tx\.csv.*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "cause", "topic"),
    [
        ("name,lat,h,id\nA,54,100,7\nB,55,80\n", "line 3.*fewer cells", "short rows"),
        ("name,lat,h\nA,54,100\n#B,55,80\n", "line 3.*read as data", "commented rows"),
        ("name,lat,h\n// A,54,100\n// B,55,80\n", "line 2.*read as data", "commented rows"),
        ("id,name,lat,h\n1,A,54,100\n#2,B,55,80\n", "line 3.*read as data", "commented rows"),
    ],
)
def test_doubtful_rows_are_read_once_they_are_confirmed(tmp_path, text, cause, topic):
    with pytest.raises(MisreadWarning, match=f"{cause}.*{topic}"):
        read(tmp_path, text)
    assert read(tmp_path, text, confirmed=[topic]).numbers("h").tolist() == [100, 80]


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,h,note\nA,54,100,x\nB,55,80\n",
        "name,lat,h\n#1,54,100\n#2,55,80\n",
        "name,lat,h\nA,54,100\n#N/A,55,80\n",
    ],
)
def test_a_missing_note_and_numbered_rows_are_in_no_doubt(tmp_path, text):
    assert read(tmp_path, text).numbers("h").tolist() == [100, 80]


def test_a_long_table_is_doubted_for_its_comments_too(tmp_path):
    rows = "".join(f"{number},site,54,100\n" for number in range(2, 40_000))
    with pytest.raises(MisreadWarning, match=r"line 2.*commented out"):
        read(tmp_path, f"id,name,lat,h\n#1,A,54,100\n{rows}#40000,B,55,80\n")


def test_a_cell_may_hold_a_whole_outline(tmp_path):
    outline = "POLYGON((" + "1 2," * 50_000 + "))"
    assert read(tmp_path, f'name,lat,h,wkt\nA,54,100,"{outline}"\n').texts("wkt") == [outline]


def test_a_fault_deep_in_a_long_table_names_its_true_line(tmp_path):
    # After the title and the header, each repeat takes four lines.
    rows = 'A,54,100,"two\nlines"\n\nB,55,80\n' * 500
    with pytest.raises(InputError, match="line 2003, column h: 'high'"):
        read(tmp_path, f"Title\nname,lat,h,note\n{rows}C,56,high,\n{rows}").numbers("h")


def test_hidden_rows_of_a_workbook_count_once_they_are_confirmed(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "h"], ["A", 100], [], ["B", 80]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(tmp_path / "blank.xlsx")
    assert len(read_table(tmp_path / "blank.xlsx", columns=["name", "h"])) == 2
    book.active.row_dimensions[4].hidden = True
    book.save(tmp_path / "tx.xlsx")
    with pytest.raises(MisreadWarning, match="row 4: this row is hidden"):
        read_table(tmp_path / "tx.xlsx", columns=["name", "h"])
    assert len(read_table(tmp_path / "tx.xlsx", columns=["name", "h"], confirmed=["hidden rows"])) == 2


def test_what_is_confirmed_must_exist(tmp_path):
    with pytest.raises(InputError, match="confirmed lists 'Kanal', which is neither a header"):
        read(tmp_path, "name,lat,h\nA,54,100\n", confirmed=["Kanal"])


def test_a_missing_column_names_the_headers_and_the_nearest(tmp_path):
    with pytest.raises(MissingColumnError, match=r"line 2.*'name', 'latit', 'h'\. The nearest is 'latit'") as caught:
        read(tmp_path, "Sites, 2024\nname;latit;h\nA;1;2\n")
    assert pickle.loads(pickle.dumps(caught.value)).column == "lat"


def test_headers_match_exactly_first_then_loosely(tmp_path):
    table = read(tmp_path, 'p,P,"Ho\u0308he\n(m)"\n1,2,3\n', ["P", "höhe (m)"])
    assert [table.numbers(name)[0] for name in ("p", "P", "HÖHE (m)")] == [1, 2, 3]
    assert table.has("p")
    assert not table.has("q")
    assert table.where(0, "P") == f"{tmp_path / 'tx.csv'}, line 3, column P"


@pytest.mark.parametrize("header", ["ERP (kW)", "Erp Kw", "erpKW", "ERP [kW]", "erp-kw"])
def test_a_header_may_be_written_as_words(tmp_path, header):
    assert read(tmp_path, f"erp_w,{header}\n1,2\n", ["erp_kw"]).numbers("erp_kw").tolist() == [2]


def test_a_single_column_may_have_decimal_commas(tmp_path):
    assert read(tmp_path, "h\n1,5\n2\n", ["h"]).numbers("h").tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["−1,5", "+2", "\u00a03,\u00a0", ",5", "1,5E−2", "6.82E+02"], [-1.5, 2, 3, 0.5, 0.015, 682]),
        (["54.687", "55"], [54.687, 55]),
        (["54,687", "55,1"], [54.687, 55.1]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1.234,5", "2.500"], [1234.5, 2500]),
        (["1,234,567", "2,500"], [1234567, 2500]),
        (["1 234", "1\u202f234.5", "12'500"], [1234, 1234.5, 12500]),
    ],
)
def test_number_spellings(tmp_path, cells, values):
    assert column_of(tmp_path, cells) == values


@pytest.mark.parametrize(
    "cells", [["1,234"], ["1,234", "54.687"], ["1,5", "2.5"], ["54,5", "54.687"], ["1.5", "1,234"]]
)
def test_ambiguous_or_mixed_marks_ask_for_the_setting(tmp_path, cells):
    with pytest.raises(InputError, match=r'line \d, column h.*decimal: "\." or decimal: "," beside file'):
        column_of(tmp_path, cells)


def test_the_decimal_setting_settles_and_is_enforced(tmp_path):
    assert column_of(tmp_path, ["1,234", "2.500"], decimal=",") == [1.234, 2500]
    assert column_of(tmp_path, ["1,234", "2.500"], decimal=".") == [1234, 2.5]
    with pytest.raises(InputError, match=r"'1\.5' is not a number with a decimal comma"):
        column_of(tmp_path, ["1.5"], decimal=",")


def test_other_columns_are_evidence(tmp_path):
    assert read(tmp_path, "name;lat;h;gain\nA;54,687;1;2,5\n").numbers("lat")[0] == 54.687
    with pytest.warns(StudyWarning, match=r"'1\.250' was read as 1250"):
        assert read(tmp_path, "name;lat;h\nA;54,5;1.250\n").numbers("h")[0] == 1250
    with pytest.raises(InputError, match="do not settle"):
        read(tmp_path, "name;lat;h;channels\nA;54.687;1;21,24\n").numbers("lat")


def test_points_that_may_separate_thousands_are_doubted(tmp_path):
    with pytest.warns(MisreadWarning, match="may separate thousands"):
        assert column_of(tmp_path, ["12.500", "730"]) == [12.5, 730]
    with pytest.warns(MisreadWarning, match=r"'1\.234' would be read as 1.234, but its point may separate thousands"):
        read(tmp_path, "name;lat;h\nA;54;1.234\n").numbers("h", counts=True)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(cell, "not a number") for cell in ("NaN", "-inf", "n/a", "1_000", "12 m", "1.2.3", "12 34", "1,23,4", "٣")]
    + [("", "blank"), ("1e999", "too large")],
)
def test_a_bad_cell_is_refused_by_line(tmp_path, cell, cause):
    with pytest.raises(InputError, match=rf"tx\.csv, line 3, column h: .*{cause}"):
        column_of(tmp_path, ["1", cell])


def test_only_the_given_rows_must_be_valid(tmp_path):
    table = read(tmp_path, "name,lat,h\nA,1,10\nB,2,?\nC,3,30.5\n")
    assert table.numbers("h", [2, 0]).tolist() == [30.5, 10]
    assert table.numbers("h", []).shape == (0,)
    with pytest.raises(InputError, match="line 3"):
        table.numbers("h", [2, 1])


def test_azimuth_columns_are_sorted_round_the_circle(tmp_path):
    table = read(tmp_path, "E_-90;e_022,5;E_0;E_MAX;E_360\n1;2;3;4;3\n", ["E_{azimuth}"])
    assert list(table.by_azimuth("E_{azimuth}").items()) == [(0, "E_0"), (22.5, "e_022,5"), (270, "E_-90")]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("E_10,E_010", "appears twice"),
        ("E_0,E_360", "same azimuth"),
        ("E_0,E_2024", "not an azi"),
        ("E,F", "no column"),
    ],
)
def test_bad_azimuth_columns_are_refused(tmp_path, header, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"{header}\n1,2\n", ["E_{azimuth}"])


def test_a_mistyped_azimuth_header_is_reported(tmp_path):
    with pytest.warns(MisreadWarning, match="not read: 'E 10'; 'E_2O'"):
        read(tmp_path, "E_0,E 10,E_2O\n1,2,3\n", ["E_{azimuth}"])


@settings(max_examples=200)
@given(
    st.sampled_from(["", "a,b\n", "a;b;c\n1;2;3\n", "sep=;\na;b\n"]),
    st.lists(st.sampled_from([*'ab,,;;."\t\n\n -e#', "1", "234", "1,5;2\n"]) | st.characters(codec="utf-8")),
)
def test_any_text_gives_finite_numbers_or_an_input_error(tmp_path_factory, start, pieces):
    warnings.simplefilter("ignore", StudyWarning)
    with contextlib.suppress(InputError):
        table = read(tmp_path_factory.mktemp("fuzz"), start + "".join(pieces), ["a", "b"])
        assert len(table.texts("a")) == len(table) == np.isfinite(table.numbers("b")).sum()


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_formatted_numbers_come_back(tmp_path_factory, cents, marks):
    cells = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    assert column_of(tmp_path_factory.mktemp("fuzz"), cells) == [value / 100 for value in cents]


def test_lithuanian_transmitters(shared):
    path = shared / "reference/field/lithuania/transmitter_table.csv"
    table = read_table(path, columns=["NAME", "LON", "LAT", "ERP_{azimuth}"])
    pattern = table.by_azimuth("ERP_{azimuth}")
    erp_dbw = np.array([table.numbers(header) for header in pattern.values()])
    assert (len(table), len(set(table.texts("NAME")))) == (94, 34)
    assert list(pattern) == list(range(0, 360, 10))
    assert (erp_dbw.min(), erp_dbw.max(), table.numbers("LAT")[0]) == (2.6, 45, 54.396944)


def test_us_stations(shared):
    path = shared / "reference/field/usa/us_station_baseline_2014may20 - US Stations.csv"
    table = read_table(path, columns=["erp", "haat"])
    filled = [row for row, cell in enumerate(table.texts("haat")) if cell]
    assert (len(table), len(filled), (table.numbers("haat", filled) == 0).sum()) == (2290, 2270, 433)
    with pytest.raises(InputError, match=r"blank.*20 cells"):
        table.numbers("haat")
