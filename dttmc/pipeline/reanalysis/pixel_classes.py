"""The surroundings that a store's pixels had, so that its maps need not be read again."""

from dataclasses import dataclass

from dttmc.coverage.pixel_classes import Indices
from dttmc.geo.window import Window
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.schema.maps import Surroundings


@dataclass(frozen=True)
class StoredPixelClasses:
    """The kinds of surroundings that a store lists, and the kind of each of its pixels."""

    source: SourceStore
    listed: tuple[Surroundings, ...]

    @classmethod
    def of(cls, source: SourceStore) -> "StoredPixelClasses | None":
        """Return the store's surroundings, or None if its study has no maps."""
        if "surroundings" not in source.result:
            return None
        attrs = source.result["surroundings"].attrs
        pairs = zip(attrs["environments"], attrs["densities"], strict=True)
        return cls(source, tuple(Surroundings(environment or None, density) for environment, density in pairs))

    def at(self, window: Window) -> Indices:
        """Return each pixel's index into `listed`, as (row, column)."""
        return self.source.read("surroundings", window, [0])[0]
