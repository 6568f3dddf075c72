"""Filling in the keys that a study leaves to `victim.preset` and to its groups' `system`, before it is validated."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar, get_args

from dttmc.errors import shell_command
from dttmc.radio import channel, other_receivers, receiver
from dttmc.radio.antenna import bt419_band
from dttmc.radio.bt2033 import ratios
from dttmc.radio.bt2033.cited import UNVERIFIED, Cited, NotTabulatedError
from dttmc.radio.bt2033.protection import LTE_BANDWIDTH_MHZ, Curve, Protection, past_image_channel
from dttmc.radio.units import DIPOLE_GAIN_DBI
from dttmc.schema.antenna import TABLES
from dttmc.schema.fields import FREQUENCY_MHZ
from dttmc.schema.mechanisms import BLOCKINGS, EMISSIONS
from dttmc.schema.preset import Preset, PresetName, System
from dttmc.schema.scenario import Scenario, StudyFile
from dttmc.study import keys
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.own_receivers import PRESET, own_keys
from dttmc.study.rules.systems import check_leap, check_offsets, check_ratio_is_whole, required, span_mhz
from dttmc.study.validation import validate_given

# A table holds numbers, so this stands where a tuner was never overloaded. Its protection ratio fails long before.
_NOT_REACHED_DBM = 30.0
# The occupied width, 9 MHz of LTE's 10, describes the same signal.
_SAME_WIDTH_RATIOS = (0.89, 1.11)

# By the group's key that each fills.
Curves = dict[str, Cited[Curve]]
Choice = TypeVar("Choice", Preset, System)


@dataclass(frozen=True)
class FilledKey:
    """A key that a preset or a system fills in, with its value and its source. `place` is where a file has it."""

    key: Key
    value: Any
    source: str
    place: str | None = None


def with_presets(document: Document, notes: Notes) -> Document:
    """Return one cell's document, with what its preset and systems fill in."""
    if document.get(PRESET) is None and not _systems(document):
        return document
    validate_given(Scenario, document, StudyFile)
    for fill in preset_fills(document, notes):
        author = PRESET if fill.key[0] == "victim" else (*fill.key[:2], "system")
        document = document.with_value(
            fill.key, fill.value, fill.place or f"{document.place(author)}, by {fill.source}"
        )
    return document


def preset_fills(document: Document, notes: Notes) -> list[FilledKey]:
    """Return each key that a cell leaves to its preset and systems. The values that the cell gives must be valid."""
    document, fills = _with_own_receiver(document)
    preset = built_in_preset(document)
    if preset:
        _note_unused(preset, document, notes)
        built_in = [fill for fill in _victim_fills(preset, document) if document.get(fill.key) is None]
        _note_doubts(preset, built_in, document, notes)
        fills += built_in
    bandwidth: Key = ("victim", "bandwidth_mhz")
    bandwidth_mhz = next((fill.value for fill in fills if fill.key == bandwidth), document.get(bandwidth))
    for system in _systems(document):
        fills += _group_fills(system[:2], preset, bandwidth_mhz, document, notes)
    return fills


def _with_own_receiver(document: Document) -> tuple[Document, list[FilledKey]]:
    """Return a cell as it would be with its receiver from a file written out, and the victim's keys that this fills."""
    if document.get((*PRESET, "file")) is None:
        return document, []
    own = own_keys(document)
    choices = [name for name, value in document.get(PRESET).items() if name not in ("name", "file") and value]
    written_out = document.with_default((*PRESET, "file"), None).with_default((*PRESET, "name"), None)
    for key, value, place, _ in own:
        written_out = written_out.with_value(key, value, place)
    if written_out.get((*PRESET, "name")) is None:
        for name in choices or written_out.get(PRESET):
            text = "chooses among a built-in receiver's figures, but this one starts from none. Give it a preset."
            raise written_out.error((*PRESET, name), text)
        written_out = written_out.with_default(PRESET, None)
    validate_given(Scenario, written_out, StudyFile)
    return written_out, [FilledKey(key, value, source, place) for key, value, place, source in own if key[:2] != PRESET]


def built_in_preset(document: Document) -> Preset | None:
    """Return a cell's preset, if it has one. It names no file."""
    preset = preset_or_system(Preset, document, PRESET)
    names = get_args(PresetName)
    if preset and preset.name not in names:
        raise document.error(
            (*PRESET, "name"),
            f"is {preset.name}. {keys.did_you_mean(preset.name, names)}Use one of: {', '.join(names)}. For a receiver "
            "of your own, give file too.",
        )
    return preset


def _note_doubts(preset: Preset, fills: list[FilledKey], document: Document, notes: Notes) -> None:
    """Warn of figures that are only recalled, and of BT.2033's selectivity for another system's receiver."""
    if unverified := [dotted(fill.key[1:]) for fill in fills if UNVERIFIED in fill.source]:
        text = (
            f"{preset.name} fills in figures that are unverified: {', '.join(unverified)}. Check them, or give yours."
        )
        notes.warn(document.place(PRESET), text)
    if not preset.is_dvb_t2:
        for system in _systems(document):
            text = f"{dotted(system)} has BT.2033's figures for DVB-T2 receivers, which are assumed for {preset.name}."
            notes.warn(document.place(system), text)


def check_frequencies(document: Document, group: Key, places: Mapping[float, str], notes: Notes) -> None:
    """Refuse a table of sites with a frequency at which the group's `system` has other figures than at its own.

    `places` holds each frequency of the table, in MHz, with where it stands.
    """
    key = (*group, "frequency_mhz")
    if document.get((*group, "system")) is None or all(mhz == document.get(key) for mhz in places):
        return
    victim_mhz = with_presets(document, notes).get(("victim", "bandwidth_mhz"))
    document, _ = _with_own_receiver(document)
    preset = built_in_preset(document)
    group_fills = _group_fills(group, preset, victim_mhz, document, notes)
    for mhz, place in places.items():
        if _group_fills(group, preset, victim_mhz, document.with_value(key, mhz, place), notes) != group_fills:
            raise document.error(
                (*group, "system"),
                f"has other figures for {mhz:g} MHz ({place}) than for the group's own frequency_mhz, since one "
                f"overlaps the TV channel at {document.get(('victim', 'frequency_mhz'))} MHz. Put the sites of each "
                "frequency in a group that has that frequency_mhz, or give tables for aclr_db and acs_db.",
            )


def preset_or_system(section: type[Choice], document: Document, key: Key) -> Choice | None:
    """Return the preset or the system at a key, which may be written as its name alone, or None if there is none."""
    written = document.get(key)
    if written is None:
        return None
    if not isinstance(written, Mapping):
        return section.model_validate({"name": written})
    required(document, (*key, "name"))
    return section.model_validate(written)


@contextlib.contextmanager
def errors_at_keys(document: Document, system: Key = ()) -> Iterator[None]:
    """Turn what BT.2033 has no figure for into an error at the key that asked for it."""
    try:
        yield
    except NotTabulatedError as error:
        section = system if error.choice in System.model_fields else PRESET
        key = ("victim", error.choice) if error.choice == "frequency_mhz" else (*section, error.choice)
        raise document.error(key, str(error)) from None


def _systems(document: Document) -> list[Key]:
    """Return the `system` key of each group that has one."""
    groups = document.get(("interferers",))
    if not isinstance(groups, Mapping):
        return []
    keys: list[Key] = [("interferers", name, "system") for name in groups]
    return [key for key in keys if document.get(key) is not None]


def _note_unused(preset: Preset, document: Document, notes: Notes) -> None:
    """Warn of the preset's keys that the study's own values leave without effect."""

    def is_given(*key: str) -> bool:
        return document.get(("victim", *key)) is not None

    reasons: dict[str, str] = {}
    if not _systems(document):
        reasons |= dict.fromkeys(("tuner", "percentile"), "without an interferer group that has a system")
    has_own_sensitivity = document.get(("victim", "criterion")) in (None, "C/(N+I)") or is_given("sensitivity_dbm")
    if is_given("threshold_db") and has_own_sensitivity:
        reasons |= dict.fromkeys(("modulation", "code_rate", "channel_model"), "beside victim.threshold_db")
    if is_given("noise_dbm") or is_given("noise_figure_db"):
        reasons["man_made_noise"] = "beside the victim's own noise"
    if is_given("indoor", "wall_loss_db"):
        reasons["entry_loss"] = "on the wall loss given"
    for name, reason in reasons.items():
        if getattr(preset, name) is not None:
            notes.warn(document.place((*PRESET, name)), f"{dotted(PRESET)}.{name} has no effect {reason}.")


def _victim_fills(preset: Preset, document: Document) -> Iterator[FilledKey]:
    """Yield the victim's keys as the preset has them, with the study's own noise and criterion taken into account."""

    def fill(path: str, value: Any, source: str) -> FilledKey:
        return FilledKey(("victim", *path.split(".")), value, source)

    def written(name: str, otherwise: Any = None) -> Any:
        value = document.get(("victim", *name.split(".")))
        return otherwise if value is None else value

    with errors_at_keys(document):
        reception, at_highest = (preset.reception(mhz) for mhz in span_mhz(document, ("victim",)))
    if replace(at_highest, frequency_mhz=reception.frequency_mhz, band=reception.band) != reception:
        raise document.error(("victim", "frequency_mhz"), "varies over a range in which the preset does too. Sweep it.")

    for name in ("bandwidth_mhz", "height_m", "feeder_loss_db"):
        yield fill(name, getattr(reception, name).value, getattr(reception, name).source)
    figure, man_made, ratio = reception.noise_figure_db, reception.man_made_noise_db, reception.carrier_to_noise_db
    if written("noise_dbm") is None:
        table = man_made.clause if preset.is_dvb_t2 else man_made.source
        added = f", with {man_made.value:g} dB of man-made noise from {table}" if man_made.value else ""
        yield fill("noise_figure_db", figure.value + man_made.value, figure.source + added)
    criterion = written("criterion", "C/(N+I)")
    if criterion in ("C/(N+I)", "C/I"):
        yield fill("threshold_db", ratio.value, ratio.source)
    if criterion != "C/(N+I)" and not isinstance(written("noise_dbm", written("noise_figure_db")), Mapping):
        noise_dbm = receiver.noise_dbm(
            bandwidth_mhz=written("bandwidth_mhz", reception.bandwidth_mhz.value),
            noise_figure_db=written("noise_figure_db", figure.value + man_made.value),
        )
        level_dbm = round(written("noise_dbm", noise_dbm) + ratio.value, 6)
        yield fill("sensitivity_dbm", level_dbm, f"the noise, plus the C/N of {ratio.source}")

    if written("antenna.file") is None:
        yield fill("antenna.gain_dbi", round(reception.gain_dbd.value + DIPOLE_GAIN_DBI, 6), reception.gain_dbd.source)
    if all(written(f"antenna.{name}") is None for name in ("pattern", *TABLES)):
        if preset.name in ("dvb_t2_fixed", "dvb_t_fixed"):
            is_recalled = bt419_band(reception.frequency_mhz) != "IV/V"
            yield fill(
                "antenna.pattern", "bt419", "BT.2033 Annex 3 §3" + is_recalled * f", BT.419's angles {UNVERIFIED}"
            )
        elif preset.name == "atsc_fixed":
            cut = other_receivers.atsc_pattern_db(reception.frequency_mhz)
            yield fill("antenna.horizontal", cut.value, cut.source)
    if entry := reception.entry_db:
        for name, value in zip(("share", "wall_loss_db", "wall_sigma_db"), (1.0, *entry.value), strict=True):
            yield fill(f"indoor.{name}", value, entry.source)


def _group_fills(
    group: Key, preset: Preset | None, victim_mhz: float | None, document: Document, notes: Notes
) -> list[FilledKey]:
    """Return the keys that a group leaves to its `system`. `victim_mhz` is the victim's bandwidth."""
    system = preset_or_system(System, document, (*group, "system"))
    assert system
    victim_mhz = victim_mhz or required(document, ("victim", "bandwidth_mhz"))
    with errors_at_keys(document, (*group, "system")):
        protection = system.protection(preset, victim_mhz)
    width = Cited(victim_mhz, "§1.4") if system.name == "dvb_t2" else Cited(LTE_BANDWIDTH_MHZ, "§1.2")
    written_mhz = document.get((*group, "bandwidth_mhz"))

    low_mhz, high_mhz = span_mhz(document, group)
    victim_low_mhz, victim_high_mhz = span_mhz(document, ("victim",))
    offsets_mhz = round(low_mhz - victim_high_mhz, 9), round(high_mhz - victim_low_mhz, 9)
    if offsets_mhz == (0, 0):
        curves = _left_open(_on_channel(protection), group, document)
    elif _always_overlaps(offsets_mhz, written_mhz or width.value, victim_mhz):
        if _left_open(_off_channel(protection), group, document):
            text = f"overlaps the TV channel off centre, where BT.2033 has no figure for {system.name}."
            place = document.place((*group, "system"))
            notes.warn(place, f"{dotted(group)} {text} The overlap counts, unless its own keys say.")
        curves = {}
    else:
        curves = _checked_off_channel(system, protection, offsets_mhz, group, document, notes)

    fills = [FilledKey((*group, name), list(map(list, curve.value)), curve.source) for name, curve in curves.items()]
    if not written_mhz:
        return [FilledKey((*group, "bandwidth_mhz"), width.value, width.source), *fills]
    if curves and not _SAME_WIDTH_RATIOS[0] <= written_mhz / width.value <= _SAME_WIDTH_RATIOS[1]:
        text = (
            f"is {written_mhz:g}, but BT.2033's figures are for {width.value:g} MHz. Remove it, or give aclr_db, "
            "acs_db and overload_dbm for this width in place of system. "
            f"{shell_command('preset').capitalize()} prints BT.2033's."
        )
        notes.refuse(document.error((*group, "bandwidth_mhz"), text), (group, "width", written_mhz))
    return fills


def _always_overlaps(offsets_mhz: tuple[float, float], interferer_mhz: float, victim_mhz: float) -> bool:
    """Return whether signals of these bandwidths overlap at both the least and the greatest offset."""
    return all(
        channel.overlap_share(offset_mhz=mhz, interferer_bandwidth_mhz=interferer_mhz, victim_bandwidth_mhz=victim_mhz)
        for mhz in offsets_mhz
    )


def _left_open(curves: Curves, group: Key, document: Document) -> Curves:
    """Return the curves that the study does not give itself, under their own keys or under others of the same job."""
    keys: dict[str, list[Key]] = {
        "aclr_db": [(*group, name) for name in EMISSIONS],
        "acs_db": [(*group, name) for name in BLOCKINGS],
        "overload_dbm": [(*group, "overload_dbm"), ("victim", "overload_dbm")],
    }
    return {name: curve for name, curve in curves.items() if all(document.get(key) is None for key in keys[name])}


def _checked_off_channel(
    system: System,
    protection: Protection,
    offsets_mhz: tuple[float, float],
    group: Key,
    document: Document,
    notes: Notes,
) -> Curves:
    """Return the curves for a group beside the TV channel, or refuse offsets that they do not hold for."""
    if not protection.aclr_db:
        check_ratio_is_whole(system, group, document, notes)
    curves = _left_open(_off_channel(protection), group, document)
    if not curves:
        return curves
    rows_mhz = [offset_mhz for offset_mhz, _ in protection.acs_db.value]
    check_offsets(system, rows_mhz, offsets_mhz, group, document, notes)
    if "aclr_db" in curves:
        check_leap(group, document, notes)
    if system.beyond_table != "hold":
        return curves
    return {name: _held(curve, protection.has_image_channel and name != "aclr_db") for name, curve in curves.items()}


def _on_channel(protection: Protection) -> Curves:
    """Return the curve for the victim's channel: all the power counts as noise, but an idle signal harms less."""
    ratio = protection.co_channel_db
    return {"aclr_db": Cited(((0.0, ratios.CO_CHANNEL_DB - ratio.value),), f"{ratio.clause}, co-channel")}


def _off_channel(protection: Protection) -> Curves:
    """Return the curves by offset, for a group beside the TV channel."""
    overload = protection.overload_dbm
    if any(math.isinf(level_dbm) for _, level_dbm in overload.value):
        points = tuple((mhz, min(level_dbm, _NOT_REACHED_DBM)) for mhz, level_dbm in overload.value)
        overload = Cited(points, f"{overload.clause}, with {_NOT_REACHED_DBM:g} dBm where it was not reached")
    curves = {"acs_db": protection.acs_db, "overload_dbm": overload}
    if protection.aclr_db:
        curves["aclr_db"] = protection.aclr_db
    return curves


def _held(curve: Cited[Curve], has_image_channel: bool) -> Cited[Curve]:
    """Return the curve out to any offset, with the figure that holds beyond its last row."""
    if has_image_channel:
        curve = past_image_channel(curve)
    else:
        curve = Cited(curve.value, f"{curve.clause}, held beyond its last row")
    far_mhz = float(FREQUENCY_MHZ[1])
    first, *_, last = curve.value
    below = [(-far_mhz, first[1])] if first[0] < 0 else []
    return Cited((*below, *curve.value, (far_mhz, last[1])), curve.clause)
