"""Reading `wanted.raster`, a planning tool's map of the wanted level."""

from collections.abc import Sequence
from functools import partial

from dttmc.readers.polygons.outlines import named_crs
from dttmc.readers.rasters.raster import read_raster
from dttmc.schema.places import Grid, Pixels, Points
from dttmc.schema.scenario import Scenario
from dttmc.schema.wanted_raster import KEY, WantedRaster
from dttmc.study.document import Document
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.transmitters import Network


def with_wanted_rasters(
    cells: Sequence[Scenario],
    documents: Sequence[Document],
    pixels: Pixels | None,
    networks: Sequence[Network | None],
    files: InputFiles,
) -> tuple[Scenario, ...]:
    """Return the cells with their `wanted.raster` opened. Cells with equal keys share one raster."""
    on_earth = _is_on_earth(pixels, networks)
    opened: dict[WantedRaster, WantedRaster] = {}
    loaded = []
    for cell, document in zip(cells, documents, strict=True):
        section = cell.wanted.raster
        if section is None:
            loaded.append(cell)
            continue
        if pixels is None:
            raise document.error(("pixels",), "is missing. Say which part of wanted.raster to use: a grid, or points.")
        if section not in opened:
            opened[section] = _with_raster(section, document, files, on_earth=on_earth)
        wanted = cell.wanted.model_copy(update={"raster": opened[section]})
        loaded.append(cell.model_copy(update={"wanted": wanted}))
    return tuple(loaded)


def _is_on_earth(pixels: Pixels | None, networks: Sequence[Network | None]) -> bool:
    """Return whether the transmitters or the pixels place the study on the Earth, and not on a plane."""
    if any(network.on_earth for network in networks if network):
        return True
    if isinstance(pixels, Grid):
        return pixels.crs is not None
    return isinstance(pixels, Points) and pixels.points[0].on_earth


def _with_raster(section: WantedRaster, document: Document, files: InputFiles, *, on_earth: bool) -> WantedRaster:
    crs = None
    if section.crs:
        crs = named_crs(f"EPSG:{section.crs}" if section.crs.isdigit() else section.crs)
        if crs is None:
            text = f"is {section.crs}, which is no known system of a map. Write one such as EPSG:3035."
            raise document.error((*KEY, "crs"), text)
    reader = partial(read_raster, crs=crs, band=section.band, on_earth=on_earth)
    return section.with_content(files.read_raster(document, (*KEY, "file"), reader))
