"""What a reanalysis needs of a study's input files: the area, the transmitters, patterns, and sketches of sites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import shapely
from pydantic import TypeAdapter

from dttmc.readers.antennas.pattern import AntennaPattern
from dttmc.schema.antenna import Antenna
from dttmc.schema.fields import Section
from dttmc.schema.scenario import Scenario
from dttmc.schema.sites import Sites
from dttmc.study.inputs.sites.sketch import Kinds, kinds_of, sketch
from dttmc.study.inputs.transmitters import Network

Content = AntennaPattern | Kinds


@dataclass(frozen=True)
class Recorded:
    """`cells` holds each cell's place in `networks`, and the places in `contents` of its sections' files."""

    area_wkb: str | None
    networks: tuple[Network | None, ...]
    contents: tuple[Content, ...]
    cells: tuple[tuple[int, dict[str, int]], ...]

    @classmethod
    def of(
        cls, cells: Sequence[Scenario], networks: Sequence[Network | None], area: shapely.Geometry | None
    ) -> "Recorded":
        """Return the record of a study's loaded cells, the network of each, and its area."""
        network_index = {network: index for index, network in enumerate(dict.fromkeys(networks))}
        content_index: dict[Content, int] = {}
        cell_records = []
        for cell, network in zip(cells, networks, strict=True):
            by_path = {
                path: content_index.setdefault(content, len(content_index)) for path, content in _contents(cell, "")
            }
            cell_records.append((network_index[network], by_path))
        area_wkb = None if area is None else shapely.to_wkb(area, hex=True)
        return cls(area_wkb, tuple(network_index), tuple(content_index), tuple(cell_records))

    def to_json(self) -> str:
        return TypeAdapter(Recorded).dump_json(self, exclude_unset=True).decode()

    @classmethod
    def from_json(cls, text: str) -> "Recorded":
        return TypeAdapter(Recorded).validate_json(text)

    @property
    def area(self) -> shapely.Geometry | None:
        return None if self.area_wkb is None else shapely.from_wkb(self.area_wkb)

    def network(self, cell: int) -> Network | None:
        return self.networks[self.cells[cell][0]]

    def loaded(self, scenario: Scenario, cell: int) -> Scenario:
        """A scenario with what the recorded cell read from the same files."""
        read = {name: self.contents[place] for name, place in self.cells[cell][1].items()}
        return _loaded(scenario, "", read) if read else scenario


def _children(owner: Any) -> Sequence[tuple[str, Any]]:
    return list(owner if isinstance(owner, Section) else owner.items() if isinstance(owner, dict) else ())


def _contents(owner: Any, path: str) -> Iterator[tuple[str, Content]]:
    if isinstance(owner, Antenna) and owner.content:
        yield path, owner.content
    elif isinstance(owner, Sites) and owner.listed is not None:
        yield path, kinds_of(owner.listed)
    for name, child in _children(owner):
        yield from _contents(child, f"{path}/{name}")


def _loaded(owner: Any, path: str, read: dict[str, Any]) -> Any:
    if isinstance(owner, Antenna) and path in read:
        return owner.with_content(read[path])
    if isinstance(owner, Sites) and path in read:
        return owner.with_content(sketch(read[path]))
    changed = {
        name: own for name, child in _children(owner) if (own := _loaded(child, f"{path}/{name}", read)) is not child
    }
    if not changed:
        return owner
    return owner | changed if isinstance(owner, dict) else owner.model_copy(update=changed)
