"""The keys of the TV transmitters, listed in the study or read from a table."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from dttmc.radio.plans import Plan
from dttmc.radio.propagation.p1546.survey import MEAN_GROUND_KM
from dttmc.radio.units import Floats
from dttmc.schema.antenna import Antenna
from dttmc.schema.fields import MAPPING, MAX_HEIGHT_M, NUMBER, Flag, Frequency, Height, Number, by_shape
from dttmc.schema.files import Column, PlaceColumns, PlaceFile
from dttmc.schema.position import Position
from dttmc.schema.selection import Label

ERP_DBW = (-100, 70)
MAX_DELAY_US = 100_000
EFFECTIVE_HEIGHT_M = (-3000, 5000)
ALTITUDE_M = (-500, MAX_HEIGHT_M)


def _one_value_each(written: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Return values by azimuth, or refuse them if one azimuth has two values, as 0 and 360 may."""
    by_azimuth = validate(written)
    north_differs = 0 in by_azimuth and 360 in by_azimuth and by_azimuth[0] != by_azimuth[360]
    if len(by_azimuth) < len(written) or north_differs:
        raise ValueError("has two values for one azimuth. Keep one.")
    return by_azimuth


def on_bearings(value: float | dict[float, float], bearing_deg: ArrayLike) -> Floats:
    """Return a number, or values by azimuth with straight lines between them, on each of some bearings."""
    by_azimuth = value if isinstance(value, dict) else {0.0: value}
    return np.asarray(
        np.interp(np.asarray(bearing_deg, float), list(by_azimuth), list(by_azimuth.values()), period=360)
    )


Polarisation = Literal["horizontal", "vertical"]
Erp = Annotated[Number, Field(ge=ERP_DBW[0], le=ERP_DBW[1])]
Bearing = Annotated[float, Field(ge=0, le=360)]
ErpByAzimuth = Annotated[dict[Bearing, Erp], Field(min_length=1), WrapValidator(_one_value_each)]
EffectiveHeight = Annotated[Number, Field(ge=EFFECTIVE_HEIGHT_M[0], le=EFFECTIVE_HEIGHT_M[1])]
HeightByAzimuth = Annotated[dict[Bearing, EffectiveHeight], Field(min_length=1), WrapValidator(_one_value_each)]
EffectiveHeights = Annotated[
    Annotated[EffectiveHeight, NUMBER] | Annotated[HeightByAzimuth, MAPPING],
    by_shape("a number of metres, or {azimuth: metres, ...}"),
]


class ListedTransmitter(Position):
    """A TV transmitter. Give `longitude` and `latitude`, or `x_km` and `y_km`; and a height.

    With terrain, `height_m` is used if it is given. Otherwise the height follows from `altitude_m`, or from the mean of
    `effective_height_m` over all bearings. Lists often give the altitude of the ground at the site, which is not
    `altitude_m`. An antenna under the terrain is refused, and a warning names any height that is not used or is over
    50 m from what the others imply.
    """

    height_m: Height | None = None
    """Antenna height above ground."""
    altitude_m: Annotated[Number, Field(ge=ALTITUDE_M[0], le=ALTITUDE_M[1])] | None = None
    """In its place, with `terrain`: the antenna's height above the sea."""
    effective_height_m: EffectiveHeights | None = None
    """Its height above the mean ground 3 to 15 km away, or HAAT: a number, or `{azimuth: metres, …}`.

    One number holds on every bearing, so a list's greatest effective height overstates the coverage. With no terrain,
    `p1546` goes from `height_m` at 3 km to the effective height at 15 km (Annex 5, §3), or uses the effective height
    throughout if there is no `height_m`. Every other model, and the angle of elevation, take it as the antenna's height
    over level land, and go evenly to `height_m` within 3 km.
    """
    erp_dbw: Annotated[
        Annotated[Erp, NUMBER] | Annotated[ErpByAzimuth, MAPPING],
        by_shape("a number of dBW, or {azimuth: dBW, ...}"),
    ]
    """E.r.p.: a number, or `{azimuth: dBW, …}`, which is interpolated in dB."""
    frequency_mhz: Frequency | None = None
    """Centre of its channel. The victim's if absent."""
    antenna: Antenna | None = None
    """Its pattern and beam tilt, which are taken off the e.r.p.

    The two cuts add, unless `join` says otherwise. A gain that a `file` states is not used, and nor is a horizontal
    pattern where the e.r.p. is given by azimuth. A horizontal pattern needs `azimuth_deg`. `electrical_tilt_deg` adds
    to any tilt that the pattern has already. The elevation is that of the straight line to the receiver over an Earth
    of 4/3 its radius, or that of the mast's horizon for a receiver beyond it.
    """
    polarisation: Polarisation | None = None
    """If absent, no antenna is taken to reject it for its polarisation."""
    multiplex: Label | None = None
    """The name of the multiplex that it carries."""
    network: Label | None = None
    """Those of one name and channel are one single-frequency network."""
    delay_us: Annotated[Number, Field(ge=-MAX_DELAY_US, le=MAX_DELAY_US)] = 0.0
    """Its static delay within that network."""
    serves: Flag = True
    """False for one that only interferes, such as a neighbour's.

    Such a transmitter joins no network, no antenna faces it, and no pixels are laid out about it.
    """

    @model_validator(mode="after")
    def _has_a_height(self) -> "ListedTransmitter":
        if self.height_m is None and self.altitude_m is None and self.effective_height_m is None:
            raise ValueError("has no height. Give height_m (above ground), effective_height_m or altitude_m.")
        return self

    @property
    def effective_heights_m(self) -> list[float]:
        """Return all the effective heights that are given."""
        given = self.effective_height_m
        if isinstance(given, dict):
            return list(given.values())
        return [] if given is None else [given]


class Transmitter(ListedTransmitter):
    """A transmitter of a loaded study, whose height above ground is known.

    `heights_used` says which of `height_m` and the effective height count. Over terrain it is the mast's alone. If it
    is the effective height alone, `height_m` is only the mean of that.
    """

    height_m: Height
    heights_used: Literal["mast", "effective", "both"] = "mast"

    def effective_m(self, bearing_deg: Floats) -> Floats | None:
        """Return the effective height on some bearings, or None if it does not count."""
        if self.heights_used == "mast" or self.effective_height_m is None:
            return None
        return on_bearings(self.effective_height_m, bearing_deg)

    def above_land_m(self, bearing_deg: Floats, distance_km: Floats) -> Floats | float:
        """Return the antenna's height above the level land at some places, or above its own foot over terrain.

        The land that an effective height refers to begins 3 km away, and is taken to slope evenly to the mast's foot.
        """
        effective_m = self.effective_m(bearing_deg)
        if effective_m is None:
            return self.height_m
        if self.heights_used == "effective":
            return effective_m
        return self.height_m + (effective_m - self.height_m) * np.minimum(distance_km / MEAN_GROUND_KM[0], 1)


class Columns(PlaceColumns):
    """The header of each field's column. A field that is left out is looked for under its own name.

    Give one power. Its header, or the effective height's, may stand for a column for each azimuth: `ERP_{azimuth}`.
    """

    effective_height_m: Column | None = None
    """Antenna height above the mean ground 3 to 15 km away, or HAAT."""
    effective_height_ft: Column | None = None
    """The same in feet."""
    field_ratio: Column | None = None
    """With a peak e.r.p.: the relative field on each bearing, such as `REL_{azimuth}`."""
    attenuation_db: Column | None = None
    """In place of `field_ratio`: the dB below the peak on each bearing."""
    frequency_mhz: Column | None = None
    """Optional. Rows on other channels than the victim's, or on none, are left out."""
    channel: Column | None = None
    """In place of `frequency_mhz`: the channel's number in `channel_plan`."""
    azimuth_deg: Column | None = None
    """With `antenna`: where it points. It is read only if it is named here."""
    electrical_tilt_deg: Column | None = None
    """With `antenna`: its beam tilt, downwards. It is read only if it is named here."""
    polarisation: Column | None = None
    """H or V, or the word. Optional. Mixed or circular (`M`, `C`, `H/V`) counts as none, with a warning."""
    multiplex: Column | None = None
    """The name of the multiplex, in any case. Optional."""
    network: Column | None = None
    """The name of the single-frequency network, in any case. Optional."""
    delay_us: Column | None = None
    """The static delay within that network. Optional, and 0 where it is blank."""
    serves: Column | None = None
    """Optional: yes or no, true or false, 1 or 0."""


class TransmitterFile(PlaceFile):
    """Transmitters from a table."""

    columns: Columns = Field(default_factory=Columns)
    """Which column holds which field."""
    height_m: Height | None = None
    """Antenna height above ground, for a table or a row that gives none."""
    erp_dbw: Erp | None = None
    """The e.r.p., for a table or a row that gives none."""
    polarisation: Polarisation | None = None
    """The polarisation of the rows that give none."""
    multiplex: Label | None = None
    """The multiplex of the rows that give none."""
    network: Label | None = None
    """The network of the rows that give none."""
    serves: Flag | None = None
    """Whether the rows that do not say so serve any pixel."""
    antenna: Antenna | None = None
    """The pattern and beam tilt of every row."""
    channel_plan: Plan | None = None
    """What channel numbers mean. It may be absent for `europe`, if the victim is on one of its 8 MHz channels.

    The channels are 5 to 12 and 21 to 69 in `europe`, 2 to 69 in `americas`, 6 to 12, 9A and 28 to 69 in `australia`,
    and 13 to 62 in `japan`. With no plan, the transmitters must also lie from 32° W to 112° E.
    """
