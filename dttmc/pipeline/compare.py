"""Two results side by side: their differences with intervals, and the inputs that differ."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.limit import limit_of
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.errors import InputError
from dttmc.pipeline.equivalence import values_by_key
from dttmc.pipeline.format1 import with_worst_pixel
from dttmc.schema.pixels import Points
from dttmc.store import root
from dttmc.store.arrays import GRID_MAPPING
from dttmc.store.errors import read_errors
from dttmc.store.files import Files
from dttmc.store.pinned import readable
from dttmc.store.result import open_result, require_complete
from dttmc.store.variables import ALONG, MULTIPLEX, OPERATOR, PIXEL_DIMS, POSITIONS, declaration_of
from dttmc.study.document import dotted, walk
from dttmc.study.keys import INSTALLATIONS
from dttmc.study.loading import restore_definition
from dttmc.study.mixes import INSTALLATION
from dttmc.study.study import Definition
from dttmc.tally import sets


@dataclass(frozen=True)
class Comparison:
    """Two results, cut down to the cells, pixels and variables that both have.

    Attributes
    ----------
    axes
        The dimensions of the cells.
    inputs
        Each key or file that differs, with its value in the first study and in the second.
    notes
        What a reader of the differences must know.
    by_pixel
        Whether both have a lone pixel or listed points, so that `rows` gives each pixel.
    errors
        Those of each difference that can be paired, set by set, by its variable's name.
    """

    first: xr.Dataset
    second: xr.Dataset
    axes: tuple[str, ...]
    inputs: dict[str, tuple[Any, Any]]
    notes: tuple[str, ...]
    by_pixel: bool
    errors: dict[str, xr.DataArray]

    @classmethod
    def of(cls, first_store: Files, second_store: Files) -> "Comparison":
        """Return the comparison of two finished stores, which may be in memory."""
        stores = first_store, second_store
        for files in stores:
            require_complete(readable(files))
        results = [with_worst_pixel(open_result(files)) for files in stores]
        studies = [
            restore_definition(result.attrs["definition"], files.location).as_shown()
            for result, files in zip(results, stores, strict=True)
        ]
        inputs = _differing_inputs(results, studies)
        notes = []
        shares_draws = (
            len(
                {
                    (study.settings.seed, result.attrs["sampler_version"])
                    for study, result in zip(studies, results, strict=True)
                }
            )
            == 1
        )
        if shares_draws:
            results = list(map(_with_errors, results, stores))
        if not _have_same_pixels(results, studies):
            results = [result.drop_dims(PIXEL_DIMS, errors="ignore") for result in results]
            notes.append("The pixels differ, so only the totals are compared.")
        (first, second), axes = _aligned(results, studies, notes)
        variables = [
            name
            for name in map(str, first.data_vars)
            if "set" not in first[name].dims and _is_comparable(name, first, second)
        ]
        if not variables:
            raise InputError(
                f"{first_store.location} and {second_store.location} have no estimate in common. Give others."
            )
        errors = {
            name: xr.apply_ufunc(
                sets.subtracted, second[own], first[own], input_core_dims=[["set"]] * 2, output_core_dims=[["set"]]
            )
            for name in variables
            if (own := name + sets.ERRORS) in first and own in second
        }
        if errors:
            notes.append("The two share their draws, so most of their errors cancel, and the intervals allow for that.")
        elif shares_draws:
            notes.append(
                "The two have one seed, so their errors may largely cancel. The intervals take them as independent, "
                "and then err on the wide side."
            )
        by_pixel = "pixel" in first.dims and all(isinstance(study.settings.pixels, Points | None) for study in studies)
        return cls(first[variables], second[variables], axes, inputs, tuple(notes), by_pixel, errors)

    def differences(self) -> xr.Dataset:
        """Return the second result less the first, with an interval wherever both have one."""
        attrs = {"inputs": json.dumps(self.inputs, ensure_ascii=False), "notes": list(self.notes)}
        differences = xr.Dataset(attrs=attrs)
        for name in self._estimates():
            stored = self.first[name].attrs
            kept_attrs = {key: stored[key] for key in ("units", "grid_mapping") if key in stored}
            for suffix, array in zip(BOUNDS, self._difference(name), strict=False):
                differences[name + suffix] = array.drop_attrs(deep=False).assign_attrs(kept_attrs)
        return differences

    def _estimates(self) -> list[str]:
        """Return the names of the variables, less those that are another's bounds."""
        names = list(map(str, self.first.data_vars))
        bounds = {name + suffix for name in names for suffix in BOUNDS[1:]}
        return [name for name in names if name not in bounds]

    def _difference(self, name: str) -> list[xr.DataArray]:
        """Return one variable's difference, then any bounds."""
        if not all(name + suffix in self.first for suffix in BOUNDS):
            with np.errstate(invalid="ignore"):
                return [self.second[name] - self.first[name]]

        def bounded(*arrays: NDArray[Any]) -> tuple[NDArray[Any], ...]:
            new, old = np.split(np.array(np.broadcast_arrays(*arrays[:6])), 2)
            return tuple(sets.difference(new, old, *arrays[6:]).astype(new.dtype))

        estimates = [result[name + suffix] for result in (self.second, self.first) for suffix in BOUNDS]
        errors = [self.errors[name]] if name in self.errors else []
        return list(
            xr.apply_ufunc(
                bounded,
                *estimates,
                *errors,
                input_core_dims=[[]] * len(estimates) + [["set"]] * len(errors),
                output_core_dims=[[]] * len(BOUNDS),
                output_dtypes=[estimates[0].dtype] * len(BOUNDS),
                dask="parallelized",
            )
        )

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield a row for each cell and total, or for each cell, listed pixel and estimate.

        The totals of each multiplex, operator and kind of home follow, with that label in their `cell`.
        """
        differences = self.differences()
        dims = [*self.axes, "pixel"] if self.by_pixel else self.axes
        yield from self._rows(differences, dims)
        for by in (MULTIPLEX, OPERATOR, INSTALLATION):
            along = differences[[name for name, array in differences.items() if by in array.dims]]
            yield from self._rows(along, [*dims, by])

    def _rows(self, differences: xr.Dataset, dims: Sequence[str]) -> Iterator[dict[str, Any]]:
        """Yield the rows of those differences that have no other dimensions than these."""
        sizes = {dim: differences.sizes[dim] for dim in dims if dim in differences.dims}
        columns = {}
        for name in sorted(self._estimates()):
            if name in differences and set(differences[name].dims) <= set(dims):
                arrays = {"first": self.first[name], "second": self.second[name]}
                for suffix in BOUNDS:
                    arrays[f"difference{suffix}"] = differences.get(name + suffix, differences[name])
                columns[name] = {key: _flat(array, sizes) for key, array in arrays.items()}
        labels = {dim: differences[dim].values.tolist() for dim in sizes}
        if self.by_pixel and "name" in differences.coords:
            labels["pixel"] = [name or number for number, name in enumerate(differences["name"].values.tolist())]
        for number, index in enumerate(np.ndindex(*sizes.values())):
            cell = {dim: labels[dim][place] for dim, place in zip(sizes, index, strict=True)}
            for name, column in columns.items():
                row = {key: float(values[number]) for key, values in column.items()}
                if not (math.isnan(row["first"]) and math.isnan(row["second"])):
                    leaves_out_zero = row["difference_low"] > 0 or row["difference_high"] < 0
                    yield {"cell": cell, "variable": name, **row, "significant": leaves_out_zero}


def _with_errors(result: xr.Dataset, files: Files) -> xr.Dataset:
    """Return a result with the errors that its store keeps, as further variables."""
    errors = read_errors(readable(files), result.attrs["identity"])
    return result.assign({f"{name}{sets.ERRORS}": own.variable for name, own in errors.items() if name in result})


def _flat(array: xr.DataArray, sizes: dict[str, int]) -> NDArray[Any]:
    """Return an array's values, broadcast over these dimensions, with the last running fastest."""
    return np.ravel(array.variable.set_dims(sizes).values)  # type: ignore[no-untyped-call]


def _is_comparable(name: str, first: xr.Dataset, second: xr.Dataset) -> bool:
    declared = declaration_of(name)
    if name not in second.data_vars or (declared and not declared.is_compared):
        return False
    return bool(first[name].dtype.kind == "f" and first[name].attrs.get("units") == second[name].attrs.get("units"))


def _input_values(result: xr.Dataset, study: Definition) -> dict[str, list[Any]]:
    """Return each key's values: one for a key of the whole run, and otherwise one for each cell."""
    settings = study.settings.model_dump(mode="json")
    values = {dotted(key): [value] for key, value in walk(settings) if not isinstance(value, dict | list)}
    cells = [values_by_key(cell) for cell in study.cells]
    for key in dict.fromkeys(key for cell in cells for key in cell):
        values[dotted(key)] = [cell.get(key) for cell in cells]
    values["analysis.limit"] = list(map(limit_of, study.cells))
    values["cases"] = list(study.document.get(("cases",)) or [None])
    # A mix has the keys of its first kind.
    kinds = walk(study.document.get((INSTALLATIONS,)), (INSTALLATIONS,))
    values |= {dotted(key): [value] for key, value in kinds if not isinstance(value, dict | list)}
    return values | {name: [result.attrs[name]] for name in (root.MARK, "sampler_version")}


def _distinct(values: Sequence[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def _differing_inputs(results: Sequence[xr.Dataset], studies: Sequence[Definition]) -> dict[str, tuple[Any, Any]]:
    """Return each differing key's value in either study. One that varies over the cells has a list of values."""
    old_inputs, new_inputs = map(_input_values, results, studies)
    old_axes, new_axes = ([(axis.key, axis.values) for axis in study.axes] for study in studies)
    differing: dict[str, tuple[Any, Any]] = {}
    for key in old_inputs | new_inputs:
        old_by_cell, new_by_cell = old_inputs.get(key, [None]), new_inputs.get(key, [None])
        old, new = _distinct(old_by_cell), _distinct(new_by_cell)
        if old != new:
            differing[key] = old[0] if len(old) == 1 else old, new[0] if len(new) == 1 else new
        elif old_axes == new_axes and len(old) > 1 and old_by_cell != new_by_cell:
            # The values are the same, but other cells have them.
            differing[key] = old_by_cell, new_by_cell
    old_checksums, new_checksums = (json.loads(result.attrs["input_checksums"]) for result in results)
    for name, checksum in old_checksums.items():
        if new_checksums.get(name, checksum) != checksum:
            differing[f"file {name}"] = checksum, new_checksums[name]
    return differing


def _have_same_pixels(results: Sequence[xr.Dataset], studies: Sequence[Definition]) -> bool:
    """Return whether the pixels match. Those on the coverage contour match by bearing, wherever it has moved them."""
    first, second = results
    dims, second_dims = ([dim for dim in PIXEL_DIMS if dim in result.dims] for result in results)
    if dims != second_dims or not all(np.array_equal(first[dim], second[dim]) for dim in dims):
        return False
    if GRID_MAPPING in first.coords:
        return bool(first[GRID_MAPPING].attrs["crs_wkt"] == second[GRID_MAPPING].attrs["crs_wkt"])
    pixels = [study.settings.pixels for study in studies]
    if pixels[0] and pixels[0].kind == "edge":
        return pixels[0] == pixels[1]
    return all(
        name in first.coords and name in second.coords and bool((first[name].variable == second[name].variable).all())
        for name in POSITIONS.keys() & {*first.coords, *second.coords}
    )


def _aligned(
    results: Sequence[xr.Dataset], studies: Sequence[Definition], notes: list[str]
) -> tuple[list[xr.Dataset], tuple[str, ...]]:
    """Return the results on their common cells, and the names of the axes. Add to `notes` where cells are left out.

    Axes are matched by their key. One that only one result has, or has one value of, is set against all.
    """
    results = [result.drop_dims(ALONG, errors="ignore").drop_vars(POSITIONS, errors="ignore") for result in results]
    old, new = ({axis.key: axis for axis in study.axes} for study in studies)
    names = {key: (old.get(key) or new[key]).name for key in old | new}
    if len(set(names.values())) < len(names):
        # One name stands for two keys.
        names = {key: dotted(key) if key else name for key, name in names.items()}
    first = results[0].rename({axis.name: names[key] for key, axis in old.items()})
    second = results[1].rename({axis.name: names[key] for key, axis in new.items()})
    for key in old.keys() & new.keys():
        common = set(old[key].values) & set(new[key].values)
        if len(old[key].values) == 1:
            first = first.squeeze(names[key], drop=True)
        elif len(new[key].values) == 1:
            second = second.squeeze(names[key], drop=True)
        elif not common:
            raise InputError(f"The two stores have no value of {names[key]} in common. Give stores that share one.")
        elif len(common) < max(len(old[key].values), len(new[key].values)):
            notes.append(f"Only the values of {names[key]} that both have are compared.")
    second = second.drop_vars("name", errors="ignore")
    return list(xr.align(first, second, join="inner")), tuple(names.values())
