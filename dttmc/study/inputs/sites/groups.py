"""Giving each group of sites its table, and checking the group's keys against that table."""

import math

import numpy as np
from numpy.typing import NDArray

from dttmc.errors import InputError
from dttmc.readers.site_list import SiteList
from dttmc.schema import deployment, ground_choice
from dttmc.schema.distributions import median
from dttmc.schema.interferer import Interferer
from dttmc.schema.pixels import Grid
from dttmc.schema.scenario import Scenario, Settings
from dttmc.study import rules
from dttmc.study.document import Document, Key, PlacedError, dotted, is_within
from dttmc.study.inputs.sites.loader import SiteLoader
from dttmc.study.inputs.transmitters import Network
from dttmc.study.notes import Notes
from dttmc.study.presets import check_frequencies

# The keys of a group that a sector's own values replace, with the arrays of a `SiteList` that hold those.
_REPLACED_KEYS: dict[Key, tuple[str, ...]] = {
    ("power_dbm",): ("power_dbm", "eirp_dbm"),
    ("height_m",): ("height_m",),
    ("frequency_mhz",): ("frequency_mhz",),
    ("antenna", "azimuth_deg"): ("azimuth_deg",),
    ("antenna", "tilt_deg"): ("tilt_deg",),
}


def with_sites(
    cell: Scenario, document: Document, network: Network | None, settings: Settings, loader: SiteLoader, notes: Notes
) -> Scenario:
    """Return the cell with the sectors of each group that is placed at listed sites."""
    placements = deployment.sites_of(cell)
    if not placements:
        return cell
    groups = dict(cell.interferers)
    for name, sites in placements.items():
        key = ("interferers", name)
        ground = ground_choice.ground_keys(cell, groups[name])
        sectors = loader.sectors_of(sites, (*key, "placement"), document, network, ground)
        group = groups[name] = groups[name].model_copy(update={"placement": sites.with_content(sectors)})
        if len(sectors):
            _warn_of_replaced_keys(sectors, key, document, notes)
            _check_antenna(group, sectors, key, document, notes)
            check_frequencies(document, key, _frequency_places(group, sectors), notes)
        if sites.radius_km is not None:
            # A receiver in one corner of its pixel sees the sites that are near the other.
            diagonal_km = math.sqrt(2e-6) * settings.pixels.size_m if isinstance(settings.pixels, Grid) else 0
            rules.check_model_range(
                document,
                notes,
                group.propagation,
                {(*key, "placement"): ("distance_km", sites.radius_km + diagonal_km)},
                "Lower its radius_km by the diagonal of a pixel, remove that, or choose another model.",
            )
    as_listed = {name: deployment.as_listed(group) for name, group in groups.items()}
    try:
        rules.check_scenario(cell.model_copy(update={"interferers": as_listed}), document, notes)
    except InputError as error:
        raise PlacedError(f"{error} This is with the heights and frequencies that the sites have.") from None
    return cell.model_copy(update={"interferers": groups})


def _frequency_places(group: Interferer, sectors: SiteList) -> dict[float, str]:
    """Return each frequency of the sectors with the first row that has it, if the group names a system to check."""
    if not group.system:
        return {}
    frequencies_mhz, _ = sectors.distinct["frequency_mhz"]
    return {mhz: sectors.where(int((sectors.frequency_mhz == mhz).argmax())) for mhz in frequencies_mhz}


def _lack_value(sectors: SiteList, *array_names: str) -> NDArray[np.bool_]:
    """Return which sectors have a value in none of these arrays, and so take the group's."""
    return np.asarray(np.isnan([getattr(sectors, name) for name in array_names]).all(axis=0))


def _warn_of_replaced_keys(sectors: SiteList, group_key: Key, document: Document, notes: Notes) -> None:
    """Warn of a key that is overridden, swept or set by a case, although every sector has its own value."""
    for tail, array_names in _REPLACED_KEYS.items():
        key = (*group_key, *tail)
        is_changed = any(is_within(key, changed) and changed != group_key for changed, _ in document.overlays)
        if is_changed and document.get(key) is not None and not _lack_value(sectors, *array_names).any():
            text = f"{dotted(key)} has no effect: every sector has its own."
            if tail == ("power_dbm",):
                text += " To change them all, use power_cut_db."
            notes.warn(document.place(key), text, (group_key, tail))


def _check_antenna(group: Interferer, sectors: SiteList, key: Key, document: Document, notes: Notes) -> None:
    """Refuse a directional antenna that has no azimuth, and warn of azimuths and tilts that the pattern ignores."""
    antenna = group.antenna
    lacks_azimuth = _lack_value(sectors, "azimuth_deg")
    if antenna.has_azimuth and antenna.azimuth_deg is None and lacks_azimuth.any():
        raise document.error(
            (*key, "antenna", "azimuth_deg"),
            f"is missing, and the sector of {sectors.where(int(lacks_azimuth.argmax()))} has no azimuth. "
            "Give placement.sectors_deg, or a column of azimuths, or a number or random here.",
        )
    place = document.place((*key, "antenna"))
    if antenna.pattern == "omni" and not lacks_azimuth.all():
        text = f"{dotted(key)} has sectors but an omni antenna, so each sector radiates all round. Give a pattern."
        some_site_has_several = np.bincount(sectors.site[~lacks_azimuth]).max() > 1
        # At 0 dBi the sectors' powers add up to the site's. With a gain, each sends its peak every way.
        has_gain = antenna.peak_dbi(median(group.frequency_mhz)) > 0 or not np.isnan(sectors.eirp_dbm).all()
        if some_site_has_several and has_gain and document.get((*key, "antenna", "pattern")) is None:
            notes.refuse(PlacedError(f"{place}: {text} If that is meant, write pattern: omni."), (key, "sectors"))
        notes.warn(place, text)
    if antenna.pattern in ("omni", "bt419") and np.nan_to_num(sectors.tilt_deg).any():
        notes.warn(place, f"The tilts of {dotted(key)} have no effect with pattern: {antenna.pattern}.")
