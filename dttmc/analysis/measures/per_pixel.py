"""The energy margin loss, the baseband figures and the distributions of one cell's pixels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures import baseband, eml, goodness_of_fit, network_events, requested, signals
from dttmc.analysis.measures.network_events import PairedSignals
from dttmc.analysis.measures.requested import OUTAGE, QUANTILE, QUANTILES, RequestedMeasures
from dttmc.analysis.measures.signals import Events, EventSignals, Histogram, Noise, Signals, TalliedSignals
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.coverage.surroundings_map import distinct_columns
from dttmc.event.pixel_inputs import WantedLevel
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario

# By name, as (value, and low and high if it has them; pixel; any further dimension).
Measures = dict[str, Floats]
# It takes the values at the corners around each pixel, as (value, low and high; corner; pixel; any), and their shares.
Interpolator = Callable[[Floats, Floats], Floats]

_VALUES_AT_ONCE = 1_000_000
# A pixel's histogram is taken to fill no more bins than this.
_MOST_FILLED_BINS = 1000
# Up to this many different pixels are each measured exactly; more are interpolated.
_EXACT_PIXELS = 500
# A level in dB bends by 0.06 dB for each dB² of noise at most, so a chord of this step is within 0.0005 dB.
_NOISE_STEP_DB = 0.25
_CHORD_ERROR_DB = 1e-3
# The baseband figures' nodes in each σ of the wanted level, and the relative error of a chord between two.
_NODES_PER_SIGMA = 24
_CHORD_ERROR = 5e-3
_LEAST_STEP_DB = 0.02


def signals_of(scenario: Scenario, tally: xr.Dataset, wanted: WantedLevel, pair_count: int) -> Signals:
    """Return the distributions in one cell's tally of some pixels, or of the surroundings that they share.

    `pair_count` is from `network_events`, and counts only where each of a network's signals has its own shadowing.
    """
    distribution, noise = wanted_distribution(scenario), Noise.of(scenario, signals.noise_rise_db(scenario, wanted))
    if distribution.is_drawn:
        events = Events.of(scenario, tally, wanted.median_dbm)
        return EventSignals(events, noise if events.existing_dbm is None else Noise.in_events(scenario, events))
    if wanted.arrivals is not None:
        return PairedSignals.of(scenario, tally, wanted.arrivals, pair_count)
    return TalliedSignals(Histogram.of(scenario, tally), wanted.median_dbm, distribution.sigma_db, noise)


def sampled_measures(scenario: Scenario, tally: xr.Dataset, wanted: WantedLevel) -> Measures:
    """Return the measures of pixels, each for itself. One cell's tally holds them, or their shared surroundings."""
    is_paired = wanted.arrivals is not None and not wanted_distribution(scenario).is_drawn
    pair_count = network_events.pair_count(tally, len(wanted)) if is_paired else 0

    def measure(part: slice) -> Measures:
        part_tally, its_wanted = tally.isel(pixel=part) if tally.sizes["pixel"] > 1 else tally, wanted[part]
        source = signals_of(scenario, part_tally, its_wanted, pair_count)
        measures = _level_measures(scenario, source) | _baseband_measures(scenario, source)
        if requested.uses_events(scenario):
            events = Events.of(scenario, part_tally, its_wanted.median_dbm)
            if is_paired and its_wanted.arrivals is not None:
                events = network_events.with_drawn_signals(scenario, events, its_wanted.arrivals)
            measures |= _event_measures(scenario, events)
        return measures

    atom_count = max(tally.sizes.get("event", 0), min(tally.sizes["bin"], _MOST_FILLED_BINS), pair_count)
    return _in_parts(measure, scenario, len(wanted), atom_count)


@dataclass(frozen=True)
class SharedMeasures:
    """One cell's measures in one kind of shared surroundings, at any wanted level.

    `from_events` holds those that need the events themselves, for a median of 0 dBm. The `tally` is kept only if
    the pixels have a network's signals, and so are each measured for themselves.
    """

    scenario: Scenario
    histogram: Histogram
    from_events: Measures
    tally: xr.Dataset | None = None

    @classmethod
    def of(cls, scenario: Scenario, tally: xr.Dataset) -> "SharedMeasures":
        """Return the measures in one cell's tally of one kind of surroundings."""
        if scenario.has_arrivals:
            return cls(scenario, Histogram.of(scenario, tally), {}, tally)
        from_events = {}
        if requested.uses_events(scenario):
            from_events = _event_measures(scenario, Events.of(scenario, tally, np.zeros(1)))
        return cls(scenario, Histogram.of(scenario, tally), from_events)

    def at(self, wanted: WantedLevel) -> Measures:
        """Return the measures at the levels of some served pixels."""
        if self.tally is not None:
            return sampled_measures(self.scenario, self.tally, wanted)
        median_dbm, rise_db = wanted.median_dbm, signals.noise_rise_db(self.scenario, wanted)
        # The median only shifts a level, or leaves it alone.
        measures = self._interpolated(_level_measures, np.zeros(len(wanted)), rise_db, _NOISE_STEP_DB, _between_levels)
        measures |= {name: np.repeat(values, len(wanted), axis=1) for name, values in self.from_events.items()}
        for quantity, name in QUANTILES.items():
            if name in measures and signals.has_wanted(quantity):
                measures[name] += median_dbm[:, None]
        if "signal_mean_dbm" in measures:
            measures["signal_mean_dbm"][..., 0] += median_dbm
        if self.scenario.analysis.baseband:
            step_db = wanted_distribution(self.scenario).sigma_db / _NODES_PER_SIGMA
            between = _between_shares if step_db >= _LEAST_STEP_DB else _between_steps
            step_db = min(max(step_db, _LEAST_STEP_DB), _NOISE_STEP_DB)
            measures |= self._interpolated(_baseband_measures, median_dbm, rise_db, step_db, between)
        return measures

    def _interpolated(
        self,
        measure: Callable[[Scenario, Signals], Measures],
        median_dbm: Floats,
        rise_db: Floats,
        step_db: float,
        between: Interpolator,
    ) -> Measures:
        """Return measures for each median and rise of the noise. Many are interpolated on a lattice of `step_db`."""
        distinct, index = distinct_columns(np.array([median_dbm, rise_db]))
        if distinct.shape[1] <= _EXACT_PIXELS:
            return {name: values[:, index] for name, values in self._exact(measure, *distinct).items()}
        corners_db, shares = [], []
        for median_node, median_share in _nodes_around(median_dbm / step_db):
            for rise_node, rise_share in _nodes_around(rise_db / step_db):
                corners_db.append(step_db * np.array([median_node, rise_node]))
                shares.append(median_share * rise_share)
        nodes_db, index = distinct_columns(np.hstack(corners_db))
        measures = {}
        for name, values in self._exact(measure, *nodes_db).items():
            further_dims = (1,) * (values.ndim - 2)
            measures[name] = between(values[:, index.reshape(4, -1)], np.reshape(shares, (4, -1, *further_dims)))
        return measures

    def _exact(self, measure: Callable[[Scenario, Signals], Measures], median_dbm: Floats, rise_db: Floats) -> Measures:
        scenario, sigma_db = self.scenario, wanted_distribution(self.scenario).sigma_db

        def measure_part(part: slice) -> Measures:
            noise = Noise.of(scenario, rise_db[part])
            return measure(scenario, TalliedSignals(self.histogram, median_dbm[part], sigma_db, noise))

        return _in_parts(measure_part, scenario, len(median_dbm), self.histogram.size)


def _nodes_around(place: Floats) -> list[tuple[Floats, Floats]]:
    """Return the whole numbers below and above each place, each with its share in a linear interpolation."""
    return [(np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)]


def _between_levels(corners: Floats, shares: Floats) -> Floats:
    """Interpolate levels in dB, which may be infinite, in a straight line."""
    levels_db = (np.where(shares > 0, corners, 0) * shares).sum(axis=1)
    return np.asarray(levels_db + _CHORD_ERROR_DB * np.array([0, -1, 1])[:, None, None])


def _between_shares(corners: Floats, shares: Floats) -> Floats:
    """Interpolate shares of the time in their logarithms."""
    values = (corners**shares).prod(axis=1)
    return np.asarray(values * (1 + _CHORD_ERROR * np.array([[0], [-1], [1]]) * (1 - values)))


def _between_steps(corners: Floats, shares: Floats) -> Floats:
    """Interpolate values that may jump between the corners, so that only the corners' extremes bound them."""
    return np.array([(corners[0] * shares).sum(axis=0), corners[1].min(axis=0), corners[2].max(axis=0)])


def _level_measures(scenario: Scenario, source: Signals) -> Measures:
    """Return the measures in dB: the energy margin loss, and the quantiles."""
    analysis, measures = scenario.analysis, {}
    if analysis.eml:
        measures["eml_objective_db"] = eml.eml_db(source, np.array(analysis.eml.outage))
    if analysis.distributions:
        shares = np.array(analysis.distributions.quantiles)
        for quantity in signals.quantities_of(scenario):
            measures[QUANTILES[quantity]] = source.distribution(quantity).quantiles(shares)
    return measures


def _baseband_measures(scenario: Scenario, source: Signals) -> Measures:
    keys = scenario.analysis.baseband
    return baseband.figures(keys.link(scenario.victim.bandwidth_mhz), source.distribution("C/(N+I)")) if keys else {}


def _event_measures(scenario: Scenario, events: Events) -> Measures:
    """Return the correlation, and the tests, whose further dimension is the signal: wanted, then interfering."""
    keys, measures = scenario.analysis.distributions, {}
    pixels = list(zip(events.wanted_dbm, events.interference_dbm, events.weight, strict=True))
    if keys and keys.correlation:
        measures["correlation"] = np.array([goodness_of_fit.correlation(*pixel) for pixel in pixels]).T
    if keys and keys.tests:
        tests = [[goodness_of_fit.tests(levels_dbm, weight) for levels_dbm in pair] for *pair, weight in pixels]
        for name, size in goodness_of_fit.RESULTS.items():
            values = [[np.broadcast_to(signal.get(name, np.nan), size) for signal in pair] for pair in tests]
            measures[name] = np.moveaxis(np.array(values), -1, 0)
    return measures


def _in_parts(measure: Callable[[slice], Measures], scenario: Scenario, pixel_count: int, atom_count: int) -> Measures:
    """Return the measures of all the pixels, taken so few at a time that their bins or events fit in memory."""
    analysis = scenario.analysis
    outages = analysis.eml.outage if analysis.eml else ()
    quantiles = analysis.distributions.quantiles if analysis.distributions else ()
    step = max(1, _VALUES_AT_ONCE // (atom_count * max(4, len(outages), len(quantiles))))
    parts = [measure(slice(start, start + step)) for start in range(0, pixel_count, step)]
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


def add_to_results(
    results: Results, scenario: Scenario, study_measures: RequestedMeasures, where: NDArray[np.intp], measures: Measures
) -> None:
    """Write the measures of the pixels `where` into a tile's results, in which a further dimension comes first.

    That dimension has the labels of all the study's cells, of which this cell may have only some.
    """
    analysis, pixel_count = scenario.analysis, len(results["p_i"])
    cell_labels: dict[str, tuple[str, Sequence[float]]] = {}
    if analysis.eml:
        objectives_db = np.maximum(measures["eml_objective_db"], 0)
        measures = measures | {"eml_objective_db": objectives_db, "eml_db": objectives_db.max(axis=-1)}
        cell_labels["eml_objective_db"] = OUTAGE, analysis.eml.outage
    if analysis.distributions:
        cell_labels |= dict.fromkeys(QUANTILES.values(), (QUANTILE, analysis.distributions.quantiles))
    for name, values in measures.items():
        shape = values.shape[2:]
        rows = [np.arange(count)[:, None] for count in shape]
        if name in cell_labels:
            dimension, labels = cell_labels[name]
            all_labels: list[object] = [*study_measures.labels[dimension]]
            shape = (len(all_labels),)
            rows = [np.array([[all_labels.index(label)] for label in labels])]
        for suffix, bound in zip(BOUNDS, values, strict=False):
            if name + suffix not in results:
                results[name + suffix] = np.full((*shape, pixel_count), np.nan)
            results[name + suffix][(*rows, where)] = bound.T


def add_products(
    cells: Iterable[Scenario], cell_results: Sequence[Results], shape: Sequence[int], axes: Sequence[int]
) -> None:
    """Add `p_i_product` to the results of a block of cells, which has this `shape` (SM.2028-2, Annex 4, eq. 8).

    Along each of `axes` the whole comes first, then its parts.
    """
    products = {}
    for suffix in BOUNDS:
        with np.errstate(divide="ignore"):
            logs = np.log1p(-np.array([results["p_i" + suffix] for results in cell_results])).reshape(*shape, -1)
        for axis in axes:
            along = np.moveaxis(logs, axis, 0)
            if len(along) > 1:
                along[0] = along[1:].sum(axis=0)
        products["p_i_product" + suffix] = np.abs(np.expm1(logs)).reshape(len(cell_results), -1)
    for index, (cell, results) in enumerate(zip(cells, cell_results, strict=True)):
        if cell.analysis.product_approximation:
            results |= {name: values[index] for name, values in products.items()}
