"""A study's inputs and what follows from them. A store records them, since they need its input files."""

import functools
import math
from collections.abc import Iterator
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
from dttmc.schema.placement import is_whole_field
from dttmc.schema.scenario import Interferer, Scenario
from dttmc.schema.sites import Sites
from dttmc.study import assumptions
from dttmc.study.inputs.transmitters import Network
from dttmc.study.study import Study

_MOST_RADII = 100

Facts = Iterator[tuple[str, Any]]


def derived_values(study: Study, layout: Layout) -> dict[str, Any]:
    """A value that differs between cells, transmitters or bearings is given as [least, most]."""
    radii = functools.cache(_radii_km)
    many = sum(
        len(network.transmitters)
        for network in dict(zip(layout.sides, study.networks, strict=True)).values()
        if network
    )
    own: dict[str, list[Any]] = {}
    groups: dict[str, dict[str, list[Any]]] = {}
    for cell, side in zip(study.cells, layout.sides, strict=True):
        facts = [
            *_victim(cell, side),
            *(("coverage_radius_km", km) for km in (radii(side) if many <= _MOST_RADII else ())),
        ]
        for name, value in facts:
            own.setdefault(name, []).append(value)
        for group_name, group in cell.interferers.items():
            for name, value in _group(cell, group):
                groups.setdefault(group_name, {}).setdefault(name, []).append(value)
    if serving := layout.sides[0].serving:
        own |= {"channels": [len(serving.numbers)], "serving_masts": [len(serving.masts)]}
    for network in filter(None, dict.fromkeys(study.networks)):
        for name, value in _network(network):
            if not (serving and name == "transmitters_left_out"):
                own.setdefault(name, []).append(value)
    return _spans(own) | {
        "interferers": {name: _spans(values) for name, values in groups.items()},
        "paths": assumptions.of_paths(study, study.networks),
    }


def _spans(found: dict[str, list[Any]]) -> dict[str, Any]:
    spans = {}
    for name, each in found.items():
        if values := sorted({value for value in each if value not in (None, -math.inf)}):
            spans[name] = values[0] if len(values) == 1 else values if name == "criterion" else [values[0], values[-1]]
    return spans


def _network(network: Network) -> Facts:
    yield "transmitters", len(network.transmitters)
    yield "transmitters_left_out", network.left_out or None
    for transmitter in network.transmitters:
        erp_dbw = transmitter.erp_dbw
        yield "eirp_dbm", float(eirp_dbm(max(erp_dbw.values()) if isinstance(erp_dbw, dict) else erp_dbw))
        yield "tx_height_m", transmitter.height_m


def _radii_km(side: WantedSide) -> list[float]:
    """Of each transmitter by itself, on its weakest and strongest bearings. Infinite beyond the model's range."""
    field, radii_km = side.source, []
    # Over terrain no two bearings stand for the rest.
    if isinstance(field, NetworkSignal) and field.paths.ground is None and not side.planned:
        for transmitter in field.network.transmitters:
            alone = replace(field, network=Network((transmitter,), 0))
            erp_dbw = transmitter.erp_dbw if isinstance(transmitter.erp_dbw, dict) else {0.0: 0.0}
            extremes_deg = np.array([extreme(erp_dbw, key=erp_dbw.__getitem__) for extreme in (min, max)])
            radii_km += (
                edge_distances_km(alone, replace(side, serving=None), transmitter, extremes_deg).round(3).tolist()
            )
    return radii_km


def _victim(cell: Scenario, side: WantedSide) -> Facts:
    victim, receiver = cell.victim, cell.victim.receiver
    factor = float(ndtri(side.target))
    yield from ((name, getattr(victim, name)) for name in ("bandwidth_mhz", "noise_figure_db"))
    yield from _ends("frequency_mhz", victim.frequency_mhz)
    yield from _ends("rx_height_m", victim.height_m)
    if link := cell.wanted.link:
        yield from _ends("eirp_dbm", link.power_dbm, float(link.antenna.peak_dbi(victim.centre_mhz)))
        yield from _ends("tx_height_m", link.height_m)
        yield from _ends("link_km", link_lengths.wanted_distance_km(cell) or 0.0)
    yield from (
        (name, getattr(receiver, name)) for name in ("noise_dbm", "criterion", "threshold_db", "sensitivity_dbm")
    )
    yield from {
        "filter_loss_db": receiver.filter_loss_db or None,
        "feeder_loss_db": victim.feeder_loss_db,
        "gain_dbi": float(victim.antenna.peak_dbi(victim.centre_mhz)),
        "served_dbm": side.law.served_dbm,
        "edge_location_probability": side.target,
        "sigma_db": side.law.sigma_db,
        "co_channel_time_percent": getattr(cell.has_existing and cell.wanted.co_channel_model, "time_percent", None),
        "independent_events": cell.time_window and cell.time_window.independent_events,
    }.items()
    if not side.law.is_drawn:
        yield from (("confidence_factor", factor), ("fading_margin_db", factor * side.law.sigma_db))
    if side.law.served_share is None:
        yield "edge_median_dbm", side.covered_dbm
    if not cell.wanted.is_map:
        share = side.law.location_probability(np.array(side.given_dbm))
        yield from (("median_dbm", side.given_dbm), ("location_probability", float(share)))


def _ends(name: str, quantity: Varying, added: float = 0.0) -> Facts:
    yield from ((name, end + added) for end in extent(quantity)[:2])


def _group(cell: Scenario, group: Interferer) -> Facts:
    victim, spread = cell.victim, deployment.spread(cell, group)
    gain_dbi = float(group.antenna.peak_dbi(median(group.frequency_mhz)))
    if isinstance(group.placement, Sites):
        yield from _sites(group, group.placement, gain_dbi)
    else:
        yield from _ends("eirp_dbm", group.power_dbm, gain_dbi)
    if is_whole_field(group.placement):
        yield "field_km", group.propagation.reach_km
    elif isinstance(group.placement, Sites):
        yield "cut_off_km", group.placement.radius_km
    else:
        yield from (("count", spread.count), ("radius_km", spread.outer_km if spread.count else None))
    for offset_mhz in {mhz for ends in mechanisms.offsets_mhz(victim, group) for mhz in ends}:
        yield "offset_mhz", offset_mhz
        if group.aclr_db is not None:
            yield "unwanted_rejection_db", float(channel.at_offset(group.aclr_db, offset_mhz))
        elif group.mask:
            in_band_db = channel.mask_power_db(group.mask, centre_mhz=-offset_mhz, bandwidth_mhz=victim.bandwidth_mhz)
            yield "unwanted_rejection_db", -float(in_band_db)
        elif mechanisms.counts_overlap(group) and (share := mechanisms.overlap_share(victim, group, offset_mhz)):
            yield "unwanted_rejection_db", 0.0 - float(to_db(share))
        if mechanisms.given(group, mechanisms.BLOCKINGS):
            yield "blocking_rejection_db", float(mechanisms.blocking_attenuation_db(victim, group, offset_mhz))
    if (length_km := link_lengths.own_distance_km(group)) is not None:
        yield from _ends("link_km", length_km)


def _sites(group: Interferer, sites: Sites, gain_dbi: float) -> Facts:
    if (listed := sites.listed) is None:
        return
    yield from (("sites", int(listed.site.max(initial=-1)) + 1), ("sectors", len(listed)))
    yield "rows_left_out", sum(map(len, listed.left_out.values())) or None
    own_dbm = np.fmax(listed.eirp_dbm, listed.power_dbm + gain_dbi) - sites.power_cut_db
    if not np.isnan(own_dbm).all():
        yield from (("eirp_dbm", float(end(own_dbm))) for end in (np.nanmin, np.nanmax))
    if np.isnan(own_dbm).any():
        yield from _ends("eirp_dbm", group.power_dbm, gain_dbi - sites.power_cut_db)
    yield from _ends("tx_height_m", deployment.as_listed(group).height_m)
