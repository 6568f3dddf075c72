"""Which of the further measures a study asks for, and what its store must keep to give them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dttmc.analysis.measures import fit, signals
from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.event.wanted import wanted_distribution
from dttmc.schema.analysis import MAX_SHARES
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Key, dotted
from dttmc.study.study import Definition
from dttmc.tally.dataset import Contents

OUTAGE, PERCENTILE, QUANTILE, SIGNAL = "outage", "percentile", "quantile", "signal"
SIGNALS = (signals.WANTED, signals.INTERFERENCE)
QUANTILES = {
    signals.WANTED: "wanted_quantile_dbm",
    signals.INTERFERENCE: "interference_quantile_dbm",
    "C/I": "c_i_quantile_db",
    "C/(N+I)": "c_ni_quantile_db",
    "I/N": "i_n_quantile_db",
    "(N+I)/N": "ni_n_quantile_db",
}
_SECTIONS = ("eml", "baseband", "distributions")
# What one task holds in memory.
_MOST_EVENTS, _MOST_VALUES = 30_000_000, 200_000_000


def uses_signals(cell: Scenario) -> bool:
    return any(getattr(cell.analysis, name) for name in _SECTIONS)


def _asking(cell: Scenario) -> Iterator[tuple[Key, str]]:
    """Each key that is set, and why it needs the events, if it does."""
    for name in ("tests", "correlation"):
        if getattr(cell.analysis.distributions, name, False):
            yield ("analysis", "distributions", name), " themselves"
    for name in _SECTIONS:
        if getattr(cell.analysis, name):
            yield ("analysis", name), ", since the wanted level is drawn" * wanted_distribution(cell).is_drawn


def uses_events(cell: Scenario) -> bool:
    return any(reason for _, reason in _asking(cell))


@dataclass(frozen=True)
class RequestedMeasures:
    """`labels` holds those of each further dimension, over all the cells."""

    labels: dict[str, list[float] | list[str]]
    baseband: bool
    quantiles: tuple[str, ...]
    correlation: bool
    product: bool

    @classmethod
    def of(cls, cells: Sequence[Scenario]) -> "RequestedMeasures":
        analyses = [cell.analysis for cell in cells]
        emls = [each.eml for each in analyses if each.eml]
        described = [each.distributions for each in analyses if each.distributions]
        labels: dict[str, list[float] | list[str]] = {
            OUTAGE: list(dict.fromkeys(share for each in emls for share in each.outage)),
            PERCENTILE: sorted({percent for each in emls for percent in each.percentiles}),
            QUANTILE: sorted({share for each in described for share in each.quantiles}),
            SIGNAL: list(SIGNALS) * any(each.tests for each in described),
        }
        named = {name for cell in cells if cell.analysis.distributions for name in signals.names_of(cell)}
        return cls(
            {name: own for name, own in labels.items() if own},
            baseband=any(each.baseband for each in analyses),
            quantiles=tuple(name for name in QUANTILES if name in named),
            correlation=any(each.correlation for each in described),
            product=any(each.product_approximation for each in analyses),
        )


def check(study: Definition, layout: Layout, contents: Contents, block_shape: Sequence[int]) -> None:
    """Refuse what a store with these contents cannot give."""
    document, trials = study.document, study.settings.trials
    for cell in study.cells:
        for key, reason in _asking(cell):
            if unknown := signals.why_unknown(cell):
                raise document.error(key, f"cannot be worked out: {unknown}.")
            if reason and study.settings.precision:
                raise document.error(key, f"needs the events{reason}, as many in each pixel. Run without `precision`.")
            if reason and not contents.events:
                raise document.error(key, f"needs the events{reason}. Run the study with `keep: events`.")
            if not (reason or contents.lattice):
                raise document.error(key, "needs each pixel's histogram. Run the study with `keep: histograms`.")
            if reason and trials > (most := _MOST_EVENTS // (math.prod(block_shape) * contents.surroundings)):
                raise document.error(
                    ("trials",),
                    f"is {trials:,}, but {dotted(key)} sorts the events in memory, and takes {most:,} for each of "
                    "these cells. Lower it, or sweep fewer values.",
                )
            if key[-1] == "tests" and trials < fit.LEAST_TRIALS:
                raise document.error(key, f"needs {fit.LEAST_TRIALS:,} trials or more. Run the study with those.")
    asked = RequestedMeasures.of(study.cells)
    for name, labels in asked.labels.items():
        if len(labels) > MAX_SHARES:
            raise document.error(("analysis",), f"has {len(labels)} values of {name} in all. Use {MAX_SHARES} at most.")
    counts = len(asked.labels.get(OUTAGE, ())) + len(asked.quantiles) * len(asked.labels.get(QUANTILE, ()))
    if 3 * counts * min(layout.whole.size, TILE_SIDE**2) * math.prod(block_shape) > _MOST_VALUES:
        raise document.error(
            ("analysis",),
            "asks for more quantiles and objectives than fit in memory on this map. List fewer, or sweep less.",
        )
    if asked.product:
        _check_product(study, block_shape)


def split_axes(study: Definition) -> list[int]:
    return [place for place, axis in enumerate(study.axes) if axis.key and axis.key[0] == "split"]


def _check_product(study: Definition, block_shape: Sequence[int]) -> None:
    key, axes = ("analysis", "product_approximation"), split_axes(study)
    if not axes:
        raise study.document.error(
            key, "needs each part's own p_I. Run the study with `split: [group]` or `[mechanism]`."
        )
    if any(block_shape[axis] < study.shape[axis] for axis in axes):
        raise study.document.error(key, "takes a split into 32 cells at most. Split by one thing, or merge groups.")
