"""Finding the rows on the victim's channel, in the study's own list of transmitters or in a table."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.in_memory.data import Source
from dttmc.readers.tables.confirmation import misread
from dttmc.schema.antenna import Antenna
from dttmc.schema.transmitters import ListedTransmitter, TransmitterFile
from dttmc.schema.victim import Victim
from dttmc.study.document import Document, Key
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.transmit_antennas import antenna_with_cuts, with_checked_antenna

if TYPE_CHECKING:
    from dttmc.readers.position_checks import Region
    from dttmc.study.inputs.columns import Fields

KEY: Key = ("wanted", "transmitters")

# A neighbouring channel is at least this many bandwidths away, even where 7 and 8 MHz channels meet.
_NEXT_CHANNEL = 0.75
_FREQUENCIES_SHOWN = 5


class Place(NamedTuple):
    """Where a transmitter is written, for messages: its row, that row in short, and its height."""

    row: str
    label: str
    height: str


class Listed(NamedTuple):
    """The transmitters on a channel as they are written.

    `left_out` and `unused` are as in `Network`, `all_neighbours` counts the whole list's rows that do not serve, and
    `rows` are a table's rows on the channel.
    """

    transmitters: Sequence[ListedTransmitter]
    left_out: int
    places: list[Place]
    all_neighbours: int
    rows: Sequence[int] = ()
    unused: int = 0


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


def listed_on_channel(
    listed: tuple[ListedTransmitter, ...], victim: Victim, document: Document, files: InputFiles
) -> Listed:
    """Return those of the study's own transmitters that are on the victim's channel."""
    frequencies_mhz = [transmitter.frequency_mhz or victim.centre_mhz for transmitter in listed]
    transmitters, places = [], []
    for row in _rows_on_channel(frequencies_mhz, victim, document, misread):
        key, antenna_key = (*KEY, row), (*KEY, row, "antenna")
        antenna = antenna_with_cuts(listed[row].antenna, antenna_key, victim.centre_mhz, document, files)
        name = listed[row].name or f"transmitter {row + 1}"
        transmitter = listed[row].model_copy(update={"name": name, "antenna": antenna})
        transmitters.append(with_checked_antenna(transmitter, antenna_key, document, files))
        places.append(Place(document.place(key), f"number {row + 1} of the list", document.place((*key, "height_m"))))
    return Listed(transmitters, len(listed) - len(transmitters), places, sum(not row.serves for row in listed))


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


def table_on_channel(
    fields: "Fields",
    section: TransmitterFile,
    antenna: Antenna | None,
    victim: Victim,
    document: Document,
    region: "Region | None",
) -> Listed:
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
        places.append(Place(table.place(row), table.label(row), height_place))
    neighbours, unused = serving_rows(fields, section).count(False), len(table.left_out)
    return Listed(transmitters, len(table) + len(table.withheld) - len(rows) + unused, places, neighbours, rows, unused)
