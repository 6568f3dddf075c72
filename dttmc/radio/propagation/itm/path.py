"""The few figures that ITM knows a path by, whichever mode found them: sections 1 and 3 of the Algorithm."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dttmc.radio.units import Floats


@dataclass(frozen=True, kw_only=True)
class GroundConstants:
    """The ground's electrical constants, and the polarisation that meets them. Each broadcasts with the paths."""

    permittivity: ArrayLike
    conductivity_s_m: ArrayLike
    vertical: ArrayLike

    def impedance(self, frequency_mhz: Floats) -> NDArray[np.complex128]:
        """Return Zg, the surface transfer impedance."""
        relative = np.asarray(self.permittivity) + 18_000j * np.asarray(self.conductivity_s_m) / frequency_mhz
        return np.asarray(np.sqrt(relative - 1) / np.where(self.vertical, relative, 1))


class ItmTerminal(NamedTuple):
    """One end of a path, with its horizon."""

    height_m: Floats
    effective_height_m: Floats
    horizon_m: Floats
    horizon_rad: Floats


@dataclass(frozen=True)
class ItmPath:
    """The geometry of some paths, from their profiles or from an area's typical terrain."""

    length_m: Floats
    tx: ItmTerminal
    rx: ItmTerminal
    irregularity_m: Floats  # Δh
    refractivity_n: Floats  # Ns, at the height of the ground
    has_profile: bool

    @cached_property
    def radius_m(self) -> Floats:
        """Return the effective radius of the Earth under the paths."""
        return effective_radius_m(self.refractivity_n)

    @cached_property
    def horizons_m(self) -> Floats:
        """Return dL, the sum of the two horizon distances."""
        return self.tx.horizon_m + self.rx.horizon_m

    @cached_property
    def smooth_horizons_m(self) -> Floats:
        """Return dLs, the sum of the horizon distances over a smooth Earth."""
        return np.asarray(
            np.sqrt(2 * self.radius_m) * (np.sqrt(self.tx.effective_height_m) + np.sqrt(self.rx.effective_height_m))
        )

    def bend_rad(self, distance_m: Floats) -> Floats:
        """Return θ, eq. (4.12): the angle between the horizon rays, if the terminals were this far apart."""
        return self._rays_rad + distance_m / self.radius_m

    @cached_property
    def _rays_rad(self) -> Floats:
        return np.maximum(self.tx.horizon_rad + self.rx.horizon_rad, -self.horizons_m / self.radius_m)


def effective_radius_m(refractivity_n: Floats) -> Floats:
    """Return the effective radius of the Earth for a surface refractivity."""
    return np.asarray(1 / (157e-9 * (1 - 0.04665 * np.exp(refractivity_n / 179.3))))


def wave_number(frequency_mhz: Floats) -> Floats:
    """Return the wave number in radians per metre."""
    return frequency_mhz / 47.7


def seen_share(distance_m: Floats) -> Floats:
    """Return Δh(s) / Δh: how much of the terrain's irregularity a stretch of this length shows."""
    return np.asarray(1 - 0.8 * np.exp(-distance_m / 50e3))


def deviation_m(irregularity_m: Floats, distance_m: Floats) -> Floats:
    """Return σh(s), the r.m.s. roughness of such a stretch."""
    seen_m = irregularity_m * seen_share(distance_m)
    return np.asarray(0.78 * seen_m * np.exp(-0.5 * np.sqrt(np.sqrt(seen_m))))


def typical_terminal(height_m: Floats, effective_m: Floats, irregularity_m: Floats, radius_m: Floats) -> ItmTerminal:
    """Return a terminal with the median horizon of such terrain, eq. (3.3) and (3.4)."""
    smooth_m = np.sqrt(2 * effective_m * radius_m)
    share = np.exp(-0.07 * np.sqrt(irregularity_m / np.maximum(effective_m, 5)))
    angle_rad = (0.65 * irregularity_m * (1 / share - 1) - 2 * effective_m) / smooth_m
    return ItmTerminal(height_m, effective_m, smooth_m * share, angle_rad)
