"""The ways in which a group's power harms the victim (Rep. ITU-R SM.2028-2, Annex 2, b to d).

An offset is the interferer's frequency less the victim's.
"""

from dttmc.radio import channel, receiver
from dttmc.radio.units import Value, to_db
from dttmc.schema.deployment import as_listed
from dttmc.schema.distributions import Extent, extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.scenario import MECHANISMS, Mechanism, Scenario
from dttmc.schema.victim import Victim

# The keys that state a group's unwanted emission, and those that state the receiver's blocking. One of each is given.
EMISSIONS = ("aclr_db", "mask", "unwanted_dbm")
BLOCKINGS = ("acs_db", "blocking_ratio_db", "blocking_level_dbm")
# The blocking keys that are turned into an attenuation by means of the receiver's noise.
BLOCKINGS_NEEDING_NOISE = ("blocking_ratio_db", "blocking_level_dbm")
# As numbers, these hold for one offset. The other keys may state a limit or a response that is flat.
FOR_ONE_OFFSET = ("aclr_db", "acs_db")
# Where less of the narrower band overlaps, the leakage beside the overlap is no longer small against it.
_LEAST_OVERLAP = 0.05
# Beyond so many pairs of frequencies, or of ranges of offsets, the pairs are not gone through one by one.
_MOST_FREQUENCY_PAIRS, _MOST_MIXING_PAIRS = 1_000_000, 10_000

# The lowest and the highest value of each of some ranges.
Ranges = list[tuple[float, float]]


def given_keys(group: Interferer, names: tuple[str, ...]) -> list[str]:
    """Return those of these keys that the group has a value for."""
    return [name for name in names if getattr(group, name) is not None]


def has_emission(group: Interferer) -> bool:
    """Return whether any key of the group states an unwanted emission, or a floor to it."""
    return bool(given_keys(group, (*EMISSIONS, "emission_floor")))


def stated_emission_dbm(victim: Victim, group: Interferer, offset_mhz: Value) -> Value:
    """Return what `unwanted_dbm` puts in the victim's band. It is flat over the bandwidth that it is stated in."""
    assert group.unwanted_dbm is not None
    widths = victim.bandwidth_mhz / (group.unwanted_bandwidth_mhz or victim.bandwidth_mhz)
    return channel.at_offset(group.unwanted_dbm, offset_mhz) + float(to_db(widths))


def offsets_mhz(victim: Victim, group: Interferer) -> Ranges:
    """Return the ranges that the group's offset can lie in, rising and apart."""
    group_mhz = frequency_ranges_mhz(extent(as_listed(group).frequency_mhz))
    victim_mhz = frequency_ranges_mhz(extent(victim.frequency_mhz))
    if len(group_mhz) * len(victim_mhz) > _MOST_FREQUENCY_PAIRS:
        group_mhz = [(group_mhz[0][0], group_mhz[-1][1])]
        victim_mhz = [(victim_mhz[0][0], victim_mhz[-1][1])]
    offsets = {
        (round(low - victim_high, 9), round(high - victim_low, 9))
        for low, high in group_mhz
        for victim_low, victim_high in victim_mhz
    }
    merged: Ranges = []
    for low, high in sorted(offsets):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


def frequency_ranges_mhz(frequency: Extent) -> Ranges:
    """Return each value that a frequency can have as a range of its own, or the one range that its values fill."""
    if frequency.values:
        return [(value, value) for value in frequency.values]
    return [(frequency.low, frequency.high)]


def nearest_offset_mhz(victim: Victim, group: Interferer) -> float:
    """Return the group's offset that is nearest to 0."""
    return min((min(max(0.0, low), high) for low, high in offsets_mhz(victim, group)), key=abs)


def overlap_share(victim: Victim, group: Interferer, offset_mhz: Value) -> Value:
    """Return the share of the group's band that lies in the victim's at this offset."""
    return channel.overlap_share(
        offset_mhz=offset_mhz, interferer_bandwidth_mhz=group.bandwidth_mhz, victim_bandwidth_mhz=victim.bandwidth_mhz
    )


def largest_overlap(victim: Victim, group: Interferer) -> float:
    """Return the greatest share of the group's band that can lie in the victim's."""
    return float(overlap_share(victim, group, nearest_offset_mhz(victim, group)))


def offset_outside_mhz(victim: Victim, group: Interferer) -> float | None:
    """Return an offset at which the group can lie outside the victim's channel, or None if it never does."""
    farthest_mhz = max((mhz for ends in offsets_mhz(victim, group) for mhz in ends), key=abs)
    common_mhz = overlap_share(victim, group, farthest_mhz) * group.bandwidth_mhz
    return farthest_mhz if common_mhz < _LEAST_OVERLAP * min(victim.bandwidth_mhz, group.bandwidth_mhz) else None


def counts_overlap(group: Interferer) -> bool:
    """Return whether the group's band is taken as flat and its overlap counts, for want of other keys."""
    return not given_keys(group, (*EMISSIONS, *BLOCKINGS))


def overload_dbm(victim: Victim, group: Interferer) -> float | channel.Table | None:
    """Return the level at which this group overloads the receiver: the group's own key, or else the victim's."""
    return victim.overload_dbm if group.overload_dbm is None else group.overload_dbm


def described(victim: Victim, group: Interferer) -> list[Mechanism]:
    """Return the mechanisms that the keys of the group and the victim describe."""
    amplifier_overloads = victim.amplifier is not None and victim.amplifier.overload_dbm is not None
    is_described = {
        "unwanted": has_emission(group) or (counts_overlap(group) and largest_overlap(victim, group) > 0),
        "blocking": bool(given_keys(group, BLOCKINGS)),
        "overload": overload_dbm(victim, group) is not None or amplifier_overloads,
        "intermodulation": victim.intermodulation_db is not None,
    }
    return [name for name in MECHANISMS if is_described[name]]


def is_chosen(scenario: Scenario, name: Mechanism) -> bool:
    """Return whether the key `mechanisms` lets this one count."""
    return scenario.mechanisms is None or name in scenario.mechanisms


def counted(scenario: Scenario, group: Interferer) -> list[Mechanism]:
    """Return the mechanisms that count for a group: those that are both described and chosen."""
    return [name for name in described(scenario.victim, group) if is_chosen(scenario, name)]


def may_mix(victim: Victim, first_mhz: Ranges, second_mhz: Ranges) -> bool:
    """Return whether twice an offset from the first ranges, less one from the second, can fall in the victim's band."""
    if len(first_mhz) * len(second_mhz) > _MOST_MIXING_PAIRS:
        return True
    half_mhz = 1.001 * victim.bandwidth_mhz / 2
    return any(
        2 * first_low - second_high <= half_mhz and 2 * first_high - second_low >= -half_mhz
        for first_low, first_high in first_mhz
        for second_low, second_high in second_mhz
    )


def blocking_attenuation_db(victim: Victim, group: Interferer, offset_mhz: Value) -> Value:
    """Return how much the bare receiver attenuates the group's own channel, whichever blocking key states it."""
    (name,) = given_keys(group, BLOCKINGS)
    stated = channel.at_offset(getattr(group, name), offset_mhz)
    bare = victim.bare_receiver
    protection_db = bare.threshold_db if bare.criterion == "C/(N+I)" else bare.sensitivity_dbm - bare.noise_dbm
    if name == "blocking_ratio_db":
        return receiver.blocking_ratio_attenuation_db(ratio_db=stated, protection_db=protection_db)
    if name == "blocking_level_dbm":
        return receiver.blocking_level_attenuation_db(
            level_dbm=stated, protection_db=protection_db, sensitivity_dbm=bare.sensitivity_dbm
        )
    return stated
