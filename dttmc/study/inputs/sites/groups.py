"""Giving each group of sites its table, and the rules that need that table."""

import math

import numpy as np

from dttmc.errors import InputError
from dttmc.readers.site_list import SiteList
from dttmc.schema import distances
from dttmc.schema.distributions import median
from dttmc.schema.places import Grid
from dttmc.schema.scenario import Interferer, Scenario, Settings
from dttmc.study import rules
from dttmc.study.document import Document, Key, PlacedError, dotted, within
from dttmc.study.inputs.sites.table import SiteLists
from dttmc.study.inputs.transmitters import Network
from dttmc.study.notes import Notes
from dttmc.study.presets import check_frequencies

_FIELDS: dict[Key, tuple[str, ...]] = {
    ("power_dbm",): ("power_dbm", "eirp_dbm"),
    ("height_m",): ("height_m",),
    ("frequency_mhz",): ("frequency_mhz",),
    ("antenna", "azimuth_deg"): ("azimuth_deg",),
    ("antenna", "tilt_deg"): ("tilt_deg",),
}


def with_sites(
    cell: Scenario, document: Document, network: Network | None, settings: Settings, lists: SiteLists, notes: Notes
) -> Scenario:
    groups = dict(cell.interferers)
    for name, sites in distances.sites_of(cell).items():
        key = ("interferers", name)
        listed = lists.of(sites, (*key, "placement"), document, network)
        groups[name] = groups[name].model_copy(update={"placement": sites.with_content(listed)})
        if len(listed):
            _check_keys(groups[name], listed, key, document, notes)
            check_frequencies(document, key, _frequencies(groups[name], listed), notes)
        if sites.radius_km is not None:
            # A receiver in one corner of its pixel sees the sites that are near the other.
            diagonal_km = math.sqrt(2e-6) * settings.pixels.size_m if isinstance(settings.pixels, Grid) else 0
            rules.check_model_range(
                document,
                notes,
                groups[name].propagation,
                {(*key, "placement"): ("distance_km", sites.radius_km + diagonal_km)},
                "Lower its radius_km by the diagonal of a pixel, remove that, or choose another model.",
            )
    if not distances.sites_of(cell):
        return cell
    spanning = {name: distances.as_listed(group) for name, group in groups.items()}
    try:
        rules.check_scenario(cell.model_copy(update={"interferers": spanning}), document, notes)
    except InputError as error:
        raise PlacedError(f"{error} This is with the heights and frequencies that the sites have.") from None
    return cell.model_copy(update={"interferers": groups})


def _frequencies(group: Interferer, listed: SiteList) -> dict[float, str]:
    """Each that the table or the operators give, with the first row that has it."""
    found = listed.distinct["frequency_mhz"][0] if group.system else ()
    return {mhz: listed.where(int((listed.frequency_mhz == mhz).argmax())) for mhz in found}


def _check_keys(group: Interferer, listed: SiteList, key: Key, document: Document, notes: Notes) -> None:
    antenna, is_open = group.antenna, {}
    for own, fields in _FIELDS.items():
        is_open[own[-1]] = np.isnan([getattr(listed, field) for field in fields]).all(axis=0)
        is_changed = any(within((*key, *own), changed) and changed != key for changed, _ in document.overlays)
        if is_changed and document.get((*key, *own)) is not None and not is_open[own[-1]].any():
            remedy = " To change them all, use power_cut_db." * (own == ("power_dbm",))
            text = f"{dotted((*key, *own))} has no effect: every sector has its own.{remedy}"
            notes.warn(document.place((*key, *own)), text, (key, own))
    if antenna.has_azimuth and antenna.azimuth_deg is None and is_open["azimuth_deg"].any():
        raise document.error(
            (*key, "antenna", "azimuth_deg"),
            f"is missing, and the sector of {listed.where(int(is_open['azimuth_deg'].argmax()))} has no azimuth. "
            "Give placement.sectors_deg, or a column of azimuths, or a number or random here.",
        )
    place = document.place((*key, "antenna"))
    if antenna.pattern == "omni" and not is_open["azimuth_deg"].all():
        text = f"{dotted(key)} has sectors but an omni antenna, so each sector radiates all round. Give a pattern."
        has_several = np.bincount(listed.site[~is_open["azimuth_deg"]]).max() > 1
        # At 0 dBi the sectors' powers add up to the site's. With a gain, each sends its peak every way.
        has_gain = antenna.peak_dbi(median(group.frequency_mhz)) > 0 or not np.isnan(listed.eirp_dbm).all()
        if has_several and has_gain and document.get((*key, "antenna", "pattern")) is None:
            notes.refuse(PlacedError(f"{place}: {text} If that is meant, write pattern: omni."), (key, "sectors"))
        notes.warn(place, text)
    if antenna.pattern in ("omni", "bt419") and np.nan_to_num(listed.tilt_deg).any():
        notes.warn(place, f"The tilts of {dotted(key)} have no effect with pattern: {antenna.pattern}.")
