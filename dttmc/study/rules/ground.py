"""The rules of `wanted.terrain` and `wanted.land`."""

from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.schema.scenario import Wanted
from dttmc.study.document import Document

_MODEL_KEY = ("wanted", "propagation")
# The models that can use each of the two keys.
_ABLE_MODELS = {"terrain": "p1812, p1546, p452 or itm", "land": "p1812, p1546 or p452"}


def check_ground(wanted: Wanted, document: Document) -> None:
    """Refuse terrain or land that the model would ignore, since its map would pass for one that has them."""
    model = wanted.propagation
    for name, able_models in _ABLE_MODELS.items():
        if getattr(wanted, name) is None:
            continue
        if not (wanted.transmitters and model):
            raise document.error(("wanted", name), "means nothing without transmitters. Remove it.")
        if not isinstance(model, ProfiledModel) or not (wanted.terrain or model.follows_coasts):
            text = f"cannot be used by {model.model}. Choose {able_models}, or remove it."
            raise document.error(("wanted", name), text)
        replaced_keys = model.replaced_by_terrain() if name == "terrain" else model.replaced_by_land()
        for key in replaced_keys:
            raise document.error((*_MODEL_KEY, *key.split(".")), f"is given, but wanted.{name} decides it. Remove it.")
    if wanted.terrain and isinstance(model, P1546) and model.lacks_square:
        raise document.error(
            (*_MODEL_KEY, "location_percent"),
            "is not 50, which over terrain needs the side of the square that it refers to. Add "
            "`ground: {profile_known: true, square_m: 100}`, or leave the spread to wanted.sigma_db.",
        )
