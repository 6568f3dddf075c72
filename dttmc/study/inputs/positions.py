"""The positions of a table's rows, as WGS84 degrees or on a plane, and the doubts about them."""

import warnings
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dttmc.errors import InputError, StudyWarning
from dttmc.radio.units import Floats
from dttmc.readers.position_checks import NEAR_KM, Reading, Region, check_places
from dttmc.readers.tables.confirmation import POSITIONS
from dttmc.readers.tables.coordinates import read_angles
from dttmc.readers.tables.headers import fold
from dttmc.readers.tables.table import DataTable, Rows
from dttmc.schema.files import PlaceFile
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import POSITION, Fields
from dttmc.study.inputs.quantities import within

if TYPE_CHECKING:
    import pyproj

EARTH, PLANE = ("longitude", "latitude"), ("x_km", "y_km")
_ANGLE_KEYS = ("angles", "unsigned_longitude", "unsigned_latitude")
_SWAPPED = "the two coordinates were swapped"
_EXCHANGE = "Exchange the two names in columns."


def read(
    fields: Fields, source: PlaceFile, rows: Rows, region: Region | None
) -> tuple[Floats, Floats, tuple[str, str]]:
    """East, north, and which of `EARTH` and `PLANE` they are."""
    table = fields.table
    if fields.chosen(POSITION) == PLANE:
        _refuse_keys(fields, source, ("crs", *_ANGLE_KEYS), "x_km and y_km, which are on a plane")
        east, north = (
            within(fields, field, rows, table.numbers(fields.headers[field], rows), -2e4, 2e4, "It is in km.")
            for field in PLANE
        )
        return east, north, PLANE
    crs = _crs(fields, source)
    if crs and crs.is_projected:
        _refuse_keys(fields, source, _ANGLE_KEYS, "projected coordinates")
        east, north, others = _projected(fields, crs, rows, region)
    else:
        east, north = _degrees(fields, source, rows)
        if crs:
            east, north = _to_wgs84(crs, east, north)
        others = _other_readings(source, east, north)
    if (nowhere := np.flatnonzero((east == 0) & (north == 0))).size:
        _doubt(
            table,
            f"{table.place(rows[nowhere[0]])}: longitude and latitude are both 0, which often stands for an unknown "
            f"position (rows like it: {nowhere.size:,}). Correct or delete the row.",
        )
    check_places(east, north, others, region, lambda index: table.place(rows[index]), partial(_doubt, table))
    return east, north, EARTH


def _doubt(table: DataTable, text: str) -> None:
    table.require_confirmation(POSITIONS, text, unless="every position is right as it stands")


def _refuse_keys(fields: Fields, source: PlaceFile, names: Iterable[str], what: str) -> None:
    if name := next((name for name in names if getattr(source, name)), None):
        raise InputError(f"{dotted((*fields.key, name))} does not go with {what}. Remove it.")


def _crs(fields: Fields, source: PlaceFile) -> "pyproj.CRS | None":
    key = dotted((*fields.key, "crs"))
    if source.crs is None:
        if "x" in fields.headers:
            raise InputError(
                f"{key} is missing, and x and y need it. Add it, such as EPSG:3035, or EPSG:4326 for degrees."
            )
        return None
    from dttmc.readers.polygons.outlines import named_crs

    if crs := named_crs(f"EPSG:{source.crs}" if source.crs.isdigit() else source.crs):
        return crs
    raise InputError(f"{key} is {source.crs}, which is no known map of the Earth. Write it like EPSG:3035.")


def _to_wgs84(crs: "pyproj.CRS", x: Floats, y: Floats) -> tuple[Floats, Floats]:
    import pyproj.network

    from dttmc.geo.projection import to_degrees

    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    return to_degrees(crs, x, y)


def _degrees(fields: Fields, source: PlaceFile, rows: Rows) -> tuple[Floats, Floats]:
    first, second = fields.chosen(POSITION)
    table, headers, packed = fields.table, fields.headers, source.angles == "packed"
    east = read_angles(
        table, headers[first], "longitude", rows, packed=packed, negative=source.unsigned_longitude == "west"
    )
    north = read_angles(
        table, headers[second], "latitude", rows, packed=packed, negative=source.unsigned_latitude == "south"
    )
    if np.abs(north).min() > 1000:
        remedy = "If the table is projected, set crs. If 1493047 stands for 149°30′47″, set angles: packed."
    elif np.abs(east).max() <= 90 and np.abs(north).max() <= 180:
        remedy = "The two coordinates look swapped."
    else:
        remedy = "Correct it, and check its decimal mark."
    within(fields, second, rows, north, -90, 90, remedy)
    # Lists of the Pacific count from 0 to 360. Beside a negative longitude, one over 180 is a mistake.
    within(fields, first, rows, east, -180, 180 if east.min() < 0 else 360, remedy)
    if (wrapped := np.flatnonzero(east > 180)).size:
        warnings.warn(
            f"{table.where(rows[wrapped[0]], headers[first])}: {east[wrapped[0]]:g} was read as "
            f"{360 - east[wrapped[0]]:g}° west (rows like it: {wrapped.size:,}). Write it as a negative number.",
            StudyWarning,
            stacklevel=2,
        )
    _doubt_decimals(table, table.where(rows[0], headers[second]), np.unique(np.abs([east, north])))
    return np.where(east > 180, east - 360, east), north


def _doubt_decimals(table: DataTable, place: str, degrees: Floats) -> None:
    """Pocket calculators write 54°41′13″ as 54.4113. True decimals look so by chance once in 27,000 times."""
    digits = np.round(degrees % 1 * 1e4, 6)
    minutes, seconds = np.divmod(digits, 100)
    if (digits % 1 == 0).all() and minutes.max() < 60 and seconds.max() < 60 and (seconds % 10 > 0).sum() >= 20:
        _doubt(
            table,
            f"{place}: no coordinate has 60 or more in its first or its second pair of decimals, as if they were "
            "minutes and seconds, and not decimal degrees. If 54.4113 means 54°41′13″, write it 54 41 13.",
        )


def _other_readings(source: PlaceFile, east: Floats, north: Floats) -> list[Reading]:
    west, south = "unsigned_longitude: west", "unsigned_latitude: south"
    others = []
    if not source.unsigned_longitude:
        remedy = f"If so, set {west}; if not, east." if east.min() >= 0 else "Correct the signs: east is positive."
        others.append(Reading(-east, north, "the longitude had the other sign", remedy))
    if not source.unsigned_latitude:
        remedy = f"If so, set {south}; if not, north." if north.min() >= 0 else "Correct the signs: north is positive."
        others.append(Reading(east, -north, "the latitude had the other sign", remedy))
    if len(others) == 2:
        others.append(Reading(-east, -north, "both coordinates had the other sign", f"If so, set {west} and {south}."))
    return [*others, Reading(north, east, _SWAPPED, _EXCHANGE)]


def _projected(
    fields: Fields, crs: "pyproj.CRS", rows: Rows, region: Region | None
) -> tuple[Floats, Floats, list[Reading]]:
    from dttmc.readers.polygons.outlines import MARGIN_DEG, crs_name

    table, headers = fields.table, [fields.headers[field] for field in fields.chosen(POSITION)]
    x, y = (table.numbers(header, rows) for header in headers)
    if crs.area_of_use and np.abs(x).max() <= 180 and np.abs(y).max() <= 180:
        raise InputError(
            f"{table.place(rows[0])}: {x[0]:g}, {y[0]:g} and the rest look like degrees, but crs is {crs_name(crs)}. "
            "Remove crs, and name the columns as longitude and latitude."
        )

    def is_outside(longitude: Floats, latitude: Floats) -> np.ndarray:
        west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
        span = (east - west) % 360 or 360
        with np.errstate(invalid="ignore"):
            across = (longitude - west + 2 * MARGIN_DEG) % 360 <= span + 4 * MARGIN_DEG
        return ~(across & (latitude >= south - MARGIN_DEG) & (latitude <= north + MARGIN_DEG))

    straight, swapped = _to_wgs84(crs, x, y), _to_wgs84(crs, y, x)
    if (bad := np.flatnonzero(is_outside(*straight))).size:
        hint = (
            "Check the row, the unit and crs."
            if is_outside(*swapped)[bad[0]]
            else "The two coordinates look swapped: x is the easting."
        )
        raise InputError(
            f"{table.place(rows[bad[0]])}: {x[bad[0]]:.10g}, {y[bad[0]]:.10g} lies far outside the area of use of "
            f"{crs_name(crs)} (rows like it: {bad.size:,}). {hint}"
        )
    first_axis = crs.to_json_dict().get("coordinate_system", {}).get("axis", [{}])[0]
    calls_north_x = first_axis.get("direction") == "north" and first_axis.get("abbreviation", "").lower() == "x"
    # Either way round may be meant, unless only one of them lies near the study's area.
    if calls_north_x and fold(headers[0]) == "x" and not is_outside(*swapped).any():
        is_settled = region and _count_near(region, *straight) > 1.25 * _count_near(region, *swapped)
        if not is_settled:
            _doubt(
                table,
                f"{table.origin.name}: the column {headers[0]} would be read as the easting, but in {crs_name(crs)} X "
                "is officially the northing. If it is here too, write columns: {x: Y, y: X}.",
            )
    return *straight, [Reading(*swapped, _SWAPPED, _EXCHANGE)]


def _count_near(region: Region, longitude: Floats, latitude: Floats) -> int:
    return int(np.isfinite(region.distance_km(longitude, latitude, limit_km=NEAR_KM)).sum())
