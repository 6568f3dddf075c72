"""Each kernel against the same thing written plainly in float64."""

import os
import re
import subprocess
import sys

import numba
import numpy as np
import pytest
import support
from numpy import float32 as f32

from dttmc.engine import tables
from dttmc.engine.chunk import Victims, simulate
from dttmc.engine.kernels import draws, jit, links, tallies
from dttmc.radio.antenna import bt419_db
from dttmc.radio.units import DB_PER_OCTAVE
from dttmc.study.links import Coupling, Mechanism
from dttmc.study.propagation import PropagationOnly
from dttmc.tally.dataset import Contents

EVENTS = 1024


@pytest.fixture
def random():
    rng = np.random.default_rng(7)
    return lambda *shape: rng.random((*shape, EVENTS), f32)


def test_affine(random):
    x, out = random(), random()
    links.affine(x, f32(2), f32(-3), out)
    assert out == pytest.approx(2 - 3 * x.astype(float), abs=3e-7)


def test_draw_close_changes_only_the_chosen_events(random):
    u, choice, plain = random(3)
    inner, outer, height = 1e-4, 30.0, 7e-5
    ratio = (outer + height) / (inner + height)
    squared = plain.copy()
    links.draw_close(u, choice, np.array([0.2, 0.6, inner, outer, height, np.log2(ratio)], f32), squared)
    close = (inner + height) * ratio ** u.astype(float) - height
    assert squared == pytest.approx(np.where((choice > 0.2) & (choice <= 0.6), close, plain), rel=5e-6)


def test_sums_over_links(random):
    power, switch, start = random(5), random(5), random()
    exact = power.astype(float)
    for kernel, arguments, expected in [
        (links.add_up, (power,), start + exact.sum(0)),
        (links.add_switched, (power, switch, f32(0.3)), start + (exact * (switch <= 0.3)).sum(0)),
        (links.keep_strongest, (power, f32(0.7)), np.maximum(start, 0.7 * exact.max(0))),
        (links.add_closeness, (power, f32(0.1)), start + (1 / (exact + 0.1)).sum(0)),
        (links.add_scaled, (power[0], f32(4)), start + 4 * exact[0]),
    ]:
        total = start.copy()
        kernel(*arguments, total)
        assert total == pytest.approx(expected, rel=1e-6)


def test_point_follows_the_pattern_in_every_direction(random):
    bearing, aims, start = random(2, 4), np.array([0, 0.1, 0.75, 1], f32), random(2, 4)
    bearing[..., :2] = 0, 1
    level = start.copy()
    links.point(bearing, aims, tables.pattern_table("bt419"), level)
    assert (level - start) * DB_PER_OCTAVE == pytest.approx(bt419_db(360.0 * (bearing - aims[:, None])), abs=0.005)


@pytest.mark.parametrize(
    ("model", "inner_km", "outer_km"),
    [
        ({"model": "free_space", "sigma_db": 3}, 1e-6, 20_000),
        ({"model": "constant", "loss_db": 90}, 0.5, 0.5001),
        ({"model": "extended_hata", "environment": "urban", "below_roof": True}, 1e-6, 100),
        ({"model": "extended_hata", "environment": "rural"}, 0.01, 3),
        ({"model": "p1546", "environment": "urban", "time_percent": 1}, 0.001, 1000),
        ({"model": "p1546", "environment": "sea", "time_percent": 10}, 1, 300),
    ],
)
@pytest.mark.parametrize("tx_height_m", [1.5, 10, 120])
def test_tabulated_loss_is_within_a_hundredth_of_a_db_of_the_model(model, inner_km, outer_km, tx_height_m):
    ways = Mechanism("unwanted", 690, 60), Mechanism("blocking", 708, 63)
    coupling = Coupling(PropagationOnly(propagation=model).propagation, tx_height_m, 10, ways)
    table = tables.loss_table(coupling, inner_km**2, outer_km**2)
    squared = np.geomspace(inner_km**2, outer_km**2, 128 * 2000).astype(f32)
    deviate = np.resize(np.array([-1, 0, 1], f32), squared.size)
    level = np.empty_like(squared)
    links.lose(squared, deviate, table.rows, table.first, table.shift, level)

    distance_km = np.sqrt(squared.astype(float))
    heights = {"distance_km": distance_km, "tx_height_m": tx_height_m, "rx_height_m": 10}
    shares = [
        10 ** -((coupling.model.median_db(frequency_mhz=w.frequency_mhz, **heights) + w.rejection_db) / 10)
        for w in ways
    ]
    expected_db = 10 * np.log10(sum(shares)) + deviate * coupling.model.shadowing_db(distance_km, 690)
    assert np.abs(level * DB_PER_OCTAVE - expected_db).max() <= 0.01
    assert table.error_db <= 0.01


def test_a_table_owns_up_to_a_jump():
    ground = {"profile_known": True, "near_height_m": 20}
    model = PropagationOnly(propagation={"model": "p1546", "environment": "rural", "ground": ground}).propagation
    assert tables.loss_table(Coupling(model, 300, 10, (Mechanism("unwanted", 690, 0),)), 14.1**2, 16.0**2).error_db > 1


def test_count(random):
    rng = np.random.default_rng(3)
    level, deviate = 10 * random(2), rng.standard_normal((2, EVENTS), f32)
    margin, counts = np.array([1.5, -0.5], f32), np.ones((2, 2))
    tallies.count(level, deviate, margin, np.array([1.8, 0.5, 2], f32), 10, 1000, counts)
    x = margin[:, None] + 1.8 * deviate.astype(float)
    served, failed = (mask[:, 10:1000].sum(1) for mask in (x > 0, (x > 0) & (level > 0.5 + 2 * (2**x - 1))))
    assert counts.T.tolist() == [(1 + served).tolist(), (1 + failed).tolist()]


def test_a_location_just_above_the_limit_survives_a_trace_of_interference():
    deviate, counts = np.geomspace(1e-12, 1e-5, EVENTS).astype(f32)[None], np.zeros((1, 2))
    tallies.count(np.full_like(deviate, 1e-20), deviate, np.zeros(1, f32), np.array([1, 0, 1], f32), 0, EVENTS, counts)
    assert counts.tolist() == [[EVENTS, 0]]


def test_histogram(random):
    level, weight = np.exp2(20 * random(2) - 15), random(2)
    level[:, 5:7] = 0, np.inf
    octaves = np.log2(np.maximum(level, 2.0**-127))
    starts, histogram = np.array([-10.0, -8.5]), np.zeros((2, 22, 4))
    tallies.add_to_histogram(level, octaves, weight, starts, 2.0, 3, 900, histogram)
    for pixel, start in enumerate(starts):
        place, w = 2 * (octaves[pixel, 3:900].astype(float) - start), weight[pixel, 3:900].astype(float)
        slot = np.clip(np.floor(place) + 1, 0, 21).astype(int)
        t = np.where(slot == 0, level[pixel, 3:900] / 2**start, np.minimum(place + 1 - slot, 1))
        expected = [np.bincount(slot, term, 22) for term in (w, w * t, w * t * t, w * w)]
        assert histogram[pixel] == pytest.approx(np.transpose(expected), rel=1e-6)


def test_pairs(random):
    fixed, added, weight = np.exp2(8 * random() - 2), np.exp2(8 * random() - 2), random()
    total, pairs = fixed + added, np.zeros((6, 6, 4))
    tallies.add_to_pairs(total, fixed, weight, 0.0, 1.0, pairs)
    edges, added = [[-np.inf, 0, 1, 2, 3, 4, np.inf]] * 2, total - fixed
    for moment, term in enumerate((weight, weight**2, weight * fixed, weight * added)):
        expected = np.histogram2d(np.log2(fixed), np.log2(added), edges, weights=term)[0]
        assert pairs[..., moment] == pytest.approx(expected, rel=1e-6)


def test_kernels_load_with_no_writable_cache(tmp_path):
    blocked = tmp_path / "a file"
    blocked.touch()
    code = (
        "import numpy as np; from dttmc.engine.kernels import jit, links\n"
        "x = np.full(1, 3, np.float32); links.to_power(x, x); print(jit.cache_folder(), x[0])"
    )
    ran = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": str(blocked)}, capture_output=True, text=True
    )
    assert ran.stdout.split() == ["None", "8.0"], ran.stderr


def test_workers_that_start_together_share_one_new_cache(tmp_path):
    code = (
        "import numpy as np; from dttmc.engine.kernels import links\n"
        "x = np.full(1, 3, np.float32); links.to_power(x, x)\n"
        "print(x[0], sum(links.to_power.stats.cache_hits.values()))"
    )

    def start():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True)

    assert [process.communicate()[0].split()[0] for process in [start() for _ in range(4)]] == ["8.0"] * 4
    assert start().communicate()[0].split() == ["8.0", "1"]


VECTOR_STAGES = [
    *(draws.uniform, draws.normal, links.affine, links.draw_close, links.add_closeness, links.lose, links.point),
    *(links.to_power, links.add_up, links.add_switched, links.keep_strongest, links.add_scaled),
    *(tallies.count, tallies.to_octaves),
]


@pytest.mark.slow
def test_every_stage_has_one_signature_and_compiles_to_vector_instructions(load):
    masts = support.HANDSETS | {"mobility": "fixed", "duty_cycle": 0.5}
    data = support.study(interferers={"handsets": support.HANDSETS, "masts": masts})
    data["victim"]["antenna"] = {"pattern": "bt419"}
    victims = Victims(1, np.array([0]), np.array([[-70.0]]), np.zeros((1, 1)))
    for counting in (False, True):
        contents = Contents(shared=False, components=("total",), lattice="fine", events=False)
        simulate({0: load(data).cells[0]}, victims, range(10), seed=1, counting=counting, contents=contents)
    for stage in VECTOR_STAGES:
        (signature,) = stage.signatures
        # Code that was loaded from the cache cannot be inspected.
        fresh = numba.njit(signature, **jit._OPTIONS)(stage.py_func)
        assert re.search(r"= (fadd|fmul|fcmp) [\w ]*<\d+ x float>", fresh.inspect_llvm(signature)), stage.__name__
