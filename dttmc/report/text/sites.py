"""What a summary says of real sites."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import formatting
from dttmc.store.variables import SITE

_MOST_SITES = 5
_STAKES = {"site_households_lost": "households lost", "site_population_lost": None, "site_lost_km2": "km² lost"}


def lines(result: xr.Dataset) -> Iterator[str]:
    if (name := next((name for name in _STAKES if name in result), None)) is None:
        return
    total = result[name].sum(SITE).compute()
    cell = result.isel(dict(zip(total.dims, np.unravel_index(total.values.argmax(), total.shape), strict=True)))
    lost = np.array([cell[name + suffix].values for suffix in BOUNDS])
    worst = [site for site in np.argsort(-lost[0], kind="stable")[:_MOST_SITES] if lost[0, site] > 0]
    if worst:
        heading = _STAKES[name] or f"{result[name].attrs['units']} lost"
        rows = [
            [cell[SITE].values[site], cell["site_operator"].values[site], formatting.number_interval(*lost[:, site])]
            for site in worst
        ]
        where = " and ".join(f"{dim} is {formatting.printable(cell[dim].item())}" for dim in total.dims)
        yield from (
            "",
            f"The sites that do most harm{' where ' * bool(where)}{where}:",
            formatting.table([[SITE, "operator", heading], *rows]),
        )
