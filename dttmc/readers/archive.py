"""Open a zip archive, such as a workbook or a zipped shapefile, unless it unpacks to too much."""

import contextlib
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from dttmc.errors import InputError

SIGNATURE = b"PK\x03\x04"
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
        raise InputError(
            f"{path} is damaged, cut short or locked by a password ({error}). Fetch or save it again."
        ) from None
