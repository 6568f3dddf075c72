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
    "weight": "Weight of this event",
    "total_dbm": "Interference I, dBm",
    "criterion": "Criterion",
    "co_channel_dbm": "Other transmitters, which count as noise, dBm",
    "noise_dbm": "Noise N, dBm",
    "served_dbm": "Served above, dBm",
    "ratio_db": "The criterion's ratio, dB",
    "threshold_db": "Threshold, dB",
    "outcome": "Outcome",
}


def _label(name: str) -> str:
    return f"Drawn {name}" if name.endswith("_percent") else _LABELS[name]


def _shown(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return ("none" if value < 0 else "infinite") if name.endswith("_dbm") else "−∞" if value < 0 else "∞"
    return f"{value:.4g}" if name.endswith(("_km", "_percent")) or name == "weight" else f"{value + 0.0:.2f}"


def _section(title: str, *columns: dict[str, Any]) -> str:
    rows = [[f"  {_label(name)}", *(_shown(name, column[name]) for column in columns)] for name in columns[0]]
    return f"{title}\n{formatting.table(rows)}"


def budget_text(facts: dict[str, Any]) -> str:
    where = "".join(f", {name} {value}" for name, value in facts["cell"].items())
    parts = [
        f"{facts['name']}: event {facts['event']}, pixel {facts['pixel']}{where}",
        _section("Wanted", facts["wanted"]),
    ]
    for name, group in facts["interferers"].items():
        title, shown = f"{name}: {group['count']:,} placed, {group['on']:,} on", group["strongest"]
        title += f"; the strongest {len(shown)}" if len(shown) < group["count"] else ""
        parts.append(_section(title, *shown) if shown else title)
    return "\n\n".join([*parts, _section("Interference", facts["interference"]), _section("Verdict", facts["verdict"])])
