"""The keys of Rec. ITU-R P.452."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from dttmc.radio.propagation import p452
from dttmc.radio.units import Floats
from dttmc.schema.fields import WHOLE, Loss, Number
from dttmc.schema.propagation.model import ClutterKey, Limit, PathArguments, Percents
from dttmc.schema.propagation.profiled import Surveyor
from dttmc.schema.propagation.zoned import ZonedModel

Gain = Annotated[Number, Field(ge=-50, le=70)]

# Straight under a mast, the formula for troposcatter would fall below free space.
_SHORTEST_KM = 0.01
_LEAST_HEIGHT_M, _ADVISED_HEIGHT_M = 0.1, 1000


class P452(ZonedModel):
    """Rec. ITU-R P.452-18 in clear air, over a smooth Earth or `wanted.terrain`. It has no shadowing of its own.

    It is made for interference, and leans towards too little loss. Scatter by rain is not covered. ITU's maps of ΔN and
    N0 may not be passed on, so they are keys, with defaults that suit temperate land.
    """

    edition = "Rec. ITU-R P.452-18"

    model: Literal["p452"]
    pressure_hpa: Annotated[Number, Field(ge=300, le=1100)] = 1013.25
    """The pressure of the dry air."""
    temperature_c: Annotated[Number, Field(ge=-70, le=60)] = 15.0
    """The temperature of the air."""
    water_vapour_g_m3: Annotated[Number, Field(ge=0, le=50)] | None = None
    """If absent, 7.5 over land and 10 over sea. Troposcatter always takes 3."""
    tx_gain_dbi: Gain = 0.0
    """The transmitter's gain towards the horizon. It only sets the coupling loss of troposcatter."""
    rx_gain_dbi: Gain = 0.0
    """The same for the receiver."""
    tx_clutter_loss_db: Loss = 0.0
    """A fixed loss for the transmitter's surroundings."""
    rx_clutter_loss_db: Loss = 0.0
    """A fixed loss for the receiver's surroundings."""
    profile_points: Annotated[int, WHOLE, Field(strict=True, ge=4, le=10**9)] | None = None
    """Sample the smooth Earth at this many points, to match a program that does. If absent it is unbroken."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss over the terrain and coasts that the model has been given, or else over a smooth Earth."""
        path = self._geometry(paths, _SHORTEST_KM, self.profile_points)
        zones = self._zones(path.length_km)
        tx_coast_km, rx_coast_km = self._coasts_km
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

    def surveyor(self, tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> Surveyor:
        """Return what reduces a profile to P.452's horizons, smooth heights and diffracting edges."""
        return Surveyor.with_arguments(
            p452.analyse, tx_height_m=tx_height_m, rx_height_m=rx_height_m, lapse_rate_n_km=self.lapse_rate_n_km
        )

    def replaced_by_terrain(self) -> Iterator[str]:
        """Yield `profile_points`, if it is given."""
        if self.profile_points:
            yield "profile_points"

    def replaced_by_clutter(self) -> Iterator[str]:
        """Yield the added and the fixed losses of clutter that are given."""
        yield from super().replaced_by_clutter()
        yield from (key for key in ("tx_clutter_loss_db", "rx_clutter_loss_db") if getattr(self, key))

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
