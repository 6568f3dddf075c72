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
_PROBES = np.array([0, 0.25, 0.5, 0.75, 1])
# The probes see at least this share of the error of a corner or a jump between them.
_PROBED_SHARE = 2 / 3
_MOST_NS = 1.5e8
# A jump along a further axis is spread over this much of its coordinate.
_NARROWEST_STEP = 2e-5
_AROUND = np.arange(-2, 2)
_SPOT_CHECKS = 8192
_AT_ONCE = 2**17
_MOST_EVEN = 65


@dataclass(frozen=True, eq=False)
class LossTable:
    """`rows` and `shape` are the arguments of `kernels.lookups.lose`. A layer has `height` rows.

    From each of `breaks_km2` on, a distance's row is one further. `nodes` are in each axis's coordinate.
    """

    rows: NDArray[np.float32]
    shape: NDArray[np.int32]
    height: int
    breaks_km2: Floats
    nodes: tuple[Floats, ...]


class _TooLarge(Exception):
    pass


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
    grid = _uneven_grid if path.is_interpolated else _even_grid
    try:
        shift, breaks, nodes = grid(path, least, most)
        knots = _knots(least, most, shift, breaks)
        _check_size(path, len(knots), math.prod(map(len, nodes)))
    except _TooLarge:
        return None
    starts, lasts = knots[:-1], knots[1:] - 1
    first_db = _curves_db(path, starts, nodes)
    slopes = (_curves_db(path, lasts, nodes) - first_db) / np.where(lasts > starts, _km2(lasts) - _km2(starts), np.inf)
    if not _holds(path, knots, nodes, first_db, slopes):
        return None
    # The kernel measures from the start of the whole row.
    first_db -= slopes * (_km2(starts) - _km2(starts >> shift << shift))
    rows = np.ascontiguousarray(np.moveaxis(np.stack([first_db, slopes], axis=-1), 0, -2), np.float32)
    shape, inside = np.array([least, most, shift], np.int32), knots[1:-1][knots[1:-1] % 2**shift > 0]
    return LossTable(rows.reshape(-1, 4), shape, len(starts), _km2(inside), tuple(nodes))


def _km2(bits: Bits) -> Floats:
    return bits.astype(np.int32).view(np.float32).astype(float)


def _knots(least: int, most: int, shift: int, breaks: Bits) -> Bits:
    """Each row reaches from its knot to just before the next."""
    even = np.arange((least >> shift) + 1, (most >> shift) + 1) << shift
    return np.unique(np.concatenate([[least, most + 1], even, breaks])).astype(np.int32)


def _model_db(path: PathModel, bits: Bits, places: Sequence[Floats]) -> tuple[Floats, Floats]:
    return path.curves_db(np.sqrt(_km2(bits)), *map(value_at, path.axes, places))


def _curves_db(path: PathModel, bits: Bits, nodes: Sequence[Floats]) -> Floats:
    """As (median or σ, node of each axis, distance)."""
    curves_db = np.empty((2, *map(len, nodes), len(bits)))
    step = 1 + _AT_ONCE // math.prod(map(len, nodes))
    for start in range(0, len(bits), step):
        *places, own = np.ix_(*nodes, bits[start : start + step])
        curves_db[0, ..., start : start + step], curves_db[1, ..., start : start + step] = _model_db(path, own, places)
    return curves_db


def _check_size(path: PathModel, rows: int, layers: int) -> None:
    """A slow model gets fewer rows, so that finding out takes seconds at most."""
    if rows * layers > min(MOST_ROWS, _MOST_NS / path.model.cost_ns * (1 if path.is_interpolated else 10)):
        raise _TooLarge


def _even_grid(path: PathModel, least: int, most: int) -> tuple[int, Bits, list[Floats]]:
    """The rows' shift, the breaks and the nodes. Narrow rows take the corners, since a search for breaks costs time."""
    nodes, allowed_db = [np.array(axis.values) for axis in path.axes], _PROBED_SHARE * TOLERANCE_DB
    even, breaks = _WIDEST_SHIFT - _NARROWEST_SHIFT, np.zeros(0, np.int32)
    cuts = _cuts(path, _knots(least, most, _WIDEST_SHIFT, breaks), nodes, allowed_db)
    if cuts[even:]:
        # The last cut on the way to a jump is beside it. With one break on the jump, the rows may be wide again.
        deep = np.concatenate(cuts[even:][::-1])
        around = np.clip(deep[np.unique(deep >> _NARROWEST_SHIFT, return_index=True)[1], None] + _AROUND, least, most)
        steps_db = np.diff(_curves_db(path, around.ravel(), nodes).reshape(-1, *around.shape))
        breaks = around[np.arange(len(around)), 1 + np.abs(steps_db).sum(axis=0).argmax(axis=1)]
        cuts = _cuts(path, _knots(least, most, _WIDEST_SHIFT, breaks), nodes, allowed_db)
    return _WIDEST_SHIFT - min(len(cuts), even), np.unique(np.concatenate([breaks, *cuts[even:]])), nodes


def _uneven_grid(path: PathModel, least: int, most: int) -> tuple[int, Bits, list[Floats]]:
    """The same for many layers, whose rows must be few: they are wide, and breaks take the corners too."""
    smooth = [number for number, axis in enumerate(path.axes) if not axis.is_listed]
    allowed_db = _PROBED_SHARE * TOLERANCE_DB / (1 + len(smooth))
    few = [
        np.array(axis.values)
        if axis.is_listed
        else np.linspace(coordinate(axis, axis.low), coordinate(axis, axis.high), 3)
        for axis in path.axes
    ]
    nodes, knots = list(few), _knots(least, most, _WIDEST_SHIFT, np.zeros(0, np.int32))
    # The first round's breaks gather at the corners that move along an axis, and show them to the second.
    for _ in range(2):
        for axis in smooth:
            others = math.prod(map(len, nodes)) // len(nodes[axis])
            nodes[axis] = _nodes(path, knots[:-1], few, axis, allowed_db, len(knots) * others)
        knots = np.sort(np.concatenate([knots, *_cuts(path, knots, nodes, allowed_db)]))
    return _WIDEST_SHIFT, knots[1:-1], nodes


def _cuts(path: PathModel, knots: Bits, nodes: Sequence[Floats], allowed_db: float) -> list[Bits]:
    """Halve the rows that err, until none does. For each round, where they were cut."""
    starts, stops, cuts = knots[:-1], knots[1:], list[Bits]()
    for shift in reversed(range(_WIDEST_SHIFT)):
        _check_size(path, len(knots) + sum(map(len, cuts)), math.prod(map(len, nodes)))
        past = np.rint(_PROBES[:, None] * (stops - 1 - starts)).astype(np.int32)
        probed_db = _curves_db(path, (starts + past).ravel(), nodes).reshape(2, -1, *past.shape)
        errs = _line_error_db(probed_db, past / np.maximum(past[-1], 1)) > allowed_db
        if not errs.any():
            break
        starts, stops = starts[errs], stops[errs]
        middles = (starts >> shift | 1) << shift
        inside = (starts < middles) & (middles < stops)
        cuts.append(middles[inside])
        starts, stops = np.append(starts, cuts[-1]), np.append(np.where(inside, middles, stops), stops[inside])
    return cuts


def _line_error_db(probed_db: Floats, shares: Floats) -> Floats:
    """Of the median and σ together, for each stretch. From (median or σ, any, probe, stretch)."""
    first_db, last_db = probed_db[:, :, :1], probed_db[:, :, -1:]
    return np.asarray(np.abs(probed_db - first_db - shares * (last_db - first_db)).sum(axis=0).max(axis=(0, 1)))


def _nodes(path: PathModel, bits: Bits, few: Sequence[Floats], axis: int, allowed_db: float, rows: int) -> Floats:
    """Of one axis: its steps are halved wherever they err. Each node takes so many rows."""
    nodes = few[axis][[0, -1]]
    starts, step = nodes[:1], nodes[1] - nodes[0]
    while step > _NARROWEST_STEP and len(starts):
        places = starts + step * _PROBES[:, None]
        probed_db = np.moveaxis(_curves_db(path, bits, [*few[:axis], places.ravel(), *few[axis + 1 :]]), 1 + axis, -1)
        starts = starts[_line_error_db(probed_db.reshape(2, -1, *places.shape), _PROBES[:, None]) > allowed_db]
        step /= 2
        nodes, starts = np.append(nodes, starts + step), np.append(starts, starts + step)
        _check_size(path, rows, len(nodes))
    # Even nodes are found without a search.
    even = round((nodes[1] - nodes[0]) / np.diff(np.sort(nodes)).min()) + 1
    return np.linspace(nodes[0], nodes[1], even) if even <= min(2 * len(nodes), _MOST_EVEN) else np.sort(nodes)


def _holds(path: PathModel, knots: Bits, nodes: Sequence[Floats], first_db: Floats, slopes: Floats) -> bool:
    """Whether the whole table is right at scattered points. Each axis was probed at a few nodes of the others only."""
    rng = np.random.default_rng(0)
    bits = rng.integers(knots[0], knots[-1], _SPOT_CHECKS, np.int32)
    row, counts = np.searchsorted(knots, bits, side="right") - 1, np.ones(_SPOT_CHECKS, bool)
    places, sides = [], []
    for axis, own in zip(path.axes, nodes, strict=True):
        place = rng.uniform(own[0], own[-1], _SPOT_CHECKS)
        places.append(coordinate(axis, rng.choice(axis.values, _SPOT_CHECKS)) if axis.values else place)
        node = np.clip(np.searchsorted(own, places[-1]) - 1, 0, len(own) - 2)
        share = (places[-1] - own[node]) / np.diff(own)[node]
        sides.append(((node, 1 - share), (node + 1, share)))
        counts &= (np.diff(own)[node] > _NARROWEST_STEP) | bool(axis.values)
    error_db, past_km2 = np.array(_model_db(path, bits, places)), _km2(bits) - _km2(knots[row])
    for corner in itertools.product(*sides):
        at: tuple[Any, ...] = (slice(None), *(node for node, _ in corner), row)
        error_db -= functools.reduce(np.multiply, (share for _, share in corner), first_db[at] + slopes[at] * past_km2)
    return bool((np.abs(error_db).sum(axis=0)[counts] <= TOLERANCE_DB).all())
