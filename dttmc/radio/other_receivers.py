"""Rooftop reception of DVB-T and ATSC. A figure that could not be checked against a text says so in its source."""

import math
from dataclasses import replace
from typing import get_args

from dttmc.radio.bt2033 import reception
from dttmc.radio.bt2033.cited import UNVERIFIED, Cited, NotTabulatedError, Quoted
from dttmc.radio.bt2033.modes import DvbTCodeRate, Mode
from dttmc.radio.bt2033.reception import ManMadeNoise, Reception

DVB_T_MODE = Mode("64-QAM", "2/3", "ricean")
_GE06_FIXED_DB = 21.0
# NorDig's profile 1, a Gaussian channel, in the order of `DvbTCodeRate`. They come from receivers' drivers.
_NORDIG_DB = {
    "QPSK": (5.1, 6.9, 7.9, 8.9, 9.7),
    "16-QAM": (10.8, 13.1, 14.6, 15.6, 16.0),
    "64-QAM": (16.5, 18.7, 20.2, 21.6, 22.5),
}

_ATSC_BANDS_MHZ = {"low VHF": (54.0, 88.0), "high VHF": (174.0, 216.0), "UHF": (470.0, 806.0)}
# For each band: the noise figure, the antenna's gain in dBd, the feeder loss, and the front-to-back ratio.
_ATSC_DB = {"low VHF": (10.0, 4.0, 1.0, 10.0), "high VHF": (10.0, 6.0, 2.0, 12.0), "UHF": (7.0, 10.0, 4.0, 14.0)}
_CANADA = "ISED BPR-10 Appendix 8"
_FCC = "FCC TVStudy 2.2"
_PATTERN_STEP_DEG = 2


def dvb_t_fixed(*, frequency_mhz: float, mode: Mode, man_made_noise: ManMadeNoise) -> Reception:
    """Return a DVB-T receiver behind the rooftop antenna and the feeder that BT.2033 has for DVB-T2."""
    rooftop = reception.reception("fixed", frequency_mhz=frequency_mhz, man_made_noise=man_made_noise)
    return replace(
        rooftop,
        carrier_to_noise_db=_dvb_t_carrier_to_noise_db(mode),
        noise_figure_db=Quoted(7.0, f"BT.1368 {UNVERIFIED}"),
        bandwidth_mhz=Quoted(6.66 if rooftop.band == "III" else 7.61, "GE06, at second hand"),
    )


def _dvb_t_carrier_to_noise_db(mode: Mode) -> Cited[float]:
    """Return GE06's C/N for fixed reception. Another mode differs from it as it does in a Gaussian channel."""
    rates = get_args(DvbTCodeRate)
    if mode.modulation not in _NORDIG_DB:
        text = f"is {mode.modulation}, which DVB-T lacks. Use one of: {', '.join(_NORDIG_DB)}."
        raise NotTabulatedError("modulation", text)
    if mode.code_rate not in rates:
        raise NotTabulatedError("code_rate", f"is {mode.code_rate}, which DVB-T lacks. Use one of: {', '.join(rates)}.")
    if mode.channel == "rayleigh":
        text = "is rayleigh, for which there is no figure for DVB-T here. Remove it, and give victim.threshold_db."
        raise NotTabulatedError("channel_model", text)
    gaussian_db, usual_db = (_NORDIG_DB[each.modulation][rates.index(each.code_rate)] for each in (mode, DVB_T_MODE))
    if mode.channel == "gaussian":
        return Quoted(gaussian_db, "NorDig profile 1, at second hand")
    if mode == DVB_T_MODE:
        return Quoted(_GE06_FIXED_DB, f"GE06, fixed reception {UNVERIFIED}")
    extra_db = round(_GE06_FIXED_DB - usual_db, 1)
    source = f"NorDig profile 1, plus the {extra_db:g} dB by which GE06 exceeds it for 64-QAM 2/3 {UNVERIFIED}"
    return Quoted(round(gaussian_db + extra_db, 1), source)


def atsc_fixed(*, frequency_mhz: float) -> Reception:
    """Return the ATSC 1.0 installation that North America plans for. Its noise figures hold the man-made noise."""
    band = _atsc_band(frequency_mhz)
    figure_db, gain_dbd, feeder_db, _ = _ATSC_DB[band]
    source = f"{_CANADA}; that OET-69 agrees is unverified"
    return Reception(
        frequency_mhz=frequency_mhz,
        band=band,
        carrier_to_noise_db=Quoted(15.0, source),
        noise_figure_db=Quoted(figure_db, _CANADA),
        bandwidth_mhz=Quoted(6.0, f"{_CANADA}, as a thermal noise of -106.2 dBm"),
        height_m=Quoted(10.0, _FCC),
        gain_dbd=Quoted(gain_dbd, source),
        feeder_loss_db=Quoted(feeder_db, source),
        man_made_noise_db=Quoted(0.0, f"{_CANADA}, which adds none"),
        entry_db=None,
    )


def atsc_pattern_db(frequency_mhz: float) -> Cited[list[list[float]]]:
    """Return the antenna's cut from 0 to 180 degrees: 80 log cos φ, down to the band's front-to-back ratio."""
    depth_db = _ATSC_DB[_atsc_band(frequency_mhz)][3]
    corner_deg = math.degrees(math.acos(10 ** (-depth_db / 80)))
    front = [
        [angle_deg, round(80 * math.log10(math.cos(math.radians(angle_deg))), 3)]
        for angle_deg in range(0, math.ceil(corner_deg), _PATTERN_STEP_DEG)
    ]
    return Quoted([*front, [round(corner_deg, 3), -depth_db], [180, -depth_db]], _FCC)


def _atsc_band(frequency_mhz: float) -> str:
    for band, (low_mhz, high_mhz) in _ATSC_BANDS_MHZ.items():
        if low_mhz <= frequency_mhz <= high_mhz:
            return band
    raise NotTabulatedError(
        "frequency_mhz",
        f"is {frequency_mhz:g}, but ATSC is planned for 54 to 88, 174 to 216 and 470 to 806 MHz. "
        "Correct it, or describe the receiver without a preset.",
    )
