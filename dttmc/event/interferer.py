"""What a group's interferers deliver to the receiver in one event (Rep. ITU-R SM.2028-2, Annex 2, b and c)."""

import functools
from dataclasses import replace

import numpy as np

from dttmc.event import placement as placements
from dttmc.event.antennas import Mounted
from dttmc.event.budget import Lines
from dttmc.event.draws import Drawn, Draws
from dttmc.event.hexagonal import hexagonal
from dttmc.event.paths import End, Route, is_shadowed
from dttmc.event.placement import Placed, Placer, Scene
from dttmc.event.sites import sites
from dttmc.expr.expression import is_random, piecewise, split
from dttmc.expr.pieces import Pieces
from dttmc.radio import channel, power
from dttmc.radio.antenna import cross_polar_db
from dttmc.radio.units import Value, from_db, to_db
from dttmc.schema import deployment, link_lengths, mechanisms
from dttmc.schema.distributions import extent
from dttmc.schema.link import OwnLink, Stepped
from dttmc.schema.placement import Hexagonal, Poisson, Relative
from dttmc.schema.scenario import Victim
from dttmc.schema.sites import Sites

INTERFERENCE = "interference"
DEVICES = ("receiver", "amplifier")
_NO_SHARE = 1e-30


class Group:
    """Each quantity has a value for every link. `place` puts the links elsewhere than the study's placement does."""

    def __init__(self, scene: Scene, name: str, spread: deployment.Spread, place: Placer | None = None) -> None:
        scenario, victim_link = scene.scenario, scene.victim_link
        self._victim, self._viewer = scenario.victim, victim_link
        self.name, self.keys = name, deployment.as_listed(scenario.interferers[name])
        self.counted = mechanisms.counted(scenario, self.keys)
        keys, written, draws = self.keys, scenario.interferers[name], Draws(name, name)

        walls = [end.wall_sigma_db for end in (keys.indoor, self._victim.indoor) if end and end.share]
        shadowed = is_shadowed(
            keys.propagation, *(extent(law).low for law in (keys.frequency_mhz, keys.height_m, self._victim.height_m))
        ) or any(walls)
        self.placed = placed = place(scene, shadowed) if place else _place(scene, name, spread, shadowed)
        self.rows, self.present = placed.rows, placed.present
        self.is_on = placed.present * draws.chance("switch", spread.on_share)
        site = Draws(name, name, placed.site)
        end = End.of(site, "own", written.height_m, keys.indoor)
        self._end = end._replace(height=Drawn(placed.value_of("height_m", end.height.value), extent(keys.height_m)))
        reach_km = spread.inner_km, placed.outer_km or spread.outer_km
        self._route = Route(keys.propagation, self._end, victim_link.end, placed.displacement, *reach_km, site, "")
        self.deviate = self._tilted(scene, shadowed)

        frequency_mhz = placed.value_of("frequency_mhz", draws.drawn("frequency", written.frequency_mhz).value)
        self._frequency = Drawn(frequency_mhz, extent(keys.frequency_mhz))
        self.offsets_mhz = mechanisms.offsets_mhz(self._victim, keys)
        offset_mhz = self._frequency.value - victim_link.frequency.value
        self.offset_mhz = offset_mhz if is_random(offset_mhz) else round(offset_mhz, 9)
        self._body_db = draws.value("body loss", keys.body_loss_db or 0.0)
        self._polarisation_db = draws.value("polarisation", keys.polarisation_discrimination_db or 0.0)
        self._control_lines: Lines = {}

        far = End.of(draws, "its receiver's", keys.link.height_m, keys.link.indoor) if keys.link else self._end
        self._mounted = Mounted.of(keys.antenna, draws, "own", placed.own, self._end.rise_km(far))
        if placed.sector_deg is not None and placed.own is None:
            self._mounted = replace(self._mounted, azimuth_deg=placed.sector_deg)
        self._mounted = replace(self._mounted, azimuth_deg=placed.value_of("azimuth_deg", self._mounted.azimuth_deg))
        if "tilt_deg" in placed.listed:
            tilt_deg = self._mounted.tilt_deg
            tilt_deg = placed.value_of("tilt_deg", 0.0 if tilt_deg is None else tilt_deg)
            self._mounted = replace(self._mounted, tilt_deg=tilt_deg)
        cut_db = keys.placement.power_cut_db if isinstance(keys.placement, Sites) else 0.0
        self.full_dbm = placed.value_of("power_dbm", extent(keys.power_dbm).high) - cut_db
        self.power_dbm = placed.value_of("power_dbm", draws.value("power", keys.power_dbm)) - cut_db
        self._own_outside: Value = 0.0
        self._net_gains_db: dict[Drawn, Value] = {}
        if keys.link and keys.power_control:
            self._control_lines["supplied_dbm"] = self.power_dbm
            self.power_dbm = self._controlled_dbm(keys.link, far, draws)

    def _tilted(self, scene: Scene, shadowed: bool) -> Value:
        deviate, tilt, ratio = self._route.deviate, self.placed.tilt, 1.0
        if tilt and tilt.site is not None:
            # One site's draw is made again by itself, so that the weight costs nothing for each link.
            own = replace(self._route, draws=Draws(self.name, None, tilt.site)).deviate
            raised, ratio = tilt.slot.shadow(own, tilt.slot.is_active, is_alone=True)
            deviate = deviate + tilt.is_chosen * (raised - own)
            scene.proposal.add(ratio)
        elif tilt:
            if shadowed:
                deviate, ratio = tilt.slot.shadow(deviate, tilt.is_chosen, is_alone=tilt.is_shadowing_alone)
            scene.proposal.add(self.rows.sum(tilt.closeness * ratio))
        return deviate

    def _controlled_dbm(self, link: OwnLink, far: End, draws: Draws) -> Value:
        along, control, length = self.placed.own, self.keys.power_control, link_lengths.own_distance_km(self.keys)
        assert along and control and link.propagation and length
        rise_km, frequency = self._end.rise_km(far), self._frequency
        receiver = Mounted.of(link.antenna, draws, "its receiver's", along.back(), -rise_km)
        if self.placed.sector_deg is not None:
            receiver = replace(receiver, azimuth_deg=self.placed.sector_deg)
        route = Route(link.propagation, self._end, far, along, *extent(length)[:2], draws, "own")
        self._own_outside = route.out_of_range(frequency)
        gains_db = self._mounted.gain_dbi(frequency, along, rise_km) + receiver.gain_dbi(
            frequency, along.back(), -rise_km
        )
        loss_db = self._body_db - route.gain_db(frequency, route.deviate) - gains_db
        self._control_lines |= {"own_distance_km": along.distance_km, "own_coupling_loss_db": loss_db}
        rule = power.stepped_dbm if isinstance(control, Stepped) else power.open_loop_dbm
        return rule(full_dbm=self.power_dbm, coupling_loss_db=loss_db, **control.model_dump(exclude={"kind"}))

    @property
    def out_of_range(self) -> Value:
        """Above 0 in an event where some link is outside a range that its model is meant for."""
        at_victim = (
            [self._viewer.frequency] if "unwanted" in self.counted and self.keys.unwanted_loss_at == "victim" else []
        )
        outside = self._route.out_of_range(self._frequency, *at_victim) + self._own_outside
        return self.rows.largest(self.present * outside)

    def _gains_dbi(self, frequency: Drawn) -> tuple[Value, Value]:
        displacement, rise_km, aerial = (
            self.placed.displacement,
            self._viewer.end.rise_km(self._end),
            self._viewer.mounted,
        )
        pattern_db = aerial.pattern_db(frequency.extent, displacement, rise_km)
        if self.keys.polarisation_discrimination_db:
            pattern_db = cross_polar_db(pattern_db, self._polarisation_db)
        rx_dbi = aerial.antenna.peak_dbi(frequency.value) + pattern_db
        return self._mounted.gain_dbi(frequency, displacement.back(), -rise_km), rx_dbi

    def _net_gain_db(self, frequency: Drawn) -> Value:
        if frequency not in self._net_gains_db:
            gain_db = sum(self._gains_dbi(frequency)) - self._body_db
            self._net_gains_db[frequency] = gain_db - self._victim.feeder_loss_db - self._victim.body_loss_db
        return self._net_gains_db[frequency]

    def received_dbm(self, power_dbm: Value) -> Value:
        """The whole emission at the receiver's input, with no amplifier and no filter."""
        return power_dbm + self._net_gain_db(self._frequency) + self._route.gain_db(self._frequency, self.deviate)

    @property
    def filter_db(self) -> Value:
        return channel.at_offset(self._victim.filter.rejection_db, self.offset_mhz) if self._victim.filter else 0.0

    def _in_band_db(self, mask: channel.Table) -> Value:
        if not is_random(self.offset_mhz):
            return float(
                channel.mask_power_db(mask, centre_mhz=-self.offset_mhz, bandwidth_mhz=self._victim.bandwidth_mhz)
            )
        return piecewise(self.offset_mhz, _mask_pieces(mask, self._victim.bandwidth_mhz, tuple(self.offsets_mhz)))

    def _emission_dbm(self, power_dbm: Value) -> Value:
        """What one transmitter puts in the victim's channel. Its floor counts once, whatever it carries."""
        keys, levels = self.keys, []
        if keys.aclr_db is not None:
            levels.append(power_dbm - channel.at_offset(keys.aclr_db, self.offset_mhz))
        elif keys.mask:
            levels.append(power_dbm + self._in_band_db(keys.mask))
        elif keys.unwanted_dbm is not None:
            levels.append(channel.at_offset(keys.unwanted_dbm, self.offset_mhz))
        elif mechanisms.counts_overlap(keys):
            share = mechanisms.overlap_share(self._victim, keys, self.offset_mhz)
            levels.append(power_dbm + to_db(np.maximum(share, _NO_SHARE)))
        if keys.emission_floor:
            levels.append(self._in_band_db(keys.emission_floor))
        return functools.reduce(np.maximum, levels)

    @property
    def _attenuation_db(self) -> Value:
        return mechanisms.blocking_attenuation_db(self._victim, self.keys, self.offset_mhz) + self.filter_db

    def _ways(self, power_dbm: Value) -> dict[str, tuple[Drawn, Value]]:
        """Each mechanism's level before the path, with the frequency that the path is taken at."""
        ways, own, other = {}, self._frequency, self._viewer.frequency
        if "unwanted" in self.counted:
            at = other if self.keys.unwanted_loss_at == "victim" else own
            ways["unwanted"] = at, self._emission_dbm(power_dbm) + self._net_gain_db(other)
        if "blocking" in self.counted:
            ways["blocking"] = own, power_dbm - self._attenuation_db + self._net_gain_db(own)
        return ways

    def interference_mw(self, power_dbm: Value) -> Value:
        """Unwanted emission and blocking add as powers. One shadowing draw serves both."""
        ways, route = list(self._ways(power_dbm).values()), self._route
        if len(ways) == 2:
            (first, first_dbm), (second, second_dbm) = ways
            gap_db, rest = split(second_dbm - first_dbm)
            # Where they keep their ratio, one look at a table serves both.
            if not is_random(rest) and abs(gap_db) < 300:
                if first == second:
                    ways = [(first, first_dbm + to_db(1 + from_db(gap_db)))]
                elif not (is_random(first.value) or is_random(second.value) or route.may_share_building):
                    return from_db(first_dbm + route.gain_db(first, self.deviate, (second.value, round(gap_db, 9))))
        return sum(from_db(level_dbm + route.gain_db(frequency, self.deviate)) for frequency, level_dbm in ways)

    def _overload_dbm(self, device: str) -> Value | None:
        """The received level, as it would be with no amplifier and no filter, at which the device is overloaded."""
        victim = self._victim
        if device == "receiver":
            curve = mechanisms.overload_dbm(victim, self.keys)
            if curve is None:
                return None
            return channel.at_offset(curve, self.offset_mhz) - chain_gain_db(victim) + self.filter_db
        if victim.amplifier is None or victim.amplifier.overload_dbm is None:
            return None
        level_dbm = victim.amplifier.overload_dbm - victim.feeder_loss_db
        if victim.filter and victim.filter.position == "before_amplifier":
            return level_dbm + victim.filter.insertion_loss_db + self.filter_db
        return level_dbm

    def terms(self, power_dbm: Value) -> dict[str, Value]:
        """Return what each link adds to the event's sums.

        Those are `INTERFERENCE` in mW, and the share of the overload level of each of `DEVICES` that has one.
        """
        terms = {INTERFERENCE: self.interference_mw(power_dbm)}
        if "overload" in self.counted:
            for device in DEVICES:
                if (limit_dbm := self._overload_dbm(device)) is not None:
                    terms[device] = from_db(self.received_dbm(power_dbm) - limit_dbm)
        return terms

    @property
    def lines(self) -> Lines:
        """For `dttmc explain`."""
        keys, placed = self.keys, self.placed
        lines: Lines = {"on": self.is_on, "distance_km": placed.displacement.distance_km}
        lines |= {"bearing_deg": placed.displacement.bearing_deg, "tx_height_m": self._end.height.value}
        lines |= {"line": placed.site} if isinstance(keys.placement, Sites) and placed.site is not None else {}
        lines |= {"indoors": self._end.inside} if self._end.indoor else {}
        lines |= {"same_building": self._route.in_one_building} if self._route.may_share_building else {}
        lines["frequency_mhz"] = self._frequency.value
        lines |= self._control_lines | self._route.percents
        route, own, other = self._route, self._frequency, self._viewer.frequency
        median_db, ways = route.gain_db(own, 0.0), self._ways(self.power_dbm)
        lines |= {"power_dbm": self.power_dbm} | dict(
            zip(("tx_gain_dbi", "rx_gain_dbi"), self._gains_dbi(own), strict=True)
        )
        lines |= {"body_loss_db": self._body_db} if self.keys.body_loss_db else {}
        lines |= {"median_loss_db": -median_db, "shadowing_db": median_db - route.gain_db(own, self.deviate)}
        lines |= {"feeder_loss_db": self._victim.feeder_loss_db + self._victim.body_loss_db}
        lines |= {"received_dbm": self.received_dbm(self.power_dbm)}
        for name, (frequency, level_dbm) in ways.items():
            gain_db = route.gain_db(frequency, self.deviate)
            if name == "unwanted":
                lines["emission_dbm"] = self._emission_dbm(self.power_dbm)
                lines["in_channel_loss_db"] = -gain_db - self._net_gain_db(other)
            else:
                lines["attenuation_db"] = self._attenuation_db
            lines[f"{name}_dbm"] = level_dbm + gain_db
        return lines


def chain_gain_db(victim: Victim) -> float:
    """Return the gain of the amplifier and the filter, in the victim's channel."""
    gain_db = victim.amplifier.gain_db if victim.amplifier else 0.0
    return gain_db - (victim.filter.insertion_loss_db if victim.filter else 0.0)


def _place(scene: Scene, name: str, spread: deployment.Spread, shadowed: bool) -> Placed:
    placement = scene.scenario.interferers[name].placement
    if isinstance(placement, Relative):
        return placements.relative(scene, name, placement, shadowed)
    if isinstance(placement, Hexagonal):
        return hexagonal(scene, name, placement, shadowed)
    if isinstance(placement, Sites):
        return sites(scene, name, placement, shadowed)
    return placements.by_density(scene, name, spread, shadowed, is_poisson=isinstance(placement, Poisson))


@functools.lru_cache(maxsize=256)
def _mask_pieces(mask: channel.Table, bandwidth_mhz: float, offsets_mhz: tuple[tuple[float, float], ...]) -> Pieces:
    return Pieces.of(
        lambda at_mhz: channel.mask_power_db(mask, centre_mhz=-at_mhz, bandwidth_mhz=bandwidth_mhz), offsets_mhz
    )
