"""What a few pixels foretell of all: how many are served, and how many events and links each gets."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from dttmc.analysis.precision import accuracy_of
from dttmc.coverage.layout import Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.wanted import NetworkSignal, ServiceCache, WantedSide
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.event.steady.candidates import NEAR_CORNERS
from dttmc.event.steady.probe import steady_groups
from dttmc.event.wanted import wanted_distribution
from dttmc.pipeline.forecast.rough_events import rough_events
from dttmc.pipeline.job import Job
from dttmc.radio.receiver import failure_probability
from dttmc.radio.units import to_db
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.tally.effort import LEAST_EVENTS, PILOT_EVENTS, rounded_up
from dttmc.tally.interval import Estimate

Item = TypeVar("Item")

# So many pixels, wanted sides and cells stand for all; and so many events of a pixel, or of shared surroundings.
_PIXELS, _SIDES, _CELLS, _EVENTS, _SHARED_EVENTS = 256, 32, 4, 24, 256
# The events of a study with more groups would take seconds to draw.
_MOST_GROUPS = 30
# A histogram's filled bins grow with the σ of the levels, up to this.
_FILLING_SIGMA_DB = 8.0
# Where all sites are steady and p_I is below this, its bound usually spares a pixel the pilot.
_BOUNDED_P_I = 1e-6
# The mean and the spread of what hills add to the wanted level.
_HILLS_DB = (-5.0, 8.0)
# The patches that an area touches are about as many as fill a square that is so many patches wider.
_RIM_PATCHES = 0.7
# What a site that keeps its whole geometry adds to an event, as a share of what the steady ones take together.
_NEAR_SECTOR_SHARE = 0.1


@dataclass(frozen=True)
class Outlook:
    """The share of the pixels that a cell serves, and that any cell serves; and the work of sampling one.

    `trials` is the mean events of a served pixel. In `costed_trials` a pixel counts by the cost of its events.
    `bins_share` is how many bins the events of shared surroundings fill, as a share of those that most studies fill.
    """

    served_share: float
    used_share: float
    trials: float
    costed_trials: float
    bins_share: float = 1.0

    def chunk_count(self, job: Job) -> int:
        """Return the number of chunks that have something to sample."""
        count = job.planner.chunk_count(job.plan)
        if job.plan.contents.shared:
            return count
        patches = job.planner.pixels / job.plan.patch_side**2
        if job.layout.grid and patches > 1:
            # The area's rim cuts through some patches.
            count = round(count / math.ceil(patches) * (math.sqrt(patches) + _RIM_PATCHES) ** 2)
        return math.ceil(self.used_share * count)

    @classmethod
    def guessed(cls, job: Job) -> "Outlook":
        """Return the planner's own, in which every pixel is served. It takes no time."""
        trials = job.planner.usual_trials(job.plan, job.plan.trials)
        return cls(1.0, 1.0, trials, trials)

    @classmethod
    def sampled(cls, job: Job) -> "Outlook":
        """Return that of some pixels."""
        layout, outlook = job.layout, cls.guessed(job)
        sides = _some(list(dict.fromkeys(layout.sides)), _SIDES)
        by_side = dict(zip(sides, _covered(layout, sides), strict=True))
        is_served = np.array([pixels.is_served for pixels in by_side.values()])
        if not is_served.any():
            return outlook
        outlook = replace(outlook, served_share=float(is_served.mean()), used_share=float(is_served.any(axis=0).mean()))
        if job.plan.contents.shared and len(job.study.cells[0].interferers) <= _MOST_GROUPS:
            shares = [_bins_share(scenario) for scenario in _some(job.study.cells, _CELLS)]
            return replace(outlook, bins_share=float(np.mean(shares)))
        if not job.plan.chooses_effort:
            return outlook
        cells = [cell for cell, side in enumerate(layout.sides) if side in by_side and by_side[side].is_served.any()]
        by_cell = []
        for cell in _some(cells, _CELLS):
            pixels = by_side[layout.sides[cell]]
            by_cell.append(_chosen_trials(job.study.cells[cell], pixels[pixels.is_served]))
        trials, costed_trials = np.mean(by_cell, axis=0)
        return replace(outlook, trials=trials, costed_trials=costed_trials)


def _some(items: Sequence[Item], count: int) -> list[Item]:
    """Return up to so many items, evenly spread."""
    return [items[index] for index in np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))]


def _covered(layout: Layout, sides: Sequence[WantedSide]) -> Iterator[PixelInputs]:
    """Yield some pixels as each side would serve them over a smooth Earth. Those on an edge are all served."""
    numbers, cache = sampled_pixels(layout, _PIXELS), ServiceCache()
    hills_db = np.random.default_rng(0).normal(*_HILLS_DB, len(numbers))
    smooth_masts = functools.cache(
        lambda masts: masts and replace(masts, numbers={_smooth(signal): own for signal, own in masts.numbers.items()})
    )
    for side in sides:
        geometry, signal = geometry_of(layout, numbers, side), side.source
        pixels = PixelInputs.at_levels(np.full(len(numbers), side.given_dbm), number=numbers, geometry=geometry)
        if not numbers.size or not math.isnan(side.given_dbm):
            yield pixels
        elif layout.kind == "edge" or (side.raster and not side.raster.raster.content):
            yield replace(pixels, wanted_dbm=np.full(len(numbers), side.covered_dbm))
        else:
            smooth, has_hills = side, False
            if isinstance(signal, NetworkSignal):
                smooth = replace(side, source=_smooth(signal), serving=smooth_masts(side.serving))
                has_hills = bool(signal.paths.ground and signal.paths.ground.has_relief and not side.raster)
            service = smooth.at(geometry.east, geometry.north, cache if layout.grid else None)
            yield replace(
                pixels,
                wanted_dbm=service.level_dbm + has_hills * hills_db,
                location_probability=side.location_probability(service),
                server_distance_km=np.nan_to_num(service.distance_km, nan=1.0),
                server_azimuth_deg=np.nan_to_num(service.azimuth_deg),
            )


def _smooth(signal: NetworkSignal) -> NetworkSignal:
    others = signal.others and replace(signal.others, paths=replace(signal.others.paths, ground=None))
    return replace(signal, paths=replace(signal.paths, ground=None), others=others)


def _bins_share(scenario: Scenario) -> float:
    total_mw, _ = rough_events(scenario, PixelInputs.at_levels([0.0]), _SHARED_EVENTS)
    levels_dbm = to_db(total_mw[(total_mw > 0) & np.isfinite(total_mw)])
    return min(float(levels_dbm.std()) / _FILLING_SIGMA_DB, 1.0) if levels_dbm.size else 0.0


def _chosen_trials(scenario: Scenario, pixels: PixelInputs) -> tuple[float, float]:
    """Return the `trials` and the `costed_trials` that a run would choose for these pixels, pilots included."""
    assert pixels.geometry
    steady, near = steady_groups(scenario, pixels), np.zeros(len(pixels))
    for name, sites in deployment.sites_of(scenario).items():
        if name in steady and sites.listed:
            near += sites.listed.index.count(pixels.geometry, (NEAR_CORNERS - 1) * pixels.geometry.corner_km.max())
    total_mw, median_dbm = rough_events(scenario, pixels, _EVENTS)
    receiver, sigma_db, accuracy = (
        scenario.victim.receiver,
        wanted_distribution(scenario).sigma_db,
        accuracy_of(scenario),
    )
    with np.errstate(all="ignore"):
        scores = failure_probability(receiver, interference_mw=total_mw, median_dbm=median_dbm, sigma_db=sigma_db)
    scores = np.clip(np.nan_to_num(scores), 0, 1)
    p_i = scores.mean(axis=1)
    variance = scores.var(axis=1, ddof=1)
    # So few events show little of a low p_I's tail, which is about log-normal.
    log_variance = np.minimum(np.log(np.maximum(scores, 1e-15)).var(axis=1, ddof=1), 100)
    is_low = accuracy.half_width(p_i) == accuracy.half_width(0.0)
    variance = np.where(is_low, np.minimum(p_i**2 * np.expm1(log_variance), p_i / 10), variance)
    needed = accuracy.events(Estimate(p_i, variance / PILOT_EVENTS, p_i, largest=0.0), max_weight=2.0)
    is_bounded = (near == 0) & (p_i < _BOUNDED_P_I) & (len(steady) == len(scenario.interferers))
    trials = np.where(is_bounded, LEAST_EVENTS, PILOT_EVENTS + rounded_up(needed))
    return float(trials.mean()), float(np.average(trials, weights=1 + _NEAR_SECTOR_SHARE * near))
