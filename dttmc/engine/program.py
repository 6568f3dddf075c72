"""The stages that a set of cells needs, bound to their arrays once and then run for block after block.

Work arrays are (link, pixel, event) and hold a few links at a time, so that they stay in the processor's cache.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from dttmc.engine import tables
from dttmc.engine.kernels import draws, links
from dttmc.engine.kernels.links import Values
from dttmc.engine.sources import CLOSE_SHARE, Paths, Ring, Source
from dttmc.radio.units import DB_PER_OCTAVE

Step = Callable[[], Any]
Keys = Callable[[str, str], NDArray[np.uint64]]

_LINKS_AT_ONCE = 6
_BLOCK, _FIRST_LINK, _PIXELS = 0, 1, slice(2, None)


class Levels(NamedTuple):
    """One cell's events, as (pixel, event). Levels follow BT.2136 eq. (7): max(sum, strongest fixed at full power)."""

    total_mw: Values
    fixed_mw: Values
    weight: Values


class Program:
    def __init__(self, cells: Sequence[Sequence[Source]], keys: Keys, shape: tuple[int, int], aims: int) -> None:
        """`shape` is the (pixels, events) of a block, and `aims` the number of rows of the victims' aims."""
        self._keys, self._shape = keys, shape
        self._address = np.zeros(2 + shape[0], np.int64)
        self._aim_turns = np.zeros((aims, shape[0]), f32)
        self._work: dict[str, Values] = defaultdict(lambda: np.zeros((_LINKS_AT_ONCE, *shape), f32))
        # Sums over links, by what they are sums of.
        self._sums: dict[Any, Values] = defaultdict(lambda: np.zeros(math.prod(shape), f32))
        self._choice, self._deviate = np.zeros((2, 1, *shape), f32)
        self._levels = Levels(*np.zeros((3, *shape), f32))

        self._uses: dict[Paths, list[Source]] = defaultdict(list)
        for cell in cells:
            for source in cell:
                self._uses[source.paths].append(source)
        self._slabs = [
            slab for group in dict.fromkeys(paths.group for paths in self._uses) for slab in self._cut(group)
        ]
        self._combine = [list(self._combining(cell)) for cell in cells]
        self._is_weighted = any(paths.ring.slot for paths in self._uses)

    def run(self, block: int, pixels: NDArray[np.int64], aim_deg: NDArray[np.float64]) -> None:
        """Simulate the links of one block of events for each of these pixels."""
        address = self._address
        address[_BLOCK], address[_FIRST_LINK], address[_PIXELS] = block, 0, pixels
        self._aim_turns[:] = aim_deg / 360 % 1
        if self._is_weighted:
            draws.uniform(self._keys("", "close"), address, self._choice)
        for total in self._sums.values():
            total.fill(0)
        for first_link, steps in self._slabs:
            address[_FIRST_LINK] = first_link
            for step in steps:
                step()
        address[_FIRST_LINK] = 0

    def levels(self, cell: int) -> Levels:
        """The arrays are reused by the next call."""
        for step in self._combine[cell]:
            step()
        return self._levels

    def wanted_deviate(self) -> Values:
        draws.normal(self._keys("", "wanted"), self._address, self._deviate)
        return np.asarray(self._deviate[0])

    def _cut(self, group: str) -> Iterator[tuple[int, list[Step]]]:
        """A group's links, a few at a time. Slabs that do the same share their steps."""
        own = [paths for paths in self._uses if paths.group == group]
        built: dict[Any, list[Step]] = {}
        for first in range(0, max(paths.ring.count for paths in own), _LINKS_AT_ONCE):
            rows = tuple(min(max(paths.ring.count - first, 0), _LINKS_AT_ONCE) for paths in own)
            if (first == 0, rows) not in built:
                active = {paths: count for paths, count in zip(own, rows, strict=True) if count}
                built[first == 0, rows] = list(_Slab(self, group, active, first == 0).steps())
            yield first, built[first == 0, rows]

    def _combining(self, cell: Sequence[Source]) -> Iterator[Step]:
        total, fixed, weight = (array.reshape(-1) for array in self._levels)
        yield partial(total.fill, 0)
        for is_fixed in (True, False):
            for source in cell:
                if source.is_fixed == is_fixed:
                    yield partial(
                        links.add_scaled, self._sums[source.paths, source.on_share], f32(source.peak_mw), total
                    )
            if is_fixed:
                yield partial(np.copyto, fixed, total)
        for source in cell:
            if source.is_fixed:
                for level in (total, fixed):
                    yield partial(links.keep_strongest, self._sums[source.paths][None], f32(source.peak_mw), level)

        tilted = [source.paths for source in cell if source.paths.ring.slot]
        yield partial(weight.fill, 1 - CLOSE_SHARE if tilted else 1)
        for paths in tilted:
            yield partial(links.add_scaled, self._sums[paths.group, paths.ring], f32(paths.ring.density_ratio), weight)
        if tilted:
            yield partial(np.reciprocal, weight, weight)


class _Slab:
    """The steps for a few links of one group, in every cell. Each draw is made once, and each ring placed once."""

    def __init__(self, program: Program, group: str, rows: dict[Paths, int], is_first: bool) -> None:
        self.program, self.group, self.rows, self.is_first = program, group, rows, is_first
        self.draws: dict[str, Step] = {}

    def steps(self) -> list[Step]:
        stages: list[Step] = []
        for ring in dict.fromkeys(paths.ring for paths in self.rows):
            on_ring = {paths: rows for paths, rows in self.rows.items() if paths.ring == ring}
            if not ring.is_circle:
                stages += self._place(ring, max(on_ring.values()))
            for paths, rows in on_ring.items():
                stages += [self._lose(paths, rows), *self._point(paths, rows), *self._add_up(paths, rows)]
        return [*self.draws.values(), *stages]

    def _work(self, name: str, rows: int) -> Values:
        return self.program._work[name][:rows]

    def _draw(self, quantity: str, rows: int, kernel: Callable[..., None] = draws.uniform) -> Values:
        key, out = self.program._keys(self.group, quantity), self._work(quantity, max(self.rows.values()))
        self.draws[quantity] = partial(kernel, key, self.program._address, out)
        return out[:rows]

    def _place(self, ring: Ring, rows: int) -> Iterator[Step]:
        uniform, squared = self._draw("distance", rows), self._work("squared", rows)
        span = f32(ring.outer_km2 - ring.inner_km2)
        yield partial(links.affine, uniform.reshape(-1), f32(ring.inner_km2), span, squared.reshape(-1))
        if ring.slot is None:
            return
        if self.is_first:
            law = np.array(
                [*ring.slot, ring.inner_km2, ring.outer_km2, ring.height_km2, ring.log_ratio / math.log(2)], f32
            )
            choice = self.program._choice.reshape(-1)
            yield partial(links.draw_close, uniform[0].reshape(-1), choice, law, squared[0].reshape(-1))
        closeness = self.program._sums[self.group, ring]
        yield partial(links.add_closeness, squared.reshape(rows, -1), f32(ring.height_km2), closeness)

    def _lose(self, paths: Paths, rows: int) -> Step:
        ring, level = paths.ring, self._work("level", rows).reshape(-1)
        if ring.is_circle:
            distance_km = math.sqrt(ring.inner_km2)
            median = f32(-paths.coupling.median_db(distance_km) / DB_PER_OCTAVE)
            sigma = f32(paths.coupling.sigma_db(distance_km) / DB_PER_OCTAVE)
            if sigma == 0:
                return partial(level.fill, median)
            return partial(links.affine, self._draw("shadowing", rows, draws.normal).reshape(-1), median, sigma, level)
        table = tables.loss_table(paths.coupling, ring.inner_km2, ring.outer_km2)
        deviate = self._draw("shadowing", rows, draws.normal) if table.is_shadowed else self._work("zero", rows)
        squared = self._work("squared", rows).reshape(-1)
        return partial(links.lose, squared, deviate.reshape(-1), table.rows, table.first, table.shift, level)

    def _point(self, paths: Paths, rows: int) -> Iterator[Step]:
        aerials, level = paths.aerials, self._work("level", rows)
        if (aerials.victim, aerials.own) == ("omni", "omni"):
            return
        if aerials.bearing_deg is None:
            bearing = self._draw("bearing", rows)
        else:
            bearing = self._work("given bearing", rows)
            yield partial(bearing.fill, aerials.bearing_deg / 360 % 1)
        if aerials.victim != "omni":
            aim = self.program._aim_turns[aerials.aim]
            yield partial(links.point, bearing, aim, tables.pattern_table(aerials.victim), level)
        if aerials.own != "omni":
            # The victim lies opposite the bearing. An antenna that points at random sees it at a random angle.
            angle = self._draw("pointing", rows) if aerials.pointing_deg is None else bearing
            aim = np.full(level.shape[1], ((aerials.pointing_deg or 0) / 360 - 0.5) % 1, f32)
            yield partial(links.point, angle, aim, tables.pattern_table(aerials.own), level)

    def _add_up(self, paths: Paths, rows: int) -> Iterator[Step]:
        sums, uses = self.program._sums, self.program._uses[paths]
        power = self._work("power", rows).reshape(rows, -1)
        yield partial(links.to_power, self._work("level", rows).reshape(-1), power.reshape(-1))
        for on_share in dict.fromkeys(source.on_share for source in uses):
            if on_share == 1:
                yield partial(links.add_up, power, sums[paths, on_share])
            else:
                switch = self._draw("switch", rows).reshape(rows, -1)
                yield partial(links.add_switched, power, switch, f32(on_share), sums[paths, on_share])
        if any(source.is_fixed for source in uses):
            yield partial(links.keep_strongest, power, f32(1), sums[paths])
