"""A store at a URL, against a real S3 server on loopback."""

import json
import os
import secrets
import shutil
import socket
import subprocess

import processes
import pytest
import support
import xarray as xr

import dttmc
from dttmc.store.chunks import Chunks
from dttmc.store.files import Files

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("minio"), reason="needs the MinIO server, `minio`, on the PATH"),
]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    import s3fs

    # An earlier test's client would go to that test's server.
    s3fs.S3FileSystem.clear_instance_cache()
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    password = secrets.token_hex(16)
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "tester",
        "AWS_SECRET_ACCESS_KEY": password,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "MINIO_ROOT_USER": "tester",
        "MINIO_ROOT_PASSWORD": password,
        "MINIO_UPDATE": "off",
        "MINIO_BROWSER": "off",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    (tmp_path / "data/results").mkdir(parents=True)
    command = ["minio", "server", "--quiet", "--certs-dir", "certs", "--address", f"127.0.0.1:{port}", "data"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as server:
        try:
            processes.wait_for(lambda: is_listening(port))
            yield s3fs.S3FileSystem(use_listings_cache=False)
        finally:
            server.kill()


def test_a_store_on_s3_runs_resumes_and_is_guarded_like_any_other(bucket, tmp_path):
    study, url = processes.long_study(tmp_path, 6), "s3://results/a study.zarr"
    expected = processes.prepare_store(study, tmp_path / "expected.zarr", 0.5)
    assert processes.call("run", study, "-o", expected).returncode == 0

    processes.prepare_store(study, url, 0.5)
    with processes.started("run", study, "-o", url, "--workers", 2) as driver:
        processes.wait_for(lambda: len(bucket.ls(f"{url}/chunks")) > 3)
        driver.suspend()
        assert "is being written by" in processes.call("run", study, "-o", url).stderr
    assert json.loads(processes.call("status", url, "--json").stdout)["state"] == "stopped"
    bucket.pipe_file(min(bucket.ls(f"{url}/chunks")), b"damaged")
    ran = processes.call("run", study, "-o", url, "--workers", 2)
    assert ran.returncode == 0, ran.stderr
    assert "damaged" in ran.stderr
    processes.assert_same_result(url, expected)

    small = support.write(tmp_path / "small.yaml", support.CONSTANT)
    problem = "--vary", "power_dbm", "--between", -30, 0, "--target", "p_i=0.008689"
    ran = processes.call("solve", small, *problem, "-o", url, "--overwrite")
    assert ran.returncode == 0, ran.stderr
    assert xr.open_zarr(url).value.values == pytest.approx(-10, abs=0.001)
    assert not bucket.exists(f"{url}/spatial_ref")
    assert [name.rpartition("/")[2] for name in bucket.find(f"{url}/run")] == ["zarr.json"]

    bucket.pipe_file("results/papers/thesis.tex", b"years of work")
    for foreign in ("s3://results/papers", "s3://no-such-bucket/out.zarr"):
        ran = processes.call("run", small, "-o", foreign, "--overwrite")
        assert (ran.returncode, ran.stderr.count("\n")) == (2, 1), ran.stderr
    anonymous = {name: value for name, value in os.environ.items() if "ACCESS_KEY" not in name}
    ran = processes.call("status", url, env=anonymous | {"AWS_SHARED_CREDENTIALS_FILE": os.devnull})
    assert (ran.returncode, ran.stderr.count("\n")) == (2, 1), ran.stderr
    assert bucket.find("results/papers") == ["results/papers/thesis.tex"]


def test_a_store_on_s3_is_reanalysed_and_reported_as_one_on_a_disk(bucket, run, cli, tmp_path):
    pixels = {"kind": "grid", "size_m": 4000, "radius_km": 8}
    run(support.study(wanted=support.BROADCAST, pixels=pixels, trials=100), store="map.zarr")
    bucket.put(str(tmp_path / "map.zarr"), "results/map.zarr", recursive=True)
    before = bucket.find("results/map.zarr", detail=True)
    pages = []
    for folder in (str(tmp_path), "s3://results"):
        status, _, error = cli("analyse", f"{folder}/map.zarr", "--set", "threshold_db=17", "-o", f"{folder}/new.zarr")
        assert status == 0, error
        assert cli("report", f"{folder}/new.zarr", "-o", "new.html", "--overwrite")[0] == 0
        pages.append((tmp_path / "new.html").read_text().replace(folder, ""))
    processes.assert_same_result("s3://results/new.zarr", tmp_path / "new.zarr")
    assert pages[0] == pages[1]
    assert cli("compare", "s3://results/map.zarr", "s3://results/new.zarr")[0] == 0
    assert cli("export", "s3://results/new.zarr", "-o", "new.tif")[0] == 0
    assert bucket.find("results/map.zarr", detail=True) == before


def test_a_result_on_s3_stays_whole_until_its_successor_is_complete(bucket, load, client, tmp_path, monkeypatch):
    url, pixels = "s3://results/map.zarr", {"kind": "grid", "size_m": 4000, "radius_km": 8}
    study = support.study(wanted=support.BROADCAST, pixels=pixels, trials=100)
    old = dttmc.run(load(study), url, client=client).load()
    new = dttmc.run(load(study, {"power_dbm": 0}), tmp_path / "new.zarr", client=client).load()
    lazy = dttmc.open_result(url)
    bucket.pipe_file(f"{url}/p_i/comment.txt", b"mine")

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("dttmc.pipeline.run.complete_store", interrupt)
        dttmc.run(load(study, {"power_dbm": 0}), url, client=client, overwrite=True)
    assert lazy.compute().identical(old)

    monkeypatch.setattr(Chunks, "write", None)
    move = Files.move
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Files, "move", lambda own, name, to: (interrupt if "p_i/" in name else move)(own, name, to))
        dttmc.run(load(study, {"power_dbm": 0}), url, client=client, overwrite=True)
    assert dttmc.open_result(url).identical(new)
    with pytest.raises(dttmc.InputError, match="since this result was opened"):
        lazy.compute()

    assert dttmc.run(load(study, {"power_dbm": 0}), url, client=client, overwrite=True).identical(new)
    bucket.rm_file(f"{url}/zarr.json")
    assert dttmc.run(load(study, {"power_dbm": 0}), url, client=client).identical(new)
    again = dttmc.analyse(tmp_path / "new.zarr", {"power_dbm": -10}, output=url, client=client, overwrite=True)
    xr.testing.assert_allclose(again.p_i, old.p_i, rtol=1e-3)
    assert bucket.cat_file(f"{url}/p_i/comment.txt") == b"mine"
    assert [name.rpartition("/")[2] for name in bucket.find(f"{url}/run")] == ["zarr.json"]
