"""Losses that add to those of any model: clutter and building entry."""

import math
from typing import Annotated, Literal

from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from dttmc.radio.propagation import p2108, p2109
from dttmc.radio.units import Floats
from dttmc.schema.fields import Number, Section
from dttmc.schema.propagation.arguments import Limit
from dttmc.schema.propagation.percent import Percent, Within

OpenPercent = Annotated[Percent, Within(0.001, 99.999)]


class Clutter(Section):
    """Rec. ITU-R P.2108-1, for `tx_clutter` and `rx_clutter` alike.

    `height_gain` holds from 30 to 3,000 MHz, and the model still gets the antenna's own height. `terrestrial` holds
    from 0.5 to 67 GHz and from 250 m, or from 1 km if it is at both ends.
    """

    method: Literal["height_gain", "terrestrial"]
    """Section 3.1, for an antenna under clutter of a known height; or section 3.2, the statistics of towns."""
    environment: p2108.Environment | None = None
    """Required by `height_gain`. Forest counts as `urban`."""
    clutter_height_m: Annotated[Number, Field(gt=0, le=1000)] | None = None
    """For `height_gain`. 10 m if absent, 15 m urban, 20 m dense urban."""
    street_width_m: Annotated[Number, Field(gt=0, le=1000)] | None = None
    """For `height_gain` among buildings. 27 m if absent."""
    location_percent: OpenPercent = 50.0
    """For `terrestrial`: where the loss is not exceeded. Any value but 50 takes the place of shadowing."""

    @model_validator(mode="after")
    def _fits_method(self) -> "Clutter":
        """Refuse a key that the method lacks or does not use."""
        if self.method == "terrestrial":
            unused = [key for key in ("environment", "clutter_height_m", "street_width_m") if getattr(self, key)]
        elif self.environment is None:
            raise ValueError(f"needs an environment for height_gain. Add one of: {', '.join(p2108.CLUTTER_HEIGHT_M)}.")
        elif self.street_width_m and self.environment in p2108.OPEN_ENVIRONMENTS:
            raise ValueError(f"has street_width_m, but a {self.environment} area has no streets. Remove it.")
        else:
            unused = [] if self.location_percent == 50 else ["location_percent"]
        if unused:
            raise ValueError(f"has {unused[0]}, which {self.method} does not use. Remove it, or change the method.")
        return self

    def loss_db(
        self, distance_km: ArrayLike, frequency_mhz: ArrayLike, height_m: ArrayLike, percent: ArrayLike
    ) -> Floats:
        """Return the loss at one end, broadcast over the arguments. `percent` is that of locations."""
        if self.environment is None:
            return p2108.terrestrial_db(distance_km=distance_km, frequency_mhz=frequency_mhz, location_percent=percent)
        return p2108.height_gain_db(
            frequency_mhz=frequency_mhz,
            height_m=height_m,
            environment=self.environment,
            clutter_height_m=self.clutter_height_m or p2108.CLUTTER_HEIGHT_M[self.environment],
            street_width_m=self.street_width_m or p2108.STREET_WIDTH_M,
        )

    def limits(self, at_both_ends: bool) -> tuple[Limit, ...]:
        """Return the method's ranges. `at_both_ends` says that both ends have `terrestrial` clutter."""
        owner = f"P.2108's {self.method} clutter"
        if self.method == "height_gain":
            return (Limit("frequency_mhz", *p2108.HEIGHT_GAIN_MHZ, owner=owner),)
        if at_both_ends:
            distances = Limit("distance_km", p2108.LEAST_KM_FOR_BOTH_ENDS, math.inf, owner=f"{owner} at both ends")
        else:
            distances = Limit("distance_km", p2108.LEAST_KM_FOR_ONE_END, math.inf, owner=owner)
        return Limit("frequency_mhz", *p2108.TERRESTRIAL_MHZ, owner=owner), distances


class BuildingEntry(Section):
    """Rec. ITU-R P.2109-1.

    It holds from 0.08 to 100 GHz.
    """

    building: p2109.Building
    """`thermally_efficient` has metallised glass or foil-backed panels."""
    probability_percent: OpenPercent = 50.0
    """The chance that the loss is not exceeded."""
    elevation_deg: Annotated[Number, Field(ge=-90, le=90)] = 0.0
    """The path's elevation at the façade."""

    def loss_db(self, frequency_mhz: ArrayLike, percent: ArrayLike) -> Floats:
        """Return the loss that is not exceeded with a chance of `percent`, broadcast over the arguments."""
        return p2109.loss_db(
            frequency_mhz=frequency_mhz,
            building=self.building,
            probability_percent=percent,
            elevation_deg=self.elevation_deg,
        )

    @property
    def limit(self) -> Limit:
        """Return the range of frequencies."""
        return Limit("frequency_mhz", *p2109.FREQUENCY_MHZ, owner="P.2109's building entry")
