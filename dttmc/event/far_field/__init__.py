"""Whole fields of interferers: those that decide the shape of the interference are drawn, and the rest add as a mean.

`probe` works out what one interferer delivers on average, by the event's own expressions. `division` says how many
must be drawn. `plane` applies both to the placements that fill the plane, and `listed` to tables of sites.
"""

from dttmc.event.far_field.division import DrawnField
from dttmc.event.far_field.listed import field_of_sites
from dttmc.event.far_field.plane import field_in_plane
from dttmc.event.victim import VictimLink
from dttmc.schema import deployment, mechanisms
from dttmc.schema.placement import is_whole_field
from dttmc.schema.scenario import Scenario
from dttmc.schema.sites import Sites

__all__ = ["DrawnField", "fields_of"]


def fields_of(scenario: Scenario, victim_link: VictimLink) -> dict[str, DrawnField]:
    """Return the field of each group that has any effect.

    Fixed groups come first, and each kind by name, so that the order in the file changes nothing.
    """
    groups, fields = scenario.interferers, {}
    for name in sorted(groups, key=lambda name: (groups[name].mobility, name)):
        group = groups[name]
        if not mechanisms.counted(scenario, group):
            continue
        spread = deployment.spread(scenario, group)
        if not spread.count:
            continue
        if not is_whole_field(group.placement):
            fields[name] = DrawnField(spread)
        elif isinstance(group.placement, Sites):
            fields[name] = field_of_sites(scenario, name, victim_link)
        else:
            fields[name] = field_in_plane(scenario, name, victim_link)
    return fields
