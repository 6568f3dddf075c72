"""Reading `wanted.terrain` and `wanted.land`, for the part of the world that the study's paths cross."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import shapely

from dttmc.errors import InputError
from dttmc.geo import projection
from dttmc.geo.grid import Mask
from dttmc.geo.surface import Floats
from dttmc.readers.coastline import Land, read_land
from dttmc.readers.elevation import (
    HEIGHT_M,
    Bounds,
    Heights,
    Places,
    Relief,
    degree_bounds,
    near,
    rasters_in,
    read_heights,
    tile_names,
    unit_m,
)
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
_M_PER_DEGREE = 111_000
_SPARE_M = 10_000
_FARTHEST_EDGE_KM = 1000
_NAMED_TILES = 30


@dataclass(frozen=True, eq=False)
class Ground:
    """What the paths cross. Places are longitude and latitude, or kilometres on a plane."""

    relief: Relief | None
    land: Land | None
    step_km: float
    radius_km: float
    sea_tiles: tuple[str, ...]
    on_earth: bool
    is_map: bool
    lowest_m: float | None = None

    def heights_m(self, east: Floats, north: Floats) -> Floats:
        """Of the surface, be it land or water. A place with no height, or an impossible one, is refused."""
        assert self.relief
        heights_m = self._filled_m(east, north)
        if (bad := _is_impossible(heights_m)).any():
            raise InputError(f"wanted.terrain {self._fault(self.relief, east[bad], north[bad], heights_m[bad])}")
        return heights_m

    def is_faulty(self, east: Floats, north: Floats) -> Mask:
        """Return which places `heights_m` would refuse."""
        return _is_impossible(self._filled_m(east, north))

    def is_filled(self, east: Floats, north: Floats) -> Mask:
        """Return which places have a height only because their void is filled."""
        return np.isnan(self._known_m(east, north)) & ~self.is_faulty(east, north)

    def shores(self, spread: Places, step_m: float) -> Iterator[Places]:
        """Yield points along the land's side of the coast near some places, and round the squares of `sea_tiles`."""
        if self.land:
            x_m, y_m = projection.to_metres(self.land.crs, *spread)
            bounds = shapely.box(x_m.min(), y_m.min(), x_m.max(), y_m.max()).buffer(_SPARE_M, join_style="mitre")
            nearby = shapely.intersection(self.land.geometry, bounds)
            inland = shapely.segmentize(shapely.buffer(nearby, -1, join_style="bevel"), step_m)
            yield projection.to_degrees(self.land.crs, *shapely.get_coordinates(inland).T)
        for name in self.sea_tiles:
            south, west = int(name[1:3]) * (-1 if name[0] == "S" else 1), int(name[4:]) * (-1 if name[3] == "W" else 1)
            square = shapely.box(west, south, west + 1, south + 1).buffer(1e-6, join_style="mitre")
            longitude, latitude = shapely.get_coordinates(shapely.segmentize(square, step_m / _M_PER_DEGREE)).T
            yield longitude, latitude

    def _known_m(self, east: Floats, north: Floats) -> Floats:
        """Return the heights that the files give, with the sea at 0."""
        assert self.relief
        heights_m = self.relief.heights_m(east, north)
        if self.land and (low := np.flatnonzero(~(heights_m >= 0))).size:
            heights_m[low[~self.land.holds(east[low], north[low])]] = 0
        if self.sea_tiles and (gaps := np.flatnonzero(np.isnan(heights_m))).size:
            names, which = tile_names(east[gaps], north[gaps])
            heights_m[gaps[np.isin(names, self.sea_tiles)[which]]] = 0
        return heights_m

    def _filled_m(self, east: Floats, north: Floats) -> Floats:
        assert self.relief
        heights_m = self._known_m(east, north)
        gaps = np.isnan(heights_m)
        heights_m[gaps] = self.relief.filled_m(east[gaps], north[gaps])
        return heights_m

    def _fault(self, relief: Relief, east: Floats, north: Floats, heights_m: Floats) -> str:
        holder = relief.holder(east, north)
        if (beyond := holder < 0).any():
            remedy = "shrink the area, or leave far transmitters out with wanted.terrain.radius_km."
            if not self.on_earth:
                return f"ends short of {self.place(east[beyond][0], north[beyond][0])}. Extend it, {remedy}"
            sea = "" if self.land else " Any that are open sea go in wanted.terrain.sea_tiles."
            return f"has no file for ground in {listed_tiles(east[beyond], north[beyond])}. Add it, {remedy}{sea}"
        worst = np.argmax(np.abs(heights_m))
        where = f"in {relief.rasters[holder[worst]].path} at {self.place(east[worst], north[worst])}"
        if np.isnan(heights_m[worst]):
            sea = " If it is sea, give wanted.land." if self.on_earth and not self.land else ""
            return f"has a void {where}, too wide to fill. Use void-filled data, or list a second file after it.{sea}"
        return (
            f"has a height of {heights_m[worst]:,.0f} m {where}. Check that the file is in metres and declares its "
            "no-data value. If that is the sea floor, give wanted.land."
        )

    def place(self, east: float, north: float) -> str:
        if self.on_earth:
            return f"longitude {(east + 180) % 360 - 180:.4f}, latitude {north:.4f}"
        return f"x_km {east:.3f}, y_km {north:.3f}"


def _is_impossible(heights_m: Floats) -> Mask:
    return ~((heights_m >= HEIGHT_M[0]) & (heights_m <= HEIGHT_M[1]))


def listed_tiles(longitude: Floats, latitude: Floats) -> str:
    names, _ = tile_names(longitude, latitude)
    return ", ".join(names[:_NAMED_TILES]) + f" and {len(names) - _NAMED_TILES} more" * (len(names) > _NAMED_TILES)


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
        return cell.model_copy(update={"wanted": wanted.on(self._read[wanted.terrain, wanted.land])})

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
