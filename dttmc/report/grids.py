"""How a measure is laid out over the scenarios as a grid, such as ACLR × ACS, in a report and in a workbook."""

from collections.abc import Mapping
from typing import NamedTuple

import xarray as xr

from dttmc.report import words
from dttmc.study.channels import CHANNEL
from dttmc.study.sweep import CASE

# The most columns of estimates that fit across a sheet of paper.
MAX_COLUMNS = 7


class GridLayout(NamedTuple):
    """The dimensions that run down a grid, the last of them fastest, and the one that runs across."""

    down: list[str]
    across: str


def layout_of(sizes: Mapping[str, int]) -> GridLayout:
    """Return the layout of a grid with these dimensions. The last swept key that fits runs across."""

    def unsuitability(dim: str) -> tuple[int, bool, bool]:
        return max(sizes[dim], MAX_COLUMNS), dim in (CHANNEL, "pixel"), dim == CASE

    across = min(reversed(list(sizes)), key=unsuitability)
    return GridLayout([dim for dim in sizes if dim != across], across)


def main_measures(result: xr.Dataset) -> list[str]:
    """Return the names of the measures that a reader looks for first. The result need not hold them all."""
    people = (words.count_name(result, ending) for ending in ("lost_any", "lost"))
    of_pixels = "p_d", "p_i", "p_d_household", "p_k"
    return [*people, *of_pixels, "worst_p_d", "worst_p_i", "km2_over_limit", "area_p_d", "area_p_i"]


def where_it_varies(result: xr.Dataset, name: str) -> xr.Dataset:
    """Return a measure and its bounds, without the dimensions that have one value or that do not move an exact one."""
    measure = result[[held for held in (name, f"{name}_low", f"{name}_high") if held in result]]
    values = measure[name].variable
    is_exact = all(measure[name].equals(bound) for bound in measure.values())
    for dim, size in measure.sizes.items():
        if size == 1 or (is_exact and (values == values.isel({dim: 0})).all()):
            measure = measure.isel({dim: 0}, drop=True)
    return measure


def measure_title(array: xr.DataArray) -> str:
    """Return a measure's title with its unit, which tells it from every other without a table's caption."""
    title = words.variable_title(array)
    if str(array.name).endswith(("fitted_any", "cured_any", "harmed_any")):
        title += ", over all the channels"
    return words.with_unit(title, words.variable_unit(array))


def column_title(dim: str, value: object) -> str:
    """Return the heading of the column for one value of a dimension. A case goes by its own name."""
    return words.one_line(value) if dim == CASE else words.capitalised(words.cell_name({dim: value}))
