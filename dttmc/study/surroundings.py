"""A cell as it is in one kind of surroundings."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from dttmc.errors import InputError
from dttmc.schema import deployment, link_lengths
from dttmc.schema.maps import ENVIRONMENTS, WANTED, Environment, MapFile, Maps, Surroundings
from dttmc.schema.places import Grid
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Interferer, Scenario, Settings
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.notes import Notes
from dttmc.study.rules.common import exactly_one
from dttmc.study.rules.paths import check_paths, check_placement

Own = TypeVar("Own", bound=Model)
ENVIRONMENT, DENSITY = ("maps", "environment"), ("maps", "density")


def in_environment(model: Own, environment: Environment | None) -> Own:
    return model.model_copy(update={"environment": environment}) if environment and _has_environment(model) else model


def _has_environment(model: Model | None) -> bool:
    return model is not None and "environment" in type(model).model_fields


def _models(group: Interferer) -> Iterator[Model | None]:
    yield from (group.propagation, group.link.propagation if group.link else None)


def _able(cell: Scenario) -> tuple[list[str], list[str]]:
    """The names that the map of environments can apply to, and those that the map of density can."""
    groups = cell.interferers.items()
    wanted = [WANTED] * bool(cell.wanted.transmitters and _has_environment(cell.wanted.propagation))
    return (
        [*wanted, *(name for name, group in groups if any(map(_has_environment, _models(group))))],
        [name for name, group in groups if hasattr(group.placement, "density_per_km2")],
    )


def follows_environment(maps: Maps | None, name: str) -> bool:
    return bool(maps and maps.environment and name in (maps.environment.applies_to or (name,)))


def within(cell: Scenario, maps: Maps, surroundings: Surroundings) -> Scenario:
    """Only the interferers change. The wanted side is the coverage's concern."""
    groups = {}
    for name, group in cell.interferers.items():
        changes: dict[str, Any] = {}
        if follows_environment(maps, name):
            changes["propagation"] = in_environment(group.propagation, surroundings.environment)
            if group.link and group.link.propagation:
                own = in_environment(group.link.propagation, surroundings.environment)
                changes["link"] = group.link.model_copy(update={"propagation": own})
        density_per_km2 = getattr(group.placement, "density_per_km2", None)
        if maps.density and density_per_km2 is not None and name in (maps.density.applies_to or (name,)):
            scaled = {"density_per_km2": density_per_km2 * surroundings.density}
            changes["placement"] = group.placement.model_copy(update=scaled)
        groups[name] = group.model_copy(update=changes)
    return cell.model_copy(update={"interferers": groups})


def extreme_surroundings(listed: Sequence[Surroundings]) -> list[Surroundings]:
    """Return the sparsest surroundings that have interferers, and the densest, of each environment."""
    extremes = []
    for environment in (None, *ENVIRONMENTS):
        densities = [each.density for each in listed if each.environment == environment]
        if some := [density for density in densities if density] or densities:
            extremes += [Surroundings(environment, density) for density in dict.fromkeys((min(some), max(some)))]
    return extremes


def check_maps(settings: Settings, cells: Sequence[Scenario], document: Document) -> None:
    """The rules that need no file."""
    if (maps := settings.maps) is None:
        return
    if not isinstance(settings.pixels, Grid):
        raise document.error(("maps",), "needs pixels of kind grid. Use those, or use cases for each environment.")
    if not (maps.environment or maps.density):
        raise document.error(("maps",), "is empty. Give environment or density, or remove it.")
    if environment := maps.environment:
        exactly_one(document, ENVIRONMENT, environment, ("file",), ("from_population",))
        if (least := environment.from_population) and least.urban <= least.suburban:
            raise document.error((*ENVIRONMENT, "from_population", "urban"), "must be above suburban. Raise it.")
    if density := maps.density:
        exactly_one(document, DENSITY, density, ("file",), ("from_population",), ("by_environment",))
        if density.by_environment and not (environment and (environment.from_population or environment.elsewhere)):
            text = "needs an environment in every pixel. Give maps.environment, with elsewhere beside a file."
            raise document.error((*DENSITY, "by_environment"), text)
    for index, (key, own) in enumerate(((ENVIRONMENT, environment), (DENSITY, density))):
        if own is None:
            continue
        for name in sorted(own.model_fields_set & {*MapFile.model_fields, "classes", "elsewhere"}):
            if own.file is None and getattr(own, name) is not None:
                raise document.error((*key, name), "goes with file. Remove it.")
        if own.from_population and not cells[0].analysis.population:
            raise document.error((*key, "from_population"), "has no people to go by. Add analysis.population.")
        able = dict.fromkeys(name for cell in cells for name in _able(cell)[index])
        lack = ("no model has an environment", "no group is placed by density")[index]
        if not able and not (key == ENVIRONMENT and density and density.by_environment):
            raise document.error(key, f"changes nothing, since {lack}. Remove it.")
        for name in own.applies_to or ():
            if name not in able:
                raise document.error(
                    (*key, "applies_to"), f"lists {name}, but it can apply only to: {', '.join(able)}."
                )


def note_replaced(maps: Maps | None, cells: Sequence[Scenario], document: Document, notes: Notes) -> None:
    """Warn where the cells differ in an environment that the map replaces."""
    found: dict[Key, set[str]] = {}
    for cell in cells:
        models: dict[Key, Model | None] = {(WANTED,): cell.wanted.propagation} if cell.wanted.transmitters else {}
        models |= {("interferers", name): group.propagation for name, group in cell.interferers.items()}
        for key, model in models.items():
            if follows_environment(maps, str(key[-1])) and (environment := getattr(model, "environment", None)):
                found.setdefault((*key, "propagation", "environment"), set()).add(environment)
    for key in (key for key, values in found.items() if len(values) > 1):
        text = f"{dotted(key)} varies, but has no effect where maps.environment gives one. See its applies_to."
        notes.warn(document.place(ENVIRONMENT), text, key)


def check_surroundings(
    cells: Sequence[Scenario], document: Document, maps: Maps, listed: Sequence[Surroundings], notes: Notes
) -> None:
    """Each cell must hold in the sparsest and the densest surroundings of each environment."""
    for surroundings, cell in itertools.product(extreme_surroundings(listed), cells):
        try:
            _check_paths(within(cell, maps, surroundings), document, notes)
        except InputError as error:
            environment, density = surroundings.environment, surroundings.density
            where, remedy = [f"the environment is {environment}"] if environment else [], ""
            if maps.density:
                where.append(f"maps.density multiplies the density by {density:.3g}")
                if density < max(each.density for each in listed if each.environment == environment):
                    remedy = " maps.density.min raises the smallest values."
            raise PlacedError(f"{error} This is where {' and '.join(where)}.{remedy}") from None


def _check_paths(cell: Scenario, document: Document, notes: Notes) -> None:
    for name, group in cell.interferers.items():
        key = ("interferers", name)
        check_placement(cell, group, key, document)
        check_paths(cell, deployment.as_listed(group), key, document, notes)
        if group.link and link_lengths.own_distance_km(group) is None:
            raise document.error((*key, "link", "noise_limited"), "gives no radius. Check its power and gains.")
