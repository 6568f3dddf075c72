"""The keys that say where a group's interferers are."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, Strict

from dttmc.schema.fields import WHOLE, Distance, Section, Text
from dttmc.schema.sites import Sites
from dttmc.schema.varying import Bearing, Density, Separation, VaryingSeparation

MAX_COUNT = 100_000

Count = Annotated[int, Strict(), Field(ge=0, le=MAX_COUNT), WHOLE]


class UniformDensity(Section):
    """Interferers that are uniform by area around the victim."""

    kind: Literal["uniform_density"]
    density_per_km2: Density
    """Density of all interferers, on or off."""
    count: Count | None = None
    """Only so many, in the ring that holds them at the density. The whole field if absent."""
    min_distance_km: Separation = 0.0
    """The protection distance, inside which there is none."""

    bound_key: ClassVar[str] = "count"


class Poisson(Section):
    """A random number of interferers, each anywhere in a ring around the victim."""

    kind: Literal["poisson"]
    density_per_km2: Density
    """Density of all interferers, on or off."""
    radius_km: Distance | None = None
    """The ring's outer edge. The whole field if absent."""
    min_distance_km: Separation = 0.0
    """The protection distance, inside which there is none."""

    bound_key: ClassVar[str] = "radius_km"


class Closest(Section):
    """Only the nearest interferer of a Poisson field."""

    kind: Literal["closest"]
    density_per_km2: Density
    """Density of all interferers, on or off."""
    min_distance_km: Separation = 0.0
    """The protection distance, inside which there is none."""


class Relative(Section):
    """Interferers at a given distance from one end of the victim's link."""

    kind: Literal["relative"]
    distance_km: VaryingSeparation
    """Distance along the ground. 0 is on the same mast."""
    count: Count = 1
    """How many. Each has its own draws."""
    azimuth_deg: Bearing | None = None
    """Their bearing from that end. Required where it matters, as with a directional antenna."""
    relative_to: Literal["victim", "wanted_transmitter"] = "victim"
    """The end of the victim's link that they are measured from."""
    placing: Literal["transmitter", "receiver"] = "transmitter"
    """The end of their own `link` that is put there."""


class Hexagonal(Section):
    """A network of three-sector sites, or its handsets. The victim is anywhere around the middle site, or outside."""

    kind: Literal["hexagonal"]
    cell_radius_km: Distance
    """From a site to the far corner of a sector's cell. Sites are 1.5 times this apart."""
    rings: Annotated[int, Strict(), Field(ge=0, le=100), WHOLE] | None = None
    """Rings of sites around the middle one: 2 make 19 sites. The whole field if absent; `separation_km` needs it."""
    separation_km: Distance | None = None
    """Puts the network's nearest site this far from the victim. A sector of each site then faces the victim's way."""
    azimuth_deg: Bearing | None = None
    """The bearing of that site from the victim."""
    handsets_per_sector: Count | None = None
    """Makes the group the network's handsets, each anywhere in its sector's cell. Their `link` ends at its site."""
    min_distance_km: Separation | None = None
    """For handsets: one that falls nearer to the victim than this is left out."""
    network: Text | None = None
    """Another `hexagonal` group whose sites these are too."""

    bound_key: ClassVar[str] = "rings"


Placement = Annotated[UniformDensity | Poisson | Closest | Relative | Hexagonal | Sites, Field(discriminator="kind")]


def is_whole_field(placement: Placement) -> bool:
    """Return whether the placement sets no bound, so that every interferer within the model's range counts."""
    return not isinstance(placement, Closest | Relative) and getattr(placement, placement.bound_key) is None
