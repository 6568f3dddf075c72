"""Two results side by side: their differences with intervals, and the inputs that differ."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.limit import limit_of
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.errors import InputError
from dttmc.pipeline.equivalence import leaves
from dttmc.report import formatting, judging
from dttmc.schema.places import Points
from dttmc.store import root
from dttmc.store.arrays import GRID_MAPPING
from dttmc.store.files import Files
from dttmc.store.result import open_result, require_complete
from dttmc.store.variables import ALONG, POSITIONS
from dttmc.store.zipped import readable
from dttmc.study.document import dotted, walk
from dttmc.study.loading import restore
from dttmc.study.study import Definition
from dttmc.study.validation import shown

_PIXELS = {"y", "x", "pixel"}
# Floats whose difference means nothing.
_NO_QUANTITY = ("effective_events", "server_azimuth_deg", "server_distance_km")
_MOST_ROWS, _MOST_INPUTS = 60, 30
_OF_A_PIXEL = ("p_", "eml_db")
_HEADLINES = ("worst_", "edge_", "area_", "covered_", "km2_over_limit")
_OF_PEOPLE = ("population_lost", "households_lost", "population_over_limit", "households_over_limit")


@dataclass(frozen=True)
class Comparison:
    """`first` and `second` hold what both results have, and `inputs` each differing key's value in either."""

    first: xr.Dataset
    second: xr.Dataset
    axes: tuple[str, ...]
    inputs: dict[str, tuple[Any, Any]]
    notes: tuple[str, ...]
    by_pixel: bool

    @classmethod
    def of(cls, first_files: Files, second_files: Files) -> "Comparison":
        files = first_files, second_files
        for each in files:
            require_complete(readable(each))
        results = [open_result(each) for each in files]
        studies = [restore(own.attrs["definition"], each.location) for own, each in zip(results, files, strict=True)]
        results = list(map(judging.with_worst, results))
        inputs, notes = _inputs(results, studies), []
        if not _has_same_pixels(results, studies):
            results = [own.drop_dims(_PIXELS, errors="ignore") for own in results]
            notes.append("The pixels differ, so only the totals are compared.")
        (first, second), axes = _lined_up(results, studies, notes)
        names = [
            str(name)
            for name, array in first.data_vars.items()
            if name in second.data_vars and array.dtype.kind == "f" and name not in _NO_QUANTITY
            if array.attrs.get("units") == second[name].attrs.get("units")
        ]
        if not names:
            raise InputError(f"{files[0].location} and {files[1].location} have no estimate in common. Give others.")
        if studies[0].settings.seed == studies[1].settings.seed:
            notes.append(
                "The two have one seed, so their errors may largely cancel. The intervals take them as independent, "
                "and then err on the wide side."
            )
        by_pixel = "pixel" in first.dims and all(isinstance(own.settings.pixels, Points | None) for own in studies)
        return cls(first[names], second[names], axes, inputs, tuple(notes), by_pixel)

    def differences(self) -> xr.Dataset:
        """The second less the first. Each side of an interval joins what the two bounds would do (Zou and Donner)."""
        found = xr.Dataset(attrs={"inputs": json.dumps(self.inputs, ensure_ascii=False), "notes": list(self.notes)})
        for name in map(str, self.first.data_vars):
            if name not in found and not self._is_bound(name):
                old, new = self.first[name], self.second[name]
                with np.errstate(invalid="ignore"):
                    values = [new - old]
                    if all(name + suffix in self.first for suffix in BOUNDS):
                        (old_low, old_high), (low, high) = (
                            [own[name + suffix] for suffix in BOUNDS[1:]] for own in (self.first, self.second)
                        )
                        values.append(values[0] - np.hypot(new - low, old_high - old))
                        values.append(values[0] + np.hypot(high - new, old - old_low))
                attrs = {key: old.attrs[key] for key in ("units", "grid_mapping") if key in old.attrs}
                for suffix, value in zip(BOUNDS, values, strict=False):
                    found[name + suffix] = value.drop_attrs(deep=False).assign_attrs(attrs)
        return found

    def _is_bound(self, name: str) -> bool:
        return any(name.endswith(suffix) and name.removesuffix(suffix) in self.first for suffix in BOUNDS[1:])

    def rows(self) -> Iterator[dict[str, Any]]:
        """One for each cell and total, or for each cell, listed pixel and estimate."""
        differences, dims = self.differences(), [*self.axes, *["pixel"] * self.by_pixel]
        columns = {}
        for name in sorted(map(str, differences.data_vars)):
            if set(differences[name].dims) <= set(dims) and not self._is_bound(name):
                parts = {"first": self.first[name], "second": self.second[name]}
                parts |= {"difference" + end: differences.get(name + end, differences[name]) for end in BOUNDS}
                columns[name] = {key: self._flat(array, differences, dims) for key, array in parts.items()}
        labels = {dim: differences[dim].values.tolist() for dim in dims if dim in differences.dims}
        if self.by_pixel and "name" in differences.coords:
            labels["pixel"] = [name or index for index, name in enumerate(differences["name"].values.tolist())]
        for place, index in enumerate(np.ndindex(*map(len, labels.values()))):
            cell = {dim: own[at] for (dim, own), at in zip(labels.items(), index, strict=True)}
            for name, parts_flat in columns.items():
                row = {key: float(values[place]) for key, values in parts_flat.items()}
                if not (math.isnan(row["first"]) and math.isnan(row["second"])):
                    is_clear = row["difference_low"] > 0 or row["difference_high"] < 0
                    yield {"cell": cell, "variable": name, **row, "significant": is_clear}

    @staticmethod
    def _flat(array: xr.DataArray, like: xr.Dataset, dims: list[str]) -> Any:
        sizes = {dim: like.sizes[dim] for dim in dims if dim in like.dims}
        return (
            array.expand_dims({dim: sizes[dim] for dim in sizes if dim not in array.dims})
            .transpose(*sizes)
            .values.ravel()
        )


def _inputs(results: list[xr.Dataset], studies: list[Definition]) -> dict[str, tuple[Any, Any]]:
    """A key that differs between a study's cells has the list of its values."""
    sides = []
    for result, study in zip(results, studies, strict=True):
        settings = study.settings.model_dump(mode="json")
        side = {dotted(key): [value] for key, value in walk(settings) if not isinstance(value, dict | list)}
        cells = [leaves(cell) for cell in study.cells]
        side |= {dotted(key): [own.get(key) for own in cells] for key in {key: 0 for own in cells for key in own}}
        side["analysis.limit"] = list(map(limit_of, study.cells))
        side["cases"] = list(study.document.get(("cases",)) or [None])
        side |= {name: [result.attrs[name]] for name in (root.MARK, "sampler_version")}
        sides.append(side)
    is_paired = [(axis.key, axis.values) for axis in studies[0].axes] == [
        (axis.key, axis.values) for axis in studies[1].axes
    ]
    found: dict[str, tuple[Any, Any]] = {}
    for key in sides[0] | sides[1]:
        every = [side.get(key, [None]) for side in sides]
        first, second = (list({repr(value): value for value in values}.values()) for values in every)
        if first != second:
            found[key] = first[0] if len(first) == 1 else first, second[0] if len(second) == 1 else second
        elif is_paired and len(first) > 1 and every[0] != every[1]:
            found[key] = every[0], every[1]
    old, new = (json.loads(result.attrs["input_checksums"]) for result in results)
    return found | {f"file {name}": (old[name], new[name]) for name in old if new.get(name, old[name]) != old[name]}


def _has_same_pixels(results: list[xr.Dataset], studies: list[Definition]) -> bool:
    """Pixels on the coverage contour are matched by their bearing, wherever it has moved them."""
    first, second = results
    dims = _PIXELS & set(first.dims)
    if dims != _PIXELS & set(second.dims) or not all(np.array_equal(first[dim], second[dim]) for dim in dims):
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


def _lined_up(
    results: list[xr.Dataset], studies: list[Definition], notes: list[str]
) -> tuple[list[xr.Dataset], tuple[str, ...]]:
    """Axes are matched by their key. One that only one result has, or has one value of, is set against all."""
    results = [own.drop_dims(ALONG, errors="ignore").drop_vars(POSITIONS, errors="ignore") for own in results]
    old, new = ({axis.key: axis for axis in study.axes} for study in studies)
    names = {key: (old.get(key) or new[key]).name for key in old | new}
    if len(set(names.values())) < len(names):
        # One name stands for two keys.
        names = {key: dotted(key) if key else name for key, name in names.items()}
    for side, axes in enumerate((old, new)):
        results[side] = results[side].rename({axis.name: names[key] for key, axis in axes.items()})
    for key in old.keys() & new.keys():
        shared = set(old[key].values) & set(new[key].values)
        if lone := [side for side, axes in enumerate((old, new)) if len(axes[key].values) == 1]:
            results[lone[0]] = results[lone[0]].squeeze(names[key], drop=True)
        elif not shared:
            raise InputError(f"The two stores have no value of {names[key]} in common. Give stores that share one.")
        elif len(shared) < max(len(old[key].values), len(new[key].values)):
            notes.append(f"Only the values of {names[key]} that both have are compared.")
    results[1] = results[1].drop_vars("name", errors="ignore")
    return list(xr.align(*results, join="inner")), tuple(names.values())


def comparison_text(comparison: Comparison, rows: list[dict[str, Any]]) -> str:
    def value(each: Any) -> str:
        return "absent" if each is None else each[:19] if str(each).startswith("sha256:") else shown(each)

    inputs = [[key, *map(value, pair)] for key, pair in comparison.inputs.items()]
    parts = ["No input differs."]
    if inputs:
        parts = [formatting.table([["input", "first", "second"], *inputs[:_MOST_INPUTS]]) + _more(inputs, _MOST_INPUTS)]
    headlines = _OF_A_PIXEL if comparison.by_pixel else (*_HEADLINES, *_OF_PEOPLE)
    lines = [_line(row, comparison) for row in rows if row["variable"].startswith(headlines)]
    if lines:
        table = formatting.table([list(lines[0]), *(list(line.values()) for line in lines[:_MOST_ROWS])])
        parts.append(table + _more(lines, _MOST_ROWS))
    legend = "Brackets hold 95 % intervals, and a star marks one that leaves out 0."
    return "\n\n".join([*parts, "\n".join([legend, *comparison.notes])])


def _more(rows: list[Any], most: int) -> str:
    return f"\n… and {len(rows) - most:,} more. --json has all." * (len(rows) > most)


def _line(row: dict[str, Any], comparison: Comparison) -> dict[str, Any]:
    is_share = comparison.first[row["variable"]].attrs.get("units") == "1"

    def number(name: str, sign: str = "") -> str:
        figure = row[name] * (100 if is_share else 1)
        return "-" if math.isnan(figure) else format(figure, sign + (",.0f" if abs(figure) >= 1000 else ".4g"))

    difference = number("difference", "+")
    if row["difference_low"] < row["difference_high"]:
        difference += (
            f" ({number('difference_low', '+')} to {number('difference_high', '+')}){' *' * row['significant']}"
        )
    cell = {dim: label for dim, label in row["cell"].items() if dim != "pixel" or comparison.first.sizes[dim] > 1}
    shown_row = {"result": row["variable"] + " %" * is_share, "first": number("first"), "second": number("second")}
    return cell | shown_row | {"second − first": difference}
