"""A cell as it is in one kind of surroundings, and the rules that hold for all maps."""

import itertools
from collections.abc import Sequence
from typing import Any

from dttmc.errors import InputError
from dttmc.schema import deployment, link_lengths
from dttmc.schema.maps import WANTED, MapFile, Maps, Surroundings
from dttmc.schema.pixels import Grid
from dttmc.schema.propagation import Model
from dttmc.schema.propagation.plugin import Plugin
from dttmc.schema.scenario import Scenario, Settings
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.maps import MAP_KINDS, given_maps
from dttmc.study.maps.density import DENSITY
from dttmc.study.maps.environment import ENVIRONMENT
from dttmc.study.maps.kind import MapKind
from dttmc.study.notes import Notes
from dttmc.study.rules.paths import check_paths
from dttmc.study.rules.placement import check_placement
from dttmc.study.rules.sections import exactly_one


def in_surroundings(cell: Scenario, maps: Maps, surroundings: Surroundings) -> Scenario:
    """Return a cell with its interferers as the maps make them. The wanted side is the coverage's concern."""
    groups = dict(cell.interferers)
    for kind in given_maps(maps):
        targets = kind.targets(cell)
        for name, group in groups.items():
            if name in targets and kind.applies_to(maps, name):
                groups[name] = kind.apply(group, surroundings[kind.name])
    return cell.model_copy(update={"interferers": groups})


def is_deserted(surroundings: Surroundings) -> bool:
    """Return whether the map of density leaves no interferers in these surroundings."""
    return surroundings.get(DENSITY.name) == 0


def extreme_surroundings(maps: Maps, listed: Sequence[Surroundings]) -> list[Surroundings]:
    """Return the surroundings that stand for all in a check, such as each environment's sparsest and densest."""
    subsets = [list(listed)]
    for kind in given_maps(maps):
        subsets = [
            [surroundings for surroundings in subset if surroundings[kind.name] == value]
            for subset in subsets
            for value in kind.extremes(sorted({surroundings[kind.name] for surroundings in subset}))
        ]
    return [surroundings for subset in subsets for surroundings in subset]


def check_maps(settings: Settings, cells: Sequence[Scenario], document: Document) -> None:
    """Refuse maps that break a rule which needs no file."""
    if (maps := settings.maps) is None:
        return
    if not isinstance(settings.pixels, Grid):
        raise document.error(("maps",), "needs pixels of kind grid. Use those, or use cases for each environment.")
    if not given_maps(maps):
        raise document.error(("maps",), f"is empty. Give {' or '.join(kind.name for kind in MAP_KINDS)}, or remove it.")
    for kind, keys in given_maps(maps).items():
        exactly_one(document, kind.key, keys, *((source,) for source in kind.sources))
        kind.check_keys(keys, maps, document)
    for kind, keys in given_maps(maps).items():
        _check_use(kind, keys, maps, cells, document)


def _check_use(kind: MapKind[Any], keys: MapFile, maps: Maps, cells: Sequence[Scenario], document: Document) -> None:
    """Refuse a map, or a key of it, that has nothing to go by or to act on."""
    for name in sorted(keys.model_fields_set & {*MapFile.model_fields, *kind.file_keys}):
        if keys.file is None and getattr(keys, name) is not None:
            raise document.error((*kind.key, name), "goes with file. Remove it.")
    if keys.follows_population and not cells[0].analysis.population:
        raise document.error((*kind.key, "from_population"), "has no people to go by. Add analysis.population.")
    targets = dict.fromkeys(name for cell in cells for name in kind.targets(cell))
    if not targets and not kind.is_used_by_another(maps):
        raise document.error(kind.key, f"changes nothing, since {kind.why_idle}. Remove it.")
    for name in getattr(keys, "applies_to", None) or ():
        if name not in targets:
            text = f"lists {name}, but it can apply only to: {', '.join(targets)}."
            raise document.error((*kind.key, "applies_to"), text)


def note_replaced(maps: Maps | None, cells: Sequence[Scenario], document: Document, notes: Notes) -> None:
    """Warn where the cells differ in an environment that the map replaces, and refuse one that it cannot replace."""
    environments: dict[Key, set[str]] = {}
    for cell in cells:
        models: dict[Key, Model | None] = {(WANTED,): cell.wanted.propagation} if cell.wanted.transmitters else {}
        models |= {("interferers", name): group.propagation for name, group in cell.interferers.items()}
        for key, model in models.items():
            if isinstance(model, Plugin) and model.takes("environment") and ENVIRONMENT.applies_to(maps, str(key[-1])):
                text = (
                    f"cannot set the environment of {dotted(key)}, whose model is a function. List only the others in "
                    "applies_to, or use cases for each environment."
                )
                notes.refuse(document.error(ENVIRONMENT.key, text), ENVIRONMENT.key)
            environment = getattr(model, "environment", None)
            if environment and ENVIRONMENT.applies_to(maps, str(key[-1])):
                environments.setdefault((*key, "propagation", "environment"), set()).add(environment)
    for key, values in environments.items():
        if len(values) > 1:
            text = f"{dotted(key)} varies, but has no effect where maps.environment gives one. See its applies_to."
            notes.warn(document.place(ENVIRONMENT.key), text, key)


def check_surroundings(
    cells: Sequence[Scenario], document: Document, maps: Maps, listed: Sequence[Surroundings], notes: Notes
) -> None:
    """Refuse a cell whose paths break a rule in any of the extreme surroundings."""
    for surroundings, cell in itertools.product(extreme_surroundings(maps, listed), cells):
        try:
            _check_paths(in_surroundings(cell, maps, surroundings), document, notes)
        except InputError as error:
            raise PlacedError(f"{error} {_where(maps, surroundings, listed)}") from None


def _where(maps: Maps, surroundings: Surroundings, listed: Sequence[Surroundings]) -> str:
    """Return a sentence that names the surroundings in which a cell is refused, and any remedy."""
    clauses, remedies = [], ""
    for kind in given_maps(maps):
        value = surroundings[kind.name]
        if clause := kind.describe(value):
            clauses.append(clause)
        if any(other[kind.name] > value and {**other, kind.name: value} == surroundings for other in listed):
            remedies += kind.remedy_if_low
    return f"This is where {' and '.join(clauses)}.{remedies}"


def _check_paths(cell: Scenario, document: Document, notes: Notes) -> None:
    """Check again the rules of each group that depend on its environment or its density."""
    for name, group in cell.interferers.items():
        key = ("interferers", name)
        check_placement(cell, group, key, document)
        check_paths(cell, deployment.as_listed(group), key, document, notes)
        if group.link and link_lengths.own_distance_km(group) is None:
            raise document.error((*key, "link", "noise_limited"), "gives no radius. Check its power and gains.")
