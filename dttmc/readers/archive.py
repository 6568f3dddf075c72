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


def only_text(path: Path, *, max_unpacked_bytes: int) -> bytes | None:
    """Return the content of a zip archive's one CSV or TSV file, or else of its one .txt. None if it has no such."""
    with opened(path, max_unpacked_bytes=2**63) as zipped:
        names = [name for name in zipped.namelist() if not Path(name).name.startswith(".")]
        tables = [name for name in names if name.lower().endswith((".csv", ".tsv"))]
        tables = tables or [name for name in names if name.lower().endswith(".txt") and len(names) == 1]
    if len(tables) != 1:
        return None
    with opened(path, max_unpacked_bytes=max_unpacked_bytes) as zipped:
        return zipped.read(tables[0])


def gunzipped(path: Path, content: bytes, *, max_unpacked_bytes: int) -> bytes:
    """Return what the gzipped `content` of a file unpacks to."""
    try:
        with gzip.open(io.BytesIO(content)) as file:
            unpacked = file.read(max_unpacked_bytes + 1)
    except DAMAGE as error:
        raise _damaged(path, error) from None
    if len(unpacked) > max_unpacked_bytes:
        raise InputError(
            f"{path} unpacks to over the limit of {max_unpacked_bytes:,} bytes. Unpack it, or cut it down."
        )
    return unpacked


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged, cut short or locked by a password ({error}). Fetch or save it again.")
