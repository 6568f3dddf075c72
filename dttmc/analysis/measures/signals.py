"""The distributions of the wanted level, the interference and their ratios in some pixels, over all events.

Events count here whether they are served or not. An *atom* is a bin of a histogram, or one event. `w` is the sum of
its events' weights, and `w2` that of their squares.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from dttmc.analysis.measures.empirical import (
    BlurredDistribution,
    BoundedDistribution,
    EmpiricalDistribution,
    RankedDistribution,
)
from dttmc.event.pixel_inputs import WantedLevel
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
# The shares of the events below a lattice that lie above each step of the distributions that bound them.
_STEPS = np.array([1, 0.99, 0.9, 0.7, 0.5, 0.3, *(10.0 ** -np.arange(1, 8, 0.5)), 0])


def quantities_of(scenario: Scenario) -> tuple[str, ...]:
    """Return the names of the levels and ratios that a cell has. Under C/I it may have no noise."""
    if scenario.wanted.is_stand_in:
        return INTERFERENCE, *(ratio for ratio in RATIOS if not has_wanted(ratio))
    if scenario.victim.receiver.noise_dbm > -np.inf:
        return WANTED, INTERFERENCE, *RATIOS
    return WANTED, INTERFERENCE, "C/I"


def has_wanted(quantity: str) -> bool:
    """Return whether a quantity rises with the wanted level, dB for dB."""
    return quantity == WANTED or quantity.startswith("C/")


def why_unknown(scenario: Scenario) -> str | None:
    """Return why no store can give a cell's distributions, with the remedy; or None if one can."""
    if scenario.wanted.max_dbm is None:
        return None
    return "with wanted.max_dbm the tallies keep only whether the strongest interference fails. Remove that key"


def noise_rise_db(scenario: Scenario, wanted: WantedLevel) -> Floats:
    """Return what the other transmitters add to the noise of each pixel (SM.1751, Note 3)."""
    receiver = scenario.victim.receiver
    if wanted.existing_dbm is None or receiver.noise_dbm == -np.inf:
        return np.zeros(len(wanted))
    return np.asarray(to_db(1 + from_db(wanted.existing_dbm - receiver.noise_dbm + receiver.filter_loss_db)))


@dataclass(frozen=True)
class Noise:
    """Each pixel's noise, with any interference that exists already: as the receiver has it, and with no filter."""

    dbm: Floats
    unfiltered_dbm: Floats

    @classmethod
    def of(cls, scenario: Scenario, rise_db: Floats) -> "Noise":
        """Return the noise of pixels whose `noise_rise_db` is given."""
        receiver = scenario.victim.receiver
        unfiltered_dbm = receiver.noise_dbm - receiver.filter_loss_db + rise_db
        filter_mw = from_db(receiver.noise_dbm) - from_db(receiver.noise_dbm - receiver.filter_loss_db)
        return cls(to_db(from_db(unfiltered_dbm) + filter_mw), unfiltered_dbm)

    @classmethod
    def in_events(cls, scenario: Scenario, events: "Events") -> "Noise":
        """Return the noise as (pixel, event), where the other transmitters' signals are drawn."""
        return cls.of(scenario, noise_rise_db(scenario, WantedLevel(events.wanted_dbm, events.existing_dbm)))


def _without_wanted_db(quantity: str, interference_mw: Floats, noise: Noise) -> Floats:
    """Return a quantity less any wanted level that it holds, as (pixel, atom)."""
    noise_dbm = noise.dbm.reshape(len(noise.dbm), -1)
    if quantity == WANTED:
        return np.zeros_like(noise_dbm)
    if quantity == UNDISTURBED:
        return -noise.unfiltered_dbm.reshape(noise_dbm.shape)
    level_dbm = np.asarray(to_db(interference_mw + from_db(noise_dbm) if "N+I" in quantity else interference_mw))
    if quantity == INTERFERENCE:
        return level_dbm
    return -level_dbm if has_wanted(quantity) else level_dbm - noise_dbm


class _Atoms(NamedTuple):
    """Atoms in rising order. Each has two levels that keep its mean and variance, the second with `upper_share`."""

    w: Floats
    w2: Floats
    lower_mw: Floats
    upper_mw: Floats
    upper_share: Floats


@dataclass(frozen=True)
class Histogram:
    """One cell's interference, `below` its lattice and `within` it.

    Each of those holds three sets of atoms: as tallied, then the least and the most that the interference can be.
    """

    below: tuple[_Atoms, ...]
    within: tuple[_Atoms, ...]
    step_db: float
    max_weight: float

    @classmethod
    def of(cls, scenario: Scenario, tally: xr.Dataset) -> "Histogram":
        """Return the total interference in one cell's tally."""
        histogram, start_dbm, step_db = tally["histogram"].values[0], tally["start_dbm"].values, float(tally["step_db"])
        on_lattice = histogram.copy()
        on_lattice[:, 0] = 0
        bins = Bins.of(on_lattice, start_dbm, step_db)
        is_above = np.isinf(bins.mean_mw)
        reaches_ceiling = (start_dbm + step_db * (histogram.shape[1] - 1) >= CEILING_DBM).all()
        least_mw = np.where(is_above & reaches_ceiling, np.inf, bins.least_mw)
        lower_mw, upper_mw = bins.lower_mw, bins.upper_mw
        if not any("overload" in mechanisms.counted(scenario, group) for group in scenario.interferers.values()):
            lower_mw, upper_mw = np.where(is_above, least_mw, lower_mw), np.where(is_above, least_mw, upper_mw)
        levels_mw = (lower_mw, upper_mw), (least_mw, least_mw), (bins.most_mw, bins.most_mw)
        within = tuple(_Atoms(bins.w, bins.w2, lower, upper, bins.place) for lower, upper in levels_mw)
        below = _atoms_below(histogram[:, 0], from_db(start_dbm)[:, None])
        return cls(below, within, step_db, float(tally["max_weight"]))

    @property
    def size(self) -> int:
        """Return the number of atoms of a pixel."""
        return len(_STEPS) + len(self.within[0].w[0])

    def atoms(self, sigma_db: float) -> list[_Atoms]:
        """Return all the atoms as tallied, least and most, for a quantity that a normal term of `sigma_db` blurs."""
        tallied, *extremes = self.within
        if sigma_db >= self.step_db:
            # Such a blur hides all of a bin but its mean, its variance and a trace.
            trace_db = self.step_db**3 / (2 * sigma_db**2) * (tallied.upper_mw > tallied.lower_mw)
            is_above = np.isinf(extremes[1].upper_mw)
            extremes = [
                tallied._replace(
                    lower_mw=np.where(is_above, extreme.lower_mw, tallied.lower_mw * from_db(sign * trace_db)),
                    upper_mw=np.where(is_above, extreme.upper_mw, tallied.upper_mw * from_db(sign * trace_db)),
                )
                for sign, extreme in zip((-1, 1), extremes, strict=True)
            ]
        return [
            _Atoms(*(np.concatenate(pair, axis=-1) for pair in zip(below, within, strict=True)))
            for below, within in zip(self.below, (tallied, *extremes), strict=True)
        ]


def _atoms_below(moments: Floats, start_mw: Floats) -> tuple[_Atoms, ...]:
    """Return the events below a lattice as tallied, least and most. Levels here are shares of the lattice's start.

    Only their mean and variance are known. Markov's and Cantelli's inequalities bound the rest.
    """
    w, weighted_level, weighted_square, w2 = moments.T[..., None]
    mean, square = (total / np.where(w > 0, w, 1) for total in (weighted_level, weighted_square))
    variance = np.where(square > mean**2 * (1 + 1e-9), square - mean**2, 0)
    reach = np.sqrt(np.minimum(variance / np.maximum(mean * (1 - mean), 1e-300), 1))
    tallied = np.hstack([mean * (1 - reach), mean + reach * (1 - mean)])
    above = _STEPS[1:-1]
    edges = np.where(variance > 0, [[0.0, 1.0]], mean)
    least = np.maximum(mean - np.sqrt(variance * above / (1 - above)), 0)
    most = np.minimum(np.minimum(mean / above, mean + np.sqrt(variance * (1 - above) / above)), 1)
    shares_and_levels = (
        (np.hstack([1 - mean, mean]), tallied),
        (-np.diff(_STEPS), np.hstack([edges[:, :1], least])),
        (-np.diff(_STEPS), np.hstack([most, edges[:, 1:]])),
    )
    return tuple(
        _Atoms(w * share, w2 * share, level * start_mw, level * start_mw, np.zeros_like(level))
        for share, level in shares_and_levels
    )


@dataclass(frozen=True)
class TalliedSignals:
    """A histogram of the interference, and a normal wanted level that is independent of it.

    `median_dbm` is (pixel,). One row of the histogram may serve every pixel.
    """

    histogram: Histogram
    median_dbm: Floats
    sigma_db: float
    noise: Noise

    def distribution(self, quantity: str) -> BoundedDistribution:
        """Return the distribution of one of `quantities_of`, or of `UNDISTURBED`."""
        if quantity in (WANTED, UNDISTURBED):
            level_db = self.median_dbm[:, None] + _without_wanted_db(quantity, np.zeros(1), self.noise)
            zeros = np.zeros_like(level_db)
            exact = _distribution(level_db, zeros, zeros + 1, zeros, 0.0, self.sigma_db)
            return BoundedDistribution(exact, exact, exact)
        sigma_db = self.sigma_db if has_wanted(quantity) else 0.0
        tallied, at_least, at_most = (
            self._from_atoms(quantity, atoms, from_db(sign * _ROUNDING_DB), sigma_db)
            for sign, atoms in zip((0, -1, 1), self.histogram.atoms(sigma_db), strict=True)
        )
        if has_wanted(quantity):
            # The most interference makes the lowest ratio.
            return BoundedDistribution(tallied, lower=at_most, upper=at_least)
        return BoundedDistribution(tallied, lower=at_least, upper=at_most)

    def _from_atoms(self, quantity: str, atoms: _Atoms, scale: Floats, sigma_db: float) -> EmpiricalDistribution:
        lower, upper = (_without_wanted_db(quantity, mw * scale, self.noise) for mw in (atoms.lower_mw, atoms.upper_mw))
        gap = np.subtract(upper, lower, out=np.zeros_like(lower), where=upper != lower)
        shift_db = self.median_dbm if has_wanted(quantity) else np.zeros_like(self.median_dbm)
        level_db = lower + atoms.upper_share * gap + shift_db[:, None]
        spread_db = np.abs(gap) * np.sqrt(atoms.upper_share * (1 - atoms.upper_share))
        rising = slice(None, None, -1) if has_wanted(quantity) else slice(None)
        arrays = np.broadcast_arrays(level_db, spread_db, atoms.w, atoms.w2)
        level_db, spread_db, w, w2 = (array[:, rising] for array in arrays)
        return _distribution(level_db, spread_db, w, w2, self.histogram.max_weight, sigma_db)


def _distribution(
    level_db: Floats, spread_db: Floats, w: Floats, w2: Floats, max_weight: float, sigma_db: float
) -> EmpiricalDistribution:
    if sigma_db:
        return BlurredDistribution(level_db, spread_db, w, w2, max_weight, sigma_db)
    return RankedDistribution(level_db, spread_db, w, w2, max_weight)


@dataclass(frozen=True)
class Events:
    """One cell's events as they were drawn: each array is (pixel, event).

    `existing_dbm` is there if the other transmitters' signals were drawn too. So many events are worth one that is
    independent, if they are `repeats` of fewer.
    """

    wanted_dbm: Floats
    interference_dbm: Floats
    weight: Floats
    max_weight: float
    existing_dbm: Floats | None = None
    repeats: float = 1.0

    @classmethod
    def of(cls, scenario: Scenario, tally: xr.Dataset, median_dbm: Floats) -> "Events":
        """Return the events that one cell's tally has kept. `median_dbm` is (pixel,)."""
        distribution = wanted_distribution(scenario)
        if "wanted_dbm" in tally and distribution.is_drawn:
            wanted_dbm = tally["wanted_dbm"].values.astype(float)
        else:
            wanted_dbm = median_dbm[:, None] + distribution.sigma_db * tally["wanted_deviate"].values.astype(float)
        level_dbm, weight = tally["interference_dbm"].values.astype(float), tally["weight"].values.astype(float)
        existing_dbm = (
            tally["co_channel_dbm"].values.astype(float) if scenario.has_arrivals and distribution.is_drawn else None
        )
        return cls(wanted_dbm, level_dbm, weight, float(tally["max_weight"]), existing_dbm)


@dataclass(frozen=True)
class EventSignals:
    """The events themselves, for a wanted level that is drawn, and may depend on the interference."""

    events: Events
    noise: Noise

    def values_db(self, quantity: str) -> Floats:
        """Return a quantity in each event, as (pixel, event)."""
        rest_db = _without_wanted_db(quantity, from_db(self.events.interference_dbm), self.noise)
        return self.events.wanted_dbm + rest_db if has_wanted(quantity) else rest_db

    def distribution(self, quantity: str) -> BoundedDistribution:
        """Return the distribution of one of `quantities_of`, or of `UNDISTURBED`."""
        values_db = self.values_db(quantity)
        order = np.argsort(values_db, axis=-1)
        level_db, w = (np.take_along_axis(array, order, axis=-1) for array in (values_db, self.events.weight))
        exact = RankedDistribution(
            level_db, np.broadcast_to(0.0, w.shape), w, w * w * self.events.repeats, self.events.max_weight
        )
        return BoundedDistribution(exact, exact, exact)


Signals = TalliedSignals | EventSignals


def join_events(batches: Iterable[xr.Dataset]) -> xr.Dataset:
    """Return the events of batches of the same cells and pixels, in order, with the total interference alone."""
    names = ["interference_dbm", "weight", "wanted_deviate", "wanted_dbm", "co_channel_dbm", "max_weight"]
    kept = [batch[[name for name in names if name in batch]].isel(component=0, drop=True) for batch in batches]
    return xr.concat(kept, "event", data_vars="minimal", coords="minimal", compat="override", join="override")
