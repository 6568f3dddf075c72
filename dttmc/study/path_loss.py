"""One propagation model, called by itself with the checks that a study would get."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dttmc.errors import InputError, StudyWarning
from dttmc.radio.units import Floats
from dttmc.study.document import Document
from dttmc.study.fields import FREQUENCY_MHZ, MAX_HEIGHT_M
from dttmc.study.overrides import plain
from dttmc.study.propagation import HALF_THE_EARTH_KM, Argument, PropagationOnly
from dttmc.study.validation import validate

_PLACE = "path_loss"
_RANGES = {
    "distance_km": (0, HALF_THE_EARTH_KM),
    "frequency_mhz": FREQUENCY_MHZ,
    "tx_height_m": (0, MAX_HEIGHT_M),
    "rx_height_m": (0, MAX_HEIGHT_M),
}


def median_loss_db(mapping: Mapping[str, Any], arguments: Mapping[Argument, ArrayLike]) -> Floats:
    model = validate(PropagationOnly, Document({"propagation": plain(mapping, _PLACE)}, _PLACE)).propagation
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
    with np.errstate(divide="ignore", invalid="ignore"):
        loss_db = model.median_db(
            distance_km=link["distance_km"],
            frequency_mhz=link["frequency_mhz"],
            tx_height_m=link["tx_height_m"],
            rx_height_m=link["rx_height_m"],
        )
    if not np.isfinite(loss_db).all():
        raise InputError(f"{_PLACE}: distance_km is 0 between antennas of one height. Set them apart.")
    for doubt in doubts:
        warnings.warn(f"{_PLACE}: {doubt}", StudyWarning, stacklevel=3)
    return loss_db[()]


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
