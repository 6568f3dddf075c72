"""Which of the further measures a study asks for, and what its store must keep to give them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dttmc.analysis.measures import goodness_of_fit, signals
from dttmc.coverage.layout import TILE_SIDE, Layout
from dttmc.event.wanted import wanted_distribution
from dttmc.schema.analysis import MAX_SHARES
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Key, dotted
from dttmc.study.study import Definition
from dttmc.tally.dataset import Contents

# The further dimensions of a result.
OUTAGE, PERCENTILE, QUANTILE, SIGNAL = "outage", "percentile", "quantile", "signal"
SIGNALS = (signals.WANTED, signals.INTERFERENCE)
# The variable that holds the quantiles of each quantity.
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
_MOST_EVENTS = 30_000_000
_MOST_VALUES = 200_000_000


@dataclass(frozen=True)
class RequestedMeasures:
    """The further measures that any cell of a study asks for.

    `labels` holds those of each further dimension, over all the cells. `quantiles` names the quantities that get any.
    """

    labels: dict[str, list[float] | list[str]]
    baseband: bool
    quantiles: tuple[str, ...]
    correlation: bool
    product: bool

    @classmethod
    def of(cls, cells: Sequence[Scenario]) -> "RequestedMeasures":
        """Return what these cells ask for."""
        analyses = [cell.analysis for cell in cells]
        emls = [analysis.eml for analysis in analyses if analysis.eml]
        distributions = [analysis.distributions for analysis in analyses if analysis.distributions]
        labels: dict[str, list[float] | list[str]] = {
            OUTAGE: list(dict.fromkeys(share for eml in emls for share in eml.outage)),
            PERCENTILE: sorted({percent for eml in emls for percent in eml.percentiles}),
            QUANTILE: sorted({share for keys in distributions for share in keys.quantiles}),
            SIGNAL: list(SIGNALS) if any(keys.tests for keys in distributions) else [],
        }
        quantities = {name for cell in cells if cell.analysis.distributions for name in signals.quantities_of(cell)}
        return cls(
            {dimension: labels[dimension] for dimension in labels if labels[dimension]},
            baseband=any(analysis.baseband for analysis in analyses),
            quantiles=tuple(name for name in QUANTILES if name in quantities),
            correlation=any(keys.correlation for keys in distributions),
            product=any(analysis.product_approximation for analysis in analyses),
        )


def uses_signals(cell: Scenario) -> bool:
    """Return whether a cell asks for a measure that rests on the distributions of its levels."""
    return any(getattr(cell.analysis, name) for name in _SECTIONS)


def uses_events(cell: Scenario) -> bool:
    """Return whether a cell asks for a measure that needs the events, and not just their histogram."""
    return any(why_events for _, why_events in _requests(cell))


def split_axes(study: Definition) -> list[int]:
    """Return the numbers of the axes that come from `split`."""
    return [number for number, axis in enumerate(study.axes) if axis.key and axis.key[0] == "split"]


def _requests(cell: Scenario) -> Iterator[tuple[Key, str | None]]:
    """Yield each key that asks for a measure. If it needs the events, with it come the words that say so."""
    for name in ("tests", "correlation"):
        if getattr(cell.analysis.distributions, name, False):
            yield ("analysis", "distributions", name), "needs the events themselves"
    for name in _SECTIONS:
        if getattr(cell.analysis, name):
            is_drawn = wanted_distribution(cell).is_drawn
            yield ("analysis", name), "needs the events, since the wanted level is drawn" if is_drawn else None


def check(study: Definition, layout: Layout, contents: Contents, block_shape: Sequence[int], trials: int) -> None:
    """Refuse measures that a store with these contents cannot give, or that would not fit in memory."""
    for cell in study.cells:
        for key, why_events in _requests(cell):
            if why_unknown := signals.why_unknown(cell):
                raise study.document.error(key, f"cannot be worked out: {why_unknown}.")
            if why_events:
                _check_events(study, key, why_events, contents, block_shape, trials)
            elif not contents.lattice:
                raise study.document.error(key, "needs each pixel's histogram. Run the study with `keep: histograms`.")
    requested = RequestedMeasures.of(study.cells)
    for name, labels in requested.labels.items():
        if len(labels) > MAX_SHARES:
            text = f"has {len(labels)} values of {name} in all. Use {MAX_SHARES} at most."
            raise study.document.error(("analysis",), text)
    outages, shares = (len(requested.labels.get(name, ())) for name in (OUTAGE, QUANTILE))
    values_per_pixel = 3 * (outages + len(requested.quantiles) * shares)
    if values_per_pixel * min(layout.whole.size, TILE_SIDE**2) * math.prod(block_shape) > _MOST_VALUES:
        raise study.document.error(
            ("analysis",),
            "asks for more quantiles and objectives than fit in memory on this map. List fewer, or sweep less.",
        )
    if requested.product:
        _check_product(study, block_shape)


def _check_events(
    study: Definition, key: Key, why_events: str, contents: Contents, block_shape: Sequence[int], trials: int
) -> None:
    document = study.document
    if study.settings.precision:
        raise document.error(key, f"{why_events}, as many in each pixel. Run without `precision`.")
    if not contents.events:
        raise document.error(key, f"{why_events}. Run the study with `keep: events`.")
    most_trials = _MOST_EVENTS // (math.prod(block_shape) * contents.surroundings)
    if trials > most_trials:
        raise document.error(
            ("trials",),
            f"is {trials:,}, but {dotted(key)} sorts the events in memory, and takes {most_trials:,} for each of "
            "these scenarios. Lower it, or sweep fewer values.",
        )
    if key[-1] == "tests" and trials < goodness_of_fit.LEAST_TRIALS:
        raise document.error(key, f"needs {goodness_of_fit.LEAST_TRIALS:,} trials or more. Run the study with those.")


def _check_product(study: Definition, block_shape: Sequence[int]) -> None:
    key, axes = ("analysis", "product_approximation"), split_axes(study)
    if not axes:
        raise study.document.error(
            key, "needs each part's own p_I. Run the study with `split: [group]` or `[mechanism]`."
        )
    if any(block_shape[axis] < study.shape[axis] for axis in axes):
        raise study.document.error(key, "takes a split into 32 scenarios at most. Split by one thing, or merge groups.")
