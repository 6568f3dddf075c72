"""The receivers of a chunk, and how they are taken a part at a time."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.event.far_field.division import USUAL_LINKS
from dttmc.event.pixel_inputs import PixelInputs, Selection
from dttmc.event.steady import division
from dttmc.event.steady.candidates import NEAR_CORNERS
from dttmc.event.steady.division import SteadySites
from dttmc.event.steady.probe import steady_groups
from dttmc.radio.units import Floats
from dttmc.schema import deployment, ground_choice
from dttmc.schema.scenario import Scenario
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.study.lineups import Lineup
from dttmc.tally.dataset import Contents

# The most pairs of a pixel and a nearby sector that are held in memory, and about what a steady group has to a pixel.
_SECTORS_AT_ONCE = 500_000
_STEADY_ROWS = 30
# One pixel in so many shows how many sectors are near.
_TRIED_EVERY = 37


@dataclass(frozen=True)
class Victims:
    """The receivers of a chunk: the same pixels in each of its cells, and the stream that their draws come from.

    A kind of shared surroundings is a pixel with a number below 0, whose wanted level is NaN unless every real pixel
    has the same. With `exposure`, each pixel's people or km², failures are blamed on sites.
    The cells of each of the `lineups` are judged together too, for which their pixels need a `multiplex`.
    `steady` holds each cell's steady groups, once their sites have been divided.
    """

    stream: int
    by_cell: Sequence[PixelInputs]
    exposure: Floats | None = None
    ranked_sites: RankedSites | None = None
    lineups: Sequence[Lineup] = ()
    steady: Sequence[Mapping[str, SteadySites]] = ()

    @property
    def pixels(self) -> NDArray[np.int64]:
        """Return the pixels' numbers, which address their draws."""
        return self.by_cell[0].number

    def part(self, chosen: Selection) -> "Victims":
        """Return some of the pixels."""
        parts = [pixels[chosen] for pixels in self.by_cell]
        # Cells that hold the very same geometry share their search for sites, and must go on doing so.
        new_geometry = {pixels.geometry: part.geometry for pixels, part in zip(self.by_cell, parts, strict=True)}
        by_cell = [
            replace(part, geometry=new_geometry[pixels.geometry])
            for pixels, part in zip(self.by_cell, parts, strict=True)
        ]
        exposure = None if self.exposure is None else self.exposure[chosen]
        steady = division.in_pixels(self.steady, np.arange(len(self.pixels))[chosen])
        return replace(self, by_cell=by_cell, exposure=exposure, steady=steady)

    def in_cells(self, chosen: slice, numbers: Sequence[int]) -> "Victims":
        """Return the same pixels in some of the cells, which have these numbers."""
        lineups = [lineup for lineup in self.lineups if lineup.cells[0] in numbers]
        return replace(self, by_cell=self.by_cell[chosen], steady=self.steady[chosen], lineups=lineups)

    def needed_cells(self, contents: Contents) -> list[int]:
        """Return the places of the cells that are sampled. Most of a country's channels serve none of a patch."""
        # Only a histogram or kept events could be of use then.
        skips_unserved = self.lineups and not (contents.lattice or contents.events)
        return [index for index, pixels in enumerate(self.by_cell) if not skips_unserved or pixels.is_served.any()]

    def link_counts(self) -> list[NDArray[np.intp]]:
        """Return each pixel's number of strong steady sources, and then that of near sectors, over all the cells."""
        drawn = {sites.drawn for groups in self.steady for sites in groups.values()}
        none = np.zeros(len(self.pixels), np.intp)
        return [sum((own.counts for own in drawn), none), sum((own.near.counts for own in drawn), none)]


@contextlib.contextmanager
def writable_part(tally: xr.Dataset, pixels: NDArray[np.intp]) -> Iterator[xr.Dataset]:
    """Yield the tally of some pixels. What is written to that reaches the whole."""
    if (np.diff(pixels) == 1).all():
        # Pixels in a row are a view of the whole.
        yield tally.isel(pixel=slice(pixels[0], pixels[-1] + 1))
        return
    picked = tally.isel(pixel=pixels)
    # The kernels need C order, and indexing alone would put the pixels first in memory.
    piece = picked.copy(data={name: np.asarray(array.values, order="C") for name, array in picked.items()})
    yield piece
    for name, array in piece.items():
        if "pixel" in array.dims:
            tally.variables[name][{"pixel": pixels}] = array.variable


def pixel_sets(
    cells: Sequence[Scenario], victims: Victims, contents: Contents, *, counting: bool
) -> Iterator[NDArray[np.intp]]:
    """Return sets of the pixels, as indices, whose tables of nearby sectors are small enough to hold.

    Pixels that are run together take as long as the one with most sectors, so they are sorted by that number.
    """
    searches = set()
    for index in victims.needed_cells(contents):
        scenario, pixels = cells[index], victims.by_cell[index]
        steady = [] if counting else steady_groups(scenario, pixels)
        for name, sites in deployment.sites_of(scenario).items():
            if sites.listed and pixels.geometry:
                radius_km = ground_choice.drawn_radius_km(scenario, scenario.interferers[name])
                searches.add((sites.listed, pixels.geometry, None if name in steady else radius_km, name in steady))
    pixel_count = len(victims.pixels)
    sectors = np.zeros(pixel_count, int)
    most_sectors = 0
    for listed, geometry, radius_km, is_steady in searches:
        if is_steady:
            near_km = NEAR_CORNERS * float(geometry.corner_km.max())
            most_sectors += _STEADY_ROWS + int(listed.index.count(geometry[::_TRIED_EVERY], near_km).max())
            continue
        if radius_km is None:
            counts = np.full(pixel_count, min(len(listed), USUAL_LINKS))
        else:
            counts = listed.index.count(geometry, radius_km)
        sectors += counts
        most_sectors += int(counts.max(initial=0))
    order = np.argsort(sectors, kind="stable")
    size = max(_SECTORS_AT_ONCE // most_sectors if most_sectors else pixel_count, 1)
    return iter(np.array_split(order, math.ceil(pixel_count / size)))
