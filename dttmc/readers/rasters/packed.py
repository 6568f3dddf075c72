"""A raster in a zip or gzip archive. It is unpacked here, since GDAL would look for other files in the archive too."""

import io
import zipfile
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from dttmc.errors import InputError
from dttmc.readers import archive
from dttmc.readers.text import first_few

SUFFIXES = (
    *(".tif", ".tiff", ".gtiff", ".asc", ".img", ".bil", ".flt", ".grd", ".xyz"),
    *(".hgt", ".dem", ".dt0", ".dt1", ".dt2"),
)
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
    return bool(rasters_packed_in(path))


def rasters_packed_in(path: Path) -> list[str]:
    """Return the names of the rasters in a zip archive: the one that is named as the archive is, or else all."""
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return []
    names = [name for name in archive.names_in(path) if name.lower().endswith(SUFFIXES)]
    own_name = path.name.partition(".")[0].lower()
    return [name for name in names if Path(name).name.partition(".")[0].lower() == own_name] or names


def archive_of(path: Path) -> Path | None:
    """Return the zip archive that a path leads into, as ``K25.zip/N40W031.hgt`` does, if there is one."""
    return next((parent for parent in path.parents if parent.suffix.lower() == ".zip" and parent.is_file()), None)


def unpacked(path: Path, content: BinaryIO, name: str | None) -> tuple[Unpacked, ...]:
    """Return the raster with this `name` in the `content` of an archive, or its only one, and then its sidecars."""
    from dttmc.readers.rasters.sidecars import possible_sidecars

    if path.suffix.lower() == ".gz":
        raster = archive.gunzipped(path, content.read(), max_unpacked_bytes=_MAX_UNPACKED_BYTES)
        return (Unpacked(path / path.stem, raster),)
    with archive.opened(path, max_unpacked_bytes=2**63, content=content) as zipped:
        names = [name] if name else rasters_packed_in(path)
        if len(names) != 1:
            held = first_few(names) or "none"
            raise InputError(f"{path} must hold one raster, and holds {held}. Unpack it, and name what is needed.")
        beside = (sidecar.as_posix() for spellings in possible_sidecars(Path(names[0])) for sidecar in spellings)
        if not names[0].lower().endswith(".hgt"):
            names += [name for name in dict.fromkeys(beside) if name in zipped.namelist()]
        if sum(zipped.getinfo(name).file_size for name in names) > _MAX_UNPACKED_BYTES:
            raise archive.too_large(path, _MAX_UNPACKED_BYTES)
        return tuple(Unpacked(path / PurePosixPath(name).name, zipped.read(name)) for name in names)
