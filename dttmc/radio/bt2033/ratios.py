"""The arithmetic of protection ratios (Rec. ITU-R BT.2033-0, Annex 1, section 1, and Annex 5)."""

import math
from typing import Literal, NamedTuple

# PR0 of section 1.5.2: the ratio measured against noise on the same channel. Table 2 calculates 19.7 dB.
CO_CHANNEL_DB = 19.0


def acs_db(*, protection_ratio_db: float, aclr_db: float = math.inf) -> float:
    """Return the selectivity behind a ratio that was measured in Table 1's mode, with an interferer of this ACLR.

    The interferer's leakage alone must not explain the ratio: `aclr_db` exceeds 19 dB less the ratio.

    >>> round(acs_db(protection_ratio_db=-13, aclr_db=32.2), 1)
    45.5
    """
    return -10 * math.log10(10 ** ((protection_ratio_db - CO_CHANNEL_DB) / 10) - 10 ** (-aclr_db / 10))


def protection_ratio_db(*, acs_db: float, aclr_db: float = math.inf) -> float:
    """Return the ratio in Table 1's mode, for this selectivity and an interferer of this ACLR (section 1.5.2)."""
    return CO_CHANNEL_DB + 10 * math.log10(10 ** (-acs_db / 10) + 10 ** (-aclr_db / 10))


def noise_allowance_db(margin_db: float) -> float:
    """Return what noise adds to a ratio when the wanted level is this far above the sensitivity: 3 dB at 3 dB (Note 5).

    It turns C/I into C/(N+I), so it is never added under that criterion.
    """
    return -10 * math.log10(-math.expm1(-margin_db * math.log(10) / 10))


class Nuisance(NamedTuple):
    """An interferer's nuisance field, as continuous and as tropospheric interference (Annex 5)."""

    continuous_dbuv_m: float
    tropospheric_dbuv_m: float

    @property
    def field_dbuv_m(self) -> float:
        """Return the nuisance field that applies."""
        return max(self)

    @property
    def kind(self) -> Literal["continuous", "tropospheric"]:
        """Return the kind of interference that applies."""
        return "continuous" if self.continuous_dbuv_m > self.tropospheric_dbuv_m else "tropospheric"


def nuisance(
    *,
    median_dbuv_m: float,
    exceeded_dbuv_m: float,
    erp_dbw: float,
    continuous_ratio_db: float,
    tropospheric_ratio_db: float,
) -> Nuisance:
    """Return an interferer's field plus the protection ratio (Annex 5). The larger of the two kinds applies.

    The fields are E(50, 50) and E(50, t), for an e.r.p. of 1 kW. DVB-T2 has one ratio for both kinds.
    """
    erp_dbkw = erp_dbw - 30
    return Nuisance(median_dbuv_m + erp_dbkw + continuous_ratio_db, exceeded_dbuv_m + erp_dbkw + tropospheric_ratio_db)
