"""Models as tables, so that every model costs the same to simulate."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.event.paths import Path
from dttmc.radio.units import Floats
from dttmc.study.distributions import Extent

TOLERANCE_DB = 0.01
MOST_ROWS = 2**21

_MANTISSA_BITS = 23
_ROW_BITS = range(6, 13)  # log2 of the rows for each doubling of d²
_PROBES = np.array([0.25, 0.5, 0.75])
# A corner between two probes is missed by a quarter of its depth at most.
_PROBED_SHARE = 0.75
_MOST_VALUES = 32


@dataclass(frozen=True)
class LossTable:
    """`rows` and `shape` are the arguments of `kernels.lookups.lose`. There is a layer for each node of each axis.

    `error_db` exceeds the tolerance only in a row where the model jumps.
    """

    rows: NDArray[np.complex128]
    shape: NDArray[np.int32]
    nodes: tuple[Floats, ...]
    error_db: float


def is_listed(axis: Extent) -> bool:
    """Whether each value has a node. Otherwise the nodes are evenly spaced in the logarithm, and interpolated."""
    return axis.values is not None and len(axis.values) <= _MOST_VALUES


def _curves_db(path: Path, squared_km2: Floats, nodes: list[Floats]) -> Floats:
    """As (median or σ, node of each axis, distance)."""
    *varying, distance_km = np.ix_(*nodes, np.sqrt(squared_km2))
    shape = (*map(len, nodes), len(squared_km2))
    return np.array([np.broadcast_to(curve, shape) for curve in path.curves_db(distance_km, *varying)])


def _line_error_db(path: Path, squared_km2: Floats, nodes: list[Floats], axis: int) -> float:
    """Of the median and σ together, between neighbours along an axis. The distance is axis -1."""
    values_db = np.moveaxis(_curves_db(path, squared_km2, nodes), axis + (axis >= 0), -1)
    errors_db = []
    for probe in _PROBES:
        if axis < 0:
            probed_db = _curves_db(path, squared_km2[:-1] + probe * np.diff(squared_km2), nodes)
        else:
            between = nodes[axis][:-1] * (nodes[axis][1] / nodes[axis][0]) ** probe
            probed_db = np.moveaxis(
                _curves_db(path, squared_km2, [*nodes[:axis], between, *nodes[axis + 1 :]]), axis + 1, -1
            )
        errors_db.append(np.abs(probed_db - values_db[..., :-1] - probe * np.diff(values_db)).sum(axis=0).max())
    return float(max(errors_db)) / _PROBED_SHARE


@functools.lru_cache(maxsize=32)
def loss_table(path: Path) -> LossTable | None:
    """The coarsest table within the tolerance. None if its further axes would make that too large."""
    few = [np.array(axis.values) if is_listed(axis) else np.geomspace(axis.low, axis.high, 3) for axis in path.axes]
    smooth = [number for number, axis in enumerate(path.axes) if not is_listed(axis)]
    share_db = TOLERANCE_DB / (1 + len(smooth))
    ends = np.array([path.inner_km**2, path.outer_km**2], np.float32).view(np.int32).tolist()
    for row_bits in _ROW_BITS:
        shift = _MANTISSA_BITS - row_bits
        bits = np.arange(ends[0] >> shift, (ends[1] >> shift) + 2, dtype=np.int32) << shift
        squared_km2 = bits.view(np.float32).astype(float)
        if len(bits) * math.prod(map(len, few)) > MOST_ROWS:
            return None
        if (error_db := _line_error_db(path, squared_km2, few, -1)) <= share_db:
            break
    nodes = list(few)
    for axis in smooth:
        while (
            own_db := _line_error_db(path, squared_km2[::3], [*few[:axis], nodes[axis], *few[axis + 1 :]], axis)
        ) > share_db:
            nodes[axis] = np.geomspace(nodes[axis][0], nodes[axis][-1], 2 * len(nodes[axis]) - 1)
            if len(bits) * math.prod(map(len, nodes)) > MOST_ROWS or len(nodes[axis]) > 1025:
                return None
        error_db += own_db
    values_db = _curves_db(path, squared_km2, nodes)
    rows = np.stack([values_db[..., :-1], np.diff(values_db) / np.diff(squared_km2)], axis=-1)
    packed = np.ascontiguousarray(np.moveaxis(rows, 0, -2), np.float32).reshape(-1).view(np.complex128)
    return LossTable(packed, np.array([bits[0], ends[1], shift, len(bits) - 1], np.int32), tuple(nodes), error_db)
