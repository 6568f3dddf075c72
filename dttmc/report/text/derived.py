"""A study's derived values as text, in the order of BT.2136 Annex 2."""

import math
from typing import Any

from dttmc.report import formatting

LABELS = {
    "channels": "Channels",
    "serving_masts": "TV masts",
    "transmitters": "Transmitters on the channel",
    "transmitters_left_out": "Transmitters on other channels, left out",
    "co_channel_time_percent": "Time that co-channel interference is exceeded, %",
    "correlation": "Correlation between transmitters' shadowing",
    "guard_interval_us": "Guard interval, µs",
    "symbol_us": "Useful symbol, µs",
    "equalisation_us": "Longest echo that is equalised, µs",
    "eirp_dbm": "Peak e.i.r.p., dBm",
    "tx_height_m": "Transmitter height, m",
    "link_km": "Length of the link, km",
    "rx_height_m": "Receiver height, m",
    "frequency_mhz": "Frequency, MHz",
    "bandwidth_mhz": "Bandwidth, MHz",
    "noise_figure_db": "Noise figure, dB",
    "noise_dbm": "Noise power, dBm",
    "edge_location_probability": "Location probability at the edge",
    "confidence_factor": "Gaussian confidence factor",
    "sigma_db": "Shadowing σ, dB",
    "fading_margin_db": "Log-normal fading margin, dB",
    "edge_median_dbm": "Median wanted level at the edge, dBm",
    "median_dbm": "Median wanted level, dBm",
    "location_probability": "Location probability",
    "feeder_loss_db": "Feeder loss, dB",
    "gain_dbi": "Receiver antenna gain, dBi",
    "coverage_radius_km": "Coverage radius, km",
    "criterion": "Criterion",
    "threshold_db": "Threshold, dB",
    "sensitivity_dbm": "Sensitivity, dBm",
    "filter_loss_db": "Of which the filter costs, dB",
    "served_dbm": "Served above, dBm",
    "independent_events": "Independent events in the window, n",
    "offset_mhz": "Frequency offset, MHz",
    "unwanted_rejection_db": "Rejection of unwanted emission (ACLR), dB",
    "blocking_rejection_db": "Rejection of blocking (ACS), dB",
    "sites": "Sites",
    "sectors": "Sectors",
    "rows_left_out": "Rows left out, as the placement asks",
    "cut_off_km": "Cut-off, km",
    "field_km": "Reach of the whole field, km",
    "count": "Interferers in an event",
    "radius_km": "Distance of the farthest (R_simu), km",
}
PATH_LABELS = ("Model", "Shadowing σ", "Time", "Other percentages", "P.1546's base", "Ground")
_PATH_NAMES = {
    "wanted": "the wanted signal",
    "aiming": "the transmitters that the antennas face",
    "co_channel": "co-channel television",
    "to_victim": "{group} to the victim",
    "own_link": "{group} to its own receiver",
}
_SIGMA_SOURCES = {"model": "the model's own", "study": "from the study", "none": "taken at the median"}
_BASES = {"transmitter": "the transmitter", "receiver": "the receiver", "either": "either end, by their heights"}


def derived_text(values: dict[str, Any]) -> str:
    """Return the table that `dttmc check` prints, from the values that a store keeps in its attribute `derived`."""
    rows = _section("Television", _labelled(values))
    for name, group_values in values["interferers"].items():
        rows += _section(f"Interferers: {name}", _labelled(group_values))
    for path in values["paths"]:
        rows += _section(f"Path: {path_name(path)}", path_facts(path))
    return formatting.table(rows)


def _labelled(values: dict[str, Any]) -> dict[str, str]:
    return {label: value_text(values[name]) for name, label in LABELS.items() if name in values}


def _section(title: str, texts: dict[str, str]) -> list[list[str]]:
    return [[title, ""], *([f"  {label}", text] for label, text in texts.items())]


def path_name(path: dict[str, Any]) -> str:
    """Return the name of one of `assumptions.path_assumptions`."""
    return _PATH_NAMES[path["path"]].format(group=path["group"])


def path_facts(path: dict[str, Any]) -> dict[str, str]:
    """Return what one of `assumptions.path_assumptions` assumes, by label."""

    def percent(key: str, value: Any) -> str:
        return f"{value_text(value)} %, drawn" if key in path["drawn"] else f"{value_text(value)} %"

    source = _SIGMA_SOURCES.get(path["sigma_source"], f"replaced by {path['sigma_source']}")
    facts = {
        "Model": ", ".join([path["model"], *path.get("environments", ())]),
        "Shadowing σ": f"{value_text(path['sigma_db'])} dB, {source}",
        "Time": percent("time_percent", path["time_percent"]) if path["time_percent"] else "not in the model",
    }
    if others := [f"{key} {percent(key, value)}" for key, value in path["other_percents"].items()]:
        facts["Other percentages"] = "; ".join(others)
    if "latitude" in path:
        facts["Latitude"] = f"{value_text(path['latitude'])}°"
    if "base" in path:
        facts["P.1546's base"] = _BASES[path["base"]]
    ground = "follows the terrain" if path["follows_ground"] else "level, with no terrain"
    if path.get("follows_clutter"):
        ground += " and its clutter"
    if path.get("has_no_profile"):
        ground = "level land: an interferer at a random place has no profile"
    facts["Ground"] = f"{ground}; land and sea from the map" if path["follows_coasts"] else ground
    return facts


def value_text(value: Any) -> str:
    """Return a derived value as text. A list is one of names, or the two ends of a range."""
    if isinstance(value, list):
        separator = ", " if isinstance(value[0], str) else " to "
        return separator.join(map(value_text, value))
    if value == math.inf:
        return "beyond the model's range"
    return f"{value:.5g}" if isinstance(value, float) else str(value)
