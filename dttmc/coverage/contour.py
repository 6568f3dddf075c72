"""Where lines from the transmitters leave the coverage."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dttmc.coverage.wanted import NetworkSignal, ServiceCache, WantedSide
from dttmc.geo.grid import Mask
from dttmc.radio.units import Floats
from dttmc.schema.transmitters import Transmitter
from dttmc.waiting import counted, tell_count

# Each line is scanned outward in steps of equal ratio, and the step that leaves the coverage is then halved.
_FIRST_KM = 0.01
_SCAN_STEPS = 400
_HALVINGS = 40
# For a few lines, one call of a simple model judges every point that several halvings could ask for.
_FEW_LINES, _HALVINGS_AT_ONCE = 200, 5
# A model is called for about so many places at once. Fewer would take almost as long.
_PLACES_AT_ONCE = 16_000
# Over terrain the scan goes only so many steps at a time, so that no terrain is needed far beyond the edge.
_STEPS_OVER_GROUND = 4
# A network of more transmitters than this, which all count, is asked as seldom as will do. Its edge is then found to
# about a millimetre.
_FEW_TRANSMITTERS, _FEWER_HALVINGS = 8, 20
# Over this share of the way to the nearest other mast, the others' signals change as little as in a step of the scan.
_STRETCH_SHARE, _STRETCHES = 0.03, 16
# The search's time for each transmitter, and for each of its paths where the whole network is asked.
_TRANSMITTER_S, _PATH_S = 0.025, 1.2e-6
# About how many points of a line that is asked about, if it is asked at every step and if as seldom as will do.
_ALL_POINTS, _FEW_POINTS = 300, 50

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class _Search:
    """Lines from `origins`, as (coordinate, line), through the coverage of some `kinds` of home with their shares."""

    signal: NetworkSignal
    kinds: Sequence[tuple[float, WantedSide]]
    origins: Floats
    azimuths_deg: Floats

    @property
    def scan_km(self) -> Floats:
        return np.geomspace(_FIRST_KM, self.signal.paths.reach_km, _SCAN_STEPS)

    @property
    def is_costly(self) -> bool:
        return self.signal.others is not None and len(self.signal.network.transmitters) > _FEW_TRANSMITTERS

    def judge(self, lines: Indices, distance_km: Floats) -> tuple[Mask, NDArray[np.int32]]:
        """Return whether a point on each of these lines is covered, and its server."""
        east, north = self.origins[:, lines]
        places = self.signal.surface.go((east, north), self.azimuths_deg[lines], distance_km)
        cache: ServiceCache = {}
        margin = np.zeros(len(lines))
        for share, kind in self.kinds:
            service = kind.at(*places, cache)
            margin += share * (kind.location_probability(service) - kind.target)
        return margin > 0, service.server

    def by_server(self, lines: Indices, servers: Indices) -> Iterator[tuple["_Search", Indices]]:
        """Yield the search as if each of these lines' servers were the only transmitter, with the lines that it has."""
        for server in np.unique(servers[lines]):
            kinds = [(share, _alone(kind, server)) for share, kind in self.kinds]
            yield replace(self, kinds=kinds), lines[servers[lines] == server]

    def scan(self, lines: Indices, steps: Indices, *, is_told: bool = False) -> None:
        """Move these lines' `steps` on to the first that is not covered, or to `_SCAN_STEPS` if all are."""
        scan_km, most_steps = self.scan_km, _STEPS_OVER_GROUND if self.signal.paths.ground else _SCAN_STEPS
        places_at_once = _PLACES_AT_ONCE // min(len(self.kinds[0][1].servers), 8)
        while (lines := lines[steps[lines] < _SCAN_STEPS]).size:
            if is_told:
                tell_count("Seeking the edge", int(steps[lines].min()), _SCAN_STEPS)
            width = min(math.ceil(places_at_once / len(lines)), most_steps)
            ahead = steps[lines, None] + np.arange(width)
            is_scanned = ahead < _SCAN_STEPS
            covered = np.zeros(ahead.shape, bool)
            covered[is_scanned], _ = self.judge(lines[np.nonzero(is_scanned)[0]], scan_km[ahead[is_scanned]])
            steps[lines] += covered.cumprod(axis=1).sum(axis=1)
            lines = lines[covered.all(axis=1)]

    def halve(self, lines: Indices, steps: Indices) -> Floats:
        """Return the distances just inside and just outside the edge, which lies before each of these lines' steps."""
        inner_km, outer_km = self.scan_km[[steps[lines] - 1, steps[lines]]]
        is_cheap = len(lines) <= _FEW_LINES and not (self.signal.others or self.signal.paths.ground)
        at_once, rows = _HALVINGS_AT_ONCE if is_cheap else 1, np.arange(len(lines))
        rounds = _FEWER_HALVINGS if self.is_costly else _HALVINGS // at_once
        for _ in range(rounds if lines.size else 0):
            points_km = np.linspace(inner_km, outer_km, 2**at_once + 1, axis=1)
            inside, _ = self.judge(np.repeat(lines, 2**at_once - 1), points_km[:, 1:-1].ravel())
            inside, inner = inside.reshape(len(lines), -1), np.zeros_like(rows)
            for half in 2 ** np.arange(at_once)[::-1]:
                inner += half * inside[rows, inner + half - 1]
            inner_km, outer_km = points_km[rows, inner], points_km[rows, inner + 1]
        return np.array([inner_km, outer_km])


def _alone(kind: WantedSide, number: int) -> WantedSide:
    signal = kind.source
    assert isinstance(signal, NetworkSignal)
    network = replace(signal.network, transmitters=(signal.network.transmitters[number],))
    return replace(kind, source=replace(signal, network=network))


def edge_distances_km(
    signal: NetworkSignal,
    side: WantedSide,
    starts: Sequence[Transmitter],
    azimuths_deg: Floats,
    mix: Sequence[tuple[float, WantedSide]] = (),
) -> Floats:
    """Return as (start, azimuth) how far each line runs before the coverage first ends, a hair short of that.

    It is 0 where the line starts uncovered, and infinite where it is still covered at the end of the model's range.
    With a `mix` of kinds of home, each with its share, the coverage is that of them all together.
    """
    origins = np.repeat(np.array([start.position for start in starts], float).T, len(azimuths_deg), axis=1)
    search = _Search(signal, mix or [(1.0, replace(side, source=signal))], origins, np.tile(azimuths_deg, len(starts)))
    lines = np.arange(origins.shape[1])
    steps, distances_km = np.zeros_like(lines), np.zeros(len(lines))
    if len(signal.network.transmitters) > 1 and not (signal.others or side.serving):
        lines = _follow_servers(search, steps, distances_km)
    else:
        if search.is_costly and _may_pass_stretches(signal, side):
            _pass_inner_stretches(search, starts, steps)
        search.scan(lines, steps, is_told=len(starts) > 1)
        lines = lines[(steps > 0) & (steps < _SCAN_STEPS)]
    distances_km[lines], _ = search.halve(lines, steps)
    distances_km[steps == _SCAN_STEPS] = np.inf
    return distances_km.reshape(len(starts), -1)


def search_seconds(side: WantedSide, lines: int) -> float:
    """Return about how long it takes one core to find the edge on so many lines."""
    signal, count = side.source, len(side.servers)
    assert isinstance(signal, NetworkSignal)
    if not (signal.others or side.serving):
        return _TRANSMITTER_S * count + _PATH_S * lines * count
    is_seldom = count > _FEW_TRANSMITTERS and _may_pass_stretches(signal, side)
    return count * (_TRANSMITTER_S + _PATH_S * lines * (_FEW_POINTS if is_seldom else _ALL_POINTS))


def _may_pass_stretches(signal: NetworkSignal, side: WantedSide) -> bool:
    return not (signal.paths.ground or side.serving or side.raster or side.mix)


def _follow_servers(search: _Search, steps: Indices, distances_km: Floats) -> Indices:
    """Fill in every line's `steps`, and most `distances_km`. Return the lines whose last step is still to be halved.

    It is for a network in which only the strongest transmitter counts. What one covers is then covered, so a line
    follows its server alone, and the whole network is asked only where that fails.
    """
    lines = np.arange(len(steps))
    servers = np.zeros_like(lines)
    while lines.size:
        tell_count("Seeking the edge", len(steps) - len(lines), len(steps))
        covered, strongest = search.judge(lines, search.scan_km[steps[lines]])
        lines = lines[covered]
        steps[lines] += 1
        # A raster may cover a place that no transmitter reaches.
        servers[lines] = np.maximum(strongest[covered], 0)
        for alone, own_lines in search.by_server(lines, servers):
            alone.scan(own_lines, steps)
        lines = lines[steps[lines] < _SCAN_STEPS]

    lines = np.flatnonzero((steps > 0) & (steps < _SCAN_STEPS))
    outer_km = np.zeros(len(steps))
    for alone, own_lines in counted("Refining the edge", list(search.by_server(lines, servers))):
        distances_km[own_lines], outer_km[own_lines] = alone.halve(own_lines, steps)
    return lines[search.judge(lines, outer_km[lines])[0]] if lines.size else lines


def _pass_inner_stretches(search: _Search, starts: Sequence[Transmitter], steps: Indices) -> None:
    """Move the lines' `steps` past the stretches that their own transmitter covers, over a smooth Earth.

    Most steps are so close to the mast that only its own level differs between them. So each stretch of them is judged
    once, where that level is least.
    """
    signal, transmitters = search.signal, search.signal.network.transmitters
    east, north = np.array([transmitter.position for transmitter in transmitters], float).T
    numbers = {id(transmitter): number for number, transmitter in enumerate(transmitters)}
    own = np.repeat([numbers[id(start)] for start in starts], len(steps) // len(starts))
    # As (line, stretch). An empty stretch ends where it begins.
    weakest, ends = np.zeros((2, len(steps), _STRETCHES), np.intp)
    for start, lines in zip(starts, np.arange(len(steps)).reshape(len(starts), -1), strict=True):
        nearest_km = np.partition(signal.surface.line(start.position, (east, north)).distance_km, 1)[1]
        bounds = np.searchsorted(search.scan_km, _STRETCH_SHARE * nearest_km * np.arange(_STRETCHES + 1))
        places = signal.surface.go(start.position, search.azimuths_deg[lines, None], search.scan_km[: bounds[-1] + 1])
        level_dbm = signal.level_dbm(start, places, signal.surface.line(start.position, places), signal.paths)
        ends[lines] = bounds[1:]
        for stretch in np.flatnonzero(np.diff(bounds)).tolist():
            first, end = bounds[stretch : stretch + 2]
            weakest[lines, stretch] = first + level_dbm[:, first:end].argmin(axis=1)

    is_going = np.ones(len(steps), bool)
    for stretch in counted("Seeking the edge near the masts", range(_STRETCHES)):
        if (lines := np.flatnonzero(is_going & (ends[:, stretch] > steps))).size:
            covered, servers = search.judge(lines, search.scan_km[weakest[lines, stretch]])
            is_going[lines] = covered & (servers == own[lines])
            steps[is_going] = ends[is_going, stretch]
