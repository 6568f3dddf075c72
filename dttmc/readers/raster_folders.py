"""The rasters in a folder of terrain or land cover."""

import itertools
import os
import re
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from dttmc.errors import InputError
from dttmc.geo.voids import IMPOSSIBLE_M
from dttmc.readers.elevation import HeightRaster, Relief
from dttmc.readers.rasters.packed import holds_raster, rasters_packed_in
from dttmc.readers.tables.confirmation import misread

# Two rasters are compared at so many places each way.
_SAMPLES = 24
# Over level ground, two models of it differ by less than this.
_SAME_HEIGHT_M = 10
_OTHER_LAYER = re.compile(r"(?i)hillshade|shaded[ _-]?relief|[_-](?:slope|aspect)\.")


def rasters_in(folder: Path, only: str | None = None) -> list[Path]:
    """Return the rasters in a folder and below it, or in a zip archive, sorted by path.

    `only` is a pattern that their names must fit. One of several in an archive has a path that leads into it.
    """

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be listed ({error.strerror}). Check its permissions.") from None

    files = [] if folder.is_dir() else [folder]
    for parent, folders, names in os.walk(folder, onerror=refuse) if folder.is_dir() else ():
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        files += [Path(parent, name) for name in names if not name.startswith(".")]

    def fits(path: Path) -> bool:
        return fnmatch(path.name.lower(), (only or "*").lower())

    rasters = []
    for file in sorted(files):
        if len(packed := rasters_packed_in(file)) > 1:
            rasters += [file / name for name in sorted(packed) if fits(file) or fits(Path(name))]
        elif (fits(file) or any(map(fits, map(Path, packed)))) and holds_raster(file):
            rasters.append(file)
    if rasters:
        return rasters
    named = f" whose name fits {only}" if only else ", such as a GeoTIFF, an .hgt or a DTED tile"
    raise InputError(
        f"{folder} holds no raster{named}. Name the folder that has them, and unpack any tar or 7z archive."
    )


def check_layers_agree(layers: Sequence[HeightRaster]) -> None:
    """Question two files of one folder that give different values for the same ground, as a hillshade does."""
    shares = (np.mgrid[:_SAMPLES, :_SAMPLES].reshape(2, -1) + 0.5) / _SAMPLES
    # The middles of cells, and none on the edge, which neighbouring tiles share.
    cells = (np.floor(1 + shares * (np.array(layer.raster.frame.shape)[:, None] - 2)) + 0.5 for layer in layers)
    places = [layer.places(columns, rows) for layer, (rows, columns) in zip(layers, cells, strict=True)]
    reliefs = [Relief((layer,)) for layer in layers]
    for one, other in itertools.permutations(range(len(layers)), 2):
        others_m = reliefs[other].heights_m(*places[one])
        if np.isnan(others_m).all():
            continue
        both_m = np.array([reliefs[one].heights_m(*places[one]), others_m])
        both_m = both_m[:, (np.abs(both_m) < IMPOSSIBLE_M).all(axis=0)]
        if both_m.shape[1] < _SAMPLES:
            continue
        gap_m = np.abs(both_m[0] - both_m[1]).mean()
        # A coarser model of the same ground differs too, by a small part of the relief.
        if gap_m > _SAME_HEIGHT_M + both_m.std(axis=1).min() / 2:
            misread(
                f"{layers[one].raster.path} and {layers[other].raster.path} cover the same ground and disagree, by "
                f"{gap_m:,.0f} m on average, so one may be a hillshade, a slope or a mask. Say which names hold the "
                'heights, as in only: "*_dem.tif" beside file, or list the files in the order in which they count.'
            )
            return


def check_named_as_heights(layers: Sequence[HeightRaster]) -> None:
    """Question a file that is named or described as another layer. Over level ground, its values may not show that."""
    for raster in (layer.raster for layer in layers):
        if not raster.unit and _OTHER_LAYER.search(" ".join((raster.path.name, *raster.labels))):
            misread(
                f"{raster.path} is named as a hillshade, a slope or an aspect is. Name the file of heights or, in a "
                'folder, choose by name, as in only: "*_dem.tif". If it does hold heights, set unit.'
            )
            return
