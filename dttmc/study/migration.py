"""Reading a stored study with the defaults that it was run with.

A store names its edition of the defaults. Where today's differ, each cell gets the earlier ones as keys of its own.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from dttmc.radio.bt2033.reception import BANDS_MHZ
from dttmc.schema.scenario import Scenario, StudyFile
from dttmc.schema.terrain import LEVEL
from dttmc.study.document import Document, Key, walk
from dttmc.study.notes import Notes
from dttmc.study.own_receivers import PRESET
from dttmc.study.presets import FilledKey, preset_fills
from dttmc.study.rules.systems import span_mhz
from dttmc.study.validation import validate_given

# Raised whenever the meaning of an absent key changes.
DEFAULTS = 2
_IMAGE_OFFSET_MHZ = 74


def _group_names(cell: Document) -> list[str]:
    groups = cell.get(("interferers",))
    return list(groups) if isinstance(groups, Mapping) else []


def _propagation(cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield 50 % of the time for every path, P.1546's base and shadowing, and no floor at free space."""
    names = _group_names(cell)
    to_victim: list[Key] = [("interferers", name, "propagation") for name in names]
    own_links: list[Key] = [("interferers", name, "link", "propagation") for name in names]
    for key in (("wanted", "propagation"), *to_victim, *own_links):
        model = cell.get((*key, "model"))
        if key in to_victim and model in ("p1546", "jtg56", "p452", "p528", "itm", "spherical_diffraction"):
            yield (*key, "time_percent"), 50.0
        if model == "p1546":
            yield (*key, "base"), "transmitter"
            yield (*key, "sigma_by_environment"), True
        if model in ("spherical_diffraction", "ieee80211c"):
            yield (*key, "free_space_floor"), False


def _rooftop_antennas(cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield the pattern of Bands IV and V for `bt419` in any band, and none for the preset's antenna in Band III."""
    for key, value in walk(cell.data):
        if key[-2:] == ("antenna", "pattern") and value == "bt419" and key[0] in Scenario.model_fields:
            yield (*key[:-1], "band"), "IV/V"
    if cell.get(PRESET) is not None:
        pattern = ("victim", "antenna", "pattern")
        is_from_preset = any(fill.key == pattern for fill in _filled(cell))
        if is_from_preset and span_mhz(cell, ("victim",))[0] <= BANDS_MHZ["III"][1]:
            yield pattern, "omni"


def _can_tuners(cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield a can tuner's tables with the image channel's row, at 74 MHz, held at every larger offset."""
    if not str(cell.get((*PRESET, "tuner"))).startswith("can"):
        return
    for fill in _filled(cell):
        is_held = cell.get((*fill.key[:2], "system", "beyond_table")) == "hold"
        if is_held and fill.key[-1] in ("acs_db", "overload_dbm"):
            measured = [row for row in fill.value if row[0] <= _IMAGE_OFFSET_MHZ]
            far_mhz, image_db = fill.value[-1][0], measured[-1][1]
            yield fill.key, [*measured, [far_mhz, image_db]]


def _terrain_in_metres(cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield metres for the heights of the terrain, whatever unit its files declare."""
    if cell.get(("wanted", "terrain", "file")) is not None:
        yield ("wanted", "terrain", "unit"), "m"


def _level_land(cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield level land for every group of interferers, whatever ground the TV transmitters' paths follow."""
    for name in _group_names(cell):
        for key in ("terrain", "land"):
            if cell.get(("wanted", key)) is not None:
                yield ("interferers", name, key), LEVEL


def _networks(cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield the other transmitters at their medians, and one mast for all of a home's channels."""
    if cell.get(("wanted", "transmitters")) is not None:
        yield ("wanted", "method"), "release_1"


def _filled(cell: Document) -> list[FilledKey]:
    """Return what the cell's preset and systems fill in today."""
    validate_given(Scenario, cell, StudyFile)
    return preset_fills(cell, Notes(is_recorded=True))


def _cut_offs(cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield 20 km as the bound of every table of sites."""
    for name in _group_names(cell):
        if cell.get(("interferers", name, "placement", "kind")) == "sites":
            yield ("interferers", name, "placement", "radius_km"), 20.0


def _limit(_cell: Document) -> Iterator[tuple[Key, Any]]:
    """Yield the one limit that held at any σ and coverage target."""
    yield ("analysis", "limit"), 0.00869


# Each gives the keys that one cell of edition 1 must spell out. The cell has not been validated yet.
_OF_EDITION_1: tuple[Callable[[Document], Iterable[tuple[Key, Any]]], ...] = (
    _propagation,
    _limit,
    _rooftop_antennas,
    _can_tuners,
    _cut_offs,
    _terrain_in_metres,
    _networks,
    _level_land,
)


def with_defaults(cell: Document, edition: int) -> Document:
    """Return a cell's document with the defaults of its edition written out, where it leaves those keys open."""
    if edition == DEFAULTS:
        return cell
    for defaults_of in _OF_EDITION_1:
        for key, value in defaults_of(cell):
            if cell.get(key) is None:
                cell = cell.with_default(key, value)
    return cell
