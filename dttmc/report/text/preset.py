"""BT.2033's receivers, as `dttmc preset` lists and explains them. Every figure is a value with its source."""

import math
from dataclasses import asdict
from typing import Any, get_args

from dttmc.radio.bt2033 import modes, ratios
from dttmc.radio.bt2033.budget import budget
from dttmc.radio.bt2033.cited import Cited
from dttmc.radio.bt2033.modes import Channel, CodeRate, Mode, Modulation
from dttmc.radio.bt2033.protection import Protection
from dttmc.radio.bt2033.reception import Reception
from dttmc.report import formatting

Facts = dict[str, Any]

_PRESETS = {
    "dvb_t2_fixed": "A rooftop antenna at 10 m",
    "dvb_t2_portable_outdoor": "A portable antenna outdoors, at 1.5 m",
    "dvb_t2_portable_indoor": "The same behind a building's wall",
    "dvb_t2_mobile": "A monopole on a car's roof",
    "dvb_t2_handheld": "An antenna built into a handheld",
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


def listing() -> tuple[Facts, str]:
    table = [
        {"modulation": modulation, "code_rate": rate}
        | {name: modes.carrier_to_noise_db(Mode(modulation, rate, name)).value for name in get_args(Channel)}
        for modulation in get_args(Modulation)
        for rate in get_args(CodeRate)
    ]
    rows = [
        ["modulation", "code_rate", *get_args(Channel)],
        *([_shown(cell) for cell in row.values()] for row in table),
    ]
    parts = (
        f"Receivers, for victim.preset\n{formatting.table(list(_PRESETS.items()), indent='  ')}",
        f"Interferers, for a group's system\n{formatting.table(list(_SYSTEMS.items()), indent='  ')}",
        f"C/N in dB, by channel_model (BT.2033 Table 2)\n{formatting.table(rows, indent='  ')}",
        "`dttmc preset NAME [--system NAME]` explains one.",
    )
    return {"presets": _PRESETS, "systems": _SYSTEMS, "carrier_to_noise_db": table}, "\n\n".join(parts)


def cited(figure: Cited[float]) -> Facts:
    return {"value": figure.value, "source": figure.source}


def receiver_facts(found: Reception, *, location_probability: float, height_loss_db: float) -> Facts:
    given = {name: getattr(found, name) for name in _LABELS if hasattr(found, name)}
    if entry := found.entry_db:
        given |= {"entry_loss_db": Cited(entry.value[0], entry.clause)}
        given |= {"entry_sigma_db": Cited(entry.value[1], entry.clause)}
    rows = asdict(budget(found, location_probability=location_probability, height_loss_db=height_loss_db))
    return {
        "frequency_mhz": found.frequency_mhz,
        "location_probability": location_probability,
        "height_loss_db": height_loss_db,
        "receiver": {name: cited(figure) for name, figure in given.items()},
        "budget": {name: cited(Cited(value, "Annex 1, Appendix 1")) for name, value in rows.items()},
    }


def protection_facts(found: Protection, mode: Mode, margin_db: float | None) -> Facts:
    """One row for each offset, with the victim's own channel among them."""
    added = {"mode_correction_db": modes.correction_db(mode)}
    if margin_db is not None:
        added["noise_allowance_db"] = Cited(ratios.noise_allowance_db(margin_db), "Note 5")
    leakage_db, overload_dbm = dict(found.aclr_db.value if found.aclr_db else ()), dict(found.overload_dbm.value)
    measured_db = {
        offset_mhz: ratios.protection_ratio_db(acs_db=acs_db, aclr_db=leakage_db.get(offset_mhz, math.inf))
        for offset_mhz, acs_db in found.acs_db.value
    } | {0.0: found.co_channel_db.value}
    rows = [
        {
            "offset_mhz": offset_mhz,
            "acs_db": dict(found.acs_db.value).get(offset_mhz),
            "aclr_db": leakage_db.get(offset_mhz),
            "reference_ratio_db": round(ratio_db, 4),
            "protection_ratio_db": round(ratio_db + sum(figure.value for figure in added.values()), 4),
            "overload_dbm": overload_dbm.get(offset_mhz),
        }
        for offset_mhz, ratio_db in sorted(measured_db.items())
    ]
    sources = {name: getattr(found, name) for name in ("co_channel_db", "acs_db", "aclr_db", "overload_dbm")}
    return {
        **{name: cited(figure) for name, figure in added.items()},
        "sources": {name: figure.source for name, figure in sources.items() if figure},
        "offsets": rows,
    }


def explanation(facts: Facts) -> str:
    def figures(title: str, found: Facts) -> str:
        rows = [[_LABELS[name], _shown(figure["value"]), figure["source"]] for name, figure in found.items()]
        return f"{title}\n{formatting.table(rows, indent='  ')}"

    height = f", with {facts['height_loss_db']:g} dB of height loss" if facts["height_loss_db"] else ""
    parts = [
        figures(
            f"{facts['name']} at {facts['frequency_mhz']:g} MHz: {' '.join(facts['mode'].values())}", facts["receiver"]
        ),
        figures(f"For {100 * facts['location_probability']:g} % of locations{height}", facts["budget"]),
    ]
    if system := facts.get("system"):
        parts += _system_text(system)
    if found := facts.get("nuisance"):
        parts.append(
            f"The nuisance field is {found['field_dbuv_m']:.1f} dB(µV/m), and {found['kind']} ({found['source']})."
        )
    return "\n\n".join(parts)


def _system_text(system: Facts) -> list[str]:
    rows = [list(_COLUMNS.values()), *([_shown(row[name]) for name in _COLUMNS] for row in system["offsets"])]
    words = {"co_channel_db": "Co-channel ratio", "acs_db": "ACS", "aclr_db": "ACLR", "overload_dbm": "Overload"}
    sources = [[words[name], source] for name, source in system["sources"].items()]
    sources.append(["Reference ratio", "for Table 1's mode, 256-QAM 2/3 in a Gaussian channel, with this ACS and ACLR"])
    added = (("mode_correction_db", "this mode"), ("noise_allowance_db", "noise"))
    terms = [
        f"{system[key]['value']:+.2f} dB for {what} ({system[key]['source']})" for key, what in added if key in system
    ]
    sources.append(["Ratio", f"the same, with {' and '.join(terms)}"])
    return [f"Against {system['name']}\n{formatting.table(rows, indent='  ')}", formatting.table(sources, indent="  ")]


def _shown(value: Any) -> str:
    if value is None or value == math.inf:
        return "-" if value is None else "not reached"
    return value if isinstance(value, str) else f"{value:.2f}"
