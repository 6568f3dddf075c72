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
from dttmc.study.path_inputs import PLACE, checked_array, checked_profile, model_over_profile
from dttmc.study.python_values import document_from_python
from dttmc.study.validation import validate

_RANGES = {
    "distance_km": (0, HALF_THE_EARTH_KM),
    "frequency_mhz": FREQUENCY_MHZ,
    "tx_height_m": (0, MAX_HEIGHT_M),
    "rx_height_m": (0, MAX_HEIGHT_M),
}


def median_loss_db(
    mapping: Mapping[str, Any], arguments: Mapping[Argument, ArrayLike | None], profile: Any = None
) -> Floats:
    """Return the median loss in dB of a `propagation` mapping, in the broadcast shape of the arguments.

    A caller's `profile` takes the place of the argument `distance_km`, which is then None.
    """
    model: Model = validate(PropagationOnly, document_from_python({"propagation": mapping}, PLACE)).propagation
    for key in model.drawn_percents:
        raise InputError(f"{PLACE}: {key} is a distribution, which only a study draws from. Give a number.")
    if profile is None and arguments["distance_km"] is None:
        raise InputError(f"{PLACE}: the path has no length. Give distance_km, or a profile.")
    if profile is not None and arguments["distance_km"] is not None:
        raise InputError(f"{PLACE}: distance_km is given, but the profile decides it. Give one of the two.")
    ground = None if profile is None else checked_profile(profile)
    if ground:
        arguments = {**arguments, "distance_km": ground.profile.length_km}
    arrays = {name: checked_array(name, values, *_RANGES[name]) for name, values in arguments.items()}
    range_warnings = _check_limits(model, arrays)
    _check_shapes(arrays)

    paths = cast(PathArguments, arrays)
    if ground:
        model = model_over_profile(model, ground, paths)
    warnings = [f"{name} has no effect {reason}." for name, reason in model.unused(shadowing=True)] + range_warnings
    with np.errstate(divide="ignore", invalid="ignore"):
        loss_db = model.median_db(**paths)
        if not np.isfinite(loss_db).all():
            raise InputError(f"{PLACE}: {_why_no_loss(arrays, loss_db, model.model)}")
        for key, text in model.faults(**paths):
            raise InputError(f"{PLACE}: {key} {text}")
        warnings += [f"{name} {text}" for name, text in model.warnings(**paths)]
        if misfit := model.misfit(**paths):
            warnings.append(f"model {misfit}")
    for text in warnings:
        warn(f"{PLACE}: {text}")
    return loss_db[()]


def _check_limits(model: Model, arrays: Mapping[Argument, Floats]) -> list[str]:
    """Return a warning for each range that the model is only meant for and the arrays leave. Refuse any other."""
    warnings = []
    for name, values in arrays.items():
        for limit, value in model.broken_limits(name, values):
            text = f"{name} is {value:g}, but {limit.describe(model.model)}."
            if not limit.warning:
                raise InputError(f"{PLACE}: {text} Correct it, or choose another model.")
            warnings.append(text)
    return warnings


def _check_shapes(arrays: Mapping[Argument, Floats]) -> None:
    try:
        np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items())
        raise InputError(f"{PLACE}: the shapes do not broadcast: {shapes}. Make them agree.") from None


def _why_no_loss(arrays: Mapping[Argument, Floats], loss_db: Floats, model: str) -> str:
    """Return the likely cause, and a remedy, for the first loss that is not finite."""
    path = {name: np.broadcast_to(values, loss_db.shape)[~np.isfinite(loss_db)][0] for name, values in arrays.items()}
    if path["distance_km"] == 0 and path["tx_height_m"] == path["rx_height_m"]:
        return "distance_km is 0 between antennas of one height. Set them apart."
    zeros = [name for name, value in path.items() if value == 0]
    where = ", ".join(f"{name} is {path[name]:g}" for name in zeros or path)
    return f"{model} has no loss where {where}. Correct it, or choose another model."
