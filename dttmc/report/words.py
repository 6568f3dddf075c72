"""Keys and variables in the words of a printed page."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from dttmc.report.formatting import printable
from dttmc.store.variables import declaration_of

# By the ending of a key. Longer endings come first.
_KEY_UNITS = {
    "_per_km2": "per km²",
    "_dbuv_m": "dB(µV/m)",
    "_percent": "%",
    "_km2": "km²",
    "_m_s": "m/s",
    "_dbm": "dBm",
    "_dbw": "dBW",
    "_dbi": "dBi",
    "_mhz": "MHz",
    "_deg": "°",
    "_db": "dB",
    "_us": "µs",
    "_km": "km",
    "_m": "m",
    "_s": "s",
}
# By a variable's `units`. A title names the people or households itself.
_VARIABLE_UNITS = {"1": "", "people": "", "households": "", "km2": "km²"}
_SPELLINGS = {word: word.upper() for word in ("aclr", "acs", "crs", "dtt", "eml", "ber", "esr", "sesr", "bber")}
_SPELLINGS |= {"erp": "e.r.p.", "eirp": "e.i.r.p.", "sigma": "σ", "min": "minimum", "max": "maximum"}


class KeyWords(NamedTuple):
    """The last part of a key, as words and a unit. The unit may be empty."""

    name: str
    unit: str


def capitalised(text: str) -> str:
    """Return the text with a capital, unless it begins with a symbol such as σ, p_I or e.r.p."""
    if not text[:1].isascii() or text.startswith(("p_", "e.")):
        return text
    return text[:1].upper() + text[1:]


def one_line(value: Any) -> str:
    """Return a value as one line of text, in which a negative number has a true minus sign."""
    text = printable(value).replace("\n", " ")
    return text if isinstance(value, str) else re.sub("^-", "−", text)


def with_unit(title: str, unit: str) -> str:
    """Return a heading, with any unit after a comma."""
    return f"{title}, {unit}" if unit else title


def key_words(key: str) -> KeyWords:
    """Return the words and the unit of a dotted key's last part."""
    name = key.rpartition(".")[2]
    if key == "channel":
        return KeyWords(name, "MHz")
    ending = next((ending for ending in _KEY_UNITS if name.endswith(ending)), "")
    words = (_SPELLINGS.get(word, word) for word in name.removesuffix(ending).split("_"))
    return KeyWords(" ".join(words).replace("co channel", "co-channel"), _KEY_UNITS.get(ending, ""))


def key_name(key: str) -> str:
    """Return a key in words, without its unit.

    >>> key_name("masts.aclr_db"), key_name("duty_cycle")
    ('ACLR (masts)', 'duty cycle')
    """
    name, owner = key_words(key).name, key.rpartition(".")[0]
    return f"{name} ({one_line(owner)})" if owner else name


def key_title(key: str) -> str:
    """Return a key as the heading of a column or an axis."""
    return with_unit(capitalised(key_name(key)), key_words(key).unit)


def key_value(key: str, value: Any) -> str:
    """Return a key's value, with its unit if it is a number."""
    unit = "" if isinstance(value, str) else key_words(key).unit
    return one_line(value) + (unit if unit in ("", "°") else f" {unit}")


def cell_name(labels: Mapping[str, Any]) -> str:
    """Return a cell's value on each axis, in words.

    >>> cell_name({"case": "urban", "power_dbm": -6.0})
    'case urban, power −6 dBm'
    """
    return ", ".join(f"{key_name(key)} {key_value(key, value)}" for key, value in labels.items())


def labels(result: xr.Dataset, dim: str) -> list[Any]:
    """Return a dimension's labels. A pixel's is its name, or else its number as text."""
    values: list[Any] = result[dim].values.tolist()
    if dim != "pixel":
        return values
    names = result["name"].values if "name" in result.coords else [""] * len(values)
    return [str(name or number) for name, number in zip(names, values, strict=True)]


def variable_title(array: xr.DataArray) -> str:
    """Return a variable's name in words, without its unit."""
    declared = declaration_of(str(array.name))
    if declared and declared.title and declared.name == array.name:
        return capitalised(declared.title.format(people=array.attrs.get("units")))
    return capitalised(str(array.attrs.get("long_name", array.name)))


def is_share(array: xr.DataArray) -> bool:
    """Return whether a variable is a share, and so is shown in per cent."""
    declared = declaration_of(str(array.name))
    return array.attrs.get("units") == "1" and array.dtype.kind == "f" and (declared is None or declared.is_share)


def variable_unit(array: xr.DataArray) -> str:
    """Return the unit that a variable is shown in, which may be empty."""
    units = str(array.attrs.get("units", ""))
    return "%" if is_share(array) else _VARIABLE_UNITS.get(units, units)


def rounding_unit(array: xr.DataArray) -> str:
    """Return the unit that decides how a variable is rounded."""
    return "%" if is_share(array) else str(array.attrs.get("units", ""))


def count_name(result: xr.Dataset, ending: str, by: str = "") -> str:
    """Return the name of a total such as "lost": in households if the result counts them, or else in people or km².

    `by` is any dimension that it is given by. The result need not hold the variable.
    """
    if f"{by}_{ending}_km2" in result:
        return f"{by}_{ending}_km2"
    name = f"households_{ending}" if "households_total" in result else f"population_{ending}"
    return f"{by}_{name}" if by else name
