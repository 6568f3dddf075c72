"""Sorting a grid's pixels into kinds of surroundings, by the values that the study's maps give them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.layout import Layout
from dttmc.geo.grid import Mask, PixelGrid
from dttmc.geo.window import Window
from dttmc.radio.units import Floats
from dttmc.readers.no_data_marks import greatest_mark
from dttmc.readers.rasters.raster import Raster
from dttmc.schema.maps import MapFile, Maps, Surroundings
from dttmc.study.document import Document
from dttmc.study.maps import MAP_KINDS, given_maps
from dttmc.study.maps.kind import NO_CLASS, ClassCodes, MapInputs, MapKind, with_gaps_filled
from dttmc.study.notes import Notes
from dttmc.waiting import counted

# A map with more values than this is rounded.
MOST_EXACT = 64
MOST_SURROUNDINGS = 400
_MOST_POPULATION_SIDE = 1001

Indices = NDArray[np.int16]
# It gives the population of each pixel of a window, and NaN outside the area.
Population = Callable[[Window], Floats]


class SurroundingsMap(Protocol):
    """The kinds of surroundings on a grid, from its maps or from what a store kept of them."""

    @property
    def listed(self) -> tuple[Surroundings, ...]:
        """Return the kinds that occur, sorted by their values."""

    def at(self, window: Window) -> Indices:
        """Return each pixel's index into `listed`, or -1 outside the area, as (row, column)."""


def map_variables(surroundings_map: SurroundingsMap, window: Window) -> dict[str, NDArray[Any]]:
    """Return the result's `surroundings` and the variable of each map that is given, as (row, column)."""
    indices = surroundings_map.at(window)
    variables: dict[str, NDArray[Any]] = {"surroundings": indices}
    for kind in MAP_KINDS:
        if kind.name in surroundings_map.listed[0]:
            outside, dtype = (NO_CLASS, np.int8) if kind.class_names else (np.nan, np.float64)
            # The last entry is what -1 picks.
            values = np.array([*(surroundings[kind.name] for surroundings in surroundings_map.listed), outside], dtype)
            variables[kind.name] = values[indices]
    return variables


@dataclass(frozen=True)
class MapReader:
    """A study's maps on its grid. `class_codes` holds those of each map, by its name."""

    grid: PixelGrid
    maps: Maps
    class_codes: dict[str, ClassCodes | None]
    population: Population | None

    @property
    def population_side(self) -> int:
        """Return the side of the square of pixels that a pixel's people are counted over. It is odd."""
        return 2 * max(round((1000 * self.maps.population_km / self.grid.size_m - 1) / 2), 0) + 1

    def read(self, window: Window) -> tuple[Mask, Floats]:
        """Return which pixels lie in the area, and their values as (map, pixel), with NaN where a map has none."""
        x_m, y_m = self.grid.centres_m(window)
        inside, maps = self.grid.area.holds(x_m, y_m), given_maps(self.maps)
        if not inside.any():
            return inside, np.zeros((len(maps), 0))
        unknown = np.full(inside.sum(), np.nan)
        people_per_km2 = self._people_per_km2(window)[inside] if self.maps.follows_population else unknown
        values: dict[str, Floats] = {}
        for kind, keys in maps.items():
            from_file = self._from_file(kind, keys, x_m[inside], y_m[inside]) if keys.file else unknown
            values[kind.name] = kind.values(keys, MapInputs(from_file, people_per_km2, values))
        return inside, np.array(list(values.values()), float)

    def _from_file(self, kind: MapKind[Any], keys: MapFile, x_m: Floats, y_m: Floats) -> Floats:
        assert keys.content is not None
        values, codes = np.asarray(keys.content.sample(self.grid.crs, x_m, y_m)), self.class_codes[kind.name]
        # Polygons were given their classes as they were read.
        if codes is None or not isinstance(keys.content, Raster):
            return values
        distinct, index = np.unique(values, return_inverse=True)
        return np.array([codes.get(value, np.nan) for value in distinct.tolist()], float)[index]

    def _people_per_km2(self, window: Window) -> Floats:
        """Return the density of people around each pixel, over the part of its square that lies in the area."""
        from scipy.ndimage import correlate1d

        assert self.population
        around = window.grown(self.population_side // 2)
        people = self.population(around)
        sums = np.array([np.nan_to_num(people), ~np.isnan(people) * self.grid.pixel_km2(around)])
        for axis in (1, 2):
            sums = correlate1d(sums, np.ones(self.population_side), axis)
        people, area_km2 = sums
        return np.asarray((people / np.maximum(area_km2, 1e-300))[window.within(around)])


@dataclass(frozen=True)
class ComputedSurroundingsMap:
    """A `SurroundingsMap` that reads the study's maps."""

    reader: MapReader
    listed: tuple[Surroundings, ...]

    def at(self, window: Window) -> Indices:
        """Return each pixel's index into `listed`, or -1 outside the area. A pixel takes the kind that is nearest."""
        inside, values = self.reader.read(window)
        distinct, index = distinct_columns(with_gaps_filled(values, NO_CLASS))
        distance = np.zeros((distinct.shape[1], len(self.listed)))
        for kind, map_values in zip(given_maps(self.reader.maps), distinct, strict=True):
            sampled = np.array([surroundings[kind.name] for surroundings in self.listed])
            distance += kind.distance(map_values[:, None], sampled)
        indices = np.full(window.shape, -1, np.int16)
        indices[inside] = distance.argmin(axis=1)[index]
        return indices


def classify_pixels(
    layout: Layout, maps: Maps, population: Population | None, document: Document, notes: Notes
) -> ComputedSurroundingsMap:
    """Return the kinds of surroundings that occur on a grid, and refuse maps with bad values or gaps."""
    assert layout.grid
    kinds = given_maps(maps)
    class_codes = {kind.name: kind.class_codes(keys, document) for kind, keys in kinds.items()}
    reader = MapReader(layout.grid, maps, class_codes, population)
    if population and reader.population_side > _MOST_POPULATION_SIDE:
        raise document.error(("maps", "population_km"), f"spans over {_MOST_POPULATION_SIDE:,} pixels. Lower it.")

    combinations, rounded = _occurring_values(reader, layout, document, notes)
    for row, (kind, keys) in enumerate(kinds.items()):
        combinations[row] = kind.sampled_values(keys, combinations[row], document, notes, is_rounded=kind in rounded)
    combinations, _ = distinct_columns(combinations)
    if (count := combinations.shape[1]) > MOST_SURROUNDINGS:
        text = f"makes {count:,} kinds of surroundings, but the limit is {MOST_SURROUNDINGS:,}."
        for kind in rounded:
            if kind.rounding_key:
                raise document.error((*kind.key, kind.rounding_key), f"{text} Lower it.")
        raise document.error(("maps",), f"{text} Use maps with fewer values.")
    names = [kind.name for kind in kinds]
    return ComputedSurroundingsMap(
        reader, tuple(dict(zip(names, values, strict=True)) for values in combinations.T.tolist())
    )


def _occurring_values(
    reader: MapReader, layout: Layout, document: Document, notes: Notes
) -> tuple[Floats, list[MapKind[Any]]]:
    """Return the combinations of values that occur, as (map, combination), and the maps that had to be rounded.

    The grid is read a tile at a time, so a map is rounded from the tile at which it turns out to have many values.
    """
    kinds = given_maps(reader.maps)
    combinations = np.zeros((len(kinds), 0))
    rounded: list[MapKind[Any]] = []
    gaps, pixel_count = np.zeros(len(kinds), int), 0
    for tile in counted("Reading the maps", layout.tiles()):
        _, values = reader.read(tile)
        gaps += np.isnan(values).sum(axis=1)
        pixel_count += values.shape[1]
        for kind, map_values in zip(kinds, values, strict=True):
            kind.check_values(map_values, document)
            content = kinds[kind].content
            # A class that the study does not list is a gap already.
            most = np.nanmax(map_values, initial=0)
            if isinstance(content, Raster) and (mark := content.undeclared_mark(most, greatest_mark(map_values))):
                notes.refuse(document.error((*kind.key, "file"), mark), (kind.key, "mark"))
        values = with_gaps_filled(values, NO_CLASS)
        for row, (kind, keys) in enumerate(kinds.items()):
            if kind not in rounded and len(np.union1d(combinations[row], values[row])) > MOST_EXACT:
                rounded.append(kind)
                combinations[row] = kind.rounded(keys, combinations[row])
            if kind in rounded:
                values[row] = kind.rounded(keys, values[row])
        combinations, _ = distinct_columns(np.hstack([combinations, values]))
    for kind, count in zip(kinds, gaps.tolist(), strict=True):
        if count:
            kind.check_gaps(count, pixel_count, document, notes)
    return combinations, rounded


def distinct_columns(table: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Return a table's distinct columns, sorted by the first row and then by the next, and each column's place in them.

    `np.unique` gives the same along an axis, but takes several times as long.
    """
    order = np.lexsort(table[::-1])
    table = table[:, order]
    is_new = np.ones(len(order), bool)
    is_new[1:] = (table[:, 1:] != table[:, :-1]).any(axis=0)
    index = np.empty(len(order), np.intp)
    index[order] = np.cumsum(is_new) - 1
    return table[:, is_new], index
