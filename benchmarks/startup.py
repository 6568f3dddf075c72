"""How soon the commands answer that have nothing to simulate."""

import compileall
import resource
import subprocess
import sys
from pathlib import Path

from measure import B1

_TURNS = 5


def _seconds(*arguments, status=0):
    """The least processor time of a few turns, which other work on the machine hardly changes."""
    turns = []
    for _ in range(_TURNS):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        ran = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=False)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        if ran.returncode != status:
            sys.exit(f"{arguments} ended with status {ran.returncode}:\n{ran.stderr}")
        turns.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(turns)


def answering_at_once():
    """Commands with nothing to simulate, against importing NumPy and pydantic's BaseModel"""
    # As an install does. A checkout lacks the bytecode where PYTHONDONTWRITEBYTECODE is set.
    compileall.compile_dir(Path(__file__).parents[1] / "dttmc", quiet=1)
    baseline_s = _seconds("-c", "import numpy; from pydantic import BaseModel")
    for label, status, arguments in (
        ("dttmc --help", 0, ["--help"]),
        ("A study with an unknown key", 2, ["run", B1, "--set", "victim.colour=1"]),
        ("A study with a duty cycle of 50", 2, ["run", B1, "--set", "duty_cycle=50"]),
        ("A study with a model outside its range", 2, ["run", B1, "--set", "handsets.frequency_mhz=5000"]),
    ):
        seconds = _seconds("-m", "dttmc", *arguments, status=status)
        yield label, f"{seconds / baseline_s:.1f} times ({seconds:.2f} s)"
