"""Where lines from the transmitters leave the coverage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dttmc.coverage.edge_lines import SCAN_STEPS, Indices, Lines
from dttmc.coverage.own_coverage import pass_own_coverage
from dttmc.coverage.wanted import NetworkSignal, WantedSide
from dttmc.radio.units import Floats
from dttmc.schema.transmitters import Transmitter
from dttmc.waiting import counted, tell_count

# Among more transmitters than this, which all count, the edge is interpolated. Among fewer it is found exactly.
FEW_TRANSMITTERS = 8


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
    search = Lines(signal, mix or [(1.0, replace(side, source=signal))], origins, np.tile(azimuths_deg, len(starts)))
    lines, server_count = np.arange(origins.shape[1]), len(search.kinds[0][1].servers)
    steps, distances_km, margins = np.zeros_like(lines), np.zeros(len(lines)), np.full((2, len(lines)), np.nan)
    all_matter = server_count > 1 and bool(signal.others or side.serving)
    if server_count > 1 and not all_matter:
        lines = _follow_servers(search, steps, distances_km)
    else:
        if all_matter and not (signal.paths.ground or side.raster):
            pass_own_coverage(search, starts, steps, margins)
        search.scan(lines[np.isnan(margins[1])], steps, is_told=len(starts) > 1)
        lines = lines[(steps > 0) & (steps < SCAN_STEPS)]
    if all_matter and server_count > FEW_TRANSMITTERS:
        distances_km[lines] = search.interpolate(lines, search.last_step_km(lines, steps), margins[:, lines])
    else:
        distances_km[lines], _ = search.halve(lines, search.last_step_km(lines, steps))
    distances_km[steps == SCAN_STEPS] = np.inf
    return distances_km.reshape(len(starts), -1)


def _follow_servers(search: Lines, steps: Indices, distances_km: Floats) -> Indices:
    """Fill in every line's `steps`, and most `distances_km`. Return the lines whose last step is still to be halved.

    It is for a network in which only the strongest transmitter counts. What one covers is then covered, so a line
    follows its server alone, and the whole network is asked only where that fails.
    """
    lines = np.arange(len(steps))
    servers = np.zeros_like(lines)
    while lines.size:
        tell_count("Seeking the edge", len(steps) - len(lines), len(steps))
        margins, strongest = search.judge(lines, search.scan_km[steps[lines]])
        lines = lines[margins > 0]
        steps[lines] += 1
        # A raster may cover a place that no transmitter reaches.
        servers[lines] = np.maximum(strongest[margins > 0], 0)
        for alone, own_lines in search.by_server(lines, servers):
            alone.scan(own_lines, steps)
        lines = lines[steps[lines] < SCAN_STEPS]

    lines = np.flatnonzero((steps > 0) & (steps < SCAN_STEPS))
    outer_km = np.zeros(len(steps))
    for alone, own_lines in counted("Refining the edge", list(search.by_server(lines, servers))):
        distances_km[own_lines], outer_km[own_lines] = alone.halve(own_lines, search.last_step_km(own_lines, steps))
    return lines[search.judge(lines, outer_km[lines])[0] > 0] if lines.size else lines
