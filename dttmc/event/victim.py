"""The victim's link in one event: the receiver, and its wanted level (Rep. ITU-R SM.2028-2, Annex 2, a)."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dttmc.event.antennas import Mounted
from dttmc.event.budget import Lines
from dttmc.event.draws import Drawn, Draws, squared_quantile
from dttmc.event.geometry import Displacement
from dttmc.event.paths import End, Route
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.expr.rows import per_pixel
from dttmc.geo.nearby import PixelGeometry
from dttmc.radio.units import Value
from dttmc.schema import deployment, link_lengths
from dttmc.schema.distributions import Distribution, Varying, extent
from dttmc.schema.link import WantedLink
from dttmc.schema.scenario import Scenario

DRAWS = Draws("")
WANTED_DEVIATE = DRAWS.normal("wanted")


@dataclass(frozen=True)
class VictimLink:
    """The wanted level is normal about `median_dbm`, and both its parameters may be random themselves."""

    frequency: Drawn
    end: End
    mounted: Mounted
    to_transmitter: Displacement | None
    median_dbm: Value
    sigma_db: Value
    lines: Lines
    pixel_geometry: PixelGeometry | None
    out_of_range: Value = 0.0


def viewer_of(scenario: Scenario, pixels: PixelInputs | None) -> VictimLink:
    """With transmitters but no pixels, it is a pixel on the limit of service, whose server lies due north."""
    victim, wanted = scenario.victim, scenario.wanted
    frequency = DRAWS.drawn("victim frequency", victim.frequency_mhz)
    end = End.of(DRAWS, "victim", victim.height_m, victim.indoor)
    served_dbm, sigma_db = victim.receiver.served_dbm, wanted.sigma_db or 0.0
    lines: Lines = {"frequency_mhz": frequency.value, "height_m": end.height.value}
    lines |= {"indoors": end.inside} if end.indoor else {}
    along, variance, outside = None, sigma_db**2, 0.0
    if wanted.link:
        along, mounted, median_dbm, variance, outside = _from_link(scenario, wanted.link, frequency, end, lines)
    else:
        if wanted.is_map:
            median_dbm, along = served_dbm, Displacement.polar(1.0, 0.0)
            if pixels is not None:
                # Any finite number will do in a pixel that is not served, since its events are not scored.
                median_dbm += per_pixel(np.nan_to_num(pixels.wanted_level(scenario).median_dbm) - served_dbm)
                if wanted.transmitters and deployment.depends_on_server(scenario):
                    along = _to_server(pixels)
            # A map's level is that indoors only if every receiver is.
            median_dbm -= end.wall_db if end.indoor and end.indoor.share < 1 else 0.0
            variance += end.wall_variance
        elif wanted.median_dbm is not None:
            median_dbm, more = _term("wanted level", wanted.median_dbm, served_dbm)
            variance += more
        else:
            unfiltered_dbm = victim.receiver.sensitivity_dbm - victim.receiver.filter_loss_db
            median_dbm = unfiltered_dbm + sigma_db * NormalDist().inv_cdf(wanted.location_probability or 0.5)
        mounted = Mounted.of(victim.antenna, DRAWS, "victim", along)
    fading_db, more = _term("wanted fading", wanted.fading_db or 0.0)
    lines |= {"fading_db": fading_db} if wanted.fading_db else {}
    lines |= {"azimuth_deg": mounted.azimuth_deg} if victim.antenna.has_azimuth else {}
    pixel_geometry = None if pixels is None else pixels.geometry
    return VictimLink(
        frequency, end, mounted, along, median_dbm - fading_db, np.sqrt(variance + more), lines, pixel_geometry, outside
    )


def _to_server(pixels: PixelInputs) -> Displacement:
    assert pixels.server_distance_km is not None and pixels.server_azimuth_deg is not None
    distance_km, azimuth_deg = np.nan_to_num(pixels.server_distance_km), np.nan_to_num(pixels.server_azimuth_deg)
    return Displacement.polar(per_pixel(distance_km**2), per_pixel(azimuth_deg))


def _term(quantity: str, law: Varying, origin: float = 0.0) -> tuple[Value, float]:
    """A Gaussian term is not drawn: its variance joins that of the shadowing, and is integrated with it."""
    if isinstance(law, Distribution) and law.normal and law.is_gaussian:
        return law.normal.mean, law.normal.sigma**2
    return DRAWS.value(quantity, law, origin), 0.0


def _from_link(
    scenario: Scenario, link: WantedLink, frequency: Drawn, end: End, lines: Lines
) -> tuple[Displacement, Mounted, Value, Value, Value]:
    victim, model, distance_km = (
        scenario.victim,
        link_lengths.wanted_model(scenario),
        link_lengths.wanted_distance_km(scenario),
    )
    assert model is not None and distance_km is not None
    squared_km2 = squared_quantile(distance_km, DRAWS.uniform("wanted distance"))
    along = Displacement.polar(squared_km2, DRAWS.bearing_deg("wanted bearing", link.azimuth_deg))
    far = End.of(DRAWS, "wanted", link.height_m, link.indoor)
    rise_km = end.rise_km(far)
    mounted = Mounted.of(victim.antenna, DRAWS, "victim", along, rise_km)
    tx_dbi = Mounted.of(link.antenna, DRAWS, "wanted", along.back(), -rise_km).gain_dbi(
        frequency, along.back(), -rise_km
    )
    rx_dbi = mounted.gain_dbi(frequency, along, rise_km)
    route = Route(model, far, end, along, *extent(distance_km)[:2], DRAWS, "wanted")
    power_dbm, variance = _term("wanted power", link.power_dbm)
    gain_db, loss_db = route.gain_db(frequency, 0.0), victim.feeder_loss_db + victim.body_loss_db
    lines |= {"distance_km": along.distance_km, "bearing_deg": along.bearing_deg, "tx_height_m": far.height.value}
    lines |= route.percents
    lines |= {"power_dbm": power_dbm, "tx_gain_dbi": tx_dbi, "median_loss_db": -gain_db, "rx_gain_dbi": rx_dbi}
    lines |= {"feeder_loss_db": loss_db}
    if route.is_normal(frequency):
        variance = variance + route.sigma_db(frequency) ** 2
    else:
        # Only normal shadowing can be integrated, so this is drawn with the rest of the link.
        shadowed_db = route.gain_db(frequency, route.deviate)
        lines |= {"shadowing_db": gain_db - shadowed_db}
        gain_db = shadowed_db
    median_dbm = power_dbm + tx_dbi + gain_db + rx_dbi - loss_db
    return along, mounted, median_dbm, variance, route.out_of_range(frequency)
