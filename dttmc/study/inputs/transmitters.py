"""Finding the TV transmitters on the victim's channel, in the study's own list or in a table."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.in_memory.data import Source
from dttmc.readers.tables.confirmation import misread
from dttmc.schema.antenna import Antenna
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.scenario import Scenario, Wanted
from dttmc.schema.transmitters import ListedTransmitter, Transmitter, TransmitterFile
from dttmc.schema.victim import Victim
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs import mast_heights, repeats
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.network_checks import check_networks
from dttmc.study.inputs.transmit_antennas import antenna_with_cuts, with_checked_antenna
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.position_checks import Region
    from dttmc.study.inputs.columns import Fields

KEY: Key = ("wanted", "transmitters")

# A neighbouring channel is at least this many bandwidths away, even where 7 and 8 MHz channels meet.
_NEXT_CHANNEL = 0.75
_FREQUENCIES_SHOWN = 5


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


class _Place(NamedTuple):
    """Where a transmitter is written, for messages: its row, that row in short, and its height."""

    row: str
    label: str
    height: str


class _Listed(NamedTuple):
    """The transmitters on a channel as they are written. The other fields are for a `_PlacedNetwork`."""

    transmitters: Sequence[ListedTransmitter]
    left_out: int
    places: list[_Place]
    all_neighbours: int
    rows: Sequence[int] = ()
    unused: int = 0


class _PlacedNetwork(NamedTuple):
    """A network, and where each of its transmitters is written. `rows` are its table's rows on the channel."""

    network: Network
    places: list[_Place]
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
        self._listed: dict[Hashable, _Listed] = {}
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
            self._check_co_channel(placed, wanted, document)
            self._check_unread_columns(placed, wanted, document)
            self._check_heights(placed, wanted, document)
            self._checked.add(check_key)
        return placed.network

    def check_stored(self, network: Network, cell: Scenario, document: Document) -> None:
        """Refuse a network that a store recorded, if it does not suit a changed cell."""
        names = [repr(transmitter.name) for transmitter in network.transmitters]
        places = [_Place(f"The stored {name}", name, f"The transmitter {name}") for name in names]
        placed = _PlacedNetwork(network, places)
        self._check_co_channel(placed, cell.wanted, document)
        self._check_heights(placed, cell.wanted, document)

    def _read(
        self, transmitters: tuple[ListedTransmitter, ...] | TransmitterFile, victim: Victim, document: Document
    ) -> _Listed:
        if isinstance(transmitters, tuple):
            with self._notes.catching():
                return _network_of_list(transmitters, victim, document, self._files)
        return self._read_table(transmitters, victim, document)

    def _with_heights(
        self, listed: _Listed, keys: GroundKeys, document: Document, known_m: dict[str, float]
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

    def _read_table(self, section: TransmitterFile, victim: Victim, document: Document) -> _Listed:
        from dttmc.study.inputs.transmitter_table import open_table

        antenna_key = (*KEY, "antenna")
        antenna = antenna_with_cuts(section.antenna, antenna_key, victim.centre_mhz, document, self._files)

        def read(source: Source) -> _Listed:
            if section not in self._tables:
                self._tables[section] = open_table(source, section, KEY, document)
            listed = _network_of_table(self._tables[section], section, antenna, victim, document, self._region)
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

    def _check_co_channel(self, placed: _PlacedNetwork, wanted: Wanted, document: Document) -> None:
        """Refuse several transmitters with no rule for them, and two rows of one mast that would jam or add up."""
        transmitters, places = placed.network.transmitters, placed.places
        if not any(transmitter.serves for transmitter in transmitters):
            raise document.error(KEY, "has no transmitter on the channel that serves. Check the channel, and `serves`.")
        if len(transmitters) > 1 and not wanted.co_channel:
            raise document.error(
                ("wanted", "co_channel"),
                f"is missing, and {len(transmitters)} transmitters share the channel. The "
                "strongest serves each pixel. Say what the others do there: add (a single-frequency network), "
                "interfere, or ignore.",
            )
        check_networks(transmitters, wanted, document, self._notes)
        if wanted.co_channel not in ("add", "interfere"):
            return
        for earlier, later in repeats.pairs_on_one_mast(transmitters):
            if wanted.co_channel == "add" and repeats.are_sectors(transmitters[earlier], transmitters[later]):
                continue
            error = InputError(
                f"{places[later].row}: this transmitter has the place and the channel of {places[earlier].label}, so "
                f"under `co_channel: {wanted.co_channel}` one station would count twice. Keep the row that is in "
                "force, as where: {HEADER: {excluding: VALUE}} can, or join the two in one e.r.p. by azimuth."
            )
            self._notes.refuse(error, (KEY, "mast"))

    def _check_heights(self, placed: _PlacedNetwork, wanted: Wanted, document: Document) -> None:
        """Refuse, or warn of, antenna heights for which the propagation model does not hold."""
        model = wanted.propagation
        if model is None:
            return
        transmitters = placed.network.transmitters
        heights_m = [transmitter.height_m for transmitter in transmitters]
        for limit, height_m in model.broken_limits("tx_height_m", heights_m):
            place = placed.places[heights_m.index(height_m)].height
            text = f"height_m is {height_m:g}, but {limit.describe(model.model)}."
            if not limit.warning:
                raise InputError(f"{place}: {text} Give the height above ground, or choose another model.")
            self._notes.warn(place, text, (KEY, limit))
        if wanted.terrain is None:
            for transmitter, places in zip(transmitters, placed.places, strict=True):
                mast_heights.check_effective_height(transmitter, places.row, model, self._notes)
        if getattr(model, "effective_height_m", None) is None:
            return
        key = ("wanted", "propagation", "effective_height_m")
        if any(transmitter.effective_heights_m for transmitter in transmitters):
            self._notes.warn(document.place(key), f"{dotted(key)} holds only for the transmitters that have none.")
        elif len(set(heights_m)) > 1:
            text = f"{dotted(key)} holds for every transmitter, so from 15 km on their own heights hardly count."
            self._notes.warn(document.place(key), text)


def transmitter_frequencies_mhz(
    transmitters: tuple[ListedTransmitter, ...] | TransmitterFile, document: Document, files: InputFiles
) -> list[float]:
    """Return the frequency of every transmitter that serves, for a victim that has none of its own."""
    reason = "victim.frequency_mhz is all, so each transmitter needs one."
    if isinstance(transmitters, tuple):
        centres_mhz = []
        for row, transmitter in enumerate(transmitters):
            if transmitter.frequency_mhz is None:
                raise document.error((*KEY, row, "frequency_mhz"), f"is missing. {reason}")
            if transmitter.serves:
                centres_mhz.append(transmitter.frequency_mhz)
        return centres_mhz

    def read(source: Source) -> list[float]:
        from dttmc.study.inputs.signal_columns import serving_rows
        from dttmc.study.inputs.transmitter_table import frequencies_mhz, open_table

        fields = open_table(source, transmitters, KEY, document)
        if fields.table.withheld:
            raise InputError(f"{source} was not read for all its channels.")
        files.keep_rows(transmitters, fields, range(len(fields.table)))
        centres_mhz = frequencies_mhz(fields, transmitters)
        if centres_mhz is None:
            raise document.error((*KEY, "columns"), f"names no frequency_mhz and no channel. {reason}")
        return list(itertools.compress(centres_mhz, serving_rows(fields, transmitters)))

    return files.read(document, (*KEY, "file"), read)


def _rows_on_channel(
    frequencies_mhz: Sequence[float], victim: Victim, document: Document, question: Callable[[str], None]
) -> list[int]:
    """Return the rows whose centres lie inside the victim's band, so that offset carriers count.

    `question` is called with a message if another row overlaps the band.
    """
    offsets_mhz = np.abs(np.asarray(frequencies_mhz) - victim.centre_mhz)
    is_on_channel = offsets_mhz < victim.bandwidth_mhz / 2
    if not is_on_channel.any():
        nearest_first = list(dict.fromkeys(frequencies_mhz[row] for row in np.argsort(offsets_mhz)))
        nearest = ", ".join(f"{mhz:.10g}" for mhz in sorted(nearest_first[:_FREQUENCIES_SHOWN]))
        raise document.error(
            ("victim", "frequency_mhz"),
            f"is {victim.centre_mhz:g}, but no transmitter is on that channel: the nearest frequencies are "
            f"{nearest}. Choose one, and check that they are centres in MHz.",
        )
    overlaps = ~is_on_channel & (offsets_mhz < _NEXT_CHANNEL * victim.bandwidth_mhz)
    if overlaps.any():
        question(
            f"{document.place(KEY)}: a transmitter on {frequencies_mhz[int(overlaps.argmax())]:.10g} MHz would be left "
            f"out, although it overlaps the channel on {victim.centre_mhz:g} MHz. Give the centre of its channel, or "
            "delete it."
        )
    return [int(row) for row in np.flatnonzero(is_on_channel)]


def _network_of_list(
    listed: tuple[ListedTransmitter, ...], victim: Victim, document: Document, files: InputFiles
) -> _Listed:
    """Return those of the study's own transmitters that are on the victim's channel."""
    frequencies_mhz = [transmitter.frequency_mhz or victim.centre_mhz for transmitter in listed]
    transmitters, places = [], []
    for row in _rows_on_channel(frequencies_mhz, victim, document, misread):
        key, antenna_key = (*KEY, row), (*KEY, row, "antenna")
        antenna = antenna_with_cuts(listed[row].antenna, antenna_key, victim.centre_mhz, document, files)
        name = listed[row].name or f"transmitter {row + 1}"
        transmitter = listed[row].model_copy(update={"name": name, "antenna": antenna})
        transmitters.append(with_checked_antenna(transmitter, antenna_key, document, files))
        places.append(_Place(document.place(key), f"number {row + 1} of the list", document.place((*key, "height_m"))))
    return _Listed(transmitters, len(listed) - len(transmitters), places, sum(not row.serves for row in listed))


def _check_has_channel(
    fields: "Fields", section: TransmitterFile, centres_mhz: Sequence[float] | None, victim: Victim
) -> None:
    """Refuse a store's excerpt that may lack rows on the victim's channel, or a column that tells the channel."""
    table = fields.table
    offsets_mhz = (abs(centre_mhz - victim.centre_mhz) for centre_mhz in centres_mhz or ())
    nearest_other_mhz = min((mhz for mhz in offsets_mhz if mhz >= victim.bandwidth_mhz / 2), default=math.inf)
    plan = f" of the plan {section.channel_plan}" if section.channel_plan else ""
    widest_mhz = table.found(
        f"the channel on {victim.centre_mhz:.10g} MHz{plan}",
        max(victim.bandwidth_mhz, nearest_other_mhz / _NEXT_CHANNEL),
        is_whole=not (table.lacks_columns if centres_mhz is None else table.withheld),
    )
    if victim.bandwidth_mhz > widest_mhz:
        raise InputError(f"{table.origin.name} was not read for so wide a channel.")


def _network_of_table(
    fields: "Fields",
    section: TransmitterFile,
    antenna: Antenna | None,
    victim: Victim,
    document: Document,
    region: "Region | None",
) -> _Listed:
    """Return those of a table's transmitters that are on the victim's channel: all, if it gives no channels."""
    from dttmc.study.inputs import transmitter_table, unread_columns
    from dttmc.study.inputs.signal_columns import serving_rows

    table, headers = fields.table, fields.headers
    if transmitter_table.assumes_european_plan(fields, section):
        transmitter_table.check_european_plan(fields, victim, document)
    centres_mhz = transmitter_table.frequencies_mhz(fields, section)
    _check_has_channel(fields, section, centres_mhz, victim)
    if centres_mhz is None:
        unread_columns.check_channel_is_read(fields, victim.centre_mhz)
        rows = list(range(len(table)))
    else:
        channel_header = headers.get("channel") or headers["frequency_mhz"]
        question = partial(table.require_confirmation, channel_header, unless="it is to be left out")
        rows = _rows_on_channel(centres_mhz, victim, document, question)
    transmitters = transmitter_table.read_transmitters(fields, section, rows, centres_mhz, antenna, region)
    places = []
    for row in rows:
        height_place = table.where(row, headers["height_m"]) if "height_m" in headers else table.place(row)
        places.append(_Place(table.place(row), table.label(row), height_place))
    neighbours, unused = serving_rows(fields, section).count(False), len(table.left_out)
    return _Listed(
        transmitters, len(table) + len(table.withheld) - len(rows) + unused, places, neighbours, rows, unused
    )
