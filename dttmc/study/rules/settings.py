"""The rules of what holds for the whole run."""

from itertools import pairwise

from dttmc.schema.pixels import MAX_POINTS, Grid, Points, Radial
from dttmc.schema.scenario import Settings
from dttmc.study.document import Document
from dttmc.study.rules.sections import check_positions, exactly_one


def check_settings(settings: Settings, document: Document) -> None:
    """Refuse settings that are incomplete, or that disagree."""
    if settings.precision_floor and not settings.precision:
        raise document.error(("precision_floor",), "goes with precision. Add that, or remove this.")
    pixels = settings.pixels
    if isinstance(pixels, Points):
        check_positions(document, ("pixels", "points"), pixels.points)
    elif isinstance(pixels, Grid):
        _check_grid(pixels, document)
    elif isinstance(pixels, Radial):
        _check_radial(pixels, document)
    if len(set(settings.split)) < len(settings.split):
        raise document.error(("split",), "names one thing twice. Remove one.")


def _check_grid(grid: Grid, document: Document) -> None:
    exactly_one(document, ("pixels",), grid, ("area",), ("radius_km",))
    for name in ("layer", "where"):
        if getattr(grid, name) and not grid.area:
            raise document.error(("pixels", name), "goes with area. Remove it.")
    if grid.area and not grid.crs:
        raise document.error(("pixels", "crs"), "is missing. An area needs a projection, such as EPSG:3035.")


def _check_radial(radial: Radial, document: Document) -> None:
    exactly_one(document, ("pixels",), radial, ("distances_km",), ("step_km", "radius_km"))
    if any(near_km >= far_km for near_km, far_km in pairwise(radial.distances_km or ())):
        raise document.error(("pixels", "distances_km"), "must rise. Sort it, and give each distance once.")
    if radial.step_km and radial.radius_km and not 1 <= radial.radius_km / radial.step_km <= MAX_POINTS:
        raise document.error(("pixels", "step_km"), f"must make 1 to {MAX_POINTS:,} pixels. Correct it.")
