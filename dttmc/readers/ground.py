"""The ground under the TV transmitters' paths: the terrain's heights, its cover and the coast, taken together."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from dttmc.errors import InputError
from dttmc.geo import projection
from dttmc.geo.grid import Mask
from dttmc.geo.surface import Floats
from dttmc.readers.coastline import Land
from dttmc.readers.digests import digest_of
from dttmc.readers.elevation import HEIGHT_M, Places, Relief, tile_corner, tile_names
from dttmc.readers.land_cover import LandCover

_M_PER_DEGREE = 111_000
# The coast is followed this far beyond the places that it is wanted for.
_SPARE_M = 10_000
_NAMED_TILES = 30


@dataclass(frozen=True, eq=False)
class Ground:
    """What the paths cross: the terrain (`relief`) and the `land`, either of which may be None.

    Places are longitude and latitude if `on_earth`, and otherwise km on a plane; they are of shape (place,). A profile
    has a point every `step_km`, and transmitters count up to `radius_km` away. `sea_tiles` names the SRTM squares
    that are open sea. Dry ground may lie as low as `lowest_m`. The terrain may have a `cover` of buildings and trees.
    Messages name the study's sections by `terrain_key` and `land_key`.
    """

    relief: Relief | None
    land: Land | None
    step_km: float
    radius_km: float
    sea_tiles: tuple[str, ...]
    on_earth: bool
    lowest_m: float | None = None
    cover: LandCover | None = None
    terrain_key: tuple[str | int, ...] = field(default=("wanted", "terrain"), compare=False)
    land_key: tuple[str | int, ...] = field(default=("wanted", "land"), compare=False)

    @property
    def _terrain(self) -> str:
        return ".".join(map(str, self.terrain_key))

    @property
    def _land(self) -> str:
        return ".".join(map(str, self.land_key))

    @cached_property
    def digest(self) -> str:
        """Return a digest of every field, in which a file counts by its checksum."""
        return digest_of(self)

    @property
    def has_relief(self) -> bool:
        """Return whether there is terrain, and not only a coast."""
        return self.relief is not None

    def heights_m(self, east: Floats, north: Floats) -> Floats:
        """Return the heights of the surface, be it land or water. A missing or impossible height is refused."""
        assert self.relief
        heights_m = self._filled_m(east, north)
        bad = _is_impossible(heights_m)
        if bad.any():
            raise InputError(f"{self._terrain} {self._fault(self.relief, east[bad], north[bad], heights_m[bad])}")
        return heights_m

    def usable_m(self, east: Floats, north: Floats) -> Floats:
        """Return the same heights, with NaN for each that would be refused."""
        heights_m = self._filled_m(east, north)
        return np.where(_is_impossible(heights_m), np.nan, heights_m)

    def clutter_m(self, east: Floats, north: Floats) -> Floats:
        """Return the height of the buildings or trees above the ground. A place with no listed class is refused."""
        assert self.cover
        clutter_m = self.usable_clutter_m(east, north)
        if (gaps := np.isnan(clutter_m)).any():
            raise InputError(f"{self._terrain}.clutter {self._cover_fault(self.cover, east[gaps], north[gaps])}")
        return clutter_m

    def usable_clutter_m(self, east: Floats, north: Floats) -> Floats:
        """Return the same heights, with NaN for each that would be refused."""
        assert self.cover
        listed_m, elsewhere_m = self.listed_clutter_m(east, north), self.cover.elsewhere_m
        return listed_m if elsewhere_m is None else np.nan_to_num(listed_m, nan=elsewhere_m)

    def listed_clutter_m(self, east: Floats, north: Floats) -> Floats:
        """Return the height of each place's class, 0 where the sea has no class, and NaN elsewhere."""
        assert self.cover
        classes = self.cover.classes(east, north)
        clutter_m = self.cover.listed_m(classes)
        holes = np.flatnonzero(np.isnan(classes))
        if self.land and holes.size:
            clutter_m[holes[~self.land.holds(east[holes], north[holes])]] = 0
        if self.sea_tiles and holes.size:
            names, which = tile_names(east[holes], north[holes])
            clutter_m[holes[np.isin(names, self.sea_tiles)[which]]] = 0
        return clutter_m

    def _cover_fault(self, cover: LandCover, east: Floats, north: Floats) -> str:
        """Return why some places have no clutter height, and the remedy, to follow the key in a message."""
        classes = cover.classes(east, north)
        if unlisted := cover.unlisted(classes):
            first = np.argmin(np.isnan(classes))
            return (
                f"has classes under the paths that heights_m does not list: {unlisted}, such as at "
                f"{self.place(east[first], north[first])}. List them, with 0 for open ground and water, or give "
                "elsewhere_m."
            )
        sea = f" If it is sea, give {self._land}." if self.on_earth and not self.land else ""
        return (
            f"has no class at {self.place(east[0], north[0])}, where its files have no data or have ended. Extend "
            f"them, or give elsewhere_m for the height of such places.{sea}"
        )

    def is_faulty(self, east: Floats, north: Floats) -> Mask:
        """Return which places `heights_m` or `clutter_m` would refuse."""
        is_faulty = _is_impossible(self._filled_m(east, north))
        if self.cover and self.cover.elsewhere_m is None:
            is_faulty |= np.isnan(self.listed_clutter_m(east, north))
        return is_faulty

    def is_filled(self, east: Floats, north: Floats) -> Mask:
        """Return which places have a height only because their void is filled."""
        return np.isnan(self._known_m(east, north)) & ~_is_impossible(self._filled_m(east, north))

    def shores(self, extremes: Places, step_m: float) -> Iterator[Places]:
        """Yield points along the land's side of the coast near some places, and round the squares of `sea_tiles`."""
        if self.land:
            x_m, y_m = projection.to_metres(self.land.crs, *extremes)
            bounds = shapely.box(x_m.min(), y_m.min(), x_m.max(), y_m.max()).buffer(_SPARE_M, join_style="mitre")
            nearby = shapely.intersection(self.land.geometry, bounds)
            inland = shapely.segmentize(shapely.buffer(nearby, -1, join_style="bevel"), step_m)
            yield projection.to_degrees(self.land.crs, *shapely.get_coordinates(inland).T)
        for name in self.sea_tiles:
            west, south = tile_corner(name)
            square = shapely.box(west, south, west + 1, south + 1).buffer(1e-6, join_style="mitre")
            longitude, latitude = shapely.get_coordinates(shapely.segmentize(square, step_m / _M_PER_DEGREE)).T
            yield longitude, latitude

    def _known_m(self, east: Floats, north: Floats) -> Floats:
        """Return the heights that the files give, with the sea at 0."""
        assert self.relief
        heights_m = self.relief.heights_m(east, north)
        if self.land:
            maybe_sea = np.flatnonzero(~(heights_m >= 0))
            if maybe_sea.size:
                is_sea = ~self.land.holds(east[maybe_sea], north[maybe_sea])
                heights_m[maybe_sea[is_sea]] = 0
        if self.sea_tiles:
            gaps = np.flatnonzero(np.isnan(heights_m))
            names, which = tile_names(east[gaps], north[gaps])
            heights_m[gaps[np.isin(names, self.sea_tiles)[which]]] = 0
        return heights_m

    def _filled_m(self, east: Floats, north: Floats) -> Floats:
        """Return the heights that the files give, with the sea at 0 and the small voids filled."""
        assert self.relief
        heights_m = self._known_m(east, north)
        gaps = np.isnan(heights_m)
        heights_m[gaps] = self.relief.filled_m(east[gaps], north[gaps])
        return heights_m

    def _fault(self, relief: Relief, east: Floats, north: Floats, heights_m: Floats) -> str:
        """Return why some places have no usable height, and the remedy, to follow the key in a message."""
        holder = relief.holder(east, north)
        beyond = holder < 0
        if beyond.any():
            remedy = f"shrink the area, or leave far transmitters out with {self._terrain}.radius_km."
            if not self.on_earth:
                return f"ends short of {self.place(east[beyond][0], north[beyond][0])}. Extend it, {remedy}"
            sea = "" if self.land else f" Any that are open sea go in {self._terrain}.sea_tiles."
            return f"has no file for ground in {listed_tiles(east[beyond], north[beyond])}. Add it, {remedy}{sea}"
        worst = np.argmax(np.abs(heights_m))
        where = f"in {relief.rasters[holder[worst]].path} at {self.place(east[worst], north[worst])}"
        if np.isnan(heights_m[worst]):
            sea = f" If it is sea, give {self._land}." if self.on_earth and not self.land else ""
            return f"has a void {where}, too wide to fill. Use void-filled data, or list a second file after it.{sea}"
        return (
            f"has a height of {heights_m[worst]:,.0f} m {where}. Check that the file is in metres and declares its "
            f"no-data value. If that is the sea floor, give {self._land}."
        )

    def place(self, east: float, north: float) -> str:
        """Return one place as a message gives it."""
        if self.on_earth:
            return f"longitude {(east + 180) % 360 - 180:.4f}, latitude {north:.4f}"
        return f"x_km {east:.3f}, y_km {north:.3f}"


def _is_impossible(heights_m: Floats) -> Mask:
    return ~((heights_m >= HEIGHT_M[0]) & (heights_m <= HEIGHT_M[1]))


def listed_tiles(longitude: Floats, latitude: Floats) -> str:
    """Return the names of the SRTM tiles that hold some places, for a message."""
    names, _ = tile_names(longitude, latitude)
    listed = ", ".join(names[:_NAMED_TILES])
    if len(names) > _NAMED_TILES:
        listed += f" and {len(names) - _NAMED_TILES} more"
    return listed
