"""Rays through the mean global atmosphere of Rec. ITU-R P.835-6, after Rec. ITU-R P.676-12, Annex 1, section 2.2.

The Recommendation sums up to 922 layers for each path. Here all rays that graze the ground are read from one such sum,
and any other ray is an integral.
"""

import functools
from typing import NamedTuple

import numpy as np

from dttmc.radio.propagation import p676
from dttmc.radio.propagation.p528.earth import RADIUS_KM, Index
from dttmc.radio.units import Floats

_BORDERS_KM = 1e-4 * np.expm1(np.arange(923) / 100) / np.expm1(0.01)
_MIDDLES_KM = (_BORDERS_KM[:-1] + _BORDERS_KM[1:]) / 2
# Each stratum's lowest geopotential height in km, and its temperature, lapse per km and pressure there.
_STRATA = np.array(
    [
        (0, 288.15, -6.5, 1013.25),
        (11, 216.65, 0, 226.3226),
        (20, 216.65, 1, 54.7498),
        (32, 228.65, 2.8, 8.680422),
        (47, 270.65, 0, 1.109106),
        (51, 270.65, -2.8, 0.6694167),
        (71, 214.65, -2, 0.03956649),
    ]
).T
# Absorption is computed at these heights, and at frequencies 0.25 % apart. Its logarithm is interpolated.
_ROOT_STEP = 0.08
_NODES_KM = (_ROOT_STEP * np.arange(128)) ** 2
_LOG_STEP = 0.0025
_HALVINGS = 18
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class Air(NamedTuple):
    """The pressures and the temperature of the air at some heights."""

    pressure_hpa: Floats
    vapour_hpa: Floats
    temperature_k: Floats

    @classmethod
    def at(cls, height_km: Floats) -> "Air":
        """Return the reference atmosphere at these heights."""
        potential_km = 6356.766 * height_km / (6356.766 + height_km)
        floor_km, floor_k, lapse, floor_hpa = _STRATA[:, np.searchsorted(_STRATA[0], potential_km, side="right") - 1]
        rise_km = potential_km - floor_km
        kelvin = floor_k + lapse * rise_km
        km_per_k = np.where(lapse == 0, rise_km / floor_k, np.log(kelvin / floor_k) / np.where(lapse == 0, 1, lapse))
        pressure_hpa = floor_hpa * np.exp(-34.1632 * km_per_k)
        return cls(pressure_hpa, np.maximum(7.5 * np.exp(-height_km / 2) * kelvin / 216.7, 2e-6 * pressure_hpa), kelvin)

    @property
    def index_of_refraction(self) -> Floats:
        """Return n, the air's refractive index."""
        p, e, t = self
        return 1 + 1e-6 * (77.6 * p + 72 * e + 3.75e5 * e / t) / t


@functools.cache
def _grazing_ray() -> tuple[Floats, Floats]:
    """Return the ground that it covers within each layer, and its length there, in km."""
    index, radii_km = Air.at(_MIDDLES_KM).index_of_refraction, RADIUS_KM + _BORDERS_KM
    # Within a layer the ray is straight, and its line passes this far from the Earth's centre.
    nearest_km = RADIUS_KM * (index[0] / index)
    entry_km, exit_km = (np.sqrt((r - nearest_km) * (r + nearest_km)) for r in (radii_km[:-1], radii_km[1:]))
    return RADIUS_KM * (np.arctan(exit_km / nearest_km) - np.arctan(entry_km / nearest_km)), exit_km - entry_km


def _up_to(height_km: Floats, by_layer: Floats) -> Floats:
    return np.asarray(np.interp(np.sqrt(height_km), np.sqrt(_BORDERS_KM), np.append(0, np.cumsum(by_layer))))


def horizon_km(height_km: Floats) -> Floats:
    """Return the distance to the horizon of an antenna at this height."""
    return _up_to(height_km, _grazing_ray()[0])


def grazing_length_km(height_km: Floats) -> Floats:
    """Return the length of a ray from the horizon to this height."""
    return _up_to(height_km, _grazing_ray()[1])


@functools.lru_cache(maxsize=4096)
def _absorption_at(step: int) -> tuple[Floats, Floats]:
    """Return, at each node, the logarithm of the dB per km, and the dB of a grazing ray up to there."""
    p, e, t = Air.at(_NODES_KM)
    f = np.exp(step * _LOG_STEP)
    log_db_km = np.log(p676.attenuation_db_km(frequency_mhz=f, dry_hpa=p, vapour_hpa=e, temperature_k=t))
    return log_db_km, _up_to(_NODES_KM, np.exp(np.interp(_MIDDLES_KM, _NODES_KM, log_db_km)) * _grazing_ray()[1])


class Absorption:
    """The gases' loss along rays, each of which has one of these frequencies."""

    def __init__(self, frequency_mhz: Floats) -> None:
        below, self._share = np.divmod(np.log(frequency_mhz) / _LOG_STEP, 1)
        steps = np.unique([below, below + 1])
        self._row = np.searchsorted(steps, below)
        tables = np.reshape([_absorption_at(int(step)) for step in steps], (-1, 2, _NODES_KM.size))
        self._log_db_km, self._grazing_db = tables[:, 0].ravel(), tables[:, 1].ravel()

    def grazing_db(self, height_km: Floats) -> Floats:
        """Return the absorption along a ray from the horizon to this height."""
        return self._between(self._grazing_db, *np.divmod(np.sqrt(height_km) / _ROOT_STEP, 1))

    def slant(self, height_km: Floats, elevation_rad: Floats) -> Floats:
        """Return the length and the loss of a ray that rises at this elevation from one height to the other."""
        foot_km, dips = height_km[0].copy(), elevation_rad < 0
        foot_km[dips] = _lowest_km(foot_km[dips], elevation_rad[dips])
        upward_rad = np.maximum(elevation_rad, 0)
        return np.asarray(sum(self._climb(foot_km, top_km, upward_rad) for top_km in height_km[int(not dips.any()) :]))

    def _climb(self, foot_km: Floats, top_km: Floats, elevation_rad: Floats) -> Floats:
        """Return the length and the loss of a rising ray.

        The ray is straight in its first layer, as in the Recommendation, which shortens a level ray by kilometres.

        From there on, with u = n r, Snell's law keeps u cos(elevation) constant. In t = u sin(elevation) the ray's
        element is dt / (du/dh), which is smooth however level the ray is.
        """
        optical_km, stretch = _optical_radii()
        rise_km, radius_km = top_km - foot_km, RADIUS_KM + foot_km
        layer_km = rise_km / (1 + rise_km / (1e-4 + 0.01 * foot_km))
        middle_km, along_km = foot_km + layer_km / 2, radius_km * np.sin(elevation_rad)
        length_km = np.sqrt(along_km**2 + layer_km * (2 * radius_km + layer_km)) - along_km
        loss_db = length_km * self._db_km(middle_km)

        index = np.interp(middle_km, _BORDERS_KM, optical_km) / (RADIUS_KM + middle_km)
        constant = index * radius_km * np.cos(elevation_rad)
        ends_km = np.interp([foot_km + layer_km, top_km], _BORDERS_KM, optical_km)
        first, last = np.sqrt(np.maximum(ends_km - constant, 0) * (ends_km + constant))
        for point, weight in zip(_POINTS, _WEIGHTS, strict=True):
            u = np.sqrt((first + (last - first) * (1 + point) / 2) ** 2 + constant**2)
            piece_km = weight * (last - first) / 2 * np.interp(u, optical_km, stretch)
            length_km += piece_km
            loss_db += piece_km * self._db_km(np.interp(u, optical_km, _BORDERS_KM))
        return np.where(rise_km > 0, [length_km, loss_db], 0)

    def _db_km(self, height_km: Floats) -> Floats:
        node = np.floor(np.sqrt(height_km) / _ROOT_STEP)
        return np.exp(self._between(self._log_db_km, node, (height_km / _ROOT_STEP**2 - node**2) / (2 * node + 1)))

    def _between(self, table: Floats, node: Floats, share: Floats) -> Floats:
        def along(row: Index) -> Floats:
            at = row * _NODES_KM.size + node.astype(np.intp)
            return np.asarray((1 - share) * table.take(at) + share * table.take(at + 1))

        return np.asarray((1 - self._share) * along(self._row) + self._share * along(self._row + 1))


def _lowest_km(height_km: Floats, elevation_rad: Floats) -> Floats:
    """Return where a dipping ray is level, by halving to within a metre, as in the reference software.

    Near the ground that metre is kilometres of ray, and 0.05 dB at 10 GHz.
    """
    optical_km = _optical_radii()[0]
    turn_km = np.interp(height_km, _BORDERS_KM, optical_km) * np.cos(elevation_rad)
    foot_km = height_km / 2
    for halving in range(2, _HALVINGS):
        miss_km = np.interp(foot_km, _BORDERS_KM, optical_km) - turn_km
        foot_km -= np.sign(miss_km) * (np.abs(miss_km) > 0.001) * height_km / 2**halving
    return foot_km


@functools.cache
def _optical_radii() -> tuple[Floats, Floats]:
    """Return u = n r at each border, and dh/du."""
    optical_km = Air.at(_BORDERS_KM).index_of_refraction * (RADIUS_KM + _BORDERS_KM)
    return optical_km, np.gradient(_BORDERS_KM, optical_km)
