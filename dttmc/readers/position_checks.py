"""Where a study lies, roughly, and whether the places in a table look misread against it."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dttmc.errors import InputError, warn
from dttmc.geo.surface import MEAN_RADIUS_KM, Floats

if TYPE_CHECKING:
    import shapely


#: A place this near may well matter to the study.
NEAR_KM = 100.0
#: A place this far away gets a warning.
FAR_KM = 300.0
# A table with no row this near is refused.
_REMOTE_KM = 1000.0
# With no region, a row this near to the middle of its table is in order.
_NEAR_MIDDLE_KM = 900.0
# Another reading is a rival if it brings this many times as many rows near.
_RIVAL_RATIO = 1.25
# An area is sampled at this many points each way.
_STEPS = 100


class Reading(NamedTuple):
    """Another way to read a table's positions, with what would be wrong with the present one and the remedy."""

    longitude: Floats
    latitude: Floats
    cause: str
    remedy: str


class Region:
    """Where a study lies, as longitudes and latitudes. They are worked out only if a table is checked."""

    def __init__(self, points: Callable[[], tuple[Floats, Floats]]) -> None:
        self._points = points

    @classmethod
    def of_points(cls, points: Sequence[tuple[float, float]]) -> "Region":
        """Return the region of some pairs of longitude and latitude."""
        return cls(lambda: (np.array(points)[:, 0], np.array(points)[:, 1]))

    @classmethod
    def of_area(cls, area: "shapely.Geometry", crs: str) -> "Region":
        """Return the region of an area in a projection, as a lattice within it and points of its outline."""

        def points() -> tuple[Floats, Floats]:
            import shapely

            from dttmc.geo.projection import projected_crs, to_degrees

            x_min, y_min, x_max, y_max = shapely.bounds(area)
            x, y = np.meshgrid(np.linspace(x_min, x_max, _STEPS), np.linspace(y_min, y_max, _STEPS))
            inside = shapely.contains_xy(area, x, y)
            outline = shapely.get_coordinates(area)
            outline = outline[:: 1 + len(outline) // _STEPS**2]
            return to_degrees(
                projected_crs(crs), np.append(x[inside], outline[:, 0]), np.append(y[inside], outline[:, 1])
            )

        return cls(points)

    @functools.cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(_on_sphere(*self._points()), compact_nodes=False)

    def distance_km(self, longitude: Floats, latitude: Floats, *, limit_km: float = np.inf) -> Floats:
        """Return each position's distance from the region: infinite beyond the limit, or if it is not a position."""
        valid = np.isfinite(longitude) & (np.abs(latitude) <= 90)
        chord = np.full(len(valid), np.inf)
        points = _on_sphere(longitude[valid], latitude[valid])
        chord[valid] = self._tree.query(points, distance_upper_bound=limit_km / MEAN_RADIUS_KM)[0]
        # A chord of the unit sphere is at most 2, give or take rounding.
        return np.where(chord <= 2.001, 2 * MEAN_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)), np.inf)


def _on_sphere(longitude: Floats, latitude: Floats) -> Floats:
    """Return positions on the unit sphere, as (point, axis)."""
    east, north = np.radians(longitude), np.radians(latitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def check_places(
    longitude: Floats,
    latitude: Floats,
    others: Sequence[Reading],
    region: Region | None,
    place: Callable[[int], str],
    report_misreading: Callable[[str], None],
) -> None:
    """Refuse a table that misses the region as a whole, report rows that look misread, and warn of other far ones.

    The positions [deg] are of shape (row,), and `place` names a row. With no region, rows are only compared with the
    middle of the table.
    """
    if region:
        reference, reference_name, near_km = region, "the study's area", NEAR_KM
    else:
        reference = Region.of_points([(float(np.median(longitude)), float(np.median(latitude)))])
        reference_name, near_km = "the middle of the table", _NEAR_MIDDLE_KM
    distance_km = reference.distance_km(longitude, latitude, limit_km=_REMOTE_KM)
    is_near = distance_km <= near_km
    if is_near.all():
        return

    def cite(row: int) -> str:
        km = reference.distance_km(longitude[row : row + 1], latitude[row : row + 1])[0]
        position = f"longitude {longitude[row]:.6g}, latitude {latitude[row]:.6g}"
        return f"{place(row)}: {position} is {km:,.0f} km from {reference_name}"

    # For each other reading, the rows that it would bring near.
    fits = [
        (reference.distance_km(other.longitude, other.latitude, limit_km=near_km) <= near_km, other) for other in others
    ]
    all_remote = not np.isfinite(distance_km).any()
    if region and fits:
        fit, best = max(fits, key=lambda pair: pair[0].sum())
        if fit.sum() > _RIVAL_RATIO * is_near.sum() and (fit.mean() > 0.5 or all_remote):
            text = (
                f"{cite(int((fit & ~is_near).argmax()))}, and {fit.sum():,} of {len(fit):,} rows would be near it if "
                f"{best.cause}. {best.remedy}"
            )
            if distance_km.min() > FAR_KM:
                raise InputError(text)
            report_misreading(text)
            return
    if region and all_remote:
        raise InputError(f"{cite(0)}, and no row is within {_REMOTE_KM:,.0f} km. Check the file, its columns and crs.")

    is_far = distance_km > max(FAR_KM, near_km)
    explained = [(int((fit & is_far).argmax()), other) for fit, other in fits if (fit & is_far).any()]
    # Among many far rows, some would fit another reading by chance.
    if explained and is_far.mean() < 0.5:
        row, other = explained[0]
        text = f"{cite(row)}, but would be near it if {other.cause} (far rows: {is_far.sum():,}). Correct that row."
        # A list that takes in the neighbours has other far rows, and some mirror the area by chance.
        all_explained = np.any([fit for fit, _ in fits], axis=0)[is_far].all()
        if all_explained or not np.isfinite(distance_km[row]):
            report_misreading(text)
        else:
            warn(text)
    elif region and is_far.any():
        warn(
            f"{cite(int(distance_km.argmax()))} (rows over {FAR_KM:.0f} km away: {is_far.sum():,} of "
            f"{len(is_far):,}). They are kept. Correct any that belong in the area."
        )
