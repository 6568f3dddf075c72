"""What a store keeps of a study's input files, for a reanalysis: area, transmitters, patterns, sites and ground."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import shapely
from pydantic import TypeAdapter

from dttmc.errors import InputError, entry_point
from dttmc.readers.antennas.pattern import AntennaPattern
from dttmc.readers.digests import digest_of
from dttmc.schema import ground_choice
from dttmc.schema.antenna import Antenna
from dttmc.schema.fields import Section
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement.sites import Sites
from dttmc.schema.scenario import Scenario
from dttmc.study.inputs.sites.sketch import SectorKinds, sector_kinds, sketch_of_sites
from dttmc.study.inputs.transmitters import Network

RecordedContent = AntennaPattern | SectorKinds


@dataclass(frozen=True)
class RecordedGround:
    """All that is needed of a `Ground` to find and use the path losses that a store keeps. It has no heights."""

    digest: str
    has_relief: bool
    terrain_radius_km: float | None

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError(
            f"Some path losses that this needs are missing from the store, or damaged. Give it to {entry_point('run')}."
        )

    @property
    def radius_km(self) -> float:
        """Return how far away transmitters count."""
        return self.terrain_radius_km or math.inf


@dataclass(frozen=True)
class Recorded:
    """The record of a study's files. Its fields' names are stored, and must stay.

    `networks` and `contents` hold each distinct value once. `cells` holds a pair for each cell: its index in
    `networks`, and the index in `contents` for each of its sections that has a file, by a path such as
    `/victim/antenna`. `grounds` holds those of the wanted sides and `interfering_grounds` those of the groups, by a
    digest of the keys that name them.
    """

    area_wkb: str | None
    networks: tuple[Network | None, ...]
    contents: tuple[RecordedContent, ...]
    cells: tuple[tuple[int, dict[str, int]], ...]
    grounds: dict[str, RecordedGround] = field(default_factory=dict)
    interfering_grounds: dict[str, RecordedGround] = field(default_factory=dict)

    @classmethod
    def of(
        cls, cells: Sequence[Scenario], networks: Sequence[Network | None], area: shapely.Geometry | None
    ) -> "Recorded":
        """Return the record of a study's loaded cells, the network of each, and its area."""
        network_index = {network: index for index, network in enumerate(dict.fromkeys(networks))}
        content_index: dict[RecordedContent, int] = {}
        cell_records = []
        for cell, network in zip(cells, networks, strict=True):
            by_path = {
                path: content_index.setdefault(content, len(content_index)) for path, content in _contents(cell, "")
            }
            cell_records.append((network_index[network], by_path))
        area_wkb = None if area is None else shapely.to_wkb(area, hex=True)
        grounds = {
            _ground_keys(cell): RecordedGround(
                ground.digest, ground.has_relief, cell.wanted.terrain.radius_km if cell.wanted.terrain else None
            )
            for ground, cell in {cell.wanted.ground: cell for cell in cells}.items()
            if ground
        }
        of_groups = {
            group.ground: ground_choice.ground_keys(cell, group)
            for cell in cells
            for group in cell.interferers.values()
        }
        interfering = {
            ground_digest(keys): RecordedGround(ground.digest, ground.has_relief, None)
            for ground, keys in of_groups.items()
            if ground
        }
        return cls(area_wkb, tuple(network_index), tuple(content_index), tuple(cell_records), grounds, interfering)

    def to_json(self) -> str:
        """Return the text that a store keeps."""
        return _json_adapter().dump_json(self, exclude_unset=True).decode()

    @classmethod
    def from_json(cls, text: str) -> "Recorded":
        """Return the record that `to_json` wrote."""
        return _json_adapter().validate_json(text)

    @property
    def area(self) -> shapely.Geometry | None:
        """Return the polygons of `pixels.area`, in the metres of the pixels' CRS."""
        return None if self.area_wkb is None else shapely.from_wkb(self.area_wkb)

    def network(self, cell: int) -> Network | None:
        """Return the TV transmitters of a recorded cell."""
        network_index, _ = self.cells[cell]
        return self.networks[network_index]

    def ground(self, scenario: Scenario) -> RecordedGround | None:
        """Return the ground that a recorded cell had for the same `wanted.terrain` and `wanted.land`, if any did."""
        return self.grounds.get(_ground_keys(scenario))

    def interfering_ground(self, scenario: Scenario, group: Interferer) -> RecordedGround | None:
        """Return the ground that a recorded group had for the same `terrain` and `land`, if any did."""
        return self.interfering_grounds.get(ground_digest(ground_choice.ground_keys(scenario, group)))

    def loaded(self, scenario: Scenario, cell: int) -> Scenario:
        """Return a scenario with what the recorded cell read from the same files."""
        _, content_indices = self.cells[cell]
        contents = {path: self.contents[index] for path, index in content_indices.items()}
        return _with_contents(scenario, "", contents) if contents else scenario


def _ground_keys(cell: Scenario) -> str:
    return ground_digest(GroundKeys(cell.wanted.terrain, cell.wanted.land))


def ground_digest(keys: GroundKeys) -> str:
    """Return a digest of the sections that name a ground."""
    return digest_of([section.model_dump_json(exclude_none=True) if section else None for section in keys])


@functools.cache
def _json_adapter() -> TypeAdapter[Recorded]:
    """Return pydantic's reader and writer of the record, which takes milliseconds to build."""
    return TypeAdapter(Recorded)


def _children(value: Any) -> list[tuple[str, Any]]:
    """Return the names and values within a section or a dict. Other values have none."""
    if isinstance(value, Section):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    return []


def _contents(value: Any, path: str) -> Iterator[tuple[str, RecordedContent]]:
    """Yield the path and the record of each antenna's file and table of sites within a value."""
    if isinstance(value, Antenna) and value.content:
        yield path, value.content
    elif isinstance(value, Sites) and value.content is not None:
        yield path, sector_kinds(value.content)
    for name, child in _children(value):
        yield from _contents(child, f"{path}/{name}")


def _with_contents(value: Any, path: str, contents: dict[str, Any]) -> Any:
    """Return a value with the recorded contents in its sections, or the value itself if it has none of them."""
    if isinstance(value, Antenna) and path in contents:
        return value.with_content(contents[path])
    if isinstance(value, Sites) and path in contents:
        return value.with_content(sketch_of_sites(contents[path]))
    changes = {}
    for name, child in _children(value):
        loaded = _with_contents(child, f"{path}/{name}", contents)
        if loaded is not child:
            changes[name] = loaded
    if not changes:
        return value
    return value | changes if isinstance(value, dict) else value.model_copy(update=changes)
