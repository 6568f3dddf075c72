"""Rasters written as text, made fit for GDAL.

GDAL reads any word among the numbers as 0, and so too a point that an XYZ file leaves out. It also takes the first
column for x below a header such as ``lat,lon,elevation``.
"""

import io
import math
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from dttmc.errors import InputError
from dttmc.geo.surface import Floats
from dttmc.readers.tables.confirmation import misread
from dttmc.readers.text import quoted

MAX_BYTES = 1_000_000_000
_BOM = b"\xef\xbb\xbf"
_NUMBER = rb"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
# What R, NumPy, GRASS, spreadsheets and C libraries write for no value.
_NO_VALUE = rb"(?i:[-+]?(?:#?n/?a|nan(?:\(ind\))?|inf|null|none|no_?data|1\.#(?:ind|qnan|inf)0*)|\*|\.|--?)"
_BLOCK_BYTES = 2**22

_ASC_HEADER = re.compile(
    rb"(?i)(?:\xef\xbb\xbf)?(?:\s*(?:ncols|nrows|[xy]llc\w+|d[xy]|cellsize|nodata\w*|byteorder)[ \t]+\S+)*"
)
_ASC_MARK = re.compile(rb"(?i)\snodata\w*[ \t]+(\S+)")
_OF_NUMBERS = b"0123456789+-.,eE \t\r\n\x1a"
_STAND_IN_MARK = b"-1e300"

#: A row of x, y and a value.
XYZ_ROW = re.compile(rb'(?:\A(?:\xef\xbb\xbf)?|[\r\n])[ \t]*(?:"?[-+]?[0-9.][-+0-9.eE]*"?[ \t,;]+){2}\S')
_NORTHWARD, _EASTWARD = r"y|y_\w+|lat\w*|north\w*", r"x|x_\w+|lon\w*|lng|east\w*"
# How far off its grid a rounded coordinate may lie, in cells.
_SLACK = 0.1
# Coordinates that differ by less than this share of the grid's width are the same.
_SAME_SHARE = 1e-6
_MOST_CELLS, _MOST_CELLS_PER_POINT = 100_000_000, 1000
_REGRID = "Rows of x, y and z must be the points of one even grid. Make a GeoTIFF of others, in a GIS."


def asc_is_plain(path: Path, file: BinaryIO, *, whole: bool) -> bool:
    """Return whether an Esri grid, or only its start, holds nothing but numbers. Surplus values are refused."""
    block = file.read(_BLOCK_BYTES if whole else 4096)
    header = _header_of_asc(block)
    mark = _ASC_MARK.search(header)
    is_plain = not header.startswith(_BOM) and (not mark or bool(re.fullmatch(_NUMBER, mark[1])))
    count, block = 0, block[len(header) :]
    while block:
        # The last bytes of a block begin the next, so that nothing is missed where they meet.
        following = file.read(_BLOCK_BYTES) if whole else b""
        joined = block + following[:2]
        is_plain = is_plain and not (joined.translate(None, _OF_NUMBERS) or re.search(rb"-\s|\.(?<=\s\.)\s", joined))
        is_filled = np.frombuffer(block + following[:1], np.uint8) > ord(" ")
        count += int((is_filled[1:] > is_filled[:-1]).sum())
        block = following
    cells = math.prod(map(int, re.findall(rb"(?i)n(?:cols|rows)\s+([0-9]{1,12})", header)))
    if whole and count > cells:
        misread(f"{path} has {count:,} values, where ncols and nrows make {cells:,}. Export it again.")
    return is_plain


def _header_of_asc(content: bytes) -> bytes:
    match = _ASC_HEADER.match(content)
    assert match
    return match[0]


def plain_asc(path: Path, content: bytes) -> bytes:
    """Return an Esri grid with a number as its no-data value, and that in place of every word for no value."""
    header = _header_of_asc(content)
    stated = match[1] if (match := _ASC_MARK.search(header)) else b""
    mark = stated if re.fullmatch(_NUMBER, stated) else _STAND_IN_MARK

    def marked(word: re.Match[bytes]) -> bytes:
        if word[0] != stated and not re.fullmatch(_NO_VALUE, word[0]):
            line = content.count(b"\n", 0, len(header) + word.start()) + 1
            raise InputError(
                f"{path}, line {line}: {quoted(word[0].decode('latin-1'))} is not a number. Correct it or, if it "
                "stands for no data, write it after NODATA_value."
            )
        return mark

    body = re.sub(rb"(?<=\s)(?!" + _NUMBER + rb",?(?!\S))\S+", marked, content[len(header) :].rstrip(b"\x1a"))
    return _ASC_MARK.sub(b"", header.removeprefix(_BOM)) + b"\nNODATA_value " + mark + body


def xyz_as_geotiff(path: Path, content: bytes) -> bytes:
    """Return the grid of some rows of x, y and a value, in any order. A point that is not listed has no data."""
    x, y, values = _xyz_columns(path, content)
    (columns, step_x), (rows, step_y) = _grid_lines(path, x), _grid_lines(path, -y)
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    if height * width > min(_MOST_CELLS, _MOST_CELLS_PER_POINT * len(values)):
        raise InputError(f"{path} has {len(values):,} points, on a grid of {width:,} by {height:,}. {_REGRID}")
    grid = np.full((height, width), np.nan)
    grid[rows, columns] = values
    if (differs := ~np.isclose(grid[rows, columns], values, equal_nan=True)).any():
        raise InputError(f"{path} has two values at {x[differs][0]:.10g}, {y[differs][0]:.10g}. Keep one.")
    transform = Affine(step_x, 0, x.min() - step_x / 2, 0, -step_y, y.max() + step_y / 2)
    with MemoryFile() as file:
        with file.open(driver="GTiff", width=width, height=height, count=1, dtype=float, transform=transform) as tiff:
            tiff.write(grid, 1)
        return bytes(file.read())


def _xyz_columns(path: Path, content: bytes) -> Floats:
    """Return x, y and the values, in the shape (3, point). Only a header that names both axes changes their order."""
    content = content.removeprefix(_BOM).rstrip(b"\x1a").replace(b"\r", b"\n").replace(b'"', b"")
    if b",\n" in content or b";\n" in content:
        # These rows have a blank for their value.
        content = re.sub(rb"(?m)^(?:[^;\n]+;[^;\n]+;|[^,;\n]+,[^,;\n]+,)$", rb"\g<0>nan", content)
    start = match.start() if (match := XYZ_ROW.search(content)) else 0
    titles, body = content[:start].decode("latin-1").lower(), content[start:]
    # A comma is the decimal mark where something else parts the three cells.
    first_row = body[:1000].strip().partition(b"\n")[0]
    has_decimal_commas = len(re.split(rb"[\s;]+", first_row.strip(b" \t;"))) > 2 and b", " not in first_row
    body = body.translate(bytes.maketrans(b",;", b". " if has_decimal_commas else b"  "))
    if body.translate(None, _OF_NUMBERS) or re.search(rb"-\s|\.(?<=\s\.)\s", body):
        body = re.sub(rb"(?<=[ \t])" + _NO_VALUE + rb"(?!\S)", b"nan", body)
    try:
        cells = np.loadtxt(io.BytesIO(body), ndmin=2, encoding="latin-1").T
    except ValueError as error:
        cause = str(error).partition("; use")[0].rstrip(".")[:200]
        raise InputError(f"{path} is not all rows of x, y and z ({cause}). Correct it, or save a GeoTIFF.") from None
    if len(cells) != 3 or not np.isfinite(cells[:2]).all():
        raise InputError(f"{path} has other columns than x, y and z, or a point with no place. Save it as GeoTIFF.")
    for title in titles.splitlines():
        names = re.findall(r"[a-z]\w*", re.sub(r"\(.*?\)|\[.*?\]", "", title[:400]))
        axes = [[at for at, name in enumerate(names) if re.fullmatch(axis, name)] for axis in (_EASTWARD, _NORTHWARD)]
        if len(names) == 3 and all(len(found) == 1 for found in axes):
            (east,), (north,) = axes
            return cells[[east, north, 3 - east - north]]
    return cells


def _grid_lines(path: Path, coordinates: Floats) -> tuple[NDArray[np.intp], float]:
    """Return the number of the grid's line that each coordinate lies on, and the step between the lines."""
    offsets = coordinates - coordinates.min()
    gaps = np.diff(np.unique(offsets))
    gaps = gaps[gaps > _SAME_SHARE * offsets.max()]
    if gaps.size:
        step = offsets.max() / np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum()
        lines = np.round(offsets / step)
        if np.abs(offsets / step - lines).max() < _SLACK:
            return lines.astype(np.intp), float(step)
    raise InputError(f"{path} has points that are unevenly spaced, or all in one line. {_REGRID}")
