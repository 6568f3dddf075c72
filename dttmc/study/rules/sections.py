"""The rules of which keys a section must have."""

from dttmc.schema.fields import Section
from dttmc.schema.position import Position
from dttmc.study.document import Document, Key


def exactly_one(document: Document, key: Key, section: Section, *choices: tuple[str, ...]) -> None:
    """Refuse a section unless it has exactly one of the choices, whole. Each choice is some keys that go together."""

    def given_keys(choice: tuple[str, ...]) -> list[str]:
        return [name for name in choice if getattr(section, name) is not None]

    chosen = [choice for choice in choices if given_keys(choice)]
    listed = "; or ".join(" and ".join(choice) for choice in choices)
    if not chosen:
        raise document.error(key, f"is incomplete. Give {listed}.")
    if len(chosen) > 1:
        first, second = given_keys(chosen[0])[0], given_keys(chosen[1])[0]
        # The key that was set last is the one that brought the conflict.
        if any(overridden == (*key, first) for overridden, _ in document.overlays):
            first, second = second, first
        raise document.error(
            (*key, second),
            f"cannot be given together with {first}. Give {listed}, and remove the rest or set it to null.",
        )
    for name in chosen[0]:
        if getattr(section, name) is None:
            raise document.error((*key, name), f"is missing. Give {listed}.")


def check_positions(document: Document, key: Key, positions: tuple[Position, ...]) -> None:
    """Refuse a list of positions unless all are in degrees, or all on a plane."""
    for index, position in enumerate(positions):
        exactly_one(document, (*key, index), position, ("longitude", "latitude"), ("x_km", "y_km"))
        if position.on_earth != positions[0].on_earth:
            raise document.error((*key, index), "mixes longitude and latitude with x_km and y_km. Use one kind.")
