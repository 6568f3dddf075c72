"""A raster gives the bytes that were pinned, and GDAL opens nothing but the study's own files."""

import json
import os
import sqlite3
import subprocess
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from rasters import write

from dttmc.errors import InputError, RunError
from dttmc.geo.projection import projected_crs, transformer
from dttmc.geo.window import Window
from dttmc.readers import pinned
from dttmc.readers.polygons.area import read_area
from dttmc.readers.polygons.outlines import named_crs
from dttmc.readers.rasters.raster import read_raster

WEST, NORTH, LAEA = 4_000_000, 3_000_000, pyproj.CRS(3035)
VALUES = np.arange(12, dtype="float32").reshape(3, 4)
WHOLE = Window(0, 0, 3, 4)
FORMATS = {"GTiff": "tif", "AAIGrid": "asc", "HFA": "img", "EHdr": "bil", "ENVI": "dat", "GPKG": "gpkg", "GSAG": "grd"}
SCALED = '<PAMDataset><PAMRasterBand band="1"><Scale>3</Scale></PAMRasterBand></PAMDataset>'


@pytest.fixture(scope="module")
def _server(tmp_path_factory):
    """In a process of its own, since GDAL may wait for an answer while it holds Python's lock."""
    folder = tmp_path_factory.mktemp("served")
    command = [sys.executable, "-u", "-m", "http.server", "0", "--bind", "127.0.0.1", "--directory", folder]
    with (folder / "log").open("w") as log, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as server:
        try:
            address = f"http://127.0.0.1:{int(server.stdout.readline().split()[5])}"
            build_opener(ProxyHandler({})).open(address).close()
            assert "GET" in (folder / "log").read_text()
            yield address, folder / "log"
        finally:
            server.terminate()


@pytest.fixture
def address(_server, monkeypatch, tmp_path):
    """An address on a loopback server. The test fails if the server is asked for anything."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    before = _server[1].read_text()
    yield f"{_server[0]}/{tmp_path.name}.tif"
    assert _server[1].read_text() == before


def vrt(source, width=4, height=3):
    return (
        f'<VRTDataset rasterXSize="{width}" rasterYSize="{height}"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI>'
        f'</Metadata><VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>{source}</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )


@pytest.mark.parametrize("driver", FORMATS)
def test_each_format_is_read_with_its_sidecars(tmp_path, driver):
    raster = read_raster(write(tmp_path / f"ž #1.{FORMATS[driver]}", VALUES, WEST, NORTH, 100, driver=driver))
    np.testing.assert_array_equal(raster.read(WHOLE), VALUES)
    assert raster.sample(LAEA, np.array([WEST + 250.0]), np.array([NORTH - 150.0])) == [6]
    assert {each.path for each in raster.files.members} == set(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_world_file_a_mask_and_a_scale_take_effect(tmp_path):
    path = write(tmp_path / "a.tif", VALUES, 0, 0, 1, transform=None)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(VALUES > 0)
    (tmp_path / "a.TFW").write_text(f"100\r\n0\r\n0\r\n-100\r\n{WEST + 50}\r\n{NORTH - 50}\r\n")
    (tmp_path / "a.tif.aux.xml").write_text(SCALED)
    raster = read_raster(path)
    assert raster.frame.transform == (100, 0, WEST, 0, -100, NORTH)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(raster.read(WHOLE), np.where(VALUES > 0, 3 * VALUES, np.nan))
    assert {each.path.name.lower() for each in raster.files.members} == {"a.tif", "a.tfw", "a.tif.msk", "a.tif.aux.xml"}


def test_pyramids_in_an_aux_file_do_no_harm(tmp_path):
    path = write(tmp_path / "a.tif", VALUES, WEST, NORTH, 100)
    with rasterio.Env(USE_RRD=True), rasterio.open(path, "r+") as file:
        file.build_overviews([2])
    raster = read_raster(path)
    assert [each.path.name for each in raster.files.members] == ["a.tif", "a.aux"]
    np.testing.assert_array_equal(raster.read(WHOLE), VALUES)


def rewrite(path, old, new):
    """In place, with the same size and time."""
    status, content = path.stat(), path.read_bytes()
    assert old in content and len(old) == len(new)
    path.write_bytes(content.replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_a_window_checks_its_own_blocks_and_no_others(tmp_path, monkeypatch):
    values = np.ones((1024, 1024), "float32")
    values[900, 900] = 12345.678
    raster = read_raster(write(tmp_path / "a.tif", values, WEST, NORTH, 100, tiled=True))
    rewrite(raster.path, np.float32(12345.678).tobytes(), np.float32(7).tobytes())
    read, block = [], pinned.PinnedFile.block
    monkeypatch.setattr(pinned.PinnedFile, "block", lambda self, number: read.append(number) or block(self, number))
    assert raster.read(Window(0, 0, 256, 256)).sum() == 256**2
    assert len(set(read)) <= 6
    with pytest.raises(RunError, match=r"a\.tif is missing, or has changed"):
        raster.read(Window(890, 890, 20, 20))


@pytest.mark.parametrize("change", ["appears", "vanishes", "changes"])
def test_a_sidecar_must_stay_as_it_was(tmp_path, change):
    path, sidecar = write(tmp_path / "a.tif", VALUES, WEST, NORTH, 100), tmp_path / "a.tif.aux.xml"
    if change != "appears":
        sidecar.write_text(SCALED)
    raster = read_raster(path)
    if change == "appears":
        sidecar.write_text(SCALED)
    elif change == "vanishes":
        sidecar.unlink()
    else:
        rewrite(sidecar, b">3<", b">4<")
    with pytest.raises(RunError, match=r"a\.tif\.aux\.xml .* since the study was loaded"):
        raster.read(WHOLE)


def test_threads_read_one_raster_together(tmp_path):
    raster = read_raster(write(tmp_path / "a.tif", VALUES, WEST, NORTH, 100))
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: raster.read(WHOLE).sum(), range(100))) == {66}


@pytest.mark.parametrize("name", ["a.tif.msk", "a.tif.MSK", "a.aux", "a.tif.aux", "a.tif"])
def test_a_virtual_raster_under_another_name_is_refused(tmp_path, address, name):
    path = write(tmp_path / "a.tif", VALUES, WEST, NORTH, 100)
    (tmp_path / name).write_text("EHFA_HEADER_TAG" * name.endswith("aux") + vrt(f"/vsicurl/{address}"))
    with pytest.raises(InputError, match=r"is not what its name says|cannot be read as a raster"):
        read_raster(path).read(WHOLE)


def test_overviews_are_not_opened(tmp_path, address):
    path = write(tmp_path / "a.tif", VALUES, WEST, NORTH, 100)
    (tmp_path / "a.tif.ovr").write_text(f"<GDAL_WMTS><GetCapabilitiesUrl>{address}</GetCapabilitiesUrl></GDAL_WMTS>")
    np.testing.assert_array_equal(read_raster(path).read(WHOLE), VALUES)


@pytest.mark.parametrize("driver", FORMATS)
def test_a_sidecar_cannot_name_an_address(tmp_path, address, driver):
    path = write(tmp_path / f"a.{FORMATS[driver]}", VALUES, WEST, NORTH, 100, driver=driver)
    named = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{address}</MDI></Metadata>'
    Path(f"{path}.aux.xml").write_text(f"<PAMDataset><SRS>{address}</SRS>{named}</PAMDataset>")
    with pytest.raises(InputError, match="names another file for its overviews"):
        read_raster(path).read(WHOLE)


def test_nor_can_the_raster_itself(tmp_path, address):
    path = write(tmp_path / "a.tif", VALUES, WEST, NORTH, 100)
    with rasterio.open(path, "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=address)
    with pytest.raises(InputError, match="names another file for its overviews"):
        read_raster(path).read(WHOLE)


def test_only_the_tile_is_taken_from_an_archive(tmp_path, address):
    with zipfile.ZipFile(tmp_path / "N49E019.SRTMGL3.hgt.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("N49E019.hgt", np.full((1201, 1201), 80, ">i2").tobytes())
        archive.writestr("N49E019.hgt.msk", vrt(f"/vsicurl/{address}", 1201, 1201))
    assert (read_raster(tmp_path / "N49E019.SRTMGL3.hgt.zip").read(WHOLE) == 80).all()


def test_polygons_name_no_other_source(tmp_path, address):
    square = json.loads(shapely.to_geojson(shapely.box(10, 50, 11, 51)))
    source = f'<OGRVRTLayer name="a"><SrcDataSource>{address}</SrcDataSource></OGRVRTLayer>'
    contents = {
        "link.geojson": json.dumps(square | {"crs": {"type": "link", "properties": {"href": address}}}),
        "name.geojson": json.dumps(square | {"crs": {"type": "name", "properties": {"name": address}}}),
        "inner.geojson": json.dumps(
            {"type": "Feature", "geometry": square | {"crs": {"type": "link", "properties": {"href": address}}}}
        ),
        "address.geojson": address,
        "virtual.gpkg": f"<OGRVRTDataSource>{source}</OGRVRTDataSource>",
        "schema.shp": f'<FeatureCollection xmlns="http://www.opengis.net/gml" schemaLocation="a {address}"/>',
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content)
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
            archive.writestr(name, content)
        for path in (tmp_path / name, tmp_path / f"{name}.zip"):
            with pytest.raises(InputError):
                read_area(path, LAEA)


def test_gdal_is_shown_no_crs_member_in_any_spelling(tmp_path, address):
    link = {"type": "link", "properties": {"href": address}}
    square = json.loads(shapely.to_geojson(shapely.box(10, 50, 11, 51))) | {"CRS": link}
    feature = {"type": "Feature", "geometry": square}
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "Crs": link, "features": [feature]}))
    assert read_area(tmp_path / "a.geojson", LAEA).area > 0


@pytest.mark.parametrize("module", ["VirtualOGR", "VirtualShape"])
def test_a_geopackage_with_a_virtual_table_is_refused(tmp_path, address, module):
    path, square = tmp_path / "a.gpkg", shapely.to_wkb([shapely.box(10, 50, 11, 51)])
    pyogrio.raw.write(path, square, [], [], geometry_type="Polygon", crs="EPSG:4326")
    assert read_area(path, LAEA).area > 0
    database = sqlite3.connect(path)
    database.execute("PRAGMA writable_schema = ON")
    statement = f"CREATE VIRTUAL TABLE other USING {module}('/vsicurl/{address}')"
    database.execute("INSERT INTO sqlite_master VALUES ('table', 'other', 'other', 0, ?)", [statement])
    database.commit()
    database.close()
    with pytest.raises(InputError, match="has a virtual table, other"):
        read_area(path, LAEA)


def test_a_crs_names_no_file_or_address(tmp_path, address):
    (tmp_path / "systems").write_text("<1> +proj=utm +zone=33 +datum=WGS84 <>\n")
    shifted = f"+proj=utm +zone=33 +ellps=bessel +nadgrids={address}"
    spellings = (pyproj.CRS(shifted).to_wkt(), pyproj.CRS(shifted).to_wkt("WKT1_GDAL"), pyproj.CRS(shifted).to_json())
    for text in (address, f"+init={tmp_path}/systems:1", shifted, *spellings):
        assert named_crs(text) is None
        with pytest.raises(InputError):
            projected_crs(text)
    for sound in (pyproj.CRS(27700).to_wkt(), LAEA.to_json(), "+proj=merc +a=6378137 +b=6378137 +nadgrids=@null"):
        assert named_crs(sound)


def test_no_thread_fetches_grids():
    def is_online_afterwards():
        pyproj.network.set_network_enabled(True)
        transformer("EPSG:3035", "EPSG:4326")
        return pyproj.network.is_network_enabled()

    transformer("EPSG:3035", "EPSG:4326")
    with ThreadPoolExecutor(1) as pool:
        assert not pool.submit(is_online_afterwards).result()
