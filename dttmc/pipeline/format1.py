"""What a result of format 1 lacks, worked out from what it holds."""

import functools
import json
import math

import numpy as np
import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.store.variables import PIXEL_DIMS
from dttmc.tally import interval

# No loss is below 0.
_NOT_JUDGED = -1


def with_worst_pixel(result: xr.Dataset) -> xr.Dataset:
    """Return the result with `worst_p_i` and `worst_p_d`, which a store of format 1 holds only the pixels for."""
    if "worst_p_i" in result or result.attrs.get("format_version") != 1:
        return result
    worst = xr.Dataset()
    for measure in ("p_i", "p_d"):
        needed = {*(measure + suffix for suffix in BOUNDS), *_lower_bounds_of_means(measure), "is_covered", "is_edge"}
        if needed <= result.keys():
            for suffix, array in zip(BOUNDS, _worst(result, measure), strict=True):
                worst[f"worst_{measure}{suffix}"] = array.drop_attrs(deep=False).assign_attrs(units="1")
    return result.assign({name: array.variable for name, array in worst.compute().items()})


def _lower_bounds_of_means(measure: str) -> tuple[str, str]:
    return f"area_{measure}_low", f"edge_{measure}_mean_low"


def _worst(result: xr.Dataset, measure: str) -> list[xr.DataArray]:
    """Return the largest value of a measure over the judged pixels, then its lower and upper bounds."""
    dims = [dim for dim in PIXEL_DIMS if dim in result.dims]
    is_shared = json.loads(result.attrs["plan"])["contents"]["shared"]
    independent_pixels = 1 if is_shared else math.prod(result.sizes[dim] for dim in dims)
    is_judged = result["is_covered"] | result["is_edge"]
    value, low, high = (result[measure + suffix].astype(float).where(is_judged) for suffix in BOUNDS)
    joint_low = xr.apply_ufunc(
        lambda *estimate: interval.simultaneous_bounds(*estimate, count=independent_pixels)[0],
        value,
        low,
        high,
        dask="parallelized",
    )
    value, low, high = (array.fillna(_NOT_JUDGED).max(dims) for array in (value, joint_low, high))
    # The worst is no better than a mean.
    low = functools.reduce(np.fmax, (result[name] for name in _lower_bounds_of_means(measure)), low).clip(max=value)
    return [array.where(value >= 0) for array in (value, low, high)]
