"""Reading the positions of a table's rows, as WGS84 degrees or on a plane, and questioning those that look misread."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError, warn
from dttmc.radio.units import Floats
from dttmc.readers.position_checks import NEAR_KM, Reading, Region, check_places
from dttmc.readers.tables.confirmation import POSITIONS
from dttmc.readers.tables.coordinates import read_angles
from dttmc.readers.tables.headers import fold
from dttmc.readers.tables.table import DataTable, Rows
from dttmc.schema.files import PlaceFile
from dttmc.study.document import dotted
from dttmc.study.inputs.columns import POSITION, Fields
from dttmc.study.inputs.quantities import check_range
from dttmc.study.inputs.unread_columns import check_angles_are_whole

if TYPE_CHECKING:
    import pyproj

_PLANE_FIELDS = ("x_km", "y_km")
_PLANE_LIMIT_KM = 20_000
_ANGLE_KEYS = ("angles", "unsigned_longitude", "unsigned_latitude")
_SWAPPED = "the two coordinates were swapped"
_EXCHANGE = "Exchange the two names in columns."
# Latitudes that all exceed this are metres, or degrees, minutes and seconds run together.
_FAR_BEYOND_DEGREES = 1000
# With so many coordinates, true decimals look like minutes and seconds by chance once in 27,000 times.
_ENOUGH_COORDINATES = 20
# One order of the axes is the right one if it puts this many times as many rows near the study as the other.
_CLEARLY_MORE = 1.25


class Positions(NamedTuple):
    """The position of each of some rows: WGS84 longitude and latitude if `on_earth`, and otherwise km on a plane."""

    east: Floats
    north: Floats
    on_earth: bool


def read_positions(fields: Fields, section: PlaceFile, rows: Rows, region: Region | None) -> Positions:
    """Return the positions of some rows. `region` is where the study lies, if that is known, to check them against."""
    table = fields.table
    if fields.chosen(POSITION) == _PLANE_FIELDS:
        _refuse_keys(fields, section, ("crs", *_ANGLE_KEYS), "x_km and y_km, which are on a plane")
        return Positions(_read_km(fields, "x_km", rows), _read_km(fields, "y_km", rows), on_earth=False)
    crs = _crs_of_rows(fields, rows)
    if crs and crs.is_projected:
        _refuse_keys(fields, section, _ANGLE_KEYS, "projected coordinates")
        east, north, alternatives = _read_projected(fields, crs, rows, region)
    elif "x" in fields.headers and fields.headers["x"] == fields.headers["y"]:
        raise InputError(f"{dotted(fields.key)}.columns has one column as x and y, but crs is no grid. Correct it.")
    else:
        east, north = _read_degrees(fields, section, rows)
        if crs:
            east, north = _to_wgs84(crs, east, north)
        alternatives = _other_readings(section, east, north)
    at_origin = np.flatnonzero((east == 0) & (north == 0))
    if at_origin.size:
        _question_positions(
            table,
            f"{table.place(rows[at_origin[0]])}: longitude and latitude are both 0, which often stands for an unknown "
            f"position (rows like it: {at_origin.size:,}). Correct or delete the row.",
        )
    question = partial(_question_positions, table)
    check_places(east, north, alternatives, region, lambda index: table.place(rows[index]), question)
    return Positions(east, north, on_earth=True)


def _question_positions(table: DataTable, text: str) -> None:
    table.require_confirmation(POSITIONS, text, unless="every position is right as it stands")


def _refuse_keys(fields: Fields, section: PlaceFile, names: Iterable[str], coordinates: str) -> None:
    for name in names:
        if getattr(section, name):
            raise InputError(f"{dotted((*fields.key, name))} does not go with {coordinates}. Remove it.")


def _read_km(fields: Fields, field: str, rows: Rows) -> Floats:
    values_km = fields.table.numbers(fields.headers[field], rows)
    check_range(fields, field, rows, values_km, -_PLANE_LIMIT_KM, _PLANE_LIMIT_KM, "It is in km.")
    return values_km


def _crs_of_rows(fields: Fields, rows: Rows) -> "pyproj.CRS | None":
    """Return the system of the table's coordinates, or None for plain WGS84 degrees."""
    key, name = dotted((*fields.key, "crs")), fields.crs
    if name is None:
        if "x" in fields.headers and fields.headers["x"] == fields.headers["y"]:
            from dttmc.readers.tables.grid_codes import read_squares

            if implied := read_squares(fields.table, fields.headers["x"], None, rows[:1]).crs:
                return implied
        if "x" in fields.headers:
            raise InputError(
                f"{key} is missing, and x and y need it. Add it, such as EPSG:3035, or EPSG:4326 for degrees."
            )
        return None
    from dttmc.readers.polygons.outlines import named_crs

    if crs := named_crs(name):
        return crs
    raise InputError(f"{key} is {name}, which is no known map of the Earth. Write it like EPSG:3035.")


def _to_wgs84(crs: "pyproj.CRS", x: Floats, y: Floats) -> tuple[Floats, Floats]:
    import pyproj.network

    from dttmc.geo.projection import to_degrees

    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    return to_degrees(crs, x, y)


def _read_degrees(fields: Fields, section: PlaceFile, rows: Rows) -> tuple[Floats, Floats]:
    """Return longitudes from −180 to 180, and latitudes."""
    table = fields.table
    east_field, north_field = fields.chosen(POSITION)
    east_header, north_header = fields.headers[east_field], fields.headers[north_field]
    read = partial(read_angles, table, rows=rows, packed=section.angles == "packed")
    east = read(east_header, "longitude", negative=section.unsigned_longitude == "west")
    north = read(north_header, "latitude", negative=section.unsigned_latitude == "south")
    check_angles_are_whole(fields, rows, {east_header: east, north_header: north})
    if np.abs(north).min() > _FAR_BEYOND_DEGREES:
        remedy = "If the table is projected, set crs. If 1493047 stands for 149°30′47″, set angles: packed."
    elif np.abs(east).max() <= 90 and np.abs(north).max() <= 180:
        remedy = "The two coordinates look swapped."
    else:
        remedy = "Correct it, and check its decimal mark."
    check_range(fields, north_field, rows, north, -90, 90, remedy)
    # Lists of the Pacific count from 0 to 360. Beside a negative longitude, one over 180 is a mistake.
    check_range(fields, east_field, rows, east, -180, 180 if east.min() < 0 else 360, remedy)
    wrapped = np.flatnonzero(east > 180)
    if wrapped.size:
        warn(
            f"{table.where(rows[wrapped[0]], east_header)}: {east[wrapped[0]]:g} was read as "
            f"{360 - east[wrapped[0]]:g}° west (rows like it: {wrapped.size:,}). Write it as a negative number."
        )
    if _look_like_minutes_and_seconds(np.unique(np.abs([east, north]))):
        _question_positions(
            table,
            f"{table.where(rows[0], north_header)}: no coordinate has 60 or more in its first or its second pair of "
            "decimals, as if they were minutes and seconds, and not decimal degrees. If 54.4113 means 54°41′13″, write "
            "it 54 41 13.",
        )
    return np.where(east > 180, east - 360, east), north


def _look_like_minutes_and_seconds(degrees: Floats) -> bool:
    """Return whether the numbers seem to be written as pocket calculators do: 54°41′13″ as 54.4113."""
    four_decimals = np.round(degrees % 1 * 1e4, 6)
    if (four_decimals % 1 != 0).any():
        return False
    minutes, seconds = np.divmod(four_decimals, 100)
    has_enough = np.count_nonzero(seconds % 10) >= _ENOUGH_COORDINATES
    return bool(has_enough and minutes.max() < 60 and seconds.max() < 60)


def _other_readings(section: PlaceFile, east: Floats, north: Floats) -> list[Reading]:
    """Return where the rows would lie if the table meant other signs, or the other order of its coordinates."""
    west, south = "unsigned_longitude: west", "unsigned_latitude: south"
    readings = []
    if not section.unsigned_longitude:
        remedy = f"If so, set {west}; if not, east." if east.min() >= 0 else "Correct the signs: east is positive."
        readings.append(Reading(-east, north, "the longitude had the other sign", remedy))
    if not section.unsigned_latitude:
        remedy = f"If so, set {south}; if not, north." if north.min() >= 0 else "Correct the signs: north is positive."
        readings.append(Reading(east, -north, "the latitude had the other sign", remedy))
    if not (section.unsigned_longitude or section.unsigned_latitude):
        remedy = f"If so, set {west} and {south}."
        readings.append(Reading(-east, -north, "both coordinates had the other sign", remedy))
    return [*readings, Reading(north, east, _SWAPPED, _EXCHANGE)]


def _read_projected(
    fields: Fields, crs: "pyproj.CRS", rows: Rows, region: Region | None
) -> tuple[Floats, Floats, list[Reading]]:
    """Return longitudes and latitudes, and where the rows would lie with their coordinates swapped."""
    from dttmc.readers.polygons.outlines import crs_name

    table = fields.table
    x_header, y_header = (fields.headers[field] for field in fields.chosen(POSITION))
    if x_header == y_header:
        from dttmc.readers.tables.grid_codes import read_squares

        x, y, _, _ = read_squares(table, x_header, crs, rows)
    else:
        x, y = table.numbers(x_header, rows), table.numbers(y_header, rows)
    if crs.area_of_use and np.abs(x).max() <= 180 and np.abs(y).max() <= 180:
        raise InputError(
            f"{table.place(rows[0])}: {x[0]:g}, {y[0]:g} and the rest look like degrees, but crs is {crs_name(crs)}. "
            "Remove crs, and name the columns as longitude and latitude."
        )
    as_written, swapped = _to_wgs84(crs, x, y), _to_wgs84(crs, y, x)
    is_outside_if_swapped = _is_far_outside(crs, *swapped)
    outside = np.flatnonzero(_is_far_outside(crs, *as_written))
    if outside.size:
        first = outside[0]
        if is_outside_if_swapped[first]:
            hint = "Check the row, the unit and crs."
        else:
            hint = "The two coordinates look swapped: x is the easting."
        raise InputError(
            f"{table.place(rows[first])}: {x[first]:.10g}, {y[first]:.10g} lies far outside the area of use of "
            f"{crs_name(crs)} (rows like it: {outside.size:,}). {hint}"
        )
    # Either way round may be meant, unless only one of them lies near the study's area.
    may_be_swapped = _calls_northing_x(crs) and fold(x_header) == "x" and not is_outside_if_swapped.any()
    if may_be_swapped and _count_near(region, *as_written) <= _CLEARLY_MORE * _count_near(region, *swapped):
        _question_positions(
            table,
            f"{table.origin.name}: the column {x_header} would be read as the easting, but in {crs_name(crs)} X is "
            "officially the northing. If it is here too, write columns: {x: Y, y: X}.",
        )
    return *as_written, [Reading(*swapped, _SWAPPED, _EXCHANGE)]


def _is_far_outside(crs: "pyproj.CRS", longitude: Floats, latitude: Floats) -> NDArray[np.bool_]:
    """Return which places lie beyond a margin round the system's area of use, which is twice as wide in longitude."""
    from dttmc.readers.polygons.outlines import MARGIN_DEG

    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    width_deg = (east - west) % 360 or 360
    with np.errstate(invalid="ignore"):
        fits_longitude = (longitude - west + 2 * MARGIN_DEG) % 360 <= width_deg + 4 * MARGIN_DEG
    fits_latitude = (latitude >= south - MARGIN_DEG) & (latitude <= north + MARGIN_DEG)
    return ~(fits_longitude & fits_latitude)


def _calls_northing_x(crs: "pyproj.CRS") -> bool:
    first_axis = crs.to_json_dict().get("coordinate_system", {}).get("axis", [{}])[0]
    return bool(first_axis.get("direction") == "north" and first_axis.get("abbreviation", "").lower() == "x")


def _count_near(region: Region | None, longitude: Floats, latitude: Floats) -> int:
    """Return how many places are known to lie near the study."""
    if region is None:
        return 0
    return int(np.isfinite(region.distance_km(longitude, latitude, limit_km=NEAR_KM)).sum())
