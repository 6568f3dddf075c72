"""The victim's receiver: its levels and criteria, its overload and its intermodulation."""

import itertools

import numpy as np

from dttmc.schema.mechanisms import Ranges
from dttmc.seamcat import values
from dttmc.seamcat.layout import System
from dttmc.seamcat.text import Noted
from dttmc.seamcat.values import Keys, Rows

# Each case, with its criterion and the attribute that holds its threshold.
_CRITERIA = {
    "c_i": ("C/I", "protection_ratio"),
    "c_n_plus_i": ("C/(N+I)", "extended_protection_ratio"),
    "n_plus_i_n": ("(N+I)/N", "noise_augmentation"),
    "i_n": ("I/N", "interference_to_noise_ratio"),
}
# A product is no concern where the rejection is this much more than in the band, or this much in all.
_FURTHER_REJECTION_DB, _WHOLE_REJECTION_DB = 30, 200
_MOST_PAIRS = 100_000

# For each link, the ranges of its offsets and its number of transmitters.
Carriers = list[tuple[Ranges, float]]


def level_keys(victim: System) -> Keys:
    """Return the receiver's bandwidth, noise and sensitivity."""
    node = victim.reception
    noise_dbm = node.number("noiseFloor") if node.has("noiseFloor") else values.constant(node["noiseFloor"])
    sensitivity_dbm, width_khz = node.number("sensitivity"), node.number("reception_bandwith")
    needed_dbm = noise_dbm + victim.criteria.number("extended_protection_ratio")
    if needed_dbm > sensitivity_dbm + 1e-6:
        node.depart(
            f"Under C/(N+I), events with a wanted level from the sensitivity, {sensitivity_dbm:g} dBm, up to "
            f"{needed_dbm:g} dBm fail by noise alone. SEAMCAT counts them as interfered, and the study as not served."
        )
    return {
        "bandwidth_mhz": Noted(width_khz / 1000, f"{width_khz:g} kHz"),
        "noise_dbm": noise_dbm,
        "sensitivity_dbm": sensitivity_dbm,
    }


def cases(victim: System) -> Keys:
    """Return a case for each of the four criteria."""
    node = victim.criteria
    found = {
        case: {"victim.criterion": criterion, "victim.threshold_db": node.number(name)}
        for case, (criterion, name) in _CRITERIA.items()
    }
    if node.number("noise_augmentation") <= 0:
        node.depart("(N+I)/N has no case, since any interference exceeds its threshold.")
        del found["n_plus_i_n"]
    return found


def overload_dbm(victim: System, carriers: Carriers) -> float | Rows | None:
    """Return the level that overloads the receiver from ahead of its filter, which SEAMCAT uses for nothing else."""
    reception = victim.reception
    if not reception.flag("use_receiver_overloading"):
        return None
    ranges_mhz = {ends for offsets, _ in carriers for ends in offsets}
    if sum(count for _, count in carriers) > 1 and np.ptp(list(ranges_mhz)) > 0:
        reception.depart(
            "Interferers on different frequencies add up towards overload. SEAMCAT judges each frequency by itself."
        )
    curves = {node: values.curve(node) for node in (reception["overloading_mask"], reception["receiver_filter"])}
    tables = [curve for curve in curves.values() if isinstance(curve, list)]
    offsets_mhz = [0.0]
    if tables:
        low_mhz, high_mhz = max(table[0][0] for table in tables), min(table[-1][0] for table in tables)
        offsets_mhz = sorted({row[0] for table in tables for row in table if low_mhz <= row[0] <= high_mhz})
        for node, curve in curves.items():
            values.curve_at(node, curve, list(ranges_mhz))
    levels_dbm = np.sum([values.curve_at(node, curve, offsets_mhz) for node, curve in curves.items()], axis=0)
    return np.column_stack([offsets_mhz, levels_dbm]).tolist() if tables else float(levels_dbm[0])


def intermodulation_db(victim: System, carriers: Carriers) -> float | None:
    """Return the rejection of products in the band. SEAMCAT's curve goes by the product's offset, wherever it is."""
    reception, criteria = victim.reception, victim.criteria
    node = reception["intermodulation_rejection"].skip("function")
    if not node.flag("enabled"):
        return None
    if reception.has("intermodulationRejectionMode"):
        reception.choice("intermodulationRejectionMode", ["relative to the sensitivity"])
    if sum(len(offsets) for offsets, _ in carriers) ** 2 > _MOST_PAIRS:
        carriers = [([(offsets[0][0], max(high for _, high in offsets))], count) for offsets, count in carriers]
    products_mhz = {
        (2 * low - top, 2 * high - bottom)
        for (first, (doubled, count)), (second, (others, _)) in itertools.product(enumerate(carriers), repeat=2)
        if first != second or count > 1
        for (low, high), (bottom, top) in itertools.product(doubled, others)
    }
    if not products_mhz:
        return None

    curve, half_mhz = values.curve(node["function"]), reception.number("reception_bandwith") / 2000
    lows_mhz, highs_mhz = np.transpose(list(products_mhz))
    corners_mhz = [-half_mhz, half_mhz] + ([row[0] for row in curve] if isinstance(curve, list) else [])
    reached_mhz = [mhz for mhz in corners_mhz if np.any((lows_mhz < mhz) & (mhz < highs_mhz))]
    at_mhz = np.concatenate([lows_mhz, highs_mhz, reached_mhz])
    rejections_db, is_in_band = values.curve_at(node, curve, at_mhz), np.abs(at_mhz) <= half_mhz + 1e-9
    least_db = rejections_db[is_in_band].min(initial=_WHOLE_REJECTION_DB)
    if np.any(rejections_db[~is_in_band] < min(least_db + _FURTHER_REJECTION_DB, _WHOLE_REJECTION_DB)):
        node.depart("Intermodulation products outside the receiver's band are left out. SEAMCAT counts them.")
    if least_db == _WHOLE_REJECTION_DB:
        return None
    if rejections_db[is_in_band].max() > least_db + 0.01:
        node.depart(f"All intermodulation products in the band take the least of their rejections, {least_db:g} dB.")
    # SM.2028 has 3 dB where SEAMCAT has (N+I)/N less I/N.
    return float(least_db) + criteria.number("noise_augmentation") - criteria.number("interference_to_noise_ratio") - 3
