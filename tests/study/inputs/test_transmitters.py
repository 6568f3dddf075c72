import hashlib
import re

import numpy as np
import pytest
import shapely
import support

from dttmc import InputError
from dttmc.readers.tables.table import read_table

TABLE = """Site,Lon,Lat,MHz,H,ERP_0,ERP_180
North,24.5,55.25,690.166,200,40,34.5
Other,24.5,55.25,698,n/a,40,40
,25,54,690,150,37,37
"""
COLUMNS = {
    "name": "Site",
    "longitude": "Lon",
    "latitude": "Lat",
    "frequency_mhz": "MHz",
    "height_m": "H",
    "erp_dbw": "ERP_{azimuth}",
}
A = {"x_km": 1, "y_km": 2, "height_m": 10, "erp_dbw": 7}
P1546 = {"model": "p1546", "environment": "rural"}


def study(transmitters):
    return support.study(wanted=support.BROADCAST | {"transmitters": transmitters, "co_channel": "ignore"})


@pytest.fixture
def from_table(load, tmp_path):
    def from_table(text=TABLE, overrides=None, columns=COLUMNS):
        (tmp_path / "tx.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(study({"file": "tx.csv", "columns": columns}), overrides)

    return from_table


@pytest.mark.parametrize(
    "text",
    [TABLE, TABLE.replace(",", ";").replace(".", ","), TABLE.replace(",", "\t").encode("utf-16"), TABLE.upper()],
    ids=["plain", "decimal comma", "utf-16 tabs", "capitals"],
)
def test_a_table_gives_the_rows_on_the_channel(from_table, tmp_path, text):
    loaded = from_table(text)
    (network,) = loaded.networks
    assert [(each.name.lower(), each.position, each.height_m, each.erp_dbw) for each in network.transmitters] == [
        ("north", (24.5, 55.25), 200, {0: 40, 180: 34.5}),
        ("line 4", (25, 54), 150, {0: 37, 180: 37}),
    ]
    assert (network.left_out, network.on_earth, loaded.warnings) == (1, True, ())
    assert loaded.checksums == {"tx.csv": "sha256:" + hashlib.sha256((tmp_path / "tx.csv").read_bytes()).hexdigest()}


def test_columns_default_to_the_fields_own_names(from_table):
    (only,) = from_table("erp_dbw,y_km,x_km,height_m,name\n7,2,1,10,Old\xa0Hill", columns={}).networks[0].transmitters
    assert only.name == "Old Hill"
    assert (only.position, only.on_earth, only.height_m, only.erp_dbw) == ((1, 2), False, 10, 7)


def test_each_cell_gets_the_transmitters_of_its_own_channel(load):
    listed = [A | {"frequency_mhz": 690}, A | {"x_km": 9}, A | {"frequency_mhz": 698}]
    sweep = {"victim.frequency_mhz": [690, 698], "threshold_db": [20, 21]}
    networks = load(study(listed) | {"interferers": {}, "sweep": sweep}).networks
    assert [[each.name[-1] for each in network.transmitters] for network in networks[::2]] == [["1", "2"], ["2", "3"]]
    assert networks[0] is networks[1]


@pytest.mark.parametrize(
    ("old", "new", "overrides", "message"),
    [
        ("Lat,", "Breite,", {}, "columns.latitude: .*tx.csv, line 1: there is no column 'Lat'"),
        ("ERP_", "P", {}, "columns.erp_dbw: .*no column"),
        ("25,54", "25,540", {}, "tx.csv, line 4, column Lat: latitude is 540"),
        ("34.5", "2800", {}, "line 2, column ERP_180: erp_dbw is 2800.*erp_w, erp_kw"),
        ("150", "", {}, "line 4, column H: the cell is blank"),
        ("150", "NaN", {}, "line 4, column H"),
        ("150", "0", {}, "line 4, column H: height_m is 0"),
        ("698", "0.698", {}, "line 3, column MHz: 0.698 is not a frequency in MHz"),
        ("150", "3500", {"wanted.propagation": P1546}, "line 4, column H: height_m is 3500.*above ground"),
        ("690", "650", {}, "victim.frequency_mhz is 690, but no transmitter.*650, 650.166, 698"),
        ("698", "686", {}, "686 MHz would be left out, although it overlaps"),
        ("", "", {"co_channel": None}, "co_channel is missing, and 2 transmitters"),
        ("", "", {"wanted.transmitters.erp_dbw": 30}, "erp_dbw has no effect"),
        ("", "", {"columns.x_km": "X"}, "Keep one pair"),
        ("", "", {"columns.latitude": "LON"}, "names LON, as longitude does"),
        ("", "", {"columns.height_m": "ERP_{azimuth}"}, "only a transmitter's power may"),
        ("", "", {"file": "TX.csv"}, "no file .*Did you mean tx.csv"),
        ("", "", {"file": "data\\tx.csv"}, "Separate folders with /"),
        ("", "", {"file": "a\0/b"}, "there is no file"),
        ("", "", {"file": "."}, "is a folder"),
    ],
)
def test_a_bad_table_is_refused_at_its_cell(from_table, old, new, overrides, message):
    with pytest.raises(InputError, match=message):
        from_table(TABLE.replace(old, new), overrides)


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        (TABLE, {"wanted.propagation": P1546 | {"effective_height_m": 300}}, "holds for every transmitter"),
        (TABLE.replace("North", "Köln").encode("cp1252"), {}, "guessed to be cp125"),
    ],
)
def test_a_doubtful_table_gets_a_warning(from_table, text, overrides, message):
    (warning,) = from_table(text, overrides).warnings
    assert message in warning


def first(loaded):
    return loaded.networks[0].transmitters[0]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("erp_dbw", 40), ("erp_dbm", 70), ("erp_w", 10_000), ("erp_kw", 10)],
        *[("eirp_dbw", 42.15), ("eirp_dbm", 72.15), ("eirp_w", 16_405.9), ("eirp_kw", 16.4059)],
    ],
)
def test_ten_kilowatts_in_any_unit(from_table, field, value):
    loaded = from_table(f"x_km,y_km,height_m,{field}\n0,0,100,{value}\n", columns={})
    assert (first(loaded).erp_dbw, loaded.warnings) == (pytest.approx(40, abs=1e-5), ())


@pytest.mark.parametrize(
    ("plan", "channel", "centre_mhz"),
    [
        *[(None, "K48", 690), ("europe", "ch 21", 474), ("europe", "E12", 226.5), ("japan", "13", 473.143)],
        *[("americas", "6", 85), ("americas", "37", 611), ("australia", "9a", 205.5), ("australia", "51", 690.5)],
    ],
)
def test_channel_numbers_give_their_centres(load, tmp_path, plan, channel, centre_mhz):
    (tmp_path / "tx.csv").write_text(f"x_km,y_km,height_m,erp_dbw,Channel\n0,0,100,40,{channel}\n1,1,100,40,60\n")
    data = study({"file": "tx.csv", "channel_plan": plan}) | {"interferers": {}}
    (network,) = load(data, {"victim.frequency_mhz": centre_mhz}).networks
    assert (network.transmitters[0].frequency_mhz, network.left_out) == (pytest.approx(centre_mhz, abs=1e-3), 1)


PLACES = "longitude,latitude,height_m,erp_dbw\n{},100,40\n{},100,40\n{},100,40\n"
CALCULATOR = PLACES.split("{")[0] + "".join(f"24.{n}{n + 9},54.{n + 20}{n},100,40\n" for n in range(11, 25))
DENVER = {"pixels": {"kind": "points", "points": [{"longitude": -105, "latitude": 39.7}]}}
LONDON = {"pixels": {"kind": "points", "points": [{"longitude": -2, "latitude": 52}]}}


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        (["105°15'W,39°45'N"] * 3, {}),
        (["105.25,39.75", "-105,39", "105W,39"], {"unsigned_longitude": "west"}),
        (["1051500,394500"] * 3, {"unsigned_longitude": "west", "angles": "packed"}),
        # A quarter of a degree west of the central meridian of UTM zone 13.
        (["478582.5,4400039.6"] * 3, {"crs": "EPSG:32613"}),
    ],
)
def test_positions_in_any_form(from_table, cells, keys):
    overrides = DENVER | {f"transmitters.{key}": value for key, value in keys.items()}
    assert first(from_table(PLACES.format(*cells), overrides, {})).position == pytest.approx((-105.25, 39.75), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        (PLACES.format("105,39", "105,40", "104,40"), DENVER, "line 2.*other sign.*unsigned_longitude: west"),
        (PLACES.format("52,-2", "52.1,-2", "52,-2.1"), LONDON, "line 2.*swapped"),
        (PLACES.format("39,-105", "39,-105", "39,-105"), {}, "line 2, column latitude.*swapped"),
        (PLACES.format("39N,105W", "1,1", "1,1"), {}, "line 2, column longitude.*hemisphere N.*swapped"),
        (PLACES.format("20,50", "21,50", "22,50"), DENVER, "line 2.*no row is within 1,000 km"),
        (PLACES.format(*["1051500,394500"] * 3), {}, "line 2.*set crs.*angles: packed"),
        (PLACES.format(*["4400039,478582"] * 3), {"transmitters.crs": "EPSG:32613"}, "line 2.*swapped"),
        (PLACES.format(*["-105,39"] * 3), {"transmitters.crs": "EPSG:32613"}, "look like degrees"),
        (PLACES.format(*["1,1"] * 3), {"transmitters.crs": "Poland"}, "no known map"),
        ("x,y,height_m,erp_dbw\n5e5,4e6,100,40\n", {}, "crs is missing"),
        ("x_km,y_km,height_m,ERP (kW)\n0,0,100,40\n", {"columns.erp_dbw": "ERP (kW)"}, "Name it as erp_kw"),
        ("x_km,y_km,h_ft,erp_kw\n0,0,100,40\n", {"columns.height_m": "h_ft"}, "says feet"),
        ("x_km,y_km,height_m,erp_kw\n0,0,100,-3\n", {}, "line 2, column erp_kw: erp_kw is -3"),
        ("x_km,y_km,height_m,erp_kw,f\n0,0,100,3,48\n", {"columns.frequency_mhz": "f"}, "look like channel numbers"),
        ("x_km,y_km,height_m,erp_kw,channel\n0,0,100,3,14\n", {}, "line 2.*'14' is not a channel of the plan europe"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_cause(from_table, text, overrides, message):
    with pytest.raises(InputError, match=message):
        from_table(text, overrides, {})


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        (PLACES.format("-105,39", "-105,40", "-90,40"), DENVER, "line 4.*is 1,2.. km from the study's area"),
        (PLACES.format("24,55", "25,54", "24,55"), {}, "line 4.*place and the channel of line 2"),
        (PLACES.format("179,-17", "181,-17", "178,-17"), {}, "line 3.*179° west"),
    ],
)
def test_what_is_doubtful_is_named_by_row_and_cause(from_table, text, overrides, message):
    (warning,) = from_table(text, overrides, {}).warnings
    assert re.search(message, warning)


POLISH = "X,Y,height_m,erp_kw\n486000,737000,200,40\n"


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        (PLACES.format("2,52", "2.1,52", "1.9,52"), LONDON, "line 2.*3 of 3 rows.*unsigned_longitude: west"),
        (PLACES.format("-105,39", "105,40", "-104,40"), DENVER, "line 3.*longitude had the other sign"),
        (PLACES.format("24,55", "25,54", "55,24"), {}, "line 4.*middle of the table.*swapped"),
        (PLACES.format("24,55", "25,54", "0,0"), {}, "line 4.*both 0"),
        (CALCULATOR, {}, "as if they were minutes and seconds"),
        (POLISH, {"transmitters.crs": "EPSG:2180"}, "officially the northing"),
    ],
)
def test_positions_that_look_misread_are_refused_until_they_are_confirmed(from_table, text, overrides, message):
    with pytest.raises(InputError, match=rf'{message}.*confirmed: \["positions"\]'):
        from_table(text, overrides, {})
    assert from_table(text, overrides | {"transmitters.confirmed": ["positions"]}, {}).warnings == ()


def test_the_area_settles_which_of_x_and_y_is_the_easting(from_table):
    gdansk = {"pixels": {"kind": "points", "points": [{"longitude": 18.6, "latitude": 54.35}]}}
    loaded = from_table(POLISH, gdansk | {"transmitters.crs": "EPSG:2180"}, {})
    assert first(loaded).position == pytest.approx((18.8, 54.5), abs=0.05)


def every_row(load, path, frequencies_mhz, **keys):
    """The transmitters of all channels, their positions, and the study."""
    data = study({"file": str(path), **keys}) | {"interferers": {}, "sweep": {"victim.frequency_mhz": frequencies_mhz}}
    loaded = load(data, {"victim.bandwidth_mhz": 5.4})
    listed = [each for network in loaded.networks for each in network.transmitters]
    return listed, np.array([each.position for each in listed]).T, loaded


def test_lithuanias_list(load, shared):
    folder = shared / "reference/field/lithuania"
    path = folder / "transmitter_table.csv"
    columns = {"longitude": "LON", "latitude": "LAT", "height_m": "H_TRAN", "erp_dbw": "ERP_{azimuth}"}
    centres_mhz = sorted(set(read_table(path, columns=["F_MHZ"]).numbers("F_MHZ").tolist()))
    listed, (east, north), loaded = every_row(load, path, centres_mhz, columns=columns, channel_plan="europe")
    # Molėtai has two rows on channel 57, and the one with 35.1 dBW to the north is the stronger.
    assert len(listed) == 93
    assert [each.erp_dbw[0] for each in listed if (each.name, each.frequency_mhz) == ("Molėtai", 762)] == [35.1]
    assert shapely.contains_xy(shapely.from_geojson((folder / "LTU.geojson").read_text()), east, north).all()
    assert re.fullmatch(r".*place and the channel of line \d+, .* \(rows like it: 1\)[^/]*", " ".join(loaded.warnings))


def test_australias_list(load, shared):
    path = shared / "reference/field/australia/Filtered_DTV_list_plain.csv"
    columns = {"height_m": "Antenna Height", "erp_w": "Maximum ERP (W)"}
    centres_mhz = [177.5, 184.5, 191.5, 198.5, 205.5, 212.5, 219.5, 226.5]
    table = read_table(path, columns=["Latitude (deg)", "Longitude (deg)"])
    centres_mhz = [mhz for mhz in centres_mhz if (abs(table.numbers("Frequency(MHz)") - mhz) < 1).any()]
    listed, (east, north), _ = every_row(load, path, centres_mhz, columns=columns, channel_plan="australia")
    assert (len(listed), listed[0].erp_dbw) == (95, pytest.approx(22.55, abs=0.01))
    assert sorted(east) == pytest.approx(sorted(table.numbers("Longitude (deg)")))
    assert sorted(north) == pytest.approx(sorted(-table.numbers("Latitude (deg)")))
    assert (east.min() > 113, east.max() < 154, north.min() > -44, north.max() < -10) == (True,) * 4


def test_the_united_states_list(load, shared):
    path = shared / "reference/field/usa/us_station_baseline_2014may20 - US Stations.csv"
    centres_mhz = [57, 63, 69, 79, 85, *range(177, 214, 6), *range(473, 606, 6), *range(617, 696, 6)]
    keys = {"channel_plan": "americas", "angles": "packed", "unsigned_longitude": "west"}
    # No row has a height above ground, and 20 have no power.
    keys |= {"height_m": 200, "erp_dbw": -7}
    columns = {"name": "state", "longitude": "lon", "latitude": "lat", "erp_kw": "erp"}
    listed, (east, north), loaded = every_row(load, path, centres_mhz, columns=columns, **keys)
    assert len(listed) + sum(network.repeated for network in loaded.networks) == 2290
    assert len({(each.position, each.frequency_mhz) for each in listed}) == len(listed) > 2250
    assert any(each.erp_dbw == -7 for each in listed)
    assert (east.min() > -162, east.max() < -64, north.min() > 17, north.max() < 66) == (True,) * 4
    # Colorado is a rectangle.
    colorado = np.array([each.name == "CO" for each in listed])
    assert shapely.contains_xy(shapely.box(-109.05, 37, -102.04, 41), east, north)[colorado].mean() > 0.95
