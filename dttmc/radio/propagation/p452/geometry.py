"""What a profile says of a path: Rec. ITU-R P.452-18, Attachment 2 to Annex 1, and the edges of section 4.2.1.

This is all the work that grows with the number of points. None of it depends on frequency or time.

Heights are measured from the straight line between the antennas. The slopes and angles of the Recommendation then
differ from height over distance by a term that is the same for every point, so one search serves them all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation.p452.climate import DUCTING_RADIUS_KM, median_radius_km
from dttmc.radio.propagation.profile import MapProfiles, Profile, along, pick
from dttmc.radio.units import Floats

# Section 3.2, step 4.
_CLEAR_OF_CLUTTER_KM = 0.05


class Terminal(NamedTuple):
    """One end of a path, with its horizon and its effective heights."""

    altitude_m: Floats  # hts, hrs
    horizon_km: Floats  # dlt, dlr
    horizon_mrad: Floats  # θt, θr
    diffraction_height_m: Floats  # above the smooth Earth of the diffraction model, eq. (38)
    ducting_height_m: Floats  # hte, hre


class Edges(NamedTuple):
    """The Bullington edge for one radius of the Earth, as ν √λ with λ in metres."""

    radius_km: Floats
    actual: Floats
    smooth: Floats


@dataclass(frozen=True)
class Geometry:
    """What P.452 and P.1812 take from each terrain profile. It depends on neither frequency nor time."""

    length_km: Floats
    tx: Terminal
    rx: Terminal
    obstruction_m_km: Floats  # Stim − Str over the bare ground: positive on a trans-horizon path
    roughness_m: Floats  # hm
    median: Edges
    ducting: Edges

    @property
    def angular_distance_mrad(self) -> Floats:
        """Return θ, eq. (159)."""
        return 1000 * self.length_km / self.median.radius_km + self.tx.horizon_mrad + self.rx.horizon_mrad


class _Searches(NamedTuple):
    """What is found by going along each profile. `kernels/p452.py` gives the same, in this order."""

    tx_altitude_m: Floats
    rx_altitude_m: Floats
    tx_slope_m_km: Floats
    rx_slope_m_km: Floats
    tx_horizon_km: Floats
    rx_horizon_km: Floats
    tx_diffraction_height_m: Floats
    rx_diffraction_height_m: Floats
    tx_ducting_height_m: Floats
    rx_ducting_height_m: Floats
    roughness_m: Floats
    median_actual: Floats
    median_smooth: Floats
    ducting_actual: Floats
    ducting_smooth: Floats


class _InnerPoints:
    """The points between the terminals."""

    def __init__(self, profile: Profile) -> None:
        self.length_km = profile.length_km
        self.from_tx_km = profile.distance_km[..., 1:-1]
        self.from_rx_km = along(self.length_km) - self.from_tx_km
        self.product = self.from_tx_km * self.from_rx_km
        self.per_tx, self.per_rx, self.per_zone = 1 / self.from_tx_km, 1 / self.from_rx_km, 1 / np.sqrt(self.product)

    def line_m(self, tx_m: Floats, rx_m: Floats) -> Floats:
        """Return the altitude, at each point, of the straight line between these altitudes at the ends."""
        return along(tx_m) + along((rx_m - tx_m) / self.length_km) * self.from_tx_km

    def bulge_m(self, radius_km: Floats) -> Floats:
        """Return how far the Earth rises above its chord at each point."""
        return along(500 / radius_km) * self.product

    def steepest(self, above_m: Floats) -> tuple[Floats, Floats]:
        """Return the steepest slope to any point, from the transmitter and from the receiver."""
        return np.max(above_m * self.per_tx, axis=-1), np.max(above_m * self.per_rx, axis=-1)

    def edge(self, above_m: Floats) -> Floats:
        """Return eq. (14) to (20).

        Beyond the horizon, (19) put into (20) leaves the geometric mean of the two slopes.
        """
        tx_slope, rx_slope = self.steepest(above_m)
        height = np.where(tx_slope < 0, np.max(above_m * self.per_zone, axis=-1), np.sqrt(np.abs(tx_slope * rx_slope)))
        return np.asarray(height * np.sqrt(0.002 * self.length_km))


def analyse(
    profile: Profile | MapProfiles,
    *,
    tx_height_m: ArrayLike,
    rx_height_m: ArrayLike,
    lapse_rate_n_km: ArrayLike,
    clear_of_clutter_km: float = _CLEAR_OF_CLUTTER_KM,
) -> Geometry:
    """Return the geometry of some profiles.

    The antennas' heights are above the ground, and positive. `lapse_rate_n_km` is ΔN.

    A profile's clutter counts only for diffraction, and neither at a terminal nor within `clear_of_clutter_km` of one.
    """
    radius_km, length_km = median_radius_km(lapse_rate_n_km), profile.length_km
    if isinstance(profile, Profile):
        found = _search(profile, tx_height_m, rx_height_m, radius_km, clear_of_clutter_km)
    else:
        from dttmc.kernels import p452 as compiled

        arguments = tx_height_m, rx_height_m, radius_km, DUCTING_RADIUS_KM, clear_of_clutter_km
        # P.1812's formulas keep to the kernel's single precision, in which they take half as long.
        found = _Searches(*profile.figures(compiled.survey, len(_Searches._fields), *arguments, dtype=np.float32))
        radius_km, length_km = (np.asarray(each, found.roughness_m.dtype) for each in (radius_km, length_km))

    def elevation_mrad(rise_m: Floats, slope: Floats) -> Floats:
        """Eq. (152) to (157): the horizon, or the other antenna if that is higher."""
        tangent = (rise_m / length_km + np.maximum(slope, 0)) / 1000 - length_km / (2 * radius_km)
        return np.asarray(1000 * np.arctan(tangent))

    tx_m, rx_m = found.tx_altitude_m, found.rx_altitude_m
    tx_mrad, rx_mrad = (
        elevation_mrad(rx_m - tx_m, found.tx_slope_m_km),
        elevation_mrad(tx_m - rx_m, found.rx_slope_m_km),
    )
    return Geometry(
        length_km,
        Terminal(tx_m, found.tx_horizon_km, tx_mrad, found.tx_diffraction_height_m, found.tx_ducting_height_m),
        Terminal(rx_m, found.rx_horizon_km, rx_mrad, found.rx_diffraction_height_m, found.rx_ducting_height_m),
        found.tx_slope_m_km,
        found.roughness_m,
        Edges(radius_km, found.median_actual, found.median_smooth),
        Edges(np.asarray(DUCTING_RADIUS_KM, radius_km.dtype), found.ducting_actual, found.ducting_smooth),
    )


def _search(
    profile: Profile, tx_height_m: ArrayLike, rx_height_m: ArrayLike, radius_km: Floats, clear_of_clutter_km: float
) -> _Searches:
    """Return what is found along profiles with any steps."""
    points, length_km = _InnerPoints(profile), profile.length_km
    grounds_m = profile.height_m[..., 0], profile.height_m[..., -1]
    tx_m, rx_m = grounds_m[0] + np.asarray(tx_height_m, float), grounds_m[1] + np.asarray(rx_height_m, float)
    flat_m = profile.height_m[..., 1:-1] - points.line_m(tx_m, rx_m)
    tx_slope, rx_slope, tx_km, rx_km = _horizons(points, flat_m + points.bulge_m(radius_km))

    fitted_m = _fitted_ends_m(profile)
    tx_floor_m, rx_floor_m = map(np.minimum, _lowered_m(points, flat_m, fitted_m), grounds_m)
    smooth_m = -points.line_m(tx_m - tx_floor_m, rx_m - rx_floor_m)
    if profile.clutter_m is not None:
        d = points.from_tx_km
        is_counted = (d >= clear_of_clutter_km) & (d <= along(length_km - clear_of_clutter_km))
        flat_m = flat_m + np.where(is_counted, profile.clutter_m[..., 1:-1], 0.0)

    def edges(radius_km: Floats) -> tuple[Floats, Floats]:
        bulge_m = points.bulge_m(radius_km)
        return points.edge(flat_m + bulge_m), points.edge(smooth_m + bulge_m)

    # Eq. (168) to (171).
    tx_base_m, rx_base_m = map(np.minimum, fitted_m, grounds_m)
    between = (points.from_tx_km >= along(np.minimum(tx_km, rx_km))) & (points.from_tx_km <= along(rx_km))
    rough_m = np.where(between, profile.height_m[..., 1:-1] - points.line_m(tx_base_m, rx_base_m), -np.inf)

    return _Searches(
        *(tx_m, rx_m),
        *(tx_slope, rx_slope),
        *(tx_km, length_km - rx_km),
        *(tx_m - tx_floor_m, rx_m - rx_floor_m),
        *(tx_m - tx_base_m, rx_m - rx_base_m),
        np.max(rough_m, axis=-1),
        *edges(radius_km),
        *edges(np.asarray(DUCTING_RADIUS_KM)),
    )


def _horizons(points: _InnerPoints, above_m: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the steepest slope from each end, and each horizon's distance from the transmitter, eq. (155) and (158).

    In line of sight, the point that comes deepest into the Fresnel zones stands for both horizons.
    """
    from_tx, from_rx = above_m * points.per_tx, above_m * points.per_rx
    tx, rx, deepest = (np.argmax(each, axis=-1) for each in (from_tx, from_rx, above_m * points.per_zone))
    tx_slope, rx_slope = pick(from_tx, tx), pick(from_rx, rx)
    tx_km, rx_km = (pick(points.from_tx_km, np.where(tx_slope > 0, own, deepest)) for own in (tx, rx))
    return tx_slope, rx_slope, tx_km, rx_km


def _fitted_ends_m(profile: Profile) -> tuple[Floats, Floats]:
    """Return hst and hsr, the ends of the least-squares line through the ground, eq. (161) to (164)."""
    d, h, length_km = profile.distance_km, profile.height_m, profile.length_km
    step_km, sum_m, moment = np.diff(d), h[..., 1:] + h[..., :-1], h * d
    v1 = np.sum(step_km * sum_m, axis=-1)
    v2 = np.sum(step_km * (sum_m * (d[..., 1:] + d[..., :-1]) + moment[..., 1:] + moment[..., :-1]), axis=-1)
    return (2 * v1 * length_km - v2) / length_km**2, (v2 - v1 * length_km) / length_km**2


def _lowered_m(points: _InnerPoints, flat_m: Floats, fitted_m: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Return the fitted ends, which share a drop of the height of the highest obstacle, eq. (165) and (166)."""
    obstacle_m = np.max(flat_m, axis=-1)
    tx_slope, rx_slope = points.steepest(flat_m)
    drop = np.divide(obstacle_m, tx_slope + rx_slope, out=np.zeros(np.shape(obstacle_m)), where=obstacle_m > 0)
    return fitted_m[0] - drop * tx_slope, fitted_m[1] - drop * rx_slope
