"""One event's link budget as text."""

import math
from typing import Any

from dttmc.report import formatting

_LABELS = {
    "number": "Interferer",
    "line": "Its site's first line in the table",
    "on": "On",
    "distance_km": "Distance, km",
    "bearing_deg": "Bearing from the victim, °",
    "azimuth_deg": "The victim's antenna points to, °",
    "height_m": "Receiver height, m",
    "tx_height_m": "Transmitter height, m",
    "indoors": "Indoors",
    "same_building": "In the victim's building",
    "frequency_mhz": "Frequency, MHz",
    "supplied_dbm": "Power before control, dBm",
    "own_distance_km": "Distance to its own receiver, km",
    "own_coupling_loss_db": "Coupling loss to that, dB",
    "power_dbm": "Power, dBm",
    "tx_gain_dbi": "+ Transmit gain, dBi",
    "rx_gain_dbi": "+ Receive gain, dBi",
    "body_loss_db": "− Body loss, dB",
    "median_loss_db": "− Median path loss with walls, dB",
    "ground_excess_db": "   of which from the ground, over level land, dB",
    "ground_rise_m": "   with the ground under it higher by, m",
    "shadowing_db": "− Shadowing, dB",
    "feeder_loss_db": "− Feeder and viewer's body, dB",
    "fading_db": "− Fading, dB",
    "received_dbm": "= Received, dBm",
    "emission_dbm": "Emitted in the victim's channel, dBm",
    "in_channel_loss_db": "− All losses less gains there, dB",
    "unwanted_dbm": "= Unwanted emission, dBm",
    "attenuation_db": "Selectivity and filter, dB",
    "blocking_dbm": "Blocking: received less that, dBm",
    "median_dbm": "Median level, dBm",
    "sigma_db": "Its σ, dB",
    "level_dbm": "Level C in this event, dBm",
    "far_dbm": "The far field, as a mean, dBm",
    "sum_dbm": "Sum of all that are on, dBm",
    "intermodulation_dbm": "Intermodulation, dBm",
    "strongest_dbm": "Strongest fixed one at full power, dBm",
    "receiver_overload_db": "Over the receiver's overload level, dB",
    "amplifier_overload_db": "Over the amplifier's overload level, dB",
    "filter_offered": "Near enough to a site for a filter",
    "unfiltered_dbm": "With no filter, dBm",
    "filtered_dbm": "With the filter, its loss as interference, dBm",
    "weight": "Weight of this event",
    "total_dbm": "Interference I, dBm",
    "criterion": "Criterion",
    "co_channel_dbm": "Other transmitters, which interfere, dBm",
    "noise_dbm": "Noise N, dBm",
    "served_dbm": "Served above, dBm",
    "ratio_db": "The criterion's ratio, dB",
    "threshold_db": "Threshold, dB",
    "outcome": "Outcome",
}


def budget_text(facts: dict[str, Any]) -> str:
    """Return what `dttmc explain` prints, from the facts that its `--json` gives."""
    labels = "".join(f", {name} {value}" for name, value in facts["cell"].items())
    sections = [
        f"{facts['name']}: event {facts['event']}, pixel {facts['pixel']}{labels}",
        _section("Wanted" if "level_dbm" in facts["wanted"] else "Victim", facts["wanted"]),
    ]
    for name, group in facts["interferers"].items():
        strongest = group["strongest"]
        title = f"{name}: {group['count']:,} placed, {group['on']:,} on"
        if len(strongest) < group["count"]:
            title += f"; the strongest {len(strongest)}"
        sections.append(_section(title, *strongest) if strongest else title)
    sections += [_section("Interference", facts["interference"]), _section("Verdict", facts["verdict"])]
    return "\n\n".join(sections)


def _section(title: str, *columns: dict[str, Any]) -> str:
    """Return a title, and under it a row for each term of the budget, with its value in each column."""
    rows = [[_label(name), *(_value_text(name, column[name]) for column in columns)] for name in columns[0]]
    return f"{title}\n{formatting.table(rows, indent='  ')}"


def _label(name: str) -> str:
    return f"Drawn {name}" if name.endswith("_percent") else _LABELS[name]


def _value_text(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if value == -math.inf:
        return "none" if name.endswith("_dbm") else "−∞"
    if value == math.inf:
        return "infinite" if name.endswith("_dbm") else "∞"
    if name.endswith(("_km", "_percent")) or name == "weight":
        return f"{value:.4g}"
    # Adding 0 takes the sign off a zero.
    return f"{value + 0.0:.2f}"
