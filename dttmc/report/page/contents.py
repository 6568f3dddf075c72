"""The sections of a report, in their order. One with nothing to show is left out."""

from collections.abc import Sequence

import xarray as xr

from dttmc.report import formatting, words
from dttmc.report.folders import without_folders
from dttmc.report.page import cells, coverage, curves, inputs, provenance, solution, tables, verdict
from dttmc.report.page.parts import Page, PageSection, Paragraph, Part
from dttmc.report.page.verdict import JudgedResult
from dttmc.report.selection import Selection
from dttmc.report.text import summary
from dttmc.store.root import PROBLEM
from dttmc.store.variables import PIXEL_DIMS


def page_of(result: xr.Dataset) -> Page:
    """Return the report of a whole result, with its pictures yet to be drawn."""
    result = result.assign_attrs(without_folders(result.attrs))
    _load_totals(result)
    judged = JudgedResult.of(Selection.of(result))
    unsplit, settings = judged.unsplit, judged.study.settings
    verdict_parts = list(coverage.parts(judged) if judged.is_coverage_only else verdict.parts(judged))
    if count := len(provenance.stored_warnings(unsplit)):
        warnings = "warning" if count == 1 else f"{count:,} warnings"
        verdict_parts.append(Paragraph(f"Before citing this, read the {warnings} near the end.", "warnings"))
    intervals = Paragraph("Under each estimate is its 95 % interval, rounded outward.")
    results: list[Part]
    distributions: list[Part]
    if judged.is_coverage_only:
        verdict_title, results, distributions = "Coverage", [], []
    else:
        verdict_title = "Verdict on the scan" if PROBLEM in result.attrs else "Verdict"
        results = [intervals, *tables.results(unsplit, judged.rows)]
        distributions = list(curves.distributions(judged))
    sections: dict[str, Sequence[Part]] = {
        "Solution": list(solution.parts(judged)),
        verdict_title: verdict_parts,
        "Inputs": list(inputs.parts(unsplit)),
        "Results": results,
        "Curves": list(curves.sweeps(judged)),
        "Distributions": distributions,
        "Split by " + " and ".join(settings.split): list(curves.splits(judged)),
        cells.title(unsplit): list(cells.parts(judged)),
        "Warnings and assumptions": list(provenance.warnings_and_assumptions(unsplit)),
        "Running it again": list(provenance.running_again(unsplit)),
    }
    subtitle = formatting.counted(unsplit.cells.size, "scenario")
    if not judged.is_coverage_only:
        subtitle += f" · {summary.sampling_effort(judged.study)} · seed {settings.seed}"
    return Page(
        title=words.one_line(settings.name),
        subtitle=subtitle,
        cell=judged.worst_cell,
        sections=[PageSection(title, parts) for title, parts in sections.items() if parts],
    )


def _load_totals(result: xr.Dataset) -> None:
    """Read the totals into memory, since they are small and are looked at many times."""
    for variable in result.variables.values():
        if not set(PIXEL_DIMS) & set(variable.dims):
            variable.load()
