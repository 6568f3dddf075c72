"""Finding rows that repeat another: a transmitter must not jam itself or add to itself, nor a sector radiate twice."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from dttmc.geo.surface import MEAN_RADIUS_KM, Floats
from dttmc.schema.transmitters import Transmitter

#: Transmitters this close are on one mast. Lists give its antennas slightly different positions.
SAME_MAST_KM = 0.25
_ROUNDING_DB = 1e-9


class RowPair(NamedTuple):
    """The indices of two items of one list."""

    earlier: int
    later: int


def repeated_items(items: Iterable[Hashable]) -> list[RowPair]:
    """Return a pair for each item that equals an earlier one: the first of its kind, and itself."""
    first_index: dict[Hashable, int] = {}
    pairs = []
    for index, item in enumerate(items):
        if first_index.setdefault(item, index) != index:
            pairs.append(RowPair(first_index[item], index))
    return pairs


def pairs_on_one_mast(transmitters: Sequence[Transmitter]) -> list[RowPair]:
    """Return each two transmitters that share a mast."""
    if len(transmitters) < 2:
        return []
    points_km = _cartesian_km(transmitters)
    pairs = []
    for earlier in range(len(points_km)):
        distance_km = np.linalg.norm(points_km[earlier + 1 :] - points_km[earlier], axis=1)
        neighbours = earlier + 1 + np.flatnonzero(distance_km <= SAME_MAST_KM)
        pairs += [RowPair(earlier, later) for later in neighbours.tolist()]
    return pairs


def redundant_transmitters(transmitters: Sequence[Transmitter]) -> dict[int, int]:
    """Return the index of each transmitter that adds nothing, with the index of the one that stands for it.

    All are on one channel. A mast sends one signal on a channel, so a second row there is the same station again: a
    copy, or another version of its licence. The stronger would serve every pixel, so it is the one that is kept.
    """
    replaced_by: dict[int, int] = {}
    for earlier, later in pairs_on_one_mast(transmitters):
        if earlier in replaced_by or later in replaced_by:
            continue
        if _dominates(transmitters[earlier], transmitters[later]):
            replaced_by[later] = earlier
        elif _dominates(transmitters[later], transmitters[earlier]):
            replaced_by[earlier] = later
    return replaced_by


def are_sectors(first: Transmitter, second: Transmitter) -> bool:
    """Return whether two transmitters on a mast are antennas that point different ways, and so truly two."""
    one, other = first.antenna, second.antenna
    if not (one and other and one.horizontal and other.horizontal):
        return False
    return one.azimuth_deg != other.azimuth_deg


def _dominates(one: Transmitter, other: Transmitter) -> bool:
    """Return whether a transmitter is at least as high as another, and at least as strong in every direction."""
    if _signal(one) != _signal(other) or one.height_m < other.height_m:
        return False
    patterns = _erp_by_azimuth(one), _erp_by_azimuth(other)
    azimuths_deg = [azimuth for pattern in patterns for azimuth in pattern]
    one_dbw, other_dbw = (
        np.interp(azimuths_deg, list(pattern), list(pattern.values()), period=360) for pattern in patterns
    )
    return bool((one_dbw >= other_dbw - _ROUNDING_DB).all())


def _signal(one: Transmitter) -> tuple[object, ...]:
    """Return what two rows must agree in, for one to stand for the other."""
    return one.antenna, one.effective_height_m, one.polarisation, one.multiplex, one.network, one.delay_us, one.serves


def _erp_by_azimuth(transmitter: Transmitter) -> dict[float, float]:
    return transmitter.erp_dbw if isinstance(transmitter.erp_dbw, dict) else {0.0: transmitter.erp_dbw}


def _cartesian_km(transmitters: Sequence[Transmitter]) -> Floats:
    """Return points whose straight distances are those along the ground, where they are short."""
    positions = np.array([transmitter.position for transmitter in transmitters])
    if not transmitters[0].on_earth:
        return positions
    east, north = np.radians(positions.T)
    directions = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.asarray(MEAN_RADIUS_KM * np.column_stack(directions), np.float64)
