"""Results go to standard output, and everything else to standard error."""

import json
import math
import sys
from typing import Any, TextIO

from dttmc.report.formatting import printable


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def tell(text: str) -> None:
    _write(sys.stderr, text)


def answer(as_json: bool, facts: dict[str, Any], text: str) -> None:
    _write(sys.stdout, json.dumps(_finite(facts), indent=1) if as_json else text)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {name: _finite(child) for name, child in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(child) for child in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
