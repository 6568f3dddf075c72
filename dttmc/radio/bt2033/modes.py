"""The C/N that each DVB-T2 mode needs (Rec. ITU-R BT.2033-0, Annex 1, sections 1.4 and 1.6)."""

from typing import Literal, NamedTuple, get_args

from dttmc.radio.bt2033.cited import Cited, NotTabulatedError
from dttmc.radio.bt2033.tables import TABLE_2

Modulation = Literal["QPSK", "16-QAM", "64-QAM", "256-QAM"]
CodeRate = Literal["1/2", "3/5", "2/3", "3/4", "4/5", "5/6"]
DvbTCodeRate = Literal["1/2", "2/3", "3/4", "5/6", "7/8"]
Channel = Literal["gaussian", "ricean", "rayleigh"]


class Mode(NamedTuple):
    """A DVB-T2 or DVB-T mode, and the channel model that it is received through."""

    modulation: Modulation
    code_rate: CodeRate | DvbTCodeRate
    channel: Channel


# Table 1: the mode in which every protection ratio was measured.
MEASURED_MODE = Mode("256-QAM", "2/3", "gaussian")


def carrier_to_noise_db(mode: Mode) -> Cited[float]:
    """Return the C/N that a mode needs. It is also the protection ratio against DVB-T2 on the same channel."""
    if (mode.modulation, mode.code_rate) not in TABLE_2:
        rates = ", ".join(get_args(CodeRate))
        raise NotTabulatedError("code_rate", f"is {mode.code_rate}, which DVB-T2 lacks. Use one of: {rates}.")
    return Cited(TABLE_2[mode.modulation, mode.code_rate][get_args(Channel).index(mode.channel)], "Table 2")


def correction_db(mode: Mode) -> Cited[float]:
    """Return what a mode adds to a tabulated protection ratio. Overload does not depend on the mode (Note 6).

    The reference is 256-QAM 2/3, and not the 64-QAM of the table's title. Its -1.2 for 256-QAM 3/5 in a Ricean
    channel is -1.3 by Table 2.

    >>> correction_db(Mode("64-QAM", "2/3", "rayleigh")).value
    -2.5
    """
    return Cited(round(carrier_to_noise_db(mode).value - carrier_to_noise_db(MEASURED_MODE).value, 1), "Table 10")
