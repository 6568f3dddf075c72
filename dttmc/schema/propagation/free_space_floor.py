"""The floor at free space, for the models of SM.2028 whose formulas alone could give less loss."""

from collections.abc import Iterator
from typing import Unpack

from dttmc.schema.fields import Flag
from dttmc.schema.propagation.model import Model, PathArguments


class BoundedModel(Model):
    """A model whose loss is never under that of free space."""

    free_space_floor: Flag = True
    """The loss is never under that of free space. False is refused, except in the study of a store."""

    @property
    def edition(self) -> str:  # type: ignore[override]
        """Return the Report, and whether the floor holds."""
        return "Rep. ITU-R SM.2028-2, never under free space" if self.free_space_floor else "Rep. ITU-R SM.2028-2"

    def faults(self, **paths: Unpack[PathArguments]) -> Iterator[tuple[str, str]]:
        """Yield the faults of any model, and a floor that is switched off."""
        yield from super().faults(**paths)
        if not self.free_space_floor:
            yield "free_space_floor", "is false, which can give less loss than free space. Remove it."
