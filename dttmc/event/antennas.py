"""An antenna's gain towards another (Rep. ITU-R SM.2028-2, Annex 2, Appendix 12)."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dttmc.errors import InputError
from dttmc.event.draw_keys import Quantity
from dttmc.event.draws import EVENT_DRAWS, Drawn, Draws
from dttmc.event.geometry import Displacement
from dttmc.expr import reference
from dttmc.expr.expression import is_random, node, piecewise
from dttmc.expr.pieces import Pieces
from dttmc.expr.sharing import once
from dttmc.radio import antenna as antenna_physics
from dttmc.radio import patterns
from dttmc.radio.units import Floats, Value
from dttmc.readers.antennas.pattern import Cut
from dttmc.schema.antenna import Antenna
from dttmc.schema.distributions import Extent

# The factors of an F.1336 sector whose study gives none.
_USUAL_K_A, _USUAL_K_H, _USUAL_K_V = 0.7, 0.7, 0.3
_NORTH = Displacement.polar(1.0, 0.0)


@dataclass(frozen=True)
class Mounted:
    """An antenna as it stands in an event: the bearing of its boresight, and its downward mechanical tilt if any."""

    antenna: Antenna
    azimuth_deg: Value
    tilt_deg: Value | None

    @classmethod
    def aimed(cls, antenna: Antenna, draws: Draws, along: Displacement | None, rise_km: Value = 0.0) -> "Mounted":
        """Return the antenna, aimed as its keys say, or else along its link, or else north.

        `along` leads to the other end of its link, which is `rise_km` higher.
        """
        if antenna.azimuth_deg in (None, "link"):
            azimuth_deg = along.bearing_deg if along else 0.0
        else:
            azimuth_deg = draws.bearing_deg(Quantity.POINTING, antenna.azimuth_deg)
        if isinstance(antenna.tilt_deg, str):  # link
            tilt_deg = -np.degrees(np.arctan2(rise_km, along.distance_km)) if along else None
        else:
            tilt_deg = draws.value(Quantity.ANTENNA_TILT, antenna.tilt_deg) if antenna.tilt_deg else None
        return cls(antenna, azimuth_deg, tilt_deg)

    @classmethod
    def on_northward_link(cls, antenna: Antenna) -> "Mounted":
        """Return the antenna as it stands if the other end of its link lies due north, and at its own height."""
        return cls.aimed(antenna, EVENT_DRAWS, _NORTH)

    def gain_dbi(self, frequency: Drawn, towards: Displacement, rise_km: Value) -> Value:
        """Return the gain towards a place that is `rise_km` higher than the antenna."""
        return self.antenna.peak_dbi(frequency.value) + self.pattern_db(frequency.extent, towards, rise_km)

    def pattern_db(self, frequency: Extent, towards: Displacement, rise_km: Value) -> Value:
        """Return the gain towards a place that is `rise_km` higher, relative to the peak, in the arguments' shape.

        Where the frequency varies, the pattern keeps the shape that it has in the middle of the range, in MHz.
        """
        pattern_db = _random_pattern_db if is_random(towards.bearing_deg) else Mounted._pattern_db
        return pattern_db(self, frequency, towards, rise_km)

    def _pattern_db(self, frequency: Extent, towards: Displacement, rise_km: Value) -> Value:
        antenna = self.antenna
        off_boresight_deg = towards.bearing_deg - self.azimuth_deg
        if antenna.pattern == "omni":
            return 0.0
        if antenna.pattern == "bt419":
            assert antenna.band
            return antenna_physics.bt419_db(antenna_physics.wrapped_deg(off_boresight_deg), antenna.band)
        direction = antenna_physics.direction(
            azimuth_deg=off_boresight_deg, distance_km=towards.distance_km, rise_km=rise_km, tilt_deg=self.tilt_deg
        )
        if antenna.function_arguments:
            return _function_db(antenna, frequency, direction)
        middle_mhz = (frequency.low + frequency.high) / 2
        if antenna.pattern == "f699":
            return piecewise(direction.off_axis_deg, _f699_pattern(antenna, middle_mhz))
        if antenna.spherical:
            return piecewise(direction.off_axis_deg, Pieces.through(*zip(*antenna.spherical, strict=True)))
        horizontal, vertical = _f1336_cuts(antenna, middle_mhz) if antenna.pattern == "f1336" else _table_cuts(antenna)
        horizontal_db = piecewise(direction.azimuth_deg, horizontal) if horizontal else 0.0
        vertical_db = piecewise(direction.elevation_deg, vertical) if vertical else 0.0
        if horizontal and antenna.pattern == "f1336":
            # The vertical cut counts in full on the boresight, and not at all straight behind.
            return horizontal_db + (1 - horizontal_db / horizontal.at(180)) * vertical_db
        if horizontal and vertical and antenna.join != "sum":
            return antenna_physics.joined_db(horizontal_db, vertical_db)
        return horizontal_db + vertical_db


_random_pattern_db = once(Mounted._pattern_db)


def boresight_db(antenna: Antenna, frequency_mhz: float) -> float:
    """Return the gain towards a distant transmitter that the antenna faces, relative to its peak."""
    # Beside a raster the antenna may have an azimuth of its own, which is then where the signal comes from.
    facing = replace(Mounted.on_northward_link(antenna), azimuth_deg=0.0)
    level_db = facing.pattern_db(Extent(frequency_mhz, frequency_mhz), _NORTH, 0.0)
    if antenna.function_arguments:
        (level_db,) = reference.evaluate([level_db], other=float)
    assert not is_random(level_db)
    return float(level_db)


def _function_db(antenna: Antenna, frequency: Extent, direction: antenna_physics.Direction) -> Value:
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
def _f699_pattern(antenna: Antenna, frequency_mhz: float) -> Pieces:
    """Return a dish's gain relative to its peak, against the angle off its axis."""
    peak_dbi = float(antenna.peak_dbi(frequency_mhz))

    def pattern_db(angle_deg: Floats) -> Floats:
        return patterns.f699_gain_dbi(angle_deg, peak_dbi, frequency_mhz, antenna.diameter_m) - peak_dbi

    # The main lobe of a large dish would fall between the first knots of one range.
    return Pieces.fitted(pattern_db, [(0, 2), (2, 180)])


@functools.lru_cache(maxsize=256)
def _f1336_cuts(antenna: Antenna, frequency_mhz: float) -> tuple[Pieces, Pieces]:
    """Return a sector's gain relative to its peak, against the azimuth and against the elevation."""
    width_deg = antenna.beamwidth_deg or 0.0
    k_h = _USUAL_K_H if antenna.k_h is None else antenna.k_h
    k_v = _USUAL_K_V if antenna.k_v is None else antenna.k_v
    both_cuts: dict[str, Any] = {
        "elevation_beamwidth_deg": antenna.sector_height_deg(frequency_mhz),
        "side_lobes": antenna.side_lobes or "average",
        "k": _USUAL_K_A if antenna.k_a is None else antenna.k_a,
    }

    def horizontal_db(azimuth_deg: Floats) -> Floats:
        return patterns.f1336_horizontal_db(azimuth_deg, azimuth_beamwidth_deg=width_deg, k_h=k_h, **both_cuts)

    def vertical_db(elevation_deg: Floats) -> Floats:
        untilted_deg = patterns.f1336_electrical_tilt_deg(elevation_deg, antenna.electrical_tilt_deg or 0.0)
        return patterns.f1336_vertical_db(untilted_deg, k_v=k_v, **both_cuts)

    return Pieces.fitted(horizontal_db, [(-180, 180)]), Pieces.fitted(vertical_db, [(-90, 90)])


@functools.lru_cache(maxsize=256)
def _table_cuts(antenna: Antenna) -> tuple[Pieces | None, Pieces | None]:
    """Return the horizontal and the vertical cut that the study's tables give."""
    horizontal, vertical = antenna.cuts
    return (
        _horizontal_cut(horizontal) if horizontal else None,
        _vertical_cut(vertical, antenna.electrical_tilt_deg or 0.0) if vertical else None,
    )


def _horizontal_cut(cut: Cut) -> Pieces:
    """Return the cut from −180° to 180°. One that covers half the circle serves both sides."""
    angles_deg, values_db = np.array(cut).T
    if angles_deg[-1] - angles_deg[0] == 180:
        angles_deg, values_db = np.append(angles_deg, -angles_deg), np.append(values_db, values_db)
    knots_deg = np.unique([-180, 180, *antenna_physics.wrapped_deg(angles_deg)])
    return Pieces.through(knots_deg, np.interp(knots_deg, angles_deg, values_db, period=360))


def _vertical_cut(cut: Cut, electrical_tilt_deg: float) -> Pieces:
    """Return the cut with each half stretched between the tilted beam and its pole (F.1336-5, recommends 3.5)."""
    angles_deg, values_db = np.array(cut).T
    untilted_deg = np.union1d(angles_deg, [0])
    tilted_deg = np.interp(untilted_deg, [-90, 0, 90], [-90, -electrical_tilt_deg, 90])
    return Pieces.through(tilted_deg, np.interp(untilted_deg, angles_deg, values_db))
