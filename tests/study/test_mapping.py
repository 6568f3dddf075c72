"""A study that is given as a mapping."""

import copy
import enum
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import support

import dttmc
from dttmc import InputError, errors
from dttmc.study.notes import Notes


def test_a_mapping_means_what_the_file_does(tmp_path):
    written = support.study(name="same", sweep={"power_dbm": [10, 20.5]})
    (tmp_path / "same.yaml").write_text(json.dumps(written))
    from_file = dttmc.load_study(path=tmp_path / "same.yaml")
    assert dttmc.load_study(written).record() == from_file.record()


def test_the_callers_mapping_is_neither_changed_nor_kept():
    written = support.study(sweep={"power_dbm": [10, 20]})
    written.pop("name", None)
    before = copy.deepcopy(written)
    study = dttmc.load_study(written, {"victim.height_m": 7})
    assert written == before
    recorded = study.record()
    written["sweep"]["power_dbm"].append(30)
    written["victim"].clear()
    assert study.record() == recorded
    assert study.settings.name == "study"


@pytest.mark.parametrize(
    "values",
    [
        (10, 20),
        range(10, 21, 10),
        np.array([10, 20], np.uint8),
        np.array([10, 20], np.float32),
        [np.int64(10), Fraction(40, 2)],
        pd.Series([10, 20], index=[5, 3]),
        pd.Series([10, 20], dtype="Int64").unique(),
        pd.Index([10.0, 20.0]),
        {10: "a", 20: "b"}.keys(),
    ],
)
def test_sequences_are_lists(values):
    study = dttmc.load_study(support.study() | {"sweep": {"power_dbm": values}})
    assert json.loads(study.record())["written"]["sweep"].popitem()[1] == [10, 20]


def test_an_enum_is_its_value():
    name = enum.Enum("Name", {"FIRST": "one"}, type=str).FIRST
    assert dttmc.load_study(support.study(name=name)).settings.name == "one"


def test_paths_are_relative_to_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    antenna = {"file": Path("absent.csv"), "gain_dbi": 3, "azimuth_deg": 0}
    with pytest.raises(InputError, match=r"victim\.antenna\.file is absent\.csv, but there is no file"):
        dttmc.load_study(support.study(), {"victim.antenna": antenna})
    assert dttmc.load_study(support.study()).folder == tmp_path


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-5, "is -5, but must be more than 0"),
        ({1, 2}, "cannot hold this set"),
        (np.ma.masked_array([1.0], [True]), "has masked values"),
        (np.timedelta64(5, "s"), "cannot hold a timedelta64"),
        (10**50, "has more than 40 digits"),
        ({(1, 2): 3}, "has a key that is a tuple"),
    ],
)
def test_an_error_names_the_keys_path(value, message):
    written = support.study()
    written["victim"]["height_m"] = value
    with pytest.raises(InputError, match=rf"^the study: victim\.height_m {message}"):
        dttmc.load_study(written)


def test_a_mapping_that_holds_itself_is_refused():
    written = support.study()
    written["victim"]["antenna"] = written
    with pytest.raises(InputError, match="too large"):
        dttmc.load_study(written)


def test_a_loaded_study_takes_further_overrides():
    study = dttmc.load_study(support.study(), {"victim.height_m": 7})
    changed = dttmc.load_study(study, {"power_dbm": 3})
    assert changed.cells == dttmc.load_study(support.study(), {"victim.height_m": 7, "power_dbm": 3}).cells


def test_a_loaded_study_keeps_the_names_of_its_dimensions():
    study = dttmc.load_study(support.study(sweep={"power_dbm": [1, 2]}))
    for again in (dttmc.load_study(study, {"trials": 5000}), dttmc.load_study(study.to_dict())):
        assert [axis.name for axis in again.axes] == ["power_dbm"]


def test_a_number_with_a_unit_is_refused():
    class Quantity(np.ndarray):
        unit = "GHz"

    with pytest.raises(InputError, match="has a unit of its own"):
        dttmc.load_study(support.study(), {"victim.frequency_mhz": np.array(28.0).view(Quantity)})


def test_each_thread_has_its_own_readers_warnings():
    notes = {"first": Notes(), "second": Notes()}
    together = threading.Barrier(2)

    def read(name):
        with notes[name].catching():
            together.wait(10)
            errors.warn(name)
            together.wait(10)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(read, notes))
    assert [notes[name].texts for name in notes] == [("first",), ("second",)]


def test_run_and_solve_take_a_mapping(tmp_path):
    written = support.study(trials=2000)
    assert dttmc.run(written, tmp_path / "a.zarr").attrs["complete"]
    assert "value" in dttmc.solve(written, vary="power_dbm", between=np.array([-20, 60]), target={"p_i": 0.1})


def test_a_study_comes_back_as_a_mapping_that_holds_in_another_folder(tmp_path):
    (tmp_path / "masts.csv").write_text("name,x_km,y_km,height_m,erp_dbw\nA,0,0,100,30\n")
    wanted = support.BROADCAST | {"transmitters": {"file": "masts.csv"}}
    written = support.study(wanted=wanted, pixels={"kind": "edge"}, sweep={"power_dbm": [1, 2]})
    study = dttmc.load_study(support.write(tmp_path / "study.yaml", written), {"victim.height_m": 7})
    mapping = study.to_dict()
    assert mapping["victim"]["height_m"] == 7
    assert dttmc.load_study(mapping).networks[0].transmitters == study.networks[0].transmitters
    mapping["victim"].clear()
    assert study.to_dict()["victim"]


def test_a_study_shows_its_parts_and_escapes_users_text():
    groups = {"<b>phones": support.HANDSETS}
    written = support.study(name="<i>A & B", wanted=support.BROADCAST, pixels={"kind": "edge"}, interferers=groups)
    study = dttmc.load_study(written, {"sweep.power_dbm": range(20)})
    for part in ("690 MHz", "1 transmitter", "uniform_density", "extended_hata", "0, 1, 2, 3, 4, and 15 more", "36 on"):
        assert part in repr(study)
        assert part in study._repr_html_()
    assert len(repr(study).splitlines()) < 10
    assert "&lt;i&gt;A &amp; B" in study._repr_html_()
    assert "<b>" not in study._repr_html_()
