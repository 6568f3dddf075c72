"""How a link's power gets into the receiver: its mask, and the blocking curve averaged over its band."""

import math
from itertools import pairwise

import numpy as np

from dttmc.radio import channel
from dttmc.radio.units import Floats
from dttmc.schema.mechanisms import Ranges, frequency_ranges_mhz
from dttmc.seamcat import values
from dttmc.seamcat.layout import Link, System, Workspace
from dttmc.seamcat.text import Noted
from dttmc.seamcat.values import Keys, Rows
from dttmc.study.rules.coupling import MOST_MASK_DB

# An emission ends where its mask is this far below its centre, and a passband where the curve is this far above.
_EMISSION_EDGE_DB, _PASSBAND_EDGE_DB = 23, 3
# SEAMCAT looks for those edges, and tabulates the blocking of a frequency that is drawn, in such steps.
_SEARCH_MHZ, _TABLE_MHZ = 0.01, 0.1
_MOST_ROWS = 2_000
# Inside the channel an emission does not block, since it counts as unwanted emission there.
_NO_BLOCKING_DB = 1000.0


def offset_ranges_mhz(workspace: Workspace, link: Link) -> Ranges:
    """Return the ranges that a link's frequency less the victim's can lie in. Many values count as one range."""
    own, victims = (
        frequency_ranges_mhz(values.extent(values.law(node))) for node in (link.frequency, workspace.frequency)
    )
    if len(own) * len(victims) > _MOST_ROWS:
        return [(own[0][0] - victims[-1][1], own[-1][1] - victims[0][0])]
    return sorted({(round(low - top, 9), round(high - bottom, 9)) for low, high in own for bottom, top in victims})


def coupling_keys(workspace: Workspace, link: Link) -> Keys:
    """Return a group's bandwidth, its unwanted emission and its `acs_db`."""
    emission, victim = link.system.emission, workspace.victim
    mask = values.mask(emission["emissionMask"])
    band_mhz = _edges_mhz([[offset, -level] for offset, level, _ in mask], _EMISSION_EDGE_DB, from_outside=True)
    width_mhz = round(band_mhz[1] - band_mhz[0], 3)
    if width_mhz <= 0:
        raise emission["emissionMask"].refusal("is under 10 kHz wide")
    channel_mhz = victim.reception.number("reception_bandwith", 1e-3) / 1000
    ranges_mhz = offset_ranges_mhz(workspace, link)
    offsets_mhz = _tabulated_mhz(ranges_mhz, min(_TABLE_MHZ, (channel_mhz if channel_mhz < 1 else width_mhz) / 20))

    keys: Keys = {"bandwidth_mhz": Noted(width_mhz, f"where the mask is {_EMISSION_EDGE_DB} dB down"), "mask": mask}
    whole_db = channel.mask_power_db(mask, centre_mhz=0, bandwidth_mhz=2 * max(-mask[0][0], mask[-1][0]))
    if whole_db > MOST_MASK_DB:
        # A study takes such a mask for a slip, so the excess stands apart.
        excess_db = round(float(whole_db), 1)
        emission["emissionMask"].keep(
            f"The mask holds {excess_db:g} dB more than the carrier. That is `mask_shift_db`."
        )
        keys["mask"] = [[offset, level - excess_db, reference] for offset, level, reference in mask]
        keys["mask_shift_db"] = excess_db
    floor = emission["emissionFloor"].skip("point3d")
    keys["emission_floor"] = values.mask(floor) if floor.flag("enabled") else None
    keys["acs_db"] = _selectivity(victim, band_mhz, channel_mhz, offsets_mhz)
    return keys


def _tabulated_mhz(ranges_mhz: Ranges, step_mhz: float) -> Floats:
    """Return rising offsets that span some ranges."""
    step_mhz = max(step_mhz, sum(high - low for low, high in ranges_mhz) / _MOST_ROWS)
    parts = [np.linspace(low, high, 1 + math.ceil((high - low) / step_mhz - 1e-9)) for low, high in ranges_mhz]
    return np.unique(np.round(np.concatenate(parts), 6))


def _edges_mhz(curve: Rows, rise_db: float, *, from_outside: bool) -> tuple[float, float]:
    """Return the lower and the upper offset at which a curve is so far above its value at 0, or else its ends."""
    centre_db = float(np.interp(0, *np.transpose(curve)))
    edges_mhz = []
    for side in (-1, 1):
        outwards = [[0.0, centre_db], *(row for row in curve[::side] if side * row[0] > 0)]
        rows = outwards[::-1] if from_outside else outwards
        # Each is above 0 where the search goes on.
        gaps_db = [(level_db - centre_db - rise_db) * (1 if from_outside else -1) for _, level_db in rows]
        edges_mhz.append(_first_crossing_mhz([offset_mhz for offset_mhz, _ in rows], gaps_db))
    return edges_mhz[0], edges_mhz[1]


def _first_crossing_mhz(offsets_mhz: list[float], gaps_db: list[float]) -> float:
    """Return the first step of a search along these offsets at which the gap is no longer above 0, or else the end."""
    start_mhz = offsets_mhz[0]
    if gaps_db[0] <= 0:
        return start_mhz
    for (near_mhz, near_db), (far_mhz, far_db) in pairwise(zip(offsets_mhz, gaps_db, strict=True)):
        if far_db <= 0:
            along_mhz = near_mhz + (far_mhz - near_mhz) * near_db / (near_db - far_db) - start_mhz
            return start_mhz + math.copysign(_SEARCH_MHZ * math.ceil(abs(along_mhz) / _SEARCH_MHZ - 1e-6), along_mhz)
    return offsets_mhz[-1]


def _selectivity(victim: System, band_mhz: tuple[float, float], channel_mhz: float, offsets_mhz: Floats) -> Noted:
    """Return the receiver's attenuation of an emission with these edges, whichever of three ways states it."""
    reception, criteria = victim.reception, victim.criteria
    protection_db = criteria.number("extended_protection_ratio") - criteria.number("interference_to_noise_ratio")
    modes = (
        (0.0, "the blocking response"),
        (protection_db + criteria.number("noise_augmentation"), "the protection ratio + C/(N+I) + (N+I)/N - I/N"),
        (protection_db - reception.number("sensitivity"), "the blocking level + C/(N+I) - sensitivity - I/N"),
    )
    added_db, meaning = reception.choice("blockingAttenuationMode", modes)
    node = reception["blockingMask/function"]
    curve, width_mhz = values.curve(node), band_mhz[1] - band_mhz[0]
    overlaps = np.abs(offsets_mhz) < (width_mhz + channel_mhz) / 2
    if isinstance(curve, list):
        values.curve_at(node, curve, [offsets_mhz[0] - width_mhz / 2, offsets_mhz[-1] + width_mhz / 2])
        # Where the bands meet, SEAMCAT allows for either being off its centre.
        middle_mhz = sum(_edges_mhz(curve, _PASSBAND_EDGE_DB, from_outside=False)) / 2
        beside = _without(curve, middle_mhz - channel_mhz / 2, middle_mhz + channel_mhz / 2)
        meeting_db = _mean_db(beside, offsets_mhz + middle_mhz + sum(band_mhz) / 2, width_mhz)
        acs_db = added_db + np.where(overlaps, meeting_db, _mean_db(curve, offsets_mhz, width_mhz))
        meaning += ", averaged over the interferer's band"
        if len(offsets_mhz) == 1:
            acs_db, meaning = np.round(acs_db, 1), f"{meaning} and rounded"
    else:
        offsets_mhz = np.unique(offsets_mhz[[0, -1]])
        acs_db = np.full(len(offsets_mhz), added_db + curve)
    is_number = len(offsets_mhz) == 1 and not overlaps.any()
    return Noted(float(acs_db[0]) if is_number else np.column_stack([offsets_mhz, acs_db]).tolist(), meaning)


def _without(curve: Rows, low_mhz: float, high_mhz: float) -> Rows:
    """Return a blocking curve that lets nothing through between two offsets."""
    low_db, high_db = np.interp([low_mhz, high_mhz], *np.transpose(curve))
    gap = [[low_mhz, low_db], [low_mhz, _NO_BLOCKING_DB], [high_mhz, _NO_BLOCKING_DB], [high_mhz, high_db]]
    return [row for row in curve if row[0] < low_mhz] + gap + [row for row in curve if row[0] > high_mhz]


def _mean_db(curve: Rows, centres_mhz: Floats, width_mhz: float) -> Floats:
    """Return the attenuation of a flat emission at each centre: that of the mean power which gets through."""
    passed = [[offset_mhz, -attenuation_db, width_mhz] for offset_mhz, attenuation_db in curve]
    return -channel.mask_power_db(passed, centre_mhz=centres_mhz, bandwidth_mhz=width_mhz)
