"""Models and antenna patterns as tables, so that every model costs the same to simulate."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.radio.antenna import Pattern, pattern_db
from dttmc.radio.units import DB_PER_OCTAVE, Floats
from dttmc.study.links import Coupling

TOLERANCE_DB = 0.01

_MANTISSA_BITS = 23
_ROW_BITS = range(6, 13)  # log2 of the rows for each doubling of d²
_PROBES = np.array([[0.25], [0.5], [0.75]])
# A corner between two probes is missed by a quarter of its depth at most.
_PROBED_SHARE = 0.75
_PATTERN_STEPS = 8192


@dataclass(frozen=True)
class LossTable:
    """The arguments of `kernels.links.lose`. `error_db` exceeds the tolerance only in a row where the model jumps."""

    rows: NDArray[np.complex128]
    first: int
    shift: int
    error_db: float
    is_shadowed: bool


def _curves_db(coupling: Coupling, squared_km2: Floats) -> Floats:
    distance_km = np.sqrt(squared_km2)
    return np.array([-coupling.median_db(distance_km), coupling.sigma_db(distance_km)])


@functools.lru_cache(maxsize=64)
def loss_table(coupling: Coupling, inner_km2: float, outer_km2: float) -> LossTable:
    """The coarsest table within the tolerance, for the errors of the median and of σ together."""
    ends = np.array([inner_km2, outer_km2], np.float32).view(np.uint32).tolist()
    for row_bits in _ROW_BITS:
        shift = _MANTISSA_BITS - row_bits
        # One spare row at each end takes what rounding puts just outside.
        first, last = (ends[0] >> shift) - 1, (ends[1] >> shift) + 1
        nodes_km2 = (np.arange(first, last + 2, dtype=np.uint32) << shift).view(np.float32).astype(float)
        values_db, widths_km2 = _curves_db(coupling, nodes_km2), np.diff(nodes_km2)
        probed_db = _curves_db(coupling, nodes_km2[:-1] + _PROBES * widths_km2)
        lines_db = values_db[:, None, :-1] + _PROBES * np.diff(values_db)[:, None]
        error_db = float(np.abs(probed_db - lines_db).sum(axis=0).max()) / _PROBED_SHARE
        if error_db <= TOLERANCE_DB:
            break
    rows = np.stack([values_db[:, :-1], np.diff(values_db) / widths_km2], axis=-1).transpose(1, 0, 2) / DB_PER_OCTAVE
    packed = np.ascontiguousarray(rows, np.float32).reshape(-1).view(np.complex128)
    return LossTable(packed, first, shift, error_db, bool(values_db[1].any()))


@functools.cache
def pattern_table(pattern: Pattern) -> NDArray[np.complex64]:
    """The `rows` of `kernels.links.point`."""
    gain = pattern_db(pattern, np.linspace(0, 360, _PATTERN_STEPS + 1)) / DB_PER_OCTAVE
    return np.stack([gain[:-1], np.diff(gain)], axis=-1).astype(np.float32).reshape(-1).view(np.complex64)
