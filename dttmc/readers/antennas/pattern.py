"""An antenna's pattern as two cuts, made from the points that a file lists."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dttmc.errors import InputError, warn
from dttmc.readers.in_memory.data import Source
from dttmc.readers.tables.confirmation import misread

#: Pairs of an angle [deg] and a gain relative to the peak [dB].
Cut = tuple[tuple[float, float], ...]

FLAT_HORIZONTAL: Cut = ((0.0, 0.0), (360.0, 0.0))
FLAT_VERTICAL: Cut = ((-90.0, 0.0), (90.0, 0.0))
MAX_GAIN_DBI = 100
#: What a field ratio of zero stands for. Files give ratios to three decimals at most.
NULL_DB = -60.0
#: Values this close count as equal, and a cut whose peak is this close to 0 dB is shifted without a warning.
PEAK_TOLERANCE_DB = 0.5
# A sparse table may miss the peak by this much.
_MISSED_PEAK_DB = 1.0
_MAX_DEPTH_DB = 1000
_MAX_GAP_DEG = 120
_CLOSING_SHARE = 0.15


@dataclass(frozen=True)
class AntennaPattern:
    """An antenna's peak gain, if its file states that, and two cuts whose points are joined by straight lines.

    Each cut has rising angles that include both ends, and peaks at 0 dB. `horizontal` runs from 0 to 360, clockwise
    from boresight. `vertical` runs from -90 to 90, positive upwards. A file may lean the whole antenna down by
    `tilt_deg`, towards the azimuth `tilt_towards_deg` of its horizontal cut.
    """

    gain_dbi: float | None
    horizontal: Cut
    vertical: Cut
    tilt_deg: float = 0.0
    tilt_towards_deg: float = 0.0


class PatternPoint(NamedTuple):
    """A value at an angle, with its `place` in the file for messages. The value is in dB, or a field ratio."""

    place: str
    angle_deg: float
    value: float


def from_field(points: Sequence[PatternPoint]) -> list[PatternPoint]:
    """Return points of field ratios in dB."""
    for place, _, ratio in points:
        if not 0 <= ratio <= 1.01:
            raise InputError(f"{place}: {ratio:g} is not a field ratio from 0 to 1. Convert dB or per cent.")
    return [point._replace(value=20 * math.log10(point.value) if point.value else NULL_DB) for point in points]


def check_peak(path: Source, points: Sequence[PatternPoint]) -> None:
    """Refuse a file whose gain is reached in neither cut, since shifting both would raise the whole pattern.

    One cut alone may miss the peak, as the horizontal one of a tilted antenna does.
    """
    peak_db = max((point.value for point in points), default=0.0)
    if peak_db < -_MISSED_PEAK_DB:
        misread(
            f"{path}: the pattern peaks at {peak_db:.3g} dB, so it is not clear what its values are relative to. Write "
            "them relative to the peak, and give the gain or the e.r.p. of that peak."
        )


def of_circles(
    path: Source, gain_dbi: float | None, by_azimuth: Sequence[PatternPoint], downwards: Sequence[PatternPoint]
) -> AntennaPattern:
    """Return the pattern of two cuts in dB, of which one may be empty. The vertical one is as in `vertical_of_circle`.

    If it has only a front half, that need not close.
    """
    check_peak(path, [*by_azimuth, *downwards])
    if gain_dbi is not None and not abs(gain_dbi) <= MAX_GAIN_DBI:
        raise InputError(f"{path}: {gain_dbi:g} is not an antenna's gain in dBi. Correct it.")
    if not by_azimuth and not downwards:
        raise InputError(f"{path} holds no horizontal and no vertical pattern. Check that it is the right file.")
    if not by_azimuth or not downwards:
        warn_of_one_cut(path, "vertical" if by_azimuth else "horizontal")
    if not downwards:
        vertical_cut = FLAT_VERTICAL
    elif min(point.angle_deg for point in downwards) < 0 and max(abs(point.angle_deg) for point in downwards) <= 90:
        vertical_cut = vertical(path, flipped(downwards))
    else:
        vertical_cut = vertical_of_circle(path, downwards)
    return AntennaPattern(gain_dbi, horizontal(path, by_azimuth) if by_azimuth else FLAT_HORIZONTAL, vertical_cut)


def flipped(points: Sequence[PatternPoint]) -> list[PatternPoint]:
    """Return the points with their angles counted the other way."""
    return [point._replace(angle_deg=-point.angle_deg) for point in points]


def lowered(points: Sequence[PatternPoint], by_db: float) -> list[PatternPoint]:
    """Return the points relative to a gain."""
    return [point._replace(value=point.value - by_db) for point in points]


def warn_of_one_cut(path: Source, missing: str) -> None:
    """Say that a file has no cut in one plane."""
    warn(f"{path} gives no {missing} pattern, so that is taken to be flat.")


def turned(cut: Cut, by_deg: float) -> Cut:
    """Return a horizontal cut that is turned clockwise."""
    angles_deg, gains_db = np.transpose(cut)
    at_deg = np.unique([0, *np.round(angles_deg + by_deg, 9) % 360, 360])
    return tuple(zip(at_deg.tolist(), np.interp((at_deg - by_deg) % 360, angles_deg, gains_db).tolist(), strict=True))


def horizontal(path: Source, points: Sequence[PatternPoint], *, rotation_deg: float = 0.0) -> Cut:
    """Return the horizontal cut through points [dB] round a circle, turned clockwise by `rotation_deg`."""
    angles_deg, gains_db = _whole_circle(path, "horizontal", points)
    angles_deg = np.round(angles_deg + rotation_deg, 9) % 360
    at_deg = np.unique([0, *angles_deg, 360])
    return _normalised(path, "horizontal", at_deg, np.interp(at_deg, angles_deg, gains_db, period=360))


def vertical_of_circle(path: Source, points: Sequence[PatternPoint]) -> Cut:
    """Return the vertical cut from the front half of a circle that starts at the horizon and turns downwards first."""
    angles_deg, gains_db = _whole_circle(path, "vertical", points)
    at_deg = np.unique(np.clip([-90, *np.round((180 - angles_deg) % 360 - 180, 9), 90], -90, 90))
    return _normalised(path, "vertical", at_deg, np.interp(-at_deg, angles_deg, gains_db, period=360))


def vertical(path: Source, points: Sequence[PatternPoint]) -> Cut:
    """Return the vertical cut through points at elevations, positive upwards. The value at either end holds beyond."""
    angles_deg, gains_db = _sorted_by_angle(path, "vertical", points, 90)
    angles_deg = np.round(angles_deg, 9)
    at_deg = np.unique(np.clip([-90, *angles_deg, 90], -90, 90))
    return _normalised(path, "vertical", at_deg, np.interp(at_deg, angles_deg, gains_db))


def _sorted_by_angle(
    path: Source, plane: str, points: Sequence[PatternPoint], limit_deg: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct angles in rising order, and their values. A direction with two values is refused."""
    by_angle: dict[float, PatternPoint] = {}
    for point in points:
        if abs(point.angle_deg) > limit_deg:
            raise InputError(f"{point.place}: the angle is more than {limit_deg:g} degrees from 0. Correct it.")
        if abs(point.value) > _MAX_DEPTH_DB:
            raise InputError(f"{point.place}: {abs(point.value):g} is too much for a pattern in dB. Correct it.")
        direction_deg = round(point.angle_deg, 9) % 360 if limit_deg == 360 else point.angle_deg
        first = by_angle.setdefault(direction_deg, point)
        # A measured circle seldom closes exactly, least of all where it is deep.
        closing_db = max(PEAK_TOLERANCE_DB, _CLOSING_SHARE * -max(first.value, point.value))
        tolerance_db = 0.0 if first.angle_deg == point.angle_deg else closing_db
        if abs(first.value - point.value) > tolerance_db:
            raise InputError(f"{point.place}: this direction has another value at {first.place}. Keep one.")
    if len(by_angle) < 2:
        raise InputError(f"{path}: the {plane} pattern needs values at two angles or more. Add them.")
    angles_deg = sorted(by_angle)
    return np.array(angles_deg), np.array([by_angle[angle].value for angle in angles_deg])


def _whole_circle(path: Source, plane: str, points: Sequence[PatternPoint]) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted angles and their values, unless a large part of the circle is missing."""
    angles_deg, gains_db = _sorted_by_angle(path, plane, points, 360)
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


def _normalised(path: Source, plane: str, angles_deg: np.ndarray, gains_db: np.ndarray) -> Cut:
    """Return a cut that is shifted to peak at 0 dB."""
    peak_db = gains_db.max()
    if abs(peak_db) > PEAK_TOLERANCE_DB:
        warn(
            f"{path}: the {plane} pattern peaks at {peak_db:.3g} dB, and was shifted to peak at 0 dB. Check that the "
            "antenna's gain is that of its peak."
        )
    # Adding zero turns -0.0 into 0.0.
    return tuple(zip((angles_deg + 0.0).tolist(), (gains_db - peak_db + 0.0).tolist(), strict=True))
