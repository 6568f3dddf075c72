"""The TV transmitters on the victim's channel, from a list or from a table."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from dttmc.errors import InputError, StudyWarning
from dttmc.study import validation
from dttmc.study.document import Document, Key, PlacedError, dotted
from dttmc.study.fields import FREQUENCY_MHZ
from dttmc.study.inputs import InputFiles
from dttmc.study.notes import Notes
from dttmc.study.places import Transmitter, TransmitterFile
from dttmc.study.schema import Scenario, Victim

if TYPE_CHECKING:
    from dttmc.geo.table import Table

KEY: Key = ("wanted", "transmitters")

# A neighbouring channel is at least this many bandwidths away, even where 7 and 8 MHz channels meet.
_NEXT_CHANNEL = 0.75
_CHANNEL_HEADER = re.compile(r"freq|mhz|^chan|^ch$|^f$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Network:
    """The transmitters on one channel, each with a name, and how many others were listed."""

    transmitters: tuple[Transmitter, ...]
    left_out: int

    @property
    def on_earth(self) -> bool:
        return self.transmitters[0].on_earth


class Networks:
    """Builds each cell's network, reading every file once and giving equal networks one identity."""

    def __init__(self, files: InputFiles, notes: Notes) -> None:
        self._files, self._notes = files, notes
        self._tables: dict[TransmitterFile, tuple[Table, dict[str, str]]] = {}
        self._networks: dict[Any, tuple[Network, list[str]]] = {}
        self._checked: set[Any] = set()

    def of(self, scenario: Scenario, document: Document) -> Network | None:
        source, victim = scenario.wanted.transmitters, scenario.victim
        if source is None:
            return None
        identity = (repr(source), victim.frequency_mhz, victim.bandwidth_mhz)
        if identity not in self._networks:
            if isinstance(source, tuple):
                with self._notes.catching():
                    self._networks[identity] = _from_list(source, victim, document)
            else:
                self._networks[identity] = self._from_table(source, victim, document)
        network, height_places = self._networks[identity]
        checked = (network, scenario.wanted.propagation, scenario.wanted.co_channel)
        if checked not in self._checked:
            self._check(network, height_places, scenario, document)
            self._checked.add(checked)
        return network

    def _from_table(self, source: TransmitterFile, victim: Victim, document: Document) -> tuple[Network, list[str]]:
        def read(path: Path) -> tuple[Network, list[str]]:
            if source not in self._tables:
                self._tables[source] = _open_table(path, source, document)
            return _rows_on_channel(*self._tables[source], victim, document)

        return self._files.read(document, (*KEY, "file"), read)

    def _check(self, network: Network, height_places: list[str], scenario: Scenario, document: Document) -> None:
        wanted = scenario.wanted
        if len(network.transmitters) > 1 and not wanted.co_channel:
            raise document.error(
                ("wanted", "co_channel"),
                f"is missing, and {len(network.transmitters)} transmitters share the channel. Write "
                "`co_channel: ignore` to let the strongest serve each pixel and leave the others out.",
            )
        heights_m = [transmitter.height_m for transmitter in network.transmitters]
        model = wanted.propagation
        for limit, value in model.exceeded("tx_height_m", heights_m) if model else ():
            place = height_places[heights_m.index(value)]
            text = f"height_m is {value:g}, but {limit.describe(model.model if model else '')}."
            if not limit.doubt:
                raise InputError(f"{place}: {text} Give the height above ground, or choose another model.")
            self._notes.warn(place, text, (KEY, limit))
        if getattr(model, "effective_height_m", None) is not None and len(set(heights_m)) > 1:
            key = ("wanted", "propagation", "effective_height_m")
            text = f"{dotted(key)} holds for every transmitter, so from 15 km on their own heights hardly count."
            self._notes.warn(document.place(key), text)


def _on_channel(frequencies_mhz: Sequence[float], victim: Victim, document: Document) -> list[int]:
    """A transmitter is on the channel when its centre lies inside the victim's band, so offset carriers count."""
    offsets_mhz = np.abs(np.asarray(frequencies_mhz) - victim.frequency_mhz)
    half_mhz = victim.bandwidth_mhz / 2
    rows = np.flatnonzero(offsets_mhz < half_mhz)
    if not rows.size:
        nearest = sorted(list(dict.fromkeys(frequencies_mhz[row] for row in np.argsort(offsets_mhz)))[:5])
        raise document.error(
            ("victim", "frequency_mhz"),
            f"is {victim.frequency_mhz:g}, but no transmitter is on that channel: the nearest frequencies are "
            f"{', '.join(f'{mhz:.10g}' for mhz in nearest)}. Choose one, and check that they are centres in MHz.",
        )
    if near := np.flatnonzero(
        (offsets_mhz >= half_mhz) & (offsets_mhz < _NEXT_CHANNEL * victim.bandwidth_mhz)
    ).tolist():
        warnings.warn(
            f"{document.place(KEY)}: a transmitter on {frequencies_mhz[near[0]]:.10g} MHz is left out, although it is "
            f"nearer to {victim.frequency_mhz:g} MHz than another channel would be. Check that this is its centre.",
            StudyWarning,
            stacklevel=2,
        )
    return [int(row) for row in rows]


def _from_list(listed: tuple[Transmitter, ...], victim: Victim, document: Document) -> tuple[Network, list[str]]:
    rows = _on_channel([each.frequency_mhz or victim.frequency_mhz for each in listed], victim, document)
    named = tuple(listed[row].model_copy(update={"name": listed[row].name or f"transmitter {row + 1}"}) for row in rows)
    return Network(named, len(listed) - len(rows)), [document.place((*KEY, row, "height_m")) for row in rows]


def _open_table(path: Path, source: TransmitterFile, document: Document) -> tuple["Table", dict[str, str]]:
    """The table, and the header of each field that it has."""
    from dttmc.geo.table import MissingColumnError, read_table

    given = {field: header for field, header in source.columns if header}
    earth, plane = ("longitude", "latitude"), ("x_km", "y_km")
    if given.keys() & earth and given.keys() & plane:
        raise document.error((*KEY, "columns"), "names both longitude or latitude and x_km or y_km. Keep one pair.")

    for field, header in given.items():
        if "{azimuth}" in header and field != "erp_dbw":
            raise document.error((*KEY, "columns", field), "holds {azimuth}, which only erp_dbw may. Name one column.")
        first = next(other for other in given if given[other].casefold() == header.casefold())
        if first != field and "name" not in (first, field):
            raise document.error(
                (*KEY, "columns", field), f"names {header}, as {first} does. Give each its own column."
            )

    def attempt(position: tuple[str, ...]) -> tuple["Table", dict[str, str]]:
        headers = {field: field for field in (*position, "height_m", "erp_dbw")} | given
        try:
            table = read_table(path, columns=list(headers.values()), decimal=source.decimal, encoding=source.encoding)
        except MissingColumnError as error:
            field = next(field for field, header in headers.items() if header == error.column)
            key = (*KEY, "columns", field)
            raise MissingField(f"{document.place(key)}: {dotted(key)}: {error}", field) from None
        return table, {field: field for field in ("name", "frequency_mhz") if table.has(field)} | headers

    try:
        return attempt(plane if given.keys() & plane else earth)
    except MissingField as first:
        if first.field not in earth or given.keys() & earth:
            raise
        try:
            return attempt(plane)
        except MissingField as second:
            raise (first if second.field in plane else second) from None


class MissingField(PlacedError):
    def __init__(self, message: str, field: str) -> None:
        super().__init__(message)
        self.field = field


def _rows_on_channel(
    table: "Table", headers: dict[str, str], victim: Victim, document: Document
) -> tuple[Network, list[str]]:
    rows = list(range(len(table)))
    if "frequency_mhz" in headers:
        frequencies_mhz = table.numbers(headers["frequency_mhz"]).tolist()
        rows = _on_channel(frequencies_mhz, victim, document)
        _check_frequencies(table, headers["frequency_mhz"], frequencies_mhz)
    elif unread := list(filter(_CHANNEL_HEADER.search, table.headers)):
        warnings.warn(
            f"{table.path}: the column {unread[0]} is not read, so every row is taken to be on the victim's channel. "
            f"If it holds frequencies in MHz, name it in {dotted(KEY)}.columns.frequency_mhz.",
            StudyWarning,
            stacklevel=2,
        )
    by_azimuth = table.by_azimuth(headers["erp_dbw"]) if "{azimuth}" in headers["erp_dbw"] else {}
    numeric = [field for field in headers if field != "name" and not (by_azimuth and field == "erp_dbw")]
    numbers = {field: table.numbers(headers[field], rows).tolist() for field in numeric}
    patterns = {azimuth: table.numbers(header, rows).tolist() for azimuth, header in by_azimuth.items()}
    cells = table.texts(headers["name"]) if "name" in headers else [""] * len(table)
    # A name is typed again in pixels.transmitter, with plain spaces.
    names = [" ".join(cell.split()) for cell in cells]

    transmitters = []
    for position, row in enumerate(rows):
        fields: dict[str, Any] = {field: values[position] for field, values in numbers.items()}
        if by_azimuth:
            fields["erp_dbw"] = {azimuth: values[position] for azimuth, values in patterns.items()}
        try:
            transmitters.append(Transmitter(name=names[row] or f"line {table.lines[row]}", **fields))
        except ValidationError as error:
            details = error.errors()[0]
            field = str(details["loc"][0])
            header = by_azimuth[float(details["loc"][-1])] if by_azimuth and field == "erp_dbw" else headers[field]
            raise InputError(f"{table.where(row, header)}: {field} {validation.complaint(details, (field,))}") from None
    return Network(tuple(transmitters), len(table) - len(rows)), [table.where(row, headers["height_m"]) for row in rows]


def _check_frequencies(table: "Table", header: str, frequencies_mhz: list[float]) -> None:
    """A frequency in another unit would pass for another channel, and its row would be left out."""
    for row, mhz in enumerate(frequencies_mhz):
        if not FREQUENCY_MHZ[0] <= mhz <= FREQUENCY_MHZ[1]:
            raise InputError(f"{table.where(row, header)}: {mhz:g} is not a frequency in MHz. Convert it.")
