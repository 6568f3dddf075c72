"""Receivers that a user keeps in a YAML file, which several studies name in `victim.preset`."""

import posixpath
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from dttmc.readers.text import first_few
from dttmc.schema.antenna import KEYS, TABLES
from dttmc.study import keys
from dttmc.study.document import Document, Key, dotted, is_within

PRESET: Key = ("victim", "preset")
FILE: Key = (*PRESET, "file")
# A study may replace these key by key. Anything else, such as a distribution, is one value.
_SECTIONS = ("preset", "antenna", "indoor", "amplifier", "filter")
# One threshold serves both of these criteria.
_WANTED_RATIOS = ("C/(N+I)", "C/I")
_PATTERN_KEYS = {name for names in KEYS.values() for name in names} | {"pattern"}


class OwnKey(NamedTuple):
    """A key that a file gives the victim, with where it is written and the source that is shown for it."""

    key: Key
    value: Any
    place: str
    source: str


def own_keys(document: Document) -> list[OwnKey]:
    """Return the keys that a cell leaves to its receiver from a file. There are none if it names no file.

    Those under `victim.preset` are of the built-in receiver that it starts from, whose name replaces its own.
    """
    file_name, name = document.get(FILE), document.get((*PRESET, "name"))
    if file_name is None:
        return []
    receivers = _receivers(document, file_name)
    names = list(map(str, receivers.data))
    if name not in receivers.data:
        # A file that a store recorded has no lines.
        if name and not receivers.lines:
            raise document.error(
                (*PRESET, "name"),
                f"is {name}, but the store has only {first_few(names)} of {file_name}. To have that read again, work "
                f"in the study's folder and set {dotted(FILE)} to {file_name} too.",
            )
        text = f"is {name or 'missing'}, but {file_name} has {first_few(names)}. "
        raise document.error((*PRESET, "name"), f"{text}{keys.did_you_mean(name or '', names)}Name one of those.")
    entry = receivers.data[name]
    document.named_files.used.add((file_name, name))
    _check_entry(entry, (name,), receivers, document)
    source = f"{name} in {posixpath.basename(file_name)}" + (f": {entry['source']}" if entry.get("source") else "")
    own = []
    for tail, value in _leaves(entry):
        is_open = tail == ("preset", "name") or document.get(("victim", *tail)) is None
        if is_open and not _is_superseded(tail, entry, document):
            if tail == ("antenna", "file") and isinstance(value, str) and not value.startswith("~"):
                value = posixpath.join(posixpath.dirname(file_name), value)
            own.append(OwnKey(("victim", *tail), value, receivers.place((name, *tail)), source))
    return own


def _receivers(document: Document, file_name: str) -> Document:
    known, read = document.named_files.documents, document.named_files.read
    if file_name not in known:
        if read is None:
            raise document.error(FILE, f"is {file_name}, which the stored study did not read. Run the study again.")
        known[file_name] = read(document)
    return known[file_name]


def _check_entry(entry: Any, key: Key, receivers: Document, document: Document) -> None:
    """Refuse an entry that is no receiver, and a study that tries to take a section of it away."""
    if not (isinstance(entry, dict) and entry.keys() - {"source"}):
        raise receivers.error(key, "is no receiver. Write the keys of a victim under it, such as noise_figure_db.")
    if not isinstance(entry.get("source", ""), str):
        raise receivers.error((*key, "source"), "must be text. Put it in quotes.")
    if "frequency_mhz" in entry:
        raise receivers.error((*key, "frequency_mhz"), "is the study's to choose. Move it there.")
    if receivers.get((*key, "preset", "file")) is not None:
        raise receivers.error((*key, "preset", "file"), "cannot be followed from here. Name a built-in preset.")
    for changed, _ in document.overlays:
        is_section = is_within(changed, ("victim",)) and changed[1:] in (("indoor",), ("amplifier",), ("filter",))
        if is_section and document.get(changed) is None and changed[1] in entry:
            text = f"cannot be removed, since it comes from {dotted(PRESET)}. Add a receiver without it to that file."
            raise document.error(changed, text)


def _leaves(entry: Mapping[str, Any]) -> Iterator[tuple[Key, Any]]:
    for name, value in entry.items():
        if name in _SECTIONS and isinstance(value, dict):
            yield from (((name, key), child) for key, child in value.items() if child is not None)
        elif name != "source" and value is not None:
            yield ((name, "name") if name == "preset" else (name,)), value


def _is_superseded(tail: Key, entry: Mapping[str, Any], document: Document) -> bool:
    """Return whether the study has another key that does this one's job, or gives it another meaning."""

    def is_given(*key: str) -> bool:
        return document.get(("victim", *key)) is not None

    if tail in (("noise_dbm",), ("noise_figure_db",)):
        return is_given("noise_dbm") or is_given("noise_figure_db")
    if tail == ("threshold_db",):
        own, asked = entry.get("criterion", "C/(N+I)"), document.get(("victim", "criterion"))
        return asked not in (None, own) and not (own in _WANTED_RATIOS and asked in _WANTED_RATIOS)
    if tail == ("antenna", "gain_dbi"):
        return is_given("antenna", "file")
    if tail[0] == "antenna" and tail[-1] in _PATTERN_KEYS:
        return any(is_given("antenna", name) for name in ("pattern", *TABLES))
    return False
