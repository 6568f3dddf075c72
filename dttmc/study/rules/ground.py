"""The rules of `terrain` and `land`, for the TV transmitters and for each group of interferers."""

from dttmc.schema import ground_choice
from dttmc.schema.ground_cases import MAX_CASES, path_nodes
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.propagation import Model
from dttmc.schema.propagation.p1546 import P1546
from dttmc.schema.propagation.profiled import ProfiledModel
from dttmc.schema.scenario import Scenario, Wanted
from dttmc.study.document import Document, Key, dotted

# The models that can use each of the two keys.
_ABLE_MODELS = {"terrain": "p1812, p1546, p452 or itm", "land": "p1812, p1546 or p452"}


def check_ground(wanted: Wanted, document: Document) -> None:
    """Refuse terrain or land that the wanted model would ignore, since its map would pass for one that has them."""
    ground, model = GroundKeys(wanted.terrain, wanted.land), wanted.propagation
    keys: dict[str, Key] = {name: ("wanted", name) for name in _ABLE_MODELS if getattr(ground, name)}
    for name, key in keys.items():
        if not (wanted.transmitters and model):
            raise document.error(key, "means nothing without transmitters. Remove it, or move it to the interferers.")
        if not _can_follow(model, ground):
            raise document.error(key, f"cannot be used by {model.model}. Choose {_ABLE_MODELS[name]}, or remove it.")
    if keys and model:
        _check_model_keys(model, ("wanted", "propagation"), keys, document)
        _check_clutter(model, ("wanted", "propagation"), ground, keys, document)


def check_group_ground(scenario: Scenario, name: str, document: Document) -> None:
    """Refuse a group whose paths are known, and whose model cannot follow the ground under them."""
    group, group_key = scenario.interferers[name], ("interferers", name)
    ground, model = ground_choice.ground_keys(scenario, group), group.propagation
    keys: dict[str, Key] = {
        part: (*group_key, part) if getattr(group, part) else ("wanted", part)
        for part in _ABLE_MODELS
        if getattr(ground, part)
    }
    if not keys:
        return
    first = next(iter(keys))
    if not _can_follow(model, ground):
        raise document.error(
            (*group_key, "propagation", "model"),
            f"is {model.model}, which cannot follow {dotted(keys[first])}. Choose {_ABLE_MODELS[first]}, or ask for "
            f"level land with {' and '.join(f'`{part}: none`' for part in keys)} under {dotted(group_key)}.",
        )
    _check_drawn(scenario, name, document)
    _check_model_keys(model, (*group_key, "propagation"), keys, document)
    _check_clutter(model, (*group_key, "propagation"), ground, keys, document)


def _check_drawn(scenario: Scenario, name: str, document: Document) -> None:
    """Refuse a group that draws so much of what its loss depends on that each path would take too many profiles."""
    group = scenario.interferers[name]
    count = max(path_nodes(scenario, group, at_own_frequency=is_own).case_count for is_own in (False, True))
    if count > MAX_CASES:
        raise document.error(
            ("interferers", name),
            f"follows the ground, and its drawn heights, frequencies and percentages would need each path worked out "
            f"{count:,} times, but the limit is {MAX_CASES}. Draw fewer of them, or draw from short lists of values.",
        )


def _can_follow(model: Model, ground: GroundKeys) -> bool:
    """Return whether a model has a use for this ground. Beside terrain, the land also marks where the sea is."""
    return isinstance(model, ProfiledModel) and (ground.terrain is not None or model.follows_coasts)


def _check_model_keys(model: Model, model_key: Key, ground_keys: dict[str, Key], document: Document) -> None:
    """Refuse a model's keys that the ground decides, and one that is missing over terrain."""
    assert isinstance(model, ProfiledModel)
    for name, ground_key in ground_keys.items():
        for key in model.replaced_by_terrain() if name == "terrain" else model.replaced_by_land():
            text = f"is given, but {dotted(ground_key)} decides it. Remove it"
            if model_key[0] == "interferers":
                text += f", or give the group `{name}: none`"
            raise document.error((*model_key, *key.split(".")), f"{text}.")
    if "terrain" in ground_keys and isinstance(model, P1546) and model.lacks_square:
        raise document.error(
            (*model_key, "location_percent"),
            "is not 50, which over terrain needs the side of the square that it refers to. Add "
            "`ground: {profile_known: true, square_m: 100}`, or leave the spread to sigma_db.",
        )


def _check_clutter(
    model: Model, model_key: Key, ground: GroundKeys, ground_keys: dict[str, Key], document: Document
) -> None:
    """Refuse land cover that the model would ignore, and the model's keys that would count its clutter again."""
    assert isinstance(model, ProfiledModel)
    if not (ground.terrain and ground.terrain.clutter):
        return
    clutter = dotted((*ground_keys["terrain"], "clutter"))
    is_inherited = ground_keys["terrain"][:-1] != model_key[:-1]
    without = (
        f"give {dotted(model_key[:-1])} a terrain of its own with no clutter" if is_inherited else f"remove {clutter}"
    )
    if not (model.follows_clutter or model.takes_end_clutter):
        text = f"is {model.model}, which cannot use {clutter}. Choose p1812, p452 or p1546, or {without}"
        raise document.error((*model_key, "model"), f"{text} and use rx_clutter.")
    for key in model.replaced_by_clutter():
        text = f"would count the clutter again that {clutter} gives. Remove it, or {without}."
        raise document.error((*model_key, key), text)
