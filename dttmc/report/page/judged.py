"""A whole result with its verdicts, and the scenario that its report leads with."""

import functools
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from dttmc.report import grids, words
from dttmc.report.selection import Selection
from dttmc.report.text import summary
from dttmc.study.channels import CHANNEL
from dttmc.study.coverage_only import is_coverage_only
from dttmc.study.split import ALL
from dttmc.study.study import Definition
from dttmc.study.sweep import CASE


@dataclass(frozen=True)
class JudgedResult:
    """A whole result with its verdicts, which every section of the report starts from.

    Attributes
    ----------
    all_cells
        The whole result.
    unsplit
        The same without the parts of a split. Only these cells are judged.
    rows
        Their `summary.rows`.
    worst_rows
        By the number of each of them, the row of its worst pixel, or its only row.
    """

    all_cells: Selection
    unsplit: Selection
    rows: list[summary.Row]
    worst_rows: dict[int, summary.Row]
    # Most sections ask for the same few, and each is a pass over some hundred variables.
    _through_lead: dict[tuple[str, ...], Selection] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(cls, all_cells: Selection) -> "JudgedResult":
        """Return a whole result's verdicts."""
        study = all_cells.study
        split_axes = [axis for axis in study.axes if axis.name in study.settings.split]
        unsplit = all_cells.isel({axis.name: axis.values.index(ALL) for axis in split_axes})
        all_rows = summary.rows(all_cells.result, study)
        per_cell = len(all_rows) // len(study.cells)
        by_cell = {int(cell): all_rows[cell * per_cell : (cell + 1) * per_cell] for cell in unsplit.cells.values.flat}
        worst_rows = {cell: max(rows, key=_harm) for cell, rows in by_cell.items()}
        return cls(all_cells, unsplit, [row for rows in by_cell.values() for row in rows], worst_rows)

    @property
    def study(self) -> Definition:
        """Return the study that was run."""
        return self.all_cells.study

    @property
    def is_coverage_only(self) -> bool:
        """Return whether the study has no interferers, so that the report is one of coverage."""
        return is_coverage_only(self.study.cells)

    @property
    def is_by_pixel(self) -> bool:
        """Return whether each pixel is judged for itself, as a lone one is."""
        return summary.is_by_pixel(self.study) or self.unsplit.result.sizes.get("pixel") == 1

    @functools.cached_property
    def varying(self) -> Selection:
        """Return `unsplit` without the axes that have one value, and without the dimension of a lone pixel."""
        sizes = self.unsplit.result.sizes
        return self.unsplit.isel({str(dim): 0 for dim in (*self.unsplit.cells.dims, "pixel") if sizes.get(dim) == 1})

    @property
    def swept_axes(self) -> list[str]:
        """Return the axes of the swept keys that have several values."""
        return [str(dim) for dim in self.varying.cells.dims if dim not in (CASE, CHANNEL)]

    @property
    def row_dims(self) -> list[str]:
        """Return the dimensions of `varying` that the `rows` run along."""
        return [*map(str, self.varying.cells.dims), *(["pixel"] if self.has_scattered_pixels else ())]

    @property
    def cases_that_fit(self) -> tuple[str, ...]:
        """Return the dimension of the cases if there are several and each can have a column, or else nothing."""
        return (CASE,) if 1 < self.unsplit.cells.sizes.get(CASE, 1) <= grids.MAX_COLUMNS else ()

    @functools.cached_property
    def worst_cell(self) -> int:
        """Return the number of the cell whose loss is largest against its limit.

        Of those that are alike, as with a fixed group's duty cycle, the first.
        """
        return max(self.worst_rows, key=lambda cell: _harm(self.worst_rows[cell]))

    @property
    def worst_row(self) -> summary.Row:
        """Return the row of the worst cell, or of its worst point."""
        return self.worst_rows[self.worst_cell]

    @property
    def worst_indices(self) -> dict[str, int]:
        """Return the worst cell's index on each axis."""
        indices = np.unravel_index(self.worst_cell, self.study.shape)
        return {axis.name: int(index) for axis, index in zip(self.study.axes, indices, strict=True)}

    @functools.cached_property
    def lost_name(self) -> str | None:
        """Return the name of the total of those who lose any channel, or None if the result counts no such people."""
        result = self.unsplit.result
        name = words.count_name(result, "lost_any" if CHANNEL in result.dims else "lost")
        return name if name in result and not self.is_coverage_only and result[f"{name}_high"].notnull().any() else None

    @property
    def ranks_channels(self) -> str:
        """Return the name of the total that says which channels matter most."""
        result = self.unsplit.result
        if self.is_coverage_only and "covered_km2" in result:
            return "covered_km2"
        return words.count_name(result, "lost") if self.lost_name else "worst_p_i"

    @functools.cached_property
    def lead_indices(self) -> dict[str, int]:
        """Return on each axis the index of the cell that the report leads with: where most are lost, or the worst."""
        result, indices = self.unsplit.result, self.worst_indices
        if self.lost_name:
            indices |= indices_of_largest(result[self.lost_name].fillna(result[f"{self.lost_name}_high"]))
        if CHANNEL in result.dims and (self.lost_name or self.is_coverage_only):
            others = {axis: index for axis, index in indices.items() if axis != CHANNEL}
            indices |= indices_of_largest(result[self.ranks_channels].isel(others, missing_dims="ignore"))
        return indices

    @property
    def lead_cell(self) -> int:
        """Return the number of the cell that the report leads with."""
        return int(self.through_lead().cells)

    @property
    def has_scattered_pixels(self) -> bool:
        """Return whether there are several pixels that each have a verdict."""
        return summary.is_by_pixel(self.study) and self.all_cells.result.sizes["pixel"] > 1

    def through_worst(self, *free_axes: str) -> Selection:
        """Return the cells that differ from the worst along these axes only."""
        return self.all_cells.isel({axis: index for axis, index in self.worst_indices.items() if axis not in free_axes})

    def through_lead(self, *free_axes: str) -> Selection:
        """Return the cells that differ along these axes only from the one that the report leads with."""
        if free_axes not in self._through_lead:
            indices = {axis: index for axis, index in self.lead_indices.items() if axis not in free_axes}
            self._through_lead[free_axes] = self.all_cells.isel(indices)
        return self._through_lead[free_axes]


def indices_of_largest(total: xr.DataArray) -> dict[str, int]:
    """Return the index on each of a total's dimensions of its first largest value."""
    indices = np.unravel_index(total.fillna(-np.inf).values.argmax(), total.shape)
    return {str(dim): int(index) for dim, index in zip(total.dims, indices, strict=True)}


def _harm(row: summary.Row) -> tuple[bool, float]:
    """Return what ranks the rows: any with a verdict go by their loss against its limit, and above all the others."""
    if row["verdict"]:
        return True, row[row["judged"]] / row["limit"]
    return False, float(np.nan_to_num(row["p_i" if "p_i" in row else "worst_p_i"], nan=-1))
