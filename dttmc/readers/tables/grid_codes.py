"""Positions that are written as the code of a grid's square: a statistical cell, or a lettered grid reference."""

import re
from typing import NamedTuple

import numpy as np
import pyproj

from dttmc.errors import InputError
from dttmc.geo.projection import transformer
from dttmc.geo.surface import Floats
from dttmc.readers.tables.table import DataTable, Rows
from dttmc.readers.text import quoted

_SIZE = r"(?P<size>[1-9][0-9]{0,5})(?P<unit>K?M)"
_NORTH, _EAST = r"(?P<north>-?[0-9]{1,8})", r"(?P<east>-?[0-9]{1,8})"
# INSPIRE's code has whole metres. The older ones leave off as many zeros as the size of the cell ends in.
_INSPIRE = re.compile(rf"(?:[A-Z]{{2}}_)?CRS(?P<epsg>[0-9]{{4,5}})RES{_SIZE}N{_NORTH}E{_EAST}")
_SHORTENED = [
    re.compile(f"(?:[A-Z]{{2,4}}_)?{_SIZE}{place}")
    for place in (f"_?N{_NORTH}_?E{_EAST}", f"_?E{_EAST}_?N{_NORTH}", f"_{_NORTH}_{_EAST}")
]
_LETTERED = re.compile(r"([A-HJ-Z]{1,2}) ?([0-9]{2,10}|[0-9]{1,5} [0-9]{1,5})")
# No northing is larger, so a code that would give one has left no zeros off.
_FARTHEST_M = 10_000_000
# Five rows of five squares, from the north-west.
_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
_BRITISH, _IRISH = (27700,), (29903, 29902, 29901, 29900)


class Square(NamedTuple):
    """The south-west corner and the side of a square, and the EPSG codes of the grids that it may be on, if known."""

    east_m: float
    north_m: float
    side_m: float
    epsg: tuple[int, ...]


class Squares(NamedTuple):
    """The squares of some rows, each of shape (row,), and the system that they are in, if that is known."""

    east_m: Floats
    north_m: Floats
    side_m: Floats
    crs: pyproj.CRS | None


def square_of(cell: str) -> Square | None:
    """Return the square that a cell names, or None if it is no code.

    Examples
    --------
    >>> square_of("1kmN3700E3801")
    Square(east_m=3801000, north_m=3700000, side_m=1000, epsg=())
    >>> square_of("TQ 300 804")
    Square(east_m=530000, north_m=180400, side_m=100, epsg=(27700,))
    """
    code = " ".join(cell.upper().split())
    for pattern in (_INSPIRE, *_SHORTENED):
        if match := pattern.fullmatch(code):
            side_m = int(match["size"]) * (1000 if match["unit"] == "KM" else 1)
            if pattern is _INSPIRE:
                return Square(int(match["east"]), int(match["north"]), side_m, (int(match["epsg"]),))
            step_m = side_m // int(str(side_m).rstrip("0"))
            if int(match["north"]) * step_m > _FARTHEST_M:
                step_m = 1
            return Square(int(match["east"]) * step_m, int(match["north"]) * step_m, side_m, ())
    return _lettered_square(code)


def _lettered_square(code: str) -> Square | None:
    """Return the square of a British reference, which has two letters, or of an Irish one, which has one."""
    # British lists put an I before an Irish reference.
    match = _LETTERED.fullmatch(re.sub("^I(?=[A-Z])", "", code))
    if not match:
        return None
    letters, digits = match.groups()
    east, north = digits.split() if " " in digits else (digits[: len(digits) // 2], digits[len(digits) // 2 :])
    if len(east) != len(north):
        return None
    row, column = divmod(_LETTERS.index(letters[-1]), 5)
    east_km, north_km = 100 * column, 100 * (4 - row)
    if len(letters) == 2:
        # The first letter names a square of 500 km, and the origin is the corner of S.
        row, column = divmod(_LETTERS.index(letters[0]), 5)
        east_km, north_km = east_km + 500 * (column - 2), north_km + 500 * (3 - row)
    if not (0 <= east_km < 700 and 0 <= north_km < 1300):
        return None
    side_m = 10 ** (5 - len(east))
    grids = _BRITISH if len(letters) == 2 else _IRISH
    return Square(1000 * east_km + int(east) * side_m, 1000 * north_km + int(north) * side_m, side_m, grids)


def read_squares(table: DataTable, column: str, stated: pyproj.CRS | None, rows: Rows | None = None) -> Squares:
    """Return the squares that a column names, in the system that the study states, or else in the first one's.

    A grid that a code implies must be that system, except that one list may have British and Irish references.
    """
    cells = table.texts(column)
    stated_epsg = stated.to_epsg() if stated else None
    squares = []
    for row in range(len(table)) if rows is None else rows:
        square = square_of(cells[row])
        if square is None:
            raise InputError(
                f"{table.where(row, column)}: {quoted(cells[row])} is not a grid reference such as TQ 300 804, or a "
                "cell's code such as 1kmN3700E3800. Correct it, leave the row out with where, or give x and y a "
                "column each."
            )
        if square.epsg and stated is None:
            stated_epsg = square.epsg[0]
            stated = _crs(table, row, column, stated_epsg)
        corner_m = square[:2]
        if stated and square.epsg and stated_epsg not in square.epsg:
            if not {stated_epsg, square.epsg[0]} <= {*_BRITISH, *_IRISH}:
                raise InputError(
                    f"{table.where(row, column)}: {quoted(cells[row])} is on the grid EPSG:{square.epsg[0]}, which is "
                    "not that of the table. Correct crs, or leave the row out with where."
                )
            # By way of WGS84, on which each of the two datums is known.
            in_degrees = transformer(f"EPSG:{square.epsg[0]}", "EPSG:4326").transform(*corner_m)
            corner_m = transformer("EPSG:4326", stated.srs).transform(*in_degrees)
        squares.append((*corner_m, square.side_m))
    east_m, north_m, side_m = np.array(squares, float).T
    return Squares(east_m, north_m, side_m, stated)


def _crs(table: DataTable, row: int, column: str, epsg: int) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_epsg(epsg)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{table.where(row, column)}: EPSG:{epsg} is no known system. Correct the code.") from None
