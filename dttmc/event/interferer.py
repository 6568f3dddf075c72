"""What a group's interferers deliver to the receiver in one event (Rep. ITU-R SM.2028-2, Annex 2, b and c)."""

import copy
import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dttmc.event.antennas import Mounted
from dttmc.event.draw_keys import Quantity, Role
from dttmc.event.draws import Drawn, Draws
from dttmc.event.ground import GroundUnderLinks
from dttmc.event.hexagonal import place_hexagonal
from dttmc.event.importance import Proposal
from dttmc.event.paths import End, Route, SecondFrequency, is_shadowed
from dttmc.event.placement import place_closest, place_poisson, place_relative, place_uniform_density
from dttmc.event.power import Emitter, sent_power
from dttmc.event.scene import Placed, Placer, Scene
from dttmc.event.sites import place_sites
from dttmc.event.victim import VictimLink
from dttmc.expr.expression import is_random, piecewise, split
from dttmc.expr.pieces import Pieces
from dttmc.radio import channel
from dttmc.radio.antenna import apparent_rise_km, cross_polar_db
from dttmc.radio.units import Value, from_db, to_db
from dttmc.schema import deployment, ground_choice, mechanisms
from dttmc.schema.distributions import extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.mixes import Programme
from dttmc.schema.placement import Closest, Hexagonal, Placement, Poisson, Relative, Sites, Spread, UniformDensity
from dttmc.schema.scenario import Scenario
from dttmc.schema.victim import Victim

# The function that draws each kind of placement. It takes the scene, the group's name, the placement, and whether the
# group's paths are shadowed.
PLACERS: dict[type[Placement], Callable[[Scene, str, Any, bool], Placed]] = {
    UniformDensity: place_uniform_density,
    Poisson: place_poisson,
    Closest: place_closest,
    Relative: place_relative,
    Hexagonal: place_hexagonal,
    Sites: place_sites,
}

# The names of an event's sums: the interference, and the load on each device that can be overloaded.
INTERFERENCE = "interference"
DEVICES = ("receiver", "amplifier")
# How those names begin in a programme's far field, for the receiver that has the filter.
FILTERED = "filtered "
# Stands for an overlap of 0, which has no logarithm.
_LEAST_OVERLAP = 1e-30
# Two levels that are farther apart are not added as a ratio, which single precision could not hold.
_WIDEST_GAP_DB = 300


class _LevelBeforePath(NamedTuple):
    """A mechanism's level at the receiver but for the path's loss, and the frequency that the loss is taken at."""

    frequency: Drawn
    level_dbm: Value


class Group:
    """A group's interferers in one event. Each quantity has a value for every link, and the links are `rows`.

    `keys` is the group's section of the study, and `counted` its mechanisms. `present` is 1 where a row holds an
    interferer, and `is_on` where that transmits. `power_dbm` is what it sends, and `full_dbm` the most that it can.
    `deviate` is the shadowing of its path to the victim. `offset_mhz` is its frequency less the victim's, which lies in
    one of the ranges `offsets_mhz`. A `placer` puts the links elsewhere than the study's placement does.
    """

    def __init__(self, scene: Scene, name: str, spread: Spread, placer: Placer | None = None) -> None:
        self._victim, self._victim_link = scene.scenario.victim, scene.victim_link
        self.name = name
        # Heights and frequencies are drawn from the keys as written, where a table of sites gives none.
        written = scene.scenario.interferers[name]
        self.keys = deployment.as_listed(written)
        self.counted = mechanisms.counted(scene.scenario, self.keys)
        draws = Draws.for_each_link(name)

        # Geometry.
        has_shadowing = self._has_shadowing()
        self.placed = placer(scene, has_shadowing) if placer else _place(scene, name, has_shadowing)
        self.rows, self.present = self.placed.rows, self.placed.present
        self._route = self._route_to_victim(written, spread)
        frequency = self._frequency(written, draws)
        self._ground = None
        if not ground_choice.ground_keys(scene.scenario, written).is_level:
            self._ground = ground = GroundUnderLinks(scene, name, self.placed, self._route, frequency)
            self._route = replace(self._route, excess_db=ground.excess_db)
        self.deviate = self._tilted_deviate(scene, has_shadowing)
        receiver_end = self._own_receiver_end(draws)

        # Antenna.
        self._emitter = Emitter(
            end=self._route.tx,
            mounted=self._mounted_antenna(draws, receiver_end),
            frequency=frequency,
            body_loss_db=draws.value(Quantity.BODY_LOSS, self.keys.body_loss_db or 0.0),
        )
        self._polarisation_db = draws.value(Quantity.POLARISATION, self.keys.polarisation_discrimination_db or 0.0)
        self._net_gains_db: dict[Drawn, Value] = {}
        self.offsets_mhz = mechanisms.offsets_mhz(self._victim, self.keys)
        offset_mhz = self._emitter.frequency.value - self._victim_link.frequency.value
        self.offset_mhz = offset_mhz if is_random(offset_mhz) else round(offset_mhz, 9)

        # Power.
        switch_draws = replace(draws, site=self.placed.sector)
        self.is_on = self.present * switch_draws.chance(Quantity.SWITCHED_ON, spread.on_share)
        self._power = sent_power(self.keys, draws, self.placed, self._emitter, receiver_end)
        self.full_dbm, self.power_dbm = self._power.full_dbm, self._power.actual_dbm
        is_full = self.power_dbm is self.full_dbm or (not is_random(self.power_dbm) and self.power_dbm == self.full_dbm)
        self.is_always_full = is_full and spread.on_share == 1
        self._terms_by_power: dict[Value, dict[str, Value]] = {}

    @classmethod
    def alone(cls, scenario: Scenario, name: str, victim_link: VictimLink, placed: Placed) -> "Group":
        """Return a group for a probe, whose one link is `placed` anywhere within the model's range."""
        keys = scenario.interferers[name]
        reach_km = keys.propagation.reach_km
        if keys.sites and keys.sites.radius_km and victim_link.pixel_geometry:
            reach_km = keys.sites.radius_km + 2 * float(victim_link.pixel_geometry.corner_km.max())
        spread = replace(deployment.spread(scenario, keys), outer_km=reach_km)
        return cls(Scene(scenario, victim_link, Proposal()), name, spread, lambda _scene, _is_shadowed: placed)

    def at_deviate(self, deviate: float) -> "Group":
        """Return the very same links, with their shadowing held at so many σ."""
        group = copy.copy(self)
        group.deviate, group._terms_by_power = deviate, {}
        return group

    @property
    def constant_sigma_db(self) -> float | None:
        """Return the σ of the paths to the victim, walls included, if the study gives one that holds for all."""
        if self.keys.propagation.sigma_db is None:
            return None
        sigma_db = self._route.sigma_db(self._emitter.frequency)
        return None if is_random(sigma_db) else float(sigma_db)

    def behind_filter(self, victim: Victim) -> "Group":
        """Return the very same links as they reach `victim`, which is the group's own but for a filter."""
        group = copy.copy(self)
        group._victim, group._terms_by_power = victim, {}
        far_means, far_largest = (
            {name.removeprefix(FILTERED): value for name, value in far.items() if name.startswith(FILTERED)}
            for far in (self.placed.far_means, self.placed.far_largest)
        )
        group.placed = replace(self.placed, far_means=far_means, far_largest=far_largest)
        return group

    def _has_shadowing(self) -> bool:
        """Return whether the loss of the paths to the victim varies, by the model's shadowing or by a wall's."""
        keys, victim = self.keys, self._victim
        lowest = (extent(varying).low for varying in (keys.frequency_mhz, keys.height_m, victim.height_m))
        walls_vary = any(indoor and indoor.share and indoor.wall_sigma_db for indoor in (keys.indoor, victim.indoor))
        return is_shadowed(keys.propagation, *lowest) or walls_vary

    def _route_to_victim(self, written: Interferer, spread: Spread) -> Route:
        """Return each interferer's path to the victim. The sectors of one site share its draws."""
        site_draws = Draws(self.name, scope=self.name, site=self.placed.site)
        end = End.draw(site_draws.as_role(Role.INTERFERER), written.height_m, self.keys.indoor)
        height = Drawn(self.placed.table_value_or("height_m", end.height.value), extent(self.keys.height_m))
        return Route(
            model=self.keys.propagation,
            tx=end._replace(height=height),
            rx=self._victim_link.end,
            displacement=self.placed.displacement,
            inner_km=spread.inner_km,
            outer_km=self.placed.outer_km or spread.outer_km,
            draws=site_draws.as_role(Role.PATH_TO_VICTIM),
        )

    def _tilted_deviate(self, scene: Scene, has_shadowing: bool) -> Value:
        """Return each path's deviate as importance sampling draws it, and add the slot's ratio to the proposal."""
        deviate, tilt = self._route.deviate, self.placed.tilt
        if tilt is None:
            return deviate + self.placed.lift
        ratio = 1.0
        if has_shadowing:
            deviate, ratio = tilt.slot.strong_shadowing(deviate, tilt.is_chosen, is_alone=tilt.is_shadowing_alone)
        scene.proposal.add_ratio(self.rows.sum(tilt.position_ratio * ratio))
        return deviate

    def _own_receiver_end(self, draws: Draws) -> End:
        """Return the far end of each interferer's own link. With no link, the interferer's own end stands for it."""
        if self.keys.link is None:
            return self._route.tx
        return End.draw(draws.as_role(Role.OWN_RECEIVER), self.keys.link.height_m, self.keys.link.indoor)

    def _mounted_antenna(self, draws: Draws, receiver_end: End) -> Mounted:
        """Return each interferer's antenna, aimed by the table of sites, or else the network, or else its keys."""
        placed, rise_km = self.placed, self._route.tx.rise_km(receiver_end)
        mounted = Mounted.aimed(self.keys.antenna, draws.as_role(Role.INTERFERER), placed.to_receiver, rise_km)
        is_sector = placed.sector_deg is not None and placed.to_receiver is None
        azimuth_deg = placed.table_value_or("azimuth_deg", placed.sector_deg if is_sector else mounted.azimuth_deg)
        tilt_deg = mounted.tilt_deg
        if "tilt_deg" in placed.table_values:
            tilt_deg = placed.table_value_or("tilt_deg", 0.0 if tilt_deg is None else tilt_deg)
        return Mounted(self.keys.antenna, azimuth_deg, tilt_deg)

    def _frequency(self, written: Interferer, draws: Draws) -> Drawn:
        drawn_mhz = draws.drawn(Quantity.FREQUENCY, written.frequency_mhz).value
        return Drawn(self.placed.table_value_or("frequency_mhz", drawn_mhz), extent(self.keys.frequency_mhz))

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
        levels, route = list(self._levels_before_path(power_dbm).values()), self._route
        if len(levels) == 2:
            unwanted, blocking = levels
            gap_db, varying_gap_db = split(blocking.level_dbm - unwanted.level_dbm)
            # Where the two keep their ratio, one look at a lookup table serves both.
            if not is_random(varying_gap_db) and abs(gap_db) < _WIDEST_GAP_DB:
                has_fixed_frequencies = not (is_random(unwanted.frequency.value) or is_random(blocking.frequency.value))
                if unwanted.frequency == blocking.frequency:
                    levels = [unwanted._replace(level_dbm=unwanted.level_dbm + to_db(1 + from_db(gap_db)))]
                elif has_fixed_frequencies and not (route.may_share_building or self._ground):
                    second = SecondFrequency(blocking.frequency.value, round(gap_db, 9))
                    return from_db(unwanted.level_dbm + route.gain_db(unwanted.frequency, self.deviate, second))
        return sum(from_db(level_dbm + route.gain_db(frequency, self.deviate)) for frequency, level_dbm in levels)

    def received_dbm(self, power_dbm: Value) -> Value:
        """Return each link's whole emission at the receiver's input, with no amplifier and no filter."""
        frequency = self._emitter.frequency
        return power_dbm + self._net_gain_db(frequency) + self._route.gain_db(frequency, self.deviate)

    @property
    def filter_db(self) -> Value:
        """Return what the victim's filter takes off each link, beyond its insertion loss."""
        return channel.at_offset(self._victim.filter.rejection_db, self.offset_mhz) if self._victim.filter else 0.0

    @property
    def out_of_range(self) -> Value:
        """Return a value for each event, above 0 where some link is outside a range that its model is meant for."""
        of_links = self.rows.largest(self.present * self.links_out_of_range)
        return of_links + self.placed.steady.out_of_range if self.placed.steady else of_links

    @property
    def links_out_of_range(self) -> Value:
        """Return the same for each link."""
        frequencies = [self._emitter.frequency]
        if "unwanted" in self.counted and self.keys.unwanted_loss_at == "victim":
            frequencies.append(self._victim_link.frequency)
        return self._route.out_of_range(*frequencies) + self._power.out_of_range

    def _levels_before_path(self, power_dbm: Value) -> dict[str, _LevelBeforePath]:
        """Return the level of unwanted emission and then that of blocking, each if it counts."""
        frequency, victim_frequency = self._emitter.frequency, self._victim_link.frequency
        levels = {}
        if "unwanted" in self.counted:
            loss_frequency = victim_frequency if self.keys.unwanted_loss_at == "victim" else frequency
            level_dbm = self._emission_dbm(power_dbm) + self._net_gain_db(victim_frequency)
            levels["unwanted"] = _LevelBeforePath(loss_frequency, level_dbm)
        if "blocking" in self.counted:
            level_dbm = power_dbm - self._attenuation_db + self._net_gain_db(frequency)
            levels["blocking"] = _LevelBeforePath(frequency, level_dbm)
        return levels

    def _gains_dbi(self, frequency: Drawn) -> tuple[Value, Value]:
        """Return the gain of each interferer's antenna towards the victim, and that of the victim's towards it."""
        displacement, victim_antenna = self.placed.displacement, self._victim_link.mounted
        up_km, down_km = self._rises_km()
        pattern_db = victim_antenna.pattern_db(frequency.extent, displacement, up_km)
        if self.keys.polarisation_discrimination_db:
            pattern_db = cross_polar_db(pattern_db, self._polarisation_db)
        rx_dbi = victim_antenna.antenna.peak_dbi(frequency.value) + pattern_db
        return self._emitter.mounted.gain_dbi(frequency, displacement.back(), down_km), rx_dbi

    def _rises_km(self) -> tuple[Value, Value]:
        """Return how much higher each interferer's antenna appears from the victim's, and the victim's from it."""
        rise_km = self._victim_link.end.rise_km(self._emitter.end)
        if self._ground is None:
            return rise_km, -rise_km
        rise_km, distance_km = rise_km + self._ground.rise_km, self.placed.displacement.distance_km
        return apparent_rise_km(rise_km, distance_km), apparent_rise_km(-rise_km, distance_km)

    def _net_gain_db(self, frequency: Drawn) -> Value:
        """Return both antennas' gains, less the feeder loss and the body losses."""
        if frequency not in self._net_gains_db:
            gain_db = sum(self._gains_dbi(frequency)) - self._emitter.body_loss_db
            self._net_gains_db[frequency] = gain_db - self._victim.feeder_loss_db - self._victim.body_loss_db
        return self._net_gains_db[frequency]

    def _emission_dbm(self, power_dbm: Value) -> Value:
        """Return what one transmitter puts in the victim's channel. Its floor counts once, whatever it carries."""
        keys = self.keys
        levels_dbm = []
        if keys.aclr_db is not None:
            levels_dbm.append(power_dbm - channel.at_offset(keys.aclr_db, self.offset_mhz))
        elif keys.mask:
            levels_dbm.append(power_dbm + self._in_band_db(keys.mask) + (keys.mask_shift_db or 0.0))
        elif keys.unwanted_dbm is not None:
            levels_dbm.append(mechanisms.stated_emission_dbm(self._victim, keys, self.offset_mhz))
        elif mechanisms.counts_overlap(keys):
            share = mechanisms.overlap_share(self._victim, keys, self.offset_mhz)
            levels_dbm.append(power_dbm + to_db(np.maximum(share, _LEAST_OVERLAP)))
        if keys.emission_floor:
            levels_dbm.append(self._in_band_db(keys.emission_floor))
        return functools.reduce(np.maximum, levels_dbm)

    def _in_band_db(self, mask: channel.Table) -> Value:
        """Return the power of a mask within the victim's band, in the mask's own unit: dBc or dBm."""
        bandwidth_mhz = self._victim.bandwidth_mhz
        if not is_random(self.offset_mhz):
            return float(channel.mask_power_db(mask, centre_mhz=-self.offset_mhz, bandwidth_mhz=bandwidth_mhz))
        return piecewise(self.offset_mhz, _in_band_by_offset(mask, bandwidth_mhz, tuple(self.offsets_mhz)))

    @property
    def _attenuation_db(self) -> Value:
        """Return how much the receiver and any filter attenuate the interferer's own channel."""
        return mechanisms.blocking_attenuation_db(self._victim, self.keys, self.offset_mhz) + self.filter_db

    def _overload_dbm(self, device: str) -> Value | None:
        """Return the received level, as it would be with no amplifier and no filter, that overloads the device."""
        victim = self._victim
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

    @property
    def lines(self) -> dict[str, Value]:
        """Return each link's budget for `dttmc explain`, by the names of its lines. A run computes none of them."""
        return self._geometry_lines() | self._budget_lines() | self._mechanism_lines()

    def _geometry_lines(self) -> dict[str, Value]:
        placed, end = self.placed, self._emitter.end
        lines = {
            "on": self.is_on,
            "distance_km": placed.displacement.distance_km,
            "bearing_deg": placed.displacement.bearing_deg,
            "tx_height_m": end.height.value,
        }
        if self.keys.sites and placed.site is not None:
            lines["line"] = placed.site
        if end.indoor:
            lines["indoors"] = end.is_inside
        if self._route.may_share_building:
            lines["same_building"] = self._route.in_one_building
        return lines

    def _budget_lines(self) -> dict[str, Value]:
        frequency = self._emitter.frequency
        lines = {"frequency_mhz": frequency.value, **self._power.lines, **self._route.percents}
        lines["power_dbm"] = self.power_dbm
        lines["tx_gain_dbi"], lines["rx_gain_dbi"] = self._gains_dbi(frequency)
        if self.keys.body_loss_db:
            lines["body_loss_db"] = self._emitter.body_loss_db
        median_gain_db = self._route.gain_db(frequency, 0.0)
        lines["median_loss_db"] = -median_gain_db
        if self._ground:
            lines["ground_excess_db"] = self._ground.excess_db(frequency)
            lines["ground_rise_m"] = 1000 * self._ground.rise_km
        lines["shadowing_db"] = median_gain_db - self._route.gain_db(frequency, self.deviate)
        lines["feeder_loss_db"] = self._victim.feeder_loss_db + self._victim.body_loss_db
        lines["received_dbm"] = self.received_dbm(self.power_dbm)
        return lines

    def _mechanism_lines(self) -> dict[str, Value]:
        lines = {}
        for mechanism, (frequency, level_dbm) in self._levels_before_path(self.power_dbm).items():
            gain_db = self._route.gain_db(frequency, self.deviate)
            if mechanism == "unwanted":
                lines["emission_dbm"] = self._emission_dbm(self.power_dbm)
                lines["in_channel_loss_db"] = -gain_db - self._net_gain_db(self._victim_link.frequency)
            else:
                lines["attenuation_db"] = self._attenuation_db
            lines[f"{mechanism}_dbm"] = level_dbm + gain_db
        return lines


def _place(scene: Scene, name: str, has_shadowing: bool) -> Placed:
    """Return a group's links where its own placement puts them."""
    placement = scene.scenario.interferers[name].placement
    if type(placement) not in PLACERS:
        raise NotImplementedError(f"{type(placement).__name__} has no function in event.interferer.PLACERS. Add one.")
    return PLACERS[type(placement)](scene, name, placement, has_shadowing)


@functools.lru_cache(maxsize=256)
def _in_band_by_offset(
    mask: channel.Table, bandwidth_mhz: float, offsets_mhz: tuple[tuple[float, float], ...]
) -> Pieces:
    """Return the power of a mask within the victim's band, as a function of the offset over these ranges."""
    return Pieces.fitted(
        lambda at_mhz: channel.mask_power_db(mask, centre_mhz=-at_mhz, bandwidth_mhz=bandwidth_mhz), offsets_mhz
    )
