"""The kinds of value that the schema is built from."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Strict, Tag


class Section(BaseModel):
    """A mapping in a study. It is frozen, so that equal sections can share work."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _as_int_if_whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _shape(value: Any) -> str:
    """Return the tag of the union's member that a value of this shape belongs to."""
    if isinstance(value, list | tuple):
        return "<list>"
    if isinstance(value, dict | BaseModel):
        return "<mapping>"
    return "<text>" if isinstance(value, str) else "<number>"


def by_shape(expected: str) -> Discriminator:
    """Return a rule that picks a union's member by the value's shape, so that an error speaks of that member alone.

    `expected` says what may be written, for a value whose shape no member has.
    """
    return Discriminator(_shape, custom_error_type="shape", custom_error_message=expected)


# Each member of a union that is chosen `by_shape` carries one of these.
LIST, MAPPING, TEXT, NUMBER = Tag("<list>"), Tag("<mapping>"), Tag("<text>"), Tag("<number>")
# Lets 1e6 stand for a whole number.
WHOLE = BeforeValidator(_as_int_if_whole)

FREQUENCY_MHZ = (20, 100_000)
MAX_HEIGHT_M = 40_000

Number = Annotated[float, Strict()]
Flag = Annotated[bool, Strict()]
Text = Annotated[str, Strict(), Field(min_length=1, max_length=4096)]

Fraction = Annotated[Number, Field(ge=0, le=1)]
OpenFraction = Annotated[Number, Field(gt=0, lt=1)]
Frequency = Annotated[Number, Field(ge=FREQUENCY_MHZ[0], le=FREQUENCY_MHZ[1])]
Bandwidth = Annotated[Number, Field(ge=0.0001, le=2_000)]
Height = Annotated[Number, Field(gt=0, le=MAX_HEIGHT_M)]
Distance = Annotated[Number, Field(gt=0, le=20_000)]
Azimuth = Annotated[Number, Field(ge=-360, le=360)]
Level = Annotated[Number, Field(ge=-180, le=30)]
Sigma = Annotated[Number, Field(ge=0, le=40)]
Loss = Annotated[Number, Field(ge=0, le=10_000)]
