"""The models that a study uses, and whether it leaves the ranges that they are meant for."""

from collections.abc import Iterable, Iterator

from dttmc.schema import deployment, link_lengths
from dttmc.schema.distributions import Varying, extent
from dttmc.schema.propagation import Argument, Model
from dttmc.schema.scenario import Scenario


def may_leave_range(scenario: Scenario) -> bool:
    """False only if no drawn path can."""
    return any(
        any(model.exceeded(argument, extent(law)[:2])) for model, values in _paths(scenario) for argument, law in values
    )


def _paths(scenario: Scenario) -> Iterator[tuple[Model, Iterable[tuple[Argument, Varying]]]]:
    victim, wanted = scenario.victim, scenario.wanted
    at_victim: list[tuple[Argument, Varying]] = [
        ("rx_height_m", victim.height_m),
        ("frequency_mhz", victim.frequency_mhz),
    ]
    if wanted.link and wanted.propagation:
        length_km = link_lengths.wanted_distance_km(scenario) or 0.0
        yield wanted.propagation, [*at_victim, ("tx_height_m", wanted.link.height_m), ("distance_km", length_km)]
    for written in scenario.interferers.values():
        group, outer_km = deployment.as_listed(written), deployment.spread(scenario, written).outer_km
        own: list[tuple[Argument, Varying]] = [("tx_height_m", group.height_m), ("frequency_mhz", group.frequency_mhz)]
        yield group.propagation, [*at_victim, *own, ("distance_km", outer_km)]
        if group.link and group.link.propagation and group.power_control:
            length_km = link_lengths.own_distance_km(group) or 0.0
            yield group.link.propagation, [*own, ("rx_height_m", group.link.height_m), ("distance_km", length_km)]


def editions(cells: Iterable[Scenario]) -> dict[str, str]:
    """Of each model and added loss, by its name or key."""
    found: dict[str, str] = {}
    for cell in cells:
        groups = cell.interferers.values()
        own = [group.link.propagation for group in groups if group.link]
        for model in filter(None, (cell.wanted.propagation, *(group.propagation for group in groups), *own)):
            found |= model.editions
    return dict(sorted(found.items()))
