"""What the sectors of a table of sites deliver on average: exactly on chosen paths, and roughly on any."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.event import sites as placing
from dttmc.event.far_field.probe import LinkLevels, Probe, open_input
from dttmc.event.geometry import Displacement
from dttmc.event.placement import Placed
from dttmc.event.victim import VictimLink
from dttmc.expr.expression import Expr
from dttmc.expr.pieces import Data
from dttmc.expr.rows import Rows
from dttmc.radio.units import Floats, from_db
from dttmc.readers.site_list import SiteList
from dttmc.schema import distances
from dttmc.schema.scenario import Scenario
from dttmc.schema.sites import Sites

Numbers = NDArray[np.intp]

_POINTS = 16
# The rough gain is tabulated against the logarithm of the distance.
FIRST_KM, _STEP_NEPERS = 1e-3, 0.02


@dataclass(frozen=True)
class SiteLevels:
    """A group's sites, as far as their division depends on them. `columns` holds each of the probe's open inputs.

    `rough_db` is the gain of a typical path at distances that rise in steps from `FIRST_KM` to `reach_km`.
    """

    levels: LinkLevels
    listed: SiteList
    columns: tuple[tuple[str, Data], ...]
    on_share: float
    reach_km: float
    rough_db: Data

    @functools.cached_property
    def _sectors(self) -> tuple[Numbers, Numbers]:
        """The sectors in the order of their sites, and where each site's begin among them."""
        return np.argsort(self.listed.site, kind="stable"), np.append(0, np.cumsum(np.bincount(self.listed.site)))

    @property
    def first_sectors(self) -> Numbers:
        order, starts = self._sectors
        return order[starts[:-1]]

    def sectors_of(self, sites: Numbers) -> tuple[Numbers, Numbers]:
        """Return the sectors of these sites, and for each the place of its site among them."""
        order, starts = self._sectors
        counts = starts[sites + 1] - starts[sites]
        owners = np.repeat(np.arange(len(sites)), counts)
        return order[starts[sites][owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]], owners

    def moments(self, sectors: Numbers, offsets_km: Floats, turn_deg: Floats, pixels: Numbers | None) -> Floats:
        """Return (level, mean or mean square, path) for paths to these sectors from these pixels, or from none."""
        values = {name: data.array[sectors] for name, data in self.columns}
        values |= {"east_km": offsets_km[0], "north_km": offsets_km[1]}
        if "azimuth_deg" in values:
            values["azimuth_deg"] = values["azimuth_deg"] + turn_deg

        def inputs(leaf: Expr) -> Floats:
            if leaf.op == "input":
                return values[leaf.params[0]][:, None]
            return np.ones((1, 1)) if pixels is None else np.asarray(leaf.params[0].array[0, pixels, None])

        points = sectors[:, None] * _POINTS + np.arange(_POINTS if self.levels.draws else 1)
        return self.levels.moments(inputs, points)

    @functools.cached_property
    def strengths(self) -> Floats:
        """Return each site's mean levels over its path's rough gain, as (level, site), with every sector facing."""
        sectors, distance_km = np.arange(len(self.listed)), min(30.0, self.reach_km / 2)
        offsets_km = np.array([[0.0], [distance_km]]).repeat(len(sectors), axis=1)
        facing_deg = 180 - dict(self.columns).get("azimuth_deg", Data(0)).array
        means = self.moments(sectors, offsets_km, facing_deg, None)[:, 0] / self.rough_gain(np.array(distance_km))
        return np.array([np.bincount(self.listed.site, mean) for mean in means])

    def _steps(self, distance_km: Floats) -> Numbers:
        steps = np.log(np.maximum(distance_km, FIRST_KM) / FIRST_KM) / _STEP_NEPERS
        return np.minimum(steps.astype(np.intp), len(self.rough_db.array) - 1)

    def rough_gain(self, distance_km: Floats) -> Floats:
        return np.asarray(from_db(self.rough_db.array)[self._steps(distance_km)])

    def exponent(self, distance_km: Floats) -> Floats:
        """Return the power of the distance by which the level falls there. A jump in the model is no slope."""
        slopes = -np.gradient(self.rough_db.array * np.log(10) / 10, _STEP_NEPERS)
        return np.asarray(slopes.clip(0, 10)[self._steps(distance_km)])


def site_levels_of(scenario: Scenario, name: str, victim_link: VictimLink) -> tuple[SiteLevels, Probe]:
    """Return the levels of a group's sites, with its probe. Its table must have been read."""
    group = scenario.interferers[name]
    assert isinstance(group.placement, Sites) and group.placement.listed
    listed, reach_km = group.placement.listed, group.propagation.reach_km
    columns, own = {}, {}
    for key, (values, is_known) in placing.columns_of(listed, group).items():
        if not isinstance(values, float):
            columns[key] = Data(values)
        if is_known is not None:
            columns[f"has {key}"] = Data(is_known)
        own[key] = (
            values if isinstance(values, float) else open_input(key, name),
            1.0 if is_known is None else open_input(f"has {key}", name),
        )
    displacement = Displacement.to(open_input("east_km", name), open_input("north_km", name))
    probe = Probe.of(scenario, name, victim_link, Placed(Rows.exactly(name, 1), displacement, None, None, listed=own))
    distances_km = np.exp(np.arange(np.log(FIRST_KM), np.log(reach_km), _STEP_NEPERS))
    rough_db = -distances.typical_loss_db(distances.as_listed(group), scenario.victim, distances_km)
    return SiteLevels(probe.levels, listed, tuple(columns.items()), group.on_share, reach_km, Data(rough_db)), probe
