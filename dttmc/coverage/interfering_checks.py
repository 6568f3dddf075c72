"""Looking over the ground under the interferers' paths before anything is written."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dttmc.coverage.broadcast_paths import BroadcastPaths
from dttmc.coverage.layout import Layout
from dttmc.coverage.pixel_geometry import geometry_of, sampled_pixels
from dttmc.coverage.terrain_checks import SampledPaths, check_ashore, check_terrain, sample_places, surface_of
from dttmc.coverage.wanted import WantedSide
from dttmc.schema import deployment, ground_choice
from dttmc.schema.distributions import median
from dttmc.schema.scenario import Scenario
from dttmc.schema.transmitters import Transmitter
from dttmc.study.document import Document, dotted
from dttmc.study.notes import Notes

# A whole field of more sites than this is slow over the ground, and most of them are far too weak to matter.
_MANY_SITES = 1000


def check_interfering_ground(layout: Layout, cells: Sequence[Scenario], document: Document, notes: Notes) -> None:
    """Refuse terrain or land that the interferers' paths could not use, or that would mislead the run."""
    seen = set()
    for cell, side in zip(cells, layout.sides, strict=True):
        for name, group in ground_choice.groups_over_ground(cell).items():
            if not deployment.spread(cell, group).count:
                continue
            # Every distance from a border uses the paths of all the sites.
            placed = (group.sites.listed.whole, group.sites.radius_km) if group.sites and group.sites.listed else None
            listed = None if layout.grid else np.array(layout.listed[side]).tobytes()
            alike: tuple[object, ...] = group.ground, type(group.propagation), placed or group.placement, listed
            if group.placement.is_tied_to_transmitter:
                alike += (side.serving or side.source,)
            if alike not in seen:
                seen.add(alike)
                check = _check_sites if group.sites else _check_known_places
                check(layout, side, cell, name, document, notes)


def _paths_of(cell: Scenario, name: str) -> BroadcastPaths:
    group, victim = cell.interferers[name], cell.victim
    return BroadcastPaths(group.propagation, victim.centre_mhz, median(victim.height_m), group.ground)


def _check_sites(layout: Layout, side: WantedSide, cell: Scenario, name: str, document: Document, notes: Notes) -> None:
    """Check the paths from every site that is within reach of a pixel."""
    group, paths = cell.interferers[name], _paths_of(cell, name)
    assert group.sites and group.sites.listed and paths.ground
    sectors, radius_km = group.sites.listed.whole, group.sites.radius_km
    if radius_km:
        corner_km = geometry_of(layout, sampled_pixels(layout), side).corner_km.max(initial=0)
        paths = replace(paths, ground=replace(paths.ground, radius_km=radius_km + corner_km))
    masts = []
    for sector in np.unique(sectors.site, return_index=True)[1].tolist():
        position = dict(zip(surface_of(paths).names, (sectors.east[sector], sectors.north[sector]), strict=True))
        label = f"the site of {sectors.where(sector)}"
        masts.append(Transmitter.model_construct(name=label, height_m=median(group.height_m), erp_dbw=0.0, **position))
    places = sample_places(layout, side)
    sample = SampledPaths.from_masts(paths, ("interferers", name, "propagation"), masts, places)
    check_terrain(sample, masts, layout.grid or places, document, notes)
    check_ashore(paths, masts, places, document, notes)
    if radius_km is None and len(masts) > _MANY_SITES:
        key = ("interferers", name, "placement")
        text = (
            f"{dotted(key)} has no radius_km, so the paths from all {len(masts):,} sites follow the ground to every "
            "pixel. That is slow. With a radius, the result says what it leaves out."
        )
        notes.warn(document.place(key), text, (key, "many sites"))


def _check_known_places(
    layout: Layout, side: WantedSide, cell: Scenario, name: str, document: Document, notes: Notes
) -> None:
    """Check the paths to some pixels from interferers at fixed offsets: from each pixel, or from its server."""
    group, paths = cell.interferers[name], _paths_of(cell, name)
    offsets_km = ground_choice.known_offsets_km(cell, group)
    assert offsets_km is not None
    places = origins = sample_places(layout, side)
    if group.placement.is_tied_to_transmitter:
        service = side.at(*places)
        has_server = service.server >= 0
        places = places[0][has_server], places[1][has_server]
        origins = surface_of(paths).go(places, service.azimuth_deg[has_server], service.distance_km[has_server])
    steps_km = np.unique(offsets_km)[:, None]
    east, north = surface_of(paths).go(origins, np.angle(steps_km, deg=True), np.abs(steps_km))
    ends = np.tile(places[0], len(steps_km)), np.tile(places[1], len(steps_km))
    sample = SampledPaths(paths, ("interferers", name, "propagation"), (east.ravel(), north.ravel()), ends)
    check_terrain(sample, (), places, document, notes)
