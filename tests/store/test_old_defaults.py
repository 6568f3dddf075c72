"""A store of release 1 whose study leans on that release's defaults, and would be refused or read otherwise today.

It has a transmitter that is listed twice, sites with no radius, P.1546 with no time or σ, a mast that is lower than the
victim, an ACLR with no ACS, a can tuner beyond its table, and no limit at a σ of 7 dB. The figures are release 1's own.
"""

import html
import json
import re
import zipfile
from pathlib import Path

import processes
import pytest
import support

import dttmc

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format1-defaults.zip"
AS_RUN = {"area_p_i": 0.00120557, "edge_p_i_max": 0.00541078, "covered_km2": 2352}


def figures(result):
    return {name: float(result[name]) for name in AS_RUN}


@pytest.fixture
def store(tmp_path):
    with zipfile.ZipFile(FIXTURE) as archive:
        archive.extractall(tmp_path / "old.zarr")
    return tmp_path / "old.zarr"


def test_it_opens_and_its_study_is_refused_as_a_new_one(store, tmp_path):
    result = dttmc.open_result(store)
    assert figures(result) == pytest.approx(AS_RUN, rel=1e-5)
    written = json.loads(result.attrs["definition"])["written"]
    with pytest.raises(dttmc.InputError, match="acs_db"):
        dttmc.load_study(support.write(tmp_path / "study.yaml", written))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, AS_RUN),
        (
            {"victim.threshold_db": 22, "wanted.sigma_db": 6},
            {"area_p_i": 0.00146168, "edge_p_i_max": 0.00669209, "covered_km2": 2352},
        ),
    ],
)
def test_it_is_reanalysed_as_release_1_did(store, changes, expected):
    assert figures(dttmc.analyse(store, changes)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_its_report_and_that_of_its_reanalysis_show_what_it_was_run_with(store, cli, tmp_path):
    dttmc.analyse(store, {"wanted.sigma_db": 6}, output=tmp_path / "new.zarr")
    for name in ("old", "new"):
        assert cli("report", f"{name}.zarr", "-o", f"{name}.html")[0] == 0
        page = (tmp_path / f"{name}.html").read_text(encoding="utf-8")
        text = " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())
        for shown in (
            "Limit 0.869 %",
            "masts to the victim p1546, rural 12 dB, the model's own 50 % the transmitter",
            "relay to the victim p1546, suburban 10 dB, the model's own 50 % the transmitter",
            "Placement: radius 20 km",
            "selectivity against relay 63 dB",
            "Transmitters on the channel 2",
            "To get these numbers again, use dttmc 0.1.",
        ):
            assert shown in text, name
        assert "dttmc run study.yaml" not in text


def with_attrs(store, **changes):
    group = json.loads((store / "zarr.json").read_text())
    (store / "zarr.json").write_text(json.dumps(group | {"attributes": group["attributes"] | changes}))


@pytest.mark.parametrize(
    ("harm", "advice"),
    [
        (lambda store: None, "`dttmc report`, `export` and `analyse` read it as it is"),
        (lambda store: with_attrs(store, complete=False), "Only dttmc 0.1.0, which began it, can finish it"),
        (lambda store: (store / "zarr.json").unlink(), "A store of dttmc 0.1 cannot be rebuilt"),
    ],
    ids=["complete", "unfinished", "no root"],
)
def test_no_message_leads_its_owner_to_overwrite_it(store, cli, tmp_path, harm, advice):
    harm(store)
    before = processes.contents(store)
    commands = [["run", support.write(tmp_path / "study.yaml", support.study()), "-o", store]]
    if "read it as it is" not in advice:
        commands += [["analyse", store], ["export", store, "-o", "a.csv"], ["report", store, "-o", "a.html"]]
    for command in commands:
        code, _, error = cli(*command)
        assert code == 2 and advice in " ".join(error.split()) and "--overwrite" not in error
    assert processes.contents(store) == before


def begin_extension(store, trials, sampled):
    """Leave the store as release 1 did, when it was asked for these trials and stopped after so many events."""
    group = json.loads((store / "zarr.json").read_text())
    attrs = group["attributes"]
    plan, record = json.loads(attrs["plan"]), json.loads(attrs["definition"])
    ((before, batch),) = plan["segments"]
    plan["segments"].append([trials, batch])
    record["written"]["trials"] = trials
    study = json.loads(attrs["study"]) | {"trials": trials}
    attrs.update(complete=False, plan=json.dumps(plan), definition=json.dumps(record), study=json.dumps(study))
    del attrs["data_files"], attrs["result_warnings"]
    (store / "zarr.json").write_text(json.dumps(group))
    first = min(store.glob("chunks/*.zip"))
    first.with_name(re.sub(r"events\d+-\d+", f"events{before}-{sampled}", first.name)).write_bytes(b"more events")


def test_its_result_is_read_again_after_a_mistyped_trials(store, cli):
    finished = dttmc.open_result(store).load()
    begin_extension(store, trials=10**9, sampled=10**6)
    found = dttmc.open_result(store)
    assert found.equals(finished)
    for name in ("complete", "definition", "study", "plan", "chunks", "data_files"):
        assert found.attrs[name] == finished.attrs[name]
    assert cli("export", store, "-o", "a.csv")[0] == 0
    assert figures(dttmc.analyse(store)) == pytest.approx(AS_RUN, rel=1e-5)


@pytest.mark.parametrize("was_finished", [True, False])
def test_arrays_that_may_be_mixed_or_were_never_finished_stay_unfinished(store, cli, was_finished):
    begin_extension(store, trials=10**9, sampled=10**9 if was_finished else 10**6)
    if not was_finished:
        for path in (*store.glob("edge_*/c*"), *store.glob("area_*/c*")):
            path.unlink()
    assert "is unfinished" in cli("export", store, "-o", "a.csv")[2]
