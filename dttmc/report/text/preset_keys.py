"""The keys that presets and systems filled in for a study, and where each came from."""

from typing import Any

from dttmc.report import formatting
from dttmc.study import migration
from dttmc.study.document import dotted
from dttmc.study.notes import Notes
from dttmc.study.presets import preset_fills
from dttmc.study.study import Definition

_MAX_LISTED = 6

# For each dotted key, the values that its cells take, each once and with its source.
FilledKeys = dict[str, list[dict[str, Any]]]


def filled_keys(study: Definition) -> FilledKeys:
    """Return the keys that a preset or a system filled in, in any cell."""
    entries: dict[str, dict[str, dict[str, Any]]] = {}
    # The study has passed its rules already, perhaps those of an earlier release.
    notes = Notes(is_recorded=True)
    for cell in study.cell_documents():
        for filled_key in preset_fills(migration.with_defaults(cell, study.defaults), notes):
            entry = {"value": filled_key.value, "source": filled_key.source}
            entries.setdefault(dotted(filled_key.key), {})[repr(entry)] = entry
    return {key: list(distinct.values()) for key, distinct in entries.items()}


def filled_text(keys: FilledKeys) -> str:
    """Return a table with a row for each key and source, or "" if no key was filled in."""
    rows = []
    for key, entries in keys.items():
        by_source: dict[str, list[Any]] = {}
        for entry in entries:
            by_source.setdefault(entry["source"], []).append(entry["value"])
        rows += [[key, _values_text(key, values), source] for source, values in by_source.items()]
    origin = "BT.2033" if all("BT.2033" in source for *_, source in rows) else "the preset and the systems"
    return f"Filled in from {origin}\n{formatting.table(rows, indent='  ')}" if rows else ""


def _values_text(key: str, values: list[Any]) -> str:
    if any(isinstance(value, list) for value in values):
        return formatting.counted(len(values), "table") + ("" if ".antenna." in key else " by offset")
    if any(isinstance(value, dict) for value in values):
        return formatting.counted(len(values), "distribution")
    if len(values) > _MAX_LISTED and not isinstance(values[0], str):
        return f"{min(values):g} to {max(values):g}"
    return ", ".join(map(formatting.printable, values))
