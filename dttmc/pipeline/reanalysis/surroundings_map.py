"""The surroundings that a store's pixels had, so that its maps need not be read again."""

from dataclasses import dataclass

from dttmc.coverage.surroundings_map import Indices
from dttmc.geo.window import Window
from dttmc.pipeline.reanalysis.source import SourceStore
from dttmc.schema.maps import Surroundings
from dttmc.study.maps import given_maps


@dataclass(frozen=True)
class StoredSurroundingsMap:
    """The kinds of surroundings that a store lists, and the kind of each of its pixels."""

    source: SourceStore
    listed: tuple[Surroundings, ...]

    @classmethod
    def of(cls, source: SourceStore) -> "StoredSurroundingsMap | None":
        """Return the store's surroundings, or None if its study has no maps."""
        if "surroundings" not in source.result:
            return None
        attrs = source.result["surroundings"].attrs
        kinds = given_maps(source.study.settings.maps)
        names = [kind.name for kind in kinds]
        values = [map(kind.from_listed, attrs[kind.listed_as]) for kind in kinds]
        return cls(source, tuple(dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)))

    def at(self, window: Window) -> Indices:
        """Return each pixel's index into `listed`, as (row, column)."""
        return self.source.read("surroundings", window, [0])[0]
