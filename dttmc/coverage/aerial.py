"""A home's antenna: where it is aimed, and what it makes of the signals that it does not face."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.radiation import pattern_db
from dttmc.event.antennas import boresight_db
from dttmc.event.geometry import Displacement
from dttmc.radio.units import Floats
from dttmc.schema.antenna import Antenna
from dttmc.schema.scenario import Scenario
from dttmc.schema.transmitters import Transmitter

# What a rooftop antenna takes off the other polarisation, as planners take it from Rec. ITU-R BT.419. Unverified.
_CROSSED_DB = 16.0
_PLANES = {"horizontal": 1, "vertical": -1, None: 0}


def planes(transmitters: Sequence[Transmitter]) -> NDArray[np.int8]:
    """Return each transmitter's polarisation as a number. Two are crossed where their product is below 0."""
    return np.array([_PLANES[transmitter.polarisation] for transmitter in transmitters], np.int8)


class Aim(NamedTuple):
    """The transmitter that each of some places faces: its mast, the way to it, and its polarisation as in `planes`.

    With none in range, the mast is -1 and the way is NaN.
    """

    mast: NDArray[np.int32]
    distance_km: Floats
    azimuth_deg: Floats
    plane: NDArray[np.int8]


@dataclass(frozen=True)
class Aerial:
    """A receiving antenna on one channel. `crossed_db` is None if it does not tell the polarisations apart."""

    antenna: Antenna
    frequency_mhz: float
    crossed_db: float | None

    @classmethod
    def of(cls, scenario: Scenario) -> "Aerial":
        """Return a cell's. Only a directional antenna is taken to be mounted for its server's polarisation."""
        victim, crossed_db = scenario.victim, scenario.wanted.cross_polarisation_db
        if crossed_db is None and victim.antenna.has_azimuth:
            crossed_db = _CROSSED_DB
        return cls(victim.antenna, victim.centre_mhz, crossed_db or None)

    def gain_db(self, aim: Aim, bearings_deg: Floats, their_planes: NDArray[np.int8]) -> Floats:
        """Return the gain for each (transmitter, place), relative to that for the transmitter which it faces."""
        off_boresight = Displacement.polar(1.0, bearings_deg - np.nan_to_num(aim.azimuth_deg))
        gain_db = pattern_db(self.antenna, self.frequency_mhz, off_boresight)
        gain_db = np.broadcast_to(gain_db - boresight_db(self.antenna, self.frequency_mhz), bearings_deg.shape)
        if self.crossed_db is None:
            return gain_db
        # It holds on every azimuth, in place of the pattern: the two do not add.
        return np.where(their_planes[:, None] * aim.plane < 0, -self.crossed_db, gain_db)
