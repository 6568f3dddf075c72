"""One propagation model, called by itself with the checks that a study would get."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dttmc.errors import InputError, StudyWarning
from dttmc.radio.units import Floats
from dttmc.study.document import Document
from dttmc.study.fields import FREQUENCY_MHZ
from dttmc.study.loading import plain
from dttmc.study.propagation import Argument, Model, PropagationOnly
from dttmc.study.validation import validate

_PLACE = "path_loss"


def median_loss_db(mapping: Mapping[str, Any], arguments: Mapping[Argument, ArrayLike]) -> Floats:
    model = validate(PropagationOnly, Document({"propagation": plain(mapping, _PLACE)}, _PLACE)).propagation
    link = {name: _checked(model, name, values) for name, values in arguments.items()}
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
    return loss_db[()]


def _checked(model: Model, name: Argument, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{_PLACE}: {name} is not a number or an array of numbers. Give one.") from None
    least = FREQUENCY_MHZ[0] if name == "frequency_mhz" else 0
    bad = array[~(np.isfinite(array) & (array >= least))]
    if bad.size:
        raise InputError(f"{_PLACE}: {name} is {bad[0]:g}, but must be finite and at least {least}. Check its unit.")
    exceeded = sorted(model.exceeded(name, array), key=lambda found: found[0].doubt is not None)
    for limit, value in exceeded:
        text = f"{_PLACE}: {name} is {value:g}, but {limit.describe(model.model)}."
        if not limit.doubt:
            raise InputError(f"{text} Correct it, or choose another model.")
        warnings.warn(text, StudyWarning, stacklevel=5)
    return array
