"""The result as other programs see it, and stores of every format that has been released."""

import json
import random
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rioxarray  # noqa: F401
import support
import xarray as xr
from zarr.storage import ZipStore

import dttmc
from dttmc.store.chunks import Chunks, DamagedChunk
from dttmc.store.files import Files
from dttmc.store.root import FORMAT_VERSION
from dttmc.study.loading import restore_definition

FIXTURES = Path(__file__).parents[1] / "fixtures"
SWEPT = support.study(
    interferers={"handsets": support.HANDSETS},
    time_window={"events": 10},
    cases={"town": {}, "field": {"environment": "rural"}},
    sweep={"location_probability": [0.7, 0.95], "handsets.aclr_db": [50, 60, 70], "below_roof": [False, True]},
)


@pytest.mark.slow
def test_plain_xarray_opens_a_store_without_a_warning(run, tmp_path):
    run(SWEPT, store="store.zarr")
    code = (
        "import sys, xarray; result = xarray.open_zarr('store.zarr').load()\n"
        "print(result.p_i.dims, result.wanted_dbm.dims, result.area_p_d.dims, 'dttmc' in sys.modules)"
    )
    ran = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    axes = ("case", "wanted.location_probability", "handsets.aclr_db", "below_roof")
    assert (ran.stdout, ran.stderr) == (f"{('pixel', *axes)} {('pixel', axes[1])} {axes} False\n", "")


def test_every_estimate_lies_in_its_interval_and_has_a_description(run):
    result = run(SWEPT)
    estimates = [name.removesuffix("_low") for name in result.data_vars if name.endswith("_low")]
    assert {"p_i", "p_d", "p_d_household", "edge_p_d_p95", "edge_share_over_limit"} < set(estimates)
    for name in estimates:
        assert not ((result[name] < result[f"{name}_low"]) | (result[name] > result[f"{name}_high"])).any()
    assert all("long_name" in array.attrs for array in result.data_vars.values())
    assert result.case.values.tolist() == ["town", "field"]
    assert json.loads(result.attrs["study"])["victim"]["criterion"] == "C/(N+I)"


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_rioxarray_finds_the_projection_and_the_pixels(run, tmp_path):
    transmitter = {"longitude": 10, "latitude": 52, "height_m": 10, "erp_dbw": 7}
    pixels = {"kind": "grid", "size_m": 2000, "radius_km": 11.5, "crs": "EPSG:3035"}
    run(support.study(wanted=support.BROADCAST | {"transmitters": [transmitter]}, pixels=pixels), store="map.zarr")
    p_i = xr.open_zarr(tmp_path / "map.zarr").p_i
    assert (p_i.dims, p_i.rio.crs.to_epsg()) == (("y", "x"), 3035)
    # 10° E 52° N is that projection's origin, at 4,321 km east and 3,210 km north.
    assert p_i.rio.bounds() == (4_308_000, 3_198_000, 4_334_000, 3_222_000)
    assert p_i.rio.resolution() == (2000, -2000)


@pytest.mark.parametrize(
    ("keep", "estimator", "held"),
    [
        ("sums", "auto", {"histogram"}),
        ("sums", "counting", {"sums"}),
        ("auto", "counting", {"sums", "histogram"}),
        ("histograms", "counting", {"sums", "histogram"}),
        ("events", "auto", {"histogram", "weight"}),
        ("events", "counting", {"sums", "histogram", "weight"}),
    ],
)
def test_chunks_hold_what_keep_asks_for_and_plain_xarray_opens_them(run, tmp_path, keep, estimator, held):
    result = run(
        support.study(interferers={"handsets": support.HANDSETS}, keep=keep, estimator=estimator), store="s.zarr"
    )
    (path,) = (tmp_path / "s.zarr/chunks").glob("*.zip")
    with ZipStore(path, mode="r") as zipped:
        tally = xr.open_zarr(zipped, consolidated=False).load().squeeze()
    assert {"sums", "histogram", "weight"} & set(tally) == held
    assert "victim.threshold_db" in result.attrs["changeable_keys"]
    if keep == "events":
        wanted_dbm = result.wanted_dbm.item() + 5.5 * tally.wanted_deviate.astype(float)
        served = wanted_dbm > -79
        failed = served & (wanted_dbm - 10 * np.log10(1e-10 + 10 ** (tally.interference_dbm.astype(float) / 10)) < 21)
        share = float((tally.weight * failed).sum() / (tally.weight * served).sum())
        assert share == pytest.approx(result.p_i.item(), rel=1e-6 if estimator == "counting" else 0.15)
        assert tally.histogram.sel(moment="w").sum() == pytest.approx(float(tally.weight.astype(float).sum()))


def test_no_flipped_bit_or_cut_in_a_chunk_goes_unseen(tmp_path):
    chunks, rng = Chunks(Files(tmp_path), "identity"), random.Random(1)
    tally = xr.Dataset({"sums": ("cell", [1.5, 2.5])}, attrs={"events": 3})
    chunks.write("one", tally)
    assert chunks.read("one").identical(tally)
    path = tmp_path / "chunks/one.zarr.zip"
    sound = path.read_bytes()
    for place in range(len(sound)):
        flipped = sound[:place] + bytes([sound[place] ^ 1 << rng.randrange(8)]) + sound[place + 1 :]
        for content in (flipped, sound[:place]):
            path.write_bytes(content)
            with pytest.raises(DamagedChunk):
                chunks.read("one")


def test_a_newer_format_and_a_foreign_store_get_a_clear_message(run, tmp_path):
    run(support.CONSTANT, store="new.zarr")
    metadata = tmp_path / "new.zarr/zarr.json"
    metadata.write_text(metadata.read_text().replace(f'"format_version": {FORMAT_VERSION}', '"format_version": 99'))
    with pytest.raises(dttmc.InputError, match=r"format 99.*Upgrade dttmc"):
        dttmc.open_result(tmp_path / "new.zarr")
    metadata.write_text(metadata.read_text()[:100])
    with pytest.raises(dttmc.InputError, match="is damaged"):
        dttmc.open_result(tmp_path / "new.zarr")
    xr.Dataset({"a": 1}).to_zarr(tmp_path / "foreign.zarr", consolidated=False)
    with pytest.raises(dttmc.InputError, match="not a dttmc store"):
        dttmc.open_result(tmp_path / "foreign.zarr")
    with pytest.raises(dttmc.InputError, match="no store"):
        dttmc.open_result(tmp_path / "absent.zarr")


EVERY_FORMAT = pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))


@EVERY_FORMAT
@pytest.mark.parametrize("keep", ["sums", "histograms", "events"])
def test_stores_of_every_format_open_whole(tmp_path, keep, version):
    """Each holds BT.2136 Table 1, beside moving interferers that are too weak to matter."""
    with zipfile.ZipFile(FIXTURES / f"format{version}-{keep}.zip") as archive:
        archive.extractall(tmp_path)
    result = dttmc.open_result(tmp_path).load()
    assert (result.attrs["format_version"], result.attrs["complete"]) == (version, True)
    assert set(result.variables) == set(result.attrs["members"]) - {"chunks", "paths", "inputs"}
    done = result.where(result.status == 0)
    assert done.p_i.count() > 0
    assert support.agrees(
        done.fillna(0), "p_i", xr.DataArray([0.0086892, 0.022174], dims="source.power_dbm").where(result.status == 0, 0)
    )
    assert restore_definition(result.attrs["definition"], "the store").settings.keep == keep
    chunks = Chunks(Files(tmp_path), result.attrs["identity"])
    tallies = [chunks.read(name, events=True) for name in chunks.names()]
    assert len(tallies) == result.attrs["chunks"]
    assert all(("weight" in tally) == (keep == "events") for tally in tallies)


@pytest.mark.filterwarnings("ignore::dttmc.StudyWarning")
@pytest.mark.parametrize("kind", ["country", "solution"])
@EVERY_FORMAT
def test_a_map_and_a_solution_of_every_format_open_whole_and_answer_again(tmp_path, kind, version):
    with zipfile.ZipFile(FIXTURES / f"format{version}-{kind}.zip") as archive:
        archive.extractall(tmp_path)
    result = dttmc.open_result(tmp_path).load()
    assert set(result.variables) == set(result.attrs["members"]) - {"chunks", "paths", "inputs"}
    if kind == "solution":
        assert result["value"].item() == pytest.approx(-10, abs=0.01)
        return
    assert result.sizes["site"] == (70 if version == 1 else 3) and result["population_lost"].min() > 0
    again = dttmc.analyse(tmp_path, {"dtt_share": 0.25})
    assert again["population_lost"].values == pytest.approx(result["population_lost"].values / 2)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_that_xarray_wrote_opens(tmp_path):
    result = dttmc.run(support.CONSTANT, tmp_path / "run.zarr")
    result.to_zarr(tmp_path / "copy.zarr")
    assert dttmc.open_result(tmp_path / "copy.zarr").identical(result)
