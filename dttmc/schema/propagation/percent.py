"""A percentage of time or of locations, which may be drawn."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, GetCoreSchemaHandler

from dttmc.schema.distributions import NUMBER_OR_DISTRIBUTION, Distribution, drawn_between
from dttmc.schema.fields import MAPPING, NUMBER, Number


class DrawnPercent(Distribution):
    """A model's percentage takes one more key beside its distribution.

    A number puts every path at that level at once, and a distribution is drawn, as in `{uniform: [1, 50], per: event}`.
    Paths that share a draw but have different distributions are at the same quantile. `wanted.transmitters` and `jtg56`
    take only numbers.

    The distribution must stay within the model's range. So `{uniform: [1, 50]}` describes the worse half of the time,
    and not a year, and `{uniform: [1, 99]}` cuts the tails at 2.33 σ. For rare events, leave `location_percent` at 50
    and use the shadowing. Any other `location_percent` makes the model's own σ 0, and `sigma_db` is refused beside it.
    """

    per: Literal["link", "event"] = "link"
    """`link`: each path draws its own. `event`: one draw serves this key on every path, in any group, that says so."""


Percent = float | DrawnPercent


@dataclass(frozen=True)
class Within:
    """The range of a `Percent`, whether it is given or drawn."""

    ge: float
    le: float

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> Any:
        number = Annotated[Number, Field(ge=self.ge, le=self.le), NUMBER]
        drawn = Annotated[DrawnPercent, AfterValidator(drawn_between(self.ge, self.le)), MAPPING]
        return handler.generate_schema(Annotated[number | drawn, NUMBER_OR_DISTRIBUTION])
