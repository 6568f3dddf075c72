"""The energy margin loss, the baseband figures and the distributions, as a summary shows them."""

import decimal
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dttmc.analysis.measures.requested import OUTAGE, PERCENTILE, QUANTILE, QUANTILES, SIGNAL
from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.radio.baseband import FIGURES
from dttmc.report import formatting
from dttmc.schema.analysis import Baseband
from dttmc.study.study import Definition

Row = dict[str, Any]
Lines = Iterator[Row]

_OF_A_PIXEL = ("eml_db", *FIGURES, "correlation")
_TITLES = {"unavailability": "unavailability", "ber": "BER", "esr": "ESR", "sesr": "SESR", "bber": "BBER"}
_MAX_LINES = 60


def add_to(rows: Sequence[Row], result: xr.Dataset, study: Definition) -> None:
    """A variable with a further dimension becomes a list, beside that dimension's labels."""
    dims = [*(axis.name for axis in study.axes), *["pixel"] * ("pixel" in rows[0])]
    # With one pixel on its edge or line, a map's statistics say less than that pixel does.
    result = result.isel(pixel=0) if "pixel" not in dims and result.sizes.get("pixel") == 1 else result
    scalars = {name + suffix for name in _OF_A_PIXEL for suffix in BOUNDS}
    for name, array in result.data_vars.items():
        further = [dim for dim in (OUTAGE, PERCENTILE, QUANTILE, SIGNAL) if dim in array.dims]
        if (further or name in scalars) and set(array.dims) == {*dims, *further}:
            values = array.transpose(*dims, *further).values.reshape(len(rows), *(array.sizes[dim] for dim in further))
            labels = {dim: result[dim].values.tolist() for dim in further}
            for row, own in zip(rows, values.tolist(), strict=True):
                row |= labels | {str(name): own}


def _bounded(row: Row, name: str, index: int | None = None) -> list[float]:
    return [row[name + suffix] if index is None else row[name + suffix][index] for suffix in BOUNDS]


def _fixed(value: float, low: float, high: float) -> str:
    """The bounds are rounded outward."""
    if math.isnan(value):
        return "-"
    scale = 1000
    shown = value, np.floor(round(low * scale, 6)) / scale, np.ceil(round(high * scale, 6)) / scale
    return "{} ({} to {})".format(*(f"{each:z.3f}".replace("inf", "∞") for each in shown))


def _ratio(value: float, low: float = math.nan, high: float = math.nan) -> str:
    if math.isnan(value) or math.isnan(low):
        return "-" if math.isnan(value) else f"{value:.4g}"
    ends = (
        float(decimal.Context(3, rounding).create_decimal(f"{end:.12g}"))
        for end, rounding in ((low, decimal.ROUND_FLOOR), (high, decimal.ROUND_CEILING))
    )
    return "{:.3g} ({:.3g} to {:.3g})".format(value, *ends)


def _eml(row: Row) -> Lines:
    if "eml_db" in row:
        own = [index for index, value in enumerate(row["eml_objective_db"]) if not math.isnan(value)]
        for index in own:
            outage = formatting.printable(100 * row[OUTAGE][index])
            yield {"outage %": outage, "EML dB": _fixed(*_bounded(row, "eml_objective_db", index))}
        yield from [{"outage %": "largest", "EML dB": _fixed(*_bounded(row, "eml_db"))}] * (len(own) > 1)
    elif not np.isnan([row.get(name, np.nan) for name in ("edge_eml_db_max", "area_eml_db_max")]).all():
        statistics: dict[str, tuple[str, str, int | None]] = {"mean": ("edge_eml_db_mean", "area_eml_db", None)}
        for index, percent in enumerate(row[PERCENTILE]):
            statistics[f"{percent:.10g} %"] = "edge_eml_db_percentile", "area_eml_db_percentile", index
        statistics["largest"] = "edge_eml_db_max", "area_eml_db_max", None
        for title, (*names, at) in statistics.items():
            edge, area = (_fixed(*_bounded(row, str(name), at)) for name in names)
            yield {"of the pixels": title, "edge EML dB": edge, "area EML dB": area}


def _places(row: Row, name: str) -> Iterator[tuple[Row, str]]:
    """A pixel's own figure, or a map's two means, each with the pattern of its variable's name."""
    for label, pattern in (({}, "{}"), ({"mean over": "edge"}, "edge_{}_mean"), ({"mean over": "area"}, "area_{}")):
        if not math.isnan(row.get(pattern.format(name), math.nan)):
            yield label, pattern
            if not label:
                return


def _baseband(row: Row) -> Lines:
    for label, pattern in _places(row, "unavailability"):
        for name, title in _TITLES.items():
            yield label | {"figure": title, "value": _ratio(*_bounded(row, pattern.format(name)))}


def _product(row: Row) -> Lines:
    for label, pattern in _places(row, "p_i_product") if "all" in row["cell"].values() else ():
        exact, product = (
            formatting.percent_interval(*_bounded(row, pattern.format(name))) for name in ("p_i", "p_i_product")
        )
        yield label | {"exact p_I %": exact, "product %": product}


def _quantiles(row: Row) -> Lines:
    for index, share in enumerate(row.get(QUANTILE, ())):
        found = {title: row[name][index] for title, name in QUANTILES.items() if name in row}
        if not np.isnan(list(found.values())).all():
            levels = {title: f"{level:z.2f}".replace("inf", "∞").replace("nan", "-") for title, level in found.items()}
            yield {"share %": formatting.printable(100 * share), **levels}


def _tests(row: Row) -> Lines:
    for index, signal in enumerate(row.get(SIGNAL, ())):
        if not math.isnan(row["stability_ks_p"][index]):
            names = {"mean dBm": "signal_mean_dbm", "σ dB": "signal_sigma_db"}
            line = {"signal": signal} | {title: f"{row[name][index]:.2f}" for title, name in names.items()}
            for test, title in (("stability", "stable"), ("gaussian", "Gaussian")):
                line |= {
                    f"{title} {own}": f"{row[f'{test}_{kind}_p'][index]:.2g}"
                    for own, kind in (("χ²", "chi2"), ("K–S", "ks"))
                }
            yield {title: "-" if value == "nan" else value for title, value in line.items()}


def _correlation(row: Row) -> Lines:
    if "correlation" in row:
        yield {"correlation": _fixed(*_bounded(row, "correlation"))}


def _modem(keys: Sequence[Baseband]) -> str:
    """The formula must never pass for DVB-T2's."""
    if any(each.psk_states for each in keys):
        return "The formula for PSK is that of an uncoded fixed link, and does not describe DVB-T2."
    return "The BER is that of ber_curve."


def asked(rows: Sequence[Row], study: Definition) -> Iterator[tuple[str, list[Row]]]:
    """The title of each measure that the study asks for, and its lines of text by heading."""
    modems = [cell.analysis.baseband for cell in study.cells if cell.analysis.baseband]
    sections = {
        "Energy margin loss (SM.1751), with outage over all events:": _eml,
        f"Baseband performance (M.1474), as fractions. {_modem(modems)}": _baseband,
        "The product approximation (SM.2028 Annex 4):": _product,
        "Quantiles over all events, in dBm and dB. The store and --json have their intervals:": _quantiles,
        "Tests (SM.2028 Annex 3), as p-values. A small one rejects:": _tests,
        "The wanted level against the interference, in dB. A constant has no correlation:": _correlation,
    }
    for title, lines_of in sections.items():
        lines = [
            row["cell"] | ({"pixel": row["pixel"]} if "pixel" in row and study.settings.pixels else {}) | line
            for row in rows
            for line in lines_of(row)
        ]
        if lines:
            yield title, lines


def tables(rows: Sequence[Row], study: Definition) -> Iterator[str]:
    for title, lines in asked(rows, study):
        yield from (
            "",
            title,
            formatting.table([list(lines[0]), *(list(line.values()) for line in lines[:_MAX_LINES])]),
        )
        if len(lines) > _MAX_LINES:
            yield f"… and {formatting.counted(len(lines) - _MAX_LINES, 'more row')}. The store and --json have all."
    if QUANTILE not in rows[0] and any(cell.analysis.distributions for cell in study.cells):
        yield from ("", "Each pixel's distributions are in the store.")


def of_table(facts: Row, keys: Baseband) -> str:
    """The figures of another simulator's distribution."""
    read = "a sample" if facts["kind"] == "samples" else f"a level with its `{facts['kind']}`"
    lines = [
        f"{formatting.printable(facts['table'])}: {formatting.counted(facts['rows'], 'row')}, each {read}",
        "",
        formatting.table(
            [[_TITLES[name], _ratio(*(facts.get(name + end, math.nan) for end in BOUNDS))] for name in _TITLES]
        ),
        "",
        f"The figures are fractions, by ITU-R M.1474. {_modem([keys])}",
    ]
    if "esr_low" in facts:
        lines.append("Each step of the table is spread evenly in dB. Brackets hold what its two ends would give.")
    return "\n".join(lines)
