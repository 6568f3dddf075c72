"""Models as tables, so that every model costs the same to simulate.

Distances are the bits of d² in single precision. A table's *rows* are lines in d², evenly spaced in those bits, and a
*break* cuts a row in two where the model jumps. There is a layer of rows for each node of each further axis.
"""

import functools
import itertools
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cachetools
import numpy as np
from numpy.typing import NDArray

from dttmc.engine.axes import coordinate, value_at
from dttmc.event.paths import PathModel
from dttmc.radio.units import Floats

TOLERANCE_DB = 0.01
MOST_ROWS = 2**20
CACHE_BYTES = 2**28
# What the cache counts for a path that has no table, so that those cannot pile up either.
_NO_TABLE_BYTES = 2**16

Bits = NDArray[np.int32]

# A row spans 2**shift values: from a 64th of a doubling of d², down to a 4,096th.
_WIDEST_SHIFT, _NARROWEST_SHIFT = 17, 11
# Where a row or a step is compared with the model, as shares of its length.
_PROBES = np.array([0, 0.25, 0.5, 0.75, 1])
# The probes see at least this share of the error of a corner or a jump between them.
_PROBED_SHARE = 2 / 3
_MOST_BUILDING_NS = 1.5e8
# A jump along a further axis is spread over this much of its coordinate.
_NARROWEST_STEP = 2e-5
_ABOUT_A_CUT = np.arange(-2, 2)
_SPOT_CHECKS = 8192
_VALUES_AT_ONCE = 2**17
_MOST_EVEN_NODES = 65


@dataclass(frozen=True, eq=False)
class LossTable:
    """A path's median gain and σ in dB, as lines in d².

    `rows` and `shape` are arguments of `kernels.lookups.path_gain`. A layer has `height` rows.
    From each of `breaks_km2` on, a distance's row is one further. `nodes` are in each axis's coordinate.
    """

    rows: NDArray[np.float32]
    shape: NDArray[np.int32]
    height: int
    breaks_km2: Floats
    nodes: tuple[Floats, ...]


class _TooLarge(Exception):
    """A table would take too much memory, or too long to build."""


def _size_bytes(table: LossTable | None) -> int:
    return _NO_TABLE_BYTES if table is None else table.rows.nbytes


_tables = cachetools.LRUCache[PathModel, LossTable | None](CACHE_BYTES, getsizeof=_size_bytes)
# It is held while a table is built, so that threads which need the same table build it once.
_tables_lock = threading.Lock()


def loss_table(path: PathModel) -> LossTable | None:
    """Return the coarsest table within the tolerance, or None if it would be too large. Each process caches them."""
    with _tables_lock:
        if path not in _tables:
            _tables[path] = _build(path)
        return _tables[path]


def _build(path: PathModel) -> LossTable | None:
    least, most = np.array([path.inner_km**2, path.outer_km**2], np.float32).view(np.int32).tolist()
    grid_of = _uneven_grid if path.is_interpolated else _even_grid
    try:
        shift, breaks, nodes = grid_of(path, least, most)
        knots = _knots(least, most, shift, breaks)
        _check_size(path, len(knots), math.prod(map(len, nodes)))
    except _TooLarge:
        return None
    starts, lasts = knots[:-1], knots[1:] - 1
    first_db = _curves_db(path, starts, nodes)
    slopes = (_curves_db(path, lasts, nodes) - first_db) / np.where(lasts > starts, _km2(lasts) - _km2(starts), np.inf)
    if not _passes_spot_checks(path, knots, nodes, first_db, slopes):
        return None
    # The kernel measures from the start of the whole row.
    first_db -= slopes * (_km2(starts) - _km2(starts >> shift << shift))
    rows = np.ascontiguousarray(np.moveaxis(np.stack([first_db, slopes], axis=-1), 0, -2), np.float32)
    shape = np.array([least, most, shift], np.int32)
    within_rows = knots[1:-1][knots[1:-1] % 2**shift > 0]
    return LossTable(rows.reshape(-1, 4), shape, len(starts), _km2(within_rows), tuple(nodes))


def _km2(bits: Bits) -> Floats:
    """Return the squared distances that have these bits."""
    return bits.astype(np.int32).view(np.float32).astype(float)


def _knots(least: int, most: int, shift: int, breaks: Bits) -> Bits:
    """Return the knots of the rows. Each row reaches from its knot to just before the next."""
    even = np.arange((least >> shift) + 1, (most >> shift) + 1) << shift
    return np.unique(np.concatenate([[least, most + 1], even, breaks])).astype(np.int32)


def _model_db(path: PathModel, bits: Bits, places: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return the model's own median gain and σ, at these distances and places along the further axes."""
    return path.curves_db(np.sqrt(_km2(bits)), *map(value_at, path.axes, places))


def _curves_db(path: PathModel, bits: Bits, nodes: Sequence[Floats]) -> Floats:
    """Return the model on a grid, as (median or σ, node of each axis, distance)."""
    curves_db = np.empty((2, *map(len, nodes), len(bits)))
    step = 1 + _VALUES_AT_ONCE // math.prod(map(len, nodes))
    for start in range(0, len(bits), step):
        part = slice(start, start + step)
        *places, part_bits = np.ix_(*nodes, bits[part])
        curves_db[0, ..., part], curves_db[1, ..., part] = _model_db(path, part_bits, places)
    return curves_db


def _check_size(path: PathModel, rows: int, layers: int) -> None:
    """Raise `_TooLarge` for too many rows. A slow model gets fewer, so that finding out takes seconds at most."""
    if rows * layers > min(MOST_ROWS, _MOST_BUILDING_NS / path.model.cost_ns * (1 if path.is_interpolated else 10)):
        raise _TooLarge


def _even_grid(path: PathModel, least: int, most: int) -> tuple[int, Bits, list[Floats]]:
    """Return the rows' shift, the breaks and the nodes of a table whose further axes are all listed.

    Narrow rows take the model's corners, since a search for breaks costs time.
    """
    nodes = [np.array(axis.values) for axis in path.axes]
    allowed_db = _PROBED_SHARE * TOLERANCE_DB
    # So many rounds of halving can be met by narrower rows. The cuts of later rounds need breaks.
    even_rounds = _WIDEST_SHIFT - _NARROWEST_SHIFT
    breaks = np.zeros(0, np.int32)
    cuts = _cuts(path, _knots(least, most, _WIDEST_SHIFT, breaks), nodes, allowed_db)
    if cuts[even_rounds:]:
        # The last cut on the way to a jump is beside it. With one break on the jump, the rows may be wide again.
        latest_first = np.concatenate(cuts[even_rounds:][::-1])
        _, last_in_row = np.unique(latest_first >> _NARROWEST_SHIFT, return_index=True)
        around = np.clip(latest_first[last_in_row, None] + _ABOUT_A_CUT, least, most)
        steps_db = np.diff(_curves_db(path, around.ravel(), nodes).reshape(-1, *around.shape))
        breaks = around[np.arange(len(around)), 1 + np.abs(steps_db).sum(axis=0).argmax(axis=1)]
        cuts = _cuts(path, _knots(least, most, _WIDEST_SHIFT, breaks), nodes, allowed_db)
    shift = _WIDEST_SHIFT - min(len(cuts), even_rounds)
    return shift, np.unique(np.concatenate([breaks, *cuts[even_rounds:]])), nodes


def _uneven_grid(path: PathModel, least: int, most: int) -> tuple[int, Bits, list[Floats]]:
    """Return the rows' shift, the breaks and the nodes of a table with a smooth further axis.

    It has many layers, so its rows must be few: they are wide, and breaks take the corners too.
    """
    smooth_axes = [number for number, axis in enumerate(path.axes) if not axis.is_listed]
    allowed_db = _PROBED_SHARE * TOLERANCE_DB / (1 + len(smooth_axes))
    few_nodes = [
        np.array(axis.values)
        if axis.is_listed
        else np.linspace(coordinate(axis, axis.low), coordinate(axis, axis.high), 3)
        for axis in path.axes
    ]
    nodes = list(few_nodes)
    knots = _knots(least, most, _WIDEST_SHIFT, np.zeros(0, np.int32))
    # The first round's breaks gather at the corners that move along an axis, and show them to the second.
    for _ in range(2):
        for axis in smooth_axes:
            other_layers = math.prod(map(len, nodes)) // len(nodes[axis])
            nodes[axis] = _axis_nodes(path, knots[:-1], few_nodes, axis, allowed_db, len(knots) * other_layers)
        knots = np.sort(np.concatenate([knots, *_cuts(path, knots, nodes, allowed_db)]))
    return _WIDEST_SHIFT, knots[1:-1], nodes


def _cuts(path: PathModel, knots: Bits, nodes: Sequence[Floats], allowed_db: float) -> list[Bits]:
    """Return, for each round, where rows were cut. Those that stray from the model are halved until none does."""
    starts, stops = knots[:-1], knots[1:]
    cuts: list[Bits] = []
    for shift in reversed(range(_WIDEST_SHIFT)):
        _check_size(path, len(knots) + sum(map(len, cuts)), math.prod(map(len, nodes)))
        past = np.rint(_PROBES[:, None] * (stops - 1 - starts)).astype(np.int32)
        probed_db = _curves_db(path, (starts + past).ravel(), nodes).reshape(2, -1, *past.shape)
        is_too_coarse = _line_error_db(probed_db, past / np.maximum(past[-1], 1)) > allowed_db
        if not is_too_coarse.any():
            break
        starts, stops = starts[is_too_coarse], stops[is_too_coarse]
        middles = (starts >> shift | 1) << shift
        inside = (starts < middles) & (middles < stops)
        cuts.append(middles[inside])
        starts = np.append(starts, cuts[-1])
        stops = np.append(np.where(inside, middles, stops), stops[inside])
    return cuts


def _line_error_db(probed_db: Floats, shares: Floats) -> Floats:
    """Return how far the median and σ together stray from a line, on each stretch.

    `probed_db` is (median or σ, layer, probe, stretch), and `shares` says how far along each probe lies.
    """
    first_db, last_db = probed_db[:, :, :1], probed_db[:, :, -1:]
    return np.asarray(np.abs(probed_db - first_db - shares * (last_db - first_db)).sum(axis=0).max(axis=(0, 1)))


def _axis_nodes(
    path: PathModel, bits: Bits, few_nodes: Sequence[Floats], axis: int, allowed_db: float, rows: int
) -> Floats:
    """Return the nodes of one axis, whose steps are halved wherever they stray. Each node takes so many `rows`."""
    nodes = few_nodes[axis][[0, -1]]
    starts = nodes[:1]
    step = nodes[1] - nodes[0]
    while step > _NARROWEST_STEP and len(starts):
        places = starts + step * _PROBES[:, None]
        probed_db = np.moveaxis(
            _curves_db(path, bits, [*few_nodes[:axis], places.ravel(), *few_nodes[axis + 1 :]]), 1 + axis, -1
        )
        starts = starts[_line_error_db(probed_db.reshape(2, -1, *places.shape), _PROBES[:, None]) > allowed_db]
        step /= 2
        nodes, starts = np.append(nodes, starts + step), np.append(starts, starts + step)
        _check_size(path, rows, len(nodes))
    # Even nodes are found without a search.
    even_count = round((nodes[1] - nodes[0]) / np.diff(np.sort(nodes)).min()) + 1
    if even_count <= min(2 * len(nodes), _MOST_EVEN_NODES):
        return np.linspace(nodes[0], nodes[1], even_count)
    return np.sort(nodes)


def _passes_spot_checks(
    path: PathModel, knots: Bits, nodes: Sequence[Floats], first_db: Floats, slopes: Floats
) -> bool:
    """Return whether the whole table is right at scattered points.

    Each axis was probed at only a few nodes of the others.
    """
    rng = np.random.default_rng(0)
    bits = rng.integers(knots[0], knots[-1], _SPOT_CHECKS, np.int32)
    row = np.searchsorted(knots, bits, side="right") - 1
    is_checked = np.ones(_SPOT_CHECKS, bool)
    places, sides = [], []
    for axis, axis_nodes in zip(path.axes, nodes, strict=True):
        place = rng.uniform(axis_nodes[0], axis_nodes[-1], _SPOT_CHECKS)
        places.append(coordinate(axis, rng.choice(axis.values, _SPOT_CHECKS)) if axis.values else place)
        node = np.clip(np.searchsorted(axis_nodes, places[-1]) - 1, 0, len(axis_nodes) - 2)
        share = (places[-1] - axis_nodes[node]) / np.diff(axis_nodes)[node]
        sides.append(((node, 1 - share), (node + 1, share)))
        # The narrowest steps hold jumps, which no line can follow.
        is_checked &= (np.diff(axis_nodes)[node] > _NARROWEST_STEP) | bool(axis.values)
    error_db = np.array(_model_db(path, bits, places))
    past_km2 = _km2(bits) - _km2(knots[row])
    for corner in itertools.product(*sides):
        index: tuple[Any, ...] = (slice(None), *(node for node, _ in corner), row)
        error_db -= functools.reduce(
            np.multiply, (share for _, share in corner), first_db[index] + slopes[index] * past_km2
        )
    return bool((np.abs(error_db).sum(axis=0)[is_checked] <= TOLERANCE_DB).all())
