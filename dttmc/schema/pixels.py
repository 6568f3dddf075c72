"""The keys under `pixels`."""

from typing import Annotated, Literal

from pydantic import Field, Strict

from dttmc.schema.fields import WHOLE, Azimuth, Distance, Number, Section, Text
from dttmc.schema.position import Position
from dttmc.schema.selection import Where

MAX_POINTS = 50_000


class Points(Section):
    """Pixels at given places."""

    kind: Literal["points"]
    points: Annotated[tuple[Position, ...], Field(min_length=1, max_length=MAX_POINTS)]
    """The places."""


class Radial(Section):
    """Pixels along a line from a transmitter. Give `distances_km`, or `step_km` and `radius_km`."""

    kind: Literal["radial"]
    azimuth_deg: Azimuth = 0.0
    """The line's bearing at the transmitter."""
    distances_km: Annotated[tuple[Distance, ...], Field(min_length=1, max_length=MAX_POINTS)] | None = None
    """Rising distances."""
    step_km: Distance | None = None
    """The first distance, and the spacing."""
    radius_km: Distance | None = None
    """The largest distance."""
    transmitter: Text | None = None
    """The name of the transmitter. Required when there are several."""


class Edge(Section):
    """Pixels on the coverage contour, where lines from the transmitters first leave the coverage.

    They move when a scenario changes the coverage. Over terrain a line often stops at its first shadow, so use a grid
    to find the whole edge.

    A line is scanned in steps of about 3 % of its length, so it may pass a narrower gap. Among more than 8 transmitters
    that all count, a pixel lies up to 0.02 points of location probability inside a contour of 95 %.
    """

    kind: Literal["edge"]
    count: Annotated[int, Strict(), Field(ge=1, le=3600), WHOLE] = 36
    """Lines from each transmitter, evenly spaced from north."""
    transmitter: Text | None = None
    """The name of the only transmitter to start from. All if absent."""


class Grid(Section):
    """Square pixels. Give `area` with `crs`, or `radius_km`. A pixel belongs to the area if its centre does.

    Where `sites` interfere, the receiver is drawn anywhere in its pixel, with the wanted level of the centre. The edge
    pixels are the covered ones that have an uncovered neighbour, of four, inside the area.
    """

    kind: Literal["grid"]
    size_m: Annotated[Number, Field(ge=1, le=1_000_000)]
    """A pixel's side. Grid lines lie on its multiples."""
    area: Text | None = None
    """A file of [polygons](files.md#polygons), relative to the study."""
    layer: Text | None = None
    """The layer of `area`, if it has several."""
    where: Where | None = None
    """[The features](files.md#choosing-rows) of `area` that count, such as one country of a world's."""
    radius_km: Distance | None = None
    """The area is all within this distance of a transmitter, or of the origin if there is none."""
    crs: Text | None = None
    """A projection in metres, such as `EPSG:3035`. With `radius_km`, equal-area about the transmitters if absent."""


Pixels = Annotated[Points | Radial | Edge | Grid, Field(discriminator="kind")]
