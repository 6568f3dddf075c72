"""The totals that a run finds by simulating: the blame on sites, the cut-off's share, and overlapping losses.

Each carries over to a cell whose scores are the stored ones, and is otherwise unknown.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.geo.surface import Earth, Plane
from dttmc.pipeline.reanalysis.question import StoredCell
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.store.errors import read_errors
from dttmc.store.variables import CUT_OFF, DISTANCE, OPERATOR, SITE, Variable
from dttmc.study.channels import cells_by_channel
from dttmc.study.inputs.sites.numbering import RankedSites
from dttmc.study.study import Definition
from dttmc.tally import sets

_CUT_OFF = CUT_OFF.name
_FROM_BLAME = (SITE, OPERATOR, DISTANCE)

# Each cell's totals, by the name of their variable.
_CellTotals = dict[int, dict[str, Any]]


def stored_sites(source: SourceStore) -> RankedSites | None:
    """Return the sites that the store ranks, if it ranks any."""
    result = source.result
    if SITE not in result.coords:
        return None
    names, groups, operators = (result[name].values.tolist() for name in (SITE, "site_group", "site_operator"))
    east, north = (result[f"site_{name}"].values for name in (*Earth.names, *Plane.names) if f"site_{name}" in result)
    # A store of format 1 has neither.
    labels: dict[str, list[str]] = {by: result[by].values.tolist() if by in result.dims else [] for by in _FROM_BLAME}
    return RankedSites({}, names, groups, operators, east, north, labels[OPERATOR], labels[DISTANCE])


def _at(total: xr.DataArray, labels: dict[str, Any]) -> xr.DataArray:
    """Return a total in the cell that has these labels, of which it may lack some."""
    return total.sel({axis: label for axis, label in labels.items() if axis in total.dims})


@dataclass(frozen=True)
class StoredTotals:
    """A store's simulated totals, as they apply to the cells of a changed `study`.

    `origins` holds the stored cell behind each of those, and `variables` are those of the new result.
    `has_stored_people` says that the population is still the store's.
    """

    source: SourceStore
    study: Definition
    origins: Sequence[StoredCell]
    variables: Sequence[Variable]
    has_stored_people: bool

    def add_to(self, totals: _CellTotals) -> list[str]:
        """Put the stored totals into `totals`, and return the warnings about those that are not known."""
        warnings = []
        if unknown := self._add_sites_and_cut_off(totals):
            warnings.append(f"Only a run can work out {', '.join(unknown)} for this change, so those values are NaN.")
        if not self._add_overlap(totals):
            warnings.append(
                "Only a run can count those who lose any multiplex after this change. "
                "population_lost_any is NaN, but its bounds hold."
            )
        return warnings

    def _add_sites_and_cut_off(self, totals: _CellTotals) -> list[str]:
        """Add each site's blame and the cut-off's share, and return the names of those that are NaN in some cell."""
        result = self.source.result
        shapes = {
            variable.name: result.sizes[variable.by] if variable.by else ()
            for variable in self.variables
            if variable.by in _FROM_BLAME or variable.name == _CUT_OFF
        }
        names = list(shapes)
        stored = {name: result[name].load() for name in names if name in result}
        errors = read_errors(self.source.files, self.source.attrs["identity"])
        errors = errors.assign_coords(
            {axis.name: result[axis.name] for axis in self.source.study.axes if axis.name in result.dims}
        )
        unknown = set()
        changed_lineups = {
            cell
            for cells in cells_by_channel(self.study.axes).tolist()
            if not all(map(self._has_stored_scores, cells))
            for cell in cells
        }
        for cell, origin in enumerate(self.origins):
            factors = self._factors(cell) if self._has_stored_scores(cell) else {}
            if cell in changed_lineups:
                factors = {name: factor for name, factor in factors.items() if "_any" not in name}
            labels = self.source.study.labels(origin.cell)
            for name in names:
                if name == _CUT_OFF and (name in totals[cell] or not totals[cell]["served"]):
                    continue
                if name in stored and name in factors:
                    totals[cell][name] = factors[name] * _at(stored[name], labels).values
                else:
                    totals[cell][name] = np.full(shapes[name], np.nan)
                    unknown.add(name)
                if name in errors and name in factors:
                    totals[cell][name + sets.ERRORS] = factors[name] * _at(errors[name], labels).values
                elif name + sets.ERRORS in totals[cell]:
                    totals[cell][name + sets.ERRORS] = sets.unknown(result.sizes[OPERATOR])
        return [name for name in names if name in unknown and not name.endswith(BOUNDS[1:])]

    def _add_overlap(self, totals: _CellTotals) -> bool:
        """Add the people who lose any of several channels, and return whether they are known in every cell.

        The reduction has given them, or else their bounds. A store of format 1 gives the figures that it gave.
        """
        result = self.source.result
        names = [own.name for own in self.variables if "_lost_any" in own.name and own.scope == "total" and not own.by]
        if not names:
            return True
        is_known = True
        for cells in cells_by_channel(self.study.axes):
            stored_cell = self.origins[cells[0]].cell
            factors = self._factors(cells[0])
            has_same_window = self.study.cells[cells[0]].time_window == self.source.study.cells[stored_cell].time_window
            is_needed = self.source.attrs["format_version"] == 1 or np.isnan(totals[cells[0]]["population_lost_any"])
            if is_needed and has_same_window and all(map(self._has_stored_scores, cells)):
                labels = self.source.study.labels(stored_cell)
                for name in names:
                    if name not in result or name not in factors:
                        continue
                    stored = _at(result[name], labels)
                    for cell in cells:
                        totals[cell][name] = factors[name] * float(stored)
            if np.isnan(totals[cells[0]]["population_lost_any"]):
                is_known = False
        return is_known

    def _has_stored_scores(self, cell: int) -> bool:
        """Return whether all the parts of a cell's mix have their stored scores and their stored weights."""
        origins = {part: self.origins[part] for part in self.study.mix_of(cell)}
        return all(
            origin.change.scoring == "sums" and self.study.parts[part] == self.source.study.parts[origin.cell]
            for part, origin in origins.items()
        )

    def _factors(self, cell: int) -> dict[str, float]:
        """Return what each stored variable that still holds in a cell is multiplied by."""
        new = self.study.cells[cell].analysis.population
        old = self.source.study.cells[self.origins[cell].cell].analysis.population
        by_unit = {"_km2": 1.0}
        if new and old and self.has_stored_people:
            share_ratio = new.dtt_share / old.dtt_share
            size_ratio = (new.people_per_household or 1) / (old.people_per_household or 1)
            by_unit |= {"population_": share_ratio, "households_": share_ratio / size_ratio}
        names = (variable.name for variable in self.variables)
        return {name: by_unit[unit] for name in names for unit in by_unit if unit in name} | {_CUT_OFF: 1.0}
