"""The keys of Rec. ITU-R P.1546."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from dttmc.radio.propagation import p1546
from dttmc.radio.units import Floats
from dttmc.schema.fields import Flag, Fraction, Number, Section
from dttmc.schema.propagation.model import ClutterKey, Limit, PathArguments, Percents
from dttmc.schema.propagation.percent import Percent, Within
from dttmc.schema.propagation.profiled import ProfiledModel, Surveyor

Angle = Annotated[Number, Field(ge=-90, le=90)]
Altitude = Annotated[Number, Field(ge=-10_000, le=10_000)]

# Clutter so far below a transmitter takes nothing off its field, as section 10 has it for one in the open.
_NO_CLUTTER_M = -1000.0


class P1546Ground(Section):
    """What is known of the ground, the same for every path. A key that is left out skips its correction."""

    profile_known: Flag = False
    """Use P.1546's rules for a known terrain profile (sections 3 and 12)."""
    near_height_m: Altitude | None = None
    """The transmitter's height over the mean ground from 0.2 d to d, used under 15 km. Needs `profile_known`."""
    square_m: Annotated[Number, Field(gt=0, le=100_000)] | None = None
    """The side of the square that location variability refers to. Needs `profile_known`."""
    clearance_angle_deg: Angle | None = None
    """Terrain clearance angle at the receiver."""
    tx_horizon_deg: Angle | None = None
    """The transmitter's clearance angle, for tropospheric scatter."""
    rx_horizon_deg: Angle | None = None
    """The receiver's clearance angle, for tropospheric scatter. Give both or neither."""
    tx_ground_m: Altitude | None = None
    """Altitude of the ground at the transmitter."""
    rx_ground_m: Altitude | None = None
    """Altitude of the ground at the receiver. Give both or neither."""

    @model_validator(mode="after")
    def _check_pairs(self) -> "P1546Ground":
        """Refuse one key of a pair without the other, and a key that needs a known profile."""
        for tx, rx in (("tx_horizon_deg", "rx_horizon_deg"), ("tx_ground_m", "rx_ground_m")):
            if (getattr(self, tx) is None) != (getattr(self, rx) is None):
                raise ValueError(f"has only one of {tx} and {rx}. Give both, or neither.")
        if not self.profile_known and (self.near_height_m, self.square_m) != (None, None):
            raise ValueError("has near_height_m or square_m, which would be ignored. Add `profile_known: true`.")
        return self


class P1546(ProfiledModel):
    """Rec. ITU-R P.1546-6. Its own shadowing is 5.5 dB, and none at sea.

    On an interfering path, a `time_percent` above 50 is taken as 50, as in SM.2028. The climate adjustment of Annex 7
    and the terrain method for a negative height (§4.3a) are not implemented.
    """

    edition = "Rec. ITU-R P.1546-6"
    cost_ns = 150
    own_percent_keys = ("time_percent", "location_percent")
    ends_km = p1546.SURVEYED_KM
    takes_end_clutter = True
    takes_effective_height = True

    model: Literal["p1546"]
    environment: p1546.Environment
    """The surroundings of the end that is not the base. With `terrain.clutter`, the land cover gives its clutter."""
    base: Literal["auto", "transmitter"] = "auto"
    """`auto` follows Annex 5, section 1.1. An effective height or terrain makes it the transmitter.

    P.1546 describes a high base and a lower terminal, whichever of them transmits. The base is the end that is above
    its clutter, or the higher end if both are or neither is. Each path chooses with its own drawn heights, so the loss
    is the same in both directions.
    """
    sigma_by_environment: Flag = False
    """Makes its own shadowing that of section 12: 12 dB rural, 10 dB suburban and 8 dB urban."""
    time_percent: Annotated[Percent, Within(*p1546.TIME_PERCENT)] = 50.0
    """Per cent of the time that the field is exceeded. From an interferer to the victim, 1 if absent."""
    location_percent: Annotated[Percent, Within(*p1546.LOCATION_PERCENT)] = 50.0
    """Per cent of locations where it is exceeded. Any value but 50 replaces shadowing, with section 12's σ."""
    clutter_height_m: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """Clutter at the receiver: 10 m if absent, 20 m urban, 30 m dense urban. Rural areas and sea always use 10 m."""
    effective_height_m: Annotated[Number, Field(ge=-10_000, le=p1546.MAX_HEIGHT_M)] | None = None
    """The transmitter's height over the mean ground 3 to 15 km away. The antenna's height if absent."""
    tx_clutter_height_m: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """Clutter at the transmitter. If absent, both ends have the same, and the base takes no correction for it."""
    sea_fraction: Fraction | None = None
    """Share of the path that is over sea. If absent, all of it when `environment` is `sea`, and otherwise none."""
    sea: Literal["cold", "warm"] = "cold"
    """The kind of sea. They differ below 50 % of the time."""
    ground: P1546Ground | None = None
    """Terrain corrections."""

    @model_validator(mode="after")
    def _check_square(self) -> "P1546":
        if self.ground and self.ground.profile_known and self.lacks_square:
            raise ValueError("needs ground.square_m for a location_percent other than 50 on a known profile. Add it.")
        return self

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss, with the curves read from whichever end is the base."""
        survey = self._terrain.survey
        terrain = p1546.TerrainFigures(**dict(self.ground)) if self.ground else None
        if survey:
            terrain = p1546.TerrainFigures(
                profile_known=True,
                clearance_angle_deg=survey.rx_clearance_deg,
                tx_horizon_deg=survey.tx_clearance_deg,
                rx_horizon_deg=survey.rx_clearance_deg,
                tx_ground_m=survey.tx_ground_m,
                rx_ground_m=survey.rx_ground_m,
                square_m=terrain.square_m if terrain else None,
            )
        loss_db = partial(
            p1546.loss_db,
            distance_km=paths["distance_km"],
            frequency_mhz=paths["frequency_mhz"],
            environment=self.environment,
            time_percent=percents["time_percent"],
            location_percent=percents["location_percent"],
            clutter_height_m=self.clutter_height_m,
            effective_height_m=self._effective_height_m,
            tx_clutter_height_m=self.tx_clutter_height_m,
            sea_fraction=self._sea_fraction,
            warm_sea=self.sea == "warm",
            terrain=terrain,
        )
        tx_m, rx_m = paths["tx_height_m"], paths["rx_height_m"]
        if ends_m := self._terrain.end_clutter_m:
            return self._in_land_cover_db(partial(loss_db, tx_height_m=tx_m, rx_height_m=rx_m), *ends_m)
        is_reversed = self.is_receiver_base(tx_m, rx_m)
        if not is_reversed.any():
            return loss_db(tx_height_m=tx_m, rx_height_m=rx_m)
        if self.tx_clutter_height_m is None:
            return loss_db(tx_height_m=np.maximum(tx_m, rx_m), rx_height_m=np.minimum(tx_m, rx_m))
        # Each end keeps its own clutter. The built-up areas differ in nothing else, and the open ones would ignore it.
        reversed_db = loss_db(
            tx_height_m=rx_m,
            rx_height_m=tx_m,
            environment="suburban" if self._is_open else self.environment,
            clutter_height_m=self.tx_clutter_height_m,
            tx_clutter_height_m=None if self._is_open else self._rx_clutter_m,
        )
        return np.where(is_reversed, reversed_db, loss_db(tx_height_m=tx_m, rx_height_m=rx_m))

    def _in_land_cover_db(self, loss_db: Callable[..., Floats], tx_clutter_m: Floats, rx_clutter_m: Floats) -> Floats:
        """Return the loss with each path's own R1 and R2, by sections 10 and 9. An end with none is in the open."""
        loss_db = partial(loss_db, tx_clutter_height_m=np.where(tx_clutter_m > 0, tx_clutter_m, _NO_CLUTTER_M))
        open_db = loss_db(environment="sea" if self.environment == "sea" else "rural")
        if not rx_clutter_m.any():
            return open_db
        # Section 9's built-up areas differ only in R2.
        return np.where(rx_clutter_m > 0, loss_db(environment="suburban", clutter_height_m=rx_clutter_m), open_db)

    @property
    def names_base(self) -> bool:
        """Return whether the study makes the transmitter the base, outright or by describing the ground."""
        return self.base == "transmitter" or self._effective_height_m is not None or any(self.replaced_by_terrain())

    @property
    def _effective_height_m(self) -> Floats | float | None:
        """Return the terrain's effective height, or else the transmitter's own, or else the model's."""
        survey, listed_m = self._terrain.survey, self._terrain.effective_height_m
        if survey:
            return np.asarray(survey.height_m)
        return self.effective_height_m if listed_m is None else listed_m

    def is_receiver_base(self, tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> NDArray[np.bool_]:
        """Return for each pair of heights whether the curves are read with the receiver's as h1."""
        if self.names_base:
            return np.zeros((), bool)
        return p1546.is_receiver_base(
            tx_height_m=tx_height_m,
            rx_height_m=rx_height_m,
            tx_clutter_m=self._rx_clutter_m if self.tx_clutter_height_m is None else self.tx_clutter_height_m,
            rx_clutter_m=self._rx_clutter_m,
        )

    @property
    def _is_open(self) -> bool:
        return self.environment in ("rural", "sea")

    @property
    def _rx_clutter_m(self) -> float:
        if self._is_open or self.clutter_height_m is None:
            return p1546.CLUTTER_HEIGHT_M[self.environment]
        return self.clutter_height_m

    def surveyor(self, tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> Surveyor:
        """Return what reduces a profile to P.1546's effective height and clearance angles."""
        return Surveyor.with_arguments(p1546.survey, tx_height_m=tx_height_m, rx_height_m=rx_height_m)

    def replaced_by_terrain(self) -> Iterator[str]:
        """Yield the keys that describe the ground by hand."""
        if self.effective_height_m is not None:
            yield "effective_height_m"
        if self.ground is None:
            return
        for key, value in self.ground:
            if value is not None and key not in ("profile_known", "square_m"):
                yield f"ground.{key}"

    def replaced_by_clutter(self) -> Iterator[str]:
        """Yield the added losses of clutter, and its heights, that are given."""
        yield from super().replaced_by_clutter()
        yield from (key for key in ("clutter_height_m", "tx_clutter_height_m") if getattr(self, key) is not None)

    @property
    def lacks_square(self) -> bool:
        """Return whether `location_percent` has no square to refer to, which it needs over a known profile."""
        return self.location_percent != 50 and not (self.ground and self.ground.square_m)

    def replaced_by_land(self) -> Iterator[str]:
        """Yield `sea_fraction`, if it is given."""
        if self.sea_fraction is not None:
            yield "sea_fraction"

    @property
    def _sea_fraction(self) -> Floats | float:
        if stretches := self._terrain.stretches:
            return stretches.sea_fraction
        return float(self.environment == "sea") if self.sea_fraction is None else self.sea_fraction

    def unused(self, *, shadowing: bool) -> Iterator[tuple[str, str]]:  # noqa: ARG002
        """Yield the keys that the environment, or a path with no sea, leaves without effect."""
        if self._is_open and self.clutter_height_m not in (None, 10):
            yield "clutter_height_m", f"where environment is {self.environment}: P.1546 takes 10 m there"
        if self.sea == "warm" and not np.any(self._sea_fraction):
            yield "sea", "on a path that is all land. Give sea_fraction"
        if self.environment == "sea" and self.location_percent != 50:
            yield "location_percent", "at sea, where P.1546 has no spread over locations"

    def has_clutter(self, end: ClutterKey, paths: PathArguments) -> ArrayLike:
        """Return for each path whether P.1546 corrects for clutter at this end, as it does at all but the base."""
        if self.tx_clutter_height_m is not None:
            return True
        is_reversed = self.is_receiver_base(paths["tx_height_m"], paths["rx_height_m"])
        return is_reversed if end == "tx_clutter" else ~is_reversed

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        """Return broadcasting's 5.5 dB, or the spread over locations of section 12."""
        square_m = self.ground.square_m if self.ground else None
        if square_m is None and self.environment != "sea" and not self.sigma_by_environment:
            return p1546.BROADCAST_SIGMA_DB
        return p1546.location_sigma_db(environment=self.environment, frequency_mhz=frequency_mhz, square_m=square_m)

    def limits(self) -> tuple[Limit, ...]:
        """Return the Recommendation's ranges."""
        lowest_m = p1546.MIN_RX_HEIGHT_AT_SEA_M if self.environment == "sea" else p1546.MIN_RX_HEIGHT_M
        limits = (
            Limit("frequency_mhz", *p1546.FREQUENCY_MHZ),
            Limit("distance_km", 0, p1546.MAX_DISTANCE_KM),
            Limit("tx_height_m", 0, p1546.MAX_HEIGHT_M),
            Limit("rx_height_m", lowest_m, p1546.MAX_HEIGHT_M),
        )
        if self.names_base:
            return limits
        # A transmitter lower than any receiver is not the base, so it has the receiver's limit.
        return (*limits, Limit("tx_height_m", lowest_m, math.inf, owner="p1546, without `base: transmitter`,"))
