"""The losses from the TV transmitters to a tile's pixels over terrain or coast, each worked out once and then kept.

One file holds one transmitter's loss on one channel to the whole of a tile and its border, whichever pixels it serves.
So it holds for any power, antenna or receiver.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import cachetools
import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.broadcast_paths import KNOWN_PATHS, BroadcastPaths
from dttmc.coverage.kept_losses import KeptLosses, Losses, ToKeep, name_of
from dttmc.coverage.layout import Layout
from dttmc.coverage.terrain_paths import known_heights_m
from dttmc.coverage.wanted import NetworkSignal, Places, WantedSide
from dttmc.geo import grid as grids
from dttmc.geo.surface import Earth, Floats, Plane, Surface
from dttmc.geo.window import Window
from dttmc.readers.digests import digest_of
from dttmc.schema.maps import Environment
from dttmc.schema.transmitters import Transmitter
from dttmc.study.maps.environment import in_environment

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground

# The fields of a transmitter that act only after the path. Every other field is taken to change the loss.
_AFTER_THE_PATH = dict.fromkeys(("name", "erp_dbw", "antenna", "multiplex", "network", "delay_us", "serves"))
# What a task holds of the files that it has read, which is those of 500 whole tiles.
_HELD_BYTES = 2**27
# The circle about a tile is widened, since the projection stretches distances a little.
_STRETCH, _SPARE_KM = 1.05, 0.001


class _Link(NamedTuple):
    """A transmitter with its paths, and a digest of all in them that the loss depends on."""

    paths: BroadcastPaths
    transmitter: Transmitter
    digest: str

    @classmethod
    def of(cls, paths: BroadcastPaths, transmitter: Transmitter) -> "_Link":
        return cls(paths, transmitter, digest_of(paths.digest, transmitter.model_copy(update=_AFTER_THE_PATH)))


@dataclass(frozen=True, eq=False)
class _Tile:
    """A tile's pixels with a border of one, as they lie for a wanted side. `digest` stands for the layout's places."""

    layout: Layout
    window: Window
    side: WantedSide
    digest: str

    @functools.cached_property
    def _inside_and_places(self) -> tuple[grids.Mask, Places]:
        return self.layout.places(self.window.grown(1), self.side)

    @property
    def places(self) -> Places:
        """Return the places of the pixels that lie in the area."""
        return self._inside_and_places[1]

    @functools.cached_property
    def positions(self) -> NDArray[np.intp]:
        """Return where each of `places` is in the arrays that are kept, which have room for every pixel."""
        return np.flatnonzero(self._inside_and_places[0])

    @property
    def surface(self) -> Surface:
        return Earth() if self.layout.on_earth else Plane()

    @property
    def _loss_type(self) -> np.dtype[np.floating]:
        # Single precision is within 0.00002 dB. That would be enough to uncover a pixel that is put on the very edge.
        return np.dtype(np.float32 if self.layout.grid else np.float64)

    def _name(self, kind: str, digest: str) -> str:
        return f"{_stem(kind, digest, self.digest)}-row{self.window.row}-column{self.window.column}"

    def _spread(self, values: Floats) -> Floats:
        spread = np.full(self._inside_and_places[0].size, np.nan)
        spread[self.positions] = values
        return spread

    def losses(self, link: _Link) -> ToKeep:
        """Return a link's losses to the pixels, with the height of the ground at the foot of its mast."""

        def make() -> Losses:
            paths, transmitter, _ = link
            loss_db = paths.loss_db(transmitter, self.surface.outward(transmitter.position, self.places))
            has_foot = paths.ground and paths.ground.has_relief and np.isfinite(loss_db).any()
            foot_m = paths.foot_m(transmitter) if has_foot else np.nan
            return {"loss_db": self._spread(loss_db).astype(self._loss_type), "foot_m": np.array([foot_m])}

        return ToKeep(self._name("transmitter", link.digest), make, self._loss_type.itemsize * self._size)

    def heights(self, ground: "Ground") -> ToKeep:
        """Return the height of the ground at the pixels. It is NaN in a gap."""

        def make() -> Losses:
            return {"height_m": self._spread(known_heights_m(ground, *self.places)).astype(self._loss_type)}

        return ToKeep(self._name("ground", ground.digest), make, self._loss_type.itemsize * self._size)

    @property
    def _size(self) -> int:
        return self.window.grown(1).size if self.layout.grid else self.window.size + 2

    def least_km(self, masts: Places) -> Floats:
        """Return for each mast a distance that no pixel is nearer than."""
        if grid := self.layout.grid:
            rows, columns = (np.linspace(part.start, part.stop - 1, 3) for part in self.window.grown(1).slices)
            east, north = grids.positions_of(grid.crs, *map(np.ravel, np.meshgrid(grid.x_m(columns), grid.y_m(rows))))
        else:
            east, north = self.places
        middle = east[east.size // 2], north[east.size // 2]
        radius_km = _STRETCH * self.surface.line(middle, (east, north)).distance_km.max()
        return np.asarray(np.nan_to_num(self.surface.line(middle, masts).distance_km - radius_km))


@functools.lru_cache(maxsize=2**14)
def _stem(kind: str, *digests: str) -> str:
    return name_of(kind, *digests)


class _LinksToPixels:
    """The links of all the wanted sides that have the same pixels, such as `side`'s."""

    def __init__(self, side: WantedSide, links: Collection[_Link]) -> None:
        self.side = side
        self.links = list(links)
        east, north = np.transpose([link.transmitter.position for link in links])
        self.masts = east, north
        self.reach_km = np.array([link.paths.reach_km for link in links])


@dataclass(frozen=True, eq=False)
class TransmitterLosses:
    """The losses over terrain or coast that a layout's coverage needs. `environments` are those of its map, if any."""

    layout: Layout
    environments: Collection[Environment | None] = (None,)

    def of_tile(self, window: Window) -> Iterator[list[ToKeep]]:
        """Yield what is kept of a tile, in groups that share their work: a mast's channels share its profiles."""
        if not (self._links_by_pixels and self.layout.may_hold_pixels(window.grown(1))):
            return
        for digest, to_pixels in self._links_by_pixels.items():
            tile = _Tile(self.layout, window, to_pixels.side, digest)
            reached = np.flatnonzero(tile.least_km(to_pixels.masts) <= to_pixels.reach_km + _SPARE_KM)
            links = [to_pixels.links[number] for number in reached]
            by_mast = defaultdict(list)
            for link in links:
                by_mast[link.transmitter.position].append(tile.losses(link))
            yield from by_mast.values()
            grounds = dict.fromkeys(link.paths.ground for link in links)
            yield from ([tile.heights(ground)] for ground in grounds if ground and ground.has_relief)

    def reader(
        self, kept: KeptLosses, window: Window
    ) -> Callable[[WantedSide], contextlib.AbstractContextManager[None]]:
        """Return a function that gives a context, within which a side's losses to this tile come from `kept`."""

        @functools.lru_cache(maxsize=1)
        def known_paths(digest: str) -> _KeptPaths:
            return _KeptPaths(kept, _Tile(self.layout, window, self._links_by_pixels[digest].side, digest))

        @contextlib.contextmanager
        def reading(side: WantedSide) -> Iterator[None]:
            digest = self._pixel_digests.get(side)
            token = KNOWN_PATHS.set(known_paths(digest) if digest else None)
            try:
                yield
            finally:
                KNOWN_PATHS.reset(token)

        return reading

    @functools.cached_property
    def _pixel_digests(self) -> dict[WantedSide, str]:
        """Return a digest of where the pixels lie, for each side that has any ground."""
        layout = self.layout
        sides = [side for side in layout.sides if isinstance(side.source, NetworkSignal) and side.source.paths.ground]
        if layout.grid and sides:
            return dict.fromkeys(sides, digest_of(layout.grid))
        return {side: digest_of(layout.listed[side]) for side in dict.fromkeys(sides)}

    @functools.cached_property
    def _links_by_pixels(self) -> dict[str, _LinksToPixels]:
        """Return the distinct links, by the digest of the pixels that they lead to."""
        sides: dict[str, WantedSide] = {}
        # Most cells of a sweep have the very same transmitters and paths, whose digests are then made once.
        pairs = defaultdict[str, dict[tuple[BroadcastPaths, int], Transmitter]](dict)
        for side, digest in self._pixel_digests.items():
            assert isinstance(side.source, NetworkSignal)
            sides.setdefault(digest, side)
            pairs[digest] |= {(paths, id(transmitter)): transmitter for transmitter, paths in side.source.links()}
        in_each = functools.cache(self._in_each_environment)
        by_pixels = {}
        for digest, of_pixels in pairs.items():
            links = (_Link.of(local, mast) for (paths, _), mast in of_pixels.items() for local in in_each(paths))
            by_pixels[digest] = _LinksToPixels(sides[digest], {link.digest: link for link in links}.values())
        return by_pixels

    def _in_each_environment(self, paths: BroadcastPaths) -> list[BroadcastPaths]:
        return [replace(paths, model=in_environment(paths.model, name)) for name in self.environments]


class _KeptPaths:
    """A tile's kept losses and heights, for any of its pixels. It gives None for any other places."""

    def __init__(self, kept: KeptLosses, tile: _Tile) -> None:
        self._kept = kept
        self._tile = tile
        self._held = cachetools.LRUCache[str, Losses](
            _HELD_BYTES, lambda arrays: sum(a.nbytes for a in arrays.values())
        )
        self._last_asked: tuple[Floats, NDArray[np.intp] | None] = np.zeros(0), None

    def loss_db(self, paths: BroadcastPaths, transmitter: Transmitter, places: Places) -> Floats | None:
        """Return the loss to each place."""
        positions = self._positions_of(places)
        if positions is None:
            return None
        return self._get(self._tile.losses(_Link.of(paths, transmitter)))["loss_db"][positions].astype(float)

    def rise_m(self, paths: BroadcastPaths, transmitter: Transmitter, places: Places) -> Floats | None:
        """Return how far the ground at each place lies above that at the mast. Some must be within its reach."""
        assert paths.ground
        positions = self._positions_of(places)
        if positions is None:
            return None
        foot_m = self._get(self._tile.losses(_Link.of(paths, transmitter)))["foot_m"]
        rise_m: Floats = self._get(self._tile.heights(paths.ground))["height_m"][positions] - foot_m
        # The terrain itself says what is wrong in a gap.
        return None if np.isnan(rise_m).any() else rise_m

    def _get(self, item: ToKeep) -> Losses:
        if item.name not in self._held:
            self._held[item.name] = self._kept.get(item.name, item.make)
        return self._held[item.name]

    def _positions_of(self, places: Places) -> NDArray[np.intp] | None:
        """Return where each place is in the kept arrays. Every transmitter in turn asks for the same ones."""
        if all(map(np.array_equal, places, self._tile.places)):
            return self._tile.positions
        keys = places[0] + 1j * places[1]
        if not np.array_equal(keys, self._last_asked[0]):
            sorted_keys, positions = self._in_order
            found = np.searchsorted(sorted_keys, keys)
            are_pixels = found.max() < sorted_keys.size and np.array_equal(sorted_keys[found], keys)
            self._last_asked = keys, positions[found] if are_pixels else None
        return self._last_asked[1]

    @functools.cached_property
    def _in_order(self) -> tuple[NDArray[np.complexfloating], NDArray[np.intp]]:
        """Return the tile's places as sorted numbers, and their positions."""
        keys = self._tile.places[0] + 1j * self._tile.places[1]
        order = np.argsort(keys)
        return keys[order], self._tile.positions[order]
