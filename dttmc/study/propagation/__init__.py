"""The `propagation` mapping: each model's keys and range, tied to its functions in `radio`."""

from typing import Annotated

from pydantic import Field

from dttmc.study.fields import Section
from dttmc.study.propagation.hata import ExtendedHata
from dttmc.study.propagation.model import HALF_THE_EARTH_KM, Argument, Limit, Model
from dttmc.study.propagation.p1546 import P1546
from dttmc.study.propagation.simple import Constant, FreeSpace

__all__ = ["HALF_THE_EARTH_KM", "Argument", "Limit", "Model", "Propagation", "PropagationOnly"]

Propagation = Annotated[Constant | FreeSpace | ExtendedHata | P1546, Field(discriminator="model")]


class PropagationOnly(Section):
    propagation: Propagation
