"""How soon the commands answer that have little or nothing to simulate."""

import compileall
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import B1

import dttmc

_TURNS = 5
_ROOT = Path(__file__).parents[1]
_TABLE_1 = _ROOT / "configs" / "table1.yaml"

# Twelve levels of aliases, each of which repeats the one before nine times.
_NESTED_ALIASES = "[&a0 [x], " + ", ".join(f"&a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12)) + "]"


def _seconds_once(*arguments, status=0):
    """Return the processor time of a new Python with these arguments."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    ran = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if ran.returncode != status:
        sys.exit(f"{arguments} ended with status {ran.returncode}:\n{ran.stderr}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _seconds(*arguments, status=0):
    """Return the least processor time of a few turns, which other work on the machine hardly changes."""
    return min(_seconds_once(*arguments, status=status) for _ in range(_TURNS))


def _seconds_here(store):
    started_s = time.process_time()
    dttmc.run(_TABLE_1, store)
    return time.process_time() - started_s


def _compile():
    # As an install does. A checkout lacks the bytecode where PYTHONDONTWRITEBYTECODE is set.
    compileall.compile_dir(_ROOT / "dttmc", quiet=1)


def a_small_run():
    """Table 1, against importing NumPy, xarray and Zarr"""
    _compile()
    # This also fills Numba's cache.
    dttmc.run(_TABLE_1)
    turns = []
    with tempfile.TemporaryDirectory() as folder:
        for turn in range(_TURNS):
            turns.append(
                (
                    _seconds_once("-c", "import numpy, xarray, zarr"),
                    _seconds_once("-m", "dttmc", "run", _TABLE_1, "-o", Path(folder, f"command{turn}.zarr")),
                    _seconds_here(None),
                    _seconds_here(Path(folder, f"call{turn}.zarr")),
                )
            )
    baseline_s, *least_s = map(min, zip(*turns, strict=True))
    labels = "dttmc run table1.yaml", "A later dttmc.run in one process", "The same, into a new store"
    for label, seconds in zip(labels, least_s, strict=True):
        yield label, f"{seconds / baseline_s:.3g} times ({seconds:.3f} s)"


def answering_at_once():
    """Commands with nothing to simulate, against importing NumPy and pydantic's BaseModel"""
    _compile()
    baseline_s = _seconds("-c", "import numpy; from pydantic import BaseModel")
    for label, status, arguments in (
        ("dttmc --help", 0, ["--help"]),
        ("A study with an unknown key", 2, ["run", B1, "--set", "victim.colour=1"]),
        ("A study with a duty cycle of 50", 2, ["run", B1, "--set", "duty_cycle=50"]),
        ("A study with a model outside its range", 2, ["run", B1, "--set", "handsets.frequency_mhz=5000"]),
        ("A study whose aliases expand without measure", 2, ["run", B1, "--set", f"trials={_NESTED_ALIASES}"]),
    ):
        seconds = _seconds("-m", "dttmc", *arguments, status=status)
        yield label, f"{seconds / baseline_s:.1f} times ({seconds:.2f} s)"
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "cases.yaml")
        cases = "".join(f"  c{number}: {{handsets.power_dbm: {-number / 100}}}\n" for number in range(1000))
        study.write_text(f"{B1.read_text()}\ncases:\n{cases}")
        seconds = _seconds("-c", "import sys, dttmc; dttmc.load_study(sys.argv[1])", study)
    yield "Loading a study of 1,000 cases", f"{seconds / baseline_s:.1f} times ({seconds:.2f} s)"
