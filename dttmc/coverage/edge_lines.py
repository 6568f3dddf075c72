"""Lines from the transmitters through the coverage: judging points on them, scanning them, and narrowing a step."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from dttmc.coverage.wanted import NetworkSignal, ServiceCache, WantedSide
from dttmc.radio.units import Floats
from dttmc.waiting import counted, tell_count

# Each line is scanned outward in steps of equal ratio, and the step that leaves the coverage is then halved.
SCAN_STEPS = 400
_FIRST_KM = 0.01
_HALVINGS = 40
# For a few lines, one call of a simple model judges every point that several halvings could ask for.
_FEW_LINES, _HALVINGS_AT_ONCE = 200, 5
# A model is called for about so many places at once. Fewer would take almost as long.
_PLACES_AT_ONCE = 16_000
# Over terrain the scan goes only so many steps at a time, so that no terrain is needed far beyond the edge.
_STEPS_OVER_GROUND = 4
# A point with no more margin than this is on the edge, where that is found by interpolation. If so many tries give
# none, the margin jumps there, and so many halvings place the jump to 3 parts in 100,000 of its distance.
_ON_EDGE_DB, _INTERPOLATIONS, _HALVINGS_OF_A_JUMP = 0.01, 4, 10
_LEAST_SHARE = 1e-7

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Lines:
    """Lines from `origins`, as (coordinate, line), through the coverage of some `kinds` of home with their shares."""

    signal: NetworkSignal
    kinds: Sequence[tuple[float, WantedSide]]
    origins: Floats
    azimuths_deg: Floats

    @property
    def scan_km(self) -> Floats:
        """Return the distance of each step."""
        return np.geomspace(_FIRST_KM, self.signal.paths.reach_km, SCAN_STEPS)

    @property
    def sigma_db(self) -> float:
        """Return the least spread of the wanted level over a pixel's locations."""
        return min(part.sigma_db for _, kind in self.kinds for part in kind.distribution.parts)

    def judge(self, lines: Indices, distance_km: Floats) -> tuple[Floats, NDArray[np.int32]]:
        """Return the margin of a point on each of these lines, and its server. It is covered if the margin is above 0.

        The margin is in standard deviations. So many times `sigma_db` is about what the wanted level has to spare.
        """
        east, north = self.origins[:, lines]
        places = self.signal.surface.go((east, north), self.azimuths_deg[lines], distance_km)
        cache: ServiceCache = {}
        excess, target = np.zeros(len(lines)), sum(share * kind.target for share, kind in self.kinds)
        for share, kind in self.kinds:
            service = kind.at(*places, cache)
            excess += share * (kind.location_probability(service) - kind.target)
        margin = np.abs(ndtri(np.clip(target + excess, _LEAST_SHARE, 1 - _LEAST_SHARE)) - ndtri(target))
        return np.where(excess > 0, np.maximum(margin, 1e-300), -margin), service.server

    def by_server(self, lines: Indices, servers: Indices) -> Iterator[tuple["Lines", Indices]]:
        """Yield the search as if each of these lines' servers were the only transmitter, with the lines that it has."""
        for server in np.unique(servers[lines]):
            kinds = [(share, _alone(kind, server)) for share, kind in self.kinds]
            yield replace(self, kinds=kinds), lines[servers[lines] == server]

    def scan(self, lines: Indices, steps: Indices, *, is_told: bool = False) -> None:
        """Move these lines' `steps` on to the first that is not covered, or to `SCAN_STEPS` if all are."""
        scan_km, most_steps = self.scan_km, _STEPS_OVER_GROUND if self.signal.paths.ground else SCAN_STEPS
        places_at_once = _PLACES_AT_ONCE // min(len(self.kinds[0][1].servers), 8)
        while (lines := lines[steps[lines] < SCAN_STEPS]).size:
            if is_told:
                tell_count("Seeking the edge", int(steps[lines].min()), SCAN_STEPS)
            width = min(math.ceil(places_at_once / len(lines)), most_steps)
            ahead = steps[lines, None] + np.arange(width)
            is_scanned = ahead < SCAN_STEPS
            covered = np.zeros(ahead.shape, bool)
            covered[is_scanned] = self.judge(lines[np.nonzero(is_scanned)[0]], scan_km[ahead[is_scanned]])[0] > 0
            steps[lines] += covered.cumprod(axis=1).sum(axis=1)
            lines = lines[covered.all(axis=1)]

    def last_step_km(self, lines: Indices, steps: Indices) -> Floats:
        """Return as (end, line) the distances of the step before each of these lines' `steps`, and of that step."""
        return np.asarray(self.scan_km[[steps[lines] - 1, steps[lines]]])

    def halve(self, lines: Indices, ends_km: Floats, halvings: int = _HALVINGS) -> Floats:
        """Return as (end, line) the distances just inside and just outside the edge, which lies between `ends_km`."""
        inner_km, outer_km = ends_km
        at_once = _HALVINGS_AT_ONCE if len(lines) <= _FEW_LINES and not self.signal.paths.ground else 1
        rows = np.arange(len(lines))
        for _ in range(halvings // at_once if lines.size else 0):
            points_km = np.linspace(inner_km, outer_km, 2**at_once + 1, axis=1)
            margins, _ = self.judge(np.repeat(lines, 2**at_once - 1), points_km[:, 1:-1].ravel())
            inside, inner = margins.reshape(len(lines), -1) > 0, np.zeros_like(rows)
            for half in 2 ** np.arange(at_once)[::-1]:
                inner += half * inside[rows, inner + half - 1]
            inner_km, outer_km = points_km[rows, inner], points_km[rows, inner + 1]
        return np.array([inner_km, outer_km])

    def interpolate(self, lines: Indices, ends_km: Floats, margins: Floats) -> Floats:
        """Return the distances of covered points on the edge, from far fewer points than `halve` judges.

        The edge lies between `ends_km`, whose `margins` are NaN where they are not known. Both are (end, line).
        """
        ends_km, margins, left = ends_km.copy(), margins.copy(), np.arange(len(lines))
        if self.sigma_db:
            allowed = _ON_EDGE_DB / self.sigma_db
            if (is_unknown := np.isnan(margins)).any():
                margins[is_unknown], _ = self.judge(lines[np.nonzero(is_unknown)[1]], ends_km[is_unknown])
            for _ in counted("Refining the edge", range(_INTERPOLATIONS)):
                if (left := left[margins[0, left] > allowed]).size:
                    (inner_km, outer_km), (inner, outer) = ends_km[:, left], margins[:, left]
                    tried_km = inner_km + (outer_km - inner_km) * (inner - allowed / 2) / (inner - outer)
                    tried, _ = self.judge(lines[left], tried_km)
                    end = (tried <= 0).astype(np.intp)
                    ends_km[end, left], margins[end, left] = tried_km, tried
            left = left[margins[0, left] > allowed]
        ends_km[:, left] = self.halve(lines[left], ends_km[:, left], _HALVINGS_OF_A_JUMP)
        return np.asarray(ends_km[0])


def _alone(kind: WantedSide, number: int) -> WantedSide:
    signal = kind.source
    assert isinstance(signal, NetworkSignal)
    network = replace(signal.network, transmitters=(signal.network.transmitters[number],))
    return replace(kind, source=replace(signal, network=network))
