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
    expected = processes.lay_out(study, tmp_path / "expected.zarr", 0.5)
    assert processes.call("run", study, "-o", expected).returncode == 0

    processes.lay_out(study, url, 0.5)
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
