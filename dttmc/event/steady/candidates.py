"""The sectors that each pixel looks at. They are listed once for each node of a fixed lattice."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.event.far_field import site_choice
from dttmc.geo.nearby import PixelGeometry
from dttmc.radio.units import Floats, from_db
from dttmc.readers.site_list import SiteList
from dttmc.schema import deployment, falloff, ground_choice
from dttmc.schema.interferer import Interferer
from dttmc.schema.scenario import Scenario

Indices = NDArray[np.intp]

# The lattice's step in km or in degrees, and the farthest that a place is from its node.
_STEP_KM, _STEP_DEG = 4.0, 0.036
_NODE_KM = 2.9
# Within so many times the distance to a pixel's corner, a site's level is not smooth over the pixel.
NEAR_CORNERS = 4.25
# On each band, so many of the strongest sites are worked out, however small their share of the sum.
_STRONGEST_ON_BAND = 20
# The distances at which a typical loss is tabulated.
_TYPICAL_KM = np.geomspace(_NODE_KM, 20_000, 100)


class Sectors(NamedTuple):
    """A table's sectors in kinds that are numbered from 0. Each array is (sector,).

    A `band` is a frequency. A `source` is drawn as one: an operator's sectors on one band at one site, or a single
    sector if each is switched by itself. `rank` is the sector's place in the order of sites, and then of sources.
    """

    band: Indices
    source: Indices
    rank: Indices


class Listed(NamedTuple):
    """The candidates of some pixels, as sectors that stand for `weights` each. `spans` is (pixel, start or stop)."""

    sectors: Indices
    weights: NDArray[np.float32]
    spans: Indices


@dataclass(frozen=True)
class Candidates:
    """The sectors of a table within `radius_km`.

    With a `typical_db`, which is the loss at each of `_TYPICAL_KM`, a sample stands for the weak ones.
    """

    site_list: SiteList
    is_switched: bool
    radius_km: float | None
    reach_km: float
    typical_db: tuple[float, ...] | None

    @classmethod
    def of(cls, scenario: Scenario, group: Interferer) -> "Candidates":
        """Return the candidates of a group whose table has been read."""
        sites = group.sites
        assert sites and sites.listed
        typical_db = None
        if ground_choice.drawn_radius_km(scenario, group) is None:
            typical_db = tuple(falloff.typical_loss_db(deployment.as_listed(group), scenario.victim, _TYPICAL_KM))
        return cls(sites.listed, group.on_share < 1, sites.radius_km, group.propagation.reach_km, typical_db)

    @property
    def sectors(self) -> Sectors:
        """Return the kinds of the table's sectors."""
        return _sectors_of(self.site_list, self.is_switched)

    def seen_km(self, pixels: PixelGeometry) -> float:
        """Return how far beyond its corners a pixel sees."""
        return self.radius_km or self.reach_km - 2 * float(pixels.corner_km.max())

    def listed(self, pixels: PixelGeometry) -> Listed:
        """Return the candidates of some pixels. No pixel's depend on the others."""
        step = _STEP_DEG if self.site_list.on_earth else _STEP_KM
        nodes, node_of_pixel = np.unique(np.rint((pixels.east + 1j * pixels.north) / step), return_inverse=True)
        # Rounded up, so that it is the same in all of a map.
        corner_km = 2.0 ** math.ceil(math.log2(pixels.corner_km.max()))
        sectors, weights = zip(*(_at_node(self, step * node, corner_km) for node in nodes.tolist()), strict=True)
        ends = np.cumsum([0, *map(len, sectors)])
        spans = np.column_stack([ends[node_of_pixel], ends[node_of_pixel + 1]])
        return Listed(np.concatenate(sectors), np.concatenate(weights).astype(np.float32), spans)


@functools.lru_cache(maxsize=16)
def _sectors_of(site_list: SiteList, is_switched: bool) -> Sectors:
    _, band = np.unique(site_list.frequency_mhz, return_inverse=True)
    _, operator = np.unique(site_list.operators.astype(str), return_inverse=True)
    own = np.arange(len(site_list)) * is_switched
    _, source = np.unique([site_list.site, band, operator, own], axis=1, return_inverse=True)
    return Sectors(band, source, np.argsort(np.argsort(source, kind="stable")))


@functools.lru_cache(maxsize=512)
def _at_node(candidates: Candidates, node: complex, corner_km: float) -> tuple[Indices, Floats]:
    """Return the sectors that the pixels around a node look at, by their rank, and the weight of each."""
    site_list = candidates.site_list
    place = PixelGeometry(np.array([node.real]), np.array([node.imag]))
    if candidates.typical_db is None:
        radius_km = (candidates.radius_km or candidates.reach_km) + corner_km + _NODE_KM
        sectors = site_list.index.within(place, radius_km)
        weights = np.ones(len(sectors))
    else:
        first_sectors, strengths = _strengths_of(site_list)
        distance_km = site_list.index.distances_km(place, first_sectors)
        rough = strengths * from_db(-np.interp(distance_km, _TYPICAL_KM, candidates.typical_db))
        is_close = distance_km <= 2 * _NODE_KM + NEAR_CORNERS * corner_km
        rough *= distance_km <= candidates.reach_km + _NODE_KM
        chances = site_choice.chances_of(rough, is_close, _STRONGEST_ON_BAND)
        # Taken band by band and round the compass, a sample has its share of each within any antenna's beam.
        (east_km, north_km), _ = site_list.index.offsets_km(place, first_sectors[:, None])
        order = np.argsort(8 * chances.argmax(axis=1) + np.arctan2(east_km, north_km).ravel(), kind="stable")
        by_sector = site_choice.sample_weights(chances.max(axis=1), order)[site_list.site]
        sectors = np.flatnonzero(by_sector)
        weights = by_sector[sectors]
    order = np.argsort(candidates.sectors.rank[sectors])
    return sectors[order], weights[order]


@functools.lru_cache(maxsize=16)
def _strengths_of(site_list: SiteList) -> tuple[Indices, Floats]:
    """Return a sector of each site, and roughly how strong each (site, band) is from afar."""
    level_db = np.zeros(len(site_list))
    for column_db in (site_list.power_dbm, site_list.eirp_dbm, 20 * np.log10(np.maximum(site_list.height_m, 1))):
        if not np.isnan(column_db).all():
            level_db += np.nan_to_num(column_db - np.nanmedian(column_db))
    band = _sectors_of(site_list, False).band
    strengths = np.zeros((site_list.site.max() + 1, band.max() + 1))
    np.add.at(strengths, (site_list.site, band), from_db(level_db))
    return np.unique(site_list.site, return_index=True)[1], strengths
