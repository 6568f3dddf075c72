"""The sheet of a workbook that has a grid for each measure, such as ACLR × ACS, beside grids of its two bounds."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import xarray as xr

from dttmc.export.source import FURTHER_DIMS, ExportedResult
from dttmc.report import grids, words
from dttmc.report.rounding import PER_CENT, last_place
from dttmc.store.variables import Topic, declaration_of

# Listed pixels are rows of a grid, as long as it has no more values than this. The sheet of pixels has them all.
_MAX_VALUES = 10_000
_BLOCKS = {"": "Estimate", "_low": "95 % interval, from", "_high": "95 % interval, to"}
# The most that Excel shows.
_MAX_DECIMALS = 30


class SheetCell(NamedTuple):
    """A number with the format that shows the digits which its interval supports, or a label."""

    value: Any
    number_format: str = "General"
    is_heading: bool = False


def grid_rows(source: ExportedResult) -> Iterator[list[SheetCell]]:
    """Yield the rows of the sheet. There are none if the study has one scenario, or no measure was chosen."""
    axes = [axis for axis in source.axes if axis not in FURTHER_DIMS]
    if all(source.result.sizes[axis] == 1 for axis in axes):
        return
    main = [name for name in grids.main_measures(source.result) if name in source.names]
    for name in dict.fromkeys([*main, *source.names]):
        array, declared = source.result[name], declaration_of(name)
        if not declared or declared.name != name or declared.topic in (Topic.EVENTS, Topic.SOLUTION):
            continue
        is_measure = declared.topic or declared.interval
        if not is_measure or not set(array.dims) <= {*axes, "pixel"} or array.size > _MAX_VALUES:
            continue
        # The statistics of a lone pixel only repeat it.
        if source.result.sizes.get("pixel") == 1 and declared.scope == "total" and "p_i" in source.names:
            continue
        held = [name + suffix for suffix in _BLOCKS if name + suffix in source.result]
        loaded = source.result[held].assign({each: source.read(each) for each in held})
        measure = grids.where_it_varies(loaded, name)
        sizes = {dim: measure.sizes[dim] for dim in (*axes, "pixel") if dim in measure.dims}
        if sizes and measure[held[-1]].notnull().any():
            yield from _grid(measure.transpose(*sizes), name, sizes)


def _grid(measure: xr.Dataset, name: str, sizes: dict[str, int]) -> Iterator[list[SheetCell]]:
    """Yield a title, the headings and the rows of one measure, then a blank row. One dimension runs down."""
    down, across = grids.layout_of(sizes) if len(sizes) > 1 else (list(sizes), "")
    blocks = {title: measure[name + suffix] for suffix, title in _BLOCKS.items() if name + suffix in measure}
    if len(blocks) == 1:
        blocks = {"Value": measure[name]}
    width = sizes.get(across, 1)
    values = [block.transpose(*down, ...).values.reshape(-1, width).tolist() for block in blocks.values()]

    def headings(labels: list[Any]) -> list[SheetCell]:
        return [SheetCell(label, is_heading=True) for label in labels]

    # The cells hold shares, and only their format has the per cent.
    yield headings([f"{grids.measure_title(measure[name]).removesuffix(', %')} ({name})"])
    titles = list(map(words.key_title, down))
    if across:
        above = [[f"{title}: {words.key_title(across)}", *[None] * width] for title in blocks]
        yield headings([*[None] * len(down), *itertools.chain(*above)])
        yield headings([*titles, *[*measure[across].values.tolist(), None] * len(blocks)])
    else:
        yield headings([*titles, *blocks])
    unit, gap = words.rounding_unit(measure[name]), [SheetCell(None)] if across else []
    for labels, *lines in zip(itertools.product(*(words.labels(measure, dim) for dim in down)), *values, strict=True):
        formats = [_number_format(estimate, unit) for estimate in zip(*lines, strict=True)]
        row = headings(list(labels))
        for line in lines:
            row += [*map(SheetCell, map(_storable, line), formats), *gap]
        yield row
    yield []


def _storable(value: float) -> float | str | None:
    """Return a number as a sheet can hold it, which has neither NaN nor infinity."""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return None if math.isnan(value) else value


def _number_format(estimate: tuple[float, ...], unit: str) -> str:
    """Return Excel's format for a value and any bounds. The cell keeps every digit, and a share stays a share."""
    value, low, high = (*estimate, math.nan, math.nan)[:3]
    decimals = min(-last_place(value, low, high, unit), _MAX_DECIMALS)
    return "#,##0" + (f".{'0' * decimals}" if decimals > 0 else "") + ("%" if unit == PER_CENT else "")
