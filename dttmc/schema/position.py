"""The keys of a position, which transmitters and listed pixels share."""

from typing import Annotated

from pydantic import Field

from dttmc.schema.fields import Number, Section, Text

Offset = Annotated[Number, Field(ge=-20_000, le=20_000)]


class Position(Section):
    """Give `longitude` and `latitude`, or `x_km` and `y_km`."""

    name: Text | None = None
    """A label."""
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """Degrees east, WGS84."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north, WGS84."""
    x_km: Offset | None = None
    """East, on a plane."""
    y_km: Offset | None = None
    """North, on a plane."""

    @property
    def on_earth(self) -> bool:
        """Return whether the position is in degrees, and not on a plane."""
        return self.longitude is not None

    @property
    def position(self) -> tuple[float, float]:
        """Return east and north: in degrees on the Earth, and otherwise in km."""
        east, north = (self.longitude, self.latitude) if self.on_earth else (self.x_km, self.y_km)
        return east or 0.0, north or 0.0
