"""The latitude of the place that is studied, for the paths that have no place on the map of their own.

P.452 and P.1812 duct more often toward the equator. A path whose two ends are known takes the latitude of its middle.
"""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dttmc.schema import ground_choice
from dttmc.schema.pixels import Grid, Pixels, Points
from dttmc.schema.propagation.zoned import ZonedModel
from dttmc.schema.scenario import Scenario
from dttmc.study.inputs.transmitters import Network
from dttmc.study.study import Study

if TYPE_CHECKING:
    import shapely


def at_own_latitude(study: Study) -> Study:
    """Return a study on the Earth with its latitude in each model on level land that needs one and has none."""
    if study.defaults == 1:
        return study
    latitude_of = functools.cache(functools.partial(_latitude_deg, study.settings.pixels, study.area))
    cells = []
    for cell, network in zip(study.cells, study.networks, strict=True):
        groups = cell.interferers.values()
        sections = [cell.wanted, *groups, *(group.link for group in groups)]
        latitude_deg = latitude_of(network) if any(map(_lacks_latitude, sections)) else None
        cells.append(cell if latitude_deg is None else _at_latitude(cell, latitude_deg))
    return replace(study, cells=tuple(cells))


def latitudes_of(cell: Scenario) -> list[float | None]:
    """Return the latitude that each of a cell's interfering paths has been given, if any."""
    sections = (own for group in cell.interferers.values() for own in (group, group.link) if own)
    return [getattr(section.propagation, "latitude", None) for section in sections]


def _latitude_deg(pixels: Pixels | None, area: "shapely.Geometry | None", network: Network | None) -> float | None:
    """Return the latitude of the middle of the pixels to 0.1°, or None if they are on a plane."""
    if isinstance(pixels, Grid) and pixels.crs and area is not None:
        import shapely

        from dttmc.geo.projection import projected_crs, to_degrees

        latitudes = to_degrees(projected_crs(pixels.crs), *shapely.get_coordinates(shapely.centroid(area)).T)[
            1
        ].tolist()
    elif isinstance(pixels, Points):
        latitudes = [point.latitude for point in pixels.points if point.on_earth]
    else:
        # The pixels lie around the transmitters that serve, or around the one that is named.
        named = getattr(pixels, "transmitter", None)
        masts = network.transmitters if network and network.on_earth else ()
        latitudes = [mast.latitude for mast in masts if mast.serves and named in (None, mast.name)]
    # North and south of the equator are alike, and must not cancel.
    return round(float(np.copysign(np.abs(latitudes).mean(), sum(latitudes))), 1) if latitudes else None


def _at_latitude(cell: Scenario, latitude_deg: float) -> Scenario:
    def placed(section: Any) -> Any:
        if not _lacks_latitude(section):
            return section
        return section.model_copy(
            update={"propagation": section.propagation.model_copy(update={"latitude": latitude_deg})}
        )

    def with_link(section: Any) -> Any:
        return section.model_copy(update={"link": placed(section.link)}) if section.link else section

    over_ground = ground_choice.groups_over_ground(cell)
    groups = {name: with_link(own if name in over_ground else placed(own)) for name, own in cell.interferers.items()}
    wanted = cell.wanted if cell.wanted.transmitters else placed(cell.wanted)
    return cell.model_copy(update={"wanted": wanted, "interferers": groups})


def _lacks_latitude(section: Any) -> bool:
    model = section and section.propagation
    return isinstance(model, ZonedModel) and model.latitude is None
