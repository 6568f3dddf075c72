"""MSI Planet files, and other lists that have keywords and then a heading above each cut."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from dttmc.errors import InputError, warn
from dttmc.radio.units import DIPOLE_GAIN_DBI
from dttmc.readers.antennas import pattern
from dttmc.readers.antennas.bands import VALUE, nearest, range_in
from dttmc.readers.antennas.lines import Lines, number_in, numbers_in
from dttmc.readers.antennas.pattern import AntennaPattern, PatternPoint
from dttmc.readers.tables.confirmation import misread
from dttmc.readers.text import quoted

# Some files give a few figures of their own ahead of the cuts.
_MOST_STRAY_LINES = 3
# Lists without angles go once round, in steps of 10, 5, 2, 1 or 0.5 degrees.
_LIST_LENGTHS = (36, 72, 180, 360, 720)
_COMMENT = r" ?(?:[;#!]|//) ?[a-z].*"
# The count may be followed by a vendor's own numbers or words.
_HEADING = re.compile(
    r"(?i)[\[\"]?(?:(hor(?:i[sz](?:ontal)?)?|azimuth?|h(?=[ _-]plane))"
    r"|ver(?:t(?:i[ck]al)?)?|[eé]l[eé]vation|v(?=[ _-]plane))"
    r"(?:[ _-](?:pattern|plane|cut|diagram))?[\]\":]?"
    rf"(?:[\s;,=(]*([0-9]{{1,6}})(?:\.0*)?((?:[\s;,]+{VALUE}){{0,3}})"
    rf"(?: points| values| deg(?:rees?)?| db| co-?pol(?:ar)?)?\)?(?:{_COMMENT})?)?"
)
_UNIT = r"db ?\([id]\)|db[id]?"
# The gain may be followed by a tolerance, and by the same gain in the other unit.
_GAIN = re.compile(
    rf"(?i)gain[\W_]*?(?:({_UNIT})\W*?)?({VALUE})(?: ?(?:±|\+/-) ?{VALUE})?[\s(\[]*({_UNIT})?[)\]]?"
    rf"(?:[ (/=;]+({VALUE}) ?db[id]\)?)?(?:{_COMMENT})?"
)
_GAIN_UNIT = re.compile(r"(?i)gain[ _]?units?\W+(db[id])")
_OTHER_KEYWORD = re.compile(
    r"(?i)#|//|end$|(?:comments?|name|make|(?:electrical_)?tilt|polari[sz]ation|[hv]_width|front_to_back)\b"
)
# Data sheets round the difference between dBi and dBd to 2.1 or 2.2.
_ROUNDING_DB = 0.16


@dataclass
class _HeadedRows:
    """The numbers under a heading, which is on `line` and may state their `count`. `rows` pairs lines and numbers."""

    line: int
    count: int | None
    rows: list[tuple[int, list[float]]] = field(default_factory=list)


@dataclass
class _Gain:
    """A gain that a file states on `line`."""

    line: int
    dbi: float


@dataclass
class _Band:
    """What a file gives for one range of frequencies. `sections` are by plane: horizontal and vertical."""

    range_mhz: tuple[float, float] | None = None
    gains: list[_Gain] = field(default_factory=list)
    sections: dict[str, _HeadedRows] = field(default_factory=dict)

    def ends_in_gain(self) -> bool:
        """Return whether a gain follows the last cut's heading."""
        return bool(self.gains) and all(self.gains[-1].line > section.line for section in self.sections.values())


def has_cuts(texts: list[str]) -> bool:
    """Return whether any line is the heading of a cut, and not only the title of a table with a header of its own."""
    headings = ((_HEADING.fullmatch(text), following) for text, following in pairwise([*texts, "0"]))
    return any(heading and (heading[2] or not following[0].isalpha()) for heading, following in headings)


def read_msi(path: Path, lines: Lines, frequency_mhz: float | None) -> AntennaPattern:
    """Return the pattern of the band that is nearest to a frequency."""
    bands = _bands(path, lines)
    band = bands[nearest(path, [band.range_mhz for band in bands], frequency_mhz)]
    points = {plane: _points(path, section) for plane, section in band.sections.items()}
    _check_not_field_ratios(path, list(band.sections.values()))
    gain_dbi = band.gains[-1].dbi if band.gains else None
    return pattern.of_circles(path, gain_dbi, points.get("horizontal", []), points.get("vertical", []))


def _check_not_field_ratios(path: Path, sections: list[_HeadedRows]) -> None:
    """Refuse values that peak at 1, since as dB they would make any antenna omnidirectional."""
    cuts = [[values[-1] for _, values in section.rows] for section in sections]
    are_all_fractions = all(min(cut) >= 0 and max(cut) <= 1.01 for cut in cuts)
    for section, cut in zip(sections, cuts, strict=True):
        if (are_all_fractions and max(cut) >= 0.95) or (max(cut) == 1 and 0 < min(cut) < 0.5):
            misread(
                f"{path}, line {section.line}: the values under this heading run from {min(cut):g} to {max(cut):g}, "
                "as field ratios do, but this format holds dB below the peak. Give them as a table, with the headers "
                "azimuth_deg, elevation_deg and field, or attenuation_db if they are in dB."
            )


def _bands(path: Path, lines: Lines) -> list[_Band]:
    """Return the bands of an MSI file or a list of values. Both have keywords, then numbers under headings."""
    bands = [_Band()]
    section = None
    stray_lines: list[int] = []
    stated_unit = next((match[1] for _, text in lines if (match := _GAIN_UNIT.match(text))), "")
    for line, text in lines:
        place = f"{path}, line {line}"
        if heading := _HEADING.fullmatch(text):
            plane = "horizontal" if heading[1] else "vertical"
            if plane in bands[-1].sections:
                raise InputError(f"{place}: a second {plane} pattern begins here. Keep one for each frequency.")
            if re.search("[1-9]", heading[3] or ""):
                surplus = heading[3].strip(";, ")
                warn(f"{place}: the {surplus} after the count is no part of the MSI format, and is not used.")
            section = bands[-1].sections[plane] = _HeadedRows(line, int(heading[2]) if heading[2] else None)
        elif section and not (section.count or section.rows) and _counts_pairs(lines, line):
            section.count = int(text)
        elif section and (values := numbers_in(text, expected=2 if section.count else 1)):
            section.rows.append((line, values))
        elif re.match(r"(?i)frequency\b|[0-9].*[mg]hz$", text):
            if bands[-1].sections and bands[-1].range_mhz:
                # A second gain, between one band's cuts and the next one's frequency, is the next one's.
                is_next_gain = len(bands[-1].gains) > 1 and bands[-1].ends_in_gain()
                bands.append(_Band(gains=[bands[-1].gains.pop()] if is_next_gain else []))
            bands[-1].range_mhz = range_in(text)
            section = None
        elif re.match(r"(?i)gain(?:\b|_db)", text) and not _GAIN_UNIT.match(text):
            bands[-1].gains.append(_Gain(line, _gain_dbi(place, text, stated_unit)))
        elif section and section.count and not section.rows and re.match(r"(?i)angle|deg", text):
            continue
        elif section and not _OTHER_KEYWORD.match(text):
            raise InputError(f"{place}: {quoted(text)} is not a line of numbers. Correct or delete it.")
        elif numbers_in(text):
            stray_lines.append(line)
    if len(stray_lines) > _MOST_STRAY_LINES:
        misread(
            f"{path}, line {stray_lines[0]}: these numbers stand under no heading that is known, so their cut would be "
            "lost. Write the line above them like HORIZONTAL 360 or VERTICAL 360."
        )
    bands = [band for band in bands if band.sections]
    for band, following in pairwise(bands):
        if band.ends_in_gain() and not (following.gains and following.ends_in_gain()):
            misread(
                f"{path}, line {band.gains[-1].line}: this gain may be that of the band above it or of the one below. "
                "Write each band's GAIN once, just under its FREQUENCY."
            )
    return bands


def _counts_pairs(lines: Lines, line: int) -> bool:
    """Return whether a line has a lone whole number, and the next has an angle and a value."""
    texts = [text for number, text in lines if number >= line][:2]
    return bool(re.fullmatch(r"[0-9]{1,6}\n\S+ \S+", "\n".join(texts)))


def _gain_dbi(place: str, text: str, stated_unit: str) -> float:
    """Return the gain on a line such as ``GAIN 13 dBd``. Another line may have stated the unit."""
    match = _GAIN.fullmatch(re.sub(r" ([-+]?),(?=[0-9])", r" \1.", text))
    if match and match[4] and abs(abs(number_in(match[4]) - number_in(match[2])) - DIPOLE_GAIN_DBI) > _ROUNDING_DB:
        match = None
    if not match or abs(number_in(match[2])) > pattern.MAX_GAIN_DBI:
        raise InputError(f"{place}: {quoted(text)} is not an antenna's gain. Write it like GAIN 15.5 dBi.")
    unit = re.sub(r"\W", "", match[3] or match[1] or stated_unit).lower()
    if unit not in ("dbi", "dbd"):
        warn(
            f"{place}: the gain has no unit, and was read as dBd, as the MSI format has it. Write dBd or dBi after it."
        )
    return number_in(match[2]) + (0 if unit == "dbi" else DIPOLE_GAIN_DBI)


def _points(path: Path, section: _HeadedRows) -> list[PatternPoint]:
    """Return a section's gains by angle. Values are attenuations if positive, and gains if negative."""
    rows = section.rows
    if not rows or section.count not in (None, len(rows)):
        raise InputError(
            f"{path}, line {section.line}: {len(rows)} values follow this heading, where "
            f"{section.count or 'some'} are expected. Check that the file is whole."
        )
    width = min(2, len(rows[0][1]))
    for line, values in rows:
        if len(values) != width:
            needs = "one value" if width == 1 else "an angle and a value"
            raise InputError(f"{path}, line {line}: each line here needs {needs}.")
    if width == 1 and len(rows) not in _LIST_LENGTHS:
        raise InputError(
            f"{path}, line {section.line}: {len(rows)} values without angles follow this heading. Give 360, one for "
            "each degree, or write the angle before each."
        )
    line_of_value = {values[-1]: line for line, values in reversed(rows)}
    least, most = min(line_of_value), max(line_of_value)
    if min(-least, most) > pattern.PEAK_TOLERANCE_DB:
        raise InputError(
            f"{path}: line {line_of_value[least]} is negative and line {line_of_value[most]} is positive. Write every "
            "value as dB below the peak."
        )
    sign = 1 if -least > most else -1
    return [
        PatternPoint(f"{path}, line {line}", values[0] if width == 2 else 360 * index / len(rows), sign * values[-1])
        for index, (line, values) in enumerate(rows)
    ]
