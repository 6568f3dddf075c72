"""The people and regions of a reanalysis: each from the store, unless another file is given."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.residents import Residents, regions_in_area
from dttmc.geo.grid import PixelGrid
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.pipeline.equivalence import follows_people
from dttmc.pipeline.reanalysis.question import Question
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.store.variables import REGION
from dttmc.study.inputs import population
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.population import POPULATION, REGIONS, Census, RegionMap


@dataclass(frozen=True)
class StoredResidents(Residents):
    """`stored` names the maps that come from the store. Its regions are known only by name."""

    source: SourceStore
    stored: tuple[str, ...]

    @property
    def has_stored_people(self) -> bool:
        return "population" in self.stored

    def population(self, tile: Window) -> Floats:
        return self.source.read("population", tile, [0])[0] if self.has_stored_people else super().population(tile)

    def region_index(self, tile: Window) -> NDArray[np.int32]:
        if "region_index" in self.stored:
            return self.source.read("region_index", tile, [0])[0]
        return super().region_index(tile)


def residents_of(
    question: Question, source: SourceStore, grid: PixelGrid | None, files: InputFiles
) -> StoredResidents | None:
    study, documents, result = question.study, question.documents, source.result
    if not any(cell.analysis.population or cell.analysis.regions for cell in study.cells):
        return None
    population.check_census(study.settings, study.cells, documents)
    assert grid
    new, old, document = study.cells[0], source.study.cells[0], documents[0]
    place = study.settings, study.networks
    stored: tuple[str, ...] = ()

    if population.counted_by(new) == population.counted_by(old) and not question.names_anew((*POPULATION, "file")):
        in_file = float(result["population_total"].values.flat[0] + result["population_outside"].values)
        found, stored = Residents(grid, None, None, in_file), ("population",)  # type: ignore[arg-type]
    elif follows_people(study):
        raise source.refusal("the study's maps follow the population, so other people would change the interference")
    else:
        census = Census(population.read_counts(new, document, *place, study.area, files), None)
        found = Residents.of(census, grid, document, files.notes)
    if new.analysis.regions:
        if new.analysis.regions == old.analysis.regions and not question.names_anew((*REGIONS, "file")):
            regions = RegionMap(grid.crs, dict.fromkeys(map(str, result[REGION].values)))  # type: ignore[arg-type]
            stored += ("region_index",)
        else:
            read = population.read_regions(new, document, *place, study.area, files)
            regions = regions_in_area(read, grid, document, files.notes)
        found = replace(found, regions=regions)
    return StoredResidents(**vars(found), source=source, stored=stored)
