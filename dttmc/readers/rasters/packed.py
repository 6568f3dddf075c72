"""A raster in a zip or gzip archive. It is unpacked here, since GDAL would look for other files in the archive too."""

import io
import zipfile
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from dttmc.errors import InputError
from dttmc.readers import archive
from dttmc.readers.text import first_few

SUFFIXES = (".tif", ".tiff", ".gtiff", ".asc", ".img", ".bil", ".flt", ".hgt", ".grd", ".dt0", ".dt1", ".dt2", ".xyz")
_MAX_UNPACKED_BYTES = 500_000_000


@dataclass(frozen=True)
class Unpacked:
    """A file from an archive. Its `path` is its name, below that of the archive."""

    path: Path
    content: bytes = field(repr=False)

    @property
    def size_bytes(self) -> int:
        """Return the file's size."""
        return len(self.content)

    def open(self, _on_change: object = None) -> BinaryIO:
        """Return the file as a stream."""
        return io.BytesIO(self.content)


def is_packed(path: Path) -> bool:
    """Return whether a file is named as an archive."""
    return path.suffix.lower() in (".zip", ".gz")


def holds_raster(path: Path) -> bool:
    """Return whether a file is a raster, packed or not, by its name or by the names in it."""
    if (path.stem if is_packed(path) else path.name).lower().endswith(SUFFIXES):
        return True
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return False
    with archive.opened(path, max_unpacked_bytes=2**63) as zipped:
        return bool(_raster_names(zipped))


def _raster_names(zipped: zipfile.ZipFile) -> list[str]:
    names = (name for name in zipped.namelist() if not PurePosixPath(name).name.startswith("."))
    return [name for name in names if name.lower().endswith(SUFFIXES)]


def unpacked(path: Path, content: bytes) -> tuple[Unpacked, ...]:
    """Return the one raster in the `content` of an archive, and then its sidecars."""
    from dttmc.readers.rasters.sidecars import possible_sidecars

    if path.suffix.lower() == ".gz":
        return (Unpacked(path / path.stem, archive.gunzipped(path, content, max_unpacked_bytes=_MAX_UNPACKED_BYTES)),)
    with archive.opened(path, max_unpacked_bytes=_MAX_UNPACKED_BYTES, content=io.BytesIO(content)) as zipped:
        names = _raster_names(zipped)
        if len(names) > 1:
            own_name = path.name.partition(".")[0].lower()
            names = [name for name in names if Path(name).name.partition(".")[0].lower() == own_name] or names
        if len(names) != 1:
            held = first_few(names) or "none"
            raise InputError(f"{path} must hold one raster, and holds {held}. Unpack it, and name what is needed.")
        beside = (sidecar.as_posix() for spellings in possible_sidecars(Path(names[0])) for sidecar in spellings)
        if not names[0].lower().endswith(".hgt"):
            names += [name for name in dict.fromkeys(beside) if name in zipped.namelist()]
        return tuple(Unpacked(path / PurePosixPath(name).name, zipped.read(name)) for name in names)
