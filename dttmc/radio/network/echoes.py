"""How much of an echo in a single-frequency network is useful."""

from dataclasses import dataclass

import numpy as np

from dttmc.radio.units import LIGHT_SPEED_M_MHZ, Floats, from_db

US_PER_KM = 1000 / LIGHT_SPEED_M_MHZ


@dataclass(frozen=True)
class EchoWindow:
    """An OFDM receiver's timing. `symbol_us` is the useful part T_u, and `equalisation_us` is T_p.

    The window starts at the first signal that is no more than `threshold_db` below the strongest.
    """

    guard_interval_us: float
    symbol_us: float
    equalisation_us: float
    threshold_db: float

    def useful_share(self, delay_us: Floats) -> Floats:
        """Return the share of the power that is useful, in a signal that arrives so long after the window's start.

        Outside the guard interval, the FFT sees only a part of the signal's own symbol. Each carrier keeps that part
        of its amplitude, and the rest of the power interferes. The pilots cannot follow an echo beyond T_p.
        """
        outside_us = np.maximum(np.maximum(-delay_us, delay_us - self.guard_interval_us), 0)
        is_equalised = (delay_us >= self.guard_interval_us - self.equalisation_us) & (delay_us <= self.equalisation_us)
        return np.asarray(is_equalised * np.maximum(1 - outside_us / self.symbol_us, 0) ** 2)

    def useful_shares(self, arrival_us: Floats, level_mw: Floats) -> Floats:
        """Return `useful_share` of each of a network's signals. All three are (signal, place)."""
        may_start = (level_mw > 0) & (level_mw >= level_mw.max(axis=0) * from_db(-self.threshold_db))
        return self.useful_share(arrival_us - np.where(may_start, arrival_us, arrival_us.max(axis=0)).min(axis=0))
