"""A study of I/N alone, which needs no wanted signal. A level that serves every location stands in for one."""

from dttmc.schema.mechanisms import BLOCKINGS_NEEDING_NOISE
from dttmc.schema.scenario import STAND_IN_DBM, Scenario
from dttmc.study.document import Document, Key

_SENSITIVITY = ("victim", "sensitivity_dbm")
_ANY_SENSITIVITY_DBM = 0.0
_NEEDING_WANTED: tuple[Key, ...] = (
    ("analysis", "eml"),
    ("analysis", "baseband"),
    ("analysis", "distributions", "tests"),
    ("analysis", "distributions", "correlation"),
    ("analysis", "population"),
    ("pixels",),
)


def with_stand_in(document: Document) -> Document:
    """Return a cell's document, with a wanted level if its criterion needs none and it gives none."""
    if document.get(("wanted",)) is not None or document.get(("victim", "criterion")) not in ("I/N", "(N+I)/N"):
        return document
    for key in _NEEDING_WANTED:
        if document.get(key):
            raise document.error(key, "needs a wanted signal. Add `wanted`, or remove this.")
    groups = document.get(("interferers",))
    if not (isinstance(groups, dict) and groups):
        return document
    place = f"{document.place(('victim', 'criterion'))}, for want of a wanted signal"
    blockings = [("interferers", name, blocking) for name in groups for blocking in BLOCKINGS_NEEDING_NOISE]
    # These are stated against the real sensitivity, so the victim's own rule asks for that.
    needs_sensitivity = any(document.get(key) is not None for key in [("victim", "intermodulation_db"), *blockings])
    if document.get(_SENSITIVITY) is None and not needs_sensitivity:
        document = document.with_value(_SENSITIVITY, _ANY_SENSITIVITY_DBM, place)
    return document.with_value(("wanted",), {"median_dbm": STAND_IN_DBM, "sigma_db": 0.0}, place)


def is_stand_in_key(cell: Scenario, key: Key, value: object) -> bool:
    """Return whether a key's value only stands in for a wanted signal, and so is not to be shown."""
    return cell.wanted.is_stand_in and (key[0] == "wanted" or (key, value) == (_SENSITIVITY, _ANY_SENSITIVITY_DBM))
