"""Receiving installations (Rec. ITU-R BT.2033-0, Annex 1, Tables 12 and 13, and Annex 3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dttmc.radio.bt2033 import modes
from dttmc.radio.bt2033.cited import UNVERIFIED, Cited, NotTabulatedError, Quoted
from dttmc.radio.bt2033.modes import Mode

Kind = Literal["fixed", "portable_outdoor", "portable_indoor", "mobile", "handheld", "handheld_external"]
EntryLoss = Literal["low", "medium", "high", "vehicle"]
ManMadeNoise = Literal["urban", "rural", "none"]

# The text names the bands without their edges. These are the usual ones in Region 1.
BANDS_MHZ = {"III": (174.0, 230.0), "IV": (470.0, 582.0), "V": (582.0, 862.0)}
NOISE_FIGURE_DB = 6.0

_FIXED, _PORTABLE = Mode("256-QAM", "2/3", "ricean"), Mode("64-QAM", "2/3", "rayleigh")
# The mode and C/N of each column of Tables 12 and 13. Other kinds have none, and borrow the outdoor one.
_COLUMNS = {"fixed": (_FIXED, 20.0), "portable_outdoor": (_PORTABLE, 17.9), "portable_indoor": (_PORTABLE, 18.3)}
# In dBd, for Bands III, IV and V. Table 22 rounds the portable -2.2 to -2.
_GAINS = {"fixed": (7.0, 11.0, 11.0), "portable": (-2.2, 0.0, 0.0), "mobile": (-5.0, -2.0, -1.0)}
# BT.2033 has no gain for a handheld's telescopic antenna or headset wire. These are recalled from EBU Tech 3317.
_EXTERNAL_GAINS = (-13.0, -8.0, -3.0)
TABLE_23 = {474: -12.0, 698: -9.0, 858: -7.0}
# Mean and spread in dB. The table names its classes by the chance of reception, so its "high" is the low loss.
TABLE_21 = {"low": (7.0, 5.0), "medium": (11.0, 6.0), "high": (15.0, 7.0)}
# Tables 25 and 26, in dB, for Band III and Bands IV and V. Portable and mobile antennas share a row.
_MAN_MADE = {
    "urban": {"handheld": (0.0, 0.0), "handheld_external": (1.0, 0.0), "fixed": (2.0, 0.0), "portable": (8.0, 1.0)},
    "rural": {"handheld": (0.0, 0.0), "handheld_external": (0.0, 0.0), "fixed": (2.0, 0.0), "portable": (5.0, 0.0)},
}


@dataclass(frozen=True)
class Reception:
    """The receiving installation that BT.2033 plans for, in one band."""

    frequency_mhz: float
    band: str
    carrier_to_noise_db: Cited[float]
    noise_figure_db: Cited[float]
    bandwidth_mhz: Cited[float]
    height_m: Cited[float]
    gain_dbd: Cited[float]
    feeder_loss_db: Cited[float]
    man_made_noise_db: Cited[float]
    entry_db: Cited[tuple[float, float]] | None
    """The mean and spread of the loss into a building or a vehicle."""


def usual_mode(kind: Kind) -> Mode:
    """Return the mode that the tables assume for a kind of reception."""
    return _COLUMNS.get(kind, _COLUMNS["portable_outdoor"])[0]


def reception(
    kind: Kind,
    *,
    frequency_mhz: float,
    mode: Mode | None = None,
    entry_loss: EntryLoss | None = None,
    man_made_noise: ManMadeNoise = "urban",
) -> Reception:
    """Return the installation for a kind of reception.

    Table 12 (200 MHz, a 7 MHz channel) serves all Band III, and Table 13 (650 MHz) all Bands IV and V.
    """
    band = next((name for name, (low, high) in BANDS_MHZ.items() if low <= frequency_mhz <= high), None)
    if band is None:
        raise NotTabulatedError(
            "frequency_mhz",
            f"is {frequency_mhz:g}, but BT.2033 describes receivers for 174 to 230 and 470 to 862 MHz. "
            "Correct it, or describe the receiver without a preset.",
        )
    is_vhf, is_fixed = band == "III", kind == "fixed"
    table = "Table 12" if is_vhf else "Table 13"
    man_made_db = Cited(0.0, "Annex 3 §5, left out")
    if man_made_noise != "none":
        row = _MAN_MADE[man_made_noise].get(kind, _MAN_MADE[man_made_noise]["portable"])
        man_made_db = Cited(row[not is_vhf], "Table 25" if man_made_noise == "urban" else "Table 26")
    return Reception(
        frequency_mhz=frequency_mhz,
        band=band,
        carrier_to_noise_db=_carrier_to_noise_db(kind, mode or usual_mode(kind), table),
        noise_figure_db=Cited(NOISE_FIGURE_DB, table),
        bandwidth_mhz=Cited(6.66 if is_vhf else 7.77, table),
        height_m=Cited(10.0 if is_fixed else 1.5, table),
        gain_dbd=_gain_dbd(kind, frequency_mhz, band, table),
        feeder_loss_db=Cited((2.0 if is_vhf else 4.0) * is_fixed, table),
        man_made_noise_db=man_made_db,
        entry_db=_entry_db(kind, entry_loss or ("medium" if kind == "portable_indoor" else None), is_vhf),
    )


def _carrier_to_noise_db(kind: Kind, mode: Mode, table: str) -> Cited[float]:
    """Return the C/N that an installation needs.

    The portable columns lie above Table 2, with denser pilots. Another mode keeps that difference.
    """
    usual, usual_db = _COLUMNS.get(kind, _COLUMNS["portable_outdoor"])
    clause = table
    extra_db = round(usual_db - modes.carrier_to_noise_db(usual).value, 1)
    if mode != usual:
        clause = f"Table 2, plus the {extra_db:g} dB that {table} adds to it" if extra_db else "Table 2"
    if kind not in _COLUMNS:
        clause += " (assumed: it is for portable reception at rest, and motion needs more)"
    return Cited(round(modes.carrier_to_noise_db(mode).value + extra_db, 1), clause)


def _gain_dbd(kind: Kind, frequency_mhz: float, band: str, table: str) -> Cited[float]:
    if kind == "handheld_external":
        return Quoted(_EXTERNAL_GAINS[list(BANDS_MHZ).index(band)], f"EBU Tech 3317 {UNVERIFIED}")
    if kind != "handheld":
        gain_dbd = _GAINS[kind.partition("_")[0]][list(BANDS_MHZ).index(band)]
        return Cited(gain_dbd, "Table 24" if kind == "mobile" else table)
    if not min(TABLE_23) <= frequency_mhz <= max(TABLE_23):
        raise NotTabulatedError(
            "frequency_mhz",
            f"is {frequency_mhz:g}, but BT.2033 Table 23 has a handheld's gain for 474 to 858 MHz. "
            "Correct it, or choose another preset.",
        )
    return Cited(float(np.interp(frequency_mhz, list(TABLE_23), list(TABLE_23.values()))), "Table 23")


def _entry_db(kind: Kind, entry_loss: EntryLoss | None, is_vhf: bool) -> Cited[tuple[float, float]] | None:
    if entry_loss is None:
        return None
    if kind not in ("portable_indoor", "handheld", "handheld_external"):
        raise NotTabulatedError(
            "entry_loss",
            f"is {entry_loss}, but this antenna is outdoors. Remove it, or choose an indoor or handheld one.",
        )
    if not is_vhf:
        return Cited((6.0, 0.0), "Annex 3 §2.3") if entry_loss == "vehicle" else Cited(TABLE_21[entry_loss], "Table 21")
    if entry_loss != "medium":
        raise NotTabulatedError(
            "entry_loss", f"is {entry_loss}, but BT.2033 has one entry loss in Band III. Remove it."
        )
    return Cited((9.0, 3.0), "Table 12")
