"""Questioning a column whose header names another quantity, or another unit, than the field that it is read as."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dttmc.readers.tables.headers import AZIMUTH, fold
from dttmc.readers.tables.table import DataTable
from dttmc.readers.text import quoted
from dttmc.study.document import Key, dotted


class _Conflict(NamedTuple):
    """What a header says that its column holds, and what to do if it does."""

    says: str
    remedy: str


def header_words(header: str) -> str:
    """Return a header as plain words, so that patterns need not know its punctuation.

    Examples
    --------
    >>> header_words("HeightFt_(a.s.l.)"), header_words("ERPdBW")
    ('height ft asl', 'erpd bw')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.replace(AZIMUTH, " "))
    # Single letters with points between them, as in a.s.l., are one word.
    joined = re.sub(r"(?<![^\W\d_]{2})(?<=[^\W\d_])\. ?(?=[^\W\d_](?![^\W\d_]))", "", fold(spaced))
    return " ".join(re.sub(r"[\W\d_]", " ", joined).split())


# Each of these patterns finds, in the `header_words` of a header, what its name says.
_ABOVE_GROUND = r"agl\b|\b(?:above ground|über grund|üg|npt|au dessus du sol|sol|suelo)\b"
_ABOVE_SEA = (
    r"msl|asl\b|\b(?:sea|aod|ahd|datum|(?:ü|ue?)? ?nh?n|m?üm|meer\w*|ngf|mer|nap|m?npm|m?nm|mnv|m?snm|m?slm|mar|mare|"
    r"moh|möh|mpy|моря|morza)\b|sealevel|nadmo[rř]|altitud|seehöhe|海拔|標高|해발"
)
_ALTITUDE = r"\b(?:alt|elev|elevation)\b"
_EFFECTIVE = r"haat|\bh? ?eff?\b|\beffh|ef+e[ck]?t[iyí]|\baverage terrain|эффектив"
_TERRAIN = r"^(?:ground|terrain|gelände) ?(?:height|level|elev|alt|höhe)"
_IS_A_HEIGHT = r"haat|\bh ?eff?\b|\beff ?h|height|hgt|höhe|hauteur|altura|altezza|wysoko|высота"
_SITE = r"\b(?:site|ground|terrain|station|standort\w*|gelände\w*)\b"
_ANTENNA = r"\bant|aerial|\brc"
_FEET = r"\b(?:ft|feet|foot|pieds|pies|fuss)\b|(?:height|agl)ft\b"
_METRES = r"\b(?:m|metres?|meters?)\b"
_HERTZ = {"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz"}
_EIRP = r"\b(?:max|peak|tx)?(?:eirp|pire|эиим)|isotrop"
_ERP = r"\b(?:max|peak|tx)?(?:erp|эим)|\b(?:par|pra)\b(?! [a-z]{4})|effective radiated"
_CONDUCTED = r"\b(?:tpo|conducted)\b|\b(?:output|input|transmitter) power|\bpower (?:output|into)|ausgangsleistung"
_EASTWARD = r"\b(?:lon|long|lng|longitude|east|easting)\b"
_NORTHWARD = r"\b(?:lat|latitude|north|northing)\b"
# A unit of power, as a word of its own or run on from "erp" or "power". This one is for a folded header.
_UNIT = re.compile(r"(?:(?<![^\W\d_])|(?<=rp)|(?<=power))(db ?\(?(?:kw|k|w|m)|[km]?w)(?:atts?)?(?![^\W\d_])")
_UNIT_SPELLINGS = {"kilow": "kw", "milliw": "mw", "megaw": "mw", "квт": "kw", "дбм": "dbm", "дб": "db", "вт": "w"}


def power_units(header: str) -> list[str]:
    """Return the units of power that a header names, such as `dbw` or `kw`."""
    text = fold(header)
    for spelling, unit in _UNIT_SPELLINGS.items():
        text = text.replace(spelling, unit)
    return [re.sub(r"\W", "", unit) for unit in _UNIT.findall(text)]


def is_above_ground(header: str) -> bool:
    """Return whether a column of heights with this header could be read as `height_m`, in some unit."""
    return _kind_of_height(header_words(header)) in (None, "height_m")


def is_effective_height(header: str) -> bool:
    """Return whether a header names an antenna's height above the land around it."""
    words = header_words(header)
    return _kind_of_height(words) == "effective_height_m" and bool(re.search(_IS_A_HEIGHT, words))


def check_headers(table: DataTable, headers: Mapping[str, str], key: Key) -> None:
    """Question each header that contradicts its field. `key` is that of the study's `columns`."""
    for field, header in headers.items():
        for says, remedy in _conflicts(field, header, dotted(key)):
            table.require_confirmation(
                header,
                f"{table.origin.name}: the header {quoted(header)} says {says}, but it would be read as {field}. "
                f"{remedy}",
                unless=f"the column does hold {field}",
            )


def _conflicts(field: str, header: str, key: str) -> Iterator[_Conflict]:
    """Yield each way in which a header contradicts its field."""
    words = header_words(header)

    def says(pattern: str) -> bool:
        return bool(re.search(pattern, words))

    quantity, _, unit = field.rpartition("_")
    if quantity in ("height", "altitude", "effective_height"):
        if conflict := _other_height(words, f"{quantity}_m", key):
            yield conflict
        if unit == "m" and says(_FEET):
            yield _Conflict("feet", f"Name it as {quantity}_ft in {key}.")
        if unit == "ft" and says(_METRES) and not says(_FEET):
            yield _Conflict("metres", f"Name it as {quantity}_m in {key}.")
        if says(r"\b[ck]m\b"):
            yield _Conflict("another unit than metres", "Convert it.")
    elif field.startswith(("erp_", "eirp_", "power_")):
        yield from _other_power(field, header, key)
    elif quantity == "frequency":
        stated = [found.replace(" ", "") for found in re.findall(r"(?:m ?|\b[kg] ?|\b)hz\b", words)]
        if stated and unit not in stated:
            yield _Conflict(f"another unit than {_HERTZ[unit]}", f"Name it as frequency_{stated[0]} in {key}.")
    elif (
        field == "delay_us" and says(r"\b(?:[mn] ?s|[mn]?sec|(?:milli|nano)sec\w*|km|samples)\b") and not says("micro")
    ):
        yield _Conflict("another unit than microseconds", "Convert it.")
    elif field == "tilt_deg" and says(r"\bele[ck]|\be ?tilt|\bret\b") and not says("mech|total"):
        yield _Conflict("electrical tilt", "A site's tilt_deg is mechanical: give the antenna electrical_tilt_deg.")
    elif field == "electrical_tilt_deg" and says(r"\bmech|\bm ?tilt"):
        yield _Conflict("mechanical tilt", "That is the antenna's tilt_deg, which cannot come from a column.")
    elif field in ("x_km", "y_km") and (says(_METRES) or says(_FEET) or says(r"\b(?:mi|miles)\b")):
        yield _Conflict("another unit than km", "Convert it or, if it is on a map, name it as x or y and give crs.")
    elif field in ("x_km", "y_km") and says(r"\b(?:lon|lng|longitude|lat|latitude|deg|degrees)\b"):
        yield _Conflict("degrees", f"Name the columns as longitude and latitude in {key}.")
    elif field in ("x", "y") and says(r"\bkm\b"):
        yield _Conflict("km", "Convert it to the unit of crs or, on a plane, name it as x_km or y_km.")
    if field.endswith(("_deg", "itude")) and says(r"\b(?:rad|radians?|gon|mils)\b"):
        yield _Conflict("another unit than degrees", "Convert it.")
    if field in ("longitude", "x", "x_km") and says(_NORTHWARD) and not says(_EASTWARD):
        yield _Conflict("north", f"The columns look swapped: exchange the two names in {key}.")
    if field in ("latitude", "y", "y_km") and says(_EASTWARD) and not says(_NORTHWARD):
        yield _Conflict("east", f"The columns look swapped: exchange the two names in {key}.")


def _kind_of_height(words: str) -> str | None:
    """Return the field whose kind of height a header names, or `ground` for the land's own, or None if it is silent."""
    if re.search(_TERRAIN, words):
        return "ground"
    if re.search(_ABOVE_GROUND, words):
        return "height_m"
    if re.search(_EFFECTIVE, words):
        return "effective_height_m"
    if re.search(_ABOVE_SEA, words) or re.search(_ALTITUDE, words):
        return "ground" if re.search(_SITE, words) and not re.search(_ANTENNA, words) else "altitude_m"
    return None


def _other_height(words: str, field: str, key: str) -> _Conflict | None:
    """Return the conflict of a header that names another kind of height than its field."""
    kind = _kind_of_height(words)
    if kind in (None, field):
        return None
    if kind == "height_m":
        return _Conflict("height above ground", f"Name it as height_m in {key}.")
    instead = "Name a column of heights above ground, or leave this one out of columns and give height_m in the study."
    if kind == "ground":
        return _Conflict("the height of the ground", f"It is not the antenna's altitude_m either. {instead}")
    if kind == "altitude_m":
        return _Conflict("height above sea level", f"Name it as altitude_m in {key}, and give the study terrain.")
    remedy = f"Name it as effective_height_m in {key}." if key.startswith("wanted") else instead
    return _Conflict("effective height", remedy)


def _other_power(field: str, header: str, key: str) -> Iterator[_Conflict]:
    """Yield the conflict of a header that names another kind of power, or another unit, than a field like `erp_kw`."""
    kind, unit = field.split("_")
    words = header_words(header)
    named_units = power_units(header)
    named_kinds = [name for name, pattern in (("eirp", _EIRP), ("erp", _ERP)) if re.search(pattern, words)]
    if not named_kinds and re.search(_CONDUCTED, words):
        named_kinds = ["power"]
    # A header that names none is taken at the field's word.
    header_kind = kind if kind in named_kinds or not named_kinds else named_kinds[0]
    header_unit = unit if unit in named_units or not named_units else named_units[0]
    if header_unit not in ("dbw", "dbm", "w", "kw"):
        yield _Conflict("another unit", "Convert it to dBW or W.")
    elif header_kind == "power" and kind != "power":
        remedy = f"For sites, name it as power_{header_unit} in {key}. For TV, add the antenna's gain to get the e.r.p."
        yield _Conflict("the power into the antenna", remedy)
    elif (header_kind, header_unit) != (kind, unit):
        yield _Conflict(f"{header_kind}_{header_unit}", f"Name it as {header_kind}_{header_unit} in {key}.")
    elif not named_units and not unit.startswith("db") and re.search(r"\bdb\b", fold(header).replace("_", " ")):
        yield _Conflict("decibels", f"Name it as {kind}_dbw or {kind}_dbm in {key}.")
