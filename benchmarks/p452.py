"""P.452 against pycraf."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

UV = Path(__file__).resolve().parents[1] / ".tools/bin/uv"
PEER = "pycraf==2.1.0"
PATHS, PEER_PATHS, POINTS = 4000, 200, 501
LINK = {"frequency_mhz": 600, "tx_height_m": 150, "rx_height_m": 10}


def timed(work):
    begun = time.process_time()
    result = work()
    return time.process_time() - begun, result


def peer(distance_km, height_m):
    with tempfile.TemporaryDirectory() as folder:
        np.savez(paths := Path(folder, "paths.npz"), distance_km=distance_km, height_m=height_m)
        script = Path(__file__).with_name("p452_peer.py")
        command = [UV, "run", "--quiet", "--no-project", "--isolated", "--with", PEER, "python", "-I", script, paths]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    if done.returncode:
        raise RuntimeError(f"{PEER} did not run:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def against_pycraf():
    """P.452 on paths of 20 to 80 km with 501 points, against pycraf (edition 16): processor time for each path"""
    from dttmc.radio.propagation.profile import Profile
    from dttmc.schema.propagation import PropagationOnly
    from dttmc.schema.propagation.profiled import TerrainPaths

    rng = np.random.default_rng(1)
    length_km = rng.uniform(20, 80, PATHS)
    distance_km = length_km[:, None] * np.linspace(0, 1, POINTS)
    height_m = np.abs(np.cumsum(rng.normal(0, 5, distance_km.shape), axis=1))
    model = PropagationOnly(propagation={"model": "p452", "time_percent": 10}).propagation

    def hills():
        losses_db = []
        for rows in np.split(np.arange(PATHS), 50):
            survey = model.surveyor(LINK["tx_height_m"], LINK["rx_height_m"])(
                Profile(distance_km[rows], height_m[rows])
            )
            losses_db.append(model.over_terrain(TerrainPaths(survey)).median_db(distance_km=length_km[rows], **LINK))
        return np.concatenate(losses_db)

    theirs = peer(distance_km[:PEER_PATHS], height_m[:PEER_PATHS])
    ours = {"hills": hills, "smooth": lambda: model.median_db(distance_km=length_km, **LINK)}
    each_s = {}
    for name, label in (("hills", "Over hills"), ("smooth", "Over a smooth Earth")):
        seconds, loss_db = min((timed(ours[name]) for _ in range(3)), key=lambda run: run[0])
        each_s[name], (their_s, their_db) = seconds / PATHS, theirs[name]
        apart_db = np.median(np.abs(loss_db[:PEER_PATHS] - their_db))
        yield (
            label,
            f"{1e6 * each_s[name]:.1f} µs against {1e6 * their_s:,.0f} µs: {their_s / each_s[name]:,.0f} times as fast "
            f"(aim: 10). The losses differ by {apart_db:.2f} dB in the median",
        )
    yield (
        "pycraf's compiled loop over the points of one radial",
        f"{1e6 * theirs['radial']:.1f} µs: {theirs['radial'] / each_s['hills']:.1f} times as fast over hills, "
        f"{theirs['radial'] / each_s['smooth']:.1f} over a smooth Earth",
    )
