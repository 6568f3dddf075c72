"""What P.452 and P.1812 have in common: the keys of the air and the radio-climatic zones."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from dttmc.radio.propagation import p452
from dttmc.radio.units import Floats
from dttmc.schema.fields import Number
from dttmc.schema.propagation.model import PathArguments
from dttmc.schema.propagation.percent import Percent, Within
from dttmc.schema.propagation.profiled import ProfiledModel

_DEFAULT_LATITUDE_DEG = 45.0


class ZonedModel(ProfiledModel):
    """A model of diffraction, ducting and troposcatter, along a profile through radio-climatic zones."""

    own_percent_keys = ("time_percent",)
    needs_latitude = True
    follows_clutter = True
    has_coastal_zone = True
    cost_ns = 1800

    time_percent: Annotated[Percent, Within(*p452.TIME_PERCENT)] = 50.0
    """Per cent of an average year that the loss is not exceeded. From an interferer to the victim, 1 if absent."""
    polarisation: Literal["horizontal", "vertical"] = "horizontal"
    """It matters to diffraction over sea and at low frequencies."""
    zone: p452.Zone = "inland"
    """The radio-climatic zone of the path, or of its parts on `wanted.land`. `sea` puts both ends on the shore."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """The latitude for ducting. If absent, that of the path's middle or of the pixels, or 45 if neither is known."""
    lapse_rate_n_km: Annotated[Number, Field(gt=0, le=100)] = 40.0
    """ΔN, the mean fall of refractivity through the lowest kilometre, from ITU's map."""
    refractivity_n: Annotated[Number, Field(ge=250, le=450)] = 325.0
    """N0, the refractivity at sea level, from ITU's map."""

    def _geometry(self, paths: PathArguments, shortest_km: float, points: int | None = None) -> p452.Geometry:
        """Return the geometry of the terrain that the model has been given, or else of a smooth Earth.

        A smooth path is lengthened to `shortest_km`, and sampled at `points` if those are given.
        """
        geometry: p452.Geometry | None = self._terrain.survey
        if geometry is not None:
            return geometry
        tx_m, rx_m = paths["tx_height_m"], paths["rx_height_m"]
        length_km = np.maximum(paths["distance_km"], shortest_km)
        profile = p452.smooth_profile(
            length_km, tx_height_m=tx_m, rx_height_m=rx_m, lapse_rate_n_km=self.lapse_rate_n_km, points=points
        )
        return p452.analyse(profile, tx_height_m=tx_m, rx_height_m=rx_m, lapse_rate_n_km=self.lapse_rate_n_km)

    def _zones(self, length_km: Floats) -> p452.Zones:
        """Return the zones along the paths. `zone` holds for whatever the terrain leaves open."""
        stretches, inland_km = self._terrain.stretches, self._terrain.longest_inland_km
        if stretches is None:
            return p452.Zones.uniform(length_km, self.zone)
        land_km = stretches.longest_land_km
        if inland_km is None:
            inland_km = land_km if self.zone == "inland" else np.zeros_like(land_km)
        return p452.Zones(stretches.sea_fraction, land_km, inland_km)

    @property
    def _coasts_km(self) -> tuple[ArrayLike, ArrayLike]:
        """Return the distance over land to the coast, from the transmitter and from the receiver."""
        if stretches := self._terrain.stretches:
            return stretches.first_land_km, stretches.last_land_km
        return (0.0, 0.0) if self.zone == "sea" else (math.inf, math.inf)

    @property
    def _latitude_deg(self) -> Floats | float:
        if self.latitude is not None:
            return self.latitude
        return _DEFAULT_LATITUDE_DEG if self._terrain.latitude_deg is None else self._terrain.latitude_deg

    def replaced_by_land(self) -> Iterator[str]:
        """Yield `zone`, if it is `sea`."""
        if self.zone == "sea":
            yield "zone"
