"""How long the victim's link is, and each interferer's own (Rep. ITU-R SM.2028-2, Annex 2, a)."""

from statistics import NormalDist

import numpy as np

from dttmc.radio import cells
from dttmc.radio.units import Floats
from dttmc.schema.distributions import Distribution, Varying, median
from dttmc.schema.interferer import Interferer
from dttmc.schema.link import Indoor, Link
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Scenario


def wanted_distance_km(scenario: Scenario) -> Varying | None:
    """Return the length of `wanted.link`, or None if there is no link, or it is noise-limited and has no radius."""
    link, victim, model = scenario.wanted.link, scenario.victim, wanted_model(scenario)
    if link is None or model is None:
        return None
    frequency_mhz = victim.centre_mhz
    gains_db = link.antenna.peak_dbi(frequency_mhz) + victim.net_gain_db(frequency_mhz)
    budget_db = median(link.power_dbm) + gains_db - victim.receiver.served_dbm
    heights_m = link.height_m, victim.height_m
    return _distance_km(link, model, budget_db, frequency_mhz, heights_m, (link.indoor, victim.indoor))


def wanted_model(scenario: Scenario) -> Model | None:
    """Return the model of the wanted path, with `wanted.sigma_db` as its shadowing if that is given."""
    model, sigma_db = scenario.wanted.propagation, scenario.wanted.sigma_db
    if model is None or sigma_db is None:
        return model
    return model.model_copy(update={"sigma_db": sigma_db})


def roaming_radius_km(scenario: Scenario) -> float | None:
    """Return the radius within which the receiver of `wanted.link` may be anywhere, if it is placed so.

    Such a receiver stands for an area, and not for a place.
    """
    distance_km = wanted_distance_km(scenario)
    if isinstance(distance_km, Distribution) and distance_km.uniform_area:
        return distance_km.uniform_area[1]
    return None


def own_distance_km(group: Interferer) -> Varying | None:
    """Return the length of an interferer's own link, or None if it has none, or it is noise-limited with no radius."""
    link = group.link
    if link is None:
        return None
    if (placed_km := group.placement.own_link_km) is not None:
        return placed_km
    frequency_mhz = median(group.frequency_mhz)
    budget_db = median(group.power_dbm) - median(group.body_loss_db or 0.0)
    budget_db += group.antenna.peak_dbi(frequency_mhz) + link.antenna.peak_dbi(frequency_mhz)
    if link.noise_limited:
        budget_db -= link.noise_limited.sensitivity_dbm or 0.0
    heights_m = group.height_m, link.height_m
    return _distance_km(link, link.propagation, budget_db, frequency_mhz, heights_m, (group.indoor, link.indoor))


def _distance_km(
    link: Link,
    model: Model | None,
    budget_db: float,
    frequency_mhz: float,
    heights_m: tuple[Varying, Varying],
    indoors: tuple[Indoor | None, Indoor | None],
) -> Varying | None:
    """Return a link's length, whichever key gives it. `budget_db` is the most path loss that the link can stand."""
    radius_km = link.radius_km
    if link.traffic_limited:
        radius_km = cells.traffic_limited_radius_km(**dict(link.traffic_limited))
    elif link.noise_limited and model:
        walls = [indoor for indoor in indoors if indoor and indoor.share == 1]
        wall_loss_db = sum(wall.wall_loss_db for wall in walls)
        wall_variance = sum(wall.wall_sigma_db**2 for wall in walls)
        # One-sided, as in Annex 2, a. Appendix 11 quotes two-sided factors.
        factor = NormalDist().inv_cdf(link.noise_limited.location_probability)
        tx_height_m, rx_height_m = map(median, heights_m)

        def margin_db(distance_km: Floats) -> Floats:
            distance_km = np.maximum(distance_km, model.least_km)
            loss_db = model.median_db(
                distance_km=distance_km, frequency_mhz=frequency_mhz, tx_height_m=tx_height_m, rx_height_m=rx_height_m
            )
            variance = model.shadowing_db(distance_km, frequency_mhz, (tx_height_m, rx_height_m)) ** 2 + wall_variance
            return np.asarray(budget_db - loss_db - wall_loss_db - factor * np.sqrt(variance))

        radius_km = cells.noise_limited_radius_km(margin_db, model.reach_km)
    if radius_km is None:
        return link.distance_km
    return Distribution.model_construct(uniform_area=(link.min_distance_km or 0.0, radius_km))
