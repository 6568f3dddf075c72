"""The keys under `analysis`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, Strict

from dttmc.radio.baseband import BerCurve, FixedLink, Psk
from dttmc.schema.fields import MAPPING, TEXT, WHOLE, Flag, Number, OpenFraction, Section, Text, by_shape
from dttmc.schema.files import AngleColumns, Column, TableFile
from dttmc.schema.selection import Where

MAX_SHARES = 100


def _number_as_list(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


_ONE_OR_MORE = Field(min_length=1, max_length=MAX_SHARES)
_OR_ONE_NUMBER = BeforeValidator(_number_as_list)
Shares = Annotated[tuple[Annotated[Number, Field(ge=1e-12, le=1 - 1e-12)], ...], _ONE_OR_MORE, _OR_ONE_NUMBER]
Percentiles = Annotated[tuple[Annotated[Number, Field(gt=0, le=100)], ...], _ONE_OR_MORE, _OR_ONE_NUMBER]
BerPoint = tuple[Annotated[Number, Field(ge=-100, le=200)], Annotated[Number, Field(ge=1e-100, le=1)]]


class PopulationColumns(Section):
    """The header of each field's column. A field that is left out is looked for under its own name."""

    x: Column | None = None
    """East, in `crs`. A column of cell codes is found by its values, or is named as both `x` and `y`."""
    y: Column | None = None
    """North, in `crs`."""
    longitude: AngleColumns | None = None
    """In place of `x`, for points."""
    latitude: AngleColumns | None = None
    """In place of `y`, for points."""
    population: Column | None = None
    """The count."""


class Population(TableFile):
    """Who lives where: counts in the cells of a raster or a table, or in polygons.

    Each value is a count, and not a density. Only `dtt_share` and `people_per_household` may differ between scenarios.

    | File | Needs |
    |---|---|
    | A raster | Usually nothing more. It suits anything beyond a few million rows |
    | A table of `x`, `y` and `population` | `crs`, `cell_m` and `anchor`. Eurostat has `EPSG:3035` and `lower_left` |
    | A table of codes, such as `1kmN3700E3800` | `crs`, unless the codes name it |
    | A table of points, such as addresses | `cell_m: 0` |
    | Polygons or points with `population` | Nothing more. Polygons may not overlap |

    Nobody is counted where the file has no data, and a warning says how much that is. A raster that reaches the largest
    value of its type, or a usual mark such as 65535, is refused until `missing` lists that value or is `[]`. Also
    refused are a raster that leaves out over 2 % of the area, a negative count, a cell that is listed twice, rows that
    lie several times `cell_m` apart, and an area with nobody in it.
    """

    file: Text
    """A raster, a table, or polygons or points in the formats of `pixels.area`, relative to the study."""
    unit: Literal["people", "households"] = "people"
    """What the file counts."""
    crs: Text | None = None
    """The system of `x` and `y`, or of a raster that names none."""
    band: Annotated[int, Strict(), Field(ge=1), WHOLE] | None = None
    """Required for a raster with several."""
    layer: Text | None = None
    """Required for a file of polygons with several."""
    elsewhere: Literal[0] | None = None
    """0 says that nobody lives beyond the raster's edges. Without it, the raster must reach over `pixels.area`."""
    columns: PopulationColumns = Field(default_factory=PopulationColumns)
    """Which column of a table holds which field."""
    cell_m: Annotated[Number, Field(ge=0, le=1_000_000)] | None = None
    """The side of a table's cells, or 0 if its rows are points. Required for a table with no cell codes."""
    anchor: Literal["centre", "lower_left", "upper_left", "lower_right", "upper_right"] | None = None
    """The point of its cell that a row gives. Required unless all lie half a cell from multiples of `cell_m`."""
    people_per_household: Annotated[Number, Field(ge=1, le=100)] | None = None
    """Adds households to a result that counts people."""
    dtt_share: Annotated[Number, Field(gt=0, le=1)] = 1.0
    """The share who watch terrestrial TV. Only they count as served or lost."""


class RegionColumns(Section):
    """Which attribute of a file of regions holds which field."""

    name: Text = "name"
    """The attribute that names a region. Features with one name are one region."""


class Regions(Section):
    """Parts of the area that get their own totals of people.

    A pixel is in the region that holds its centre. Regions that overlap by more than 5 % are refused. People in no
    region, and regions with no people, get a warning.
    """

    file: Text
    """Polygons, in the formats of `pixels.area`."""
    columns: RegionColumns = Field(default_factory=RegionColumns)
    """Which attribute holds the name."""
    layer: Text | None = None
    """Required if the file has several."""
    where: Where | None = None
    """[The features](files.md#choosing-rows) that count."""


class Eml(Section):
    """The [energy margin loss](../method/measures.md#energy-margin-loss) of ITU-R SM.1751."""

    outage: Shares
    """The objectives F: for each, the share of all events, served or not, in which it may be missed."""
    percentiles: Percentiles = (50.0, 90.0, 95.0, 99.0)
    """Those that are taken over a map's pixels, in per cent."""


class Baseband(Section):
    """A fixed link's errors by [ITU-R M.1474](../method/measures.md). Give `psk_states` or `ber_curve`."""

    psk_states: Annotated[int, Strict(), Field(ge=2, le=1024), WHOLE] | None = None
    """M of uncoded M-PSK, such as 4 for QPSK. This formula is not DVB-T2's."""
    ber_curve: Annotated[tuple[BerPoint, ...], Field(min_length=2, max_length=10_000)] | None = None
    """`[[C/(N+I) in dB, BER], …]`, from a BER of 0.001 or more. Its last segment is continued.

    The points are joined by straight lines in log BER. Repeat the last BER to state an error floor.
    """
    bit_rate_mbit_s: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = None
    """The bit rate R. Required with `psk_states`."""
    bits_per_block: Annotated[Number, Field(ge=1, le=1e9)]
    """The size of the blocks whose errors are counted."""
    blocks_per_s: Annotated[Number, Field(gt=0, le=1e12)] | None = None
    """The bit rate over `bits_per_block` if absent."""

    def link(self, bandwidth_mhz: float) -> FixedLink:
        """Return the fixed link that these keys describe, for a receiver of this bandwidth."""
        rate_mbit_s = self.bit_rate_mbit_s or 0.0
        modem = BerCurve(self.ber_curve) if self.ber_curve else Psk(self.psk_states or 0, bandwidth_mhz, rate_mbit_s)
        blocks_per_s = self.blocks_per_s or 1e6 * rate_mbit_s / self.bits_per_block
        return FixedLink(modem, self.bits_per_block, blocks_per_s)


class Distributions(Section):
    """The [distributions](../method/measures.md#distributions) of the wanted level, the interference and their ratios.

    List up to 100 quantiles to trace a whole distribution. The tests need 2,000 trials.
    """

    quantiles: Shares = (0.01, 0.05, 0.5, 0.95, 0.99)
    """The shares of all events, served or not, whose levels are wanted."""
    tests: Flag = False
    """Chi-square and Kolmogorov–Smirnov tests of stability and of a Gaussian fit. They need the events."""
    correlation: Flag = False
    """Of the wanted level with the interference, in dB. It needs the events."""


class Analysis(Section):
    """What the result is judged against, and what is added to it."""

    location_probability: OpenFraction = 0.95
    """A pixel is covered when this share of its locations is served."""
    limit: OpenFraction | None = None
    """The largest acceptable loss. If absent, [the loss that I/N = −10 dB causes](verdict.md#the-limit)."""
    population: Population | None = None
    """People to count as served and lost, on a grid."""
    regions: Annotated[Annotated[Text, TEXT] | Annotated[Regions, MAPPING], by_shape("a file, or {file: …}")] | None = (
        None
    )
    """Regions to count them in: a file, or a section."""
    eml: Eml | None = None
    """Adds the energy margin loss."""
    baseband: Baseband | None = None
    """Adds a fixed link's unavailability, BER, ESR, SESR and BBER."""
    distributions: Distributions | None = None
    """Adds quantiles of the signals. `{}` gives the usual ones."""
    product_approximation: Flag | None = None
    """Adds SM.2028's approximation of p_I from the parts of a `split`.

    With `split: [group]` or `[mechanism]`, `p_i_product` is 1 − Π(1 − p_I of each part), by eq. (8) of Annex 4. That is
    too high where the parts fail the same weak locations or share a filter's loss, and too low where only their sum
    fails a location. Nothing else uses it.
    """
