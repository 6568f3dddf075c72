"""Keys that are valid but change nothing. A sweep or a case may need them, so they get a warning and not a refusal."""

import itertools
from collections.abc import Iterator, Sequence

from dttmc.schema import deployment, ground_choice, mechanisms
from dttmc.schema.antenna import KEYS, Antenna
from dttmc.schema.interferer import Interferer
from dttmc.schema.scenario import Scenario
from dttmc.schema.terrain import LEVEL
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.rules.used_models import models_by_key

# Keys that may have no effect, each with the reason if it has none in this cell, and otherwise None.
Reasons = Iterator[tuple[Key, str | None]]


def note_unused(cells: Sequence[Scenario], documents: Sequence[Document], notes: Notes) -> None:
    """Warn of each key that no cell uses, and of a model's key that some cell does not."""
    first_unused: dict[Key, tuple[Document, str]] = {}
    used: set[Key] = set()
    for cell, document in zip(cells, documents, strict=True):
        for key, reason in _cell_reasons(cell):
            if reason is None:
                used.add(key)
            elif document.get(key) is not None:
                first_unused.setdefault(key, (document, reason))
        _note_unused_in_models(cell, document, notes)
    for key, (document, reason) in first_unused.items():
        if key not in used:
            notes.warn(document.place(key), f"{dotted(key)} has no effect {reason}.")


def _note_unused_in_models(cell: Scenario, document: Document, notes: Notes) -> None:
    wanted = cell.wanted
    have_coasts: set[Key] = {("wanted", "propagation")} if wanted.land else set()
    for name, group in cell.interferers.items():
        if ground_choice.ground_keys(cell, group).land:
            have_coasts.add(("interferers", name, "propagation"))
    for key, model in models_by_key(cell).items():
        uses_shadowing = key[0] != "wanted" or (wanted.link is not None and wanted.sigma_db is None)
        for name, reason in model.unused(shadowing=uses_shadowing):
            if name == "sea" and key in have_coasts:
                continue
            notes.warn(document.place((*key, name)), f"{dotted(key)}.{name} has no effect {reason}.")


def _cell_reasons(cell: Scenario) -> Reasons:
    yield from _noise_reasons(cell)
    yield from _antenna_reasons(cell.victim.antenna, ("victim", "antenna"))
    yield from _victim_reasons(cell)
    yield from _wanted_reasons(cell)
    for name, group in cell.interferers.items():
        yield from _group_reasons(group, ("interferers", name))
        yield from _ground_reasons(cell, name)
    yield from _time_window_reasons(cell)


def _noise_reasons(cell: Scenario) -> Reasons:
    victim, groups = cell.victim, cell.interferers.values()
    is_needed = (
        victim.criterion != "C/I"
        or victim.amplifier is not None
        or victim.intermodulation_db is not None
        or any(mechanisms.given_keys(group, mechanisms.BLOCKINGS_NEEDING_NOISE) for group in groups)
    )
    for name in ("noise_dbm", "noise_figure_db"):
        yield ("victim", name), None if is_needed else "under C/I"


def _antenna_reasons(antenna: Antenna, key: Key) -> Reasons:
    pattern = antenna.pattern
    reason = "on an omni antenna. Give a pattern" if pattern == "omni" else f"with pattern: {pattern}"
    used = set(KEYS.get(pattern, ()))
    if antenna.has_azimuth:
        used.add("azimuth_deg")
    if pattern not in ("omni", "bt419"):
        used.add("tilt_deg")
    if pattern == "table" and not antenna.file:
        reason = "with these tables"
        if not antenna.vertical:
            used.remove("electrical_tilt_deg")
        if not (antenna.horizontal and antenna.vertical):
            used.remove("join")
    # Sorted, so that the warnings come in the same order in every process.
    for name in sorted(antenna.model_fields_set - {"gain_dbi", "pattern"}):
        yield (*key, name), None if name in used else reason


def _victim_reasons(cell: Scenario) -> Reasons:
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
        may_mix = any(mechanisms.may_mix(victim, *pair) for pair in itertools.product(offsets_mhz, repeat=2))
        # The frequencies in a table of sites are not known yet.
        is_needed = may_mix or bool(deployment.sites_of(cell))
        yield ("victim", "intermodulation_db"), None if is_needed else "here: no product 2 f1 - f2 falls in the band"
    if victim.indoor:
        link = cell.wanted.link
        is_needed = any(group.indoor for group in groups) or (link is not None and link.indoor is not None)
        yield ("victim", "indoor", "building"), None if is_needed else "with no transmitter indoors"


def _wanted_reasons(cell: Scenario) -> Reasons:
    wanted, model = cell.wanted, cell.wanted.propagation
    is_needed = wanted.counts_others and model is not None and "time_percent" in model.own_percent_keys
    reason = "without `co_channel: interfere` or `add`, and a model that has time_percent"
    yield ("wanted", "co_channel_time_percent"), None if is_needed else reason
    for name in ("guard_interval_us", "symbol_us"):
        yield ("wanted", name), None if wanted.counts_others else "without `co_channel: add` or `interfere`"
    for name in ("equalisation_us", "window_threshold_db"):
        yield ("wanted", name), None if wanted.counts_others and wanted.echo_window else "without a guard interval"
    for name in ("cross_polarisation_db", "method"):
        yield ("wanted", name), None if wanted.transmitters else "without transmitters"
    # The default is written out in a resolved study, where it must raise no warning.
    is_needed = not wanted.correlation or (wanted.transmitters is not None and wanted.method is None)
    yield ("wanted", "correlation"), None if is_needed else "without transmitters, or with `method: release_1`"
    if wanted.link:
        yield from _antenna_reasons(wanted.link.antenna, ("wanted", "link", "antenna"))


def _group_reasons(group: Interferer, key: Key) -> Reasons:
    yield from _antenna_reasons(group.antenna, (*key, "antenna"))
    if group.unwanted_loss_at == "interferer":
        reason = None
        if not (mechanisms.counts_overlap(group) or mechanisms.has_emission(group)):
            reason = f"with {mechanisms.given_keys(group, mechanisms.BLOCKINGS)[0]} alone"
        yield (*key, "unwanted_loss_at"), reason
    if group.link is None:
        return
    yield from _antenna_reasons(group.link.antenna, (*key, "link", "antenna"))
    is_needed = group.power_control or group.placement.needs_link or group.antenna.pattern != "omni"
    yield (*key, "link"), None if is_needed else "without power_control or a directional antenna"
    if is_needed:
        needs_budget = group.power_control or group.link.noise_limited
        for name in ("propagation", "antenna", "indoor"):
            yield (*key, "link", name), None if needs_budget else "without power_control"


def _ground_reasons(cell: Scenario, name: str) -> Reasons:
    group = cell.interferers[name]
    for key in ("terrain", "land"):
        if getattr(group, key) not in (None, LEVEL):
            is_used = ground_choice.has_known_places(cell, group)
            yield (
                ("interferers", name, key),
                None if is_used else "on interferers at random places, which have no profile",
            )


def _time_window_reasons(cell: Scenario) -> Reasons:
    window = cell.time_window
    if window is None:
        return
    reason = "when no interferer is moving: the loss is p_I, and there is no p_d"
    yield ("time_window",), None if cell.has("moving") else reason
    yield ("time_window", "disruptions"), "where part of the loss is permanent" if cell.is_mixed else None
    reason = "beside events, which is n itself" if window.events else "without motion: n is users_per_active"
    yield ("time_window", "duration_s"), None if window.motion else reason
