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
from scipy.special import ndtr

from dttmc.engine import stages, tables
from dttmc.engine.chunk import Victims, simulate
from dttmc.engine.kernels import arithmetic, draws, links, lookups, tallies
from dttmc.engine.lowering import lowered, table_of
from dttmc.engine.trace import Trace
from dttmc.event.draws import Draws
from dttmc.event.paths import PathModel, SecondFrequency
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.expr import reference
from dttmc.expr.expression import Expr, node, ordered
from dttmc.expr.pieces import Pieces
from dttmc.expr.rows import Rows
from dttmc.kernels import jit
from dttmc.schema.distributions import Extent, extent
from dttmc.schema.propagation import PropagationOnly
from dttmc.tally.dataset import Contents

EVENTS = 1024


@pytest.fixture
def random():
    rng = np.random.default_rng(7)
    return lambda *shape: rng.random((*shape, EVENTS), f32)


def computed(root, inputs):
    """By the kernels, with each draw replaced by an array."""
    (root,), values = lowered([root]), dict(inputs)
    for each in ordered([root]):
        if each not in values:
            values[each] = np.empty_like(next(iter(inputs.values())))
            if each.op == "given":
                values[each][:] = each.params[0].array.item()
                continue
            args = [values[arg] if isinstance(arg, Expr) else f32(arg) for arg in each.args]
            for step in stages.steps(each, args, values[each]):
                step()
    return values[root]


X, Y, Z = map(Draws("").uniform, "xyz")
KNOTS = np.sort(np.random.default_rng(1).random(300)) ** 4
OPERATIONS = {
    "linear": (2 - 3 * X, X + 2 * Y - 1, X - Y + 4 * Z + abs(X - 0.5)),
    "rounding": (np.floor(16 * X - 4), abs(X - Y)),
    "roots and logs": (
        np.sqrt(X - 0.25),
        np.log2(3 * X),
        np.log10(X * Y),
        np.exp(-9 * X),
        (X + 1) ** Y,
        np.log1p(-X / 9),
    ),
    "angles": (np.sin(20 * X - 10), np.cos(20 * X - 10), np.arctan2(X - 0.5, Y - 0.5), np.arctan2(-0.1, Y - 0.5)),
    "products": (X * Y, X / (Y + 0.1), 3 / (Y + 0.1), np.hypot(X, Y)),
    "choices": (
        np.minimum(X, Y),
        np.maximum(X, 0.3),
        np.clip(3 * X - 1, 0.25, 1.5),
        np.clip(X - Y, -0.5, Z),
        np.where(X > Y, Z, 2),
        np.where(X <= 0.5, 1, Z),
        np.equal(X > Y, Y > Z),
    ),
    "pieces": (
        np.interp(2 * X - 0.5, [0, 0.3, 0.3, 1], [1, 2, -1, 0]),
        np.interp(X**4, KNOTS, np.sin(9 * KNOTS)),
        node("piecewise", X, params=(1, 0, Pieces.steps(KNOTS, np.arange(300) % 3))),
    ),
}


@pytest.mark.parametrize("kind", OPERATIONS)
def test_each_operation_equals_its_plain_twin(random, kind):
    inputs = dict(zip((X, Y, Z), random(3), strict=True))
    for root in OPERATIONS[kind]:
        (expected,) = reference.evaluate([root], lambda draw: inputs[draw].astype(float))
        assert computed(root, inputs) == pytest.approx(expected, abs=2e-6, rel=1e-6)


def test_the_plain_twin_is_what_numpy_gives(random):
    def formula(x, y):
        return np.where(
            x > y, np.log10(1 + x) / (2 + np.cos(y)), np.clip(np.degrees(np.arctan2(x, -y)), 100, 150) ** 0.3
        )

    x, y = random(2).astype(float)
    assert reference.evaluate([formula(X, Y)], {X: x, Y: y}.get)[0] == pytest.approx(formula(x, y), rel=1e-12)


def test_tables_are_never_left_whatever_the_input():
    wild = np.resize(np.array([np.nan, -np.nan, np.inf, -np.inf, -1, 0, 1e30], f32), 128)
    path = path_of({"model": "free_space"}, 1, 2, tx=Extent(1, 3))
    assert np.isfinite(computed(np.interp(X, KNOTS, KNOTS), {X: wild})).all()
    params = tables.loss_table(path), (0.5,), 10, 3
    assert np.isfinite(computed(node("lookup", X, 0, 0, X, 0, params=params), {X: wild})).all()
    assert np.isfinite(computed(node("lookup", X, 0, 0, X, X, params=params), {X: wild})[np.isfinite(wild)]).all()


def test_sums_over_links(random):
    power, start = random(5), random()
    for kernel, expected in [
        (links.add_up, start + power.sum(0)),
        (links.keep_largest, np.maximum(start, power.max(0))),
    ]:
        total = start.copy()
        kernel(power, total)
        assert total == pytest.approx(expected, rel=1e-6)
    total = start.copy()
    links.add_exp2(power, f32(-20), f32(3), total)
    assert total == pytest.approx(start + np.exp2(3 - 20 * power.astype(float)).sum(0), rel=2e-6)


def test_a_sum_is_the_same_whether_or_not_its_terms_are_wanted_too():
    rows = Rows.exactly("group", 5)
    terms = np.exp(3 * Draws("group", "group").normal("level"))
    assert [each.op for each in ordered(lowered([rows.sum(terms)]))] == ["normal", "sum"]
    (alone,) = Trace([rows.sum(terms)], seed=1).of_block(0)
    beside, each = Trace([rows.sum(terms), rows.kept(terms)], seed=1).of_block(0)
    assert (alone == beside).all()
    assert alone == pytest.approx(each.sum(0), rel=1e-6)


@pytest.mark.parametrize("is_one_group", [False, True])
def test_pairs_of_links(random, is_one_group):
    a, a_mhz, b, b_mhz = random(4, 3)
    total = np.zeros(EVENTS, f32)
    links.add_pairs(a, a_mhz, b, b_mhz, f32(0.4), is_one_group, total)
    counts = (np.abs(2 * a_mhz[:, None] - b_mhz) <= 0.4) * (1 - is_one_group * np.eye(3))[..., None]
    assert total == pytest.approx((a[:, None] * b * counts).sum(axis=(0, 1)), rel=1e-6)


def path_of(model, inner_km, outer_km, frequency=None, tx=None, rx=None, beside=None):
    extents = frequency or extent(690.0), tx or extent(1.5), rx or extent(10.0)
    return PathModel(PropagationOnly(propagation=model).propagation, extents, inner_km, outer_km, beside)


def table_error_db(path, squared=None):
    """At one σ either way, and with a wall's spread."""
    squared = np.geomspace(path.inner_km**2, path.outer_km**2, 128 * 1000) if squared is None else squared
    rng, size = np.random.default_rng(2), len(squared)
    varying = [
        rng.choice(axis.values, size) if axis.values else rng.uniform(axis.low, axis.high, size) for axis in path.axes
    ]
    arrays = [
        each.astype(f32) for each in (squared, rng.integers(-1, 2, size), 25 * rng.integers(0, 2, size), *varying)
    ]
    inputs = {Draws("").uniform(str(number)): array for number, array in enumerate(arrays)}
    expected_db = reference.path_gain_db((path,), *(each.astype(float) for each in arrays))
    return np.abs(computed(node("path", *inputs, params=(path,)), inputs) - expected_db).max()


HATA = {"model": "extended_hata", "environment": "urban"}


@pytest.mark.parametrize(
    ("model", "inner_km", "outer_km"),
    [
        ({"model": "free_space", "sigma_db": 3}, 1e-6, 20_000),
        ({"model": "constant", "loss_db": 90}, 0.5, 0.5001),
        (HATA | {"below_roof": True}, 1e-6, 100),
        (HATA | {"environment": "rural"}, 0.01, 3),
        ({"model": "p1546", "environment": "urban", "time_percent": 1}, 0.001, 1000),
        ({"model": "p1546", "environment": "sea", "time_percent": 10}, 1, 300),
    ],
)
@pytest.mark.parametrize("tx_height_m", [1.5, 10.0, 120.0])
def test_tabulated_loss_is_within_a_hundredth_of_a_db_of_the_model(model, inner_km, outer_km, tx_height_m):
    path = path_of(model, inner_km, outer_km, tx=extent(tx_height_m), beside=SecondFrequency(708, -3))
    assert table_error_db(path) <= 0.01
    assert tables.loss_table(path) is not None


@pytest.mark.parametrize(
    ("axes", "is_tabulated"),
    [
        ({"tx": Extent(1.5, 3)}, True),
        ({"tx": Extent(1.5, 30)}, True),
        ({"frequency": Extent(470, 862)}, True),
        ({"tx": Extent(1.5, 30, (1.5, 4.5, 30)), "frequency": Extent(702, 718)}, True),
        ({"tx": Extent(1.5, 2), "frequency": Extent(702, 718)}, True),
        ({"tx": Extent(1, 200), "rx": Extent(1, 200), "frequency": Extent(100, 2900)}, False),
    ],
)
@pytest.mark.slow
def test_heights_and_frequencies_that_vary_keep_that_error(axes, is_tabulated):
    path = path_of(HATA, 0.01, 1, **axes)
    assert table_error_db(path) <= 0.01
    assert (tables.loss_table(path) is not None) == is_tabulated


NEAR_HEIGHT = {"model": "p1546", "environment": "rural", "ground": {"profile_known": True, "near_height_m": 20}}


@pytest.mark.parametrize(
    ("model", "tx", "jump_km"),
    [
        (NEAR_HEIGHT, extent(300.0), 15),
        (NEAR_HEIGHT, Extent(100, 300), 15),
        ({"model": "ieee80211c", "breakpoint_m": 17}, extent(1.5), 0.017),
        ({"model": "ieee80211c", "breakpoint_m": 125}, Extent(1, 3, (1, 3)), 0.125),
    ],
)
def test_a_table_holds_right_up_to_both_sides_of_a_jump(model, tx, jump_km):
    path = path_of(model, jump_km / 3, jump_km * 2, tx=tx)
    squared = (f32(jump_km**2).view(np.int32) + np.arange(-512, 512, dtype=np.int32)).view(f32)
    assert np.abs(np.diff(path.curves_db(np.sqrt(squared, dtype=float), *[tx.high] * len(path.axes)))).max() > 1
    assert tables.loss_table(path).height < 2000
    assert table_error_db(path, squared) <= 0.01


def uniform(low, high):
    return {"uniform": [low, high]}


ENTRY = {"building_entry": {"building": "thermally_efficient", "probability_percent": uniform(0.001, 99.999)}}


@pytest.mark.parametrize(
    ("model", "inner_km", "outer_km", "is_tabulated"),
    [
        ({"model": "hata_srd", "environment": "suburban"}, 0.001, 0.3, True),
        ({"model": "jtg56", "environment": "urban", "time_percent": 1}, 0.001, 1000, True),
        ({"model": "p1411", "environment": "urban", "transition_m": 0.01}, 0.001, 3, True),
        ({"model": "p528", "time_percent": 10}, 5, 40, True),
        ({"model": "p452", "time_percent": 1}, 1, 200, True),
        ({"model": "p1812", "time_percent": 1}, 0.001, 3000, True),
        ({"model": "p1812", "time_percent": uniform(1, 50)}, 1, 3, True),
        ({"model": "itm"}, 1, 2000, True),
        ({"model": "table", "loss_db": [[0.1, 60], [1, 80], [1.0001, 130], [5, 140]]}, 0.1, 5, True),
        ({"model": "spherical_diffraction", "time_percent": uniform(0.001, 100)}, 10, 30, True),
        ({"model": "p1546", "environment": "urban", "time_percent": uniform(1, 50)}, 1, 100, True),
        ({"model": "p1546", "environment": "urban", "time_percent": {"values": [[1, 0.5], [50, 0.5]]}}, 1, 100, True),
        (
            {"model": "free_space", "rx_clutter": {"method": "terrestrial", "location_percent": uniform(1, 99)}},
            1,
            3,
            True,
        ),
        (HATA | ENTRY, 0.01, 1, True),
        ({"model": "p1411", "environment": "urban", "location_percent": uniform(1, 99)}, 0.01, 1, False),
    ],
)
@pytest.mark.slow
def test_every_model_and_drawn_percentage_keeps_that_error(model, inner_km, outer_km, is_tabulated):
    path = path_of(model, inner_km, outer_km)
    assert (table_of(path) is not None) == is_tabulated
    assert table_error_db(path, np.geomspace(inner_km**2, outer_km**2, 128 * 250)) <= 0.01


def test_a_table_is_built_once_however_many_chunks_and_cells_use_it(load, monkeypatch):
    built = []
    monkeypatch.setattr(tables, "_tables", {})
    monkeypatch.setattr(tables, "_build", lambda path, build=tables._build: built.append(path) or build(path))
    sweep = {"handsets.height_m": list(range(1, 41)), "handsets.power_dbm": [10, 20]}
    handsets = support.HANDSETS | {"propagation": {"model": "free_space"}}
    study = load(support.study(interferers={"handsets": handsets}, sweep=sweep))
    victims = Victims(0, [PixelInputs.at_levels([np.nan], number=[-1])] * len(study.cells))
    for events in (range(10), range(10, 20)):
        contents = Contents(True, ("total",), "fine", False)
        simulate(dict(enumerate(study.cells)), victims, events, seed=1, counting=False, contents=contents)
    assert len(built) == 40


def test_count(random):
    rng = np.random.default_rng(3)
    level, margin, sigma = 10 * random(2), 2 * random(2) - 0.5, 3 * random(2)
    deviate, counts = rng.standard_normal((2, EVENTS), f32), np.zeros((2, 2, EVENTS), f32)
    tallies.count(level, margin, sigma, deviate, np.array([[0.3, 0.5, 2]] * 2, f32), 10, 1000, *counts)
    x = margin + sigma * deviate.astype(float)
    fails = (x <= 0.3) | (level > 0.5 + 2 * (2 ** (x - 0.3) - 1))
    served, failed = (mask[:, 10:1000].sum(1) for mask in (x > 0, (x > 0) & fails))
    assert counts.sum(axis=-1).tolist() == [served.tolist(), failed.tolist()]


def test_a_location_just_above_the_limit_survives_a_trace_of_interference():
    deviate, counts = np.geomspace(1e-12, 1e-5, EVENTS).astype(f32)[None], np.zeros((2, 1, EVENTS), f32)
    trace, zero, one = (np.full_like(deviate, value) for value in (1e-20, 0, 1))
    tallies.count(trace, zero, one, deviate, np.array([[0, 0, 1]], f32), 0, EVENTS, *counts)
    assert counts.sum(axis=-1).tolist() == [[EVENTS], [0]]


def test_integrated_scores_keep_their_precision_down_to_the_faintest_interference(random):
    level, sigma = np.exp2(60 * random(20).ravel() - 45), 0.2 + 3 * random(20).ravel()
    margin, (served, failed) = sigma * (9 * random(20).ravel() - 3), np.empty((2, level.size), f32)
    tallies.integrate(level[None], margin[None], sigma[None], np.array([[0, 0, 1]], f32), served[None], failed[None])
    low, width = -margin.astype(float) / sigma, np.log1p(level.astype(float)) / np.log(2) / sigma
    narrow = width * np.exp(-((low + width / 2) ** 2) / 2) / np.sqrt(2 * np.pi)
    assert served == pytest.approx(ndtr(-low), rel=5e-6, abs=0)
    assert failed == pytest.approx(np.where(width < 1e-4, narrow, ndtr(low + width) - ndtr(low)), rel=2e-5, abs=0)


def test_integrated_scores_are_steps_without_a_spread():
    level, margin = (np.array(each, f32) for each in ([0, 0.9, 1.1, np.inf, 5, 0], [1, 1, 1, 1, 0, -1]))
    served, failed = np.empty((2, 6), f32)
    law = np.array([[0, 0, 1]], f32)
    tallies.integrate(level[None], margin[None], np.zeros((1, 6), f32), law, served[None], failed[None])
    assert (served.tolist(), failed.tolist()) == ([1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 0, 0])


def test_sums(random):
    weight, served, failed, all_failed = random(4, 2)
    found, largest = np.ones((2, 6)), np.zeros((2, 2))
    tallies.add_to_sums(weight, served, failed, all_failed, 5, 900, found, largest)
    w, ws, wd = ((weight.astype(float) * each)[:, 5:900] for each in (served, failed, all_failed - failed))
    assert pytest.approx(1 + np.sum([w, w * w, ws, w * ws, ws * ws, wd * wd], axis=-1), rel=1e-12) == found.T
    assert pytest.approx(np.max([ws, wd], axis=-1)) == largest.T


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


@pytest.mark.slow
def test_kernels_load_with_no_writable_cache(tmp_path):
    blocked = tmp_path / "a file"
    blocked.touch()
    code = (
        "import numpy as np; from dttmc.engine.kernels import arithmetic; from dttmc.kernels import jit\n"
        "x = np.full(1, 3, np.float32); arithmetic.exp2(x, 1, 0, x); print(jit.cache_folder(), x[0])"
    )
    ran = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": str(blocked)}, capture_output=True, text=True
    )
    assert ran.stdout.split() == ["None", "8.0"], ran.stderr


@pytest.mark.slow
def test_workers_that_start_together_share_one_new_cache(tmp_path):
    code = (
        "import numpy as np; from dttmc.engine.kernels import arithmetic\n"
        "x = np.full(1, 3, np.float32); arithmetic.exp2(x, 1, 0, x)\n"
        "print(x[0], sum(arithmetic.exp2.stats.cache_hits.values()))"
    )

    def start():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True)

    assert [process.communicate()[0].split()[0] for process in [start() for _ in range(4)]] == ["8.0"] * 4
    assert start().communicate()[0].split() == ["8.0", "1"]


VECTOR_STAGES = [
    *(
        draws.uniform,
        draws.normal,
        lookups.path_gain,
        lookups.few_pieces,
        links.add_up,
        links.keep_largest,
        links.add_pairs,
    ),
    *(links.add_exp2, lookups.many_pieces, tallies.count, tallies.integrate),
    *(each for each in vars(arithmetic).values() if hasattr(each, "py_func")),
]


@pytest.mark.slow
def test_every_stage_compiles_to_vector_instructions(load, random):
    for kind in OPERATIONS:
        test_each_operation_equals_its_plain_twin(random, kind)
    test_sums_over_links(random)
    test_pairs_of_links(random, True)
    masts = support.HANDSETS | {"mobility": "fixed", "duty_cycle": 0.5, "indoor": {"share": 0.5}}
    data = support.study(interferers={"handsets": support.HANDSETS | {"height_m": {"uniform": [1, 2]}}, "masts": masts})
    victims = Victims(1, [PixelInputs.at_levels([-70.0])])
    for counting in (False, True):
        contents = Contents(shared=False, components=("total",), lattice="fine", events=False)
        simulate({0: load(data).cells[0]}, victims, range(10), seed=1, counting=counting, contents=contents)
    for stage in VECTOR_STAGES:
        assert stage.signatures, stage.__name__
        for signature in stage.signatures:
            # Code that was loaded from the cache cannot be inspected.
            code = numba.njit(signature, **jit._OPTIONS)(stage.py_func).inspect_llvm(signature)
            in_floats, in_bits = r"= (fadd|fmul|fdiv|fcmp) [\w ]*<\d+ x float>", r"call <\d+ x i32> @llvm\.smax"
            assert re.search(in_bits if stage is links.keep_largest else in_floats, code), (stage.__name__, signature)
