"""All that a cell's coverage depends on, and the service that this gives at some places."""

import functools
import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.aerial import Aerial, Aim, planes
from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.coverage.network_signal import (
    MAST_KM,
    NetworkSignal,
    OtherTransmitters,
    Places,
    Service,
    SharedAim,
    mast_numbers,
)
from dttmc.coverage.raster_level import RasterLevel
from dttmc.errors import InputError
from dttmc.event.antennas import boresight_db
from dttmc.event.wanted import WantedDistribution, wanted_distribution
from dttmc.radio.network.arrivals import MOST_ARRIVALS
from dttmc.radio.receiver import Receiver
from dttmc.radio.units import Floats, isotropic_dbm
from dttmc.schema.distributions import median
from dttmc.schema.link_lengths import roaming_radius_km
from dttmc.schema.scenario import Scenario
from dttmc.schema.transmitters import Transmitter
from dttmc.schema.victim import Victim
from dttmc.study.inputs.repeats import SAME_MAST_KM
from dttmc.study.inputs.transmitters import Network

__all__ = ["NetworkSignal", "Places", "Service", "ServiceCache", "ServingMasts", "WantedSide"]

# What has been worked out for one set of places, which the wanted sides of a sweep share: services, and aims.
ServiceCache = dict[Hashable, Any]
# The most by which the signals that share a place may put a location probability out.
_MOST_SHARING_ERROR = 0.01


class _OnMast(NamedTuple):
    mast: int
    transmitter: Transmitter
    signal: NetworkSignal


@dataclass(frozen=True, eq=False)
class ServingMasts:
    """The masts of several channels. A home aims its antenna once, and takes each channel through it.

    `masts` holds the first transmitter of each mast, and `numbers` the mast of each transmitter of each channel.
    If a home `keeps_to_mast`, as in release 1, it gets only the channels of the mast that it faces.
    """

    masts: tuple[Transmitter, ...]
    numbers: dict[NetworkSignal, NDArray[np.int32]]
    keeps_to_mast: bool

    @classmethod
    def of(cls, signals: Sequence[NetworkSignal], keeps_to_mast: bool = False) -> "ServingMasts":
        """Return the masts of these channels."""
        transmitters = [transmitter for signal in signals for transmitter in signal.network.transmitters]
        numbers = mast_numbers(transmitters, signals[0].surface, SAME_MAST_KM if keeps_to_mast else MAST_KM)
        masts = tuple(transmitters[first] for first in np.unique(numbers, return_index=True)[1])
        ends = np.cumsum([len(signal.network.transmitters) for signal in signals])
        return cls(masts, dict(zip(signals, np.split(numbers, ends[:-1]), strict=True)), keeps_to_mast)

    @functools.cached_property
    def ranking(self) -> Hashable:
        """Return all that the aim depends on. A gain that is the same on every channel does not change it."""
        first_db = next(iter(self.numbers)).net_gain_db
        channels = ((own.network, own.paths, round(own.net_gain_db - first_db, 9)) for own in self.numbers)
        return self.keeps_to_mast, *channels

    def aim(self, east: Floats, north: Floats) -> Aim:
        """Return the aim of some places: at the strongest transmitter that serves, on any channel."""
        best_dbm = np.full(east.shape, -np.inf)
        distance_km, azimuth_deg = np.full((2, *east.shape), np.nan)
        aim = Aim(np.full(east.shape, -1, np.int32), distance_km, azimuth_deg, np.zeros(east.shape, np.int8))
        mounted = [
            _OnMast(mast, transmitter, signal)
            for signal, numbers in self.numbers.items()
            for transmitter, mast in zip(signal.network.transmitters, numbers, strict=True)
            if transmitter.serves
        ]
        surface = next(iter(self.numbers)).surface
        # The geodesics cost most, and a mast's channels share them.
        mounted.sort(key=lambda item: (item.mast, item.transmitter.position))
        for position, together in itertools.groupby(mounted, lambda item: item.transmitter.position):
            line = surface.line(position, (east, north))
            for mast, transmitter, signal in together:
                level_dbm = signal.level_dbm(transmitter, (east, north), line, signal.paths)
                stronger = level_dbm > best_dbm
                np.copyto(best_dbm, level_dbm, where=stronger)
                np.copyto(aim.mast, mast, where=stronger)
                np.copyto(aim.distance_km, line.distance_km, where=stronger)
                np.copyto(aim.azimuth_deg, line.back_deg, where=stronger)
                np.copyto(aim.plane, planes([transmitter]), where=stronger)
        return aim


@dataclass(frozen=True)
class WantedSide:
    """All that a cell's coverage depends on. Cells with equal sides share their coverage."""

    source: NetworkSignal | float  # the transmitters, or a given median in dBm: minus infinity if there is neither
    distribution: WantedDistribution  # of the level over a pixel's locations
    target: float  # the location probability of a covered pixel
    unfiltered: Receiver | None = None  # the receiver, where existing interference decides who is served
    raster: RasterLevel | None = None  # it overrides the level of the source
    serving: ServingMasts | None = None  # where a home takes several channels through one antenna
    roams: bool = False  # the receiver is anywhere within its link's radius, and so on no edge
    mix: tuple[
        tuple[float, "WantedSide"], ...
    ] = ()  # each kind's share and side, if the pixels are on their mix's edge

    @classmethod
    def of(cls, scenario: Scenario, network: Network | None) -> "WantedSide":
        """Return the wanted side of a cell with these transmitters."""
        victim, wanted, distribution = scenario.victim, scenario.wanted, wanted_distribution(scenario)
        source: NetworkSignal | float = -math.inf if distribution.median_dbm is None else distribution.median_dbm
        if network and (model := wanted.propagation):
            paths = BroadcastPaths(model, victim.centre_mhz, median(victim.height_m), wanted.ground)
            others = None
            if wanted.co_channel in ("add", "interfere"):
                their_paths = replace(paths, model=wanted.co_channel_model or model)
                others = OtherTransmitters(
                    wanted.co_channel == "add", their_paths, wanted.echo_window, scenario.has_arrivals
                )
            source = NetworkSignal(network, paths, _net_gain_db(victim), Aerial.of(scenario), others)
        raster = None
        if wanted.raster:
            from_field_db = isotropic_dbm(field_dbuv_m=0, frequency_mhz=victim.centre_mhz) + _net_gain_db(victim)
            raster = RasterLevel(wanted.raster, from_field_db if wanted.raster.unit == "dbuv_m" else 0.0)
        unfiltered = victim.model_copy(update={"filter": None}).receiver if scenario.has_existing else None
        roams = roaming_radius_km(scenario) is not None
        return cls(source, distribution, scenario.analysis.location_probability, unfiltered, raster, roams=roams)

    @property
    def given_dbm(self) -> float:
        """Return the level of every pixel, or NaN on a map."""
        return math.nan if self.raster or isinstance(self.source, NetworkSignal) else self.source

    @property
    def covered_dbm(self) -> float:
        """Return the median at the edge of coverage, where there is no existing interference."""
        return self.distribution.needed_dbm(self.target)

    @property
    def servers(self) -> tuple[Transmitter, ...]:
        """Return the transmitters, or the masts of several channels, that `Service.server` is an index into."""
        if self.serving:
            return self.serving.masts
        return self.source.network.transmitters if isinstance(self.source, NetworkSignal) else ()

    def at(self, east: Floats, north: Floats, cache: ServiceCache | None = None) -> Service:
        """Return the service at some places. Sides that are asked about the same places can share a `cache`."""
        if isinstance(self.source, NetworkSignal):
            service = self._from_transmitters(self.source, east, north, {} if cache is None else cache)
        else:
            service = Service.without_server(np.full(east.shape, self.source))
        return _at_level(service, self.raster.level_dbm(east, north)) if self.raster else service

    def _from_transmitters(self, signal: NetworkSignal, east: Floats, north: Floats, cache: ServiceCache) -> Service:
        serving = self.serving
        if (signal, serving) not in cache:
            if serving is None:
                cache[signal, serving] = signal.at(east, north)
            else:
                if serving not in cache:
                    if serving.ranking not in cache:
                        cache[serving.ranking] = serving.aim(east, north)
                    cache[serving] = cache[serving.ranking]
                shared = SharedAim(cache[serving], serving.numbers[signal], serving.keeps_to_mast)
                cache[signal, serving] = signal.at(east, north, shared)
        service: Service = cache[signal, serving]
        return service

    def location_probability(self, service: Service) -> Floats:
        """Return the share of the locations that are served, in the places' shape."""
        if self.unfiltered is None:
            return self.distribution.location_probability(service.level_dbm)
        if (arrivals := service.arrivals) is not None:
            share = self.distribution.served_among(arrivals, self.unfiltered)
            if arrivals.mast.shape[1] == MOST_ARRIVALS:
                _check_shared_places(share, self.distribution.served_among(arrivals.coarser(), self.unfiltered))
            return share.reshape(service.level_dbm.shape)
        served_dbm = self.unfiltered.beside(service.existing_dbm).served_dbm
        return self.distribution.location_probability(service.level_dbm, served_dbm)


def _check_shared_places(share: Floats, coarser_share: Floats) -> None:
    """Refuse a network whose weakest signals matter too much to share their shadowing.

    Against drawing up to 1,000 signals, the error is at most twice what halving the shared places changes.
    """
    error = 2 * np.abs(coarser_share - share).max(initial=0)
    if error > _MOST_SHARING_ERROR:
        raise InputError(
            f"wanted.transmitters has so many masts of like strength on one channel that a pixel's {MOST_ARRIVALS} "
            f"signals cannot stand for them: its location probability could be {100 * error:.1f} points out. Check "
            "that the model suits such distances. If it does, keep the masts that matter with where."
        )


def _at_level(service: Service, level_dbm: Floats) -> Service:
    """Return a service whose useful signals are moved together, so that their sum is a raster's level."""
    if not service.mast.shape[-1]:
        return service._replace(level_dbm=level_dbm)
    is_reached = service.level_dbm > -np.inf
    useful_dbm = service.useful_dbm + (level_dbm - np.where(is_reached, service.level_dbm, 0))[..., None]
    useful_dbm[~is_reached, 0] = level_dbm[~is_reached]
    return service._replace(level_dbm=level_dbm, useful_dbm=useful_dbm.astype(np.float32))


def _net_gain_db(victim: Victim) -> float:
    """Return the gain from an isotropic antenna outdoors to the receiver's input, towards the server."""
    frequency_mhz, indoor = victim.centre_mhz, victim.indoor
    gain_db = float(victim.net_gain_db(frequency_mhz)) + boresight_db(victim.antenna, frequency_mhz)
    return gain_db - (indoor.wall_loss_db if indoor and indoor.share == 1 else 0)
