"""Some cells of a result, with the study that they came from."""

import functools
import re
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
from dttmc.schema.scenario import Scenario
from dttmc.study import keys
from dttmc.study.loading import restore
from dttmc.study.split import ALL
from dttmc.study.study import Definition

_restore = functools.lru_cache(maxsize=2)(restore)


@dataclass(frozen=True)
class SelectedEstimate:
    """`data` holds `value`, `low`, `high`, and the limit as `allowed`, since `limit` may be a dimension.

    That is NaN where the value is not a loss. With `solved_along`, `solved_value` and its bounds are the solution.
    """

    data: xr.Dataset
    title: str
    unit: str
    held: dict[str, Any]
    limit_title: str = "Limit"
    solved_along: str | None = None

    @property
    def is_share(self) -> bool:
        return self.unit == "%"


def spread(array: xr.DataArray, sizes: Mapping[Any, int]) -> NDArray[Any]:
    """Its values along all these dimensions, in their order."""
    return np.asarray(array.variable.set_dims(sizes).values)  # type: ignore[no-untyped-call]


def _limit(cell: Scenario) -> float:
    """Return the limit to draw, or NaN. It holds for a place, and not for a receiver that roams an area."""
    limit = limit_of(cell)
    return np.nan if limit is None or roaming_radius_km(cell) is not None else limit


def _allowed_p_i(cell: Scenario) -> float:
    """With a permanent loss beside the moving one, p_d does not follow from p_I alone."""
    limit = _limit(cell)
    if cell.time_window is None or cell.is_mixed or np.isnan(limit):
        return np.nan
    return allowed_probability(limit, cell.time_window.independent_events)


@dataclass(frozen=True)
class Selection:
    """`cells` holds the numbers of the cells, over the axes that `result` still has."""

    result: xr.Dataset
    study: Definition
    cells: xr.DataArray

    @classmethod
    def of(cls, result: xr.Dataset) -> "Selection":
        if not isinstance(result, xr.Dataset) or "definition" not in result.attrs:
            raise InputError("Give the Dataset of a dttmc result, or a part of it from .sel(), with its attributes.")
        study = _restore(result.attrs["definition"], "the result")
        cells = xr.DataArray(np.arange(len(study.cells)).reshape(study.shape), dims=[axis.name for axis in study.axes])
        for axis in study.axes:
            held = result[axis.name].values if axis.name in result.coords else np.array([])
            if not held.size or not set(held.ravel().tolist()) <= set(axis.values):
                raise InputError(
                    f"This has no values of {axis.name} that were simulated. Choose cells with .sel() or .isel(), "
                    "without drop=True."
                )
            places = [axis.values.index(value) for value in held.ravel().tolist()]
            cells = cells.isel({axis.name: places if held.ndim else places[0]})
        return cls(with_worst_pixel(result), study, cells)

    def isel(self, places: dict[str, Any]) -> "Selection":
        cells = self.cells.isel(places, missing_dims="ignore")
        return Selection(self.result.isel(places, missing_dims="ignore"), self.study, cells)

    @property
    def scenarios(self) -> list[Scenario]:
        return [self.study.cells[cell] for cell in self.cells.values.flat]

    def one(self) -> "Selection":
        """The only cell, without the dimensions that it does not need."""
        if several := [dim for dim, size in self.cells.sizes.items() if size > 1]:
            example = {dim: self.result[dim].values.tolist()[0] for dim in several}
            raise InputError(f"This figure shows one cell of {self.cells.size:,}. Choose it: result.sel({example}).")
        return self.isel(dict.fromkeys(map(str, self.cells.dims), 0))

    @property
    def held(self) -> dict[str, Any]:
        """The value of each axis that has only one here. The whole of a split goes without saying."""
        labels = self.study.labels(int(self.cells.values.flat[0]))
        wholes = [(name, ALL) for name in self.study.settings.split]
        return dict(item for item in labels.items() if self.cells.sizes.get(item[0], 1) == 1 and item not in wholes)

    def held_for(self, name: str) -> dict[str, Any]:
        """Without the axes that a variable does not depend on. Its chunks tell which it was stored with."""
        stored = self.result[name].encoding.get("preferred_chunks")
        return {axis: value for axis, value in self.held.items() if stored is None or axis in stored}

    def each(self, function: Callable[[Scenario], Any]) -> xr.DataArray:
        return self.cells.copy(data=np.reshape(list(map(function, self.scenarios)), self.cells.shape))

    def require(self, name: str) -> xr.DataArray:
        if name not in self.result:
            names = [str(own) for own in self.result.data_vars if not str(own).endswith(("_low", "_high"))]
            raise InputError(
                f"The result has no variable {name}. {keys.nearest(name, names)}It has {', '.join(names)}."
            )
        return self.result[name]

    def estimate(self, name: str) -> SelectedEstimate:
        value = self.require(name)
        bounds = {side: self.result.get(f"{name}_{side}", value) for side in ("low", "high")}
        found = re.fullmatch(r"(?:worst_|edge_|area_)?(p_i|p_d)(?:_mean|_p95|_max)?", name)
        limit = self.each(lambda cell: _limit(cell) if found and found[1] == cell.loss else np.nan)
        limit_title = "Limit"
        if name in ("p_i", "worst_p_i", "edge_p_i_max") and limit.isnull().all():
            limit, limit_title = self.each(_allowed_p_i), "Where p_d is at\nits limit"
        data = xr.Dataset({"value": value, **bounds, "allowed": limit if found else np.nan})
        problem = problem_of(self.result)
        if problem and problem.variable == name:
            data["allowed"], limit_title = problem.target, "Target"
            data = data.assign({f"solved_{end}": self.result[end] for end in ("value", "low", "high")})
        along = problem.axis if problem and problem.variable == name else None
        return SelectedEstimate(
            data, words.title(name, value), words.unit(value), self.held_for(name), limit_title, along
        )

    def loss(self, statistic: str) -> SelectedEstimate:
        """In each cell the measure that is judged, or p_I where none is. `statistic` has `{}` for its name."""
        is_moving = self.each(lambda cell: cell.loss == "p_d")
        if is_moving.all() or not is_moving.any():
            return self.estimate(statistic.format("p_d" if is_moving.all() else "p_i"))
        p_d, p_i = (self.estimate(statistic.format(name)).data for name in ("p_d", "p_i"))
        return SelectedEstimate(
            p_d.where(is_moving, p_i), words.title(statistic.format("loss"), is_moving), "%", self.held
        )

    @property
    def statistic(self) -> str:
        """What the verdict follows."""
        return "{}" if summary.is_by_pixel(self.study) else "worst_{}"

    def worst_pixel(self) -> "Selection":
        """In one cell, the covered pixel with the largest loss. If none is covered, it is the worst of all."""
        one = self.one()
        loss = one.loss("{}").data["value"]
        if (is_judged := one.require("is_covered") | one.require("is_edge")).any():
            loss = loss.where(is_judged)
        place = np.unravel_index(int(loss.fillna(-1).data.argmax()), loss.shape)
        return one.isel(dict(zip(map(str, loss.dims), place, strict=True)))
