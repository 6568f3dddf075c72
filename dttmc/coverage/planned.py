"""The wanted level from a planning tool's raster."""

from dataclasses import dataclass

import numpy as np

from dttmc.geo.grid import Grid
from dttmc.radio.units import Floats
from dttmc.study.document import Document
from dttmc.study.notes import Notes
from dttmc.study.raster import KEY, WantedRaster

# The strongest level of a map must lie in this range, or it is in the other unit, or holds no levels at all.
_PEAKS = {"dbm": (-150, 20), "dbuv_m": (20, 180)}
_NAMES = {"dbm": "dBm", "dbuv_m": "dBµV/m"}


@dataclass(frozen=True)
class Planned:
    """`offset_db` turns the raster's values into levels at the receiver's input."""

    raster: WantedRaster
    offset_db: float

    def level_dbm(self, east: Floats, north: Floats) -> Floats:
        """That of the cell which holds each place. Minus infinity in a hole, and beyond the raster."""
        values = self._values(east, north)
        return np.where(np.isnan(values), -np.inf, values + self.offset_db)

    def _values(self, east: Floats, north: Floats) -> Floats:
        import pyproj

        opened = self.raster.opened
        if opened.frame.crs is None:
            return opened.sample(None, 1000 * east, 1000 * north)
        return opened.sample(pyproj.CRS(4326), east, north)

    def check(self, pixels: Grid | tuple[Floats, Floats], document: Document, notes: Notes) -> None:
        key, unit = (*KEY, "file"), self.raster.unit
        if isinstance(pixels, Grid):
            survey = self.raster.opened.survey(pixels)
            peak, gaps = survey.most, survey.gaps()
        else:
            values = self._values(*pixels)
            peak, missing = np.nanmax(values, initial=-np.inf), int(np.isnan(values).sum())
            gaps = f"has no value at {missing:,} of the pixels" if missing else ""
        if peak == -np.inf:
            raise document.error(key, "has no value at any pixel. Check its CRS, and where the pixels are.")
        if not _PEAKS[unit][0] <= peak <= _PEAKS[unit][1]:
            raise document.error(
                (*KEY, "unit"),
                f"is {unit}, but the strongest level among the pixels is {peak:.4g}, which is no TV signal in "
                f"{_NAMES[unit]}. Check the unit, and that the file's scale and its no-data value are set.",
            )
        if gaps:
            notes.warn(document.place(key), f"{self.raster.file} {gaps}. Nobody is served there.")
