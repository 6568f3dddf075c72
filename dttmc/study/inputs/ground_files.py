"""Reading the files of `terrain` and `land`, within some bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

from dttmc.errors import InputError
from dttmc.geo import projection
from dttmc.readers.coastline import Land, read_land
from dttmc.readers.elevation import (
    Bounds,
    HeightRaster,
    Places,
    Relief,
    degree_bounds,
    near,
    read_heights,
    unit_m,
)
from dttmc.readers.ground import Ground
from dttmc.readers.in_memory.data import Source
from dttmc.readers.land_cover import LandCover
from dttmc.readers.raster_folders import check_layers_agree, check_named_as_heights, rasters_in
from dttmc.readers.rasters.packed import rasters_packed_in
from dttmc.readers.rasters.raster import Raster
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.terrain import LandCoverFile, LandFile, Terrain
from dttmc.study.document import Document, Key
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.stated_crs import stated_crs

# The least and the most that a profile's points lie apart, unless the study says.
_STEP_RANGE_M = (30, 1000)
# Holds the ground that an effective height refers to, however a projection stretches it.
_ROUND_A_MAST_M = 20_000


class PathBounds(NamedTuple):
    """A projection about the transmitters, and bounds in it that hold every path."""

    crs: pyproj.CRS
    bounds_m: Bounds


@dataclass(frozen=True)
class GroundFiles:
    """A reader of the ground within an `extent`. A plane has none, and all of its terrain is read."""

    files: InputFiles
    extent: PathBounds | None

    def read(self, keys: GroundKeys, terrain_key: Key, land_key: Key, document: Document) -> Ground:
        """Return the ground of these sections, which the study has at `terrain_key` and `land_key`."""
        terrain, land_file = keys
        on_earth = self.extent is not None
        if not on_earth and (land_file or (terrain and terrain.sea_tiles)):
            key = land_key if land_file else (*terrain_key, "sea_tiles")
            raise document.error(key, "is for the Earth, but the study is on a plane. Remove it.")
        land = self._read_land(land_file, land_key, document) if land_file else None
        if terrain is None:
            return Ground(None, land, 0.0, np.inf, sea_tiles=(), on_earth=on_earth, land_key=land_key)
        relief = self._read_relief(terrain, terrain_key, document)
        cover = self._read_cover(terrain.clutter, (*terrain_key, "clutter"), document) if terrain.clutter else None
        cell_m = min(relief.cell_m, cover.cell_m) if cover else relief.cell_m
        step_m = terrain.step_m or float(np.clip(round(cell_m), *_STEP_RANGE_M))
        return Ground(
            relief,
            land,
            step_km=step_m / 1000,
            radius_km=terrain.radius_km or np.inf,
            sea_tiles=terrain.sea_tiles,
            on_earth=on_earth,
            lowest_m=terrain.lowest_m,
            cover=cover,
            terrain_key=terrain_key,
            land_key=land_key,
        )

    def _read_land(self, land_file: LandFile, land_key: Key, document: Document) -> Land:
        assert self.extent
        reader = partial(
            read_land, crs=self.extent.crs, bounds_m=self.extent.bounds_m, layer=land_file.layer, where=land_file.where
        )
        return self.files.read(document, (*land_key, "file"), reader)

    def _read_relief(self, terrain: Terrain, key: Key, document: Document) -> Relief:
        def with_unit(raster: Raster) -> HeightRaster:
            return HeightRaster(raster, unit_m(raster, terrain.unit))

        return Relief(self._read_layers(terrain, key, document, with_unit))

    def _read_cover(self, clutter: LandCoverFile, key: Key, document: Document) -> LandCover:
        layers = self._read_layers(clutter, key, document, partial(HeightRaster, unit_m=1.0))
        return LandCover(layers, tuple(sorted(clutter.heights_m.items())), clutter.elsewhere_m)

    def _read_layers(
        self, section: Terrain | LandCoverFile, key: Key, document: Document, as_layer: Callable[[Raster], HeightRaster]
    ) -> tuple[HeightRaster, ...]:
        """Return all the rasters of the section at `key` that lie near the paths, in the study's order."""
        crs = stated_crs(section.crs, (*key, "crs"), document)
        read_one = partial(
            read_heights, crs=crs, band=section.band, missing=section.missing, on_earth=self.extent is not None
        )
        layers: list[HeightRaster] = []

        def locate(file: Source, *, is_one_of_several: bool) -> Raster:
            try:
                return read_one(file, pinned=False)
            except InputError as error:
                if not is_one_of_several:
                    raise
                raise InputError(f'{error} If it is not needed, choose by name, as in only: "*_dem.tif".') from None

        def add_layers(source: Source) -> list[Raster]:
            paths: Sequence[Source] = [source]
            if isinstance(source, Path) and (source.is_dir() or len(rasters_packed_in(source)) > 1):
                paths = rasters_in(source, section.only)
            if self.extent:
                # A folder may hold the whole world, so only the files near the study are read whole.
                located = [locate(file, is_one_of_several=len(paths) > 1) for file in paths]
                paths = [raster.path for raster in near(located, degree_bounds(*self.extent))]
            rasters = [read_one(file, pinned=True) for file in paths]
            own_layers = list(map(as_layer, rasters))
            if isinstance(section, Terrain) and len(own_layers) > 1:
                check_layers_agree(own_layers)
            if isinstance(section, Terrain) and not section.unit:
                check_named_as_heights(own_layers)
            layers.extend(own_layers)
            return rasters

        key = (*key, "file")
        file_keys = [key] if isinstance(section.file, str) else [(*key, row) for row in range(len(section.file))]
        for file_key in file_keys:
            self.files.read_rasters(document, file_key, add_layers)
        if not layers:
            raise document.error(
                key, "has no ground near the transmitters or the pixels. Check the files, and the longitudes' signs."
            )
        return tuple(layers)


def ground_round_masts(
    masts: Places,
    on_earth: bool,
    keys: GroundKeys,
    section_keys: tuple[Key, Key],
    document: Document,
    files: InputFiles,
) -> Ground:
    """Return the bare ground round some masts, to find their heights by. `section_keys` lead to terrain and land."""
    assert keys.terrain
    extent = None
    if on_earth:
        crs = projection.equal_area_about(*masts)
        masts_m = np.array(projection.to_metres(crs, *masts))
        extent = PathBounds(crs, (*(masts_m.min(axis=1) - _ROUND_A_MAST_M), *(masts_m.max(axis=1) + _ROUND_A_MAST_M)))
    bare = keys._replace(terrain=keys.terrain.model_copy(update={"clutter": None}))
    return GroundFiles(files, extent).read(bare, *section_keys, document)
