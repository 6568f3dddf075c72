"""A caller's array behind the methods by which a `Raster` reads files."""

import contextlib
from dataclasses import dataclass
from typing import Self

import numpy as np
from rasterio.transform import Affine

from dttmc.geo.surface import Floats
from dttmc.geo.window import Window
from dttmc.readers.in_memory.data import MemoryRaster
from dttmc.readers.rasters.guarded import RasterHeader


@dataclass(frozen=True)
class RasterArray:
    """An array of one band, which serves both as `RasterFiles` and as the `OpenRaster` that those give."""

    path: MemoryRaster

    def header(self) -> RasterHeader:
        """Return what a file would say of the raster."""
        data = self.path
        rows, columns = data.values.shape
        of_band = (data.values.dtype.name,), (data.unit,), ((data.scale, data.offset),)
        return RasterHeader((rows, columns), Affine(*data.transform), data.wkt, *of_band)

    def opened(self) -> contextlib.AbstractContextManager[Self]:
        """Return a context in which the array can be read, as it always can."""
        return contextlib.nullcontext(self)

    def block_columns(self, _band: int) -> int:
        """Return the fewest columns that are worth reading at once."""
        return 1

    def values(self, _band: int, window: Window) -> Floats:
        """Return the scaled values of a window, with NaN where there is no data."""
        data = self.path
        return np.asarray(data.values[window.slices].astype(float) * data.scale + data.offset)
