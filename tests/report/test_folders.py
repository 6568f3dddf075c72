"""A report or an export shows none of its author's folders, even where the study has absolute paths."""

import json
import zipfile

import pytest
import support
import xarray as xr

from dttmc.report.folders import without_folders


def shown(study, files, **more):
    attrs = {"study": json.dumps(study), "input_checksums": json.dumps(dict.fromkeys(files, "sum"))}
    found = without_folders(attrs | {"sampler_version": 2, "definition": json.dumps({"written": study})} | more)
    return json.loads(found["study"]), list(json.loads(found["input_checksums"])), found


def test_files_their_sidecars_and_the_tiles_of_a_folder_lose_their_folders():
    study = {"name": "/a", "terrain": "/home/ann/dem/", "people": "C:\\Ann\\pop.tif", "masts": "tables/masts.csv"}
    files = ["/home/ann/dem/N54E020.hgt", "C:\\Ann\\pop.tif", "C:\\Ann\\pop.tfw", "tables/masts.csv"]
    assert shown(study, files)[:2] == (
        {"name": "/a", "terrain": "dem/", "people": "pop.tif", "masts": "tables/masts.csv"},
        ["dem/N54E020.hgt", "pop.tif", "pop.tfw", "tables/masts.csv"],
    )


def test_files_of_one_name_stay_apart():
    files = ["/ann/new/masts.csv", "/ann/old/masts.csv", "masts.csv"]
    expected = ["folder1/masts.csv", "folder2/masts.csv", "masts.csv"]
    assert shown({"files": files}, files)[:2] == ({"files": expected}, expected)


def test_the_warnings_of_release_1_lose_their_folders_and_nothing_else():
    plain = "C/(N+I) is 3 / 4 of I/N, at 2 dB/km."
    texts = [f"/home/ann/my work/a.yaml, line 3: C:\\Ann\\b.csv: {plain}", plain]
    assert shown({}, [], sampler_version=1, warnings=texts)[2]["warnings"] == [f"a.yaml, line 3: b.csv: {plain}", plain]


@pytest.mark.slow
def test_a_report_and_the_exports_show_no_folder(run, cli, tmp_path):
    (tmp_path / "private").mkdir()
    table = support.write(tmp_path / "private/masts.csv", "x_km,y_km,height_m,erp_dbw\n0,0,300,50\n")
    wanted = support.BROADCAST | {"transmitters": {"file": str(table)}}
    run(support.study(wanted=wanted, pixels={"kind": "radial", "distances_km": [5]}), store="a.zarr")
    for command, name in (("report", "a.html"), ("export", "a.xlsx"), ("export", "a.nc")):
        assert cli(command, "a.zarr", "-o", name)[0] == 0
    with zipfile.ZipFile(tmp_path / "a.xlsx") as book, xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as data:
        texts = [b"".join(map(book.read, book.namelist())).decode(), str(data.attrs)]
    for text in (*texts, (tmp_path / "a.html").read_text(encoding="utf-8")):
        assert "masts.csv" in text and "private/" not in text and "has been replaced" not in text
