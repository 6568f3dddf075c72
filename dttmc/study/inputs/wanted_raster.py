"""Reading `wanted.raster`, a planning tool's map of the wanted level."""

from collections.abc import Sequence
from functools import partial

from dttmc.readers.rasters.raster import read_raster
from dttmc.schema.pixels import Pixels
from dttmc.schema.scenario import Scenario
from dttmc.schema.wanted_raster import KEY, WantedRaster
from dttmc.study.document import Document
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.geography import is_on_earth
from dttmc.study.inputs.stated_crs import stated_crs
from dttmc.study.inputs.transmitters import Network


def with_wanted_rasters(
    cells: Sequence[Scenario],
    documents: Sequence[Document],
    pixels: Pixels | None,
    networks: Sequence[Network | None],
    files: InputFiles,
) -> tuple[Scenario, ...]:
    """Return the cells with their `wanted.raster` opened. Cells with equal keys share one raster."""
    on_earth = is_on_earth(pixels, networks)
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
            crs = stated_crs(section.crs, (*KEY, "crs"), document)
            reader = partial(read_raster, crs=crs, band=section.band, missing=section.missing, on_earth=on_earth)
            opened[section] = section.with_content(files.read_raster(document, (*KEY, "file"), reader))
        wanted = cell.wanted.model_copy(update={"raster": opened[section]})
        loaded.append(cell.model_copy(update={"wanted": wanted}))
    return tuple(loaded)
