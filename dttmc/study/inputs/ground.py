"""Reading `wanted.terrain` and `wanted.land`, for the part of the world that the study's paths cross."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import shapely

from dttmc.geo import projection
from dttmc.geo.surface import Floats
from dttmc.readers.coastline import read_land
from dttmc.readers.elevation import (
    Bounds,
    Heights,
    Relief,
    degree_bounds,
    near,
    rasters_in,
    read_heights,
    unit_m,
)
from dttmc.readers.ground import Ground
from dttmc.readers.polygons.outlines import named_crs
from dttmc.readers.rasters.raster import Raster
from dttmc.schema.places import Edge, Grid, Pixels, Points, Radial
from dttmc.schema.scenario import Scenario, Wanted
from dttmc.schema.terrain import LandFile, Terrain
from dttmc.study.document import Document, Key
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.transmitters import Network

TERRAIN: Key = ("wanted", "terrain")
LAND: Key = ("wanted", "land")

_STEP_M = (30, 1000)
_FARTHEST_EDGE_KM = 1000


class Grounds:
    """Gives cells with equal keys one `Ground`, so that they share the work along its radials."""

    def __init__(
        self,
        files: InputFiles,
        pixels: Pixels | None,
        area: shapely.Geometry | None,
        networks: Sequence[Network | None],
    ) -> None:
        self._files, self._pixels = files, pixels
        self._read: dict[tuple[Terrain | None, LandFile | None], Ground] = {}
        sites = {each.position for network in set(networks) if network for each in network.transmitters}
        on_earth = all(network.on_earth for network in networks if network)
        self._window = _window(np.array(sorted(sites)), pixels, area) if on_earth else None

    def loaded(self, cell: Scenario, document: Document) -> Scenario:
        wanted = cell.wanted
        if not (wanted.terrain or wanted.land):
            return cell
        if (wanted.terrain, wanted.land) not in self._read:
            self._read[wanted.terrain, wanted.land] = self._ground(wanted, document)
        return cell.model_copy(update={"wanted": wanted.with_content(self._read[wanted.terrain, wanted.land])})

    def _ground(self, wanted: Wanted, document: Document) -> Ground:
        terrain, relief, land, step_m = wanted.terrain, None, None, 0.0
        if self._window is None and (wanted.land or (terrain and terrain.sea_tiles)):
            key = LAND if wanted.land else (*TERRAIN, "sea_tiles")
            raise document.error(key, "is for the Earth, but the transmitters are on a plane. Remove it.")
        if wanted.land and self._window:
            crs, bounds_m = self._window
            reader = partial(read_land, crs=crs, bounds_m=bounds_m, layer=wanted.land.layer)
            land = self._files.read(document, (*LAND, "file"), reader)
        if terrain:
            relief = self._relief(terrain, document)
            step_m = terrain.step_m or float(np.clip(round(relief.cell_m), *_STEP_M))
        radius_km, sea_tiles = (terrain.radius_km, terrain.sea_tiles) if terrain else (None, ())
        is_map = isinstance(self._pixels, Grid)
        on_earth, lowest_m = self._window is not None, terrain.lowest_m if terrain else None
        return Ground(relief, land, step_m / 1000, radius_km or np.inf, sea_tiles, on_earth, is_map, lowest_m)

    def _relief(self, terrain: Terrain, document: Document) -> Relief:
        crs = named_crs(terrain.crs) if terrain.crs else None
        if terrain.crs and not crs:
            raise document.error((*TERRAIN, "crs"), f"is {terrain.crs}, which is not known. Give a code, as EPSG:4326.")

        read_one = partial(read_heights, crs=crs, band=terrain.band, on_earth=self._window is not None)

        def read(path: Path) -> list[Raster]:
            paths = rasters_in(path) if path.is_dir() else [path]
            if self._window:
                # A folder may hold the whole world, so only the files near the study are read whole.
                located = [read_one(each, pinned=False) for each in paths]
                paths = [each.path for each in near(located, degree_bounds(*self._window))]
            rasters = [read_one(each, pinned=True) for each in paths]
            layers.extend(Heights(each, unit_m(each, terrain.unit)) for each in rasters)
            return rasters

        key, layers = (*TERRAIN, "file"), list[Heights]()
        for own in [key] if isinstance(terrain.file, str) else [(*key, row) for row in range(len(terrain.file))]:
            self._files.read_rasters(document, own, read)
        if not layers:
            raise document.error(
                key, "has no ground near the transmitters or the pixels. Check the files, and the longitudes' signs."
            )
        return Relief(tuple(layers))


def _window(sites: Floats, pixels: Pixels | None, area: shapely.Geometry | None) -> tuple[pyproj.CRS, Bounds]:
    """A projection about the transmitters, and bounds in it that hold every path."""
    places, margin_km = [sites.T], 0.0
    if isinstance(pixels, Grid) and pixels.crs and area is not None:
        outline = shapely.get_coordinates(shapely.convex_hull(area))
        places.append(np.array(projection.to_degrees(projection.projected_crs(pixels.crs), *outline.T)))
    elif isinstance(pixels, Points):
        places.append(np.array([point.position for point in pixels.points]).T)
    elif isinstance(pixels, Grid | Radial):
        margin_km = pixels.radius_km or max(getattr(pixels, "distances_km", [0]))
    elif isinstance(pixels, Edge):
        margin_km = _FARTHEST_EDGE_KM
    crs = projection.equal_area_about(*sites.T)
    points_m = np.array(projection.to_metres(crs, *np.concatenate(places, axis=1)))
    low_m, high_m = points_m.min(axis=1), points_m.max(axis=1)
    # The projection bends geodesics, and stretches distances, a little.
    margin_m = 1100 * margin_km + 0.05 * np.max(high_m - low_m) + 5000
    return crs, (*(low_m - margin_m), *(high_m + margin_m))
