"""The `placement` mapping: where a group's interferers are. `base.Placement` says what each kind must answer."""

from typing import Annotated

from pydantic import Field

from dttmc.schema.placement.base import MAX_COUNT, Placement, Spread
from dttmc.schema.placement.density import Closest, DensityPlacement, Poisson, UniformDensity
from dttmc.schema.placement.hexagonal import Hexagonal
from dttmc.schema.placement.relative import Relative
from dttmc.schema.placement.sites import Sites

__all__ = [
    "MAX_COUNT",
    "AnyPlacement",
    "Closest",
    "DensityPlacement",
    "Hexagonal",
    "Placement",
    "Poisson",
    "Relative",
    "Sites",
    "Spread",
    "UniformDensity",
]

AnyPlacement = Annotated[UniformDensity | Poisson | Closest | Relative | Hexagonal | Sites, Field(discriminator="kind")]
