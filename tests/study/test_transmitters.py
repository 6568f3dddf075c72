import hashlib

import pytest
import support

from dttmc import InputError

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
    listed = [A | {"frequency_mhz": 690}, A, A | {"frequency_mhz": 698}]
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
        ("34.5", "2800", {}, "line 2, column ERP_180: erp_dbw is 2800.*convert W"),
        ("150", "", {}, "line 4, column H: the cell is blank"),
        ("150", "NaN", {}, "line 4, column H"),
        ("150", "0", {}, "line 4, column H: height_m is 0"),
        ("698", "0.698", {}, "line 3, column MHz: 0.698 is not a frequency in MHz"),
        ("150", "3500", {"wanted.propagation": P1546}, "line 4, column H: height_m is 3500.*above ground"),
        ("690", "650", {}, "victim.frequency_mhz is 690, but no transmitter.*650, 650.166, 698"),
        ("", "", {"co_channel": None}, "co_channel is missing, and 2 transmitters"),
        ("", "", {"columns.x_km": "Lon"}, "Keep one pair"),
        ("", "", {"columns.latitude": "LON"}, "names LON, as longitude does"),
        ("", "", {"columns.height_m": "ERP_{azimuth}"}, "only erp_dbw may"),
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
        (TABLE.replace("n/a", "9"), {"columns.frequency_mhz": None}, "column MHz is not read"),
        (TABLE.replace("698", "686"), {}, "686 MHz is left out"),
        (TABLE, {"wanted.propagation": P1546 | {"effective_height_m": 300}}, "holds for every transmitter"),
        (TABLE.replace("North", "Köln").encode("cp1252"), {}, "guessed to be cp1252"),
    ],
)
def test_a_doubtful_table_gets_a_warning(from_table, text, overrides, message):
    (warning,) = from_table(text, overrides).warnings
    assert message in warning
