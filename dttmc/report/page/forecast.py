"""The answer of a study that counts people: how many lose reception, where, from whose sites, and what a remedy buys.

The cases are the forecast's range. A sweep is a choice, so no range runs over one: the answer is for the swept values
at which most are lost, and says what the best of them would give.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from dttmc.analysis.scoring.estimates import BOUNDS
from dttmc.radio.units import Floats
from dttmc.report import formatting, grids, words
from dttmc.report.page import curves, rankings, tables, verdict
from dttmc.report.page.judged import JudgedResult, indices_of_largest
from dttmc.report.page.parts import Banner, Bullets, Entry, PageTable, Part
from dttmc.report.rounding import rounded
from dttmc.store.variables import ALONG, DISTANCE, OPERATOR, REGION, SITE, TRANSMITTER
from dttmc.study.channels import CHANNEL
from dttmc.study.sweep import CASE

# Of more cases, the banner gives only the lowest and the highest.
_MAX_CASES_IN_BANNER = 5
# The distance is given within which this share of the loss lies.
_MOST = 0.8
# Shares are given in tens if the interval of the whole loss is wider than this part of it.
_ROUGH = 0.2
_TOO_FEW_TO_COUNT = {"0": "Fewer than one", "1": "One"}
_WITHOUT_FILTERS = "lost_without_filters"


def _name(judged: JudgedResult, ending: str, by: str = "") -> str:
    """Return the name of a total, which is that over all the channels if there are several."""
    result = judged.unsplit.result
    return words.count_name(result, f"{ending}_any" if CHANNEL in result.dims else ending, by)


def _over_cases(result: xr.Dataset, name: str) -> str:
    """Return the range of a total over its values. Where a value is known only by its bounds, they stand for it."""
    value, low, high = (result[name + suffix].values.ravel() for suffix in BOUNDS)
    least, most = (
        np.nanargmin(np.where(np.isnan(value), low, value)),
        np.nanargmax(np.where(np.isnan(value), high, value)),
    )
    first, last = (rounded(value[end], low[end], high[end], words.rounding_unit(result[name])) for end in (least, most))
    # A range from under one is from none.
    return formatting.span(*(text.replace("< 1", "0") for text in (first.value or first.low, last.value or last.high)))


def _with_values(result: xr.Dataset, axes: list[str]) -> str:
    return words.cell_name({axis: result[axis].item() for axis in axes})


def banner(judged: JudgedResult) -> Banner:
    """Return how many lose reception, as a range over the cases."""
    result, name = judged.through_lead(CASE).result, _name(judged, "lost")
    cells = judged.through_lead(CASE).scenarios
    is_disruption = any(cell.loss == "p_d" for cell in cells)
    if is_disruption:
        harm = "have their viewing disrupted"
    else:
        harm = "lose at least one multiplex" if CHANNEL in result.coords else "lose reception"
    count, unit = _over_cases(result, name), result[name].attrs["units"]
    if count in _TOO_FEW_TO_COUNT:
        headline = f"{_TOO_FEW_TO_COUNT[count]} of the {unit} would {harm}"
    else:
        headline = f"{count} {unit} {harm}"
    if axes := judged.swept_axes:
        headline += f" with {_with_values(result, axes)}"
    sentences = list(_share_of_viewers(result, name, _name(judged, "served")))
    if (case_count := int(result[f"{name}_high"].notnull().sum())) > 1:
        sentences.append(f"The range is over {case_count:,} cases.")
    if axes:
        sentences.append("None of the other values that were tried does more harm.")
    if is_disruption:
        sentences.append("One disruption within the viewing time counts.")
    if CHANNEL in result.coords:
        sentences.append("Each home is counted once, however many multiplexes it loses.")
    if (fitted := _name(judged, "fitted")) in result and result[fitted].max() > 0:
        sentences.append("These are the ones who are left after the filters.")
    return Banner(headline, " ".join(sentences), "answer", list(_facts(judged, result, name)))


def _share_of_viewers(result: xr.Dataset, lost: str, served: str) -> Iterator[str]:
    shares = (result[lost] / result[served].where(result[served] > 0)).values
    if np.nan_to_num(shares).any():
        span = formatting.span(*(formatting.percent(float(end), 2) for end in (np.nanmin(shares), np.nanmax(shares))))
        yield f"That is {span} % of those who watch terrestrial television and can receive it without the interferers."


def _facts(judged: JudgedResult, result: xr.Dataset, name: str) -> Iterator[tuple[str, Entry]]:
    """Yield the loss in each case, or with one case the loss and any smaller part of it that is protected."""
    if result[name].size == 1:
        covered = _name(judged, "lost_covered")
        is_apart = covered in result and result[f"{covered}_high"] < result[f"{name}_low"]
        for held in [name, covered] if is_apart else [name]:
            yield words.variable_title(result[held]), tables.column(result.squeeze(), held, {})[0]
        return
    high = result[f"{name}_high"].values
    indices = range(len(high)) if len(high) <= _MAX_CASES_IN_BANNER else (np.nanargmin(high), np.nanargmax(high))
    for case in (result.isel({CASE: index}) for index in indices):
        yield f"Case {words.one_line(case[CASE].item())}", tables.column(case, name, {})[0]


def findings(judged: JudgedResult) -> Bullets:
    """Return a sentence or two for each of the sections that follow the answer."""
    lead = judged.through_lead().result
    in_case = f"In case {words.one_line(lead[CASE].item())}, " if CASE in judged.varying.cells.dims else ""

    def of_lead(sentences: Iterator[str]) -> str:
        return " ".join(words.capitalised(("" if index else in_case) + text) for index, text in enumerate(sentences))

    limit = [f"{verdict.banner(judged).headline}."]
    if judged.worst_row["verdict"]:
        if unjudged := sum(not row["verdict"] for row in judged.worst_rows.values()):
            limit.append(f"There is no verdict for {unjudged:,}.")
        at_worst = "In the worst scenario, " if len(judged.worst_rows) > 1 else ""
        limit.append(words.capitalised(at_worst + verdict.loss_in_words(judged)))
    found = {
        "Where": of_lead(_where(judged)),
        "Whose sites": of_lead(_whose(judged)),
        "The remedy" if has_remedy(judged) else "Other values": " ".join(_what_helps(judged)),
        "The limit": " ".join(limit),
    }
    titles = [title for title, text in found.items() if text]
    return Bullets([found[title] for title in titles], "findings", titles)


class _Shares(NamedTuple):
    """The shares of the whole loss along a dimension. They are `is_rough` if the whole has a wide interval."""

    labels: list[str]
    values: Floats
    is_rough: bool

    def text(self, share: float) -> str:
        """Return a share in whole per cent or in tens, which is neither none nor all unless it is so."""
        step = 10 if self.is_rough else 1
        per_cent = step * round(100 * share / step)
        if per_cent == 0:
            return f"under {step} %"
        if per_cent == 100 and share < 1 - 1e-6:
            return f"over {100 - step} %"
        return f"about {per_cent} %" if self.is_rough else f"{per_cent} %"

    def largest(self, count: int) -> list[tuple[str, str]]:
        """Return the labels and the shares of the largest few."""
        order = np.argsort(-self.values, kind="stable")[:count]
        return [(self.labels[index], self.text(self.values[index])) for index in order if self.values[index] > 0]


def _shares(judged: JudgedResult, by: str) -> _Shares | None:
    """Return the lead scenario's shares along a dimension, or None if they are unknown or nobody is lost."""
    lead, name = judged.through_lead().result, _name(judged, "lost", by)
    whole, low, high = (float(lead[_name(judged, "lost") + suffix]) for suffix in BOUNDS)
    if name not in lead or not (whole >= 1 and lead[name].max() > 0):
        return None
    # The parts are estimated apart from the whole, and may add up to a little more.
    shares = np.nan_to_num(lead[name].values) / max(whole, float(lead[name].sum()))
    return _Shares(list(map(words.one_line, lead[by].values)), shares, high - low > _ROUGH * whole)


def _where(judged: JudgedResult) -> Iterator[str]:
    for by, verb in ((REGION, "live in"), (TRANSMITTER, "are served by")):
        if (shares := _shares(judged, by)) and len(shares.labels) > 1:
            (place, share), *others = shares.largest(2)
            rest = "".join(f", and {part} {verb.split()[-1]} {other}" for other, part in others)
            yield f"{share} of them {verb} {place}{rest}."
            break
    if shares := _shares(judged, DISTANCE):
        within = shares.values.cumsum()[:-1]
        if (within >= _MOST).any():
            band = int((within >= _MOST).argmax())
            distance = shares.labels[band].rpartition(" to ")[2]
            yield f"{shares.text(within[band])} of them live within {distance} of a site."


def _whose(judged: JudgedResult) -> Iterator[str]:
    if (shares := _shares(judged, OPERATOR)) and len(shares.labels) > 1:
        (operator, share), *others = shares.largest(4)
        rest = "".join(f", and those of {other} {part}" for other, part in others)
        yield f"the sites of {operator} cause {share} of the loss{rest}."
    if shares := _shares(judged, SITE):
        count = rankings.SITES_IN_BRIEF
        if len(shares.labels) > count:
            worst = shares.text(np.sort(shares.values)[-count:].sum())
            yield f"the {count} worst of {len(shares.labels):,} sites cause {worst} of the loss."
        else:
            ((site, share),) = shares.largest(1)
            yield f"the worst site, {site}, causes {share} of the loss."


def _what_helps(judged: JudgedResult) -> Iterator[str]:
    result, lost = judged.through_lead(CASE).result, _name(judged, "lost")
    fitted, cured, harmed = (_name(judged, ending) for ending in ("fitted", "cured", "harmed"))
    if fitted in result and result[fitted].max() > 0 and tables.known(result, [cured]):
        unit = result[cured].attrs["units"]
        without = _over_cases(_with_loss_without_filters(judged, result), _WITHOUT_FILTERS)
        yield f"With no filters, the loss would be {without} {unit}."
        yield f"Filters go to {_over_cases(result, fitted)}, and cure {_over_cases(result, cured)}."
        if result[harmed].max() >= 0.5:
            yield f"Their own loss takes reception from {_over_cases(result, harmed)}."
    if axes := judged.swept_axes:
        harm = judged.varying.result[f"{lost}_high"]
        harm = harm.max(CASE) if CASE in harm.dims else harm
        best = judged.through_lead(CASE, *axes).isel(indices_of_largest(-harm)).result
        if _with_values(best, axes) != _with_values(result, axes):
            left = f"{_over_cases(best, lost)} {best[lost].attrs['units']}"
            yield f"With {_with_values(best, axes)}, the best that was tried, the loss falls to {left}."


def _with_loss_without_filters(judged: JudgedResult, result: xr.Dataset) -> xr.Dataset:
    """Return the result with those who would be lost with no filter. The bounds add up, and so err wide."""
    lost, cured, harmed = (_name(judged, ending) for ending in ("lost", "cured", "harmed"))
    attrs = {"long_name": f"{result[lost].attrs['units']} lost with no filter", "units": result[lost].attrs["units"]}
    added = {}
    for side, other_side in (("", ""), ("_low", "_high"), ("_high", "_low")):
        total = result[lost + side] + result[cured + side] - result[harmed + other_side]
        added[_WITHOUT_FILTERS + side] = total.clip(min=0).assign_attrs(attrs)
    return result.assign(added)


def _remedy_axes(judged: JudgedResult) -> list[str]:
    """Return the swept axes whose first value loses most, as it does when the others are remedies."""
    result, name = judged.varying.result, _name(judged, "recovered")
    if name not in result:
        return []
    recovered = {axis: result[name].sel({ALONG: axis}) for axis in judged.swept_axes if axis in result[ALONG]}
    return [axis for axis, values in recovered.items() if values.min() >= 0 and values.max() > 0]


def has_remedy(judged: JudgedResult) -> bool:
    """Return whether the study has filters, or sweeps a key from its most harmful value on."""
    return bool(tables.known(judged.unsplit.result, [_name(judged, "cured")]) or _remedy_axes(judged))


def remedy(judged: JudgedResult) -> Iterator[Part]:
    """Yield what the filters cure, and how the loss changes along each swept key."""
    lost = _name(judged, "lost")
    if tables.known(judged.unsplit.result, [_name(judged, "cured")]):
        yield _filters_table(judged)
    for axis in judged.swept_axes:
        yield curves.chart_along(judged, axis, lost)
        if axis in _remedy_axes(judged):
            yield from _recovered_tables(judged, axis)


def _filters_table(judged: JudgedResult) -> PageTable:
    selection = judged.through_lead(*judged.cases_that_fit)
    result = _with_loss_without_filters(judged, selection.result)
    names = [_WITHOUT_FILTERS, *(_name(judged, ending) for ending in ("fitted", "cured", "harmed", "lost"))]
    caption = "What the filters buy. Those lost are those with no filter, less those cured, and with those harmed."
    table = tables.by_measure(replace(selection, result=result), caption, {"": names}, *judged.cases_that_fit)
    return tables.for_scenario(table, selection.fixed_values_for(names[-1]))


def _recovered_tables(judged: JudgedResult, axis: str) -> Iterator[PageTable]:
    """Yield how many fewer are lost at each value of an axis than at its first."""
    selection, name = judged.through_lead(axis, *judged.cases_that_fit), _name(judged, "recovered")
    selection = replace(selection, result=selection.result.sel({ALONG: axis})).isel({axis: slice(1, None)})
    first = words.cell_name({axis: judged.unsplit.result[axis].values.tolist()[0]})
    caption = f"How many fewer {selection.result[name].attrs['units']} are lost than with {first}."
    fixed = {key: value for key, value in selection.fixed_values_for(name).items() if key != axis}
    if judged.cases_that_fit:
        found = list(tables.grid(selection, caption, name, grids.GridLayout([axis], CASE)))
    else:
        found = [tables.table(selection, caption, [name], [axis])]
    yield from (tables.for_scenario(table, fixed) for table in found)
