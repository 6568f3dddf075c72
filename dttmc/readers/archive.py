"""Open a zip archive, such as a workbook or a zipped shapefile, or a gzipped file, unless it unpacks to too much."""

import contextlib
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from dttmc.errors import InputError

SIGNATURE = b"PK\x03\x04"
GZIP_SIGNATURE = b"\x1f\x8b"
MAX_MEMBERS = 10_000
_NAMES_LISTED = 30
# The first kind of which an archive has any is its table, and the rest are notes.
_TEXT_ENDINGS = ((".csv", ".tsv"), (".dat",), (".txt",))
#: What zipfile raises for damage, a password or a method that it lacks.
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, UnicodeDecodeError)


@contextlib.contextmanager
def opened(path: Path, *, max_unpacked_bytes: int, content: BinaryIO | None = None) -> Iterator[zipfile.ZipFile]:
    """Yield the archive at `path`, or the one in `content` if that has been read from there already.

    The sizes in the directory can be trusted, since zipfile never gives more of a member than it declares.
    """
    try:
        with zipfile.ZipFile(content or path) as archive:
            members = archive.infolist()
            size = sum(member.file_size for member in members)
            if size > max_unpacked_bytes or len(members) > MAX_MEMBERS:
                raise InputError(
                    f"{path} unpacks to {size:,} bytes in {len(members):,} files, and the limits are "
                    f"{max_unpacked_bytes:,} and {MAX_MEMBERS:,}. Cut it down to what the study needs."
                )
            yield archive
    except DAMAGE as error:
        raise _damaged(path, error) from None


def names_in(path: Path) -> list[str]:
    """Return the files in a zip archive, without the hidden ones that macOS adds."""
    with opened(path, max_unpacked_bytes=2**63) as zipped:
        return [name for name in zipped.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]


def text_in(path: Path, chosen: str | None, *, max_unpacked_bytes: int) -> bytes | None:
    """Return the content of a zip archive's file with the `chosen` name, or else of its one table. None for a workbook.

    The limit is for that file alone, since a regulator's archive may hold a whole database.
    """
    names = names_in(path)
    if {"[Content_Types].xml", "mimetype"}.intersection(names):
        return None
    if chosen is None:
        kinds = ([name for name in names if name.lower().endswith(endings)] for endings in _TEXT_ENDINGS)
        fitting = next(filter(None, kinds), names)
    else:
        fitting = [name for name in names if chosen.lower() in (name.lower(), Path(name).name.lower())]
    if len(fitting) != 1:
        listed = ", ".join(map(repr, names[:_NAMES_LISTED])) or "nothing"
        raise InputError(
            f"{path} is a zip archive of {listed}. Unpack it and name one file or, for a CSV file of transmitters, "
            "sites or people, set sheet beside file to its name."
        )
    with opened(path, max_unpacked_bytes=2**63) as zipped:
        if zipped.getinfo(fitting[0]).file_size > max_unpacked_bytes:
            raise too_large(path, max_unpacked_bytes)
        return zipped.read(fitting[0])


def gunzipped(path: Path, content: bytes, *, max_unpacked_bytes: int) -> bytes:
    """Return what the gzipped `content` of a file unpacks to."""
    try:
        with gzip.open(io.BytesIO(content)) as file:
            unpacked = file.read(max_unpacked_bytes + 1)
    except DAMAGE as error:
        raise _damaged(path, error) from None
    if len(unpacked) > max_unpacked_bytes:
        raise too_large(path, max_unpacked_bytes)
    return unpacked


def too_large(path: Path, limit_bytes: int) -> InputError:
    """Return the error for a packed file that is over its limit."""
    return InputError(f"{path} unpacks to over the limit of {limit_bytes:,} bytes. Unpack it, or cut it down.")


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged, cut short or locked by a password ({error}). Fetch or save it again.")
