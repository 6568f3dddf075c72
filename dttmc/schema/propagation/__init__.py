"""The `propagation` mapping: each model's keys and range, tied to its functions in `radio`."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import Field, PlainSerializer, SerializationInfo, ValidatorFunctionWrapHandler, WrapValidator

from dttmc.schema.fields import Section
from dttmc.schema.functions import known_function
from dttmc.schema.propagation import plugin
from dttmc.schema.propagation.hata import ExtendedHata, HataSrd, Jtg56
from dttmc.schema.propagation.itm import Itm
from dttmc.schema.propagation.link import HALF_THE_EARTH_KM, Argument, Limit
from dttmc.schema.propagation.model import Model
from dttmc.schema.propagation.p452 import P452
from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.propagation.simple import Constant, FreeSpace, Table
from dttmc.schema.propagation.smooth import P528, SphericalDiffraction
from dttmc.schema.propagation.street import P1411, Ieee80211C

__all__ = ["HALF_THE_EARTH_KM", "Argument", "Limit", "Model", "Propagation", "PropagationOnly", "plugin_name"]

BuiltIn = (
    Constant
    | FreeSpace
    | Table
    | ExtendedHata
    | HataSrd
    | Jtg56
    | P1546
    | P1411
    | Ieee80211C
    | SphericalDiffraction
    | P528
    | P452
    | Itm
)
_NAMES = {get_args(model.model_fields["model"].annotation)[0] for model in get_args(BuiltIn)}


def plugin_name(written: Any) -> str | None:
    """The plug-in that a `propagation` mapping chooses, if any. None can replace a built-in model."""
    name = written.get("model") if isinstance(written, Mapping) else None
    if not isinstance(name, str) or name in _NAMES:
        return None
    return name if plugin.is_on_record() or known_function(name) or name in plugin.names() else None


def _chosen(written: Any, built_in: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(written, plugin.Plugin):
        return written
    return plugin.Plugin.from_mapping(written) if plugin_name(written) else built_in(written)


def _dumped(model: Model, info: SerializationInfo) -> Any:
    return model.model_dump(mode=info.mode, exclude_none=info.exclude_none, exclude_unset=info.exclude_unset)


Propagation = Annotated[
    Annotated[BuiltIn, Field(discriminator="model")], WrapValidator(_chosen), PlainSerializer(_dumped)
]


class PropagationOnly(Section):
    propagation: Propagation
