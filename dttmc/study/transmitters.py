"""The TV transmitters on the victim's channel, from a list or from a table."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dttmc.errors import InputError, StudyWarning
from dttmc.radio.plans import PLANS
from dttmc.study import transmit_antennas
from dttmc.study.antenna import Antenna
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs import InputFiles
from dttmc.study.notes import Notes
from dttmc.study.places import Transmitter, TransmitterFile
from dttmc.study.schema import Scenario, Victim

if TYPE_CHECKING:
    from dttmc.geo.region import Region
    from dttmc.study.columns import Fields

KEY: Key = ("wanted", "transmitters")

# A neighbouring channel is at least this many bandwidths away, even where 7 and 8 MHz channels meet.
_NEXT_CHANNEL = 0.75
_AIMS = {"azimuth_deg": 360, "electrical_tilt_deg": 89}
_CHANNEL_HEADER = re.compile(
    r"fr[eé][qkc]|[mk]hz|^f$|chann|multiplex|(?<![a-z])([ck]an[aá]a?[lł]|(ch|chan|chnl|uhf|mux)(?![a-z]))",
    re.IGNORECASE,
)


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

    def __init__(self, files: InputFiles, notes: Notes, region: "Region | None") -> None:
        self._files, self._notes, self._region = files, notes, region
        self._tables: dict[TransmitterFile, Fields] = {}
        self._networks: dict[Any, tuple[Network, list[str]]] = {}
        self._checked: set[Any] = set()

    def of(self, scenario: Scenario, document: Document) -> Network | None:
        source, victim = scenario.wanted.transmitters, scenario.victim
        if source is None:
            return None
        identity = (repr(source), victim.centre_mhz, victim.bandwidth_mhz)
        if identity not in self._networks:
            if isinstance(source, tuple):
                with self._notes.catching():
                    self._networks[identity] = _from_list(source, victim, document, self._files)
            else:
                self._networks[identity] = self._from_table(source, victim, document)
        network, height_places = self._networks[identity]
        checked = (network, scenario.wanted.propagation, scenario.wanted.co_channel)
        if checked not in self._checked:
            self._check(network, height_places, scenario, document)
            self._checked.add(checked)
        return network

    def check(self, network: Network, scenario: Scenario, document: Document) -> None:
        """Of a network that a store recorded."""
        self._check(network, [f"The transmitter {each.name}" for each in network.transmitters], scenario, document)

    def _from_table(self, source: TransmitterFile, victim: Victim, document: Document) -> tuple[Network, list[str]]:
        def read(path: Path) -> tuple[Network, list[str]]:
            if source not in self._tables:
                self._tables[source] = _open_table(path, source, document)
            return _rows_on_channel(self._tables[source], source, antenna, victim, document, self._region)

        key, files = (*KEY, "antenna"), self._files
        antenna = source.antenna and transmit_antennas.read_antenna(
            source.antenna, key, victim.centre_mhz, document, files
        )
        network, places = files.read(document, (*KEY, "file"), read)
        mounted = tuple(transmit_antennas.mounted(each, key, document, files) for each in network.transmitters)
        return Network(mounted, network.left_out), places

    def _check(self, network: Network, height_places: list[str], scenario: Scenario, document: Document) -> None:
        wanted = scenario.wanted
        if len(network.transmitters) > 1 and not wanted.co_channel:
            raise document.error(
                ("wanted", "co_channel"),
                f"is missing, and {len(network.transmitters)} transmitters share the channel. The "
                "strongest serves each pixel. Say what the others do there: add (a single-frequency network), "
                "interfere (they count as noise), or ignore.",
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


def listed_mhz(source: tuple[Transmitter, ...] | TransmitterFile, document: Document, files: InputFiles) -> list[float]:
    """The frequency of every transmitter, for a victim that has none of its own."""
    need = "victim.frequency_mhz is all, so each transmitter needs one."
    if isinstance(source, tuple):
        for row in (row for row, each in enumerate(source) if each.frequency_mhz is None):
            raise document.error((*KEY, row, "frequency_mhz"), f"is missing. {need}")
        return [each.frequency_mhz or 0.0 for each in source]

    def read(path: Path) -> list[float]:
        fields = _open_table(path, source, document)
        if not fields.headers.keys() & {"frequency_mhz", "channel"}:
            raise document.error((*KEY, "columns"), f"names no frequency_mhz and no channel. {need}")
        return _frequencies_mhz(fields, source) or []

    return files.read(document, (*KEY, "file"), read)


def _on_channel(frequencies_mhz: Sequence[float], victim: Victim, document: Document) -> list[int]:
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
        warnings.warn(
            f"{document.place(KEY)}: a transmitter on {frequencies_mhz[near[0]]:.10g} MHz is left out, although it is "
            f"nearer to {victim.centre_mhz:g} MHz than another channel would be. Check that this is its centre.",
            StudyWarning,
            stacklevel=2,
        )
    return [int(row) for row in rows]


def _from_list(
    listed: tuple[Transmitter, ...], victim: Victim, document: Document, files: InputFiles
) -> tuple[Network, list[str]]:
    rows = _on_channel([each.frequency_mhz or victim.centre_mhz for each in listed], victim, document)
    named = []
    for row in rows:
        own, key = listed[row], (*KEY, row, "antenna")
        antenna = own.antenna and transmit_antennas.read_antenna(own.antenna, key, victim.centre_mhz, document, files)
        own = own.model_copy(update={"name": own.name or f"transmitter {row + 1}", "antenna": antenna})
        named.append(transmit_antennas.mounted(own, key, document, files))
    return Network(tuple(named), len(listed) - len(rows)), [document.place((*KEY, row, "height_m")) for row in rows]


def _open_table(path: Path, source: TransmitterFile, document: Document) -> "Fields":
    from dttmc.study import columns

    stand_ins = {columns.POSITION: None, columns.HEIGHT: source.height_m, columns.RADIATED: source.erp_dbw}
    required = [choice for choice, value in stand_ins.items() if value is None]
    optional = [*stand_ins, (("name",),), (("frequency_mhz",), ("channel",))]
    fields = columns.open_fields(path, source, KEY, document, required, optional, by_azimuth=columns.RADIATED)
    for name in (name for name in _AIMS if name in fields.headers and not source.antenna):
        raise document.error((*KEY, "columns", name), "has no pattern to aim. Add antenna beside file, or remove this.")
    for name, choice in (("height_m", columns.HEIGHT), ("erp_dbw", columns.RADIATED)):
        if stand_ins[choice] is not None and any(fields.is_full(field) for field in fields.chosen(choice)):
            raise document.error((*KEY, name), "has no effect, since every row has its own. Remove it.")
    return fields


def _rows_on_channel(
    fields: "Fields",
    source: TransmitterFile,
    antenna: Antenna | None,
    victim: Victim,
    document: Document,
    region: "Region | None",
) -> tuple[Network, list[str]]:
    from dttmc.study import positions, quantities

    table, headers = fields.table, fields.headers
    rows = list(range(len(table)))
    frequencies_mhz: Sequence[float | None] = [None] * len(table)
    if "channel" in headers and source.channel_plan is None and victim.bandwidth_mhz <= 7:
        raise document.error(
            (*KEY, "channel_plan"), f"is missing, and the table has channel numbers. Use one of: {', '.join(PLANS)}."
        )
    if (own_mhz := _frequencies_mhz(fields, source)) is not None:
        frequencies_mhz, rows = own_mhz, _on_channel(own_mhz, victim, document)
    east, north, axes = positions.read(fields, source, rows, region)
    heights_m = quantities.heights_m(fields, rows, allow_blank=source.height_m is not None)
    heights_m[np.isnan(heights_m)] = source.height_m
    erp_dbw = quantities.erp_dbw(fields, rows, heights_m, source.erp_dbw)
    names, antennas = fields.labels("name"), _aimed(fields, rows, antenna)
    transmitters = tuple(
        Transmitter.model_validate(
            {
                "name": names[row] or table.label(row),
                axes[0]: east[index],
                axes[1]: north[index],
                "height_m": heights_m[index],
                "erp_dbw": erp_dbw[index],
                "frequency_mhz": frequencies_mhz[row],
                "antenna": antennas[index],
            }
        )
        for index, row in enumerate(rows)
    )
    if twins := positions.twins(rows, [each.position for each in transmitters]):
        warnings.warn(
            f"{table.place(twins[0][0])}: this transmitter has the place and the channel of {table.label(twins[0][1])} "
            f"(rows like it: {len(twins)}). Both are kept. Delete one if they are the same transmitter.",
            StudyWarning,
            stacklevel=2,
        )
    places = [table.where(row, headers["height_m"]) if "height_m" in headers else table.place(row) for row in rows]
    return Network(transmitters, len(table) - len(rows)), places


def _aimed(fields: "Fields", rows: list[int], antenna: Antenna | None) -> Sequence[Antenna | None]:
    """The antenna of each row. A blank cell leaves it as the study has it."""
    from dttmc.study import quantities

    if antenna is None:
        return [None] * len(rows)
    aims: list[dict[str, float]] = [{} for _ in rows]
    for name in sorted(_AIMS.keys() & fields.headers.keys()):
        angles_deg = fields.table.numbers(fields.headers[name], rows, allow_blank=True)
        quantities.within(fields, name, rows, angles_deg, -_AIMS[name], _AIMS[name], "Correct it.")
        if name == "electrical_tilt_deg" and np.nansum(np.sign(angles_deg)) < 0:
            place = fields.table.where(rows[np.nanargmin(angles_deg)], fields.headers[name])
            text = f"{place}: most tilts are negative, which is read as upwards. If they are downwards, drop the sign."
            warnings.warn(text, StudyWarning, stacklevel=2)
        for index in np.flatnonzero(~np.isnan(angles_deg)):
            aims[index][name] = float(angles_deg[index])
    return [antenna.model_copy(update=own) for own in aims]


def _frequencies_mhz(fields: "Fields", source: TransmitterFile) -> list[float] | None:
    from dttmc.study import quantities

    if "channel" in fields.headers:
        return quantities.channel_centres_mhz(fields, source.channel_plan or "europe")
    if "frequency_mhz" in fields.headers:
        return list(map(float, quantities.frequencies_mhz(fields)))
    if unread := list(filter(_CHANNEL_HEADER.search, fields.table.headers)):
        warnings.warn(
            f"{fields.table.path}: the column {unread[0]} is not read, so every row is taken to be on the victim's "
            f"channel. Name it in {dotted(KEY)}.columns, as frequency_mhz or as channel.",
            StudyWarning,
            stacklevel=2,
        )
    return None
