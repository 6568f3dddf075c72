"""Values from `--set` or from Python. No override is undone in silence by another, by a case or by the sweep."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from dttmc.errors import InputError
from dttmc.schema.scenario import Scenario, StudyFile
from dttmc.study import keys, sweep
from dttmc.study.document import Document, Key, dotted, is_within, key_for
from dttmc.study.notes import Notes
from dttmc.study.python_values import document_from_python
from dttmc.study.sweep import Case, Override
from dttmc.study.validation import refuse_unknown_keys

_MOST_QUOTED = 80


def _place(flag: str, text: str) -> str:
    return f"{flag} {text}" if len(text) <= _MOST_QUOTED else f"{flag} {text[: _MOST_QUOTED - 3]}…"


def parse_override(text: str) -> Override:
    """Return the override of a `--set KEY=VALUE`."""
    from dttmc.study.yaml_text import parse

    key, equals, value = text.partition("=")
    place = _place("--set", text)
    key = key.strip()
    if equals and key:
        data = parse(value, place, key=tuple(key.split(".")), numbered=False).data
        if data is not None or value.strip().lower() in ("null", "~"):
            return Override(key, data, place)
    raise InputError(f"{place}: write KEY=VALUE, such as duty_cycle=0.5. To remove a key, write KEY=null.")


def _parse_sweep(text: str) -> Override:
    """Return the override that `--sweep KEY=A,B,…` stands for."""
    from dttmc.study.yaml_text import parse

    key, _, values = (part.strip() for part in text.partition("="))
    place = _place("--sweep", text)
    if not key or not values:
        raise InputError(f"{place}: write KEY=A,B,…, such as threshold_db=18,19,20.")
    listed = values if values.startswith("[") else f"[{values}]"
    return Override(f"sweep.{key}", parse(listed, place, key=("sweep", key), numbered=False).data, place)


def parse_changes(sets: Iterable[str], sweeps: Iterable[str]) -> list[Override]:
    """Return the overrides of a reanalysis's `--set` and `--sweep` flags."""
    return [*map(parse_override, sets), *map(_parse_sweep, sweeps)]


def overrides_from_python(values: Mapping[str, Any] | None) -> list[Override]:
    """Return the overrides of a Python caller's mapping of KEYs to values."""
    if not isinstance(values, Mapping | None):
        raise InputError("overrides must map KEYs to values, as in {'duty_cycle': 0.5}.")
    overrides = []
    for key, value in (values or {}).items():
        place = f"overrides[{key!r}]"
        converted = document_from_python(value, place, tuple(str(key).split(".")))
        overrides.append(Override(str(key), converted.data, place, converted.objects))
    return overrides


def apply_overrides(written: Document, overrides: Iterable[Override], notes: Notes) -> Document:
    """Return a document with the overrides applied in their order."""
    overrides = list(overrides)
    objects = dict(written.objects)
    for override in overrides:
        objects.update(override.objects)
    document = replace(written, objects=objects)
    finder = keys.KeyFinder(document)
    applied: dict[Key, Override] = {}
    for override in overrides:
        key = _as_written(finder.find(override.key, override.place), document, finder)
        is_list = isinstance(override.value, list) and bool(override.value)
        key = key_for(key, override.value[0] if is_list else override.value)
        if override.value is None:
            sweep.check_removal(document, key, override.place)
        for earlier in [earlier for earlier in applied if is_within(earlier, key)]:
            notes.warn(override.place, f"this undoes {applied.pop(earlier).place}.")
        applied[key] = override
        document = document.with_value(key, override.value, override.place)
        finder = finder.after(key, override.value)
    if not applied:
        return document

    try:
        cases = sweep.read_cases(document, finder)
        swept = list(sweep.swept_keys(document, cases))
    except InputError:
        # A misspelt key also keeps the sweep from finding its own, and the spelling is the cause.
        refuse_unknown_keys(Scenario, document, StudyFile)
        raise
    for key, override in applied.items():
        for case in cases:
            _check_against_case(key, override, case, notes)
        for text, swept_key in swept:
            document = _reconciled_with_sweep(document, key, override, text, swept_key, notes)
    return document


def _as_written(key: Key, document: Document, finder: keys.KeyFinder) -> Key:
    """Return the key of an entry of the sweep or of a case, under the KEY that the study has for it already."""
    entries = document.get(key[:-1])
    is_entry = (key[0], len(key)) in (("sweep", 2), ("cases", 3)) and isinstance(entries, dict)
    return (*key[:-1], finder.as_written(str(key[-1]), entries)) if is_entry else key


def _check_against_case(key: Key, override: Override, case: Case, notes: Notes) -> None:
    """Refuse an override that a case would undo, and warn of one that it would partly replace."""
    for other, value in case.values:
        if is_within(key, other):
            raise InputError(
                f"{override.place}: {dotted(key)} is set by the case {case.name}, which would undo this. "
                f"Set it case by case, as in cases.{case.name}.{override.key}."
            )
        if is_within(other, key) and override.value is None and value is not None:
            raise InputError(
                f"{override.place}: the case {case.name} would bring {dotted(key)} back. "
                f"Also set cases.{case.name}.{dotted(other)} to null."
            )
        if sweep.sets_key(key, override.value, other):
            text = f"the case {case.name} sets {dotted(other)} itself, so the value given here is not used there."
            notes.warn(override.place, text, (key, other))


def _reconciled_with_sweep(
    document: Document, key: Key, override: Override, text: str, swept: Key, notes: Notes
) -> Document:
    """Return the document with the override in place of the sweep's values, if it sets the swept key.

    An override that the sweep would undo is refused. `text` is the sweep's KEY, and `swept` its full path.
    """
    if key == swept:
        values = override.value if isinstance(override.value, list | None) else [override.value]
        if values and any(isinstance(value, list | dict) for value in values):
            raise InputError(
                f"{override.place}: {dotted(key)} is swept, and a sweep takes only numbers or choices. "
                f"Also set sweep.{text} to null."
            )
        notes.warn(override.place, f"{dotted(key)} is swept, so this replaces the sweep's values.")
        document = document.with_value(key, values[0] if values else None, override.place)
        return document.with_value(("sweep", text), values, override.place)
    if is_within(swept, key) and override.value is None:
        raise InputError(f"{override.place}: the sweep would bring {dotted(key)} back. Also set sweep.{text} to null.")
    if is_within(key, swept):
        raise InputError(f"{override.place}: the sweep would undo this. Also set sweep.{text} to null.")
    if sweep.sets_key(key, override.value, swept):
        notes.warn(
            override.place,
            f"{dotted(swept)} is swept, so the value given here is not used. To use it, set sweep.{text} to null.",
        )
    return document
