"""The processor time of each stage of a run: how often each step is taken, times what it takes one core."""

import math
from collections.abc import Mapping

from dttmc.analysis.measures import requested
from dttmc.analysis.scoring.interpolation import EXACT_LEVELS
from dttmc.coverage.contour import FEW_TRANSMITTERS
from dttmc.coverage.terrain_checks import survey_seconds
from dttmc.coverage.wanted import NetworkSignal, WantedSide
from dttmc.pipeline.cut_off import can_simulate
from dttmc.pipeline.forecast.outlook import Outlook
from dttmc.pipeline.job import Job
from dttmc.radio.network.arrivals import MOST_ARRIVALS
from dttmc.radio.network.reception import needs_points
from dttmc.schema import deployment
from dttmc.schema.ground_choice import groups_over_ground
from dttmc.schema.pixels import Edge
from dttmc.study.channels import channel_axis_index
from dttmc.study.lineups import lineups_of
from dttmc.study.mixes import parts_per_kind

# Every figure is in seconds. First what is done before any task: at all; for each variable of the result, character of
# the study and group of a cell; for each listed sector, and the transmitters of a channel; and for the ground.
_RUN_S, _VARIABLE_S, _CHARACTER_S, _GROUP_S = 0.12, 2e-3, 2e-6, 3e-3
_SECTOR_S, _CHANNEL_S, _GROUND_S = 2e-5, 0.06, 1.0
# The coverage radius of a transmitter, of which there are at most so many; and its part in the search for an edge.
_RADIUS_S, _MOST_RADII, _EDGE_TRANSMITTER_S = 0.015, 100, 0.02
# The points of a line that are judged: by its own mast, and by a whole network that is small, large or has echoes.
_OWN_POINTS, _SMALL_POINTS, _LARGE_POINTS, _ECHO_POINTS = 330, 46, 6, 35
# A wanted path: its call for a tile; its line on a plane and on the Earth; its profile in the search for an edge; and
# its part in a pixel's location probability, where the other transmitters count.
_CALL_S, _PLANE_S, _EARTH_S, _PROFILE_S, _OTHER_SIGNAL_S = 6e-4, 1.2e-7, 4e-7, 5e-6, 5e-7
# The least that paths over the ground take for each byte that is kept. Coarse pixels have most of theirs near masts.
_KEPT_BYTE_S = 3e-7
# Judging and writing a pixel's coverage for one wanted side.
_COVERED_PIXEL_S = 2e-7

# Setting up a chunk, for each kind of surroundings: a group of a cell, and a table of sites.
_CHUNK_GROUP_S, _CHUNK_SITES_S = 5e-3, 0.1
# With the effort chosen, that takes so many times as long.
_CHOICE_FACTOR = 5
# Dividing a pixel's sites, and their further cost in each cell.
_SITES_PIXEL_S, _SITES_PIXEL_CELL_S = 2.5e-5, 6e-6
# What the planner leaves out of an event: drawing a group's strong sites; and in each cell, blaming a site, judging a
# network's signals on every channel, and the histogram of pairs.
_STRONG_SITES_S, _BLAME_S, _ANY_SIGNALS_S, _PAIRS_S = 1.4e-7, 5e-8, 2e-7, 3e-8
# And stratifying its draws, where the effort is chosen.
_STRATIFYING_S = 7e-8

# Scoring a histogram at one level; the levels of a table; and how much longer fixed and moving groups together take.
_LEVEL_S, _TABLE_LEVELS, _MIXED_FACTOR = 7e-5, 700, 4
# Reducing a cell in a tile; a pixel's results in a cell, if it is read from a curve and if it was sampled for itself.
_TILE_CELL_S, _READ_PIXEL_S, _SAMPLED_PIXEL_S = 7e-3, 5e-7, 7e-6
# A network's curve for one pixel, as a sum and by quasi-random points; and scoring it in a cell.
_SUMMED_CURVE_S, _POINTS_CURVE_S, _CURVE_CELL_S = 1.2e-5, 2e-3, 1.5e-5
# The further measures of a cell: from shared events, and in a pixel that was sampled for itself.
_SHARED_MEASURES_S, _PIXEL_MEASURES_S = 0.15, 2e-3

# Those who lose any multiplex. In a tile: a cell's set-up, and its events again if they are shared. In a pixel and a
# channel that serves it: who is served at all, for each kind of home; and who loses any, for each lineup.
_LINEUP_CELL_S, _EVENTS_AGAIN, _SERVED_ON_ANY_S, _LOST_ON_ANY_S = 0.012, 32_768, 4e-6, 1.2e-5
# Finding what a bound leaves out: setting up a group of a cell, a map's events, those of sites, and their profiles.
_CUT_OFF_GROUP_S, _CUT_OFF_MAP_S, _CUT_OFF_SITES_S, _CUT_OFF_GROUND_S = 0.013, 0.02, 0.18, 0.8
# The values that a search tries after its scan, for each solution.
_FURTHER_VALUES = 6


def of_preparing(job: Job) -> float:
    """Return the time of reading and checking the study, and of laying out its pixels and its store."""
    study, layout = job.study, job.layout
    seconds = _RUN_S + _VARIABLE_S * len(job.arrays.variables) + _CHARACTER_S * len(study.record())
    seconds += _GROUP_S * sum(len(cell.interferers) for cell in study.cells)
    tables = {sites.listed for cell in study.cells for sites in deployment.sites_of(cell).values()}
    seconds += _SECTOR_S * sum(len(table) for table in tables if table)
    seconds += _CHANNEL_S * len(set(filter(None, study.networks))) + _GROUND_S * bool(job.start_up)
    radii = sum(
        len(side.source.network.transmitters) for side in set(layout.sides) if isinstance(side.source, NetworkSignal)
    )
    if radii <= _MOST_RADII and not job.start_up:
        seconds += _RADIUS_S * radii
    if isinstance(study.settings.pixels, Edge):
        # The kinds of a mix are searched together.
        seconds += sum(_edge_seconds(side, layout.shape[1]) for side in layout.listed)
    return seconds


def _edge_seconds(side: WantedSide, lines: int) -> float:
    signal, count = side.source, len(side.servers)
    assert isinstance(signal, NetworkSignal)
    path_s = _path_seconds(signal) + _PROFILE_S * bool(signal.paths.ground)
    line_s = _OWN_POINTS * path_s
    if count > 1 and (signal.others or side.serving):
        points = _LARGE_POINTS if count > FEW_TRANSMITTERS else _SMALL_POINTS
        points += _ECHO_POINTS * bool(signal.others and signal.others.window)
        line_s += count * (_OWN_POINTS if signal.paths.ground or side.raster else points) * path_s
    return _EDGE_TRANSMITTER_S * count + lines * line_s


def _path_seconds(signal: NetworkSignal) -> float:
    """Return the time of one transmitter's signal at one place, but for any profile."""
    seconds = (_EARTH_S if signal.network.on_earth else _PLANE_S) + min(signal.paths.model.cost_ns, 1000) / 1e9
    return 1.5 * seconds + _OTHER_SIGNAL_S if signal.others else seconds


def of_stages(job: Job, outlook: Outlook) -> dict[str, float]:
    """Return the time of each stage's tasks."""
    return {
        "paths": _of_paths(job),
        "coverage": _of_coverage(job),
        "sampling": _of_sampling(job, outlook) if job.may_simulate else job.planner.sampling_seconds(job.plan),
        "reducing": _of_reducing(job, outlook),
        "multiplexes": _of_multiplexes(job, outlook),
        "cut-off": _of_cut_off(job),
    }


def of_search(job: Job, of_scan: Mapping[str, float]) -> float:
    """Return the time of the values that a search tries after its scan, whose paths it reads."""
    assert job.problem
    (scanned,) = (len(axis.values) for axis in job.study.axes if axis.name == job.problem.axis)
    return _FURTHER_VALUES / scanned * (sum(of_scan.values()) - of_scan["paths"])


def _of_paths(job: Job) -> float:
    seconds = survey_seconds(job.layout, job.planner.pixels)
    if not job.may_simulate or job.earlier_stores:
        return seconds
    return max(seconds + job.site_losses.seconds(), _KEPT_BYTE_S * sum(job.loss_sizes.values()))


def _of_coverage(job: Job) -> float:
    pixels, tiles, sides = job.planner.pixels, len(job.layout.tiles()), set(job.layout.sides)
    seconds = _COVERED_PIXEL_S * pixels * len(sides)
    for signal, serving in {(side.source, side.serving) for side in sides}:
        if isinstance(signal, NetworkSignal):
            # An antenna that takes several channels is aimed first.
            calls = len(signal.network.transmitters) * (2 if serving else 1)
            seconds += calls * (_CALL_S * tiles + _path_seconds(signal) * pixels)
    return seconds


def _of_sampling(job: Job, outlook: Outlook) -> float:
    contents, cells, blocks = job.plan.contents, job.study.cells, len(job.blocks)
    site_groups = len(deployment.sites_of(cells[0]))
    # A channel that serves none of a patch is passed over. Any other cell is sampled in all its block's pixels.
    in_patch = math.sqrt(outlook.served_share / outlook.used_share) if contents.any_channel else 1.0
    set_up_s = in_patch * _CHUNK_GROUP_S * sum(len(cell.interferers) for cell in cells) / blocks
    set_up_s *= _CHOICE_FACTOR if job.plan.chooses_effort else 1
    kinds = len(job.surroundings_map.listed) if job.surroundings_map else 1
    seconds = outlook.chunk_count(job) * kinds * (set_up_s + _CHUNK_SITES_S * site_groups)
    if contents.shared:
        further_s = _PAIRS_S * contents.pairs * len(cells) * outlook.trials * kinds
        return seconds + job.planner.sampling_seconds(job.plan) + further_s

    pixels, pixel_cells = (
        outlook.used_share * job.planner.pixels,
        outlook.served_share * job.planner.pixels * len(cells),
    )
    planned_s = job.planner.sampling_seconds(job.plan, round(outlook.costed_trials))
    seconds += planned_s * outlook.used_share * in_patch / job.planner.served_share(job.plan)
    cell_event_s = _BLAME_S * bool(job.ranked_sites) + _ANY_SIGNALS_S * (contents.any_channel and cells[0].has_arrivals)
    seconds += pixel_cells * (outlook.trials * cell_event_s + _SITES_PIXEL_CELL_S * site_groups)
    steady_groups = len(job.planner.steady_groups([0])[0])
    event_s = _STRONG_SITES_S * steady_groups + _STRATIFYING_S * job.plan.chooses_effort
    return seconds + pixels * blocks * (_SITES_PIXEL_S * site_groups + event_s * outlook.trials)


def _of_reducing(job: Job, outlook: Outlook) -> float:
    contents, cells, pixels = job.plan.contents, job.study.cells, job.planner.pixels
    served = outlook.served_share * pixels
    seconds = len(cells) * (_TILE_CELL_S * len(job.layout.tiles()) + _READ_PIXEL_S * pixels)
    measured = sum(map(requested.uses_signals, cells))
    if contents.shared:
        levels = _TABLE_LEVELS if job.layout.whole.size > EXACT_LEVELS else served
        tables = sum(
            (_MIXED_FACTOR if cell.is_mixed else 1) for cell in cells if cell.wanted.is_map and not cell.has_arrivals
        )
        seconds += contents.surroundings * (
            _LEVEL_S * outlook.bins_share * levels * tables + _SHARED_MEASURES_S * measured
        )
    else:
        seconds += served * (_SAMPLED_PIXEL_S * len(cells) + _PIXEL_MEASURES_S * measured)
    # Where every signal is shadowed, each pixel has a curve of its own.
    sides = [side for side, cell in zip(job.layout.sides, cells, strict=True) if cell.has_arrivals]
    return seconds + served * (sum(map(_curve_seconds, set(sides))) + _CURVE_CELL_S * len(sides))


def _curve_seconds(side: WantedSide) -> float:
    if side.unfiltered and needs_points(side.distribution.shadowing, side.unfiltered):
        return _POINTS_CURVE_S
    return _SUMMED_CURVE_S + _OTHER_SIGNAL_S * min(len(side.servers), MOST_ARRIVALS)


def _of_multiplexes(job: Job, outlook: Outlook) -> float:
    study, axis = job.study, channel_axis_index(job.study.axes)
    if axis is None or not job.residents:
        return 0.0
    lineups, tiles = len(lineups_of(study)), len(job.layout.tiles())
    pairs = outlook.served_share * job.planner.pixels * study.shape[axis]
    seconds = _SERVED_ON_ANY_S * pairs * lineups / parts_per_kind(study.axes)
    if job.plan.contents.shared:
        again_s = _LINEUP_CELL_S * len(study.cells) + _EVENTS_AGAIN * sum(job.planner.event_ns(job.plan)) / 1e9
        seconds += tiles * job.plan.contents.surroundings * again_s + _LOST_ON_ANY_S * pairs * lineups
    return seconds


def _of_cut_off(job: Job) -> float:
    cells = [cell for cell in job.study.cells if deployment.bounds_of(cell) and can_simulate(job, cell)]
    if not cells:
        return 0.0
    seconds = _CUT_OFF_GROUP_S * sum(len(cell.interferers) for cell in cells)
    seconds += _CUT_OFF_MAP_S * len(cells) * (job.planner.pixels > 1)
    if bounded := deployment.sites_of(cells[0]).keys() & deployment.bounds_of(cells[0]).keys():
        # Cells share about half of this.
        seconds += _CUT_OFF_SITES_S * (1 + len(cells)) / 2
        if job.layout.grid and not job.earlier_stores and bounded & groups_over_ground(cells[0]).keys():
            seconds += _CUT_OFF_GROUND_S
    return seconds
