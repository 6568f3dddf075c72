"""The models that a study uses, and whether it leaves the ranges that they are meant for."""

from collections.abc import Iterable, Iterator

from dttmc.schema import deployment, link_lengths
from dttmc.schema.distributions import Varying, extent
from dttmc.schema.propagation import Argument, Model
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Key

_Arguments = list[tuple[Argument, Varying]]


def may_leave_range(scenario: Scenario) -> bool:
    """Return whether some path of an event may lie outside a range that its model is meant for."""
    return any(
        any(model.broken_limits(argument, extent(quantity)[:2]))
        for model, arguments in _paths(scenario)
        for argument, quantity in arguments
    )


def _paths(scenario: Scenario) -> Iterator[tuple[Model, _Arguments]]:
    """Yield the model of each kind of path that an event draws, with the values of its arguments."""
    victim, wanted = scenario.victim, scenario.wanted
    at_victim: _Arguments = [("rx_height_m", victim.height_m), ("frequency_mhz", victim.frequency_mhz)]
    if wanted.link and wanted.propagation:
        length_km = link_lengths.wanted_distance_km(scenario) or 0.0
        yield wanted.propagation, [*at_victim, ("tx_height_m", wanted.link.height_m), ("distance_km", length_km)]
    for written in scenario.interferers.values():
        group = deployment.as_listed(written)
        at_interferer: _Arguments = [("tx_height_m", group.height_m), ("frequency_mhz", group.frequency_mhz)]
        outer_km = deployment.spread(scenario, written).outer_km
        yield group.propagation, [*at_victim, *at_interferer, ("distance_km", outer_km)]
        link = group.link
        if link and link.propagation and group.power_control:
            length_km = link_lengths.own_distance_km(group) or 0.0
            yield link.propagation, [*at_interferer, ("rx_height_m", link.height_m), ("distance_km", length_km)]


def models_by_key(cell: Scenario) -> dict[Key, Model]:
    """Return every model that a cell names, by its key."""
    models: dict[Key, Model] = {}
    if cell.wanted.propagation:
        models["wanted", "propagation"] = cell.wanted.propagation
    for name, group in cell.interferers.items():
        models["interferers", name, "propagation"] = group.propagation
        if group.link and group.link.propagation:
            models["interferers", name, "link", "propagation"] = group.link.propagation
    return models


def editions(cells: Iterable[Scenario]) -> dict[str, str]:
    """Return the edition of each model and added loss that the cells use, by its name or key."""
    by_name: dict[str, str] = {}
    for cell in cells:
        for model in models_by_key(cell).values():
            by_name |= model.editions
    return dict(sorted(by_name.items()))
