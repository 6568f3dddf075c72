"""When a receiver is served, and when interference makes it fail (Rec. ITU-R BT.2136-0, Annex 1, section 2)."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats, Value, from_db, to_db

Criterion = Literal["C/(N+I)", "C/I", "I/N", "(N+I)/N"]

BOLTZMANN_J_K = 1.380649e-23
TEMPERATURE_K = 290.0
# A level exactly on the threshold passes. This margin keeps rounding from deciding that, and is too small to matter.
TIE_DB = 1e-4


def noise_dbm(*, bandwidth_mhz: float, noise_figure_db: float) -> float:
    """Return kTB plus the noise figure (BT.2136-0, Annex 2)."""
    return 10 * math.log10(BOLTZMANN_J_K * TEMPERATURE_K * bandwidth_mhz * 1e9) + noise_figure_db


@dataclass(frozen=True)
class Receiver:
    """The test that each event faces. The text's "(N+I)/I" is read as (N+I)/N, and N is added to the interference.

    `filter_loss_db` is what a filter has added to the noise and the sensitivity. The receiver that `beside` gives
    has an array for that and for its noise, with a value for each pixel.
    """

    criterion: Criterion
    threshold_db: float
    noise_dbm: Value
    sensitivity_dbm: float
    filter_loss_db: Value = 0.0

    @property
    def unfiltered(self) -> "Receiver":
        """Return the same receiver without its filter."""
        noise_dbm, sensitivity_dbm = self.noise_dbm - self.filter_loss_db, self.sensitivity_dbm - self.filter_loss_db
        return Receiver(self.criterion, self.threshold_db, noise_dbm, sensitivity_dbm)

    def beside(self, existing_dbm: Value | None) -> "Receiver":
        """Return the receiver with existing interference counted as noise. A filter weakens that too, so costs less."""
        if existing_dbm is None:
            return self
        own, bare = (
            replace(each, noise_dbm=to_db(from_db(each.noise_dbm) + from_db(existing_dbm)))
            for each in (self, self.unfiltered)
        )
        return replace(own, filter_loss_db=own.working_dbm - bare.working_dbm)

    @property
    def working_dbm(self) -> Value:
        """Return the wanted level to exceed when there is no interference."""
        if self.criterion == "C/(N+I)":
            larger = np.maximum if np.ndim(self.noise_dbm) else max
            return larger(self.sensitivity_dbm, self.noise_dbm + self.threshold_db)
        return self.sensitivity_dbm

    @property
    def served_dbm(self) -> Value:
        """Return that level without the filter.

        Noise alone never fails a served location (eq. 3, 4), but a filter may.
        """
        return self.working_dbm - self.filter_loss_db

    def margin_db(self, wanted_dbm: Value, existing_dbm: Value | None = None) -> Value:
        """Return how far a wanted level lies above the one that is just served, beside any existing interference."""
        return wanted_dbm - self.beside(existing_dbm).served_dbm

    @property
    def uses_wanted(self) -> bool:
        """Return whether the criterion depends on the wanted level."""
        return self.criterion in ("C/(N+I)", "C/I")

    @property
    def has_own_floor(self) -> bool:
        """Return whether the sensitivity, and not the noise, sets the least wanted level that works."""
        return self.criterion != "C/(N+I)" or bool(self.sensitivity_dbm > self.noise_dbm + self.threshold_db + TIE_DB)

    def unfiltered_equivalent_mw(self, interference_mw: Value) -> Value:
        """Return the interference that fails the receiver without its filter at the same wanted levels as this one.

        The noise that the filter's loss adds is to the bare receiver just more interference. The criterion must use
        the wanted level, unless there is no loss.
        """
        if not self.filter_loss_db:
            return interference_mw
        slope, offset_mw = self.tolerance()
        _, bare_offset_mw = self.unfiltered.tolerance()
        equivalent_mw = interference_mw + (bare_offset_mw - offset_mw)
        if self.has_own_floor:
            return np.maximum(equivalent_mw, slope * 10 ** (self.sensitivity_dbm / 10) + bare_offset_mw)
        return equivalent_mw

    def tolerance(self) -> tuple[float, Value]:
        """Return every criterion as one line: an event fails when I > slope * C + offset_mw."""
        ratio, noise_mw = 10 ** (self.threshold_db / 10), 10 ** (self.noise_dbm / 10)
        return {
            "C/(N+I)": (1 / ratio, -noise_mw),
            "C/I": (1 / ratio, 0.0),
            "I/N": (0.0, noise_mw * ratio),
            "(N+I)/N": (0.0, noise_mw * (ratio - 1)),
        }[self.criterion]

    def ratio_db(self, wanted_dbm: float, interference_mw: float) -> float:
        """Return the criterion's own ratio."""
        own_dbm, sum_dbm = float(to_db(interference_mw)), float(to_db(interference_mw + from_db(self.noise_dbm)))
        above, below = {
            "C/(N+I)": (wanted_dbm, sum_dbm),
            "C/I": (wanted_dbm, own_dbm),
            "I/N": (own_dbm, self.noise_dbm),
            "(N+I)/N": (sum_dbm, self.noise_dbm),
        }[self.criterion]
        return float(above - below)

    def tolerable_dbm(self, wanted_dbm: ArrayLike) -> Floats:
        """Return the most interference that a wanted level survives."""
        slope, offset_mw = self.tolerance()
        return np.asarray(to_db(np.maximum(slope * from_db(wanted_dbm) + offset_mw, 0)) + TIE_DB)

    def needed_dbm(self, interference_mw: ArrayLike) -> Floats:
        """Return the wanted level that survives this interference, under C/(N+I) or C/I."""
        if self.criterion == "C/I":
            return np.asarray(to_db(interference_mw) + self.threshold_db)
        # In this form, no interference gives `working_dbm`'s own sum to the last bit, and so no failure.
        rise_db = 10 / math.log(10) * np.log1p(np.asarray(interference_mw, float) / from_db(self.noise_dbm))
        return np.asarray((self.noise_dbm + self.threshold_db) + rise_db)


def location_probability(*, median_dbm: ArrayLike, sigma_db: float, served_dbm: Value) -> Floats:
    """Return the share of locations that are served, for a log-normal wanted level."""
    from scipy.special import ndtr

    margin_db = np.asarray(median_dbm, float) - served_dbm
    return np.asarray(ndtr(margin_db / sigma_db) if sigma_db > 0 else margin_db > 0, float)


def failure_probability(
    receiver: Receiver, *, interference_mw: ArrayLike, median_dbm: ArrayLike, sigma_db: float
) -> Floats:
    """Return the share of served locations that an interference fails: eq. (1) and (2), over all wanted levels.

    Table 1 of the text holds only with this condition on being served. The location must have some chance of it.
    """
    from scipy.special import ndtr

    median_dbm, working_dbm = np.asarray(median_dbm, float), receiver.working_dbm
    if sigma_db == 0 or not receiver.uses_wanted:
        exceeds = np.asarray(interference_mw) > from_db(receiver.tolerable_dbm(median_dbm))
        if sigma_db == 0:
            return np.asarray(exceeds | (median_dbm <= working_dbm), float)
        needed_dbm = np.where(exceeds, np.inf, working_dbm)
    else:
        needed_dbm = np.maximum(receiver.needed_dbm(interference_mw), working_dbm)
    unserved = ndtr((receiver.served_dbm - median_dbm) / sigma_db)
    return np.asarray((ndtr((needed_dbm - median_dbm) / sigma_db) - unserved) / (1 - unserved))


def chain_noise_rise_db(
    *, noise_figure_db: float, gain_db: float, amplifier_figure_db: float, before_db: float, after_db: float
) -> float:
    """Return how much an amplifier between two losses raises a receiver's noise at its front, by Friis's formula."""
    factor = from_db(amplifier_figure_db) + (from_db(after_db + noise_figure_db) - 1) / from_db(gain_db)
    return float(before_db + to_db(factor) - noise_figure_db)


def blocking_ratio_attenuation_db(*, ratio_db: Value, protection_db: float) -> Value:
    """Return the attenuation for blocking given as I/C at 3 dB over sensitivity (SM.2028-2, Annex 2, Appendix 7)."""
    return 3 + protection_db + ratio_db


def blocking_level_attenuation_db(*, level_dbm: Value, protection_db: float, sensitivity_dbm: float) -> Value:
    """Return the attenuation for blocking given as an absolute level (SM.2028-2, Annex 2, b)."""
    return protection_db + level_dbm - sensitivity_dbm


def intermodulation_db(*, doubled_dbm: Value, other_dbm: Value, response_db: Value, sensitivity_dbm: float) -> Value:
    """Return the product at 2 f1 - f2 over the *noise*, which is 0 dB in SM.2028-2, Annex 2, App. 9, eq. (4), (5)."""
    return 2 * doubled_dbm + other_dbm - 3 * response_db - 3 * sensitivity_dbm - 9
