"""The keys under `maps`. What each map does is declared in `study/maps`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal, get_args

from pydantic import Field, Strict

from dttmc.schema.fields import NUMBER, TEXT, WHOLE, Number, Section, Text, by_shape
from dttmc.schema.files import WithContent
from dttmc.schema.selection import MissingNumbers, Where

if TYPE_CHECKING:
    from dttmc.geo.zones import ValuedPolygons  # noqa: F401  (named in a base class)
    from dttmc.readers.rasters.raster import Raster  # noqa: F401

Environment = Literal["urban", "suburban", "rural"]
ENVIRONMENTS: tuple[Environment, ...] = get_args(Environment)
WANTED = "wanted"

Factor = Annotated[Number, Field(ge=0, le=1e9)]
Code = Annotated[Annotated[Number, NUMBER] | Annotated[Text, TEXT], by_shape("a number or a name")]
# One kind of surroundings: the value of each map that the study gives, by the map's name. A class is its index.
Surroundings = Mapping[str, float]


class MapColumns(Section):
    """Which attribute of a file of polygons holds which field."""

    value: Text
    """The attribute that holds the value. Where polygons overlap, the first counts."""


class MapFile(WithContent["Raster | ValuedPolygons"]):
    """The keys that name a map's file."""

    file: Text | None = None
    """A raster, or polygons in the formats of `pixels.area`. Each pixel takes the value at its centre."""
    columns: MapColumns | None = None
    """For polygons, which need it: which attribute holds the value."""
    layer: Text | None = None
    """For polygons, if the file has several."""
    where: Where | None = None
    """[The features](files.md#choosing-rows) that count."""
    band: Annotated[int, Strict(), Field(ge=1), WHOLE] | None = None
    """For a raster, if it has several."""
    crs: Text | None = None
    """For a raster that names none."""
    missing: MissingNumbers | None = None
    """Values that stand for no data, if the file does not declare them."""

    @property
    def follows_population(self) -> bool:
        """Return whether the map is made from `analysis.population`."""
        return bool(getattr(self, "from_population", None))


class Classes(Section):
    """Which of the file's values mean which environment."""

    urban: tuple[Code, ...] = ()
    """The file's values that mean urban."""
    suburban: tuple[Code, ...] = ()
    """The file's values that mean suburban."""
    rural: tuple[Code, ...] = ()
    """The file's values that mean rural."""


class Thresholds(Section):
    """The densities of population at which the environments begin."""

    urban: Annotated[Number, Field(gt=0)]
    """The least population for each km² that is urban."""
    suburban: Annotated[Number, Field(gt=0)]
    """The least population for each km² that is suburban. The rest is rural."""


class EnvironmentMap(MapFile):
    """It replaces the `environment` of models. Give `file` or `from_population`."""

    classes: Classes | None = None
    """Required unless the file holds the three names themselves."""
    elsewhere: Environment | None = None
    """Where the file has no value, or one that is not listed. If absent, each model's own, with a warning."""
    from_population: Thresholds | None = None
    """Goes by the density of `analysis.population`."""
    applies_to: Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    """Names of groups, and `wanted`. If absent, all whose model has an `environment`."""


class ByEnvironment(Section):
    """A value for each environment."""

    urban: Factor
    """The value in urban pixels."""
    suburban: Factor
    """The value in suburban pixels."""
    rural: Factor
    """The value in rural pixels."""


class DensityMap(MapFile):
    """A value for each pixel that multiplies `density_per_km2`. Give `file`, `from_population` or `by_environment`.

    If the file holds actual densities, write `density_per_km2: 1`.
    """

    elsewhere: Factor | None = None
    """Where the file has no value. If absent, such a pixel is refused."""
    from_population: Literal[True] | None = None
    """The value is `analysis.population` for each km², so `density_per_km2` becomes the interferers for each person."""
    by_environment: ByEnvironment | None = None
    """The value goes by `maps.environment`."""
    steps_per_decade: Annotated[int, Strict(), Field(ge=1, le=200), WHOLE] = 20
    """A map with more than 64 values is rounded to so many, each sampled once. 20 are within 6 %."""
    min: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    """A smaller value, but for 0, is raised to this. If absent, 10⁻⁴ of the largest in a map that is rounded."""
    applies_to: Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    """Names of groups. If absent, all that are placed by density."""


class Maps(Section):
    """What differs from pixel to pixel of a grid. All of a pixel's surroundings are taken to be like the pixel.

    That suits interferers that matter only within a few hundred metres. Under `auto` each kind of surroundings is
    sampled once for the whole map, so the time grows with their number, which may be 400 at most. The result's
    `environment` and `density` hold what each pixel had.
    """

    environment: EnvironmentMap | None = None
    """Says whether each pixel is urban, suburban or rural."""
    density: DensityMap | None = None
    """Says how many interferers there are around each pixel."""
    population_km: Annotated[Number, Field(gt=0, le=100)] = 1.0
    """For `from_population`: the side of the square around a pixel, in whole pixels, over which people are counted."""

    @property
    def follows_population(self) -> bool:
        """Return whether the population decides the pixels' surroundings."""
        return any(isinstance(keys, MapFile) and keys.follows_population for _, keys in self)
