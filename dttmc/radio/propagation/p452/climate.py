"""The air and the radio-climatic zones of a path: Rec. ITU-R P.452-18, section 3.2."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.radio.propagation import p676
from dttmc.radio.propagation.quick import exp10, log10
from dttmc.radio.units import Floats

Zone = Literal["inland", "coastal", "sea"]

EARTH_RADIUS_KM = 6371.0
# The effective radius that is exceeded for β0 % of the time, eq. (6b).
DUCTING_RADIUS_KM = 3 * EARTH_RADIUS_KM


def median_radius_km(lapse_rate_n_km: ArrayLike) -> Floats:
    """Return the effective radius of the Earth, eq. (5) and (6a).

    ΔN is the fall of refractivity through the lowest km.
    """
    return np.asarray(EARTH_RADIUS_KM * 157 / (157 - np.asarray(lapse_rate_n_km, float)))


@dataclass(frozen=True, kw_only=True)
class Climate:
    """At the middle of the path. Each value broadcasts with the paths.

    Attributes
    ----------
    refractivity_n : array_like
        N0, at sea level.
    pressure_hpa : array_like
        Of the dry air.
    water_vapour_g_m3 : array_like, optional
        In place of eq. (9a), which has 7.5 over land and 10 over sea. Troposcatter always takes 3.
    """

    latitude_deg: ArrayLike
    refractivity_n: ArrayLike
    pressure_hpa: ArrayLike = 1013.25
    temperature_c: ArrayLike = 15.0
    water_vapour_g_m3: ArrayLike | None = None

    def gases_db_km(self, frequency_ghz: Floats, water_vapour_g_m3: ArrayLike) -> Floats:
        """Return the specific attenuation of the gases, by P.676."""
        temperature_k = np.add(self.temperature_c, 273.15)
        return p676.attenuation_db_km(
            frequency_mhz=1000 * frequency_ghz,
            dry_hpa=self.pressure_hpa,
            vapour_hpa=np.multiply(water_vapour_g_m3, temperature_k) / 216.7,
            temperature_k=temperature_k,
        )


@dataclass(frozen=True)
class Zones:
    """ω, dtm and dlm: the share of a path over sea, and its longest unbroken stretches of any land and of inland."""

    sea_fraction: Floats
    land_km: Floats
    inland_km: Floats

    @classmethod
    def uniform(cls, length_km: ArrayLike, zone: Zone) -> "Zones":
        """Return the zones of paths that lie wholly in one zone."""
        length = 1.0 * np.asarray(length_km)
        return cls(np.asarray(zone == "sea", length.dtype), length * (zone != "sea"), length * (zone == "inland"))

    @classmethod
    def of_points(cls, distance_km: Floats, zones: NDArray[np.str_]) -> "Zones":
        """Return the zones of paths from the `Zone` of each point of their profiles.

        Zones meet halfway between points.
        """
        width_km = _widths_km(distance_km)
        sea_km = np.sum(width_km * (zones == "sea"), axis=-1)
        return cls(
            sea_km / distance_km[..., -1],
            _longest_km(width_km, zones != "sea"),
            _longest_km(width_km, zones == "inland"),
        )

    @cached_property
    def inland_factor(self) -> Floats:
        """Return τ, eq. (3a)."""
        return np.asarray(1 - np.exp(-4.12e-4 * exp10(2.41 * log10(np.maximum(self.inland_km, 1e-9)))))


def _widths_km(distance_km: Floats) -> Floats:
    """Return the length of path that is nearer to each point than to any other."""
    ends = np.concatenate([distance_km[..., :1], distance_km, distance_km[..., -1:]], axis=-1)
    return (ends[..., 2:] - ends[..., :-2]) / 2


def _longest_km(width_km: Floats, within: NDArray[np.bool_]) -> Floats:
    so_far = np.cumsum(width_km * within, axis=-1)
    at_last_break = np.maximum.accumulate(np.where(within, 0.0, so_far), axis=-1)
    return np.asarray(np.max(so_far - at_last_break, axis=-1))


def coasts_km(distance_km: Floats, zones: NDArray[np.str_]) -> tuple[Floats, Floats]:
    """Return dct and dcr: how far the land goes from the transmitter and from the receiver, before any sea.

    Zones meet halfway between points. With no sea, both are the path's length.
    """
    width_km, is_land = _widths_km(distance_km), zones != "sea"
    from_tx = np.logical_and.accumulate(is_land, axis=-1)
    from_rx = np.logical_and.accumulate(is_land[..., ::-1], axis=-1)[..., ::-1]
    return np.sum(width_km * from_tx, axis=-1), np.sum(width_km * from_rx, axis=-1)


def beta0_percent(latitude_deg: ArrayLike, zones: Zones) -> Floats:
    """Return how often refractivity falls by over 100 N-units/km in the lowest 100 m, eq. (2) to (4)."""
    latitude, tau = np.abs(np.asarray(latitude_deg, np.result_type(zones.land_km, 1.0))), zones.inland_factor
    log_mu1 = np.minimum(log10(exp10(-zones.land_km / (16 - 6.6 * tau)) + exp10(-5 * (0.496 + 0.354 * tau))) / 5, 0)
    temperate = 1.67 - 0.015 * latitude + (0.065 + 0.0176 * latitude) * log_mu1
    return exp10(np.where(latitude <= 70, temperate, math.log10(4.17) + 1.3 * log_mu1))
