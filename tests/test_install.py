"""The package as users get it, away from the checkout."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
UV = shutil.which("uv", path=ROOT / ".tools/bin") or shutil.which("uv")
# The newest for which every dependency has wheels. `.ci/run` installs it.
NEWEST = shutil.which("python3.14") or sys.executable

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not UV, reason="needs uv, which `make install` fetches")]


def call(*command, cwd):
    ran = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=900)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.parametrize(("source", "python"), [("wheel", NEWEST), ("git", sys.executable)], ids=["wheel", "git"])
def test_an_install_has_the_examples_and_runs_the_demo(tmp_path, source, python):
    if source == "wheel":
        call(UV, "build", "--python", sys.executable, "--out-dir", tmp_path / "dist", cwd=ROOT)
        (package,) = tmp_path.glob("dist/*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    call(UV, "venv", "--python", python, "venv", cwd=tmp_path)
    call(UV, "pip", "install", "--python", "venv/bin/python", package, cwd=tmp_path)
    commands = tmp_path / "venv/bin"

    # The guides begin by copying these. A git install has only the files that are committed.
    for kind, folder in (("example", "configs"), ("profile", "cluster")):
        for name in json.loads(call(commands / "dttmc", kind, "--json", cwd=tmp_path))[f"{kind}s"]:
            call(commands / "dttmc", kind, name, cwd=tmp_path)
        assert [path.name for path in (ROOT / folder).iterdir() if not (tmp_path / path.name).is_file()] == []

    call(commands / "dttmc", "import", "seamcat.sws", "-o", "imported.yaml", cwd=tmp_path)
    answer = json.loads(call(commands / "dttmc", "run", "coverage-area.yaml", "--json", cwd=tmp_path))
    assert [row["verdict"] for row in answer["results"]] == ["pass"] * 3 + ["fail"] * 6
    # The report's templates and scripts are not Python files, so a wheel could lack them.
    call(commands / "dttmc", "report", "coverage-area.zarr", "-o", "coverage-area.html", cwd=tmp_path)
    assert "#SBATCH" in call(
        commands / "dask-submit", "coverage-area.yaml", "--profile", "slurm", "--dry-run", cwd=tmp_path
    )
