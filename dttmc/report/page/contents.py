"""The sections of a report, in their order: the answer, then the inputs, then the details. Empty ones are left out."""

from collections.abc import Sequence

import xarray as xr

from dttmc.report import formatting, words
from dttmc.report.folders import without_folders
from dttmc.report.page import (
    cells,
    coverage,
    curves,
    forecast,
    inputs,
    map_pictures,
    provenance,
    rankings,
    results,
    solution,
    verdict,
)
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import Folded, Page, PageSection, Paragraph, Part, Picture, pictures_in
from dttmc.report.plots.coarse_map import CoarseMap
from dttmc.report.selection import Selection
from dttmc.store.root import PROBLEM
from dttmc.store.variables import PIXEL_DIMS
from dttmc.study.channels import CHANNEL
from dttmc.study.sweep import CASE

_Sections = dict[str, Sequence[Part]]


def page_of(result: xr.Dataset) -> Page:
    """Return the report of a whole result, with its pictures yet to be drawn."""
    result = result.assign_attrs(without_folders(result.attrs))
    _load_totals(result)
    judged = JudgedResult.of(Selection.of(result))
    unsplit, settings = judged.unsplit, judged.study.settings
    lead = CoarseMap.of(judged.through_lead(), *map_pictures.layers_of(judged)) if "y" in result.dims else None
    has_events = not judged.is_coverage_only
    charts = list(curves.sweeps(judged))
    distributions = list(curves.distributions(judged)) if has_events else []
    main_chart = charts[:1] or pictures_in(distributions)[-1:]
    # Beside a map, only a curve along a swept key says enough to stand with the answer.
    answer = _answer(judged, lead, main_chart if judged.swept_axes or not lead else ())
    shown = {picture.name for parts in answer.values() for picture in pictures_in(parts)}
    charts = [chart for chart in charts if chart.name not in shown]
    distributions = [part for part in distributions if not (isinstance(part, Picture) and part.name in shown)]
    folded: _Sections = {
        "Curves": [Paragraph(curves.KEY), *charts] if charts and has_events else charts,
        "Distributions": distributions,
    }
    sections = answer | {
        "Inputs": list(inputs.parts(unsplit)),
        "Results": [
            *(results.parts(judged) if has_events else ()),
            *(Folded(*item) for item in folded.items() if item[1]),
        ],
        "Split by " + " and ".join(settings.split): list(curves.splits(judged)),
        cells.title(judged): list(cells.parts(judged, lead)),
        "Warnings and assumptions": list(provenance.warnings_and_assumptions(unsplit)),
        "Running it again": list(provenance.running_again(unsplit)),
    }
    return Page(
        title=words.one_line(settings.name),
        subtitle=_scenarios_in_words(judged),
        cell=judged.lead_cell,
        sections=[PageSection(title, parts) for title, parts in sections.items() if parts],
    )


def _answer(judged: JudgedResult, lead: CoarseMap | None, chart: Sequence[Picture]) -> _Sections:
    """Return the sections that a reader who goes no further needs. `chart` holds the main one, if there is any."""
    first_map, close_up = [], []
    if lead:
        layer = map_pictures.layers_of(judged)[-1]
        first_map, close_up = [map_pictures.picture(lead, layer)], list(map_pictures.close_up(lead, layer))
    caution = _caution(judged)
    if judged.is_coverage_only:
        return {"Coverage": [coverage.banner(judged), *caution, *first_map, *chart, *coverage.details(judged)]}
    where = [*close_up, *rankings.in_brief(judged)]
    where_title = "Where, and from whose sites" if "site" in judged.unsplit.result.dims else "Where"
    banner, details = verdict.banner(judged), list(verdict.details(judged))
    if PROBLEM in judged.unsplit.result.attrs:
        of_scan = [banner, *first_map, *details]
        return {"Solution": [*solution.parts(judged), *caution], "Verdict on the scan": of_scan, where_title: where}
    if not judged.lost_name:
        return {"Verdict": [banner, *caution, *first_map, *chart, *details], where_title: where}
    remedy_title = "What the remedy buys" if forecast.has_remedy(judged) else "What changes the loss"
    return {
        "The answer": [forecast.banner(judged), forecast.findings(judged), *caution, *first_map],
        where_title: where,
        remedy_title: list(forecast.remedy(judged)),
        "Verdict": [banner, *details],
    }


def _caution(judged: JudgedResult) -> list[Part]:
    count = len(provenance.stored_warnings(judged.unsplit))
    warnings = "warning" if count == 1 else f"{count:,} warnings"
    return [Paragraph(f"Before citing this, read the {warnings} near the end.", "warnings")] if count else []


def _scenarios_in_words(judged: JudgedResult) -> str:
    """Return how many scenarios there are, and what they are made of."""
    cells = judged.varying.cells
    if cells.ndim == 1:
        dim = str(cells.dims[0])
        return f"{cells.size:,} scenarios, one for each {'value of ' if judged.swept_axes else ''}{words.key_name(dim)}"
    factors = [
        formatting.counted(size, str(dim))
        if dim in (CASE, CHANNEL)
        else f"{size:,} values of {words.key_name(str(dim))}"
        for dim, size in cells.sizes.items()
    ]
    return f"{cells.size:,} scenarios: {' × '.join(factors)}" if factors else "One scenario"


def _load_totals(result: xr.Dataset) -> None:
    """Read the totals into memory, since they are small and are looked at many times."""
    for variable in result.variables.values():
        if not set(PIXEL_DIMS) & set(variable.dims):
            variable.load()
