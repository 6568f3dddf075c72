"""A study's inputs and what follows from them, in the order of BT.2136 Annex 2."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from dttmc.coverage.contour import edge_distances_km
from dttmc.coverage.layout import Layout
from dttmc.coverage.wanted import Field, WantedSide
from dttmc.radio import channel
from dttmc.radio.units import eirp_dbm, to_db
from dttmc.report import text
from dttmc.study import links, mechanisms
from dttmc.study.distributions import Varying, extent, median
from dttmc.study.schema import Interferer, Scenario
from dttmc.study.study import Study
from dttmc.study.transmitters import Network

_MOST_RADII = 100

_LABELS = {
    "transmitters": "Transmitters on the channel",
    "transmitters_left_out": "Transmitters on other channels, left out",
    "eirp_dbm": "Peak e.i.r.p., dBm",
    "tx_height_m": "Transmitter height, m",
    "link_km": "Length of the link, km",
    "rx_height_m": "Receiver height, m",
    "frequency_mhz": "Frequency, MHz",
    "bandwidth_mhz": "Bandwidth, MHz",
    "noise_figure_db": "Noise figure, dB",
    "noise_dbm": "Noise power, dBm",
    "edge_location_probability": "Location probability at the edge",
    "confidence_factor": "Gaussian confidence factor",
    "sigma_db": "Shadowing σ, dB",
    "fading_margin_db": "Log-normal fading margin, dB",
    "edge_median_dbm": "Median wanted level at the edge, dBm",
    "median_dbm": "Median wanted level, dBm",
    "location_probability": "Location probability",
    "feeder_loss_db": "Feeder loss, dB",
    "gain_dbi": "Receiver antenna gain, dBi",
    "coverage_radius_km": "Coverage radius, km",
    "criterion": "Criterion",
    "threshold_db": "Threshold, dB",
    "sensitivity_dbm": "Sensitivity, dBm",
    "filter_loss_db": "Of which the filter costs, dB",
    "served_dbm": "Served above, dBm",
    "independent_events": "Independent events in the window, n",
    "offset_mhz": "Frequency offset, MHz",
    "unwanted_rejection_db": "Rejection of unwanted emission (ACLR), dB",
    "blocking_rejection_db": "Rejection of blocking (ACS), dB",
    "count": "Interferers in an event",
    "radius_km": "Distance of the farthest (R_simu), km",
}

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
    for network in filter(None, dict.fromkeys(study.networks)):
        for name, value in _network(network):
            own.setdefault(name, []).append(value)
    return _spans(own) | {"interferers": {name: _spans(values) for name, values in groups.items()}}


def _spans(found: dict[str, list[Any]]) -> dict[str, Any]:
    spans = {}
    for name in _LABELS:
        if values := sorted({value for value in found.get(name, ()) if value not in (None, -math.inf)}):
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
    if isinstance(field, Field):
        for transmitter in field.network.transmitters:
            alone = replace(field, network=Network((transmitter,), 0))
            erp_dbw = transmitter.erp_dbw if isinstance(transmitter.erp_dbw, dict) else {0.0: 0.0}
            extremes_deg = np.array([extreme(erp_dbw, key=erp_dbw.__getitem__) for extreme in (min, max)])
            radii_km += edge_distances_km(alone, side.covered_dbm, transmitter, extremes_deg).round(3).tolist()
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
        yield from _ends("link_km", links.wanted_distance_km(cell) or 0.0)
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
        "independent_events": cell.time_window and cell.time_window.independent_events,
    }.items()
    if not side.law.is_drawn:
        yield from (("confidence_factor", factor), ("fading_margin_db", factor * side.law.sigma_db))
    if side.law.served_share is None:
        yield "edge_median_dbm", side.covered_dbm
    if not isinstance(side.source, Field):
        share = side.law.location_probability(np.array(side.source))
        yield from (("median_dbm", side.source), ("location_probability", float(share)))


def _ends(name: str, quantity: Varying, added: float = 0.0) -> Facts:
    yield from ((name, end + added) for end in extent(quantity)[:2])


def _group(cell: Scenario, group: Interferer) -> Facts:
    victim, spread = cell.victim, links.spread(cell, group)
    yield from _ends("eirp_dbm", group.power_dbm, float(group.antenna.peak_dbi(median(group.frequency_mhz))))
    for offset_mhz in {mhz for ends in links.offsets_mhz(victim, group) for mhz in ends}:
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
    yield from (("count", spread.count), ("radius_km", spread.outer_km if spread.count else None))
    if (length_km := links.own_distance_km(group)) is not None:
        yield from _ends("link_km", length_km)


def derived_text(values: dict[str, Any]) -> str:
    def lines(title: str, found: dict[str, Any]) -> list[list[str]]:
        return [[title, ""], *([f"  {_LABELS[name]}", _shown(found[name])] for name in _LABELS if name in found)]

    groups = [line for name, found in values["interferers"].items() for line in lines(f"Interferers: {name}", found)]
    return text.table([*lines("Television", values), *groups])


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return (", " if isinstance(value[0], str) else " to ").join(map(_shown, value))
    if value == math.inf:
        return "beyond the model's range"
    return f"{value:.5g}" if isinstance(value, float) else str(value)
