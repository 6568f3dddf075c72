"""Read a user's file as bytes or text, and quote from it. Importing this module loads the standard library alone."""

import contextlib
import math
import re
import stat
from pathlib import Path

from dttmc.errors import InputError, warn
from dttmc.readers import archive
from dttmc.readers.file_kinds import kind_of

# These Windows code pages agree on ASCII, dashes, spaces and the degree sign, so a wrong guess leaves numbers alone.
# One with two bytes to a letter could swallow a separator. UTF-16 and UTF-32 are taken only with a byte-order mark.
_GUESSABLE_ENCODINGS = [*(f"cp{number}" for number in range(1250, 1258)), "utf_16", "utf_32"]
# Tabs, line ends, form feeds and Word's line break (vertical tab) do occur in text.
_CONTROL_CHARACTERS = [chr(code) for code in range(32) if chr(code) not in "\t\n\v\f\r"]
_CONVERT = "If it is packed, or in a format that dttmc does not read here, such as xls or PDF, unpack or convert it."
_STATE_ENCODING = "Save the file as UTF-8 or, if it is a table, set encoding beside file in the study."
_LONGEST_QUOTE = 60
_ITEMS_LISTED = 3


def read_text(path: Path, *, max_bytes: int, encoding: str | None = None, content: bytes | None = None) -> str:
    """Return the text of a file, without a byte-order mark and with ``\\n`` for every line end.

    A file of over `max_bytes` is refused unread, and a gzipped one is unpacked. `encoding` is that of a file which is
    not UTF-8. Without it, the encoding of such a file is guessed, with a `StudyWarning`.
    `content` stands for the file's, if that has been unpacked.
    """
    data = read_bytes(path, max_bytes) if content is None else content
    if data.startswith(archive.GZIP_SIGNATURE):
        data = archive.gunzipped(path, data, max_unpacked_bytes=max_bytes)
    try:
        # Programs from DOS end a file with this character.
        text = _decode(path, data.removesuffix(b"\x1a"), encoding)
        _refuse_binary(path, text)
    except InputError:
        if kind := kind_of(data):
            raise InputError(f"{path} is not text, but {kind}. Unpack it, or convert it.") from None
        raise
    # CR CR LF is what a Windows program writes when it converts its line ends twice.
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    # Letters in another encoding are hardly ever valid UTF-8, so a file that was saved again outranks the study.
    if encoding is None or not data.isascii():
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode("utf-8")
    if encoding is None:
        return _decode_by_guessing(path, data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the bytes {data[error.start : error.end][:4].hex(' ')} are not valid {encoding}. "
            "The file is damaged, or all or part of it has another encoding. Check that line and save it as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{path}: {quoted(encoding)} is not a known text encoding. Use a name such as utf-8 or cp1252."
        ) from None


def _decode_by_guessing(path: Path, data: bytes) -> str:
    from charset_normalizer import from_bytes

    # With a threshold, a table of numbers could be taken for noise in every encoding.
    guess = from_bytes(data, cp_isolation=_GUESSABLE_ENCODINGS, threshold=math.inf, preemptive_behaviour=False).best()
    if guess is None:
        raise InputError(f"{path} is not text, or is in an encoding that cannot be told. {_CONVERT} {_STATE_ENCODING}")
    text = str(guess)
    _refuse_binary(path, text)
    if not guess.bom and (example := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)):
        warn(
            f"{path} is not UTF-8. Its encoding was guessed to be {guess.encoding}, which gives {quoted(example[0])}, "
            f"so letters outside ASCII may be wrong. {_STATE_ENCODING}"
        )
    return text


def _refuse_binary(path: Path, text: str) -> None:
    # A search for each character is many times as fast as one regular expression.
    if positions := [text.index(character) for character in _CONTROL_CHARACTERS if character in text]:
        first = min(positions)
        line = text.count("\n", 0, first) + 1
        raise InputError(
            f"{path}, line {line}: the control character {quoted(text[first])} shows that this is not text, or is in "
            f"an encoding that cannot be told. {_CONVERT} {_STATE_ENCODING}"
        )


def as_text(value: object) -> str:
    """Return a typed value from a workbook or a layer as its owner would write it: 12.0 is 12, and nothing is blank."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def quoted(value: str) -> str:
    """Return a value from a file as a message shows it: in quotes, on one line, and cut if it is long."""
    return repr(value if len(value) <= _LONGEST_QUOTE else value[: _LONGEST_QUOTE - 3] + "...")


def first_few(items: list[str]) -> str:
    """Return the first few items of a list, and the number of the others, for a message."""
    listed = "; ".join(items[:_ITEMS_LISTED])
    if len(items) > _ITEMS_LISTED:
        listed += f" and {len(items) - _ITEMS_LISTED:,} more"
    return listed


def companion(path: Path, suffix: str) -> Path | None:
    """Return the file beside this one with the same stem and another suffix, in either case, if there is one."""
    return next(filter(Path.is_file, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None)


def read_bytes(path: Path, max_bytes: int, *, count: int = -1) -> bytes:
    """Return the content of a regular file of at most `max_bytes`, or its first `count` bytes."""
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
