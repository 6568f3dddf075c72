"""What the choice of a propagation model costs."""

import time
import warnings

import numpy as np
from measure import B1

import dttmc
from dttmc.engine import tables
from dttmc.engine.chunk import Victims, simulate
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.propagation import p1546
from dttmc.tally.dataset import TOTAL, Contents

ROUNDS = 5
EVENTS = 2**20
LINKS = 10

URBAN = {"environment": "urban"}
ENTRY = {"building": "traditional", "probability_percent": {"uniform": [1, 99]}}
# Where a model does not hold for B1's distances or heights, they are moved into its range.
LOW = {"victim.height_m": 1.5}
NEARER, FARTHER = {"density_per_km2": 40}, {"density_per_km2": 0.1, "min_distance_km": 1}
NEAR_THE_HORIZON = {"density_per_km2": 0.001, "min_distance_km": 40}
MODELS = {
    "extended_hata, which is B1": ({"model": "extended_hata"} | URBAN, {}),
    "free_space": ({"model": "free_space"}, {}),
    "table": ({"model": "table", "loss_db": [[0.01, 50], [0.1, 75], [1, 120]]}, {}),
    "hata_srd": ({"model": "hata_srd"} | URBAN, NEARER | LOW),
    "jtg56": ({"model": "jtg56"} | URBAN, {}),
    "p1546": ({"model": "p1546"} | URBAN, {}),
    "p1411": ({"model": "p1411"} | URBAN, LOW),
    "ieee80211c, with its jump": ({"model": "ieee80211c", "breakpoint_m": 20}, {}),
    "spherical_diffraction": ({"model": "spherical_diffraction"}, NEAR_THE_HORIZON),
    "p528": ({"model": "p528"}, {}),
    "p452": ({"model": "p452"}, {}),
    "p1812": ({"model": "p1812"}, {}),
    "itm": ({"model": "itm"}, FARTHER),
    "extended_hata, with a drawn building entry": ({"model": "extended_hata", "building_entry": ENTRY} | URBAN, {}),
}


def _seconds(work):
    begun = time.process_time()
    work()
    return time.process_time() - begun


def _chunk(model, placement):
    with warnings.catch_warnings(action="ignore", category=dttmc.StudyWarning):
        cells = dict(enumerate(dttmc.load_study(B1, {"handsets.propagation": model} | placement).cells))
    victims = Victims(0, [PixelInputs.at_levels([np.nan], number=[-1])])
    contents = Contents(True, (TOTAL,), "fine", False)
    return lambda: simulate(cells, victims, range(EVENTS), seed=1, counting=False, contents=contents)


def each_model():
    """B1 with each model on one core: processor time for each link, the best of five rounds taken in turn"""
    chunks = {name: _chunk(*keys) for name, keys in MODELS.items()}
    for chunk in chunks.values():
        chunk()
    built = dict(tables._tables)
    rounds = [{name: _seconds(chunk) for name, chunk in chunks.items()} for _ in range(ROUNDS)]
    best = {name: 1e9 * min(each[name] for each in rounds) / (EVENTS * LINKS) for name in chunks}
    for name, ns in best.items():
        yield name, f"{ns:5.1f} ns, {ns / next(iter(best.values())):4.2f} times B1"
    yield "tables built after each model's first chunk", sum(built.get(p) is not t for p, t in tables._tables.items())
    yield "the longest that one took to build", f"{max(_seconds(lambda p=p: tables._build(p)) for p in built):.2f} s"


def p1546_on_arrays():
    """P.1546 over land: processor time for each path, with every argument scattered"""
    rng = np.random.default_rng(1546)
    ranges = {"distance_km": (1, 1000), "frequency_mhz": (100, 2000), "tx_height_m": (10, 1200), "rx_height_m": (1, 30)}
    paths = {name: np.exp(rng.uniform(*np.log(ends), 50_000)) for name, ends in ranges.items()}
    singly = [{name: float(values[path]) for name, values in paths.items()} for path in range(500)]
    array_s = min(_seconds(lambda: p1546.loss_db(**paths, **URBAN)) for _ in range(ROUNDS)) / 50_000
    loop_s = min(_seconds(lambda: [p1546.loss_db(**each, **URBAN) for each in singly]) for _ in range(ROUNDS)) / 500
    yield "scalars in a loop", f"{1e6 * loop_s:7.2f} µs"
    yield "arrays", f"{1e6 * array_s:7.2f} µs, {loop_s / array_s:.0f} times as fast"
