"""What takes the place of the verdict and the results, in the report of a study that has no interferers."""

from collections.abc import Iterator

from dttmc.report import words
from dttmc.report.page import tables
from dttmc.report.page.parts import Banner, Entry, Part
from dttmc.report.page.verdict import JudgedResult
from dttmc.report.text import coverage
from dttmc.store.variables import MULTIPLEX


def parts(judged: JudgedResult) -> Iterator[Part]:
    """Yield a banner with the figures that are the same in every cell, and tables of all the cells."""
    result, study = judged.unsplit.result, judged.study
    endings = ("total", "served_any", "covered_any", "served", "covered")
    facts = []
    for name in ("covered_km2", *(words.count_name(result, ending) for ending in endings)):
        if name in result and result[name].min() == result[name].max():
            (entry,) = tables.column(result[[name]].min(keep_attrs=True), name, {})
            unit = words.variable_unit(result[name])
            title = "Covered" if name == "covered_km2" else words.variable_title(result[name])
            facts.append((title, Entry(f"{entry.text} {unit}".rstrip())))
    text = f"The study has no interferers, so nothing is lost and nothing is judged. {coverage.target_rule(study)}"
    yield Banner("A prediction of coverage", text, "none", facts)
    yield tables.from_lines(study, "Coverage.", coverage.lines(result, judged.rows, study))
    dims = list(map(str, judged.unsplit.cells.dims))
    for by in ("", MULTIPLEX):
        names = [words.count_name(result, ending + ("" if by else "_any"), by) for ending in ("served", "covered")]
        if names[0] in result:
            caption = "Each multiplex." if by else "On at least one multiplex."
            own_dims = [dim for dim in (*dims, by) if dim in result[names[0]].dims]
            yield tables.table(judged.unsplit, caption, names, own_dims)
