"""The keys of the TV transmitters, listed in the study or read from a table."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from dttmc.radio.plans import Plan
from dttmc.schema.antenna import Antenna
from dttmc.schema.fields import MAPPING, NUMBER, Flag, Frequency, Height, Number, Text, by_shape
from dttmc.schema.files import PlaceColumns, PlaceFile
from dttmc.schema.position import Position

ERP_DBW = (-100, 70)
MAX_DELAY_US = 100_000


def _one_value_each(written: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Return the e.r.p. by azimuth, or refuse it if one azimuth has two values, as 0 and 360 may."""
    by_azimuth = validate(written)
    north_differs = 0 in by_azimuth and 360 in by_azimuth and by_azimuth[0] != by_azimuth[360]
    if len(by_azimuth) < len(written) or north_differs:
        raise ValueError("has two values for one azimuth. Keep one.")
    return by_azimuth


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Label = Annotated[Text, BeforeValidator(_number_as_text, json_schema_input_type=Text | int)]
Polarisation = Literal["horizontal", "vertical"]
Erp = Annotated[Number, Field(ge=ERP_DBW[0], le=ERP_DBW[1])]
ErpByAzimuth = Annotated[
    dict[Annotated[float, Field(ge=0, le=360)], Erp], Field(min_length=1), WrapValidator(_one_value_each)
]


class Transmitter(Position):
    """A TV transmitter. Give `longitude` and `latitude`, or `x_km` and `y_km`."""

    height_m: Height
    """Antenna height above ground."""
    erp_dbw: Annotated[
        Annotated[Erp, NUMBER] | Annotated[ErpByAzimuth, MAPPING],
        by_shape("a number of dBW, or {azimuth: dBW, ...}"),
    ]
    """E.r.p.: a number, or `{azimuth: dBW, …}`, which is interpolated in dB."""
    frequency_mhz: Frequency | None = None
    """Centre of its channel. The victim's if absent."""
    antenna: Antenna | None = None
    """Its [pattern and beam tilt](networks.md#a-transmitters-antenna), which are taken off the e.r.p."""
    polarisation: Polarisation | None = None
    """If absent, no antenna is taken to reject it for its polarisation."""
    multiplex: Label | None = None
    """The name of the multiplex that it carries."""
    network: Label | None = None
    """Those of one name and channel are one single-frequency network."""
    delay_us: Annotated[Number, Field(ge=-MAX_DELAY_US, le=MAX_DELAY_US)] = 0.0
    """Its static delay within that network."""
    serves: Flag = True
    """False for one that only interferes, such as a neighbour's."""


class Columns(PlaceColumns):
    """The header of each field's column. A field that is left out is looked for under its own name.

    Give one power. Its header may stand for one column for each azimuth, as in `ERP_{azimuth}`.
    """

    frequency_mhz: Text | None = None
    """Optional. Rows on other channels than the victim's are left out."""
    channel: Text | None = None
    """In place of `frequency_mhz`: the channel's number in `channel_plan`."""
    azimuth_deg: Text | None = None
    """With `antenna`: where it points. It is read only if it is named here."""
    electrical_tilt_deg: Text | None = None
    """With `antenna`: its beam tilt, downwards. Likewise."""
    polarisation: Text | None = None
    """Optional: H or V, or the word. M, for mixed, counts as none."""
    multiplex: Text | None = None
    """Optional."""
    network: Text | None = None
    """Optional."""
    delay_us: Text | None = None
    """Optional. A blank cell is 0."""
    serves: Text | None = None
    """Optional: yes or no, true or false, 1 or 0."""


class TransmitterFile(PlaceFile):
    """Transmitters from a table."""

    columns: Columns = Field(default_factory=Columns)
    """Which column holds which field."""
    height_m: Height | None = None
    """Antenna height above ground, for a table or a row that gives none."""
    erp_dbw: Erp | None = None
    """E.r.p., likewise."""
    polarisation: Polarisation | None = None
    """Likewise."""
    multiplex: Label | None = None
    """Likewise."""
    network: Label | None = None
    """Likewise."""
    serves: Flag | None = None
    """Likewise."""
    antenna: Antenna | None = None
    """The [pattern and beam tilt](networks.md#a-transmitters-antenna) of every row."""
    channel_plan: Plan | None = None
    """What channel numbers mean. It may be absent for `europe`, if the victim is on one of its 8 MHz channels."""
