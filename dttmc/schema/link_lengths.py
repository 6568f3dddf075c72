"""How long the victim's link is, and each interferer's own."""

from statistics import NormalDist

import numpy as np

from dttmc.radio import cells
from dttmc.radio.units import Floats
from dttmc.schema.distributions import Distribution, Varying, median
from dttmc.schema.link import Indoor, Link
from dttmc.schema.placement import Hexagonal
from dttmc.schema.propagation import Model
from dttmc.schema.scenario import Interferer, Scenario


def wanted_distance_km(scenario: Scenario) -> Varying | None:
    """The length of `wanted.link`. None if it is noise-limited, and there is no such distance."""
    link, victim, model = scenario.wanted.link, scenario.victim, wanted_model(scenario)
    if link is None or model is None:
        return None
    frequency_mhz = victim.centre_mhz
    gains_db = link.antenna.peak_dbi(frequency_mhz) + victim.net_gain_db(frequency_mhz)
    budget_db = median(link.power_dbm) + gains_db - victim.receiver.served_dbm
    heights = link.height_m, victim.height_m
    return _distance_km(link, model, budget_db, frequency_mhz, heights, (link.indoor, victim.indoor))


def wanted_model(scenario: Scenario) -> Model | None:
    model, sigma_db = scenario.wanted.propagation, scenario.wanted.sigma_db
    return model if model is None or sigma_db is None else model.model_copy(update={"sigma_db": sigma_db})


def own_distance_km(group: Interferer) -> Varying | None:
    """The same for an interferer's own link. A network's handsets are as far as they fall from their sites."""
    link = group.link
    if link is None:
        return None
    if isinstance(group.placement, Hexagonal):
        return Distribution(uniform_area=(0.0, group.placement.cell_radius_km))
    frequency_mhz = median(group.frequency_mhz)
    budget_db = median(group.power_dbm) - median(group.body_loss_db or 0.0)
    budget_db += group.antenna.peak_dbi(frequency_mhz) + link.antenna.peak_dbi(frequency_mhz)
    budget_db -= link.noise_limited.sensitivity_dbm or 0.0 if link.noise_limited else 0.0
    heights = group.height_m, link.height_m
    return _distance_km(link, link.propagation, budget_db, frequency_mhz, heights, (group.indoor, link.indoor))


def _distance_km(
    link: Link,
    model: Model | None,
    budget_db: float,
    frequency_mhz: float,
    heights_m: tuple[Varying, Varying],
    indoors: tuple[Indoor | None, Indoor | None],
) -> Varying | None:
    radius_km = link.radius_km
    if link.traffic_limited:
        radius_km = cells.traffic_limited_radius_km(**dict(link.traffic_limited))
    elif link.noise_limited and model:
        walls = [indoor for indoor in indoors if indoor and indoor.share == 1]
        # One-sided, as in Annex 2, a. Appendix 11 quotes two-sided factors.
        factor = NormalDist().inv_cdf(link.noise_limited.location_probability)
        tx_height_m, rx_height_m = map(median, heights_m)

        def margin_db(distance_km: Floats) -> Floats:
            distance_km = np.maximum(distance_km, model.least_km)
            loss_db = model.median_db(
                distance_km=distance_km, frequency_mhz=frequency_mhz, tx_height_m=tx_height_m, rx_height_m=rx_height_m
            )
            variance = model.shadowing_db(distance_km, frequency_mhz, (tx_height_m, rx_height_m)) ** 2 + sum(
                w.wall_sigma_db**2 for w in walls
            )
            return np.asarray(budget_db - loss_db - sum(w.wall_loss_db for w in walls) - factor * np.sqrt(variance))

        radius_km = cells.noise_limited_radius_km(margin_db, model.reach_km)
    if radius_km is None:
        return link.distance_km
    return Distribution.model_construct(uniform_area=(link.min_distance_km or 0.0, radius_km))


def roaming_radius_km(scenario: Scenario) -> float | None:
    """Return the radius within which the receiver of a `link` may be anywhere, if it is placed so."""
    distance_km = wanted_distance_km(scenario)
    if isinstance(distance_km, Distribution) and distance_km.uniform_area:
        return distance_km.uniform_area[1]
    return None
