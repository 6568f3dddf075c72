"""The kinds of value that may be a distribution, a direction or a table."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from dttmc.schema.distributions import NUMBER_OR_DISTRIBUTION, Distribution, drawn_between
from dttmc.schema.fields import (
    FREQUENCY_MHZ,
    LIST,
    MAPPING,
    MAX_HEIGHT_M,
    NUMBER,
    TEXT,
    Azimuth,
    Bandwidth,
    Distance,
    Frequency,
    Height,
    Level,
    Loss,
    Number,
    by_shape,
)

Gain = Annotated[Number, Field(ge=-100, le=100)]
Power = Annotated[Number, Field(ge=-1000, le=120)]
SmallLoss = Annotated[Number, Field(ge=0, le=100)]
Angle = Annotated[Number, Field(ge=-90, le=90)]
Separation = Annotated[Number, Field(ge=0, le=20_000)]
Density = Annotated[Number, Field(ge=0, le=1e8)]

VaryingFrequency = Annotated[
    Annotated[Frequency, NUMBER] | Annotated[Distribution, AfterValidator(drawn_between(*FREQUENCY_MHZ)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]
VaryingHeight = Annotated[
    Annotated[Height, NUMBER] | Annotated[Distribution, AfterValidator(drawn_between(0.01, MAX_HEIGHT_M)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]
VaryingPower = Annotated[
    Annotated[Power, NUMBER] | Annotated[Distribution, AfterValidator(drawn_between(-1000, 120)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]
VaryingLevel = Annotated[
    Annotated[Level, NUMBER] | Annotated[Distribution, AfterValidator(drawn_between(-400, 250)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]
VaryingLoss = Annotated[
    Annotated[SmallLoss, NUMBER] | Annotated[Distribution, AfterValidator(drawn_between(0, 100)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]
VaryingFading = Annotated[
    Annotated[Gain, NUMBER] | Annotated[Distribution, AfterValidator(drawn_between(-280, 280)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]
VaryingDistance = Annotated[
    Annotated[Distance, NUMBER] | Annotated[Distribution, AfterValidator(drawn_between(0, 20_000)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]
VaryingSeparation = Annotated[
    Annotated[Separation, NUMBER] | Annotated[Distribution, AfterValidator(drawn_between(0, 20_000)), MAPPING],
    NUMBER_OR_DISTRIBUTION,
]

_Azimuths = Annotated[Distribution, AfterValidator(drawn_between(-720, 720)), MAPPING]
Bearing = Annotated[
    Annotated[Azimuth, NUMBER] | Annotated[Literal["random"], TEXT] | _Azimuths,
    by_shape("a number of degrees, a distribution, or random"),
]
Pointing = Annotated[
    Annotated[Azimuth, NUMBER] | Annotated[Literal["random", "link"], TEXT] | _Azimuths,
    by_shape("a number of degrees, a distribution, random or link"),
]
Tilt = Annotated[
    Annotated[Angle, NUMBER]
    | Annotated[Literal["link"], TEXT]
    | Annotated[Distribution, AfterValidator(drawn_between(-90, 90)), MAPPING],
    by_shape("a number of degrees, a distribution, or link"),
]


def _rising_pairs(columns: str) -> AfterValidator:
    """Return a check that a table's first column rises. `columns` names both, as in `offset_mhz, dB`."""
    quantity = columns.partition("_")[0]

    def check(table: tuple[Any, ...]) -> tuple[Any, ...]:
        if not table or any(before[0] >= after[0] for before, after in pairwise(table)):
            raise ValueError(f"must list [{columns}] pairs by rising {quantity}, each {quantity} once. Sort the table.")
        return table

    return AfterValidator(check)


def _check_mask(mask: tuple[tuple[float, float, float], ...]) -> tuple[tuple[float, float, float], ...]:
    """Return a mask, or refuse one whose offsets fall. An offset may come twice, to make a step."""
    if len(mask) < 2 or any(before[0] > after[0] for before, after in pairwise(mask)):
        raise ValueError("must list two or more [offset_mhz, level, reference_bandwidth_mhz], by rising offset.")
    return mask


_BY_OFFSET = by_shape("a number of dB, or a list of [offset_mhz, dB]")
_OFFSETS = _rising_pairs("offset_mhz, dB")
Rejection = Annotated[Annotated[Loss, NUMBER] | Annotated[tuple[tuple[Number, Loss], ...], _OFFSETS, LIST], _BY_OFFSET]
Decibels = Annotated[Number, Field(ge=-200, le=200)]
ByOffset = Annotated[
    Annotated[Decibels, NUMBER] | Annotated[tuple[tuple[Number, Decibels], ...], _OFFSETS, LIST], _BY_OFFSET
]
Mask = Annotated[
    tuple[tuple[Number, Annotated[Number, Field(ge=-300, le=100)], Bandwidth], ...], AfterValidator(_check_mask)
]
GainByFrequency = Annotated[
    Annotated[Gain, NUMBER] | Annotated[tuple[tuple[Frequency, Gain], ...], _rising_pairs("frequency_mhz, dBi"), LIST],
    by_shape("a number of dBi, or a list of [frequency_mhz, dBi]"),
]
