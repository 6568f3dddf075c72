"""How far each line runs within its own mast's coverage, over a smooth Earth, from a few points of it.

To judge a point takes a path from every transmitter. But along a line the mast's own level is cheap to know, and the
others' signals change slowly: the more so the farther they come from. So a covered point vouches for every step nearer
to the mast at which the own level has risen by more than the others' signals can have changed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dttmc.coverage.edge_lines import SCAN_STEPS, Indices, Lines
from dttmc.coverage.network_signal import MAST_KM
from dttmc.coverage.wanted import NetworkSignal, WantedSide
from dttmc.geo.surface import Line
from dttmc.radio.network.echoes import EchoWindow
from dttmc.radio.units import Floats
from dttmc.schema.networks import single_frequency_networks
from dttmc.schema.transmitters import Transmitter
from dttmc.waiting import counted

# The most that the others' signals are taken to change, along a way as long as the nearest of them is far. That allows
# for 70 dB a decade of distance, together with an antenna's flank of 0.5 dB a degree.
_CHANGE_DB = 60.0
# No more of a point's margin than this is relied on.
_MOST_MARGIN_DB = 6.0
# The first point is no farther out than this share of its distance from the nearest other mast.
_FIRST_SHARE = 0.7
# What is left after so many points of a line is scanned step by step.
_MOST_POINTS = 16
_LINES_AT_ONCE = 10_000
# A receiver to which every echo does harm.
_NO_ECHOES = EchoWindow(guard_interval_us=0, symbol_us=1, equalisation_us=0, threshold_db=0)


def pass_own_coverage(search: Lines, starts: Sequence[Transmitter], steps: Indices, margins: Floats) -> None:
    """Move the lines' `steps` past those that are sure to be covered. Each of the `starts` has as many lines.

    Where the step that a line stops at is not covered, its `margins`, as (end, line), become those of its last step.
    """
    by_start = np.arange(len(steps)).reshape(len(starts), -1)
    others = search.signal.others
    networks = single_frequency_networks(search.signal.network.transmitters, adds=bool(others and others.adds))
    # The harm of an echo jumps as its delay changes, so only the worst case can vouch for other steps.
    has_echoes = bool(others and others.window and len(set(networks)) < len(networks))
    if has_echoes:
        search = replace(search, kinds=[(share, _without_echoes(kind)) for share, kind in search.kinds])
    size = max(_LINES_AT_ONCE // by_start.shape[1], 1)
    for first in range(0, len(starts), size):
        lines = by_start[first : first + size].ravel()
        azimuths_deg = search.azimuths_deg[by_start[first]]
        profiles = [
            _along_lines(search, start, azimuths_deg, networks)
            for start in counted("Following the lines", starts[first : first + size])
        ]
        own_dbm, clearance_km = np.concatenate(profiles, axis=1)
        steps[lines], margins[:, lines] = _sure_steps(search, lines, own_dbm, clearance_km)
    if has_echoes:
        margins[:] = np.nan


def _without_echoes(kind: WantedSide) -> WantedSide:
    signal, serving = kind.source, kind.serving
    assert isinstance(signal, NetworkSignal)
    worst = replace(signal, others=signal.others and replace(signal.others, window=_NO_ECHOES))
    if serving:
        serving = replace(
            serving, numbers={worst if own == signal else own: masts for own, masts in serving.numbers.items()}
        )
    return replace(kind, source=worst, serving=serving)


def _along_lines(search: Lines, start: Transmitter, azimuths_deg: Floats, networks: Sequence[int]) -> Floats:
    """Return the mast's own level, and the distance to the nearest other signal's source. Both are (line, step)."""
    from scipy.spatial import KDTree

    signal, side = search.signal, search.kinds[0][1]
    transmitters = signal.network.transmitters
    here = [number for number, other in enumerate(transmitters) if other.position == start.position]
    network = networks[next(number for number in here if transmitters[number] is start)]
    alike = [
        number for number in here if (networks[number], transmitters[number].delay_us) == (network, start.delay_us)
    ]
    own = alike if signal.others else here
    distance_km, outward_deg = np.meshgrid(search.scan_km, azimuths_deg)
    # Over a smooth Earth a level depends on the line alone, and not on the places that it leads to.
    line, places = Line(distance_km, outward_deg, outward_deg), (distance_km, distance_km)
    own_dbm = np.max([signal.level_dbm(transmitters[number], places, line, signal.paths) for number in own], axis=0)

    def seen_from_start(others: Sequence[Transmitter]) -> Floats:
        east, north = np.reshape([other.position for other in others], (-1, 2)).T
        return _on_plane(signal.surface.line(start.position, (east, north)))

    others_km = seen_from_start([other for number, other in enumerate(transmitters) if number not in own])
    if side.serving:
        # Any mast may draw the antenna's aim.
        masts_km = seen_from_start(side.servers)
        others_km = np.concatenate([others_km, masts_km[np.hypot(*masts_km.T) > MAST_KM]])
    return np.array([own_dbm, KDTree(others_km).query(_on_plane(line))[0]])


def _on_plane(line: Line) -> Floats:
    """Return how far east and north of their start some lines end, along a last axis."""
    outward = np.radians(line.outward_deg)
    return np.stack([line.distance_km * np.sin(outward), line.distance_km * np.cos(outward)], axis=-1)


def _sure_steps(search: Lines, lines: Indices, own_dbm: Floats, clearance_km: Floats) -> tuple[Indices, Floats]:
    """Return the `steps` and the `margins` of `pass_own_coverage` for some lines."""
    scan_km, all_steps, rows = search.scan_km, np.arange(SCAN_STEPS), np.arange(len(lines))
    step_km = np.diff(scan_km, prepend=0)
    # From one step to a later one, this falls by the least that the margin can have fallen.
    worst_dbm = own_dbm + np.cumsum(_CHANGE_DB * step_km / np.maximum(clearance_km - step_km, step_km / 10), axis=1)
    servers = np.array([server.position for server in search.kinds[0][1].servers]).T

    # A line's limit is the first step that is known to fail, or to be served from another mast.
    limits, is_sure = np.full(len(lines), SCAN_STEPS), np.zeros(own_dbm.shape, bool)
    margins = np.full((len(lines), SCAN_STEPS + 1), np.nan)
    is_outside = (own_dbm < search.kinds[0][1].covered_dbm) | (scan_km > _FIRST_SHARE * clearance_km)
    left, tried = rows, np.where(is_outside.any(axis=1), is_outside.argmax(axis=1), SCAN_STEPS - 1)
    for _ in counted("Seeking the edge", range(_MOST_POINTS)):
        if not left.size:
            continue
        margin, server = search.judge(lines[left], scan_km[tried])
        margins[left, tried] = margin
        east, north = search.origins[:, lines[left]]
        to_server = search.signal.surface.line((east, north), (servers[0, server], servers[1, server]))
        is_own = (margin > 0) & (server >= 0) & (to_server.distance_km <= MAST_KM)
        limits[left[~is_own]] = tried[~is_own]
        least_dbm = worst_dbm[left, tried] - np.minimum(margin * search.sigma_db, _MOST_MARGIN_DB)
        is_sure[left] |= is_own[:, None] & (all_steps <= tried[:, None]) & (worst_dbm[left] >= least_dbm[:, None])

        # Next comes the step at which the own level has used up the margin, or else the last one that is still open.
        is_open = ~is_sure[left] & (all_steps < limits[left, None])
        spare_db = np.where(is_own, margin, -np.abs(margin)) * max(search.sigma_db, 1.0)
        is_spent = own_dbm[left] < (own_dbm[left, tried] - spare_db)[:, None]
        reached = np.where(is_sure[left] & (all_steps < limits[left, None]), all_steps, -1).max(axis=1)
        is_likely = is_open & is_spent & (all_steps > reached[:, None])
        tried = np.where(
            is_likely.any(axis=1), is_likely.argmax(axis=1), SCAN_STEPS - 1 - is_open[:, ::-1].argmax(axis=1)
        )
        left, tried = left[is_open.any(axis=1)], tried[is_open.any(axis=1)]

    steps = np.minimum(is_sure.cumprod(axis=1).sum(axis=1), limits)
    return steps, np.where(margins[rows, steps] <= 0, margins[rows, [steps - 1, steps]], np.nan)
