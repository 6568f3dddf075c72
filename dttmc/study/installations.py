"""`installations`: from a cell's document to that of each kind of home."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from dttmc.schema.scenario import Scenario
from dttmc.study import sweep
from dttmc.study.document import Document, Key, dotted, is_within
from dttmc.study.keys import INSTALLATIONS, SHARE, KeyFinder
from dttmc.study.mixes import INSTALLATION
from dttmc.study.notes import Notes
from dttmc.study.sweep import Axis
from dttmc.study.validation import shown

MAX_INSTALLATIONS = 32

# Shares that were written with six digits, as thirds may be, count as adding up to 1.
_ROUNDING = 1e-5
# What every home of a place has in common. The limit and the coverage target may differ.
_COMMON: tuple[Key, ...] = (
    ("victim", "frequency_mhz"),
    ("time_window",),
    ("analysis", "population"),
    ("analysis", "regions"),
    ("wanted", "transmitters"),
)
_FURTHER_MEASURES = ("eml", "baseband", "distributions")


class Kind(NamedTuple):
    """One kind of home in one cell. `keys` holds the full key of each KEY that it sets."""

    name: str | None
    share: float
    document: Document
    keys: dict[str, Key]


def kinds_of(cell: Document, finder: KeyFinder, notes: Notes) -> list[Kind]:
    """Return the kinds of home in a cell. A cell without installations has one, with no name."""
    if cell.get((INSTALLATIONS,)) is None:
        return [Kind(None, 1.0, cell, {})]
    names = list(sweep.mapping_at(cell, (INSTALLATIONS,), "{usual: {share: 0.8}, poor: {share: 0.2, acs_db: 50}}"))
    if not 0 < len(names) <= MAX_INSTALLATIONS:
        raise cell.error((INSTALLATIONS,), f"has {len(names):,} kinds of home. Give from 1 to {MAX_INSTALLATIONS}.")
    shares = [_share(cell, name) for name in names]
    total = math.fsum(shares)
    if abs(total - 1) > _ROUNDING:
        raise cell.error((INSTALLATIONS,), f"has shares that add up to {total:.6g}. Make them add up to 1.")
    kinds = []
    for name, share in zip(names, shares, strict=True):
        texts = [text for text in cell.get((INSTALLATIONS, name)) if text != SHARE]
        case = sweep.read_case((INSTALLATIONS, name), texts, cell, finder)
        kinds.append(Kind(name, share / total, case.document, dict(zip(texts, case.keys, strict=True))))
    _check_not_undone(cell, kinds, notes)
    return kinds


def _share(cell: Document, name: str) -> float:
    key = (INSTALLATIONS, name, SHARE)
    share = sweep.mapping_at(cell, key[:-1], "{share: 0.2, acs_db: 50}").get(SHARE)
    if share is None:
        raise cell.error(key, "is missing. Give the share of all homes that are of this kind, such as 0.2.")
    if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 1:
        raise cell.error(key, f"is {shown(share)}. Write a fraction from 0 to 1, such as 0.2 for 20 %.")
    return float(share)


def _check_not_undone(cell: Document, kinds: Sequence[Kind], notes: Notes) -> None:
    """Refuse a value of an override, a case or the sweep that every kind replaces, and warn if some do."""
    changed = [key for key, _ in cell.overlays]
    for key in changed:
        # A kind whose own value is changed too has not been forgotten.
        replacing = {
            str(kind.name): text
            for kind in kinds
            for text, own_key in kind.keys.items()
            if is_within(key, own_key)
            and not any(is_within((INSTALLATIONS, str(kind.name), text), at) for at in changed)
        }
        if not replacing:
            continue
        name, text = next(iter(replacing.items()))
        remedy = f"To change it there, set {INSTALLATIONS}.{name}.{text}."
        if len(replacing) == len(kinds):
            raise cell.error(key, f"would have no effect, since every installation sets it itself. {remedy}")
        text = f"{dotted(key)} stays as it is in the installations that set it: {', '.join(replacing)}. {remedy}"
        notes.warn(cell.place(key), text, (key, INSTALLATIONS))


def check_alike(kinds: Sequence[Kind], cells: Sequence[Scenario]) -> None:
    """Refuse kinds whose results cannot be added up, and measures that a mix does not have."""
    for kind, cell in zip(kinds, cells, strict=True):
        fitted = cell.victim.filter
        if len(kinds) > 1 or (fitted and not fitted.is_in_every_home):
            for name in (name for name in _FURTHER_MEASURES if getattr(cell.analysis, name)):
                raise kind.document.error(
                    ("analysis", name),
                    "describes one receiver, and not a mix of installations or a filter programme. "
                    "Give each receiver as one of the cases.",
                )
        for key in (key for key in _COMMON if _value_at(cell, key) != _value_at(cells[0], key)):
            differing = (
                kind if any(is_within(own, key) or is_within(key, own) for own in kind.keys.values()) else kinds[0]
            )
            raise differing.document.error(key, "differs between the installations. Give it once, for all homes.")
        if cell.loss != cells[0].loss:
            raise kind.document.error(
                (INSTALLATIONS, str(kind.name)),
                f"is not judged by the same loss as {kinds[0].name}, since interferers move for only one of them. "
                "Give every installation the same interferers.",
            )


def _value_at(cell: Scenario, key: Key) -> Any:
    value = cell
    for name in key:
        value = getattr(value, str(name))
    return value


def installation_axes(all_kinds: Sequence[Sequence[Kind]], document: Document) -> tuple[Axis, ...]:
    """Return the axis of the installations, or none. `all_kinds` holds each cell's, which must have the same names."""
    names, *others = dict.fromkeys(tuple(kind.name for kind in kinds) for kinds in all_kinds)
    if others:
        raise document.error(
            (INSTALLATIONS,),
            "are not the same in every case. Name them all, in one order, and give a share of 0 where one is absent.",
        )
    return () if names == (None,) else (Axis(INSTALLATION, (INSTALLATION,), names),)


def with_full_keys(written: dict[str, Any], all_kinds: Sequence[Sequence[Kind]]) -> dict[str, Any]:
    """Return the installations as they are written, with the full path of each KEY that means one in every cell."""
    paths: dict[tuple[str | None, str], set[str]] = {}
    for kind in (kind for kinds in all_kinds for kind in kinds):
        for text, key in kind.keys.items():
            paths.setdefault((kind.name, text), set()).add(dotted(key))
    known = {entry: found.pop() for entry, found in paths.items() if len(found) == 1}
    return {
        name: {known.get((name, text), text): value for text, value in entries.items()}
        if isinstance(entries, dict)
        else entries
        for name, entries in written.items()
    }
