"""What a summary says of the loss by multiplex, by site, by operator and by distance from a site."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import formatting, words
from dttmc.store.variables import DISTANCE, MULTIPLEX, OPERATOR, SITE

_MAX_SITES, _MAX_OPERATORS = 5, 10


def unnamed_multiplexes(result: xr.Dataset) -> Iterator[str]:
    """Yield a caution if a result counts those on any multiplex, but does not know which channels carry the same."""
    if "population_served_any" in result and MULTIPLEX not in result.dims:
        yield "No transmitter names its multiplex, so each channel counts as one, even a distant mast's faint copy."


def by_multiplex(result: xr.Dataset, *, has_loss: bool) -> Iterator[str]:
    """Yield lines on each multiplex, in the cell where most is lost, or else where most are served."""
    served, covered, lost, lost_covered = (
        words.count_name(result, ending, MULTIPLEX) for ending in ("served", "covered", "lost", "lost_covered")
    )
    if served not in result:
        return
    has_loss &= lost in result
    cell, where = _largest_cell(result, lost if has_loss else served, MULTIPLEX)
    rows = []
    for number, name in enumerate(cell[MULTIPLEX].values.tolist()):
        row = {MULTIPLEX: name, f"{_unit(cell[served])} served": formatting.head_count(cell[served].values[number])}
        row["covered"] = formatting.head_count(cell[covered].values[number])
        if has_loss:
            row["lost"] = _with_interval(cell, lost, number)
            whole = (cell[lost + suffix].values[number] for suffix in BOUNDS)
            row["of them covered"] = formatting.part_of(cell[lost_covered].values[number], *whole)
        rows.append(row)
    yield from ("", f"Each multiplex{where}:", formatting.shortened_table(rows))


def by_sites(result: xr.Dataset) -> Iterator[str]:
    """Yield lines on the worst sites, the operators and the distances, in the cell where the sites do most harm.

    With several multiplexes, these count those who lose any.
    """
    is_any = words.count_name(result, "lost_any", SITE) in result
    names = {by: words.count_name(result, "lost_any" if is_any else "lost", by) for by in (SITE, OPERATOR, DISTANCE)}
    if names[SITE] not in result:
        return
    cell, where = _largest_cell(result, names[SITE], SITE)
    if not cell[names[SITE]].max() > 0:
        return
    heading = f"{_unit(cell[names[SITE]])} {'who lose any multiplex' if is_any else 'lost'}"

    def worst(by: str, count: int) -> list[int]:
        return [int(number) for number in np.argsort(-cell[names[by]].values, kind="stable")[:count]]

    def row(by: str, number: int, **more: Any) -> dict[str, Any]:
        return {by: cell[by].values[number], **more, heading: _with_interval(cell, names[by], number)}

    sites = [site for site in worst(SITE, _MAX_SITES) if cell[names[SITE]].values[site] > 0]
    rows = [row(SITE, site, operator=cell["site_operator"].values[site]) for site in sites]
    yield from ("", f"The sites that do most harm{where}:", formatting.headed_table(rows))
    if cell.sizes.get(OPERATOR, 0) > 1:
        yield from ("", formatting.headed_table([row(OPERATOR, number) for number in worst(OPERATOR, _MAX_OPERATORS)]))
    if names[DISTANCE] in cell:
        within = np.cumsum(cell[names[DISTANCE]].values)
        rows = [
            row(DISTANCE, band) | {"% of the loss up to there": f"{100 * within[band] / within[-1]:.0f}"}
            for band in range(int(within.argmax()) + 1)
        ]
        yield from ("", "By the distance from the nearest site:", formatting.headed_table(rows))


def _largest_cell(result: xr.Dataset, name: str, by: str) -> tuple[xr.Dataset, str]:
    """Return the totals of the cell in which a variable's sum is largest, and words that say which cell that is."""
    total = result[name].sum(by).compute()
    indices = dict(zip(total.dims, np.unravel_index(total.values.argmax(), total.shape), strict=True))
    cell = result.drop_dims(["y", "x"], errors="ignore").isel(indices).compute()
    labels = " and ".join(f"{dim} is {formatting.printable(cell[dim].item())}" for dim in total.dims)
    return cell, f" where {labels}" if labels else ""


def _unit(array: xr.DataArray) -> str:
    return words.variable_unit(array) or str(array.attrs["units"])


def _with_interval(cell: xr.Dataset, name: str, number: int) -> str:
    value, low, high = (cell[name + suffix].values[number] for suffix in BOUNDS)
    return formatting.estimate(value, low, high, words.rounding_unit(cell[name]))
