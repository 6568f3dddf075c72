"""What surrounds a map: the graticule, the scale and the transmitters."""

import math
from typing import Any

import numpy as np
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from dttmc.geo import projection
from dttmc.radio.units import Floats
from dttmc.report.plots import style
from dttmc.report.plots.rankings import counted
from dttmc.report.plots.sheets import CoarseMap
from dttmc.store.arrays import GRID_MAPPING
from dttmc.store.variables import POSITIONS, SITE

_HALO = [withStroke(linewidth=2.2, foreground="white")]
_MOST_NAMES, _MOST_SITES = 30, 10
# The width of a letter and the height of a line, as shares of a map's longer side.
_LETTER, _LINE = 0.0125, 0.028
_SIDES = ((1, 0, "left"), (-1, 0, "right"), (0, 1, "center"), (0, -1, "center"), (1, 1, "left"), (1, -1, "left"))


def _crs(sheet: CoarseMap) -> pyproj.CRS | None:
    crs = pyproj.CRS.from_wkt(sheet.selection.result[GRID_MAPPING].attrs["crs_wkt"])
    return crs if crs.is_projected else None


def frame(ax: Axes, sheet: CoarseMap) -> None:
    west, east, south, north = sheet.extent_km
    margin, crs = 0.03 * max(east - west, north - south), _crs(sheet)
    # A narrow map is given room for its scale.
    beside = max(margin, (0.5 * (north - south) - (east - west)) / 2)
    above = max(margin, (0.3 * (east - west) - (north - south)) / 2)
    ax.set(xlim=(west - beside, east + beside), ylim=(south - above - 1.8 * margin, north + above), aspect="equal")
    ax.spines[:].set_color("#9aa1a9")
    ax.tick_params(color="#9aa1a9", labelcolor=style.MUTED, labelsize="small")
    if crs is None or not _graticule(ax, crs):
        ax.set(xlabel="East, km", ylabel="North, km")
    _scale(ax, crs)


def _graticule(ax: Axes, crs: pyproj.CRS) -> bool:
    """False where meridians do not cross the frame in order, as about a pole."""
    x_km, y_km = np.linspace(*ax.get_xlim(), 41), np.linspace(*ax.get_ylim(), 41)
    x_m, y_m = np.meshgrid(1000 * x_km, 1000 * y_km)
    longitude, latitude = projection.to_degrees(crs, x_m, y_m)
    if not np.isfinite(longitude).all():
        return False
    longitude = (longitude - longitude[20, 20] + 180) % 360 + longitude[20, 20] - 180
    if (np.diff(longitude, axis=1) <= 0).any() or (np.diff(latitude, axis=0) <= 0).any():
        return False
    sides = (ax.xaxis, x_km, longitude, longitude[0], "EW"), (ax.yaxis, y_km, latitude, latitude[:, 0], "NS")
    for axis, places_km, degrees, edge, letters in sides:
        levels = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max()))
        ax.contour(x_km, y_km, degrees, levels, colors=style.GRID, linewidths=0.6, linestyles="-", zorder=-1)
        levels = levels[(edge[0] <= levels) & (levels <= edge[-1])]
        signed = np.round((levels + 180) % 360 - 180, 6)
        axis.set_ticks(np.interp(levels, edge, places_km), [f"{abs(at):.8g}° {letters[int(at < 0)]}" for at in signed])
    return True


def _scale(ax: Axes, crs: pyproj.CRS | None) -> None:
    """True on the ground from west to east, at the middle of the map."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    ground = 1.0
    if crs:
        x_m, y_m = 500 * (west + east) + np.array([0, 100.0]), np.full(2, 500 * (south + north))
        ground = pyproj.Geod(ellps="WGS84").line_length(*projection.to_degrees(crs, x_m, y_m)) / 100
    most_km = ground * (east - west) / 4
    power = 10.0 ** math.floor(math.log10(most_km))
    length_km, inset = max(step * power for step in (1, 2, 5) if step * power <= most_km), 0.04 * (east - west)
    ends, y_km = [west + inset, west + inset + length_km / ground], south + 0.035 * max(east - west, north - south)
    ax.plot(ends, [y_km] * 2, color=style.INK, linewidth=1.4, marker="|", markeredgewidth=1.4, label="scale")
    place: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": "small"}
    ax.annotate(f"{length_km:g} km", (ends[1], y_km), (5, 0), path_effects=_HALO, **place)


def _placed(ax: Axes, sheet: CoarseMap, east: Floats, north: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Where points lie on the map, and which are in its frame."""
    crs = _crs(sheet)
    x_km, y_km = np.divide(projection.to_metres(crs, east, north), 1000) if crs else (east, north)
    (west_km, east_km), (south_km, north_km) = ax.get_xlim(), ax.get_ylim()
    return x_km, y_km, (west_km < x_km) & (x_km < east_km) & (south_km < y_km) & (y_km < north_km)


def sites(ax: Axes, sheet: CoarseMap) -> Line2D | None:
    """Those that do most harm. All of a country's would hide the map."""
    result = sheet.selection.result
    if (name := counted(result, "lost", SITE)) not in result:
        return None
    lost = result[name].values
    worst = np.argsort(-lost, kind="stable")[: min(_MOST_SITES, int((lost > 0).sum()))]
    east, north = (result[name].values[worst] for own in POSITIONS if (name := f"site_{own}") in result.coords)
    x_km, y_km, shown = _placed(ax, sheet, east, north)
    if not shown.any():
        return None
    look: dict[str, Any] = {"color": "none", "markeredgecolor": style.INK, "path_effects": _HALO, "zorder": 4}
    label = f"The {len(worst)} worst sites" if len(worst) > 1 else "The worst site"
    return ax.plot(x_km[shown], y_km[shown], "o", ms=6, label=label, **look)[0]


def transmitters(ax: Axes, sheet: CoarseMap) -> Line2D | None:
    """Those in the frame. If the cells differ in their transmitters, only those that serve some pixel of this one."""
    selection = sheet.selection
    attrs = selection.result["server"].attrs
    if not attrs["names"]:
        return None
    x_km, y_km, shown = _placed(ax, sheet, *np.array(attrs["positions"], float).T)
    served = np.bincount(sheet.layers["server"].values.astype(int).ravel() + 1, minlength=len(x_km) + 1)[1:]
    first, *rest = ((cell.wanted.transmitters, cell.victim.frequency_mhz) for cell in selection.study.cells)
    if any(other != first for other in rest):
        shown &= served > 0
    if not shown.any():
        return None
    look: dict[str, Any] = {"color": style.INK, "markeredgecolor": "white", "markeredgewidth": 0.6, "zorder": 5}
    (marks,) = ax.plot(x_km[shown], y_km[shown], "^", ms=7 if shown.sum() < 50 else 4, label="Transmitter", **look)
    largest = [at for at in np.argsort(-served, kind="stable") if shown[at] and attrs["names"][at]]
    _name(ax, [(attrs["names"][at], x_km[at], y_km[at]) for at in largest[:_MOST_NAMES]])
    return marks


def _name(ax: Axes, places: list[tuple[str, float, float]]) -> None:
    """Each name takes the first side that is free, and is left out if none is."""
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    letter_km, line_km = np.multiply((_LETTER, _LINE), max(east - west, north - south))
    frame = shapely.box(west, south, east, north)
    taken = [shapely.Point(x_km, y_km).buffer(0.7 * letter_km) for _, x_km, y_km in places]
    for name, x_km, y_km in places:
        text = style.name(name)
        half_km = letter_km * len(text) / 2
        for across, up, alignment in _SIDES:
            x, y = x_km + across * (half_km + letter_km), y_km + up * line_km
            room = shapely.box(x - half_km, y - line_km / 2, x + half_km, y + line_km / 2)
            if frame.contains(room) and not shapely.intersects(room, taken).any():
                taken.append(room)
                look: dict[str, Any] = {"ha": alignment, "va": "center", "fontsize": "small", "path_effects": _HALO}
                label = ax.annotate(text, (x_km, y_km), (5 * across, 9 * up), textcoords="offset points", **look)
                label.set(zorder=6, in_layout=False)
                break
