"""What a summary and a report say of where a study's fields of interferers end."""

from collections.abc import Iterable, Iterator, Sequence

import xarray as xr

from dttmc.report import formatting
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import CUT_OFF

_MAX_NAMED = 4


def beyond_bounds(result: xr.Dataset, cells: Sequence[Scenario]) -> Iterator[str]:
    """Yield what lies beyond each bound that the study sets, as sentences."""
    bounds, distant_networks = [], []
    for cell in cells:
        for name, key in deployment.bounds_of(cell).items():
            bounds.append(f"{'the closest' if key == 'kind' else key} of {formatting.printable(name)}")
        for name, group in cell.interferers.items():
            if site_count := group.placement.finite_network_sites:
                distant_networks.append(f"{formatting.printable(name)} ({site_count} sites)")
    if bounds:
        subject = f"The interferers beyond {_listed(bounds)}"
        largest = result[CUT_OFF.name].max() if CUT_OFF.name in result else None
        if largest is not None and largest.notnull():
            where = ", in the worst row" if len(cells) > 1 else ""
            added = f"{100 * float(largest):.2g} %"
            yield f"{subject} are left out. They would add a p_I of about {added}, on average{where}."
        else:
            yield f"{subject} are left out, and this store does not hold what they would add."
    if distant_networks:
        yield f"Nothing lies beyond the last ring of {_listed(distant_networks)}. A larger network would do more harm."


def whole_fields(cells: Sequence[Scenario]) -> Iterator[str]:
    """Yield a sentence on the groups that count whole, if there are any."""
    names = [
        formatting.printable(name)
        for cell in cells
        for name, group in cell.interferers.items()
        if group.placement.is_whole_field
    ]
    if names:
        yield (
            f"Every interferer of {_listed(names)} counts, as far as its model reaches. The weak ones add as a "
            "mean, which leaves p_I within 1 % of its value."
        )


def _listed(names: Iterable[str]) -> str:
    """Return the first few distinct names joined by "and", with a count of the rest."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > _MAX_NAMED:
        distinct[_MAX_NAMED:] = [f"{len(distinct) - _MAX_NAMED:,} more"]
    return " and ".join(distinct)
