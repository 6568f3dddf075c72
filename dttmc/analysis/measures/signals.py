"""The wanted level, the interference and their ratios in some pixels, over all events, served or not."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from dttmc.analysis.measures.empirical import Blurred, BoundedDistribution, EmpiricalDistribution, Ranked
from dttmc.event.wanted import wanted_distribution
from dttmc.radio.units import Floats, from_db, to_db
from dttmc.schema import mechanisms
from dttmc.schema.scenario import Scenario
from dttmc.tally.histogram import Bins
from dttmc.tally.lattice import CEILING_DBM

WANTED, INTERFERENCE = "wanted", "interference"
# The reference of the energy margin: C over the noise that there was before the interferers and any filter.
UNDISTURBED = "C/N"
RATIOS = ("C/I", "C/(N+I)", "I/N", "(N+I)/N")

# Single precision leaves levels about 1e-5 dB out.
_ROUNDING_DB = 5e-5
# The shares of the events below a lattice that lie above each step of the laws that bound them.
_STEPS = np.array([1, 0.99, 0.9, 0.7, 0.5, 0.3, *(10.0 ** -np.arange(1, 8, 0.5)), 0])


def names_of(scenario: Scenario) -> tuple[str, ...]:
    """The quantities that a cell has. Under C/I it may have no noise."""
    return WANTED, INTERFERENCE, *RATIOS[: None if scenario.victim.receiver.noise_dbm > -np.inf else 1]


def why_unknown(scenario: Scenario) -> str | None:
    """Why no store can give a cell's distributions, and the remedy."""
    if scenario.wanted.max_dbm is None:
        return None
    return "with wanted.max_dbm the tallies keep only whether the strongest interference fails. Remove that key"


@dataclass(frozen=True)
class Noise:
    """Each pixel's noise, with any interference that exists already: as the receiver has it, and with no filter."""

    dbm: Floats
    unfiltered_dbm: Floats

    @classmethod
    def of(cls, scenario: Scenario, rise_db: Floats) -> "Noise":
        """From `noise_rise_db`."""
        receiver = scenario.victim.receiver
        unfiltered_dbm = receiver.noise_dbm - receiver.filter_loss_db + rise_db
        filter_mw = from_db(receiver.noise_dbm) - from_db(receiver.noise_dbm - receiver.filter_loss_db)
        return cls(to_db(from_db(unfiltered_dbm) + filter_mw), unfiltered_dbm)


def noise_rise_db(scenario: Scenario, existing_dbm: Floats) -> Floats:
    """What the other transmitters add to the noise (SM.1751, Note 3). NaN is none."""
    receiver = scenario.victim.receiver
    if receiver.noise_dbm == -np.inf:
        return np.zeros_like(existing_dbm)
    return np.asarray(to_db(1 + np.nan_to_num(from_db(existing_dbm - receiver.noise_dbm + receiver.filter_loss_db))))


def has_wanted(name: str) -> bool:
    return name == WANTED or name.startswith("C/")


def _rest_db(name: str, interference_mw: Floats, noise: Noise) -> Floats:
    """A quantity, less any wanted level that it holds."""
    noise_dbm = noise.dbm[:, None]
    if name in (WANTED, UNDISTURBED):
        return np.zeros_like(noise_dbm) if name == WANTED else -noise.unfiltered_dbm[:, None]
    level_dbm = to_db(interference_mw + from_db(noise_dbm) if "N+I" in name else interference_mw)
    return np.asarray(-level_dbm if has_wanted(name) else level_dbm - noise_dbm if name in RATIOS else level_dbm)


class _Atoms(NamedTuple):
    """In rising order. Each has two levels that keep its mean and variance, the second with the share `place`."""

    w: Floats
    w2: Floats
    lower_mw: Floats
    upper_mw: Floats
    place: Floats


@dataclass(frozen=True)
class Histogram:
    """One cell's interference below its lattice and on it: as tallied, then the least and the most that it can be."""

    below: tuple[_Atoms, ...]
    inner: tuple[_Atoms, ...]
    step_db: float
    max_weight: float

    @classmethod
    def of(cls, scenario: Scenario, tally: xr.Dataset) -> "Histogram":
        """From one cell's tally."""
        histogram, start_dbm, step_db = tally["histogram"].values[0], tally["start_dbm"].values, float(tally["step_db"])
        within = histogram.copy()
        within[:, 0] = 0
        bins = Bins.of(within, start_dbm, step_db)
        is_over, lower_mw, upper_mw = np.isinf(bins.mean_mw), bins.lower_mw, bins.upper_mw
        reaches_top = (start_dbm + step_db * (histogram.shape[1] - 1) >= CEILING_DBM).all()
        least_mw = np.where(is_over & reaches_top, np.inf, bins.least_mw)
        if not any("overload" in mechanisms.counted(scenario, group) for group in scenario.interferers.values()):
            lower_mw, upper_mw = (np.where(is_over, least_mw, level_mw) for level_mw in (lower_mw, upper_mw))
        levels = (lower_mw, upper_mw), (least_mw, least_mw), (bins.most_mw, bins.most_mw)
        inner = tuple(_Atoms(bins.w, bins.w2, lower, upper, bins.place) for lower, upper in levels)
        return cls(_below(histogram[:, 0], from_db(start_dbm)[:, None]), inner, step_db, float(tally["max_weight"]))

    @property
    def size(self) -> int:
        return len(_STEPS) + len(self.inner[0].w[0])

    def sides(self, sigma_db: float) -> list[_Atoms]:
        """For a quantity that a normal term blurs. That hides all of a bin but its mean, its variance and a trace."""
        own, *extremes = self.inner
        if sigma_db >= self.step_db:
            trace_db = self.step_db**3 / (2 * sigma_db**2) * (own.upper_mw > own.lower_mw)
            is_over = np.isinf(extremes[1].upper_mw)
            extremes = [
                own._replace(
                    lower_mw=np.where(is_over, extreme.lower_mw, own.lower_mw * from_db(sign * trace_db)),
                    upper_mw=np.where(is_over, extreme.upper_mw, own.upper_mw * from_db(sign * trace_db)),
                )
                for sign, extreme in zip((-1, 1), extremes, strict=True)
            ]
        return [
            _Atoms(*(np.concatenate(pair, axis=-1) for pair in zip(below, inner, strict=True)))
            for below, inner in zip(self.below, (own, *extremes), strict=True)
        ]


def _below(moments: Floats, start_mw: Floats) -> tuple[_Atoms, ...]:
    """Of the events below a lattice only the mean and the variance are known. Markov and Cantelli bound the rest."""
    w, wt, wt2, w2 = moments.T[..., None]
    mean, square = (each / np.where(w > 0, w, 1) for each in (wt, wt2))
    variance = np.where(square > mean**2 * (1 + 1e-9), square - mean**2, 0)
    reach = np.sqrt(np.minimum(variance / np.maximum(mean * (1 - mean), 1e-300), 1))
    tallied = np.hstack([mean * (1 - reach), mean + reach * (1 - mean)])
    above, edges = _STEPS[1:-1], np.where(variance > 0, [[0.0, 1.0]], mean)
    least = np.maximum(mean - np.sqrt(variance * above / (1 - above)), 0)
    most = np.minimum(np.minimum(mean / above, mean + np.sqrt(variance * (1 - above) / above)), 1)
    laws = (
        (np.hstack([1 - mean, mean]), tallied),
        (-np.diff(_STEPS), np.hstack([edges[:, :1], least])),
        (-np.diff(_STEPS), np.hstack([most, edges[:, 1:]])),
    )
    return tuple(_Atoms(w * share, w2 * share, t * start_mw, t * start_mw, np.zeros_like(t)) for share, t in laws)


@dataclass(frozen=True)
class Tallied:
    """A normal wanted level, independent of the interference. One row of the histogram may serve every pixel."""

    histogram: Histogram
    median_dbm: Floats
    sigma_db: float
    noise: Noise

    def bracket(self, name: str) -> BoundedDistribution:
        if name in (WANTED, UNDISTURBED):
            level_db = self.median_dbm[:, None] + _rest_db(name, np.zeros(1), self.noise)
            none = np.zeros_like(level_db)
            exact = self._law(level_db, none, none + 1, none, 0.0, self.sigma_db)
            return BoundedDistribution(exact, exact, exact)
        laws = []
        falls = has_wanted(name)
        sigma_db = self.sigma_db * falls
        for sign, atoms in zip((0, -1, 1), self.histogram.sides(sigma_db), strict=True):
            rounding = from_db(sign * _ROUNDING_DB)
            lower, upper = (_rest_db(name, mw * rounding, self.noise) for mw in (atoms.lower_mw, atoms.upper_mw))
            gap = np.subtract(upper, lower, out=np.zeros_like(lower), where=upper != lower)
            level_db = lower + atoms.place * gap + self.median_dbm[:, None] * falls
            spread_db = np.abs(gap) * np.sqrt(atoms.place * (1 - atoms.place))
            arrays = np.broadcast_arrays(level_db, spread_db, atoms.w, atoms.w2)
            level_db, spread_db, w, w2 = (each[:, :: -1 if falls else 1] for each in arrays)
            laws.append(self._law(level_db, spread_db, w, w2, self.histogram.max_weight, sigma_db))
        return BoundedDistribution(laws[0], laws[1 + falls], laws[2 - falls])

    @staticmethod
    def _law(
        level_db: Floats, spread_db: Floats, w: Floats, w2: Floats, max_weight: float, sigma_db: float
    ) -> EmpiricalDistribution:
        if sigma_db:
            return Blurred(level_db, spread_db, w, w2, max_weight, sigma_db)
        return Ranked(level_db, spread_db, w, w2, max_weight)


@dataclass(frozen=True)
class Events:
    """One cell's events as they were drawn: each array is (pixel, event)."""

    wanted_dbm: Floats
    interference_dbm: Floats
    weight: Floats
    max_weight: float

    @classmethod
    def of(cls, scenario: Scenario, tally: xr.Dataset, median_dbm: Floats) -> "Events":
        """From one cell's tally, with its events."""
        if "wanted_dbm" in tally and wanted_distribution(scenario).is_drawn:
            wanted_dbm = tally["wanted_dbm"].values.astype(float)
        else:
            wanted_dbm = median_dbm[:, None] + wanted_distribution(scenario).sigma_db * tally[
                "wanted_deviate"
            ].values.astype(float)
        level_dbm, weight = tally["interference_dbm"].values.astype(float), tally["weight"].values.astype(float)
        return cls(wanted_dbm, level_dbm, weight, float(tally["max_weight"]))


@dataclass(frozen=True)
class Listed:
    """A wanted level that is drawn, and may depend on the interference."""

    events: Events
    noise: Noise

    def values(self, name: str) -> Floats:
        rest_db = _rest_db(name, from_db(self.events.interference_dbm), self.noise)
        return self.events.wanted_dbm + rest_db if has_wanted(name) else rest_db

    def bracket(self, name: str) -> BoundedDistribution:
        values = self.values(name)
        order = np.argsort(values, axis=-1)
        level_db, w = (np.take_along_axis(each, order, axis=-1) for each in (values, self.events.weight))
        law = Ranked(level_db, np.broadcast_to(0.0, w.shape), w, w * w, self.events.max_weight)
        return BoundedDistribution(law, law, law)


Signals = Tallied | Listed


def with_events(batches: Iterable[xr.Dataset]) -> xr.Dataset:
    """The events of batches of the same cells and pixels, one after another, with the total interference alone."""
    names = ["interference_dbm", "weight", "wanted_deviate", "wanted_dbm", "max_weight"]
    kept = [batch[[name for name in names if name in batch]].isel(component=0, drop=True) for batch in batches]
    return xr.concat(kept, "event", data_vars="minimal", coords="minimal", compat="override", join="override")
