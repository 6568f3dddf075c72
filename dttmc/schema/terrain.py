"""The keys that name the terrain and the land under the paths."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, Strict

from dttmc.schema.fields import LIST, MAPPING, TEXT, WHOLE, Distance, Number, Section, Text, by_shape
from dttmc.schema.selection import MissingNumbers, Where

# What a group of interferers writes in place of `terrain` or `land`, to do without the wanted side's.
LEVEL = "none"


def _tile_name(text: str) -> str:
    """Return a one-degree square's name in capitals, or refuse text that names none."""
    from dttmc.readers.elevation import TILE_NAME

    if not TILE_NAME.fullmatch(text.upper()):
        raise ValueError(f"is {text}, which names no tile. Give its south-west corner, as in N54E020 or S36W073.")
    return text.upper()


Files = Annotated[
    Annotated[Text, TEXT] | Annotated[tuple[Text, ...], Field(min_length=1), LIST],
    by_shape("a file or a folder, or a list of them"),
]


Band = Annotated[int, Strict(), Field(ge=1), WHOLE]
ClutterHeight = Annotated[Number, Field(ge=0, le=1000)]


class LandCoverFile(Section):
    """Buildings and trees from land cover, for `p1812`, `p452` and `p1546`.

    Each point takes the class of the raster's cell that holds it. P.1812's usual heights are 0 m for open ground and
    water, 10 m in suburbs, 15 m in towns and forest, and 20 m in dense cities. A place with no data that is off `land`,
    or in one of `sea_tiles`, has no clutter.

    Clutter counts once: `rx_clutter`, `clutter_height_m` and the like are refused beside it, and `maps.environment`
    acts only on the paths that do not cross it. A degree square of 10 m cells takes about 10 s to read for each mast,
    which `dttmc check` does not count, so resample it to `step_m`.
    """

    file: Files
    """A raster of classes, such as CORINE or WorldCover, a folder of them, or a list. The first with a value wins."""
    heights_m: Annotated[dict[int, ClutterHeight], Field(min_length=1)]
    """`{class: height above ground, …}`, with 0 for open ground and water."""
    elsewhere_m: ClutterHeight | None = None
    """The height in other classes, in holes and beyond the files. If absent, a path that meets those is refused."""
    crs: Text | None = None
    """The system of files that name none."""
    band: Band | None = None
    """The band that holds the classes, if there are several."""
    missing: MissingNumbers | None = None
    """Values that stand for no data, if the file does not declare them."""
    only: Text | None = None
    """The names that count in a folder, such as `*_dem.tif`."""

    def __hash__(self) -> int:
        return hash((self.file, frozenset(self.heights_m.items())))


class Terrain(Section):
    """The ground under the paths of transmitters and interferers, for `p1812`, `p1546`, `p452` and `itm`."""

    file: Files
    """Heights above sea level: a [raster](files.md#rasters), a folder of them, or a list. The first wins.

    SRTM `.hgt` tiles need their original names. Of a folder and those within it, only the files near the study are
    read. Where files overlap, the first with a value wins, so a second file can fill the voids of the first. Two files
    in a folder that cover the same ground and disagree, as a hillshade does, are refused until `only` chooses. On a
    plane, the raster has no CRS and is in metres.

    | What a path meets | What happens |
    |---|---|
    | No file | Refused, with the names of the missing one-degree tiles |
    | A void up to 1 km or three cells across | Filled from the ground around it, with a warning |
    | A wider void | Refused |
    | Any of those, off `land` or in one of `sea_tiles` | It is sea, at 0 m |
    | A negative height off `land` | 0 m is used. Count the Caspian or the Dead Sea as land |
    | Ground under −50 m on over 1 % of paths, with no `land` | Refused as sea floor, unless `lowest_m` allows it |
    | A height under −500 m or over 9,000 m | Refused, since it is usually a no-data value |

    These are found before anything is written.
    """
    crs: Text | None = None
    """The system of files that name none, such as `EPSG:3035`."""
    band: Band | None = None
    """The band that holds the heights, if there are several."""
    missing: MissingNumbers | None = None
    """Values that stand for no data, if the file does not declare them."""
    only: Text | None = None
    """The names that count in a folder, such as `*_dem.tif`."""
    unit: Literal["m", "ft"] | None = None
    """The unit of the heights. If absent, the one that each file declares, or else metres."""
    lowest_m: Annotated[Number, Field(ge=-500, le=0)] | None = None
    """How low the dry land goes, in a depression. Ground far below sea level is otherwise refused, as sea floor."""
    step_m: Annotated[Number, Field(ge=5, le=2000)] | None = None
    """The spacing of a profile's points. If absent, the finest cell of terrain or clutter, within 30 to 1,000 m.

    Under `p1812` and `p452`, the clutter beside a low antenna makes most of the loss, which therefore grows as the step
    shrinks. State the step in a study that is to be compared with another.
    """
    radius_km: Distance | None = None
    """A transmitter is left out beyond this distance, and so is a site unless its placement has a `radius_km`.

    Without it, every transmitter is followed as far as the model holds, which takes time and needs the tiles around it.
    A pixel with no transmitter within it is not served, and gets a warning.
    """
    sea_tiles: tuple[Annotated[Text, AfterValidator(_tile_name)], ...] = ()
    """One-degree squares, such as `N55E019`, in which a place with no height is sea."""
    clutter: LandCoverFile | None = None
    """Buildings and trees, from land cover. The ground is bare if absent."""


class LandFile(Section):
    """Polygons of land, for the sea paths of `p1812`, `p1546` and `p452`. All else is sea.

    A map of the world will do. Holes, such as lakes, count as sea. The study is refused if the terrain shows hills in
    the sea, or a transmitter stands over 2 km offshore: give an islet or a platform a small polygon.

    The polygons change only the path, and not the receiver's `environment`. `p1812` and `p452` take their `zone` for
    all the land, and do not find the coastal strip by themselves.
    """

    file: Text
    """[Polygons](files.md#polygons). It must hold neighbouring countries too."""
    layer: Text | None = None
    """Its layer, if it has several."""
    where: Where | None = None
    """[The features](files.md#choosing-rows) that count."""


_SECTION_OR_NONE = by_shape("{file: ...}, or none")
TerrainOrNone = Annotated[Annotated[Terrain, MAPPING] | Annotated[Literal["none"], TEXT], _SECTION_OR_NONE]
LandOrNone = Annotated[Annotated[LandFile, MAPPING] | Annotated[Literal["none"], TEXT], _SECTION_OR_NONE]
