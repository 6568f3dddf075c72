"""A result rests on the bytes that its checksums describe, and does not show where its author kept them."""

import hashlib
import json
import os

import numpy as np
import pytest
import rasters
import support

import dttmc
from dttmc.pipeline.job import Job
from dttmc.study.document import Document
from dttmc.study.inputs.files import InputFiles, first_changed_file
from dttmc.study.notes import Notes

SCALED = '<PAMDataset><PAMRasterBand band="1"><Scale>3</Scale></PAMRasterBand></PAMDataset>'
PEOPLE = support.study(
    trials=100,
    pixels={"kind": "grid", "size_m": 1000, "radius_km": 2},
    analysis={"population": {"file": "people.tif"}},
)
# The centres of twelve pixels of 1 km² lie within 2 km.
PIXELS = 12


def write_people(folder, count):
    """Under the same size and time as any earlier file."""
    path = rasters.write(folder / "people.tif", np.full((8, 8), float(count)), -4000, 4000, 1000, crs=None)
    os.utime(path, (1e9, 1e9))
    return path


def test_a_raster_that_changes_after_loading_is_refused(tmp_path, load):
    write_people(tmp_path, 10)
    study = load(PEOPLE)
    write_people(tmp_path, 30)
    with pytest.raises(dttmc.RunError, match=r"people\.tif is missing, or has changed"):
        dttmc.run(study, tmp_path / "a.zarr")
    assert not (tmp_path / "a.zarr").exists()


def test_a_raster_that_changes_during_a_run_stops_it_until_it_is_back(tmp_path, run, monkeypatch):
    checksum = hashlib.sha256(write_people(tmp_path, 10).read_bytes()).hexdigest()
    prepare = Job.prepare

    def prepare_then_change(*given):
        job = prepare(*given)
        write_people(tmp_path, 30)
        return job

    with monkeypatch.context() as patch, pytest.raises(dttmc.RunError, match="has changed"):
        patch.setattr(Job, "prepare", prepare_then_change)
        run(PEOPLE, store="a.zarr")
    write_people(tmp_path, 10)
    result = run(PEOPLE, store="a.zarr")
    assert result.population_total == pytest.approx(10 * PIXELS)
    assert json.loads(result.attrs["input_checksums"]) == {"people.tif": f"sha256:{checksum}"}


@pytest.mark.slow
def test_a_sidecar_is_checksummed_and_may_not_come_or_go_before_a_resume(tmp_path, run):
    write_people(tmp_path, 10)
    sidecar = tmp_path / "people.tif.aux.xml"
    run(PEOPLE, store="without.zarr")
    sidecar.write_text(SCALED)
    result = run(PEOPLE, store="with.zarr")
    assert result.population_total == pytest.approx(30 * PIXELS)
    assert list(json.loads(result.attrs["input_checksums"])) == ["people.tif", "people.tif.aux.xml"]
    with pytest.raises(dttmc.InputError, match=r"aux\.xml has appeared"):
        run(PEOPLE, store="without.zarr")
    sidecar.unlink()
    with pytest.raises(dttmc.InputError, match=r"aux\.xml has changed"):
        run(PEOPLE, store="with.zarr")


def test_a_table_that_changes_while_or_between_readings_is_refused(tmp_path):
    table, document = tmp_path / "a.csv", Document({"file": "a.csv"}, "study.yaml")

    def read_then_change(path):
        text = path.read_text()
        path.write_text("2")
        return text

    table.write_text("1")
    files = InputFiles(tmp_path, Notes())
    with pytest.raises(dttmc.InputError, match="changed while it was being read"):
        files.read(document, ("file",), read_then_change)
    assert files.read(document, ("file",), lambda path: path.read_text()) == "2"
    table.write_text("3")
    with pytest.raises(dttmc.InputError, match="changed while it was being read"):
        files.read(document, ("file",), lambda path: path.read_text())


def test_a_later_reading_of_some_files_misses_no_sidecar():
    before = {"dem/a.tif": "1", "dem/a.tfw": "2", "sites.csv": "3"}
    assert first_changed_file(before, {"dem/a.tif": "1", "dem/a.tfw": "2", "dem/b.tif": "4"}) is None
    assert first_changed_file(before, {"dem/a.tif": "1"}) == "dem/a.tfw"
    assert first_changed_file(before, before | {"dem/a.tif.aux.xml": "5"}) == "dem/a.tif.aux.xml"
    assert first_changed_file(before, {"sites.csv": "6"}) == "sites.csv"


@pytest.mark.parametrize("name", ["/vsicurl/http://127.0.0.1:1/a.tif", "http://127.0.0.1:1/a.tif", "/vsimem/a.tif"])
def test_a_study_names_only_local_files(load, name):
    with pytest.raises(dttmc.InputError, match="there is no file"):
        load(PEOPLE, {"analysis.population.file": name})


@pytest.mark.parametrize("is_absolute", [True, False])
def test_nothing_kept_shows_the_authors_folders(tmp_path, monkeypatch, is_absolute):
    folder = tmp_path / "private papers"
    (folder / "maps").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    open_ring = {"type": "Polygon", "coordinates": [[[10, 52], [10.05, 52], [10.05, 52.03], [10, 52.03]]]}
    (folder / "maps/area.geojson").write_text(json.dumps(open_ring))
    rasters.write(folder / "people.tif", [[5.0, np.nan]], 10, 52.03, 0.03, "EPSG:4326")
    pixels = {"kind": "grid", "size_m": 1000, "area": "maps/area.geojson", "crs": "EPSG:3035"}
    path = support.write(folder / "study.yaml", PEOPLE | {"pixels": pixels})
    result = dttmc.run(path if is_absolute else path.relative_to(tmp_path), folder / "a.zarr")
    said = " ".join(result.attrs["warnings"])
    assert "area.geojson: rings that do not end" in said and "study.yaml, line" in said
    again = dttmc.analyse(folder / "a.zarr", {"threshold_db": 20})
    assert "private papers" not in repr([result.attrs, again.attrs])
