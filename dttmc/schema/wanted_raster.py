"""The wanted level as a planning tool has mapped it."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, PrivateAttr, Strict

from dttmc.errors import InputError
from dttmc.schema.fields import WHOLE, Section, Text
from dttmc.study.document import Document, Key

if TYPE_CHECKING:
    from dttmc.readers.rasters.raster import Raster
    from dttmc.study.inputs.files import InputFiles

KEY: Key = ("wanted", "raster")


class WantedRaster(Section):
    """The median wanted level from a [planning tool's map](networks.md#a-planning-tools-map)."""

    file: Text
    """A GeoTIFF or another raster, relative to the study."""
    unit: Literal["dbuv_m", "dbm"]
    """`dbuv_m` is the field strength at the antenna. `dbm` is at the receiver's input, with gain and feeder in it."""
    crs: Text | None = None
    """The raster's system, such as `EPSG:3035`, if the file names none."""
    band: Annotated[int, Strict(), Field(ge=1), WHOLE] | None = None
    """The band that holds the level, if there are several."""
    elsewhere: Literal["unserved"] | None = None
    """Says that nobody is served beyond the raster. Without it, a map that ends within the coverage is refused."""

    _opened: "Raster | None" = PrivateAttr(None)

    @property
    def opened(self) -> "Raster":
        if self._opened is None:
            raise InputError(
                f"this change needs {self.file} again, which a store does not keep. Give it to `dttmc run`."
            )
        return self._opened

    def read(self, document: Document, files: "InputFiles", *, on_earth: bool) -> "WantedRaster":
        """A copy that has its file."""
        from dttmc.readers.polygons.outlines import named_crs
        from dttmc.readers.rasters.raster import read_raster

        crs = named_crs(f"EPSG:{self.crs}" if self.crs.isdigit() else self.crs) if self.crs else None
        if self.crs and crs is None:
            text = f"is {self.crs}, which is no known system of a map. Write one such as EPSG:3035."
            raise document.error((*KEY, "crs"), text)
        copy = self.model_copy()
        copy._opened = files.read_raster(
            document, (*KEY, "file"), lambda path: read_raster(path, crs=crs, band=self.band, on_earth=on_earth)
        )
        return copy
