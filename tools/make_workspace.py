"""Write configs/seamcat.sws, the invented SEAMCAT workspace that holds the same scene as configs/seamcat.yaml."""

import runpy
from pathlib import Path
from types import SimpleNamespace

ROOT = Path(__file__).resolve().parents[1]
workspaces = SimpleNamespace(**runpy.run_path(str(ROOT / "tests/helpers/workspaces.py")))

# Offsets in MHz, dBc, and reference bandwidths in kHz.
MASK = [[-100, -65, 7610], [-5.001, -65, 7610], [-5, 0, 10000], [5, 0, 10000], [5.001, -65, 7610], [100, -65, 7610]]
UNIFORM_DENSITY = 1
HANDSETS = {
    "name": "Handsets",
    "system": {"tx": {"height": 1.5, "antenna": workspaces.omni(-3)}, "power": 23, "mask": MASK, "density": 20},
    "mode": UNIFORM_DENSITY,
    "delta": (0, 0),
    "count": 10,
    "protection": 0.01,
    "model": workspaces.hata(),
}
VICTIM = {"rx": {"antenna": workspaces.omni(9.15)}, "noise": -98.2, "sensitivity": -77.2, "blocking": 65}

if __name__ == "__main__":
    scene = workspaces.scenario(HANDSETS, victim=VICTIM, level=workspaces.gaussian(-68.15, 5.5), events=100_000)
    workspaces.save(ROOT / "configs/seamcat.sws", scene)
