"""Real base stations from a table, one entry for each sector."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dttmc.errors import InputError, StudyWarning
from dttmc.radio.units import Floats
from dttmc.readers.position_checks import Region
from dttmc.readers.site_list import SiteList
from dttmc.readers.tables.headers import fold, letters
from dttmc.readers.text import quoted
from dttmc.schema.sites import Sites
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.repeats import twins
from dttmc.study.inputs.transmitters import Network
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.study.inputs.columns import Fields

_HOW_TO_READ = ("file", "sheet", "decimal", "encoding", "columns", "confirmed")


class SiteLists:
    """Builds each group's list, reading every file once and giving equal lists one identity."""

    def __init__(self, files: InputFiles, notes: Notes, region: Region | None) -> None:
        self._files, self._notes, self._region = files, notes, region
        self._tables: dict[Any, Fields] = {}
        self._lists: dict[str, SiteList] = {}
        self._border_km: dict[Any, Floats] = {}

    def of(self, sites: Sites, key: Key, document: Document, network: Network | None = None) -> SiteList:
        """`key` is that of the placement. The network stands for the study's area if nothing else does."""
        identity = sites.model_dump_json(exclude={"radius_km", "min_distance_km", "power_cut_db"})
        if identity not in self._lists:
            if sites.border:
                whole = self.of(sites.model_copy(update={"border": None}), key, document, network)
                self._lists[identity] = self._off_the_border(whole, sites, key, document)
            else:
                self._lists[identity] = self._read(sites, key, document, network)
        return self._lists[identity]

    def _read(self, sites: Sites, key: Key, document: Document, network: Network | None) -> SiteList:
        from dttmc.study.inputs.sites import sectors

        region = self._region
        if region is None and network and network.on_earth:
            region = Region.of_points([each.position for each in network.transmitters])

        def read(path: Path) -> SiteList:
            how = tuple(getattr(sites, name) for name in _HOW_TO_READ)
            if how not in self._tables:
                self._tables[how] = sectors.open_table(path, sites, key, document)
            listed = SiteList(**sectors.read(replace(self._tables[how], key=key), sites, document, region))
            return _without_duplicates(listed, self._tables[how], sites, key)

        return self._files.read(document, (*key, "file"), read)

    def _off_the_border(self, whole: SiteList, sites: Sites, key: Key, document: Document) -> SiteList:
        from dttmc.readers.polygons.border import distance_to_outline_km

        assert sites.border
        border, key = sites.border, (*key, "border")
        if not whole.on_earth:
            raise document.error(key, "needs sites on the Earth, but these are on a plane. Remove it.")
        identity = (whole, border.file, border.layer)
        if identity not in self._border_km:
            self._border_km[identity] = self._files.read(
                document,
                (*key, "file"),
                lambda path: distance_to_outline_km(path, border.layer, whole.east, whole.north),
            )
        kept = whole.without(
            self._border_km[identity] < border.distance_km, f"within {border.distance_km:g} km of the border"
        )
        if not len(kept):
            self._notes.warn(
                document.place(key), f"{dotted(key)} leaves out every site at {border.distance_km:g} km.", key
            )
        return kept


def _without_duplicates(listed: SiteList, columns: "Fields", sites: Sites, key: Key) -> SiteList:
    """Return the list with each sector once, unless the study keeps the duplicates."""
    if sites.duplicates == "keep":
        return listed
    values = (
        listed.power_dbm,
        listed.eirp_dbm,
        listed.height_m,
        listed.azimuth_deg,
        listed.tilt_deg,
        listed.frequency_mhz,
    )
    operators = {name: fold(name) for name in set(listed.operators)}
    # NaN differs from itself.
    numbers = np.nan_to_num(np.column_stack([listed.site, *values]), nan=np.inf).tolist()
    pairs = twins(zip((operators[name] for name in listed.operators), map(tuple, numbers), strict=True))
    repeats = np.isin(np.arange(len(listed)), [sector for sector, _ in pairs])
    if pairs and sites.duplicates is None:
        setting = dotted((*key, "duplicates"))
        _check_are_duplicates(listed, pairs, columns, setting)
        warnings.warn(
            f"{listed.where(pairs[0][0])}: this sector has the place, operator and values of {listed.origin.unit} "
            f"{listed.row[pairs[0][1]]}, and is left out (rows like it: {len(set(listed.row[repeats])):,}). If both "
            f"radiate, set {setting} to keep.",
            StudyWarning,
            stacklevel=2,
        )
    return listed.without(repeats, "a duplicate")


def _check_are_duplicates(listed: SiteList, pairs: list[tuple[int, int]], columns: "Fields", setting: str) -> None:
    """Refuse rows that agree in all that is read, if another column may tell them apart."""
    rows = np.searchsorted(columns.table.lines, listed.row)
    has_azimuth, has_operator = ~np.isnan(listed.azimuth_deg), "operator" in columns.headers
    name = columns.headers.get("name")
    read = [header for field, header in columns.headers.items() if field != "name"]
    for header, cells in columns.table.other_columns(read):
        is_name = name is not None and letters(header) == letters(name)
        for sector, earlier in pairs:
            is_settled = has_azimuth[sector] and (has_operator or is_name)
            if not is_settled and cells[rows[sector]] != cells[rows[earlier]]:
                raise InputError(
                    f"{listed.where(sector)}: this row has the place and the values of {listed.origin.unit} "
                    f"{listed.row[earlier]}, but differs in the column {quoted(header)}. If the rows are different "
                    "sectors or operators, name the column that says so, as azimuth_deg or operator. Otherwise set "
                    f"{setting} to leave_out, or to keep if both radiate."
                )
