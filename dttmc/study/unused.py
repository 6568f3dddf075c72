"""Keys that are valid but change nothing. A sweep or a case may need them, so they get a warning and not a refusal."""

from collections.abc import Iterator, Sequence

from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.propagation import Model
from dttmc.study.schema import Scenario

Reasons = Iterator[tuple[Key, str | None]]


def note_unused(cells: Sequence[Scenario], documents: Sequence[Document], notes: Notes) -> None:
    """Warn of each key that no cell uses, and of a model's key that some cell does not."""
    found: dict[Key, tuple[Document, str]] = {}
    used: set[Key] = set()
    for cell, document in zip(cells, documents, strict=True):
        for key, reason in _reasons(cell):
            if reason is None:
                used.add(key)
            elif document.get(key) is not None:
                found.setdefault(key, (document, reason))
        for key, model in _models(cell):
            for name, reason in model.unused(shadowing=key[0] != "wanted"):
                text = f"{dotted(key)}.{name} has no effect {reason}."
                notes.warn(document.place((*key, name)), text)
    for key, (document, reason) in found.items():
        if key not in used:
            notes.warn(document.place(key), f"{dotted(key)} has no effect {reason}.")


def _models(cell: Scenario) -> Iterator[tuple[Key, Model]]:
    if cell.wanted.propagation:
        yield ("wanted", "propagation"), cell.wanted.propagation
    for name, group in cell.interferers.items():
        yield ("interferers", name, "propagation"), group.propagation


def _reasons(cell: Scenario) -> Reasons:
    """Each key that may be idle, with the reason if it is in this cell."""
    victim, window = cell.victim, cell.time_window
    for name in ("noise_dbm", "noise_figure_db"):
        yield ("victim", name), "under C/I" if victim.criterion == "C/I" else None
    omni = "on an omni antenna. Give a pattern"
    yield ("victim", "antenna", "azimuth_deg"), omni if victim.antenna.pattern == "omni" else None
    for name, group in cell.interferers.items():
        yield ("interferers", name, "antenna", "azimuth_deg"), omni if group.antenna.pattern == "omni" else None
        if group.unwanted_loss_at == "interferer":
            only_blocking = group.aclr_db is None and group.acs_db is not None
            yield ("interferers", name, "unwanted_loss_at"), "with acs_db alone" if only_blocking else None
    if window:
        still = "when no interferer is moving: the loss is p_I, and there is no p_d"
        yield ("time_window",), None if cell.has("moving") else still
        reason = "beside events, which is n itself" if window.events else "without motion: n is users_per_active"
        yield ("time_window", "duration_s"), None if window.motion else reason
