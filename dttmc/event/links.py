"""A group's interferers in one event: their places, paths, antennas and powers (Rep. ITU-R SM.2028-2, Annex 2)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

from dttmc.event.antennas import Mounted
from dttmc.event.draw_keys import Quantity, Role
from dttmc.event.draws import Drawn, Draws
from dttmc.event.ground import GroundUnderLinks
from dttmc.event.hexagonal import place_hexagonal
from dttmc.event.importance import Proposal
from dttmc.event.paths import End, Route, is_shadowed
from dttmc.event.placement import place_closest, place_poisson, place_relative, place_uniform_density
from dttmc.event.power import Emitter, sent_power
from dttmc.event.scene import Placed, Placer, Scene
from dttmc.event.sites import place_sites
from dttmc.event.victim import VictimLink
from dttmc.expr.expression import is_random
from dttmc.radio.antenna import apparent_rise_km, cross_polar_db
from dttmc.radio.units import Value
from dttmc.schema import deployment, ground_choice, mechanisms
from dttmc.schema.distributions import extent
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement import Closest, Hexagonal, Placement, Poisson, Relative, Sites, Spread, UniformDensity
from dttmc.schema.scenario import Scenario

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


class Links:
    """A group's interferers in one event. Each quantity has a value for every link, and the links are `rows`.

    `keys` is the group's section of the study, and `counted` its mechanisms. `present` is 1 where a row holds an
    interferer, and `is_on` where that transmits. `power_dbm` is what it sends, and `full_dbm` the most that it can.
    `deviate` is the shadowing of its path to the victim. `offset_mhz` is its frequency less the victim's, which lies in
    one of the ranges `offsets_mhz`. A `placer` puts the links elsewhere than the study's placement does.
    """

    def __init__(self, scene: Scene, name: str, spread: Spread, placer: Placer | None = None) -> None:
        self.victim, self.victim_link = scene.scenario.victim, scene.victim_link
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
        self.route = self._route_to_victim(written, spread)
        frequency = self._frequency(written, draws)
        self.ground = None
        if not ground_choice.ground_keys(scene.scenario, written).is_level:
            self.ground = ground = GroundUnderLinks(scene, name, self.placed, self.route, frequency)
            self.route = replace(self.route, excess_db=ground.excess_db)
        self.deviate = self._tilted_deviate(scene, has_shadowing)
        receiver_end = self._own_receiver_end(draws)

        # Antenna.
        self.emitter = Emitter(
            end=self.route.tx,
            mounted=self._mounted_antenna(draws, receiver_end),
            frequency=frequency,
            body_loss_db=draws.value(Quantity.BODY_LOSS, self.keys.body_loss_db or 0.0),
        )
        self._polarisation_db = draws.value(Quantity.POLARISATION, self.keys.polarisation_discrimination_db or 0.0)
        self._net_gains_db: dict[Drawn, Value] = {}
        self.offsets_mhz = mechanisms.offsets_mhz(self.victim, self.keys)
        offset_mhz = self.emitter.frequency.value - self.victim_link.frequency.value
        self.offset_mhz = offset_mhz if is_random(offset_mhz) else round(offset_mhz, 9)

        # Power.
        switch_draws = replace(draws, site=self.placed.sector)
        self.is_on = self.present * switch_draws.chance(Quantity.SWITCHED_ON, spread.on_share)
        self.power = sent_power(self.keys, draws, self.placed, self.emitter, receiver_end)
        self.full_dbm, self.power_dbm = self.power.full_dbm, self.power.actual_dbm
        is_full = self.power_dbm is self.full_dbm or (not is_random(self.power_dbm) and self.power_dbm == self.full_dbm)
        self.is_always_full = is_full and spread.on_share == 1

    @classmethod
    def alone(cls, scenario: Scenario, name: str, victim_link: VictimLink, placed: Placed) -> Self:
        """Return a group for a probe, whose one link is `placed` anywhere within the model's range."""
        keys = scenario.interferers[name]
        reach_km = keys.propagation.reach_km
        if keys.sites and keys.sites.radius_km and victim_link.pixel_geometry:
            reach_km = keys.sites.radius_km + 2 * float(victim_link.pixel_geometry.corner_km.max())
        spread = replace(deployment.spread(scenario, keys), outer_km=reach_km)
        return cls(Scene(scenario, victim_link, Proposal()), name, spread, lambda _scene, _is_shadowed: placed)

    @property
    def constant_sigma_db(self) -> float | None:
        """Return the σ of the paths to the victim, walls included, if the study gives one that holds for all."""
        if self.keys.propagation.sigma_db is None:
            return None
        sigma_db = self.route.sigma_db(self.emitter.frequency)
        return None if is_random(sigma_db) else float(sigma_db)

    @property
    def out_of_range(self) -> Value:
        """Return a value for each event, above 0 where some link is outside a range that its model is meant for."""
        of_links = self.rows.largest(self.present * self.links_out_of_range)
        return of_links + self.placed.steady.out_of_range if self.placed.steady else of_links

    @property
    def links_out_of_range(self) -> Value:
        """Return the same for each link."""
        frequencies = [self.emitter.frequency]
        if "unwanted" in self.counted and self.keys.unwanted_loss_at == "victim":
            frequencies.append(self.victim_link.frequency)
        return self.route.out_of_range(*frequencies) + self.power.out_of_range

    def gains_dbi(self, frequency: Drawn) -> tuple[Value, Value]:
        """Return the gain of each interferer's antenna towards the victim, and that of the victim's towards it."""
        displacement, victim_antenna = self.placed.displacement, self.victim_link.mounted
        up_km, down_km = self._rises_km()
        pattern_db = victim_antenna.pattern_db(frequency.extent, displacement, up_km)
        if self.keys.polarisation_discrimination_db:
            pattern_db = cross_polar_db(pattern_db, self._polarisation_db)
        rx_dbi = victim_antenna.antenna.peak_dbi(frequency.value) + pattern_db
        return self.emitter.mounted.gain_dbi(frequency, displacement.back(), down_km), rx_dbi

    def _rises_km(self) -> tuple[Value, Value]:
        """Return how much higher each interferer's antenna appears from the victim's, and the victim's from it."""
        rise_km = self.victim_link.end.rise_km(self.emitter.end)
        if self.ground is None:
            return rise_km, -rise_km
        rise_km, distance_km = rise_km + self.ground.rise_km, self.placed.displacement.distance_km
        return apparent_rise_km(rise_km, distance_km), apparent_rise_km(-rise_km, distance_km)

    def net_gain_db(self, frequency: Drawn) -> Value:
        """Return both antennas' gains, less the feeder loss and the body losses."""
        if frequency not in self._net_gains_db:
            gain_db = sum(self.gains_dbi(frequency)) - self.emitter.body_loss_db
            self._net_gains_db[frequency] = gain_db - self.victim.feeder_loss_db - self.victim.body_loss_db
        return self._net_gains_db[frequency]

    def _has_shadowing(self) -> bool:
        """Return whether the loss of the paths to the victim varies, by the model's shadowing or by a wall's."""
        keys, victim = self.keys, self.victim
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
            rx=self.victim_link.end,
            displacement=self.placed.displacement,
            inner_km=spread.inner_km,
            outer_km=self.placed.outer_km or spread.outer_km,
            draws=site_draws.as_role(Role.PATH_TO_VICTIM),
        )

    def _tilted_deviate(self, scene: Scene, has_shadowing: bool) -> Value:
        """Return each path's deviate as importance sampling draws it, and add the slot's ratio to the proposal."""
        deviate, tilt = self.route.deviate, self.placed.tilt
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
            return self.route.tx
        return End.draw(draws.as_role(Role.OWN_RECEIVER), self.keys.link.height_m, self.keys.link.indoor)

    def _mounted_antenna(self, draws: Draws, receiver_end: End) -> Mounted:
        """Return each interferer's antenna, aimed by the table of sites, or else the network, or else its keys."""
        placed, rise_km = self.placed, self.route.tx.rise_km(receiver_end)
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


def _place(scene: Scene, name: str, has_shadowing: bool) -> Placed:
    """Return a group's links where its own placement puts them."""
    placement = scene.scenario.interferers[name].placement
    if type(placement) not in PLACERS:
        raise NotImplementedError(f"{type(placement).__name__} has no function in event.links.PLACERS. Add one.")
    return PLACERS[type(placement)](scene, name, placement, has_shadowing)
