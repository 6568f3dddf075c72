"""What a group's interferers deliver to the receiver in one event (Rep. ITU-R SM.2028-2, Annex 2, b and c)."""

import copy
import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dttmc.event.draws import Drawn
from dttmc.event.links import Links
from dttmc.event.paths import SecondFrequency
from dttmc.event.scene import Placer, Scene
from dttmc.expr.expression import is_random, piecewise, split
from dttmc.expr.pieces import Pieces
from dttmc.radio import channel
from dttmc.radio.units import Value, from_db, to_db
from dttmc.schema import mechanisms
from dttmc.schema.mixes import Programme
from dttmc.schema.placement import Spread
from dttmc.schema.scenario import Scenario
from dttmc.schema.victim import Victim

# The names of an event's sums: the interference, and the load on each device that can be overloaded.
INTERFERENCE = "interference"
DEVICES = ("receiver", "amplifier")
# How those names begin in a programme's far field, for the receiver that has the filter.
FILTERED = "filtered "
# Stands for an overlap of 0, which has no logarithm.
_LEAST_OVERLAP = 1e-30
# Two levels that are farther apart are not added as a ratio, which single precision could not hold.
_WIDEST_GAP_DB = 300


class LevelBeforePath(NamedTuple):
    """A mechanism's level at the receiver but for the path's loss, and the frequency that the loss is taken at."""

    frequency: Drawn
    level_dbm: Value


class Group(Links):
    """A group's links in one event, with the interference and the load that each puts on the receiver."""

    def __init__(self, scene: Scene, name: str, spread: Spread, placer: Placer | None = None) -> None:
        super().__init__(scene, name, spread, placer)
        self._terms_by_power: dict[Value, dict[str, Value]] = {}

    def at_deviate(self, deviate: float) -> "Group":
        """Return the very same links, with their shadowing held at so many σ."""
        group = copy.copy(self)
        group.deviate, group._terms_by_power = deviate, {}
        return group

    def behind_filter(self, victim: Victim) -> "Group":
        """Return the very same links as they reach `victim`, which is the group's own but for a filter."""
        group = copy.copy(self)
        group.victim, group._terms_by_power = victim, {}
        far_means, far_largest = (
            {name.removeprefix(FILTERED): value for name, value in far.items() if name.startswith(FILTERED)}
            for far in (self.placed.far_means, self.placed.far_largest)
        )
        group.placed = replace(self.placed, far_means=far_means, far_largest=far_largest)
        return group

    def terms(self, power_dbm: Value) -> Mapping[str, Value]:
        """Return what each link adds to the event's sums, if it sends this power.

        Those are `INTERFERENCE` in mW, and the share of the overload level of each of `DEVICES` that has one.
        """
        # An event asks several times, and full power is often the actual power.
        if power_dbm not in self._terms_by_power:
            self._terms_by_power[power_dbm] = self._terms(power_dbm)
        return self._terms_by_power[power_dbm]

    def terms_in(self, scenario: Scenario, power_dbm: Value) -> Mapping[str, Value]:
        """Return `terms`. A programme has them with its filter too, since the same links must serve for both."""
        terms = self.terms(power_dbm)
        if not isinstance(scenario, Programme):
            return terms
        filtered = self.behind_filter(scenario.filtered_victim).terms(power_dbm)
        return {**terms, **{FILTERED + name: term for name, term in filtered.items()}}

    def _terms(self, power_dbm: Value) -> dict[str, Value]:
        terms = {INTERFERENCE: self.interference_mw(power_dbm)}
        if "overload" in self.counted:
            for device in DEVICES:
                limit_dbm = self._overload_dbm(device)
                if limit_dbm is not None:
                    terms[device] = from_db(self.received_dbm(power_dbm) - limit_dbm)
        return terms

    def interference_mw(self, power_dbm: Value) -> Value:
        """Return each link's unwanted emission and blocking, added as powers. One shadowing draw serves both."""
        levels, route = list(self.levels_before_path(power_dbm).values()), self.route
        if len(levels) == 2:
            unwanted, blocking = levels
            gap_db, varying_gap_db = split(blocking.level_dbm - unwanted.level_dbm)
            # Where the two keep their ratio, one look at a lookup table serves both.
            if not is_random(varying_gap_db) and abs(gap_db) < _WIDEST_GAP_DB:
                has_fixed_frequencies = not (is_random(unwanted.frequency.value) or is_random(blocking.frequency.value))
                if unwanted.frequency == blocking.frequency:
                    levels = [unwanted._replace(level_dbm=unwanted.level_dbm + to_db(1 + from_db(gap_db)))]
                elif has_fixed_frequencies and not (route.may_share_building or self.ground):
                    second = SecondFrequency(blocking.frequency.value, round(gap_db, 9))
                    return from_db(unwanted.level_dbm + route.gain_db(unwanted.frequency, self.deviate, second))
        return sum(from_db(level_dbm + route.gain_db(frequency, self.deviate)) for frequency, level_dbm in levels)

    def received_dbm(self, power_dbm: Value) -> Value:
        """Return each link's whole emission at the receiver's input, with no amplifier and no filter."""
        frequency = self.emitter.frequency
        return power_dbm + self.net_gain_db(frequency) + self.route.gain_db(frequency, self.deviate)

    @property
    def filter_db(self) -> Value:
        """Return what the victim's filter takes off each link, beyond its insertion loss."""
        return channel.at_offset(self.victim.filter.rejection_db, self.offset_mhz) if self.victim.filter else 0.0

    def levels_before_path(self, power_dbm: Value) -> dict[str, LevelBeforePath]:
        """Return the level of unwanted emission and then that of blocking, each if it counts."""
        frequency, victim_frequency = self.emitter.frequency, self.victim_link.frequency
        levels = {}
        if "unwanted" in self.counted:
            loss_frequency = victim_frequency if self.keys.unwanted_loss_at == "victim" else frequency
            level_dbm = self.emission_dbm(power_dbm) + self.net_gain_db(victim_frequency)
            levels["unwanted"] = LevelBeforePath(loss_frequency, level_dbm)
        if "blocking" in self.counted:
            level_dbm = power_dbm - self.attenuation_db + self.net_gain_db(frequency)
            levels["blocking"] = LevelBeforePath(frequency, level_dbm)
        return levels

    def emission_dbm(self, power_dbm: Value) -> Value:
        """Return what one transmitter puts in the victim's channel. Its floor counts once, whatever it carries."""
        keys = self.keys
        levels_dbm = []
        if keys.aclr_db is not None:
            levels_dbm.append(power_dbm - channel.at_offset(keys.aclr_db, self.offset_mhz))
        elif keys.mask:
            levels_dbm.append(power_dbm + self._in_band_db(keys.mask) + (keys.mask_shift_db or 0.0))
        elif keys.unwanted_dbm is not None:
            levels_dbm.append(mechanisms.stated_emission_dbm(self.victim, keys, self.offset_mhz))
        elif mechanisms.counts_overlap(keys):
            share = mechanisms.overlap_share(self.victim, keys, self.offset_mhz)
            levels_dbm.append(power_dbm + to_db(np.maximum(share, _LEAST_OVERLAP)))
        if keys.emission_floor:
            levels_dbm.append(self._in_band_db(keys.emission_floor))
        return functools.reduce(np.maximum, levels_dbm)

    def _in_band_db(self, mask: channel.Table) -> Value:
        """Return the power of a mask within the victim's band, in the mask's own unit: dBc or dBm."""
        bandwidth_mhz = self.victim.bandwidth_mhz
        if not is_random(self.offset_mhz):
            return float(channel.mask_power_db(mask, centre_mhz=-self.offset_mhz, bandwidth_mhz=bandwidth_mhz))
        return piecewise(self.offset_mhz, _in_band_by_offset(mask, bandwidth_mhz, tuple(self.offsets_mhz)))

    @property
    def attenuation_db(self) -> Value:
        """Return how much the receiver and any filter attenuate the interferer's own channel."""
        return mechanisms.blocking_attenuation_db(self.victim, self.keys, self.offset_mhz) + self.filter_db

    def _overload_dbm(self, device: str) -> Value | None:
        """Return the received level, as it would be with no amplifier and no filter, that overloads the device."""
        victim = self.victim
        if device == "receiver":
            curve = mechanisms.overload_dbm(victim, self.keys)
            if curve is None:
                return None
            return channel.at_offset(curve, self.offset_mhz) - victim.front_end_gain_db + self.filter_db
        if victim.amplifier is None or victim.amplifier.overload_dbm is None:
            return None
        level_dbm = victim.amplifier.overload_dbm - victim.feeder_loss_db
        if victim.filter and victim.filter.position == "before_amplifier":
            return level_dbm + victim.filter.insertion_loss_db + self.filter_db
        return level_dbm


@functools.lru_cache(maxsize=256)
def _in_band_by_offset(
    mask: channel.Table, bandwidth_mhz: float, offsets_mhz: tuple[tuple[float, float], ...]
) -> Pieces:
    """Return the power of a mask within the victim's band, as a function of the offset over these ranges."""
    return Pieces.fitted(
        lambda at_mhz: channel.mask_power_db(mask, centre_mhz=-at_mhz, bandwidth_mhz=bandwidth_mhz), offsets_mhz
    )
