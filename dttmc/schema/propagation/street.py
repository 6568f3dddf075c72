"""Models for two terminals at the height of people."""

from collections.abc import Iterator
from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from dttmc.radio.propagation import ieee80211c, p1411
from dttmc.radio.units import Floats
from dttmc.schema.fields import Number, Sigma
from dttmc.schema.propagation.arguments import broadcast_to_paths, height_faults
from dttmc.schema.propagation.free_space_floor import BoundedModel
from dttmc.schema.propagation.model import ClutterKey, Limit, Model, PathArguments, Percents
from dttmc.schema.propagation.percent import Percent, Within
from dttmc.schema.propagation.simple import FreeSpace


class P1411(Model):
    """Rec. ITU-R P.1411-11, section 4.3.1, in streets. Its own shadowing is 7 dB."""

    edition = "Rec. ITU-R P.1411-11"
    own_percent_keys = ("location_percent",)

    model: Literal["p1411"]
    environment: p1411.Environment
    """`dense_urban` includes high-rise areas."""
    location_percent: Annotated[Percent, Within(1, 99)] = 50.0
    """Per cent of locations where the loss is not exceeded. Any value but 50 takes the place of shadowing."""
    transition_m: Annotated[Number, Field(gt=0, le=1000)] = 15.0
    """The distance over which the line of sight is lost: a street's width. The default is SM.2028's."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss in streets, which does not depend on the heights."""
        loss_db = p1411.loss_db(
            distance_km=paths["distance_km"],
            frequency_mhz=paths["frequency_mhz"],
            environment=self.environment,
            location_percent=percents["location_percent"],
            transition_m=self.transition_m,
        )
        return broadcast_to_paths(loss_db, paths)

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        """Return the Recommendation's one σ."""
        return p1411.SIGMA_DB

    def limits(self) -> tuple[Limit, ...]:
        """Return the Recommendation's ranges, and the heights that it is meant for."""
        reason = "the heights do not enter its formulas"
        return (
            Limit("frequency_mhz", *p1411.FREQUENCY_MHZ),
            Limit("distance_km", 0, p1411.MAX_DISTANCE_KM),
            Limit("tx_height_m", *p1411.HEIGHT_M, reason),
            Limit("rx_height_m", *p1411.HEIGHT_M, reason),
        )

    def has_clutter(self, end: ClutterKey, paths: PathArguments) -> ArrayLike:  # noqa: ARG002
        """Return True, since both ends are in the street."""
        return True

    def faults(self, **paths: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:
        """Yield the faults of any model, and an antenna that is too high."""
        yield from super().faults(**paths)
        yield from height_faults(self.model, p1411.HEIGHT_M[1], paths)


class Ieee80211C(BoundedModel):
    """SM.2028-2, Annex 2, Appendix 1, section 11, in crowds. The Report gives no defaults: these are IEEE's."""

    model: Literal["ieee80211c"]
    breakpoint_m: Annotated[Number, Field(gt=0, le=100_000)] = 5.0
    """Free space holds up to here. Beyond, the loss grows by 35 dB a decade."""
    near_sigma_db: Sigma = 3.0
    """The shadowing before the break point."""
    far_sigma_db: Sigma = 5.0
    """The shadowing from there on."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:  # noqa: ARG002
        """Return the loss of the two slopes."""
        return ieee80211c.loss_db(**paths, breakpoint_m=self.breakpoint_m)

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        """Return the σ of each path's side of the break point."""
        return np.where(np.less(distance_km, self.breakpoint_m / 1000), self.near_sigma_db, self.far_sigma_db)

    @property
    def floor(self) -> Model | None:
        """Free space, as section 11 says. Clutter and building entry add to it as they do to the model."""
        if not self.free_space_floor:
            return None
        return FreeSpace(
            model="free_space",
            tx_clutter=self.tx_clutter,
            rx_clutter=self.rx_clutter,
            building_entry=self.building_entry,
        )

    def unused(self, *, shadowing: bool) -> Iterator[tuple[str, str]]:
        """Yield each σ that is given where the model's own shadowing is not used."""
        for key in ("near_sigma_db", "far_sigma_db"):
            if getattr(self, key) != type(self).model_fields[key].default and not (shadowing and self.uses_own_sigma):
                yield key, "here: the model's own shadowing is not used"
