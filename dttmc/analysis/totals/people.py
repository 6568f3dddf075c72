"""People served and lost: in the whole area, in each region and by each transmitter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dttmc.analysis.means import Labels, Means, grouped
from dttmc.analysis.scoring import estimates
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.coverage.tile import Coverage, is_served
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario

# A label is (region + 1) × _SERVERS + (server + 1), so that one pass over the pixels serves all three totals.
_SERVERS = 2**31
# Less than this is the rounding of the regridding.
_SOMEBODY = 0.5
_LOST = {f"{unit}_lost{which}" for unit in ("population", "households") for which in ("", "_any")}


@dataclass(frozen=True)
class TilePeople:
    """What one tile gives to one cell. `lost` is weighted by the people served, and has their `residents` too."""

    lost: Means
    stranded: float  # in the area, but with no pixel of it near
    unsampled: float  # served, in pixels that have no estimate


def served_in_pixels(scenario: Scenario, coverage: Coverage) -> Floats:
    """Those who watch and can receive. A pixel that is "not served" has none."""
    watching = scenario.analysis.population.dtt_share if scenario.analysis.population else 0.0
    return np.where(is_served(coverage), watching * coverage["population"] * coverage["location_probability"], 0.0)


def part_of(scenario: Scenario, coverage: Coverage, results: Results) -> TilePeople:
    name, population = scenario.loss or "p_i", coverage["population"]
    homes = np.flatnonzero(population > 0)
    own = {key: values[homes] for key, values in results.items() if key.startswith((name, "p_i_unseen"))}
    # A served pixel that drew no served event has an unknown loss: none for the estimate, anything for the bounds.
    unknown = np.flatnonzero(np.isnan(own[name]))
    for key, values in own.items():
        values[unknown] = key.endswith(("_high", "_unseen"))
    region = coverage["region_index"][homes].astype(np.int64) if "region_index" in coverage else np.int64(-1)
    labels = (region + 1) * _SERVERS + coverage["server"][homes] + 1
    served = served_in_pixels(scenario, coverage)[homes]
    lost = Means.of(own, name, served, labels)
    lost.columns.update(grouped(labels, {"residents": population[homes]})[1])
    return TilePeople(
        lost, population[homes][np.isnan(coverage["location_probability"][homes])].sum(), served[unknown].sum()
    )


def totals(scenario: Scenario, parts: Sequence[TilePeople], *, regions: int, servers: int) -> dict[str, Any]:
    """One cell's variables, and the counts that `doubts` needs."""
    joined = Means.joined([part.lost for part in parts])
    events = estimates.independent_events(scenario)

    def by(labels: Labels, count: int) -> dict[str, Floats]:
        """Label 0 holds the pixels that are in no group."""
        means, found = joined.relabelled(labels), np.zeros((5, count + 1))
        found[:, means.labels] = means.columns["residents"], means.columns["weight"], *means.sums(events)
        found[2:] *= 1 if scenario.loss else np.nan
        names = "total", "served", *(f"lost{suffix}" for suffix in BOUNDS)
        return dict(zip((f"population_{name}" for name in names), found[:, 1:], strict=True))

    found: dict[str, Any] = {name: values[0] for name, values in by(np.ones_like(joined.labels), 1).items()}
    found |= {f"region_{name}": values for name, values in by(joined.labels // _SERVERS, regions).items()}
    found |= {f"transmitter_{name}": values for name, values in by(joined.labels % _SERVERS, servers).items()}
    if size := scenario.analysis.population and scenario.analysis.population.people_per_household:
        found |= {name.replace("population", "households"): values / size for name, values in found.items()}
    return found | {name: sum(getattr(part, name) for part in parts) for name in ("stranded", "unsampled")}


def recovered(totals: Mapping[str, Floats], channel_axis: int | None = None) -> dict[str, Floats]:
    """For each axis of the sweep, as a last dimension: those lost at its first value, less those lost here.

    The cells share their draws, so their errors mostly cancel. How far is not known, so the interval joins them as
    if they were independent (Zou and Donner's method), which errs on the wide side.
    """
    found: dict[str, Floats] = {}
    for name in sorted(_LOST & totals.keys()):
        if swept := [axis + 1 for axis in range(totals[name].ndim) if axis != channel_axis]:
            here = np.array([totals[name + suffix] for suffix in BOUNDS])
            axes = []
            for axis in swept:
                first = here.take([0], axis)
                value = first[0] - here[0]
                below = np.hypot(first[0] - first[1], here[2] - here[0])
                above = np.hypot(first[2] - first[0], here[0] - here[1])
                axes.append(np.array([value, value - below, value + above]))
                np.moveaxis(axes[-1], axis, 0)[0] *= 0
            names = (name.replace("lost", "recovered") + suffix for suffix in BOUNDS)
            found |= dict(zip(names, np.stack(axes, -1), strict=True))
    return found


def doubts(cell: Mapping[str, Any], regions: Sequence[str], unit: str) -> Iterator[str]:
    """From any one cell's `totals`."""
    if cell["stranded"] > _SOMEBODY:
        yield (
            f"{cell['stranded']:,.0f} {unit} live on parts of the area that are too small or narrow to hold the centre "
            "of a pixel, and count as not served. Use smaller pixels."
        )
    if regions:
        homeless = cell["population_total"] - cell["stranded"] - cell["region_population_total"].sum()
        if homeless > _SOMEBODY:
            yield f"{homeless:,.0f} {unit} live in pixels of no region, so the regions add up to less than the area."
        if empty := [name for name, count in zip(regions, cell["region_population_total"], strict=True) if not count]:
            yield (
                f"{len(empty):,} of the regions hold the centre of no pixel where anyone lives, such as {empty[0]}. "
                "Check that the population covers them, or use smaller pixels."
            )
