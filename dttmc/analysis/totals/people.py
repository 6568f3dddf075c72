"""People served and lost: in the whole area, in each region and by each transmitter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dttmc.analysis.means import Labels, Means, sum_by_label
from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario
from dttmc.tally.sets import ERRORS, SETS, difference, subtracted

# A pixel's label joins its region + 1, its server + 1, its multiplex + 1 and whether it is covered.
# So one pass over the pixels serves all the totals.
_LABEL_SHAPE = (2**23, 2**23, 2**15, 2)
# Less than this is the rounding of the regridding.
_SOMEBODY = 0.5
_LOST = {f"{unit}_lost{which}" for unit in ("population", "households") for which in ("", "_any")}


@dataclass(frozen=True)
class TilePeople:
    """What one tile gives to one cell's totals of people."""

    lost: Means  # weighted by the people served, and with a column of all the `residents`
    stranded: float  # in the area, but with no pixel of it near
    unsampled: float  # served, in pixels that have no estimate


def served_in_pixels(scenario: Scenario, pixels: PixelInputs) -> Floats:
    """Return how many people in each pixel watch and can receive. A pixel that is "not served" has none."""
    assert scenario.analysis.population and pixels.population is not None
    watching = scenario.analysis.population.dtt_share * pixels.population
    return np.where(pixels.is_served, watching * pixels.location_probability, 0.0)


def tile_people(scenario: Scenario, pixels: PixelInputs, results: Results) -> TilePeople:
    """Return a tile's part. The pixels need their population and their server."""
    assert pixels.population is not None and pixels.server is not None
    name = scenario.loss or "p_i"
    inhabited = np.flatnonzero(pixels.population > 0)
    results = {key: values[inhabited] for key, values in results.items() if key.startswith((name, "p_i_unseen"))}
    # A served pixel that drew no served event has an unknown loss: none for the estimate, anything for the bounds.
    unknown = np.flatnonzero(np.isnan(results[name]))
    for key, values in results.items():
        values[unknown] = 1.0 if key.endswith(("_high", "_unseen")) else 0.0
    region = np.int64(-1) if pixels.region_index is None else pixels.region_index[inhabited].astype(np.int64)
    multiplex = np.int16(-1) if pixels.multiplex is None else pixels.multiplex[inhabited]
    groups = region + 1, pixels.server[inhabited] + 1, multiplex + 1, pixels.is_covered[inhabited]
    labels = np.ravel_multi_index(groups, _LABEL_SHAPE)
    residents, served = pixels.population[inhabited], served_in_pixels(scenario, pixels)[inhabited]
    lost = Means.of(results, name, served, labels)
    lost.columns.update(sum_by_label(labels, {"residents": residents})[1])
    is_outside = np.isnan(pixels.location_probability[inhabited])
    return TilePeople(lost, stranded=residents[is_outside].sum(), unsampled=served[unknown].sum())


def cell_totals(
    scenario: Scenario, tiles: Sequence[TilePeople], *, regions: int, servers: int, multiplexes: int = 0
) -> dict[str, Any]:
    """Return one cell's variables, and the counts of `stranded` and `unsampled` people.

    The variables by region and by transmitter are arrays, of the lengths `regions` and `servers`. Those by multiplex
    hold only what the cell's channel adds to them.
    """
    joined = Means.joined([tile.lost for tile in tiles])
    events = estimates.independent_events(scenario)

    def by_group(labels: Labels, count: int) -> dict[str, Floats]:
        """Return the totals of the groups 1 to `count`. Label 0 holds the pixels that are in no group."""
        means = joined.relabelled(labels)
        names = "total", "served", "lost", "lost_low", "lost_high"
        table = np.zeros((len(names), count + 1))
        table[:, means.labels] = means.columns["residents"], means.columns["weight"], *means.sums(events)
        if not scenario.loss:
            table[2:] = np.nan
        errors = np.zeros((count + 1, SETS + 1))
        errors[means.labels] = means.columns["errors"]
        by_name = {f"population_{name}": row[1:] for name, row in zip(names, table, strict=True)}
        return by_name | {f"population_lost{ERRORS}": errors[1:]}

    def with_covered(labels: Labels, count: int) -> dict[str, Floats]:
        """Return the groups' totals, with the part of them that is in covered pixels."""
        covered = by_group(labels * is_covered, count)
        lost = {f"population_lost_covered{suffix}": covered[f"population_lost{suffix}"] for suffix in (*BOUNDS, ERRORS)}
        return by_group(labels, count) | lost | {"population_covered": covered["population_served"]}

    region, server, multiplex, is_covered = np.unravel_index(joined.labels, _LABEL_SHAPE)
    totals: dict[str, Any] = {name: values[0] for name, values in with_covered(np.ones_like(region), 1).items()}
    totals |= {f"region_{name}": values for name, values in with_covered(region, regions).items()}
    totals |= {f"transmitter_{name}": values for name, values in with_covered(server, servers).items()}
    if multiplexes:
        by_multiplex = with_covered(multiplex, multiplexes)
        totals |= {f"multiplex_{name}": values for name, values in by_multiplex.items() if name != "population_total"}
    totals |= as_households(scenario, totals)
    totals["stranded"] = sum(tile.stranded for tile in tiles)
    totals["unsampled"] = sum(tile.unsampled for tile in tiles)
    return totals


def as_households(scenario: Scenario, totals: Mapping[str, Any]) -> dict[str, Any]:
    """Return totals of people as those of households, or nothing if the study gives no size of a household."""
    population = scenario.analysis.population
    if not (population and population.people_per_household):
        return {}
    size = population.people_per_household
    return {name.replace("population", "households"): values / size for name, values in totals.items()}


def recovered(totals: Mapping[str, Floats], axes: Sequence[int]) -> dict[str, Floats]:
    """Return for each axis of the sweep those lost at its first value, less those lost in each cell.

    The totals have the study's shape, and the answers one more dimension, for each of `axes`.
    """
    variables: dict[str, Floats] = {}
    for name in sorted(_LOST & totals.keys()):
        lost = np.array([totals[name + suffix] for suffix in BOUNDS])
        by_axis = [_fewer_than_first(lost, totals.get(name + ERRORS), axis) for axis in axes]
        if by_axis:
            names = (name.replace("lost", "recovered") + suffix for suffix in BOUNDS)
            variables |= dict(zip(names, np.stack(by_axis, -1), strict=True))
    return variables


def _fewer_than_first(lost: Floats, errors: Floats | None, axis: int) -> Floats:
    """Return the first cell along an axis, less each cell. Before the axes, `lost` has the value, its low and high."""
    fewer = difference(
        lost.take([0], axis + 1), lost, None if errors is None else subtracted(errors.take([0], axis), errors)
    )
    # The first cell differs from itself by exactly 0, unless its loss is NaN.
    np.moveaxis(fewer, axis + 1, 0)[0] *= 0
    return fewer


def warnings_of(totals: Mapping[str, Any], regions: Sequence[str], unit: str) -> Iterator[str]:
    """Yield warnings of people and regions that the pixels miss, from the totals of any one cell."""
    if totals["stranded"] > _SOMEBODY:
        yield (
            f"{totals['stranded']:,.0f} {unit} live on parts of the area that are too small or narrow to hold the "
            "centre of a pixel, and count as not served. Use smaller pixels."
        )
    if regions:
        by_region = totals["region_population_total"]
        in_none = totals["population_total"] - totals["stranded"] - by_region.sum()
        if in_none > _SOMEBODY:
            yield f"{in_none:,.0f} {unit} live in pixels of no region, so the regions add up to less than the area."
        if empty := [name for name, count in zip(regions, by_region, strict=True) if not count]:
            yield (
                f"{len(empty):,} of the regions hold the centre of no pixel where anyone lives, such as {empty[0]}. "
                "Check that the population covers them, or use smaller pixels."
            )
