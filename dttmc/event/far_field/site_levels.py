"""What the sectors of a table of sites deliver on average: exactly on chosen paths, and roughly on any."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.event.far_field.probe import LinkLevels, Probe, probe_of
from dttmc.event.sites import open_sector
from dttmc.event.victim import VictimLink
from dttmc.expr.expression import Expr
from dttmc.expr.pieces import HashedArray
from dttmc.geo.nearby import Pairs
from dttmc.radio.units import Floats, from_db
from dttmc.readers.site_list import SiteList
from dttmc.schema import deployment, falloff
from dttmc.schema.scenario import Scenario

Indices = NDArray[np.intp]

_POINTS_IN_PATH = 16
# The rough gain is tabulated against the logarithm of the distance, from this distance on and in these steps.
FIRST_KM, _STEP_NEPERS = 1e-3, 0.02
# The sites' strengths are compared at this distance, if the model reaches twice as far.
_COMPARED_KM = 30.0
# A model's loss rises no faster than this power of the distance. Anything steeper is a jump.
_STEEPEST_EXPONENT = 10


@dataclass(frozen=True)
class SiteLevels:
    """A group's sites, as far as the choice of those to draw depends on them.

    `rough_db` is the gain of a typical path, at distances that rise in steps from `FIRST_KM` to `reach_km`.
    """

    levels: LinkLevels
    site_list: SiteList
    on_share: float
    reach_km: float
    rough_db: HashedArray

    @functools.cached_property
    def _sectors_by_site(self) -> tuple[Indices, Indices]:
        """Return the sectors in the order of their sites, and where each site's begin among them."""
        site = self.site_list.site
        return np.argsort(site, kind="stable"), np.append(0, np.cumsum(np.bincount(site)))

    @property
    def first_sectors(self) -> Indices:
        """Return one sector of each site, which gives its position."""
        order, starts = self._sectors_by_site
        return order[starts[:-1]]

    @functools.cached_property
    def by_place(self) -> Indices:
        """Return the sites in an order that keeps neighbours together."""
        sites = self.site_list.site[self.site_list.index.by_place]
        return np.argsort(np.unique(sites, return_index=True)[1])

    def sectors_of(self, sites: Indices) -> tuple[Indices, Indices]:
        """Return the sectors of these sites, and for each sector the index of its site in `sites`."""
        order, starts = self._sectors_by_site
        counts = starts[sites + 1] - starts[sites]
        owners = np.repeat(np.arange(len(sites)), counts)
        within_site = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        return order[starts[sites][owners] + within_site], owners

    def moments(self, sectors: Indices, offsets_km: Floats, turn_deg: Floats, pixels: Indices | None) -> Floats:
        """Return (level, mean or mean square, path) for paths to these sectors from these pixels, or from none.

        `offsets_km` is (east or north, path), and `turn_deg` is added to each sector's azimuth.
        """
        east_km, north_km = offsets_km
        pairs = Pairs(sectors if pixels is None else pixels, sectors, east_km, north_km, turn_deg)

        def input_values(leaf: Expr) -> Floats:
            if leaf.op == "input":
                return np.asarray(leaf.params[0].of(pairs, None), float)[:, None]
            # Any other leaf has a value for each pixel, as the bearing of its server does.
            return np.ones((1, 1)) if pixels is None else np.asarray(leaf.params[0].array[0, pixels, None])

        points = sectors[:, None] * _POINTS_IN_PATH + np.arange(_POINTS_IN_PATH if self.levels.draws else 1)
        return self.levels.moments(input_values, points)

    @functools.cached_property
    def strengths(self) -> Floats:
        """Return each site's mean levels over its path's rough gain, as (level, site), with every sector facing."""
        sectors = np.arange(len(self.site_list))
        distance_km = min(_COMPARED_KM, self.reach_km / 2)
        due_north_km = np.array([[0.0], [distance_km]]).repeat(len(sectors), axis=1)
        turn_south_deg = 180 - np.nan_to_num(self.site_list.azimuth_deg)
        means = self.moments(sectors, due_north_km, turn_south_deg, None)[:, 0] / self.rough_gain(np.array(distance_km))
        return np.array([np.bincount(self.site_list.site, mean) for mean in means])

    def rough_gain(self, distance_km: Floats) -> Floats:
        """Return the gain of typical paths of these lengths, as a ratio of powers."""
        return np.asarray(from_db(self.rough_db.array)[self._step_of(distance_km)])

    def exponent(self, distance_km: Floats) -> Floats:
        """Return the power of the distance by which the level falls there. A jump in the model is no slope."""
        slopes = -np.gradient(self.rough_db.array * np.log(10) / 10, _STEP_NEPERS)
        return np.asarray(slopes.clip(0, _STEEPEST_EXPONENT)[self._step_of(distance_km)])

    def _step_of(self, distance_km: Floats) -> Indices:
        steps = np.log(np.maximum(distance_km, FIRST_KM) / FIRST_KM) / _STEP_NEPERS
        return np.minimum(steps.astype(np.intp), len(self.rough_db.array) - 1)


def site_levels_of(scenario: Scenario, name: str, victim_link: VictimLink) -> tuple[SiteLevels, Probe]:
    """Return the levels of a group's sites, with its probe. Its table must have been read."""
    group = scenario.interferers[name]
    assert group.sites and group.sites.listed
    site_list, reach_km = group.sites.listed, group.propagation.reach_km
    probe = probe_of(scenario, name, victim_link, open_sector(group, name))
    distances_km = np.exp(np.arange(np.log(FIRST_KM), np.log(reach_km), _STEP_NEPERS))
    rough_db = -falloff.typical_loss_db(deployment.as_listed(group), scenario.victim, distances_km)
    return SiteLevels(probe.levels, site_list, group.on_share, reach_km, HashedArray(rough_db)), probe
