"""Timing commands, and watching their memory."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import psutil

SHARED = Path(__file__).resolve().parents[2] / "shared"
B1 = SHARED / "studies" / "b1.yaml"


def start(*arguments):
    command = [sys.executable, "-m", "dttmc", *map(str, arguments)]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def dttmc(*arguments):
    """The wall time of a command in seconds, and the most memory that it and its workers held together, in MB."""
    begun, peak = time.perf_counter(), 0
    with start(*arguments) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children()]))
            time.sleep(0.2)
    if process.returncode:
        raise RuntimeError(f"dttmc {arguments} ended with status {process.returncode}")
    return time.perf_counter() - begun, peak / 1e6
