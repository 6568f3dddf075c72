"""Patterns that are little more than lists of numbers: EDX's .pat, Radio Mobile's .ant, and bare pairs."""

import math
import re
from pathlib import Path

import numpy as np

from dttmc.errors import InputError, warn
from dttmc.readers.antennas import pattern
from dttmc.readers.antennas.lines import Lines, number_in, numbers_in, pair_in
from dttmc.readers.antennas.pattern import AntennaPattern, PatternPoint
from dttmc.readers.antennas.table import Angles, of_one_cut
from dttmc.readers.tables.confirmation import misread
from dttmc.readers.text import quoted

#: The first line of a .pat file: a name, the gain in dBi, and 1 for field ratios or 2 for dB.
PAT_TITLE = re.compile(r"(?:.*['\"’][ ,;]*|.*?[,; ] ?)([-+]?[0-9]*[.,]?[0-9]+)(?: ?[,;] ?| )([12])(?:\.0*)?")
PAT_END_OF_CUT = re.compile(r"999(?:\.0*)?(?:[ ,;]+(?:0|999))?")
# A horizontal cut alone, one with the front half of a vertical cut, and one with all of it.
_ANT_LENGTHS = (360, 540, 541, 720)
_STEEPEST_BEAM_DEG = 60


def read_pat(path: Path, lines: Lines) -> AntennaPattern:
    """Return the pattern of a .pat file. Of its vertical slices, the one nearest to the main lobe is used."""
    title = PAT_TITLE.fullmatch(lines[0][1][:200])
    assert title
    gain_dbi = number_in(title[1])
    end = next((index for index, (_, text) in enumerate(lines) if PAT_END_OF_CUT.fullmatch(text)), len(lines))
    by_azimuth = [pair_in(path, line, text) for line, text in lines[1:end]]
    slices = _slices(path, [line for line in lines[end:] if not PAT_END_OF_CUT.fullmatch(line[1])])
    if not by_azimuth:
        raise InputError(f"{path} is a .pat file with no horizontal pattern. Check that it is whole.")
    main_lobe_deg = max(by_azimuth, key=lambda point: point.value).angle_deg
    used_deg = min(slices, key=lambda azimuth_deg: abs((azimuth_deg - main_lobe_deg + 180) % 360 - 180), default=0)
    upwards = slices.get(used_deg, [])
    if len(slices) > 2:
        warn(f"{path} has {len(slices)} vertical slices. The one at {used_deg:g}° holds on every azimuth.")
    peak = max(point.value for point in by_azimuth + upwards)
    if title[2] == "1":
        by_azimuth, upwards = pattern.from_field(by_azimuth), pattern.from_field(upwards)
    elif peak > pattern.PEAK_TOLERANCE_DB:
        if abs(peak - gain_dbi) > pattern.PEAK_TOLERANCE_DB:
            raise InputError(
                f"{path}: the pattern reaches {peak:g} dB, which is neither 0 nor its gain of {gain_dbi:g} dBi. Write "
                "its values relative to the peak, so 0 or less."
            )
        by_azimuth, upwards = pattern.lowered(by_azimuth, peak), pattern.lowered(upwards, peak)
    return pattern.of_circles(path, gain_dbi, by_azimuth, pattern.flipped(upwards))


def _slices(path: Path, lines: Lines) -> dict[float, list[PatternPoint]]:
    """Return the vertical slices by their azimuths. The first line counts them, and the points of each."""
    if not lines:
        return {}
    _, slice_count, point_count = pair_in(path, *lines[0])
    if min(slice_count, point_count) < 0 or point_count % 1 or len(lines) - 1 != slice_count * (point_count + 1):
        raise InputError(
            f"{path}, line {lines[0][0]}: {slice_count:g} vertical slices of {point_count:g} points are to follow, "
            f"each below its azimuth, but {len(lines) - 1} lines do. Check that the file is whole."
        )
    slices = {}
    for start in range(1, len(lines), int(point_count) + 1):
        (line, azimuth), *points = lines[start : start + int(point_count) + 1]
        if not math.isfinite(number_in(azimuth)):
            raise InputError(f"{path}, line {line}: {quoted(azimuth)} is not the azimuth of a slice. Correct it.")
        slices[number_in(azimuth)] = [pair_in(path, line, text) for line, text in points]
    return slices


def is_ant(lines: Lines) -> bool:
    """Return whether a file has one number on a line. With a comma, 0,10 would otherwise pass for a pair."""
    if not all(numbers_in(text, expected=1) and " " not in text and ";" not in text for _, text in lines):
        return False
    # In a list of pairs, no angle comes twice.
    starts = [text.partition(",")[0] for _, text in lines]
    return not all("," in text for _, text in lines) or len(set(starts)) < len(starts)


def read_ant(path: Path, lines: Lines) -> AntennaPattern:
    """Return the pattern of 360 horizontal values in dB, and then vertical ones from the zenith down the front."""
    if len(lines) not in _ANT_LENGTHS:
        raise InputError(
            f"{path} has {len(lines)} values without angles, where an .ant file has 360, 540 or 720. Check that it is "
            "whole, or write the angle before each."
        )
    points = [PatternPoint(f"{path}, line {line}", index, number_in(text)) for index, (line, text) in enumerate(lines)]
    _check_not_above_peak(points, 0 if min(point.value for point in points) >= 0 else pattern.PEAK_TOLERANCE_DB)
    downwards = [point._replace(angle_deg=point.angle_deg - 450) for point in points[360:]]
    whole = pattern.of_circles(path, None, points[:360], downwards)
    peak_deg = min(abs(angle_deg) for angle_deg, gain_db in whole.vertical if gain_db > -pattern.PEAK_TOLERANCE_DB)
    if peak_deg > _STEEPEST_BEAM_DEG and np.interp(0, *np.transpose(whole.vertical)) < -3:
        misread(
            f"{path}: the beam would point {peak_deg:g}° from the horizon. In an .ant file line 361 is the zenith, and "
            "line 451 the horizon. If this one differs, give it as a table of angles."
        )
    return whole


def read_pairs(path: Path, lines: Lines, angles: Angles | None) -> AntennaPattern:
    """Return the pattern of a file that has only pairs of an angle and a gain relative to the peak."""
    points = [pair_in(path, line, text) for line, text in lines]
    _check_not_above_peak(points, 0)
    return of_one_cut(path, None, points, angles)


def _check_not_above_peak(points: list[PatternPoint], tolerance_db: float) -> None:
    for point in points:
        if point.value > tolerance_db:
            raise InputError(
                f"{point.place}: {point.value:g} may be a gain, an attenuation or a field ratio. Add a header that "
                "says which: azimuth_deg, then gain_dbi, attenuation_db or field."
            )
