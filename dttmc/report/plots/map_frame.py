"""What is drawn around and over a map: the graticule, the scale, the transmitters and the worst sites."""

import math
from typing import Any

import numpy as np
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from dttmc.geo import projection
from dttmc.radio.units import Floats
from dttmc.report import words
from dttmc.report.plots import style
from dttmc.report.plots.coarse_map import CoarseMap, on_map_km, projection_of
from dttmc.store.variables import POSITIONS, SITE

_HALO = [withStroke(linewidth=2.2, foreground="white")]
_MAX_NAMES, _MAX_SITES = 30, 10
# So many transmitters or more get small marks.
_MANY_TRANSMITTERS = 50
# The graticule is traced through this many points along each side.
_GRATICULE_POINTS = 41
# The width of a letter and the height of a line, as shares of a map's longer side.
_LETTER_WIDTH, _LINE_HEIGHT = 0.0125, 0.028
# Where a name may go, in the order of preference: steps to the right and up, and its alignment there.
_NAME_SIDES = ((1, 0, "left"), (-1, 0, "right"), (0, 1, "center"), (0, -1, "center"), (1, 1, "left"), (1, -1, "left"))


def draw_frame(ax: Axes, coarse: CoarseMap) -> None:
    """Set the axes' limits, and draw the scale, with a graticule if one can be had and otherwise axes in km."""
    west, east, south, north = coarse.extent_km
    width, height = east - west, north - south
    margin = 0.03 * max(width, height)
    # A narrow map is given room for its scale.
    beside = max(margin, (0.5 * height - width) / 2)
    above = max(margin, (0.3 * width - height) / 2)
    ax.set(xlim=(west - beside, east + beside), ylim=(south - above - 1.8 * margin, north + above), aspect="equal")
    ax.spines[:].set_color(style.FRAME)
    ax.tick_params(color=style.FRAME, labelcolor=style.MUTED, labelsize="small")
    crs = projection_of(coarse.selection.result)
    if crs is None or not _draw_graticule(ax, crs):
        ax.set(xlabel="East, km", ylabel="North, km")
    _draw_scale(ax, crs)


def _draw_graticule(ax: Axes, crs: pyproj.CRS) -> bool:
    """Draw meridians and parallels. Return False instead where they do not cross the frame in order, as at a pole."""
    x_km, y_km = np.linspace(*ax.get_xlim(), _GRATICULE_POINTS), np.linspace(*ax.get_ylim(), _GRATICULE_POINTS)
    longitude, latitude = projection.to_degrees(crs, *np.meshgrid(1000 * x_km, 1000 * y_km))
    if not np.isfinite(longitude).all():
        return False
    # Longitudes run on across the antimeridian.
    middle = longitude[_GRATICULE_POINTS // 2, _GRATICULE_POINTS // 2]
    longitude = (longitude - middle + 180) % 360 + middle - 180
    if (np.diff(longitude, axis=1) <= 0).any() or (np.diff(latitude, axis=0) <= 0).any():
        return False

    def draw(degrees: Floats, axis: Axis, edge_km: Floats, edge_degrees: Floats, hemispheres: str) -> None:
        levels = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max()))
        ax.contour(x_km, y_km, degrees, levels, colors=style.GRID, linewidths=0.6, linestyles="-", zorder=-1)
        levels = levels[(edge_degrees[0] <= levels) & (levels <= edge_degrees[-1])]
        signed = np.round((levels + 180) % 360 - 180, 6)
        labels = [f"{abs(level):.8g}° {hemispheres[1] if level < 0 else hemispheres[0]}" for level in signed]
        axis.set_ticks(np.interp(levels, edge_degrees, edge_km), labels)

    draw(longitude, ax.xaxis, x_km, longitude[0], "EW")
    draw(latitude, ax.yaxis, y_km, latitude[:, 0], "NS")
    return True


def _draw_scale(ax: Axes, crs: pyproj.CRS | None) -> None:
    """Draw a bar of a round length, which is true on the ground from west to east at the middle of the map."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    ground_per_map = 1.0
    if crs:
        step_m = 100.0
        x_m, y_m = 500 * (west + east) + np.array([0, step_m]), np.full(2, 500 * (south + north))
        ground_per_map = pyproj.Geod(ellps="WGS84").line_length(*projection.to_degrees(crs, x_m, y_m)) / step_m
    longest_km = ground_per_map * (east - west) / 4
    decade_km = 10.0 ** math.floor(math.log10(longest_km))
    length_km = max(step * decade_km for step in (1, 2, 5) if step * decade_km <= longest_km)
    left_km = west + 0.04 * (east - west)
    right_km = left_km + length_km / ground_per_map
    y_km = south + 0.035 * max(east - west, north - south)
    bar: dict[str, Any] = {"color": style.INK, "linewidth": 1.4, "marker": "|", "markeredgewidth": 1.4}
    ax.plot([left_km, right_km], [y_km, y_km], label="scale", **bar)
    text: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": "small"}
    ax.annotate(f"{length_km:g} km", (right_km, y_km), (5, 0), path_effects=_HALO, **text)


def _on_map(ax: Axes, coarse: CoarseMap, east: Floats, north: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Return x and y in km of positions in degrees, or in km on a plane, and whether each is in the frame."""
    x_km, y_km = on_map_km(projection_of(coarse.selection.result), east, north)
    (west_km, east_km), (south_km, north_km) = ax.get_xlim(), ax.get_ylim()
    return x_km, y_km, (west_km < x_km) & (x_km < east_km) & (south_km < y_km) & (y_km < north_km)


def mark_worst_sites(ax: Axes, coarse: CoarseMap, ending: str = "lost") -> Line2D | None:
    """Mark the sites that do most harm, and return the marks, if any. All of a country's would hide the map."""
    result = coarse.selection.result
    name = words.count_name(result, ending, SITE)
    if name not in result:
        return None
    lost = result[name].values
    worst = np.argsort(-lost, kind="stable")[: min(_MAX_SITES, np.count_nonzero(lost > 0))]
    east, north = (result[f"site_{axis}"].values[worst] for axis in POSITIONS if f"site_{axis}" in result.coords)
    x_km, y_km, is_shown = _on_map(ax, coarse, east, north)
    if not is_shown.any():
        return None
    look: dict[str, Any] = {"color": "none", "markeredgecolor": style.INK, "path_effects": _HALO, "zorder": 4}
    label = f"The {len(worst)} worst sites" if len(worst) > 1 else "The worst site"
    return ax.plot(x_km[is_shown], y_km[is_shown], "o", ms=6, label=label, **look)[0]


def mark_transmitters(ax: Axes, coarse: CoarseMap, *, of_any_cell: bool = False) -> Line2D | None:
    """Mark and name the transmitters in the frame, and return the marks, if any.

    If the cells differ in their transmitters, only those that serve some pixel of this one are shown, unless those
    `of_any_cell` are asked for.
    """
    selection = coarse.selection
    names, positions = (selection.result["server"].attrs[key] for key in ("names", "positions"))
    if not names:
        return None
    x_km, y_km, is_shown = _on_map(ax, coarse, *np.array(positions, float).T)
    # A square with no server has -1.
    squares_served = np.bincount(coarse.layers["server"].values.astype(int).ravel() + 1, minlength=len(names) + 1)[1:]
    first, *others = ((cell.wanted.transmitters, cell.victim.frequency_mhz) for cell in selection.study.cells)
    if not of_any_cell and any(other != first for other in others):
        is_shown &= squares_served > 0
    if not is_shown.any():
        return None
    look: dict[str, Any] = {"color": style.INK, "markeredgecolor": "white", "markeredgewidth": 0.6, "zorder": 5}
    size = 7 if is_shown.sum() < _MANY_TRANSMITTERS else 4
    (marks,) = ax.plot(x_km[is_shown], y_km[is_shown], "^", ms=size, label="Transmitter", **look)
    largest = [number for number in np.argsort(-squares_served, kind="stable") if is_shown[number] and names[number]]
    _write_names(ax, [(names[number], x_km[number], y_km[number]) for number in largest[:_MAX_NAMES]])
    return marks


def _write_names(ax: Axes, named_points: list[tuple[str, float, float]]) -> None:
    """Write each name on the first side of its point that is free, and leave it out if none is."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    letter_km, line_km = np.multiply((_LETTER_WIDTH, _LINE_HEIGHT), max(east - west, north - south))
    frame = shapely.box(west, south, east, north)
    taken = [shapely.Point(x_km, y_km).buffer(0.7 * letter_km) for _, x_km, y_km in named_points]
    for name, x_km, y_km in named_points:
        text = style.short_label(name)
        half_width_km = letter_km * len(text) / 2
        for right, up, alignment in _NAME_SIDES:
            x, y = x_km + right * (half_width_km + letter_km), y_km + up * line_km
            box = shapely.box(x - half_width_km, y - line_km / 2, x + half_width_km, y + line_km / 2)
            if frame.contains(box) and not shapely.intersects(box, taken).any():
                taken.append(box)
                look: dict[str, Any] = {"ha": alignment, "va": "center", "fontsize": "small", "path_effects": _HALO}
                label = ax.annotate(text, (x_km, y_km), (5 * right, 9 * up), textcoords="offset points", **look)
                label.set(zorder=6, in_layout=False)
                break
