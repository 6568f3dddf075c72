"""One propagation model, called by itself with the checks that a study would get."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dttmc.errors import InputError, warn
from dttmc.radio.units import Floats
from dttmc.schema.fields import FREQUENCY_MHZ, MAX_HEIGHT_M
from dttmc.schema.propagation import HALF_THE_EARTH_KM, Argument, Model, PropagationOnly
from dttmc.schema.propagation.arguments import PathArguments
from dttmc.study.python_values import document_from_python
from dttmc.study.validation import validate

_PLACE = "path_loss"
_RANGES = {
    "distance_km": (0, HALF_THE_EARTH_KM),
    "frequency_mhz": FREQUENCY_MHZ,
    "tx_height_m": (0, MAX_HEIGHT_M),
    "rx_height_m": (0, MAX_HEIGHT_M),
}


def median_loss_db(mapping: Mapping[str, Any], arguments: Mapping[Argument, ArrayLike]) -> Floats:
    """Return the median loss in dB of a `propagation` mapping, in the broadcast shape of the arguments."""
    model = validate(PropagationOnly, document_from_python({"propagation": mapping}, _PLACE)).propagation
    for key in model.drawn_percents:
        raise InputError(f"{_PLACE}: {key} is a distribution, which only a study draws from. Give a number.")
    arrays = {name: _checked_array(name, values) for name, values in arguments.items()}
    warnings = [f"{name} has no effect {reason}." for name, reason in model.unused(shadowing=True)]
    warnings += _check_limits(model, arrays)
    _check_shapes(arrays)

    paths = cast(PathArguments, arrays)
    with np.errstate(divide="ignore", invalid="ignore"):
        loss_db = model.median_db(**paths)
        if not np.isfinite(loss_db).all():
            raise InputError(f"{_PLACE}: {_why_no_loss(arrays, loss_db, model.model)}")
        for key, text in model.faults(**paths):
            raise InputError(f"{_PLACE}: {key} {text}")
        warnings += [f"{name} {text}" for name, text in model.warnings(**paths)]
    for text in warnings:
        warn(f"{_PLACE}: {text}")
    return loss_db[()]


def _check_limits(model: Model, arrays: Mapping[Argument, Floats]) -> list[str]:
    """Return a warning for each range that the model is only meant for and the arrays leave. Refuse any other."""
    warnings = []
    for name, values in arrays.items():
        for limit, value in model.broken_limits(name, values):
            text = f"{name} is {value:g}, but {limit.describe(model.model)}."
            if not limit.warning:
                raise InputError(f"{_PLACE}: {text} Correct it, or choose another model.")
            warnings.append(text)
    return warnings


def _check_shapes(arrays: Mapping[Argument, Floats]) -> None:
    try:
        np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items())
        raise InputError(f"{_PLACE}: the shapes do not broadcast: {shapes}. Make them agree.") from None


def _why_no_loss(arrays: Mapping[Argument, Floats], loss_db: Floats, model: str) -> str:
    """Return the likely cause, and a remedy, for the first loss that is not finite."""
    path = {name: np.broadcast_to(values, loss_db.shape)[~np.isfinite(loss_db)][0] for name, values in arrays.items()}
    if path["distance_km"] == 0 and path["tx_height_m"] == path["rx_height_m"]:
        return "distance_km is 0 between antennas of one height. Set them apart."
    zeros = [name for name, value in path.items() if value == 0]
    where = ", ".join(f"{name} is {path[name]:g}" for name in zeros or path)
    return f"{model} has no loss where {where}. Correct it, or choose another model."


def _checked_array(name: Argument, values: ArrayLike) -> Floats:
    """Return an argument as floats, or refuse one that is no number or is beyond any model."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or np.ma.is_masked(values):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{_PLACE}: {name} is not a number or an array of numbers. Give one.") from None
    low, high = _RANGES[name]
    outside = array[~((array >= low) & (array <= high))]
    if outside.size:
        raise InputError(f"{_PLACE}: {name} is {outside[0]:g}, but must be from {low:,} to {high:,}. Check its unit.")
    return array
