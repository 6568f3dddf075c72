"""The files beside a raster that can change its values or its place."""

from pathlib import Path

from rasterio.io import MemoryFile
from rasterio.transform import Affine

from dttmc.errors import InputError

# The endings that follow a raster's whole name, and those that replace its own.
# Overviews (.ovr) are not among them, since a raster is read only in full detail.
_AFTER_NAME = (".aux.xml", ".aux", ".msk", ".hdr")
_AFTER_STEM = (".aux", ".hdr", ".prj", ".xml", ".ige")
_ONE_CELL_GRID = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"


def world_suffixes(path: Path) -> tuple[str, ...]:
    """Return the endings that a raster's world file may have, in order of preference: .tfw, .tifw and .wld."""
    ending = path.suffix[1:].lower()
    return (f".{ending[0]}{ending[-1]}w", f".{ending}w", ".wld") if ending else (".wld",)


def sidecars_of(path: Path) -> list[Path]:
    """Return the sidecars that a raster has, with their endings in either case."""
    sidecars = []
    for spellings in possible_sidecars(path):
        for sidecar in spellings:
            if sidecar != path and sidecar.is_file():
                sidecars.append(sidecar)
                break
    return list(dict.fromkeys(sidecars))


def possible_sidecars(path: Path) -> list[tuple[Path, Path]]:
    """Return the two spellings of each sidecar that a raster may have."""
    parts = [(path.name, suffix) for suffix in _AFTER_NAME]
    parts += [(path.stem, suffix) for suffix in (*_AFTER_STEM, *world_suffixes(path))]
    return [(path.with_name(start + suffix), path.with_name(start + suffix.upper())) for start, suffix in parts]


def world_transform(path: Path, content: bytes) -> Affine:
    """Return the transform of a world file, from the corner of the first cell."""
    try:
        a, d, b, e, x, y = map(float, content.decode("utf-8-sig").replace(",", ".").split()[:6])
    except ValueError:
        raise InputError(f"{path} is no world file, which has six numbers. Save the raster as GeoTIFF.") from None
    # The file gives the centre of that cell.
    return Affine(a, b, x - (a + b) / 2, d, e, y - (d + e) / 2)


def prj_wkt(content: bytes) -> str | None:
    """Return the CRS of a .prj file, which GDAL reads in all of Esri's dialects if it lies beside an ASCII grid."""
    with MemoryFile(_ONE_CELL_GRID, filename="grid.asc") as grid:
        folder = grid.name.split("/")[-2]
        with MemoryFile(content or b" ", dirname=folder, filename="grid.prj"), grid.open(driver="AAIGrid") as dataset:
            return str(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
