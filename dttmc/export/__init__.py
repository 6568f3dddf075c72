"""A result in the formats of other programs. Each is written a tile at a time, and appears whole or not at all."""

from importlib import import_module
from pathlib import Path

from dttmc.errors import InputError
from dttmc.report.writing import check_place, whole_file
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.store.zipped import readable

# The module and the function that write each.
_FORMATS = {
    ".csv": "tables:write_csv",
    ".xlsx": "tables:write_xlsx",
    ".tif": "maps:write_geotiff",
    ".tiff": "maps:write_geotiff",
    ".geojson": "maps:write_contours",
    ".nc": "datasets:write_netcdf",
    ".zarr.zip": "datasets:write_packed",
}


def export(files: Files, path: Path, variables: str | None, *, overwrite: bool) -> list[str]:
    """Returns the names of the variables that were written."""
    writer = next((name for ending, name in _FORMATS.items() if path.name.lower().endswith(ending)), None)
    if writer is None:
        raise InputError(f"{path}: the name's ending chooses the format. End it with one of {', '.join(_FORMATS)}.")
    root.require_finished(readable(files))
    check_place(files, path, overwrite)

    from dttmc.export.source import ExportedResult

    source, (module, function) = ExportedResult.of(files, variables), writer.split(":")
    with whole_file(path) as temporary:
        written: list[str] = getattr(import_module(f"{__name__}.{module}"), function)(source, temporary)
    return written
