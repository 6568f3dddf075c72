"""The field over land, sea or both, before any correction: Rec. ITU-R P.1546-6, Annex 5, sections 4 to 8.

The interpolations nest. From the inside, they are in distance, height, frequency and time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p1546 import curves
from dttmc.radio.propagation.p1546.curves import GridPlace
from dttmc.radio.propagation.p1546.formulas import (
    Array,
    Index,
    floats,
    free_space_dbuv_m,
    fresnel_km,
    inverse_q,
    knife_edge_db,
    log_ramp,
    mix,
    sea_gain_db,
)
from dttmc.radio.propagation.p1546.limits import MIN_SEA_HEIGHT_M

_LAND, _COLD_SEA, _WARM_SEA = (np.asarray(curves.SURFACES.index(name)) for name in ("land", "cold_sea", "warm_sea"))

# K of section 4.3, for each nominal frequency.
_DIFFRACTION_FACTORS = floats([1.35, 3.31, 6.0])

# Time is interpolated in its normal quantile, negated so that the axis ascends.
_TIME_AXIS = -inverse_q(curves.TIMES_PERCENT)


@dataclass(frozen=True)
class CurvePath:
    """What the curves are read for. `distance_km` is at least 1.

    The ceiling is that of the whole path at the wanted time. It is not recomputed for a nominal time, for one surface
    of a mixed path or for another distance.
    """

    distance_km: Array
    frequency_mhz: Array
    time_percent: Array
    h1_m: Array
    ceiling_dbuv_m: Array

    @cached_property
    def distance(self) -> GridPlace:
        """Return the place of each path among the nominal distances."""
        return curves.distance_bracket(self.distance_km)

    @cached_property
    def height(self) -> GridPlace:
        """Return its place among the nominal heights."""
        return curves.log_bracket(curves.HEIGHTS_M, np.maximum(self.h1_m, 10.0))

    @cached_property
    def frequency(self) -> GridPlace:
        """Return its place among the nominal frequencies."""
        return curves.log_bracket(curves.FREQUENCIES_MHZ, self.frequency_mhz)

    @cached_property
    def time(self) -> GridPlace:
        """Return its place among the nominal percentages of time."""
        index = curves.interval(curves.TIMES_PERCENT, self.time_percent)
        lower, upper = _TIME_AXIS[index], _TIME_AXIS[index + 1]
        return GridPlace(index, (-inverse_q(self.time_percent) - lower) / (upper - lower))


def uncorrected_dbuv_m(path: CurvePath, sea_fraction: Array, warm_sea: ArrayLike) -> Array:
    """Return the field of the curves, with land and sea each read over the whole distance, then blended (section 8)."""
    if not np.any(sea_fraction):
        return _land(path)
    sea_path = replace(path, h1_m=np.maximum(path.h1_m, MIN_SEA_HEIGHT_M))
    sea = _sea(sea_path, np.where(warm_sea, _WARM_SEA, _COLD_SEA))
    if np.all(sea_fraction == 1):
        return sea
    land = _land(path)
    exponent = np.maximum(1 + (sea - land) / 40, 1.0)
    return mix((1 - (1 - sea_fraction) ** (2 / 3)) ** exponent, land, sea)


def _interpolate(bracket: GridPlace, field_at: Callable[[Index], Array]) -> Array:
    """Interpolate between two nominal values, without evaluating one that has no weight."""
    if not np.any(bracket.weight):
        return field_at(bracket.index)
    if np.all(bracket.weight == 1):
        return field_at(bracket.index + 1)
    return mix(bracket.weight, field_at(bracket.index), field_at(bracket.index + 1))


def _land(path: CurvePath) -> Array:
    """Interpolate in time (section 7)."""
    return _interpolate(path.time, lambda time: _at_time(path, _LAND, time, _low_over_land))


def _sea(path: CurvePath, surface: Index) -> Array:
    """Interpolate in time (section 7), with the rule of section 6 for short paths below 100 MHz."""

    def at_time(time: Index) -> Array:
        field = _at_time(path, surface, time, _low_over_sea)
        if not np.any(path.frequency_mhz < 100):
            return field
        clear_at_600_km = fresnel_km(600, path.h1_m, 10)
        short = (path.frequency_mhz < 100) & (path.distance_km < clear_at_600_km)
        if not np.any(short):
            return field
        anchor = replace(path, distance_km=np.maximum(clear_at_600_km, 1.0))
        anchor_field = _at_time(anchor, surface, time, _low_over_sea)
        return np.where(short, _leave_ceiling(path, clear_at_600_km, anchor_field), field)

    return _interpolate(path.time, at_time)


def _at_time(
    path: CurvePath, surface: Index, time: Index, low_field: Callable[[CurvePath, Index, Index], Array]
) -> Array:
    """Interpolate in frequency (section 6) and height (section 4.1). `low_field` serves an h1 under 10 m."""
    low = path.h1_m < 10

    def at_frequency(frequency: Index) -> Array:
        figure = curves.figure_index(surface, time, frequency)
        if np.all(low):
            return low_field(path, figure, frequency)
        field = _interpolate(path.height, lambda height: curves.curve_dbuv_m(figure, height, path.distance))
        field = np.minimum(field, path.ceiling_dbuv_m)
        return np.where(low, low_field(path, figure, frequency), field) if np.any(low) else field

    field = _interpolate(path.frequency, at_frequency)
    extrapolated = path.frequency_mhz > 2000
    return np.where(extrapolated, np.minimum(field, path.ceiling_dbuv_m), field) if np.any(extrapolated) else field


def _low_over_land(path: CurvePath, figure: Index, frequency: Index) -> Array:
    """Return one land figure for an h1 under 10 m (section 4.2) or negative (section 4.3b). No ceiling applies."""
    at_10_m, at_20_m = _lowest_curves(figure, path.distance)
    at_0_m = _at_ground(at_10_m, at_20_m, frequency)
    field = mix(path.h1_m / 10, at_0_m, at_10_m)
    if np.any(path.h1_m < 0):
        field = np.where(path.h1_m < 0, at_0_m + _negative_height_db(path.h1_m, frequency), field)
    return field


def _low_over_sea(path: CurvePath, figure: Index, frequency: Index) -> Array:
    """Return one sea figure for an h1 under 10 m (section 4.2).

    Py1546 divides by ln 2 beyond `clear_at_20_m_km`, which makes its field jump there. This divides by log10 2 on both
    sides.
    """
    height_weight = floats(np.log2(path.h1_m / 10))
    clear_at_20_m_km = fresnel_km(path.frequency_mhz, 20, 10)
    # Under 1 km the anchor is off the curves, but then every path lies beyond it.
    anchor = curves.distance_bracket(floats(np.maximum(clear_at_20_m_km, 1.0)))
    near = _leave_ceiling(path, clear_at_20_m_km, mix(height_weight, *_lowest_curves(figure, anchor)))

    at_10_m, at_20_m = _lowest_curves(figure, path.distance)
    as_over_land = mix(path.h1_m / 10, _at_ground(at_10_m, at_20_m, frequency), at_10_m)
    far = mix(1 - clear_at_20_m_km / path.distance_km, mix(height_weight, at_10_m, at_20_m), as_over_land)
    return np.where(path.distance_km < clear_at_20_m_km, near, far)


def _leave_ceiling(path: CurvePath, anchor_km: Array, anchor_dbuv_m: Array) -> Array:
    """Return the ceiling while the sea clears the Fresnel zone, then a line in log distance to the anchor."""
    clear_km = fresnel_km(path.frequency_mhz, path.h1_m, 10)
    start = free_space_dbuv_m(clear_km) + sea_gain_db(clear_km, path.time_percent)
    line = mix(log_ramp(path.distance_km, clear_km, anchor_km), start, anchor_dbuv_m)
    return np.where(path.distance_km <= clear_km, path.ceiling_dbuv_m, line)


def _lowest_curves(figure: Index, distance: GridPlace) -> tuple[Array, Array]:
    """Return the fields for h1 = 10 and 20 m."""
    return curves.curve_dbuv_m(figure, 0, distance), curves.curve_dbuv_m(figure, 1, distance)


def _at_ground(at_10_m: Array, at_20_m: Array, frequency: Index) -> Array:
    """Return the field for h1 = 0 (section 4.2)."""
    return at_10_m + 0.5 * (at_10_m - at_20_m + _negative_height_db(floats(-10), frequency))


def _negative_height_db(h1_m: Array, frequency: Index) -> Array:
    """Return the correction for ground that rises above the antenna, taken as an edge 9 km away (section 4.3b)."""
    angle_deg = np.degrees(np.arctan(-h1_m / 9000))
    return 6.03 - knife_edge_db(_DIFFRACTION_FACTORS[frequency] * angle_deg)
