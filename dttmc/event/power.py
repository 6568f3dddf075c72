"""The power that each interferer sends, after any power control (Rep. ITU-R SM.2028-2, Annex 2, Appendix 2)."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from dttmc.event.antennas import Mounted
from dttmc.event.draw_keys import Quantity, Role
from dttmc.event.draws import Drawn, Draws
from dttmc.event.paths import End, Route
from dttmc.event.scene import Placed
from dttmc.radio import power as power_control
from dttmc.radio.units import Value
from dttmc.schema import link_lengths
from dttmc.schema.distributions import extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.link import Stepped


class Emitter(NamedTuple):
    """The sending end of each of a group's links: its place, antenna, frequency in MHz, and its user's body loss."""

    end: End
    mounted: Mounted
    frequency: Drawn
    body_loss_db: Value


@dataclass(frozen=True)
class SentPower:
    """The power into each interferer's antenna: the most that it can be, and what it is in the event.

    Under power control, `out_of_range` is that of the interferer's own link, and `lines` holds the steps for `explain`.
    """

    full_dbm: Value
    actual_dbm: Value
    out_of_range: Value = 0.0
    lines: dict[str, Value] = field(default_factory=dict)


def sent_power(group: Interferer, draws: Draws, placed: Placed, emitter: Emitter, receiver_end: End) -> SentPower:
    """Return each interferer's power. `receiver_end` is the far end of its own link, which power control needs."""
    cut_db = group.sites.power_cut_db if group.sites else 0.0
    full_dbm = placed.table_value_or("power_dbm", extent(group.power_dbm).high) - cut_db
    supplied_dbm = placed.table_value_or("power_dbm", draws.value(Quantity.POWER, group.power_dbm)) - cut_db
    control = group.power_control
    if control is None:
        return SentPower(full_dbm, supplied_dbm)

    loss_db, route = _own_coupling_loss_db(group, draws, placed, emitter, receiver_end)
    controlled_dbm = power_control.stepped_dbm if isinstance(control, Stepped) else power_control.open_loop_dbm
    actual_dbm = controlled_dbm(full_dbm=supplied_dbm, coupling_loss_db=loss_db, **control.model_dump(exclude={"kind"}))
    lines = {
        "supplied_dbm": supplied_dbm,
        "own_distance_km": route.displacement.distance_km,
        "own_coupling_loss_db": loss_db,
    }
    return SentPower(full_dbm, actual_dbm, route.out_of_range(emitter.frequency), lines)


def _own_coupling_loss_db(
    group: Interferer, draws: Draws, placed: Placed, emitter: Emitter, receiver_end: End
) -> tuple[Value, Route]:
    """Return the loss from each interferer's antenna to its own receiver, with both gains in it, and that path."""
    link, along, length_km = group.link, placed.to_receiver, link_lengths.own_distance_km(group)
    assert link and link.propagation and along and length_km
    frequency, rise_km = emitter.frequency, emitter.end.rise_km(receiver_end)
    receiver = Mounted.aimed(link.antenna, draws.as_role(Role.OWN_RECEIVER), along.back(), -rise_km)
    if placed.sector_deg is not None:
        receiver = replace(receiver, azimuth_deg=placed.sector_deg)
    inner_km, outer_km, _ = extent(length_km)
    route = Route(
        link.propagation, emitter.end, receiver_end, along, inner_km, outer_km, draws.as_role(Role.INTERFERER)
    )
    tx_dbi = emitter.mounted.gain_dbi(frequency, along, rise_km)
    rx_dbi = receiver.gain_dbi(frequency, along.back(), -rise_km)
    return emitter.body_loss_db - route.gain_db(frequency, route.deviate) - (tx_dbi + rx_dbi), route
