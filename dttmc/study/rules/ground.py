"""The rules of `wanted.terrain` and `wanted.land`."""

from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.schema.scenario import Wanted
from dttmc.study.document import Document

_MODEL = ("wanted", "propagation")


def check_ground(wanted: Wanted, document: Document) -> None:
    """A model that would ignore them is refused: its map would pass for one with terrain."""
    model = wanted.propagation
    for name, models in (("terrain", "p1546, p452 or itm"), ("land", "p1546 or p452")):
        if getattr(wanted, name) is None:
            continue
        if not (wanted.transmitters and model):
            raise document.error(("wanted", name), "means nothing without transmitters. Remove it.")
        if not isinstance(model, ProfiledModel) or not (wanted.terrain or model.follows_coasts):
            raise document.error(("wanted", name), f"cannot be used by {model.model}. Choose {models}, or remove it.")
        for key in model.replaced_by_terrain() if name == "terrain" else model.replaced_by_land():
            raise document.error((*_MODEL, *key.split(".")), f"is given, but wanted.{name} decides it. Remove it.")
    is_off_median = wanted.terrain and isinstance(model, P1546) and model.location_percent != 50
    if is_off_median and document.get((*_MODEL, "ground", "square_m")) is None:
        raise document.error(
            (*_MODEL, "location_percent"),
            "is not 50, which over terrain needs the side of the square that it refers to. Add "
            "`ground: {profile_known: true, square_m: 100}`, or leave the spread to wanted.sigma_db.",
        )
