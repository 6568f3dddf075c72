"""Loading a group's table of sites, less its duplicates and the sites near a border."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from dttmc.errors import InputError, warn
from dttmc.radio.units import Floats
from dttmc.readers.in_memory.data import Source
from dttmc.readers.position_checks import Region
from dttmc.readers.site_list import SiteList
from dttmc.readers.tables.headers import fold, letters
from dttmc.readers.text import quoted
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.placement.sites import Border, Sites
from dttmc.study.document import Document, Key, dotted
from dttmc.study.inputs import mast_heights
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.repeats import RowPair, repeated_items
from dttmc.study.inputs.sites.known_feet import KnownFeet
from dttmc.study.inputs.transmitters import Network
from dttmc.study.notes import Notes

if TYPE_CHECKING:
    from dttmc.readers.ground import Ground
    from dttmc.study.inputs.columns import Fields

# The keys of a placement that decide how its table is opened, and those that do not change its sectors at all.
_OPENING_KEYS = ("file", "sheet", "decimal", "encoding", "columns", "confirmed", "crs", "where", "missing")
_LATER_KEYS = {"radius_km", "min_distance_km", "power_cut_db"}
_LEVEL = GroundKeys()
# With the site and the operator, these tell one sector from another.
_SECTOR_VALUES = ("power_dbm", "eirp_dbm", "height_m", "azimuth_deg", "tilt_deg", "frequency_mhz")


class SiteLoader:
    """A loader of each group's sectors, which reads every file once. Placements with equal keys get the same list.

    `region` is where the pixels lie, if that is known, to check the positions against.
    """

    def __init__(self, files: InputFiles, notes: Notes, region: Region | None) -> None:
        self._files = files
        self._notes = notes
        self._region = region
        self._tables: dict[Hashable, Fields] = {}
        self._lists: dict[Hashable, SiteList] = {}
        self._border_distances_km: dict[Hashable, Floats] = {}

    def sectors_of(
        self, sites: Sites, key: Key, document: Document, network: Network | None = None, ground: GroundKeys = _LEVEL
    ) -> SiteList:
        """Return the sectors of the placement at `key`, on their group's `ground`.

        Without a region, the network stands for one.
        """
        if "altitude_m" not in self._fields(sites, key, document).headers:
            ground = _LEVEL
        list_key = sites.model_dump_json(exclude=_LATER_KEYS), ground
        if list_key not in self._lists:
            if sites.border:
                all_sectors = self.sectors_of(sites.model_copy(update={"border": None}), key, document, network, ground)
                self._lists[list_key] = self._away_from_border(all_sectors, sites.border, (*key, "border"), document)
            else:
                self._lists[list_key] = self._read(sites, key, document, network, ground)
        return self._lists[list_key]

    def _fields(self, sites: Sites, key: Key, document: Document) -> "Fields":
        from dttmc.study.inputs.sites.sectors import open_table

        table_key = tuple(getattr(sites, name) for name in _OPENING_KEYS)
        if table_key not in self._tables:
            self._tables[table_key] = self._files.read(
                document, (*key, "file"), lambda source: open_table(source, sites, key, document)
            )
        # Another group may have opened the table, and messages must name this one.
        return replace(self._tables[table_key], key=key)

    def _read(
        self, sites: Sites, key: Key, document: Document, network: Network | None, ground: GroundKeys
    ) -> SiteList:
        from dttmc.study.inputs.sites.sectors import read_sectors

        region = self._region
        if region is None and network and network.on_earth:
            region = Region.of_points([transmitter.position for transmitter in network.transmitters])

        def ground_round(masts: tuple[Floats, Floats], on_earth: bool) -> "Ground":
            from dttmc.study.inputs.ground_files import ground_round_masts

            own_keys = ((*key[:-1], name) for name in ground._fields)
            terrain_key, land_key = (own if document.get(own) else ("wanted", own[-1]) for own in own_keys)
            known = KnownFeet.of(self._files.feet_m, ground, terrain_key)
            if known.has(*masts) and not document.is_overridden((*terrain_key, "file")):
                return cast("Ground", known)
            found = ground_round_masts(masts, on_earth, ground, (terrain_key, land_key), document, self._files)
            known.add(*masts, mast_heights.feet_m(found, *masts))
            return found

        def read(_source: Source) -> SiteList:
            fields = self._fields(sites, key, document)
            sectors = read_sectors(fields, sites, document, region, ground_round if ground.terrain else None)
            rows = np.searchsorted(fields.table.lines, sectors.row).tolist()
            self._files.keep_rows(sites, fields, rows)
            return _without_duplicates(sectors, fields, sites)

        return self._files.read(document, (*key, "file"), read)

    def _away_from_border(self, sectors: SiteList, border: Border, key: Key, document: Document) -> SiteList:
        """Return the sectors that are at least the border's distance from its outline."""
        from dttmc.readers.polygons.border import border_excerpt, distance_to_outline_km, read_border

        if not sectors.on_earth:
            raise document.error(key, "needs sites on the Earth, but these are on a plane. Remove it.")

        def read(source: Source) -> Floats:
            keys = border.model_dump(mode="json", include={"layer", "where"})
            content = read_border(source, border.layer, border.where, keys)
            self._files.keep(border.file, (border.layer, border.where), lambda: border_excerpt(content, keys))
            return distance_to_outline_km(source, content, sectors.east, sectors.north)

        distances_key = (sectors, border.file, border.layer, border.where)
        if distances_key not in self._border_distances_km:
            self._border_distances_km[distances_key] = self._files.read(document, (*key, "file"), read)
        is_near = self._border_distances_km[distances_key] < border.distance_km
        kept = sectors.without(is_near, f"within {border.distance_km:g} km of the border")
        if not len(kept):
            text = f"{dotted(key)} leaves out every site at {border.distance_km:g} km."
            self._notes.warn(document.place(key), text, key)
        return replace(kept, thinned_from=sectors)


def _without_duplicates(sectors: SiteList, fields: "Fields", sites: Sites) -> SiteList:
    """Return the list with each sector once, unless the study keeps the duplicates."""
    if sites.duplicates == "keep":
        return sectors
    folded = {name: fold(name) for name in set(sectors.operators)}
    operators = [folded[name] for name in sectors.operators]
    values = np.column_stack([sectors.site, *(getattr(sectors, name) for name in _SECTOR_VALUES)])
    # NaN differs from itself.
    comparable = map(tuple, np.nan_to_num(values, nan=np.inf).tolist())
    pairs = repeated_items(zip(operators, comparable, strict=True))
    is_duplicate = np.isin(np.arange(len(sectors)), [pair.later for pair in pairs])
    if pairs and sites.duplicates is None:
        setting = dotted((*fields.key, "duplicates"))
        _check_are_duplicates(sectors, pairs, fields, setting)
        earlier, later = pairs[0]
        warn(
            f"{sectors.where(later)}: this sector has the place, operator and values of "
            f"{sectors.origin.label(sectors.row[earlier])}, and is left out (rows like it: "
            f"{len(set(sectors.row[is_duplicate])):,}). If both radiate, set {setting} to keep."
        )
    return sectors.without(is_duplicate, "a duplicate")


def _check_are_duplicates(sectors: SiteList, pairs: list[RowPair], fields: "Fields", setting: str) -> None:
    """Refuse rows that agree in all that is read, if another column may tell them apart."""
    fields.table.found("columns that tell duplicates apart", True, is_whole=not fields.table.lacks_columns)
    table_rows = np.searchsorted(fields.table.lines, sectors.row)
    has_azimuth = ~np.isnan(sectors.azimuth_deg)
    has_operator = "operator" in fields.headers
    name_header = fields.headers.get("name")
    compared_headers = [header for field, header in fields.headers.items() if field != "name"]
    for header, cells in fields.table.other_columns(compared_headers):
        is_name = name_header is not None and letters(header) == letters(name_header)
        for earlier, later in pairs:
            # Once the azimuth is known, only a column of operators could tell the two apart.
            is_surely_duplicate = has_azimuth[later] and (has_operator or is_name)
            if not is_surely_duplicate and cells[table_rows[later]] != cells[table_rows[earlier]]:
                raise InputError(
                    f"{sectors.where(later)}: this row has the place and the values of "
                    f"{sectors.origin.label(sectors.row[earlier])}, but differs in the column {quoted(header)}. If the "
                    "rows are different sectors or operators, name the column that says so, as azimuth_deg or "
                    f"operator. Otherwise set {setting} to leave_out, or to keep if both radiate."
                )
