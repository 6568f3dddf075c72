"""Where lines from a transmitter leave the coverage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dttmc.coverage.wanted import NetworkSignal, ServiceCache, WantedSide
from dttmc.geo.grid import Mask
from dttmc.radio.units import Floats
from dttmc.schema.transmitters import Transmitter

# Each line is scanned outward in steps of equal ratio, and the step that leaves the coverage is then halved.
_FIRST_KM = 0.01
_SCAN_STEPS = 400
_HALVINGS = 40
# Over terrain the scan goes a stage at a time, so that no terrain is needed far beyond the edge.
_STAGES = 100


def edge_distances_km(
    signal: NetworkSignal,
    side: WantedSide,
    start: Transmitter,
    azimuths_deg: Floats,
    mix: Sequence[tuple[float, WantedSide]] = (),
) -> Floats:
    """Return how far the line on each azimuth runs before the network's coverage first ends, a hair short of that.

    It is 0 where the line starts uncovered, and infinite where it is still covered at the end of the model's range.
    With a `mix` of kinds of home, each with its share, the coverage is that of them all together.
    """
    surface = signal.surface
    kinds = mix or [(1.0, replace(side, source=signal))]

    def is_covered(lines_deg: Floats, distance_km: Floats) -> Mask:
        east, north = surface.go(start.position, lines_deg[:, None], distance_km)
        cache: ServiceCache = {}
        margins = (
            share * (kind.location_probability(kind.at(east, north, cache)) - kind.target) for share, kind in kinds
        )
        return np.asarray(sum(margins)) > 0

    scan_km = np.geomspace(_FIRST_KM, signal.paths.reach_km, _SCAN_STEPS)
    covered = np.ones((azimuths_deg.size, _SCAN_STEPS), bool)
    for steps in np.array_split(np.arange(_SCAN_STEPS), _STAGES if signal.paths.ground else 1):
        lines = np.flatnonzero(covered.all(axis=1))
        if lines.size:
            covered[lines[:, None], steps] = is_covered(azimuths_deg[lines], scan_km[steps])
    first_out = np.argmin(covered, axis=1)
    inner_km, outer_km = scan_km[np.maximum(first_out - 1, 0), None], scan_km[first_out, None]
    for _ in range(_HALVINGS):
        middle_km = (inner_km + outer_km) / 2
        inside = is_covered(azimuths_deg, middle_km)
        inner_km, outer_km = np.where(inside, middle_km, inner_km), np.where(inside, outer_km, middle_km)
    return np.select([covered.all(axis=1), ~covered[:, 0]], [np.inf, 0.0], inner_km[:, 0])
