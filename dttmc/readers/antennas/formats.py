"""Tell the format of an antenna's file, and read it."""

from itertools import takewhile

from dttmc.errors import InputError
from dttmc.readers import archive
from dttmc.readers.antennas import lists, msi, nsma
from dttmc.readers.antennas.lines import MAX_BYTES, nonblank_lines, numbers_in
from dttmc.readers.antennas.pattern import AntennaPattern
from dttmc.readers.antennas.splat import read_splat
from dttmc.readers.antennas.table import Angles, read_antenna_table
from dttmc.readers.file_kinds import START_BYTES
from dttmc.readers.in_memory.data import MemoryData, Source
from dttmc.readers.tables.selection import Conditions
from dttmc.readers.text import read_bytes

# A planning tool's table holds a whole catalogue of antennas.
_MAX_TABLE_BYTES = 200_000_000
_MOST_TITLES = 20


def read_antenna(
    path: Source, *, frequency_mhz: float | None = None, where: Conditions | None = None, angles: Angles | None = None
) -> AntennaPattern:
    """Return the pattern in a file. docs/reference/files.md describes the formats.

    `frequency_mhz` chooses among the bands of a file that has several. A file made for another frequency gets a
    warning. `where` chooses the rows of a table, and `angles` says what those of a single cut are.
    """
    if isinstance(path, MemoryData) or where:
        return read_antenna_table(path, frequency_mhz, where, angles)
    start = read_bytes(path, _MAX_TABLE_BYTES, count=START_BYTES)
    is_zip = start.startswith(archive.SIGNATURE)
    content = archive.text_in(path, None, max_unpacked_bytes=MAX_BYTES) if is_zip else None
    is_catalogue = path.stat().st_size > MAX_BYTES and b"pattern" in start.lower()
    if is_catalogue or start.startswith(b"PAR1") or (is_zip and content is None):
        return read_antenna_table(path, frequency_mhz, None, angles)
    lines = nonblank_lines(path, content)
    texts = [text for _, text in lines]
    if path.suffix.lower() in (".az", ".el"):
        whole = read_splat(path)
    elif not lines:
        raise InputError(f"{path} is empty. Name an MSI file, a SPLAT! .az file, or a table of angles and gains.")
    elif any(text.upper().lstrip('"').startswith("PATCUT") for text in texts):
        whole = nsma.read_nsma(path, lines, frequency_mhz)
    elif msi.has_cuts(texts):
        whole = msi.read_msi(path, lines, frequency_mhz)
    elif lists.PAT_TITLE.fullmatch(texts[0][:200]) and (
        texts[0].startswith("'") or any(map(lists.PAT_END_OF_CUT.fullmatch, texts))
    ):
        whole = lists.read_pat(path, lines)
    elif lists.is_ant(lines):
        whole = lists.read_ant(path, lines)
    elif numbers_in(texts[0]):
        return lists.read_pairs(path, lines, angles)
    else:
        titles = list(takewhile(lambda text: not numbers_in(text), texts[:_MOST_TITLES]))
        return read_antenna_table(path, frequency_mhz, None, angles, titles)
    if angles:
        raise InputError(f"{path} says itself what its angles are. Remove angles.")
    return whole
