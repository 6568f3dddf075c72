"""What a store gives to the loading of a changed study, in place of the files that its own study named."""

from dataclasses import dataclass, replace
from typing import Any

from dttmc.schema import ground_choice
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.scenario import Scenario
from dttmc.study.document import walk
from dttmc.study.inputs.recorded import Recorded
from dttmc.study.inputs.transmitters import Network


@dataclass(frozen=True)
class Recalled:
    """A store's `recorded` inputs. `networks` holds those of its cells, by the ground that they stood on.

    The files of the ground, or of a wanted raster, are read only if the study `reads_ground` or `reads_rasters`, or if
    they are among those `given` with the changes. Maps and people are never read: the store has them for each pixel.
    """

    recorded: Recorded
    networks: dict[GroundKeys, list[Network]]
    given: frozenset[str]
    reads_ground: bool = False
    reads_rasters: bool = False

    def network_on_same_ground(self, cell: Scenario) -> Network | None:
        """Return a network with every height that the store's transmitters were found to have on a cell's ground."""
        networks = self.networks.get(GroundKeys(cell.wanted.terrain, cell.wanted.land))
        if not networks:
            return None
        found_m = {key: height_m for network in networks for key, height_m in network.heights_found_m.items()}
        return replace(networks[0], heights_found_m=found_m)

    def has_grounds_of(self, cell: Scenario) -> bool:
        """Return whether there is a record of each ground that a cell's paths cross, and it is to be used."""
        keys = [GroundKeys(cell.wanted.terrain, cell.wanted.land)]
        keys += [ground_choice.ground_keys(cell, group) for group in cell.interferers.values()]
        values = walk([section.model_dump(mode="json") for own in keys for section in own if section])
        if self.reads_ground or any(isinstance(value, str) and value in self.given for _, value in values):
            return False
        if (cell.wanted.terrain or cell.wanted.land) and not self.recorded.ground(cell):
            return False
        groups = ground_choice.groups_over_ground(cell).values()
        return all(self.recorded.interfering_ground(cell, group) for group in groups)

    def with_grounds(self, cell: Scenario) -> Scenario:
        """Return the cell with a record in the place of each ground."""
        grounds: dict[str, Any] = {
            name: self.recorded.interfering_ground(cell, group)
            for name, group in ground_choice.groups_over_ground(cell).items()
        }
        groups = {name: cell.interferers[name].with_content(ground) for name, ground in grounds.items()}
        wanted_ground: Any = self.recorded.ground(cell)
        wanted = cell.wanted.with_content(wanted_ground) if wanted_ground else cell.wanted
        return cell.model_copy(update={"wanted": wanted, "interferers": cell.interferers | groups})
