"""Checking a document against the schema, and saying in one message what is wrong."""

import json
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dttmc.errors import InputError
from dttmc.schema.fields import Section
from dttmc.schema.functions import ONLY_A_NAME, is_function
from dttmc.schema.interferer import Interferer
from dttmc.schema.link import PowerControl
from dttmc.schema.pixels import Pixels
from dttmc.schema.propagation import Propagation, plugin
from dttmc.schema.scenario import Scenario
from dttmc.study import keys
from dttmc.study.document import Document, Key, dotted, is_within

Valid = TypeVar("Valid", bound=Section)

_MOST_QUOTED = 60
# The words for pydantic's bounds, and for what its kinds of error expect.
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
# Keys that are often given in per cent, or with the wrong sign.
_FRACTIONS = (
    "precision",
    "duty_cycle",
    "location_probability",
    "limit",
    "share",
    "sea_fraction",
    "transmission_probability",
    "activity",
)
_LOSSES = (
    "loss_db",
    "feeder_loss_db",
    "aclr_db",
    "acs_db",
    "sigma_db",
    "noise_figure_db",
    "body_loss_db",
    "wall_loss_db",
    "insertion_loss_db",
    "rejection_db",
    "polarisation_discrimination_db",
)
# For each section that is one of several kinds, the key that chooses and its values.
_CHOICES = {
    "pixels": keys.choices(Pixels),
    "placement": keys.choices(Interferer.model_fields["placement"].annotation),
    "propagation": keys.choices(Propagation),
    "power_control": keys.choices(PowerControl),
}
# The remedy for a table of the wrong shape.
_ROWS = {
    **dict.fromkeys(
        ("aclr_db", "acs_db", "rejection_db", "intermodulation_db", "blocking_ratio_db"),
        "Write one number, or pairs as in [[10, 50], [18, 60]]. To try several numbers, use sweep.",
    ),
    **dict.fromkeys(
        ("unwanted_dbm", "blocking_level_dbm", "overload_dbm"),
        "Write one number, or pairs as in [[10, -30], [18, -20]]. To try several numbers, use sweep.",
    ),
    **dict.fromkeys(("mask", "emission_floor"), "Write [offset_mhz, level, reference_bandwidth_mhz] for each point."),
    **dict.fromkeys(("horizontal", "vertical", "spherical"), "Write [angle_deg, dB] for each point."),
    **dict.fromkeys(("values", "cdf"), "Write [value, probability] for each point."),
    "ber_curve": "Write [C/(N+I) in dB, BER] for each point.",
    **dict.fromkeys(("uniform", "uniform_area"), "Write [min, max]."),
    "gain_dbi": "Write one number, or pairs as in [[690, 9], [790, 7]]. To try several numbers, use sweep.",
}
# The kinds of error that a preset, a case or the sweep may yet mend.
_INCOMPLETE = ("missing", "union_tag_not_found", "value_error")


def shown(value: Any) -> str:
    """Return a value as a message quotes it."""
    if value is None:
        return "empty"
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else str(value).replace("nan", "NaN")
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _MOST_QUOTED else text[: _MOST_QUOTED - 3] + "…"


def validate(section: type[Valid], document: Document, whole: type[Section] | None = None) -> Valid:
    """Return the part of the document that `section` describes, or refuse it. `whole` describes all the document."""
    try:
        return section.model_validate(_section_data(section, document, whole or section))
    except ValidationError as error:
        raise _first_error(error.errors(), document, whole or section) from None


def validate_given(section: type[Section], document: Document, whole: type[Section]) -> None:
    """Refuse wrong values and unknown keys, but not missing ones: the document may yet be completed."""
    _refuse_some(section, document, whole, _is_wrong)


def _is_wrong(details: ErrorDetails) -> bool:
    """Return whether an error is about what is written, and not about what is missing."""
    kind = details["type"]
    return kind == "extra_forbidden" or (kind not in _INCOMPLETE and details["input"] is not None)


def refuse_unknown_keys(section: type[Section], document: Document, whole: type[Section]) -> None:
    """Refuse a key that the schema does not have, and pass over any other fault."""
    _refuse_some(section, document, whole, lambda details: details["type"] == "extra_forbidden")


def _refuse_some(
    section: type[Section], document: Document, whole: type[Section], is_refused: Callable[[ErrorDetails], bool]
) -> None:
    """Validate a section, and raise only for the errors that `is_refused` picks."""
    try:
        section.model_validate(_section_data(section, document, whole))
    except ValidationError as error:
        # A list whose only item is incomplete is also reported as too short.
        errors = [details for details in error.errors() if details["type"] != "too_short" and is_refused(details)]
        if errors:
            raise _first_error(errors, document, whole) from None


def _section_data(section: type[Section], document: Document, whole: type[Section]) -> dict[str, Any]:
    """Return the document's data, less the top-level keys that belong to other sections of `whole`."""
    others = whole.model_fields.keys() - section.model_fields.keys()
    return {name: value for name, value in document.data.items() if name not in others}


def _key_of(location: Key, document: Document) -> Key:
    """Return the key of pydantic's location, which also holds tags for the members of unions."""
    key: Key = ()
    for position, name in enumerate(location):
        node = document.get(key)
        written = node if isinstance(node, Mapping) else {}
        is_final_key = position == len(location) - 1 and name in written
        is_choice_tag = not is_final_key and any(written.get(selector) == name for selector in keys.DISCRIMINATORS)
        is_shape_tag = name not in written and re.fullmatch(r"<\w+>|\[key]", str(name))
        if not is_choice_tag and not is_shape_tag:
            key = (*key, name)
    return key


def _first_error(errors: list[ErrorDetails], document: Document, whole: type[Section]) -> InputError:
    """Return one error, in the user's terms, for pydantic's list of them."""
    # A misspelt key is also a missing one, and the spelling is the cause.
    details = min(errors, key=lambda details: details["type"] != "extra_forbidden")
    key, kind = _key_of(details["loc"], document), details["type"]
    if key[:1] == ("interferers",) and isinstance(document.get(("interferers", "mobility")), str):
        return document.error(
            key[:1], "has no name for its group. Write one, such as `masts:`, above the group's keys."
        )
    if kind == "extra_forbidden":
        return document.error(key, _unknown_key_complaint(key, document, whole))
    table = next((name for name in key if name in _ROWS), None)
    if table and kind in ("missing", "tuple_type", "too_long"):
        key = key[: key.index(table) + 1]
        return document.error(key, f"is {shown(document.get(key))}. {_ROWS[str(table)]}")
    if kind == "missing":
        return document.error(key, "is missing. Add it.")
    if kind.startswith("union_tag") or (kind == "model_attributes_type" and key[-1] in _CHOICES):
        return _selection_error(details, key, document)
    if details["loc"][-1:] == ("[key]",):
        return document.error(key, "is not an azimuth. Write degrees from 0 to 360, clockwise from north.")
    return document.error(key, complaint(details, key))


def _selection_error(details: ErrorDetails, key: Key, document: Document) -> InputError:
    """Return the error of a section whose `kind` or `model` is missing or unknown."""
    name, choices = _CHOICES[str(key[-1])]
    if name == "model":
        choices = [*choices, *plugin.names()]
    if details["type"] == "union_tag_invalid":
        return document.error((*key, name), _choice_complaint(document.get((*key, name)), choices))
    remedy = f"Write {key[-1]}: {{{name}: ...}}, with one of: {', '.join(choices)}."
    if details["type"] == "union_tag_not_found":
        return document.error((*key, name), f"is missing. {remedy}")
    return document.error(key, f"is {shown(details['input'])}. {remedy}")


def complaint(details: ErrorDetails, key: Key) -> str:
    """Return what is wrong with one value, and the remedy, to follow its key's name."""
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    if kind == "literal_error":
        quoted_choices = re.findall(r"'([^']*)'", context["expected"])
        return _choice_complaint(value, quoted_choices or context["expected"].split(" or "))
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
            return f"is {shown(value)}, but must be {words} {bound}. {_range_remedy(key, float(value))}"
    expected = _EXPECTED.get(kind, details["msg"])
    if "number" in expected and isinstance(value, str):
        return f"is {shown(value)}. {_spelling_remedy(value, expected, key)}"
    if kind == "string_type" and isinstance(value, int | float):
        expected += ", in quotes"
    if isinstance(value, list) and kind in ("float_type", "int_type") and key[0] in Scenario.model_fields:
        expected += ". To try several, use sweep"
    return f"is {shown(value)}. Write {expected}."


def _spelling_remedy(text: str, expected: str, key: Key) -> str:
    """Return the remedy for text where a number belongs."""
    if re.match(r"[\u2010-\u2015\u2212]", text):
        return "Type its sign as a plain hyphen, -."
    if key[-1] in _FRACTIONS and re.fullmatch(r"[0-9]+(\.[0-9]+)?\s*%", text):
        return f"It is a fraction: write {float(text[:-1]) / 100:g}."
    point = "" if "whole" in expected else " Its decimal mark is a point."
    return f"Write {expected}, without quotes, a unit or thousands separators.{point}"


def _unknown_key_complaint(key: Key, document: Document, whole: type[Section]) -> str:
    """Return the rest of the error for an unknown key, with the key that was likeliest meant."""
    name, section = str(key[-1]), key[:-1]
    known = list(dict.fromkeys(keys.allowed_keys(whole, document.data)))
    siblings = [str(other[-1]) for other in known if other[:-1] == section]
    usable = f"Use one of: {', '.join(siblings)}."
    if section and section[-1] in _CHOICES:
        choice = (*section, _CHOICES[str(section[-1])][0])
        if key in keys.allowed_keys(whole, document.with_value(choice, None, "").data):
            remedy = f"Remove it, or set it to null. To compare one {choice[-1]} with another, use cases."
            return f"does not go with {choice[-1]}: {document.get(choice)}. {remedy}"
    namesakes = [other for other in known if other[-1] == name]
    misplaced = [other for other in namesakes if is_within(other, section)]
    misplaced += [
        other for other in reversed(namesakes) if is_within(section, other[:-1]) and document.get(other) is None
    ]
    hint = f"Did you mean {dotted(misplaced[0])}? " if misplaced else keys.did_you_mean(name, siblings)
    return f"is not a known key. {hint}{usable}"


def _choice_complaint(value: Any, choices: list[str]) -> str:
    """Return the rest of the error for a value that is none of the choices."""
    if is_function(value):
        return ONLY_A_NAME
    hint = ""
    if isinstance(value, str):
        # A Recommendation with another number is another thing, however alike the two names look.
        number = re.findall("[0-9]{3,}", value)
        alike = [choice for choice in choices if not number or re.findall("[0-9]{3,}", choice) in ([], number)]
        hint = keys.did_you_mean(value, alike)
    return f"is {shown(value)}. {hint}Use one of: {', '.join(choices)}."


def _range_remedy(key: Key, value: float) -> str:
    """Return the remedy for a number out of range, by the likeliest mistake of unit or sign."""
    name = next((part for part in reversed(key) if isinstance(part, str)), "")
    if name in ("location_probability", "limit") and value in (0, 1, 100):
        return "It is a fraction between 0 and 1, such as 0.95 for 95 %."
    if name in _FRACTIONS and 1 < value <= 100:
        return f"It is a fraction: for {value:g} %, write {value / 100:g}."
    if name == "frequency_mhz" and 0 < value < 100:
        return f"It is in MHz: for {value:g} GHz, write {value * 1000:g}."
    if name.endswith("_mhz") and value > 1:
        return "It is in MHz, not kHz or Hz: convert it."
    if name.endswith("_percent") and 0 < value < 1:
        return f"It is in per cent: for a fraction of {value:g}, write {value * 100:g}."
    if name in _LOSSES and value < 0:
        return "Write a loss or a spread as a positive number."
    if "erp_dbw" in key:
        return "It is in dBW: convert W, kW or dBm."
    if name in ("count", "trials", "seed"):
        return "Lower it." if value > 0 else "Raise it."
    return "Correct the value, and check its unit."
