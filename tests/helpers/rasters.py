"""Writing rasters for tests."""

import numpy as np
import rasterio
from rasterio.transform import Affine


def write(path, values, west, north, size, crs="EPSG:3035", **options):
    values = np.array(values, ndmin=3)
    profile = {"driver": "GTiff", "transform": Affine(size, 0, west, 0, -size, north), "dtype": values.dtype} | options
    count, height, width = values.shape
    with rasterio.open(path, "w", count=count, height=height, width=width, crs=crs, **profile) as file:
        file.write(values)
    return path
