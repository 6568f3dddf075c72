"""Make sure that a GeoPackage holds all its own data, before GDAL is given it."""

import contextlib
import re
import sqlite3
from pathlib import Path

from dttmc.errors import InputError

# The spatial index is the one virtual table that the standard has. SpatiaLite's others read whichever file they name.
_SPATIAL_INDEX = re.compile(r"""CREATE VIRTUAL TABLE ("[^"]*"|'[^']*'|\w+) USING rtree\s*\(""", re.IGNORECASE)


def check(path: Path, content: Path) -> None:
    """Refuse the GeoPackage at `path` unless it stands alone. `content` is that file, or a copy of it."""
    for log in (Path(f"{path}-wal"), Path(f"{path}-journal")):
        if log.is_file() and log.stat().st_size:
            raise InputError(f"{path} has changes that are still in {log.name}. Close the GIS that has it open.")
    remedy = "Export the layer again, for example with QGIS or ogr2ogr."
    try:
        with contextlib.closing(sqlite3.connect(f"{content.absolute().as_uri()}?immutable=1", uri=True)) as database:
            entries = database.execute("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall()
    except sqlite3.Error as error:
        raise InputError(f"{path} is damaged, or is no GeoPackage ({error}). {remedy}") from None
    if "gpkg_contents" not in (str(name).lower() for name, _ in entries):
        raise InputError(f"{path} is an SQLite database, but no GeoPackage. {remedy}")
    for name, statement in entries:
        if re.search(r"(?is)\bVIRTUAL\b.*\bUSING\b", str(statement)) and not _SPATIAL_INDEX.match(str(statement)):
            raise InputError(f"{path} has a virtual table, {name}, which may stand for another file. {remedy}")
