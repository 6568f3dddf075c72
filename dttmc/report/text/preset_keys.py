"""The keys that BT.2033 filled in for a study, and where each came from."""

from typing import Any

from dttmc.report import formatting
from dttmc.study import migration
from dttmc.study.document import dotted
from dttmc.study.notes import Notes
from dttmc.study.presets import filled
from dttmc.study.study import Definition

_MOST_SHOWN = 6


def filled_keys(study: Definition) -> dict[str, list[dict[str, Any]]]:
    """For each key, the values that its cells take, each once."""
    found: dict[str, dict[str, dict[str, Any]]] = {}
    # The study has passed its rules already, perhaps those of an earlier release.
    notes = Notes(is_recorded=True)
    for cell in study.cell_documents():
        for each in filled(migration.with_defaults(cell, study.defaults), notes):
            entry = {"value": each.value, "source": each.source}
            found.setdefault(dotted(each.key), {})[repr(entry)] = entry
    return {key: list(entries.values()) for key, entries in found.items()}


def filled_text(keys: dict[str, list[dict[str, Any]]]) -> str:
    rows = []
    for key, entries in keys.items():
        by_source: dict[str, list[Any]] = {}
        for entry in entries:
            by_source.setdefault(entry["source"], []).append(entry["value"])
        rows += [[key, _shown(values), source] for source, values in by_source.items()]
    return f"Filled in from BT.2033\n{formatting.table(rows, indent='  ')}" if rows else ""


def _shown(values: list[Any]) -> str:
    if isinstance(values[0], list):
        return formatting.counted(len(values), "table") + " by offset"
    if len(values) > _MOST_SHOWN:
        return f"{min(values):g} to {max(values):g}"
    return ", ".join(map(formatting.printable, values))
