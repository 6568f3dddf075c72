"""What a summary and a report say of where a study's fields end."""

from collections.abc import Iterator, Sequence

import xarray as xr

from dttmc.report import formatting
from dttmc.schema import deployment
from dttmc.schema.scenario import Scenario


def beyond_bounds(result: xr.Dataset, cells: Sequence[Scenario]) -> Iterator[str]:
    """Yield what lies beyond each bound that the study sets, as sentences."""
    bounds, apart = dict[str, None](), dict[str, None]()
    for cell in cells:
        for name, key in deployment.bounds_of(cell).items():
            bounds[f"{'the closest' if key == 'kind' else key} of {formatting.printable(name)}"] = None
        for name, group in cell.interferers.items():
            if site_count := group.placement.finite_network_sites:
                apart[f"{formatting.printable(name)} ({site_count} sites)"] = None
    if bounds:
        beyond = f"The interferers beyond {_listed(list(bounds))}"
        if "cut_off_p_i" in result and (most := float(result["cut_off_p_i"].max())) >= 0:
            where = ", in the worst row" if len(cells) > 1 else ""
            yield f"{beyond} are left out. They would add a p_I of about {100 * most:.2g} %, on average{where}."
        else:
            yield f"{beyond} are left out, and this store does not hold what they would add."
    if apart:
        yield f"Nothing lies beyond the last ring of {_listed(list(apart))}. A larger network would do more harm."


def whole_fields(cells: Sequence[Scenario]) -> Iterator[str]:
    """Yield a sentence on the groups that count whole, if there are any."""
    groups = (each for cell in cells for each in cell.interferers.items())
    names = dict.fromkeys(formatting.printable(name) for name, group in groups if group.placement.is_whole_field)
    if names:
        yield (
            f"Every interferer of {_listed(list(names))} counts, as far as its model reaches. The weak ones add as a "
            "mean, which leaves p_I within 1 % of its value."
        )


def _listed(names: Sequence[str], most: int = 4) -> str:
    return " and ".join([*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names)
