"""The `propagation` mapping: each model's keys and range, tied to its functions in `radio`.

A model is a subclass of `Model` with a `model` key of its own. Listing it in `BuiltIn` makes it a choice in a study.
"""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import Field, PlainSerializer, SerializationInfo, ValidatorFunctionWrapHandler, WrapValidator

from dttmc.schema.fields import Section
from dttmc.schema.functions import known_function
from dttmc.schema.propagation import plugin
from dttmc.schema.propagation.arguments import HALF_THE_EARTH_KM, Argument, Limit
from dttmc.schema.propagation.hata import ExtendedHata, HataSrd, Jtg56
from dttmc.schema.propagation.itm import Itm
from dttmc.schema.propagation.model import Model
from dttmc.schema.propagation.p452 import P452
from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.propagation.p1812 import P1812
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
    | P1812
    | Itm
)
_BUILT_IN_NAMES = {get_args(model.model_fields["model"].annotation)[0] for model in get_args(BuiltIn)}


def plugin_name(written: Any) -> str | None:
    """Return the plug-in or the function that a `propagation` mapping chooses, or None if it chooses neither.

    No plug-in can replace a built-in model.
    """
    name = written.get("model") if isinstance(written, Mapping) else None
    if not isinstance(name, str) or name in _BUILT_IN_NAMES:
        return None
    is_known = plugin.is_on_record() or known_function(name) or name in plugin.names()
    return name if is_known else None


def _validated(written: Any, built_in: ValidatorFunctionWrapHandler) -> Any:
    """Return the model of a `propagation` mapping. `built_in` validates any but a plug-in."""
    if isinstance(written, plugin.Plugin):
        return written
    return plugin.Plugin.from_mapping(written) if plugin_name(written) else built_in(written)


def _dumped(model: Model, info: SerializationInfo) -> Any:
    """Return a model's keys by its own class, since a plug-in is no member of `BuiltIn`."""
    return model.model_dump(mode=info.mode, exclude_none=info.exclude_none, exclude_unset=info.exclude_unset)


Propagation = Annotated[
    Annotated[BuiltIn, Field(discriminator="model")], WrapValidator(_validated), PlainSerializer(_dumped)
]


class PropagationOnly(Section):
    """A `propagation` mapping by itself, as `dttmc.path_loss` takes it."""

    propagation: Propagation
