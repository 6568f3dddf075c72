"""An antenna's pattern as two cuts, made from the points that a file lists."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dttmc.errors import InputError, StudyWarning
from dttmc.readers.tables.confirmation import misread

Cut = tuple[tuple[float, float], ...]

FLAT_HORIZONTAL: Cut = ((0.0, 0.0), (360.0, 0.0))
FLAT_VERTICAL: Cut = ((-90.0, 0.0), (90.0, 0.0))
# As in radio.units, which this layer may not import.
DIPOLE_GAIN_DBI = 2.15
MAX_GAIN_DBI = 100
#: What a field ratio of zero stands for. Files give ratios to three decimals at most.
NULL_DB = -60.0
PEAK_TOLERANCE_DB = 0.5
# A sparse table may miss the peak by this much.
_MISSED_PEAK_DB = 1.0
_MAX_DEPTH_DB = 1000
_MAX_GAP_DEG = 120


@dataclass(frozen=True)
class AntennaPattern:
    """The peak gain if the file states it, and two cuts of (angle_deg, dB) to be joined by straight lines.

    Each cut has rising angles that include both ends, and peaks at 0 dB. `horizontal` runs from 0 to 360, clockwise
    from boresight. `vertical` runs from -90 to 90, positive upwards.
    """

    gain_dbi: float | None
    horizontal: Cut
    vertical: Cut


class Point(NamedTuple):
    place: str
    angle_deg: float
    value: float


def from_field(points: Sequence[Point]) -> list[Point]:
    """Field ratios as dB."""
    for place, _, ratio in points:
        if not 0 <= ratio <= 1.01:
            raise InputError(f"{place}: {ratio:g} is not a field ratio from 0 to 1. Convert dB or per cent.")
    return [point._replace(value=20 * math.log10(point.value) if point.value else NULL_DB) for point in points]


def check_peak(path: Path, points: Sequence[Point]) -> None:
    """Refuse a file whose gain is reached in neither cut, since shifting both would raise the whole pattern.

    One cut alone may miss the peak, as the horizontal one of a tilted antenna does.
    """
    if points and (peak_db := max(point.value for point in points)) < -_MISSED_PEAK_DB:
        misread(
            f"{path}: the pattern peaks at {peak_db:.3g} dB, so it is not clear what its values are relative to. Write "
            "them relative to the peak, and give the gain or the e.r.p. of that peak."
        )


def horizontal(path: Path, points: Sequence[Point], *, rotation_deg: float = 0.0) -> Cut:
    angles_deg, gains_db = _round_circle(path, "horizontal", points)
    angles_deg = np.round(angles_deg + rotation_deg, 9) % 360
    at_deg = np.unique([0, *angles_deg, 360])
    return _normalised(path, "horizontal", at_deg, np.interp(at_deg, angles_deg, gains_db, period=360))


def vertical_of_circle(path: Path, points: Sequence[Point]) -> Cut:
    """The front half of a whole circle that starts at the horizon and turns downwards first."""
    angles_deg, gains_db = _round_circle(path, "vertical", points)
    at_deg = np.unique(np.clip([-90, *np.round((180 - angles_deg) % 360 - 180, 9), 90], -90, 90))
    return _normalised(path, "vertical", at_deg, np.interp(-at_deg, angles_deg, gains_db, period=360))


def vertical(path: Path, points: Sequence[Point], *, tilt_deg: float = 0.0) -> Cut:
    """From elevations, positive upwards. The last value at either end holds beyond it."""
    angles_deg, gains_db = _sorted(path, "vertical", points, 90)
    angles_deg = np.round(angles_deg - tilt_deg, 9)
    at_deg = np.unique(np.clip([-90, *angles_deg, 90], -90, 90))
    return _normalised(path, "vertical", at_deg, np.interp(at_deg, angles_deg, gains_db))


def _sorted(path: Path, plane: str, points: Sequence[Point], limit_deg: float) -> tuple[np.ndarray, np.ndarray]:
    by_angle: dict[float, Point] = {}
    for point in points:
        if abs(point.angle_deg) > limit_deg:
            raise InputError(f"{point.place}: the angle is more than {limit_deg:g} degrees from 0. Correct it.")
        if abs(point.value) > _MAX_DEPTH_DB:
            raise InputError(f"{point.place}: {abs(point.value):g} is too much for a pattern in dB. Correct it.")
        first = by_angle.setdefault(round(point.angle_deg, 9) % 360 if limit_deg == 360 else point.angle_deg, point)
        # A measured circle seldom closes exactly.
        if abs(first.value - point.value) > PEAK_TOLERANCE_DB * (first.angle_deg != point.angle_deg):
            raise InputError(f"{point.place}: this direction has another value at {first.place}. Keep one.")
    if len(by_angle) < 2:
        raise InputError(f"{path}: the {plane} pattern needs values at two angles or more. Check that it is whole.")
    angles_deg = sorted(by_angle)
    return np.array(angles_deg), np.array([by_angle[angle].value for angle in angles_deg])


def _round_circle(path: Path, plane: str, points: Sequence[Point]) -> tuple[np.ndarray, np.ndarray]:
    angles_deg, gains_db = _sorted(path, plane, points, 360)
    gaps_deg = np.diff(angles_deg, append=angles_deg[0] + 360)
    widest = int(gaps_deg.argmax())
    # A sparse table may leave out a flat back, but a straight line between unequal ends would be invented.
    step_db = abs(gains_db[widest] - np.roll(gains_db, -1)[widest])
    if gaps_deg[widest] > max(_MAX_GAP_DEG, 1.5 * np.sort(gaps_deg)[-2]) and step_db > PEAK_TOLERANCE_DB:
        raise InputError(
            f"{path}: the {plane} pattern has no value from {angles_deg[widest]:g}° to "
            f"{angles_deg[widest] + gaps_deg[widest]:g}°. Give the whole circle, with both sides of a symmetric one."
        )
    return angles_deg, gains_db


def _normalised(path: Path, plane: str, angles_deg: np.ndarray, gains_db: np.ndarray) -> Cut:
    peak_db = gains_db.max()
    if abs(peak_db) > PEAK_TOLERANCE_DB:
        warnings.warn(
            f"{path}: the {plane} pattern peaks at {peak_db:.3g} dB, and was shifted to peak at 0 dB. Check that the "
            "antenna's gain is that of its peak.",
            StudyWarning,
            stacklevel=2,
        )
    return tuple(zip((angles_deg + 0.0).tolist(), (gains_db - peak_db + 0.0).tolist(), strict=True))
