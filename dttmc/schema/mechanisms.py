"""The ways in which a group's power harms the victim (Rep. ITU-R SM.2028-2, Annex 2, b to d)."""

from dttmc.radio import channel, receiver
from dttmc.radio.units import Value
from dttmc.schema.deployment import as_listed
from dttmc.schema.distributions import Extent, extent
from dttmc.schema.scenario import MECHANISMS, Interferer, Mechanism, Scenario, Victim

EMISSIONS = ("aclr_db", "mask", "unwanted_dbm")
BLOCKINGS = ("acs_db", "blocking_ratio_db", "blocking_level_dbm")
# As numbers, these hold for one offset. The other keys may state a limit or a response that is flat.
FOR_ONE_OFFSET = ("aclr_db", "acs_db")
# Where less of the narrower band overlaps, the leakage beside the overlap is no longer small against it.
_LEAST_OVERLAP = 0.05


def given(group: Interferer, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(group, name) is not None]


def offsets_mhz(victim: Victim, group: Interferer) -> list[tuple[float, float]]:
    """The ranges that the interferer's frequency less the victim's can lie in, rising and apart."""
    own, other = (_ranges(extent(each.frequency_mhz)) for each in (as_listed(group), victim))
    if len(own) * len(other) > 1_000_000:
        own, other = ([(ranges[0][0], ranges[-1][1])] for ranges in (own, other))
    found: list[tuple[float, float]] = []
    for low, high in sorted({(round(a - d, 9), round(b - c, 9)) for a, b in own for c, d in other}):
        if found and low <= found[-1][1]:
            found[-1] = found[-1][0], max(high, found[-1][1])
        else:
            found.append((low, high))
    return found


def _ranges(frequency: Extent) -> list[tuple[float, float]]:
    return [(value, value) for value in frequency.values] if frequency.values else [(frequency.low, frequency.high)]


def nearest_offset_mhz(victim: Victim, group: Interferer) -> float:
    return min((min(max(0.0, low), high) for low, high in offsets_mhz(victim, group)), key=abs)


def overlap_share(victim: Victim, group: Interferer, offset_mhz: Value) -> Value:
    return channel.overlap_share(
        offset_mhz=offset_mhz, interferer_bandwidth_mhz=group.bandwidth_mhz, victim_bandwidth_mhz=victim.bandwidth_mhz
    )


def largest_overlap(victim: Victim, group: Interferer) -> float:
    return float(overlap_share(victim, group, nearest_offset_mhz(victim, group)))


def offset_outside_mhz(victim: Victim, group: Interferer) -> float | None:
    """Return an offset at which the group can lie outside the victim's channel, or None if it never does."""
    farthest_mhz = max((mhz for ends in offsets_mhz(victim, group) for mhz in ends), key=abs)
    common_mhz = overlap_share(victim, group, farthest_mhz) * group.bandwidth_mhz
    return farthest_mhz if common_mhz < _LEAST_OVERLAP * min(victim.bandwidth_mhz, group.bandwidth_mhz) else None


def counts_overlap(group: Interferer) -> bool:
    """With nothing said of its emission or of blocking, a group's band is flat and the overlap counts."""
    return not given(group, (*EMISSIONS, *BLOCKINGS))


def overload_dbm(victim: Victim, group: Interferer) -> float | channel.Table | None:
    return victim.overload_dbm if group.overload_dbm is None else group.overload_dbm


def described(victim: Victim, group: Interferer) -> list[Mechanism]:
    amplifier_dbm = victim.amplifier.overload_dbm if victim.amplifier else None
    has = {
        "unwanted": given(group, (*EMISSIONS, "emission_floor"))
        or (counts_overlap(group) and largest_overlap(victim, group)),
        "blocking": given(group, BLOCKINGS),
        "overload": (overload_dbm(victim, group), amplifier_dbm) != (None, None),
        "intermodulation": victim.intermodulation_db is not None,
    }
    return [name for name in MECHANISMS if has[name]]


def is_chosen(scenario: Scenario, name: Mechanism) -> bool:
    return scenario.mechanisms is None or name in scenario.mechanisms


def counted(scenario: Scenario, group: Interferer) -> list[Mechanism]:
    return [name for name in described(scenario.victim, group) if is_chosen(scenario, name)]


def may_mix(victim: Victim, first: list[tuple[float, float]], second: list[tuple[float, float]]) -> bool:
    """Whether twice an offset from the first ranges, less one from the second, can fall in the victim's band."""
    if len(first) * len(second) > 10_000:
        return True
    half_mhz = 1.001 * victim.bandwidth_mhz / 2
    return any(2 * a - d <= half_mhz and 2 * b - c >= -half_mhz for a, b in first for c, d in second)


def blocking_attenuation_db(victim: Victim, group: Interferer, offset_mhz: Value) -> Value:
    """The receiver's own, whichever way the group states it."""
    (name,) = given(group, BLOCKINGS)
    value, bare = channel.at_offset(getattr(group, name), offset_mhz), victim.bare_receiver
    protection_db = bare.threshold_db if bare.criterion == "C/(N+I)" else bare.sensitivity_dbm - bare.noise_dbm
    if name == "blocking_ratio_db":
        return receiver.blocking_ratio_attenuation_db(ratio_db=value, protection_db=protection_db)
    if name == "blocking_level_dbm":
        return receiver.blocking_level_attenuation_db(
            level_dbm=value, protection_db=protection_db, sensitivity_dbm=bare.sensitivity_dbm
        )
    return value
