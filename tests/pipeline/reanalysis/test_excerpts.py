"""A store holds only what its study read of lists and borders, and asks for the file where that is too little."""

import contextlib
import io
import json
import zipfile
import zlib
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import support
import xarray as xr

import dttmc
from dttmc import InputError
from dttmc.store.files import Files
from dttmc.store.inputs import read_copies
from dttmc.study import loading
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.recalled import Recalled
from dttmc.study.inputs.recorded import Recorded
from dttmc.study.notes import Notes
from dttmc.study.sweep import Override

pytestmark = pytest.mark.slow

SITES = pd.DataFrame(
    [
        ("Secret plan", 24.03, 55.03, "A", "planned", "Secret street", "Secret plan", 20),
        ("Kept one", 24.01, 55.01, "A", "live", "Secret road", "0", 25.5),
        ("Secret rival", 24.02, 54.99, "Secret firm", "live", "Secret lane", "90", 30),
        ("", 23.98, 55.02, "B", "live", "Secret square", "10/130", 35),
        ("Kept two", 23.99, 54.98, "B", "trial", "Secret way", "200", 40),
    ],
    columns=["name", "longitude", "latitude", "operator", "status", "Secret address", "azimuth_deg", "height_m"],
    index=["Secret a", "Secret b", "Secret c", "d", "Secret e"],
)
TV = """name;longitude;latitude;height_m;erp_dbw;frequency_mhz;licence
Secret mast;24,1;55,1;60;10;610;Secret 1
Hill;24;55;60;1,500;690;Secret 2
"""
PLACEMENT = {
    "kind": "sites",
    "where": {"status": ["live", "trial", "tested"]},
    "operators": {"A": {}, "B": {}},
    "other_operators": "leave_out",
    "border": {"file": "border.geojson", "where": {"land": "near"}, "distance_km": 1},
    "radius_km": 9,
}
MASTS = {
    "mobility": "fixed",
    "frequency_mhz": 700,
    "bandwidth_mhz": 10,
    "power_dbm": 46,
    "aclr_db": 55,
    "acs_db": 55,
    "height_m": 30,
    "propagation": {"model": "free_space", "sigma_db": 5.5},
}


def feature(land, longitude):
    line = {"type": "LineString", "coordinates": [[longitude, 54], [longitude, 56]]}
    return {"type": "Feature", "properties": {"land": land, "note": "Secret note"}, "geometry": line}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes the files, and returns a function that gives the study of one list of sites."""
    monkeypatch.chdir(tmp_path)
    Path("tv.csv").write_text(TV)
    features = [feature("Secret land", 24.987654), feature("near", 24.05)]
    Path("border.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    SITES.to_csv("sites.csv", index=False)
    SITES.to_parquet("sites.parquet")
    book = openpyxl.Workbook()
    book.properties.creator = "Secret author"
    book.active.append(["Secret sheet"])
    sheet = book.create_sheet("Sites")
    for row in [SITES.columns, *SITES.itertuples(index=False)]:
        sheet.append(list(row))
    book.save("sites.xlsx")
    return lambda file: support.study(
        victim=support.CONSTANT["victim"] | {"frequency_mhz": 690},
        wanted={"transmitters": {"file": "tv.csv"}, "propagation": {"model": "free_space"}, "sigma_db": 5.5},
        pixels={"kind": "grid", "size_m": 2000, "radius_km": 3},
        interferers={"masts": MASTS | {"placement": PLACEMENT | {"file": file}}},
        trials=64,
    )


def from_excerpts(stored, *changes):
    """Return a loaded study as a replay loads it, in a folder that has none of its files."""
    files = InputFiles(Path("elsewhere"), Notes(), stored.copies)
    recalled = Recalled(Recorded.of(stored.cells, stored.networks, stored.area), {}, frozenset())
    return loading.load_amended(stored.record(), "store", changes, files, recalled)


def all_content(store):
    """Return every byte of a store's files, of its archives' members and of its copies, decompressed."""
    contents = [path.read_bytes() for path in Path(store).rglob("*") if path.is_file()]
    for content in list(contents):
        with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
            contents += map(archive.read, archive.namelist())
    index, copies = read_copies(Files(store))
    result = dttmc.open_result(store).load()
    texts = [index, *(str(own.values.tolist()) for own in result.variables.values())]
    return b"".join([*contents, *map(zlib.decompress, copies), *map(str.encode, texts)])


@pytest.mark.parametrize(
    "file", ["sites.csv", "sites.xlsx", "sites.parquet", SITES], ids=["csv", "xlsx", "parquet", "frame"]
)
def test_a_store_has_nothing_that_was_not_read_and_replays_alike(study, tmp_path, file):
    change = {"aclr_db": 65, "masts.placement.where": {"status": "live"}}
    dttmc.run(study(file), store="source.zarr")
    fresh = dttmc.run(dttmc.load_study(study(file), change)).load()
    content = all_content("source.zarr")
    assert b"Kept two" in content and b"24.05" in content
    assert b"Secret" not in content and b"24.987654" not in content
    for path in tmp_path.iterdir():
        if path.is_file():
            path.unlink()
    found = dttmc.analyse("source.zarr", change).load()
    xr.testing.assert_allclose(found, fresh, rtol=1e-6)
    assert float(found["p_i"].max()) > 0
    assert json.loads(found.attrs["input_checksums"]) == json.loads(fresh.attrs["input_checksums"])


def test_a_question_that_needs_more_asks_for_the_file(study):
    dttmc.run(study("sites.xlsx"), store="source.zarr")
    for file, change in [
        ("sites.xlsx", {"masts.placement.where": None}),
        ("sites.xlsx", {"masts.placement.where": {"status": ["live", "planned"]}}),
        ("sites.xlsx", {"masts.placement.where": {"status": "live", "Secret address": "Secret road"}}),
        ("sites.xlsx", {"masts.placement.columns": {"name": "Secret address"}}),
        ("sites.xlsx", {"masts.placement.sheet": "Sheet"}),
        ("sites.xlsx", {"masts.placement.missing": ["35"]}),
        ("sites.xlsx", {"masts.placement.other_operators": None}),
        ("sites.xlsx", {"masts.placement.operators": {"A": {}, "Secret firm": {}}}),
        ("border.geojson", {"masts.placement.border.where": None}),
        ("tv.csv", {"victim.frequency_mhz": 610, "masts.frequency_mhz": 620}),
        ("tv.csv", {"victim.frequency_mhz": "all"}),
        ("tv.csv", {"wanted.co_channel": "interfere"}),
    ]:
        with pytest.raises(InputError, match=f"only what its study read of {file}.* to {file} in the overrides"):
            dttmc.analyse("source.zarr", change)
    change = {"masts.placement.other_operators": None}
    found = dttmc.analyse("source.zarr", change | {"masts.placement.file": "sites.xlsx"}).load()
    xr.testing.assert_allclose(found, dttmc.run(dttmc.load_study(study("sites.xlsx"), change)).load(), rtol=1e-6)


@pytest.mark.parametrize(
    ("before", "now", "is_answered"),
    [
        ({"min": 25}, {"min": 30, "max": 35}, True),
        ({"min": 25}, {"min": 20}, False),
        ({"min": 25, "max": 35}, {"min": 25}, False),
        ({"excluding": [20]}, {"excluding": [20, 40]}, True),
        ({"excluding": [20, 40]}, {"excluding": [20]}, False),
        ([30, 35], {"min": 30}, False),
    ],
)
def test_only_a_narrower_range_is_answered(study, before, now, is_answered):
    def loaded(condition):
        keys = {"operators": None, "other_operators": None, "masts.placement.where": {"height_m": condition}}
        return dttmc.load_study(study("sites.csv"), keys)

    def rows(own):
        return own.cells[0].interferers["masts"].sites.listed.row.tolist()

    change = Override("masts.placement.where", {"height_m": now}, "the test")
    with contextlib.nullcontext() if is_answered else pytest.raises(InputError, match="left out rows"):
        assert rows(from_excerpts(loaded(before), change)) == rows(loaded(now))


def test_numbered_columns_commas_and_all_channels_read_as_from_the_files(study):
    # Only the row that is not kept shows that commas part the azimuths.
    Path("bare.csv").write_text("7;24;55;0,120,240;X;30;1,25\n8;24,01;55,01;15,135;A;20,500;2,5\n")
    columns = {"longitude": 2, "latitude": 3, "azimuth_deg": 4, "operator": 5, "height_m": 6}
    placement = {"kind": "sites", "file": "bare.csv", "columns": columns, "operators": {"A": {}}}
    keys = {"masts.placement": placement | {"other_operators": "leave_out"}, "victim.frequency_mhz": "all"}
    stored = dttmc.load_study(
        study("sites.csv"), keys | {"aclr_db": [[5, 50], [99, 70]], "acs_db": [[5, 50], [99, 70]]}
    )
    again = from_excerpts(stored)
    listed = again.cells[0].interferers["masts"].sites.listed
    assert listed.azimuth_deg.tolist() == [15, 135] and listed.height_m.tolist() == [20.5, 20.5]
    assert listed.row.tolist() == [2, 2] and listed.left_out == {"of another operator": (1,)}
    assert [own.transmitters for own in again.networks] == [own.transmitters for own in stored.networks]
    assert len(again.networks) == 2


def test_an_operator_with_no_keys_can_be_switched_off(study):
    before = dttmc.run(study("sites.csv"))
    Path("sites.csv").rename("moved.csv")
    change = {"masts.placement.operators": {"A": {}}}
    found = dttmc.analyse(before, change).load()
    xr.testing.assert_allclose(found, dttmc.run(dttmc.load_study(study("moved.csv"), change)).load(), rtol=1e-6)
    assert found["area_p_i"] < before["area_p_i"]
