"""The energy margin loss, the baseband figures and the distributions of one cell's pixels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dttmc.analysis.measures import baseband, eml, fit, requested, signals
from dttmc.analysis.measures.requested import OUTAGE, QUANTILE, QUANTILES, RequestedMeasures
from dttmc.analysis.measures.signals import Events, Histogram, Listed, Noise, Signals, Tallied
from dttmc.analysis.scoring.estimates import BOUNDS, Results
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.units import Floats
from dttmc.schema.scenario import Scenario

# By name, as (value, and low and high if it has them; pixel; any further dimension).
Found = dict[str, Floats]

_VALUES_AT_ONCE = 1_000_000
_EXACT_PIXELS = 500
# A level in dB bends by 0.06 dB for each dB² of noise at most, so a chord of this step is within 0.0005 dB.
_NOISE_STEP_DB, _CHORD_ERROR_DB = 0.25, 1e-3
_NODES_PER_SIGMA, _CHORD_ERROR = 24, 5e-3
_LEAST_STEP_DB = 0.02


def _levels(scenario: Scenario, own: Signals) -> Found:
    """The measures in dB."""
    analysis, found = scenario.analysis, {}
    if analysis.eml:
        found["eml_objective_db"] = eml.eml_db(own, np.array(analysis.eml.outage))
    if analysis.distributions:
        shares = np.array(analysis.distributions.quantiles)
        found |= {QUANTILES[name]: own.bracket(name).quantiles(shares) for name in signals.names_of(scenario)}
    return found


def _errors(scenario: Scenario, own: Signals) -> Found:
    keys = scenario.analysis.baseband
    return baseband.figures(keys.link(scenario.victim.bandwidth_mhz), own.bracket("C/(N+I)")) if keys else {}


def _of_events(scenario: Scenario, events: Events) -> Found:
    keys, found = scenario.analysis.distributions, {}
    pixels = list(zip(events.wanted_dbm, events.interference_dbm, events.weight, strict=True))
    if keys and keys.correlation:
        found["correlation"] = np.array([fit.correlation(*each) for each in pixels]).T
    if keys and keys.tests:
        tested = [[fit.tests(values, w) for values in pair] for *pair, w in pixels]
        for name, size in fit.RESULTS.items():
            values = [[np.broadcast_to(own.get(name, np.nan), size) for own in pair] for pair in tested]
            found[name] = np.moveaxis(np.array(values), -1, 0)
    return found


def _in_parts(function: Callable[[slice], Found], scenario: Scenario, pixels: int, atoms: int) -> Found:
    analysis = scenario.analysis
    shares = max(4, len(getattr(analysis.eml, "outage", ())), len(getattr(analysis.distributions, "quantiles", ())))
    step = max(1, _VALUES_AT_ONCE // (atoms * shares))
    parts = [function(slice(start, start + step)) for start in range(0, pixels, step)]
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


def of_sampled(scenario: Scenario, tally: xr.Dataset, median_dbm: Floats, existing_dbm: Floats) -> Found:
    """From one cell's tally of pixels that were each sampled for themselves."""
    law, rise_db = wanted_distribution(scenario), signals.noise_rise_db(scenario, existing_dbm)

    def some(pixels: slice) -> Found:
        own, noise = tally.isel(pixel=pixels), Noise.of(scenario, rise_db[pixels])
        events = Events.of(scenario, own, median_dbm[pixels]) if requested.uses_events(scenario) else None
        source: Signals
        if events and law.is_drawn:
            source = Listed(events, noise)
        else:
            source = Tallied(Histogram.of(scenario, own), median_dbm[pixels], law.sigma_db, noise)
        return _levels(scenario, source) | _errors(scenario, source) | (_of_events(scenario, events) if events else {})

    return _in_parts(some, scenario, len(median_dbm), max(tally.sizes.get("event", 0), min(tally.sizes["bin"], 1000)))


@dataclass(frozen=True)
class Common:
    """A cell whose pixels share their interference. `tested` is for a median of 0 dBm."""

    scenario: Scenario
    histogram: Histogram
    tested: Found

    @classmethod
    def of(cls, scenario: Scenario, tally: xr.Dataset) -> "Common":
        tested = (
            _of_events(scenario, Events.of(scenario, tally, np.zeros(1))) if requested.uses_events(scenario) else {}
        )
        return cls(scenario, Histogram.of(scenario, tally), tested)

    def at(self, median_dbm: Floats, existing_dbm: Floats) -> Found:
        scenario, sigma_db = self.scenario, wanted_distribution(self.scenario).sigma_db
        rise_db = signals.noise_rise_db(scenario, existing_dbm)
        # The median only shifts a level, or leaves it alone.
        found = _tabulated(self._scoring(_levels), np.asarray(1j * rise_db, complex), _NOISE_STEP_DB, _level_between)
        found |= {name: np.repeat(values, len(median_dbm), axis=1) for name, values in self.tested.items()}
        for name in found.keys() & {QUANTILES[name] for name in QUANTILES if signals.has_wanted(name)}:
            found[name] += median_dbm[:, None]
        if "signal_mean_dbm" in found:
            found["signal_mean_dbm"][..., 0] += median_dbm
        if not scenario.analysis.baseband:
            return found
        step_db = sigma_db / _NODES_PER_SIGMA
        between = _share_between if step_db >= _LEAST_STEP_DB else _step_between
        step_db = min(max(step_db, _LEAST_STEP_DB), _NOISE_STEP_DB)
        return found | _tabulated(self._scoring(_errors), median_dbm + 1j * rise_db, step_db, between)

    def _scoring(self, measure: Callable[[Scenario, Signals], Found]) -> Callable[[NDArray[np.complex128]], Found]:
        scenario, sigma_db = self.scenario, wanted_distribution(self.scenario).sigma_db

        def at(points: NDArray[np.complex128]) -> Found:
            def some(span: slice) -> Found:
                noise = Noise.of(scenario, points.imag[span])
                return measure(scenario, Tallied(self.histogram, points.real[span], sigma_db, noise))

            return _in_parts(some, scenario, len(points), self.histogram.size)

        return at


def _tabulated(
    function: Callable[[NDArray[np.complex128]], Found],
    points: NDArray[np.complex128],
    step_db: float,
    between: Callable[[Floats, Floats], Floats],
) -> Found:
    """A function of the median and the noise's rise, as one complex number. Many points are interpolated."""
    distinct, index = np.unique(points, return_inverse=True)
    if len(distinct) <= _EXACT_PIXELS:
        return {name: values[:, index] for name, values in function(distinct).items()}
    x, y = (
        [(np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)]
        for place in (points.real / step_db, points.imag / step_db)
    )
    nodes, index = np.unique([step_db * (a + 1j * b) for a, _ in x for b, _ in y], return_inverse=True)
    shares, index = np.array([a * b for _, a in x for _, b in y]), index.reshape(4, -1)
    return {
        name: between(values[:, index], shares.reshape(4, -1, *[1] * (values.ndim - 2)))
        for name, values in function(nodes).items()
    }


# Each of these takes (value, low and high; corner; pixel; any), and the corners' shares.
def _level_between(corners: Floats, shares: Floats) -> Floats:
    found = (np.where(shares > 0, corners, 0) * shares).sum(axis=1)
    return np.asarray(found + _CHORD_ERROR_DB * np.array([0, -1, 1])[:, None, None])


def _share_between(corners: Floats, shares: Floats) -> Floats:
    found = (corners**shares).prod(axis=1)
    return np.asarray(found * (1 + _CHORD_ERROR * np.array([[0], [-1], [1]]) * (1 - found)))


def _step_between(corners: Floats, shares: Floats) -> Floats:
    return np.array([(corners[0] * shares).sum(axis=0), corners[1].min(axis=0), corners[2].max(axis=0)])


def put(results: Results, scenario: Scenario, every: RequestedMeasures, where: NDArray[np.intp], found: Found) -> None:
    """Into a tile's results, where a further dimension comes before the pixels."""
    analysis, size = scenario.analysis, len(results["p_i"])
    places: dict[str, tuple[str, Sequence[float]]] = {}
    if analysis.eml:
        objectives = np.maximum(found["eml_objective_db"], 0)
        found = found | {"eml_objective_db": objectives, "eml_db": objectives.max(axis=-1)}
        places["eml_objective_db"] = OUTAGE, analysis.eml.outage
    if analysis.distributions:
        places |= dict.fromkeys(QUANTILES.values(), (QUANTILE, analysis.distributions.quantiles))
    for name, values in found.items():
        shape, index = values.shape[2:], [np.arange(count)[:, None] for count in values.shape[2:]]
        if name in places:
            labels: list[object] = [*every.labels[places[name][0]]]
            shape, index = (len(labels),), [np.array([[labels.index(each)] for each in places[name][1]])]
        for suffix, own in zip(BOUNDS, values, strict=False):
            if name + suffix not in results:
                results[name + suffix] = np.full((*shape, size), np.nan)
            results[name + suffix][(*index, where)] = own.T


def add_products(
    cells: Iterable[Scenario], all_results: Sequence[Results], shape: Sequence[int], axes: Sequence[int]
) -> None:
    """SM.2028-2, Annex 4, eq. (8), for a block of cells. Along each of `axes` the whole comes first, then its parts."""
    products = {}
    for suffix in BOUNDS:
        with np.errstate(divide="ignore"):
            logs = np.log1p(-np.array([results["p_i" + suffix] for results in all_results])).reshape(*shape, -1)
        for axis in axes:
            along = np.moveaxis(logs, axis, 0)
            along[0] = along[1:].sum(axis=0) if len(along) > 1 else along[0]
        products["p_i_product" + suffix] = np.abs(np.expm1(logs)).reshape(len(all_results), -1)
    for index, (cell, results) in enumerate(zip(cells, all_results, strict=True)):
        if cell.analysis.product_approximation:
            results |= {name: values[index] for name, values in products.items()}
