"""The table of every variable that a result can hold, in the order in which they are stored.

Stores are kept for good, so no name changes, and no meaning. `Declaration` explains the fields.
"""

import enum
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from dttmc.store.variables.declaration import (
    ALONG,
    ARRIVAL,
    DISTANCE,
    MULTIPLEX,
    OF_KIND,
    OPERATOR,
    POSITIONS,
    REGION,
    SITE,
    TRANSMITTER,
    Condition,
    Declaration,
    PixelStatus,
    StudyHas,
    Topic,
)
from dttmc.study.channels import CHANNEL
from dttmc.study.maps import MAP_KINDS
from dttmc.study.maps.kind import MapKind
from dttmc.study.solve import Met

# The pattern of the name of each statistic of a measure, and that of its title.
STATISTIC_TITLES = {
    "{}": "{}",
    "worst_{}": "{} of the worst covered pixel",
    "edge_{}_max": "{} of the worst edge pixel",
    "edge_{}_p95": "{}, 95th percentile of the edge",
    "edge_{}_mean": "{}, mean of the edge",
    "area_{}": "{} over the covered area",
}

# The common kinds of entry.
_estimate = partial(Declaration, interval=True)
_boolean = partial(Declaration, units=None, dtype="bool", fill=False)
_index = partial(Declaration, units=None, dtype="int32", fill=-1)
_event_count = partial(Declaration, dtype="int64", fill=0)


def _only(condition: Condition, entries: Iterable[Declaration]) -> Iterator[Declaration]:
    """Yield the entries, each with this condition besides its own."""

    def both(other: Condition) -> Condition:
        return lambda has: condition(has) and other(has)

    return (replace(entry, when=both(entry.when)) for entry in entries)


def _statistic(pattern: str, measure: str, label: str, long_name: str, **fields: Any) -> Declaration:
    """Return the entry of one of `STATISTIC_TITLES`. `label` is the measure's own title."""
    title = STATISTIC_TITLES[pattern].format(label)
    return _estimate(pattern.format(measure), "total", long_name, title=title, **fields)


def _flags(meanings: Iterable[str]) -> Callable[[StudyHas], dict[str, Any]]:
    """Return what gives the CF attributes of a variable whose values number these meanings from 0."""
    names = list(meanings)
    return lambda _: {"flag_values": list(range(len(names))), "flag_meanings": " ".join(names)}


def _lower_names(members: type[enum.IntEnum]) -> list[str]:
    return [member.name.lower() for member in members]


# Without the interferers


def _position(name: str) -> Declaration:
    return Declaration(
        name, "coverage", "position of the pixel", units=POSITIONS[name], when=lambda has: name in has.positions
    )


def _server_attrs(has: StudyHas) -> dict[str, Any]:
    return {"names": [name for name, *_ in has.servers], "positions": [place for _, *place in has.servers]}


_COVERAGE = (
    *map(_position, POSITIONS),
    Declaration(
        "wanted_dbm",
        "coverage",
        "median wanted level at the receiver's input",
        title="Median wanted level",
        units="dBm",
    ),
    Declaration(
        "location_probability",
        "coverage",
        "share of locations served without the interferers",
        title="Location probability",
        topic=Topic.ESTIMATES,
    ),
    _boolean("is_covered", "coverage", "location_probability reaches its target"),
    _boolean("is_edge", "coverage", "pixel on the edge of coverage"),
    _index("server", "coverage", "serving transmitter, as an index into names", attrs=_server_attrs),
    Declaration(
        "server_distance_km",
        "coverage",
        "distance to the transmitter that the antenna faces",
        units="km",
        when=lambda has: has.servers,
        is_compared=False,
    ),
    Declaration(
        "server_azimuth_deg",
        "coverage",
        "bearing of the transmitter that the antenna faces",
        units="degree",
        when=lambda has: has.servers,
        is_compared=False,
    ),
    Declaration(
        "co_channel_dbm",
        "coverage",
        "sum of the medians of the TV signals that interfere",
        units="dBm",
        when=lambda has: has.existing_interference,
    ),
)

_of_arrival = partial(Declaration, by=ARRIVAL, is_compared=False, dtype="float32", units="dBm")
_ARRIVALS = (
    _of_arrival("arrival_useful_dbm", "coverage", "median of the useful part of one TV signal"),
    _of_arrival("arrival_harmful_dbm", "coverage", "median of the part of one TV signal that interferes"),
    _of_arrival(
        "arrival_mast", "coverage", "number of the mast that it comes from", units=None, dtype="int32", fill=-1
    ),
)

# For each pixel and cell


def _probability(name: str, title: str, long_name: str, statistic_of: str | None = None) -> Declaration:
    return _estimate(
        name,
        "pixel",
        long_name,
        title=title,
        when=lambda has: name in has.probabilities,
        topic=Topic.ESTIMATES,
        statistic_of=statistic_of,
    )


_PIXELS = (
    _probability("p_i", "p_I", "interference probability among served locations", statistic_of="p_i"),
    _probability("p_d", "p_d", "probability of a disruption within the time window", statistic_of="p_d"),
    _probability(
        "p_d_household",
        "p_d of one household",
        "probability of a disruption for a household that keeps its wanted level",
    ),
    _probability(
        "p_k", "Exactly k disruptions", "probability of exactly time_window.disruptions within the time window"
    ),
    _event_count("trials", "pixel", "events behind the estimates", title="Events, K", topic=Topic.EVENTS),
    Declaration(
        "effective_events",
        "pixel",
        "counted failures that would make p_i as precise",
        title="Effective failures",
        topic=Topic.EVENTS,
        is_share=False,
        is_compared=False,
        dtype="float32",
    ),
    _event_count(
        "served_events",
        "pixel",
        "events that were served",
        title="Served events, M",
        when=lambda has: has.counting,
        topic=Topic.EVENTS,
    ),
    _event_count(
        "failures",
        "pixel",
        "served events that failed",
        title="Failures",
        when=lambda has: has.counting,
        topic=Topic.EVENTS,
    ),
    _event_count(
        "out_of_range_events",
        "pixel",
        "events with a path outside the range that its model is meant for",
        when=lambda has: has.paths_out_of_range,
    ),
    _boolean("is_covered_after", "pixel", "still covered with the interferers", when=lambda has: has.grid and has.loss),
    Declaration(
        "status",
        "pixel",
        "whether the pixel has estimates",
        units=None,
        dtype="int8",
        fill=int(PixelStatus.UNFINISHED),
        attrs=_flags(_lower_names(PixelStatus)),
    ),
)

# For each cell


def _statistics(measure: str, label: str, edge_topic: Topic) -> Iterator[Declaration]:
    """Yield the statistics of p_I or p_d over a map."""
    for pattern, long_name, topic in (
        ("worst_{}", f"largest value of {measure} over the covered pixels", Topic.WORST),
        ("edge_{}_mean", f"mean of {measure} over the edge pixels", edge_topic),
        ("edge_{}_p95", f"95th percentile of {measure} over the edge pixels", edge_topic),
        ("edge_{}_max", f"largest value of {measure} over the edge pixels", edge_topic),
        ("area_{}", f"mean of {measure} over the served locations of the covered area", Topic.AREA),
    ):
        yield _statistic(
            pattern,
            measure,
            label,
            long_name,
            when=lambda has: measure in has.probabilities,
            topic=topic,
            statistic_of=measure,
        )


_TOTALS = (
    *_statistics("p_i", "p_I", Topic.EDGE),
    *_statistics("p_d", "p_d", Topic.EDGE_OVER_TIME),
    Declaration(
        "allowed_p_i",
        "total",
        "p_i of moving interferers at which p_d reaches the limit",
        when=lambda has: "p_d" in has.probabilities,
    ),
    _estimate(
        "km2_over_limit",
        "total",
        "area of the covered pixels whose loss exceeds the limit",
        title="Area over the limit",
        units="km2",
        when=lambda has: has.grid and has.limit,
        topic=Topic.WORST,
    ),
    _estimate(
        "edge_share_over_limit",
        "total",
        "share of edge pixels whose loss exceeds the limit",
        title="Edge pixels over the limit",
        when=lambda has: has.limit,
        topic=Topic.EDGE,
    ),
    Declaration(
        "covered_km2",
        "coverage total",
        "area covered without the interferers",
        title="Area covered",
        units="km2",
        when=lambda has: has.grid,
        topic=Topic.AREA,
    ),
    _estimate(
        "covered_km2_after",
        "total",
        "area still covered with the interferers",
        title="Area still covered",
        units="km2",
        when=lambda has: has.grid and has.loss,
        topic=Topic.AREA,
    ),
)

CUT_OFF = Declaration(
    "cut_off_p_i",
    "total",
    "mean p_i that the interferers beyond the study's bounds would add",
    title="p_I from beyond the bound",
    when=lambda has: has.cut_off,
    topic=Topic.AREA,
)

# With `analysis.population`


def _head_counts(prefix: str, who: str) -> Iterator[Declaration]:
    """Yield the totals whose names begin with `prefix`, and which count `who`."""

    def total(ending: str, title: str, long_name: str, **fields: Any) -> Declaration:
        fields.setdefault("is_added", True)
        return Declaration(f"{prefix}_{ending}", "total", long_name, title=f"{who} {title}", units=who, **fields)

    def loss(ending: str, title: str, long_name: str, **fields: Any) -> Declaration:
        return total(ending, title, long_name, interval=True, when=lambda has: has.loss, **fields)

    everyone = total("total", "in all", f"all {who}")
    served = total("served", "served", f"{who} who watch and are served without the interferers", topic=Topic.PEOPLE)
    lost = loss("lost", "lost", f"{who} who lose reception", topic=Topic.PEOPLE)
    covered = total("covered", "covered", f"{who} who watch and are served in covered pixels", topic=Topic.COVERED)
    lost_covered = loss(
        "lost_covered", "lost where covered", f"{who} who lose reception in covered pixels", topic=Topic.COVERED
    )
    counts = served, lost, covered, lost_covered
    yield from (everyone, *counts)
    yield total(
        "over_limit",
        "in pixels over the limit",
        f"{who} who live in covered pixels whose loss exceeds the limit",
        interval=True,
        when=lambda has: has.limit,
        topic=Topic.WORST,
        is_added=False,
    )
    of_filters = tuple(
        total(
            ending, title, f"{who} {long_name}", interval=True, when=lambda has: has.filter_counts, topic=Topic.FILTERS
        )
        for ending, title, long_name in (
            ("fitted", "who fit a filter", "who watch, are served and fit a filter"),
            ("cured", "cured", "whose reception the filter restores"),
            ("harmed", "harmed by the filter", "who lose reception only because they fit the filter"),
        )
    )
    yield from of_filters
    for dimension, entries in ((REGION, (everyone, *counts, *of_filters)), (TRANSMITTER, counts)):
        yield from (replace(entry, name=f"{dimension}_{entry.name}", by=dimension, topic=None) for entry in entries)
    yield loss("recovered", "recovered", f"fewer {who} lost than at the first value along an axis", by=ALONG)
    by_multiplex = (replace(entry, name=f"{MULTIPLEX}_{entry.name}", by=MULTIPLEX, topic=None) for entry in counts)
    on_any = (
        total("served_any", "served on any multiplex", f"{who} who watch and are served on at least one multiplex"),
        loss("lost_any", "who lose any multiplex", f"{who} who lose at least one multiplex"),
        total(
            "covered_any", "covered by any multiplex", f"{who} who are served by a multiplex that covers their pixel"
        ),
        loss(
            "lost_covered_any", "who lose one that covers them", f"{who} who lose a multiplex that covers their pixel"
        ),
        *(
            replace(entry, name=f"{entry.name}_any", long_name=f"{entry.long_name}, over all the channels together")
            for entry in of_filters
        ),
    )
    recovered = loss(
        "recovered_any",
        "who no longer lose any",
        f"fewer {who} who lose at least one multiplex than at the first value along an axis",
        by=ALONG,
    )
    yield from _over_channels(
        *by_multiplex,
        *(replace(entry, topic=Topic.ANY_CHANNEL) for entry in on_any),
        *(replace(entry, name=f"{REGION}_{entry.name}", by=REGION, topic=None) for entry in on_any),
        recovered,
    )


def _over_channels(*entries: Declaration) -> Iterator[Declaration]:
    """Yield the entries as those of all the channels together."""
    return _only(lambda has: has.channels, (replace(entry, without=(CHANNEL,)) for entry in entries))


_PEOPLE = (
    Declaration("population", "map", "{people} in the pixel", units="{people}"),
    _index(
        "region_index", "map", "the pixel's region, as an index into region", when=lambda has: REGION in has.dimensions
    ),
    Declaration(
        "pixel_population_lost",
        "pixel",
        "{people} who lose reception in the pixel",
        title="{people} lost",
        units="{people}",
        when=lambda has: has.loss,
        is_added=True,
        dtype="float32",
    ),
    *_over_channels(
        Declaration(
            "pixel_population_lost_any",
            "pixel",
            "{people} who lose at least one multiplex in the pixel",
            title="{people} who lose any multiplex",
            units="{people}",
            when=lambda has: has.loss,
            dtype="float32",
        )
    ),
    *_head_counts("population", "{people}"),
    *_only(lambda has: has.households, _head_counts("households", "households")),
    Declaration(
        "population_outside",
        "map total",
        "{people} of the file who live outside the area",
        units="{people}",
        is_added=True,
    ),
)

# With `sites`


def _by_sites(pattern: str, what: str, units: str) -> Iterator[Declaration]:
    """Yield the totals that come from the sites' blame. `pattern` names them, as "population_{}" does."""
    for by, ending, long_name in (
        (SITE, "lost", "lost where the site is the strongest fixed interferer"),
        (OPERATOR, "lost", "lost where the operator's site is the strongest fixed interferer"),
        (DISTANCE, "lost", "lost to fixed interferers, at this distance from the nearest site"),
        (DISTANCE, "served", "served without the interferers, at this distance from the nearest site"),
    ):
        name = f"{by}_{pattern.format(ending)}"
        entry = _estimate(
            name, "total", f"{what} {long_name}", title=f"{what} {ending}", units=units, by=by, is_added=True
        )
        yield entry
        if ending == "lost" and units != "km2":
            title, on_any = f"{what} who lose any multiplex", f"{entry.long_name}, on any multiplex"
            yield from _over_channels(replace(entry, name=f"{name}_any", title=title, long_name=on_any))


_SITES = (
    *_only(lambda has: has.people, _by_sites("population_{}", "{people}", "{people}")),
    *_only(lambda has: has.households, _by_sites("households_{}", "households", "households")),
    *_only(lambda has: not has.people, _by_sites("{}_km2", "area", "km2")),
)

# With `maps`


def _surroundings_attrs(has: StudyHas) -> dict[str, Any]:
    """Return a list for each map, of its value in each kind of surroundings."""
    attrs = {}
    for kind in MAP_KINDS:
        if kind.name in has.maps:
            attrs[kind.listed_as] = [kind.to_listed(surroundings[kind.name]) for surroundings in has.surroundings]
        elif kind.listed_if_absent is not None:
            attrs[kind.listed_as] = [kind.listed_if_absent for _ in has.surroundings]
    return attrs


def _map_variable(kind: MapKind[Any]) -> Declaration:
    def is_given(has: StudyHas) -> bool:
        return kind.name in has.maps

    if kind.class_names:
        return _index(kind.name, "map", kind.long_name, when=is_given, dtype="int8", attrs=_flags(kind.class_names))
    return Declaration(kind.name, "map", kind.long_name, when=is_given, is_share=False)


_MAPS = (
    _index(
        "surroundings",
        "map",
        "the pixel's surroundings, as an index into environments and densities",
        dtype="int16",
        attrs=_surroundings_attrs,
    ),
    *map(_map_variable, MAP_KINDS),
)

# With `analysis.eml`, `baseband`, `distributions` and `product_approximation`


def _with_means(
    name: str, label: str, long_name: str, units: str = "1", topic: Topic | None = Topic.FURTHER_MEASURES
) -> Iterator[Declaration]:
    """Yield a measure of each pixel, and its means over the edge and over the area."""
    yield _estimate(name, "pixel", long_name, title=label, units=units, topic=topic)
    yield _statistic("edge_{}_mean", name, label, f"mean of {name} over the edge pixels", units=units)
    yield _statistic("area_{}", name, label, f"mean of {name} over the served locations of covered pixels", units=units)


def _quantiles(name: str, quantity: str, units: str) -> Declaration:
    long_name = f"{quantity}: the level that this share of all events does not exceed"
    return _estimate(name, "pixel", long_name, units=units, when=lambda has: quantity in has.quantiles, by="quantile")


def _test(name: str, against: str) -> Iterator[Declaration]:
    """Yield the outcomes of one of the tests of SM.2028 Annex 3."""
    for ending, long_name in (
        ("chi2_p", f"p-value of the chi-square test against {against}"),
        ("ks_p", f"p-value of the Kolmogorov-Smirnov test against {against}"),
        ("distance", f"largest gap between the cumulative distribution and that of {against}"),
    ):
        yield Declaration(f"{name}_{ending}", "pixel", long_name, by="signal")


def _has_eml(has: StudyHas) -> bool:
    return "outage" in has.dimensions


_BASEBAND = (
    *_with_means("unavailability", "Unavailability", "share of the time with a BER above 0.001"),
    *_with_means("ber", "BER", "mean bit error ratio in the available time"),
    *_with_means("esr", "ESR", "errored second ratio"),
    *_with_means("sesr", "SESR", "severely errored second ratio"),
    *_with_means("bber", "BBER", "background block error ratio"),
)
_PRODUCT = _with_means(
    "p_i_product", "Product p_I", "p_i as if each part of the split failed locations independently", topic=None
)
_EML_RANKS = (
    _statistic("edge_{}_max", "eml_db", "EML", "largest value of eml_db over the edge pixels", units="dB"),
    _estimate(
        "edge_eml_db_percentile", "total", "percentile of eml_db over the edge pixels", units="dB", by="percentile"
    ),
    _estimate("area_eml_db_max", "total", "largest value of eml_db over the covered pixels", units="dB"),
    _estimate(
        "area_eml_db_percentile", "total", "percentile of eml_db over the covered pixels", units="dB", by="percentile"
    ),
)
_FURTHER_MEASURES = (
    *_only(_has_eml, _with_means("eml_db", "EML", "energy margin loss: the largest over the objectives", units="dB")),
    *_only(lambda has: has.baseband, _BASEBAND),
    *_only(lambda has: has.product, _PRODUCT),
    _estimate("eml_objective_db", "pixel", "energy margin loss for each outage objective", units="dB", by="outage"),
    *_only(_has_eml, _EML_RANKS),
    _quantiles("wanted_quantile_dbm", "wanted", "dBm"),
    _quantiles("interference_quantile_dbm", "interference", "dBm"),
    _quantiles("c_i_quantile_db", "C/I", "dB"),
    _quantiles("c_ni_quantile_db", "C/(N+I)", "dB"),
    _quantiles("i_n_quantile_db", "I/N", "dB"),
    _quantiles("ni_n_quantile_db", "(N+I)/N", "dB"),
    _estimate(
        "correlation",
        "pixel",
        "correlation of the wanted level with the interference, in dB",
        when=lambda has: has.correlation,
        topic=Topic.FURTHER_MEASURES,
        is_share=False,
    ),
    _estimate("signal_mean_dbm", "pixel", "mean of the fitted Gaussian", units="dBm", by="signal"),
    _estimate("signal_sigma_db", "pixel", "standard deviation of the fitted Gaussian", units="dB", by="signal"),
    *_test("stability", "the first nine tenths of the events"),
    *_test("gaussian", "the fitted Gaussian"),
)

# From `solve`. These have every axis of the target's variable but the one that was solved for.

_solved = partial(Declaration, units=None, when=lambda has: has.problem, topic=Topic.SOLUTION)
_SOLUTION = (
    _solved("value", "total", "{key} at which {variable} = {target}"),
    _solved("low", "total", "lower end of the 95 % interval of value; infinite if beyond the range"),
    _solved("high", "total", "upper end of the 95 % interval of value; infinite if beyond the range"),
    _solved("reachable", "total", "{variable} = {target} somewhere in the range", dtype="bool", fill=False),
    _solved(
        "met",
        "total",
        "where {variable} is at most the target",
        dtype="int8",
        fill=int(Met.UNKNOWN),
        attrs=_flags(_lower_names(Met)),
    ),
    _solved("is_monotonic", "total", "{variable} was not seen both to rise and to fall", dtype="bool", fill=False),
    _solved("floor", "total", "least {variable} in the range", units="{units}", interval=True),
    _solved("floor_at", "total", "{key} at the floor"),
)

_OF_MIX = (
    *_FURTHER_MEASURES,
    *_COVERAGE,
    *_PIXELS,
    *_TOTALS,
    *_only(lambda has: has.people, _PEOPLE),
    CUT_OFF,
    *_SITES,
    *_only(lambda has: has.surroundings, _MAPS),
    *_SOLUTION,
)

# With `installations`. Each kind has its coverage, and these too.

_BY_KIND = re.compile(
    r"(worst_|area_)?p_[id]|covered_km2(_after)?|km2_over_limit|(population|households)_(?!over|out|rec).*"
)


def _by_kind(entry: Declaration) -> Declaration:
    long_name = f"{entry.long_name}, for one kind of home"
    return replace(entry, name=OF_KIND + entry.name, long_name=long_name, topic=None)


_INSTALLATIONS = (
    Declaration(f"{OF_KIND}share", "total", "share of all homes that are of this kind", title="Share of homes"),
    *(_by_kind(entry) for entry in (*_COVERAGE, *_ARRIVALS) if entry.name not in POSITIONS),
    *(_by_kind(entry) for entry in _OF_MIX if _BY_KIND.fullmatch(entry.name)),
)

TABLE = (
    *_OF_MIX,
    *_only(lambda has: not has.installations, _ARRIVALS),
    *_only(lambda has: has.installations, _INSTALLATIONS),
)
