"""A map of points as a table of transmitters or sites."""

from pathlib import Path

from dttmc.readers import archive
from dttmc.readers.file_kinds import START_BYTES, kind_of
from dttmc.readers.in_memory.data import LayerTable, MemoryColumn
from dttmc.readers.tables.column import TableColumn
from dttmc.readers.tables.sources import MAX_BYTES
from dttmc.readers.text import read_bytes


def is_map(source: Path, sheet: str | None) -> bool:
    """Return whether a list is a map's file. Of a zip archive that holds a table too, the table is meant."""
    if not kind_of(start := read_bytes(source, MAX_BYTES, count=START_BYTES)):
        return False
    if start.startswith(archive.SIGNATURE):
        names = [Path(name).name.lower() for name in archive.names_in(source)]
        if any(name.endswith((".csv", ".tsv", ".dat")) or name == Path(sheet or "").name.lower() for name in names):
            return False
    from dttmc.readers.polygons.layers import is_layer

    return is_layer(source)


def table_of_map(path: Path, layer: str | None, stated_crs: str | None) -> LayerTable:
    """Return the features of a map as a GeoDataFrame would hold them."""
    from dttmc.readers.polygons.layers import read_shapes

    shapes = read_shapes(path, layer, stated_crs=stated_crs, sought="Point")
    cells = {header: TableColumn.from_values(values) for header, values in shapes.attributes.items()}
    columns = tuple(MemoryColumn(header, column.stored, column.texts) for header, column in cells.items())
    return LayerTable(path.name, "", len(shapes.geometries), columns, None, shapes.geometries, shapes.crs)
