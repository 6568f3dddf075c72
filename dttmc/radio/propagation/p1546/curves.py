"""The 24 figures of Rec. ITU-R P.1546-6, on their grid of nominal distances and heights.

The package does not carry ITU's table. It carries a spline fit, `curves.toml`, which states its error for each figure.
The fit holds at the nominal distances only, so it fills the grid and the Recommendation's interpolation does the rest.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from dttmc.radio.propagation.p1546.formulas import Array, Index, floats, mix

SURFACES = ("land", "cold_sea", "warm_sea")
TIMES_PERCENT = floats([1, 10, 50])
FREQUENCIES_MHZ = floats([100, 600, 2000])
HEIGHTS_M = floats([10, 20, 37.5, 75, 150, 300, 600, 1200])
DISTANCES_KM = floats([*range(1, 20), *range(20, 100, 5), *range(100, 200, 10), *range(200, 1001, 25)])

_SHAPE = (len(SURFACES), TIMES_PERCENT.size, FREQUENCIES_MHZ.size, HEIGHTS_M.size, DISTANCES_KM.size)
_DEGREE = 3


def interval(grid: Array, value: Array) -> Index:
    """Return the index of the grid interval that holds `value`, or of the nearest one if none does."""
    return np.asarray(np.searchsorted(grid[1:-1], value, side="right"))


# Nominal distances are whole kilometres, so a look-up can replace the much slower search.
_INTERVAL_OF_KM = interval(DISTANCES_KM, np.arange(DISTANCES_KM[-1]))


@dataclass(frozen=True)
class GridPlace:
    """A place between entries `index` and `index + 1` of a grid. A weight outside 0 to 1 extrapolates."""

    index: Index
    weight: Array


def log_bracket(grid: Array, value: Array, index: Index | None = None) -> GridPlace:
    """Place `value` on a logarithmic axis. `index` is its interval, if that is known."""
    if index is None:
        index = interval(grid, value)
    spans = np.log10(grid[1:] / grid[:-1])
    return GridPlace(index, np.log10(value / grid.take(index)) / spans.take(index))


def distance_bracket(distance_km: Array) -> GridPlace:
    """Return the place of each distance among the nominal ones."""
    return log_bracket(DISTANCES_KM, distance_km, _INTERVAL_OF_KM.take(distance_km.astype(np.intp), mode="clip"))


def figure_index(surface: Index, time: Index, frequency: Index) -> Index:
    """Combine indices into `SURFACES`, `TIMES_PERCENT` and `FREQUENCIES_MHZ` into that of a figure."""
    return (surface * TIMES_PERCENT.size + time) * FREQUENCIES_MHZ.size + frequency


def curve_dbuv_m(figure: Index, height: Index | int, distance: GridPlace) -> Array:
    """Read the curve of one nominal height, linearly in log distance (Annex 5, section 5)."""
    fields = grid_dbuv_m().ravel()
    at = (figure * HEIGHTS_M.size + height) * DISTANCES_KM.size + distance.index
    return mix(distance.weight, fields.take(at), fields[1:].take(at))


@cache
def grid_dbuv_m() -> Array:
    """Return the field for 1 kW e.r.p., by surface, time, frequency, height and distance. Read-only."""
    text = resources.files(__package__).joinpath("curves.toml").read_text(encoding="utf-8")
    grid = np.full(_SHAPE, np.nan)
    for figure in tomllib.loads(text)["figure"]:
        # At 50 % of the time one figure serves both seas.
        paths = ("cold_sea", "warm_sea") if figure["path"] == "sea" else (figure["path"],)
        time = TIMES_PERCENT.tolist().index(figure["time_percent"])
        frequency = FREQUENCIES_MHZ.tolist().index(figure["frequency_mhz"])
        fields = floats(figure["coefficients"]) @ _spline_basis(figure["knots_km"])
        grid[[SURFACES.index(path) for path in paths], time, frequency] = fields
    grid.flags.writeable = False
    return grid


def _spline_basis(interior_knots_km: list[int]) -> Array:
    """Return the clamped B-splines (rows) at the nominal distances (columns), by the Cox-de Boor recursion.

    SciPy has this too, but importing it would cost every worker far more time than the curves do.
    """
    knots_km = np.pad([DISTANCES_KM[0], *interior_knots_km, DISTANCES_KM[-1]], _DEGREE, mode="edge")
    knots, x = np.log10(knots_km)[:, None], np.log10(DISTANCES_KM)
    basis = np.zeros((knots.size - 1, x.size))
    basis[_DEGREE + interval(floats(knots_km[_DEGREE:-_DEGREE]), DISTANCES_KM), np.arange(x.size)] = 1
    for degree in range(1, _DEGREE + 1):
        span = knots[degree:] - knots[:-degree]
        rising = (x - knots[:-degree]) / np.where(span > 0, span, 1.0)
        basis = rising[:-1] * basis[:-1] + (1 - rising[1:]) * basis[1:]
    return basis
