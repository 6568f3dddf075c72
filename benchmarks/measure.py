"""Timing commands, and watching their memory."""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import psutil

HERE = Path(__file__).resolve().parent
B1 = HERE / "b1.yaml"
EXAMPLES = HERE.parent / "configs"
SHARED = HERE.parents[1] / "shared"
# BENCH_SCALE=0.1 tries the long benchmarks at a tenth of their size.
SCALE = float(os.environ.get("BENCH_SCALE", 1))


class Skipped(Exception):
    """A benchmark needs a real file that is not there."""


def real_file(name):
    """Return the path of a file or folder in ../shared, or skip the benchmark."""
    if not (path := SHARED / name).exists():
        raise Skipped(f"it needs real data that dttmc does not ship, ../shared/{name}")
    return path


@contextlib.contextmanager
def package_at(commit):
    """Yield a folder for PYTHONPATH that holds dttmc as it was at a commit, or skip the benchmark."""
    archive = subprocess.run(["git", "archive", commit, "dttmc"], cwd=HERE.parent, capture_output=True, check=False)
    if archive.returncode:
        raise Skipped(f"it needs the repository's history, with the commit {commit}")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield folder


def script(*arguments, **environment):
    """Return the JSON on the last line that a Python script prints."""
    command = [sys.executable, *map(str, arguments)]
    ran = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    if ran.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{ran.stderr}")
    return json.loads(ran.stdout.splitlines()[-1])


def start(*arguments):
    """Return the process of a dttmc command that has been started."""
    command = [sys.executable, "-m", "dttmc", *map(str, arguments)]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def dttmc(*arguments):
    """Return a command's wall time in seconds, and the most memory that it and its workers held together in MB."""
    begun, peak = time.perf_counter(), 0
    with start(*arguments) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children()]))
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"dttmc {arguments} ended with status {process.returncode}")
    return time.perf_counter() - begun, peak / 1e6
