"""What an entry of the table of variables says, and the facts of a study that it may depend on."""

import enum
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from dttmc.schema.maps import Surroundings
from dttmc.study.mixes import INSTALLATION
from dttmc.study.solve import Problem

# A variable's dimensions. A "map" has the pixels, "coverage" has also the axes that change the coverage, and "pixel"
# has the pixels and every axis. Each kind of total is the same without the pixels. With installations, the "coverage"
# is each kind's, and the "coverage of mix" is worked out from that.
Scope = Literal["map", "coverage", "coverage of mix", "pixel", "map total", "coverage total", "total"]

PIXEL_DIMS = ("y", "x", "pixel")
# The dimensions that totals are given by.
REGION, TRANSMITTER, MULTIPLEX, ALONG = "region", "transmitter", "multiplex", "along"
SITE, OPERATOR, DISTANCE = "site", "operator", "distance"
# The dimension of the TV signals that reach a pixel.
ARRIVAL = "arrival"
# How the name begins of a variable that is given for each kind of home.
OF_KIND = f"{INSTALLATION}_"
# The coordinates of a position, with their units.
POSITIONS = {"longitude": "degrees_east", "latitude": "degrees_north", "x_km": "km", "y_km": "km"}


class PixelStatus(enum.IntEnum):
    """The values of the variable `status`."""

    DONE = 0
    OUTSIDE_AREA = 1
    NOT_SERVED = 2
    UNFINISHED = 3


class Topic(enum.Enum):
    """A set of variables that are shown together. Its value is the caption of their table in the report."""

    ESTIMATES = "The estimates."
    EVENTS = "The events behind them."
    WORST = "The worst covered pixel, and what lies over the limit."
    EDGE = "The edge of coverage."
    EDGE_OVER_TIME = "The edge of coverage, over the viewing time."
    AREA = "The covered area."
    PEOPLE = "Those who are served without the interferers, and those who lose reception."
    COVERED = "Those of them who live in covered pixels. The others' reception is not protected."
    FILTERS = "The filter programme. Those who are left with no reception are those lost, above."
    ANY_CHANNEL = "All multiplexes together, with each home counted once."
    # These two have tables of their own making.
    FURTHER_MEASURES = "The further measures."
    SOLUTION = "The solution, with its 95 % interval."


@dataclass(frozen=True, kw_only=True)
class StudyHas:
    """The facts of a study that decide which variables its result holds. Each is true if it is so in any cell."""

    grid: bool
    positions: Collection[str]  # those of `POSITIONS` that listed pixels have
    servers: Sequence[tuple[str, float, float]]  # each transmitter's name and position
    existing_interference: bool  # from other TV transmitters
    probabilities: Collection[str]  # of p_i, p_d, p_d_household and p_k
    counting: bool  # the estimates come from counted failures
    paths_out_of_range: bool  # a model may be used beyond the range that it is meant for
    loss: bool  # there is a loss to judge
    limit: bool  # and a limit to judge it by
    cut_off: bool  # some interferers may lie beyond a bound
    people: str | None  # what the population counts: people or households
    households: bool  # they are worked out from the people
    installations: bool  # the result is for a mix of kinds of home
    filter_counts: bool  # those who fit a filter, and those whom it cures, are counted
    channels: bool  # every multiplex is simulated
    dimensions: Collection[str]  # the further ones, such as `REGION` and "outage"
    baseband: bool
    quantiles: Collection[str]  # the quantities that have them, such as "C/I"
    correlation: bool
    product: bool  # the product approximation
    surroundings: Sequence[Surroundings]  # the kinds that the maps give rise to
    maps: Collection[str]  # the keys that are given under `maps`
    problem: Problem | None  # what is solved for


Condition = Callable[[StudyHas], object]


def always(_has: StudyHas) -> bool:
    """Return True: the condition of a variable that every result holds."""
    return True


@dataclass(frozen=True)
class Declaration:
    """An entry of the table: all that is known of a variable but its values.

    In `long_name`, `title` and `units`, ``{people}`` stands for what the population counts. The variables of a
    solution may use ``{key}``, ``{variable}``, ``{target}`` and ``{units}``, which are the problem's.

    Attributes
    ----------
    long_name
        The stored attribute that says what it means.
    title
        Its heading in tables and figures, without the unit. If None, that is the `long_name`.
    units
        The stored attribute. It is "1" for a pure number, and None for a flag or an index.
    interval
        Whether NAME_low and NAME_high hold the bounds of its 95 % interval.
    when
        The condition for a result to hold it.
    by
        One more dimension, which comes first in a total and last in a pixel's variable. The result must have it.
    without
        The axes that a total lacks.
    topic
        The report's table that it is a column of.
    statistic_of
        The probability that it is, or is a mean or a rank of. Figures set it against that probability's limit.
    is_share
        Whether a pure number is shown in per cent.
    is_compared
        Whether its difference between two results means anything.
    is_added
        Whether a mix's value is the sum of its parts', by their shares. Otherwise it comes from the mixed pixels.
    dtype
        If None, it is float64, or float32 for a pixel's estimate on a grid.
    fill
        Its value where nothing is known.
    attrs
        What gives its other stored attributes.
    """

    name: str
    scope: Scope
    long_name: str
    _: KW_ONLY
    title: str | None = None
    units: str | None = "1"
    interval: bool = False
    when: Condition = always
    by: str | None = None
    without: tuple[str, ...] = ()
    topic: Topic | None = None
    statistic_of: str | None = None
    is_share: bool = True
    is_compared: bool = True
    is_added: bool = False
    dtype: str | None = None
    fill: Any = math.nan
    attrs: Callable[[StudyHas], dict[str, Any]] | None = None

    @property
    def array_names(self) -> tuple[str, ...]:
        """Return its name, then those of any bounds."""
        return (self.name, f"{self.name}_low", f"{self.name}_high") if self.interval else (self.name,)

    def is_held(self, has: StudyHas) -> bool:
        """Return whether the result of a study with these facts holds the variable."""
        return bool(self.when(has)) and (self.by is None or self.by in has.dimensions)


@dataclass(frozen=True)
class Variable:
    """One array of one result: a `Declaration`, or one of its bounds, with all that depends on the study filled in."""

    name: str
    scope: Scope
    long_name: str
    units: str | None
    dtype: str
    fill: Any
    attrs: dict[str, Any]
    by: str | None
    without: tuple[str, ...]

    @property
    def field(self) -> str:
        """Return the name that its values have in one cell, whichever kind of home that is."""
        return self.name.removeprefix(OF_KIND)
