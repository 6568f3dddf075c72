"""The wanted level as a planning tool has mapped it."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, Strict

from dttmc.errors import InputError, entry_point
from dttmc.schema.fields import WHOLE, Text
from dttmc.schema.files import WithContent
from dttmc.schema.selection import MissingNumbers

if TYPE_CHECKING:
    from dttmc.readers.rasters.raster import Raster

KEY = ("wanted", "raster")


class WantedRaster(WithContent["Raster"]):
    """The median wanted level from a planning tool's map.

    Each pixel takes the level at its centre, which must be for the victim's channel and height. Nobody is served in a
    hole or beyond the raster, and a warning says how much area that is.

    A raster does not say where the signal comes from. With `transmitters` and `propagation` beside it, the antenna
    faces the transmitter that the model finds strongest, and `co_channel: interfere` takes the others' levels from the
    model. Without them, the signal comes from `victim.antenna.azimuth_deg`, which a directional antenna needs unless
    the interferers lie on random bearings.
    """

    file: Text
    """A GeoTIFF or another raster, relative to the study."""
    unit: Literal["dbuv_m", "dbm"]
    """`dbuv_m` is the field strength at the antenna. `dbm` is at the receiver's input, with gain and feeder in it."""
    crs: Text | None = None
    """The raster's system, such as `EPSG:3035`, if the file names none."""
    band: Annotated[int, Strict(), Field(ge=1), WHOLE] | None = None
    """The band that holds the level, if there are several."""
    missing: MissingNumbers | None = None
    """Values that stand for no data, if the file does not declare them."""
    elsewhere: Literal["unserved"] | None = None
    """Says that nobody is served beyond the raster. Without it, a map that ends within the coverage is refused."""

    @property
    def opened(self) -> "Raster":
        """Return the raster, or refuse a reanalysis that would need it again."""
        if self.content is None:
            raise InputError(
                f"this change needs {self.file} again, which a store does not keep. Give it to {entry_point('run')}."
            )
        return self.content
