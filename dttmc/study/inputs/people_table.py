"""The doubts about a table of people."""

import re

import numpy as np

from dttmc.geo.surface import Floats
from dttmc.readers.tables.confirmation import REPEATED_ROWS
from dttmc.readers.tables.table import DataTable
from dttmc.readers.text import quoted
from dttmc.schema.analysis import Population
from dttmc.study.inputs.header_words import check_headers, words
from dttmc.study.inputs.repeats import twins

_SAYS = {
    "households": r"household|dwelling|\b(?:homes|hh)\b|haushalt|ménage|menage|logement|hogar|huishoud|gospodarstw",
    "people": r"\b(?:people|persons|inhabitants|residents)\b|einwohner|habitant",
}
_DENSITY = r"densi|dichte|(?:/|per)[ _]?(?:sq[ ._]*)?(?:km|ha\b)"
# The homes of one building share a position, and often their size. No home is larger than this.
_LARGEST_HOME = 12


def check_people(
    table: DataTable, headers: dict[str, str], population: Population, x: Floats, y: Floats, counts: Floats
) -> None:
    """Doubt headers that contradict the study, and points that are listed twice. `headers` is by field."""
    check_headers(table, headers, ("analysis", "population", "columns"))
    header = headers["population"]
    text, start = words(header), f"{table.origin.name}: the header {quoted(header)} says"
    unless = f"the column does count {population.unit}"
    units = [unit for unit, pattern in _SAYS.items() if re.search(pattern, text)]
    if units and population.unit not in units:
        table.require_confirmation(
            header, f"{start} {units[0]}, but unit is {population.unit}. Set unit: {units[0]}.", unless=unless
        )
    # The density in a cell of 1 km² is its count.
    is_density = re.search(_DENSITY, header, re.IGNORECASE) and population.cell_m != 1000
    if is_density or re.search(r"\b(?:thousands?|percent)\b", text):
        table.require_confirmation(
            header, f"{start} that it is not a count. Give the number in each row's cell.", unless=unless
        )
    if population.cell_m == 0:
        _check_points_differ(table, x, y, counts)


def _check_points_differ(table: DataTable, x: Floats, y: Floats, counts: Floats) -> None:
    rows = np.flatnonzero(counts > _LARGEST_HOME)
    if pairs := twins(zip(x[rows].tolist(), y[rows].tolist(), counts[rows].tolist(), strict=True)):
        row, earlier = rows[list(pairs[0])]
        table.require_confirmation(
            REPEATED_ROWS,
            f"{table.place(row)}: this row has the position and the count of {table.label(earlier)} (rows like it: "
            f"{len(pairs):,}), so the same people may be counted twice. Delete the repeats.",
            unless="they are different people",
        )
