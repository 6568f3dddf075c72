"""Five kinds of home against one, where they differ only in the receiver."""

import warnings

import engine
from measure import SCALE, real_file

# Each kind's share, and by how many dB its selectivity and its overload level are better than the study's.
RECEIVERS = {"usual": (0.5, 0), "good": (0.15, 6), "poor": (0.15, -8), "worst": (0.05, -15)}
AMPLIFIED = {"share": 0.15, "victim.amplifier": {"gain_db": 12, "noise_figure_db": 3}}


def _better(curve, by_db):
    return [[offset_mhz, db + by_db] for offset_mhz, db in curve] if isinstance(curve, list) else curve + by_db


def _installations(path):
    import dttmc

    return kinds_of(dttmc.load_study(path).to_dict()["interferers"]["masts"])


def kinds_of(masts):
    """Return the five installations for a group of interferers called masts."""
    keys = [key for key in ("acs_db", "overload_dbm") if key in masts]
    kinds = {
        name: {"share": share} | {f"masts.{key}": _better(masts[key], by_db) for key in keys}
        for name, (share, by_db) in RECEIVERS.items()
    }
    return kinds | {"amplified": AMPLIFIED}


def five_kinds():
    """Five installations against one: processor time of the whole run"""
    for name, label, overrides in (
        ("n1", "real sites", {"pixels.size_m": round(300 / SCALE**0.5)}),
        ("lithuania", "shared sampling, one cell", {"sweep": None}),
        ("lithuania", "shared sampling, 20 cells", {}),
    ):
        path = real_file(f"studies/{name}.yaml")
        with warnings.catch_warnings(action="ignore"):
            # The first run loads the libraries and the kernels.
            engine.timed(path, {"pixels.size_m": 8000, "sweep": None})
            one, _ = engine.timed(path, overrides)
            five, _ = engine.timed(path, overrides | {"installations": _installations(path)})
        yield f"{name}.yaml: {label}", f"{five:.1f} s against {one:.1f} s: {five / one:.2f} times"
