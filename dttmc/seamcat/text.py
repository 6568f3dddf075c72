"""An imported study as YAML, with comments that say what each key was in SEAMCAT."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

_WIDTH = 116
# The comment of a key, wherever it stands.
_COMMENTS = {
    "trials": "the number of events",
    "estimator": "as SEAMCAT does. `auto` gives the same p_I from far fewer events",
    "victim": "the victim link receiver, VLR",
    "threshold_db": "of C/(N+I). The cases have all four criteria",
    "overload_dbm": "the overloading threshold plus the receiver filter",
    "intermodulation_db": "the rejection + (N+I)/N - I/N - 3 dB",
    "wanted": "dRSS",
    "median_dbm": "user defined",
    "max_dbm": "the sensitivity plus the receive power dynamic range",
    "feeder_loss_db": "the additional loss",
    "body_loss_db": "the additional loss",
    "horizontal": "clockwise, and so the mirror image of SEAMCAT's",
    "azimuth_deg": "a bearing, clockwise from north (+y)",
    "tilt_deg": "downwards",
    "mobility": "an event has the plain sum of its interferers, as in SEAMCAT",
    "mask": "offset in MHz, dBc, and the reference bandwidth in MHz",
    "emission_floor": "offset in MHz, dBm, and the reference bandwidth in MHz",
    "unwanted_loss_at": "as SEAMCAT does. SM.2028 takes the victim's frequency",
    "density_per_km2": "of the active transmitters",
    "constant_db": "as SEAMCAT has it",
    "link": "the other end of its own link",
    "cases": "the interference criteria",
    "split": "each mechanism alone, beside all of them together",
}
_SECTIONS = ("victim", "wanted", "interferers", "cases")


class Noted(NamedTuple):
    """A key's value with a comment of its own. The comment is one line of printable text."""

    value: Any
    comment: str


def study_text(keys: dict[str, Any], heading: str, lists: dict[str, list[str]]) -> str:
    """Return a study's YAML, below a comment with a heading and with each list that has any items."""
    lines = textwrap.wrap(heading, _WIDTH)
    for title, items in lists.items():
        if items:
            lines += ["", title]
        for item in items:
            lines += textwrap.wrap(item, _WIDTH, initial_indent="- ", subsequent_indent="  ")
    return "\n".join([*(f"# {line}".rstrip() for line in lines), "", *_lines(keys, ""), ""])


def _lines(keys: dict[str, Any], indent: str) -> Iterator[str]:
    for key, item in keys.items():
        if item is None:
            continue
        value, comment = item if isinstance(item, Noted) else (item, _COMMENTS.get(key))
        start, end = f"{indent}{key}:", f"  # {comment}" if comment else ""
        if isinstance(value, dict) and _is_section(key, value):
            yield start + end
            yield from _lines(value, f"{indent}  ")
            continue
        # A name is someone else's text. In JSON's quotes it can be nothing more.
        text = json.dumps(value, ensure_ascii=False) if key == "name" else _in_one_line(value)
        if key == "name" or len(f"{start} {text}{end}") <= _WIDTH:
            yield f"{start} {text}{end}"
        else:
            yield start + end
            # A line may end only after a row of a table.
            tied = text.replace(" ", "\0").replace("],\0", "], ")
            rows = textwrap.wrap(tied, _WIDTH - len(indent), break_long_words=False, break_on_hyphens=False)
            yield from (f"{indent}  {row}".replace("\0", " ") for row in rows)


def _is_section(key: str, value: dict[str, Any]) -> bool:
    """Return whether a mapping takes a line for each key, since it is long or has comments within it."""
    given = [name for name, item in value.items() if item is not None]
    return key in _SECTIONS or len(given) > 4 or any(name in _COMMENTS for name in given)


def _in_one_line(value: Any) -> str:
    """Return a value without the noise of rounding. Any text in it is one of dttmc's own words."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_in_one_line(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_in_one_line, value)) + "]"
    if isinstance(value, float):
        return f"{round(value, 12) + 0.0:.12g}"
    return value if isinstance(value, str) else json.dumps(value)
