"""The variables of a result: their types, their dimensions, and what they mean."""

import enum
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from dttmc.schema.maps import ENVIRONMENTS, Surroundings
from dttmc.study.channels import CHANNEL

Scope = Literal["map", "coverage", "pixel", "map total", "coverage total", "total"]


class PixelStatus(enum.IntEnum):
    DONE = 0
    OUTSIDE_AREA = 1
    NOT_SERVED = 2
    UNFINISHED = 3


@dataclass(frozen=True)
class Variable:
    """`scope` gives the dimensions. A map has no axes, coverage only those that change it, and a total no pixels.

    A total may be given `by` one more dimension, which comes first, or be `without` some of the axes.
    In a pixel's variable that dimension comes last.
    """

    name: str
    scope: Scope
    long_name: str
    units: str | None = "1"
    dtype: str = "float64"
    fill: Any = math.nan
    attrs: dict[str, Any] = field(default_factory=dict)
    by: str | None = None
    without: tuple[str, ...] = ()


_MEASURES = {
    "p_i": "interference probability among served locations",
    "p_d": "probability of a disruption within the time window",
    "p_d_household": "probability of a disruption for a household that keeps its wanted level",
    "p_k": "probability of exactly time_window.disruptions within the time window",
}
REGION, TRANSMITTER, SITE, ALONG = "region", "transmitter", "site", "along"
POSITIONS = {"longitude": "degrees_east", "latitude": "degrees_north", "x_km": "km", "y_km": "km"}


def estimate(name: str, scope: Scope, long_name: str, units: str = "1", dtype: str = "float64") -> Iterator[Variable]:
    yield Variable(name, scope, long_name, units, dtype)
    for suffix, side in (("_low", "lower"), ("_high", "upper")):
        yield Variable(name + suffix, scope, f"{side} end of the 95 % interval of {name}", units, dtype)


def variables(
    *,
    measures: Sequence[str],
    positions: Sequence[str],
    servers: Sequence[tuple[str, float, float]],
    is_grid: bool,
    counting: bool,
    judged: bool,
    limited: bool,
    interfered: bool,
    doubted: bool = False,
) -> Iterator[Variable]:
    for name in positions:
        yield Variable(name, "coverage", "position of the pixel", POSITIONS[name])
    yield Variable("wanted_dbm", "coverage", "median wanted level at the receiver's input", "dBm")
    yield Variable("location_probability", "coverage", "share of locations served without the interferers")
    yield Variable("is_covered", "coverage", "location_probability reaches its target", None, "bool", False)
    yield Variable("is_edge", "coverage", "pixel on the edge of coverage", None, "bool", False)
    listed = {"names": [name for name, *_ in servers], "positions": [list(place) for _, *place in servers]}
    yield Variable("server", "coverage", "serving transmitter, as an index into names", None, "int32", -1, listed)
    if servers:
        yield Variable("server_distance_km", "coverage", "distance to the server", "km")
        yield Variable("server_azimuth_deg", "coverage", "bearing of the server from the pixel", "degree")
    if interfered:
        yield Variable("co_channel_dbm", "coverage", "other transmitters' interference, which counts as noise", "dBm")

    # Seven digits are far more than a map's estimates have, and halve its size.
    dtype = "float32" if is_grid else "float64"
    for name in measures:
        yield from estimate(name, "pixel", _MEASURES[name], dtype=dtype)
    yield Variable("trials", "pixel", "events behind the estimates", dtype="int64", fill=0)
    yield Variable("effective_events", "pixel", "counted failures that would make p_i as precise", dtype="float32")
    if counting:
        yield Variable("served_events", "pixel", "events that were served", dtype="int64", fill=0)
        yield Variable("failures", "pixel", "served events that failed", dtype="int64", fill=0)
    if doubted:
        meaning = "events with a path outside the range that its model is meant for"
        yield Variable("out_of_range_events", "pixel", meaning, dtype="int64", fill=0)
    if is_grid and judged:
        yield Variable("is_covered_after", "pixel", "still covered with the interferers", None, "bool", False)
    flags = {
        "flag_values": [int(flag) for flag in PixelStatus],
        "flag_meanings": " ".join(f.name.lower() for f in PixelStatus),
    }
    yield Variable(
        "status", "pixel", "whether the pixel has estimates", None, "int8", int(PixelStatus.UNFINISHED), flags
    )

    for name in ("p_i", "p_d"):
        if name in measures:
            yield from estimate(f"worst_{name}", "total", f"largest value of {name} over the covered pixels")
            for suffix, statistic in (("mean", "mean"), ("p95", "95th percentile"), ("max", "largest value")):
                yield from estimate(f"edge_{name}_{suffix}", "total", f"{statistic} of {name} over the edge pixels")
            yield from estimate(
                f"area_{name}", "total", f"mean of {name} over the served locations of the covered area"
            )
    if "p_d" in measures:
        yield Variable("allowed_p_i", "total", "p_i of moving interferers at which p_d reaches the limit")
    if is_grid and limited:
        yield from estimate("km2_over_limit", "total", "area of the covered pixels whose loss exceeds the limit", "km2")
    if limited:
        yield from estimate("edge_share_over_limit", "total", "share of edge pixels whose loss exceeds the limit")
    if is_grid:
        yield Variable("covered_km2", "coverage total", "area covered without the interferers", "km2")
    if is_grid and judged:
        yield from estimate("covered_km2_after", "total", "area still covered with the interferers", "km2")


def _of_any(name: str, unit: str, swept: bool, judged: bool) -> Iterator[Variable]:
    yield Variable(f"{name}_served_any", "total", f"{unit} who watch and are served on at least one channel", unit)
    if judged:
        about = f"{unit} who lose at least one channel, with shadowing fully correlated between channels"
        yield from estimate(f"{name}_lost_any", "total", about, unit)
    if judged and swept:
        about = f"fewer {unit} who lose at least one channel than at the first value along an axis"
        yield from (replace(each, by=ALONG) for each in estimate(f"{name}_recovered_any", "total", about, unit))


def people_variables(
    *, unit: str, households: bool, groups: Collection[str], judged: bool, limited: bool, by_channel: bool
) -> Iterator[Variable]:
    """`groups` holds those of `REGION`, `TRANSMITTER` and `ALONG` that the result has."""
    yield Variable("population", "map", f"{unit} in the pixel", unit)
    if REGION in groups:
        yield Variable("region_index", "map", "the pixel's region, as an index into region", None, "int32", -1)
    if judged:
        yield Variable("pixel_population_lost", "pixel", f"{unit} who lose reception in the pixel", unit, "float32")
    for name, own in [("population", unit), *[("households", "households")] * households]:
        served = Variable(f"{name}_served", "total", f"{own} who watch and are served without the interferers", own)
        lost = list(estimate(f"{name}_lost", "total", f"{own} who lose reception", own)) if judged else []
        everyone = Variable(f"{name}_total", "total", f"all {own}", own)
        yield from (everyone, served, *lost)
        if limited:
            about = f"{own} who live in covered pixels whose loss exceeds the limit"
            yield from estimate(f"{name}_over_limit", "total", about, own)
        for group, members in ((REGION, (everyone, served, *lost)), (TRANSMITTER, (served, *lost))):
            if group in groups:
                yield from (replace(each, name=f"{group}_{each.name}", by=group) for each in members)
        if judged and ALONG in groups:
            about = f"fewer {own} lost than at the first value along an axis"
            yield from (replace(each, by=ALONG) for each in estimate(f"{name}_recovered", "total", about, own))
        if by_channel:
            yield from (replace(each, without=(CHANNEL,)) for each in _of_any(name, own, ALONG in groups, judged))
    yield Variable("population_outside", "map total", f"{unit} of the file who live outside the area", unit)


CUT_OFF = Variable("cut_off_p_i", "total", "mean p_i that the interferers beyond the study's bounds would add")


def site_variables(*, unit: str | None, households: bool, ranked: bool) -> Iterator[Variable]:
    """`unit` is that of the population, if there is one."""
    stakes = (
        [("population_lost", unit), *[("households_lost", "households")] * households]
        if unit
        else [("lost_km2", "km2")]
    )
    for name, own in stakes if ranked else ():
        about = f"{own if unit else 'area'} lost where the site is the strongest fixed interferer"
        yield from (replace(each, by=SITE) for each in estimate(f"site_{name}", "total", about, own))


def map_variables(listed: Sequence[Surroundings], *, environment: bool, density: bool) -> Iterator[Variable]:
    attrs = {
        "environments": [each.environment or "" for each in listed],
        "densities": [each.density for each in listed],
    }
    about = "the pixel's surroundings, as an index into environments and densities"
    yield Variable("surroundings", "map", about, None, "int16", -1, attrs)
    if environment:
        flags = {"flag_values": list(range(len(ENVIRONMENTS))), "flag_meanings": " ".join(ENVIRONMENTS)}
        yield Variable(
            "environment", "map", "the pixel's environment, or -1 for each model's own", None, "int8", -1, flags
        )
    if density:
        yield Variable("density", "map", "the factor on density_per_km2 that was used")
