"""From C/(N+I) to the errors of a digital fixed link (Rec. ITU-R M.1474-1, Annex 1).

The equations are rebuilt from the Recommendation's definitions. None of this describes DVB-T2, whose codes leave
next to no errors above its threshold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.units import Floats, from_db, to_db

UNAVAILABLE_BER = 1e-3
SEVERE_SHARE = 0.3


@dataclass(frozen=True)
class Psk:
    """Uncoded, coherent M-PSK with Gray mapping: eq. (1). For two states it is the exact form, which is half that."""

    states: int
    bandwidth_mhz: float
    bit_rate_mbit_s: float

    @property
    def _terms(self) -> tuple[float, float]:
        """Return a and b of BER = a erfc √(b C/(N+I))."""
        bits = math.log2(self.states)
        gain = self.bandwidth_mhz / self.bit_rate_mbit_s * bits * math.sin(math.pi / self.states) ** 2
        return 0.5 if self.states == 2 else 1 / bits, gain

    def ber(self, ratio_db: ArrayLike) -> Floats:
        """Return the bit error ratio at each C/(N+I)."""
        from scipy.special import erfc

        scale, gain = self._terms
        return np.asarray(scale * erfc(np.sqrt(gain * from_db(np.minimum(ratio_db, 1000)))))

    def ratio_db(self, ber: ArrayLike) -> Floats:
        """Return the C/(N+I) that gives each bit error ratio."""
        from scipy.special import erfcinv

        scale, gain = self._terms
        return np.asarray(to_db(erfcinv(np.divide(ber, scale)) ** 2 / gain))


@dataclass(frozen=True)
class BerCurve:
    """Points of C/(N+I) in dB and BER, joined by straight lines in log BER. The last line goes on for ever."""

    points: Sequence[tuple[float, float]]

    @property
    def _knots(self) -> tuple[Floats, Floats]:
        ratios_db, logs = np.array([(ratio_db, math.log(ber)) for ratio_db, ber in self.points]).T
        far_db, slope = 10_000, (logs[-1] - logs[-2]) / (ratios_db[-1] - ratios_db[-2])
        return np.append(ratios_db, ratios_db[-1] + far_db), np.append(logs, logs[-1] + slope * far_db)

    def ber(self, ratio_db: ArrayLike) -> Floats:
        """Return the bit error ratio at each C/(N+I).

        Below the first point it is taken as 1: all that counts there is that the link is unavailable.
        """
        ratios_db, logs = self._knots
        ratio_db = np.asarray(ratio_db, float)
        return np.where(ratio_db < ratios_db[0], 1.0, np.exp(np.interp(ratio_db, ratios_db, logs)))

    def ratio_db(self, ber: ArrayLike) -> Floats:
        """Return the C/(N+I) that gives each bit error ratio. It is infinite below an error floor."""
        ratios_db, logs = self._knots
        return np.asarray(np.interp(-np.log(np.asarray(ber, float)), -logs, ratios_db, right=np.inf))


class Seconds(NamedTuple):
    """What a second at some BER adds to each sum. `errored_blocks` is a share of the blocks."""

    unavailable: Floats
    available: Floats
    bit_errors: Floats
    errored: Floats
    severe: Floats
    not_severe: Floats
    errored_blocks: Floats


# Each figure is one of the sums over another, or over the whole time; and then comes the most that it can be.
FIGURES = {
    "unavailability": ("unavailable", None, 1.0),
    "ber": ("bit_errors", "available", UNAVAILABLE_BER),
    "esr": ("errored", "available", 1.0),
    "sesr": ("severe", "available", 1.0),
    "bber": ("errored_blocks", "not_severe", SEVERE_SHARE),
}


@dataclass(frozen=True)
class FixedLink:
    """A digital fixed link, as the error statistics of M.1474 need it."""

    modem: Psk | BerCurve
    bits_per_block: float
    blocks_per_s: float

    @property
    def severe_ber(self) -> float:
        """Return the bit error ratio from which a second is severely errored."""
        return SEVERE_SHARE / self.bits_per_block

    def seconds(self, ber: Floats) -> Seconds:
        """Return a second's terms of eq. (2), (4) to (6), (8) and (10), with errors spread evenly over the blocks."""
        # A curve's own point of 1e-3 comes back from its logarithm a last bit out.
        available = ber <= UNAVAILABLE_BER * (1 + 1e-12)
        share = np.minimum(ber * self.bits_per_block, 1)
        severe = available & (share >= SEVERE_SHARE * (1 - 1e-12))
        not_severe = available & ~severe
        return Seconds(
            unavailable=(~available).astype(float),
            available=available.astype(float),
            bit_errors=ber * available,
            errored=np.minimum(self.blocks_per_s * share, 1) * available,
            severe=severe.astype(float),
            not_severe=not_severe.astype(float),
            errored_blocks=share * not_severe,
        )

    def figures(self, ratio_db: Floats, share: Floats) -> dict[str, float]:
        """Return eq. (3), (7) and (9), for levels with these shares of the time. They are NaN where no time counts."""
        sums = {name: float(share @ term) for name, term in self.seconds(self.modem.ber(ratio_db))._asdict().items()}
        times = {name: sums[over] if over else float(share.sum()) for name, (_, over, _) in FIGURES.items()}
        return {name: sums[FIGURES[name][0]] / time if time else math.nan for name, time in times.items()}
