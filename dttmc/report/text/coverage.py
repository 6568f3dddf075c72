"""The summary of a study that has no interferers: who is served, and what is covered."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from dttmc.report import formatting
from dttmc.report.text import summary
from dttmc.study.study import Definition


def coverage_summary(result: xr.Dataset, all_rows: list[summary.Row], study: Definition) -> str:
    """Return what `run` prints: a heading, a table with a line for each of the `summary.rows`, and notes."""
    cells = formatting.counted(len(study.cells), "scenario")
    paragraphs = [
        f"{formatting.printable(study.settings.name)}: coverage without interferers, {cells}",
        formatting.shortened_table(lines(result, all_rows, study)),
    ]
    if "population_served_any" in all_rows[0]:
        paragraphs.append(summary.any_channel_table(all_rows, study))
    return "\n\n".join([*paragraphs, "\n".join([target_rule(study), *summary.people_notes(all_rows, study)])])


def target_rule(study: Definition) -> str:
    """Return a sentence that says what counts as covered."""
    targets = [100 * cell.analysis.location_probability for cell in study.cells]
    span = formatting.span(f"{min(targets):.6g}", f"{max(targets):.6g}")
    return f"A pixel is covered where at least {span} % of its locations are served."


def lines(result: xr.Dataset, all_rows: list[summary.Row], study: Definition) -> list[dict[str, Any]]:
    """Return the text of each row by heading."""
    if summary.is_by_pixel(study):
        columns: Iterator[dict[str, Any]] = (_pixel_columns(row, study) for row in all_rows)
    elif "covered_km2" in result:
        columns = ({"covered km²": formatting.number(row["covered_km2"])} for row in all_rows)
    else:
        columns = (_line_columns(result.sel(row["cell"]), study) for row in all_rows)
    return [
        summary.cell_columns(row, study) | text | summary.served_columns(row, study)
        for row, text in zip(all_rows, columns, strict=True)
    ]


def _pixel_columns(row: summary.Row, study: Definition) -> dict[str, Any]:
    text = {"pixel": row["pixel"]} if study.settings.pixels else {}
    return text | {
        "wanted dBm": f"{row['wanted_dbm']:.1f}" if np.isfinite(row["wanted_dbm"]) else "-",
        "served %": formatting.percent(row["location_probability"], 4),
        "covered": "yes" if row["is_covered"] else "no",
    }


def _line_columns(result: xr.Dataset, study: Definition) -> dict[str, Any]:
    """Return how much of a radial is covered, or how far a contour lies from its transmitters."""
    result = result[[name for name in ("is_covered", "is_edge", "server_distance_km") if name in result]].compute()
    text = {}
    if study.settings.pixels and study.settings.pixels.kind != "edge":
        text["pixels covered"] = f"{int(result['is_covered'].sum()):,} of {result.sizes['pixel']:,}"
    if "server_distance_km" in result:
        edge_km = result["server_distance_km"].where(result["is_edge"])
        ends = (formatting.number(float(end)) for end in (edge_km.min(), edge_km.max()))
        text["edge from its transmitter, km"] = formatting.span(*ends)
    return text
