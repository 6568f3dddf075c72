"""One propagation model, called by itself with the checks that a study would get."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dttmc.errors import InputError, warn
from dttmc.radio.units import Floats
from dttmc.schema.fields import FREQUENCY_MHZ, MAX_HEIGHT_M
from dttmc.schema.propagation import HALF_THE_EARTH_KM, Argument, PropagationOnly
from dttmc.schema.propagation.link import PathArguments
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
    model = validate(PropagationOnly, document_from_python({"propagation": mapping}, _PLACE)).propagation
    for key in model.drawn_percents:
        raise InputError(f"{_PLACE}: {key} is a distribution, which only a study draws from. Give a number.")
    link = {name: _checked(name, values) for name, values in arguments.items()}
    doubts = [f"{name} has no effect {reason}." for name, reason in model.unused(shadowing=True)]
    for name, values in link.items():
        for limit, value in model.exceeded(name, values):
            doubts.append(f"{name} is {value:g}, but {limit.describe(model.model)}.")
            if not limit.doubt:
                raise InputError(f"{_PLACE}: {doubts[-1]} Correct it, or choose another model.")
    try:
        np.broadcast_shapes(*(values.shape for values in link.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in link.items())
        raise InputError(f"{_PLACE}: the shapes do not broadcast: {shapes}. Make them agree.") from None
    paths = cast(PathArguments, link)
    with np.errstate(divide="ignore", invalid="ignore"):
        loss_db = model.median_db(**paths)
        if not np.isfinite(loss_db).all():
            raise InputError(f"{_PLACE}: {_no_loss(link, loss_db, model.model)}")
        for key, text in model.faults(**paths):
            raise InputError(f"{_PLACE}: {key} {text}")
        doubts += [f"{name} {text}" for name, text in model.doubts(**paths)]
    for doubt in doubts:
        warn(f"{_PLACE}: {doubt}")
    return loss_db[()]


def _no_loss(link: Mapping[Argument, Floats], loss_db: Floats, model: str) -> str:
    path = {name: np.broadcast_to(values, loss_db.shape)[~np.isfinite(loss_db)][0] for name, values in link.items()}
    if path["distance_km"] == 0 and path["tx_height_m"] == path["rx_height_m"]:
        return "distance_km is 0 between antennas of one height. Set them apart."
    zero = [name for name, value in path.items() if value == 0]
    where = ", ".join(f"{name} is {path[name]:g}" for name in zero or path)
    return f"{model} has no loss where {where}. Correct it, or choose another model."


def _checked(name: Argument, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or np.ma.is_masked(values):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{_PLACE}: {name} is not a number or an array of numbers. Give one.") from None
    low, high = _RANGES[name]
    bad = array[~((array >= low) & (array <= high))]
    if bad.size:
        raise InputError(f"{_PLACE}: {name} is {bad[0]:g}, but must be from {low:,} to {high:,}. Check its unit.")
    return array
