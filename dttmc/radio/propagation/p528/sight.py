"""Within the horizon: ray optics (section 7) and the loss of two rays (section 8) in P.528-5."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dttmc.radio.propagation.p528.earth import EFFECTIVE_RADIUS_KM, RADIUS_KM, Polarisation, Terminals, reflection
from dttmc.radio.units import Floats


class Rays(NamedTuple):
    """The direct ray, and the one that meets the ground at `grazing_rad`. `legs_km` are the latter's two parts."""

    grazing_rad: Floats
    radius_km: Floats
    legs_km: Floats
    distance_km: Floats
    direct_km: Floats
    detour_km: Floats
    elevation_rad: Floats

    @classmethod
    def of(cls, grazing_rad: Floats, height_km: Floats, effective_height_km: Floats) -> "Rays":
        """Return the direct and the reflected ray for a grazing angle."""
        sine, cosine = np.sin(grazing_rad), np.cos(grazing_rad)
        radius_km = RADIUS_KM / (1 + (RADIUS_KM / EFFECTIVE_RADIUS_KM - 1) * cosine)
        bent = (radius_km - RADIUS_KM) / (EFFECTIVE_RADIUS_KM - RADIUS_KM)
        h = height_km + bent * (effective_height_km - height_km)
        tangent_km2 = h * (2 * radius_km + h)
        legs_km = tangent_km2 / (np.sqrt(tangent_km2 + (radius_km * sine) ** 2) + radius_km * sine)
        arcs_rad = np.arcsin(legs_km * cosine / (radius_km + h))
        reflected_km = legs_km[0] + legs_km[1]
        across_km, up_km = reflected_km * cosine, (legs_km[1] - legs_km[0]) * sine
        direct_km = np.sqrt(across_km**2 + up_km**2)
        return cls(
            grazing_rad,
            radius_km,
            legs_km,
            radius_km * (arcs_rad[0] + arcs_rad[1]),
            direct_km,
            4 * legs_km[0] * legs_km[1] * sine**2 / (direct_km + reflected_km),
            np.arctan2(up_km, across_km) - arcs_rad[0],
        )

    @classmethod
    def spanning(cls, distance_km: Floats, terminals: Terminals) -> "Rays":
        """Return the rays that span this distance."""
        # Both ends of the search must differ from the target, whatever the rounding.
        inside_km = np.clip(distance_km, 1e-9, terminals.sight_km - 1e-6)
        return cls._where(lambda rays: rays.distance_km, inside_km, terminals)

    @classmethod
    def with_detour(cls, detour_km: Floats, terminals: Terminals) -> "Rays":
        """Return the rays whose lengths differ by this much."""
        return cls._where(lambda rays: rays.detour_km, detour_km, terminals)

    @classmethod
    def _where(cls, measure: Callable[["Rays"], Floats], target: Floats, terminals: Terminals) -> "Rays":
        from scipy.optimize.elementwise import find_root

        def miss(grazing_rad: Floats, wanted: Floats, *heights_km: Floats) -> Floats:
            found = measure(cls.of(grazing_rad, np.array(heights_km[:2]), np.array(heights_km[2:])))
            return (found - wanted) / (found + wanted)

        heights_km = terminals.height_km, terminals.effective_height_km
        arguments = target, *heights_km[0], *heights_km[1]
        root = find_root(miss, (0.0, np.pi / 2), args=arguments, tolerances={"fatol": 1e-9})
        return cls.of(root.x, *heights_km)

    def echo(self, terminals: Terminals, polarisation: Polarisation) -> tuple[Floats, Floats]:
        """Return the reflected ray's amplitude over the direct one's, eq. (8-7), and the pair's loss, eq. (8-12)."""
        magnitude, phase = reflection(self.grazing_rad, terminals.frequency_mhz, polarisation)
        sine, reflected_km = np.sin(self.grazing_rad), self.legs_km[0] + self.legs_km[1]
        curved = 2 * self.legs_km[0] * self.legs_km[1] / reflected_km / self.radius_km
        divergence = np.sqrt(sine / (sine + curved * (1 + sine**2) + sine * curved**2))
        divergence = np.where(np.tan(self.grazing_rad) >= 0.1, 1, divergence)
        amplitude = magnitude * divergence * self.direct_km / reflected_km
        waves = self.detour_km / terminals.wavelength_km
        power = 1 + amplitude**2 + 2 * amplitude * np.cos(2 * np.pi * waves + phase)
        # Only the last lobe counts, and only as a loss.
        return amplitude, -10 * np.log10(np.where(waves > 0.5, 1, np.minimum(power, 1)))


def blend_start(terminals: Terminals, clear_km: Floats, polarisation: Polarisation) -> tuple[Floats, Floats]:
    """Return d_0, from where the loss is a line to that at the horizon; and the loss there.

    `clear_km` is where the diffraction line comes to 0 dB.
    """
    sight_km, low_horizon_km = terminals.sight_km, terminals.horizon_km[0]
    least_km = np.where((low_horizon_km < clear_km) & (clear_km < sight_km), clear_km, low_horizon_km)
    start_km = np.maximum(least_km, Rays.with_detour(terminals.wavelength_km / 6, terminals).distance_km)
    return start_km, Rays.spanning(start_km, terminals).echo(terminals, polarisation)[1]
