"""A result in the formats of other programs. Each is written a tile at a time, and appears whole or not at all."""

import os
import secrets
from importlib import import_module
from pathlib import Path

from dttmc.errors import InputError, RunError
from dttmc.store import root
from dttmc.store.files import Files
from dttmc.store.packed import readable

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
    if not root.require_attrs(readable(files))["complete"]:
        raise InputError(f"{files.location} is unfinished. Run the study again to finish it, then export it.")
    _check_place(files, path, overwrite)

    from dttmc.report.export.source import Source

    source, (module, function) = Source.of(files, variables), writer.split(":")
    temporary = path.with_name(f".{secrets.token_hex(16)}.partial")
    try:
        written: list[str] = getattr(import_module(f"{__name__}.{module}"), function)(source, temporary)
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error.__cause__ or error).partition("\n")[0]
        raise RunError(f"{path} cannot be written ({cause}). Check the free space and the quota.") from None
    finally:
        temporary.unlink(missing_ok=True)
    return written


def _check_place(files: Files, path: Path, overwrite: bool) -> None:
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written, as {path.parent} is no writable folder. Give another path.")
    if path.is_dir() or path.resolve() == Path(files.location).resolve():
        raise InputError(f"{path} is a folder, or the store itself. Give another name.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Give another name, or add --overwrite to replace it.")
