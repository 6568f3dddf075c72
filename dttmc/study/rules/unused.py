"""Keys that are valid but change nothing. A sweep or a case may need them, so they get a warning and not a refusal."""

import itertools
from collections.abc import Iterator, Sequence

from dttmc.schema import deployment, mechanisms
from dttmc.schema.antenna import KEYS, Antenna
from dttmc.schema.placement import Relative
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Interferer, Scenario
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes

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
            for name, reason in model.unused(
                shadowing=key[0] != "wanted" or (bool(cell.wanted.link) and cell.wanted.sigma_db is None)
            ):
                if (*key, name) == ("wanted", "propagation", "sea") and cell.wanted.land:
                    continue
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
        if group.link and group.link.propagation:
            yield ("interferers", name, "link", "propagation"), group.link.propagation


def _reasons(cell: Scenario) -> Reasons:
    """Each key that may be idle, with the reason if it is in this cell."""
    victim, window = cell.victim, cell.time_window
    groups = cell.interferers
    uses_noise = victim.amplifier or victim.intermodulation_db is not None
    uses_noise = uses_noise or any(mechanisms.given(group, mechanisms.BLOCKINGS[1:]) for group in groups.values())
    for name in ("noise_dbm", "noise_figure_db"):
        yield ("victim", name), "under C/I" if victim.criterion == "C/I" and not uses_noise else None
    yield from _of_antenna(victim.antenna, ("victim", "antenna"))
    yield from _of_victim(cell)
    yield from _of_network(cell)
    if cell.wanted.link:
        yield from _of_antenna(cell.wanted.link.antenna, ("wanted", "link", "antenna"))
    for name, group in groups.items():
        yield from _of_group(group, ("interferers", name))
    if window:
        still = "when no interferer is moving: the loss is p_I, and there is no p_d"
        yield ("time_window",), None if cell.has("moving") else still
        yield ("time_window", "disruptions"), "where part of the loss is permanent" if cell.is_mixed else None
        reason = "beside events, which is n itself" if window.events else "without motion: n is users_per_active"
        yield ("time_window", "duration_s"), None if window.motion else reason


def _of_antenna(antenna: Antenna, key: Key) -> Reasons:
    pattern = antenna.pattern
    reason = "on an omni antenna. Give a pattern" if pattern == "omni" else f"with pattern: {pattern}"
    used = {
        *KEYS.get(pattern, ()),
        *["azimuth_deg"] * antenna.has_azimuth,
        *["tilt_deg"] * (pattern not in ("omni", "bt419")),
    }
    if pattern == "table" and not antenna.file:
        reason = "with these tables"
        used -= {
            *["electrical_tilt_deg"] * (not antenna.vertical),
            *["join"] * (not (antenna.horizontal and antenna.vertical)),
        }
    for name in antenna.model_fields_set - {"gain_dbi", "pattern"}:
        yield (*key, name), None if name in used else reason


def _of_network(cell: Scenario) -> Reasons:
    interferes, model = cell.wanted.co_channel == "interfere", cell.wanted.propagation
    is_timed = interferes and model and "time_percent" in model.own_percent_keys
    reason = "without `co_channel: interfere` and a model that has time_percent"
    yield ("wanted", "co_channel_time_percent"), None if is_timed else reason


def _of_victim(cell: Scenario) -> Reasons:
    victim, groups = cell.victim, cell.interferers.values()
    if victim.filter:
        yield ("victim", "filter", "position"), None if victim.amplifier else "without an amplifier"
        is_needed = any(set(mechanisms.counted(cell, group)) - {"unwanted"} for group in groups)
        reason = "on unwanted emission, which is in the victim's channel. Give acs_db"
        yield ("victim", "filter", "rejection_db"), None if is_needed else reason
    if victim.overload_dbm is not None:
        is_needed = any(group.overload_dbm is None for group in groups)
        yield ("victim", "overload_dbm"), None if is_needed else "where every group has its own"
    if victim.intermodulation_db is not None:
        offsets_mhz = [mechanisms.offsets_mhz(victim, group) for group in groups]
        mixes = any(mechanisms.may_mix(victim, *pair) for pair in itertools.product(offsets_mhz, repeat=2))
        # The frequencies in a table of sites are not known yet.
        mixes = mixes or bool(deployment.sites_of(cell))
        yield ("victim", "intermodulation_db"), None if mixes else "here: no product 2 f1 - f2 falls in the band"
    if victim.indoor:
        ends = [*(group.indoor for group in groups), cell.wanted.link and cell.wanted.link.indoor]
        yield ("victim", "indoor", "building"), None if any(ends) else "with no transmitter indoors"


def _of_group(group: Interferer, key: Key) -> Reasons:
    yield from _of_antenna(group.antenna, (*key, "antenna"))
    if group.unwanted_loss_at == "interferer":
        is_needed = mechanisms.counts_overlap(group) or bool(
            mechanisms.given(group, (*mechanisms.EMISSIONS, "emission_floor"))
        )
        yield (
            (*key, "unwanted_loss_at"),
            None if is_needed else f"with {mechanisms.given(group, mechanisms.BLOCKINGS)[0]} alone",
        )
    if link := group.link:
        yield from _of_antenna(link.antenna, (*key, "link", "antenna"))
        is_placed = isinstance(group.placement, Relative) and group.placement.placing == "receiver"
        is_needed = bool(group.power_control or is_placed or group.antenna.pattern != "omni")
        yield (*key, "link"), None if is_needed else "without power_control or a directional antenna"
        if is_needed:
            reason = None if group.power_control or link.noise_limited else "without power_control"
            yield from (((*key, "link", name), reason) for name in ("propagation", "antenna", "indoor"))
