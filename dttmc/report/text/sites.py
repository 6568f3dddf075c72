"""What a summary says of real sites."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import formatting, words
from dttmc.store.variables import SITE

_MAX_SITES = 5


def worst_sites(result: xr.Dataset) -> Iterator[str]:
    """Yield lines on the sites that do most harm, in the cell where all the sites together do most."""
    name = words.count_name(result, "lost", SITE)
    if name not in result:
        return
    total = result[name].sum(SITE).compute()
    cell = result.isel(dict(zip(total.dims, np.unravel_index(total.values.argmax(), total.shape), strict=True)))
    lost, low, high = (cell[name + suffix].values for suffix in BOUNDS)
    heading = f"{words.variable_unit(result[name]) or result[name].attrs['units']} lost"
    rows = [
        {
            SITE: cell[SITE].values[site],
            "operator": cell["site_operator"].values[site],
            heading: formatting.number_interval(lost[site], low[site], high[site]),
        }
        for site in np.argsort(-lost, kind="stable")[:_MAX_SITES]
        if lost[site] > 0
    ]
    if rows:
        labels = " and ".join(f"{dim} is {formatting.printable(cell[dim].item())}" for dim in total.dims)
        where = f" where {labels}" if labels else ""
        yield from ("", f"The sites that do most harm{where}:", formatting.headed_table(rows))
