"""The keys of the Irregular Terrain Model."""

from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from typing import Annotated, Literal, Unpack

from numpy.typing import ArrayLike
from pydantic import Field

from dttmc.radio.propagation import itm
from dttmc.radio.units import Floats
from dttmc.schema.fields import Flag, Number
from dttmc.schema.propagation.model import Limit, PathArguments, Percents
from dttmc.schema.propagation.percent import Percent, Within
from dttmc.schema.propagation.profiled import ProfiledModel, Surveyor

ItmPercent = Annotated[Percent, Within(0.1, 99.9)]

_SM2028_MOST_MHZ = 40_000
# The keys that only the area mode uses.
_AREA_KEYS = ("irregularity_m", "tx_siting", "rx_siting")
# For each mode of variability, the percentage that takes in the spread over locations.
_LOCATIONS_KEY = {
    "broadcast": "location_percent",
    "mobile": "time_percent",
    "accidental": "confidence_percent",
    "single_message": "confidence_percent",
}


class Itm(ProfiledModel):
    """Longley-Rice 1.2.2: area mode, or point to point over `wanted.terrain`. Its own shadowing is up to 10 dB.

    It has no value under 1 km. An interferer that near is refused, and around a TV mast the loss falls from that at
    1 km as in free space, with a warning. Its rounded-Earth term has no value for a long vertical wave over sea with a
    very close horizon. Such a path takes the loss of horizontal polarisation, where NTIA's program gives free space.
    """

    edition = "ITM 1.2.2"
    cost_ns = 600
    own_percent_keys = ("time_percent", "location_percent", "confidence_percent")
    follows_coasts = False
    needs_equal_steps = True

    model: Literal["itm"]
    climate: itm.Climate = "continental_temperate"
    """The radio climate, which sets how the loss varies in time."""
    refractivity_n: Annotated[Number, Field(ge=itm.REFRACTIVITY_N[0], le=itm.REFRACTIVITY_N[1])] | None = None
    """At the ground, or with terrain at sea level. If absent, the climate's: 360, 320, 370, 280, 301, 320 or 350."""
    irregularity_m: Annotated[Number, Field(ge=0, le=1000)] = 90.0
    """Δh, the range of the middle 80 % of the terrain's heights: 30 on plains, 90 in hills, 200 to 500 in mountains."""
    permittivity: Annotated[Number, Field(ge=2, le=100)] = 15.0
    """The ground's relative permittivity: 4 poor, 15 average, 25 good, 81 water."""
    conductivity_s_m: Annotated[Number, Field(gt=0, le=10)] = 0.005
    """The ground's conductivity: 0.001 poor, 0.005 average, 0.02 good, 0.01 fresh water, 5 sea."""
    polarisation: Literal["horizontal", "vertical"] = "horizontal"
    """It matters over sea and at low frequencies."""
    tx_siting: itm.Siting = "random"
    """How carefully the transmitter's site was chosen. A careful one is on higher ground."""
    rx_siting: itm.Siting = "random"
    """How carefully the receiver's site was chosen."""
    time_percent: ItmPercent = 50.0
    """Per cent of the time that the loss is not exceeded. From an interferer to the victim, 1 if absent."""
    location_percent: ItmPercent = 50.0
    """Per cent of locations where it is not exceeded. Any value but 50 takes the place of shadowing."""
    confidence_percent: ItmPercent = 50.0
    """Per cent of like situations in which that holds."""
    variability: itm.Mode = "broadcast"
    """`mobile` counts locations with time, `accidental` with situations, and `single_message` counts all with those.

    With `mobile` or `single_message`, an interferer's `time_percent` must be given.
    """
    location_variability: Flag = True
    """False leaves out the spread over locations, and so the model's own shadowing."""
    situation_variability: Flag = True
    """False leaves out the direct spread over situations."""

    def own_loss_db(self, percents: Percents, **paths: Unpack[PathArguments]) -> Floats:
        """Return the loss point to point if the model has been given terrain, and otherwise in area mode."""
        path = self._terrain.survey
        if path is None:
            path = itm.area_path(
                distance_km=paths["distance_km"],
                tx_height_m=paths["tx_height_m"],
                rx_height_m=paths["rx_height_m"],
                irregularity_m=self.irregularity_m,
                refractivity_n=self._refractivity_n,
                tx_siting=self.tx_siting,
                rx_siting=self.rx_siting,
            )
        ground = itm.GroundConstants(
            permittivity=self.permittivity,
            conductivity_s_m=self.conductivity_s_m,
            vertical=self.polarisation == "vertical",
        )
        variability = itm.Variability(
            climate=self.climate,
            mode=self.variability,
            time_percent=percents["time_percent"],
            location_percent=percents["location_percent"],
            confidence_percent=percents["confidence_percent"],
            over_locations=self.location_variability,
            over_situations=self.situation_variability,
        )
        prediction = itm.predict(path, ground, variability, frequency_mhz=paths["frequency_mhz"])
        if not prediction.is_defined.all():
            # ITM would put free space behind a cliff there. An edge so sharp treats both polarisations alike.
            ground = replace(ground, vertical=prediction.is_defined & (self.polarisation == "vertical"))
            prediction = itm.predict(path, ground, variability, frequency_mhz=paths["frequency_mhz"])
        return prediction.loss_db

    @property
    def _refractivity_n(self) -> float:
        return self.refractivity_n or itm.CLIMATES[self.climate].refractivity_n

    def surveyor(self, tx_height_m: ArrayLike, rx_height_m: ArrayLike) -> Surveyor:
        """Return what reduces a profile to ITM's horizons, effective heights and irregularity."""
        return Surveyor.with_arguments(
            itm.profile_path, tx_height_m=tx_height_m, rx_height_m=rx_height_m, refractivity_n=self._refractivity_n
        )

    @property
    def location_key(self) -> str | None:
        """Return the percentage that leaves the median over locations, if any.

        Which one can depends on `variability`.
        """
        key = _LOCATIONS_KEY[self.variability]
        if self.location_variability and getattr(self, key) != 50:
            return key
        clutter_keys = (key for key in self.percent_keys if key.endswith(".location_percent"))
        return next((key for key in clutter_keys if attrgetter(key)(self) != 50), None)

    @property
    def mixed_time_key(self) -> str | None:
        """Return the percentage that counts the time together with something else, if the time has none to itself."""
        if self.variability == "single_message":
            return "confidence_percent"
        return "time_percent" if self.variability == "mobile" and self.location_variability else None

    def own_sigma_db(self, distance_km: ArrayLike, frequency_mhz: ArrayLike) -> ArrayLike:
        """Return the spread over locations, in dB."""
        if not self.location_variability:
            return 0.0
        return itm.location_sigma_db(
            distance_km=distance_km, frequency_mhz=frequency_mhz, irregularity_m=self.irregularity_m
        )

    def unused(self, *, shadowing: bool) -> Iterator[tuple[str, str]]:  # noqa: ARG002
        """Yield the percentages that the mode of variability leaves without effect."""
        if self.location_percent != 50 and self.variability != "broadcast":
            counted = _LOCATIONS_KEY[self.variability]
            yield "location_percent", f"where variability is {self.variability}: {counted} takes in the locations"
        elif self.location_percent != 50 and not self.location_variability:
            yield "location_percent", "where location_variability is false"
        if self.time_percent != 50 and self.variability == "single_message":
            yield "time_percent", "where variability is single_message: confidence_percent takes in the time"

    def replaced_by_terrain(self) -> Iterator[str]:
        """Yield the keys of the area mode that differ from their defaults."""
        return (key for key in _AREA_KEYS if getattr(self, key) != type(self).model_fields[key].default)

    def limits(self) -> tuple[Limit, ...]:
        """Return ITM's ranges, with SM.2028's wider one for the frequency."""
        return (
            Limit("frequency_mhz", itm.FREQUENCY_MHZ[0], _SM2028_MOST_MHZ),
            Limit("frequency_mhz", 0, itm.FREQUENCY_MHZ[1], "SM.2028 allows 40 GHz, but it has no loss to gases"),
            Limit("distance_km", *itm.DISTANCE_KM),
            Limit("tx_height_m", *itm.HEIGHT_M),
            Limit("rx_height_m", *itm.HEIGHT_M),
        )
