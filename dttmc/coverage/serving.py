"""One serving mast for all channels, since a home has one antenna."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.wanted import Field, Service
from dttmc.radio.units import Floats
from dttmc.study.places import Transmitter
from dttmc.study.repeats import SAME_MAST_KM


@dataclass(frozen=True, eq=False)
class ServingMasts:
    """`masts` holds the first transmitter of each mast, and `numbers` the mast of each transmitter of each field."""

    masts: tuple[Transmitter, ...]
    numbers: dict[Field, NDArray[np.int32]]

    @classmethod
    def of(cls, fields: Sequence[Field]) -> "ServingMasts":
        """From the field of each channel."""
        every = [transmitter for field in fields for transmitter in field.network.transmitters]
        east, north = np.array([transmitter.position for transmitter in every]).T
        numbers, masts, surface = np.full(len(every), -1, np.int32), list[Transmitter](), fields[0].surface
        while (free := np.flatnonzero(numbers < 0)).size:
            distance_km = surface.line(every[free[0]].position, (east[free], north[free])).distance_km
            numbers[free[distance_km <= SAME_MAST_KM]] = len(masts)
            masts.append(every[free[0]])
        ends = np.cumsum([len(field.network.transmitters) for field in fields])
        return cls(tuple(masts), dict(zip(fields, np.split(numbers, ends[:-1]), strict=True)))

    def choose(self, east: Floats, north: Floats) -> Service:
        """The strongest transmitter on any channel, with its mast as the `server`."""
        places, best = (east, north), Service.without_server(np.full(east.shape, -np.inf))
        every = [
            (transmitter, field, mast)
            for field, numbers in self.numbers.items()
            for transmitter, mast in zip(field.network.transmitters, numbers, strict=True)
        ]
        # The geodesics cost most, and a mast's channels share them.
        every.sort(key=lambda each: (each[2], each[0].position))
        for position, alike in itertools.groupby(every, lambda each: each[0].position):
            line = every[0][1].surface.line(position, places)
            for transmitter, field, mast in alike:
                level_dbm = field.level_dbm(transmitter, places, line)
                stronger = level_dbm > best.level_dbm
                np.copyto(best.level_dbm, level_dbm, where=stronger)
                np.copyto(best.server, mast, where=stronger)
                np.copyto(best.distance_km, line.distance_km, where=stronger)
                np.copyto(best.azimuth_deg, line.back_deg, where=stronger)
        return best

    def serve(self, field: Field, east: Floats, north: Floats, chosen: Service) -> Service:
        """One channel from the `chosen` masts. Where a mast does not carry it, the level is minus infinity."""
        carried = np.isin(chosen.server, self.numbers[field])
        own = field.at(east[carried], north[carried], (self.numbers[field], chosen.server[carried]))
        level_dbm, existing_dbm = np.full((2, *east.shape), -np.inf)
        level_dbm[carried], existing_dbm[carried] = own.level_dbm, own.existing_dbm
        return chosen._replace(level_dbm=level_dbm, existing_dbm=existing_dbm)
