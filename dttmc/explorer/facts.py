"""What a page says of a scenario, of the visible area and of one pixel, as parts of the report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from dttmc.analysis.limit import highest_passing, limit_of
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.explorer.opened import Shown
from dttmc.report import formatting, limits, words
from dttmc.report.grids import measure_title
from dttmc.report.page import tables
from dttmc.report.page.judged import JudgedResult
from dttmc.report.page.parts import Banner, Entry, PageTable, Paragraph, Part
from dttmc.report.selection import Selection
from dttmc.report.text import summary
from dttmc.schema.mixes import Mix
from dttmc.store.variables import OF_KIND, PixelStatus
from dttmc.study.channels import CHANNEL
from dttmc.study.mixes import INSTALLATION

STORED, CHANGED = "Stored", "Changed"

_HEADLINES = {
    "pass": "Within the limit",
    "fail": "Over the limit",
    "pass?": "Probably within the limit",
    "fail?": "Probably over the limit",
}
_MARGIN = "margin_db"
_SHORT_TITLES = {_MARGIN: "Margin, dB", "co_channel_dbm": "Other TV signals, dBm", "covered_km2": "Covered, km²"}
_OF_A_PIXEL = _OF_A_PIXEL = ("wanted_dbm", "co_channel_dbm", _MARGIN, "location_probability", "population")
_OF_INTERFERENCE = ("p_i", "p_d", "pixel_population_lost", "pixel_population_lost_any")
MAX_BLAMED = 6


def _title(array: xr.DataArray) -> str:
    return _SHORT_TITLES.get(str(array.name)) or measure_title(array)


def _entry(result: xr.Dataset, name: str) -> Entry:
    if name not in result:
        return Entry("–", style="number")
    if name == _MARGIN:
        return tables.number_entry(f"{float(result[name]):.1f}")
    return tables.column(result, name, {})[0]


def _loaded(result: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Return some variables with their bounds, as far as a result has them."""
    return result[[name + end for name in names for end in BOUNDS if name + end in result]].compute()


def _side_by_side(caption: str, results: Mapping[str, xr.Dataset], names: Sequence[str]) -> PageTable:
    """Return a table with a column for each result, and a row for each of these variables that any has a value of."""
    rows = []
    for name in names:
        if known := [own[name] for own in results.values() if name in own and np.isfinite(own[name])]:
            rows.append([Entry(_title(known[0])), *(_entry(own, name) for own in results.values())])
    heads = [Entry(""), *(Entry(head, style="number") for head in results)] if len(results) > 1 else []
    return PageTable(caption, heads, rows).with_intervals_below()


def _headline(verdict: str, limit: float | None) -> str:
    return f"{_HEADLINES[verdict]} of {limits.limit_text(limit)} %"


def scenario_banner(judged: JudgedResult, shown: Shown, label: str) -> Banner:
    """Return a scenario's verdict, with its main totals. `label` says which result it is."""
    result, scenario = shown.result, shown.scenario
    row = judged.worst_rows.get(int(shown.cell.cells))
    verdict = summary.verdict_of(row) if row else ""
    if judged.is_coverage_only:
        headline, names = "Coverage", ["covered_km2", words.count_name(result, "covered")]
    else:
        headline = _headline(verdict, limit_of(scenario)) if verdict in _HEADLINES else "No verdict"
        lost = [words.count_name(result, ending) for ending in ("lost_any", "lost")]
        names = [*lost, f"worst_{scenario.loss or 'p_i'}", "km2_over_limit"]
    totals = _loaded(result, names)
    facts = [(_title(totals[name]), _entry(totals, name)) for name in names if np.isfinite(totals.get(name, np.nan))]
    text = ": ".join(filter(None, (label, words.cell_name(shown.cell.fixed_values))))
    return Banner(headline, text, tables.verdict_style(verdict), facts)


def window_totals(by_head: Mapping[str, Shown]) -> Iterator[Part]:
    """Yield the totals of the area that has been answered, before and after the changes."""
    results = {head: shown.result for head, shown in by_head.items()}
    changed = by_head[CHANGED]
    counted = "households" if "households_served" in changed.result else "population"
    cured = "cured_any" if f"{counted}_cured_any" in changed.result else "cured"
    endings = ("lost_any", "lost", cured, "served") if changed.scenario.interferers else ("covered", "served")
    assert changed.window
    pixels = formatting.counted(changed.window.size, "pixel")
    table = _side_by_side(f"In the {pixels} answered", results, [f"{counted}_{ending}" for ending in endings])
    yield table if table.rows else Paragraph(f"The map shows the changes in {pixels}.", "note")
    yield from _other_scenario(by_head)


def _other_scenario(by_head: Mapping[str, Shown]) -> Iterator[Part]:
    """Yield which scenarios are set side by side, if the changes have given the study other ones."""
    names = {head: words.cell_name(shown.cell.fixed_values) for head, shown in by_head.items()}
    if len(set(names.values())) > 1:
        yield Paragraph(" ".join(f"{head}: {name}." for head, name in names.items() if name), "note")


def pixel_parts(by_head: Mapping[str, Shown], place: str) -> tuple[list[Part], list[Part]]:
    """Return a pixel's main figures in each result, and then its details in the last. `place` says where it is."""
    *_, pixel = by_head.values()
    results = {head: _pixel_values(shown) for head, shown in by_head.items()}
    *_, values = results.values()
    if np.isnan(values["location_probability"]):
        return [Banner("Outside the area", place, "none")], []
    table = _side_by_side("", results, _OF_INTERFERENCE + _OF_A_PIXEL if pixel.scenario.interferers else _OF_A_PIXEL)
    if pixel.result["server"].attrs["names"]:
        table = replace(table, rows=[[Entry("Server"), *map(_server, results.values())], *table.rows])
    return [_pixel_banner(pixel, values, place), table], [*_by_channel(pixel), *_by_installation(pixel)]


def _pixel_values(pixel: Shown) -> xr.Dataset:
    others = ("status", "is_covered", "server", "server_distance_km")
    values = _loaded(pixel.result, [*_OF_INTERFERENCE, *_OF_A_PIXEL, *others])
    existing_dbm = float(values["co_channel_dbm"]) if "co_channel_dbm" in values else None
    with np.errstate(invalid="ignore"):
        margin_db = pixel.scenario.victim.receiver.margin_db(float(values["wanted_dbm"]), existing_dbm)
    return values.assign({_MARGIN: margin_db})


def _server(values: xr.Dataset) -> Entry:
    number = int(values["server"])
    if number < 0:
        return Entry("none", style="number")
    name = words.one_line(values["server"].attrs["names"][number]) or f"no. {number + 1}"
    return Entry(
        f"{name}, {formatting.number(float(values['server_distance_km']))}\N{NO-BREAK SPACE}km", style="number"
    )


def _pixel_banner(pixel: Shown, values: xr.Dataset, place: str) -> Banner:
    """Return how a pixel stands against the limit, or why it is not judged."""
    scenario = pixel.scenario
    loss, limit = scenario.loss, limit_of(scenario)
    if "status" in values and values["status"] == PixelStatus.NOT_SERVED:
        return Banner("Not served, even without the interferers", place, "none")
    if not values["is_covered"]:
        return Banner("Not covered", place, "none")
    if not (scenario.interferers and loss) or limit is None or np.isnan(values.get(loss, np.nan)):
        return Banner("Covered", place, "none")
    value, low, high = (float(values[loss + end]) for end in BOUNDS)
    passing = highest_passing(limit)
    verdict = ("pass" if value <= passing else "fail") + ("?" if low <= passing < high else "")
    return Banner(_headline(verdict, limit), place, tables.verdict_style(verdict))


def _details(selection: Selection, caption: str, dim: str, prefix: str = "") -> PageTable:
    scenario = selection.scenarios[0]
    names = [f"{prefix}location_probability"]
    if scenario.interferers:
        names.append(prefix + (scenario.loss or "p_i"))
    values = _loaded(selection.result, names)
    return tables.table(replace(selection, result=values), caption, [name for name in names if name in values], [dim])


def _by_channel(pixel: Shown) -> Iterator[Part]:
    """Yield a table of the channels that serve some of the pixel's locations."""
    if pixel.channel:
        statuses = pixel.lineup.result["status"].values
        if (served := np.flatnonzero(statuses != PixelStatus.NOT_SERVED)).size:
            yield _details(pixel.lineup.isel({CHANNEL: served}), "Each channel that it receives", CHANNEL)


def _by_installation(pixel: Shown) -> Iterator[Part]:
    if isinstance(pixel.scenario, Mix) and INSTALLATION in pixel.result.dims:
        yield _details(pixel.cell, "Each kind of home", INSTALLATION, OF_KIND)
        yield Paragraph("The server, the levels and the margin above are those of the first kind.", "note")


def blame_parts(blamed: pd.DataFrame) -> Iterator[Part]:
    """Yield a table of the sites that a pixel's failures go to."""
    if blamed.empty:
        yield Paragraph("No site caused a failure here.", "note")
        return
    rows = [
        [
            Entry(words.one_line(site)),
            Entry(words.one_line(operator)),
            Entry(f"{distance_km:.2f}", style="number"),
            Entry(f"{100 * share:.0f}" if share >= 0.005 else "< 1", style="number"),
        ]
        for site, operator, distance_km, share in blamed[["site", "operator", "distance_km", "share"]].values
    ]
    heads = [Entry("Site"), Entry("Operator"), *(Entry(head, style="number") for head in ("km", "% of failures"))]
    note = f"({MAX_BLAMED} of {len(rows):,})" if len(rows) > MAX_BLAMED else ""
    yield PageTable("The sites to blame", heads, rows[:MAX_BLAMED], note)
