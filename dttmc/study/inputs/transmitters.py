"""The TV transmitters on the victim's channel, from a list or from a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.tables.confirmation import misread
from dttmc.schema.antenna import Antenna
from dttmc.schema.places import Transmitter, TransmitterFile
from dttmc.schema.scenario import Scenario, Victim
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs import repeats, transmit_antennas
from dttmc.study.inputs.files import InputFiles
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.position_checks import Region
    from dttmc.study.inputs.columns import Fields

KEY: Key = ("wanted", "transmitters")

# A neighbouring channel is at least this many bandwidths away, even where 7 and 8 MHz channels meet.
_NEXT_CHANNEL = 0.75


@dataclass(frozen=True, eq=False)
class Network:
    """The transmitters on one channel, each with a name, and how many other rows were listed.

    `left_out` counts the rows on other channels, and `repeated` those that gave one of these transmitters again.
    """

    transmitters: tuple[Transmitter, ...]
    left_out: int
    repeated: int = 0

    @property
    def on_earth(self) -> bool:
        return self.transmitters[0].on_earth


class _Place(NamedTuple):
    """Where a transmitter is written, for messages: its row, that row in short, and its height."""

    row: str
    label: str
    height: str


class Networks:
    """Builds each cell's network, reading every file once and giving equal networks one identity."""

    def __init__(self, files: InputFiles, notes: Notes, region: "Region | None") -> None:
        self._files, self._notes, self._region = files, notes, region
        self._tables: dict[TransmitterFile, Fields] = {}
        self._networks: dict[Any, tuple[Network, list[_Place]]] = {}
        self._checked: set[Any] = set()

    def of(self, scenario: Scenario, document: Document) -> Network | None:
        source, victim = scenario.wanted.transmitters, scenario.victim
        if source is None:
            return None
        identity = (repr(source), victim.centre_mhz, victim.bandwidth_mhz, self._notes.is_recorded)
        if identity not in self._networks:
            if isinstance(source, tuple):
                with self._notes.catching():
                    listed = _from_list(source, victim, document, self._files)
            else:
                listed = self._from_table(source, victim, document)
            # A store of release 1 was run with every row.
            self._networks[identity] = listed if self._notes.is_recorded else self._each_once(*listed)
        network, places = self._networks[identity]
        checked = (network, scenario.wanted.propagation, scenario.wanted.co_channel, self._notes.is_recorded)
        if checked not in self._checked:
            self._check(network, places, scenario, document)
            self._checked.add(checked)
        return network

    def check(self, network: Network, scenario: Scenario, document: Document) -> None:
        """Of a network that a store recorded."""
        names = [repr(each.name) for each in network.transmitters]
        places = [_Place(f"The stored {name}", name, f"The transmitter {name}") for name in names]
        self._check(network, places, scenario, document)

    def _from_table(self, source: TransmitterFile, victim: Victim, document: Document) -> tuple[Network, list[_Place]]:
        from dttmc.study.inputs.transmitter_table import open_table

        def read(path: Path) -> tuple[Network, list[_Place]]:
            if source not in self._tables:
                self._tables[source] = open_table(path, source, KEY, document)
            return _rows_on_channel(self._tables[source], source, antenna, victim, document, self._region)

        key, files = (*KEY, "antenna"), self._files
        antenna = source.antenna and transmit_antennas.read_antenna(
            source.antenna, key, victim.centre_mhz, document, files
        )
        network, places = files.read(document, (*KEY, "file"), read)
        mounted = tuple(transmit_antennas.mounted(each, key, document, files) for each in network.transmitters)
        return Network(mounted, network.left_out), places

    def _each_once(self, network: Network, places: list[_Place]) -> tuple[Network, list[_Place]]:
        """Return the network and its places, without the rows that repeat another."""
        listed = network.transmitters
        repeated = repeats.repeated(listed)
        if repeated:
            row, other = next(iter(repeated.items()))
            self._notes.warn(
                places[row].row,
                f"this transmitter has the place and the channel of {places[other].label}, and is no stronger, so it "
                f"is left out as a repeat (rows like it: {len(repeated):,}).",
                (KEY, places[row].row),
            )
        kept = [row for row in range(len(listed)) if row not in repeated]
        return Network(tuple(listed[row] for row in kept), network.left_out, len(repeated)), [
            places[row] for row in kept
        ]

    def _check_masts(self, network: Network, places: list[_Place], co_channel: str | None) -> None:
        """Refuse two rows of one mast that would jam each other, or add up although they are one transmitter."""
        listed = network.transmitters
        for first, second in repeats.on_one_mast(listed) if co_channel in ("add", "interfere") else ():
            if co_channel == "add" and repeats.are_sectors(listed[first], listed[second]):
                continue
            error = InputError(
                f"{places[second].row}: this transmitter has the place and the channel of {places[first].label}, so "
                f"under `co_channel: {co_channel}` one station would count twice. Keep the row that is in force, or "
                "join the two in one row with an e.r.p. by azimuth."
            )
            self._notes.refuse(error, (KEY, "mast"))

    def _check(self, network: Network, places: list[_Place], scenario: Scenario, document: Document) -> None:
        wanted = scenario.wanted
        if len(network.transmitters) > 1 and not wanted.co_channel:
            raise document.error(
                ("wanted", "co_channel"),
                f"is missing, and {len(network.transmitters)} transmitters share the channel. The "
                "strongest serves each pixel. Say what the others do there: add (a single-frequency network), "
                "interfere (they count as noise), or ignore.",
            )
        self._check_masts(network, places, wanted.co_channel)
        heights_m = [transmitter.height_m for transmitter in network.transmitters]
        model = wanted.propagation
        for limit, value in model.exceeded("tx_height_m", heights_m) if model else ():
            place = places[heights_m.index(value)].height
            text = f"height_m is {value:g}, but {limit.describe(model.model if model else '')}."
            if not limit.doubt:
                raise InputError(f"{place}: {text} Give the height above ground, or choose another model.")
            self._notes.warn(place, text, (KEY, limit))
        if getattr(model, "effective_height_m", None) is not None and len(set(heights_m)) > 1:
            key = ("wanted", "propagation", "effective_height_m")
            text = f"{dotted(key)} holds for every transmitter, so from 15 km on their own heights hardly count."
            self._notes.warn(document.place(key), text)


def listed_mhz(source: tuple[Transmitter, ...] | TransmitterFile, document: Document, files: InputFiles) -> list[float]:
    """The frequency of every transmitter, for a victim that has none of its own."""
    need = "victim.frequency_mhz is all, so each transmitter needs one."
    if isinstance(source, tuple):
        for row in (row for row, each in enumerate(source) if each.frequency_mhz is None):
            raise document.error((*KEY, row, "frequency_mhz"), f"is missing. {need}")
        return [each.frequency_mhz or 0.0 for each in source]

    def read(path: Path) -> list[float]:
        from dttmc.study.inputs.transmitter_table import frequencies_mhz, open_table

        fields = open_table(path, source, KEY, document)
        if not fields.headers.keys() & {"frequency_mhz", "channel"}:
            raise document.error((*KEY, "columns"), f"names no frequency_mhz and no channel. {need}")
        return frequencies_mhz(fields, source) or []

    return files.read(document, (*KEY, "file"), read)


def _on_channel(
    frequencies_mhz: Sequence[float], victim: Victim, document: Document, doubt: Callable[[str], None]
) -> list[int]:
    """A transmitter is on the channel when its centre lies inside the victim's band, so offset carriers count."""
    offsets_mhz = np.abs(np.asarray(frequencies_mhz) - victim.centre_mhz)
    half_mhz = victim.bandwidth_mhz / 2
    rows = np.flatnonzero(offsets_mhz < half_mhz)
    if not rows.size:
        nearest = sorted(list(dict.fromkeys(frequencies_mhz[row] for row in np.argsort(offsets_mhz)))[:5])
        raise document.error(
            ("victim", "frequency_mhz"),
            f"is {victim.centre_mhz:g}, but no transmitter is on that channel: the nearest frequencies are "
            f"{', '.join(f'{mhz:.10g}' for mhz in nearest)}. Choose one, and check that they are centres in MHz.",
        )
    if near := np.flatnonzero(
        (offsets_mhz >= half_mhz) & (offsets_mhz < _NEXT_CHANNEL * victim.bandwidth_mhz)
    ).tolist():
        doubt(
            f"{document.place(KEY)}: a transmitter on {frequencies_mhz[near[0]]:.10g} MHz would be left out, although "
            f"it overlaps the channel on {victim.centre_mhz:g} MHz. Give the centre of its channel, or delete it."
        )
    return [int(row) for row in rows]


def _from_list(
    listed: tuple[Transmitter, ...], victim: Victim, document: Document, files: InputFiles
) -> tuple[Network, list[_Place]]:
    rows = _on_channel([each.frequency_mhz or victim.centre_mhz for each in listed], victim, document, misread)
    named = []
    for row in rows:
        own, key = listed[row], (*KEY, row, "antenna")
        antenna = own.antenna and transmit_antennas.read_antenna(own.antenna, key, victim.centre_mhz, document, files)
        own = own.model_copy(update={"name": own.name or f"transmitter {row + 1}", "antenna": antenna})
        named.append(transmit_antennas.mounted(own, key, document, files))
    places = [
        _Place(document.place((*KEY, row)), f"number {row + 1} of the list", document.place((*KEY, row, "height_m")))
        for row in rows
    ]
    return Network(tuple(named), len(listed) - len(rows)), places


def _rows_on_channel(
    fields: "Fields",
    source: TransmitterFile,
    antenna: Antenna | None,
    victim: Victim,
    document: Document,
    region: "Region | None",
) -> tuple[Network, list[_Place]]:
    from dttmc.study.inputs import transmitter_table, unread_columns

    table, headers = fields.table, fields.headers
    if transmitter_table.assumes_plan(fields, source):
        transmitter_table.check_plan(fields, victim, document)
    centres_mhz = transmitter_table.frequencies_mhz(fields, source)
    if centres_mhz is None:
        unread_columns.check_channel_is_read(fields, victim.centre_mhz)
        rows = list(range(len(table)))
    else:
        header = headers.get("channel") or headers["frequency_mhz"]
        rows = _on_channel(
            centres_mhz, victim, document, partial(table.require_confirmation, header, unless="it is to be left out")
        )
    transmitters = transmitter_table.transmitters_of(fields, source, rows, centres_mhz, antenna, region)
    height = headers.get("height_m")
    places = [
        _Place(table.place(row), table.label(row), table.where(row, height) if height else table.place(row))
        for row in rows
    ]
    return Network(transmitters, len(table) - len(rows)), places
