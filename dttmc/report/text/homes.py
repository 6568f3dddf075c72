"""What a summary and a report say of the kinds of home in a mix, and of a filter programme."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.report import formatting, words
from dttmc.report.text import summary
from dttmc.schema.mixes import Mix
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import OF_KIND
from dttmc.study.channels import CHANNEL
from dttmc.study.coverage_only import is_coverage_only
from dttmc.study.mixes import INSTALLATION
from dttmc.study.study import Definition


def kinds_in(cell: Scenario) -> list[Scenario]:
    """Return the kinds of home that a cell stands for, each with any filter that it may fit."""
    return [kind for _, kind in cell.kinds] if isinstance(cell, Mix) else [cell]


def installation_columns(result: xr.Dataset, study: Definition) -> list[str]:
    """Return the variables that describe each kind of home. Where people are counted, they are for all channels."""
    losses = [loss for loss in ("p_i", "p_d") if any((cell.loss or "p_i") == loss for cell in study.cells)]
    endings: tuple[str, ...] = ("served", "lost", "fitted", "cured")
    if is_coverage_only(study.cells):
        losses, endings = [], ("served", "covered")
    if summary.is_by_pixel(study):
        names = ["location_probability", *losses]
    elif "population" in result:
        which = "_any" if CHANNEL in result.dims else ""
        names = [words.count_name(result, ending + which) for ending in endings]
    else:
        names = ["covered_km2", *(f"worst_{loss}" for loss in losses), *(f"area_{loss}" for loss in losses)]
    return [OF_KIND + name for name in ("share", *names) if OF_KIND + name in result]


def with_shares_of_one_channel(result: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Return the result with no channels in the kinds' shares, unless another of these variables has them."""
    share, *others = names
    if any(CHANNEL in result[name].dims for name in others):
        return result
    return result.assign({share: result[share].isel({CHANNEL: 0}, drop=True, missing_dims="ignore")})


def tables(result: xr.Dataset, study: Definition) -> Iterator[str]:
    """Yield the lines of a table of the filter programme, and of one of the installations, as far as there are any."""
    which = "_any" if CHANNEL in result.dims else ""
    counts = [words.count_name(result, ending + which) for ending in ("fitted", "cured", "harmed", "lost")]
    if counts[0] in result:
        headings = f"{result[counts[0]].attrs['units']} who fit one", "cured", "harmed by it", "left"
        title = "Filters, over all the channels:" if which else "Filters:"
        yield from ("", title, _table(result, study, dict(zip(headings, counts, strict=True))))
    if names := installation_columns(result, study):
        result = with_shares_of_one_channel(result, names)
        yield from ("", "Each kind of home:", _table(result, study, {_heading(result[name]): name for name in names}))


def _heading(array: xr.DataArray) -> str:
    title = words.variable_title(array)
    return f"{title[0].lower()}{title[1:]} {words.variable_unit(array)}".rstrip()


def _table(result: xr.Dataset, study: Definition, names: dict[str, str]) -> str:
    """Return a table of these variables, by their headings, with a row for each of their values."""
    units = {name: words.rounding_unit(result[name]) for name in names.values()}
    return formatting.shortened_table(
        [
            row["cell"] | {heading: _text(row, name, units[name]) for heading, name in names.items()}
            for row in _rows(result, study, list(names.values()))
        ]
    )


def facts(result: xr.Dataset, study: Definition) -> dict[str, Any]:
    """Return what `--json` says of each kind of home, if there are any."""
    names = installation_columns(result, study)
    return {"installations": _rows(with_shares_of_one_channel(result, names), study, names)} if names else {}


def _rows(result: xr.Dataset, study: Definition, names: Sequence[str]) -> list[summary.Row]:
    """Return a row for each value of these variables, with their bounds, and with its labels under "cell"."""
    held = result[[name + suffix for name in names for suffix in BOUNDS if name + suffix in result]]
    if study.settings.pixels is None:
        held = held.isel(pixel=0, missing_dims="ignore")
    dims = (*(axis.name for axis in study.axes), "pixel", INSTALLATION)
    labels = {dim: held[dim].values.tolist() for dim in dims if dim in held.dims}
    (broadcast,) = xr.broadcast(held)
    columns = {name: array.transpose(*labels).values.ravel().tolist() for name, array in broadcast.items()}
    return [
        {"cell": dict(zip(labels, cell, strict=True))} | {str(name): values[number] for name, values in columns.items()}
        for number, cell in enumerate(itertools.product(*labels.values()))
    ]


def _text(row: summary.Row, name: str, unit: str) -> str:
    value, low, high = (row.get(name + suffix, math.nan) for suffix in BOUNDS)
    return formatting.estimate(value, low, high, unit)


def assumptions(cells: Sequence[Scenario], *, has_channels: bool) -> Iterator[str]:
    """Yield what a reader must know of a mix of installations, and of a filter programme."""
    if any(len(kinds_in(cell)) > 1 for cell in cells):
        yield (
            "The results are for the mix of installations, which has the same shares everywhere. A pixel is covered "
            "if enough of all its homes are served. People count as covered if their own kind of home is."
        )
    filters = [kind.victim.filter for cell in cells for kind in kinds_in(cell) if kind.victim.filter]
    if any(fitted.fitted_to == "failing" for fitted in filters):
        yield (
            "A filter goes only to a home whose reception fails without it, so no other home suffers its loss. "
            "A home is left if it fails with the filter too, or does not take one up."
        )
        if has_channels:
            yield (
                "A home that fails on any channel fits the filter for all. The figures of one channel leave out those "
                "who lose it only to a filter that they fitted for another; those over all the channels count them."
            )
    if any(fitted.within_km for fitted in filters):
        yield "A filter goes to the homes within the given distance of a site, whether or not their reception fails."
