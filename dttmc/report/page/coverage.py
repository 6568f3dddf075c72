"""What takes the place of the verdict and the results, in the report of a study that has no interferers."""

from collections.abc import Iterator

import numpy as np

from dttmc.report import formatting, words
from dttmc.report.page import results, tables
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import Banner, Entry, Part
from dttmc.report.rounding import rounded
from dttmc.report.text import coverage
from dttmc.store.variables import MULTIPLEX


def banner(judged: JudgedResult) -> Banner:
    """Return who or what is covered, with the figures that are the same in every scenario."""
    result = judged.unsplit.result
    endings = ("total", "served_any", "covered_any", "served", "covered")
    facts = []
    for name in ("covered_km2", *(words.count_name(result, ending) for ending in endings)):
        if name in result and result[name].min() == result[name].max():
            (entry,) = tables.column(result[[name]].min(keep_attrs=True), name, {})
            title = words.variable_title(result[name])
            facts.append((title, tables.with_unit(Entry(entry.text), words.variable_unit(result[name]))))
    headline = _headline(judged)
    text = "A prediction of coverage: the study has no interferers, so nothing is lost and nothing is judged."
    if " to " in headline:
        text += " The range is over all the scenarios."
    return Banner(headline, f"{text} {coverage.target_rule(judged.study)}", "answer", facts)


def _headline(judged: JudgedResult) -> str:
    result = judged.unsplit.result

    def span(name: str) -> str:
        ends = float(result[name].min()), float(result[name].max())
        return formatting.span(*(rounded(end, unit=words.rounding_unit(result[name])).value for end in ends))

    for ending, what in (("covered_any", " by at least one multiplex"), ("covered", "")):
        if (name := words.count_name(result, ending)) in result:
            return f"{span(name)} {result[name].attrs['units']} are covered{what}"
    if "covered_km2" in result:
        return f"{span('covered_km2')} km² are covered"
    if result.sizes["pixel"] == 1:
        return f"{span('location_probability')} % of the locations are served"
    counts = np.ravel(result["is_covered"].sum("pixel").values)
    covered = formatting.span(f"{counts.min():,}", f"{counts.max():,}")
    return f"{covered} of the {result.sizes['pixel']:,} pixels are covered"


def details(judged: JudgedResult) -> Iterator[Part]:
    """Yield tables of all the scenarios."""
    result, study = judged.unsplit.result, judged.study
    yield tables.from_lines(study, "Coverage.", coverage.lines(result, judged.rows, study))
    dims = list(map(str, judged.unsplit.cells.dims))
    for by in ("", MULTIPLEX):
        names = [words.count_name(result, ending + ("" if by else "_any"), by) for ending in ("served", "covered")]
        if names[0] in result:
            caption = "Each multiplex." if by else "On at least one multiplex."
            own_dims = [dim for dim in (*dims, by) if dim in result[names[0]].dims]
            yield tables.table(judged.unsplit, caption, names, own_dims)
    yield from results.installations_table(judged.varying, judged.row_dims)
