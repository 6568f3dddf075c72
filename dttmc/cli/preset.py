"""`dttmc preset`."""

import argparse
import math
from dataclasses import replace
from typing import Any

from dttmc.cli import output
from dttmc.errors import InputError
from dttmc.radio.bt2033 import modes, ratios
from dttmc.radio.bt2033.cited import Cited, Quoted
from dttmc.radio.bt2033.protection import Protection
from dttmc.radio.bt2033.reception import Reception
from dttmc.report.text import preset as report
from dttmc.schema.preset import Preset, System
from dttmc.schema.scenario import Scenario, StudyFile
from dttmc.study import keys
from dttmc.study.document import Document, Key
from dttmc.study.overrides import parse_override
from dttmc.study.own_receivers import PRESET
from dttmc.study.presets import built_in_preset, errors_at_keys, preset_or_system
from dttmc.study.validation import validate_given

_FREQUENCY_MHZ = 650.0
_LOCATION_PROBABILITY = 0.95
_SYSTEM = ("interferers", "NAME", "system")
# Each option, and the one that it means nothing without.
_NEEDS = {
    **dict.fromkeys(("set", "system", "frequency_mhz", "location_probability", "height_loss_db"), "name"),
    **dict.fromkeys(("offset_mhz", "margin_db"), "system"),
    **dict.fromkeys(("aclr_db", "protection_ratio_db", "nuisance"), "offset_mhz"),
}


def main(options: argparse.Namespace) -> None:
    """List the built-in receivers, or print one's budget and protection ratios."""
    _check_options(options)
    if options.name is None:
        output.answer(options.json, *report.listing())
        return
    document = _document(options)
    preset = built_in_preset(document)
    system = preset_or_system(System, document, _SYSTEM)
    assert preset
    with errors_at_keys(document, _SYSTEM):
        reception = preset.reception(_FREQUENCY_MHZ if options.frequency_mhz is None else options.frequency_mhz)
        protection = system.protection(preset, reception.bandwidth_mhz.value) if system else None
    mode = dict(zip(("modulation", "code_rate", "channel_model"), preset.mode, strict=True))
    facts: dict[str, Any] = {
        "name": preset.name,
        "mode": {"modulation": "8-VSB"} if preset.name == "atsc_fixed" else mode,
    }
    facts |= report.receiver_facts(
        reception,
        location_probability=options.location_probability or _LOCATION_PROBABILITY,
        height_loss_db=options.height_loss_db or 0,
    )
    if system and protection:
        correction_db = _correction_db(preset, reception)
        table = report.protection_facts(_with_users_figures(protection, options), correction_db, options.margin_db)
        table["offsets"] = [row for row in table["offsets"] if options.offset_mhz in (None, row["offset_mhz"])]
        facts["system"] = {"name": system.name, **table}
    if options.nuisance:
        facts["nuisance"] = _nuisance(options.nuisance, facts["system"]["offsets"][0]["protection_ratio_db"])
    output.answer(options.json, facts, report.explanation(facts))


def _correction_db(preset: Preset, reception: Reception) -> Cited[float]:
    """Return what a receiver adds to BT.2033's ratios. Another system's is taken to differ only in its C/N."""
    if preset.is_dvb_t2:
        return modes.correction_db(preset.mode)
    extra_db = reception.carrier_to_noise_db.value - modes.carrier_to_noise_db(modes.MEASURED_MODE).value
    return Quoted(round(extra_db, 1), "its C/N less that of Table 1's mode; that it is as selective is unverified")


def _flag(name: str) -> str:
    return "a preset's NAME" if name == "name" else f"--{name.replace('_', '-')}"


def _check_options(options: argparse.Namespace) -> None:
    """Refuse a flag without the one that it needs, or with a value out of range."""
    for name, needed in _NEEDS.items():
        if getattr(options, name) not in (None, []) and getattr(options, needed) is None:
            raise InputError(f"{_flag(name)} needs {_flag(needed)}. Add that; `dttmc preset` lists the names.")
    if options.location_probability is not None and not 0 < options.location_probability < 1:
        raise InputError("--location-probability is a fraction between 0 and 1, such as 0.95 for 95 %.")
    for name in ("margin_db", "aclr_db"):
        if getattr(options, name) is not None and getattr(options, name) < 0.001:
            raise InputError(f"{_flag(name)} is {getattr(options, name):g}. Write a positive number, 0.001 or more.")


def _document(options: argparse.Namespace) -> Document:
    """Return the choices as a study would hold them, so that they are checked and refused in the same words."""
    document = Document({}, "").with_value((*PRESET, "name"), options.name, "NAME")
    document = document.with_value(("victim", "frequency_mhz"), options.frequency_mhz, "--frequency-mhz")
    document = document.with_value((*_SYSTEM, "name"), options.system, "--system")
    sections: dict[str, Key] = {key: PRESET for key in Preset.model_fields if key not in ("name", "file")}
    sections |= {"load": _SYSTEM, "transient_db": _SYSTEM}
    for override in map(parse_override, options.set):
        if override.key not in sections:
            hint = keys.did_you_mean(override.key, sections)
            raise InputError(f"{override.place}: this is not a choice. {hint}Use one of: {', '.join(sections)}.")
        if options.system is None and (sections[override.key] == _SYSTEM or override.key in ("tuner", "percentile")):
            raise InputError(f"{override.place}: this chooses among an interferer's tables. Add --system.")
        document = document.with_value((*sections[override.key], override.key), override.value, override.place)
    validate_given(Scenario, document, StudyFile)
    return document


def _with_users_figures(protection: Protection, options: argparse.Namespace) -> Protection:
    """Return the table with the user's own ACLR or measured ratio at their offset."""
    offset_mhz, aclr_db, ratio_db = options.offset_mhz, options.aclr_db, options.protection_ratio_db
    rows_mhz = sorted([0.0, *dict(protection.acs_db.value)])
    if (offset_mhz is not None and offset_mhz not in rows_mhz) and ratio_db is None:
        listed = ", ".join(f"{mhz:g}" for mhz in rows_mhz)
        raise InputError(f"--offset-mhz is {offset_mhz:g}, where BT.2033 measured nothing. Use one of: {listed}.")
    if offset_mhz == 0 and (aclr_db, ratio_db) != (None, None):
        raise InputError("--offset-mhz is 0, where there is no ACS or ACLR. Give another offset.")
    if aclr_db is not None:
        protection = replace(protection, aclr_db=Quoted(((offset_mhz, aclr_db),), "--aclr-db"))
    if ratio_db is None:
        return protection
    if aclr_db is None:
        raise InputError(
            "--protection-ratio-db needs --aclr-db, the ACLR of the signal that it was measured with. "
            "For a clean generator, write 100."
        )
    if ratio_db <= ratios.CO_CHANNEL_DB - aclr_db or math.isclose(ratio_db, ratios.CO_CHANNEL_DB - aclr_db):
        raise InputError(
            f"--protection-ratio-db is {ratio_db:g}, but an ACLR of {aclr_db:g} dB alone makes it "
            f"{ratios.CO_CHANNEL_DB - aclr_db:g} dB, so no ACS follows from it. Check both."
        )
    acs_db = ratios.acs_db(protection_ratio_db=ratio_db, aclr_db=aclr_db)
    return replace(protection, acs_db=Quoted(((offset_mhz, acs_db),), "--protection-ratio-db, by BT.2033 §1.5.2"))


def _nuisance(flag_values: list[float], ratio_db: float) -> dict[str, Any]:
    """Return the facts of the nuisance field that `--nuisance` asks for."""
    median_dbuv_m, exceeded_dbuv_m, erp_dbw = flag_values
    nuisance = ratios.nuisance(
        median_dbuv_m=median_dbuv_m,
        exceeded_dbuv_m=exceeded_dbuv_m,
        erp_dbw=erp_dbw,
        continuous_ratio_db=ratio_db,
        tropospheric_ratio_db=ratio_db,
    )
    return nuisance._asdict() | {
        "field_dbuv_m": nuisance.field_dbuv_m,
        "kind": nuisance.kind,
        "source": "BT.2033 Annex 5",
    }
