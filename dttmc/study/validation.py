"""Checking a document against the schema, and saying in one message what is wrong."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dttmc.errors import InputError
from dttmc.study import keys
from dttmc.study.document import Document, Key, dotted
from dttmc.study.fields import Section

Valid = TypeVar("Valid", bound=Section)

_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_EXPECTED = {
    "float_type": "a number",
    "float_parsing": "a number",
    "int_type": "a whole number",
    "string_type": "text",
    "string_too_short": "text",
    "bool_type": "true or false",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "a mapping of keys",
    "model_type": "a mapping of keys",
    "model_attributes_type": "a mapping of keys",
}
_FRACTIONS = ("duty_cycle", "location_probability", "limit", "share", "sea_fraction")


class UnknownKey(InputError):
    pass


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    if value is None:
        return "empty"
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else str(value).replace("nan", "NaN")
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:57] + "…"


def validate(section: type[Valid], document: Document, whole: type[Section] | None = None) -> Valid:
    """The part of the document that `section` describes. `whole` describes all of it."""
    whole = whole or section
    others = whole.model_fields.keys() - section.model_fields.keys()
    try:
        return section.model_validate({name: value for name, value in document.data.items() if name not in others})
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise _explain(first, document, whole) from None


def _key_of(location: Key, document: Document) -> Key:
    """Pydantic's location, less the tags that it adds for the members of unions."""
    key: Key = ()
    for position, name in enumerate(location):
        node = document.get(key)
        given = node if isinstance(node, Mapping) else {}
        is_choice = position < len(location) - 1 or name not in given
        is_choice &= any(given.get(discriminator) == name for discriminator in keys.DISCRIMINATORS)
        if not is_choice and (name in given or not re.fullmatch(r"<\w+>|\[key]", str(name))):
            key = (*key, name)
    return key


def _explain(details: ErrorDetails, document: Document, whole: type[Section]) -> InputError:
    key, kind = _key_of(details["loc"], document), details["type"]
    context = details.get("ctx", {})
    if kind == "extra_forbidden":
        return UnknownKey(*document.error(key, _unknown(key, document, whole)).args)
    if kind == "missing":
        return document.error(key, "is missing. Add it.")
    if kind.startswith("union_tag"):
        name = context["discriminator"].strip("'")
        if kind == "union_tag_not_found":
            return document.error((*key, name), f"is missing. Write {dotted(key[-1:])}: {{{name}: ...}}.")
        return document.error((*key, name), _wrong_choice(document.get((*key, name)), context["expected_tags"]))
    return document.error(key, complaint(details, key))


def complaint(details: ErrorDetails, key: Key) -> str:
    """What is wrong with one value, and the remedy, to follow its key's name."""
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    if kind == "literal_error":
        return _wrong_choice(value, context["expected"])
    if kind == "value_error":
        return str(context["error"])
    if kind == "finite_number":
        return f"is {shown(value)}. Write a finite number."
    if kind in ("too_short", "too_long", "string_too_long"):
        bound = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']:,}"
        return f"has a length of {len(value):,}. Make it {bound}."
    for name, words in _BOUNDS.items():
        if name in context:
            bound = f"{context[name]:,}" if isinstance(context[name], int) else f"{context[name]:,.10g}"
            return f"is {shown(value)}, but must be {words} {bound}. {_remedy(key, float(value))}"
    expected = _EXPECTED.get(kind, details["msg"])
    if "number" in expected and isinstance(value, str):
        expected += ", with a decimal point if it needs one and without quotes or a unit"
    return f"is {shown(value)}. Write {expected}."


def _unknown(key: Key, document: Document, whole: type[Section]) -> str:
    if str(key[-1]).isdigit() and document.get(key) is None:
        return "is not a key. If this is the end of a number, write a decimal point and no thousands separator."
    known = list(dict.fromkeys(keys.allowed(whole, document.data)))
    siblings = [str(other[-1]) for other in known if other[:-1] == key[:-1]]
    elsewhere = [other for other in known if other[-1] == key[-1] and other[: len(key) - 1] == key[:-1]]
    hint = f"Did you mean {dotted(elsewhere[0])}? " if elsewhere else keys.nearest(str(key[-1]), siblings)
    return f"is not a known key. {hint}Use one of: {', '.join(siblings)}."


def _wrong_choice(value: Any, expected: str) -> str:
    choices = re.findall(r"'([^']*)'", expected)
    return f"is {shown(value)}. {keys.nearest(str(value), choices)}Use one of: {', '.join(choices)}."


def _remedy(key: Key, value: float) -> str:
    name = next((part for part in reversed(key) if isinstance(part, str)), "")
    if name in _FRACTIONS and 1 < value <= 100:
        return f"It is a fraction: for {value:g} %, write {value / 100:g}."
    if name == "frequency_mhz" and 0 < value < 100:
        return f"It is in MHz: for {value:g} GHz, write {value * 1000:g}."
    if name.endswith("_mhz") and value > 0:
        return "It is in MHz, not kHz or Hz: convert it."
    if name.endswith("_percent") and 0 < value < 1:
        return f"It is in per cent: for a fraction of {value:g}, write {value * 100:g}."
    if name.endswith("_db") and value < 0:
        return "Write a loss or a spread as a positive number."
    if "erp_dbw" in key:
        return "It is in dBW: convert W, kW or dBm."
    if name in ("count", "trials") and value > 0:
        return "Lower it."
    return "Correct the value, and check its unit."
