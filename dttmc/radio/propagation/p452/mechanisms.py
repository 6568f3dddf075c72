"""Line of sight, diffraction and ducting, and their blend: Rec. ITU-R P.452-18, sections 4.1, 4.2, 4.4 and 4.5.

P.1812 has the same equations under other numbers, so both Recommendations are built from these functions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452 import diffraction, ducting, line_of_sight
from dttmc.radio.propagation.p452.climate import Zones, beta0_percent
from dttmc.radio.propagation.p452.geometry import Geometry
from dttmc.radio.propagation.quick import LN10
from dttmc.radio.units import Floats

# Beside 1, the exponential of minus this is lost in rounding.
_NEGLIGIBLE = 40


@dataclass(frozen=True)
class MechanismLosses:
    """The loss by each mechanism but troposcatter. Each array has the shape of the arguments that it needs."""

    beta0_percent: Floats
    free_space_db: Floats  # Lbfsg, with any gases
    line_of_sight_db: Floats  # Lb0p
    median_diffraction_db: Floats  # Ld50
    diffraction_db: Floats  # Ldp
    ducting_db: Floats  # Lba
    least_in_sight_db: Floats  # Lminb0p


def losses(
    path: Geometry,
    zones: Zones,
    *,
    frequency_ghz: Floats,
    time_percent: Floats,
    latitude_deg: ArrayLike,
    vertical: ArrayLike,
    coasts_km: tuple[ArrayLike, ArrayLike],
    gases_db_km: Floats,
) -> MechanismLosses:
    """Return the losses that are not exceeded for `time_percent`. All the arguments broadcast together.

    `coasts_km` is the distance over land to the coast, from the transmitter and from the receiver.
    """
    f, p = frequency_ghz, time_percent
    beta0, sea = beta0_percent(latitude_deg, zones), zones.sea_fraction
    lbfsg = line_of_sight.free_space_and_gases_db(path, f, gases_db_km)
    lb0p = lbfsg + line_of_sight.focusing_db(path, p)

    wave, fi = diffraction.Wave(f, vertical, sea), diffraction.time_factor(p, beta0)
    ldp = ld50 = diffraction.delta_bullington_db(path, path.median, wave)
    if np.any(fi):
        ldp = ld50 + fi * (diffraction.delta_bullington_db(path, path.ducting, wave) - ld50)

    lba = (
        ducting.coupling_db(path, zones, f, coasts_km)
        + ducting.angular_db(path, f)
        + ducting.time_db(path, zones, p, beta0)
        + gases_db_km * path.length_km
    )

    # Eq. (60): the least loss in line of sight, where diffraction over sea is left out.
    between_db = lbd50 = lbfsg + ld50
    if np.any(fi):
        lb0b = lbfsg + line_of_sight.focusing_db(path, beta0)
        between_db = lbd50 + (lb0b + (1 - sea) * ldp - lbd50) * fi
    lminb0p = np.where(p < beta0, lb0p + (1 - sea) * ldp, between_db)
    return MechanismLosses(beta0, lbfsg, lb0p, ld50, ldp, lba, lminb0p)


def blend_db(losses: MechanismLosses, *, length_km: Floats, obstruction_mrad: Floats) -> Floats:
    """Return Lbam, eq. (58), (59) and (61) to (63).

    `obstruction_mrad` says how far beyond the horizon a path is. At 0, it counts as half in line of sight.
    """
    diffracted_db = losses.line_of_sight_db + losses.diffraction_db
    ducted_db = _soft_db(losses.ducting_db, losses.line_of_sight_db, 2.5)
    clear = _fall(3 * 0.8 / 0.3 * obstruction_mrad)
    short = _fall(3 * 0.5 / 20 * (length_km - 20))
    beyond_db = diffracted_db - (1 - short) * np.maximum(diffracted_db - ducted_db, 0)
    return np.asarray(beyond_db + clear * (losses.least_in_sight_db - beyond_db))


def with_troposcatter_db(blended_db: Floats, troposcatter_db: Floats) -> Floats:
    """Return the loss by all the mechanisms together, eq. (64)."""
    return _soft_db(troposcatter_db, blended_db, -5 / LN10)


def _fall(x: Floats) -> Floats:
    """Return (1 − tanh x) / 2, which falls from 1 to 0."""
    return np.asarray(1 / (1 + np.exp(2 * np.clip(x, -_NEGLIGIBLE, _NEGLIGIBLE))))


def _soft_db(first_db: Floats, second_db: Floats, scale_db: float) -> Floats:
    """Return the greater loss with its corner rounded, or for a negative scale the lesser."""
    outer_db = np.maximum(first_db, second_db) if scale_db > 0 else np.minimum(first_db, second_db)
    apart = np.minimum(np.abs((first_db - second_db) / scale_db), _NEGLIGIBLE)
    return np.asarray(outer_db + scale_db * np.log(1 + np.exp(-apart)))
