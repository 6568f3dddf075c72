"""The rules of where interferers are, and of the paths that lead from them."""

from collections.abc import Callable
from functools import partial

from dttmc.schema import deployment, falloff, link_lengths, mechanisms
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Distribution, Varying, extent
from dttmc.schema.link import Link, OwnLink
from dttmc.schema.placement import MAX_COUNT, Closest, Hexagonal, Poisson, Relative, is_whole_field
from dttmc.schema.propagation import Argument, Model
from dttmc.schema.propagation.plugin import is_on_record
from dttmc.schema.scenario import Interferer, Scenario
from dttmc.schema.sites import Sites
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes
from dttmc.study.rules.common import check_model_range, check_one_spread, exactly_one, note_doubts

_LENGTHS = ("distance_km", "radius_km", "noise_limited", "traffic_limited")
_NEARER = "Raise min_distance_km or separation_km where there is one, or choose another model."
_LAYOUT = ("cell_radius_km", "rings", "separation_km", "azimuth_deg")


def _nowhere(document: Document, key: Key, inner_km: float, outer_km: float) -> Exception:
    return document.error(
        (*key, "min_distance_km"),
        f"is {inner_km:g}, which leaves no room within the radius of {outer_km:.6g} km. Lower it, or raise the radius.",
    )


def check_length(
    link: Link,
    near: Antenna,
    model: Model | None,
    length: Callable[[], Varying | None],
    key: Key,
    document: Document,
    notes: Notes,
) -> None:
    """`near` is the antenna at the end that `link` does not describe."""
    exactly_one(document, key, link, *((name,) for name in _LENGTHS))
    if link.distance_km is not None and link.min_distance_km is not None:
        raise document.error((*key, "min_distance_km"), "goes with a radius. Remove it, and bound distance_km itself.")
    if link.noise_limited and any(end.file and "gain_dbi" not in end.model_fields_set for end in (near, link.antenna)):
        raise document.error((*key, "noise_limited"), "needs both antennas' gain_dbi, even beside a file. Give them.")
    if (distance_km := length()) is None:
        text = (
            "gives no radius: the link fails at once, or works as far as the model reaches. Check its power and gains."
        )
        raise document.error((*key, "noise_limited"), text)
    inner_km, outer_km, _ = extent(distance_km)
    if link.distance_km is None and inner_km >= outer_km:
        raise _nowhere(document, key, inner_km, outer_km)
    if model:
        remedy = _NEARER if link.distance_km is None and inner_km < model.least_km else ""
        check_model_range(document, notes, model, {key: ("distance_km", distance_km)}, remedy)


def check_own_link(group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    link, own, placement = group.link, (*key, "link"), group.placement
    if group.mobility == "fixed" and isinstance(group.power_dbm, Distribution) and not group.power_dbm.has_maximum:
        text = "has no greatest value, and a fixed interferer is checked at full power. Give the distribution a max."
        raise document.error((*key, "power_dbm"), text)
    if link is None:
        if group.power_control or (isinstance(placement, Relative) and placement.placing == "receiver"):
            raise document.error(own, "is missing. Describe the receiver that each interferer transmits to.")
        return
    if (model := link.propagation) is None:
        if group.power_control or link.noise_limited:
            raise document.error((*own, "propagation"), "is missing. Name the model for the interferer's own link.")
    else:
        check_one_spread(model, model.sigma_db, (*own, "propagation"), document)
        values: dict[Key, tuple[Argument, Varying]] = {
            (*key, "frequency_mhz"): ("frequency_mhz", group.frequency_mhz),
            (*key, "height_m"): ("tx_height_m", group.height_m),
            (*own, "height_m"): ("rx_height_m", link.height_m),
        }
        check_model_range(document, notes, model, values)
    if link.noise_limited and link.noise_limited.sensitivity_dbm is None:
        raise document.error((*own, "noise_limited", "sensitivity_dbm"), "is missing. Say what this receiver needs.")
    if not isinstance(placement, Hexagonal):
        check_length(link, group.antenna, model, partial(link_lengths.own_distance_km, group), own, document, notes)
    else:
        _check_link_to_site(group, link, placement, own, document, notes)
    if model:
        paths = link_lengths.own_distance_km(group) or 0.0, group.frequency_mhz, group.height_m, link.height_m
        note_doubts(model, paths, (group.indoor, link.indoor), (*own, "propagation"), document, notes)


def _check_link_to_site(
    group: Interferer, link: OwnLink, placement: Hexagonal, own: Key, document: Document, notes: Notes
) -> None:
    if placement.handsets_per_sector is None:
        raise document.error(own, "is given for a network's sites, which always send their power_dbm. Remove it.")
    for path in (*((name,) for name in (*_LENGTHS, "min_distance_km", "azimuth_deg")), ("antenna", "azimuth_deg")):
        if document.get((*own, *path)) is not None:
            raise document.error((*own, *path), "is given, but the network decides where each site is. Remove it.")
    if model := link.propagation:
        check_model_range(document, notes, model, {own: ("distance_km", link_lengths.own_distance_km(group) or 0.0)})


def check_placement(scenario: Scenario, group: Interferer, key: Key, document: Document) -> None:
    placement, own = group.placement, (*key, "placement")
    if is_whole_field(placement):
        _check_whole_field(scenario, group, own, document)
    elif isinstance(placement, Poisson | Sites) and placement.min_distance_km >= (
        radius_km := placement.radius_km or 0
    ):
        raise _nowhere(document, own, placement.min_distance_km, radius_km)
    if isinstance(placement, Sites) and group.link:
        text = "cannot go with sites, whose table gives each sector its power and its aim. Remove it."
        raise document.error((*key, "link"), text)
    if deployment.is_tied_to_transmitter(group) and scenario.wanted.propagation is None:
        text = "is wanted_transmitter, but the wanted level is given. Use wanted.link or wanted.transmitters."
        raise document.error((*own, "relative_to"), text)
    spread = deployment.spread(scenario, group)
    if isinstance(placement, Relative) and spread.outer_km == 0:
        first, second = extent(group.height_m), extent(scenario.victim.height_m)
        if first.low <= second.high and second.low <= first.high:
            text = "is 0 and the heights meet, so the two antennas can be in one place. Set them apart."
            raise document.error((*own, "distance_km"), text)
    if spread.count > MAX_COUNT:
        text = f"makes {spread.count:,.4g} interferers in an event, but the limit is {MAX_COUNT:,}. Place fewer."
        raise document.error(own, text)
    if not isinstance(placement, Hexagonal):
        return
    if placement.azimuth_deg is not None and placement.separation_km is None:
        raise document.error((*own, "azimuth_deg"), "goes with separation_km. Add that, or remove this.")
    if placement.min_distance_km is not None:
        if placement.handsets_per_sector is None:
            raise document.error((*own, "min_distance_km"), "is for handsets. For sites, give separation_km.")
        if placement.min_distance_km >= spread.outer_km:
            raise _nowhere(document, own, placement.min_distance_km, spread.outer_km)
    if placement.network is not None:
        networks = {
            name: other.placement
            for name, other in scenario.interferers.items()
            if isinstance(other.placement, Hexagonal) and other.placement.network is None
        }
        if placement.network not in networks:
            remedy = f"Use one of: {', '.join(networks)}." if networks else "Remove it."
            raise document.error((*own, "network"), f"names no hexagonal group that has sites of its own. {remedy}")
        for name in _LAYOUT:
            if getattr(placement, name) != getattr(networks[placement.network], name):
                raise document.error(
                    (*own, name), f"differs from that of {placement.network}, whose sites these are. Make them equal."
                )


def _check_whole_field(scenario: Scenario, group: Interferer, key: Key, document: Document) -> None:
    """What needs the interferers' levels is checked by `execution.far_field`."""
    placement, model = group.placement, group.propagation
    assert not isinstance(placement, Closest | Relative)
    bound = (*key, placement.bound_key)
    least_km = placement.min_distance_km or 0.0
    if isinstance(placement, Hexagonal):
        if placement.separation_km is not None:
            raise document.error(
                bound, "is missing. A network at separation_km ends somewhere: say after how many rings."
            )
        least_km = deployment.hexagonal_spread(placement, 1, 1.0).outer_km
    if least_km >= model.reach_km:
        raise document.error(
            key,
            f"reaches {least_km:.4g} km with its nearest interferers, but {model.model} holds only up to "
            f"{model.reach_km:,g} km. Choose another model.",
        )
    # A store's field was found to converge when it was run, and its plug-in may not be installed here.
    if not isinstance(placement, Sites) and not is_on_record() and falloff.is_divergent(group, scenario.victim):
        raise document.error(
            bound,
            f"is missing, and under {model.model} the loss grows no faster with distance than the number of "
            f"interferers does, so their sum has no limit. Give {placement.bound_key}, or choose another model.",
        )


def check_paths(scenario: Scenario, group: Interferer, key: Key, document: Document, notes: Notes) -> None:
    victim, model, placement = scenario.victim, group.propagation, group.placement
    check_one_spread(model, model.sigma_db, (*key, "propagation"), document)
    values: dict[Key, tuple[Argument, Varying]] = {
        (*key, "height_m"): ("tx_height_m", group.height_m),
        ("victim", "height_m"): ("rx_height_m", victim.height_m),
        (*key, "frequency_mhz"): ("frequency_mhz", group.frequency_mhz),
    }
    if "unwanted" in mechanisms.described(victim, group) and group.unwanted_loss_at == "victim":
        values["victim", "frequency_mhz"] = ("frequency_mhz", victim.frequency_mhz)
    spread = deployment.spread(scenario, group)
    if isinstance(placement, Relative) and (placement.relative_to, placement.placing) == ("victim", "transmitter"):
        values[*key, "placement", "distance_km"] = ("distance_km", placement.distance_km)
    elif spread.count and not (scenario.wanted.transmitters and deployment.is_tied_to_transmitter(group)):
        if spread.km2_each and spread.outer_km > model.reach_km and not isinstance(placement, Poisson):
            raise document.error(
                (*key, "placement", "density_per_km2"),
                f"is {getattr(placement, 'density_per_km2', 0):g}, which spreads {spread.count:,} "
                f"interferers out to {spread.outer_km:,.6g} km, but {model.model} holds only up to {model.reach_km:,g} "
                "km. Remove or lower count, raise the density, or choose another model.",
            )
        for end_km in (spread.outer_km, spread.inner_km):
            remedy = _NEARER if end_km < model.least_km else ""
            check_model_range(document, notes, model, {(*key, "placement"): ("distance_km", end_km)}, remedy)
    check_model_range(document, notes, model, values)
    distance_km = Distribution.model_construct(uniform=(spread.inner_km, spread.outer_km))
    paths = distance_km, group.frequency_mhz, group.height_m, victim.height_m
    note_doubts(model, paths, (group.indoor, victim.indoor), (*key, "propagation"), document, notes)
    if group.mobility == "fixed" and group.on_share == 0:
        text = f"{dotted(key)} is never on, but BT.2136 eq. (7) still checks each fixed interferer at full power."
        notes.warn(document.place((*key, "duty_cycle")), text)
