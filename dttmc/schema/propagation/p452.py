"""The keys of Rec. ITU-R P.452."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from pydantic import Field

from dttmc.radio.propagation import p452
from dttmc.radio.units import Floats
from dttmc.schema.fields import WHOLE, Loss, Number
from dttmc.schema.propagation.model import ClutterKey, Limit, PathArguments, Percents
from dttmc.schema.propagation.percent import Percent, Within
from dttmc.schema.propagation.profiled import ProfiledModel, Surveyor

Gain = Annotated[Number, Field(ge=-50, le=70)]

# Straight under a mast, the formula for troposcatter would fall below free space.
_SHORTEST_KM = 0.01
_DEFAULT_LATITUDE_DEG = 45.0
_LEAST_HEIGHT_M, _ADVISED_HEIGHT_M = 0.1, 1000


class P452(ProfiledModel):
    """Rec. ITU-R P.452-18 in clear air, over a smooth Earth or `wanted.terrain`. It has no shadowing of its own."""

    edition = "Rec. ITU-R P.452-18"
    own_percent_keys = ("time_percent",)
    needs_latitude = True
    cost_ns = 1800

    model: Literal["p452"]
    time_percent: Annotated[Percent, Within(*p452.TIME_PERCENT)] = 50.0
    """Per cent of an average year that the loss is not exceeded. From an interferer to the victim, 1 if absent."""
    polarisation: Literal["horizontal", "vertical"] = "horizontal"
    """It matters to diffraction over sea and at low frequencies."""
    zone: p452.Zone = "inland"
    """The radio-climatic zone of the path, or of its parts on `wanted.land`. `sea` puts both ends on the shore."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Of the middle of the path, for ducting. If absent, the true one for TV transmitters on the Earth, or else 45."""
    lapse_rate_n_km: Annotated[Number, Field(gt=0, le=100)] = 40.0
    """ΔN, the mean fall of refractivity through the lowest kilometre, from ITU's map."""
    refractivity_n: Annotated[Number, Field(ge=250, le=450)] = 325.0
    """N0, the refractivity at sea level, from ITU's map."""
    pressure_hpa: Annotated[Number, Field(ge=300, le=1100)] = 1013.25
    """Of the dry air."""
    temperature_c: Annotated[Number, Field(ge=-70, le=60)] = 15.0
    """Of the air."""
    water_vapour_g_m3: Annotated[Number, Field(ge=0, le=50)] | None = None
    """If absent, 7.5 over land and 10 over sea. Troposcatter always takes 3."""
    tx_gain_dbi: Gain = 0.0
    """Toward the horizon. It only sets the coupling loss of troposcatter, and is not taken off the loss."""
    rx_gain_dbi: Gain = 0.0
    """Likewise."""
    tx_clutter_loss_db: Loss = 0.0
    """A fixed loss for the transmitter's surroundings."""
    rx_clutter_loss_db: Loss = 0.0
    """Likewise."""
    profile_points: Annotated[int, WHOLE, Field(strict=True, ge=4, le=10**9)] | None = None
    """Sample the smooth Earth at this many points, to match a program that does. If absent it is unbroken."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss over the terrain and coasts that the model has been given, or else over a smooth Earth."""
        path = self._terrain.survey
        if path is None:
            path = self._smooth_path(paths)
        if stretches := self._terrain.stretches:
            land_km = stretches.longest_land_km
            inland_km = land_km if self.zone == "inland" else np.zeros_like(land_km)
            zones = p452.Zones(stretches.sea_fraction, land_km, inland_km)
            tx_coast_km, rx_coast_km = stretches.first_land_km, stretches.last_land_km
        else:
            zones = p452.Zones.uniform(path.length_km, self.zone)
            tx_coast_km = rx_coast_km = np.asarray(0.0 if self.zone == "sea" else math.inf)
        stations = p452.Stations(
            vertical=self.polarisation == "vertical",
            tx_gain_dbi=self.tx_gain_dbi,
            rx_gain_dbi=self.rx_gain_dbi,
            tx_coast_km=tx_coast_km,
            rx_coast_km=rx_coast_km,
        )
        climate = p452.Climate(
            latitude_deg=self._latitude_deg,
            refractivity_n=self.refractivity_n,
            pressure_hpa=self.pressure_hpa,
            temperature_c=self.temperature_c,
            water_vapour_g_m3=self.water_vapour_g_m3,
        )
        prediction = p452.predict(
            path, zones, stations, climate, frequency_mhz=paths["frequency_mhz"], time_percent=percents["time_percent"]
        )
        # A shorter path than the one worked out differs from it as in free space.
        rise_km = (path.tx.altitude_m - path.rx.altitude_m) / 1000
        nearer_db = 20 * np.log10(np.hypot(paths["distance_km"], rise_km) / np.hypot(path.length_km, rise_km))
        return np.asarray(prediction.loss_db + nearer_db + self.tx_clutter_loss_db + self.rx_clutter_loss_db)

    def _smooth_path(self, paths: PathArguments) -> Any:
        """Return the geometry of paths over a smooth Earth."""
        tx_m, rx_m, lapse_n_km = paths["tx_height_m"], paths["rx_height_m"], self.lapse_rate_n_km
        length_km = np.maximum(paths["distance_km"], _SHORTEST_KM)
        profile = p452.smooth_profile(
            length_km, tx_height_m=tx_m, rx_height_m=rx_m, lapse_rate_n_km=lapse_n_km, points=self.profile_points
        )
        return p452.analyse(profile, tx_height_m=tx_m, rx_height_m=rx_m, lapse_rate_n_km=lapse_n_km)

    @property
    def _latitude_deg(self) -> Floats | float:
        if self.latitude is not None:
            return self.latitude
        return _DEFAULT_LATITUDE_DEG if self._terrain.latitude_deg is None else self._terrain.latitude_deg

    def surveyor(self, tx_height_m: float, rx_height_m: float) -> Surveyor:
        """Return what reduces a profile to P.452's horizons, smooth heights and diffracting edges."""
        return Surveyor.with_arguments(
            p452.analyse, tx_height_m=tx_height_m, rx_height_m=rx_height_m, lapse_rate_n_km=self.lapse_rate_n_km
        )

    def replaced_by_terrain(self) -> Iterator[str]:
        """Yield `profile_points`, if it is given."""
        if self.profile_points:
            yield "profile_points"

    def replaced_by_land(self) -> Iterator[str]:
        """Yield `zone`, if it is `sea`."""
        if self.zone == "sea":
            yield "zone"

    def has_clutter(self, end: ClutterKey, paths: PathArguments) -> bool:  # noqa: ARG002
        """Return whether the study gives a fixed clutter loss for this end."""
        return bool(getattr(self, f"{end}_loss_db"))

    def limits(self) -> tuple[Limit, ...]:
        """Return the Recommendation's ranges, and the heights that it is meant for."""
        reason = "its stations are near the ground, and p528 is for aircraft"
        return (
            Limit("frequency_mhz", *p452.FREQUENCY_MHZ),
            Limit("distance_km", 0, p452.MAX_DISTANCE_KM),
            Limit("tx_height_m", _LEAST_HEIGHT_M, math.inf),
            Limit("rx_height_m", _LEAST_HEIGHT_M, math.inf),
            Limit("tx_height_m", 0, _ADVISED_HEIGHT_M, reason),
            Limit("rx_height_m", 0, _ADVISED_HEIGHT_M, reason),
        )
