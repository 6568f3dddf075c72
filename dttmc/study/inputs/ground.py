"""Reading `terrain` and `land`, for the part of the world that the study's paths cross."""

from collections.abc import Callable, Sequence
from dataclasses import replace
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
from dttmc.readers.land_cover import LandCover
from dttmc.readers.rasters.raster import Raster
from dttmc.schema import deployment, ground_choice
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.pixels import Edge, Grid, Pixels, Points, Radial
from dttmc.schema.scenario import Scenario
from dttmc.schema.terrain import LandCoverFile, LandFile, Terrain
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
    """A loader of each cell's `Ground`. Cells with equal keys get one, and so share the work along its radials.

    It reads what the TV transmitters' paths cross, and what those of the groups in the `interfering` cells do.
    """

    def __init__(
        self,
        files: InputFiles,
        pixels: Pixels | None,
        area: shapely.Geometry | None,
        networks: Sequence[Network | None],
        interfering: Sequence[Scenario] = (),
    ) -> None:
        self._files = files
        self._is_map = isinstance(pixels, Grid)
        self._grounds: dict[GroundKeys, Ground] = {}
        distinct = set(filter(None, networks))
        # A plane has no extent: all of its terrain is read.
        self._extent: _PathBounds | None = None
        if all(network.on_earth for network in distinct) if distinct else _is_on_earth(pixels):
            positions = {transmitter.position for network in distinct for transmitter in network.transmitters}
            self._extent = _extent_of_paths(np.reshape(sorted(positions), (-1, 2)), pixels, area)
            self._extent = _with_interferers(self._extent, interfering)

    def with_ground(self, cell: Scenario, document: Document) -> Scenario:
        """Return the cell with its terrain and its land read, if it has either."""
        keys = GroundKeys(cell.wanted.terrain, cell.wanted.land)
        if keys.is_level:
            return cell
        if keys not in self._grounds:
            self._grounds[keys] = self._read_ground(keys, TERRAIN, LAND, document)
        return cell.model_copy(update={"wanted": cell.wanted.with_content(self._grounds[keys])})

    def with_interferers_ground(self, cell: Scenario, document: Document) -> Scenario:
        """Return the cell with the ground of each group whose paths follow any."""
        groups = dict(cell.interferers)
        for name, group in ground_choice.groups_over_ground(cell).items():
            keys = ground_choice.ground_keys(cell, group)
            if keys not in self._grounds:
                terrain_key, land_key = (
                    ("interferers", name, key) if getattr(group, key) else ("wanted", key) for key in keys._fields
                )
                # The placement says how far its interferers count.
                self._grounds[keys] = replace(
                    self._read_ground(keys, terrain_key, land_key, document), radius_km=np.inf
                )
            groups[name] = group.with_content(self._grounds[keys])
        return cell.model_copy(update={"interferers": groups})

    def _read_ground(self, keys: GroundKeys, terrain_key: Key, land_key: Key, document: Document) -> Ground:
        """Return the ground of these sections, which the study has at `terrain_key` and `land_key`."""
        terrain, land_file = keys
        on_earth = self._extent is not None
        if not on_earth and (land_file or (terrain and terrain.sea_tiles)):
            key = land_key if land_file else (*terrain_key, "sea_tiles")
            raise document.error(key, "is for the Earth, but the study is on a plane. Remove it.")
        land = self._read_land(land_file, land_key, document) if land_file else None
        if terrain is None:
            return Ground(
                None, land, 0.0, np.inf, sea_tiles=(), on_earth=on_earth, is_map=self._is_map, land_key=land_key
            )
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
            is_map=self._is_map,
            lowest_m=terrain.lowest_m,
            cover=cover,
            terrain_key=terrain_key,
            land_key=land_key,
        )

    def _read_land(self, land_file: LandFile, land_key: Key, document: Document) -> Land:
        assert self._extent
        reader = partial(read_land, crs=self._extent.crs, bounds_m=self._extent.bounds_m, layer=land_file.layer)
        return self._files.read(document, (*land_key, "file"), reader)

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
        read_one = partial(read_heights, crs=crs, band=section.band, on_earth=self._extent is not None)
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
            layers.extend(map(as_layer, rasters))
            return rasters

        key = (*key, "file")
        file_keys = [key] if isinstance(section.file, str) else [(*key, row) for row in range(len(section.file))]
        for file_key in file_keys:
            self._files.read_rasters(document, file_key, add_layers)
        if not layers:
            raise document.error(
                key, "has no ground near the transmitters or the pixels. Check the files, and the longitudes' signs."
            )
        return tuple(layers)


def _is_on_earth(pixels: Pixels | None) -> bool:
    """Return whether the pixels have places on the Earth, with no transmitter to go by."""
    if isinstance(pixels, Points):
        return all(point.on_earth for point in pixels.points)
    return isinstance(pixels, Grid) and bool(pixels.crs and pixels.area)


def _with_interferers(extent: _PathBounds, cells: Sequence[Scenario]) -> _PathBounds:
    """Return the extent of the pixels, widened to hold the paths from the groups that follow the ground."""
    low_m, high_m = np.reshape(extent.bounds_m, (2, 2))
    corners_m, searches = [low_m, high_m], set()
    for cell in cells:
        for group in ground_choice.groups_over_ground(cell).values():
            if group.sites is None:
                offsets_km = ground_choice.known_offsets_km(cell, group)
                assert offsets_km is not None
                reach_m = _STRETCHED_KM_M * np.abs(offsets_km).max(initial=0)
                corners_m += [low_m - reach_m, high_m + reach_m]
            elif group.sites.listed and group.sites.listed.on_earth:
                reach_km = ground_choice.CUT_OFF_REACH * deployment.spread(cell, group).outer_km
                searches.add((group.sites.listed.whole, _STRETCHED_KM_M * reach_km))
    for sectors, reach_m in searches:
        places_m = np.transpose(projection.to_metres(extent.crs, sectors.east, sectors.north))
        near_m = places_m[((places_m >= low_m - reach_m) & (places_m <= high_m + reach_m)).all(axis=1)]
        if len(near_m):
            margin_m = _MARGIN_SHARE * np.ptp(near_m, axis=0).max() + _MARGIN_M
            corners_m += [near_m.min(axis=0) - margin_m, near_m.max(axis=0) + margin_m]
    return _PathBounds(extent.crs, (*np.min(corners_m, axis=0), *np.max(corners_m, axis=0)))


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
    crs = projection.equal_area_about(*(transmitters_deg.T if transmitters_deg.size else places_deg[-1]))
    places_m = np.array(projection.to_metres(crs, *np.concatenate(places_deg, axis=1)))
    low_m, high_m = places_m.min(axis=1), places_m.max(axis=1)
    margin_m = _STRETCHED_KM_M * radius_km + _MARGIN_SHARE * np.max(high_m - low_m) + _MARGIN_M
    return _PathBounds(crs, (*(low_m - margin_m), *(high_m + margin_m)))
