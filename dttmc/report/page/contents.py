"""The sections of a report, in their order. One with nothing to show is left out."""

import xarray as xr

from dttmc.report import formatting, words
from dttmc.report.folders import without_folders
from dttmc.report.page import cells, curves, inputs, record, solution, tables, verdict
from dttmc.report.page.parts import Page, PageSection, Paragraph, Part
from dttmc.report.selection import Selection
from dttmc.report.text import summary
from dttmc.store.root import PROBLEM


def page_of(result: xr.Dataset) -> Page:
    result = result.assign_attrs(without_folders(result.attrs))
    found = verdict.Verdict.of(Selection.of(_with_totals_read(result)))
    whole, settings = found.whole, found.every.study.settings
    first: list[Part] = list(verdict.parts(found))
    if count := len(record.warnings(whole)):
        first.append(
            Paragraph(
                f"Before citing this, read the {formatting.counted(count, 'warning').removeprefix('1 ')} near the end.",
                "warnings",
            )
        )
    intervals = Paragraph("Under each estimate is its 95 % interval, rounded outward.")
    sections: dict[str, list[Part]] = {
        "Solution": list(solution.parts(found)),
        "Verdict on the scan" if PROBLEM in result.attrs else "Verdict": first,
        "Inputs": list(inputs.parts(whole)),
        "Results": [intervals, *tables.results(whole, found.all_rows)],
        "Curves": list(curves.sweeps(found)),
        "Distributions": list(curves.distributions(found)),
        "Split by " + " and ".join(settings.split): list(curves.splits(found)),
        cells.title(found): list(cells.parts(found)),
        "Warnings and assumptions": list(record.doubts(whole)),
        "Running it again": list(record.again(whole)),
    }
    size = f"{formatting.counted(len(found.rows), 'cell')} · {summary.effort(whole.study)} · seed {settings.seed}"
    shown = [PageSection(title, parts) for title, parts in sections.items() if parts]
    return Page(words.line(settings.name), size, found.cell, shown)


def _with_totals_read(result: xr.Dataset) -> xr.Dataset:
    """Totals are small, and are looked at many times."""
    for variable in result.variables.values():
        if not {"y", "x", "pixel"} & set(variable.dims):
            variable.load()
    return result
