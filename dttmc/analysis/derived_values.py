"""The values that follow from a study's keys, for people to check. A store records them, since they need its files."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from dttmc.coverage.contour import edge_distances_km
from dttmc.coverage.layout import Layout
from dttmc.coverage.wanted import NetworkSignal, WantedSide
from dttmc.radio import channel
from dttmc.radio.units import eirp_dbm, to_db
from dttmc.schema import deployment, link_lengths, mechanisms
from dttmc.schema.distributions import Varying, extent, median
from dttmc.schema.interferer import Interferer
from dttmc.schema.placement.sites import Sites
from dttmc.schema.scenario import Scenario
from dttmc.study import assumptions
from dttmc.study.inputs.transmitters import Network
from dttmc.study.study import Study
from dttmc.study.sweep import CASE

# With more transmitters than this in all the wanted sides, the coverage radii would take too long.
_MOST_RADII = 100
# The most cases that a report has a column of inputs for.
MOST_CASES = 24

# A name may come several times. A value of None is left out.
NamedValues = Iterator[tuple[str, Any]]


def derived_values(study: Study, layout: Layout) -> dict[str, Any]:
    """Return the values by name, with those of each group under `interferers` and the models' under `paths`.

    A value that differs between cells, transmitters or bearings is given as [least, most]. If the study has cases,
    the same for each of the first `MOST_CASES` is under `cases`.
    """
    networks = dict(zip(layout.sides, study.networks, strict=True)).values()
    has_radii = sum(len(network.transmitters) for network in networks if network) <= _MOST_RADII
    radii_km = functools.cache(_coverage_radii_km) if has_radii else None
    values = _values_of(study, layout, range(len(study.cells)), radii_km)
    cells_by_case = defaultdict[str, list[int]](list)
    if any(axis.name == CASE and len(axis.values) > 1 for axis in study.axes):
        for cell in range(len(study.cells)):
            cells_by_case[study.labels(cell)[CASE]].append(cell)
        first_cases = list(cells_by_case.items())[:MOST_CASES]
        values["cases"] = {name: _values_of(study, layout, cells, radii_km) for name, cells in first_cases}
    return values


def _values_of(
    study: Study, layout: Layout, cells: Sequence[int], radii_km: Callable[[WantedSide], list[float]] | None
) -> dict[str, Any]:
    """Return the values of the cells with these numbers."""
    values = defaultdict[str, list[Any]](list)
    groups = defaultdict[str, defaultdict[str, list[Any]]](lambda: defaultdict(list))
    for number in cells:
        cell, side = study.cells[number], layout.sides[number]
        for name, value in _victim_values(cell, side):
            values[name].append(value)
        if radii_km:
            values["coverage_radius_km"] += radii_km(side)
        for group_name, group in cell.interferers.items():
            for name, value in _group_values(cell, group):
                groups[group_name][name].append(value)
    if serving := layout.sides[cells[0]].serving:
        values["channels"] = [len(serving.numbers)]
        values["serving_masts"] = [len(serving.masts)]
    for network in filter(None, dict.fromkeys(study.networks[number] for number in cells)):
        for name, value in _network_values(network):
            if not (serving and name == "transmitters_left_out"):
                values[name].append(value)
    return value_ranges(values) | {
        "interferers": {name: value_ranges(group_values) for name, group_values in groups.items()},
        "paths": assumptions.path_assumptions(study, study.networks, cells),
    }


def value_ranges(values: Mapping[str, list[Any]]) -> dict[str, Any]:
    """Return each name's only value, or else its least and its most. Criteria are words, and so are all listed."""
    ranges = {}
    for name, listed in values.items():
        distinct = sorted({value for value in listed if value not in (None, -math.inf)})
        if len(distinct) == 1:
            ranges[name] = distinct[0]
        elif distinct:
            ranges[name] = distinct if name == "criterion" else [distinct[0], distinct[-1]]
    return ranges


def _least_and_most(name: str, quantity: Varying, added: float = 0.0) -> NamedValues:
    span = extent(quantity)
    yield name, span.low + added
    yield name, span.high + added


def _network_values(network: Network) -> NamedValues:
    yield "transmitters", len(network.transmitters)
    yield "transmitters_left_out", network.left_out or None
    for transmitter in network.transmitters:
        erp_dbw = transmitter.erp_dbw
        yield "eirp_dbm", float(eirp_dbm(max(erp_dbw.values()) if isinstance(erp_dbw, dict) else erp_dbw))
        yield "tx_height_m", transmitter.height_m


def _coverage_radii_km(side: WantedSide) -> list[float]:
    """Return the radius of each transmitter by itself, on its weakest and strongest bearings.

    It is infinite beyond the model's range. Over terrain no two bearings stand for the rest, so there are none.
    """
    signal = side.source
    if not isinstance(signal, NetworkSignal) or signal.paths.ground is not None or side.raster:
        return []
    radii_km = []
    for transmitter in signal.network.transmitters:
        if not transmitter.serves:
            continue
        alone = replace(signal, network=Network((transmitter,), 0), others=None)
        erp_dbw = transmitter.erp_dbw if isinstance(transmitter.erp_dbw, dict) else {0.0: 0.0}
        extremes_deg = np.array([extreme(erp_dbw, key=erp_dbw.__getitem__) for extreme in (min, max)])
        (distances_km,) = edge_distances_km(alone, replace(side, serving=None), [transmitter], extremes_deg)
        radii_km += distances_km.round(3).tolist()
    return radii_km


def _victim_values(cell: Scenario, side: WantedSide) -> NamedValues:
    victim, receiver, distribution = cell.victim, cell.victim.receiver, side.distribution
    yield "bandwidth_mhz", victim.bandwidth_mhz
    yield "noise_figure_db", victim.noise_figure_db
    yield from _least_and_most("frequency_mhz", victim.frequency_mhz)
    yield from _least_and_most("rx_height_m", victim.height_m)
    if link := cell.wanted.link:
        yield from _least_and_most("eirp_dbm", link.power_dbm, float(link.antenna.peak_dbi(victim.centre_mhz)))
        yield from _least_and_most("tx_height_m", link.height_m)
        yield from _least_and_most("link_km", link_lengths.wanted_distance_km(cell) or 0.0)
    for name in ("noise_dbm", "criterion", "threshold_db"):
        yield name, getattr(receiver, name)
    yield "filter_loss_db", receiver.filter_loss_db or None
    yield "feeder_loss_db", victim.feeder_loss_db
    yield "gain_dbi", float(victim.antenna.peak_dbi(victim.centre_mhz))
    yield "independent_events", cell.time_window.independent_events if cell.time_window else None
    if cell.wanted.is_stand_in:
        return
    yield "sensitivity_dbm", receiver.sensitivity_dbm
    yield "served_dbm", distribution.served_dbm
    yield "edge_location_probability", side.target
    yield "sigma_db", distribution.sigma_db
    co_channel_model = cell.wanted.co_channel_model if cell.has_existing else None
    yield "co_channel_time_percent", getattr(co_channel_model, "time_percent", None)
    yield "correlation", cell.wanted.correlation if cell.has_arrivals else None
    window = cell.wanted.echo_window if cell.has_existing else None
    for name in ("guard_interval_us", "symbol_us", "equalisation_us"):
        yield name, getattr(window, name, None)
    if not distribution.is_drawn:
        factor = float(ndtri(side.target))
        yield "confidence_factor", factor
        yield "fading_margin_db", factor * distribution.sigma_db
    if distribution.served_share is None:
        yield "edge_median_dbm", side.covered_dbm
    if not cell.wanted.is_map:
        yield "median_dbm", side.given_dbm
        yield "location_probability", float(distribution.location_probability(np.array(side.given_dbm)))


def _group_values(cell: Scenario, group: Interferer) -> NamedValues:
    gain_dbi = float(group.antenna.peak_dbi(median(group.frequency_mhz)))
    if group.sites:
        yield from _site_values(group, group.sites, gain_dbi)
    else:
        yield from _least_and_most("eirp_dbm", group.power_dbm, gain_dbi)
    if group.placement.is_whole_field:
        yield "field_km", group.propagation.reach_km
    elif group.sites:
        yield "cut_off_km", group.sites.radius_km
    else:
        spread = deployment.spread(cell, group)
        yield "count", spread.count
        yield "radius_km", spread.outer_km if spread.count else None
    for offset_mhz in {mhz for ends in mechanisms.offsets_mhz(cell.victim, group) for mhz in ends}:
        yield from _rejections(cell, group, offset_mhz)
    if (length_km := link_lengths.own_distance_km(group)) is not None:
        yield from _least_and_most("link_km", length_km)


def _rejections(cell: Scenario, group: Interferer, offset_mhz: float) -> NamedValues:
    victim = cell.victim
    yield "offset_mhz", offset_mhz
    if group.aclr_db is not None:
        yield "unwanted_rejection_db", float(channel.at_offset(group.aclr_db, offset_mhz))
    elif group.mask:
        in_band_db = channel.mask_power_db(group.mask, centre_mhz=-offset_mhz, bandwidth_mhz=victim.bandwidth_mhz)
        yield "unwanted_rejection_db", -float(in_band_db) - (group.mask_shift_db or 0.0)
    elif mechanisms.counts_overlap(group) and (share := mechanisms.overlap_share(victim, group, offset_mhz)):
        # Negating would show a full overlap as -0.
        yield "unwanted_rejection_db", 0.0 - float(to_db(share))
    if mechanisms.given_keys(group, mechanisms.BLOCKINGS):
        yield "blocking_rejection_db", float(mechanisms.blocking_attenuation_db(victim, group, offset_mhz))


def _site_values(group: Interferer, sites: Sites, gain_dbi: float) -> NamedValues:
    if (listed := sites.listed) is None:
        return
    yield "sites", int(listed.site.max(initial=-1)) + 1
    yield "sectors", len(listed)
    yield "rows_left_out", sum(map(len, listed.left_out.values())) or None
    # NaN marks a sector that takes the group's power.
    sectors_dbm = np.fmax(listed.eirp_dbm, listed.power_dbm + gain_dbi) - sites.power_cut_db
    if not np.isnan(sectors_dbm).all():
        yield "eirp_dbm", float(np.nanmin(sectors_dbm))
        yield "eirp_dbm", float(np.nanmax(sectors_dbm))
    if np.isnan(sectors_dbm).any():
        yield from _least_and_most("eirp_dbm", group.power_dbm, gain_dbi - sites.power_cut_db)
    yield from _least_and_most("tx_height_m", deployment.as_listed(group).height_m)
