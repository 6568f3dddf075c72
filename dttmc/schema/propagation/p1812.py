"""The keys of Rec. ITU-R P.1812."""

from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from dttmc.radio.propagation import free_space, p1812
from dttmc.radio.units import Floats
from dttmc.schema.propagation.model import Limit, PathArguments, Percents
from dttmc.schema.propagation.percent import Percent, Within
from dttmc.schema.propagation.profiled import Surveyor
from dttmc.schema.propagation.zoned import ZonedModel


class P1812(ZonedModel):
    """Rec. ITU-R P.1812-8 outdoors, over a smooth Earth or `wanted.terrain`. Its own shadowing is 5.5 dB.

    Without `terrain.clutter` the ground is bare, so in a town add `rx_clutter` or use `p1546`. The loss is the median
    over locations, and the spread is SM.2028's shadowing: give `sigma_db: 0` for a receiver on a ship. That is normal,
    so equation (69)'s floor at the line-of-sight loss holds for the median, and not for each draw. For a building's
    entry loss use `building_entry`.

    The Recommendation begins at 250 m. Up to 40 m the loss is that of free space. From there to 250 m, a share log(d /
    40 m) / log(250 / 40) of P.1812's further loss is added, so the loss has no jump, and an obstacle on so short a path
    counts only in part.
    """

    edition = "Rec. ITU-R P.1812-8, joined to free space under 250 m"

    model: Literal["p1812"]
    time_percent: Annotated[Percent, Within(*p1812.TIME_PERCENT)] = 50.0
    """Per cent of an average year that the loss is not exceeded. From an interferer to the victim, 1 if absent."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss over the terrain and coasts that the model has been given, or else over a smooth Earth."""
        path = self._geometry(paths, p1812.FREE_SPACE_KM)
        prediction = p1812.predict(
            path,
            self._zones(path.length_km),
            frequency_mhz=paths["frequency_mhz"],
            time_percent=percents["time_percent"],
            latitude_deg=self._latitude_deg,
            refractivity_n=self.refractivity_n,
            vertical=self.polarisation == "vertical",
            coasts_km=self._coasts_km,
        )
        if np.all(np.greater_equal(paths["distance_km"], p1812.DISTANCE_KM[0])):
            return prediction.loss_db()
        free_space_db = free_space.loss_db(
            distance_km=paths["distance_km"],
            frequency_mhz=paths["frequency_mhz"],
            tx_height_m=path.tx.altitude_m,
            rx_height_m=path.rx.altitude_m,
        )
        return p1812.joined_to_free_space_db(prediction.loss_db(), free_space_db, paths["distance_km"])

    def surveyor(self, tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> Surveyor:
        """Return what reduces a profile to P.1812's horizons, smooth heights and diffracting edges."""
        return Surveyor.with_arguments(
            p1812.analyse, tx_height_m=tx_height_m, rx_height_m=rx_height_m, lapse_rate_n_km=self.lapse_rate_n_km
        )

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        """Return broadcasting's spread over locations."""
        return p1812.BROADCAST_SIGMA_DB

    def limits(self) -> tuple[Limit, ...]:
        """Return the Recommendation's ranges, but for its least distance, under which it is joined to free space."""
        return (
            Limit("frequency_mhz", *p1812.FREQUENCY_MHZ),
            Limit("distance_km", 0, p1812.DISTANCE_KM[1]),
            Limit("tx_height_m", *p1812.HEIGHT_M),
            Limit("rx_height_m", *p1812.HEIGHT_M),
        )
