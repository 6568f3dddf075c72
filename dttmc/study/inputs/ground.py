"""Reading `wanted.terrain` and `wanted.land`, for the part of the world that the study's paths cross."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from dttmc.geo import projection
from dttmc.geo.surface import Floats
from dttmc.readers.coastline import Land, read_land
from dttmc.readers.elevation import Bounds, HeightRaster, Relief, degree_bounds, near, rasters_in, read_heights, unit_m
from dttmc.readers.ground import Ground
from dttmc.readers.in_memory.data import Source
from dttmc.readers.rasters.raster import Raster
from dttmc.schema.pixels import Edge, Grid, Pixels, Points, Radial
from dttmc.schema.scenario import Scenario
from dttmc.schema.terrain import LandFile, Terrain
from dttmc.study.document import Document, Key
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.geography import stated_crs
from dttmc.study.inputs.transmitters import Network

TERRAIN: Key = ("wanted", "terrain")
LAND: Key = ("wanted", "land")

# The least and the most that a profile's points lie apart, unless the study says.
_STEP_RANGE_M = (30, 1000)
# The edge of the coverage is not known yet, and lies no farther than this from its transmitter.
_FARTHEST_EDGE_KM = 1000
# A projection bends geodesics, and stretches distances, a little. So the extent is widened: each kilometre of a radius
# counts for more, and a share of the extent's size and a fixed margin are added.
_STRETCHED_KM_M = 1100
_MARGIN_SHARE = 0.05
_MARGIN_M = 5000


class _PathBounds(NamedTuple):
    """A projection about the transmitters, and bounds in it that hold every path."""

    crs: pyproj.CRS
    bounds_m: Bounds


class GroundLoader:
    """A loader of each cell's `Ground`. Cells with equal keys get one, and so share the work along its radials."""

    def __init__(
        self,
        files: InputFiles,
        pixels: Pixels | None,
        area: shapely.Geometry | None,
        networks: Sequence[Network | None],
    ) -> None:
        self._files = files
        self._is_map = isinstance(pixels, Grid)
        self._grounds: dict[tuple[Terrain | None, LandFile | None], Ground] = {}
        distinct = set(filter(None, networks))
        # A plane has no extent: all of its terrain is read.
        self._extent: _PathBounds | None = None
        if all(network.on_earth for network in distinct):
            positions = {transmitter.position for network in distinct for transmitter in network.transmitters}
            self._extent = _extent_of_paths(np.array(sorted(positions)), pixels, area)

    def with_ground(self, cell: Scenario, document: Document) -> Scenario:
        """Return the cell with its terrain and its land read, if it has either."""
        terrain, land = cell.wanted.terrain, cell.wanted.land
        if not (terrain or land):
            return cell
        if (terrain, land) not in self._grounds:
            self._grounds[terrain, land] = self._read_ground(terrain, land, document)
        return cell.model_copy(update={"wanted": cell.wanted.with_content(self._grounds[terrain, land])})

    def _read_ground(self, terrain: Terrain | None, land_file: LandFile | None, document: Document) -> Ground:
        on_earth = self._extent is not None
        if not on_earth and (land_file or (terrain and terrain.sea_tiles)):
            key = LAND if land_file else (*TERRAIN, "sea_tiles")
            raise document.error(key, "is for the Earth, but the transmitters are on a plane. Remove it.")
        land = self._read_land(land_file, document) if land_file else None
        if terrain is None:
            return Ground(None, land, 0.0, np.inf, sea_tiles=(), on_earth=on_earth, is_map=self._is_map)
        relief = self._read_relief(terrain, document)
        step_m = terrain.step_m or float(np.clip(round(relief.cell_m), *_STEP_RANGE_M))
        return Ground(
            relief,
            land,
            step_km=step_m / 1000,
            radius_km=terrain.radius_km or np.inf,
            sea_tiles=terrain.sea_tiles,
            on_earth=on_earth,
            is_map=self._is_map,
            lowest_m=terrain.lowest_m,
        )

    def _read_land(self, land_file: LandFile, document: Document) -> Land:
        assert self._extent
        reader = partial(read_land, crs=self._extent.crs, bounds_m=self._extent.bounds_m, layer=land_file.layer)
        return self._files.read(document, (*LAND, "file"), reader)

    def _read_relief(self, terrain: Terrain, document: Document) -> Relief:
        """Return the heights of all the terrain's files that lie near the paths, in the study's order."""
        crs = stated_crs(terrain.crs, (*TERRAIN, "crs"), document)
        read_one = partial(read_heights, crs=crs, band=terrain.band, on_earth=self._extent is not None)
        layers: list[HeightRaster] = []

        def add_layers(source: Source) -> list[Raster]:
            paths: Sequence[Source] = [source]
            if isinstance(source, Path) and source.is_dir():
                paths = rasters_in(source)
            if self._extent:
                # A folder may hold the whole world, so only the files near the study are read whole.
                located = [read_one(file, pinned=False) for file in paths]
                paths = [raster.path for raster in near(located, degree_bounds(*self._extent))]
            rasters = [read_one(file, pinned=True) for file in paths]
            layers.extend(HeightRaster(raster, unit_m(raster, terrain.unit)) for raster in rasters)
            return rasters

        key = (*TERRAIN, "file")
        file_keys = [key] if isinstance(terrain.file, str) else [(*key, row) for row in range(len(terrain.file))]
        for file_key in file_keys:
            self._files.read_rasters(document, file_key, add_layers)
        if not layers:
            raise document.error(
                key, "has no ground near the transmitters or the pixels. Check the files, and the longitudes' signs."
            )
        return Relief(tuple(layers))


def _extent_of_paths(transmitters_deg: Floats, pixels: Pixels | None, area: shapely.Geometry | None) -> _PathBounds:
    """Return the extent of the paths from transmitters, given as (transmitter, longitude and latitude), to pixels."""
    places_deg = [transmitters_deg.T]
    radius_km = 0.0
    if isinstance(pixels, Grid) and pixels.crs and area is not None:
        outline = shapely.get_coordinates(shapely.convex_hull(area))
        places_deg.append(np.array(projection.to_degrees(projection.projected_crs(pixels.crs), *outline.T)))
    elif isinstance(pixels, Points):
        places_deg.append(np.array([point.position for point in pixels.points]).T)
    elif isinstance(pixels, Grid | Radial):
        radius_km = pixels.radius_km or max(getattr(pixels, "distances_km", [0]))
    elif isinstance(pixels, Edge):
        radius_km = _FARTHEST_EDGE_KM
    crs = projection.equal_area_about(*transmitters_deg.T)
    places_m = np.array(projection.to_metres(crs, *np.concatenate(places_deg, axis=1)))
    low_m, high_m = places_m.min(axis=1), places_m.max(axis=1)
    margin_m = _STRETCHED_KM_M * radius_km + _MARGIN_SHARE * np.max(high_m - low_m) + _MARGIN_M
    return _PathBounds(crs, (*(low_m - margin_m), *(high_m + margin_m)))
