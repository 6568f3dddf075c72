"""A transmitter's polarisation, multiplex, network, delay and service, in a list and in a table."""

import pytest
import support

import dttmc
from dttmc import InputError
from dttmc.study.inputs.recorded import Recorded

SITE = {"x_km": 0, "y_km": 0, "height_m": 100, "erp_dbw": 40}
OWN = {"polarisation": "vertical", "multiplex": "1", "network": "North", "delay_us": 12.5, "serves": False}


def study(transmitters, co_channel="ignore"):
    timing = {"guard_interval_us": 224, "symbol_us": 896} if co_channel == "add" else {}
    return support.study(wanted=support.BROADCAST | timing | {"transmitters": transmitters, "co_channel": co_channel})


@pytest.fixture
def table(load, tmp_path):
    def table(header, *cells, co_channel="ignore", **keys):
        rows = [f"{30 * row};0;100;40;{cell}" for row, cell in enumerate(cells)]
        (tmp_path / "tx.csv").write_text("\n".join([f"x_km;y_km;height_m;erp_dbw;{header}", *rows]))
        return load(study({"file": "tx.csv", **keys}, co_channel))

    return table


def values(loaded, field):
    return [getattr(transmitter, field) for transmitter in loaded.networks[0].transmitters]


def test_a_list_and_a_table_give_the_same_and_a_store_keeps_it(load, table):
    listed = load(study([SITE, SITE | OWN | {"x_km": 30, "multiplex": 1}]))
    tabled = table("Polarisation;multiplex;network;Delay (us);serves", ";;;;yes", "V;1;North;12,5;no")
    absent = {"polarisation": None, "multiplex": None, "network": None, "delay_us": 0, "serves": True}
    for loaded in (listed, tabled):
        assert {field: values(loaded, field) for field in OWN} == {key: [absent[key], OWN[key]] for key in OWN}
        recorded = Recorded.from_json(Recorded.of(loaded.cells, loaded.networks, None).to_json())
        assert recorded.network(0).transmitters == loaded.networks[0].transmitters


def test_ordinary_spellings(table):
    loaded = table("polarisation", "h", "Horizontal", "HOR.", "V", "vertikal", "V-Pol", "M")
    assert values(loaded, "polarisation") == ["horizontal"] * 3 + ["vertical"] * 3 + [None]
    assert "line 8, column polarisation: the polarisation is mixed" in loaded.warnings[0]
    assert values(table("serves", "Yes", "TRUE", "1.0", "n", "False", "0"), "serves") == [True] * 3 + [False] * 3


def test_names_match_as_headers_do(table):
    assert values(table("network", "North", "NORTH", "1.0", "1", "1.10"), "network") == ["North"] * 2 + [
        "1",
        "1",
        "1.10",
    ]


def test_a_value_beside_file_fills_the_blanks(table):
    loaded = table("polarisation;serves", "V;no", ";", "M;", polarisation="horizontal", serves=True, network=7)
    assert values(loaded, "polarisation") == ["vertical", "horizontal", None]
    assert (values(loaded, "serves"), values(loaded, "network")) == ([False, True, True], ["7"] * 3)


@pytest.mark.parametrize(
    ("header", "cells", "keys", "message"),
    [
        ("polarisation", ["H", "45"], {}, "line 3, column polarisation: polarisation is .45.. Write H, V"),
        ("serves", ["yes", "-1"], {}, "Write yes or no"),
        ("serves", ["yes", ""], {}, "say what a blank means in wanted.transmitters.serves"),
        ("polarisation", ["H", "V"], {"polarisation": "vertical"}, "has no effect"),
        ("Delay (ms)", ["0", "1"], {"columns": {"delay_us": "Delay (ms)"}}, "another unit than microseconds"),
        ("multiplex", ["A", "B"], {}, "several multiplexes, but no column of channels"),
        ("POL", ["H", "V"], {"co_channel": "interfere"}, "POL.* is not read.* as polarisation"),
        ("SFN id", ["a", "b"], {"co_channel": "add"}, "is not read.* as network"),
        ("SFN delay", ["0", "40"], {"co_channel": "add"}, "is not read.* as delay_us"),
    ],
)
def test_refusals(table, header, cells, keys, message):
    with pytest.raises(InputError, match=message):
        table(header, *cells, **keys)


def test_an_unread_column_that_changes_nothing_is_not_questioned(table):
    assert not table("POL", "H", "H", co_channel="interfere").warnings
    assert not table("POL", "H", "V").warnings
    assert not table("POL", "H", "V", co_channel="interfere", confirmed=["POL"]).warnings


def test_rows_on_one_mast_that_differ_in_their_signal_are_no_repeats(load):
    assert len(values(load(study([SITE, SITE])), "name")) == 1
    with pytest.raises(InputError, match="would count twice"):
        load(study([SITE | {"serves": False}, SITE], "interfere"))


def test_the_lithuanian_list_is_horizontal(shared):
    overrides = {"wanted.transmitters.columns.polarisation": "POLARIZ", "wanted.co_channel": "interfere"}
    assert set(values(dttmc.load_study(shared / "studies/lithuania.yaml", overrides), "polarisation")) == {"horizontal"}
