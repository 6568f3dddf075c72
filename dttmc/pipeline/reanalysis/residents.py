"""The people and regions of a reanalysis: each from the store, unless another file is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.residents import Residents, regions_in_area
from dttmc.geo.grid import PixelGrid
from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.pipeline.equivalence import follows_people
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.store.variables import REGION
from dttmc.study.document import Document
from dttmc.study.inputs import population
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.population import POPULATION, REGIONS, Census, RegionMap
from dttmc.study.study import Definition, Study


@dataclass(frozen=True)
class StoredResidents(Residents):
    """Residents whose `stored` maps come from the store. Stored regions are known only by name."""

    source: SourceStore
    stored: tuple[str, ...]

    @property
    def has_stored_people(self) -> bool:
        """Return whether the population is the store's."""
        return "population" in self.stored

    def population(self, tile: Window) -> Floats:
        """Return the people in each pixel of a tile, as (row, column)."""
        return self.source.read("population", tile, [0])[0] if self.has_stored_people else super().population(tile)

    def region_index(self, tile: Window) -> NDArray[np.int32]:
        """Return the number of each pixel's region, as (row, column)."""
        if "region_index" in self.stored:
            return self.source.read("region_index", tile, [0])[0]
        return super().region_index(tile)


def has_stored_people(study: Definition, document: Document, source: SourceStore) -> bool:
    """Return whether a study counts the people that the store does, if any. `document` is its first cell's."""
    is_same = population.counting_keys(study.cells[0]) == population.counting_keys(source.study.cells[0])
    return is_same and not document.is_overridden((*POPULATION, "file"))


def residents_of(
    study: Study, documents: Sequence[Document], source: SourceStore, grid: PixelGrid | None, files: InputFiles
) -> StoredResidents | None:
    """Return the people and regions of a question, or None if its study has neither."""
    result = source.result
    if not any(cell.analysis.population or cell.analysis.regions for cell in study.cells):
        return None
    population.check_census(study.settings, study.cells, documents)
    assert grid
    new, old = study.cells[0], source.study.cells[0]
    document = documents[0]
    stored = []

    if has_stored_people(study, document, source):
        people_in_file = float(result["population_total"].values.flat[0] + result["population_outside"].values)
        residents = Residents(grid, None, None, people_in_file)  # type: ignore[arg-type]
        stored.append("population")
    elif follows_people(study):
        raise source.refusal("the study's maps follow the population, so other people would change the interference")
    else:
        counts = population.read_counts(new, document, study.settings, study.networks, study.area, files)
        residents = Residents.of(Census(counts, None), grid, document, files.notes)
    if new.analysis.regions:
        if new.analysis.regions == old.analysis.regions and not document.is_overridden((*REGIONS, "file")):
            regions = RegionMap(grid.crs, dict.fromkeys(map(str, result[REGION].values)))  # type: ignore[arg-type]
            stored.append("region_index")
        else:
            in_file = population.read_regions(new, document, study.settings, study.networks, study.area, files)
            regions = regions_in_area(in_file, grid, document, files.notes)
        residents = replace(residents, regions=regions)
    return StoredResidents(**vars(residents), source=source, stored=tuple(stored))
