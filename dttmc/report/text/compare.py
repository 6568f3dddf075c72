"""What `dttmc compare` prints."""

import math
from collections.abc import Sequence
from typing import Any

from dttmc.pipeline.compare import Comparison
from dttmc.report import formatting, words
from dttmc.store.variables import Topic, declaration_of
from dttmc.study.channels import CHANNEL
from dttmc.study.validation import shown

_MAX_INPUTS = 30
_CHECKSUM_LETTERS = len("sha256:") + 12


def comparison_text(comparison: Comparison, rows: Sequence[dict[str, Any]]) -> str:
    """Return a table of the inputs that differ, and one of the main results among the comparison's `rows`."""
    inputs = [
        {"input": key, "first": _input_text(old), "second": _input_text(new)}
        for key, (old, new) in comparison.inputs.items()
    ]
    paragraphs = [_table(inputs, _MAX_INPUTS) if inputs else "No input differs."]
    # Lines with the same headings make a table. A total over all channels is the same line for each of them.
    tables: dict[tuple[str, ...], dict[str, dict[str, Any]]] = {}
    for row in rows:
        if _is_headline(row["variable"], comparison.by_pixel):
            line = _line(row, comparison)
            tables.setdefault(tuple(line), {})[repr(line)] = line
    paragraphs += [_table(list(lines.values()), formatting.MAX_ROWS) for lines in tables.values()]
    legend = "Brackets hold 95 % intervals, and a star marks one that leaves out 0."
    return "\n\n".join([*paragraphs, "\n".join([legend, *comparison.notes])])


def _input_text(value: Any) -> str:
    if value is None:
        return "absent"
    return value[:_CHECKSUM_LETTERS] if str(value).startswith("sha256:") else shown(value)


def _table(lines: Sequence[dict[str, Any]], max_rows: int) -> str:
    text = formatting.headed_table(lines[:max_rows])
    if len(lines) > max_rows:
        text += f"\n… and {len(lines) - max_rows:,} more. --json has all."
    return text


def _is_headline(name: str, by_pixel: bool) -> bool:
    """Return whether a variable is printed: an estimate of each pixel, or else a total's, or the covered area."""
    declared = declaration_of(name)
    if declared is None or declared.topic is Topic.SOLUTION:
        return False
    if by_pixel:
        return declared.scope == "pixel" and declared.interval
    return declared.scope == "coverage total" or (declared.scope == "total" and declared.interval)


def _line(row: dict[str, Any], comparison: Comparison) -> dict[str, Any]:
    """Return a row's text, by heading."""
    name = row["variable"]
    is_share = words.is_share(comparison.first[name])

    def number(column: str, sign: str = "") -> str:
        value = 100 * row[column] if is_share else row[column]
        if math.isnan(value):
            return "-"
        return f"{value:{sign},.0f}" if abs(value) >= 1000 else f"{value:{sign}.4g}"

    difference = number("difference", "+")
    if row["difference_low"] < row["difference_high"]:
        difference += f" ({number('difference_low', '+')} to {number('difference_high', '+')})"
        if row["significant"]:
            difference += " *"
    labels = {dim: label for dim, label in row["cell"].items() if dim != "pixel" or comparison.first.sizes[dim] > 1}
    if CHANNEL not in comparison.first[name].dims and CHANNEL not in comparison.second[name].dims:
        labels.pop(CHANNEL, None)
    return labels | {
        "result": f"{name} %" if is_share else name,
        "first": number("first"),
        "second": number("second"),
        "second − first": difference,
    }
