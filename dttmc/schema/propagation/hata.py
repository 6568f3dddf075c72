"""The Hata models, and the one that joins Hata to P.1546."""

from collections.abc import Iterator
from typing import Annotated, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from dttmc.radio.propagation import hata, jtg56, p1546
from dttmc.radio.units import Floats
from dttmc.schema.fields import Flag, Number
from dttmc.schema.propagation.arguments import height_faults
from dttmc.schema.propagation.model import ClutterKey, Limit, Model, PathArguments, Percents


class _Hata(Model):
    """What Extended Hata and its form for short-range devices have in common."""

    edition = "Rep. ITU-R SM.2028-2"

    environment: hata.Environment
    """`rural` is the Report's open area."""
    below_roof: Flag = False
    """Whether both ends are lower than the roofs. It widens the shadowing."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:  # noqa: ARG002
        """Return the median loss of Extended Hata."""
        return hata.median_loss_db(**paths, environment=self.environment, short_range=isinstance(self, HataSrd))

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:  # noqa: ARG002
        """Return the Report's shadowing, which depends on the distance."""
        return hata.sigma_db(distance_km=distance_km, below_roof=self.below_roof)

    def unused(self, *, shadowing: bool) -> Iterator[tuple[str, str]]:
        """Yield `below_roof` where the model's own shadowing is not used."""
        if self.below_roof and not (shadowing and self.uses_own_sigma):
            yield "below_roof", "here: it only changes the model's own shadowing, which is not used"

    def has_clutter(self, end: ClutterKey, paths: PathArguments) -> ArrayLike:  # noqa: ARG002
        """Return True, since the environment holds at both ends."""
        return True


class ExtendedHata(_Hata):
    """SM.2028-2, Annex 2, Appendix 1, section 6, with shadowing of 3.5 to 17 dB by distance."""

    model: Literal["extended_hata"]

    def limits(self) -> tuple[Limit, ...]:
        """Return the Report's ranges, and the narrower ones that it advises."""
        reason = "SM.2028 raises a lower antenna to 1 m, and expects large errors from a higher one"
        return (
            Limit("frequency_mhz", *hata.FREQUENCY_MHZ),
            Limit("distance_km", 0, hata.MAX_DISTANCE_KM),
            Limit("distance_km", 0, hata.ADVISED_DISTANCE_KM, "SM.2028 allows 100 km, but does not advise it"),
            Limit("tx_height_m", *hata.ADVISED_HEIGHT_M, reason),
            Limit("rx_height_m", *hata.ADVISED_HEIGHT_M, reason),
        )


class HataSrd(_Hata):
    """Extended Hata for short-range devices, with two low antennas. The shadowing is the same."""

    model: Literal["hata_srd"]

    def limits(self) -> tuple[Limit, ...]:
        """Return the Report's ranges, and the heights of handsets."""
        reason = "it takes both antennas for handsets"
        return (
            Limit("frequency_mhz", *hata.FREQUENCY_MHZ),
            Limit("distance_km", 0, hata.SHORT_RANGE_KM),
            Limit("tx_height_m", *hata.SHORT_RANGE_HEIGHT_M, reason),
            Limit("rx_height_m", *hata.SHORT_RANGE_HEIGHT_M, reason),
        )

    def faults(self, **paths: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:
        """Yield the faults of any model, and an antenna that is too high."""
        yield from super().faults(**paths)
        yield from height_faults(self.model, hata.SHORT_RANGE_HEIGHT_M[1], paths)


class Jtg56(Model):
    """Free space, then Hata at 100 m, then P.1546. Shadowing is 5.5 dB, or 7 dB with no end above the clutter.

    SM.2028 only names the parts of this model, so the rest follows SEAMCAT 5. The parts are joined by lines in log
    distance, P.1546 begins at 1 km, and the loss is never under that of free space. The higher end is the base. P.1546
    has the clutter corrections of its earlier editions here, so under 15 km this differs from `p1546` in built-up
    areas.
    """

    edition = "Rep. ITU-R SM.2028-2, joined as in SEAMCAT 5"
    cost_ns = 200
    own_percent_keys = ("time_percent",)

    model: Literal["jtg56"]
    environment: hata.Environment
    """The surroundings of the lower end."""
    time_percent: Number = 50.0
    """1 or 50: per cent of the time that the field is exceeded. From an interferer to the victim, 1 if absent."""
    cutoff_m: Annotated[Number, Field(gt=0, lt=100)] = 40.0
    """Free space holds up to this distance."""
    clutter_height_m: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """10 m if absent, 20 m urban. In a rural area it affects only the shadowing."""

    @field_validator("time_percent")
    @classmethod
    def _check_time_percent(cls, percent: float) -> float:
        if percent not in (1, 50):
            raise ValueError(f"is {percent:g}, but jtg56 is defined for 1 and 50 only. Use one of those, or p1546.")
        return percent

    @property
    def _clutter_m(self) -> float:
        return jtg56.CLUTTER_HEIGHT_M[self.environment] if self.clutter_height_m is None else self.clutter_height_m

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss of the joined model."""
        return jtg56.loss_db(
            **paths,
            environment=self.environment,
            clutter_height_m=self._clutter_m,
            time_percent=percents["time_percent"],
            cutoff_m=self.cutoff_m,
        )

    def shadowing_db(
        self, distance_km: ArrayLike, frequency_mhz: ArrayLike, heights_m: tuple[ArrayLike, ArrayLike] | None = None
    ) -> Floats:
        """Return σ in dB. The model's own depends on the heights, and so is not in `own_sigma_db`."""
        sigma_db = super().shadowing_db(distance_km, frequency_mhz, heights_m)
        if not self.uses_own_sigma:
            return sigma_db
        tx_m, rx_m = heights_m or (jtg56.TX_HEIGHT_M[0], jtg56.RX_HEIGHT_M[0])
        return np.asarray(
            sigma_db + jtg56.sigma_db(tx_height_m=tx_m, rx_height_m=rx_m, clutter_height_m=self._clutter_m)
        )

    def limits(self) -> tuple[Limit, ...]:
        """Return P.1546's ranges, and the heights that the model was made for."""
        reason = "it was made for a mast that transmits to a low receiver"
        return (
            Limit("frequency_mhz", *jtg56.FREQUENCY_MHZ),
            Limit("distance_km", 0, p1546.MAX_DISTANCE_KM),
            Limit("tx_height_m", 0, p1546.MAX_HEIGHT_M),
            Limit("rx_height_m", p1546.MIN_RX_HEIGHT_M, p1546.MAX_HEIGHT_M),
            Limit("tx_height_m", *jtg56.TX_HEIGHT_M, reason),
            Limit("rx_height_m", *jtg56.RX_HEIGHT_M, reason),
        )

    def has_clutter(self, end: ClutterKey, paths: PathArguments) -> ArrayLike:
        """Return for each path whether this end is the lower one, which lies in the clutter."""
        is_reversed = np.less(paths["tx_height_m"], paths["rx_height_m"])
        return is_reversed if end == "tx_clutter" else ~is_reversed
