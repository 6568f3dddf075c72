"""The map of environments, which replaces the `environment` of propagation models."""

# Each kind of map needs only some of the arguments of these methods.
# ruff: noqa: ARG002

from typing import Any, TypeVar

import numpy as np

from dttmc.radio.units import Floats
from dttmc.schema import ground_choice
from dttmc.schema.interferer import Interferer
from dttmc.schema.maps import ENVIRONMENTS, WANTED, Environment, EnvironmentMap, Maps
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Scenario
from dttmc.schema.terrain import Terrain
from dttmc.study.document import Document, dotted
from dttmc.study.maps.kind import NO_CLASS, ClassCodes, MapInputs, MapKind, class_code, with_gaps_filled
from dttmc.study.notes import Notes

AnyModel = TypeVar("AnyModel", bound=Model)


def environment_name(value: float) -> Environment | None:
    """Return the environment that a value of the map stands for, or None where each model keeps its own."""
    return None if value == NO_CLASS else ENVIRONMENTS[int(value)]


def in_environment(model: AnyModel, environment: Environment | None) -> AnyModel:
    """Return a model with its environment replaced, if it has one."""
    return model.model_copy(update={"environment": environment}) if environment and _has_environment(model) else model


def _has_environment(model: Model | None) -> bool:
    return model is not None and "environment" in type(model).model_fields


def _uses_environment(model: Model | None, terrain: Terrain | None) -> bool:
    """Return whether a model has an environment for the map to set. Land cover takes the place of that."""
    return _has_environment(model) and not (terrain and terrain.clutter)


class EnvironmentKind(MapKind[EnvironmentMap]):
    """Urban, suburban or rural. It alone also acts on the wanted side, which `coverage` sees to."""

    name = "environment"
    long_name = "the pixel's environment, or -1 for each model's own"
    listed_as = "environments"
    listed_if_absent = ""
    class_names = ENVIRONMENTS
    sources = ("file", "from_population")
    file_keys = ("classes", "elsewhere")
    why_idle = "no model has an environment, or terrain.clutter takes its place"

    def targets(self, cell: Scenario) -> list[str]:
        """Return `wanted` and the groups, as far as they have a model with an environment."""
        wanted = cell.wanted
        names = [WANTED] if wanted.transmitters and _uses_environment(wanted.propagation, wanted.terrain) else []
        for name, group in cell.interferers.items():
            terrain = ground_choice.ground_keys(cell, group).terrain
            if _uses_environment(group.propagation, terrain) or (
                group.link and _has_environment(group.link.propagation)
            ):
                names.append(name)
        return names

    def apply(self, group: Interferer, value: float) -> Interferer:
        """Return a group whose paths, to the victim and to its own receivers, lie in this environment."""
        environment = environment_name(value)
        changes: dict[str, Any] = {}
        if not getattr(group.ground, "cover", None):
            changes["propagation"] = in_environment(group.propagation, environment)
        if group.link and group.link.propagation:
            link_model = in_environment(group.link.propagation, environment)
            changes["link"] = group.link.model_copy(update={"propagation": link_model})
        return group.model_copy(update=changes)

    def describe(self, value: float) -> str | None:
        """Return the environment in words, if there is one."""
        environment = environment_name(value)
        return f"the environment is {environment}" if environment else None

    def check_keys(self, keys: EnvironmentMap, maps: Maps, document: Document) -> None:
        """Refuse thresholds in the wrong order."""
        if keys.from_population and keys.from_population.urban <= keys.from_population.suburban:
            raise document.error((*self.key, "from_population", "urban"), "must be above suburban. Raise it.")

    def is_used_by_another(self, maps: Maps) -> bool:
        """Return whether the density goes by the environment."""
        return bool(maps.density and maps.density.by_environment)

    def class_codes(self, keys: EnvironmentMap, document: Document) -> ClassCodes:
        """Return the codes of `classes`, or else the environments' own names."""
        if keys.classes is None:
            return {name: index for index, name in enumerate(ENVIRONMENTS)}
        codes: ClassCodes = {}
        for index, name in enumerate(ENVIRONMENTS):
            for code in getattr(keys.classes, name):
                if codes.setdefault(class_code(code), index) != index:
                    raise document.error((*self.key, "classes", name), f"lists {code}, as another does. Keep one.")
        return codes

    def values(self, keys: EnvironmentMap, inputs: MapInputs) -> Floats:
        """Return each pixel's index into `ENVIRONMENTS`, from the file or from the people around it."""
        if least := keys.from_population:
            urban, suburban, rural = (float(ENVIRONMENTS.index(name)) for name in ("urban", "suburban", "rural"))
            people = inputs.people_per_km2
            return np.select([people >= least.urban, people >= least.suburban], [urban, suburban], rural)
        return with_gaps_filled(inputs.from_file, ENVIRONMENTS.index(keys.elsewhere) if keys.elsewhere else None)

    def check_gaps(self, gaps: int, pixels: int, document: Document, notes: Notes) -> None:
        """Refuse a map that is all gaps, and otherwise warn that each model keeps its own environment in them."""
        key, words = (*self.key, "file"), self.gaps_in_words(gaps, pixels)
        if gaps == pixels:
            raise document.error(key, f"{words}. Check classes, and the file's CRS.")
        notes.warn(
            document.place(key), f"{dotted(self.key)} {words}, so each model keeps its own there. See elsewhere."
        )

    def rounded(self, keys: EnvironmentMap, values: Floats) -> Floats:
        """Return the values as they are: there are never many."""
        return values


ENVIRONMENT = EnvironmentKind()
