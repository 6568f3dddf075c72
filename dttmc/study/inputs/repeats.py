"""Rows that repeat another: a transmitter must not jam itself or add to itself, nor a sector radiate twice."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from dttmc.geo.surface import MEAN_RADIUS_KM, Floats
from dttmc.schema.places import Transmitter

#: Transmitters this close are on one mast. Lists give its antennas slightly different positions.
SAME_MAST_KM = 0.25


def twins(identities: Iterable[Hashable]) -> list[tuple[int, int]]:
    """Return the place of each item that repeats an earlier one, with the place of that one."""
    first: dict[Hashable, int] = {}
    pairs = ((place, first.setdefault(identity, place)) for place, identity in enumerate(identities))
    return [(place, earlier) for place, earlier in pairs if place != earlier]


def on_one_mast(transmitters: Sequence[Transmitter]) -> list[tuple[int, int]]:
    """Return the places of each two transmitters that share a mast, the earlier one first."""
    if len(transmitters) < 2:
        return []
    points_km = _points_km(transmitters)
    pairs = []
    for first in range(len(points_km)):
        distance_km = np.linalg.norm(points_km[first + 1 :] - points_km[first], axis=1)
        pairs += [(first, first + 1 + int(later)) for later in np.flatnonzero(distance_km <= SAME_MAST_KM)]
    return pairs


def repeated(transmitters: Sequence[Transmitter]) -> dict[int, int]:
    """Return the place of each transmitter that says nothing new, with the place of the one that stands for it.

    All are on one channel. A mast sends one signal on a channel, so a second row there is the same station again: a
    copy, or another version of its licence. The stronger would serve every pixel, so it is the one that is kept.
    """
    found: dict[int, int] = {}
    for first, second in on_one_mast(transmitters):
        if first in found or second in found:
            continue
        if _outdoes(transmitters[first], transmitters[second]):
            found[second] = first
        elif _outdoes(transmitters[second], transmitters[first]):
            found[first] = second
    return found


def are_sectors(first: Transmitter, second: Transmitter) -> bool:
    """Return whether two transmitters on a mast are antennas that point different ways, and so truly two."""
    one, other = first.antenna, second.antenna
    if not (one and other and one.horizontal and other.horizontal):
        return False
    return one.azimuth_deg != other.azimuth_deg


def _outdoes(one: Transmitter, other: Transmitter) -> bool:
    """Return whether a transmitter is at least as high as another, and at least as strong in every direction."""
    if one.antenna != other.antenna or one.height_m < other.height_m:
        return False
    patterns = [each.erp_dbw if isinstance(each.erp_dbw, dict) else {0.0: each.erp_dbw} for each in (one, other)]
    azimuths_deg = [azimuth for pattern in patterns for azimuth in pattern]
    own_dbw, other_dbw = (np.interp(azimuths_deg, list(each), list(each.values()), period=360) for each in patterns)
    return bool((own_dbw >= other_dbw - 1e-9).all())


def _points_km(transmitters: Sequence[Transmitter]) -> Floats:
    """Return points whose straight distances are those along the ground, where they are short."""
    positions = np.array([each.position for each in transmitters])
    if not transmitters[0].on_earth:
        return positions
    east, north = np.radians(positions.T)
    directions = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.asarray(MEAN_RADIUS_KM * np.column_stack(directions), np.float64)
