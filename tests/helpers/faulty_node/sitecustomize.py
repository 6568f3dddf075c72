"""Faults for every Python that has this folder on its PYTHONPATH, set by the file STORE.faults beside a store.

They strike as a chunk is put in place. `delay_s` makes the disk slow, so that a run lasts long enough to be disturbed
however fast the machine is, and `hold` stalls it until that fault is lifted.
`fatal` names a chunk that kills its process.
"""

import json
import os
import signal
import time
from pathlib import Path


def faults_of(store):
    try:
        return json.loads(Path(f"{store}.faults").read_text())
    except FileNotFoundError:
        return {}


def replace(source, target, *, replace=os.replace, **options):
    chunk = Path(os.fsdecode(target))
    if chunk.name.endswith(".zarr.zip"):
        while (faults := faults_of(chunk.parents[1])).get("hold") and chunk.parent.name == "chunks":
            time.sleep(0.1)
        time.sleep(faults.get("delay_s", 0))
        if chunk.name == faults.get("fatal"):
            os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target, **options)


os.replace = replace
