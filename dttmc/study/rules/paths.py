"""The rules of links, and of the paths from a group's interferers to the victim."""

from collections.abc import Callable
from functools import partial

from dttmc.schema import deployment, link_lengths, mechanisms
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Distribution, Varying, extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.link import Link
from dttmc.schema.placement.base import no_room_text
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key
from dttmc.study.notes import Notes
from dttmc.study.rules.models import ArgumentsByKey, PathValues, check_model_range, check_model_suits, check_one_spread
from dttmc.study.rules.sections import exactly_one

_LENGTH_KEYS = ("distance_km", "radius_km", "noise_limited", "traffic_limited")
_TOO_NEAR_REMEDY = "Raise min_distance_km or separation_km where there is one, or choose another model."


def check_length(
    link: Link,
    near_antenna: Antenna,
    model: Model | None,
    length_km: Callable[[], Varying | None],
    key: Key,
    document: Document,
    notes: Notes,
) -> None:
    """Refuse a link that does not have exactly one length, within its model's range.

    `near_antenna` is at the end that `link` does not describe. `length_km` is called once the keys are known to agree.
    """
    exactly_one(document, key, link, *((name,) for name in _LENGTH_KEYS))
    if link.distance_km is not None and link.min_distance_km is not None:
        raise document.error((*key, "min_distance_km"), "goes with a radius. Remove it, and bound distance_km itself.")
    antennas = near_antenna, link.antenna
    if link.noise_limited and any(antenna.file and "gain_dbi" not in antenna.model_fields_set for antenna in antennas):
        raise document.error((*key, "noise_limited"), "needs both antennas' gain_dbi, even beside a file. Give them.")
    distance_km = length_km()
    if distance_km is None:
        raise document.error(
            (*key, "noise_limited"),
            "gives no radius: the link fails at once, or works as far as the model reaches. Check its power and gains.",
        )
    inner_km, outer_km, _ = extent(distance_km)
    has_radius = link.distance_km is None
    if has_radius and inner_km >= outer_km:
        raise document.error((*key, "min_distance_km"), no_room_text(inner_km, outer_km))
    if model:
        remedy = _TOO_NEAR_REMEDY if has_radius and inner_km < model.least_km else ""
        check_model_range(document, notes, model, {key: ("distance_km", distance_km)}, remedy)


def check_own_link(group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse a group's own link if it is needed and missing, is not allowed, or is incomplete."""
    link, link_key = group.link, (*key, "link")
    if link is None:
        if group.power_control or group.placement.needs_link:
            raise document.error(link_key, "is missing. Describe the receiver that each interferer transmits to.")
        return
    if refusal := group.placement.link_refusal:
        raise document.error(link_key, refusal)
    model, model_key = link.propagation, (*link_key, "propagation")
    if model:
        check_one_spread(model, model.sigma_db, model_key, document)
        arguments: ArgumentsByKey = {
            (*key, "frequency_mhz"): ("frequency_mhz", group.frequency_mhz),
            (*key, "height_m"): ("tx_height_m", group.height_m),
            (*link_key, "height_m"): ("rx_height_m", link.height_m),
        }
        check_model_range(document, notes, model, arguments)
    elif group.power_control or link.noise_limited:
        raise document.error(model_key, "is missing. Name the model for the interferer's own link.")
    if link.noise_limited and link.noise_limited.sensitivity_dbm is None:
        text = "is missing. Say what this receiver needs."
        raise document.error((*link_key, "noise_limited", "sensitivity_dbm"), text)

    length_km = partial(link_lengths.own_distance_km, group)
    placed_km = group.placement.own_link_km
    if placed_km is None:
        check_length(link, group.antenna, model, length_km, link_key, document, notes)
    else:
        _check_placed_link(placed_km, model, link_key, document, notes)
    if model:
        paths = PathValues(length_km() or 0.0, group.frequency_mhz, group.height_m, link.height_m)
        check_model_suits(model, paths, (group.indoor, link.indoor), model_key, document, notes)


def _check_placed_link(length_km: Varying, model: Model | None, key: Key, document: Document, notes: Notes) -> None:
    """Refuse the keys of a link's geometry where the placement decides that, as a network does for its handsets."""
    geometry_keys = [(*key, name) for name in (*_LENGTH_KEYS, "min_distance_km", "azimuth_deg")]
    for geometry_key in (*geometry_keys, (*key, "antenna", "azimuth_deg")):
        if document.get(geometry_key) is not None:
            raise document.error(geometry_key, "is given, but the network decides where each site is. Remove it.")
    if model:
        check_model_range(document, notes, model, {key: ("distance_km", length_km)})


def check_paths(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    """Refuse paths from a group to the victim that its model does not allow, and warn of those it is not meant for."""
    victim, model, placement = scenario.victim, group.propagation, group.placement
    check_one_spread(model, model.sigma_db, (*key, "propagation"), document)
    arguments: ArgumentsByKey = {
        (*key, "height_m"): ("tx_height_m", group.height_m),
        ("victim", "height_m"): ("rx_height_m", victim.height_m),
        (*key, "frequency_mhz"): ("frequency_mhz", group.frequency_mhz),
    }
    if "unwanted" in mechanisms.described(victim, group) and group.unwanted_loss_at == "victim":
        arguments["victim", "frequency_mhz"] = ("frequency_mhz", victim.frequency_mhz)
    spread = deployment.spread(scenario, group)
    # Those lengths depend on the pixels, so `coverage.reach` checks them.
    is_tied_on_map = bool(scenario.wanted.transmitters) and placement.is_tied_to_transmitter
    if placement.path_length_km is not None:
        arguments[*key, "placement", "distance_km"] = ("distance_km", placement.path_length_km)
    elif spread.count and not is_tied_on_map:
        for end_km in (spread.outer_km, spread.inner_km):
            remedy = _TOO_NEAR_REMEDY if end_km < model.least_km else ""
            check_model_range(document, notes, model, {(*key, "placement"): ("distance_km", end_km)}, remedy)
    check_model_range(document, notes, model, arguments)
    distance_km = Distribution.model_construct(uniform=(spread.inner_km, spread.outer_km))
    paths = PathValues(distance_km, group.frequency_mhz, group.height_m, victim.height_m)
    check_model_suits(model, paths, (group.indoor, victim.indoor), (*key, "propagation"), document, notes)
