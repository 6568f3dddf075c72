"""The built-in receivers, as `dttmc preset` lists and explains them. Every figure is a value with its source."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, get_args

from dttmc.radio.bt2033 import modes, ratios
from dttmc.radio.bt2033.budget import budget
from dttmc.radio.bt2033.cited import UNVERIFIED, Cited, Quoted
from dttmc.radio.bt2033.modes import Channel, CodeRate, Mode, Modulation
from dttmc.radio.bt2033.protection import Protection
from dttmc.radio.bt2033.reception import Reception
from dttmc.report import formatting

# What `--json` prints.
Facts = dict[str, Any]

_PRESETS = {
    "dvb_t2_fixed": "A rooftop antenna at 10 m",
    "dvb_t2_portable_outdoor": "A portable antenna outdoors, at 1.5 m",
    "dvb_t2_portable_indoor": "The same behind a building's wall",
    "dvb_t2_mobile": "A monopole on a car's roof",
    "dvb_t2_handheld": "An antenna built into a handheld",
    "dvb_t2_handheld_external": "A handheld's telescopic antenna or headset wire. Its gain is unverified",
    "dvb_t_fixed": "DVB-T, with a rooftop antenna. Its C/N and noise figure are unverified",
    "atsc_fixed": "ATSC 1.0, with a rooftop antenna at 10 m",
}
_SYSTEMS = {
    "dvb_t2": "Another multiplex, as wide as the victim",
    "lte_base_station": "A 10 MHz downlink",
    "lte_handset": "A 10 MHz uplink",
}
_LABELS = {
    "carrier_to_noise_db": "C/N, dB",
    "noise_figure_db": "Noise figure, dB",
    "bandwidth_mhz": "Noise bandwidth, MHz",
    "height_m": "Antenna height, m",
    "gain_dbd": "Antenna gain, dBd",
    "feeder_loss_db": "Feeder loss, dB",
    "man_made_noise_db": "Man-made noise, dB",
    "entry_loss_db": "Entry loss, dB",
    "entry_sigma_db": "Its σ, dB",
    "noise_dbw": "Noise power, dBW",
    "minimum_power_dbw": "Least input power, dBW",
    "minimum_voltage_dbuv": "Least input voltage, dBµV",
    "aperture_dbm2": "Antenna aperture, dB(m²)",
    "minimum_flux_dbw_m2": "Least flux density, dB(W/m²)",
    "minimum_field_dbuv_m": "Least field strength, dB(µV/m)",
    "distribution_factor": "Distribution factor",
    "sigma_db": "Total σ, dB",
    "location_correction_db": "Location correction, dB",
    "median_flux_dbw_m2": "Least median flux density, dB(W/m²)",
    "median_field_dbuv_m": "Least median field strength, dB(µV/m)",
}
_COLUMNS = {
    "offset_mhz": "Offset, MHz",
    "acs_db": "ACS, dB",
    "aclr_db": "ACLR, dB",
    "reference_ratio_db": "Reference ratio, dB",
    "protection_ratio_db": "Ratio, dB",
    "overload_dbm": "Overload, dBm",
}
_SOURCE_LABELS = {"co_channel_db": "Co-channel ratio", "acs_db": "ACS", "aclr_db": "ACLR", "overload_dbm": "Overload"}
# What is added to a reference ratio, and what that allows for.
_ALLOWANCES = {"mode_correction_db": "this mode", "noise_allowance_db": "noise"}


def listing() -> tuple[Facts, str]:
    """Return the list of receivers, interferers and modes, as facts and as text."""
    ratios_db = [
        {"modulation": modulation, "code_rate": rate}
        | {channel: modes.carrier_to_noise_db(Mode(modulation, rate, channel)).value for channel in get_args(Channel)}
        for modulation in get_args(Modulation)
        for rate in get_args(CodeRate)
    ]
    ratio_rows = [list(ratios_db[0]), *(list(map(_value_text, row.values())) for row in ratios_db)]
    sections = (
        _section("Receivers, for victim.preset", list(_PRESETS.items())),
        _section("Interferers, for a group's system", list(_SYSTEMS.items())),
        _section("DVB-T2's C/N in dB, by channel_model (BT.2033 Table 2)", ratio_rows),
        "`dttmc preset NAME [--system NAME]` explains one.",
    )
    return {"presets": _PRESETS, "systems": _SYSTEMS, "carrier_to_noise_db": ratios_db}, "\n\n".join(sections)


def cited(figure: Cited[float]) -> Facts:
    """Return a figure's value and source."""
    return {"value": figure.value, "source": figure.source}


def receiver_facts(reception: Reception, *, location_probability: float, height_loss_db: float) -> Facts:
    """Return a receiver's figures, and the link budget that follows from them."""
    figures = {name: getattr(reception, name) for name in _LABELS if hasattr(reception, name)}
    if entry := reception.entry_db:
        loss_db, sigma_db = entry.value
        figures |= {"entry_loss_db": Cited(loss_db, entry.clause), "entry_sigma_db": Cited(sigma_db, entry.clause)}
    terms = asdict(budget(reception, location_probability=location_probability, height_loss_db=height_loss_db))
    formulas = "BT.2033 Annex 1, Appendix 1"
    if any(UNVERIFIED in figure.source for figure in figures.values()):
        formulas += ", from unverified figures"
    return {
        "frequency_mhz": reception.frequency_mhz,
        "location_probability": location_probability,
        "height_loss_db": height_loss_db,
        "receiver": {name: cited(figure) for name, figure in figures.items()},
        "budget": {name: cited(Quoted(value, formulas)) for name, value in terms.items()},
    }


def protection_facts(protection: Protection, correction_db: Cited[float], margin_db: float | None) -> Facts:
    """Return the protection ratio at each offset, the victim's own channel among them, with what it rests on."""
    allowances = {"mode_correction_db": correction_db}
    if margin_db is not None:
        allowances["noise_allowance_db"] = Cited(ratios.noise_allowance_db(margin_db), "Note 5")
    added_db = sum(figure.value for figure in allowances.values())
    # Each of these is by offset.
    acs_db = dict(protection.acs_db.value)
    aclr_db = dict(protection.aclr_db.value) if protection.aclr_db else {}
    overload_dbm = dict(protection.overload_dbm.value)
    reference_db = {
        offset_mhz: ratios.protection_ratio_db(acs_db=acs_db[offset_mhz], aclr_db=aclr_db.get(offset_mhz, math.inf))
        for offset_mhz in acs_db
    }
    reference_db[0.0] = protection.co_channel_db.value
    rows = [
        {
            "offset_mhz": offset_mhz,
            "acs_db": acs_db.get(offset_mhz),
            "aclr_db": aclr_db.get(offset_mhz),
            "reference_ratio_db": round(ratio_db, 4),
            "protection_ratio_db": round(ratio_db + added_db, 4),
            "overload_dbm": overload_dbm.get(offset_mhz),
        }
        for offset_mhz, ratio_db in sorted(reference_db.items())
    ]
    figures = {name: getattr(protection, name) for name in _SOURCE_LABELS}
    return {
        **{name: cited(figure) for name, figure in allowances.items()},
        "sources": {name: figure.source for name, figure in figures.items() if figure},
        "offsets": rows,
    }


def explanation(facts: Facts) -> str:
    """Return what `dttmc preset NAME` prints."""
    receiver = f"{facts['name']} at {facts['frequency_mhz']:g} MHz: {' '.join(facts['mode'].values())}"
    target = f"For {100 * facts['location_probability']:g} % of locations"
    if facts["height_loss_db"]:
        target += f", with {facts['height_loss_db']:g} dB of height loss"
    sections = [_section(receiver, _cited_rows(facts["receiver"])), _section(target, _cited_rows(facts["budget"]))]
    if system := facts.get("system"):
        sections += _system_sections(system)
    if nuisance := facts.get("nuisance"):
        field = f"{nuisance['field_dbuv_m']:.1f} dB(µV/m)"
        sections.append(f"The nuisance field is {field}, and {nuisance['kind']} ({nuisance['source']}).")
    return "\n\n".join(sections)


def _section(title: str, rows: Sequence[Sequence[Any]]) -> str:
    return f"{title}\n{formatting.table(rows, indent='  ')}"


def _cited_rows(figures: Facts) -> list[list[str]]:
    return [[_LABELS[name], _value_text(figure["value"]), figure["source"]] for name, figure in figures.items()]


def _system_sections(system: Facts) -> list[str]:
    """Return the table of `protection_facts`, and that of its columns' sources."""
    rows = [list(_COLUMNS.values()), *([_value_text(row[name]) for name in _COLUMNS] for row in system["offsets"])]
    allowances = [
        f"{system[name]['value']:+.2f} dB for {cause} ({system[name]['source']})"
        for name, cause in _ALLOWANCES.items()
        if name in system
    ]
    sources = [
        *([_SOURCE_LABELS[name], source] for name, source in system["sources"].items()),
        ["Reference ratio", "for Table 1's mode, 256-QAM 2/3 in a Gaussian channel, with this ACS and ACLR"],
        ["Ratio", f"the same, with {' and '.join(allowances)}"],
    ]
    return [_section(f"Against {system['name']}", rows), formatting.table(sources, indent="  ")]


def _value_text(value: Any) -> str:
    if value is None:
        return "-"
    if value == math.inf:
        return "not reached"
    return value if isinstance(value, str) else f"{value:.2f}"
