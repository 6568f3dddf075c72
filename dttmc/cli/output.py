"""Results go to standard output, and everything else to standard error."""

import json
import math
import sys
from collections.abc import Iterable
from typing import Any, TextIO

from dttmc.report.formatting import printable


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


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
