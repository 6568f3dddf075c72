"""Grids of text: words for no value are holes, and nothing is read as 0 that is not."""

import gzip
import pickle

import numpy as np
import pyproj
import pytest

from dttmc.errors import InputError, MisreadWarning
from dttmc.geo.window import Window
from dttmc.readers.rasters import text_grids
from dttmc.readers.rasters.raster import read_raster

pytestmark = pytest.mark.filterwarnings("error::dttmc.errors.MisreadWarning")

UTM = pyproj.CRS(32632)
HEADER = "ncols 3\nnrows 2\nxllcorner 95\nyllcorner 195\ncellsize 10\n"
ROWS = ["100 210 W", "110 210 0", "120 210 1.5", "100 200 -2", "110 200 W", "120 200 30"]
XYZ = "\n".join(ROWS) + "\n"
ASC = HEADER + "W 0 1.5\n-2 W 30\n"
GRIDS = [
    *(ASC.replace("W", word) for word in ("NA", "nan", "-nan", "NaN", "*", "-", ".", "null", "-1.#IND")),
    "\ufeff" + ASC.replace("W", "NA").replace("\n", "\r\n") + "\x1a",
    ASC.replace("10\n", "10\nNODATA_value W\n").replace("W", "void"),
    ASC.replace("10\n", "10\nNODATA_value W\n").replace("W", "nan"),
    ASC.replace("10\n", "10\nNODATA_value -9999\n").replace("W", "-9999", 1).replace("W", "NA"),
    *(XYZ.replace("W", word) for word in ("NA", "nan", "-")),
    "\n".join(row for row in sorted(ROWS) if "W" not in row),
    "\ufeff" + XYZ.replace("W", "NA").replace(" ", ",").replace("\n", "\r\n"),
    "# Invented\n# in 2026\nX;Y;Höhe\n" + XYZ.replace("W", "NA").replace(" ", ";").replace(".", ",") + "# End\n",
    '"Northing (m)", "Easting (m)", "h"\n'
    + "\n".join("{1}, {0}, {2}".format(*row.split()) for row in ROWS).replace("W", "NA"),
    "lat,lon,z\n# Invented\n" + "".join("{1},{0},{2}\n".format(*row.split()) for row in ROWS).replace("W", ""),
]


def read(folder, text, name="a.txt"):
    (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    raster = pickle.loads(pickle.dumps(read_raster(folder / name, crs=UTM)))
    assert read_raster(folder / name, crs=UTM, pinned=False).frame.transform == (10, 0, 95, 0, -10, 215)
    return raster.read(Window(0, 0, *raster.frame.shape))


@pytest.mark.parametrize("text", GRIDS, ids=range(len(GRIDS)))
def test_one_grid_from_many_programs(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text), [[np.nan, 0, 1.5], [-2, np.nan, 30]])


@pytest.mark.parametrize("size", range(len(HEADER), len(HEADER) + 14))
def test_a_word_is_found_wherever_the_blocks_meet(tmp_path, monkeypatch, size):
    monkeypatch.setattr(text_grids, "_BLOCK_BYTES", size)
    assert np.isnan(read(tmp_path, HEADER + "10 20 . 4 5 6\n", "a.asc.gz")[0, 2])


def test_rounded_coordinates_still_make_a_grid(tmp_path):
    rows = (f"{10 + column / 3600:.5f} {50 + row / 3600:.5f} {column}\n" for row in range(9) for column in range(500))
    (tmp_path / "a.xyz").write_text("".join(rows))
    assert (read_raster(tmp_path / "a.xyz", crs=pyproj.CRS(4326)).read(Window(0, 0, 9, 500)) == np.arange(500)).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ASC.replace("W", "12m"), "line 6: '12m' is not a number"),
        (ASC.replace("W", "1 1"), "has 8 values, where ncols and nrows make 6"),
        (XYZ.replace("W", "12m"), "not all rows of x, y and z.*12m"),
        (XYZ.replace("W", "1").replace("\n", " 7\n"), "other columns than x, y and z"),
        (XYZ.replace("W", "1") + "100 200 5\n", "two values at 100, 200"),
        (XYZ.replace("W", "1").replace("120", "126"), "unevenly spaced"),
        ("0 0 1\n1 1 1\n5000 5000 1\n", "3 points, on a grid of 5,001 by 5,001"),
    ],
    ids=range(7),
)
def test_what_is_no_grid_is_refused_by_its_fault(tmp_path, text, cause):
    with pytest.raises((InputError, MisreadWarning), match=cause):
        read(tmp_path, text)
