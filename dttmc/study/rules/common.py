"""Checks that several rules share."""

from collections.abc import Iterable, Mapping

import numpy as np

from dttmc.schema.distributions import Varying, extent, median
from dttmc.schema.fields import Section
from dttmc.schema.link import Indoor
from dttmc.schema.places import Position
from dttmc.schema.propagation import Argument, Model
from dttmc.schema.propagation.link import PathArguments
from dttmc.study.document import Document, Key, dotted
from dttmc.study.notes import Notes


def check_model_range(
    document: Document, notes: Notes, model: Model, values: Mapping[Key, tuple[Argument, Varying]], remedy: str = ""
) -> None:
    """`values` maps the key that is to blame to the argument that it sets."""
    for key, (argument, law) in values.items():
        for limit, value in model.exceeded(argument, extent(law)[:2]):
            stated = f"is {value:.6g}" if isinstance(law, int | float) else f"reaches {value:.6g}"
            stated = f"reaches {value:.4g} km" if key[-1] in ("placement", "link") else stated
            text = f"{stated}, but {limit.describe(model.model)}."
            if not limit.doubt:
                raise document.error(key, f"{text} {remedy or 'Correct it, or choose another model.'}")
            notes.warn(document.place(key), f"{dotted(key)} {text}", (key, limit))


def exactly_one(document: Document, key: Key, section: Section, *choices: tuple[str, ...]) -> None:
    """Each choice is a set of keys that go together."""
    given = [choice for choice in choices if any(getattr(section, name) is not None for name in choice)]
    listed = "; or ".join(" and ".join(choice) for choice in choices)
    if not given:
        raise document.error(key, f"is incomplete. Give {listed}.")
    if len(given) > 1:
        first, second = (next(n for n in choice if getattr(section, n) is not None) for choice in given[:2])
        # The key that was set last is the one that brought the conflict.
        if any(own == (*key, first) for own, _ in document.overlays):
            first, second = second, first
        raise document.error(
            (*key, second),
            f"cannot be given together with {first}. Give {listed}, and remove the rest or set it to null.",
        )
    for name in given[0]:
        if getattr(section, name) is None:
            raise document.error((*key, name), f"is missing. Give {listed}.")


def check_positions(document: Document, key: Key, positions: tuple[Position, ...]) -> None:
    for index, position in enumerate(positions):
        exactly_one(document, (*key, index), position, ("longitude", "latitude"), ("x_km", "y_km"))
        if position.on_earth != positions[0].on_earth:
            raise document.error((*key, index), "mixes longitude and latitude with x_km and y_km. Use one kind.")


def check_one_spread(model: Model, sigma_db: float | None, key: Key, document: Document) -> None:
    if sigma_db and (name := model.location_key):
        raise document.error(
            (*key, *name.split(".")),
            f"is not 50 and sigma_db is {sigma_db:g}, so the spread over locations would count twice. "
            f"Remove {name}, or make sigma_db 0.",
        )


def note_doubts(
    model: Model,
    link: tuple[Varying, ...],
    indoors: Iterable[Indoor | None],
    key: Key,
    document: Document,
    notes: Notes,
) -> None:
    """Refuse what makes the loss of some paths wrong, and warn of what makes it doubtful.

    `link` is their distance, frequency, and two heights, in that order.
    """
    distance_km, frequency_mhz, tx_height_m, rx_height_m = link
    inner_km, outer_km = (model.nearest("distance_km", max(end, 1e-3)) for end in extent(distance_km)[:2])
    tx_m = [model.nearest("tx_height_m", end) for end in extent(tx_height_m)[:2]]
    rx_m = [model.nearest("rx_height_m", end) for end in extent(rx_height_m)[:2]]
    paths = PathArguments(
        distance_km=np.geomspace(inner_km, outer_km, 16),
        frequency_mhz=model.nearest("frequency_mhz", median(frequency_mhz)),
        tx_height_m=np.reshape(tx_m, (2, 1, 1)),
        rx_height_m=np.reshape(rx_m, (2, 1)),
    )
    faults = list(model.faults(**paths))
    if model.building_entry and any(indoor and indoor.share for indoor in indoors):
        text = (
            "adds to the wall that `indoor` has on this path already. Remove one. For two buildings, give each end "
            "its own `indoor`."
        )
        faults.append(("building_entry", text))
    for name, text in faults:
        notes.refuse(document.error((*key, name), text), (key, name))
    for name, text in model.doubts(**paths):
        notes.warn(document.place((*key, *name.split("."))), f"{dotted(key)}.{name} {text}")
