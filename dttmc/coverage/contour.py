"""Where lines from a transmitter leave the coverage."""

from dataclasses import replace

import numpy as np

from dttmc.coverage.wanted import NetworkSignal, WantedSide
from dttmc.radio.units import Floats
from dttmc.schema.places import Transmitter

_FIRST_KM = 0.01
_SCAN_STEPS = 400
_STAGES = 100
_HALVINGS = 40


def edge_distances_km(field: NetworkSignal, side: WantedSide, start: Transmitter, azimuths_deg: Floats) -> Floats:
    """How far each line runs before the network's coverage first ends, a hair on the covered side.

    It is 0 where the line starts uncovered, and infinite where it is still covered at the end of the model's range.
    """
    surface, margin_db = field.surface, side.covered_dbm - side.law.served_dbm

    def is_covered(lines_deg: Floats, distance_km: Floats) -> np.typing.NDArray[np.bool_]:
        service = replace(side, source=field).at(*surface.go(start.position, lines_deg[:, None], distance_km))
        return np.asarray(service.level_dbm - side.served_dbm(service.existing_dbm) > margin_db)

    scan_km = np.geomspace(_FIRST_KM, field.paths.reach_km, _SCAN_STEPS)
    covered = np.ones((azimuths_deg.size, _SCAN_STEPS), bool)
    # A stage at a time, so that no terrain is needed far beyond the edge.
    for steps in np.array_split(np.arange(_SCAN_STEPS), _STAGES if field.paths.ground else 1):
        if (lines := np.flatnonzero(covered.all(axis=1))).size:
            covered[lines[:, None], steps] = is_covered(azimuths_deg[lines], scan_km[steps])
    first_out = np.argmin(covered, axis=1)
    inner_km, outer_km = scan_km[np.maximum(first_out - 1, 0), None], scan_km[first_out, None]
    for _ in range(_HALVINGS):
        middle_km = (inner_km + outer_km) / 2
        inside = is_covered(azimuths_deg, middle_km)
        inner_km, outer_km = np.where(inside, middle_km, inner_km), np.where(inside, outer_km, middle_km)
    return np.select([covered.all(axis=1), ~covered[:, 0]], [np.inf, 0.0], inner_km[:, 0])
