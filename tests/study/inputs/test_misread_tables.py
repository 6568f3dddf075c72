"""Lists that would give a plausible wrong coverage: each gives the right one, or is refused with the remedy."""

import json
import re

import pytest
import support
from numpy.testing import assert_allclose

import dttmc
from dttmc import InputError
from dttmc.study import loading
from dttmc.study.notes import Notes

A = {"name": "A", "x_km": 0, "y_km": 0, "height_m": 150, "erp_dbw": 45}
HEADERS = "name,x_km,y_km,height_m,erp_dbw"
SECTOR = {"horizontal": [[0, 0], [180, -20]]}


def study(transmitters, co_channel="interfere", **victim):
    """A pixel 100 dB from every transmitter."""
    wanted = {"propagation": {"model": "constant", "loss_db": 100}, "sigma_db": 5.5, "co_channel": co_channel}
    if co_channel == "add":
        wanted |= {"guard_interval_us": 224, "symbol_us": 896}
    return support.study(
        victim=support.CONSTANT["victim"] | {"frequency_mhz": 786} | victim,
        wanted=wanted | {"transmitters": transmitters},
        pixels={"kind": "points", "points": [{"x_km": 10, "y_km": 0}]},
        interferers={},
    )


@pytest.fixture
def table(load, tmp_path):
    """table(text, keys beside file) gives the study's networks."""

    def table(text, victim=None, **keys):
        (tmp_path / "tx.csv").write_text(text, encoding="utf-8")
        return load(study({"file": "tx.csv", **keys}, **victim or {})).networks

    return table


def suggested(error):
    """The list that a refusal says to confirm."""
    return json.loads(re.search(r"confirmed: (\[.*\]) beside file", str(error.value))[1])


@pytest.mark.parametrize("co_channel", ["interfere", "add"])
def test_a_repeated_transmitter_neither_jams_itself_nor_adds_to_itself(run, co_channel):
    once, twice = (run(study(listed, co_channel)) for listed in ([A], [A, A]))
    # 45 dBW e.r.p. is 77.15 dBm e.i.r.p.
    gain_db = support.CONSTANT["victim"].get("antenna", {}).get("gain_dbi", 0)
    assert twice.wanted_dbm.item() == pytest.approx(77.15 - 100 + gain_db, abs=1e-3)
    assert twice.location_probability.item() == once.location_probability.item() > 0.99


@pytest.mark.parametrize(
    "other",
    [{"name": "B"}, {"x_km": 0.03}, {"erp_dbw": 40}, {"height_m": 140}, {"erp_dbw": {0: 45, 180: 30}}],
    ids=["renamed", "rounded", "weaker", "lower", "directional"],
)
@pytest.mark.parametrize("is_first", [True, False])
def test_of_two_rows_on_a_mast_the_stronger_is_kept(load, other, is_first):
    loaded = load(study([A, A | other] if is_first else [A | other, A]))
    (kept,) = loaded.networks[0].transmitters
    assert (kept.erp_dbw, kept.height_m, loaded.networks[0].repeated) == (45, 150, 1)
    assert "left out as a repeat" in loaded.warnings[0]


def test_the_same_mast_is_measured_along_the_ground(load):
    # At 60° north, 0.004° of longitude is 222 m, and of latitude 445 m.
    places = [(25, 60), (25.004, 60), (25, 60.004)]
    listed = [{"longitude": east, "latitude": north, "height_m": 150, "erp_dbw": 45} for east, north in places]
    data = study(listed) | {"pixels": {"kind": "points", "points": [{"longitude": 25, "latitude": 60.1}]}}
    assert [each.position for each in load(data).networks[0].transmitters] == [places[0], places[2]]


@pytest.mark.parametrize("co_channel", ["interfere", "add"])
def test_two_rows_on_a_mast_of_which_neither_is_the_stronger_are_refused(load, co_channel):
    listed = [A, A | {"erp_dbw": 40, "height_m": 200}]
    with pytest.raises(InputError, match=r"place and the channel of number 1 of the list.*count twice"):
        load(study(listed, co_channel))
    assert len(load(study(listed, "ignore")).networks[0].transmitters) == 2


def test_two_antennas_of_a_mast_may_add(load):
    listed = [A | {"antenna": SECTOR | {"azimuth_deg": azimuth}} for azimuth in (0, 180)]
    assert len(load(study(listed, "add")).networks[0].transmitters) == 2


def test_a_repeated_row_on_one_of_all_channels(table):
    text = f"{HEADERS},channel\nA,0,0,150,45,60\nA,0,0,150,45,22\nA,0,0,150,45,60\n"
    assert [len(each.transmitters) for each in table(text, {"frequency_mhz": "all"})] == [1, 1]


def test_a_commented_row_is_refused(table):
    with pytest.raises(InputError, match=r"line 3.*'#Closed' looks commented out"):
        table(f"{HEADERS}\nA,0,0,150,45\n#Closed,30,0,150,45\n")


@pytest.mark.parametrize(
    ("header", "own", "other"),
    [
        *[(header, "60", "22") for header in ("TV channel", "Ch. no", "RF_CH", "Kanal", "Kanał", "Канал", "频道")],
        *[(header, "786", "482") for header in ("MHz", "Fréquence", "Frekvens", "Taajuus", "CentreFreq")],
        ("Kanal", "22", "22"),
        ("N° canal", "22", "25"),
        ("MHz", "482", "482"),
        ("Channels", "60 57 53", "22 25 28"),
        ("Mux", "A", "B"),
        # Only their values tell these.
        ("Rás", "60", "22"),
        ("Sianel", "K60", "K22"),
        ("Tíðni", "786.166", "482"),
        ("Amledd", "786000", "482000"),
    ],
)
def test_an_unread_column_of_channels_is_refused_until_all_are_said_to_be_on_the_channel(table, header, own, other):
    text = f"{HEADERS},{header}\nA,0,0,150,45,{own}\nB,30,0,150,45,{other}\n"
    with pytest.raises(InputError, match=f"column '{header}' looks like channels.*as channel or") as error:
        table(text)
    assert len(table(text, confirmed=suggested(error))[0].transmitters) == 2


def test_a_column_of_channels_that_is_named_chooses_the_rows(table):
    (network,) = table(f"{HEADERS},Kanal\nA,0,0,150,45,60\nB,30,0,150,45,22\n", columns={"channel": "Kanal"})
    assert ([each.name for each in network.transmitters], network.left_out) == (["A"], 1)


@pytest.mark.parametrize(
    ("header", "own", "other"),
    [
        ("Channel bandwidth (MHz)", "8", "8"),
        ("Offset kHz", "0", "166"),
        ("Multiplex", "MUX 1", "MUX 1"),
        ("Channel name", "News", "Sport"),
        ("Mast height", "60", "45"),
        ("Staff", "22", "35"),
        ("Site", "60", "1007"),
        ("Site no", "60", "59"),
        ("Households", "60", "22"),
        ("Population (k)", "120", "300"),
        ("No. of multiplexes", "3", "6"),
        ("n_channels", "3", "6"),
        ("Freq MHz", "786", "786.0"),
    ],
)
def test_other_columns_are_not_taken_for_channels(table, header, own, other):
    assert len(table(f"{HEADERS},{header}\nA,0,0,150,45,{own}\nB,30,0,150,45,{other}\n")[0].transmitters) == 2


def test_rows_that_are_numbered_through_the_channels_are_not_taken_for_them(table):
    rows = "".join(f"T{number},{number},0,150,45,{number}\n" for number in range(41, 61))
    assert len(table(f"{HEADERS},Nr\n{rows}")[0].transmitters) == 20


def with_column(field, header):
    """A table in which one field has this header, and the `columns` that name it."""
    values = {"x_km": 0, "y_km": 0, "height_m": 150, "frequency_mhz": 786}
    values |= {field: 45} if "rp_" in field else {"erp_dbw": 45}
    headers = [header if name == field else name for name in values]
    return f"{';'.join(headers)}\n{';'.join(map(str, values.values()))}\n", {field: header}


SEA_LEVEL = (
    "Height AMSL",
    "rcamsl",
    "HeightASL",
    "h (m a.s.l.)",
    "Höhe ü. NN",
    "Wysokość n.p.m.",
    "Altitude",
    "Ant AOD",
)


@pytest.mark.parametrize(
    ("field", "header", "remedy"),
    [
        *[("height_m", header, "altitude_m") for header in SEA_LEVEL],
        *[("height_m", header, "effective_height_m") for header in ("HAAT", "Heff", "h_eff", "Effektive Höhe")],
        *[("height_m", header, "says feet") for header in ("Height (ft)", "HeightFt", "AGL_feet")],
        ("height_m", "Ground elevation", "height of the ground"),
        *[("erp_dbw", header, "as eirp_dbw") for header in ("EIRP dBW", "e.i.r.p.", "MaxEIRP", "PIRE", "EIRPdBW")],
        *[("eirp_dbw", header, "as erp_dbw") for header in ("ERP", "E.R.P. (dBW)", "PAR (dBW)")],
        *[("erp_dbw", header, "as erp_kw") for header in ("ERP (kW)", "ERPkW", "Kilowatts", "Мощность, кВт")],
        ("erp_dbw", "EIRP (W)", "as eirp_w"),
        ("erp_kw", "ERP dBm", "as erp_dbm"),
        ("erp_kw", "ERP (dB)", "decibels"),
        ("erp_dbw", "ERP dBk", "Convert it"),
        ("erp_w", "Transmitter output power", "add the antenna's gain"),
        ("frequency_mhz", "f (kHz)", "another unit than MHz"),
        ("x_km", "x (m)", "another unit than km"),
        ("x_km", "Northing", "swapped"),
    ],
)
def test_a_header_that_names_another_quantity_is_refused_until_it_is_confirmed(table, field, header, remedy):
    text, columns = with_column(field, header)
    with pytest.raises(InputError, match=remedy) as error:
        table(text, columns=columns)
    assert table(text, columns=columns, confirmed=suggested(error))[0].transmitters[0].height_m == 150


@pytest.mark.parametrize(
    ("field", "header"),
    [
        *[("height_m", header) for header in ("H_TRAN", "Antenna Height", "Altitude AGL", "Höhe über Grund", "Altura")],
        *[("erp_dbw", header) for header in ("Power", "Max. ERP [dBW]", "Effective radiated power", "Tx power (ERP)")],
        *[("erp_kw", header) for header in ("Leistung (kW)", "Puissance par canal")],
        ("frequency_mhz", "Frequency(MHz)"),
        ("x_km", "East (km)"),
    ],
)
def test_an_ordinary_header_is_read(table, field, header):
    text, columns = with_column(field, header)
    assert table(text, columns=columns)[0].transmitters[0].height_m == 150


def test_watts_with_a_point_that_may_separate_thousands_are_refused(table):
    text = "x_km;y_km;height_m;erp_w\n0;0;200;10.000\n"
    with pytest.raises(InputError, match="may separate thousands"):
        table(text)
    assert table(text, decimal=",")[0].transmitters[0].erp_dbw == pytest.approx(40)


def test_decibels_that_look_like_kilowatts_are_refused(table):
    with pytest.raises(InputError, match=r"line 2.*only 10 W.*erp_kw"):
        table("x_km,y_km,height_m,ERP\n0,0,200,10\n", columns={"erp_dbw": "ERP"})


@pytest.mark.parametrize(
    ("centre_mhz", "own", "other"),
    [(613.5, 40, 38), (578.5, 35, 34), (184.5, 7, 6)],
    ids=["between Europe's centres", "half a megahertz from one", "on one that Europe numbers otherwise"],
)
def test_europes_plan_is_not_assumed_for_another_plans_channel(table, centre_mhz, own, other):
    text = f"{HEADERS},channel\nown,0,0,150,45,{own}\nother,40,0,150,30,{other}\n"
    with pytest.raises(InputError, match="channel_plan is missing"):
        table(text, {"frequency_mhz": centre_mhz})
    (network,) = table(text, {"frequency_mhz": centre_mhz}, channel_plan="australia")
    assert [each.name for each in network.transmitters] == ["own"]


def test_europes_plan_is_not_assumed_for_all_the_channels_of_sydney(load, tmp_path):
    (tmp_path / "tx.csv").write_text("longitude,latitude,height_m,erp_dbw,channel\n151.2,-33.8,150,45,40\n")
    pixels = {"kind": "points", "points": [{"longitude": 151, "latitude": -34}]}
    with pytest.raises(InputError, match="channel_plan is missing"):
        load(study({"file": "tx.csv"}, frequency_mhz="all") | {"pixels": pixels})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "azimuth_deg,field\n0,0.5\n120,0.2\n240,0.2\n", "peaks at -6.02 dB"),
        ("a.csv", "Angle,Field\n-90,0\n0,1\n90,0\n", "azimuths or elevations"),
        ("a.txt", "-90 -30\n0 0\n90 -30\n", "azimuths or elevations"),
        ("vertical.csv", "Angle,Field\n0,1\n120,0.1\n240,0.1\n", "azimuths or elevations"),
    ],
)
def test_an_antenna_that_would_be_misread_is_refused(load, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load(study([A | {"antenna": {"file": name, "azimuth_deg": 0}}]))


@pytest.fixture
def of_release_1(tmp_path, monkeypatch):
    """Runs a study as release 1 read it, and gives a function that reanalyses its store."""
    monkeypatch.chdir(tmp_path)

    def of_release_1(data):
        notes = Notes(is_recorded=True)
        definition = loading.amend_definition(
            json.dumps({"written": data | {"name": "old"}, "dimensions": []}), "old", (), notes
        )
        result = dttmc.run(loading.with_inputs(*definition, tmp_path, notes), "old.zarr")
        return result.load(), lambda changes: dttmc.analyse("old.zarr", changes)

    return of_release_1


def test_a_store_of_release_1_keeps_the_repeats_of_its_list(of_release_1):
    stored, analyse = of_release_1(study([A, A], "add"))
    assert_allclose(analyse({"victim.feeder_loss_db": 2}).wanted_dbm, stored.wanted_dbm - 2, atol=1e-3)
    stronger = A | {"erp_dbw": 46}
    assert_allclose(analyse({"transmitters": [stronger, stronger]}).wanted_dbm, stored.wanted_dbm + 1, atol=1e-3)
    with pytest.raises(InputError, match="count twice"):
        analyse({"co_channel": "interfere"})


def test_a_store_of_release_1_keeps_its_reading_of_a_table_but_not_of_a_new_one(of_release_1, tmp_path):
    for name in ("tx.csv", "new.csv"):
        (tmp_path / name).write_text("name,x_km,y_km,height_m,Kanal\nA,0,0,150,60\n#A,0,0,150,22\n")
    stored, analyse = of_release_1(study({"file": "tx.csv", "erp_dbw": 45}, "add"))
    assert_allclose(analyse({"transmitters.erp_dbw": 46}).wanted_dbm, stored.wanted_dbm + 1, atol=1e-3)
    with pytest.raises(InputError, match="commented out"):
        analyse({"transmitters.file": "new.csv"})


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"file": "table-repeated.csv"},
        {"file": "table-unread-channel.csv", "columns": {"channel": "Kanal"}},
        {"file": "table-eirp.csv", "columns": {"eirp_dbw": "EIRP dBW"}},
    ],
)
def test_the_reference_lists_cover_what_the_clean_one_does(shared, tmp_path, changes):
    loaded = dttmc.load_study(shared / "cases/defaults/table.yaml", {"wanted.transmitters": changes, "interferers": {}})
    assert dttmc.run(loaded, tmp_path / "out.zarr").is_covered.sum() * 3**2 == 6192


def test_sectors_need_a_pattern_or_the_word_that_they_have_none(load, tmp_path):
    (tmp_path / "sites.csv").write_text("x_km,y_km\n1,0\n")
    placement = {"kind": "sites", "file": "sites.csv", "sectors_deg": [0, 120, 240], "radius_km": 20}
    masts = support.HANDSETS | {"mobility": "fixed", "antenna": {"gain_dbi": 15}, "placement": placement}
    data = support.study(interferers={"masts": masts}, pixels={"kind": "points", "points": [{"x_km": 0, "y_km": 0}]})
    with pytest.raises(InputError, match=r"each sector radiates all round.*pattern: omni"):
        load(data)
    assert (
        len(load(data, {"interferers.masts.antenna.pattern": "omni"}).cells[0].interferers["masts"].placement.listed)
        == 3
    )


@pytest.mark.parametrize("header", ["Power supply (V)", "Backup power hours", "Building height", "RSRP dBm"])
def test_other_columns_of_sites_are_not_taken_for_their_antennas(load, tmp_path, header):
    (tmp_path / "sites.csv").write_text(f"x_km,y_km,{header}\n1,0,12\n2,0,48\n")
    masts = {"mobility": "fixed", "frequency_mhz": 786, "bandwidth_mhz": 8, "power_dbm": 40, "height_m": 30}
    masts |= {"placement": {"kind": "sites", "file": "sites.csv"}, "propagation": {"model": "free_space"}}
    data = study([{"x_km": 0, "y_km": 0, "height_m": 150, "erp_dbw": 45}], None) | {"interferers": {"masts": masts}}
    assert len(load(data).cells[0].interferers["masts"].placement.listed) == 2
