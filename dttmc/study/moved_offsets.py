"""Refusing an ACLR or an ACS that is one number, once the frequency offset that it was written for has moved."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence

from dttmc.errors import InputError
from dttmc.schema.mechanisms import FOR_ONE_OFFSET
from dttmc.study.document import Document, Key, dotted, is_within, walk
from dttmc.study.notes import Notes
from dttmc.study.study import Definition
from dttmc.study.sweep import CASE, Variations


def check_moved_offsets(written: Document, study: Definition, documents: Sequence[Document]) -> None:
    """Refuse a cell that keeps a number of the file, although an override, a case or the sweep moved its offset.

    `written` is the file before any override, and `documents` are those of the cells. `rules.OffsetRule` compares the
    cells with each other, so it cannot see a change that they all share.
    """
    first_cells = _first_cells(written)
    varied = {axis.key for axis in study.axes if len(axis.values) > 1}
    for number, document in enumerate(documents):
        case = study.labels(number)[CASE] if study.document.get(("cases",)) else ""
        for key, origin in _kept_numbers(document):
            group = key[:2]
            # A number outside the cases belongs to the frequencies beside it, where the file has any there.
            written_offsets_mhz = {} if origin[0] == "cases" else _offsets_mhz(written, group)
            if not written_offsets_mhz:
                written_offsets_mhz = _offsets_mhz(first_cells.get(case, written), group)
            for frequency, offset_mhz in _offsets_mhz(document, group).items():
                # An operator whose frequency was not written had its group's.
                group_offset_mhz = written_offsets_mhz.get((*group, "frequency_mhz"), offset_mhz)
                old_mhz = written_offsets_mhz.get(frequency, group_offset_mhz)
                if old_mhz != offset_mhz and frequency not in varied:
                    where = f" in the case {case}" if case else ""
                    raise document.error(
                        key,
                        f"is a number, which was written for an offset of {old_mhz:g} MHz, but {dotted(frequency)} is "
                        f"{offset_mhz:g} MHz from the victim's{where}. Set it too, or give a table of "
                        "[offset_mhz, dB].",
                    )


def _first_cells(written: Document) -> dict[str, Document]:
    """Return the first cell of each case, or none if only the overrides make the cases and the sweep valid."""
    first_cells: dict[str, Document] = {}
    with contextlib.suppress(InputError):
        for case, cell, _ in Variations(written, Notes()).cells():
            first_cells.setdefault(case.name, cell)
    return first_cells


def _kept_numbers(cell: Document) -> Iterator[tuple[Key, Key]]:
    """Yield each ACLR and ACS that is a number from the file, with the key that it stands at there."""
    for group in cell.get(("interferers",)) or ():
        for name in FOR_ONE_OFFSET:
            key = ("interferers", group, name)
            origin = _origin(cell, key) if isinstance(cell.get(key), int | float) else None
            if origin:
                yield key, origin


def _origin(cell: Document, key: Key) -> Key | None:
    """Return the key of the file that a cell's value was copied from, or None if an override gave it."""
    for section, origin in reversed(cell.overlays):
        if is_within(key, section):
            return None if isinstance(origin, str) else _origin(cell, (*origin, *key[len(section) :]))
    return key


def _offsets_mhz(document: Document, group: Key) -> dict[Key, float]:
    """Return the offsets of the group's frequency and its operators', by key, where both ends are numbers."""
    victim_mhz = _number(document, ("victim", "frequency_mhz"))
    if victim_mhz is None:
        return {}
    operators = (*group, "placement", "operators")
    keys = [(*group, "frequency_mhz")]
    keys += [key for key, _ in walk(document.get(operators), operators) if key[-1] == "frequency_mhz"]
    frequencies_mhz = {key: _number(document, key) for key in keys}
    return {key: round(mhz - victim_mhz, 9) for key, mhz in frequencies_mhz.items() if mhz is not None}


def _number(document: Document, key: Key) -> float | None:
    """Return the number at a key, which may be written as `{constant: …}`, or None if there is none."""
    value = document.get(key)
    if isinstance(value, Mapping):
        value = value.get("constant")
    return value if isinstance(value, int | float) else None
