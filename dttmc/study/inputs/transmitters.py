"""Loading the network of TV transmitters on each cell's channel."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dttmc.readers.in_memory.data import Source
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.scenario import Scenario, Wanted
from dttmc.schema.transmitters import ListedTransmitter, Transmitter, TransmitterFile
from dttmc.schema.victim import Victim
from dttmc.study.document import Document
from dttmc.study.inputs import mast_heights, repeats
from dttmc.study.inputs.channel_rows import KEY, Listed, Place, listed_on_channel, table_on_channel
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.network_checks import check_co_channel, check_heights
from dttmc.study.inputs.transmit_antennas import antenna_with_cuts, with_checked_antenna
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.position_checks import Region
    from dttmc.study.inputs.columns import Fields


@dataclass(frozen=True, eq=False)
class Network:
    """The transmitters on one channel, each with a name, and how many other rows were listed.

    `left_out` counts the rows on other channels, and `repeated` those that gave one of these transmitters again.
    `unused` counts those of `left_out` that are on no channel, or that `where` leaves out.
    `neighbours` counts the rows that do not serve: on this channel, and in the whole list.
    `heights_found_m` holds the heights above ground that the terrain gave or confirmed, by `mast_heights.key_of`.
    """

    transmitters: tuple[Transmitter, ...]
    left_out: int
    repeated: int = 0
    neighbours: tuple[int, int] = (0, 0)
    heights_found_m: dict[str, float] = field(default_factory=dict)
    unused: int = 0

    @property
    def on_earth(self) -> bool:
        """Return whether the positions are longitudes and latitudes, and not on a plane."""
        return self.transmitters[0].on_earth


class _PlacedNetwork(NamedTuple):
    """A network, and where each of its transmitters is written. `rows` are its table's rows on the channel."""

    network: Network
    places: list[Place]
    rows: Sequence[int] = ()


class NetworkLoader:
    """A loader of each cell's network, which reads every file once. Cells with equal keys get the same `Network`.

    `region` is where the pixels lie, if that is known, to check the positions against.
    """

    def __init__(self, files: InputFiles, notes: Notes, region: "Region | None") -> None:
        self._files = files
        self._notes = notes
        self._region = region
        self._tables: dict[TransmitterFile, Fields] = {}
        self._listed: dict[Hashable, Listed] = {}
        self._networks: dict[Hashable, _PlacedNetwork] = {}
        self._checked: set[Hashable] = set()

    def network_of(self, cell: Scenario, document: Document, stored: Network | None = None) -> Network | None:
        """Return the cell's checked network, or None if it has no transmitters.

        The terrain is not read if a network that was `stored` over the same ground has every height.
        """
        wanted, victim = cell.wanted, cell.victim
        if wanted.transmitters is None:
            return None
        list_key = (repr(wanted.transmitters), victim.centre_mhz, victim.bandwidth_mhz, self._notes.is_recorded)
        if list_key not in self._listed:
            self._listed[list_key] = self._read(wanted.transmitters, victim, document)
        listed = self._listed[list_key]
        has_other_heights = any(map(mast_heights.depends_on_terrain, listed.transmitters))
        ground = GroundKeys(wanted.terrain, wanted.land) if has_other_heights else GroundKeys()
        network_key = list_key, ground
        if network_key not in self._networks:
            placed = self._with_heights(listed, ground, document, stored.heights_found_m if stored else {})
            # A store of release 1 was run with every row.
            self._networks[network_key] = placed if self._notes.is_recorded else self._without_repeats(placed)
        placed = self._networks[network_key]
        of_wanted = wanted.propagation, wanted.co_channel, wanted.echo_window, wanted.terrain
        check_key = (placed.network, *of_wanted, self._notes.is_recorded)
        if check_key not in self._checked:
            check_co_channel(placed.network.transmitters, placed.places, wanted, document, self._notes)
            self._check_unread_columns(placed, wanted, document)
            check_heights(placed.network.transmitters, placed.places, wanted, document, self._notes)
            self._checked.add(check_key)
        return placed.network

    def check_stored(self, network: Network, cell: Scenario, document: Document) -> None:
        """Refuse a network that a store recorded, if it does not suit a changed cell."""
        names = [repr(transmitter.name) for transmitter in network.transmitters]
        places = [Place(f"The stored {name}", name, f"The transmitter {name}") for name in names]
        check_co_channel(network.transmitters, places, cell.wanted, document, self._notes)
        check_heights(network.transmitters, places, cell.wanted, document, self._notes)

    def _read(
        self, transmitters: tuple[ListedTransmitter, ...] | TransmitterFile, victim: Victim, document: Document
    ) -> Listed:
        if isinstance(transmitters, tuple):
            with self._notes.catching():
                return listed_on_channel(transmitters, victim, document, self._files)
        return self._read_table(transmitters, victim, document)

    def _with_heights(
        self, listed: Listed, keys: GroundKeys, document: Document, known_m: dict[str, float]
    ) -> _PlacedNetwork:
        """Return the network with each antenna's height above the ground that `keys` name."""
        rows, places = listed.transmitters, [place.row for place in listed.places]
        to_find = {
            number: mast_heights.key_of(row)
            for number, row in enumerate(rows)
            if keys.terrain and mast_heights.needs_ground(row)
        }
        if keys.terrain is None:
            transmitters = mast_heights.over_level_land(rows, places, self._notes)
        elif to_find and known_m.keys() >= set(to_find.values()):
            heights_m = {number: known_m[key] for number, key in to_find.items()}
            transmitters = mast_heights.with_known_heights(rows, heights_m)
        else:
            from dttmc.study.inputs.ground_files import ground_round_masts

            ground = None
            if to_find:
                east, north = np.transpose([row.position for row in rows])
                section_keys = ("wanted", "terrain"), ("wanted", "land")
                ground = ground_round_masts((east, north), rows[0].on_earth, keys, section_keys, document, self._files)
            transmitters = mast_heights.over_terrain(rows, places, ground, self._notes)
        found_m = {key: transmitters[number].height_m for number, key in to_find.items()}
        neighbours = sum(not row.serves for row in rows), listed.all_neighbours
        network = Network(tuple(transmitters), listed.left_out, 0, neighbours, found_m, listed.unused)
        return _PlacedNetwork(network, listed.places, listed.rows)

    def _read_table(self, section: TransmitterFile, victim: Victim, document: Document) -> Listed:
        from dttmc.study.inputs.transmitter_table import open_table

        antenna_key = (*KEY, "antenna")
        antenna = antenna_with_cuts(section.antenna, antenna_key, victim.centre_mhz, document, self._files)

        def read(source: Source) -> Listed:
            if section not in self._tables:
                self._tables[section] = open_table(source, section, KEY, document)
            listed = table_on_channel(self._tables[section], section, antenna, victim, document, self._region)
            self._files.keep_rows(section, self._tables[section], listed.rows)
            return listed

        listed = self._files.read(document, (*KEY, "file"), read)
        transmitters = tuple(
            with_checked_antenna(transmitter, antenna_key, document, self._files) for transmitter in listed.transmitters
        )
        return listed._replace(transmitters=transmitters)

    def _without_repeats(self, placed: _PlacedNetwork) -> _PlacedNetwork:
        """Return the network without the rows that repeat another, and warn of those."""
        network, places, rows = placed
        replaced_by = repeats.redundant_transmitters(network.transmitters)
        if not replaced_by:
            return placed
        row, kept_row = next(iter(replaced_by.items()))
        self._notes.warn(
            places[row].row,
            f"this transmitter has the place and the channel of {places[kept_row].label}, and is no stronger, so it "
            f"is left out as a repeat (rows like it: {len(replaced_by):,}).",
            (KEY, places[row].row),
        )
        kept = [row for row in range(len(places)) if row not in replaced_by]
        transmitters = tuple(network.transmitters[row] for row in kept)
        network = replace(network, transmitters=transmitters, repeated=len(replaced_by))
        return _PlacedNetwork(network, [places[row] for row in kept], rows)

    def _check_unread_columns(self, placed: _PlacedNetwork, wanted: Wanted, document: Document) -> None:
        """Question the columns of a table that would change how its transmitters act on each other."""
        if isinstance(wanted.transmitters, TransmitterFile) and wanted.co_channel in ("add", "interfere"):
            from dttmc.study.inputs.unread_columns import check_signal_columns_are_read

            fields = self._tables[wanted.transmitters]
            with self._notes.catching():
                check_signal_columns_are_read(fields, placed.rows, is_sfn=wanted.co_channel == "add")

            def note_check(_source: Source) -> None:
                for rule in ("interfere", wanted.co_channel):
                    topic = f"columns that matter under co_channel: {rule}"
                    fields.table.found(topic, True, is_whole=not fields.table.lacks_columns)

            self._files.read(document, (*KEY, "file"), note_check)
