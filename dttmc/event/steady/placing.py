"""A group's steady sites as the links of an event."""

from dataclasses import replace

import numpy as np

from dttmc.event.draw_keys import Quantity, Role
from dttmc.event.draws import Draws
from dttmc.event.far_field import DrawnField
from dttmc.event.importance import MIDDLE_SIGMAS, Slot, shifted_ratio
from dttmc.event.scene import Placed, Scene, SteadySources
from dttmc.event.sites import place_sectors, site_lift, victim_in_pixel_km
from dttmc.event.steady.division import DividedLevel, DrawnSites, SteadySites, TiltedSites
from dttmc.event.steady.probe import STRENGTH
from dttmc.expr.rows import Rows, per_pixel
from dttmc.expr.sharing import once
from dttmc.radio.units import Value, from_db
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario


def steady_field(scenario: Scenario, name: str, steady: SteadySites) -> DrawnField:
    """Return a group whose links are its near sectors. The others add to the event's sums as a far field does."""
    group = scenario.interferers[name]
    spread = deployment.spread(scenario, group)

    def placer(scene: Scene, is_shadowed: bool) -> Placed:
        pixels = scene.victim_link.pixel_geometry
        assert group.sites and group.sites.listed and pixels
        radius_km, drawn = group.sites.radius_km, steady.drawn
        outer_km = radius_km + 2 * float(pixels.corner_km.max()) if radius_km else group.propagation.reach_km
        near = place_sectors(scene, name, group.sites.listed, drawn.near, outer_km)
        rows, deviate, near_sector = _sources_of(name, drawn, near.rows)
        if is_shadowed:
            near_lift, deviate = _tilted(scene, name, drawn.tilted, near.rows, rows, deviate)
            near = replace(near, lift=near_lift)
        near = replace(near, sector=near_sector)
        return _with_others(near, scene, name, steady, rows, deviate, spread.on_share)

    return DrawnField(spread, placer)


@once
def _sources_of(name: str, drawn: DrawnSites, near_rows: Rows) -> tuple[Rows, Value, Value]:
    """Return the rows of the strong sources with their deviates, and the numbers of the near sectors."""
    rows = Rows(f"{name}/steady", per_pixel(drawn.counts), len(drawn.sectors), float(drawn.counts.mean()))
    deviate = Draws(name, rows.scope, rows.given(drawn.streams), Role.PATH_TO_VICTIM).normal(Quantity.SHADOWING)
    return rows, deviate, near_rows.given(drawn.near.points)


def _tilted(
    scene: Scene, name: str, tilted: TiltedSites, near_rows: Rows, rows: Rows, deviate: Value
) -> tuple[Value, Value]:
    """Return what importance sampling adds to the near sectors' deviates, and the sources' deviates with it.

    One slot lifts the strongest site, and another lifts any one of the other strong sites. The strongest may be on a
    frequency that does little harm, and the failures that the others cause would then be seldom drawn.
    """
    lift = site_lift(scene, name, tilted.strongest_stream, is_strongest=True)
    slot = scene.proposal.slot(f"steady/{name}")
    if slot is None:
        return 0.0, deviate
    near_lift, deviate, ratio = _with_one_lifted(slot, tilted, near_rows, rows, deviate, lift)
    scene.proposal.add_ratio(ratio)
    return near_lift, deviate


@once
def _with_one_lifted(
    slot: Slot, tilted: TiltedSites, near_rows: Rows, rows: Rows, deviate: Value, lift: Value
) -> tuple[Value, Value, Value]:
    """Return `_tilted`, and then the ratio of densities of the second slot. `lift` is that of the first."""
    chosen = slot.pick(per_pixel(tilted.counts)) + 1
    lift = lift + MIDDLE_SIGMAS * (chosen > 0)
    near_numbers: Value = near_rows.given(tilted.near)
    numbers: Value = rows.given(tilted.sources)
    deviate = deviate + np.equal(numbers, chosen) * lift
    ratio = rows.sum(rows.given(tilted.shares) * shifted_ratio(deviate, MIDDLE_SIGMAS))
    return np.equal(near_numbers, chosen) * lift, deviate, ratio + per_pixel(tilted.counts == 0)


def _with_others(
    near: Placed, scene: Scene, name: str, steady: SteadySites, rows: Rows, deviate: Value, on_share: float
) -> Placed:
    """Return the near sectors with the strong sources, which are these `rows`, and the rest."""
    drawn = steady.drawn
    place_km = victim_in_pixel_km(scene)
    is_on: Value = 1.0
    if on_share < 1:
        is_on = Draws(name, rows.scope, rows.given(drawn.sectors)).chance(Quantity.SWITCHED_ON, on_share)

    of_sources, sums = {}, {}
    for term, level in steady.levels.items():
        sigma_db = level.sigma_db if isinstance(level.sigma_db, float) else rows.given(level.sigma_db)
        variation = _variation(rows, drawn, sigma_db, deviate, *place_km)
        of_sources[term] = steady.factors[term] * rows.given(level.median) * variation
        rest = _rest_of(name, level)
        sums[term] = rows.sum(is_on * of_sources[term]) + steady.factors[term] * rest
    strength_mw = of_sources.pop(STRENGTH) * rows.given(drawn.strongest_share)
    del sums[STRENGTH]
    out_of_range = per_pixel(steady.out_of_range) if steady.out_of_range.any() else 0.0
    sources = SteadySources(rows, drawn.sectors, drawn.counts, strength_mw, out_of_range)
    # Where every sector is on, none exceeds the sum.
    largest = {term: rows.largest(level) for term, level in of_sources.items() if on_share < 1}
    return replace(near, far_means=sums, far_largest=largest, steady=sources)


@once
def _variation(rows: Rows, drawn: DrawnSites, sigma_db: Value, deviate: Value, *place_km: Value) -> Value:
    """Return the factor on each source's median, by its shadowing and by the receiver's place in the pixel."""
    moved_db = sum(rows.given(slope) * km for slope, km in zip(drawn.slopes, place_km, strict=True))
    return from_db(sigma_db * deviate + moved_db)


@once
def _rest_of(name: str, level: DividedLevel) -> Value:
    """Return the level of the sites that are drawn together."""
    deviate = Draws(name).normal(Quantity.SHADOWING)
    return per_pixel(level.rest_floor) + per_pixel(level.rest_median) * from_db(
        per_pixel(level.rest_sigma_db) * deviate
    )
