"""Models of a smooth Earth."""

import math
from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from dttmc.radio.propagation import free_space, p528, spherical
from dttmc.radio.units import Floats
from dttmc.schema.distributions import extent
from dttmc.schema.fields import Number
from dttmc.schema.propagation.free_space_floor import BoundedModel
from dttmc.schema.propagation.model import Limit, Model, PathArguments, Percents
from dttmc.schema.propagation.percent import Percent, Within

# A little over the 2 dB to which the first term of the series is usually trusted.
_MOST_EXCESS_DB = 3


class SphericalDiffraction(BoundedModel):
    """SM.2028-2, Annex 2, Appendix 1, section 7, for open country near the horizon and beyond, with no shadowing.

    It has no troposcatter, so prefer `p452` unless you are repeating a SEAMCAT study. A study is refused if a path
    within the horizon would lose over 3 dB more than by P.452's diffraction, as short paths between low antennas do.
    `dttmc.path_loss` still gives SM.2028's formula there, with a warning.
    """

    own_percent_keys = ("time_percent",)

    model: Literal["spherical_diffraction"]
    time_percent: Annotated[Percent, Within(0.001, 100)] = 50.0
    """Per cent of the time that the loss is not exceeded, which is the median above 50. To the victim, 1 if absent."""
    water_vapour_g_m3: Annotated[Number, Field(ge=0, le=50)] = 3.0
    """The density of water vapour."""
    surface_admittance: Annotated[Number, Field(gt=0, le=1)] = 1e-5
    """K, normalised."""
    lapse_rate_n_km: Annotated[Number, Field(ge=0, le=125)] = 40.0
    """ΔN, the mean fall of refractivity in the lowest kilometre."""
    layer_percent: Annotated[Number, Field(gt=0, lt=50)] = 1.0
    """β0, per cent of the time that there are super-refractive layers."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss of a clear path, with that of diffraction round the Earth."""
        radius_km = self._radius_km(percents["time_percent"])
        diffraction_db = spherical.diffraction_db(
            **paths, radius_km=radius_km, surface_admittance=self.surface_admittance
        )
        clear_db = spherical.clear_path_db(
            distance_km=paths["distance_km"],
            frequency_mhz=paths["frequency_mhz"],
            water_vapour_g_m3=self.water_vapour_g_m3,
        )
        if not self.free_space_floor:
            return clear_db + diffraction_db
        # The clear path is taken along the ground, which near a mast is much shorter than the ray.
        return np.asarray(np.maximum(clear_db + np.maximum(diffraction_db, 0), free_space.loss_db(**paths)))

    def _radius_km(self, time_percent: ArrayLike) -> Floats:
        return spherical.earth_radius_km(
            time_percent=time_percent, lapse_rate_n_km=self.lapse_rate_n_km, layer_percent=self.layer_percent
        )

    def misfit(self, **paths: Unpack[PathArguments]) -> str | None:
        """Return the rest of a message if some path is so far within the horizon that its loss is much too high."""
        # The rarest time has the flattest Earth, on which the formula is at its worst.
        radius_km = self._radius_km(extent(self.time_percent).low)
        excess_db = spherical.excess_in_sight_db(
            **paths, radius_km=radius_km, surface_admittance=self.surface_admittance
        )
        if not np.any(excess_db > _MOST_EXCESS_DB):
            return None
        worst = np.nanargmax(excess_db)
        at_km = np.broadcast_to(paths["distance_km"], excess_db.shape).flat[worst]
        return (
            f"is spherical_diffraction, whose formula does not hold well within the horizon: at {at_km:.3g} km it "
            f"gives {excess_db.flat[worst]:.0f} dB too much loss. Use p452, which holds on both sides of the horizon."
        )

    def limits(self) -> tuple[Limit, ...]:
        """Return the least frequency that SM.2028 allows, and the least that it advises."""
        reason = "SM.2028 allows 300 MHz, with caution"
        return (
            Limit("frequency_mhz", spherical.MIN_FREQUENCY_MHZ, math.inf),
            Limit("frequency_mhz", spherical.ADVISED_FREQUENCY_MHZ, math.inf, reason),
        )


class P528(Model):
    """Rec. ITU-R P.528-5, for aircraft, with no shadowing. Heights are above a smooth Earth at sea level.

    Its table of multipath fading is interpolated linearly. NTIA's program has a slip in its indices there, so the two
    agree only at the table's percentages (which include 1, 5, 10, 50, 90, 95 and 99) and far beyond the horizon.
    """

    edition = "Rec. ITU-R P.528-5, with its fading table interpolated linearly"
    cost_ns = 8000
    own_percent_keys = ("time_percent",)

    model: Literal["p528"]
    time_percent: Annotated[Percent, Within(*p528.TIME_PERCENT)] = 50.0
    """Per cent of the time that the loss is not exceeded. From an interferer to the victim, 1 if absent."""
    polarisation: p528.Polarisation = "horizontal"
    """It affects the ray that the ground reflects, and diffraction."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss of P.528."""
        return p528.loss(**paths, time_percent=percents["time_percent"], polarisation=self.polarisation).total_db

    def limits(self) -> tuple[Limit, ...]:
        """Return the Recommendation's ranges."""
        return (
            Limit("frequency_mhz", *p528.FREQUENCY_MHZ),
            Limit("distance_km", 0, p528.MAX_DISTANCE_KM),
            Limit("tx_height_m", *p528.HEIGHT_M),
            Limit("rx_height_m", *p528.HEIGHT_M),
        )
