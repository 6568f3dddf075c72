"""Read a user's text file, however it was saved. Importing this module loads the standard library alone."""

import codecs
import re
import stat
import warnings
from pathlib import Path

from dttmc.errors import InputError, StudyWarning

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAVE_AS_TEXT = "Check that it is the right file. A table may be CSV, xlsx or Parquet, and an area GeoJSON."
_SAVE_AS_CSV = "For a table, save it as xlsx or CSV, without a password."
_EXPORT_AS_CSV = "For a table, export it as CSV with its coordinates, for example with QGIS or ogr2ogr."
_BINARY_FORMATS = (
    (rb"PK\x03\x04|PK\x05\x06", "an xlsx or ods workbook, or another zip archive", _SAVE_AS_TEXT),
    (rb"\xd0\xcf\x11\xe0", "an xls workbook or another Office file", _SAVE_AS_CSV),
    (rb"PAR1[\x00-\x08\x15]", "a Parquet file", _SAVE_AS_TEXT),
    (rb"%PDF-", "a PDF document", _SAVE_AS_TEXT),
    (rb"\{\\rtf", "an RTF document", "Save it as plain text."),
    (rb"\x00\x00\x27\x0a", "a shapefile", _EXPORT_AS_CSV),
    (rb"SQLite format 3\x00", "a GeoPackage or another SQLite database", _EXPORT_AS_CSV),
    (rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a", "compressed", "Unpack it first."),
    (rb"II[*+]\x00[^\x00]\x00\x00\x00|MM\x00[*+]|\x89PNG|\xff\xd8\xff", "an image or a raster", _SAVE_AS_TEXT),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF or NetCDF file", _SAVE_AS_TEXT),
)
_WINDOWS_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1257, 1251, 1253, 1254, 1255, 1256, 874, 932, 936, 949)]
# The letters beyond ASCII of each language, in order of preference. French and German often share a file.
_ALPHABETS = {
    "cp1252": "àâæçéèêëîïôœùûüÿäöß áéíñóúüàèòçï àèéìòù áâãàçéêíóôõú åäöæøé áðéíóúýþæö",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž äöõüšž",
    "cp1254": "çğıi\u0307öşüâ",
}
_COMMON_SIGNS = "\u00a0°±×²µ§©€–—‘’“”„…"
# Tabs, line ends, form feeds and Word's line break (vertical tab) do occur in text.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SAMPLE_BYTES = 1 << 16


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with ``\\n`` for every line end.

    Parameters
    ----------
    path : Path
        A regular file.
    max_bytes : int
        A larger file is refused unread.
    encoding : str, optional
        For a file without a byte-order mark. By default UTF-8 and UTF-16 are recognised, and a legacy code
        page is guessed with a `StudyWarning`.
    """
    data = read_bytes(path, max_bytes)
    for signature, kind, remedy in _BINARY_FORMATS:
        if re.match(signature, data):
            raise InputError(f"{path} is {kind}, which dttmc does not read here. {remedy}")
    encoding = _marked_encoding(data) or encoding or _unmarked_utf16(data)
    if encoding is None:
        # Checked before guessing, so that a binary file gets no warning about its code page.
        _refuse_binary(path, data[:_SAMPLE_BYTES].decode("latin-1"))
        encoding = _utf8_or_code_page(path, data)
    text = _unify_line_ends(_decode(path, data, encoding))
    _refuse_binary(path, text)
    if not text.isascii() and not codecs.lookup(encoding).name.startswith("utf") and _is_utf8(data):
        raise InputError(f"{path} is UTF-8, and would be garbled as {encoding}. Remove the encoding setting.")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def as_text(value: object) -> str:
    """A typed value from a workbook or a layer, as its owner would write it: 12.0 is 12, and nothing is blank."""
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def quoted(value: str) -> str:
    """A value from a file as a message shows it: in quotes, on one line, and cut if it is long."""
    return repr(value if len(value) <= 60 else value[:57] + "...")


def some(items: list[str]) -> str:
    """The first few of a list, for a message."""
    return "; ".join(items[:3]) + (f" and {len(items) - 3:,} more" if len(items) > 3 else "")


def companion(path: Path, suffix: str) -> Path | None:
    """The file beside this one with the same stem and another suffix, in either case."""
    return next(filter(Path.is_file, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None)


def read_bytes(path: Path, max_bytes: int, *, count: int = -1) -> bytes:
    """A regular file of at most `max_bytes`, or its first `count` bytes."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a pipe or a device, not a regular file. Save its content in a file.")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path} has {status.st_size:,} bytes, and the limit for this kind of file is {max_bytes:,}. "
                "Check that it is the right file, or cut it down to what the study needs."
            )
        with path.open("rb") as file:
            return file.read(count)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its permissions, and close any program that locks it."
        ) from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a possible file name. Remove its special characters.") from None


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits, separators and Latin letters leave every second byte of UTF-16 zero."""
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= max(len(sample) / 10, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _is_utf8(data: bytes) -> bool:
    return not data.isascii() and len(data.decode("utf-8", "ignore").encode()) == len(data)


def _utf8_or_code_page(path: Path, data: bytes) -> str:
    """UTF-8 if the data is that, even in part; otherwise the likeliest code page."""
    if data.isascii():
        return "utf-8"
    lenient = data.decode("utf-8", "ignore")
    invalid_bytes = len(data) - len(lenient.encode())
    valid_letters = len(lenient) - len(lenient.encode("ascii", "ignore"))
    # Any code page would garble damaged UTF-8, so that is left to fail at its line.
    if valid_letters >= invalid_bytes:
        return "utf-8"
    encoding, example = _guess_code_page(data)
    warnings.warn(
        f"{path} is not UTF-8. Its encoding was guessed to be {encoding}, which gives {quoted(example)}, "
        "so letters outside ASCII may be wrong. Saving the file as UTF-8 settles it.",
        StudyWarning,
        stacklevel=3,
    )
    return encoding


def _guess_code_page(data: bytes) -> tuple[str, str]:
    """A code page, and a piece of the file as read with it."""
    # Columns of numbers would drown the few words that tell code pages apart.
    pieces = (match[0] for match in re.finditer(rb"[^\t\r\n,;\"]+", data))
    words = list(dict.fromkeys(piece for piece in pieces if not piece.isascii()))
    sample = b" ".join(words[:5000])
    encoding = _code_page_by_alphabet(sample) or _code_page_by_statistics(sample)
    return encoding, words[0].decode(encoding, "replace")


def _code_page_by_alphabet(sample: bytes) -> str | None:
    """Statistics cannot tell the Latin code pages apart from a few place names, but spelling can."""
    if re.search(rb"[\x80-\xff]{5}", sample):  # Whole words beyond ASCII are in another script.
        return None
    for encoding, alphabets in _ALPHABETS.items():
        letters = {letter for letter in sample.decode(encoding, "replace").lower() if not letter.isascii()}
        if any(letters <= set(alphabet + _COMMON_SIGNS) for alphabet in alphabets.split()):
            return encoding
    return None


def _code_page_by_statistics(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    for candidates in (_WINDOWS_CODE_PAGES, None):
        best = from_bytes(sample, cp_isolation=candidates, preemptive_behaviour=False).best()
        if best is not None and not best.encoding.startswith("utf"):
            return best.encoding
    return "cp1252"


def _decode(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _unify_line_ends(data[: error.start].decode("latin-1").replace("\0", "")).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the bytes {data[error.start : error.end][:4].hex(' ')} are not valid {encoding}. "
            "The file is damaged, or all or part of it has another encoding. Check that line and save it as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: {quoted(encoding)} is not a known text encoding. Use a name such as utf-8 or cp1252."
        ) from None


def _unify_line_ends(text: str) -> str:
    # CR CR LF is what a Windows program writes when it converts its line ends twice.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _refuse_binary(path: Path, text: str) -> None:
    # DOS programs end a text file with Ctrl-Z.
    if found := _CONTROL_CHARACTER.search(text.removesuffix("\x1a")):
        line = _unify_line_ends(text[: found.start()]).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: the control character {quoted(found[0])} shows that this is a binary or damaged "
            "file, not text. Check that it is the right file, and save it as UTF-8 text."
        )
