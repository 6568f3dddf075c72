"""Files that could be taken for something else are read rightly, or refused."""

import numpy as np
import pytest
import rasters

from dttmc.errors import InputError, MisreadWarning
from dttmc.readers.antennas.formats import read_antenna
from dttmc.readers.polygons.kml import as_geojson
from dttmc.readers.rasters.raster import read_raster

pytestmark = pytest.mark.filterwarnings("error::dttmc.errors.StudyWarning", "error::dttmc.errors.MisreadWarning")

RATIOS = "0 1.000\n90 0.500\n180 0.050\n270 0.500\n"
LOSSES = "0 0\n90 6\n180 26\n270 6\n"
CUTS = f"HORIZONTAL 4\n{LOSSES}VERTICAL 4\n{LOSSES}"


@pytest.fixture
def antenna(tmp_path):
    def antenna(text, **keys):
        (tmp_path / "a.txt").write_text(text)
        return read_antenna(tmp_path / "a.txt", **keys)

    return antenna


@pytest.mark.parametrize("stored_type", ["float32", "int32"])
def test_a_mark_of_no_data_is_noticed_in_a_wider_type(tmp_path, stored_type):
    path = rasters.write(tmp_path / "a.tif", np.array([120, 65535], stored_type), 4356000, 3044000, 1000)
    assert "missing: [65535]" in read_raster(path).undeclared_mark(65535.0, 65535)
    assert not read_raster(path).undeclared_mark(65533.0, None)
    assert not read_raster(path, missing=[]).undeclared_mark(65535.0, 65535)


@pytest.mark.parametrize("headers", ["Vertical angle,Field", "Angle,Vertical field", "Angle,V-plane field"])
def test_a_circle_that_is_headed_vertical_is_not_taken_for_horizontal(antenna, headers):
    text = f"{headers}\n{RATIOS.replace(' ', ',')}"
    with pytest.raises(MisreadWarning, match="azimuths or elevations"):
        antenna(text)
    assert dict(antenna(text, angles="depression").vertical)[-90] == pytest.approx(-6.02, abs=0.01)


@pytest.mark.parametrize("vertical", [RATIOS, LOSSES])
def test_field_ratios_under_headings_are_not_taken_for_decibels(antenna, vertical):
    with pytest.raises(MisreadWarning, match=r"line 1: .* as field ratios do"):
        antenna(f"Azimuth Pattern\n{RATIOS}Elevation Pattern\n{vertical}")


@pytest.mark.parametrize("layout", ["{gain}{frequency}{cuts}", "{frequency}{gain}{cuts}", "{frequency}{cuts}{gain}"])
def test_each_band_has_its_own_gain(antenna, layout):
    gains = {700: 12, 900: 15, 1800: 18}
    text = "".join(
        layout.format(gain=f"GAIN {dbi} dBi\n", frequency=f"FREQUENCY {mhz}\n", cuts=CUTS) for mhz, dbi in gains.items()
    )
    assert {mhz: antenna(text, frequency_mhz=mhz).gain_dbi for mhz in gains} == gains


def test_a_gain_between_two_bands_is_refused(antenna):
    with pytest.raises(MisreadWarning, match="band above it or of the one below"):
        antenna(f"FREQUENCY 700\n{CUTS}GAIN 18 dBi\nFREQUENCY 1800\n{CUTS}", frequency_mhz=700)


@pytest.mark.parametrize("encoding", ["Shift_JIS", "EUC-JP", "GBK", "UTF-8", "UTF-16"])
def test_kml_is_read_in_the_encoding_that_it_declares(tmp_path, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?><kml><Placemark><name>東京</name></Placemark></kml>'
    assert as_geojson(tmp_path, text.encode(encoding))["features"][0]["properties"]["name"] == "東京"
    with pytest.raises(InputError, match="as UTF-8"):
        as_geojson(tmp_path, text.encode(encoding) + b"\x81")
