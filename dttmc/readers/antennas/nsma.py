"""The NSMA's format (WG16.99.050, or TIA-804), whose files often end in .adf.

Its vertical angles are positive upwards, which is also how the Communications Research Centre's crc-covlib reads them.
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dttmc.errors import InputError, warn
from dttmc.radio.units import DIPOLE_GAIN_DBI
from dttmc.readers.antennas import pattern
from dttmc.readers.antennas.bands import nearest, range_in
from dttmc.readers.antennas.lines import Lines, number_in, pair_in
from dttmc.readers.antennas.pattern import AntennaPattern, Cut, PatternPoint
from dttmc.readers.tables.confirmation import misread
from dttmc.readers.text import quoted

KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9]{5}) ?:[ ,;]*(.*)")
_PLANES = {"H": "horizontal", "AZ": "horizontal", "V": "vertical", "EL": "vertical"}
_UNITS = re.compile(r"(DB[ID]) ?/ ?(DB[IDR]|LIN)")
# A point may have a phase after its magnitude. With two decimal commas there would be four numbers.
_PHASE = re.compile(r"^([-+0-9.]+, ?[-+0-9]*\.[0-9]+), ?[-+0-9.]+$")
# A cut of so many points loses nothing if it lacks one.
_FINE_CUT_POINTS = 170
_TO_DBI = {"DBI": 0.0, "DBD": DIPOLE_GAIN_DBI}


@dataclass
class _Cut:
    """One cut: where it begins, the keywords that hold for it, and its points as they are written."""

    place: str
    keywords: dict[str, str]
    points: list[PatternPoint] = field(default_factory=list)

    @property
    def is_co_polar(self) -> bool:
        """Return whether it was measured in the antenna's own polarisation, as V/V is and V/H is not."""
        return len(set(self.keywords.get("POLARI", "").replace(" ", "").split("/"))) == 1


def read_nsma(path: Path, lines: Lines, frequency_mhz: float | None) -> AntennaPattern:
    """Return the co-polar pattern at the nearest frequency. Of two polarisations, the higher gain holds."""
    cuts = [cut for cut in _cuts(path, lines) if cut.is_co_polar and cut.keywords["PATCUT"] in _PLANES]
    if not cuts:
        raise InputError(f"{path} is an NSMA file with no co-polar cut H, V, AZ or EL. Ask for one that has them.")
    frequencies = list(dict.fromkeys(cut.keywords.get("PATFRE", "") for cut in cuts))
    ranges = list(map(range_in, frequencies))
    if len(ranges) == 1:
        ranges = [range_in("{}-{}".format(*map(cuts[0].keywords.get, ("LOWFRQ", "HGHFRQ")))) or ranges[0]]
    frequency = frequencies[nearest(path, ranges, frequency_mhz)]
    cuts = [cut for cut in cuts if cut.keywords.get("PATFRE", "") == frequency]

    keywords = cuts[0].keywords
    units = _UNITS.fullmatch(keywords.get("GUNITS", ""))
    if not units:
        raise InputError(f"{path}: GUNITS is {quoted(keywords.get('GUNITS', ''))}. Write it like DBI/DBR or DBD/LIN.")
    # A tolerance may follow the gain.
    gain = re.sub(r"(?<=\.)([0-9]*),.*| ?DB[ID]$", r"\1", keywords.get("MDGAIN", ""))
    gain_dbi = number_in(gain) + _TO_DBI[units[1]] if gain else None
    if units[2] in _TO_DBI:
        peak_db = max(point.value for cut in cuts for point in cut.points)
        gain_dbi = peak_db + _TO_DBI[units[2]]
    by_plane: dict[str, list[list[PatternPoint]]] = {"horizontal": [], "vertical": []}
    for cut in cuts:
        points = pattern.from_field(cut.points) if units[2] == "LIN" else cut.points
        points = pattern.lowered(points, peak_db) if units[2] in _TO_DBI else points
        if (highest := max(points, key=lambda point: point.value)).value > pattern.PEAK_TOLERANCE_DB:
            raise InputError(f"{highest.place}: {highest.value:g} is above the peak of 0 dB. Correct it, or GUNITS.")
        by_plane[_PLANES[cut.keywords["PATCUT"]]].append(points)
    whole = _envelope(path, gain_dbi, by_plane["horizontal"] or [[]], by_plane["vertical"] or [[]])
    return _tilted_down(path, whole, number_in(keywords.get("ELTILT", "").split(",")[0]))


def _cuts(path: Path, lines: Lines) -> list[_Cut]:
    """Return the cuts of a file. A keyword holds until it is given again."""
    keywords: dict[str, str] = {}
    cuts: list[_Cut] = []
    for line, written in lines:
        text = written.partition("!")[0].replace('"', "").strip(";, ")
        if text.upper().startswith("ENDFIL"):
            continue
        if match := KEYWORD.fullmatch(text):
            name, value = match[1].upper(), match[2].upper()
            if name == "PATCUT":
                cuts.append(_Cut(f"{path}, line {line}", dict(keywords)))
            # What stands between a cut's name and its points is that cut's own.
            (cuts[-1].keywords if cuts and not cuts[-1].points else keywords)[name] = value
        elif text and cuts:
            cuts[-1].points.append(pair_in(path, line, _PHASE.sub(r"\1", text)))
        elif text:
            raise InputError(
                f"{path}, line {line}: {quoted(text)} is no keyword of an NSMA file. Correct or delete it."
            )
    for cut in cuts:
        # Files differ in whether they count the point that closes the circle.
        miscounted = abs(number_in(cut.keywords.get("NUPOIN", str(len(cut.points)))) - len(cut.points))
        if not cut.points or not miscounted <= (len(cut.points) >= _FINE_CUT_POINTS):
            raise InputError(
                f"{cut.place}: this cut has {len(cut.points)} points, where NUPOIN says "
                f"{cut.keywords.get('NUPOIN', 'nothing')}. Check that the file is whole."
            )
    if cuts and number_in(cuts[0].keywords.get("NUMCUT", "")) > len(cuts):
        raise InputError(f"{path} has fewer cuts than NUMCUT says. Check that it is whole.")
    return cuts


def _envelope(
    path: Path, gain_dbi: float | None, horizontals: list[list[PatternPoint]], verticals: list[list[PatternPoint]]
) -> AntennaPattern:
    """Return the pattern that has, in each direction, the highest gain of any cut. Elevations are positive upwards."""
    count = max(len(horizontals), len(verticals))
    patterns = [
        pattern.of_circles(
            path, gain_dbi, horizontals[index % len(horizontals)], pattern.flipped(verticals[index % len(verticals)])
        )
        for index in range(count)
    ]
    if count > 1:
        warn(f"{path} has co-polar cuts for {count} polarisations. The higher gain holds in each direction.")
    return AntennaPattern(
        gain_dbi, _highest([each.horizontal for each in patterns]), _highest([each.vertical for each in patterns])
    )


def _highest(cuts: list[Cut]) -> Cut:
    angles_deg = sorted({angle_deg for cut in cuts for angle_deg, _ in cut})
    gains_db = np.max([np.interp(angles_deg, *np.transpose(cut)) for cut in cuts], axis=0)
    return tuple(zip(angles_deg, gains_db.tolist(), strict=True))


def _tilted_down(path: Path, whole: AntennaPattern, downtilt_deg: float) -> AntennaPattern:
    """Return the pattern, turned over if its beam points up by as much as the file says that it is tilted down.

    Converters from MSI often leave the angles positive downwards.
    """
    peaks_deg = [angle_deg for angle_deg, gain_db in whole.vertical if gain_db == 0]
    if not (downtilt_deg >= 1 and min(peaks_deg) > downtilt_deg / 2):
        return whole
    text = f"{path}: ELTILT is {downtilt_deg:g}° downwards, but the beam peaks {peaks_deg[0]:g}° above the horizon."
    if min(peaks_deg) > 1.5 * downtilt_deg:
        misread(f"{text} Correct ELTILT, or the vertical angles, which must be negative below it.")
        return whole
    warn(f"{text} So the vertical angles were read as positive downwards.")
    return replace(whole, vertical=tuple((0.0 - angle_deg, gain_db) for angle_deg, gain_db in whole.vertical[::-1]))
