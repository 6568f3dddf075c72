"""Keys and variables in the words of a printed page."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from dttmc.report.formatting import printable

# Longer endings come first.
_UNITS = {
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
    "_km": "km",
    "_m": "m",
    "_s": "s",
}
_SPELLINGS = {word: word.upper() for word in ("aclr", "acs", "crs", "dtt", "eml", "ber", "esr", "sesr", "bber")}
_SPELLINGS |= {"erp": "e.r.p.", "eirp": "e.i.r.p.", "sigma": "σ", "min": "minimum", "max": "maximum"}
_MEASURES = {
    "p_i": "p_I",
    "p_d": "p_d",
    "loss": "Loss",
    "eml_db": "EML",
    "unavailability": "Unavailability",
    "esr": "ESR",
}
_STATISTICS = {
    "{}": "{}",
    "worst_{}": "{} of the worst covered pixel",
    "edge_{}_max": "{} of the worst edge pixel",
    "edge_{}_p95": "{}, 95th percentile of the edge",
    "edge_{}_mean": "{}, mean of the edge",
    "area_{}": "{} over the covered area",
}
_TITLES = {
    **{name.format(key): title.format(own) for name, title in _STATISTICS.items() for key, own in _MEASURES.items()},
    "p_d_household": "p_d of one household",
    "p_k": "Exactly k disruptions",
    "edge_share_over_limit": "Edge pixels over the limit",
    "km2_over_limit": "Over the limit",
    "location_probability": "Location probability",
    "wanted_dbm": "Median wanted level",
    "covered_km2": "Covered before",
    "covered_km2_after": "Covered after",
    "site_lost_km2": "Area lost",
    "cut_off_p_i": "p_I from beyond the bound",
    "trials": "Events, K",
    "served_events": "Served events, M",
    "failures": "Failures",
    "effective_events": "Effective failures",
}
_COUNTS = {
    "total": "in all",
    "over_limit": "in pixels over the limit",
    "served_any": "served on any multiplex",
    "lost_any": "who lose any multiplex",
    "recovered_any": "who no longer lose any",
}


def capital(text: str) -> str:
    return text[:1].upper() + text[1:] if text[:1].isascii() and not text.startswith(("p_", "e.")) else text


def key_words(key: str) -> tuple[str, str]:
    """The words and the unit of a key's last part."""
    name = key.rpartition(".")[2]
    if key == "channel":
        return name, "MHz"
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    words = (_SPELLINGS.get(word, word) for word in name.removesuffix(ending).split("_"))
    return " ".join(words).replace("co channel", "co-channel"), _UNITS.get(ending, "")


def key_name(key: str) -> str:
    """
    >>> key_name("masts.aclr_db"), key_name("duty_cycle")
    ('ACLR (masts)', 'duty cycle')
    """
    owner = key.rpartition(".")[0]
    return key_words(key)[0] + (f" ({line(owner)})" if owner else "")


def key_title(key: str) -> str:
    return with_unit(capital(key_name(key)), key_words(key)[1])


def with_unit(title: str, unit: str) -> str:
    return f"{title}, {unit}" if unit else title


def line(value: Any) -> str:
    """A value on one line, with a true minus sign."""
    text = printable(value).replace("\n", " ")
    return text if isinstance(value, str) else re.sub("^-", "−", text)


def amount(key: str, value: Any) -> str:
    unit = "" if isinstance(value, str) else key_words(key)[1]
    return line(value) + (unit if unit in ("", "°") else f" {unit}")


def cell(labels: Mapping[str, Any]) -> str:
    """
    >>> cell({"case": "urban", "power_dbm": -6.0})
    'case urban, power −6 dBm'
    """
    return ", ".join(f"{key_name(key)} {amount(key, value)}" for key, value in labels.items())


def title(name: str, array: xr.DataArray) -> str:
    """A variable's name in words, without its unit."""
    if counted := re.fullmatch(
        r"(?:\w+_)?(?:population|households)_(total|over_limit|(?:served|lost|recovered)(?:_any)?)", name
    ):
        what = _COUNTS.get(counted[1], counted[1])
        return f"{capital(array.attrs['units'])} {what}"
    return _TITLES.get(name) or capital(str(array.attrs.get("long_name", name)))


def is_share(array: xr.DataArray) -> bool:
    """Shares are shown in per cent."""
    return array.attrs.get("units") == "1" and array.dtype.kind == "f" and array.name != "effective_events"


def unit(array: xr.DataArray) -> str:
    units = str(array.attrs.get("units", ""))
    return "%" if is_share(array) else {"1": "", "people": "", "households": "", "km2": "km²"}.get(units, units)
