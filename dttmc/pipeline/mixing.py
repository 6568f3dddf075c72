"""From the parts of each mix to what the result shows: `study/mixes.py` says what those are.

People are counted for each part, and added up by its share. Probabilities, areas and the verdict come from the pixels'
mixed results. Totals stay keyed by the parts' numbers, and in the end each part holds its mix's and its kind's.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dttmc.analysis.scoring import mixed
from dttmc.analysis.scoring.estimates import Results
from dttmc.analysis.totals import mixes
from dttmc.analysis.totals.area import TileTotals
from dttmc.analysis.totals.verdict import CONTENDERS, TileVerdict
from dttmc.coverage.tile_coverage import edge_pixels
from dttmc.event.pixel_inputs import PixelInputs, reaches_target
from dttmc.geo.window import Window
from dttmc.pipeline import scoring
from dttmc.pipeline.job import Job
from dttmc.pipeline.scoring import TileScores
from dttmc.schema.scenario import Scenario
from dttmc.store.variables import OF_KIND, Variable, declaration_of
from dttmc.study import blocks
from dttmc.study.mixes import installation_names, parts_per_kind, shown_cell
from dttmc.tally import blame
from dttmc.tally.sets import ERRORS

Totals = dict[str, Any]

# Where a part's totals hold those of its mix's pixels, and of its kind's, until the people are added up.
_MIX, _KIND = "of the mix", "of the kind"
# The working values that count people.
_WORKING_COUNTS = ("stranded", "unsampled")
# A mix's verdict also judges the pixels in which this share of the homes are of kinds that are covered.
_MOST_HOMES = 0.5 - 1e-9


class _Blends(NamedTuple):
    """Some parts of a block, mixed in rows of equal length. `cells` is keyed by the number of each row's first part."""

    cells: dict[int, Scenario]
    pixels: list[PixelInputs]
    scores: TileScores


def cover(job: Job, tile: Window, coverage_block: int) -> None:
    """Write the coverage of the mixes of installations in a tile. Each kind's must have been written in every tile."""
    block, layout = job.coverage_blocks[coverage_block], job.layout
    cells = blocks.cells_of(job.study.shape, block).reshape(-1, len(installation_names(job.study.axes)))
    shares = np.array([[job.study.parts[cell].share for cell in kinds] for kinds in cells.tolist()])
    targets = np.array([job.study.shown_cell(cell).analysis.location_probability for cell in cells[:, 0].tolist()])
    of_kinds = {variable.field: variable for variable in job.arrays.in_scopes("coverage")}

    def by_kind(name: str, window: Window) -> NDArray[Any]:
        return job.arrays.read(of_kinds[name], window, block).reshape(*cells.shape, *window.shape)

    # Whether a pixel is on the edge depends on its neighbours.
    grown = tile.grown(1)
    on_map = grown.clipped(layout.shape)
    served = np.full((len(cells), *grown.shape), np.nan)
    served[:, *on_map.within(grown)] = np.einsum("mk,mkyx->myx", shares, by_kind("location_probability", on_map))
    served = np.minimum(served, 1)
    is_covered = np.array(list(map(reaches_target, served, targets)))
    sides = (layout.sides[cell] for cell in cells[:, 0])
    is_edge = [
        edge_pixels(layout, covered, inside) & (not side.roams)
        for side, covered, inside in zip(sides, is_covered, ~np.isnan(served), strict=True)
    ]
    own = {"location_probability": served, "is_covered": is_covered, "is_edge": np.array(is_edge)}
    for variable in job.arrays.in_scopes("coverage of mix"):
        values = own[variable.name][:, 1:-1, 1:-1] if variable.name in own else by_kind(variable.name, tile)[:, 0]
        job.arrays.write(variable, tile, block, values)


def reduce(
    job: Job, tile: Window, block: int, part_pixels: Sequence[PixelInputs], scores: TileScores
) -> tuple[list[TileTotals], Iterator[tuple[Variable, NDArray[Any]]]]:
    """Return what a tile adds to the totals of the parts, mixes and kinds of a block, and its pixels' variables."""
    study, parts = job.study, job.cells(block)
    scores = _capped_over_time(job, list(parts), scores)
    outcome_count = parts_per_kind(study.axes)
    kinds = _blends(job, list(parts), outcome_count, part_pixels, scores)
    whole = _blends(job, list(parts), study.parts_per_mix, part_pixels, scores)
    if installation_names(study.axes):
        whole = whole._replace(pixels=_with_mixed_coverage(job, tile, block, whole.pixels))
    totals = scoring.tile_totals(job, tile, parts, part_pixels, scores)
    for blends in (whole, kinds) if _has_kinds_apart(job) else (whole,):
        totals += scoring.tile_totals(job, tile, *blends, counts_people=False)
    for number, verdict in _wider_verdicts(job, tile, whole, kinds):
        totals[len(parts) + number] = replace(totals[len(parts) + number], verdict=verdict)

    results = scoring.pixel_results_of(job, *whole)
    if job.residents:
        of_parts = scoring.pixel_results_of(job, parts, part_pixels, scores)
        for first, mix_results in zip(range(0, len(parts), study.parts_per_mix), results, strict=True):
            row = slice(first, first + study.parts_per_mix)
            mix_results |= _people_maps([study.parts[cell].weight for cell in list(parts)[row]], of_parts[row])
    return totals, scoring.pixel_arrays(job, whole.pixels, results, whole.scores.trials, kinds.scores.best)


def _wider_verdicts(job: Job, tile: Window, whole: _Blends, kinds: _Blends) -> Iterator[tuple[int, TileVerdict]]:
    """Yield the number and the verdict of each mix that is not covered in some pixels where most of its homes are.

    A few portable sets would otherwise take a roof-top network's edge out of the verdict, and so make it pass.
    """
    kind_count = len(kinds.cells) // len(whole.cells)
    shares = np.reshape([job.study.parts[cell].share for cell in kinds.cells], (-1, kind_count, 1))
    is_covered = np.reshape([pixels.is_covered for pixels in kinds.pixels], (len(shares), kind_count, -1))
    by_mix = zip(whole.cells.items(), whole.pixels, (shares * is_covered).sum(axis=1) >= _MOST_HOMES, strict=True)
    for number, ((cell, scenario), pixels, for_most) in enumerate(by_mix):
        if (for_most & ~pixels.is_covered).any():
            wider = replace(pixels, is_covered=pixels.is_covered | for_most)
            scores = whole.scores._replace(even=[whole.scores.even[number]], best=[whole.scores.best[number]])
            (totals,) = scoring.tile_totals(job, tile, {cell: scenario}, [wider], scores, counts_people=False)
            yield number, totals.verdict


def _cell_for(job: Job, cells: Sequence[int]) -> Scenario:
    return shown_cell([job.study.cells[cell] for cell in cells], [job.study.parts[cell] for cell in cells])


def _has_kinds_apart(job: Job) -> bool:
    """Return whether a kind of home is neither one part nor the whole mix."""
    return 0 < len(installation_names(job.study.axes)) < job.study.parts_per_mix


def _capped_over_time(job: Job, cells: Sequence[int], scores: TileScores) -> TileScores:
    """Return the scores with no more disrupted both with and without a filter than are with it."""

    def capped(all_results: list[Results]) -> list[Results]:
        by_cell = dict(zip(cells, all_results, strict=True))
        for cell in cells:
            if job.study.parts[cell].outcome == "both" and job.study.cells[cell].loss == "p_d":
                # The outcome before this one is `filtered`.
                by_cell[cell] = mixed.no_worse_over_time(by_cell[cell], by_cell[cell - 1])
        return list(by_cell.values())

    even = capped(scores.even)
    return scores._replace(even=even, best=even if scores.best is scores.even else capped(scores.best))


def _blends(job: Job, cells: Sequence[int], length: int, pixels: Sequence[PixelInputs], scores: TileScores) -> _Blends:
    """Return the parts mixed in rows of this length, which is that of one kind of home or of a whole mix."""
    study = job.study
    blends = _Blends({}, [], TileScores([], [], scores.trials[::length].copy(), blame.NONE))
    for number, first in enumerate(range(0, len(cells), length)):
        row = slice(first, first + length)
        parts = [study.parts[cell] for cell in cells[row]]
        weights = [part.weight if length == study.parts_per_mix else part.weight_in_kind for part in parts]
        blends.cells[cells[first]] = _cell_for(job, cells[row])
        blends.pixels.append(pixels[first])
        even = mixed.mixed_results(weights, pixels[row], scores.even[row])
        has_further = any(best is not own for best, own in zip(scores.best[row], scores.even[row], strict=True))
        blends.scores.even.append(even)
        blends.scores.best.append(mixed.mixed_results(weights, pixels[row], scores.best[row]) if has_further else even)
        blends.scores.trials[number] = scores.trials[row][np.array(weights) > 0].max(axis=0)
    return blends


def _with_mixed_coverage(job: Job, tile: Window, block: int, first_kinds: Sequence[PixelInputs]) -> list[PixelInputs]:
    """Return each mix's pixels, from those of its first kind."""
    arrays: dict[str, Any] = {
        variable.name: job.arrays.read(variable, tile, job.blocks[block])
        for variable in job.arrays.in_scopes("coverage of mix")
        if variable.name in ("location_probability", "is_covered", "is_edge")
    }
    shape = blocks.cells_of(job.study.shape, job.blocks[block]).shape
    firsts = list(np.ndindex(shape))[:: job.study.parts_per_mix]
    return [
        replace(pixels, **{name: array[index].reshape(-1) for name, array in arrays.items()})
        for pixels, index in zip(first_kinds, firsts, strict=True)
    ]


def _people_maps(weights: Sequence[float], part_results: Sequence[Results]) -> Results:
    """Return the maps that count people, added up over a mix's parts. NaN marks a pixel where none has an estimate."""
    maps = {}
    for name in filter(_is_added, part_results[0]):
        counts = np.array([weight * own[name] for weight, own in zip(weights, part_results, strict=True) if weight])
        maps[name] = np.where(np.isnan(counts).all(axis=0), np.nan, np.nansum(counts, axis=0))
    return maps


def _is_added(name: str) -> bool:
    """Return whether a mix's value is the sum of its parts', by their shares."""
    declared = declaration_of(name.removesuffix(ERRORS))
    return declared.is_added if declared else name in _WORKING_COUNTS


def summarise(job: Job, block: int, tiles: Sequence[Sequence[TileTotals]]) -> list[Totals]:
    """Return each part's totals, with the contenders of its mix. `tiles` holds what `reduce` returned for each."""
    study, parts = job.study, job.cells(block)
    by_blend = iter(zip(*tiles, strict=True))
    all_totals = [scoring.cell_totals(job, scenario, next(by_blend)) for scenario in parts.values()]
    lengths = {_MIX: study.parts_per_mix}
    if _has_kinds_apart(job):
        lengths[_KIND] = parts_per_kind(study.axes)
    for key, length in lengths.items():
        for first in range(0, len(parts), length):
            blended = scoring.cell_totals(job, _cell_for(job, list(parts)[first : first + length]), next(by_blend))
            for totals in all_totals[first : first + length]:
                totals[key] = blended
    return [totals | {CONTENDERS: totals[_MIX][CONTENDERS]} for totals in all_totals]


def mixed_totals(job: Job, totals: Mapping[int, Totals]) -> dict[int, Totals]:
    """Return for each part the totals of its mix, with those of its own kind under their names in the result."""
    study, held = job.study, {variable.name for variable in job.arrays.variables}
    outcome_count = parts_per_kind(study.axes)
    mixed_by_cell: dict[int, Totals] = {}
    for first in sorted(totals)[:: study.parts_per_mix]:
        kinds = [range(cell, cell + outcome_count) for cell in study.mix_of(first)[::outcome_count]]
        counts = [_head_counts(job, kind, totals, held) for kind in kinds]
        of_mix = totals[first][_MIX] | {name: sum(own[name] for own in counts) for name in counts[0]}
        for kind, own_counts in zip(kinds, counts, strict=True):
            of_kind = totals[kind.start].get(_KIND, totals[kind.start]) | own_counts
            beside = {
                OF_KIND + name: value for name, value in of_kind.items() if OF_KIND + name.removesuffix(ERRORS) in held
            }
            beside |= {f"{OF_KIND}share": study.parts[kind.start].share} if installation_names(study.axes) else {}
            mixed_by_cell |= dict.fromkeys(kind, of_mix | beside)
    return mixed_by_cell


def _head_counts(job: Job, cells: range, totals: Mapping[int, Totals], held: set[str]) -> Totals:
    """Return what one kind of home adds to its mix's counts. `held` names the result's variables."""
    parts, part_totals = [job.study.parts[cell] for cell in cells], [totals[cell] for cell in cells]
    counts = {name: mixes.weighted_sum(name, parts, part_totals) for name in filter(_is_added, part_totals[0])}
    for name in list(counts):
        if "lost" in name and name.replace("lost", "cured") in held and not name.endswith(("_low", "_high")):
            counts.update(mixes.filter_counts(name, parts, part_totals))
    return counts


def mean_over_parts(job: Job, totals: Mapping[int, Mapping[str, float]]) -> dict[int, Totals]:
    """Return for each part the means over its mix of some rough figures, by the shares of the parts that have them."""
    means = {}
    # A part that no home has is not worked out, but it may be the one that stands for its mix.
    for cell in {part for known in totals for part in job.study.mix_of(known)}:
        weights = {part: job.study.parts[part].weight for part in job.study.mix_of(cell) if part in totals}
        if total_weight := sum(weights.values()):
            names = dict.fromkeys(name for part in weights for name in totals[part])
            means[cell] = {
                name: sum(weight * totals[part].get(name, 0.0) for part, weight in weights.items()) / total_weight
                for name in names
            }
    return means
