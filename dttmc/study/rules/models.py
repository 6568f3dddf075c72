"""The rules of a propagation model on any path: its ranges, and the keys that do not go with the path."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from dttmc.schema.distributions import Varying, extent, median
from dttmc.schema.link import Indoor
from dttmc.schema.propagation import Argument, Model
from dttmc.schema.propagation.arguments import PathArguments
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes

# A model is tried on so many lengths of path, none shorter than this.
_TRIED_LENGTHS, _LEAST_TRIED_KM = 16, 1e-3

# For each key of the study that is to blame: the model's argument that it sets, and its value.
ArgumentsByKey = dict[Key, tuple[Argument, Varying]]


class PathValues(NamedTuple):
    """The length, frequency and heights of some paths, each a number or a distribution."""

    distance_km: Varying
    frequency_mhz: Varying
    tx_height_m: Varying
    rx_height_m: Varying


def check_model_range(
    document: Document, notes: Notes, model: Model, arguments: Mapping[Key, tuple[Argument, Varying]], remedy: str = ""
) -> None:
    """Refuse values that the model does not allow, and warn of those that it is not meant for.

    `arguments` maps the key that is to blame to the model's argument that it sets, and to its value.
    """
    for key, (argument, quantity) in arguments.items():
        for limit, value in model.broken_limits(argument, extent(quantity)[:2]):
            if key[-1] in ("placement", "link"):
                stated = f"reaches {value:.4g} km"
            elif isinstance(quantity, int | float):
                stated = f"is {value:.6g}"
            else:
                stated = f"reaches {value:.6g}"
            text = f"{stated}, but {limit.describe(model.model)}."
            if not limit.warning:
                raise document.error(key, f"{text} {remedy or 'Correct it, or choose another model.'}")
            notes.warn(document.place(key), f"{dotted(key)} {text}", (key, limit))


def check_one_spread(model: Model, sigma_db: float | None, key: Key, document: Document) -> None:
    """Refuse shadowing beside a percentage of locations, which holds the same spread."""
    name = model.location_key
    if sigma_db and name:
        raise document.error(
            (*key, *name.split(".")),
            f"is not 50 and sigma_db is {sigma_db:g}, so the spread over locations would count twice. "
            f"Remove {name}, or make sigma_db 0.",
        )


def check_model_suits(
    model: Model, paths: PathValues, indoors: Iterable[Indoor | None], key: Key, document: Document, notes: Notes
) -> None:
    """Refuse a model's keys that make the loss of these paths wrong, and warn of those that may."""
    inner_km, outer_km = (
        model.nearest_allowed("distance_km", max(end_km, _LEAST_TRIED_KM)) for end_km in extent(paths.distance_km)[:2]
    )
    tx_heights_m = [model.nearest_allowed("tx_height_m", end_m) for end_m in extent(paths.tx_height_m)[:2]]
    rx_heights_m = [model.nearest_allowed("rx_height_m", end_m) for end_m in extent(paths.rx_height_m)[:2]]
    tried = PathArguments(
        distance_km=np.geomspace(inner_km, outer_km, _TRIED_LENGTHS),
        frequency_mhz=model.nearest_allowed("frequency_mhz", median(paths.frequency_mhz)),
        tx_height_m=np.reshape(tx_heights_m, (2, 1, 1)),
        rx_height_m=np.reshape(rx_heights_m, (2, 1)),
    )
    faults = list(model.faults(**tried))
    if misfit := model.misfit(**tried):
        faults.append(("model", misfit))
    if model.building_entry and any(indoor and indoor.share for indoor in indoors):
        text = (
            "adds to the wall that `indoor` has on this path already. Remove one. For two buildings, give each end "
            "its own `indoor`."
        )
        faults.append(("building_entry", text))
    for name, text in faults:
        notes.refuse(document.error((*key, name), text), (key, name))
    for name, text in model.warnings(**tried):
        notes.warn(document.place((*key, *name.split("."))), f"{dotted(key)}.{name} {text}")
