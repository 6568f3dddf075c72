"""Where lines from a transmitter leave the coverage."""

import numpy as np

from dttmc.coverage.wanted import Field, WantedSide
from dttmc.radio.units import Floats
from dttmc.study.places import Transmitter

_FIRST_KM = 0.01
_SCAN_STEPS = 400
_HALVINGS = 40


def edge_distances_km(field: Field, side: WantedSide, start: Transmitter, azimuths_deg: Floats) -> Floats:
    """How far each line runs before the network's coverage first ends, a hair on the covered side.

    It is 0 where the line starts uncovered, and infinite where it is still covered at the end of the model's range.
    """
    surface, margin_db = field.surface, side.covered_dbm - side.law.served_dbm

    def is_covered(distance_km: Floats) -> np.typing.NDArray[np.bool_]:
        service = field.at(*surface.go(start.position, azimuths_deg[:, None], distance_km))
        return np.asarray(service.level_dbm - side.served_dbm(service.existing_dbm) > margin_db)

    scan_km = np.geomspace(_FIRST_KM, field.paths.model.reach_km, _SCAN_STEPS)
    covered = is_covered(scan_km)
    first_out = np.argmin(covered, axis=1)
    inner_km, outer_km = scan_km[np.maximum(first_out - 1, 0), None], scan_km[first_out, None]
    for _ in range(_HALVINGS):
        middle_km = (inner_km + outer_km) / 2
        inside = is_covered(middle_km)
        inner_km, outer_km = np.where(inside, middle_km, inner_km), np.where(inside, outer_km, middle_km)
    return np.select([covered.all(axis=1), ~covered[:, 0]], [np.inf, 0.0], inner_km[:, 0])
