"""A small study of real sites with people, on level land and over hills, and the files that it reads."""

import numpy as np
import rasters
import support

SITES = "x_km,y_km,operator\n1,1,A\n-3,2,B\n4,-4,A\n2,-1,B\n"
MASTS = {
    "mobility": "fixed",
    "frequency_mhz": 700,
    "bandwidth_mhz": 10,
    "power_dbm": 46,
    "height_m": 30,
    "aclr_db": 55,
    "acs_db": 55,
    "overload_dbm": -15,
    "antenna": {"file": "sector.csv", "gain_dbi": 12},
    "placement": {"kind": "sites", "file": "sites.csv", "sectors_deg": [0, 120], "radius_km": 9},
    "propagation": {"model": "p1546", "environment": "rural", "sigma_db": 5.5},
}
WANTED = {
    "transmitters": {"file": "tv.csv"},
    "propagation": {"model": "p1546", "environment": "rural"},
    "sigma_db": 5.5,
}
SITED = support.study(
    victim=support.CONSTANT["victim"] | {"antenna": {"pattern": "bt419", "gain_dbi": 10}},
    wanted=WANTED,
    pixels={"kind": "grid", "size_m": 2000, "radius_km": 7},
    interferers={"masts": MASTS},
    analysis={"population": {"file": "people.tif"}},
    trials=256,
)
HILLY = SITED | {"wanted": WANTED | {"terrain": {"file": "hills.tif"}}}
KINDS = {"roof": {"share": 0.7}, "boosted": {"share": 0.3, "victim.antenna.gain_dbi": 4, "threshold_db": 18}}


def write_files(folder):
    (folder / "sites.csv").write_text(SITES)
    (folder / "tv.csv").write_text("name,x_km,y_km,height_m,erp_dbw\nHill,0,0,60,-8\n")
    (folder / "sector.csv").write_text("azimuth_deg,gain_db\n0,0\n90,-10\n180,-20\n270,-10\n")
    rng = np.random.default_rng(0)
    for name, most in (("people", 60), ("hills", 120), ("level", 30)):
        values = rng.uniform(0, most, (60, 60)) - (85 if name == "level" else 0)
        rasters.write(folder / f"{name}.tif", values, -30_000, 30_000, 1000, crs=None)
