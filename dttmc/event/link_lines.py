"""The steps of each link's budget, for `dttmc explain`. A run computes none of them."""

from dttmc.event.interferer import Group
from dttmc.radio.units import Value


def lines_of(group: Group) -> dict[str, Value]:
    """Return each link's budget, by the names of its lines."""
    return _geometry_lines(group) | _budget_lines(group) | _mechanism_lines(group)


def _geometry_lines(group: Group) -> dict[str, Value]:
    placed, end = group.placed, group.emitter.end
    lines = {
        "on": group.is_on,
        "distance_km": placed.displacement.distance_km,
        "bearing_deg": placed.displacement.bearing_deg,
        "tx_height_m": end.height.value,
    }
    if group.keys.sites and placed.site is not None:
        lines["line"] = placed.site
    if end.indoor:
        lines["indoors"] = end.is_inside
    if group.route.may_share_building:
        lines["same_building"] = group.route.in_one_building
    return lines


def _budget_lines(group: Group) -> dict[str, Value]:
    frequency = group.emitter.frequency
    lines = {"frequency_mhz": frequency.value, **group.power.lines, **group.route.percents}
    lines["power_dbm"] = group.power_dbm
    lines["tx_gain_dbi"], lines["rx_gain_dbi"] = group.gains_dbi(frequency)
    if group.keys.body_loss_db:
        lines["body_loss_db"] = group.emitter.body_loss_db
    median_gain_db = group.route.gain_db(frequency, 0.0)
    lines["median_loss_db"] = -median_gain_db
    if group.ground:
        lines["ground_excess_db"] = group.ground.excess_db(frequency)
        lines["ground_rise_m"] = 1000 * group.ground.rise_km
    lines["shadowing_db"] = median_gain_db - group.route.gain_db(frequency, group.deviate)
    lines["feeder_loss_db"] = group.victim.feeder_loss_db + group.victim.body_loss_db
    lines["received_dbm"] = group.received_dbm(group.power_dbm)
    return lines


def _mechanism_lines(group: Group) -> dict[str, Value]:
    lines = {}
    for mechanism, (frequency, level_dbm) in group.levels_before_path(group.power_dbm).items():
        gain_db = group.route.gain_db(frequency, group.deviate)
        if mechanism == "unwanted":
            lines["emission_dbm"] = group.emission_dbm(group.power_dbm)
            lines["in_channel_loss_db"] = -gain_db - group.net_gain_db(group.victim_link.frequency)
        else:
            lines["attenuation_db"] = group.attenuation_db
        lines[f"{mechanism}_dbm"] = level_dbm + gain_db
    return lines
