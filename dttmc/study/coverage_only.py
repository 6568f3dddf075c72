"""A study that is a plain prediction of coverage, since nothing in it can take reception away."""

from collections.abc import Iterable

from dttmc.schema.mixes import Mix, Programme
from dttmc.schema.scenario import Scenario

# What stands in for `trials` in such a study. No figure rests on these events, but each served pixel must draw one.
TRIALS = 256


def is_coverage_only(cells: Iterable[Scenario]) -> bool:
    """Return whether no cell has an interferer, a filter, or a measure that needs events."""
    return not any(map(_needs_events, cells))


def _needs_events(cell: Scenario) -> bool:
    if isinstance(cell, Mix):
        return not is_coverage_only(kind for _, kind in cell.kinds)
    measures = cell.analysis.eml, cell.analysis.baseband, cell.analysis.distributions
    has_filter = cell.victim.filter is not None or isinstance(cell, Programme)
    return bool(cell.interferers) or has_filter or any(measure is not None for measure in measures)
