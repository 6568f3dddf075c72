"""Each pixel's environment and density, from the study's maps."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.layout import Layout
from dttmc.geo.grid import Mask, PixelGrid
from dttmc.geo.window import Window
from dttmc.radio.units import Floats
from dttmc.readers.rasters.raster import Raster
from dttmc.schema.maps import ENVIRONMENTS, MapFile, Maps, Surroundings
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs.map_files import codes_of
from dttmc.study.notes import Notes
from dttmc.study.surroundings import DENSITY, ENVIRONMENT

MOST_EXACT = 64
MOST_SURROUNDINGS = 400
_LEAST_SHARE = 1e-4
_MOST_POPULATION_SIDE = 1001

Indices = NDArray[np.int16]


@dataclass(frozen=True)
class Atlas:
    """`listed` holds the surroundings that occur. `people` gives a window's population, and NaN outside the area."""

    grid: PixelGrid
    maps: Maps
    codes: dict[float | str, int]
    people: Callable[[Window], Floats] | None
    listed: tuple[Surroundings, ...] = ()

    def at(self, window: Window) -> Indices:
        """Each pixel's place in `listed`, or -1 outside the area."""
        inside, environment, density = self.as_read(window)
        pairs, which = np.unique(environment + 1j * density, return_inverse=True)
        known = np.array([(_index(each), each.density) for each in self.listed]).T
        logs = (np.log(np.maximum(each, 1e-300)) for each in (pairs.imag[:, None], known[1]))
        apart = np.abs(np.subtract(*logs)) + 1e4 * (pairs.real[:, None] != known[0])
        # The least value that is not 0 stands for all below it.
        apart += 1e3 * ((pairs.imag[:, None] == 0) != (known[1] == 0))
        found = np.full(window.shape, -1, np.int16)
        found[inside] = apart.argmin(axis=1)[which]
        return found

    def as_read(self, window: Window) -> tuple[Mask, Floats, Floats]:
        """For the pixels in the area: the place in `ENVIRONMENTS` or -1, and the density, NaN where there is none."""
        inside, maps = self.grid.area.holds(*self.grid.centres_m(window)), self.maps
        environment, density = np.full(inside.sum(), -1.0), np.ones(inside.sum())
        if not inside.any():
            return inside, environment, density
        needs_people = any(each and each.from_population for each in (maps.environment, maps.density))
        people_km2 = self._people_per_km2(window)[inside] if needs_people else density
        if own := maps.environment:
            if least := own.from_population:
                environment = 2.0 - (people_km2 >= least.suburban) - (people_km2 >= least.urban)
            else:
                environment = self._sampled(own, window, inside)
                if isinstance(own.content, Raster):
                    values, which = np.unique(environment, return_inverse=True)
                    environment = np.array([self.codes.get(value, np.nan) for value in values.tolist()])[which]
                environment = np.nan_to_num(environment, nan=ENVIRONMENTS.index(own.elsewhere) if own.elsewhere else -1)
        if scale := maps.density:
            if scale.by_environment:
                density = np.array([value for _, value in scale.by_environment])[environment.astype(int)]
            else:
                density = people_km2 if scale.from_population else self._sampled(scale, window, inside)
                density = density if scale.elsewhere is None else np.nan_to_num(density, nan=scale.elsewhere)
        return inside, environment, density

    def _sampled(self, own: MapFile, window: Window, inside: Mask) -> Floats:
        assert own.content is not None
        return np.asarray(own.content.sample(self.grid.crs, *(each[inside] for each in self.grid.centres_m(window))))

    @property
    def reach(self) -> int:
        """The pixels on each side of one that its population is counted over."""
        return max(round((1000 * self.maps.population_km / self.grid.size_m - 1) / 2), 0)

    def _people_per_km2(self, window: Window) -> Floats:
        """Over the part of the square that lies in the area."""
        from scipy.ndimage import correlate1d

        assert self.people
        around = window.grown(self.reach)
        people = self.people(around)
        sums = np.array([np.nan_to_num(people), ~np.isnan(people) * self.grid.pixel_km2(around)])
        for axis in (1, 2):
            sums = correlate1d(sums, np.ones(2 * self.reach + 1), axis)
        return np.asarray((sums[0] / np.maximum(sums[1], 1e-300))[window.within(around)])


class Surveyed(Protocol):
    """An `Atlas`, or what a store kept of one."""

    @property
    def listed(self) -> tuple[Surroundings, ...]: ...

    def at(self, window: Window) -> Indices: ...


def variables_of(atlas: Surveyed, window: Window) -> dict[str, NDArray[Any]]:
    numbers = atlas.at(window)
    return {
        "surroundings": numbers,
        "environment": np.array([*map(_index, atlas.listed), -1], np.int8)[numbers],
        "density": np.array([*(each.density for each in atlas.listed), np.nan])[numbers],
    }


def _index(surroundings: Surroundings) -> int:
    return ENVIRONMENTS.index(surroundings.environment) if surroundings.environment else -1


def survey(
    layout: Layout, maps: Maps, people: Callable[[Window], Floats] | None, document: Document, notes: Notes
) -> Atlas:
    """Go over the whole map, a tile at a time, for the surroundings that occur in it."""
    assert layout.grid
    atlas = Atlas(
        layout.grid, maps, codes_of(maps.environment, ENVIRONMENT, document) if maps.environment else {}, people
    )
    if people and 2 * atlas.reach + 1 > _MOST_POPULATION_SIDE:
        raise document.error(("maps", "population_km"), f"spans over {_MOST_POPULATION_SIDE:,} pixels. Lower it.")
    steps = maps.density.steps_per_decade if maps.density else 1
    exact, rounded, counts = set[complex](), set[complex](), Counter[str]()
    for tile in layout.tiles():
        _, environment, density = atlas.as_read(tile)
        counts.update(all=len(density), environment=int((environment < 0).sum()), density=int(np.isnan(density).sum()))
        if (density < 0).any():
            text = f"has a value of {np.nanmin(density):g}. If that marks a gap, save it as the no-data value."
            raise document.error((*DENSITY, "file"), text)
        pairs = np.unique((environment + 1j * density)[~np.isnan(density)])
        exact.update(pairs[: 4 * MOST_EXACT + 1].tolist() if len(exact) <= 4 * MOST_EXACT else ())
        levels = 10 ** (np.round(steps * np.log10(np.maximum(pairs.imag, 1e-300))) / steps) * (pairs.imag > 0)
        rounded.update(np.unique(pairs.real + 1j * levels).tolist())
    _check_gaps(maps, counts, document, notes)
    is_rounded = len({pair.imag for pair in exact}) > MOST_EXACT
    return replace(atlas, listed=_listed(rounded if is_rounded else exact, is_rounded, maps, document, notes))


def _check_gaps(maps: Maps, counts: Counter[str], document: Document, notes: Notes) -> None:
    def stated(key: Key) -> str:
        gaps = counts[str(key[-1])]
        return f"gives no {key[-1]} for {gaps:,} pixels of the area ({100 * gaps / counts['all']:.3g} %)"

    if counts["density"]:
        raise document.error((*DENSITY, "file"), f"{stated(DENSITY)}. Check its CRS, or set elsewhere beside it.")
    if maps.environment and counts["environment"] == counts["all"]:
        raise document.error((*ENVIRONMENT, "file"), f"{stated(ENVIRONMENT)}. Check classes, and the file's CRS.")
    if maps.environment and counts["environment"]:
        text = f"{dotted(ENVIRONMENT)} {stated(ENVIRONMENT)}, so each model keeps its own there. See elsewhere."
        notes.warn(document.place((*ENVIRONMENT, "file")), text)


def _listed(
    pairs: set[complex], is_rounded: bool, maps: Maps, document: Document, notes: Notes
) -> tuple[Surroundings, ...]:
    own, most = maps.density, max(pair.imag for pair in pairs)
    least = (own and own.min) or _LEAST_SHARE * most * is_rounded
    found = sorted({(int(pair.real), pair.imag and max(pair.imag, least)) for pair in pairs})
    if len(found) > MOST_SURROUNDINGS:
        text = f"makes {len(found):,} kinds of surroundings, but the limit is {MOST_SURROUNDINGS:,}. Lower it."
        raise document.error((*DENSITY, "steps_per_decade"), text)
    if own and is_rounded:
        raised = f", and values below {least:.3g} are raised to that" * any(0 < pair.imag < least for pair in pairs)
        notes.warn(
            document.place(DENSITY),
            f"maps.density is rounded to {own.steps_per_decade} steps a decade, by up to "
            f"{100 * (10 ** (0.5 / own.steps_per_decade) - 1):.2g} %{raised}. The result's density has them.",
        )
    return tuple(Surroundings(ENVIRONMENTS[index] if index >= 0 else None, density) for index, density in found)
