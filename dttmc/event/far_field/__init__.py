"""Whole fields of interferers: those that decide the shape of the interference are drawn, and the rest add as a mean.

`probe` works out what one interferer delivers on average, by the event's own expressions. `division` says how many
must be drawn. `rings` applies both to a field that fills the plane, for `density` and `hexagonal`. `sites` applies
them to a table of sites, with `site_levels` and `site_choice`.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from dttmc.event.far_field.density import density_field, density_rings
from dttmc.event.far_field.division import DrawnField
from dttmc.event.far_field.hexagonal import network_field, network_rings
from dttmc.event.far_field.rings import RingField
from dttmc.event.far_field.sites import sites_field
from dttmc.event.victim import VictimLink
from dttmc.schema import deployment, mechanisms
from dttmc.schema.placement import Hexagonal, Placement, Poisson, Sites, UniformDensity
from dttmc.schema.scenario import Scenario

__all__ = ["DrawnField", "fields_of", "rings_of"]


class _WholeField(NamedTuple):
    """How one kind of placement counts its whole field. Each function takes the cell, the group's name and placement.

    `drawn` gives what is drawn of the field. `rings` gives the field as rings, if it fills the plane.
    """

    drawn: Callable[[Scenario, str, Any, VictimLink], DrawnField]
    rings: Callable[[Scenario, str, Any], RingField] | None


_WHOLE_FIELDS: dict[type[Placement], _WholeField] = {
    UniformDensity: _WholeField(density_field, density_rings),
    Poisson: _WholeField(density_field, density_rings),
    Hexagonal: _WholeField(network_field, network_rings),
    Sites: _WholeField(sites_field, None),
}


def fields_of(scenario: Scenario, victim_link: VictimLink, known: Mapping[str, DrawnField]) -> dict[str, DrawnField]:
    """Return what is drawn of each group that has any effect, by its name. Some may be `known` already.

    Fixed groups come first, and each kind by name, so that the order in the file changes nothing.
    """
    groups = scenario.interferers
    fields = {}
    for name in sorted(groups, key=lambda name: (groups[name].mobility, name)):
        group = groups[name]
        if not mechanisms.counted(scenario, group):
            continue
        spread = deployment.spread(scenario, group)
        if not spread.count:
            continue
        if name in known:
            fields[name] = known[name]
        elif group.placement.is_whole_field:
            fields[name] = _whole_field(group.placement).drawn(scenario, name, group.placement, victim_link)
        else:
            fields[name] = DrawnField(spread)
    return fields


def rings_of(scenario: Scenario, name: str) -> RingField:
    """Return a group's whole field as rings around the victim. Its placement must fill the plane."""
    placement = scenario.interferers[name].placement
    rings = _whole_field(placement).rings
    assert rings is not None
    return rings(scenario, name, placement)


def _whole_field(placement: Placement) -> _WholeField:
    if type(placement) not in _WHOLE_FIELDS:
        raise NotImplementedError(f"{type(placement).__name__} has a bound_key, but no entry in event.far_field.")
    return _WHOLE_FIELDS[type(placement)]
