"""Reading `terrain` and `land`, for the part of the world that the study's paths cross."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from dttmc.geo import projection
from dttmc.geo.surface import Floats
from dttmc.readers.ground import Ground
from dttmc.schema import deployment, ground_choice
from dttmc.schema.ground_choice import GroundKeys
from dttmc.schema.pixels import Edge, Grid, Pixels, Points, Radial
from dttmc.schema.scenario import Scenario
from dttmc.study.document import Document, Key
from dttmc.study.inputs.files import InputFiles
from dttmc.study.inputs.ground_files import GroundFiles, PathBounds
from dttmc.study.inputs.transmitters import Network

TERRAIN: Key = ("wanted", "terrain")
LAND: Key = ("wanted", "land")

# The edge of the coverage is not known yet, and lies no farther than this from its transmitter.
_FARTHEST_EDGE_KM = 1000
# A projection bends geodesics, and stretches distances, a little. So the extent is widened: each kilometre of a radius
# counts for more, and a share of the extent's size and a fixed margin are added.
_STRETCHED_KM_M = 1100
_MARGIN_SHARE = 0.05
_MARGIN_M = 5000


class GroundLoader:
    """A loader of each cell's `Ground`. Cells with equal keys get one, and so share the work along its radials.

    It reads what the TV transmitters' paths cross, and what those of the groups in the `interfering` cells do.
    """

    def __init__(
        self,
        files: InputFiles,
        pixels: Pixels | None,
        area: shapely.Geometry | None,
        networks: Sequence[Network | None],
        interfering: Sequence[Scenario] = (),
    ) -> None:
        self._grounds: dict[GroundKeys, Ground] = {}
        distinct = set(filter(None, networks))
        extent = None
        if all(network.on_earth for network in distinct) if distinct else _is_on_earth(pixels):
            positions = {transmitter.position for network in distinct for transmitter in network.transmitters}
            extent = _extent_of_paths(np.reshape(sorted(positions), (-1, 2)), pixels, area)
            extent = _with_interferers(extent, interfering)
        self._reader = GroundFiles(files, extent)

    def with_ground(self, cell: Scenario, document: Document) -> Scenario:
        """Return the cell with its terrain and its land read, if it has either."""
        keys = GroundKeys(cell.wanted.terrain, cell.wanted.land)
        if keys.is_level:
            return cell
        if keys not in self._grounds:
            self._grounds[keys] = self._reader.read(keys, TERRAIN, LAND, document)
        return cell.model_copy(update={"wanted": cell.wanted.with_content(self._grounds[keys])})

    def with_interferers_ground(self, cell: Scenario, document: Document) -> Scenario:
        """Return the cell with the ground of each group whose paths follow any."""
        groups = dict(cell.interferers)
        for name, group in ground_choice.groups_over_ground(cell).items():
            keys = ground_choice.ground_keys(cell, group)
            if keys not in self._grounds:
                terrain_key, land_key = (
                    ("interferers", name, key) if getattr(group, key) else ("wanted", key) for key in keys._fields
                )
                # The placement says how far its interferers count.
                self._grounds[keys] = replace(
                    self._reader.read(keys, terrain_key, land_key, document), radius_km=np.inf
                )
            groups[name] = group.with_content(self._grounds[keys])
        return cell.model_copy(update={"interferers": groups})


def _is_on_earth(pixels: Pixels | None) -> bool:
    """Return whether the pixels have places on the Earth, with no transmitter to go by."""
    if isinstance(pixels, Points):
        return all(point.on_earth for point in pixels.points)
    return isinstance(pixels, Grid) and bool(pixels.crs and pixels.area)


def _with_interferers(extent: PathBounds, cells: Sequence[Scenario]) -> PathBounds:
    """Return the extent of the pixels, widened to hold the paths from the groups that follow the ground."""
    low_m, high_m = np.reshape(extent.bounds_m, (2, 2))
    corners_m, searches = [low_m, high_m], set()
    for cell in cells:
        for group in ground_choice.groups_over_ground(cell).values():
            if group.sites is None:
                offsets_km = ground_choice.known_offsets_km(cell, group)
                assert offsets_km is not None
                reach_m = _STRETCHED_KM_M * np.abs(offsets_km).max(initial=0)
                corners_m += [low_m - reach_m, high_m + reach_m]
            elif group.sites.listed and group.sites.listed.on_earth:
                reach_km = ground_choice.CUT_OFF_REACH * deployment.spread(cell, group).outer_km
                searches.add((group.sites.listed.whole, _STRETCHED_KM_M * reach_km))
    for sectors, reach_m in searches:
        places_m = np.transpose(projection.to_metres(extent.crs, sectors.east, sectors.north))
        near_m = places_m[((places_m >= low_m - reach_m) & (places_m <= high_m + reach_m)).all(axis=1)]
        if len(near_m):
            margin_m = _MARGIN_SHARE * np.ptp(near_m, axis=0).max() + _MARGIN_M
            corners_m += [near_m.min(axis=0) - margin_m, near_m.max(axis=0) + margin_m]
    return PathBounds(extent.crs, (*np.min(corners_m, axis=0), *np.max(corners_m, axis=0)))


def _extent_of_paths(transmitters_deg: Floats, pixels: Pixels | None, area: shapely.Geometry | None) -> PathBounds:
    """Return the extent of the paths from transmitters, given as (transmitter, longitude and latitude), to pixels."""
    places_deg = [transmitters_deg.T]
    radius_km = 0.0
    if isinstance(pixels, Grid) and pixels.crs and area is not None:
        outline = shapely.get_coordinates(shapely.convex_hull(area))
        places_deg.append(np.array(projection.to_degrees(projection.projected_crs(pixels.crs), *outline.T)))
    elif isinstance(pixels, Points):
        places_deg.append(np.array([point.position for point in pixels.points]).T)
    elif isinstance(pixels, Grid | Radial):
        radius_km = pixels.radius_km or max(getattr(pixels, "distances_km", [0]))
    elif isinstance(pixels, Edge):
        radius_km = _FARTHEST_EDGE_KM
    crs = projection.equal_area_about(*(transmitters_deg.T if transmitters_deg.size else places_deg[-1]))
    places_m = np.array(projection.to_metres(crs, *np.concatenate(places_deg, axis=1)))
    low_m, high_m = places_m.min(axis=1), places_m.max(axis=1)
    margin_m = _STRETCHED_KM_M * radius_km + _MARGIN_SHARE * np.max(high_m - low_m) + _MARGIN_M
    return PathBounds(crs, (*(low_m - margin_m), *(high_m + margin_m)))
