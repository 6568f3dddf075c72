"""What `dttmc analyse` reads, writes and refuses."""

import json
import shutil

import numpy as np
import pytest
import support
import xarray as xr
from support import BROADCAST, HANDSETS

import dttmc
from dttmc import InputError, StudyWarning

NEIGHBOUR = HANDSETS | {"mobility": "fixed", "placement": {"kind": "relative", "distance_km": 0.02, "azimuth_deg": 40}}
NEIGHBOUR["propagation"] = {"model": "free_space", "sigma_db": 17}
# Each pixel's aerial faces another way, so each is sampled for itself. There are enough of them for a coarse window.
WINDOWED = support.study(
    victim=support.CONSTANT["victim"] | {"antenna": {"pattern": "bt419"}},
    wanted=BROADCAST | {"transmitters": [BROADCAST["transmitters"][0] | {"erp_dbw": -18}]},
    pixels={"kind": "grid", "size_m": 500, "radius_km": 13},
    interferers={"neighbour": NEIGHBOUR},
    trials=300,
)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """made(study) is a store that the module's tests share, and must leave alone."""
    stores = {}

    def made(study):
        if repr(study) not in stores:
            folder = tmp_path_factory.mktemp("made")
            dttmc.run(support.write(folder / "study.yaml", study), folder / "source.zarr")
            stores[repr(study)] = folder / "source.zarr"
        return stores[repr(study)]

    return made


def test_the_command_records_its_source_and_leaves_it_alone(made, cli, tmp_path):
    source = made(support.CONSTANT)
    before = contents(source)
    status, out, _ = cli(
        "analyse", source, "--sweep", "power_dbm=-20,-6", "--set", "limit=0.01", "-o", "new.zarr", "--json"
    )
    facts, written = json.loads(out), xr.open_zarr(tmp_path / "new.zarr")
    assert status == 0 and [row["verdict"] for row in facts["results"]] == ["pass", "fail"]
    assert written["p_i"].values[0].tolist() == [row["p_i"] for row in facts["results"]]
    origin = json.loads(written.attrs["analysed_from"])
    assert origin == facts["analysed_from"] and origin["identity"] == dttmc.open_result(source).attrs["identity"]
    assert origin["overrides"] == {"limit": 0.01, "sweep.power_dbm": [-20, -6]}
    assert contents(source) == before and [path.name for path in tmp_path.iterdir()] == ["new.zarr"]

    kept = contents(tmp_path)
    for arguments, remedy in (
        (("analyse", source, "-o", "new.zarr"), "add --overwrite"),
        (("analyse", source, "-o", source, "--overwrite"), "is only read"),
        (("analyse", source, "-o", source / "inner.zarr"), "is only read"),
        (("analyse", "new.zarr"), f"Analyse the store that it came from, {source.name}"),
        (("run", source.parent / "study.yaml", "-o", "new.zarr"), "holds a reanalysis"),
        (("analyse", source, "--sweep", "power_dbm"), "write KEY=A,B"),
        (("analyse", source, "--set", "pixels={kind: grid, size_m: 500, radius_km: 1}"), "the pixels"),
        (("analyse", source, "--set", "threshold=2"), "Did you mean threshold_db?"),
    ):
        status, out, error = cli(*arguments)
        assert (status, out) == (2, "") and remedy in error
    assert contents(source) == before and contents(tmp_path) == kept


@pytest.mark.parametrize("inner", [".", "source.zarr"])
def test_a_zip_of_a_store_is_read_as_it_is(made, analyse, tmp_path, inner):
    source = made(support.CONSTANT)
    shutil.make_archive(tmp_path / "sent", "zip", source if inner == "." else source.parent, inner)
    assert analyse({"power_dbm": -6}, "sent.zip")["p_i"].item() == pytest.approx(0.022174, abs=1e-6)


def test_stores_that_cannot_be_analysed_say_why(made, cli, tmp_path):
    def copy(name, **attrs):
        root = shutil.copytree(made(support.CONSTANT), tmp_path / name) / "zarr.json"
        group = json.loads(root.read_text())
        root.write_text(json.dumps(group | {"attributes": group["attributes"] | attrs}))
        return root.parent

    xr.Dataset({"rain": ("x", [1.0])}).to_zarr(tmp_path / "foreign.zarr", consolidated=False)
    copy("unfinished.zarr", complete=False)
    copy("newer.zarr", format_version=99, dttmc_version="9.0")
    next(copy("lost.zarr").glob("chunks/*.zip")).unlink()
    next(copy("damaged.zarr").glob("chunks/*.zip")).write_bytes(b"PK")
    (copy("bare.zarr") / "inputs/zarr.json").write_text("{}")
    for name, cause in (
        ("foreign", "is not a dttmc store"),
        ("unfinished", "is unfinished"),
        ("newer", "has format 99, written by dttmc 9.0"),
        ("absent", "There is no store"),
        ("lost", "has 0 chunks, but was finished with 1"),
        ("damaged", "is missing or damaged"),
        ("bare", "inputs/zarr.json is missing or damaged"),
    ):
        status, _, error = cli("analyse", f"{name}.zarr", "-o", "new.zarr")
        assert status == 2 and cause in error and not (tmp_path / "new.zarr").exists()
    assert "is unfinished" in cli("compare", "lost.zarr", "unfinished.zarr")[2]


@pytest.mark.usefixtures("tallies_alone")
def test_a_refusal_names_the_level_to_keep(run, analyse):
    run(support.study(estimator="counting", keep="sums"), store="source.zarr")
    with pytest.raises(InputError, match=r"another victim\.threshold_db.*keep: histograms"):
        analyse({"threshold_db": 20})
    assert analyse({"limit": 0.001})["edge_share_over_limit"] == 1


@pytest.mark.usefixtures("tallies_alone")
def test_counted_events_are_integrated_and_the_user_is_told(run, analyse):
    run(support.study(estimator="counting"), store="source.zarr")
    with pytest.warns(StudyWarning, match="no served_events or failures"):
        found = analyse({"sweep.power_dbm": [-10, -6]})
    assert "failures" not in found and found["p_i"].values[0] == pytest.approx([0.008689, 0.022174], abs=1e-6)


@pytest.mark.usefixtures("tallies_alone")
def test_a_window_holds_its_stated_error_and_marks_what_was_never_sampled(made, run, analyse):
    change = {"threshold_db": 17, "power_dbm": 29, "wanted.sigma_db": 5}
    with pytest.warns(StudyWarning) as caught:
        found = analyse(change, made(WINDOWED))
    fresh, before = run(WINDOWED, change), dttmc.open_result(made(WINDOWED))
    unsampled = (fresh["status"] == 0) & (before["status"] != 0).values
    np.testing.assert_array_equal(found["status"], fresh["status"].where(~unsampled, 3))
    assert any(f"{int(unsampled.sum())} pixels that were not served" in str(each.message) for each in caught)
    assert any("within 1 % of its p_I plus 2e-06" in str(each.message) for each in caught)
    np.testing.assert_allclose(found["p_i"], fresh["p_i"].where(~unsampled), rtol=0.01, atol=2e-6)
    assert found["edge_p_i_mean"].item() == pytest.approx(fresh["edge_p_i_mean"].item(), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"power_dbm": 80}, "spans only 80 dB .* keep: events"),
        ({"threshold_db": -10}, "never sampled"),
        ({"x_km": 1}, "would be others"),
    ],
)
@pytest.mark.usefixtures("tallies_alone")
def test_a_question_beyond_the_pixels_or_their_windows_leaves_nothing(made, analyse, tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        analyse(change, made(WINDOWED), output=tmp_path / "new.zarr")
    assert not list(tmp_path.iterdir())


def test_a_zip_has_a_status_but_is_not_written(run, cli, tmp_path):
    run(support.study(), store="s.zarr")
    packed = shutil.make_archive(tmp_path / "s.zarr", "zip", tmp_path / "s.zarr")
    assert json.loads(cli("status", packed, "--json")[1])["state"] == "complete"
    assert cli("cancel", packed)[0] == 0
    status, _, error = cli("run", "study.yaml", "-o", packed)
    assert status == 2
    assert "Unpack it" in error


def test_a_new_warning_is_given_beside_a_stored_one_that_names_no_place(load, analyse, tmp_path):
    swept = load(support.CONSTANT, {"sweep.power_dbm": [-10, -5], "trials": 100})
    with pytest.warns(StudyWarning, match="^interferers.source.power_dbm is solved for"):
        dttmc.solve(swept, tmp_path / "source.zarr", vary="power_dbm", between=(-30, 0), target={"p_i": 0.01})
    with pytest.warns(StudyWarning) as caught:
        analyse({"time_window": {"events": 10}})
    texts = [str(warning.message) for warning in caught]
    assert any("time_window has no effect" in text for text in texts)
    assert not any("is solved for" in text for text in texts)
