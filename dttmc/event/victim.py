"""The victim's link in one event: the receiver, and its wanted level (Rep. ITU-R SM.2028-2, Annex 2, a)."""

from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from dttmc.event.antennas import Mounted
from dttmc.event.draw_keys import Quantity, Role
from dttmc.event.draws import EVENT_DRAWS, Drawn, squared_quantile
from dttmc.event.geometry import Displacement
from dttmc.event.ground_source import GroundSource
from dttmc.event.paths import End, Route
from dttmc.event.pixel_inputs import PixelInputs
from dttmc.expr.rows import per_pixel
from dttmc.geo.nearby import PixelGeometry
from dttmc.radio.units import Value
from dttmc.schema import deployment, link_lengths
from dttmc.schema.distributions import Distribution, Varying, extent
from dttmc.schema.link import WantedLink
from dttmc.schema.scenario import Scenario

# The wanted level is its median plus σ times this.
WANTED_DEVIATE = EVENT_DRAWS.normal(Quantity.WANTED_DEVIATE)

_VICTIM_DRAWS = EVENT_DRAWS.as_role(Role.VICTIM)
_WANTED_DRAWS = EVENT_DRAWS.as_role(Role.WANTED)


@dataclass(frozen=True)
class VictimLink:
    """The receiver and its wanted signal in one event.

    The wanted level is normal about `median_dbm` with `sigma_db`, and both may be random themselves. `frequency` is in
    MHz. `to_transmitter` is None where the level is simply given. `lines` holds the link's budget by name, for
    `dttmc explain`. `out_of_range` is above 0 where the link is outside a range that its model is meant for.
    """

    frequency: Drawn
    end: End
    mounted: Mounted
    to_transmitter: Displacement | None
    median_dbm: Value
    sigma_db: Value
    lines: dict[str, Value]
    pixel_geometry: PixelGeometry | None
    ground: GroundSource | None
    out_of_range: Value


@dataclass(frozen=True)
class _WantedSignal:
    """The wanted level before fading, with its variance in dB². The other fields are as in `VictimLink`."""

    median_dbm: Value
    variance: Value
    to_transmitter: Displacement | None
    mounted: Mounted
    lines: dict[str, Value] = field(default_factory=dict)
    out_of_range: Value = 0.0


def victim_link_of(scenario: Scenario, pixels: PixelInputs | None) -> VictimLink:
    """Return the victim's link at some pixels.

    On a map with no pixels given, it is that of a pixel on the limit of service, whose server lies due north.
    """
    victim, wanted = scenario.victim, scenario.wanted
    frequency = _VICTIM_DRAWS.drawn(Quantity.FREQUENCY, victim.frequency_mhz)
    end = End.draw(_VICTIM_DRAWS, victim.height_m, victim.indoor)
    if wanted.link:
        signal = _signal_of_link(scenario, wanted.link, frequency, end)
    elif wanted.is_map:
        signal = _signal_on_map(scenario, pixels, end)
    else:
        signal = _given_signal(scenario)
    fading_db, fading_variance = _value_and_variance(Quantity.FADING, wanted.fading_db or 0.0)

    lines = {"frequency_mhz": frequency.value, "height_m": end.height.value}
    if end.indoor:
        lines["indoors"] = end.is_inside
    lines |= signal.lines
    if wanted.fading_db:
        lines["fading_db"] = fading_db
    if victim.antenna.has_azimuth:
        lines["azimuth_deg"] = signal.mounted.azimuth_deg
    return VictimLink(
        frequency=frequency,
        end=end,
        mounted=signal.mounted,
        to_transmitter=signal.to_transmitter,
        median_dbm=signal.median_dbm - fading_db,
        sigma_db=np.sqrt(signal.variance + fading_variance),
        lines=lines,
        pixel_geometry=None if pixels is None else pixels.geometry,
        ground=None if pixels is None else pixels.ground,
        out_of_range=signal.out_of_range,
    )


def _value_and_variance(quantity: Quantity, varying: Varying, origin: float = 0.0) -> tuple[Value, float]:
    """Return a term of the wanted level, and the variance that it adds to the shadowing's.

    A Gaussian term is not drawn: it gives its mean, and its variance is integrated with that of the shadowing.
    """
    if isinstance(varying, Distribution) and varying.normal and varying.is_gaussian:
        return varying.normal.mean, varying.normal.sigma**2
    return _WANTED_DRAWS.value(quantity, varying, origin), 0.0


def _given_signal(scenario: Scenario) -> _WantedSignal:
    """Return the signal that `wanted.median_dbm` or `wanted.location_probability` gives."""
    receiver, wanted = scenario.victim.receiver, scenario.wanted
    sigma_db = wanted.sigma_db or 0.0
    if wanted.median_dbm is not None:
        median_dbm, median_variance = _value_and_variance(Quantity.LEVEL, wanted.median_dbm, receiver.served_dbm)
    else:
        unfiltered_dbm = receiver.sensitivity_dbm - receiver.filter_loss_db
        median_dbm = unfiltered_dbm + sigma_db * NormalDist().inv_cdf(wanted.location_probability or 0.5)
        median_variance = 0.0
    mounted = Mounted.aimed(scenario.victim.antenna, _VICTIM_DRAWS, None)
    return _WantedSignal(median_dbm, sigma_db**2 + median_variance, None, mounted)


def _signal_on_map(scenario: Scenario, pixels: PixelInputs | None, end: End) -> _WantedSignal:
    """Return the signal that the coverage has worked out for each pixel."""
    wanted, served_dbm = scenario.wanted, scenario.victim.receiver.served_dbm
    median_dbm: Value = served_dbm
    to_server = Displacement.polar(1.0, 0.0)
    if pixels is not None:
        # Any finite number will do in a pixel that is not served, since its events are not scored.
        pixel_dbm = np.nan_to_num(pixels.wanted_level(scenario).median_dbm)
        # It is held as a difference from the limit of service, where single precision matters most.
        median_dbm += per_pixel(pixel_dbm - served_dbm)
        if wanted.transmitters and deployment.depends_on_server(scenario):
            to_server = _to_server(pixels)
    # A map's level is that indoors only if every receiver is.
    if end.indoor and end.indoor.share < 1:
        median_dbm -= end.wall_db
    variance = (wanted.sigma_db or 0.0) ** 2 + end.wall_variance
    mounted = Mounted.aimed(scenario.victim.antenna, _VICTIM_DRAWS, to_server)
    return _WantedSignal(median_dbm, variance, to_server, mounted)


def _to_server(pixels: PixelInputs) -> Displacement:
    assert pixels.server_distance_km is not None and pixels.server_azimuth_deg is not None
    distance_km, azimuth_deg = np.nan_to_num(pixels.server_distance_km), np.nan_to_num(pixels.server_azimuth_deg)
    return Displacement.polar(per_pixel(distance_km**2), per_pixel(azimuth_deg))


def _signal_of_link(scenario: Scenario, link: WantedLink, frequency: Drawn, end: End) -> _WantedSignal:
    """Return the signal from a transmitter that is placed anew in each event."""
    victim, draws = scenario.victim, _WANTED_DRAWS
    model, distance_km = link_lengths.wanted_model(scenario), link_lengths.wanted_distance_km(scenario)
    assert model is not None and distance_km is not None
    squared_km2 = squared_quantile(distance_km, draws.uniform(Quantity.DISTANCE))
    to_transmitter = Displacement.polar(squared_km2, draws.bearing_deg(Quantity.BEARING, link.azimuth_deg))
    tx_end = End.draw(draws, link.height_m, link.indoor)
    inner_km, outer_km, _ = extent(distance_km)
    route = Route(model, tx_end, end, to_transmitter, inner_km, outer_km, draws)

    rise_km, to_victim = end.rise_km(tx_end), to_transmitter.back()
    mounted = Mounted.aimed(victim.antenna, _VICTIM_DRAWS, to_transmitter, rise_km)
    tx_dbi = Mounted.aimed(link.antenna, draws, to_victim, -rise_km).gain_dbi(frequency, to_victim, -rise_km)
    rx_dbi = mounted.gain_dbi(frequency, to_transmitter, rise_km)
    power_dbm, variance = _value_and_variance(Quantity.POWER, link.power_dbm)
    path_gain_db = route.gain_db(frequency, 0.0)
    feeder_loss_db = victim.feeder_loss_db + victim.body_loss_db
    lines = {
        "distance_km": to_transmitter.distance_km,
        "bearing_deg": to_transmitter.bearing_deg,
        "tx_height_m": tx_end.height.value,
        **route.percents,
        "power_dbm": power_dbm,
        "tx_gain_dbi": tx_dbi,
        "median_loss_db": -path_gain_db,
        "rx_gain_dbi": rx_dbi,
        "feeder_loss_db": feeder_loss_db,
    }
    if route.is_normal(frequency):
        variance = variance + route.sigma_db(frequency) ** 2
    else:
        # Only normal shadowing can be integrated, so this is drawn with the rest of the link.
        shadowed_db = route.gain_db(frequency, route.deviate)
        lines["shadowing_db"] = path_gain_db - shadowed_db
        path_gain_db = shadowed_db
    median_dbm = power_dbm + tx_dbi + path_gain_db + rx_dbi - feeder_loss_db
    return _WantedSignal(median_dbm, variance, to_transmitter, mounted, lines, route.out_of_range(frequency))
