"""A result in the formats of other programs. Each is written a tile at a time, and appears whole or not at all."""

from importlib import import_module
from pathlib import Path

from dttmc.errors import InputError
from dttmc.report.writing import check_destination, replacing
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.store.pinned import readable

# By the ending of a file's name, the module and the function that write it. Only that module's libraries are imported.
_WRITERS = {
    ".csv": ("tables", "write_csv"),
    ".xlsx": ("tables", "write_xlsx"),
    ".tif": ("maps", "write_geotiff"),
    ".tiff": ("maps", "write_geotiff"),
    ".geojson": ("maps", "write_contours"),
    ".nc": ("datasets", "write_netcdf"),
    ".zarr.zip": ("datasets", "write_slim_store"),
}


def export(files: Files, path: Path, variables: str | None, *, overwrite: bool) -> list[str]:
    """Write a store's result in the format that the path ends in, and return the names of the variables written.

    `variables` is the text of `--variables`: names and patterns with commas between them. None asks for all.
    """
    ending = next((ending for ending in _WRITERS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"{path}: the name's ending chooses the format. End it with one of {', '.join(_WRITERS)}.")
    root.require_finished(readable(files))
    check_destination(files, path, overwrite)

    from dttmc.export.source import ExportedResult

    source = ExportedResult.of(files, variables, is_store=ending == ".zarr.zip")
    module, function = _WRITERS[ending]
    write = getattr(import_module(f"{__name__}.{module}"), function)
    with replacing(path) as temporary:
        written: list[str] = write(source, temporary)
    return written
