"""Workbooks and Parquet files give what delimited text does."""

import random
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import support

from dttmc.errors import InputError
from dttmc.readers.tables import parquet, workbook
from dttmc.readers.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = ["name", "lat", "h"]
ROWS = [["Name", "LAT", "h"], ["A", 54.687, 100], [7, -55.25, "80,5"]]


def book(path, **sheets):
    made = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save(path)
    return path


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as source:
        members = {name: source.read(name) for name in source.namelist()}
    assert any(old in data for data in members.values())
    with zipfile.ZipFile(path, "w") as target:
        for name, data in members.items():
            target.writestr(name, data.replace(old, new))
    return path


def values(table):
    return table.texts("name"), table.numbers("lat").tolist(), table.numbers("h").tolist()


def test_a_workbook_with_titles_notes_and_numbers_as_text(tmp_path):
    path = book(
        tmp_path / "a.XLS", Notes=[["About", "this"]], Data=[["Sites, 2024"], [], *ROWS[:2], [None, " "], ROWS[2]]
    )
    table = read_table(rewritten(path, b'ref="A1:C6"', b'ref="A1:A1"'), columns=COLUMNS)
    # The stored 54.687 is no thousand, although the text beside it has a decimal comma.
    assert values(table) == (["A", "7"], [54.687, -55.25], [100, 80.5])
    assert table.where(1, "lat").endswith("a.XLS, sheet 'Data', row 6, column LAT")


def test_one_of_several_sheets_must_be_named(tmp_path):
    path = book(tmp_path / "a.xlsx", North=ROWS, South=ROWS[:2])
    assert len(read_table(path, columns=COLUMNS, sheet="south")) == 1
    for sheet, cause in ((None, "'North', 'South' all have the columns"), ("East", "no sheet 'East'.*'North'")):
        with pytest.raises(InputError, match=cause):
            read_table(path, columns=COLUMNS, sheet=sheet)


@pytest.mark.parametrize(
    ("row", "cause"),
    [(["Total", 1, 2], "row 4.*total"), (["B", "#REF!", 2], "row 4, column LAT: '#REF!'"), (["B", True, 2], "'True'")],
)
def test_a_bad_row_of_a_workbook_is_refused(tmp_path, row, cause):
    with pytest.raises(InputError, match=cause):
        values(read_table(book(tmp_path / "a.xlsx", Data=[*ROWS, row]), columns=COLUMNS))


def test_a_workbook_past_a_limit_is_refused_unread(tmp_path, monkeypatch):
    path = book(tmp_path / "a.xlsx", Data=ROWS)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/worksheets/sheet9.xml", "")
        archive.getinfo("xl/worksheets/sheet9.xml").file_size = 3_000_000_000
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"unpacks to 3,000,.*200,000,000"):
        patch.delattr(openpyxl, "load_workbook")
        read_table(path, columns=COLUMNS)
    monkeypatch.setattr(workbook, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="more than 1,000 cells"):
        read_table(rewritten(book(path, Data=ROWS), b'<row r="3"', b'<row r="2000000000"'), columns=COLUMNS)


def test_a_workbook_with_entities_is_refused(tmp_path):
    path = rewritten(book(tmp_path / "a.xlsx", Data=ROWS), b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet')
    with pytest.raises(InputError, match="damaged workbook"):
        read_table(path, columns=COLUMNS)


def write_parquet(path):
    columns = {
        "Name": pa.array([" A", None]).dictionary_encode(),
        "lat": [54.687, -55.25],
        "h": ["100", "80,5"],
        "people": pa.array([3, None], pa.uint16()),
        "list": [[1], [2]],
    }
    pq.write_table(pa.table(columns), path)
    return path


def test_parquet(tmp_path, monkeypatch):
    table = read_table(write_parquet(tmp_path / "a.parquet"), columns=COLUMNS)
    assert values(table) == (["A", ""], [54.687, -55.25], [100, 80.5])
    assert np.array_equal(table.numbers("people", allow_blank=True), [3, np.nan], equal_nan=True)
    for column, row in (("people", 2), ("list", 1)):
        with pytest.raises(InputError, match=f"row {row}, column {column}: the cell is blank"):
            table.numbers(column)
    monkeypatch.setattr(parquet, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="has 2 rows, and the limit is 1"):
        read_table(table.path, columns=COLUMNS)


@pytest.mark.parametrize("write", [write_parquet, lambda path: book(path, Data=ROWS)], ids=["parquet", "xlsx"])
def test_any_damage_gives_values_or_an_input_error(tmp_path, write):
    path, draw, refused = write(tmp_path / "a"), random.Random(1), 0
    whole = path.read_bytes()
    warnings.simplefilter("ignore")
    for _ in range(100):
        start = draw.randrange(len(whole))
        path.write_bytes(whole[:start] + draw.randbytes(1) + whole[start + 1 :] * (draw.random() < 0.9))
        try:
            values(read_table(path, columns=COLUMNS))
        except InputError:
            refused += 1
    assert 0 < refused < 100


@pytest.mark.parametrize(("name", "count"), [("pop_2018_5km_snappy.parquet", 181_381), ("pop_2018_10km.csv", 51_359)])
def test_europes_population(shared, name, count):
    table = read_table(shared / "reference/field/europe" / name, columns=["x", "y", "population"])
    assert len(table) == count
    assert 4.5e8 < table.numbers("population").sum() < 6e8


@pytest.mark.parametrize("is_index", [False, True])
@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["A", "Total", "B"], "row 2: .*'Total' looks like a total"),
        (["A", "B", "Razem"], "row 3: .*'Razem' looks like a total"),
        (["A", "# B", "C"], "row 2: .*looks commented out"),
    ],
)
def test_parquet_rows_that_are_no_data_are_refused(load, tmp_path, names, message, is_index):
    frame = pd.DataFrame({"name": names, "x_km": [5, 6, 11], "y_km": [1, 2, 3]})
    (frame.set_index("name") if is_index else frame).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match=message):
        load(support.study(), {"source.placement": {"kind": "sites", "file": "a.parquet", "radius_km": 20}})


def test_parquet_rows_that_only_resemble_those_are_read(tmp_path):
    pd.DataFrame({"name": ["Suma", "# B", None], "people": [5, 6, 11]}).to_parquet(tmp_path / "a.parquet")
    table = read_table(tmp_path / "a.parquet", columns=["people"], confirmed=["commented rows"])
    assert table.numbers("people").tolist() == [5, 6, 11]
