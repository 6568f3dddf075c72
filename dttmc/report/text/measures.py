"""The energy margin loss, the baseband figures and the distributions, as a summary shows them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.measures.requested import OUTAGE, PERCENTILE, QUANTILE, QUANTILES, SIGNAL
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.radio.baseband import FIGURES
from dttmc.report import formatting, words
from dttmc.schema.analysis import Baseband
from dttmc.store.variables import Topic, declaration_of
from dttmc.study.split import ALL
from dttmc.study.study import Definition

# One of `summary.rows`.
Row = dict[str, Any]
# One line of a table: text by heading.
Line = dict[str, Any]


def add_to(rows: Sequence[Row], result: xr.Dataset, study: Definition) -> None:
    """Put the further measures in the rows. One with a further dimension becomes a list, beside that one's labels."""
    dims = [axis.name for axis in study.axes]
    if "pixel" in rows[0]:
        dims.append("pixel")
    elif result.sizes.get("pixel") == 1:
        # With one pixel on its edge or line, a map's statistics say less than that pixel does.
        result = result.isel(pixel=0)
    for name, array in result.data_vars.items():
        declared = declaration_of(str(name))
        further_dims = [dim for dim in (OUTAGE, PERCENTILE, QUANTILE, SIGNAL) if dim in array.dims]
        is_measure = bool(further_dims) or (declared is not None and declared.topic is Topic.FURTHER_MEASURES)
        if is_measure and set(array.dims) == {*dims, *further_dims}:
            shape = (len(rows), *(array.sizes[dim] for dim in further_dims))
            labels = {dim: result[dim].values.tolist() for dim in further_dims}
            for row, values in zip(rows, array.transpose(*dims, *further_dims).values.reshape(shape), strict=True):
                row |= labels | {str(name): values.tolist()}


def tables(rows: Sequence[Row], study: Definition) -> Iterator[str]:
    """Yield the text of a table for each measure that the study asks for, with a blank line and a title before it."""
    for title, lines in titled_lines(rows, study):
        yield from ("", title, formatting.shortened_table(lines))
    if QUANTILE not in rows[0] and any(cell.analysis.distributions for cell in study.cells):
        yield from ("", "Each pixel's distributions are in the store.")


def titled_lines(rows: Sequence[Row], study: Definition) -> Iterator[tuple[str, list[Line]]]:
    """Yield the title of each measure that the study asks for, and the lines of its table."""
    modems = [cell.analysis.baseband for cell in study.cells if cell.analysis.baseband]
    sections = {
        "Energy margin loss (SM.1751), with outage over all events:": _eml_lines,
        f"Baseband performance (M.1474), as fractions. {_modem_note(modems)}": _baseband_lines,
        "The product approximation (SM.2028 Annex 4):": _product_lines,
        "Quantiles over all events, in dBm and dB. The store and --json have their intervals:": _quantile_lines,
        "Tests (SM.2028 Annex 3), as p-values. A small one rejects:": _test_lines,
        "The wanted level against the interference, in dB. A constant has no correlation:": _correlation_lines,
    }
    for title, lines_of in sections.items():
        if lines := [_labels(row, study) | line for row in rows for line in lines_of(row)]:
            yield title, lines


def _labels(row: Row, study: Definition) -> Line:
    """Return the columns that tell a row from the others."""
    labels = dict(row["cell"])
    if "pixel" in row and study.settings.pixels:
        labels["pixel"] = row["pixel"]
    return labels


def _estimate(row: Row, name: str, index: int | None = None) -> tuple[float, float, float]:
    """Return a variable's value and bounds, at `index` along any further dimension."""
    value, low, high = (row[name + suffix] if index is None else row[name + suffix][index] for suffix in BOUNDS)
    return value, low, high


def _or_dash(value: float, spec: str) -> str:
    return "-" if math.isnan(value) else format(value, spec)


def _eml_lines(row: Row) -> Iterator[Line]:
    """Yield a pixel's energy margin loss for each objective, or else its statistics over a map."""
    if "eml_db" in row:
        objectives = [index for index, value in enumerate(row["eml_objective_db"]) if not math.isnan(value)]
        for index in objectives:
            outage = formatting.printable(100 * row[OUTAGE][index])
            yield {"outage %": outage, "EML dB": formatting.estimate(*_estimate(row, "eml_objective_db", index), "dB")}
        if len(objectives) > 1:
            yield {"outage %": "largest", "EML dB": formatting.estimate(*_estimate(row, "eml_db"), "dB")}
    elif not np.isnan([row.get(name, np.nan) for name in ("edge_eml_db_max", "area_eml_db_max")]).all():

        def line(statistic: str, edge_name: str, area_name: str, index: int | None = None) -> Line:
            return {
                "of the pixels": statistic,
                "edge EML dB": formatting.estimate(*_estimate(row, edge_name, index), "dB"),
                "area EML dB": formatting.estimate(*_estimate(row, area_name, index), "dB"),
            }

        yield line("mean", "edge_eml_db_mean", "area_eml_db")
        for index, percent in enumerate(row[PERCENTILE]):
            yield line(f"{percent:.10g} %", "edge_eml_db_percentile", "area_eml_db_percentile", index)
        yield line("largest", "edge_eml_db_max", "area_eml_db_max")


def _pixel_or_means(row: Row, name: str) -> list[tuple[Line, str]]:
    """Return the label and the pattern of the name of a pixel's own figure, or else those of a map's two means."""

    def is_known(pattern: str) -> bool:
        return not math.isnan(row.get(pattern.format(name), math.nan))

    if is_known("{}"):
        return [({}, "{}")]
    means = {"edge": "edge_{}_mean", "area": "area_{}"}
    return [({"mean over": place}, pattern) for place, pattern in means.items() if is_known(pattern)]


def _baseband_lines(row: Row) -> Iterator[Line]:
    for label, pattern in _pixel_or_means(row, "unavailability"):
        for name in FIGURES:
            value = formatting.estimate(*_estimate(row, pattern.format(name)), "")
            yield label | {"figure": words.key_name(name), "value": value}


def _product_lines(row: Row) -> Iterator[Line]:
    """Yield the product beside the exact p_I, if the row is the whole of a split."""
    if ALL not in row["cell"].values():
        return
    for label, pattern in _pixel_or_means(row, "p_i_product"):
        yield label | {
            "exact p_I %": formatting.estimate(*_estimate(row, pattern.format("p_i")), "%"),
            "product %": formatting.estimate(*_estimate(row, pattern.format("p_i_product")), "%"),
        }


def _quantile_lines(row: Row) -> Iterator[Line]:
    for index, share in enumerate(row.get(QUANTILE, ())):
        levels = {quantity: row[name][index] for quantity, name in QUANTILES.items() if name in row}
        if not np.isnan(list(levels.values())).all():
            texts = {quantity: _or_dash(level, "z.2f").replace("inf", "∞") for quantity, level in levels.items()}
            yield {"share %": formatting.printable(100 * share), **texts}


def _test_lines(row: Row) -> Iterator[Line]:
    for index, signal in enumerate(row.get(SIGNAL, ())):
        if not math.isnan(row["stability_ks_p"][index]):
            yield {
                "signal": signal,
                "mean dBm": _or_dash(row["signal_mean_dbm"][index], ".2f"),
                "σ dB": _or_dash(row["signal_sigma_db"][index], ".2f"),
                "stable χ²": _or_dash(row["stability_chi2_p"][index], ".2g"),
                "stable K–S": _or_dash(row["stability_ks_p"][index], ".2g"),
                "Gaussian χ²": _or_dash(row["gaussian_chi2_p"][index], ".2g"),
                "Gaussian K–S": _or_dash(row["gaussian_ks_p"][index], ".2g"),
            }


def _correlation_lines(row: Row) -> Iterator[Line]:
    if "correlation" in row:
        yield {"correlation": formatting.estimate(*_estimate(row, "correlation"), "")}


def _modem_note(modems: Sequence[Baseband]) -> str:
    """Return where the BER comes from. The formula for PSK must never pass for DVB-T2's."""
    if any(modem.psk_states for modem in modems):
        return "The formula for PSK is that of an uncoded fixed link, and does not describe DVB-T2."
    return "The BER is that of ber_curve."


def baseband_text(facts: dict[str, Any], modem: Baseband) -> str:
    """Return what `dttmc baseband` prints: the figures of another simulator's distribution."""
    row_meaning = "a sample" if facts["kind"] == "samples" else f"a level with its `{facts['kind']}`"
    bounded = dict.fromkeys((name + suffix for name in FIGURES for suffix in BOUNDS), math.nan) | facts
    figures = [[words.key_name(name), formatting.estimate(*_estimate(bounded, name), "")] for name in FIGURES]
    lines = [
        f"{formatting.printable(facts['table'])}: {formatting.counted(facts['rows'], 'row')}, each {row_meaning}",
        "",
        formatting.table(figures),
        "",
        f"The figures are fractions, by ITU-R M.1474. {_modem_note([modem])}",
    ]
    if "esr_low" in facts:
        lines.append("Each step of the table is spread evenly in dB. Brackets hold what its two ends would give.")
    return "\n".join(lines)
