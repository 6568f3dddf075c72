"""The rules of what holds for the whole run."""

from itertools import pairwise

from dttmc.schema.places import MAX_POINTS, Grid, Points, Radial
from dttmc.schema.scenario import Settings
from dttmc.study.document import Document
from dttmc.study.rules.common import check_positions, exactly_one


def check_settings(settings: Settings, document: Document) -> None:
    if settings.precision_floor and not settings.precision:
        raise document.error(("precision_floor",), "goes with precision. Add that, or remove this.")
    pixels = settings.pixels
    if isinstance(pixels, Points):
        check_positions(document, ("pixels", "points"), pixels.points)
    elif isinstance(pixels, Grid):
        exactly_one(document, ("pixels",), pixels, ("area",), ("radius_km",))
        if pixels.layer and not pixels.area:
            raise document.error(("pixels", "layer"), "goes with area. Remove it.")
        if pixels.area and not pixels.crs:
            raise document.error(("pixels", "crs"), "is missing. An area needs a projection, such as EPSG:3035.")
    elif isinstance(pixels, Radial):
        exactly_one(document, ("pixels",), pixels, ("distances_km",), ("step_km", "radius_km"))
        if any(near >= far for near, far in pairwise(pixels.distances_km or ())):
            raise document.error(("pixels", "distances_km"), "must rise. Sort it, and give each distance once.")
        if pixels.step_km and pixels.radius_km and not 1 <= pixels.radius_km / pixels.step_km <= MAX_POINTS:
            raise document.error(("pixels", "step_km"), f"must make 1 to {MAX_POINTS:,} pixels. Correct it.")
    if len(set(settings.split)) < len(settings.split):
        raise document.error(("split",), "names one thing twice. Remove one.")
