"""An antenna's gain towards another (Rep. ITU-R SM.2028-2, Annex 2, Appendix 12)."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from dttmc.errors import InputError
from dttmc.event.draws import Drawn, Draws
from dttmc.event.geometry import Displacement
from dttmc.expr import reference
from dttmc.expr.expression import is_random, node, piecewise
from dttmc.expr.pieces import Pieces
from dttmc.radio import antenna as rules
from dttmc.radio import patterns
from dttmc.radio.units import Floats, Value
from dttmc.readers.antennas.pattern import Cut
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Extent


@dataclass(frozen=True)
class Mounted:
    antenna: Antenna
    azimuth_deg: Value
    tilt_deg: Value | None

    @classmethod
    def of(
        cls, antenna: Antenna, draws: Draws, name: str, along: Displacement | None, rise_km: Value = 0.0
    ) -> "Mounted":
        """`along` leads to the other end of its link, which is `rise_km` higher."""
        if antenna.azimuth_deg in (None, "link"):
            azimuth_deg = along.bearing_deg if along else 0.0
        else:
            azimuth_deg = draws.bearing_deg(f"{name} pointing", antenna.azimuth_deg)
        if isinstance(antenna.tilt_deg, str):
            tilt_deg = -np.degrees(np.arctan2(rise_km, along.distance_km)) if along else None
        else:
            tilt_deg = draws.value(f"{name} tilt", antenna.tilt_deg) if antenna.tilt_deg else None
        return cls(antenna, azimuth_deg, tilt_deg)

    def gain_dbi(self, frequency: Drawn, towards: Displacement, rise_km: Value) -> Value:
        return self.antenna.peak_dbi(frequency.value) + self.pattern_db(frequency.extent, towards, rise_km)

    def pattern_db(self, frequency: Extent, towards: Displacement, rise_km: Value) -> Value:
        """Where the frequency varies, the pattern keeps the shape that it has in the middle of the range."""
        antenna, azimuth_deg = self.antenna, towards.bearing_deg - self.azimuth_deg
        if antenna.pattern == "omni":
            return 0.0
        if antenna.pattern == "bt419":
            assert antenna.band
            return rules.bt419_db(rules.wrapped_deg(azimuth_deg), antenna.band)
        direction = rules.direction(
            azimuth_deg=azimuth_deg, distance_km=towards.distance_km, rise_km=rise_km, tilt_deg=self.tilt_deg
        )
        middle_mhz = (frequency.low + frequency.high) / 2
        if antenna.function_arguments:
            return _function_db(antenna, frequency, direction)
        if antenna.pattern == "f699":
            return piecewise(direction.off_axis_deg, _f699(antenna, middle_mhz))
        if antenna.spherical:
            return piecewise(direction.off_axis_deg, Pieces.through(*zip(*antenna.spherical, strict=True)))
        horizontal, vertical = _f1336(antenna, middle_mhz) if antenna.pattern == "f1336" else _cuts(antenna)
        horizontal_db = piecewise(direction.azimuth_deg, horizontal) if horizontal else 0.0
        vertical_db = piecewise(direction.elevation_deg, vertical) if vertical else 0.0
        if horizontal and antenna.pattern == "f1336":
            return horizontal_db + (1 - horizontal_db / horizontal.at(180)) * vertical_db
        if horizontal and vertical and antenna.join != "sum":
            return rules.joined_db(horizontal_db, vertical_db)
        return horizontal_db + vertical_db


def boresight_db(antenna: Antenna, frequency_mhz: float) -> float:
    """The pattern towards a distant transmitter that the antenna faces."""
    ahead = Displacement.polar(1.0, 0.0)
    level_db = Mounted.of(antenna, Draws(""), "", ahead).pattern_db(Extent(frequency_mhz, frequency_mhz), ahead, 0.0)
    if antenna.function_arguments:
        (level_db,) = reference.evaluate([level_db], other=float)
    assert not is_random(level_db)
    return float(level_db)


def _function_db(antenna: Antenna, frequency: Extent, direction: rules.Direction) -> Value:
    """Return the pattern of a user's function, relative to the peak."""
    if "frequency_mhz" in antenna.function_arguments and frequency.low < frequency.high:
        raise InputError(
            f"The antenna pattern {antenna.pattern} takes frequency_mhz, but is used from {frequency.low:g} to "
            f"{frequency.high:g} MHz in one group. Fix its frequency with functools.partial, or use a group for each."
        )
    pattern = antenna.function_at(frequency.low)
    angles_deg = [getattr(direction, name) for name in pattern.angles]
    are_numbers = all(not is_random(angle_deg) and np.ndim(angle_deg) == 0 for angle_deg in angles_deg)
    # Without its function, a store's event can still be compared with another if the call is left open.
    if any(map(is_random, angles_deg)) or (are_numbers and pattern.function is None):
        return node("call", *angles_deg, params=(pattern,))
    gain_db = pattern(*angles_deg)
    return float(gain_db) if are_numbers else gain_db


@functools.lru_cache(maxsize=256)
def _f699(antenna: Antenna, frequency_mhz: float) -> Pieces:
    peak_dbi = float(antenna.peak_dbi(frequency_mhz))

    def pattern_db(angle_deg: Floats) -> Floats:
        return patterns.f699_gain_dbi(angle_deg, peak_dbi, frequency_mhz, antenna.diameter_m) - peak_dbi

    # The main lobe of a large dish would fall between the first knots of one range.
    return Pieces.of(pattern_db, [(0, 2), (2, 180)])


@functools.lru_cache(maxsize=256)
def _f1336(antenna: Antenna, frequency_mhz: float) -> tuple[Pieces, Pieces]:
    width_deg = antenna.beamwidth_deg or 0.0
    k_a, k_h, k_v = (
        usual if k is None else k for k, usual in ((antenna.k_a, 0.7), (antenna.k_h, 0.7), (antenna.k_v, 0.3))
    )
    common: dict[str, Any] = {
        "elevation_beamwidth_deg": antenna.sector_height_deg(frequency_mhz),
        "side_lobes": antenna.side_lobes or "average",
        "k": k_a,
    }

    def horizontal_db(azimuth_deg: Floats) -> Floats:
        return patterns.f1336_horizontal_db(azimuth_deg, azimuth_beamwidth_deg=width_deg, k_h=k_h, **common)

    def vertical_db(elevation_deg: Floats) -> Floats:
        untilted_deg = patterns.f1336_electrical_tilt_deg(elevation_deg, antenna.electrical_tilt_deg or 0.0)
        return patterns.f1336_vertical_db(untilted_deg, k_v=k_v, **common)

    return Pieces.of(horizontal_db, [(-180, 180)]), Pieces.of(vertical_db, [(-90, 90)])


@functools.lru_cache(maxsize=256)
def _cuts(antenna: Antenna) -> tuple[Pieces | None, Pieces | None]:
    horizontal, vertical = antenna.cuts
    return (
        _all_round(horizontal) if horizontal else None,
        _lowered(vertical, antenna.electrical_tilt_deg or 0.0) if vertical else None,
    )


def _all_round(cut: Cut) -> Pieces:
    angles_deg, values_db = np.array(cut).T
    if angles_deg[-1] - angles_deg[0] == 180:
        angles_deg, values_db = np.append(angles_deg, -angles_deg), np.append(values_db, values_db)
    knots_deg = np.unique([-180, 180, *rules.wrapped_deg(angles_deg)])
    return Pieces.through(knots_deg, np.interp(knots_deg, angles_deg, values_db, period=360))


def _lowered(cut: Cut, tilt_deg: float) -> Pieces:
    """An electrical tilt stretches each half of the cut between the beam and its pole (F.1336-5, recommends 3.5)."""
    angles_deg, values_db = np.array(cut).T
    own_deg = np.union1d(angles_deg, [0])
    return Pieces.through(
        np.interp(own_deg, [-90, 0, 90], [-90, -tilt_deg, 90]), np.interp(own_deg, angles_deg, values_db)
    )
