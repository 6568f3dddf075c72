"""SPLAT!'s pair of files: an .az for the horizontal cut, and an .el for the vertical one."""

from pathlib import Path

from dttmc.errors import InputError
from dttmc.readers.antennas import pattern
from dttmc.readers.antennas.lines import nonblank_lines, numbers_in, pair_in
from dttmc.readers.antennas.pattern import AntennaPattern, PatternPoint
from dttmc.readers.text import companion

_MAX_TILT_DEG = 90


def read_splat(path: Path) -> AntennaPattern:
    """Return the pattern of a SPLAT! .az or .el file, together with the other if that is beside it."""
    files = {suffix: path if path.suffix.lower() == suffix else companion(path, suffix) for suffix in (".az", ".el")}
    horizontal, vertical = pattern.FLAT_HORIZONTAL, pattern.FLAT_VERTICAL
    tilt_deg = towards_deg = 0.0
    all_points: list[PatternPoint] = []
    if file := files[".az"]:
        (rotation_deg,), points = _read_splat_file(file, "the rotation in degrees, such as 0", 1)
        horizontal = pattern.horizontal(file, points, rotation_deg=rotation_deg)
        all_points += points
    if file := files[".el"]:
        (tilt_deg, towards_deg), points = _read_splat_file(file, "the mechanical tilt and its azimuth, such as 0 0", 2)
        if abs(tilt_deg) > _MAX_TILT_DEG:
            raise InputError(
                f"{file}: {tilt_deg:g}° is no mechanical tilt. Write the tilt first, and then its azimuth."
            )
        vertical = pattern.vertical(file, pattern.flipped(points))
        all_points += points
    pattern.check_peak(path, all_points)
    if not all(files.values()):
        pattern.warn_of_one_cut(path, "vertical (.el)" if files[".az"] else "horizontal (.az)")
    return AntennaPattern(None, horizontal, vertical, tilt_deg, towards_deg % 360 if tilt_deg else 0.0)


def _read_splat_file(path: Path, first_line: str, count: int) -> tuple[list[float], list[PatternPoint]]:
    """Return the `count` numbers of the first line, which `first_line` describes, and the points [dB] below it."""
    # A semicolon begins a comment.
    lines = [(line, data) for line, text in nonblank_lines(path) if (data := text.partition(";")[0].strip())]
    first = numbers_in(lines[0][1], expected=count) if lines else None
    if not first or len(first) != count or max(map(abs, first)) > 360:
        raise InputError(f"{path}: a SPLAT! file begins with a line that holds {first_line}. Add or correct it.")
    return first, pattern.from_field([pair_in(path, line, text) for line, text in lines[1:]])
