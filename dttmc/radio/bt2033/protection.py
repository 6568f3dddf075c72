"""A receiver's selectivity and overload against each system (Rec. ITU-R BT.2033-0, Tables 3 to 11 and 14 to 18)."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from dttmc.radio.bt2033 import ratios, tables
from dttmc.radio.bt2033.cited import Cited, NotTabulatedError

SystemName = Literal["dvb_t2", "lte_base_station", "lte_handset"]
Tuner = Literal["recommended", "silicon", "can", "can_rx5", "can_rx6", "can_rx28"]
Load = Literal["worst", "low", "medium", "high"]
Curve = tuple[tuple[float, float], ...]

PERCENTILES = (50, 90)
CHANNEL_MHZ = 8.0
LTE_BANDWIDTH_MHZ = 10.0
_LOADS = {"worst": (0, 1, 2), "low": (0,), "medium": (1,), "high": (2,)}
_CANS = {"can": (0, 1, 2), "can_rx5": (0,), "can_rx6": (1,), "can_rx28": (2,)}
# The tables of ratios and of overload, by whether the tuner is a can.
_LTE = {
    ("lte_base_station", False): (4, 5),
    ("lte_base_station", True): (14, 15),
    ("lte_handset", False): (6, 9),
    ("lte_handset", True): (16, 18),
}


@dataclass(frozen=True)
class Protection:
    """Curves are (offset in MHz, value), and leave out the victim's own channel. None of them depends on the mode."""

    co_channel_db: Cited[float]
    """The protection ratio at no offset, in Table 1's mode."""
    acs_db: Cited[Curve]
    aclr_db: Cited[Curve] | None
    """The interferer's ACLR that the tabulated ratios assume, if they assume one."""
    overload_dbm: Cited[Curve]
    """Infinite where it was not reached."""
    has_image_channel: bool = False
    """Whether the last row, N+9, lies on the tuner's image channel, as a can tuner's does."""


@functools.cache
def protection(
    system: SystemName, *, tuner: Tuner = "recommended", percentile: int = 90, load: Load = "worst"
) -> Protection:
    """Return a receiver's protection against one kind of interferer.

    `percentile` is the share of receivers protected: 90 takes the 10th percentile of overload (Note 1).

    Of several loads or can tuners, each offset takes the worst (section 1.5).
    """
    if system == "dvb_t2":
        return _dvb_t2(tuner, percentile, load)
    if tuner == "recommended":
        return _recommended(system, percentile, load)
    is_can = tuner in _CANS
    if is_can and percentile != 90:
        raise NotTabulatedError(
            "percentile", f"is {percentile}, but three can tuners are too few for percentiles. Remove it."
        )
    width, position = (3, 0) if is_can else (2, PERCENTILES.index(percentile))
    ratio_columns = _CANS[tuner] if is_can else (position,)
    overload_columns = _CANS[tuner] if is_can else (1 - position,)
    ratio_number, overload_number = _LTE[system, is_can]
    ratio_table, overload_table = (getattr(tables, f"TABLE_{number}") for number in _LTE[system, is_can])
    is_handset = system == "lte_handset"

    def acs_db(offset_mhz: int) -> float:
        # Note 9 only bounds the base station generator's ACLR, so all that was measured is laid to the receiver.
        return min(
            ratios.acs_db(
                protection_ratio_db=ratio_table[offset_mhz][width * step + column],
                aclr_db=tables.GENERATOR_ACLR[offset_mhz][step] if is_handset else math.inf,
            )
            for step in _LOADS[load]
            for column in ratio_columns
        )

    def chosen(row: tuple[float, ...], columns: Iterable[int]) -> list[float]:
        return [row[width * step + column] for column in columns for step in _LOADS[load]]

    overload_dbm = _curve((offset, min(chosen(row, overload_columns))) for offset, row in overload_table.items())
    return Protection(
        Cited(float(max(chosen(ratio_table[0], ratio_columns))), f"Table {ratio_number}"),
        Cited(_curve((offset, acs_db(offset)) for offset in overload_table), f"Table {ratio_number} and §1.5.2"),
        _handset_aclr() if is_handset else None,
        Cited(overload_dbm, f"Table {overload_number}"),
        has_image_channel=is_can,
    )


def on_raster(found: Protection, channel_mhz: float) -> Protection:
    """Return Table 3 for 6 or 7 MHz channels: the same figures the same number of channels away (section 1.4)."""

    def moved(curve: Cited[Curve]) -> Cited[Curve]:
        points = _curve((offset_mhz * channel_mhz / CHANNEL_MHZ, value) for offset_mhz, value in curve.value)
        return Cited(points, f"{curve.clause}, on {channel_mhz:g} MHz channels")

    return replace(found, acs_db=moved(found.acs_db), overload_dbm=moved(found.overload_dbm))


def past_image_channel(curve: Cited[Curve]) -> Cited[Curve]:
    """Return a can tuner's curve with a row for N+10, which has the figure of N+8 (Annex 1, Appendix 4).

    N+9 is worse than its neighbours only because the image channel lies there, 72 MHz up.
    """
    *_, (_, clear), (image_mhz, _) = curve.value
    points = (*curve.value, (image_mhz + CHANNEL_MHZ, clear))
    return Cited(points, f"{curve.clause}, with N+8 beyond the image channel by Annex 1, Appendix 4")


def with_transient(found: Protection, transient_db: float) -> Protection:
    """Return the protection with an allowance for an interferer that comes and goes.

    Section 1.8's allowance comes off the ACS, and not the ACLR: it was measured with a clean generator.
    """
    points = _curve((offset_mhz, acs_db - transient_db) for offset_mhz, acs_db in found.acs_db.value)
    return replace(found, acs_db=Cited(points, f"{found.acs_db.clause}, less {transient_db:g} dB by §1.8"))


def _curve(points: Iterable[tuple[float, float]]) -> Curve:
    """Return a table by offset.

    Rounding takes away the last bits of the logarithms, which differ between machines.
    """
    return tuple((float(offset_mhz), round(float(value), 6)) for offset_mhz, value in points)


def _handset_aclr() -> Cited[Curve]:
    return Cited(_curve(tables.TABLE_7.items()), "Table 7")


def _recommended(system: SystemName, percentile: int, load: Load) -> Protection:
    for choice, value, only in (("percentile", percentile, 90), ("load", load, "worst")):
        if value != only:
            raise NotTabulatedError(
                choice,
                f"is {value}, but BT.2033 Table 11 has only the figures that protect 90 % of receivers at every load. "
                "Remove it, or choose tuner: silicon.",
            )
    is_handset = system == "lte_handset"
    rows = {offset: row[2:] if is_handset else row[:2] for offset, row in tables.TABLE_11.items()}
    co_channel_db = float(rows.pop(0)[0])
    # The handsets' ratios hold Table 7's leakage already. Left in, it would count again beside any ACLR.
    leakage_db = tables.TABLE_7 if is_handset else dict.fromkeys(rows, math.inf)
    acs_db = _curve(
        (offset, ratios.acs_db(protection_ratio_db=row[0], aclr_db=leakage_db[offset])) for offset, row in rows.items()
    )
    return Protection(
        Cited(co_channel_db, "Table 11"),
        Cited(acs_db, "Table 11 and §1.5.2, without Table 7's ACLR" if is_handset else "Table 11 and §1.5.2"),
        _handset_aclr() if is_handset else None,
        Cited(_curve((offset, row[1]) for offset, row in rows.items()), "Table 11"),
    )


def _dvb_t2(tuner: Tuner, percentile: int, load: Load) -> Protection:
    if tuner in _CANS:
        raise NotTabulatedError(
            "tuner", f"is {tuner}, but BT.2033 measured only silicon tuners against DVB-T2. Use silicon."
        )
    if load != "worst":
        raise NotTabulatedError("load", f"is {load}, but DVB-T2 carries no varying traffic. Remove it.")
    column = PERCENTILES.index(percentile)
    rows = dict(tables.TABLE_3)
    co_channel_db = float(rows.pop(0)[column])
    acs_db = _curve((offset, ratios.acs_db(protection_ratio_db=row[column])) for offset, row in rows.items())
    return Protection(
        Cited(co_channel_db, "Table 3"),
        Cited(acs_db, "Table 3 and §1.5.2"),
        None,
        Cited(_curve((offset, row[3 - column]) for offset, row in rows.items()), "Table 3"),
    )
