"""Some cells of a result, with the study that they came from."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.errors import InputError
from dttmc.pipeline.format1 import with_worst_pixel
from dttmc.radio.viewing import allowed_probability
from dttmc.report import words
from dttmc.report.text import summary
from dttmc.report.text.solution import problem_of
from dttmc.schema.link_lengths import roaming_radius_km
from dttmc.schema.mixes import Mix
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import STATISTIC_TITLES, declaration_of
from dttmc.study import keys
from dttmc.study.loading import restore_definition
from dttmc.study.split import ALL
from dttmc.study.study import Definition

# Patterns of a variable's name, in which {} stands for a measure such as p_i.
OF_EACH_PIXEL, OF_WORST_PIXEL = "{}", "worst_{}"


@functools.lru_cache(maxsize=2)
def _restore(record: str) -> Definition:
    return restore_definition(record, "the result").as_shown()


@dataclass(frozen=True)
class SelectedEstimate:
    """One variable of a selection, with all that a figure of it shows.

    Attributes
    ----------
    data
        It holds `value`, `low`, `high`, and the limit as `allowed`, since `limit` may be a dimension. The limit is NaN
        where the value is not a loss. With `solved_along`, it also has `solved_value`, `solved_low` and `solved_high`.
    fixed_values
        The value of each axis that does not vary here.
    solved_along
        The axis that was solved for, if this variable was the target.
    """

    data: xr.Dataset
    title: str
    unit: str
    fixed_values: dict[str, Any]
    limit_title: str = "Limit"
    solved_along: str | None = None

    @property
    def is_share(self) -> bool:
        """Return whether it is shown in per cent."""
        return self.unit == "%"


def broadcast_values(array: xr.DataArray, sizes: Mapping[Any, int]) -> NDArray[Any]:
    """Return an array's values along all these dimensions, in their order."""
    return np.asarray(array.variable.set_dims(sizes).values)  # type: ignore[no-untyped-call]


def _drawn_limit(cell: Scenario) -> float:
    """Return the limit to draw, or NaN. It holds for a place, and not for a receiver that roams an area."""
    limit = limit_of(cell)
    return np.nan if limit is None or roaming_radius_km(cell) is not None else limit


def _allowed_p_i(cell: Scenario) -> float:
    """Return the p_I at which p_d reaches the limit. It is NaN where p_d also depends on who or what is lost."""
    limit = _drawn_limit(cell)
    if cell.time_window is None or cell.is_mixed or isinstance(cell, Mix) or np.isnan(limit):
        return np.nan
    return allowed_probability(limit, cell.time_window.independent_events)


@dataclass(frozen=True)
class Selection:
    """A result or a part of it, with its study. `cells` holds the cells' numbers, over the axes that it still has."""

    result: xr.Dataset
    study: Definition
    cells: xr.DataArray

    @classmethod
    def of(cls, result: xr.Dataset) -> "Selection":
        """Return the selection that a user's Dataset stands for, or refuse one that is no part of a result."""
        if not isinstance(result, xr.Dataset) or "definition" not in result.attrs:
            raise InputError("Give the Dataset of a dttmc result, or a part of it from .sel(), with its attributes.")
        study = _restore(result.attrs["definition"])
        cells = xr.DataArray(np.arange(len(study.cells)).reshape(study.shape), dims=[axis.name for axis in study.axes])
        for axis in study.axes:
            labels = result[axis.name].values if axis.name in result.coords else np.array([])
            if not labels.size or not set(labels.ravel().tolist()) <= set(axis.values):
                raise InputError(
                    f"This has no values of {axis.name} that were simulated. Choose scenarios with .sel() or .isel(), "
                    "without drop=True."
                )
            indices = [axis.values.index(label) for label in labels.ravel().tolist()]
            cells = cells.isel({axis.name: indices if labels.ndim else indices[0]})
        return cls(with_worst_pixel(result), study, cells)

    def isel(self, indices: dict[str, Any]) -> "Selection":
        """Return a part, chosen as by xarray's `isel`. Dimensions that it lacks are ignored."""
        cells = self.cells.isel(indices, missing_dims="ignore")
        return Selection(self.result.isel(indices, missing_dims="ignore"), self.study, cells)

    @property
    def scenarios(self) -> list[Scenario]:
        """Return the keys of each cell, in row-major order."""
        return [self.study.cells[cell] for cell in self.cells.values.flat]

    def only_cell(self) -> "Selection":
        """Return the one cell without the dimensions of the axes, or refuse a selection of several."""
        if varying := [dim for dim, size in self.cells.sizes.items() if size > 1]:
            example = {dim: self.result[dim].values.tolist()[0] for dim in varying}
            raise InputError(
                f"This figure shows one scenario of {self.cells.size:,}. Choose it: result.sel({example})."
            )
        return self.isel(dict.fromkeys(map(str, self.cells.dims), 0))

    def only_cell_of(self, name: str) -> "Selection":
        """Return `only_cell`, where the axes that a variable does not have need not be chosen."""
        dims = self.require(name).dims
        return self.isel({str(dim): 0 for dim in self.cells.dims if dim not in dims}).only_cell()

    @property
    def fixed_values(self) -> dict[str, Any]:
        """Return the value of each axis that has only one here. The whole of a split goes without saying."""
        return {
            axis: value
            for axis, value in self.study.labels(int(self.cells.values.flat[0])).items()
            if self.cells.sizes.get(axis, 1) == 1 and not (axis in self.study.settings.split and value == ALL)
        }

    def fixed_values_for(self, name: str) -> dict[str, Any]:
        """Return `fixed_values` without the axes that a variable does not depend on."""
        # Its chunks tell which dimensions it was stored with.
        stored = self.result[name].encoding.get("preferred_chunks")
        return {axis: value for axis, value in self.fixed_values.items() if stored is None or axis in stored}

    def per_cell(self, function: Callable[[Scenario], Any]) -> xr.DataArray:
        """Return a function of each cell's keys, over the axes."""
        return self.cells.copy(data=np.reshape(list(map(function, self.scenarios)), self.cells.shape))

    def require(self, name: str) -> xr.DataArray:
        """Return a variable, or refuse a name that the result lacks."""
        if name not in self.result:
            names = [other for other in map(str, self.result.data_vars) if not other.endswith(("_low", "_high"))]
            raise InputError(
                f"The result has no variable {name}. {keys.did_you_mean(name, names)}It has {', '.join(names)}."
            )
        return self.result[name]

    def estimate(self, name: str) -> SelectedEstimate:
        """Return a variable with its bounds, and with the limit or the target that it is set against."""
        value = self.require(name)
        bounds = {side: self.result.get(f"{name}_{side}", value) for side in ("low", "high")}
        limit, limit_title = self._limit_on(name)
        data = xr.Dataset({"value": value, **bounds, "allowed": limit})
        problem, solved_along = problem_of(self.result), None
        if problem and problem.variable == name:
            data["allowed"] = problem.target
            data = data.assign({f"solved_{part}": self.result[part] for part in ("value", "low", "high")})
            limit_title, solved_along = "Target", problem.axis
        title, unit = words.variable_title(value), words.variable_unit(value)
        return SelectedEstimate(data, title, unit, self.fixed_values_for(name), limit_title, solved_along)

    def _limit_on(self, name: str) -> tuple[xr.DataArray | float, str]:
        """Return each cell's limit on a variable, or NaN, and the limit's title."""
        declared = declaration_of(name)
        if declared is None or declared.name != name or declared.statistic_of is None:
            return np.nan, "Limit"
        limit = self.per_cell(lambda cell: _drawn_limit(cell) if cell.loss == declared.statistic_of else np.nan)
        if name in ("p_i", "worst_p_i", "edge_p_i_max") and limit.isnull().all():
            return self.per_cell(_allowed_p_i), "Where p_d is at\nits limit"
        return limit, "Limit"

    def loss(self, pattern: str) -> SelectedEstimate:
        """Return in each cell the measure that is judged, or p_I where none is. `pattern` is such as "worst_{}"."""
        is_moving = self.per_cell(lambda cell: cell.loss == "p_d")
        if not is_moving.any():
            return self.estimate(pattern.format("p_i"))
        if is_moving.all():
            return self.estimate(pattern.format("p_d"))
        p_d, p_i = (self.estimate(pattern.format(measure)).data for measure in ("p_d", "p_i"))
        title = STATISTIC_TITLES[pattern].format("Loss")
        return SelectedEstimate(p_d.where(is_moving, p_i), title, "%", self.fixed_values)

    @property
    def judged_pattern(self) -> str:
        """Return the pattern of the name of the variable that the verdict follows."""
        return OF_EACH_PIXEL if summary.is_by_pixel(self.study) else OF_WORST_PIXEL

    def worst_pixel(self) -> "Selection":
        """Return the one cell's covered pixel with the largest loss. If none is covered, it is the worst of all."""
        cell = self.only_cell()
        loss = cell.loss(OF_EACH_PIXEL).data["value"]
        is_judged = cell.require("is_covered") | cell.require("is_edge")
        # A mix's verdict also judges pixels that are covered for most of its homes.
        is_judged = is_judged | (loss == cell.loss(OF_WORST_PIXEL).data["value"])
        if is_judged.any():
            loss = loss.where(is_judged)
        index = np.unravel_index(int(loss.fillna(-1).data.argmax()), loss.shape)
        return cell.isel(dict(zip(map(str, loss.dims), index, strict=True)))
