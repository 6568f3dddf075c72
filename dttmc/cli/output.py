"""Results go to standard output, and everything else to standard error."""

import contextlib
import json
import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from dttmc.report.formatting import printable

_ERASE_LINE = "\r\x1b[K"

# When the last line that stays was written, by `time.monotonic`.
last_written_s = -math.inf
# Whoever holds it has the terminal. A passing line comes from a thread of its own.
_terminal = threading.RLock()
_has_passing_line = threading.Event()
_has_bar = threading.Event()


def _write(stream: TextIO, text: str) -> None:
    global last_written_s
    encoding = stream.encoding or "utf-8"
    with _terminal:
        erase_passing_line()
        last_written_s = time.monotonic()
        print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def tell_in_passing(text: str) -> None:
    """Show a line on the terminal, until anything else is written."""
    with _terminal:
        if not _has_bar.is_set():
            _has_passing_line.set()
            print(_ERASE_LINE + text, end="", file=sys.stderr, flush=True)


def erase_passing_line() -> None:
    """Take away what `tell_in_passing` shows."""
    with _terminal:
        if _has_passing_line.is_set():
            _has_passing_line.clear()
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def left_to_a_bar() -> Iterator[None]:
    """Show no passing line while a progress bar has the terminal."""
    _has_bar.set()
    erase_passing_line()
    try:
        yield
    finally:
        _has_bar.clear()


def tell(text: str) -> None:
    """Print a line on standard error."""
    _write(sys.stderr, text)


def warn(warnings: Iterable[object]) -> None:
    """Print each warning on standard error."""
    for warning in warnings:
        tell(f"Warning: {warning}")


def answer(as_json: bool, facts: dict[str, Any], text: str) -> None:
    """Print a command's result on standard output: the facts as one JSON object, or else the text."""
    _write(sys.stdout, json.dumps(_finite(facts), indent=1) if as_json else text)


def _finite(value: Any) -> Any:
    """Return the value with None for each NaN or infinity in it, since JSON has neither."""
    if isinstance(value, dict):
        return {name: _finite(child) for name, child in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(child) for child in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
