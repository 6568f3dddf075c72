"""The wanted level from a planning tool's raster."""

from dataclasses import dataclass

import numpy as np

from dttmc.geo.frame import reprojected
from dttmc.geo.grid import PixelGrid
from dttmc.radio.units import Floats
from dttmc.schema.wanted_raster import KEY, WantedRaster
from dttmc.study.document import Document
from dttmc.study.notes import Notes

# The strongest level of a map must lie in this range, or it is in the other unit, or holds no levels at all.
_PEAK_RANGES = {"dbm": (-150, 20), "dbuv_m": (20, 180)}
_UNIT_NAMES = {"dbm": "dBm", "dbuv_m": "dBµV/m"}
# An area and a map that were drawn apart differ by less than this share of the area.
_IGNORED_SHARE = 0.02


@dataclass(frozen=True)
class RasterLevel:
    """A raster of wanted levels. `offset_db` turns its values into levels at the receiver's input."""

    raster: WantedRaster
    offset_db: float

    def level_dbm(self, east: Floats, north: Floats) -> Floats:
        """Return the level of the raster's cell at each place: minus infinity in a hole, and beyond the edge."""
        values = self._values(east, north)
        return np.where(np.isnan(values), -np.inf, values + self.offset_db)

    def _values(self, east: Floats, north: Floats) -> Floats:
        import pyproj

        opened = self.raster.opened
        if opened.frame.crs is None:
            return opened.sample(None, 1000 * east, 1000 * north)
        return opened.sample(pyproj.CRS(4326), east, north)

    def check(
        self, pixels: PixelGrid | tuple[Floats, Floats], covered_dbm: float, document: Document, notes: Notes
    ) -> None:
        """Refuse a raster that misses the pixels, is in another unit or cuts the coverage short, and warn of gaps.

        `covered_dbm` is the median at the edge of coverage.
        """
        key, unit = (*KEY, "file"), self.raster.unit
        if isinstance(pixels, PixelGrid):
            survey = self.raster.opened.survey(pixels)
            peak, gaps = survey.most, survey.gaps()
        else:
            values = self._values(*pixels)
            peak = np.nanmax(values, initial=-np.inf)
            missing = int(np.isnan(values).sum())
            gaps = f"has no value at {missing:,} of the pixels" if missing else ""
        if peak == -np.inf:
            raise document.error(key, "has no value at any pixel. Check its CRS, and where the pixels are.")
        lowest, highest = _PEAK_RANGES[unit]
        if not lowest <= peak <= highest:
            raise document.error(
                (*KEY, "unit"),
                f"is {unit}, but the strongest level among the pixels is {peak:.4g}, which is no TV signal in "
                f"{_UNIT_NAMES[unit]}. Check the unit, and that the file's scale and its no-data value are set.",
            )
        if isinstance(pixels, PixelGrid) and self._is_cut_short(pixels, survey.beyond_share, covered_dbm):
            raise document.error(
                key,
                f"ends where there is still coverage, and leaves {100 * survey.beyond_share:.3g} % of the area beyond "
                "its edges. Give a larger map or a smaller area. If nobody is served there, set elsewhere: unserved "
                "beside file.",
            )
        if gaps:
            notes.warn(document.place(key), f"{self.raster.opened.path.name} {gaps}. Nobody is served there.")

    def _is_cut_short(self, grid: PixelGrid, beyond_share: float, covered_dbm: float) -> bool:
        """Return whether the coverage runs up to an edge of the raster, and the area on beyond it."""
        if self.raster.elsewhere or beyond_share <= _IGNORED_SHARE:
            return False
        opened = self.raster.opened
        for values, x, y in opened.edge_cells():
            covered = values + self.offset_db >= covered_dbm
            x_m, y_m = reprojected(opened.frame.crs, grid.crs, x[covered], y[covered])
            known = ~np.isnan(x_m)
            if known.any() and grid.area.holds(x_m[known], y_m[known]).any():
                return True
        return False
