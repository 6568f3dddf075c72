"""Where a study lies, roughly, and whether the places in a table look misread against it."""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dttmc.errors import InputError, StudyWarning
from dttmc.geo.surface import MEAN_RADIUS_KM, Floats

if TYPE_CHECKING:
    import shapely


#: A place this near may well matter to the study.
NEAR_KM = 100.0
#: One that is this far away is remarked on, and if all are ten times as far as `NEAR_KM` the table is refused.
FAR_KM = 300.0
_STEPS = 100


class Reading(NamedTuple):
    """Another way to read a table's positions: what would be wrong with the present one, and the remedy."""

    longitude: Floats
    latitude: Floats
    cause: str
    remedy: str


class Region:
    """Points that stand for the study's area. They are found only if a table is checked."""

    def __init__(self, points: Callable[[], tuple[Floats, Floats]]) -> None:
        self._points = points

    @classmethod
    def of_points(cls, points: Sequence[tuple[float, float]]) -> "Region":
        return cls(lambda: (np.array(points)[:, 0], np.array(points)[:, 1]))

    @classmethod
    def of_area(cls, area: "shapely.Geometry", crs: str) -> "Region":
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
        """Infinite beyond the limit, and for what is not a position."""
        valid = np.isfinite(longitude) & (np.abs(latitude) <= 90)
        chord = np.full(len(valid), np.inf)
        points = _on_sphere(longitude[valid], latitude[valid])
        chord[valid] = self._tree.query(points, distance_upper_bound=limit_km / MEAN_RADIUS_KM)[0]
        return np.where(chord <= 2.001, 2 * MEAN_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)), np.inf)


def _on_sphere(longitude: Floats, latitude: Floats) -> Floats:
    east, north = np.radians(longitude), np.radians(latitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def check_places(
    longitude: Floats,
    latitude: Floats,
    others: Sequence[Reading],
    region: Region | None,
    place: Callable[[int], str],
    doubt: Callable[[str], None],
) -> None:
    """Refuse a table that misses the region as a whole, `doubt` rows that look misread, and warn of other far ones.

    With no region, rows are only compared with the middle of the table.
    """
    about = "the study's area" if region else "the middle of the table"
    middle = region or Region.of_points([(float(np.median(longitude)), float(np.median(latitude)))])
    near_km = NEAR_KM if region else 3 * FAR_KM
    distance_km = middle.distance_km(longitude, latitude, limit_km=10 * NEAR_KM)
    near = distance_km <= near_km
    if near.all():
        return

    def cite(row: int) -> str:
        km = middle.distance_km(longitude[row : row + 1], latitude[row : row + 1])[0]
        return (
            f"{place(row)}: longitude {longitude[row]:.6g}, latitude {latitude[row]:.6g} is {km:,.0f} km from {about}"
        )

    fits = [
        (middle.distance_km(other.longitude, other.latitude, limit_km=near_km) <= near_km, other) for other in others
    ]
    fit, best = max(fits, key=lambda each: each[0].sum(), default=(near, None))
    if region and best and fit.sum() > 1.25 * near.sum() and (fit.mean() > 0.5 or not np.isfinite(distance_km).any()):
        text = (
            f"{cite(int((fit & ~near).argmax()))}, and {fit.sum():,} of {len(fit):,} rows would be near it if "
            f"{best.cause}. {best.remedy}"
        )
        if distance_km.min() > FAR_KM:
            raise InputError(text)
        doubt(text)
        return
    if region and not np.isfinite(distance_km).any():
        raise InputError(
            f"{cite(0)}, and no row is within {10 * NEAR_KM:,.0f} km. Check the file, its columns and crs."
        )
    far = distance_km > max(FAR_KM, near_km)
    # Among many far rows, some would fit another reading by chance.
    explained = [(int((fit & far).argmax()), other) for fit, other in fits if (fit & far).any() and far.mean() < 0.5]
    if explained:
        row, other = explained[0]
        text = f"{cite(row)}, but would be near it if {other.cause} (far rows: {far.sum():,}). Correct that row."
        # A list that takes in the neighbours has other far rows, and some mirror the area by chance.
        all_explained = np.any([fit for fit, _ in fits], axis=0)[far].all()
        if all_explained or not np.isfinite(distance_km[row]):
            doubt(text)
        else:
            warnings.warn(text, StudyWarning, stacklevel=2)
    elif region and far.any():
        text = f"{cite(int(distance_km.argmax()))} (rows over {FAR_KM:.0f} km away: {far.sum():,} of {len(far):,})."
        warnings.warn(f"{text} They are kept. Correct any that belong in the area.", StudyWarning, stacklevel=2)
