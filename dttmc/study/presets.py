"""Filling in the keys that a study leaves to `victim.preset` and to its groups' `system`, before it is validated."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from dttmc.errors import shell_command
from dttmc.radio import channel, receiver
from dttmc.radio.bt2033 import ratios
from dttmc.radio.bt2033.cited import Cited, NotTabulatedError
from dttmc.radio.bt2033.protection import LTE_BANDWIDTH_MHZ, Curve, Protection, past_image_channel
from dttmc.radio.units import DIPOLE_GAIN_DBI
from dttmc.schema.antenna import TABLES
from dttmc.schema.fields import FREQUENCY_MHZ
from dttmc.schema.mechanisms import BLOCKINGS, EMISSIONS
from dttmc.schema.preset import Preset, System
from dttmc.schema.scenario import Scenario, StudyFile
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.rules.systems import check_leap, check_offsets, check_ratio_is_whole, required, span_mhz
from dttmc.study.validation import validate_given

PRESET = ("victim", "preset")
# A table holds numbers, so this stands where a tuner was never overloaded. Its protection ratio fails long before.
_NOT_REACHED_DBM = 30.0

Choice = TypeVar("Choice", Preset, System)


@dataclass(frozen=True)
class Filled:
    key: Key
    value: Any
    source: str


def expand(document: Document, notes: Notes) -> Document:
    """One cell's document, with what its preset and systems fill in."""
    if document.get(PRESET) is None and not _systems(document):
        return document
    validate_given(Scenario, document, StudyFile)
    for each in filled(document, notes):
        is_victim = each.key[0] == "victim"
        author = PRESET if is_victim else (*each.key[:2], "system")
        document = document.with_value(each.key, each.value, f"{document.place(author)}, by {each.source}")
    return document


def filled(document: Document, notes: Notes) -> list[Filled]:
    """Each key that the cell leaves out, with its value and source. The values that it gives must be valid."""
    preset, systems = choice(Preset, document, PRESET), _systems(document)
    found = []
    if preset:
        _note_unused(preset, document, notes)
        found += [each for each in _victim(preset, document) if document.get(each.key) is None]
    key: Key = ("victim", "bandwidth_mhz")
    bandwidth_mhz = next((each.value for each in found if each.key == key), document.get(key))
    for key in systems:
        found += _group(key[:2], preset, bandwidth_mhz, document, notes)
    return found


def check_frequencies(document: Document, group: Key, places: Mapping[float, str], notes: Notes) -> None:
    """A `system` was filled in for the group's own frequency. It must hold for those of a table of sites too."""
    if document.get((*group, "system")) is None:
        return
    key, preset = (*group, "frequency_mhz"), choice(Preset, document, PRESET)
    victim_mhz = expand(document, notes).get(("victim", "bandwidth_mhz"))
    own = _group(group, preset, victim_mhz, document, notes)
    for mhz, place in places.items():
        if _group(group, preset, victim_mhz, document.with_value(key, mhz, place), notes) != own:
            raise document.error(
                (*group, "system"),
                f"has other figures for {mhz:g} MHz ({place}) than for the group's own frequency_mhz, since one "
                f"overlaps the TV channel at {document.get(('victim', 'frequency_mhz'))} MHz. Put the sites of each "
                "frequency in a group that has that frequency_mhz, or give tables for aclr_db and acs_db.",
            )


def choice(section: type[Choice], document: Document, key: Key) -> Choice | None:
    given = document.get(key)
    if isinstance(given, Mapping):
        required(document, (*key, "name"))
    return None if given is None else section.model_validate(given if isinstance(given, Mapping) else {"name": given})


@contextlib.contextmanager
def placing(document: Document, system: Key = ()) -> Iterator[None]:
    """Turn what BT.2033 has no figure for into an error at the key that asked for it."""
    try:
        yield
    except NotTabulatedError as error:
        section = system if error.choice in System.model_fields else PRESET
        key = ("victim", error.choice) if error.choice == "frequency_mhz" else (*section, error.choice)
        raise document.error(key, str(error)) from None


def _systems(document: Document) -> list[Key]:
    groups = document.get(("interferers",))
    keys: list[Key] = [("interferers", name, "system") for name in (groups if isinstance(groups, Mapping) else ())]
    return [key for key in keys if document.get(key) is not None]


def _note_unused(preset: Preset, document: Document, notes: Notes) -> None:
    def given(*names: str) -> bool:
        return any(document.get(("victim", name)) is not None for name in names)

    no_tables = not _systems(document) and "without an interferer group that has a system"
    has_own_sensitivity = document.get(("victim", "criterion")) in (None, "C/(N+I)") or given("sensitivity_dbm")
    no_mode = given("threshold_db") and has_own_sensitivity and "beside victim.threshold_db"
    reasons = {
        **dict.fromkeys(("tuner", "percentile"), no_tables),
        **dict.fromkeys(("modulation", "code_rate", "channel_model"), no_mode),
        "man_made_noise": given("noise_dbm", "noise_figure_db") and "beside the victim's own noise",
        "entry_loss": document.get(("victim", "indoor", "wall_loss_db")) is not None and "on the wall loss given",
    }
    for name, reason in reasons.items():
        if reason and getattr(preset, name) is not None:
            notes.warn(document.place((*PRESET, name)), f"{dotted(PRESET)}.{name} has no effect {reason}.")


def _victim(preset: Preset, document: Document) -> Iterator[Filled]:
    def fill(path: str, value: Any, source: str) -> Filled:
        return Filled(("victim", *path.split(".")), value, source)

    def own(name: str, otherwise: Any = None) -> Any:
        value = document.get(("victim", *name.split(".")))
        return otherwise if value is None else value

    with placing(document):
        found, highest = (preset.reception(mhz) for mhz in span_mhz(document, ("victim",)))
    if replace(highest, frequency_mhz=found.frequency_mhz, band=found.band) != found:
        raise document.error(("victim", "frequency_mhz"), "varies over a range in which the preset does too. Sweep it.")

    for name in ("bandwidth_mhz", "height_m", "feeder_loss_db"):
        yield fill(name, getattr(found, name).value, getattr(found, name).source)
    figure, man_made, ratio = found.noise_figure_db, found.man_made_noise_db, found.carrier_to_noise_db
    if own("noise_dbm") is None:
        added = f", with {man_made.value:g} dB of man-made noise from {man_made.clause}" if man_made.value else ""
        yield fill("noise_figure_db", figure.value + man_made.value, figure.source + added)
    criterion = own("criterion", "C/(N+I)")
    if criterion in ("C/(N+I)", "C/I"):
        yield fill("threshold_db", ratio.value, ratio.source)
    if criterion != "C/(N+I)" and not isinstance(own("noise_dbm", own("noise_figure_db")), Mapping):
        noise_dbm = receiver.noise_dbm(
            bandwidth_mhz=own("bandwidth_mhz", found.bandwidth_mhz.value),
            noise_figure_db=own("noise_figure_db", figure.value + man_made.value),
        )
        level_dbm = round(own("noise_dbm", noise_dbm) + ratio.value, 6)
        yield fill("sensitivity_dbm", level_dbm, f"the noise, plus the C/N of {ratio.source}")

    if own("antenna.file") is None:
        yield fill("antenna.gain_dbi", round(found.gain_dbd.value + DIPOLE_GAIN_DBI, 6), found.gain_dbd.source)
    if preset.name == "dvb_t2_fixed" and all(own(f"antenna.{name}") is None for name in TABLES):
        yield fill("antenna.pattern", "bt419", "BT.2033 Annex 3 §3")
    if entry := found.entry_db:
        for name, value in zip(("share", "wall_loss_db", "wall_sigma_db"), (1.0, *entry.value), strict=True):
            yield fill(f"indoor.{name}", value, entry.source)


def _group(
    group: Key, preset: Preset | None, victim_mhz: float | None, document: Document, notes: Notes
) -> list[Filled]:
    key = (*group, "system")
    system = choice(System, document, key)
    assert system
    victim_mhz = victim_mhz or required(document, ("victim", "bandwidth_mhz"))
    with placing(document, key):
        found = system.protection(preset, victim_mhz)

    width = Cited(victim_mhz, "§1.4") if system.name == "dvb_t2" else Cited(LTE_BANDWIDTH_MHZ, "§1.2")
    own_mhz = document.get((*group, "bandwidth_mhz"))
    (low_mhz, high_mhz), (victim_low, victim_high) = span_mhz(document, group), span_mhz(document, ("victim",))
    offsets_mhz = round(low_mhz - victim_high, 9), round(high_mhz - victim_low, 9)
    overlaps = all(
        channel.overlap_share(
            offset_mhz=mhz, interferer_bandwidth_mhz=own_mhz or width.value, victim_bandwidth_mhz=victim_mhz
        )
        for mhz in offsets_mhz
    )

    def is_given(*names: str) -> bool:
        return any(document.get((*group, name)) is not None for name in names)

    curves = {
        name: curve
        for name, curve in (_on_channel(found) if offsets_mhz == (0, 0) else _off_channel(found)).items()
        if not is_given(*{"aclr_db": EMISSIONS, "acs_db": BLOCKINGS}.get(name, (name,)))
        and not (name == "overload_dbm" and document.get(("victim", name)) is not None)
    }
    if offsets_mhz != (0, 0) and not overlaps and not found.aclr_db:
        check_ratio_is_whole(system, group, document, notes)
    if curves and offsets_mhz != (0, 0):
        if overlaps:
            text = f"overlaps the TV channel off centre, where BT.2033 has no figure for {system.name}."
            notes.warn(document.place(key), f"{dotted(group)} {text} The overlap counts, unless its own keys say.")
            curves = {}
        else:
            rows_mhz = [offset_mhz for offset_mhz, _ in found.acs_db.value]
            check_offsets(system, rows_mhz, offsets_mhz, group, document, notes)
            if "aclr_db" in curves:
                check_leap(group, document, notes)
            if system.beyond_table == "hold":
                has_image = found.has_image_channel
                curves = {name: _held(curve, has_image and name != "aclr_db") for name, curve in curves.items()}
    # The occupied width, 9 MHz of LTE's 10, describes the same signal.
    if curves and own_mhz and not 0.89 <= own_mhz / width.value <= 1.11:
        text = (
            f"is {own_mhz:g}, but BT.2033's figures are for {width.value:g} MHz. Remove it, or give aclr_db, acs_db "
            "and overload_dbm for this width in place of system. "
            f"{shell_command('preset').capitalize()} prints BT.2033's."
        )
        notes.refuse(document.error((*group, "bandwidth_mhz"), text), (group, "width", own_mhz))
    fills = [Filled((*group, name), list(map(list, curve.value)), curve.source) for name, curve in curves.items()]
    return fills if own_mhz else [Filled((*group, "bandwidth_mhz"), width.value, width.source), *fills]


def _on_channel(found: Protection) -> dict[str, Cited[Curve]]:
    """On the victim's channel all the power counts as noise does, except that an idle signal does less harm."""
    ratio = found.co_channel_db
    return {"aclr_db": Cited(((0.0, ratios.CO_CHANNEL_DB - ratio.value),), f"{ratio.clause}, co-channel")}


def _off_channel(found: Protection) -> dict[str, Cited[Curve]]:
    overload = found.overload_dbm
    if any(math.isinf(level_dbm) for _, level_dbm in overload.value):
        points = tuple((mhz, min(level_dbm, _NOT_REACHED_DBM)) for mhz, level_dbm in overload.value)
        overload = Cited(points, f"{overload.clause}, with {_NOT_REACHED_DBM:g} dBm where it was not reached")
    return {"acs_db": found.acs_db, "overload_dbm": overload} | ({"aclr_db": found.aclr_db} if found.aclr_db else {})


def _held(curve: Cited[Curve], has_image_channel: bool) -> Cited[Curve]:
    """Return the curve out to any offset, with the figure that holds beyond its last row."""
    if has_image_channel:
        curve = past_image_channel(curve)
    else:
        curve = Cited(curve.value, f"{curve.clause}, held beyond its last row")
    far_mhz, (first, *_, last) = float(FREQUENCY_MHZ[1]), curve.value
    below = [(-far_mhz, first[1])] if first[0] < 0 else []
    return Cited((*below, *curve.value, (far_mhz, last[1])), curve.clause)
